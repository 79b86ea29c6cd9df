"""Booking the chain's reports and redemptions."""

from collections.abc import Sequence

from exchange.evm import Address
from ledger.accounts import USDC, AccountKind, Cause, CauseKind
from ledger.journal import open_journal
from ledger.models import Transfer, Wallet
from ledger.wallets import wallet_at
from markets.models import Condition
from markets.selectors import outcomes_of
from settlement.contracts.events import Redeemed, Resolved
from settlement.resolution.booking import Payout, book_payouts, book_report
from settlement.vaults.crediting import credit, debit
from settlement.watcher.bookkeeping import Bookkeeper, Locks


class ReportBookkeeper(Bookkeeper[Resolved]):
    events = (Resolved,)

    def locks(self, events: Sequence[Resolved]) -> Locks:
        return Locks()

    def book(self, events: Sequence[Resolved]) -> None:
        for event in events:
            if condition := Condition.objects.filter(hash=event.condition_id).first():
                book_report(condition.pk, event.payouts, tx_hash=event.origin.tx_hash)


class RedemptionBookkeeper(Bookkeeper[Redeemed]):
    events = (Redeemed,)

    def locks(self, events: Sequence[Redeemed]) -> Locks:
        return Locks(wallets=set(_wallet_ids(events).values()))

    def book(self, events: Sequence[Redeemed]) -> None:
        wallet_ids, outcomes = _wallet_ids(events), outcomes_of(str(event.token_id) for event in events)
        earlier = Transfer.objects.filter(cause=CauseKind.PAYOUT, reference__in=[e.reference for e in events])
        booked = set(earlier.values_list("reference", flat=True))
        unexpected: list[Redeemed] = []
        with open_journal(wallet_ids.values(), outcomes) as journal:
            payouts: dict[tuple[int, str], Payout] = {}
            for event in (event for event in events if event.reference not in booked):
                token = str(event.token_id)
                position = wallet_ids[event.owner], token
                if (
                    token in outcomes
                    and position not in payouts
                    and journal.balance(*position).available >= event.shares
                ):
                    condition_id = outcomes[token].market.condition_id
                    payouts[position] = Payout(event.reference, condition_id, *position, event.shares, event.payout)
                else:
                    unexpected.append(event)
            book_payouts(journal, list(payouts.values()))
        for event in unexpected:
            if not _was_paid(event, wallet_ids[event.owner]):
                _book_unexpected(event, wallet_ids[event.owner], is_listed=str(event.token_id) in outcomes)


def _was_paid(event: Redeemed, wallet_id: int) -> bool:
    """A redemption that a deep reorg undid can come back in a transaction with another hash."""
    spent = Transfer.objects.filter(source_kind=AccountKind.AVAILABLE, source_id=wallet_id, cause=CauseKind.PAYOUT)
    return spent.filter(asset=str(event.token_id), amount=event.shares).exists()


def _book_unexpected(event: Redeemed, wallet_id: int, *, is_listed: bool) -> None:
    """The vault had more shares than the ledger had free, as after restoring a backup. The chain is right."""
    token = str(event.token_id)
    with open_journal([wallet_id], [token]) as journal:
        if is_listed:
            debit(journal, Cause(CauseKind.PAYOUT, event.reference, "shares"), wallet_id, token, event.shares)
        credit(journal, Cause(CauseKind.PAYOUT, event.reference, "cash"), wallet_id, USDC, event.payout)


def _wallet_ids(events: Sequence[Redeemed]) -> dict[Address, int]:
    owners = {event.owner for event in events}
    known = dict(Wallet.objects.filter(address__in=owners).values_list("address", "pk"))
    return known | {owner: wallet_at(owner).pk for owner in owners - known.keys()}

"""From rows and results to the shapes in `answers`."""

from collections.abc import Sequence

from exchange import clock
from exchange.amounts import format_amount
from exchange.api.paging import Page
from exchange.clock import iso
from exchange.errors import DomainError
from ledger.accounts import USDC, CauseKind, available, locked
from ledger.models import Transfer, Wallet
from ledger.statement import change_to
from markets.models import Market
from orders.api import answers
from orders.cancelling import Cancellation
from orders.core.states import OrderStatus
from orders.market_data import SidesShape, book_hash
from orders.models import Order, Role, Trade
from orders.placing import Placement
from orders.shapes import (
    OrderShape,
    plain_status,
    present_order,
    present_public_trade,
    present_trade,
    seen_from,
)
from orders.timeline import Milestone


def present_batch_entry(result: Placement | DomainError, client_order_id: str | None) -> answers.BatchEntry:
    if isinstance(result, Placement):
        return {"success": not result.rejected, "clientOrderId": client_order_id, **result.answer}
    return {
        "success": False,
        "clientOrderId": client_order_id,
        "orderId": "",
        "orderHash": "",
        "status": OrderStatus.REJECTED,
        "filledQty": "0",
        "remainingQty": "0",
        "trades": [],
        "code": result.code,
        "message": result.message,
        "details": result.details,
    }


def present_cancellations(cancellations: Sequence[Cancellation]) -> answers.CancelBatchAnswer:
    return {
        "cancelled": [c.name for c in cancellations if c.refusal is None],
        "notCancelled": {c.name: c.refusal for c in cancellations if c.refusal},
        "pendingFills": [fill for c in cancellations for fill in c.pending_fills],
    }


def present_open_order(order: Order) -> OrderShape:
    return {**present_order(order), "status": plain_status(order)}


def present_fills(order: Order, trades: Sequence[Trade]) -> answers.FillList:
    rows = [present_trade(trade, trade.party_of(order.wallet_id)) for trade in trades]
    return {"orderId": str(order.id), "trades": rows}


def present_timeline(order: Order, milestones: Sequence[Milestone]) -> answers.TimelineShape:
    return {"orderId": str(order.id), "events": [_present_milestone(milestone) for milestone in milestones]}


def _present_milestone(milestone: Milestone) -> answers.MomentShape:
    trade = milestone.trade
    return {
        "type": milestone.type,
        "at": iso(milestone.at),
        "tradeId": str(trade.id) if trade else None,
        "quantity": format_amount(trade.quantity) if trade else None,
        "txHash": trade.tx_hash if trade else None,
        "reason": milestone.reason,
    }


def present_balance_event(transfer: Transfer, wallet: Wallet) -> answers.BalanceEventShape:
    return {
        "id": str(transfer.pk),
        "cause": CauseKind(transfer.cause),
        "reference": transfer.reference,
        "asset": transfer.asset,
        "deltaAvailable": format_amount(change_to(available(wallet.pk), transfer)),
        "deltaLocked": format_amount(change_to(locked(wallet.pk), transfer)),
        "createdAt": iso(transfer.created_at),
    }


def present_fee(trade: Trade, wallet: Wallet) -> answers.FeeShape:
    """A taker's fee or a maker's rebate, in the asset that it is paid in."""
    party = trade.party_of(wallet.pk)
    is_rebate = party.role == Role.MAKER
    token, amount = (USDC, trade.rebate) if is_rebate else (party.gets[0], party.pays_in_fees)
    return {
        "id": f"{trade.id}:{party.role}",
        "tradeId": str(trade.id),
        "type": "rebate" if is_rebate else "fee",
        "amount": format_amount(amount),
        "token": token,
        "role": party.role,
        "createdAt": iso(trade.finished_at or trade.created_at),
    }


def present_vault(wallet: Wallet) -> answers.VaultShape:
    return {"walletAddress": wallet.address, "vaultAddress": wallet.vault, "deployed": wallet.vault_deployed}


def present_book(market: Market, outcome: int, sides: SidesShape, seq: int) -> answers.BookShape:
    return {
        "marketId": market.symbol,
        "outcome": str(outcome),
        **sides,
        "seq": seq,
        "hash": book_hash(sides),
        "ts": clock.milliseconds(clock.now()),
    }


def present_tape(market: Market, outcome: int | None, page: Page[Trade]) -> answers.TapeShape:
    trades = [present_public_trade(trade) for trade in page.rows]
    if outcome is not None:
        trades = [seen_from(trade, outcome, market.token_ids[outcome]) for trade in trades]
    return {"marketId": market.symbol, "trades": trades, "nextCursor": page.next_cursor}

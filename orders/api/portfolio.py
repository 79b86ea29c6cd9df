"""Reading what a wallet has, and how it came by it."""

from rest_framework.request import Request
from rest_framework.response import Response

from apikeys.models import Scope
from apikeys.views import PartnerView
from exchange.amounts import format_amount
from exchange.api.filters import read_query
from exchange.api.paging import PAGING, page_of
from exchange.clock import iso
from exchange.rows import snapshot
from ledger.accounts import USDC, available, locked
from ledger.models import Balance
from ledger.shapes import present_balance
from ledger.statement import change_to, transfers_of
from ledger.wallets import stream_position
from markets.selectors import market_named
from orders.api.filters import TradeFilters
from orders.core.states import TradeStatus
from orders.models import Role, Trade
from orders.positions import holdings_of, present_positions
from orders.selectors import trades_of_wallet
from orders.shapes import present_trade


class PortfolioView(PartnerView):
    scope = Scope.PORTFOLIO_READ


class Trades(PortfolioView):
    def get(self, request: Request) -> Response:
        query, wallet = read_query(request, *PAGING, *TradeFilters.names()), self.actor.wallet
        page = page_of(query, *(TradeFilters.apply(query, trades) for trades in trades_of_wallet(wallet)))
        return self.listing(
            page.next_cursor, trades=[present_trade(t, t.party_of(wallet.pk)) for t in page.rows]
        )


class Balances(PortfolioView):
    def get(self, request: Request) -> Response:
        query, wallet = read_query(request, *PAGING), self.actor.wallet
        with snapshot():
            seq = stream_position(wallet)
            rows = page_of(query, wallet.balances.filter(asset=USDC)).rows or [Balance(asset=USDC)]
        return self.listing(None, balances=[present_balance(row) for row in rows], seq=seq)


class Positions(PortfolioView):
    def get(self, request: Request) -> Response:
        query = read_query(request, *PAGING, "marketId")
        holdings = holdings_of(self.actor.wallet)
        if "marketId" in query:
            holdings = holdings.filter(asset__in=market_named(query["marketId"]).token_ids)
        with snapshot():
            seq = stream_position(self.actor.wallet)
            page = page_of(query, holdings)
            return self.listing(page.next_cursor, positions=present_positions(page.rows), seq=seq)


class BalanceEvents(PortfolioView):
    def get(self, request: Request) -> Response:
        wallet = self.actor.wallet
        page = page_of(read_query(request, *PAGING), *transfers_of(wallet))
        events = [
            {
                "id": str(transfer.pk),
                "cause": transfer.cause,
                "reference": transfer.reference,
                "asset": transfer.asset,
                "deltaAvailable": format_amount(change_to(available(wallet.pk), transfer)),
                "deltaLocked": format_amount(change_to(locked(wallet.pk), transfer)),
                "createdAt": iso(transfer.created_at),
            }
            for transfer in page.rows
        ]
        return self.listing(page.next_cursor, events=events)


class Fees(PortfolioView):
    def get(self, request: Request) -> Response:
        wallet = self.actor.wallet
        settled = Trade.objects.filter(status=TradeStatus.SETTLED).prefetch_related(
            "maker_order", "taker_order__market"
        )
        page = page_of(
            read_query(request, *PAGING),
            settled.filter(maker_wallet_id=wallet.pk, rebate__gt=0),
            settled.filter(taker_wallet_id=wallet.pk).exclude(fee=0, fee_shares=0),
        )
        entries = []
        for trade in page.rows:
            party = trade.party_of(wallet.pk)
            # Each is given in the asset that it is paid in.
            token, amount = (
                (USDC, trade.rebate) if party.role == Role.MAKER else (party.gets[0], party.pays_in_fees)
            )
            entries.append(
                {
                    "id": f"{trade.id}:{party.role}",
                    "tradeId": str(trade.id),
                    "type": "rebate" if party.role == Role.MAKER else "fee",
                    "amount": format_amount(amount),
                    "token": token,
                    "role": party.role,
                    "createdAt": iso(trade.finished_at),
                }
            )
        return self.listing(page.next_cursor, ledger=entries)


class Vault(PartnerView):
    scope = None
    open_to_strangers = True

    def get(self, request: Request) -> Response:
        wallet = self.actor.wallet
        return Response(
            {"walletAddress": wallet.address, "vaultAddress": wallet.vault, "deployed": wallet.vault_deployed}
        )

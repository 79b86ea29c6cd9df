"""Reading what a wallet has, and how it came by it."""

from rest_framework.request import Request
from rest_framework.response import Response

from apikeys.models import Scope
from apikeys.views import PartnerView
from exchange.api.description import describe
from exchange.api.paging import PageQuery, page_of
from exchange.rows import snapshot
from ledger.accounts import USDC
from ledger.models import Balance
from ledger.shapes import present_balance
from ledger.statement import transfers_of
from ledger.wallets import stream_position
from orders.api import answers
from orders.api.presenters import present_balance_event, present_fee, present_vault
from orders.api.queries import UNKNOWN_MARKET, PositionQuery, TradeQuery
from orders.core.states import TradeStatus
from orders.positions import holdings_of, present_positions
from orders.selectors import trades_of_wallet
from orders.shapes import present_trade


class PortfolioView(PartnerView):
    scope = Scope.PORTFOLIO_READ


class Trades(PortfolioView):
    @describe("List trades", query=TradeQuery, answer=answers.TradeList, errors=UNKNOWN_MARKET)
    def get(self, request: Request) -> Response:
        """Each is shown from the wallet's own side, in its own outcome and price."""
        query, wallet = TradeQuery.read(request), self.actor.wallet
        page = page_of(query, *(TradeQuery.narrow(query, trades) for trades in trades_of_wallet(wallet)))
        trades = [present_trade(trade, trade.party_of(wallet.pk)) for trade in page.rows]
        return self.listing(page.next_cursor, trades=trades)


class Balances(PortfolioView):
    @describe("Read the cash balance", query=PageQuery, answer=answers.BalanceList)
    def get(self, request: Request) -> Response:
        """`locked` backs live orders and unfinished work. `unsettled` cannot be spent yet."""
        query, wallet = PageQuery.read(request), self.actor.wallet
        with snapshot():
            seq = stream_position(wallet)
            rows = page_of(query, wallet.balances.filter(asset=USDC)).rows
        if not rows and "cursor" not in query:
            rows = [Balance(asset=USDC)]
        return self.listing(None, balances=[present_balance(row) for row in rows], seq=seq)


class Positions(PortfolioView):
    @describe("List positions", query=PositionQuery, answer=answers.PositionList, errors=UNKNOWN_MARKET)
    def get(self, request: Request) -> Response:
        """`currentPrice` is the last traded price, and what a share pays once the market is decided."""
        query, holdings = PositionQuery.read(request), holdings_of(self.actor.wallet)
        if "marketId" in query:
            holdings = holdings.filter(asset__in=query["marketId"].token_ids)
        with snapshot():
            seq = stream_position(self.actor.wallet)
            page = page_of(query, holdings)
            return self.listing(page.next_cursor, positions=present_positions(page.rows), seq=seq)


class BalanceEvents(PortfolioView):
    @describe("Read the statement", query=PageQuery, answer=answers.BalanceEventList)
    def get(self, request: Request) -> Response:
        """Every movement of cash or shares. For each asset, the deltas add up to the balance."""
        wallet = self.actor.wallet
        page = page_of(PageQuery.read(request), *transfers_of(wallet))
        return self.listing(page.next_cursor, events=[present_balance_event(row, wallet) for row in page.rows])


class Fees(PortfolioView):
    @describe("List fees and rebates", query=PageQuery, answer=answers.FeeList)
    def get(self, request: Request) -> Response:
        """Those of settled trades. A buyer's fee is in shares, and `token` is then their token id."""
        wallet = self.actor.wallet
        made, taken = (trades.filter(status=TradeStatus.SETTLED) for trades in trades_of_wallet(wallet))
        page = page_of(PageQuery.read(request), made.filter(rebate__gt=0), taken.exclude(fee=0, fee_shares=0))
        return self.listing(page.next_cursor, ledger=[present_fee(trade, wallet) for trade in page.rows])


class Vault(PartnerView):
    scope = None
    open_to_strangers = True

    @describe("Find the wallet's vault", answer=answers.VaultShape)
    def get(self, request: Request) -> Response:
        """The `maker` of its orders, and where its deposits go. The address is good before it is deployed."""
        return Response(present_vault(self.actor.wallet))

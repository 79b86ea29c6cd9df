"""Reading a wallet's orders."""

from rest_framework.request import Request
from rest_framework.response import Response

from apikeys.models import Scope
from apikeys.views import PartnerView
from exchange.amounts import format_amount
from exchange.api.filters import read_query
from exchange.api.paging import PAGING, page_of
from exchange.clock import iso
from exchange.rows import snapshot
from ledger.wallets import stream_position
from orders.api.filters import HistoryFilters, OpenOrderFilters
from orders.models import LIVE
from orders.selectors import order_named, orders_of, trades_of_order
from orders.shapes import plain_status, present_order, present_trade
from orders.timeline import timeline_of

OPEN_ORDERS_PER_PAGE = 500


class OrdersView(PartnerView):
    scope = Scope.ORDERS_READ


class OrderDetail(OrdersView):
    def get(self, request: Request, name: str) -> Response:
        return Response(present_order(order_named(self.actor.wallet, name)))


class OpenOrders(OrdersView):
    def get(self, request: Request) -> Response:
        query = read_query(request, *PAGING, *OpenOrderFilters.names())
        orders = OpenOrderFilters.apply(query, orders_of(self.actor.wallet).filter(LIVE))
        with snapshot():
            seq = stream_position(self.actor.wallet)
            page = page_of(query, orders, default=OPEN_ORDERS_PER_PAGE, at_most=OPEN_ORDERS_PER_PAGE)
        rows = [{**present_order(order), "status": plain_status(order)} for order in page.rows]
        return self.listing(page.next_cursor, orders=rows, seq=seq)


class OrderHistory(OrdersView):
    def get(self, request: Request) -> Response:
        query = read_query(request, *PAGING, *HistoryFilters.names())
        page = page_of(query, HistoryFilters.apply(query, orders_of(self.actor.wallet)))
        return self.listing(page.next_cursor, orders=[present_order(order) for order in page.rows])


class OrderFills(OrdersView):
    def get(self, request: Request, name: str) -> Response:
        order = order_named(self.actor.wallet, name)
        trades = [
            present_trade(trade, trade.party_of(order.wallet_id))
            for trade in reversed(trades_of_order(order))
        ]
        return Response({"orderId": str(order.id), "trades": trades})


class OrderTimeline(OrdersView):
    def get(self, request: Request, name: str) -> Response:
        with snapshot():
            order = order_named(self.actor.wallet, name)
            moments = timeline_of(order)
        events = [
            {
                "type": moment.type,
                "at": iso(moment.at),
                "tradeId": moment.trade and str(moment.trade.id),
                "quantity": moment.trade and format_amount(moment.trade.quantity),
                "txHash": moment.trade and moment.trade.tx_hash,
                "reason": moment.reason,
            }
            for moment in moments
        ]
        return Response({"orderId": str(order.id), "events": events})

"""Reading a wallet's orders."""

from rest_framework.request import Request
from rest_framework.response import Response

from apikeys.models import Scope
from apikeys.views import PartnerView
from exchange.api.description import describe
from exchange.api.paging import page_of
from exchange.rows import snapshot
from ledger.wallets import stream_position
from orders.api.answers import FillList, OpenOrderList, OrderList, TimelineShape
from orders.api.presenters import present_fills, present_open_order, present_timeline
from orders.api.queries import OPEN_ORDERS_PER_PAGE, UNKNOWN_MARKET, HistoryQuery, OpenOrderQuery
from orders.models import LIVE
from orders.selectors import order_named, orders_of, trades_of_order
from orders.shapes import OrderShape, present_order
from orders.timeline import timeline_of

_UNKNOWN_ORDER = {404: "order_not_found"}


class OrdersView(PartnerView):
    scope = Scope.ORDERS_READ


class OrderDetail(OrdersView):
    @describe("Read an order", answer=OrderShape, errors=_UNKNOWN_ORDER)
    def get(self, request: Request, id: str) -> Response:
        """`quantity` is always `settledQty + pendingQty + failedQty + remainingQty`."""
        return Response(present_order(order_named(self.actor.wallet, id)))


class OpenOrders(OrdersView):
    @describe("List live orders", query=OpenOrderQuery, answer=OpenOrderList, errors=UNKNOWN_MARKET)
    def get(self, request: Request) -> Response:
        """`PARTIAL` is shown as `OPEN`. `seq` is the wallet's stream position at the same moment."""
        query = OpenOrderQuery.read(request)
        orders = OpenOrderQuery.narrow(query, orders_of(self.actor.wallet).filter(LIVE))
        with snapshot():
            seq = stream_position(self.actor.wallet)
            page = page_of(query, orders, default=OPEN_ORDERS_PER_PAGE)
        return self.listing(page.next_cursor, orders=[present_open_order(row) for row in page.rows], seq=seq)


class OrderHistory(OrdersView):
    @describe("List all orders", query=HistoryQuery, answer=OrderList, errors=UNKNOWN_MARKET)
    def get(self, request: Request) -> Response:
        """Live, ended and rejected orders, each with its exact status."""
        query = HistoryQuery.read(request)
        page = page_of(query, HistoryQuery.narrow(query, orders_of(self.actor.wallet)))
        return self.listing(page.next_cursor, orders=[present_order(order) for order in page.rows])


class OrderFills(OrdersView):
    @describe("List an order's trades", answer=FillList, errors=_UNKNOWN_ORDER)
    def get(self, request: Request, id: str) -> Response:
        """All of them, newest first."""
        order = order_named(self.actor.wallet, id)
        return Response(present_fills(order, trades_of_order(order)[::-1]))


class OrderTimeline(OrdersView):
    @describe("Read an order's timeline", answer=TimelineShape, errors=_UNKNOWN_ORDER)
    def get(self, request: Request, id: str) -> Response:
        """Each change of the order and of its trades, oldest first."""
        with snapshot():
            order = order_named(self.actor.wallet, id)
            return Response(present_timeline(order, timeline_of(order)))

"""The parts of the API's answers that tests compare."""


def fills(placed):
    return [(trade["quantity"], trade["price"]) for trade in placed["trades"]]


def state(trader, placed):
    """An order's status now, with the reason if it was cancelled."""
    order = trader.order(placed)
    return f"{order['status']} {order['cancelReason']}" if order["cancelReason"] else order["status"]


def rejection(placed):
    assert (placed["status"], placed["orderId"]) == ("REJECTED", ""), placed
    return placed["code"]


def refusal(trader, *order, **options):
    """The HTTP status and the code with which an order is turned away."""
    response = trader.request("post", "/api/orders/place", trader.sign(*order, **options))
    return response.status_code, response.json().get("code")


def ids(*placed):
    return [order["orderId"] for order in placed]

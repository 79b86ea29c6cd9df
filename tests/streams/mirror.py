"""The proof that a REST snapshot plus the pushes since its `seq` equals a fresh read."""

from contextlib import contextmanager
from decimal import Decimal

LIVE = ("PENDING", "OPEN", "PARTIAL")
# They follow the market's last price, which is no change to the wallet.
PRICED = ("currentPrice", "unrealizedPnl")


class WalletCopy:
    """A wallet's open orders, cash and positions, as a client would keep them."""

    def __init__(self, trader):
        self.trader = trader
        orders = trader.get("/api/orders/open")
        balances, positions = trader.get("/api/me/balances"), trader.get("/api/me/positions")
        (self.seq,) = {orders["seq"], balances["seq"], positions["seq"]}
        self.state = {
            "orders": {order["id"]: order for order in orders["orders"]},
            "cash": balances["balances"][0],
            "positions": {row["tokenId"]: _without(row, *PRICED) for row in positions["positions"]},
        }

    def fresh(self):
        return WalletCopy(self.trader)

    def follow(self, sockets):
        entries = [{"channel": name, "since": self.seq} for name in ("user_orders", "user_balances")]
        return sockets.user(self.trader, *entries)

    def apply(self, push):
        data = _without(push["data"], "cause", "reference", "orderId")
        if push["type"] == "balance_changed":
            self.state["cash"] = data
        elif push["type"] == "position_changed":
            shown = any(data[name] != "0" for name in ("quantity", "unsettledQuantity", "realizedPnl"))
            _keep(self.state["positions"], data["tokenId"], data, shown)
        else:
            plain = {**data, "status": data["status"].replace("PARTIAL", "OPEN")}
            _keep(self.state["orders"], data["id"], plain, data["status"] in LIVE)


class BooksCopy:
    """The book of each of a market's outcomes."""

    def __init__(self, reader, market):
        self.reader, self.market = reader, market
        path = f"/api/markets/{market.symbol}/orderbook"
        books = {token: reader.get(path, outcome=outcome) for outcome, token in enumerate(market.token_ids)}
        (self.seq,) = {book["seq"] for book in books.values()}
        self.state = {
            token: {side: {level["price"]: level for level in book[side]} for side in ("bids", "asks")}
            for token, book in books.items()
        }

    def fresh(self):
        return BooksCopy(self.reader, self.market)

    def follow(self, sockets):
        since = dict.fromkeys(self.state, self.seq)
        return sockets.market({"channel": "token_book", "ids": list(since), "since": since})

    def apply(self, push):
        book = self.state[push["id"]]
        for side, levels in book.items():
            for level in push["data"][side]:
                _keep(levels, level["price"], level, level["quantity"] != "0")
        assert max(map(Decimal, book["bids"]), default=0) < min(map(Decimal, book["asks"]), default=1)


class Mirror:
    """`with mirror.checking(): act()` proves it for one action, both live and as a replay."""

    def __init__(self, sockets, traders, markets):
        self.sockets = sockets
        self.copies = [*map(WalletCopy, traders), *(BooksCopy(traders[0], market) for market in markets)]
        self.live = [copy.follow(sockets) for copy in self.copies]

    @contextmanager
    def checking(self):
        yield
        before, self.copies = self.copies, [copy.fresh() for copy in self.copies]
        assert any(old.state != new.state for old, new in zip(before, self.copies, strict=True))
        replays = [copy.follow(self.sockets) for copy in before]
        for old, new, live, replay in zip(before, self.copies, self.live, replays, strict=True):
            pushes, live.pushes = live.read_to(new.seq), []
            assert _essence(replay.read_to(new.seq)) == _essence(pushes)
            replay.close()
            places = [(push["seq"], push.get("id")) for push in pushes]
            assert [seq for seq, _ in places] == sorted(seq for seq, _ in places)
            assert len(set(places)) == len(places)
            for push in pushes:
                old.apply(push)
            assert old.state == new.state


def _essence(pushes):
    return [_without(push, "serverTs") for push in pushes]


def _without(row, *names):
    return {name: value for name, value in row.items() if name not in names}


def _keep(rows, key, row, wanted):
    if wanted:
        rows[key] = row
    else:
        rows.pop(key, None)

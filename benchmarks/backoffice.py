"""How long the back office's pages take over HTTP when its tables are large.

One real trade is made, and its rows are then copied in SQL: over a week, 500 markets and 20,000 wallets,
with a twentieth of them in the last minute. One wallet and one market have half of everything. The copies
do not add up as money, which no page depends on. It exits with 1 if any page's median is over a second.
"""

import argparse
import base64
import re
import statistics
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import httpx
import psutil
import psycopg
from django_otp.oath import totp
from eth_account import Account

from outcome_client import Client
from tests.support.processes import LiveExchange
from tests.support.services import wait_until

MARKETS, WALLETS, LOADS, LIMIT_SECONDS = 500, 20_000, 5, 1.0
EXPORTED_ROWS = 50_000
# Copies take ids above those of the real rows.
FIRST_ID = 1_000


def copy_row(database, table, count, *, where="true", first=1, **columns):
    """Insert `count` copies of one row. `columns` are SQL expressions of the copy's number, n."""
    names = [column.name for column in database.execute(f"SELECT * FROM {table} LIMIT 0").description]
    values = ", ".join(columns.get(name, f'model."{name}"') for name in names)
    database.execute(
        f"INSERT INTO {table} SELECT {values} FROM (SELECT * FROM {table} WHERE {where} LIMIT 1) AS model,"
        f" generate_series({first}::bigint, {first + count - 1}) AS n"
    )


def spread(over):
    """Half go to the first, and the rest to all alike."""
    return f"({FIRST_ID + 1} + (n % 2) * (n / 2 % {over}))"


def copy_trading(database, count, *, first, seconds, ago):
    start_ms = int((time.time() - ago - seconds) * 1000)
    ms = f"({start_ms} + (n - {first}) * {seconds * 1000} / {count})"
    at, wallet, market = f"to_timestamp({ms} / 1000.0)", spread(WALLETS), spread(MARKETS)
    row_id = f"(lpad(to_hex({ms}), 12, '0') || '70008000' || lpad(to_hex(n), 12, '0'))::uuid"
    shared = {"first": first, "id": row_id, "market_id": market, "created_at": at}
    copy_row(
        database,
        "orders_order",
        count,
        **shared,
        wallet_id=wallet,
        hash="'0x' || lpad(to_hex(n), 64, '0')",
        client_order_id="'client-' || n",
        status="CASE WHEN n % 50 = 1 THEN 'OPEN' WHEN n % 3 = 0 THEN 'CANCELLED' ELSE 'FILLED' END",
        ended_at=f"CASE WHEN n % 50 <> 1 THEN {at} END",
        arrival="n",
    )
    copy_row(
        database,
        "orders_trade",
        count,
        **shared,
        maker_order_id=row_id,
        taker_order_id=row_id,
        maker_wallet_id=wallet,
        taker_wallet_id=f"{FIRST_ID + 1} + n % {WALLETS}",
        status="CASE WHEN n % 20000 = 7 THEN 'matched' ELSE 'settled' END",
        finished_at=f"CASE WHEN n % 20000 <> 7 THEN {at} + interval '0.4 s' END",
    )


def fill(database, rows):
    # Skips the foreign-key checks.
    database.execute("SET session_replication_role = replica")
    numbered, address = {"id": f"{FIRST_ID} + n"}, "'0x' || md5(n || '{}') || '00000000'"
    copy_row(
        database,
        "ledger_wallet",
        WALLETS,
        where="NOT is_fee_account",
        **numbered,
        address=address.format("owner"),
        vault=address.format("vault"),
    )
    copy_row(database, "ledger_balance", WALLETS, where="asset = 'USDC'", **numbered, wallet_id=numbered["id"])
    copy_row(database, "markets_market", MARKETS, **numbered, symbol="'M-' || n", fee_account_id=numbered["id"])
    with database.transaction():
        copy_trading(database, rows - rows // 20, first=1, seconds=7 * 86_400, ago=3600)
        # The copies lie in minutes that were totalled as quiet.
        database.execute("DELETE FROM backoffice_activity")
    copy_row(
        database,
        "ledger_transfer",
        rows,
        where="cause = 'deposit'",
        **numbered,
        reference="lpad(n::text, 9, '0')",
        target_id=spread(WALLETS),
    )
    copy_row(database, "backoffice_auditentry", rows // 10, **numbered, token="NULL")
    database.execute("VACUUM ANALYZE")
    totalled = "SELECT max(minute) > now() - interval '1 hour' FROM backoffice_activity"
    wait_until(lambda: time.sleep(1) or database.execute(totalled).fetchone()[0], timeout=1800, what="the totals")
    copy_trading(database, rows // 20, first=rows - rows // 20 + 1, seconds=60, ago=0)


def log_in(live):
    password = live.run("create_staff", "bench", "--roles", "administrator")["password"]
    browser = httpx.Client(base_url=live.api_url, trust_env=False, timeout=120, follow_redirects=True)

    def send(**form):
        return browser.post("/admin/login/", data={**form, "csrfmiddlewaretoken": browser.cookies["csrftoken"]})

    browser.get("/admin/login/")
    secret = re.search(r'id="setup-key">(\w+)', send(username="bench", password=password).text)[1]
    send(code=totp(base64.b32decode(secret)))
    return browser


def pages(database):
    busy, quiet = (
        database.execute("SELECT address FROM ledger_wallet WHERE id = %s", [FIRST_ID + n]).fetchone()[0]
        for n in (1, 77)
    )
    order, order_hash = database.execute("SELECT id, hash FROM orders_order ORDER BY id OFFSET 999 LIMIT 1").fetchone()
    long_ago = time.strftime("%Y-%m-%dT%H:%M", time.gmtime(time.time() - 5 * 86_400))
    filters = [
        *("", f"before={order}", f"until={long_ago}", f"q={order}", "q=abcdef12"),
        *(f"wallet={busy}", f"wallet={quiet}", "market=M-1", "market=M-77", f"wallet={busy}&market=M-77"),
    ]
    return [
        *(f"?period={period}" for period in ("1 hour", "24 hours", "30 days")),
        *(f"orders/?{query}" for query in (*filters, "status=EXPIRED", "status=live", "status=PARTIAL")),
        *(f"trades/?{query}" for query in (*filters, "status=settlement_failed", "status=in_flight")),
        *(f"statement/?wallet={busy}{query}" for query in ("", "&cause=payout")),
        *("wallets/", "wallets/?state=banned", f"wallets/?q={quiet[:8]}", f"wallets/{FIRST_ID + 1}/"),
        *("markets/", "markets/?q=nothing", f"markets/{FIRST_ID + 1}/", f"orders/{order}/", f"trades/{order}/"),
        *("audit-log/", "audit-log/?q=nothing", f"find/?q={order_hash}", "stuck/", "funds/"),
        *("events/", "approvals/", "partners/", "keys/", "audits/", "staff/"),
    ]


def seconds_to_load(browser, url):
    started = time.perf_counter()
    answer = browser.get(f"/admin/{url}").raise_for_status()
    assert "/login/" not in answer.url.path, "the login did not work"
    return time.perf_counter() - started


def measure_export(browser, web):
    def memory():
        return sum(process.memory_info().rss for process in web.children(recursive=True)) / 1e6

    before, started = memory(), time.perf_counter()
    with browser.stream("GET", "/admin/orders/?export=csv") as answer:
        for number, _ in enumerate(answer.iter_lines()):
            if number == 1:
                first = time.perf_counter() - started
            if number == EXPORTED_ROWS:
                break
        rate = number / (time.perf_counter() - started)
        print(f"Export: first row after {first:.2f} s, {rate:,.0f} rows a second, {memory() - before:+.0f} MB")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000, help="Of orders, of trades and of transfers.")
    rows = parser.parse_args().rows
    with (
        tempfile.TemporaryDirectory() as folder,
        LiveExchange(Path(folder), "--faucet", "--settlement=ledger", EXCHANGE_AUDIT_SECONDS="1000000") as live,
    ):
        live.run("create_market", "MODEL")
        key, status = live.run("issue_key", "bench", "--multi-wallet")["key"], live.run("status")
        for outcome in (0, 1):
            with Client(live.api_url, api_key=key, private_key=Account.create(), timeout=60) as trader:
                trader.faucet("100")
                trader.buy("MODEL", outcome, quantity="10", price="0.5")
        with closing(log_in(live)) as browser, psycopg.connect(status["databaseUrl"], autocommit=True) as database:
            print(f"Filling the tables with {rows:,} orders, trades and transfers…", flush=True)
            fill(database, rows)
            print(f"Load average {psutil.getloadavg()[0]:.1f} on {psutil.cpu_count()} cores\n median slowest")
            medians = {}
            for url in pages(database):
                loads = [seconds_to_load(browser, url) for _ in range(LOADS)]
                medians[url] = statistics.median(loads)
                print(f"{medians[url]:7.3f} {max(loads):7.3f}  /admin/{url}", flush=True)
            measure_export(browser, psutil.Process(status["processes"]["web"]))
    typical, worst = statistics.median(medians.values()), max(medians.values())
    print(f"Over {len(medians)} pages: median {typical:.3f} s, worst {worst:.3f} s")
    sys.exit(worst > LIMIT_SECONDS)


if __name__ == "__main__":
    main()

"""A past for the exchange, written with SQL because placing it would take an hour."""

# Cancelled copies of one real order, spread over wallets and markets, each with the rows that it would have left.
_ENDED_ORDERS = """
    WITH template AS (SELECT o AS original FROM orders_order o WHERE status = 'OPEN' ORDER BY id LIMIT 1),
    wallets AS (SELECT array_agg(DISTINCT wallet_id) AS ids FROM orders_order),
    markets AS (SELECT array_agg(id) AS ids FROM markets_market),
    orders AS (
        INSERT INTO orders_order
        SELECT copy.* FROM template, wallets, markets, generate_series(%(first)s::int, %(last)s::int) n,
            jsonb_populate_record(original, jsonb_build_object(
                'id', ('0180' || lpad(to_hex(n), 8, '0') || '7' || substr(md5(n::text), 1, 19))::uuid,
                'hash', '0x' || encode(sha256(n::text::bytea), 'hex'),
                'client_order_id', 'aged-' || n,
                'wallet_id', wallets.ids[1 + n %% cardinality(wallets.ids)],
                'market_id', markets.ids[1 + n / 7 %% cardinality(markets.ids)],
                'status', 'CANCELLED', 'cancel_reason', 'user', 'ended_at', now(),
                'hold', 0, 'settled_qty', 0, 'settled_cash', 0
            )) copy
        RETURNING *
    ),
    receipts AS (
        INSERT INTO orders_receipt (wallet_id, client_order_id, answer, created_at)
        SELECT wallet_id, client_order_id, jsonb_build_object('orderId', id, 'orderHash', hash), now() FROM orders
    ),
    events AS (
        INSERT INTO exchange_event (kind, data, wallet_id, wallet_seq, market_id, market_seq, created_at)
        SELECT 'order_cancelled', jsonb_build_object('order', jsonb_build_object('id', id, 'orderHash', hash)),
            wallet_id, -substr(client_order_id, 6)::int, market_id, -substr(client_order_id, 6)::int, now()
        FROM orders
    )
    INSERT INTO ledger_transfer
        (cause, reference, part, asset, amount, source_kind, source_id, target_kind, target_id, created_at)
    SELECT cause, id::text, '', 'USDC', maker_amount, source, wallet_id, target, wallet_id, now()
    FROM orders, (VALUES ('hold', 'available', 'locked'), ('release', 'locked', 'available')) m(cause, source, target)
"""
_AT_ONCE = 100_000


def add_ended_orders(rig, count):
    for first in range(1, count + 1, _AT_ONCE):
        rig.ask(_ENDED_ORDERS, {"first": first, "last": min(first + _AT_ONCE - 1, count)})


def settle_down(rig):
    """Do now the housekeeping that a real past would have had time for."""
    rig.ask("VACUUM ANALYZE")
    rig.ask("CHECKPOINT")

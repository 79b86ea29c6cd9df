"""Giving a database its deployment, once."""

import secrets
from collections.abc import Callable

from django.conf import settings
from django.db import IntegrityError, transaction

from exchange import clock
from exchange.errors import Conflict, InvalidInput
from exchange.evm import Address, parse_address, to_hex
from exchange.models import Deployment, SettlementMode
from exchange.runtime.failures import RuntimeFailure
from settlement.chain.deploy import deploy_contracts
from settlement.chain.keys import key_of, refuse_development_account
from settlement.chain.node import Node, NodeAway, RpcError
from settlement.contracts import calls
from settlement.models import Cursor, SeenBlock

_CONTRACTS = (
    "exchange",
    "neg_risk_exchange",
    "vault_factory",
    "vault_implementation",
    "collateral",
    "conditional_tokens",
    "oracle",
)
_GAS_MONEY = 10**24
# The watcher starts this far before the contracts, on a block that no ordinary reorg replaces.
_START_MARGIN = 128


def ensure_deployment() -> Deployment:
    mode = settings.EXCHANGE_SETTLEMENT
    if (deployment := Deployment.objects.first()) is None:
        return _invent() if mode == SettlementMode.LEDGER else _deploy_embedded()
    if deployment.settlement_mode != mode:
        raise Conflict(
            "validation_failed",
            f"This database settles in {deployment.settlement_mode} mode, for life. "
            f"Start it in that mode, or use a new database or data folder for {mode} mode.",
        )
    if deployment.on_chain and settings.EXCHANGE_OPERATOR_KEY:
        # A malformed or well-known key is better refused now than by the first trade.
        key_of("operator")
    return deployment


def deploy_to_chain(
    *,
    admin: Address,
    house: Address,
    collateral: Address | None = None,
    conditional_tokens: Address | None = None,
    report: Callable[[str], None] = lambda line: None,
) -> Deployment:
    if settings.EXCHANGE_SETTLEMENT != SettlementMode.CHAIN:
        raise Conflict("validation_failed", "Ledger mode has no contracts. Set EXCHANGE_SETTLEMENT=chain.")
    if existing := Deployment.objects.first():
        raise Conflict("validation_failed", f"This database already has {existing}. Use a new database.")
    node, operator = Node(settings.EXCHANGE_RPC_URLS), key_of("operator")
    if not settings.EXCHANGE_EMBEDDED_CHAIN:
        refuse_development_account(admin, "The admin")
        refuse_development_account(house, "The house")
    if admin == operator.address:
        raise InvalidInput("validation_failed", "The admin must not be the operator, whom it may have to replace.")
    _check_reused(node, collateral, conditional_tokens)
    start = node.header(max(node.head().number - _START_MARGIN, 0))
    if start is None:
        raise NodeAway("the node does not serve its own recent blocks.")
    deployment = deploy_contracts(
        node,
        operator,
        domain_name=settings.EXCHANGE_DOMAIN_NAME,
        admin=admin,
        house=house,
        collateral=collateral,
        conditional_tokens=conditional_tokens,
        report=report,
    )
    deployment.start_block = start.number
    with transaction.atomic():
        _record(deployment)
        start_watching(start.number, start.hash)
    return deployment


def start_watching(number: int, block_hash: str) -> None:
    Cursor.objects.create(number=number, hash=block_hash, head=number, target=number, checked_at=clock.now())
    SeenBlock.objects.create(number=number, hash=block_hash)


def _check_reused(node: Node, collateral: Address | None, conditional_tokens: Address | None) -> None:
    if collateral and _read_number(node, calls.call(collateral, "decimals")) != 6:
        raise InvalidInput("validation_failed", f"{collateral} is not a token with 6 decimals on this chain.")
    if conditional_tokens:
        slots = calls.call(conditional_tokens, "getOutcomeSlotCount", ("bytes32", bytes(32)))
        if _read_number(node, slots) != 0:
            raise InvalidInput(
                "validation_failed",
                f"{conditional_tokens} is not a ConditionalTokens contract on this chain.",
            )


def _read_number(node: Node, call: calls.Call) -> int | None:
    try:
        (answer,) = node.read_many([call])
    except RpcError:
        return None
    return int.from_bytes(answer) if len(answer) == 32 else None


def _deploy_embedded() -> Deployment:
    if not settings.EXCHANGE_EMBEDDED_CHAIN:
        raise RuntimeFailure(
            "This database has no contracts on the chain at EXCHANGE_RPC_URL. Run `exchange deploy_contracts`."
        )
    node, admin = Node(settings.EXCHANGE_RPC_URLS), key_of("admin").address
    for account in (key_of("operator").address, admin):
        node.request("anvil_setBalance", account, hex(_GAS_MONEY))
    return deploy_to_chain(admin=admin, house=_chosen_house() or admin)


def _invent() -> Deployment:
    """Ledger mode has no chain, but a signature must still be good for this deployment alone."""
    deployment = Deployment(
        settlement_mode=SettlementMode.LEDGER,
        chain_id=10**9 + secrets.randbelow(10**9),
        domain_name=settings.EXCHANGE_DOMAIN_NAME,
        house=_chosen_house() or _random_address(),
        **{contract: _random_address() for contract in _CONTRACTS},
    )
    Deployment.objects.bulk_create([deployment], ignore_conflicts=True)
    return ensure_deployment()


def _record(deployment: Deployment) -> None:
    try:
        deployment.save(force_insert=True)
    except IntegrityError:
        raise Conflict("validation_failed", "Another process has just recorded a deployment.") from None


def _chosen_house() -> Address | None:
    chosen = settings.EXCHANGE_HOUSE_ADDRESS
    return parse_address(chosen, "EXCHANGE_HOUSE_ADDRESS") if chosen else None


def _random_address() -> Address:
    return to_hex(secrets.token_bytes(20))

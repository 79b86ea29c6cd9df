"""Putting the contracts on a chain."""

from collections.abc import Callable
from typing import Any

from eth_abi.abi import encode

from exchange.evm import Address
from exchange.models import Deployment, SettlementMode
from settlement.chain.direct import transact
from settlement.chain.keys import Key
from settlement.chain.node import Node
from settlement.contracts import calls
from settlement.contracts.build import artifact


def deploy_contracts(
    node: Node,
    operator: Key,
    *,
    domain_name: str,
    admin: Address,
    house: Address,
    collateral: Address | None = None,
    conditional_tokens: Address | None = None,
    report: Callable[[str], None] = lambda line: None,
) -> Deployment:
    """Deploy what is not given, paid for by the operator, and return the unsaved record of it."""

    def create(name: str, *arguments: Any) -> Address:
        built = artifact(name)
        constructors = [entry for entry in built.abi if entry["type"] == "constructor"]
        types = [parameter["type"] for entry in constructors for parameter in entry["inputs"]]
        creation = calls.Call("", built.bytecode + encode(types, arguments))
        address: Address = transact(node, operator, creation, purpose=f"deploy {name}")["contractAddress"]
        report(f"{name} is at {address.lower()}")
        return address.lower()

    start_block = node.head().number
    roles = admin, operator.address
    collateral = collateral or create("TestUSDC")
    tokens = conditional_tokens or create("ConditionalTokens")
    oracle = create("Oracle", *roles, tokens)
    vault = create("Vault", collateral, tokens)
    factory = create("VaultFactory", *roles, vault, house)
    exchanges = [
        create("CTFExchange", domain_name, *roles, collateral, tokens, oracle, factory, vault, house)
        for _ in ("binary and N-ary", "neg-risk")
    ]
    bind = calls.call(factory, "bindExchanges", ("address[2]", exchanges))
    transact(node, operator, bind, purpose="bind the exchanges to the factory")
    transact(node, operator, calls.deploy_vaults(factory, [house]), purpose="deploy the house's vault")
    return Deployment(
        settlement_mode=SettlementMode.CHAIN,
        chain_id=node.number("eth_chainId"),
        domain_name=domain_name,
        exchange=exchanges[0],
        neg_risk_exchange=exchanges[1],
        vault_factory=factory,
        vault_implementation=vault,
        collateral=collateral,
        conditional_tokens=tokens,
        oracle=oracle,
        house=house,
        start_block=start_block,
    )

"""The real contracts on Anvil, driven from outside the exchange, as their users would."""

import time
from functools import cache
from pathlib import Path

from eth_abi import encode
from eth_account import Account
from eth_account.messages import encode_typed_data
from eth_hash.auto import keccak
from web3 import Web3

from exchange.evm import from_hex, to_hex
from settlement.chain.deploy import deploy_contracts
from settlement.chain.direct import transact, wait_for_receipt
from settlement.chain.fees import GWEI, Fees
from settlement.chain.keys import Key, embedded_key
from settlement.chain.node import Node, Reverted
from settlement.contracts import calls
from settlement.contracts.build import artifact
from settlement.contracts.events import SHAPES, Origin

OPERATOR = embedded_key("operator")
ADMIN = embedded_key("admin")
GENEROUS_FEES = Fees(100 * GWEI, GWEI)
TEST_SOURCES = Path(__file__).parents[1] / "settlement" / "contracts"
_SOURCES = {
    "exchange": "CTFExchange",
    "neg_risk_exchange": "CTFExchange",
    "vault_factory": "VaultFactory",
    "vault_implementation": "Vault",
    "oracle": "Oracle",
    "conditional_tokens": "ConditionalTokens",
}


def key_named(name):
    return Key.of(keccak(name.encode()))


def sign_typed(key, domain, primary_type, fields):
    """(digest, signature) by `eth_account`, from (type, name, value) triples."""
    types = {primary_type: [{"type": kind, "name": name} for kind, name, _ in fields]}
    message = encode_typed_data(domain, types, {name: value for _, name, value in fields})
    signed = Account.sign_message(message, key.secret)
    return to_hex(bytes(signed.message_hash)), to_hex(bytes(signed.signature))


@cache
def _interface(contract):
    if contract == "collateral":
        abi = artifact("TestUSDC").abi
        abi = abi + [entry for entry in artifact("IssuedUSDC", TEST_SOURCES).abi if _is_new(entry, abi)]
    else:
        abi = artifact(_SOURCES[contract]).abi
    return Web3().eth.contract(abi=abi)


def _is_new(entry, abi):
    return entry.get("name") not in {known.get("name") for known in abi}


def _checksummed(value):
    if isinstance(value, list | tuple):
        return [_checksummed(item) for item in value]
    return Web3.to_checksum_address(value) if isinstance(value, str) and len(value) == 42 else value


class Contracts:
    """One deployment. Calls made with `call` are encoded by web3 from the compiler's ABI, not by our code."""

    def __init__(self, url, deployment):
        self.url = url
        self.node = Node([url])
        self.deployment = deployment

    @classmethod
    def deploy(cls, url, *, issued_collateral=False):
        node = Node([url])
        for key in (OPERATOR, ADMIN):
            node.request("anvil_setBalance", key.address, hex(10**24))
        collateral = None
        if issued_collateral:
            creation = calls.Call("", artifact("IssuedUSDC", TEST_SOURCES).bytecode)
            collateral = transact(node, ADMIN, creation, purpose="deploy")["contractAddress"]
        deployment = deploy_contracts(
            node,
            OPERATOR,
            domain_name="PredictStreet",
            admin=ADMIN.address,
            house=ADMIN.address,
            collateral=collateral,
        )
        return cls(url, deployment)

    def call(self, contract, function, *arguments, at=None):
        data = _interface(contract).encode_abi(function, _checksummed(arguments))
        return calls.Call(at or getattr(self.deployment, contract), from_hex(data))

    def read(self, contract, function, *arguments):
        (answer,) = self.node.read_many([self.call(contract, function, *arguments)])
        outputs = _interface(contract).get_function_by_name(function).abi["outputs"]
        values = Web3().codec.decode([output["type"] for output in outputs], answer)
        values = [value.lower() if isinstance(value, str) else value for value in values]
        return values[0] if len(values) == 1 else values

    def broadcast(self, key, call, *, gas=12_000_000, nonce=None):
        if key != OPERATOR:
            self.node.request("anvil_setBalance", key.address, hex(10**24))
        nonce = self.node.nonce(key.address, "pending") if nonce is None else nonce
        signed = key.sign(call, chain_id=self.deployment.chain_id, nonce=nonce, gas=gas, fees=GENEROUS_FEES)
        self.node.request("eth_sendRawTransaction", to_hex(signed.raw))
        if not self.node.request("anvil_getAutomine"):
            self.mine()
        return signed

    def receipt(self, tx_hash):
        return self.node.request("eth_getTransactionReceipt", tx_hash)

    def send(self, key, call, **options):
        """Mine a call that must succeed, and return the events of our own contracts."""
        receipt = wait_for_receipt(self.node, self.broadcast(key, call, **options))
        assert receipt["status"] == "0x1", self.refusal(key, call)
        return self.events(receipt)

    def events(self, receipt):
        tokens = self.deployment.collateral, self.deployment.conditional_tokens
        shapes = {shape.topic: shape for shape in SHAPES}
        origin = Origin("", int(receipt["blockNumber"], 16), receipt["transactionHash"], 0)
        return [
            shapes[log["topics"][0]].decode(origin, log)
            for log in receipt["logs"]
            if log["topics"][0] in shapes and log["address"] not in tokens
        ]

    def refusal(self, key, call, *, gas=12_000_000):
        """The name of the error that the call would revert with, or None."""
        try:
            self.node.simulate(call, sender=key.address, gas=gas)
        except Reverted as error:
            return error.reason
        return None

    def let_anvil_mine(self):
        """It answers a broadcast a moment before it has mined it."""
        for _ in range(400):
            if self.node.request("txpool_status")["pending"] == "0x0" or not self.node.request("anvil_getAutomine"):
                return
            time.sleep(0.005)

    def mine(self, blocks=1):
        self.let_anvil_mine()
        self.node.request("anvil_mine", hex(blocks), "0x0")

    def automine(self, on):
        self.node.request("evm_setAutomine", on)

    def pass_time(self, seconds):
        self.node.request("evm_increaseTime", seconds)
        self.mine()

    def now(self):
        return int(self.node.request("eth_getBlockByNumber", "latest", False)["timestamp"], 16)

    def snapshot(self):
        return self.node.request("evm_snapshot")

    def revert(self, snapshot):
        assert self.node.request("evm_revert", snapshot)

    def vault_of(self, owner):
        return self.read("vault_factory", "vaultOf", owner)

    def mint(self, to, amount):
        self.send(ADMIN, calls.mint(self.deployment.collateral, to, amount))

    def cash(self, holder):
        return self.read("collateral", "balanceOf", holder)

    def shares(self, holder, token_id):
        return self.read("conditional_tokens", "balanceOf", holder, int(token_id))

    def token_id(self, condition_id, index_set):
        collection = self.read("conditional_tokens", "getCollectionId", bytes(32), condition_id, index_set)
        return self.read("conditional_tokens", "getPositionId", self.deployment.collateral, collection)

    def domain(self, name, contract):
        chain_id = self.deployment.chain_id
        return {"name": name, "version": "1", "chainId": chain_id, "verifyingContract": contract}

    def set_balance(self, holder, amount):
        """Change a TestUSDC balance with no log, as only a bug or a reorg could."""
        slot = keccak(encode(["uint256", "address"], [1, holder]))
        self.node.request("anvil_setStorageAt", self.deployment.collateral, to_hex(slot), f"0x{amount:064x}")
        self.mine()

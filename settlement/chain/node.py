"""JSON-RPC over one or more endpoints, with failover and back-off."""

import logging
import re
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import islice
from typing import Any, TypeVar
from urllib.parse import urlsplit

from django.conf import settings

from exchange.deployment import current_deployment
from exchange.errors import Unavailable
from exchange.evm import Address, Hash, from_hex, to_hex
from settlement.contracts.calls import Call
from settlement.contracts.reasons import name_of
from settlement.turns import renew_turn

Answer = TypeVar("Answer")
BlockId = int | str

BATCH_SIZE = 50
FIRST_REST_SECONDS = 0.25
LONGEST_REST_SECONDS = 15.0

# Providers use one code, -32005, both for a rate limit and for a query that is too large.
_RATE_LIMITED = re.compile(r"rate.?limit|too many requests|request (rate|count|limit)|per second|quota", re.I)
_EXECUTION_FAILED = re.compile(
    r"revert|out ?of ?gas|gas required exceeds|intrinsic gas|invalid (opcode|jump)|VM e(xecution e)?rror",
    re.I,
)

logger = logging.getLogger(__name__)


class NodeAway(Unavailable):
    """No endpoint could be asked. Whether a request had any effect is unknown."""

    def __init__(self, problem: str) -> None:
        super().__init__("exchange_unavailable", f"The chain cannot be reached: {problem}")


class RpcError(Unavailable):
    """An endpoint answered, with an error."""

    def __init__(self, error: Any) -> None:
        fields = error if isinstance(error, Mapping) else {"message": error}
        self.text = str(fields.get("message"))[:300]
        self.data = fields.get("data")
        self.rate_limited = fields.get("code") == 429 or bool(_RATE_LIMITED.search(self.text))
        super().__init__("exchange_unavailable", f"The chain's node answered: {self.text}")


class Reverted(Exception):
    """The EVM ran a call, and it failed."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason


class _EndpointFailed(Exception):
    """Its message never holds the URL, which often holds a provider's key."""


@dataclass(frozen=True)
class Header:
    number: int
    hash: Hash
    parent_hash: Hash
    bloom: int
    base_fee: int | None
    transactions: Sequence[Hash]

    @classmethod
    def parse(cls, block: Mapping[str, Any]) -> "Header":
        base_fee = block.get("baseFeePerGas")
        return cls(
            number=int(block["number"], 16),
            hash=block["hash"],
            parent_hash=block["parentHash"],
            bloom=int(block["logsBloom"], 16),
            base_fee=None if base_fee is None else int(base_fee, 16),
            transactions=block["transactions"],
        )


class Endpoint:
    def __init__(self, url: str) -> None:
        self._url = url
        self.host = urlsplit(url).hostname
        self.verified = False
        self.takes_batches = True
        self.problem = ""
        self.rests_until = 0.0
        self.next_rest = FIRST_REST_SECONDS

    @cached_property
    def _provider(self) -> Any:
        # Imported late: it costs a second and 30 MB, and the web and ws processes never come here.
        from requests import Session
        from web3 import HTTPProvider

        session = Session()
        # A proxy that the environment names cannot reach a node on this host.
        session.trust_env = self.host not in ("localhost", "127.0.0.1", "::1")
        timeout = {"timeout": settings.EXCHANGE_RPC_TIMEOUT_SECONDS}
        return HTTPProvider(self._url, request_kwargs=timeout, session=session, exception_retry_configuration=None)

    def request(self, method: str, params: Sequence[Any]) -> Any:
        return self._result(self._post(self._provider.make_request, method, params))

    def request_many(self, method: str, each: Sequence[Sequence[Any]]) -> list[Any]:
        if self.takes_batches and len(each) > 1:
            answers = self._post(self._provider.make_batch_request, [(method, params) for params in each])
            if isinstance(answers, list) and len(answers) == len(each):
                return [self._result(answer) for answer in answers]
            self.takes_batches = False
        return [self.request(method, params) for params in each]

    def rest(self, problem: str) -> None:
        logger.warning("rpc_endpoint_failed", extra={"host": self.host, "problem": problem})
        self.problem, self.verified, self.takes_batches = problem, False, True
        self.rests_until = time.monotonic() + self.next_rest
        self.next_rest = min(2 * self.next_rest, LONGEST_REST_SECONDS)

    def _post(self, send: Callable[..., Any], *arguments: Any) -> Any:
        renew_turn()
        try:
            return send(*arguments)
        except (OSError, ValueError) as error:
            response = getattr(error, "response", None)
            if response is None:
                raise _EndpointFailed(type(error).__name__) from None
            # Some providers refuse one request, such as too wide a range of logs, with an HTTP status.
            if response.status_code in (400, 413):
                return {"error": {"message": f"HTTP {response.status_code} {response.text}"}}
            raise _EndpointFailed(f"HTTP {response.status_code}") from None

    def _result(self, answer: Any) -> Any:
        if not isinstance(answer, Mapping) or not (answer.get("error") or "result" in answer):
            raise _EndpointFailed("the answer is not JSON-RPC")
        if not answer.get("error"):
            return answer["result"]
        error = RpcError(answer["error"])
        raise _EndpointFailed("rate limited") if error.rate_limited else error


class Node:
    """Stays with one endpoint while it works, so that answers that follow each other agree."""

    def __init__(self, urls: Sequence[str], *, chain_id: int | None = None) -> None:
        self._endpoints = [Endpoint(url) for url in urls]
        self._chain_id = chain_id

    def request(self, method: str, *params: Any) -> Any:
        return self._ask(lambda endpoint: endpoint.request(method, params))

    def request_many(self, method: str, each: Sequence[Sequence[Any]]) -> list[Any]:
        results: list[Any] = []
        waiting = iter(each)
        while batch := list(islice(waiting, BATCH_SIZE)):
            results += self._ask(lambda endpoint: endpoint.request_many(method, batch))
        return results

    def try_another(self) -> None:
        """Leave an endpoint that answers, but seems to be behind."""
        self._endpoints = self._endpoints[1:] + self._endpoints[:1]

    def number(self, method: str, *params: Any) -> int:
        return int(self.request(method, *params), 16)

    def header(self, block: BlockId) -> Header | None:
        found = self.request("eth_getBlockByNumber", block_tag(block), False)
        return Header.parse(found) if found else None

    def head(self) -> Header:
        if (header := self.header("latest")) is None:
            raise NodeAway("the node has no latest block.")
        return header

    def nonce(self, account: Address, block: BlockId = "latest") -> int:
        return self.number("eth_getTransactionCount", account, block_tag(block))

    def read_many(self, calls: Sequence[Call], block: BlockId = "latest") -> list[bytes]:
        each = [({"to": call.to, "data": to_hex(call.data)}, block_tag(block)) for call in calls]
        return [from_hex(result) for result in self.request_many("eth_call", each)]

    def simulate(self, call: Call, *, sender: Address, gas: int) -> None:
        self._execute("eth_call", {**_message(call, sender), "gas": hex(gas)}, "latest")

    def estimate_gas(self, call: Call, *, sender: Address) -> int:
        return int(self._execute("eth_estimateGas", _message(call, sender)), 16)

    def _execute(self, method: str, *params: Any) -> Any:
        try:
            return self.request(method, *params)
        except RpcError as error:
            if not _EXECUTION_FAILED.search(error.text):
                raise
            data = re.search(r"0x[0-9a-fA-F]*", str(error.data))
            raise Reverted(name_of(data[0] if data else "0x")) from None

    def _ask(self, question: Callable[[Endpoint], Answer]) -> Answer:
        endpoints = self._endpoints
        for place, endpoint in enumerate(endpoints):
            if endpoint.rests_until > time.monotonic():
                continue
            try:
                self._verify(endpoint)
                answer = question(endpoint)
            except _EndpointFailed as failure:
                endpoint.rest(str(failure))
                continue
            endpoint.next_rest = FIRST_REST_SECONDS
            if place:
                self._endpoints = endpoints[place:] + endpoints[:place]
            return answer
        problems = "; ".join(f"{endpoint.host}: {endpoint.problem}" for endpoint in endpoints)
        raise NodeAway(f"{problems or 'EXCHANGE_RPC_URL is not set'}.")

    def _verify(self, endpoint: Endpoint) -> None:
        if endpoint.verified or self._chain_id is None:
            return
        try:
            served = int(endpoint.request("eth_chainId", ()), 16)
        except RpcError as error:
            raise _EndpointFailed(error.text) from None
        if served != self._chain_id:
            raise _EndpointFailed(f"it serves chain {served}, not {self._chain_id}")
        endpoint.verified = True


def block_tag(block: BlockId) -> str:
    return hex(block) if isinstance(block, int) else block


def _message(call: Call, sender: Address) -> dict[str, str]:
    return {"from": sender, "data": to_hex(call.data), **({"to": call.to} if call.to else {})}


def current_node() -> Node:
    """This process's link to the deployment's chain."""
    return _node(tuple(settings.EXCHANGE_RPC_URLS), current_deployment().chain_id)


@cache
def _node(urls: tuple[str, ...], chain_id: int) -> Node:
    return Node(urls, chain_id=chain_id)

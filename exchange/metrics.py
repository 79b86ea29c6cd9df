"""`/metrics`, for Prometheus.

Each process counts its requests in memory and adds them to totals in Redis once a second, so one scrape
of any host covers them all. An app adds gauges, which are read at each scrape, in its `monitoring` module.
"""

import hmac
import logging
import threading
import time
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from itertools import accumulate, chain
from typing import TypeVar

from django.conf import settings
from django.http import HttpRequest, HttpResponse, HttpResponseBase, JsonResponse
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from exchange import health
from exchange.redis_link import try_redis

Reading = Callable[[], float | Mapping[str, float] | None]
AnyReading = TypeVar("AnyReading", bound=Reading)

LATENCY_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0)
_TOTALS_KEY = "metrics:totals"
_ADD_TOTALS = "for i = 1, #ARGV, 2 do redis.call('HINCRBY', KEYS[1], ARGV[i], ARGV[i + 1]) end return 1"
_READ_TOTALS = "return redis.call('HGETALL', KEYS[1])"
_METHODS = frozenset({"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"})

logger = logging.getLogger(__name__)
_gauges: dict[str, tuple[str, str | None, Reading]] = {}


def gauge(name: str, description: str, *, label: str | None = None) -> Callable[[AnyReading], AnyReading]:
    """Register a reading: a number, or with `label` a number for each of its values. None leaves it out."""

    def register(read: AnyReading) -> AnyReading:
        _gauges[name] = (description, label, read)
        return read

    return register


class _Tally:
    """What this process has counted and not yet added to the totals."""

    def __init__(self) -> None:
        self._counts: Counter[tuple[object, ...]] = Counter()
        self._lock = threading.Lock()
        self._publisher: threading.Thread | None = None

    def add(self, *amounts: tuple[tuple[object, ...], int]) -> None:
        with self._lock:
            for key, amount in amounts:
                self._counts[key] += amount
            if self._publisher is None:
                self._publisher = threading.Thread(target=self._keep_publishing, name="metrics", daemon=True)
                self._publisher.start()

    def publish(self) -> None:
        with self._lock:
            counts, self._counts = self._counts, Counter()
        fields = chain.from_iterable(("\t".join(map(str, key)), amount) for key, amount in counts.items())
        if counts and not try_redis("EVAL", _ADD_TOTALS, 1, _TOTALS_KEY, *fields):  # type: ignore[arg-type]
            self.add(*counts.items())

    def _keep_publishing(self) -> None:
        while True:
            time.sleep(1)
            self.publish()


_tally = _Tally()


def count_shed_request() -> None:
    _tally.add((("shed",), 1))


class MetricsMiddleware:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponseBase]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponseBase:
        started = time.perf_counter()
        response = self.get_response(request)
        seconds = time.perf_counter() - started
        # Labels come from fixed sets, so that no caller can multiply the series.
        route = _route_label(request.resolver_match.route) if request.resolver_match else "unmatched"
        method = request.method if request.method in _METHODS else "OTHER"
        _tally.add(
            (("requests", route, method, response.status_code), 1),
            (("bucket", route, bisect_left(LATENCY_BUCKETS, seconds)), 1),
            (("microseconds", route), int(seconds * 1e6)),
        )
        return response


def metrics_view(request: HttpRequest) -> HttpResponse:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    expected = settings.EXCHANGE_METRICS_TOKEN
    if not (expected and scheme.lower() == "bearer" and hmac.compare_digest(token.encode(), expected.encode())):
        message = "Send `Authorization: Bearer` with the value of EXCHANGE_METRICS_TOKEN."
        refusal = {"code": "auth_required", "message": message, "details": {}}
        return JsonResponse(refusal, status=401, headers={"WWW-Authenticate": "Bearer"})
    _tally.publish()
    return HttpResponse(generate_latest(_Exchange()), content_type="text/plain; version=0.0.4; charset=utf-8")


class _Exchange(Collector):
    def collect(self) -> Iterator[Metric]:
        parts = health.probe_parts()
        up = {name: float(state == health.OK) for name, state in parts.items()}
        yield _gauge_family("exchange_part_up", "Whether a part of /health works.", "part", up)
        yield from _request_families()
        if parts["database"] == health.OK:
            yield from _gauge_families()


def _route_label(route: str) -> str:
    return "/admin" if route.startswith("admin/") else f"/{route}"


def _request_families() -> Iterator[Metric]:
    requests = CounterMetricFamily("exchange_http_requests", "Requests answered.", labels=["route", "method", "status"])
    buckets: dict[str, list[int]] = defaultdict(lambda: [0] * (len(LATENCY_BUCKETS) + 1))
    seconds: dict[str, float] = {}
    shed = 0
    totals = try_redis("EVAL", _READ_TOTALS, 1, _TOTALS_KEY) or []
    for field, amount in sorted(zip(totals[::2], map(int, totals[1::2]), strict=True)):
        match field.decode().split("\t"):
            case ["requests", *labels]:
                requests.add_metric(labels, amount)
            case ["bucket", route, index]:
                buckets[route][int(index)] = amount
            case ["microseconds", route]:
                seconds[route] = amount / 1e6
            case ["shed"]:
                shed = amount
    latency = HistogramMetricFamily("exchange_http_request_seconds", "Time spent answering.", labels=["route"])
    bounds = [*map(str, LATENCY_BUCKETS), "+Inf"]
    for route, counts in buckets.items():
        latency.add_metric([route], list(zip(bounds, accumulate(counts), strict=True)), seconds[route])
    yield from (requests, latency)
    yield CounterMetricFamily("exchange_http_shed", "Requests refused because of overload.", value=shed)


def _gauge_families() -> Iterator[Metric]:
    for name, (description, label, read) in _gauges.items():
        try:
            value = read()
        except Exception as error:
            logger.warning("gauge_failed", extra={"gauge": name, "error": error})
        else:
            if value is not None:
                yield _gauge_family(name, description, label, value)


def _gauge_family(name: str, description: str, label: str | None, value: float | Mapping[str, float]) -> Metric:
    if not isinstance(value, Mapping):
        return GaugeMetricFamily(name, description, value=value)
    family = GaugeMetricFamily(name, description, labels=[label or "kind"])
    for key, number in value.items():
        family.add_metric([key], number)
    return family

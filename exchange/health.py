"""`/health`: whether every part of the exchange works.

An app adds parts and facts in its `monitoring` module. What they return is public.
"""

import logging
from collections.abc import Callable
from typing import Any

from django.db import connection
from django.http import HttpRequest, JsonResponse
from django.utils.module_loading import autodiscover_modules

from exchange.redis_link import try_redis

Probe = Callable[[], str | None]
Fact = Callable[[], Any]

OK = "ok"
_WORKER_KEY = "health:worker"
WORKER_SILENCE_SECONDS = 10

logger = logging.getLogger(__name__)
_parts: dict[str, Probe] = {}
_facts: dict[str, Fact] = {}


def part(name: str) -> Callable[[Probe], Probe]:
    """Register a probe, which returns what is wrong with its part, or None."""

    def register(probe: Probe) -> Probe:
        _parts[name] = probe
        return probe

    return register


def fact(name: str) -> Callable[[Fact], Fact]:
    """Register a value that the body shows, and that does not decide the status."""

    def register(read: Fact) -> Fact:
        _facts[name] = read
        return read

    return register


def announce_worker() -> None:
    try_redis("SET", _WORKER_KEY, 1, "EX", WORKER_SILENCE_SECONDS)


@part("database")
def _database() -> None:
    with connection.cursor() as cursor:
        cursor.execute("SELECT 1")


@part("redis")
def _redis() -> str | None:
    return None if try_redis("PING") else "does not answer"


@part("worker")
def _worker() -> str | None:
    heard = try_redis("EXISTS", _WORKER_KEY)
    # Without Redis nothing is known of the workers, and Redis is the part to name.
    return f"none heard from for {WORKER_SILENCE_SECONDS} s" if heard == 0 else None


def probe_parts() -> dict[str, str]:
    """Each part's problem, or "ok"."""
    autodiscover_modules("monitoring")
    parts = {}
    for name, probe in _parts.items():
        try:
            parts[name] = probe() or OK
        except Exception as error:
            logger.warning("health_probe_failed", extra={"part": name, "error": error})
            parts[name] = "does not answer"
    return parts


def health_view(request: HttpRequest) -> JsonResponse:
    if request.method not in ("GET", "HEAD"):
        refusal = {"code": "method_not_allowed", "message": "Ask for /health with GET.", "details": {}}
        return JsonResponse(refusal, status=405, headers={"Allow": "GET, HEAD"})
    parts = probe_parts()
    report = {"parts": parts, **(_read_facts() if parts["database"] == OK else {})}
    headers = {"Cache-Control": "no-store"}
    if problems := [f"{name} ({problem})" for name, problem in parts.items() if problem != OK]:
        message = f"Not working: {', '.join(problems)}."
        body = {"code": "exchange_unavailable", "message": message, "details": report}
        return JsonResponse(body, status=503, headers=headers)
    return JsonResponse({"status": OK, **report}, headers=headers)


def _read_facts() -> dict[str, Any]:
    facts = {}
    for name, read in _facts.items():
        try:
            facts[name] = read()
        except Exception as error:
            logger.warning("health_fact_failed", extra={"fact": name, "error": error})
            facts[name] = None
    return facts

"""Command-line options that several process commands share."""

import os
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable

from exchange.runtime.ports import LOOPBACK

MAX_WORKERS = 32


def whole_number(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.strip().isdecimal() and low <= int(text) <= high):
            raise ArgumentTypeError(f"must be a whole number from {low} to {high}")
        return int(text)

    return parse


def add_host(parser: ArgumentParser) -> None:
    parser.add_argument("--host", default=LOOPBACK, help="The address to listen on (default: loopback).")


def add_port(parser: ArgumentParser, name: str, default: int, serving: str) -> None:
    parser.add_argument(
        name,
        type=whole_number(1, 65535),
        default=default,
        help=f"The port for {serving} (default: {default}).",
    )


def add_workers(parser: ArgumentParser) -> None:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    parser.add_argument(
        "--workers",
        type=whole_number(1, MAX_WORKERS),
        default=min(cores, 4),
        help="Processes that serve HTTP (default: one for each core, up to 4).",
    )

"""The demo's layout on the terminal."""

import os
from collections.abc import Sequence
from contextlib import suppress
from itertools import zip_longest

from django.core.management.base import OutputWrapper
from django.utils.termcolors import colorize


class Terminal:
    def __init__(self, out: OutputWrapper, *, plain: bool) -> None:
        self._out = out
        self._plain = plain or not out.isatty() or bool(os.environ.get("NO_COLOR"))

    def heading(self, text: str) -> None:
        self.line(self._styled(text, opts=("bold",)))

    def step(self, seconds: float, name: str, text: str, *more: str) -> None:
        """One moment of the trade, and further lines under its text."""
        self.line(f"  {seconds:6.3f} s  {self._styled(f'{name:<14}', fg='cyan')} {text}")
        for line in more:
            self.line(f"{'':27}{line}")

    def table(self, rows: Sequence[Sequence[str]]) -> None:
        widths = [max(map(len, column)) for column in zip_longest(*rows, fillvalue="")]
        for first, *rest in rows:
            cells = [self._styled(first.ljust(widths[0]), fg="cyan"), *map(str.ljust, rest, widths[1:])]
            self.line(f"  {'  '.join(cells)}".rstrip())

    def line(self, text: str = "") -> None:
        # The terminal may have been closed, and the trading goes on.
        with suppress(OSError):
            self._out.write(f"{text}\n")
            self._out.flush()

    def _styled(self, text: str, *, fg: str | None = None, opts: tuple[str, ...] = ()) -> str:
        return text if self._plain else colorize(text, opts, **({"fg": fg} if fg else {}))

"""A progress bar for long work, on a terminal only, and a word anywhere if it will be very long."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any, Self, TypeVar

_DELAY = 2.0
_LONG = 300.0
_T = TypeVar("_T")
_R = TypeVar("_R")
_shown: ContextVar[Progress | None] = ContextVar("polestat_progress", default=None)


class Progress:
    """Counts work in `unit`s. Inside another one it only keeps the outer one's clock going."""

    def __init__(self, unit: str, total: int = 0) -> None:
        self._unit = unit
        self._total = total
        self._done: float = 0
        self._warned = False
        self._bar: Any = None

    def __enter__(self) -> Self:
        self._started = time.monotonic()
        self._outer = _shown.get()
        self._token = _shown.set(self._outer or self)
        return self

    def __exit__(self, *_: object) -> None:
        _shown.reset(self._token)
        if self._bar is not None:
            self._bar.close()

    def advance(self, units: int = 1) -> None:
        self._done += units
        self._show(self._done)

    def step(self, units: int) -> Callable[[float], None]:
        """Adds a step of this size to the work; the result takes the share of it that is done."""
        before, self._total = self._total, self._total + units

        def report(share: float) -> None:
            self._done = before + share * units
            self._show(self._done)

        return report

    def _show(self, done: float) -> None:
        if self._outer:
            self._outer._show(self._outer._done)
            return
        elapsed = time.monotonic() - self._started
        if elapsed < _DELAY or not sys.stderr:
            return
        if done and not self._warned and (left := elapsed * (self._total / done - 1)) > _LONG:
            self._warned = True
            print(f"note: at this pace the work will take {_duration(left)}", file=sys.stderr)
        if self._bar is None:
            if not sys.stderr.isatty():
                return
            from tqdm import tqdm

            self._bar = tqdm(
                total=self._total, initial=int(done), unit=f" {self._unit}", leave=False, miniters=0
            )
        self._bar.total = self._total
        self._bar.update(int(done) - self._bar.n)


class Watch(Progress):
    """Keeps the work on a thread from drawing a bar of its own, and ends it once `stopped`."""

    def __init__(self, stopped: Callable[[], bool]) -> None:
        super().__init__("")
        self._stopped = stopped

    def _show(self, done: float) -> None:
        if self._stopped():
            raise InterruptedError


def _duration(seconds: float) -> str:
    unit, size = (
        ("days", 86400) if seconds > 2e5 else ("hours", 3600) if seconds > 7200 else ("minutes", 60)
    )
    return f"about {seconds / size:,.0f} {unit}"


def counted(unit: str, work: Callable[[_T], _R], items: Sequence[_T]) -> list[_R]:
    found = []
    with Progress(unit, len(items)) as progress:
        for item in items:
            found.append(work(item))
            progress.advance()
    return found

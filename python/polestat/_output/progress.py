"""A progress bar for long work, on a terminal only."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, Self

_DELAY = 2.0
_shown: ContextVar[Progress | None] = ContextVar("polestat_progress", default=None)


class Progress:
    """Counts work in `unit`s. Inside another one it only keeps the outer one's clock going."""

    def __init__(self, unit: str, total: int = 0) -> None:
        self._unit = unit
        self._total = total
        self._done = 0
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
            self._done = before + int(share * units)
            self._show(self._done)

        return report

    def _show(self, done: int) -> None:
        if self._outer:
            self._outer._show(self._outer._done)
            return
        if self._bar is None:
            if time.monotonic() - self._started < _DELAY or not (
                sys.stderr and sys.stderr.isatty()
            ):
                return
            from tqdm import tqdm

            self._bar = tqdm(
                total=self._total, initial=done, unit=f" {self._unit}", leave=False, miniters=0
            )
        self._bar.total = self._total
        self._bar.update(done - self._bar.n)

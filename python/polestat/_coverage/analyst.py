"""The intervals that pseudo-experiments report."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._arguments import AccuracyError, Floats, columns
from .._model.shapes import Spec
from .._output.progress import Progress

Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]


class Limits(NamedTuple):
    """NaN where an interval is empty, and also where it `failed` to be computed."""

    lower: Floats
    upper: Floats
    failed: Flags

    def take(self, rows: Integers) -> Limits:
        return Limits(self.lower[rows], self.upper[rows], self.failed[rows])

    def cover(self, signals: Floats | float) -> Flags:
        return (self.lower <= signals) & (signals <= self.upper)


class Estimate(NamedTuple):
    value: Floats
    error: Floats


@dataclass
class Analyst:
    """A method and its settings. Upper limits above `ceiling` may come back infinite."""

    method: str
    cl: float
    monotone: bool
    threads: int
    progress: Progress
    ceiling: float = math.inf
    complaint: str = ""

    def limits(self, spec: Spec, counts: Integers) -> Limits:
        """Consecutive rows with the same experiment share work, so order them that way."""
        lower, upper, failures = _core.ensemble_intervals(
            columns((*spec, counts.astype(np.float64)), counts.shape),
            self.method,
            self.cl,
            self.monotone,
            self.ceiling,
            self.threads,
            self.progress.step(counts.size),
        )
        failed = np.zeros(counts.size, bool)
        if failures:
            failed[[row for row, _, _ in failures]] = True
            self.complaint = failures[len(failures) // 2][1]
        return Limits(lower, upper, failed)

    def check_failures(self, share: float, allowed: float) -> None:
        """Pseudo-experiments without an interval count as an error, up to the allowed share."""
        if share > allowed:
            raise AccuracyError(
                f"there is no interval in at least {100 * share:.3g} % of the "
                f"pseudo-experiments. With their own counts and measured values, {self.complaint}"
            )

"""The intervals that pseudo-experiments report."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._arguments import AccuracyError, Floats
from .._model.experiment import Experiment
from .._model.options import options_of, traits_of
from .._output.progress import Progress

Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]

# With the first result, these estimate its error to 20 %.
_REPEATS = 12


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
    seed: int = 0
    complaint: str = ""

    def limits(self, experiments: _core.Experiment, counts: Integers) -> Limits:
        """Consecutive rows with the same experiment share work, so order them that way."""
        options = options_of(self.method, self.cl, self.monotone, seed=self.seed)
        found = _core.intervals(
            experiments,
            counts.astype(np.float64),
            options,
            self.threads,
            keep_going=True,
            progress=self.progress.step(counts.size),
            ceiling=self.ceiling,
        )
        failed = np.zeros(counts.size, bool)
        if failures := found.failures:
            failed[[failure.row for failure in failures]] = True
            self.complaint = failures[len(failures) // 2].message
        return Limits(found.lower, found.upper, failed)

    def needs_draws(self, experiment: Experiment) -> bool:
        """Whether the limits of this experiment have errors."""
        return traits_of(self.method).integrates and experiment._bound.needs_draws()

    def again(self) -> list[Analyst]:
        """The same with other seeds. The scatter of their results is the error of this one's."""
        return [replace(self, seed=(self.seed + 1 + i) % 2**64) for i in range(_REPEATS)]

    def check_failures(self, share: float, allowed: float) -> None:
        """Pseudo-experiments without an interval count as an error, up to the allowed share."""
        if share > allowed:
            raise AccuracyError(
                f"there is no interval in at least {100 * share:.3g} % of the "
                f"pseudo-experiments. With their own counts and measured values, {self.complaint}"
            )

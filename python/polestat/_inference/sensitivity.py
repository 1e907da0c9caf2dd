"""The upper limit to expect from a search."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arguments import (
    AccuracyError,
    ArrayShape,
    Floats,
    Numbers,
    as_flag,
    as_number,
    as_numbers,
    as_threads,
    checked_method,
    common_shape,
    shaped,
)
from .._coverage.analyst import Analyst
from .._coverage.counts import count_weights
from .._model.experiment import Experiment, as_experiment
from .._model.ranges import round_range
from .._model.shapes import nominal
from .._output.formats import percent
from .._output.progress import Progress
from .._output.result import Result, cells, experiment_columns, given
from .intervals import interval

# The quantiles at -2, -1, +1 and +2 standard deviations, by their names in tables.
BANDS = {
    name: 0.5 * math.erfc(-z / math.sqrt(2))
    for name, z in {
        "minus_2sigma": -2,
        "minus_1sigma": -1,
        "plus_1sigma": 1,
        "plus_2sigma": 2,
    }.items()
}


class _Outcomes(NamedTuple):
    """The upper limits in rising order, their probabilities, and that of an empty interval."""

    upper: Floats
    probability: Floats
    empty: float

    def quantile(self, p: Numbers) -> Any:
        return self.upper[np.searchsorted(np.cumsum(self.probability)[:-1], p)]


@dataclass(repr=False, eq=False)
class Sensitivity(Result):
    """The distribution of the upper limit. An empty interval counts as a limit of zero.

    Attributes
    ----------
    mean, median
        Of the upper limit. The mean is the sensitivity of Feldman and Cousins.
    empty_probability
        How often the interval is empty.
    experiment, signal, method, cl, monotone
        The inputs.
    """

    _outcomes: list[_Outcomes]
    _shape: ArrayShape
    experiment: Experiment
    signal: Numbers
    method: str
    cl: float
    monotone: bool

    def __post_init__(self) -> None:
        means = [np.sum(each.upper * each.probability) for each in self._outcomes]
        self.mean = shaped(np.array(means), self._shape)
        self.median = self.quantile(0.5)
        self.empty_probability = shaped(np.array([e.empty for e in self._outcomes]), self._shape)

    def quantile(self, p: ArrayLike) -> Any:
        """The lowest limit not exceeded with probability `p`. The axes of `p` come first."""
        shares = as_numbers("p", p)
        if not np.all((shares >= 1e-7) & (shares <= 1 - 1e-7)):
            raise ValueError(f"p must be between 1e-7 and 1 - 1e-7, got {shares}")
        found = np.array([each.quantile(shares) for each in self._outcomes])
        return shaped(np.moveaxis(found, 0, -1), np.shape(shares) + self._shape)

    def _figures(self) -> dict[str, Any]:
        bands = {name: self.quantile(p) for name, p in BANDS.items()}
        return {"mean": self.mean, "median": self.median, **bands}

    def _remarks(self) -> Sequence[str]:
        empty = np.max(self.empty_probability, initial=0)
        if empty < 1e-3:
            return ()
        often = f"{'up to ' if self._shape else ''}{100 * empty:.2g} %"
        return [f"The interval is empty {often} of the time, which counts as a limit of zero."]

    def _caption(self) -> str:
        return f"Expected {percent(self.cl)} upper limit ({self.method}) for {self.experiment}"

    def _columns(self, rows: slice) -> dict[str, Sequence[Any]]:
        return {
            **experiment_columns(self.experiment, self._shape, rows),
            "signal": given(self.signal, self._shape, rows),
            **{name: cells(values, self._shape, rows) for name, values in self._figures().items()},
        }

    def _values(self) -> dict[str, Any]:
        return {
            **self._figures(),
            "empty_probability": self.empty_probability,
            "signal": self.signal,
            **self.experiment.to_dict(),
            "method": self.method,
            "cl": self.cl,
            "monotone": self.monotone,
        }


def _outcomes(analyst: Analyst, experiment: Experiment, signal: float) -> _Outcomes:
    _core.check_range(experiment._spec, signal)
    counts, weights = count_weights(experiment, np.array([signal]), analyst.threads)
    limits = analyst.limits(experiment._spec, counts)
    probability = weights[:, 0]
    analyst.check_failures(probability[limits.failed].sum(), 1e-7)
    upper, probability = limits.upper[~limits.failed], probability[~limits.failed]
    empty = np.isnan(upper)
    upper[empty] = 0
    order = np.argsort(upper)
    return _Outcomes(upper[order], probability[order] / probability.sum(), probability[empty].sum())


def sensitivity(
    experiment: Experiment,
    *,
    method: str = "fc",
    cl: float = 0.9,
    signal: ArrayLike = 0.0,
    monotone: bool = False,
    threads: int | None = None,
) -> Sensitivity:
    """The distribution of the upper limit if the true signal is `signal`.

    It is an exact sum over the counts, each weighted by `probability`, which averages over the
    uncertainties. The other arguments are those of `interval`.

    Examples
    --------
    >>> round(sensitivity(Experiment(background=3)).median, 2)
    4.42
    """
    signals = as_numbers("signal", signal)
    cl, monotone = as_number("cl", cl), as_flag("monotone", monotone)
    method = checked_method(method, cl, monotone)
    shape = common_shape(experiment=as_experiment(experiment).shape, signal=np.shape(signals))
    cases = zip(experiment._broadcast(shape), cells(signals, shape, slice(None)), strict=True)
    with Progress("intervals") as progress:
        analyst = Analyst(method, cl, monotone, as_threads(threads), progress)
        outcomes = [_outcomes(analyst, *case) for case in cases]
    return Sensitivity(outcomes, shape, experiment, signals, method, cl, monotone)


def relevant_signals(experiment: Experiment, cl: float, observed: float | None = None) -> Floats:
    """From zero to twice the limit for the expected count, and past that for the observed one."""
    expected = round(
        float(nominal(experiment.background) * nominal(experiment.background_efficiency))
    )

    def limit(count: float) -> float:
        try:
            return float(interval(count, experiment, method="cls", cl=cl).upper)
        except AccuracyError:
            sharp = experiment.replace(efficiency=nominal(experiment.efficiency), correlation=0)
            return float(interval(count, sharp, method="cls", cl=cl).upper)

    return round_range(max(2 * limit(expected), 0 if observed is None else 1.2 * limit(observed)))

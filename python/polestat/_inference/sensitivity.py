"""The upper limit to expect from a search."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import (
    AccuracyError,
    ArrayShape,
    Floats,
    Numbers,
    as_method,
    as_numbers,
    as_seed,
    as_threads,
    common_shape,
    shaped,
)
from .._coverage.analyst import Analyst
from .._coverage.counts import count_weights, without_free
from .._model.experiment import Experiment, as_experiment
from .._model.options import options_of
from .._model.quantities import nominal
from .._model.ranges import round_range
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

    def mean(self) -> Any:
        return np.sum(self.upper * self.probability)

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
    # With random draws: the outcomes of each element for other seeds.
    _repeats: list[list[_Outcomes]] | None = None

    def __post_init__(self) -> None:
        self.mean = shaped(np.array([each.mean() for each in self._outcomes]), self._shape)
        self.median = self.quantile(0.5)
        self.empty_probability = shaped(np.array([e.empty for e in self._outcomes]), self._shape)

    def quantile(self, p: ArrayLike) -> Any:
        """The lowest limit not exceeded with probability `p`. The axes of `p` come first."""
        shares = as_numbers("p", p)
        if not np.all((shares >= 1e-7) & (shares <= 1 - 1e-7)):
            raise ValueError(f"p must be between 1e-7 and 1 - 1e-7, got {shares}")
        found = np.array([each.quantile(shares) for each in self._outcomes])
        return shaped(np.moveaxis(found, 0, -1), np.shape(shares) + self._shape)

    @property
    def mean_error(self) -> Any:
        """The standard error from random draws; None without them."""
        return self._error(_Outcomes.mean)

    @property
    def median_error(self) -> Any:
        """The standard error from random draws; None without them."""
        return self._error(lambda outcomes: outcomes.quantile(0.5))

    def _error(self, figure: Callable[[_Outcomes], Any]) -> Any:
        if self._repeats is None:
            return None
        runs = (
            [figure(each) for each in (first, *others)]
            for first, others in zip(self._outcomes, self._repeats, strict=True)
        )
        return shaped(
            np.array([np.std(run, ddof=1) if run[1:] else 0.0 for run in runs]), self._shape
        )

    def _figures(self) -> dict[str, Any]:
        bands = {name: self.quantile(p) for name, p in BANDS.items()}
        errors = {"mean_error": self.mean_error, "median_error": self.median_error}
        return {
            "mean": self.mean,
            "median": self.median,
            **bands,
            **(errors if self._repeats else {}),
        }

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
    experiment._bound.check_range(signal)
    counts, weights = count_weights(without_free(experiment), np.array([signal]), analyst)
    limits = analyst.limits(experiment._bound, counts)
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
    seed: int | None = None,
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
    options_of(method, cl, monotone)
    method, cl, monotone = as_method(method), float(cl), bool(monotone)
    shape = common_shape(experiment=as_experiment(experiment).shape, signal=np.shape(signals))
    cases = zip(experiment._broadcast(shape), cells(signals, shape, slice(None)), strict=True)
    with Progress("intervals") as progress:
        analyst = Analyst(method, cl, monotone, as_threads(threads), progress, seed=as_seed(seed))
        outcomes, repeats = [], []
        for one, true in cases:
            drawn = analyst.needs_draws(one) or without_free(one)._bound.needs_draws()
            outcomes.append(_outcomes(analyst, one, true))
            repeats.append([_outcomes(other, one, true) for other in analyst.again() if drawn])
    return Sensitivity(
        outcomes,
        shape,
        experiment,
        signals,
        method,
        cl,
        monotone,
        repeats if any(repeats) else None,
    )


def relevant_signals(experiment: Experiment, cl: float, observed: float | None = None) -> Floats:
    """From zero to twice the limit for the expected count, and past that for the observed one."""
    expected = round(
        float(nominal(experiment.background) * nominal(experiment.background_efficiency))
    )

    def limit(count: float) -> float:
        try:
            return float(interval(count, without_free(experiment), method="cls", cl=cl).upper)
        except AccuracyError:
            sharp = without_free(experiment).replace(
                efficiency=nominal(experiment.efficiency), correlation=0
            )
            return float(interval(count, sharp, method="cls", cl=cl).upper)

    return round_range(max(2 * limit(expected), 0 if observed is None else 1.2 * limit(observed)))

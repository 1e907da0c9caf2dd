"""The upper limit to expect from a search."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import (
    AccuracyError,
    ArrayShape,
    Floats,
    Numbers,
    as_method,
    as_number,
    as_numbers,
    as_seed,
    as_threads,
    common_shape,
    shaped,
)
from .._coverage.analyst import Analyst
from .._coverage.counts import as_truth
from .._coverage.draws import is_drawn
from .._inference.intervals import interval, observed_of, rows_of
from .._model.combination import as_combination
from .._model.experiment import as_experiment
from .._model.model import AnyModel, Counts, Model, as_model
from .._model.options import as_level, options_of, traits_of
from .._model.quantities import nominal
from .._model.ranges import round_range
from .._model.traits import default_method, has_fractional_sideband, interests_of, single_of
from .._output.formats import percent
from .._output.progress import Progress
from .._output.result import Result, cells, experiment_columns, given, whole
from .expectations import CountQuantiles, ExpectedCLs, Outcomes, drawn, summed
from .exposure import exposure_notes

# The methods that have an expectation of their own.
FITTED = ("cls-asymptotic", "cls-profile")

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


@dataclass(repr=False, eq=False)
class Sensitivity(Result):
    """The distribution of the upper limit. An empty interval counts as a limit of zero.

    Attributes
    ----------
    mean, median
        Of the upper limit. The mean is the sensitivity of Feldman and Cousins.
    empty_probability
        How often the interval is empty.
    experiment, signal, method, cl, monotone, observed
        The inputs.
    """

    _outcomes: list[Outcomes | CountQuantiles | ExpectedCLs]
    _shape: ArrayShape
    experiment: AnyModel
    signal: Numbers
    method: str
    cl: float
    monotone: bool
    # With random draws: the outcomes of each element for other seeds, or resampled.
    _repeats: list[list[Outcomes]] | None = None
    observed: Numbers | None = None

    def __post_init__(self) -> None:
        self.median = self.quantile(0.5)
        self.empty_probability = shaped(np.array([e.empty for e in self._outcomes]), self._shape)

    @cached_property
    def mean(self) -> Any:
        return shaped(np.array([each.mean() for each in self._outcomes]), self._shape)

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
        return self._error(None)

    @property
    def median_error(self) -> Any:
        """The standard error from random draws; None without them."""
        return self._error(0.5)

    def quantile_error(self, p: float) -> Any:
        """The standard error from random draws; None without them."""
        self.quantile(share := as_number("p", p))
        return self._error(share)

    @property
    def _is_calibrated(self) -> bool:
        return any(isinstance(each, ExpectedCLs) and not each.is_exact for each in self._outcomes)

    def _error(self, p: float | None) -> Any:
        """Of a quantile, or of the mean."""
        if self._repeats is None and not self._is_calibrated:
            return None
        errors = []
        for i, first in enumerate(self._outcomes):
            if isinstance(first, ExpectedCLs):
                errors.append(first.mean_with_error()[1] if p is None else first.error(p))
                continue
            runs = (first, *(self._repeats[i] if self._repeats else ()))
            figures = [run.mean() if p is None else run.quantile(p) for run in runs]
            errors.append(np.std(figures, ddof=1) if len(set(figures)) > 1 else 0.0)
        return shaped(np.array(errors), self._shape)

    def _figures(self) -> dict[str, Any]:
        bands = dict(zip(BANDS, self.quantile(list(BANDS.values())), strict=True))
        # The mean would take five times as long as all the rest.
        figures = {**({} if self._is_calibrated else {"mean": self.mean}), "median": self.median}
        if self.median_error is None:
            return {**figures, **bands}
        errors = {f"{name}_error": getattr(self, f"{name}_error") for name in figures}
        widest = np.max([self._error(p) for p in BANDS.values()], axis=0)
        return {**figures, **bands, **errors, "band_error": widest}

    def _remarks(self) -> Sequence[str]:
        fitted = (each for each in self._outcomes if isinstance(each, ExpectedCLs))
        notes = next((each.notes for each in fitted if each.notes), [])
        empty = np.max(self.empty_probability, initial=0)
        if empty >= 1e-3:
            often = f"{'up to ' if self._shape else ''}{100 * empty:.2g} %"
            notes = [f"The interval is empty {often} of the time, which counts as a limit of zero."]
        return [*notes, *exposure_notes(self.experiment)]

    def _caption(self) -> str:
        fitted = "" if self.observed is None else ", after the fit to the data"
        limit = f"{percent(self.cl)} upper limit ({self.method})"
        return f"Expected {limit} for {self.experiment._brief}{fitted}"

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
            **({} if self.observed is None else {"observed": whole(self.observed)}),
            "notes": self._all_remarks(),
        }


def sensitivity(
    experiment: AnyModel,
    *,
    method: str | None = None,
    cl: float | str = 0.9,
    signal: ArrayLike = 0.0,
    monotone: bool = False,
    threads: int | None = None,
    seed: int | None = None,
    observed: Counts | None = None,
    tolerance: float | None = None,
) -> Sensitivity:
    """The distribution of the upper limit if the true signal is `signal`.

    The counts are weighted by their probability, averaged over the uncertainties: for one channel
    in an exact sum, and for several by random draws. Without a signal, "cls-asymptotic" and
    "cls-profile" give the expectation that pyhf and Combine give.

    Parameters
    ----------
    observed
        For those two methods: give the expectation after the fit to these counts.
    tolerance
        The relative error allowed where there are random draws: by default 0.03 in the median, or
        0.01 in each quantile of "cls-profile".
    experiment, method, cl, monotone, threads, seed
        As for `interval`.

    Examples
    --------
    >>> from polestat import Experiment
    >>> round(sensitivity(Experiment(background=3)).median, 2)
    4.42
    """
    signals, model = as_numbers("signal", signal), as_model(experiment)
    method = default_method(method, model)
    options_of(method, cl, monotone, tolerance=tolerance)
    method, cl, monotone = as_method(method), as_level(cl), bool(monotone)
    if has_fractional_sideband(model) and not traits_of(method).fractional:
        raise ValueError("a sideband count that is not whole needs profile or cls-asymptotic")
    count = None if observed is None else observed_of(observed, model)
    if count is not None and (method not in FITTED or np.any(signals)):
        raise ValueError(f"observed is for {' and '.join(FITTED)}, with no signal")
    counted = () if count is None else rows_of(count, model)[0]
    shape = common_shape(experiment=model.shape, signal=np.shape(signals), observed=counted)
    data: list[Any] = [None] * math.prod(shape)
    if count is not None:
        rows = rows_of(count, model)[1].reshape(*counted, -1)
        data = np.broadcast_to(rows, (*shape, rows.shape[-1])).reshape(len(data), -1).tolist()
    outcomes: list[Outcomes | CountQuantiles | ExpectedCLs] = []
    repeats = []
    with Progress("intervals") as progress:
        analyst = Analyst(method, cl, monotone, as_threads(threads), progress, seed=as_seed(seed))
        idle = replace(analyst, progress=Progress(""))
        models: Sequence[AnyModel] = model._broadcast(shape)
        cases = zip(models, cells(signals, shape, slice(None)), data, strict=True)
        for one, true, own in cases:
            others: list[Outcomes] = []
            if method in FITTED and true == 0:
                outcomes.append(ExpectedCLs(idle, as_combination(one), own, tolerance))
            elif is_drawn(one, method):
                first, *others = drawn(analyst, as_combination(one), true, tolerance or 0.03)
                outcomes.append(first)
            else:
                only = as_experiment(single_of(one))
                only._bound.check_range(true)
                noisy = analyst.needs_draws(only) or as_truth(only)._bound.needs_draws()
                wide = not noisy and CountQuantiles.suits(only, true)
                outcomes.append(
                    CountQuantiles(idle, only, true) if wide else summed(analyst, only, true)
                )
                if noisy:
                    others = [summed(other, only, true) for other in analyst.again()]
            repeats.append(others)
    inputs = (model, signals, method, cl, monotone)
    return Sensitivity(outcomes, shape, *inputs, repeats if any(repeats) else None, count)


def relevant_signals(
    model: AnyModel, cl: float, observed: Any = None, method: str = "fc"
) -> Floats:
    """From zero to twice the limit for the expected count, and past that for the observed one."""
    if interests_of(model):
        return _signals_in_sets(as_combination(model), cl, observed)
    if is_drawn(model, method):
        # Each signal has its own pseudo-experiments, so there are few.
        top = 2 * sensitivity(model, method="cls-asymptotic", cl=cl).median
        if observed is not None:
            top = max(top, interval(observed, model, method="cls-asymptotic", cl=cl).upper)
        return np.linspace(0, round_range(top)[-1], 6)
    experiment = as_experiment(single_of(model))
    observed = None if observed is None else math.ceil(np.sum(observed))
    expected = round(
        float(nominal(experiment.background) * nominal(experiment.background_efficiency))
    )

    def limit(count: float) -> float:
        try:
            return float(interval(count, as_truth(experiment), method="cls", cl=cl).upper)
        except AccuracyError:
            sharp = as_truth(experiment).replace(
                efficiency=nominal(experiment.efficiency), correlation=0
            )
            return float(interval(count, sharp, method="cls", cl=cl).upper)

    return round_range(max(2 * limit(expected), 0 if observed is None else 1.2 * limit(observed)))


def _signals_in_sets(model: Model, cl: float, observed: Any) -> Floats:
    """Across the sets by profile, for the counts at the parameter's start and the observed ones."""
    start = next(iter(model._interests.values())).start
    rows = [model._bound.asimov_counts(start), *([] if observed is None else [observed])]
    sets = interval(rows, model, method="profile", cl=cl)
    low, high = sets.lower.min(), sets.upper.max()
    if not high - low < math.inf:
        raise ValueError(f"the data do not bound {model.poi}, so give the signals")
    # Each has its own pseudo-experiments, so there are few. They are round, and within the range.
    decimals = 2 - math.floor(math.log10(high - low))
    return np.linspace(low, high, 7).round(decimals).clip(low, high)

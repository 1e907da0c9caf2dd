"""The best fit of a model to its counts."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._arguments import AccuracyError, Floats, as_flag, as_number
from .._model.combination import as_combination
from .._model.model import AnyModel, Counts, Model, as_model
from .._model.traits import interests_of, signal_name
from .._output.formats import Shown, Table, rounded
from .._output.result import Result, history_of, whole
from .fit_yields import Yields, prefit_yields, yields_from
from .goodness_of_fit import DEFAULT_TOYS, GoodnessOfFit, goodness_of_fit
from .impacts import Breakdown, Impacts, breakdown, impacts
from .intervals import named_notes


class _RawParameter(NamedTuple):
    value: float
    error: float
    pull: float
    pull_error: float
    impact: float


class FittedParameter(_RawParameter):
    """A nuisance parameter after the fit. What is undefined is NaN.

    It unpacks as ``value, error, pull, pull_error, impact``.

    Attributes
    ----------
    estimate, estimate_error
        The parameter on the scale on which it was written, such as 9.5 events or a luminosity of
        1.002. For an lnN factor, a normsys or a histosys, that is the pull. It has no error at a
        bound.
    value, error
        The same as the fit sees it: a pull, the mean of a count, a free value, or a place in a flat
        range from -1 to 1.
    pull, pull_error
        The same in units of its own measurement's error, which a free parameter lacks.
    impact
        How far the best signal moves, to first order, if the parameter is one `error` higher. A
        signal at zero is taken to be free to move either way.
    """

    estimate: float = math.nan
    estimate_error: float = math.nan


class Minimum(NamedTuple):
    """A local minimum of -2 ln L."""

    signal: float
    deviance: float


_ESTIMATES = ("estimate", "estimate_error")
# A minimum that is this much higher than the lowest lies outside any interval of three sigma.
_NOTED_DEVIANCE = 9


@dataclass(repr=False, eq=False)
class Fit(Result):
    """The maximum of the likelihood. It prints with a row for each nuisance parameter.

    Attributes
    ----------
    signal, minus, plus
        The best signal, and how far below and above it -2 ln L has risen by 1. A signal that was
        held has NaN for both.
    parameters
        A `FittedParameter` by name.
    backgrounds, signals
        The fitted events in each channel. They add up to the total of `yields`.
    deviance
        -2 ln of the likelihood over that of a perfect fit.
    is_unique
        False if other signals fit equally well, as with a flat or a free efficiency.
    converged
        False if the fit stalled so near the minimum that its deviance is still good to 0.002. It
        then has no errors.
    other_minima
        The `signal` and the `deviance` of each further local minimum that the search came across,
        the lowest first.
    at_bound
        The names of the parameters that end at a bound of their range.
    observed, experiment
        The inputs.
    """

    signal: float
    minus: float
    plus: float
    parameters: Mapping[str, FittedParameter]
    backgrounds: Floats
    signals: Floats
    deviance: float
    observed: Floats
    experiment: AnyModel
    is_unique: bool
    converged: bool = True
    other_minima: tuple[Minimum, ...] = ()
    at_bound: tuple[str, ...] = ()
    _parameter_notes: tuple[str, ...] = ()
    # The lowest and the highest signal that the fit could take.
    _signal_range: tuple[float, float] = (0, math.inf)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        # The pickles of version 0.1 lack the estimates.
        if "converged" not in state:
            values = [one.value for one in self.parameters.values()]
            lines = _core.estimates(as_combination(self.experiment)._bound, values)
            for one, (estimate, slope) in zip(self.parameters.values(), lines, strict=True):
                one.estimate, one.estimate_error = estimate, one.error * abs(slope)

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on what could mislead a reader."""
        return tuple(self._all_remarks())

    @cached_property
    def correlation(self) -> Floats:
        """A square array in the order of `parameters`, with the signal last if it was fitted.

        It comes from the Hessian. A parameter without an error has a row of NaN.
        """
        model, size = as_combination(self.experiment), len(self.parameters)
        matrix = _core.correlation(*self._minimum(), self._frees_signal).reshape(size + 1, -1)
        places = {name: place for place, name in enumerate(model.parameters)}
        order = [places[name] for name in self.parameters] + [size] * self._frees_signal
        matrix = matrix[np.ix_(order, order)] if order else np.empty((0, 0))
        matrix = ((matrix + matrix.T) / 2).clip(-1, 1) * (1 if self.converged else math.nan)
        np.fill_diagonal(matrix, np.rint(matrix.diagonal()))
        matrix.flags.writeable = False
        return np.asarray(matrix)

    @cached_property
    def yields(self) -> Yields:
        """The fitted events with their errors, by channel and by process."""
        if not self.converged:
            raise AccuracyError("the fit has stalled, so its yields have no errors")
        is_at_end = self._frees_signal and self.signal in self._signal_range
        computed = _core.postfit_yields(*self._minimum(), self._frees_signal and not is_at_end)
        held = ["the signal"] * is_at_end + list(self.at_bound)
        notes = [f"The errors leave out what ends at a bound: {', '.join(held)}."] * bool(held)
        notes += self._other_minima_notes() + list(self._parameter_notes)
        return yields_from(
            computed, self.experiment, self.observed, self.signal, is_fitted=True, notes=notes
        )

    @cached_property
    def prefit_yields(self) -> Yields:
        """The same before the fit, for a signal of 1 or the one that was held.

        Each parameter has the value and the error of its own measurement. A free one has no error.
        A parameter of interest that is not the usual signal has its start in place of 1.
        """
        start = next((own.start for own in interests_of(self.experiment).values()), 1.0)
        signal = start if self._frees_signal else self.signal
        return prefit_yields(self.experiment, self.observed, signal)

    def impacts(
        self, parameters: str | Iterable[str] | None = None, *, threads: int | None = None
    ) -> Impacts:
        """How far the best signal moves if each parameter is held one sigma higher, and lower.

        After the fit, one sigma is the parameter's `error`, which comes from the Hessian. The other
        parameters are fitted again, and the signal may then be negative.

        Parameters
        ----------
        parameters
            Names, globs or groups of a datacard. The default is all, which takes four fits each.
        """
        return impacts(self, parameters, threads)

    def breakdown(self, groups: Mapping[str, str | Iterable[str]]) -> Breakdown:
        """The signal's error, split into these groups of parameters and the rest.

        One group after another is held at its best values, and its part is what the error then
        loses in quadrature. So the parts depend on the order where the groups are correlated. The
        signal may be negative in these fits.

        Parameters
        ----------
        groups
            For each name, its parameters: names, globs or groups of a datacard.
        """
        return breakdown(self, groups)

    def goodness_of_fit(
        self, toys: int = DEFAULT_TOYS, *, seed: int | None = None, threads: int | None = None
    ) -> GoodnessOfFit:
        """The p-value of the deviance, from pseudo-experiments. A small one means a bad fit.

        They draw the counts and the auxiliary measurements that this fit expects, and are fitted as
        it was: with the signal held, above zero, or of either sign.

        Parameters
        ----------
        toys
            Their number, which is rounded up to a multiple of 16.
        seed
            The default is 0. The result does not depend on the threads.
        """
        return goodness_of_fit(self, toys, seed, threads)

    def _table_for_paper(self) -> Table:
        columns = ("parameter", "estimate", "minus", "plus", "pull", "pull_error", "impact")
        return _with_columns(self._table(), columns)

    @property
    def _frees_signal(self) -> bool:
        return self._signal_range[0] < self._signal_range[1]

    @property
    def _is_bounded(self) -> bool:
        """Whether it is the usual signal, which another fit could let be negative."""
        return self._signal_range == (0, math.inf) and not interests_of(self.experiment)

    @property
    def _reaches_its_range(self) -> bool:
        low, high = self._signal_range
        # The errors are differences from those ends, which rounding keeps from adding up.
        rooms = (self.signal - low, self.minus), (high - self.signal, self.plus)
        return any(room <= error * (1 + 1e-12) < math.inf for room, error in rooms)

    def _minimum(self) -> tuple[_core.Combination, list[float], list[float]]:
        """The model, the counts and the fitted values, as the library takes them."""
        model = as_combination(self.experiment)
        values = [self.parameters[name].value for name in model.parameters]
        return model._bound, self.observed.tolist(), [*values, self.signal]

    def _with_negative_signals(self) -> Fit:
        return self._unbounded if self._is_bounded else self

    @cached_property
    def _unbounded(self) -> Fit:
        return fit(self.observed, self.experiment, negative=True)

    def _has_impacts(self) -> bool:
        try:
            best = self._with_negative_signals()
        except AccuracyError:
            return False
        return best._frees_signal and best.converged and best.is_unique

    def _signal_text(self) -> str:
        if not self._frees_signal:
            return f"held at {self.signal:.10g}"
        return f"{rounded(self.signal)} +{rounded(self.plus)} -{rounded(self.minus)}"

    def _caption(self) -> str:
        name = signal_name(self.experiment)
        return f"{name} {self._signal_text()}, the best fit for {self.experiment._brief}"

    def _remarks(self) -> Sequence[str]:
        remarks = {
            "The fit stalled just short of the minimum, so it has no errors.": not self.converged,
            "A range of signals fits equally well, and this is one of them.": not self.is_unique,
            "The errors reach the bound at zero, so they are no confidence interval.": (
                self._is_bounded and self.signal <= self.minus
            ),
            "The errors reach an end of the range, so they are no confidence interval.": (
                not self._is_bounded and self._reaches_its_range
            ),
            "The signal cancels the background of an empty channel, which keeps it from falling "
            "further. The errors are then no confidence interval.": (
                self._frees_signal
                and self.signal < 0
                and np.any((self.signals < 0) & (self.backgrounds + self.signals < 1e-6))
            ),
        }
        notes = [remark for remark, holds in remarks.items() if holds]
        return [*notes, *self._other_minima_notes(), *self._parameter_notes]

    def _other_minima_notes(self) -> list[str]:
        name = next(iter(interests_of(self.experiment)), "the signal")
        return [
            f"The likelihood has further maxima. At the next one {name} is "
            f"{rounded(other.signal)} and -2 ln L is higher by "
            f"{rounded(max(other.deviance - self.deviance, 0), 2)}; the numbers here describe "
            "the highest alone."
            for other in self.other_minima[:1]
            if other.deviance < self.deviance + _NOTED_DEVIANCE
        ]

    def _columns(self, rows: slice) -> dict[str, Sequence[Any]]:
        error = (self.plus + self.minus) / 2
        signal = (self.signal, error, *[math.nan] * 3, self.signal, error, self.minus, self.plus)
        listed = [(signal_name(self.experiment), *signal)] + [
            (
                name,
                *one._replace(
                    pull=_without_noise(one.pull, 1),
                    impact=_without_noise(one.impact, 10 * min(error, 1 + abs(self.signal))),
                ),
                _without_noise(one.estimate, one.estimate_error),
                *[one.estimate_error] * 3,
            )
            for name, one in self.parameters.items()
        ]
        names = ("parameter", *FittedParameter._fields, *_ESTIMATES, "minus", "plus")
        return {name: [row[i] for row in listed[rows]] for i, name in enumerate(names)}

    def _nuisance_table(self, table: Table) -> Table:
        columns = ["parameter", *_ESTIMATES, "pull", "pull_error"] + ["impact"] * self._frees_signal
        return _with_columns(Table(table.header, table.rows[1:]), columns)

    def _text(self, table: Table) -> str:
        return f"{self._caption()}\n{self._nuisance_table(table).text() if self.parameters else ''}"

    def _repr_html_(self) -> str:
        return self._nuisance_table(self._head()).html(self._caption(), self._all_remarks())

    def _signal_values(self) -> dict[str, Any]:
        return {
            "signal": self.signal,
            "signal_is_held": not self._frees_signal,
            "negative": self._signal_range[0] < 0,
        }

    def _values(self) -> dict[str, Any]:
        own = ("minus", "plus", "is_unique", "deviance", "backgrounds", "signals")
        return {
            **self._signal_values(),
            **{name: getattr(self, name) for name in own},
            "converged": self.converged,
            "other_minima": [minimum._asdict() for minimum in self.other_minima],
            "at_bound": self.at_bound,
            "notes": self.notes,
            "parameters": {
                name: {**one._asdict(), **vars(one)} for name, one in self.parameters.items()
            },
            "observed": whole(self.observed),
            **self.experiment.to_dict(),
        }


@dataclass(repr=False, eq=False)
class CorrelationTable(Result):
    """A fit's correlation matrix, as the shell command prints it."""

    fit: Fit

    @property
    def experiment(self) -> AnyModel:
        return self.fit.experiment

    def _counts(self) -> Floats:
        return self.fit.observed

    def _names(self) -> list[str]:
        return with_signal(tuple(self.fit.parameters), self.experiment)[: len(self.fit.correlation)]

    def _caption(self) -> str:
        return f"correlations of the fit for {self.experiment._brief}"

    def _remarks(self) -> Sequence[str]:
        return self.fit._remarks()

    def _columns(self, rows: slice) -> dict[str, Sequence[Any]]:
        cells = ([Shown(x, f"{x:z.3f}") for x in row[rows]] for row in self.fit.correlation)
        return {"": self._names()[rows], **dict(zip(self._names(), cells, strict=True))}

    def _values(self) -> dict[str, Any]:
        return {
            "names": self._names(),
            "correlation": self.fit.correlation,
            "notes": self.fit.notes,
            **history_of(self.experiment),
        }


def with_signal(parameters: tuple[str, ...], model: AnyModel) -> list[str]:
    """Distinct names for the parameters and then the signal."""
    name = signal_name(model)
    while name in parameters:
        name += "_"
    return [*parameters, name]


def _without_noise(value: float, error: float) -> float:
    """A fit places its parameters to about a millionth of their errors."""
    return 0.0 if abs(value) < 1e-6 * error else value


def _with_columns(table: Table, names: Sequence[str]) -> Table:
    places = [table.header.index(name) for name in names]
    return Table(list(names), [[row[i] for i in places] for row in table.rows])


def one_set_of_counts(model: Model, observed: Counts | None) -> Floats:
    counts = model._counts(observed)
    if counts.ndim > 1:
        raise ValueError(f"a fit takes one count for each channel, got shape {counts.shape}")
    return counts


def _signal_range(signal: float | None, negative: bool, model: AnyModel) -> tuple[float, float]:
    lowest, highest = -math.inf if as_flag("negative", negative) else 0, math.inf
    for name, own in interests_of(model).items():
        if negative and own.low >= 0:
            raise ValueError(f"{name} keeps to its range; give it a wider one in place of negative")
        # The library checks a value that is held.
        lowest, highest = own.low if signal is None else -math.inf, own.high
    if signal is None:
        return lowest, highest
    held = as_number("signal", signal)
    if not math.isfinite(held):
        raise ValueError(f"signal must be finite, got {held}")
    if held < lowest:
        raise ValueError(f"signal must be 0 or more unless negative is set, got {held:g}")
    return held, held


def fit(
    observed: Counts | None,
    experiment: AnyModel,
    *,
    signal: float | None = None,
    negative: bool = False,
) -> Fit:
    """The best-fit signal with its errors, and each parameter's pull, error and impact.

    It takes one set of counts, which need not be whole. A fit that does not converge raises
    `AccuracyError`.

    Parameters
    ----------
    signal
        Holds the signal at this value, and fits the rest. 0 gives the background-only fit.
    negative
        Lets the usual signal be below zero, as far as no channel's mean is. Any other parameter of
        interest has its own range.

    Examples
    --------
    >>> from polestat import Experiment
    >>> round(fit(9, Experiment("sideband:8/4")).signal, 6)
    7.0
    >>> round(fit(5, Experiment(20), negative=True).signal, 4)
    -15.0
    """
    signals = _signal_range(signal, negative, experiment)
    model = as_combination(as_model(experiment, needs_signal=signals != (0, 0)))
    counts = one_set_of_counts(model, observed)
    try:
        best = _core.fit(model._bound, counts.tolist(), *signals)
    except AccuracyError as error:
        if signals[0] > -math.inf or model._interests:
            raise
        raise AccuracyError(
            "the fit finds no minimum with errors if the signal may be negative, as where a free "
            "background can make up for any signal; fit from zero, or at a given signal"
        ) from error
    parameters = {
        one.name: FittedParameter(*(getattr(one, name) for name in FittedParameter._fields))
        for one in best.parameters
    }
    for one, report in zip(parameters.values(), best.reports, strict=True):
        one.estimate, one.estimate_error = report.estimate, report.estimate_error
    return Fit(
        best.signal,
        best.minus,
        best.plus,
        parameters,
        np.array(best.backgrounds),
        np.array(best.signals),
        best.deviance,
        counts,
        experiment,
        best.is_unique,
        best.has_converged,
        tuple(Minimum(other.signal, other.deviance) for other in best.other_minima),
        tuple(name for name, one in zip(parameters, best.reports, strict=True) if one.is_at_bound),
        named_notes(best.remarks),
        signals,
    )

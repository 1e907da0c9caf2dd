"""The best fit of a model to its counts."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._arguments import Floats
from .._model.combination import Counts, Model, as_combination, as_model
from .._output.formats import Table, rounded
from .._output.result import Result, whole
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
        The best signal, which is never negative, and how far below and above it -2 ln L has risen
        by 1.
    parameters
        A `FittedParameter` by name.
    backgrounds, signals
        The fitted events in each channel.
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
    experiment: Model
    is_unique: bool
    converged: bool = True
    other_minima: tuple[Minimum, ...] = ()
    at_bound: tuple[str, ...] = ()
    _parameter_notes: tuple[str, ...] = ()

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

    def format(self, format: str = "text") -> str:
        """The whole result as "text", "json", "csv" or "latex", as the command line prints it."""
        if format != "latex":
            return super().format(format)
        columns = ("parameter", "estimate", "minus", "plus", "pull", "pull_error", "impact")
        return _with_columns(self._table(), columns).latex(self._statement())

    def _caption(self) -> str:
        errors = f"+{rounded(self.plus)} -{rounded(self.minus)}"
        return f"signal {rounded(self.signal)} {errors}, the best fit for {self.experiment._brief}"

    def _remarks(self) -> Sequence[str]:
        remarks = {
            "The fit stalled just short of the minimum, so it has no errors.": not self.converged,
            "A range of signals fits equally well, and this is one of them.": not self.is_unique,
            "The errors reach the bound at zero, so they are no confidence interval.": (
                self.signal <= self.minus
            ),
        }
        notes = [remark for remark, holds in remarks.items() if holds]
        if near := [x for x in self.other_minima if x.deviance < self.deviance + _NOTED_DEVIANCE]:
            notes.append(
                f"The likelihood has further maxima. At the next one the signal is "
                f"{rounded(near[0].signal)} and -2 ln L is higher by "
                f"{rounded(max(near[0].deviance - self.deviance, 0), 2)}; the errors here describe "
                "the highest alone."
            )
        return [*notes, *self._parameter_notes]

    def _columns(self, rows: slice) -> dict[str, Sequence[Any]]:
        error = (self.plus + self.minus) / 2
        signal = (self.signal, error, *[math.nan] * 3, self.signal, error, self.minus, self.plus)
        listed = [("signal", *signal)] + [
            (
                name,
                *one._replace(pull=_without_noise(one.pull, 1)),
                _without_noise(one.estimate, one.estimate_error),
                *[one.estimate_error] * 3,
            )
            for name, one in self.parameters.items()
        ]
        names = ("parameter", *FittedParameter._fields, *_ESTIMATES, "minus", "plus")
        return {name: [row[i] for row in listed[rows]] for i, name in enumerate(names)}

    def _nuisance_table(self, table: Table) -> Table:
        columns = ("parameter", *_ESTIMATES, "pull", "pull_error", "impact")
        return _with_columns(Table(table.header, table.rows[1:]), columns)

    def _text(self, table: Table) -> str:
        return f"{self._caption()}\n{self._nuisance_table(table).text() if self.parameters else ''}"

    def _repr_html_(self) -> str:
        return self._nuisance_table(self._head()).html(self._caption(), self._all_remarks())

    def _values(self) -> dict[str, Any]:
        own = ("signal", "minus", "plus", "is_unique", "deviance", "backgrounds", "signals")
        return {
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


def _without_noise(value: float, error: float) -> float:
    """A fit places its parameters to about a millionth of their errors."""
    return 0.0 if abs(value) < 1e-6 * error else value


def _with_columns(table: Table, names: Sequence[str]) -> Table:
    places = [table.header.index(name) for name in names]
    return Table(list(names), [[row[i] for i in places] for row in table.rows])


def fit(observed: Counts | None, experiment: Model) -> Fit:
    """The best-fit signal with its errors, and each parameter's pull, error and impact.

    It takes one set of counts, which need not be whole. A fit that does not converge raises
    `AccuracyError`.

    Examples
    --------
    >>> from polestat import Experiment
    >>> round(fit(9, Experiment("sideband:8/4")).signal, 6)
    7.0
    """
    model = as_combination(as_model(experiment))
    counts = model._counts(observed)
    if counts.ndim > 1:
        raise ValueError(f"fit takes one count for each channel, got shape {counts.shape}")
    best = _core.fit(model._bound, counts.tolist())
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
    )

"""The best fit of a model to its counts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._arguments import Floats
from .._model.combination import Counts, Model, as_combination, as_model
from .._output.formats import Table, rounded
from .._output.result import Result, whole


class FittedParameter(NamedTuple):
    """A nuisance parameter after the fit. What is undefined is NaN.

    Attributes
    ----------
    value, error
        A pull, the mean of a count, a free value, or a place in a flat range from -1 to 1. It has
        no error at a bound.
    pull, pull_error
        The same in units of its own measurement's error, which a free parameter lacks.
    impact
        How far the best signal moves, to first order, if the parameter is one `error` higher. A
        signal at zero is taken to be free to move either way.
    """

    value: float
    error: float
    pull: float
    pull_error: float
    impact: float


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

    def _caption(self) -> str:
        errors = f"+{rounded(self.plus)} -{rounded(self.minus)}"
        return f"signal {rounded(self.signal)} {errors}, the best fit for {self.experiment._brief}"

    def _remarks(self) -> Sequence[str]:
        remarks = {
            "A range of signals fits equally well, and this is one of them.": not self.is_unique,
            "The errors reach the bound at zero, so they are no confidence interval.": (
                self.signal <= self.minus
            ),
        }
        return [remark for remark, holds in remarks.items() if holds]

    def _columns(self, rows: slice) -> dict[str, Sequence[Any]]:
        signal = FittedParameter(self.signal, (self.plus + self.minus) / 2, *[np.nan] * 3)
        listed = [(name, *own) for name, own in [("signal", signal), *self.parameters.items()]]
        names = ("parameter", *FittedParameter._fields)
        return {name: [row[i] for row in listed[rows]] for i, name in enumerate(names)}

    def _text(self, table: Table) -> str:
        rest = Table(table.header, table.rows[1:])
        return f"{self._caption()}\n{rest.text() if rest.rows else ''}"

    def _values(self) -> dict[str, Any]:
        own = ("signal", "minus", "plus", "is_unique", "deviance", "backgrounds", "signals")
        return {
            **{name: getattr(self, name) for name in own},
            "parameters": {name: one._asdict() for name, one in self.parameters.items()},
            "observed": whole(self.observed),
            **self.experiment.to_dict(),
        }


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
    best = model._bound.fit(counts.tolist())
    parameters = {
        one.name: FittedParameter(*(getattr(one, name) for name in FittedParameter._fields))
        for one in best.parameters
    }
    events = np.array(best.backgrounds), np.array(best.signals)
    signal = best.signal, best.minus, best.plus
    return Fit(*signal, parameters, *events, best.deviance, counts, experiment, best.is_unique)

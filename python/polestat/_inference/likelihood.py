"""The likelihood as a function, for other programs' minimisers and samplers."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arguments import Floats, as_numbers
from .._model.combination import as_combination
from .._model.model import AnyModel, Counts, as_model
from .._model.traits import gain_of
from .fit import one_set_of_counts, with_signal


class Likelihood:
    """-ln L as a function of one array: the nuisance parameters, and then the signal.

    Each parameter is on the scale of `FittedParameter.value`. The function is 0 for a perfect fit,
    so twice its minimum is `Fit.deviance`. It is infinite outside the bounds, and rises steeply
    where the mean of a channel would be negative.

    Attributes
    ----------
    names
        Those of the parameters, and "signal".
    start
        The values that the auxiliary measurements favour, and a small signal.
    bounds
        A pair of the lowest and the highest value for each; either may be infinite.
    errordef
        0.5, which tells iminuit that this is -ln L and no chi-squared.
    """

    errordef = 0.5

    def __init__(self, observed: Counts | None, experiment: AnyModel) -> None:
        model = as_combination(as_model(experiment))
        counts = one_set_of_counts(model, observed)
        self._inputs = counts, experiment
        self._function = _core.NllFunction(model._bound, counts.tolist())
        usual = math.sqrt(1 + counts.sum()) / (gain_of(model) or 1), 0, math.inf
        signals = [(own.start, own.low, own.high) for own in model._interests.values()] or [usual]
        if signals[1:]:
            raise ValueError("this takes one parameter of interest; with_poi leaves the other free")
        rows = np.array([*self._function.parameters(), *signals])
        self.names: tuple[str, ...] = tuple(with_signal(model.parameters, model))
        self.start: Floats = rows[:, 0].copy()
        self.bounds: list[tuple[float, float]] = [(low, high) for _, low, high in rows.tolist()]
        self._low, self._high = rows[:, 1], rows[:, 2]

    def __call__(self, values: ArrayLike) -> float:
        point = self._within_bounds(values)
        return math.inf if point is None else self._function.value(point)

    def gradient(self, values: ArrayLike) -> Floats:
        """The exact derivatives of the function; NaN outside the bounds."""
        point = self._within_bounds(values)
        return np.full(len(self.names), np.nan) if point is None else self._function.gradient(point)

    def __repr__(self) -> str:
        return f"-ln L of {len(self.names)} values, for {self._inputs[1]._brief}"

    def __reduce__(self) -> tuple[Any, ...]:
        return Likelihood, self._inputs

    def _within_bounds(self, values: ArrayLike) -> Floats | None:
        given = np.atleast_1d(as_numbers("values", values))
        if given.shape != self._low.shape:
            raise ValueError(
                f"give one array with a value for each of the {len(self.names)} names, "
                f"got shape {given.shape}"
            )
        if not np.isfinite(given).all():
            return None
        # A minimiser that maps its variables onto the bounds can miss them by rounding.
        point: Floats = given.clip(self._low, self._high)
        return point if (abs(given - point) <= 1e-12 * abs(point)).all() else None


def likelihood(observed: Counts | None, experiment: AnyModel) -> Likelihood:
    """-ln L as a function of one array, with its gradient, for iminuit, SciPy or emcee.

    Examples
    --------
    >>> from polestat import Experiment
    >>> nll = likelihood(9, Experiment("2+-0.5"))
    >>> nll.names, round(nll([0, 7]), 9)
    (('background', 'signal'), 0.0)
    """
    return Likelihood(observed, experiment)

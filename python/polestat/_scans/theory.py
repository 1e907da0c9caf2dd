"""The signal that a theory predicts, in the units of the limits."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import Floats, as_numbers
from .._output.files import PathLike

Theory: TypeAlias = ArrayLike | Mapping[float, float] | Callable[[float], float] | PathLike

# A function is followed in this many steps over the scan.
_STEPS = 400
# The factors of 1, 2, 5, 10 differ by 1.32 in their logarithms, and those of 1, 3, 10 by 1.10.
_MOST_UNEVENNESS = 1.5
# Over two decades, a linear axis has no room for the lower one.
_WIDE_SPAN = 100


def is_geometric(places: Floats) -> bool:
    """Whether a grid is more even in the logarithm, and either nearly even there or wide."""
    grid = np.unique(places)
    if grid.size < 3 or not 0 < grid[0] < grid[-1] < np.inf:
        return False
    steps, log_steps = np.diff(grid), np.diff(np.log(grid))
    if log_steps.std() / log_steps.mean() >= steps.std() / steps.mean():
        return False
    is_even = log_steps.max() <= _MOST_UNEVENNESS * log_steps.min()
    return bool(is_even or grid[-1] >= _WIDE_SPAN * grid[0])


def scaled(places: Floats, is_logarithmic: bool) -> Floats:
    """On the scale on which lines are straight. A logarithm that does not exist is not finite."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(places) if is_logarithmic else places


def filled_in(places: Floats, is_logarithmic: bool, steps: int = _STEPS) -> Floats:
    """These places, with even steps between the outermost."""
    spaced = np.geomspace if is_logarithmic else np.linspace
    return np.union1d(places, spaced(places.min(), places.max(), steps + 1))


@dataclass(frozen=True)
class Curve:
    """Points in rising order, joined by straight lines in the logarithm of the signal."""

    places: Floats
    signals: Floats
    # Of the two axes, if a file gave them.
    names: tuple[str, ...] = ()
    # Whether the lines are straight against the logarithm of the place.
    is_logarithmic: bool = False

    def __call__(self, places: Floats) -> Floats:
        """NaN beyond the ends."""
        at, knots = (scaled(x, self.is_logarithmic) for x in (places, self.places))
        logs = np.interp(at, knots, np.log(self.signals), left=np.nan, right=np.nan)
        return np.asarray(np.exp(logs))


def as_signals(values: ArrayLike) -> Floats:
    signals = np.asarray(as_numbers("theory", values), float)
    if not np.all((signals > 0) & np.isfinite(signals)):
        raise ValueError("the signals of a theory must be finite and above 0")
    return signals


def _through(places: ArrayLike, signals: ArrayLike, names: tuple[str, ...] = ()) -> Curve:
    at, values = np.asarray(as_numbers("theory", places), float), as_signals(signals)
    if at.ndim != 1 or at.shape != values.shape or at.size < 2 or not np.isfinite(at).all():
        raise ValueError("a theory curve needs two or more finite places, and a signal for each")
    order = np.argsort(at)
    if (twice := at[order][1:][np.diff(at[order]) == 0]).size:
        raise ValueError(f"the theory has two signals at {twice[0]:g}")
    return Curve(at[order], values[order], names, is_geometric(at))


def curve_in(path: PathLike) -> Curve:
    from .._readers.theory import read_theory

    rows, names = read_theory(path)
    try:
        return _through([row[0] for row in rows], [row[1] for row in rows], tuple(names))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _as_curve(theory: Theory | Curve, places: Floats) -> Curve | None:
    """None for a number, or one for each row."""
    is_logarithmic = is_geometric(places)
    if isinstance(theory, Curve):
        curve = theory
    elif isinstance(theory, (str, os.PathLike)):
        curve = curve_in(theory)
    elif isinstance(theory, Mapping):
        curve = _through(list(theory), list(theory.values()))
    elif callable(theory):
        steps = filled_in(places, is_logarithmic)
        curve = _through(steps, [theory(place) for place in steps.tolist()])
        return replace(curve, is_logarithmic=is_logarithmic)
    elif isinstance(theory, (tuple, list)) and len(theory) == 2 and np.ndim(theory[0]):
        curve = _through(*theory)
    else:
        return None
    # Two points do not tell their scale, so they take that of the scan.
    if is_logarithmic and curve.places.size == 2 and curve.places[0] > 0:
        return replace(curve, is_logarithmic=True)
    return curve


def signals_at(theory: Theory | Curve, places: Floats) -> Floats:
    """The prediction for each row of a table, whose rows are at these places."""
    if curve := _as_curve(theory, places):
        return _overlapping(curve, places)(places)
    signals = as_signals(theory)  # type: ignore[arg-type]
    if signals.shape not in ((), places.shape):
        raise ValueError(
            f"theory must be a number, one for each of the {places.size} rows, a pair of places "
            "and signals, a function or a file"
        )
    return np.broadcast_to(signals, places.shape)


def curve_over(theory: Theory | Curve, places: Floats) -> Curve:
    """The part of the prediction that lies within a scan over these places."""
    curve = _as_curve(theory, places) or _through(places, signals_at(theory, places))
    knots = np.union1d(_overlapping(curve, places).places, places)
    low, high = max(places.min(), curve.places[0]), min(places.max(), curve.places[-1])
    knots = knots[(low <= knots) & (knots <= high)]
    if curve.is_logarithmic != is_geometric(places):
        # On the scale of the scan, the lines of this theory are bent.
        knots = filled_in(knots, is_logarithmic=True)
    return replace(curve, places=knots, signals=curve(knots))


def _overlapping(curve: Curve, places: Floats) -> Curve:
    if max(places.min(), curve.places[0]) >= min(places.max(), curve.places[-1]):
        raise ValueError(
            f"the theory runs from {curve.places[0]:g} to {curve.places[-1]:g}, and the scan from "
            f"{places.min():g} to {places.max():g}; they need the same units"
        )
    return curve

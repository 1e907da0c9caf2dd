"""The limits against the size of one uncertainty."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .._arguments import AccuracyError, as_choice, as_numbers, wrong_type
from .._inference.intervals import Interval, interval
from .._model.experiment import QUANTITIES, as_experiment
from .._model.quantities import Distribution, Quantity, is_uncertain, mapped, nominal, width
from .._model.shapes import Gaussian
from .._output.figures import axes_or_new, line_style, literal
from .._output.formats import percent
from .._output.result import count_text
from ._labels import subtitle

_CURVE = "polestat-limit"


def uncertainty(
    result: Interval,
    quantity: str = "efficiency",
    widths: ArrayLike | None = None,
    *,
    ax: Axes | None = None,
    label: str | None = None,
) -> Axes:
    """Draws how the limits of `result` change with the uncertainty of one quantity.

    The quantity keeps its shape, or becomes Gaussian if it has none; in a sum or a product all
    widths but those of counts are scaled together. `widths` are relative to its
    value; the default runs from 0 to 40 % or to the stated width. Calling it again with `ax` adds
    curves, such as those of other methods.
    """
    if not isinstance(result, Interval):
        raise wrong_type("result", result, "an Interval")
    if np.ndim(result.upper):
        raise ValueError("result must be one interval, not an array of them")
    given = as_experiment(result.experiment)
    choices = [name.replace("_", "-") for name in QUANTITIES]
    name = as_choice("quantity", quantity, choices).replace("-", "_")
    stated: Quantity = getattr(given, name)
    counted = is_uncertain(stated) and mapped(stated, lambda leaf: leaf._widened(0.5)) == stated
    if counted or np.all(nominal(stated) == 0):
        raise ValueError(
            f"{name} is a sideband, another count or zero, so it has no relative width to vary"
        )
    own = _relative_width(stated)
    relative = np.ravel(
        np.linspace(0, max(0.4, own), 81) if widths is None else as_numbers("widths", widths)
    )
    # A correlation needs an uncertainty to act on, however small.
    sizes = np.where(relative == 0, 1e-9, relative) if given.correlation else relative
    options = {name: getattr(result, name) for name in ("method", "cl", "monotone")}
    limits = np.full((2, sizes.size), np.nan)
    for i, size in enumerate(sizes):
        # The curve ends where the method gives no limit.
        with suppress(AccuracyError):
            experiment = given.replace(**{name: _with_width(stated, size)})
            limits[:, i] = list(interval(result.observed, experiment, **options))
    lower, upper = limits

    ax = axes_or_new(ax)
    style = line_style(sum(line.get_gid() == _CURVE for line in ax.lines))
    ax.plot(100 * relative, upper, label=literal(label or result.method), gid=_CURVE, **style)
    if np.any(lower > 0):
        ax.plot(100 * relative, lower, **style)
    if own:
        ax.plot(100 * own, result.upper, "o", color=style["color"])
    ax.set_xlabel(literal(f"Uncertainty of the {name.replace('_', ' ')} (%)"))
    ax.set_ylabel(
        literal(
            f"{percent(result.cl)} {'limits' if np.any(lower > 0) else 'upper limit'} on the signal"
        )
    )
    ax.legend()
    subtitle(ax, given, f"{count_text(result.observed)} observed, ")
    return ax


def _relative_width(quantity: Quantity) -> float:
    return float(width(quantity) / nominal(quantity))


def _with_width(quantity: Quantity, relative: float) -> Quantity:
    """Its counts keep their share of the width, and all else is scaled to make up the rest."""
    value = nominal(quantity)
    if not is_uncertain(quantity):
        known = isinstance(quantity, Distribution) and "value" in quantity._fields
        return _with_width(_unit_width(quantity) if known else Gaussian(value, value), relative)

    def scaled(factor: float) -> Quantity:
        return mapped(quantity, lambda leaf: leaf._widened(factor))

    counted, whole = _relative_width(scaled(0)) ** 2, _relative_width(quantity) ** 2
    if relative**2 < counted:
        raise AccuracyError("the counts alone are more uncertain than this")
    return scaled(math.sqrt((relative**2 - counted) / (whole - counted)))


def _unit_width(exact: Any) -> Quantity:
    widths = {"sigma", "minus", "plus"}.intersection(exact._fields)
    changed: Quantity = exact._replace(**dict.fromkeys(widths, exact.value))
    return changed

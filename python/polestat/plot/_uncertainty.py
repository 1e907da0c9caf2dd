"""The limits against the size of one uncertainty."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .._arguments import AccuracyError, as_choice, as_numbers, wrong_type
from .._inference.intervals import Interval, interval
from .._model.experiment import QUANTITIES
from .._model.shapes import Distribution, Flat, Gaussian, Quantity, Sideband, is_uncertain, nominal
from .._output.figures import axes_or_new, line_style, literal
from .._output.formats import percent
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

    The quantity keeps its shape, or becomes Gaussian if it has none. `widths` are relative to its
    value; the default runs from 0 to 40 % or to the stated width. Calling it again with `ax` adds
    curves, such as those of other methods.
    """
    if not isinstance(result, Interval):
        raise wrong_type("result", result, "an Interval")
    if np.ndim(result.upper):
        raise ValueError("result must be one interval, not an array of them")
    choices = [name.replace("_", "-") for name in QUANTITIES]
    name = as_choice("quantity", quantity, choices).replace("-", "_")
    stated: Quantity = getattr(result.experiment, name)
    if isinstance(stated, Sideband) or nominal(stated) == 0:
        raise ValueError(f"{name} is a sideband or zero, so it has no relative width to vary")
    own = _relative_width(stated)
    relative = np.ravel(
        np.linspace(0, max(0.4, own), 81) if widths is None else as_numbers("widths", widths)
    )
    # A correlation needs an uncertainty to act on, however small.
    sizes = np.where(relative == 0, 1e-9, relative) if result.experiment.correlation else relative
    options = {name: getattr(result, name) for name in ("method", "cl", "monotone")}
    limits = np.full((2, sizes.size), np.nan)
    for i, size in enumerate(sizes):
        experiment = result.experiment.replace(**{name: _with_width(stated, size)})
        # The curve ends where the method gives no limit.
        with suppress(AccuracyError):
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
    subtitle(ax, result.experiment, f"{result.observed:.0f} observed, ")
    return ax


def _relative_width(quantity: Quantity) -> float:
    if not isinstance(quantity, Distribution):
        return 0.0
    width = (
        (quantity.minus + quantity.plus) / 2 if isinstance(quantity, Flat) else quantity._spec[2]
    )
    return float(width / quantity.value)


def _with_width(quantity: Quantity, relative: float) -> Distribution:
    value = nominal(quantity)
    if not isinstance(quantity, Distribution):
        return Gaussian(value, relative * value)
    if not isinstance(quantity, Flat):
        return quantity._replace(sigma=relative * value)
    if not is_uncertain(quantity):
        return Flat(value, relative * value)
    factor = relative / _relative_width(quantity)
    return Flat(value, minus=factor * quantity.minus, plus=factor * quantity.plus)

"""The expected limit with its bands."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .._arguments import Floats, as_numbers, wrong_type
from .._model.model import Model
from .._output.figures import axes_or_new, colour, ink, literal
from .._output.formats import percent, rounded
from .._planning.expectations import Outcomes
from .._planning.sensitivity import BANDS, FITTED, Sensitivity
from ._labels import band_style, subtitle, varying
from ._legend import legend_on_top


def sensitivity(result: Sensitivity, x: ArrayLike | None = None, *, ax: Axes | None = None) -> Axes:
    """Draws the median expected limit with the central 68 % and 95 % of the limits.

    A row of experiments is drawn against `x`, such as a mass, or else against the input that
    varies. A single one is drawn as the cumulative distribution of its limit.
    """
    if not isinstance(result, Sensitivity):
        raise wrong_type("result", result, "a Sensitivity")
    if len(result._shape) > 1 or (x is not None and np.shape(x) != result._shape):
        raise ValueError(f"result must be one row and x as long, got shape {result._shape}")
    ax = axes_or_new(ax)
    limit = literal(f"{percent(result.cl)} upper limit ({result.method})")
    two_low, one_low, one_high, two_high = result.quantile(list(BANDS.values()))
    bands = [(two_low, two_high, band_style(2)), (one_low, one_high, band_style(1))]
    if result._shape:
        name, places = varying(result.experiment, result.signal, result._shape)
        if x is not None:
            name, places = "x", np.ravel(as_numbers("x", x))
        order = np.argsort(places)
        # A quantile of one channel belongs to a whole count, so it moves in steps.
        is_smooth = result.method in FITTED or isinstance(result.experiment, Model)
        for low, high, style in bands:
            step: Any = None if is_smooth else "mid"
            ax.fill_between(places[order], low[order], high[order], step=step, **style)
        joints = "default" if is_smooth else "steps-mid"
        ax.plot(places[order], result.median[order], drawstyle=joints, color=ink(), label="median")
        if not result._is_calibrated:
            ax.plot(places[order], result.mean[order], "--", color=colour(1), label="mean")
        ax.set(xlabel=name, ylabel=limit)
        ax.margins(x=0)
        ax.set_ylim(bottom=0)
    else:
        if not np.isfinite(two_high):
            raise ValueError("the expected limit is infinite, so it cannot be drawn")
        upper, probability = _distribution(result)
        for low, high, style in bands:
            ax.axvspan(low, high, **style)
        right = 1.3 * max(two_high, upper[np.searchsorted(np.cumsum(probability)[:-1], 0.995)])
        steps = np.concatenate([[0], upper, [max(right, upper[-1])]])
        ax.step(steps, np.cumsum([0, *probability, 0]), where="post", color=ink())
        ax.axvline(
            result.median, color=colour(1), linestyle="--", label=f"median {rounded(result.median)}"
        )
        ax.set(
            xlabel=limit,
            ylabel="Probability of this limit or a lower one",
            xlim=(0, right),
            ylim=(0, 1.02),
        )
    subtitle(ax, result.experiment)
    if result._shape:
        legend_on_top(ax)
    else:
        ax.legend(loc="lower right")
    return ax


def _distribution(result: Sensitivity) -> tuple[Floats, Floats]:
    """Limits in rising order, and their probabilities."""
    if isinstance(outcomes := result._outcomes[0], Outcomes):
        return outcomes.upper, outcomes.probability
    steps = 20 if result._is_calibrated else 200
    limits = result.quantile((np.arange(steps) + 0.5) / steps)
    return np.sort(limits), np.full(steps, 1 / steps)

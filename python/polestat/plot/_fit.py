"""The likelihood against the signal, and the pulls and impacts of a fit."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes

from .._arguments import wrong_type
from .._inference.fit import Fit
from .._inference.intervals import Interval, interval, span_text
from .._model.combination import as_combination
from .._model.options import traits_of
from .._output.figures import axes_or_new, colour, ink, literal
from .._output.formats import percent, rounded
from ._labels import draw_bands, split, subtitle

_SIGNALS = 121
_MOST_PARAMETERS = 25


def likelihood(result: Interval | Fit, *, ax: Axes | None = None) -> Axes:
    """Draws -2 ln of the profile likelihood ratio against the signal, with the result marked.

    For a method that gives only upper limits, it draws the asymptotic CLs with its expected bands.
    """
    if not isinstance(result, (Interval, Fit)) or np.ndim(getattr(result, "upper", 0)):
        raise wrong_type("result", result, "one Interval or a Fit")
    model = as_combination(result.experiment)
    observed = model._counts(result.observed)
    if isinstance(result, Interval):
        cl, cls, (low, high) = result.cl, traits_of(result.method).upper_only, result
        label = literal(f"{percent(cl)} interval ({result.method}): {span_text(low, high)}")
    else:
        cl, cls, low, high = 0.9, False, result.signal - result.minus, result.signal + result.plus
        label = f"best fit {rounded(result.signal)}, with its errors"
    guide = interval(observed, model, method="cls-asymptotic", cl=cl).upper
    ends = [x for x in (high, guide) if math.isfinite(x)]
    if not ends:
        raise ValueError("the upper limit is infinite, so it cannot be drawn")
    left = max(0, low - 0.5 * (max(ends) - low)) if low > 0 else 0
    signals = np.linspace(left, left + 1.4 * (max(ends) - left), _SIGNALS)
    points = model._bound.scan(observed.tolist(), signals.tolist())
    ax = axes_or_new(ax)
    if cls:
        expected = np.array([point.expected_cls for point in points]).T
        draw_bands(ax, signals, [*expected[:2], *expected[3:]], joined=True)
        ax.plot(signals, expected[2], "--", color=ink(), label="median expected")
        ax.plot(signals, [point.cls for point in points], color=ink(), label="observed, asymptotic")
        ax.axhline(1 - cl, color=ink(), linewidth=0.6)
        ax.axvline(high, color=colour(1), label=label)
        ax.set(ylabel="CLs (asymptotic)", ylim=(0, 1))
    else:
        ax.plot(signals, [point.statistic for point in points], color=ink())
        ax.axvspan(
            low, min(high, signals[-1]), color=colour(0), alpha=0.25, linewidth=0, label=label
        )
        ax.set_ylabel(r"$-2\,\ln\,$likelihood ratio")
        ax.set_ylim(bottom=0)
    ax.set(xlabel="Signal", xlim=(left, signals[-1]))
    ax.legend(loc="upper right" if cls else "upper left", fontsize="small")
    subtitle(ax, result.experiment)
    return ax


def pulls(result: Fit, *, ax: Axes | None = None) -> Axes:
    """Draws the pulls of the 25 parameters with most impact, and that in a panel to the right."""
    if not isinstance(result, Fit):
        raise wrong_type("result", result, "a Fit")
    if not result.parameters:
        raise ValueError("the model has no nuisance parameters, so there are no pulls")
    ranked = sorted(result.parameters.items(), key=lambda item: -np.nan_to_num(abs(item[1].impact)))
    names, fitted = zip(*ranked[:_MOST_PARAMETERS], strict=True)
    _, _, pull, error, impact = np.array(fitted).T
    places = np.arange(len(names))
    ax = axes_or_new(ax)
    ax.axvspan(-1, 1, color=colour(0), alpha=0.15, linewidth=0)
    ax.axvline(0, color=ink(), linewidth=0.5)
    ax.errorbar(pull, places, xerr=np.nan_to_num(error), fmt="o", color=ink(), markersize=4)
    for place in np.flatnonzero(np.isnan(pull)).tolist():
        words = f" {rounded(fitted[place].value, 3)} ± {rounded(fitted[place].error, 2)}"
        ax.text(0, place, words.removesuffix(" ± nan"), va="center", fontsize="small")
    reach = 1.05 * np.nanmax([2, *(abs(pull) + np.nan_to_num(error))])
    ax.set_yticks(places, list(map(literal, names)), fontsize="small")
    ax.set(xlabel=r"Pull ($\sigma$)", xlim=(-reach, reach), ylim=(len(names) - 0.5, -0.5))
    side = split(ax)
    side.barh(places, impact, 0.6, color=colour(1), alpha=0.7)
    side.axvline(0, color=ink(), linewidth=0.5)
    reach = 1.1 * np.nanmax([0, *abs(impact)]) or 1
    side.set(xlabel=r"Impact on the signal of $+1\sigma$", xlim=(-reach, reach))
    side.locator_params(axis="x", nbins=4)
    side.set(yticks=[], ylim=ax.get_ylim())
    shown = f"{len(names)} of most impact, " * (len(ranked) > len(names))
    subtitle(ax, result.experiment, shown)
    return ax

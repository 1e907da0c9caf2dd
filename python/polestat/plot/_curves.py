"""A method's p-value, or the likelihood, against the signal."""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from .. import _core
from .._arguments import Floats, wrong_type
from .._inference.fit import Fit, fit
from .._inference.hypotest import HypoTest, hypotest
from .._inference.intervals import Interval, interval
from .._model.combination import as_combination
from .._model.options import traits_of
from .._model.traits import allows_cls, interests_of, single_of
from .._output.figures import axes_or_new, colour, ink, literal, marker_size
from .._output.formats import percent, rounded
from ._labels import draw_bands, signal_label, subtitle
from ._legend import legend_on_top

_SIGNALS = 121
# A p-value from random draws may take thousands of fits, so it has few points and a relative error
# that the eye can just see.
_SLOW_STEP = 6
_P_VALUE_ERROR = 0.03
# Well beyond the accuracy of a summed limit, and within a line's width.
_BESIDE = 1e-3


def likelihood(result: Interval | HypoTest | Fit, *, ax: Axes | None = None) -> Axes:
    """Draws the curve that gives the result, against the signal, with the result marked.

    That is the p-value of the result's method, which for "cls-asymptotic" and "cls-profile" is CLs
    with its expected bands. For a fit, and for an interval by "profile" or a Bayesian method, it is
    -2 ln of the profile likelihood ratio.
    """
    if not (
        isinstance(result, Fit) or (isinstance(result, (Interval, HypoTest)) and not result._shape)
    ):
        raise wrong_type("result", result, "one Interval, one HypoTest or a Fit")
    if isinstance(result, Fit) and not result._frees_signal:
        raise ValueError("this fit holds the signal; draw the likelihood of one that does not")
    if len(interests_of(result.experiment)) > 1:
        raise ValueError("this draws one parameter of interest; for two, draw their region")
    signals = _signals_around(result)
    ax = axes_or_new(ax)
    if isinstance(result, Fit) or (
        isinstance(result, Interval) and result.method in ("profile", "bayes", "bayes-upper")
    ):
        handles = _draw_likelihood(ax, result, signals)
    else:
        handles = _draw_p_values(ax, result, signals)
    if isinstance(result, HypoTest):
        label = f"{result._name} = {rounded(result.p_value, 3)} at {result.signal:.4g}"
        style: dict[str, Any] = {"color": colour(1), "zorder": 4, "clip_on": False}
        style["markersize"] = 1.75 * marker_size()
        mark: Artist = ax.plot(result.signal, result.p_value, "o", label=label, **style)[0]
    else:
        mark = _mark_interval(ax, result, signals)
    ax.set(xlabel=signal_label(result.experiment), xlim=(signals[0], signals[-1]))
    legend_on_top(ax, [*handles, mark])
    subtitle(ax, result.experiment)
    return ax


def _ends(result: Interval | Fit) -> tuple[float, float]:
    if isinstance(result, Interval):
        return result.lower, result.upper
    return result.signal - result.minus, result.signal + result.plus


def _signals_around(result: Interval | HypoTest | Fit) -> Floats:
    if interests_of(result.experiment):
        return _values_around(result)
    low, high = (0.0, float(result.signal)) if isinstance(result, HypoTest) else _ends(result)
    if isinstance(result, Fit) and not result._is_bounded:
        if not high - low < math.inf:
            raise ValueError("the signal has no finite errors, so it cannot be drawn")
        margin = 0.8 * (high - low)
        return np.linspace(low - margin, high + margin, _SIGNALS)
    cl = getattr(result, "cl", 0.9)
    model = as_combination(result.experiment)
    guide = interval(result.observed, model, method="cls-asymptotic", cl=cl).upper
    ends = [x for x in (high, guide) if 0 < x < math.inf]
    if not ends:
        raise ValueError("the upper limit is infinite, so it cannot be drawn")
    left = max(0, low - 0.5 * (max(ends) - low)) if low > 0 else 0
    return np.linspace(left, left + 1.4 * (max(ends) - left), _SIGNALS)


def _values_around(result: Interval | HypoTest | Fit) -> Floats:
    """Of a parameter of interest: all that profile accepts at three sigma, and the result."""
    (own,) = interests_of(result.experiment).values()
    guide = interval(result.observed, result.experiment, method="profile", cl="3sigma")
    marks = (result.signal,) if isinstance(result, HypoTest) else _ends(result)
    ends = [x for x in (*np.ravel(guide.pieces), *marks) if math.isfinite(x)]
    if len(set(ends)) < 2:
        raise ValueError("the data do not bound the parameter, so it cannot be drawn")
    margin = 0.05 * np.ptp(ends)
    low, high = max(min(ends) - margin, own.low), min(max(ends) + margin, own.high)
    # It may have two valleys.
    return np.linspace(low, high, 2 * _SIGNALS - 1)


def _mark_interval(ax: Axes, result: Interval | Fit, signals: Floats) -> Artist:
    low, high = _ends(result)
    if isinstance(result, Fit):
        label = f"best fit {rounded(result.signal)}, with its errors"
    else:
        label = literal(f"{percent(result.cl)} interval: {result._span_text}")
    # It ends below the legend.
    top = ax.get_ylim()[1]
    ax.set_ylim(0, top)
    if isinstance(result, Interval) and traits_of(result.method).upper_only:
        return ax.plot([high, high], [0, top], color=colour(1), label=label)[0]
    own = result.pieces if isinstance(result, Interval) and result._is_in_pieces else [(low, high)]
    pieces = np.clip(own, signals[0], signals[-1])
    # NaN parts two pieces.
    ends = np.column_stack([pieces, np.full(len(pieces), np.nan)]).ravel()[:-1]
    return ax.fill_between(ends, top, color=colour(0), alpha=0.25, linewidth=0, label=label)


def _draw_likelihood(ax: Axes, result: Interval | Fit, signals: Floats) -> list[Any]:
    model = as_combination(result.experiment)
    observed = model._counts(result.observed).tolist()
    best = result if isinstance(result, Fit) else fit(observed, model)
    deviances = np.array(_core.deviances(model._bound, observed, signals.tolist()))
    ax.plot(signals, np.maximum(deviances - best.deviance, 0), color=ink())
    if isinstance(result, Interval) and result._is_in_pieces:
        # A valley that stays just above this line is a piece that toys may accept.
        ax.axhline(NormalDist().inv_cdf((1 + result.cl) / 2) ** 2, color=ink(), linewidth=0.6)
    ax.set_ylabel(r"$-2\,\ln\,$likelihood ratio")
    return []


def _draw_p_values(ax: Axes, result: Interval | HypoTest, signals: Floats) -> list[Any]:
    method, model = result.method, result.experiment
    traits = traits_of(method)
    is_slow = traits.calibrated or (traits.integrates and single_of(model) is None)
    if is_slow:
        signals = np.linspace(signals[0], signals[-1], signals.size // _SLOW_STEP + 1)
    # The curve may step at a limit, so it has a point on each side of one.
    marks = (*result, *np.ravel(result.gaps)) if isinstance(result, Interval) else (result.signal,)
    beside = np.outer([x for x in marks if 0 < abs(x) < math.inf], [1 - _BESIDE, 1 + _BESIDE])
    signals = np.union1d(signals, beside.clip(signals[0], signals[-1]))
    if allows_cls(model):
        # At zero itself all outcomes tie, and the curve need not lead there.
        signals = np.maximum(signals, _BESIDE * signals[-1])
    found = hypotest(
        result.observed,
        model,
        signals,
        method=method,
        cl=result.cl,
        tolerance=_P_VALUE_ERROR,
        seed=result.seed,
    )
    errors = found.error if found.error.any() else None
    style = ".-" if is_slow else "-"
    earlier = ax.get_legend_handles_labels()[0]
    observed = ax.errorbar(signals, found.p_value, errors, fmt=style, color=ink(), zorder=3)
    if found.expected is not None:
        expected = found.expected.T
        ax.plot(signals, expected[2], "--", color=ink(), label="expected")
        draw_bands(ax, signals, [*expected[:2], *expected[3:]], joined=True)
    ax.axhline(1 - result.cl, color=ink(), linewidth=0.6)
    ax.set(ylabel=f"{found._name} ({method})", ylim=(0, 1), yticks=np.linspace(0, 1, 6))
    bands = [x for x in ax.get_legend_handles_labels()[0] if x not in earlier]
    observed.set_label(
        "nominal counts" if as_combination(model)._are_nominal(result.observed) else "observed"
    )
    return [observed, *bands[:1], *bands[:0:-1]]

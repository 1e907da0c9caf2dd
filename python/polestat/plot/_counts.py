"""The counts over the stacked processes, before or after a fit, with their ratio below."""

from __future__ import annotations

import math
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .. import _core
from .._arguments import Floats, as_number, wrong_type
from .._inference.fit import Fit
from .._inference.fit_yields import Yields, prefit_yields
from .._model.combination import as_combination
from .._model.model import Model
from .._model.traits import interests_of
from .._output.figures import axes_or_new, colour, ink
from ._channel_axis import ChannelAxis
from ._labels import as_label, make_room, signal_label, small_size, split_below, widest, wrapped

# Of the backgrounds, from the largest. The signal has the colour 1.
_COLOURS = (0, 2, 3, 4, 5)
_GREY = "0.82"
# A channel far from its expectation must not squeeze the ratios of the others.
_HIGHEST_RATIO = 3


def counts(result: Model | Fit | Yields, signal: float = 1.0, *, ax: Axes | None = None) -> Axes:
    """Draws the counts over the stacked processes and their uncertainty, and the ratio below.

    A `Model` is drawn before the fit, with this `signal`, and a `Fit` as it was fitted. It
    also takes a fit's `yields` or `prefit_yields`. The bars of the counts are Garwood's central
    68 % intervals. The ratio panel is the last of the figure's axes.
    """
    yields = _yields_of(result, signal)
    model = as_combination(yields.experiment)
    axis, stack = ChannelAxis(model), _stack(yields)
    ax = axes_or_new(ax)
    data = "Nominal counts" if model._are_nominal(yields.observed) else "Data"
    legend_width = widest(ax, ["Before the fit", data, *(label for label, _, _ in stack)])
    margins = legend_width + 10 * small_size()
    usual_width, usual_height = mpl.rcParams["figure.figsize"]
    width = max(axis.wanted_width(), 0.7 * usual_width)
    depth = axis.wanted_depth(ax, width)
    width = make_room(ax, width + margins, usual_height + depth)[0] - margins
    width = max(width, 4 * small_size())

    handles = _draw_stack(ax, axis, stack)
    total, error = yields.total, np.nan_to_num(yields.total_error)
    if _signal_events(yields).min() < 0:
        handles.append(_draw_total(ax, axis, yields))
    if error.any():
        handles.append(_draw_band(ax, axis, total - error, total + error))
    dot = float(np.clip(72 * 0.7 * width / total.size, 1.5, 72 * 0.5 * small_size()))
    points: dict[str, Any] = {"fmt": "o", "color": ink(), "markersize": dot, "linewidth": dot / 4}
    top, lowest = np.maximum(total + error, yields.background.total), ax
    if yields.observed is not None:
        bars = np.abs(
            np.transpose(_core.count_intervals(yields.observed.tolist())) - yields.observed
        )
        handles.append(ax.errorbar(axis.centres, yields.observed, bars, label=data, **points))
        top = np.maximum(top, yields.observed + bars[1])
        lowest = split_below(ax)
        _draw_ratio(lowest, axis, yields, yields.observed, bars, points)
    _scale(ax, yields, top)
    ax.set_ylabel("Events per bin" if axis.has_histograms else "Events")
    axis.draw(lowest, width, *{ax} - {lowest})
    ax.legend(
        handles=handles[::-1],
        title="After the fit" if yields._is_fitted else "Before the fit",
        title_fontsize="small",
        fontsize="small",
        alignment="left",
        loc="upper left",
        bbox_to_anchor=(1, 1),
        borderpad=0,
        frameon=False,
    )
    return ax


def _yields_of(result: Model | Fit | Yields, signal: float) -> Yields:
    if isinstance(result, Model):
        if not math.isfinite(signal := as_number("signal", signal)):
            raise ValueError(f"signal must be finite, got {signal}")
        return prefit_yields(result, result.observed, signal)
    if not isinstance(result, (Fit, Yields)):
        raise wrong_type("result", result, "a Model, a Fit or its yields")
    return result.yields if isinstance(result, Fit) else result


def _stack(yields: Yields) -> list[tuple[str, Floats, Any]]:
    """The label, the events and the colour of each layer, from the bottom."""
    events = {
        name: own.total
        for name, own in yields.processes.items()
        if name not in yields._signal_processes
    }
    model = as_combination(yields.experiment)
    if not yields._is_fitted and (stored := model._processes):
        # Of a datacard in a pickle of version 0.1, only these are known.
        names = dict.fromkeys(name for own in stored.values() for name in own)
        events = {x: np.array([stored[c].get(x, 0) for c in yields.channels]) for x in names}
    # A process that fills a sparse channel matters as much as one that fills a crowded one.
    whole = np.maximum(sum(map(np.abs, events.values())), 1e-300)
    ranked = sorted(events, key=lambda name: -np.sum(np.abs(events[name]) / whole))
    kept = ranked[: len(_COLOURS) + (len(ranked) == len(_COLOURS) + 1)]
    colours = [*map(colour, _COLOURS), _GREY]
    labels = ("Background" if x == "background" else wrapped(as_label(x), 24) for x in kept)
    layers = list(zip(labels, (events[name] for name in kept), colours, strict=False))
    layers.sort(key=lambda layer: layer[1].sum())
    if rest := [events[name] for name in ranked[len(kept) :]]:
        layers.insert(0, (f"{len(rest)} others", np.sum(rest, axis=0), _GREY))
    if (signal := _signal_events(yields)).min() >= 0 and signal.any():
        layers.append((f"Signal {_strength(yields)}", signal, colour(1)))
    return layers


def _signal_events(yields: Yields) -> Floats:
    signals = (yields.processes[name].total for name in yields._signal_processes)
    return sum(signals, np.zeros(len(yields.channels)))


def _strength(yields: Yields) -> str:
    value = f"{yields.signal:.3g}".replace("-", "−")
    is_usual = not interests_of(yields.experiment)
    return f"× {value}" if is_usual else f"at {signal_label(yields.experiment)} = {value}"


def _fill(ax: Axes, axis: ChannelAxis, low: Floats, high: Floats, **style: Any) -> Any:
    if axis.has_histograms:
        edges = np.append(axis.lows, axis.highs[-1])
        return ax.stairs(high, edges, baseline=low, **{"fill": True, "linewidth": 0, **style})
    return ax.bar(axis.centres, high - low, 0.8, low, linewidth=0, **style)


def _draw_stack(ax: Axes, axis: ChannelAxis, stack: list[tuple[str, Floats, Any]]) -> list[Any]:
    """A negative yield, as of an interference, is taken off the layers below it."""
    layers = np.array([events for _, events, _ in stack]).reshape(-1, axis.centres.size)
    tops = np.minimum.accumulate(layers.cumsum(axis=0)[::-1])[::-1].clip(0)
    return [
        _fill(ax, axis, low, high, facecolor=shade, alpha=0.8, label=label)
        for (label, _, shade), low, high in zip(
            stack, [0 * axis.centres, *tops], tops, strict=False
        )
    ]


def _draw_total(ax: Axes, axis: ChannelAxis, yields: Yields) -> Artist:
    """A signal below zero cannot be stacked."""
    label = f"Total, signal {_strength(yields)}"
    return ax.hlines(yields.total, axis.lows, axis.highs, colour(1), label=label)


def _draw_band(ax: Axes, axis: ChannelAxis, low: Floats, high: Floats) -> Any:
    hatched = {"fill": True, "facecolor": "none", "edgecolor": (ink(), 0.6), "hatch": "////"}
    return _fill(ax, axis, low, high, label="Uncertainty", **hatched)


def _scale(ax: Axes, yields: Yields, top: Floats) -> None:
    highest = float(top.max()) or 1
    seen = yields.total if yields.observed is None else np.append(yields.total, yields.observed)
    least = float(np.min(seen, where=seen > 0, initial=highest))
    if highest > 50 * max(least, 1):
        bottom = max(least / 5, min(0.02, highest))
        ax.set_yscale("log")
        ax.set_ylim(bottom, highest * (highest / bottom) ** 0.06)
    else:
        ax.set_ylim(0, 1.08 * highest)


def _draw_ratio(
    ax: Axes,
    axis: ChannelAxis,
    yields: Yields,
    observed: Floats,
    bars: Floats,
    points: dict[str, Any],
) -> None:
    total = np.where(yields.total > 1e-6, yields.total, np.nan)
    ratio, band = observed / total, np.nan_to_num(yields.total_error / total)
    _draw_band(ax, axis, 1 - band, 1 + band)
    ax.axhline(1, color=ink(), linewidth=0.6)
    ax.errorbar(axis.centres, ratio, bars / total, **points)
    ends = np.nan_to_num([ratio + bars[1] / total, ratio - bars[0] / total, 1 + band], nan=1)
    reach = 1.1 * float(np.abs(ends - 1).max()) or 1
    low, high = max(1 - reach, -0.15), min(1 + reach, _HIGHEST_RATIO)
    beyond = axis.centres[ratio > high]
    ax.plot(beyond, np.full(beyond.size, 0.93 * high), "^", color=ink(), ms=points["markersize"])
    ax.set_ylim(low, high)
    ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set_ylabel("Data / model", loc="center", fontsize="small")

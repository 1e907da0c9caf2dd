"""A model, channel by channel."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._arguments import AccuracyError, Floats, wrong_type
from .._inference.fit import Fit
from .._inference.intervals import Interval, interval
from .._model.combination import Combination, as_combination
from .._output.figures import axes_or_new, colour, ink, literal
from .._output.formats import percent, rounded
from ._labels import name_ticks, subtitle

_MOST_PROCESSES = 5
_MOST_ROWS = 25


def _processes(model: Combination) -> dict[str, Floats]:
    """The largest backgrounds in each channel, the smallest first."""
    found: dict[str, Floats] = defaultdict(lambda: np.zeros(len(model.channels)))
    for i, channel in enumerate(model.channels):
        for name, events in model._processes.get(channel, {}).items():
            found[name][i] = events
    if not found or min(map(np.min, found.values())) < 0:
        return {"background": model._yields[1]}
    names = sorted(found, key=lambda name: found[name].sum())
    if len(names) <= _MOST_PROCESSES:
        return {name: found[name] for name in names}
    rest, kept = names[: 1 - _MOST_PROCESSES], names[1 - _MOST_PROCESSES :]
    others = {f"{len(rest)} others": np.sum([found[name] for name in rest], axis=0)}
    return others | {name: found[name] for name in kept}


def counts(result: Combination | Fit, signal: float = 1.0, *, ax: Axes | None = None) -> Axes:
    """Draws each channel's count over its stacked backgrounds and signal.

    A `Combination` is drawn as it is stated, with this `signal`, and a `Fit` as it was fitted.
    """
    if not isinstance(result, (Combination, Fit)):
        raise wrong_type("result", result, "a Combination or a Fit")
    if isinstance(result, Fit):
        model, stack = as_combination(result.experiment), {"fitted background": result.backgrounds}
        signal, events = result.signal, result.signals
    else:
        model, stack, events = result, _processes(result), signal * result._yields[0]
    ax = axes_or_new(ax)
    places, top = np.arange(len(model.channels)), np.zeros(len(model.channels))
    for i, (name, own) in enumerate(stack.items()):
        shade = colour((0, 2, 3, 4, 5)[len(stack) - 1 - i])
        ax.bar(places, own, 0.8, top, color=shade, alpha=0.55, label=literal(name))
        top = top + own
    ax.bar(places, events, 0.8, top, color=colour(1), alpha=0.8, label=f"signal {signal:.3g}")
    if not isinstance(result, Fit) and model.parameters:
        sigma = model._uncertainties.background
        hatched: dict[str, Any] = {"fill": False, "hatch": "////", "linewidth": 0}
        ax.bar(places, 2 * sigma, 0.8, top - sigma, label="background uncertainty", **hatched)
    if result.observed is not None:
        ax.plot(places, result.observed, "o", color=ink(), label="observed", clip_on=False)
    totals = top + events
    if totals.max() > 50 * max(totals.min(), 1):
        ax.set_yscale("symlog", linthresh=1)
    ax.set_ylim(bottom=0)
    ax.set(xlabel="Channel", ylabel="Events")
    name_ticks(ax, list(model.channels))
    ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    subtitle(ax, model)
    return ax


def channels(result: Interval, *, ax: Axes | None = None) -> Axes:
    """Draws the interval that each channel gives by itself, and the combined one.

    Of many channels it shows the 25 most sensitive, and says so. Each comes with all control
    regions.
    """
    if not isinstance(result, Interval) or np.ndim(result.upper):
        raise wrong_type("result", result, "one Interval")
    model = as_combination(result.experiment)
    efficiency, background = model._yields
    best = np.argsort(-efficiency / np.sqrt(1 + background), kind="stable")[:_MOST_ROWS]
    options: dict[str, Any] = {"method": result.method, "cl": result.cl, "seed": result.seed}
    rows = []
    listed, observed = list(model.channels), np.ravel(result.observed)
    controls = np.flatnonzero(efficiency == 0)
    for i, name in enumerate(model.channels):
        if efficiency[i] > 0 and i in best:
            kept = [i, *controls]
            alone = Combination({listed[k]: model.channels[listed[k]] for k in kept})
            try:
                rows.append((name, *interval(observed[kept], alone, **options)))
            except AccuracyError:
                rows.append((name, math.nan, math.nan))
    names, lower, upper = zip(*rows, ("combined", *result), strict=True)
    # One weak channel must not squeeze the rest.
    finite = [x for x in upper if math.isfinite(x)] or [1]
    right = 1.15 * min(max(finite), 5 * float(np.median(finite))) or 1
    ax = axes_or_new(ax)
    places, ends = np.arange(len(names)), np.minimum(upper, right)
    shades = [colour(0)] * len(rows) + [colour(1)]
    ax.barh(places, ends - lower, 0.6, lower, color=shades, alpha=0.6)
    for place, limit, end in zip(places.tolist(), upper, np.nan_to_num(ends), strict=True):
        words = "no interval" if math.isnan(limit) else rounded(limit, 3)
        side = "right" if limit > right else "left"
        ax.text(end, place, f" {words} ", ha=side, va="center", fontsize="small")
    ax.set_yticks(places, list(map(literal, names)))
    label = literal(f"Signal, {percent(result.cl)} interval ({result.method})")
    ax.set(xlabel=label, xlim=(0, right), ylim=(len(names) - 0.5, -0.5))
    searching = len(efficiency) - len(controls)
    shown = f"the {len(rows)} most sensitive of {searching} channels with signal; "
    subtitle(ax, model, shown * (len(rows) < searching))
    return ax

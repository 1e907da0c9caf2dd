"""The interval of each channel by itself."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._arguments import AccuracyError, wrong_type
from .._inference.intervals import Interval, interval
from .._model.combination import as_combination
from .._model.model import Model
from .._output.figures import axes_or_new, colour, literal
from .._output.formats import percent, rounded
from ._labels import as_label, make_room, small_size, subtitle, widest

_MOST_ROWS = 25


def channels(result: Interval, *, ax: Axes | None = None) -> Axes:
    """Draws the interval that each channel gives by itself, and the combined one.

    Of many channels it shows the 25 most sensitive, and says so. Each comes with all control
    regions. In a datacard with shape uncertainties, each histogram is one channel.
    """
    if not isinstance(result, Interval) or np.ndim(result.upper):
        raise wrong_type("result", result, "one Interval")
    model = as_combination(result.experiment)
    if model._interests:
        raise ValueError("this compares upper limits of the usual signal, which the model lacks")
    efficiency, background = model._yields
    groups = _separable(model)
    controls = [i for own in groups.values() if not efficiency[own].any() for i in own]
    searches = {name: own for name, own in groups.items() if efficiency[own].any()}
    weights = efficiency**2 / (1 + background)
    best = sorted(searches, key=lambda name: -weights[searches[name]].sum())[:_MOST_ROWS]
    options: dict[str, Any] = {"method": result.method, "cl": result.cl, "seed": result.seed}
    rows = []
    listed, observed = list(model.channels), np.ravel(result.observed)
    for name in filter(best.__contains__, searches):
        kept = sorted([*searches[name], *controls])
        alone = model.select(*(listed[i] for i in kept))
        try:
            rows.append((name, *interval(observed[kept], alone, **options)))
        except AccuracyError:
            rows.append((name, math.nan, math.nan))
    names, lower, upper = zip(*rows, ("combined", *result), strict=True)
    # One weak channel must not squeeze the rest.
    finite = [x for x in upper if math.isfinite(x)] or [1]
    right = 1.2 * min(max(finite), 5 * float(np.median(finite))) or 1
    ax, labels, line = axes_or_new(ax), list(map(as_label, names)), small_size()
    make_room(ax, widest(ax, labels) + 30 * line, 1.3 * line * len(labels) + 8 * line)
    places, ends = np.arange(len(names)), np.minimum(upper, right)
    shades = [colour(0)] * len(rows) + [colour(1)]
    ax.barh(places, ends - lower, 0.6, lower, color=shades, alpha=0.6)
    for place, limit, end in zip(places.tolist(), upper, np.nan_to_num(ends), strict=True):
        words = "no interval" if math.isnan(limit) else rounded(limit, 3)
        side = "right" if limit > right else "left"
        ax.text(end, place, f" {words} ", ha=side, va="center", fontsize="small")
    ax.set_yticks(places, labels, fontsize="small")
    ax.set_yticks([], minor=True)
    label = literal(f"Signal, {percent(result.cl)} interval ({result.method})")
    ax.set(xlabel=label, xlim=(0, right), ylim=(len(names) - 0.5, -0.5))
    if len(rows) < len(searches):
        subtitle(ax, model, f"The {len(rows)} most sensitive of {len(searches)} channels; ")
    return ax


def _separable(model: Model) -> dict[str, list[int]]:
    """The places of the channels that go together, by name. A shape can tie a histogram's bins."""
    if model._tables.can_be_written_out:
        return {name: [place] for place, name in enumerate(model.channels)}
    return model._tables.histograms

"""The confidence belt."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._arguments import wrong_type
from .._inference import belts
from .._inference.belts import Belt
from .._inference.intervals import Interval, interval, span_text
from .._model.experiment import as_experiment
from .._model.options import traits_of
from .._model.quantities import nominal, width
from .._output.figures import axes_or_new, colour, literal
from .._output.formats import percent
from .._planning.sensitivity import relevant_signals
from ._labels import legend_below, subtitle

# A step is then within a line's width of where it belongs.
_SIGNALS = 600


def belt(result: Belt | Interval, *, ax: Axes | None = None) -> Axes:
    """Draws the accepted counts against the signal, and the observed count with its interval.

    A `Belt` sets the range of signals; for an `Interval` a suitable one is chosen.
    """
    if not isinstance(result, (Belt, Interval)):
        raise wrong_type("result", result, "a Belt or an Interval")
    experiment, observed = as_experiment(result.experiment), result.observed
    if experiment.shape or isinstance(observed, np.ndarray):
        raise ValueError("a belt is drawn for one experiment and one observed count, not arrays")
    options: dict[str, Any] = {
        "method": result.method,
        "cl": result.cl,
        "integration": result.integration,
    }
    if isinstance(result, Interval):
        found: Interval | None = result
        top = 1.4 * result.upper if 0 < result.upper < math.inf else 0
        low, high = 0.0, max(top, relevant_signals(experiment, result.cl)[-1] / 2)
    else:
        found = None if observed is None else interval(observed, experiment, **options)
        low, high = np.min(result.signal), np.max(result.signal)
        if low == high:
            raise ValueError("a belt needs at least two signals to be drawn")
    signals = np.linspace(low, high, _SIGNALS)
    counts = belts.belt(experiment, signals, observed=observed, **options)

    ax = axes_or_new(ax)
    marked = [] if observed is None else [float(observed)]
    open_ended = np.isinf(counts.high).any()
    first, last = counts.low.min(), counts.low.max()
    right = max([2 * last - first + 3 if open_ended else counts.high.max(), *marked]) + 1.5
    only = f", for {observed:.0f} observed only" if traits_of(result.method).conditioned else ""
    ax.fill_betweenx(
        signals,
        counts.low - 0.5,
        np.minimum(counts.high + 0.5, right),
        step="mid",
        color=colour(0),
        alpha=0.35,
        linewidth=0,
        label=literal(f"{percent(result.cl)} belt ({result.method}){only}"),
    )
    if found is not None:
        _mark(ax, found)
    # At the smallest signals a belt takes in every deficit, however unlikely.
    background = experiment._total_background
    level = float(nominal(background))
    left = min(
        [max(first, math.floor(level - 4 * math.sqrt(level + width(background) ** 2))), *marked]
    )
    ax.set_xlim(left - (1.5 if left else 0.5), right)
    ax.set_ylim(low, high)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Number of events", ylabel="Signal")
    legend_below(ax)
    subtitle(ax, experiment)
    return ax


def _mark(ax: Axes, found: Interval) -> None:
    count = float(found.observed)
    label = f"{count:.0f} observed: {span_text(*found)}"
    ax.axvline(count, color=colour(1), linestyle=":", label=label if found.is_empty else None)
    if not found.is_empty:
        ends = [found.lower, min(found.upper, 1e300)]
        ax.plot(
            [count] * 2, ends, color=colour(1), linewidth=3, marker="_", markersize=12, label=label
        )

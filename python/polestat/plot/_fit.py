"""The parameters of a fit: their pulls and impacts, and their correlations."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._arguments import Floats, wrong_type
from .._inference.fit import Fit, FittedParameter
from .._inference.fit_yields import with_error
from .._inference.impacts import Impacts, likely_largest
from .._output.figures import axes_or_new, colour, ink
from ._labels import (
    as_label,
    legend_below,
    make_room,
    signal_label,
    small_size,
    split,
    subtitle,
    widest,
)

_MOST_PARAMETERS = 25
# Of more parameters than this, only those with the largest estimated impacts are fitted again.
_MOST_REFITTED = 60


def _checked(result: Fit) -> Fit:
    if not isinstance(result, Fit):
        raise wrong_type("result", result, "a Fit")
    if not result.parameters:
        raise ValueError("the model has no nuisance parameters, so there is nothing to draw")
    return result


def _by_pull(result: Fit) -> list[str]:
    sizes = {name: abs(one.pull) for name, one in result.parameters.items()}
    return sorted(sizes, key=lambda name: -np.nan_to_num(sizes[name]))


def _name_rows(ax: Axes, labels: Sequence[str], pitch: float) -> float:
    """From the top, `pitch` inches apart. Returns the size of the text in points."""
    size = 72 * min(small_size(), max(pitch, 0.02) / 1.15)
    ax.set_yticks(range(len(labels)), labels, fontsize=size)
    ax.set_yticks([], minor=True)
    ax.set_ylim(len(labels) - 0.5, -0.5)
    return size


def pulls(result: Fit, impacts: Impacts | None = None, *, ax: Axes | None = None) -> Axes:
    """Draws the pulls of the 25 parameters with most impact, and their impacts to the right.

    The impacts are those of `Fit.impacts`, which are computed unless they are given. A fit that has
    none, such as one at a given signal, shows its 25 largest pulls.
    """
    _checked(result)
    if impacts is None and result._has_impacts():
        impacts = result.impacts(likely_largest(result, _MOST_REFITTED))
    if impacts is not None and not (impacts and set(impacts) <= set(result.parameters)):
        raise ValueError("impacts must be those of some parameters of this fit")
    names = list(impacts or _by_pull(result))[:_MOST_PARAMETERS]
    labels, line = list(map(as_label, names)), small_size()
    ax = axes_or_new(ax)
    margins = (11 if impacts else 6) * line
    width = widest(ax, labels) + (44 if impacts else 24) * line
    height = make_room(ax, width, 1.6 * line * len(names) + margins)[1]
    size = _name_rows(ax, labels, (height - margins) / len(names))
    _draw_pulls(ax, [result.parameters[name] for name in names], size)
    if len(names) < len(result.parameters):
        most = "with most impact" if impacts else "that are pulled most"
        subtitle(ax, result.experiment, f"The {len(names)} of {len(result.parameters)} {most}; ")
    panels = [ax]
    if impacts:
        panels.append(side := split(ax))
        _draw_impacts(side, np.array([impacts[name] for name in names]))
        side.set(yticks=[], ylim=ax.get_ylim())
        side.set_title(_signal_label(impacts._best), fontsize="small", loc="right", va="bottom")
    for panel in panels:
        for row in range(1, len(names), 2):
            panel.axhspan(row - 0.5, row + 0.5, color="0.5", alpha=0.1, linewidth=0, zorder=0)
    return ax


def _signal_label(best: Fit) -> str:
    """To the second figure of the smaller error."""
    error = min((x for x in (best.minus, best.plus) if 0 < x < math.inf), default=1)
    decimals = max(1 - math.floor(math.log10(error)), 0)
    signal, plus, minus = (
        f"{x:z.{decimals}f}".replace("inf", r"\infty") for x in (best.signal, best.plus, best.minus)
    )
    return f"{signal_label(best.experiment)} ${signal}^{{+{plus}}}_{{-{minus}}}$"


def _draw_pulls(ax: Axes, parameters: Sequence[FittedParameter], size: float) -> None:
    pull, error = np.array([(one.pull, one.pull_error) for one in parameters]).T
    error = np.nan_to_num(error)
    ax.axvspan(-1, 1, color=colour(0), alpha=0.15, linewidth=0)
    rows = np.arange(len(parameters))
    has_pull = ~np.isnan(pull)
    ax.vlines(0 * rows[has_pull], rows[has_pull] - 0.5, rows[has_pull] + 0.5, ink(), linewidth=0.5)
    ax.errorbar(pull, rows, xerr=error, fmt="o", color=ink(), markersize=0.5 * size)
    for row in rows[~has_pull].tolist():
        words = with_error(parameters[row].estimate, parameters[row].estimate_error)
        words = words.removesuffix(" +- ?").replace("+-", "±")
        ax.text(0, row, words, ha="center", va="center", fontsize=size)
    reach = 1.1 * np.nanmax([2, *(abs(pull) + error)])
    ax.set(xlabel=r"Pull ($\sigma$)", xlim=(-reach, reach))
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, symmetric=True))


def _draw_impacts(ax: Axes, shifts: Floats) -> None:
    """The two sides have a half of the row each, since both may move the signal the same way."""
    rows = np.arange(len(shifts))
    for column, sign in enumerate("+-+-"):
        shade, is_after = colour(1 - column % 2), column < 2
        style: dict[str, Any] = {"facecolor": shade, "alpha": 0.75, "linewidth": 0}
        if not is_after:
            style = {"fill": False, "edgecolor": shade, "linewidth": 0.9}
        label = rf"${sign}1\sigma$ {'after' if is_after else 'before'} fit"
        places = rows + (-0.2 if sign == "+" else 0.2)
        ax.barh(places, np.nan_to_num(shifts[:, column]), 0.38, label=label, **style)
    ax.axvline(0, color=ink(), linewidth=0.5)
    reach = 1.15 * np.abs(np.nan_to_num(shifts)).max() or 1
    ax.set(xlabel="Impact on the signal", xlim=(-reach, reach))
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], symmetric=True))
    legend_below(ax)


def correlation(result: Fit, *, ax: Axes | None = None) -> Axes:
    """Draws the correlation matrix of a fit, without the parameters that have no error.

    Of more than 25 it shows the signal and those with the strongest correlations, and says so.
    """
    matrix = _checked(result).correlation
    names = [*result.parameters, "Signal"][: len(matrix)]
    known = np.flatnonzero(~np.isnan(matrix.diagonal()))
    if not known.size:
        raise ValueError("no parameter of this fit has an error, so there are no correlations")
    strengths = np.abs(np.nan_to_num(matrix - np.eye(len(matrix)))).max(axis=1)
    strengths[len(result.parameters) :] = math.inf
    kept = np.sort(known[np.argsort(-strengths[known], kind="stable")[:_MOST_PARAMETERS]])
    matrix, labels = matrix[np.ix_(kept, kept)], [as_label(names[i]) for i in kept]
    ax, line = axes_or_new(ax), small_size()
    margins = widest(ax, labels) + 4 * line
    side = 2.5 * line * len(kept) + margins
    width, height = make_room(ax, side + 6 * line, side)
    pitch = max(min(width - 6 * line, height) - margins, line) / len(kept)
    edges = np.arange(len(kept) + 1) - 0.5
    cells = ax.pcolormesh(edges, edges, matrix, cmap="RdBu_r", vmin=-1, vmax=1)
    size = _name_rows(ax, labels, pitch)
    ax.set_xticks(range(len(kept)), labels, fontsize=size, rotation=90)
    ax.set_xticks([], minor=True)
    ax.set_xlim(edges[0], edges[-1])
    ax.tick_params(length=0)
    digits = 72 * min(line, pitch / 3.5)
    for (row, column), value in np.ndenumerate(matrix if digits >= 5 else np.empty((0, 0))):
        if abs(value) >= 0.005:
            words = "1" if row == column else f"{value:.2f}".replace("-", "−")
            shade = "white" if abs(value) > 0.6 else "black"
            ax.text(column, row, words, ha="center", va="center", color=shade, fontsize=digits)
    ticks = (-1, -0.5, 0, 0.5, 1)
    scale = ax.figure.colorbar(cells, ax=ax, ticks=ticks, pad=0.02, aspect=max(20, 1.5 * len(kept)))
    scale.set_label("Correlation")
    if len(kept) < len(known):
        subtitle(ax, result.experiment, f"The {len(kept)} of {len(known)} most correlated; ")
    return ax

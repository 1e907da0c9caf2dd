"""The contours of confidence regions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from .._arguments import Floats, wrong_type
from .._inference.region import Region
from .._output.figures import axes_or_new, colour, ink, line_style, literal, marker_size
from .._output.formats import percent
from .._scans.theory import is_geometric
from ._legend import legend_on_top


class Outline(NamedTuple):
    label: str
    contours: list[Floats]
    best: tuple[float, float]


def region(result: Region | Sequence[Region], *, ax: Axes | None = None) -> Axes:
    """Draws the contours of one region or several, and the best fit. The first is shaded.

    An axis is logarithmic if the first region's grid is geometric.
    """
    regions: list[Any] = list(result) if isinstance(result, (list, tuple)) else [result]
    if not regions or not all(isinstance(one, Region) for one in regions):
        raise wrong_type("result", result, "a Region, or a list of them")
    first = regions[0]
    if any(one._names != first._names for one in regions):
        raise ValueError("the regions must be of the same two parameters, in the same order")
    ax = axes_or_new(ax)
    # The same function of the p-value as the contours are interpolated in.
    radii, critical = (
        np.sqrt(-2 * np.log(p)) for p in (first.p_value.T.clip(1e-100, 1), 1 - first.cl)
    )
    ax.contourf(first.x, first.y, radii, [-1, critical], colors=[colour(0)], alpha=0.15)
    for grid, set_scale in ((first.x, ax.set_xscale), (first.y, ax.set_yscale)):
        if is_geometric(grid):
            set_scale("log")
    outlines = [Outline(f"{percent(x.cl)} CL, {x.method}", x.contours, x.best) for x in regions]
    draw_outlines(ax, outlines, first._names)
    return ax


def draw_outlines(ax: Axes, outlines: Sequence[Outline], names: Sequence[str]) -> None:
    handles: list[Any] = []
    # A row of NaN parts two lines.
    gap = np.full((1, 2), np.nan)
    for index, one in enumerate(outlines):
        points = np.concatenate([gap, *(part for line in one.contours for part in (line, gap))])
        handles += ax.plot(*points.T, label=literal(one.label), **line_style(index))
    best = np.reshape(list(dict.fromkeys(one.best for one in outlines)), (-1, 2))
    mark: dict[str, Any] = {"color": ink(), "markersize": 2 * marker_size(), "clip_on": False}
    handles += ax.plot(*best.T, "+", label="best fit", **mark)
    ax.set(xlabel=literal(names[0]), ylabel=literal(names[1]))
    legend_on_top(ax, handles)

"""The contours of confidence regions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._arguments import wrong_type
from .._inference.region import Region
from .._output.figures import axes_or_new, ink, line_style, literal, marker_size
from .._output.formats import percent
from .._scans.theory import is_geometric
from ._legend import legend_on_top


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
    handles: list[Any] = []
    for index, one in enumerate(regions):
        # A row of NaN parts two lines.
        points = np.concatenate(
            [np.vstack([x, [np.nan] * 2]) for x in (*one.contours, np.empty((0, 2)))]
        )
        label = literal(f"{percent(one.cl)} CL, {one.method}")
        handles += ax.plot(*points.T, label=label, **line_style(index))
    # The same function of the p-value as the contours are interpolated in.
    radii = np.sqrt(-2 * np.log([*first.p_value.T.clip(1e-100, 1).ravel(), 1 - first.cl]))
    shade: dict[str, Any] = {"colors": [handles[0].get_color()], "alpha": 0.15}
    ax.contourf(first.x, first.y, radii[:-1].reshape(first.y.size, -1), [-1, radii[-1]], **shade)
    best = np.unique([one.best for one in regions], axis=0)
    mark: dict[str, Any] = {"color": ink(), "markersize": 2 * marker_size(), "clip_on": False}
    handles += ax.plot(*best.T, "+", label="best fit", **mark)
    ax.set(xlabel=literal(first._names[0]), ylabel=literal(first._names[1]))
    for grid, set_scale in ((first.x, ax.set_xscale), (first.y, ax.set_yscale)):
        if is_geometric(grid):
            set_scale("log")
    legend_on_top(ax, handles)
    return ax

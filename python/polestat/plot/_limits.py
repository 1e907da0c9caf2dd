"""The observed and the expected limits of a table."""

from __future__ import annotations

import os

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .._arguments import as_numbers, wrong_type
from .._output.figures import axes_or_new, ink, literal
from .._output.formats import percent
from .._readers.tables.header import EXPECTED
from .._scans.result import Batch
from ._labels import draw_bands, name_ticks


def limits(result: Batch, x: str | ArrayLike | None = None, *, ax: Axes | None = None) -> Axes:
    """Draws each row's upper limit, over its expected bands if the table has them.

    `x` is a column's name or a number for each row, such as a mass. By default the rows are drawn
    in their order, named by their files.
    """
    if not isinstance(result, Batch):
        raise wrong_type("result", result, "a Batch")
    places = np.arange(len(result), dtype=float)
    if x is not None:
        places = np.ravel(as_numbers("x", result[x] if isinstance(x, str) else x))
    if places.size != len(result) or not places.size:
        raise ValueError(f"x must have a number for each of the {len(result)} rows")
    order = np.argsort(places)
    places = places[order]
    ax = axes_or_new(ax)
    if EXPECTED[0] in result:
        median, *bands = (result[name].astype(float)[order] for name in EXPECTED)
        draw_bands(ax, places, bands, joined=x is not None)
        style = "_" if x is None else "--"
        ax.plot(places, median, style, color=ink(), markersize=12, label="median expected")
    style = "o" if x is None else "o-"
    if "upper" in result or EXPECTED[0] not in result:
        missing = np.count_nonzero(~np.isfinite(result.upper))
        label = "nominal counts" if result._blind else "observed"
        label += f" (no finite limit in {missing} of {len(result)})" * bool(missing)
        ax.plot(places, result.upper[order], style, color=ink(), markersize=4, label=label)
    shown = result.upper[np.isfinite(result.upper) & (result.upper > 0)]
    if shown.size and shown.max() > 20 * shown.min():
        ax.set_yscale("log")
    else:
        ax.set_ylim(bottom=0)
    method, cl, _ = result._defaults
    own = "unless" in result._caption()
    ax.set_ylabel(literal("Upper limit" if own else f"{percent(cl)} upper limit ({method})"))
    ax.set_xlabel(literal(x) if isinstance(x, str) else "Row" if x is None else "x")
    if x is None and "model" in result:
        name = "patch" if "patch" in result else "model"
        name_ticks(ax, [os.path.basename(str(cell)).rpartition("#")[2] for cell in result[name]])
        ax.set_xlabel("")
    ax.legend(fontsize="small", loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False)
    return ax

"""The excluded region of a scan over two columns."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.tri import Triangulation
from numpy.typing import ArrayLike

from .._arguments import Floats, wrong_type
from .._output.figures import axes_or_new, colour, ink, literal, marker_size
from .._readers.tables.header import EXPECTED
from .._scans.excluded import check_points, dimensions, unit_ranges
from .._scans.result import Batch
from .._scans.theory import Curve, Theory, is_geometric, signals_at
from ._labels import band_style
from ._legend import legend_on_top
from ._limits import axis_name, plain_logarithmic_ticks


def exclusion(
    result: Batch,
    x: str | ArrayLike | None = None,
    y: str | ArrayLike | None = None,
    theory: Theory | Curve = 1,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draws the contours on which the observed and the expected limit equal a theory.

    `x` and `y` are the names of columns, or a number for each row; the default is the two labels of
    a patchset. `theory` is as for `Batch.excluded`, and a curve runs along `x`. The logarithm of
    the limit over the theory is interpolated linearly, in triangles between the points. A column
    whose grid is geometric counts by its logarithm, and gets a logarithmic axis.
    """
    if not isinstance(result, Batch):
        raise wrong_type("result", result, "a Batch")
    if x is None and y is None and len(result._axes()) == 2:
        x, y = result._axes()
    if x is None or y is None:
        raise ValueError("name the two columns x and y; the table has no two labels that vary")
    names = [given if isinstance(given, str) else name for name, given in (("x", x), ("y", y))]
    across, up = result._places(x), result._places(y, "y")
    triangles = _triangles(names, across, up)
    predicted = signals_at(theory, across)
    if not result._limits():
        raise ValueError("the table has no limits")

    def excess(column: str) -> Floats:
        """Below zero where a point is excluded, and NaN where that is not known."""
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log(result[column].astype(float) / predicted)
        return np.where(np.isfinite(logs), logs, np.nan)

    ax = axes_or_new(ax)
    plane = _Plane(ax, across, up, triangles)
    entries: list[Any] = []
    if "upper" in result:
        entries.append(plane.contour(excess("upper"), result._observed_name(), "-"))
    if EXPECTED[0] in result:
        entries.append(plane.contour(excess(EXPECTED[0]), "median expected", "--"))
        entries.append(plane.band(excess(EXPECTED[2]), excess(EXPECTED[3])))
    level = result._level() and f" at {result._level()} CL"
    is_observed = "upper" in result and not result._blind
    verdict = "excluded" if is_observed else "expected excluded"
    entries += plane.points(excess("upper" if "upper" in result else EXPECTED[0]), verdict + level)
    ax.set(xlabel=literal(axis_name(names[0])), ylabel=literal(axis_name(names[1])))
    for places, set_scale in ((across, ax.set_xscale), (up, ax.set_yscale)):
        if is_geometric(places):
            set_scale("log")
    ax.use_sticky_edges = False
    ax.margins(0.03)
    legend_on_top(ax, entries)
    plain_logarithmic_ticks(ax)
    return ax


def _evened(places: Floats) -> Floats:
    """A geometric grid is spread by its logarithm, between the same ends."""
    if not is_geometric(places):
        return places
    return np.asarray(places.min() + np.ptp(places) * unit_ranges([np.log(places)])[0])


def _restored(evened: Floats, places: Floats) -> Floats:
    """The inverse of `_evened(places)`, for any points."""
    if not is_geometric(places):
        return evened
    share = (evened - places.min()) / np.ptp(places)
    return np.asarray(places.min() * (places.max() / places.min()) ** share)


def _triangles(names: list[str], across: Floats, up: Floats) -> Any:
    """They are found with both ranges scaled to 1, so that they do not depend on the units."""
    if names[0] == names[1]:
        raise ValueError("x and y must be different columns")
    check_points(dict(zip(names, (across, up), strict=True)))
    if dimensions([across, up]) < 2:
        raise ValueError(f"the points of {' and '.join(names)} lie on one line, so have no contour")
    return Triangulation(*unit_ranges(map(_evened, (across, up)))).triangles


class _Plane:
    """The methods draw on the triangles whose corners all have values, and give legend entries."""

    def __init__(self, ax: Axes, across: Floats, up: Floats, triangles: Any) -> None:
        self.ax, self.across, self.up, self.triangles = ax, across, up, triangles

    def _mesh(self, values: Floats) -> Triangulation | None:
        known = self.triangles[~np.isnan(values)[self.triangles].any(axis=1)]
        return Triangulation(_evened(self.across), _evened(self.up), known) if known.size else None

    def _in_place(self, path: Path) -> Path:
        """From the coordinates of the mesh to those of the data."""
        x, y = np.asarray(path.vertices).T
        return Path(np.column_stack([_restored(x, self.across), _restored(y, self.up)]), path.codes)

    def contour(self, excess: Floats, label: str, dashes: Any) -> Line2D:
        mesh = self._mesh(excess)
        if mesh and excess[mesh.triangles].min() < 0 <= excess[mesh.triangles].max():
            style = {"colors": [ink()], "linestyles": dashes, "linewidths": 1.8}
            lines = self.ax.tricontour(mesh, np.nan_to_num(excess), [0], **style)
            lines.set(paths=list(map(self._in_place, lines.get_paths())), gid=label)
        else:
            label += " (no contour)"
        return Line2D([], [], color=ink(), linestyle=dashes, linewidth=1.8, label=literal(label))

    def band(self, low: Floats, high: Floats) -> Patch:
        style = band_style(1)
        if mesh := self._mesh(low + high):
            # What the lower edge excludes, less what the upper edge does. The second lies within
            # the first, so reversing its outline makes it a hole.
            outlines = []
            for excess in map(np.nan_to_num, (low, high)):
                levels = [min(excess.min(), 0) - 1, 0]
                filled = self.ax.tricontourf(mesh, excess, levels)
                outlines.append(filled.get_paths()[0].to_polygons())
                filled.remove()
            rings = [*outlines[0], *(np.asarray(ring)[::-1] for ring in outlines[1])]
            if rings:
                path = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
                self.ax.add_patch(PathPatch(self._in_place(path), **style))
        return Patch(**style)

    def points(self, excess: Floats, verdict: str) -> list[Line2D]:
        kinds: list[tuple[Any, str, dict[str, Any]]] = [
            (excess < 0, verdict, {"marker": "o", "color": colour(1)}),
            (excess >= 0, "not excluded", {"marker": "o", "color": "grey", "fillstyle": "none"}),
            (np.isnan(excess), "no finite limit or theory", {"marker": "x", "color": ink()}),
        ]
        return [
            self.ax.plot(
                self.across[at],
                self.up[at],
                ls="none",
                ms=marker_size(),
                label=literal(name),
                **style,
            )[0]
            for at, name, style in kinds
            if at.any()
        ]

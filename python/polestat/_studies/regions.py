"""A study of two parameters of interest. Each of its rows is a region."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._model.model import Model
from .._model.requests import Changes
from .labels import label
from .plots import Plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BEST = ("best_x", "best_y")


def has_regions(study: Mapping[str, Any]) -> bool:
    return len(study.get("poi", ())) == 2


def region_points(model: Model, options: Mapping[str, Any], threads: int) -> dict[str, list[Any]]:
    """The one row of a task."""
    from .._inference.region import region

    row: dict[str, Any]
    try:
        found = region(None, model, threads=threads or None, **options)
    except ValueError as error:
        row = {**dict.fromkeys(BEST), "contours": [], "notes": (), "problem": str(error)}
    else:
        row = {**dict(zip(BEST, found.best, strict=True)), "contours": found.contours}
        row |= {"notes": [*found._count_notes(), *found._remarks()], "problem": ""}
    return {name: [value] for name, value in row.items()}


def contour_rows(curves: Sequence[Mapping[str, Any]]) -> Iterator[list[Any]]:
    """For each point: the values that vary in the study, the contour's number, x and y."""
    for curve in curves:
        for number, line in enumerate(curve["points"]["contours"][0], 1):
            yield from ([*curve["at"].values(), number, *point] for point in line)


def check_plot_keys(keys: Mapping[str, Any]) -> None:
    if odd := keys.keys() - {"file", "title", "only"}:
        raise ValueError(f"regions are drawn in one panel, so leave out {min(odd)}")


def draw_regions(
    plot: Plot, study: Mapping[str, Any], curves: Sequence[Mapping[str, Any]]
) -> Figure:
    from .._output.figures import literal, new_figure
    from ..plot._region import Outline, draw_outlines

    outlines = []
    for curve in curves:
        at, points = curve["at"], curve["points"]
        if points["problem"][0] or any(at[key] not in plot.shown[key] for key in at):
            continue
        named = {key: curve["inputs"][key] for key in ("cl", "method")} | at
        lines = list(map(np.array, points["contours"][0]))
        best = points[BEST[0]][0], points[BEST[1]][0]
        outlines.append(Outline(", ".join(map(label, named, named.values())), lines, best))
    figure = new_figure()
    ax = figure.subplots()
    ax.set_title(literal(plot.title))
    draw_outlines(ax, outlines, Changes(poi=study["poi"]).names_of_interest())
    return figure

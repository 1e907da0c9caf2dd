"""Figures 1 and 2: each shape against no uncertainty, and the shapes against each other."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from .._output.figures import colour, literal, new_figure
from .._output.formats import Table
from .._studies.labels import constants, value_label
from .._studies.results import StudyResults
from ..plot._coverage import draw_curve


def _curves(results: StudyResults) -> dict[tuple[str, float], dict[str, list[float]]]:
    """Both sides of every step, by shape and width. Without a width, one curve stands for all."""
    found = {}
    for curve in results._curves:
        shape, width = (curve["inputs"][f"efficiency_{part}"] for part in ("shape", "width"))
        found[shape if width else "none", width] = curve["steps"]
    return found


def data(results: StudyResults) -> Table:
    common = [results.study[key][0] for key in ("method", "background")]
    return Table(
        ["method", "background", "efficiency_shape", "efficiency_width", "signal", "coverage"],
        [
            [*common, *key, *point]
            for key, steps in _curves(results).items()
            for point in zip(steps["signal"], steps["coverage"], strict=True)
        ],
    )


def figure(results: StudyResults) -> Figure:
    curves = _curves(results)
    known, *shapes = curves
    drawn = new_figure(1.6, 1.35)
    grid = drawn.subplots(2, 2, sharex=True, sharey=True)
    panels = [*([known, shape] for shape in shapes), shapes]
    for ax, keys in zip(grid.flat, panels, strict=True):
        for key in keys:
            shape, width = key
            name = f"{value_label('', shape)}, {100 * width:g} %" if width else "no uncertainty"
            signals, values = (np.array(curves[key][part]) for part in ("signal", "coverage"))
            draw_curve(ax, signals, values, literal(name), results.study["cl"][0])
            line = next(line for line in ax.lines if line.get_label() == literal(name))
            # A shape keeps its colour in every panel, and dashes would blur the steps.
            shade = colour(shapes.index(key)) if width else "0.55"
            line.set(color=shade, linestyle="-", linewidth=1.1 if width else 0.8)
        entries = sorted(zip(*ax.get_legend_handles_labels(), strict=True), key=_nominal_last)
        ax.legend(*zip(*entries, strict=True), fontsize="small", frameon=False, loc="lower right")
        ax.label_outer()
    # Room for the legends, below the nominal level.
    low, high = grid[0, 0].get_ylim()
    grid[0, 0].set_ylim(min(low, 0.9 - 0.45 * (high - 0.9)), high)
    common = ", ".join(constants(results._scan))
    heading = f"{results.study['title']} with an uncertain efficiency\n{common}"
    drawn.suptitle(literal(heading), fontsize="medium")
    return drawn


def _nominal_last(entry: tuple[object, str]) -> bool:
    return entry[1].startswith("nominal")

"""The study that the paper left open: coverage when each experiment measures its efficiency."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from .._output.figures import ink, line_style, literal, new_figure
from .._output.formats import Table
from .._studies.labels import label, value_label
from .._studies.results import StudyResults

METHODS = {"fc": "Feldman–Cousins", "rw": "Roe–Woodroofe", "hill": "Hill"}
_INPUTS = ("method", "background", "efficiency_shape", "efficiency_width")


def _select(columns: Mapping[str, Any], names: Sequence[str], method: str | None = None) -> Table:
    rows = zip(*(columns[name].tolist() for name in (*_INPUTS, *names)), strict=True)
    return Table([*_INPUTS, *names], [row for row in rows if method in (None, row[0])])


def summary(results: StudyResults) -> Table:
    return _select(results.summary, ("minimum", "minimum_at", "mean", "error", "exact"))


def curves(results: StudyResults, method: str) -> tuple[Figure, Table]:
    figure = results.plot(
        title=f"{METHODS[method]} intervals when each experiment measures its efficiency",
        rows="background",
        columns="efficiency.shape",
        # The steps of the curve with no uncertainty would hide the others.
        only={"method": method, "efficiency.width": results.study["efficiency.width"][1:]},
    )
    return figure, _select(results.columns, ("signal", "coverage", "error"), method)


def overview(results: StudyResults) -> Figure:
    """The mean and the minimum against the uncertainty: colours for methods, dashes for shapes."""
    study, table = results.study, results.summary
    figure = new_figure(max(1.2, 0.55 * len(study["background"])), 1.35)
    grid = figure.subplots(2, len(study["background"]), sharex=True, sharey="row", squeeze=False)
    for axes, y in zip(grid, ("mean", "minimum"), strict=True):
        for ax, background in zip(axes, study["background"], strict=True):
            for i, method in enumerate(METHODS):
                for j, shape in enumerate(study["efficiency.shape"]):
                    rows = table["background"] == background
                    rows &= (table["method"] == method) & (table["efficiency_shape"] == shape)
                    style = {**line_style(j), "color": line_style(i)["color"], "marker": "osD"[j]}
                    # Without background rw is fc, which must show from under it.
                    style.update(linewidth=1 if i else 2, markersize=3 if i else 5)
                    name = f"{method}, {value_label('', shape)}"
                    ax.plot(
                        100 * table["efficiency_width"][rows], table[y][rows], label=name, **style
                    )
            ax.axhline(0.9, color=ink(), linewidth=0.8, label=literal("nominal 90 %"), zorder=1)
            ax.set(xlabel=literal("Efficiency uncertainty (%)"), ylabel=f"{y.title()} coverage")
            if y == "mean":
                ax.set_title(label("background", background), fontsize="medium", loc="left")
            ax.label_outer()
    entries = grid[0, 0].get_legend_handles_labels()
    figure.legend(
        *entries, loc="outside right center", fontsize="small", frameon=False, handlelength=3.5
    )
    span = f"{min(study['signal']):g} to {max(study['signal']):g}"
    figure.suptitle(f"Coverage in the measured ensemble, over signals {span}", fontsize="medium")
    return figure

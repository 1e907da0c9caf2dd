"""The observed and the expected limits of a table."""

from __future__ import annotations

import re

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from numpy.typing import ArrayLike

from .._arguments import Floats, wrong_type
from .._output.figures import axes_or_new, colour, ink, literal, marker_size
from .._readers.tables.header import EXPECTED, role_of
from .._scans.excluded import Excluded, excluded, ranges_text, scan_line
from .._scans.result import Batch, without_shared_start
from .._scans.theory import Curve, Theory, curve_over, filled_in, is_geometric
from ._labels import draw_bands, name_ticks
from ._legend import extend, legend_on_top

# The height of a strip that marks the excluded ranges, as a share of the axes.
_STRIP = 0.022
# The factor by which a theory may widen the range of the limits.
_REACH = 10


def limits(
    result: Batch,
    x: str | ArrayLike | None = None,
    theory: Theory | Curve | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draws each row's upper limit, over its expected bands if the table has them.

    `x` is a column's name or a number for each row. The default is the one label of a patchset that
    varies, or `mass`; without either, the rows are drawn in their order, named by their files or by
    a first column of text.
    `theory` is as for `Batch.excluded`, and adds its curve and the excluded ranges. A geometric
    grid gets a logarithmic axis.
    """
    if not isinstance(result, Batch):
        raise wrong_type("result", result, "a Batch")
    name, places = _along(result, x) if theory is None else scan_line(result, x)
    curve = None if theory is None else curve_over(theory, places)
    ranges = None if curve is None else excluded(result, curve, places)
    ax = axes_or_new(ax)
    _draw_rows(ax, result, places, joined=bool(name))
    if name and is_geometric(places):
        ax.set_xscale("log")
    if name:
        ax.margins(x=0.01)

    values = np.concatenate([*result._limits().values(), []])
    shown = values[np.isfinite(values) & (values > 0)]
    # The ranges end where straight lines on this scale cross.
    if curve or (shown.size and shown.max() > 20 * shown.min()):
        ax.set_yscale("log")
    else:
        ax.set_ylim(bottom=0)
    if curve and ranges:
        _draw_theory(ax, curve)
        _draw_ranges(ax, ranges)

    x_name, signal = curve.names if curve and curve.names else (axis_name(name), "the signal")
    level = result._level() and f"{result._level()} CL "
    ax.set_ylabel(literal(f"{level}{'upper' if level else 'Upper'} limit on {signal}"), wrap=True)
    ax.set_xlabel(literal(x_name))
    if not name and (rows := _row_names(result)):
        name_ticks(ax, rows)
    elif not name:
        ax.set_xlabel("Row")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend_on_top(ax, _entries(ax))
    plain_logarithmic_ticks(ax)
    return ax


def axis_name(column: str) -> str:
    """Other names may be symbols, whose case matters."""
    return "Mass" if column == "mass" else column


def _along(table: Batch, x: str | ArrayLike | None) -> tuple[str, Floats]:
    """The name is empty for rows that stand side by side."""
    if x is not None:
        return x if isinstance(x, str) else "x", table._places(x)
    try:
        return scan_line(table, None)
    except ValueError:
        return "", table._places(np.arange(len(table)))


def _row_names(table: Batch) -> list[str]:
    """Those of the files, or else a first column of words; nothing if there is neither."""
    if "model" not in table:
        first = table.keys()[0]
        cells = table[first].tolist()
        are_words = not role_of(first) and all(isinstance(cell, str) for cell in cells)
        return cells if are_words else []
    columns = [table._short_names(name) for name in ("model", "patch") if name in table]
    varying = [names for names in columns if len(set(names)) > 1] or columns[-1:]
    rows = [", ".join(names) for names in zip(*varying, strict=True)]
    rows = [re.sub(r"\.(txt|json|csv)\b", "", row) for row in rows]
    is_crowded = len(rows) > 1 and max(map(len, rows)) > 20
    return without_shared_start(rows, "_/ ") if is_crowded else rows


def _draw_rows(ax: Axes, table: Batch, places: Floats, *, joined: bool) -> None:
    order = np.argsort(places)
    if EXPECTED[0] in table:
        median, *bands = (table[name].astype(float)[order] for name in EXPECTED)
        draw_bands(ax, places[order], bands, joined=joined)
        style, size = "--" if joined else "_", marker_size() * min(3, 60 / len(table))
        ax.plot(places[order], median, style, color=ink(), markersize=size, label="median expected")
    if "upper" in table or EXPECTED[0] not in table:
        missing = np.count_nonzero(~np.isfinite(table.upper))
        label = table._observed_name()
        label += f" (no finite limit in {missing} of {len(table)})" * bool(missing)
        style, size = "o-" if joined else "o", marker_size() * (1 if len(table) <= 40 else 0.6)
        ax.plot(places[order], table.upper[order], style, color=ink(), markersize=size, label=label)


def _draw_theory(ax: Axes, curve: Curve) -> None:
    """A steep one may leave the figure, but not through the legend or the strips."""
    low, high = ax.get_ylim()
    low = min(low, max(low / _REACH, curve.signals.min()), curve.signals.max() / 1.2)
    high = max(high, min(high * _REACH, curve.signals.max()), curve.signals.min() * 1.2)
    places = filled_in(curve.places, ax.get_xscale() == "log", 1000)
    signals = curve(places)
    signals[(signals < 0.999 * low) | (signals > 1.001 * high)] = np.nan
    ax.plot(places, signals, color=colour(1), linewidth=2, label="theory")
    ax.set_ylim(low, high)


def plain_logarithmic_ticks(ax: Axes) -> None:
    for axis in (ax.xaxis, ax.yaxis):
        low, high = axis.get_view_interval()
        if axis.get_scale() == "log" and low > 1e-3 and high < min(1e4, 100 * low):
            steps = (1, 2, 5) if high > 8 * low else range(1, 10)
            axis.set_major_locator(LogLocator(subs=steps))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())


def _draw_ranges(ax: Axes, found: Excluded) -> None:
    """Strips along the lower edge."""
    named = found._named()
    extend(ax, bottom=_STRIP * (2 + 1.4 * len(named)))
    for row, (name, ranges) in enumerate(reversed(named.items())):
        is_expected = name == "expected"
        words = {"observed": "excluded", "expected": name}.get(name, f"excluded by {name}")
        ax.broken_barh(
            [(low, high - low) for low, high in ranges],
            (_STRIP * (1.6 + 1.4 * row), _STRIP),
            transform=ax.get_xaxis_transform(),
            facecolor="none" if is_expected else colour(1),
            edgecolor=colour(1),
            hatch="////" if is_expected else None,
            label=f"{words} ranges" if ranges[1:] else f"{words}: {ranges_text(ranges)}",
        )


def _entries(ax: Axes) -> list[object]:
    """From the observed limit outwards, and then the theory with what follows from it."""
    handles, labels = ax.get_legend_handles_labels()
    starts = ("observed", "nominal", "median", r"$\pm 1", r"$\pm 2", "theory", "excluded")

    def rank(index: int) -> int:
        return next((i for i, x in enumerate(starts) if labels[index].startswith(x)), len(starts))

    return [handles[i] for i in sorted(range(len(labels)), key=rank)]

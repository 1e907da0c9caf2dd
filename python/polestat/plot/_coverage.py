"""Coverage against the signal."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes

from .._arguments import Floats, wrong_type
from .._coverage.result import Coverage
from .._model.experiment import Experiment
from .._model.model import AnyModel
from .._model.quantities import quantity_text
from .._model.traits import interests_of
from .._output.figures import axes_or_new, ink, line_style, literal
from .._output.formats import percent
from ._labels import pretty, subtitle

_CURVE, _NOMINAL = "polestat-curve", "polestat-nominal"


def coverage(
    results: Coverage | Sequence[Coverage] | Mapping[str, Coverage],
    *,
    ax: Axes | None = None,
    label: str | None = None,
) -> Axes:
    """Draws coverage curves with the nominal level. Calling it again with `ax` adds curves.

    The keys of a mapping are the labels; otherwise a label says what differs between the curves.
    Where the coverage is a finite sum, each step is drawn where it is, whatever the grid.
    """
    listed = [results] if isinstance(results, Coverage) else results
    curves = list(listed.values() if isinstance(listed, Mapping) else listed)
    if not curves or not all(isinstance(curve, Coverage) for curve in curves):
        raise wrong_type("results", results, "a Coverage, or a list or a dict of them")
    if label is not None and len(curves) > 1:
        raise ValueError("label is for one curve; pass a dict to label several")
    if isinstance(results, Mapping) or label is not None:
        labels = [
            literal(str(key)) for key in (results if isinstance(results, Mapping) else [label])
        ]
    else:
        labels = _labels(curves)
    outlines = [curve._outline() for curve in curves]

    ax = axes_or_new(ax)
    fresh = not ax.lines
    for curve, text, (signals, values) in zip(curves, labels, outlines, strict=True):
        errors = curve._grid()[2] if curve.toys else None
        draw_curve(ax, signals, values, text, curve.cl, errors)
    for name in interests_of(curves[0].experiment):
        ax.set_xlabel(literal(f"True {name}"))
    if not fresh and ax.get_title("left") != pretty(str(curves[0].experiment)):
        ax.set_title("", loc="left")
    elif len({curve.experiment for curve in curves}) == 1:
        subtitle(ax, curves[0].experiment)
    handles, texts = ax.get_legend_handles_labels()
    order = sorted(range(len(texts)), key=lambda i: texts[i].startswith("nominal "))
    ax.legend([handles[i] for i in order], [texts[i] for i in order], fontsize="small")
    return ax


def draw_curve(
    ax: Axes, signals: Floats, values: Floats, label: str, cl: float, errors: Floats | None = None
) -> None:
    """One more curve in the next style, and the nominal level unless it is there already."""
    style: dict[str, Any] = line_style(sum(line.get_gid() == _CURVE for line in ax.lines))
    if errors is None:
        marker = "o" if signals.size < 12 else None
        (line,) = ax.plot(signals, values, label=label, **{"marker": marker, **style})
    else:
        style.update(linestyle="none", marker="o", markersize=3)
        line = ax.errorbar(signals, values, errors, label=label, **style).lines[0]
    line.set_gid(_CURVE)
    if not any(line.get_gid() == f"{_NOMINAL}-{cl}" for line in ax.lines):
        name = literal(f"nominal {percent(cl)}")
        ax.axhline(cl, color=ink(), linewidth=0.8, label=name, gid=f"{_NOMINAL}-{cl}", zorder=1)
    ax.margins(x=0.01)
    ax.set(xlabel="True signal", ylabel="Coverage")


def _described(model: AnyModel) -> dict[str, str]:
    if not isinstance(model, Experiment):
        return {"background": model._brief}
    return {k: f"{k.replace('_', ' ')} {quantity_text(getattr(model, k))}" for k in model._fields}


def _labels(curves: Sequence[Coverage]) -> list[str]:
    traits = [
        {
            "method": curve.method,
            "ensemble": f"{curve.ensemble} ensemble",
            "toys": "toys" if curve.toys else "",
            "cl": percent(curve.cl),
            **_described(curve.experiment),
            "truth": f"truth {curve.truth._brief}" if curve.truth else "",
        }
        for curve in curves
    ]
    differing = [key for key in traits[0] if len({each.get(key) for each in traits}) > 1]
    shown = differing or ["method", "ensemble", "toys", "truth"]
    return [
        pretty(", ".join(each[key] for key in shown if each.get(key)) or curve.method)
        for each, curve in zip(traits, curves, strict=True)
    ]

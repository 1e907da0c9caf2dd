"""What a search can find, against its background or its exposure."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .._arguments import Numbers, as_numbers, wrong_type
from .._output.figures import axes_or_new, ink, line_style, literal
from .._output.formats import percent
from .._planning.discovery import Discovery, ExpectedSignificance
from ._labels import subtitle, varying


def discovery(
    result: Discovery | ExpectedSignificance, x: ArrayLike | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draws the discoverable signal, or the median significance, of a row of experiments.

    It is drawn against `x`, such as an exposure, or else against the input that varies. Calling it
    again with `ax` adds a curve.
    """
    signal: Numbers
    if isinstance(result, Discovery):
        values, errors, signal, name = (
            result.signal,
            result.signal_error,
            0.0,
            "Discoverable signal",
        )
        label = rf"{result.z:.3g}$\sigma$" + literal(
            f", power {percent(result.power)} ({result.method})"
        )
    elif isinstance(result, ExpectedSignificance):
        values, errors, name = result.z, result.z_error, r"Median significance ($\sigma$)"
        label = (
            result.method
            if np.ndim(result.signal)
            else f"signal {result.signal:g} ({result.method})"
        )
        signal = result.signal
    else:
        raise wrong_type("result", result, "a Discovery or an ExpectedSignificance")
    shape = np.shape(values)
    if len(shape) != 1 or (x is not None and np.shape(x) != shape):
        raise ValueError(f"result must be one row and x as long, got shape {shape}")
    along, places = varying(result.experiment, signal, shape)
    if x is not None:
        along, places = "x", np.ravel(as_numbers("x", x))
    order = np.argsort(places)
    ax = axes_or_new(ax)
    style = {**line_style(len(ax.containers)), "marker": "." if shape[0] <= 30 else ""}
    bars = None if errors is None else errors[order]
    ax.errorbar(places[order], values[order], bars, label=label, **style)
    if isinstance(result, ExpectedSignificance):
        for level in (3, 5):
            ax.axhline(level, color=ink(), linewidth=0.5, linestyle=":")
    ax.update_datalim([(0, 0)], updatex=False)
    ax.autoscale_view()
    ax.set(xlabel=along, ylabel=name)
    ax.legend()
    subtitle(ax, result.experiment)
    return ax

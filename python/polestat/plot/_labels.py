"""Words and layouts that several plots share."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from .._arguments import ArrayShape, Floats, Numbers
from .._model.combination import Model
from .._model.experiment import Experiment
from .._model.quantities import nominal
from .._output.figures import colour, literal


def pretty(text: str) -> str:
    return literal(text.replace("+-", " ± ").replace(":", " "))


def _description(model: Model) -> str:
    """Of a row of experiments: the first and the last of each quantity that varies."""
    if not isinstance(model, Experiment) or not math.prod(model.shape) > 1:
        return model._brief.rpartition("/")[2] if not isinstance(model, Experiment) else str(model)
    ends = (model._broadcast(model.shape, part)[0] for part in (slice(1), slice(-1, None)))
    first, last = (
        re.sub(r"[0-9]+\.[0-9]{5,}", lambda m: f"{float(m[0]):.4g}", str(end)) for end in ends
    )
    return first if first == last else f"from {first} to {last}"


def varying(model: Model, signal: Numbers, shape: ArrayShape) -> tuple[str, Floats]:
    """The name and the values of the input that changes along a row."""
    names = model._fields if isinstance(model, Experiment) else ()
    inputs = {name: nominal(getattr(model, name)) for name in names}
    for name, values in {**inputs, "true signal": signal}.items():
        if np.size(values) > 1:
            return name.replace("_", " ").capitalize(), np.ravel(values)
    return "Experiment", np.arange(shape[0], dtype=float)


def band_style(sigmas: int) -> dict[str, Any]:
    label = rf"$\pm {sigmas}\sigma$"
    return {"color": colour(0), "alpha": 0.4 / sigmas, "linewidth": 0, "label": label}


def draw_bands(ax: Axes, x: Floats, ends: Sequence[Floats], *, joined: bool) -> None:
    """`ends` are at -2, -1, +1 and +2 sigma. Points that are not joined get a bar each."""
    for sigmas, low, high in ((2, ends[0], ends[3]), (1, ends[1], ends[2])):
        if joined:
            ax.fill_between(x, low, high, **band_style(sigmas))
        else:
            ax.bar(x, high - low, 0.8, low, **band_style(sigmas))


def subtitle(ax: Axes, experiment: Model, lead: str = "") -> None:
    """Says above the axes what they are for, unless they have a title already."""
    if not any(ax.get_title(side) for side in ("left", "center", "right")):
        ax.set_title(
            pretty(f"{lead}{_description(experiment)}"), fontsize="small", loc="left", wrap=True
        )


def split(ax: Axes) -> Axes:
    """Gives the right half of the space of `ax` to new axes."""
    slot = ax.get_subplotspec()
    if slot is None:
        left, bottom, width, height = ax.get_position().bounds
        ax.set_position((left, bottom, 0.48 * width, height))
        return ax.inset_axes((1.08, 0, 1, 1))
    halves = slot.subgridspec(1, 2)
    ax.set_subplotspec(halves[0])
    return ax.figure.add_subplot(halves[1])


def legend_below(ax: Axes, columns: int = 2) -> None:
    """Where it can hide nothing."""
    place = ax.transAxes + ScaledTranslation(0, -0.5, ax.figure.dpi_scale_trans)
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=place,
        ncols=columns,
        fontsize="small",
        frameon=False,
    )


def name_ticks(ax: Axes, names: list[str]) -> None:
    """Along x, as many as there is room for."""
    step = math.ceil(len(names) / 30)
    shown = [literal(name) for name in names[::step]]
    crowded = max(map(len, shown)) * len(shown) > 50
    turned: dict[str, Any] = {"rotation": 45, "ha": "right", "fontsize": "small"} if crowded else {}
    ax.set_xticks(range(0, len(names), step), shown, **turned)

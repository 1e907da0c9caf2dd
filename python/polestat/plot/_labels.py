"""Words and layouts that several plots share."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.transforms import ScaledTranslation

from .._arguments import ArrayShape, Floats, Numbers
from .._model.experiment import Experiment
from .._model.model import AnyModel
from .._model.quantities import nominal
from .._model.traits import interests_of
from .._output.figures import colour, literal

_LONGEST_NAME = 60


def as_label(name: str) -> str:
    """A name from a model. One too long for any figure loses its middle."""
    half = _LONGEST_NAME // 2
    is_cut = len(name) > _LONGEST_NAME + 1 and "$" not in name
    return literal(f"{name[:half]}…{name[-half:]}" if is_cut else name)


def wrapped(label: str, letters: int) -> str:
    """In lines of about this many letters, broken at underscores and spaces."""
    if "$" in label:
        return label
    lines = [""]
    for word in re.findall(r"[^_ ]*[_ ]?", label):
        if lines[-1] and word and len(lines[-1] + word) > letters:
            lines.append("")
        lines[-1] += word
    return "\n".join(line.rstrip() for line in lines)


def small_size() -> float:
    """Of the style's small text, in inches."""
    return float(FontProperties(size="small").get_size_in_points()) / 72


def widest(ax: Axes, labels: Sequence[str]) -> float:
    """The width of the longest of these in small text, in inches."""
    text = Text(fontsize="small")
    text.set_figure(ax.figure)
    widths = [0.0]
    for label in sorted(set(labels), key=lambda x: (len(x), x))[-10:]:
        text.set_text(label)
        widths.append(text.get_window_extent().width)
    return max(widths) / ax.figure.dpi


def make_room(ax: Axes, width: float, height: float) -> tuple[float, float]:
    """Asks for this many inches for `ax` with its labels, and returns what it has then.

    A figure grows only if it holds nothing else and its size is still that of the style.
    """
    figure = ax.figure
    if isinstance(figure, Figure) and figure.axes == [ax] and ax.get_subplotspec() is not None:
        size = figure.get_size_inches()
        if np.allclose(size, mpl.rcParams["figure.figsize"]):
            figure.set_size_inches(max(width, size[0]), max(height, size[1]))
            if figure.get_layout_engine() is None:
                figure.set_layout_engine("constrained")
    slot = ax.get_subplotspec()
    rows, columns = slot.get_geometry()[:2] if slot else (1, 1)
    shares = (
        (len(slot.colspan) / columns, len(slot.rowspan) / rows) if slot else ax.get_position().size
    )
    whole = np.array(figure.bbox.size) / figure.dpi
    return float(whole[0] * shares[0]), float(whole[1] * shares[1])


def pretty(text: str) -> str:
    return literal(text.replace("+-", " ± ").replace(":", " "))


def _description(model: Experiment) -> str:
    """Of a row of experiments: the first and the last of each quantity that varies."""
    if not math.prod(model.shape) > 1:
        return str(model)
    ends = (model._broadcast(model.shape, part)[0] for part in (slice(1), slice(-1, None)))
    first, last = (
        re.sub(r"[0-9]+\.[0-9]{5,}", lambda m: f"{float(m[0]):.4g}", str(end)) for end in ends
    )
    return first if first == last else f"from {first} to {last}"


def varying(model: AnyModel, signal: Numbers, shape: ArrayShape) -> tuple[str, Floats]:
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


def signal_label(model: AnyModel) -> str:
    return literal(next(iter(interests_of(model)), "Signal"))


def subtitle(ax: Axes, experiment: AnyModel, lead: str = "") -> None:
    """Says above the axes what they are for, unless they have a title already.

    A model of several channels has no description that is both short and fit for a paper.
    """
    words = lead + _description(experiment) if isinstance(experiment, Experiment) else lead
    if words and not any(ax.get_title(side) for side in ("left", "center", "right")):
        ax.set_title(pretty(words.rstrip(",; ")), fontsize="small", loc="left", wrap=True)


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


def split_below(ax: Axes) -> Axes:
    """Gives the lowest quarter of the space of `ax` to new axes with the same x."""
    slot = ax.get_subplotspec()
    if slot is None:
        left, bottom, width, height = ax.get_position().bounds
        ax.set_position((left, bottom + 0.28 * height, width, 0.72 * height))
        below = ax.figure.add_axes((left, bottom, width, 0.24 * height), sharex=ax)
    else:
        parts = slot.subgridspec(2, 1, height_ratios=(3, 1), hspace=0.04)
        ax.set_subplotspec(parts[0])
        below = ax.figure.add_subplot(parts[1], sharex=ax)
    ax.tick_params(which="both", labelbottom=False)
    return below


def legend_below(ax: Axes, columns: int = 2) -> None:
    """Where it can hide nothing."""
    place = ax.transAxes + ScaledTranslation(0, -4.3 * small_size(), ax.figure.dpi_scale_trans)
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
    shown = [as_label(name) for name in names[::step]]
    crowded = max(map(len, shown)) * len(shown) > 50
    turned: dict[str, Any] = {"rotation": 45, "ha": "right", "fontsize": "small"} if crowded else {}
    ax.set_xticks(range(0, len(names), step), shown, **turned)

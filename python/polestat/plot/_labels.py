"""Words that several plots share."""

from __future__ import annotations

from matplotlib.axes import Axes

from .._model.experiment import Experiment
from .._output.figures import literal


def pretty(text: str) -> str:
    return literal(text.replace("+-", " ± ").replace(":", " "))


def subtitle(ax: Axes, experiment: Experiment, lead: str = "") -> None:
    """Says above the axes what they are for, unless they have a title already."""
    if not any(ax.get_title(side) for side in ("left", "center", "right")):
        ax.set_title(pretty(f"{lead}{experiment}"), fontsize="small", loc="left", wrap=True)

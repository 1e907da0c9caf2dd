"""Table 1: upper limits against the efficiency's uncertainty, beside the printed ones."""

from __future__ import annotations

from matplotlib.figure import Figure

from .._output.figures import ink, literal, new_figure
from .._output.formats import Shown, Table
from .._studies.results import StudyResults

CAPTION = "Table 1: 90 % intervals with a Gaussian uncertainty on the efficiency"
STUDY = {
    "observed": [6, 11],
    "method": ["fc", "rw"],
    "background": 12,
    "efficiency": {"value": 1, "width": [0, 0.2, 0.4]},
}
# By count and uncertainty, the paper's upper limits for fc and rw. Its lower limits are all zero.
_PRINTED = {
    (6, 0.0): (1.65, 4.00),
    (6, 0.2): (1.50, 4.20),
    (6, 0.4): (1.35, 5.15),
    (11, 0.0): (5.80, 6.90),
    (11, 0.2): (5.85, 7.30),
    (11, 0.4): (6.65, 8.95),
}


def data(results: StudyResults) -> Table:
    names = ("method", "observed", "efficiency_width", "lower", "upper")
    rows = zip(*(results.columns[name].tolist() for name in names), strict=True)
    limits = {(method, count, width): ends for method, count, width, *ends in rows}
    table = []
    for (count, width), printed in _PRINTED.items():
        row = [count, STUDY["background"], Shown(width, f"{width:g}")]
        for method, upper in zip(("fc", "rw"), printed, strict=True):
            row += [*limits[method, count, width], Shown(upper, f"{upper:.2f}")]
        table.append(row)
    ends = [f"{m}_{end}" for m in ("fc", "rw") for end in ("lower", "upper", "printed_upper")]
    return Table(["observed", "background", "efficiency_width", *ends], table)


def figure(results: StudyResults) -> Figure:
    def pair(lower: float, upper: float, printed: float) -> tuple[str, str]:
        return f"[{lower:.3g}, {upper:.2f}]", f"[0, {printed:.2f}]"

    header = ["Observed", "Background", "Uncertainty"]
    header += [f"{m}, {source}" for m in ("fc", "rw") for source in ("polestat", "printed")]
    lines = [
        [str(count), str(background), f"{100 * width:g} %", *pair(*ends[:3]), *pair(*ends[3:])]
        for count, background, width, *ends in data(results).rows
    ]
    drawn = new_figure(1.15, 0.52)
    ax = drawn.subplots(subplot_kw={"xlim": (0, len(header)), "ylim": (len(lines) + 1.1, -0.1)})
    ax.set_axis_off()
    ax.set_title(literal(CAPTION), fontsize="medium")
    for y, line in enumerate([header, *lines]):
        for x, cell in enumerate(line):
            ax.text(x + 0.5, y + 0.55, literal(cell), ha="center", va="center")
    ax.hlines([0, 1, 4, 7], 0, len(header), color=ink(), linewidth=[1, 0.6, 0.3, 1])
    drawn.supxlabel("Printed: Conrad et al., arXiv:hep-ex/0206034", fontsize="small")
    return drawn

"""The least coverage and the mean limit of every method, by exact sums over a sideband's counts.

`python benchmarks/least_coverage.py` prints two tables of docs/choosing.md and draws its figure.
"""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy import stats

import polestat as ps

TAUS = (0.25, 0.5, 1, 2, 5, 10)
BACKGROUNDS = np.arange(9.0)
SIGNALS = np.arange(101) / 10
LEVEL = 0.9
# The background at which the mean limit and the relative uncertainty are taken.
TYPICAL = 3
METHODS = ["cls" if name == "neyman-upper-conditioned" else name for name in ps.METHODS]
UPPER_ONLY = ("neyman-upper", "cls", "bayes-upper", "cls-asymptotic", "cls-profile")
FIGURE = Path(__file__).parents[1] / "docs/figures/methods.png"
COLOURS = {
    "fc": "#0072B2",
    "profile": "#D55E00",
    "fc-profile": "#009E73",
    "berger-boos": "#000000",
    "cls": "#0072B2",
    "cls-asymptotic": "#D55E00",
    "cls-profile": "#009E73",
}
Floats = NDArray[np.float64]


def study(method: str, tau: float, backgrounds: Floats = BACKGROUNDS) -> tuple[Floats, Floats]:
    """For each true background: the least coverage, and the mean upper limit without a signal."""
    on = np.arange(stats.poisson.isf(1e-6, backgrounds[-1] + SIGNALS[-1]) + 1)
    off = np.arange(stats.poisson.isf(1e-6, tau * backgrounds[-1]) + 1)
    means = backgrounds[:, None] + SIGNALS
    weights = stats.poisson.pmf(off[:, None], tau * backgrounds)[:, None, :, None] * (
        stats.poisson.pmf(on[:, None, None], means)
    )
    # The outcomes left out hold less than 1e-5 in all.
    likely = np.nonzero(weights.max(axis=(2, 3)) > 1e-7)
    experiments = ps.Experiment(ps.Sideband(off[likely[0]], tau))
    found = ps.interval(on[likely[1]], experiments, method=method, cl=LEVEL)
    covers = found.contains(SIGNALS[:, None])
    coverage = np.einsum("obs,so->bs", weights[likely], covers)
    return coverage.min(axis=1), np.nan_to_num(found.upper) @ weights[likely][:, :, 0]


def without_background(method: str) -> str:
    """The least coverage where nothing is uncertain but the efficiency, and that only by 1 %."""
    search = ps.Experiment(0, "1+-0.01")
    coverage = ps.coverage(SIGNALS[1:], search, method=method, cl=LEVEL).value
    return f"{coverage.min():.3f} at {SIGNALS[1:][coverage.argmin()]:g}"


def draw(least: dict[str, Floats], limits: dict[str, Floats]) -> Figure:
    figure = Figure(figsize=(9, 6.2), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True, sharey="row")
    width = 100 / np.sqrt(TYPICAL * np.array(TAUS))
    for method in sorted(METHODS, key=COLOURS.__contains__):
        top, bottom = panels[:, int(method in UPPER_ONLY)]
        style = {"color": "0.72", "linewidth": 1}
        if method in COLOURS:
            style = {"color": COLOURS[method], "linewidth": 2, "marker": "o", "markersize": 4}
        top.plot(width, least[method], label=method if method in COLOURS else None, **style)
        bottom.plot(width, limits[method], **style)
    for (top, bottom), title in zip(panels.T, ("Intervals", "Upper limits"), strict=True):
        top.axhline(LEVEL, color="black", linewidth=0.8, linestyle=":")
        top.plot([], [], color="0.72", linewidth=1, label="other methods")
        top.set_title(f"{title} at 90 %", loc="left")
        bottom.legend(*top.get_legend_handles_labels(), fontsize="small", frameon=False)
        bottom.set_xlabel(f"Uncertainty of a background of {TYPICAL} (%)")
    panels[0, 0].set(ylabel="Least coverage", ylim=(0.6, 0.95))
    panels[1, 0].set_ylabel(f"Mean upper limit, background {TYPICAL}")
    return figure


def main() -> None:
    least, limits = {}, {}
    print(f"| Method | {' | '.join(f'tau = {tau:g}' for tau in TAUS)} |")
    print("| --- " * (len(TAUS) + 1) + "|")
    for method in METHODS:
        found = np.array([study(method, tau) for tau in TAUS])
        least[method], limits[method] = found[:, 0].min(axis=1), found[:, 1, TYPICAL]
        cells = (f"{c:.3f} ({x:.1f})" for c, x in zip(least[method], limits[method], strict=True))
        print(f"| `{method}` | {' | '.join(cells)} |", flush=True)
    print("\n| Method | Least coverage without background |\n| --- | --- |")
    for method in ("fc", "fc-profile", "cls-profile", "berger-boos"):
        print(f"| `{method}` | {without_background(method)} |", flush=True)
    ps.plot.save(draw(least, limits), sys.argv[1] if sys.argv[1:] else FIGURE)


if __name__ == "__main__":
    main()

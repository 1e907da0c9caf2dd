"""Times datacards with histograms, and a covariance matrix, by CPU time on one thread.

The cards are generated, and more may be named as CARD:MASS.
"""

from __future__ import annotations

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import uproot
from timing import best_times, duration, table
from uproot.writing.identify import to_TAxis, to_TH1x

import polestat as ps

ASYMPTOTIC: dict[str, Any] = {"method": "cls-asymptotic", "cl": 0.95, "threads": 1}


def write_card(
    card: Path, regions: int, bins: int, processes: int, shapes: int, statistics: bool
) -> None:
    """Falling backgrounds and a peak. Few events are simulated, so the tails have empty bins."""
    generator, x = np.random.default_rng(1), (np.arange(bins) + 0.5) / bins
    axis, histograms = to_TAxis("xaxis", "", bins, 0, 1), {}

    def add(name: str, contents: np.ndarray, weight: float = 1) -> None:
        padded = np.pad(contents.astype(float), 1)
        histograms[name] = to_TH1x(None, "", padded, 0, 0, 0, 0, 0, weight * padded, axis)

    for region in range(regions):
        total = np.zeros(bins)
        for process in range(processes):
            peak = np.exp(-(((x - 0.6) / 0.15) ** 2))
            falling = generator.uniform(20, 200) * np.exp(-generator.uniform(4, 8) * x)
            weight = generator.uniform(0.05, 0.3) if process else 0.002
            simulated = generator.poisson((falling if process else peak) / weight)
            add(name := f"r{region}/p{process}", weight * simulated, weight)
            total += falling * bool(process)
            for shape in range(shapes):
                tilt = generator.normal(0, 0.02) + generator.normal(0, 0.04) * (x - 0.3)
                for side, sign in (("Down", -1), ("Up", 1)):
                    # A variation also moves a few events in or out of each bin.
                    moved = np.subtract(*generator.poisson(0.02 * simulated + 0.02, (2, bins)))
                    varied = weight * np.maximum(simulated + moved, 0) * (1 + sign * tilt)
                    add(f"{name}_s{shape}{side}", varied, weight)
        add(f"r{region}/data_obs", generator.poisson(total))
    with uproot.recreate(card.with_suffix(".root")) as file:
        file.update(histograms)
    columns = [(region, process) for region in range(regions) for process in range(processes)]
    lines = [
        f"shapes * * {card.stem}.root $CHANNEL/$PROCESS $CHANNEL/$PROCESS_$SYSTEMATIC",
        "observation" + " -1" * regions,
        "bin " + " ".join(f"r{region}" for region, _ in columns),
        "process " + " ".join(f"p{process}" for _, process in columns),
        "process " + " ".join(str(process) for _, process in columns),
        "rate" + " -1" * len(columns),
        *(f"s{shape} shape" + " 1" * len(columns) for shape in range(shapes)),
        *(
            f"n{k} lnN " + " ".join("1.1" if process == k else "-" for _, process in columns)
            for k in range(processes)
        ),
        "* autoMCStats 10" * statistics,
    ]
    card.write_text("\n".join(lines))


def cpu_time() -> float:
    """Of this process, and of the commands that it has run."""
    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def cells(calls: list[Callable[[], object]], unit: float | None) -> list[str]:
    return [
        duration(seconds) + (f" ({seconds / unit:.3g} units)" if unit else "")
        for seconds in best_times(calls, 3, cpu_time)
    ]


def card_row(card: Path, mass: float, unit: float | None) -> list[str]:
    model = ps.read_model(card, mass=mass)
    command = [sys.executable, "-m", "polestat", "interval", f"--model={card}", f"--mass={mass}"]
    command += ["--method=cls-asymptotic", "--cl=0.95", "--expected", "--threads=1"]

    def both_limits() -> tuple[object, object]:
        expected = ps.sensitivity(model, observed=model.observed, **ASYMPTOTIC)
        return ps.interval(None, model, **ASYMPTOTIC).upper, expected.median

    calls: list[Callable[[], object]] = [
        partial(subprocess.run, command, check=True, capture_output=True),
        partial(ps.read_model, card, mass=mass),
        both_limits,
        partial(ps.interval, None, model, method="cls-profile", cl=0.95, tolerance=0.03, threads=1),
    ]
    return [card.name, str(len(model.channels)), str(len(model.parameters)), *cells(calls, unit)]


def covariance_row(bins: int, unit: float | None) -> list[str]:
    """A falling background, known to 20 %, in which every bin is correlated with every other."""
    generator, x = np.random.default_rng(1), np.linspace(0, 1, bins)
    values, signals = 500 * np.exp(-5 * x), 3 * np.exp(-(((x - 0.6) / 0.2) ** 2))
    sources = generator.normal(size=(bins, bins)) / np.sqrt(bins)
    correlations = 0.3 + 0.4 * np.exp(-5 * abs(x - x[:, None])) + 0.3 * sources @ sources.T
    covariance = correlations * np.outer(0.2 * values, 0.2 * values)
    counts = generator.poisson(values)

    def build() -> ps.Combination:
        backgrounds = ps.Correlated(values, covariance)
        return ps.Combination(list(map(ps.Experiment, backgrounds, signals)), counts)

    limit = partial(ps.interval, None, build(), **ASYMPTOTIC)
    return [str(bins), *cells([build, limit], unit)]


def growth_row(card: Path, bins: int, unit: float | None) -> list[str]:
    """Every bin has one or several parameters for the statistics of its simulation."""
    write_card(card, regions=1, bins=bins, processes=6, shapes=3, statistics=True)
    model = ps.read_model(card)
    best = ps.fit(None, model)
    # A fit keeps its yields, so each call takes a copy that has none yet.
    calls: list[Callable[[], object]] = [
        partial(ps.fit, None, model),
        lambda: replace(best).yields,
        lambda: replace(best).prefit_yields,
    ]
    return [str(bins), str(len(model.parameters)), *cells(calls, unit)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cards", nargs="*", metavar="CARD:MASS")
    parser.add_argument("--unit", type=float, help="one unit in seconds, as run.py prints it")
    arguments = parser.parse_args()
    named = [given.rpartition(":") for given in arguments.cards]
    with tempfile.TemporaryDirectory() as folder:
        many, few = Path(folder, "many-bins.txt"), Path(folder, "many-shapes.txt")
        write_card(many, regions=6, bins=20, processes=6, shapes=3, statistics=False)
        write_card(few, regions=1, bins=18, processes=7, shapes=25, statistics=True)
        cards = [(many, 0.0), (few, 0.0), *((Path(x), float(mass)) for x, _, mass in named)]
        rows = [card_row(*card, arguments.unit) for card in cards]
        growth = [growth_row(many, bins, arguments.unit) for bins in (100, 1000, 10000)]
    work = ["The whole command", "Reading", "Observed and median limits", "`cls-profile`, to 3 %"]
    table(["Card", "Bins", "Parameters", *work], rows)
    table(["Bins with `autoMCStats`", "Parameters", "`fit`", "`yields`", "`prefit_yields`"], growth)
    rows = [covariance_row(bins, arguments.unit) for bins in (30, 120, 500)]
    table(["Bins with a covariance", "Building the model", "`cls-asymptotic` limit"], rows)


if __name__ == "__main__":
    main()

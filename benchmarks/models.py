"""Prints the tables of docs/performance.md for several channels: pip install --pre root pyhf"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from timing import best_times, duration, peak_memory, table

import polestat as ps

OWN = Path(__file__).parents[1] / "tests/data/cards"
# The card, the method, and the tolerance.
LIMITS = [
    ("three-bins.txt", "cls-asymptotic", None),
    ("three-bins.txt", "cls-profile", 0.01),
    ("three-bins.txt", "fc-profile", 0.01),
    ("two-channels.txt", "fc", 0.003),
    ("comb_hww_cnt.txt", "cls-asymptotic", None),
    ("comb_hww_cnt.txt", "cls-profile", 0.01),
    ("hww4ch-1fb-B-mH140.txt", "fc", 0.01),
    ("hww4ch-1fb-B-mH140.txt", "cls", 0.01),
]


def limit(model: ps.Combination, method: str, tolerance: float | None = None, **more: Any) -> Any:
    cl = 0.95 if method.startswith("cls") else 0.9
    options = {"method": method, "cl": cl, "tolerance": tolerance, "threads": 1, **more}
    return ps.interval(model.observed, model, **options)


def invented(channels: int, parameters: int) -> ps.Combination:
    """Each parameter moves a tenth of the backgrounds, by up to 4 %."""
    generator = np.random.default_rng(1)
    levels, made = generator.uniform(1, 30, channels), []
    for level in levels.tolist():
        factors = [
            f"lnN:{generator.uniform(1.005, 1.04):.3f}@p{p}"
            for p in range(parameters)
            if p % channels == len(made) or generator.random() < 0.1
        ]
        made.append(ps.Experiment(" * ".join([str(level), *factors]), 0.5))
    return ps.Combination(made, generator.poisson(levels))


def toys(root: Any) -> float:
    """Gives RooStats' time for one pseudo-experiment of three-bins.txt."""
    import peers

    rows, theirs = [], []
    for name in ("three-bins.txt", "ten-bins.txt"):
        model = ps.read_model(OWN / name)
        calls: list[Callable[[], object]] = [
            partial(model._bound.mean_statistic, model.observed.tolist(), 1.0, 1024),
            peers.roostats_toys(root, model, 200),
            peers.pyhf_toys(model, 20),
        ]
        own, *others = np.divide(best_times(calls, 2), [16 * 1024, 200, 20])
        theirs.append(others[0])
        rows.append(
            [name, duration(own), *(f"{duration(x)} ({x / own:.0f} times)" for x in others)]
        )
    table(["One pseudo-experiment, both fits", "polestat", "RooStats", "pyhf"], rows)
    return float(theirs[0])


def limits(root: Any, folders: list[Path], toy: float) -> None:
    import peers

    three = ps.read_model(OWN / "three-bins.txt")
    jobs: dict[str, Callable[[], object]] = {}
    for name, method, tolerance in LIMITS:
        for path in filter(Path.exists, (folder / name for folder in folders)):
            label = f"`{method}`, {name}" + (f", to {100 * tolerance:g} %" if tolerance else "")
            jobs[label] = partial(limit, ps.read_model(path), method, tolerance)
    jobs["coverage of `fc-profile` at one signal, three-bins.txt, to ±0.005"] = partial(
        ps.coverage, 1, three, threads=1
    )
    jobs["pyhf's asymptotic limit, three-bins.txt"] = peers.pyhf_limit(three)
    calls = [partial(root.TFeldmanCousins(0.9).CalculateUpperLimit, 10, 3), *jobs.values()]
    unit, *times = best_times(calls, 2)
    print(f"One unit: {duration(unit)}\n")
    rows = [
        [name, duration(t), f"{t / unit:.3g}", f"{t / toy:.3g}"]
        for name, t in zip(jobs, times, strict=True)
    ]
    table(["Work", "Time", "Units", "RooStats pseudo-experiments"], rows)
    fine = [partial(limit, three, "cls-profile", 5e-4, threads=team) for team in (1, 2)]
    one, two = best_times(fine, 3)
    statement = f"import models; models.limit(models.ps.read_model({str(OWN / 'three-bins.txt')!r})"
    memory = peak_memory(f"{statement}, 'cls-profile', 5e-4)")
    print(f"cls-profile to 0.05 %: {duration(one)}, two threads {duration(two)}, {memory}\n")


def growth() -> None:
    rows = []
    for size in ((10, 100), (100, 100), (10, 1000), (100, 1000)):
        model = invented(*size)
        calls = [
            partial(limit, model, "cls-asymptotic"),
            partial(limit, model, "cls-profile", 0.03),
        ]
        memory = peak_memory(
            f"import models; models.limit(models.invented{size}, 'cls-profile', 0.03)"
        )
        rows.append([*map(str, size), *map(duration, best_times(calls, 1)), memory])
    table(["Channels", "Parameters", "`cls-asymptotic`", "`cls-profile`, to 3 %", "Memory"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, help="that hold Combine's own cards")
    folders = [OWN, *parser.parse_args().folders]
    warnings.simplefilter("ignore")
    import ROOT

    ROOT.RooMsgService.instance().setGlobalKillBelow(ROOT.RooFit.ERROR)
    limits(ROOT, folders, toys(ROOT))
    growth()


if __name__ == "__main__":
    main()

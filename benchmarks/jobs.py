"""The work that run.py times."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import polestat as ps


class Job(NamedTuple):
    call: Callable[[], object]
    calls: int = 1


def distinct(size: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Counts up to 20 and backgrounds up to 15."""
    generator = np.random.default_rng(1)
    return generator.integers(0, 21, size).astype(float), generator.uniform(0, 15, size)


def one(observed: float, *quantities: Any, **options: Any) -> object:
    return ps.interval(observed, ps.Experiment(*quantities), **options)


@cache
def searches(size: int, efficiency: str) -> tuple[NDArray[np.float64], ps.Experiment]:
    """Only these inputs are kept between calls."""
    observed, background = distinct(size)
    return observed, ps.Experiment(background, efficiency)


def many(size: int, efficiency: str = "1", threads: int = 1) -> Any:
    return ps.interval(*searches(size, efficiency), threads=threads).upper


def table_1() -> object:
    return [
        one(observed, 12, ps.Gaussian(1, width), method=method)
        for observed in (6, 11)
        for width in (0.2, 0.4)
        for method in ("fc", "rw")
    ]


def curve(threads: int) -> Any:
    return ps.coverage(np.linspace(0, 20, 201), ps.Experiment(2, "1+-0.4"), threads=threads).value


SMALL_CASES = distinct(300)
# TRolke extrapolates at n = 0, and finds no limit for some backgrounds below one.
PROFILE_CASES = distinct(5000)[0] + 1, distinct(5000)[1] + 1

JOBS = {
    "n = 10, b = 3, with its Experiment": Job(lambda: [one(10, 3) for _ in range(100)], 100),
    "Table 1 cells with uncertainties, mean": Job(table_1, 8),
    "n = 8, all three uncertain, correlation 0.5": Job(
        partial(one, 8, "4+-0.8", "1+-0.2", "1+-0.25", 0.5)
    ),
    "Monte Carlo, 1e5 samples": Job(partial(one, 11, 12, "1+-0.2", integration=ps.MonteCarlo())),
    "measured coverage, 201 signals, two threads": Job(partial(curve, 2)),
    "n = b = 1e6": Job(partial(one, 1e6, 1e6)),
    "n = b = 1e4, b ± 2 %, efficiency ± 10 %": Job(partial(one, 1e4, "1e4+-2%", "1+-0.1")),
    **{
        f"{method}, n = 1e7, b = 9.9e6 ± 1 %, efficiency ± 10 %": Job(
            partial(one, 1e7, "9.9e6+-1%", "1+-0.1", method=method)
        )
        for method in ("fc", "cls")
    },
    **{
        f"{method}, n = 3, sideband:2/0.5": Job(
            partial(one, 3, "sideband:2/0.5", method=method, threads=1)
        )
        for method in ("fc-profile", "cls-profile", "berger-boos")
    },
}

THREADED: dict[str, Callable[[int], Any]] = {
    "1e5 intervals, known background": partial(many, 100_000, "1"),
    "4000 intervals, efficiency ± 20 %": partial(many, 4000, "1+-0.2"),
    "measured coverage, 201 signals": curve,
}

SCALING = {
    **{
        f"n = b = {n}, b ± 2 %, efficiency ± 10 %": Job(partial(one, n, f"{n}+-2%", "1+-0.1"))
        for n in (10, 100, 1000, 10_000)
    },
    **{
        f"n = {n}, b = 0, efficiency ± 10 %": Job(partial(one, n, 0, "1+-0.1"))
        for n in (10, 100, 1000, 10_000)
    },
    "1e5 intervals, known background": Job(partial(many, 100_000)),
    "1e6 intervals, known background": Job(partial(many, 1_000_000)),
}

ALL = JOBS | SCALING

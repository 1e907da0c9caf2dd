"""Prints the tables of docs/performance.md for one channel. It needs ROOT: pip install --pre root

All calls are from Python, and each computes from scratch.
"""

from __future__ import annotations

import argparse
import platform
import subprocess
import sys
import sysconfig
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from jobs import JOBS, PROFILE_CASES, SCALING, SMALL_CASES, THREADED
from timing import best_times, duration, peak_memory, table

import polestat as ps


def memory_of(name: str) -> str:
    return peak_memory(f"import jobs; jobs.ALL[{name!r}].call()")


def against_root(root: Any) -> None:
    fc = root.TFeldmanCousins(0.9)
    calls = [lambda: fc.CalculateUpperLimit(10, 3), *(job.call for job in JOBS.values())]
    unit, *times = best_times(calls, 6)
    print(f"One unit: {duration(unit)} (ROOT {root.gROOT.GetVersion()})\n")
    rows = []
    for (name, job), total in zip(JOBS.items(), times, strict=True):
        seconds = total / job.calls
        units = f"{seconds / unit:.2g}"
        rows.append([name, duration(seconds), units, memory_of(name)])
    table(["Work", "Time", "Units", "Peak memory"], rows)

    # TRolke is so quick that a loop in Python would dominate it, so its loop is compiled.
    root.gInterpreter.Declare("""
        double rolke(int size, const double* n, const double* b) {
          TRolke limits(0.9);
          limits.SetBounding(true);
          double sum = 0;
          for (int i = 0; i < size; ++i) {
            limits.SetGaussBkgGaussEff(n[i], b[i], 1, 0.2, 0.15 * b[i]);
            sum += limits.GetUpperLimit();
          }
          return sum;
        }""")
    n, b = SMALL_CASES
    k, c = PROFILE_CASES
    pairs: dict[str, tuple[int, Callable[[], object], Callable[[], object]]] = {
        "fc, known background, against TFeldmanCousins": (
            n.size,
            lambda: ps.interval(n, ps.Experiment(b), threads=1),
            lambda: [fc.CalculateUpperLimit(*case) for case in zip(n, b, strict=True)],
        ),
        "profile, both Gaussian, against TRolke": (
            k.size,
            lambda: ps.interval(
                k, ps.Experiment(ps.Gaussian(c, 0.15 * c), "1+-0.2"), method="profile", threads=1
            ),
            lambda: root.rolke(k.size, k, c),
        ),
    }
    rows = []
    for name, (size, ours, theirs) in pairs.items():
        own, peer = (seconds / size for seconds in best_times([ours, theirs], 5))
        rows.append([name, duration(own), duration(peer), f"{peer / own:.1f}"])
    table(["Array call, per interval", "polestat", "ROOT", "Ratio"], rows)


def timed(call: Callable[[], object]) -> tuple[float, float]:
    """The time that passed, and the CPU time over that."""
    start, used = time.perf_counter(), time.process_time()
    call()
    passed = time.perf_counter() - start
    return passed, (time.process_time() - used) / passed


def threads() -> None:
    rows = []
    for name, call in THREADED.items():
        if not np.array_equal(call(1), call(2)):
            raise SystemExit(f"{name}: the result depends on the number of threads")
        # A ratio of two best times would pair different spells of a shared machine.
        pairs = [[timed(partial(call, team)) for team in (1, 2)] for _ in range(7)]
        (one, _), (two, busy) = np.median(pairs, axis=0)
        ratio = np.median([first[0] / second[0] for first, second in pairs])
        rows.append([name, duration(one), duration(two), f"{ratio:.2f}", f"{busy:.2f}"])
    table(["Work", "One thread", "Two threads", "Ratio", "CPUs kept busy"], rows)


def scaling() -> None:
    times = best_times([job.call for job in SCALING.values()], 2)
    rows = [[name, duration(t), memory_of(name)] for name, t in zip(SCALING, times, strict=True)]
    table(["Work", "Time", "Peak memory"], rows)


def start_up() -> None:
    script = str(Path(sysconfig.get_path("scripts")) / "polestat")
    commands = {
        "`import numpy`": [sys.executable, "-c", "import numpy"],
        "`import polestat`": [sys.executable, "-c", "import polestat"],
        "`polestat interval`": [script, "interval", "-n", "6", "-b", "3+-1"],
    }
    times = best_times([partial(subprocess.check_output, line) for line in commands.values()], 10)
    rows = [
        [name, duration(t), f"{t / times[0]:.2f}"] for name, t in zip(commands, times, strict=True)
    ]
    table(["New process", "Time", "Ratio"], rows)


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    with warnings.catch_warnings(action="ignore"):
        import ROOT

    cpu = Path("/proc/cpuinfo").read_text().split("model name")[1].splitlines()[0].strip("\t: ")
    print(f"{cpu}, {ps._core.simd} kernels, Python {platform.python_version()}")
    against_root(ROOT)
    threads()
    scaling()
    start_up()


if __name__ == "__main__":
    main()

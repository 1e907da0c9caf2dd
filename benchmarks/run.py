"""Prints the tables of docs/performance.md. It needs ROOT: pip install --pre root

All calls are from Python, and each computes from scratch.
"""

from __future__ import annotations

import argparse
import math
import platform
import subprocess
import sys
import sysconfig
import time
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from jobs import JOBS, PROFILE_CASES, SCALING, SMALL_CASES, THREADED

import polestat as ps


def best_times(calls: Sequence[Callable[[], object]], rounds: int) -> list[float]:
    """The calls take turns, so that a slow spell of the machine affects them alike."""
    best = [math.inf] * len(calls)
    for _ in range(rounds):
        for i, call in enumerate(calls):
            turn = time.perf_counter()
            while (start := time.perf_counter()) < turn + 0.1:
                call()
                best[i] = min(best[i], time.perf_counter() - start)
    return best


def peak_memory(name: str) -> str:
    """Of a new Python process that does this job once."""
    code = (
        f"import jobs; jobs.ALL[{name!r}].call();"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    output = subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parent)
    return f"{int(output) / 1000:.0f} MB"


def duration(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{seconds * scale:.3g} {unit}"


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(row) + " |")
    print(flush=True)


def against_root(root: Any) -> None:
    fc = root.TFeldmanCousins(0.9)
    calls = [lambda: fc.CalculateUpperLimit(10, 3), *(job.call for job in JOBS.values())]
    unit, *times = best_times(calls, 15)
    print(f"One unit: {duration(unit)} (ROOT {root.gROOT.GetVersion()})\n")
    rows = []
    for (name, job), total in zip(JOBS.items(), times, strict=True):
        seconds = total / job.calls
        units = f"{seconds / unit:.2g}"
        rows.append([name, duration(seconds), units, f"{job.target:g}", peak_memory(name)])
    table(["Work", "Time", "Units", "Target", "Peak memory"], rows)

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
    pairs: dict[str, tuple[int, Callable[[], object], Callable[[], object], str]] = {
        "fc, known background, against TFeldmanCousins": (
            n.size,
            lambda: ps.interval(n, ps.Experiment(b), threads=1),
            lambda: [fc.CalculateUpperLimit(*case) for case in zip(n, b, strict=True)],
            "1000",
        ),
        "profile, both Gaussian, against TRolke": (
            k.size,
            lambda: ps.interval(
                k, ps.Experiment(ps.Gaussian(c, 0.15 * c), "1+-0.2"), method="profile", threads=1
            ),
            lambda: root.rolke(k.size, k, c),
            "1",
        ),
    }
    rows = []
    for name, (size, ours, theirs, target) in pairs.items():
        own, peer = (seconds / size for seconds in best_times([ours, theirs], 5))
        rows.append([name, duration(own), duration(peer), f"{peer / own:.1f}", target])
    table(["Array call, per interval", "polestat", "ROOT", "Ratio", "Target"], rows)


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
        pairs = [[timed(partial(call, team)) for team in (1, 2)] for _ in range(25)]
        (one, _), (two, busy) = np.median(pairs, axis=0)
        ratio = np.median([first[0] / second[0] for first, second in pairs])
        rows.append([name, duration(one), duration(two), f"{ratio:.2f}", f"{busy:.2f}"])
    table(["Work", "One thread", "Two threads", "Ratio (target 1.8)", "CPUs kept busy"], rows)


def scaling() -> None:
    times = best_times([job.call for job in SCALING.values()], 5)
    rows = [[name, duration(t), peak_memory(name)] for name, t in zip(SCALING, times, strict=True)]
    table(["Work", "Time", "Peak memory"], rows)


def start_up() -> None:
    script = str(Path(sysconfig.get_path("scripts")) / "polestat")
    commands = {
        "`import numpy`": ([sys.executable, "-c", "import numpy"], ""),
        "`import polestat`": ([sys.executable, "-c", "import polestat"], "1.5"),
        "`polestat interval`": ([script, "interval", "-n", "6", "-b", "3+-1"], "2"),
    }
    times = best_times(
        [partial(subprocess.check_output, line) for line, _ in commands.values()], 30
    )
    rows = [
        [name, duration(seconds), f"{seconds / times[0]:.2f}", target]
        for (name, (_, target)), seconds in zip(commands.items(), times, strict=True)
    ]
    table(["New process", "Time", "Ratio", "Target"], rows)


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

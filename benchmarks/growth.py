"""How the CPU time grows with the size of a job. Ten times the size may cost 30 times at most.

Name some cases to run only those. The exit status is 1 if one grows faster.
"""

from __future__ import annotations

import argparse
import hashlib
import json
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import uproot
from timing import best_times, duration, table

import polestat as ps

GROWTH, MOST_COST = 10, 30
ASYMPTOTIC: dict[str, Any] = {"method": "cls-asymptotic", "cl": 0.95}
Job = Callable[[], object]


class Case(NamedTuple):
    """`prepare` writes the files for a size into an empty folder, and gives the job to time."""

    title: str
    size: int
    prepare: Callable[[Path, int], Job]


def scan(models: Path | str, **options: Any) -> None:
    if errors := ps.batch_models(models, threads=1, **ASYMPTOTIC, **options).errors:
        raise ValueError(errors)


def cards_in_folder(folder: Path, size: int) -> Job:
    """Each card has a ROOT file of 200 kB, most of which is a histogram that it does not use."""
    generator, edges = np.random.default_rng(1), np.arange(11.0)
    for mass in range(size):
        with uproot.recreate(folder / f"m{mass}.root") as file:
            file["s"] = generator.uniform(1, 2, 10), edges
            file["b"] = file["data_obs"] = np.full(10, 20.0), edges
            file["unused"] = generator.random(25_000), np.arange(25_001.0)
        (folder / f"m{mass}.txt").write_text(
            f"shapes * * m{mass}.root $PROCESS\nbin a\nobservation -1\n"
            "bin a a\nprocess s b\nprocess 0 1\nrate -1 -1\nnorm lnN - 1.1\n"
        )
    return partial(scan, folder / "m*.txt")


def cards_in_archive(folder: Path, size: int) -> Job:
    """The members are in no order, as tar leaves them."""
    cards_in_folder(folder, size)
    files = sorted(folder.iterdir())
    with tarfile.open(folder / "cards.tar.gz", "w:gz", compresslevel=1) as archive:
        for i in np.random.default_rng(1).permutation(len(files)):
            archive.add(files[i], files[i].name)
    return partial(scan, f"{folder}/cards.tar.gz#m*.txt")


def patchset(folder: Path, size: int) -> Job:
    background = {"name": "b", "data": [20] * 10, "modifiers": []}
    workspace = {
        "channels": [{"name": "a", "samples": [background]}],
        "observations": [{"name": "a", "data": [20] * 10}],
        "measurements": [{"name": "m", "config": {"poi": "mu", "parameters": []}}],
        "version": "1.0.0",
    }
    text = json.dumps(workspace, sort_keys=True)
    (folder / "background.json").write_text(text)
    generator, patches = np.random.default_rng(1), []
    for mass in range(size):
        factor = {"name": "mu", "type": "normfactor", "data": None}
        signal = {"name": "s", "data": generator.uniform(1, 2, 10).tolist(), "modifiers": [factor]}
        operation = {"op": "add", "path": "/channels/0/samples/0", "value": signal}
        patches.append({"metadata": {"name": f"m{mass}", "values": [mass]}, "patch": [operation]})
    about = {"labels": ["mass"], "digests": {"sha256": hashlib.sha256(text.encode()).hexdigest()}}
    (folder / "signals.json").write_text(json.dumps({"metadata": about, "patches": patches}))
    return partial(scan, folder / "background.json", patches=folder / "signals.json")


def study_of_patchset(folder: Path, size: int) -> Job:
    patchset(folder, size)
    files = {"model": str(folder / "background.json"), "patch": str(folder / "signals.json")}
    return partial(ps.run_study, files | ASYMPTOTIC, threads=1)


CASES = {
    "folder": Case("a scan of cards in a folder", 100, cards_in_folder),
    "archive": Case("a scan of cards in a tar.gz", 100, cards_in_archive),
    "patchset": Case("a scan of a patchset", 300, patchset),
    "study": Case("a study of a patchset", 300, study_of_patchset),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    names = parser.parse_args().cases or list(CASES)
    if unknown := set(names) - set(CASES):
        parser.error(f"no case is named {min(unknown)}")
    rows, costs = [], []
    for title, size, prepare in map(CASES.__getitem__, names):
        with tempfile.TemporaryDirectory() as small, tempfile.TemporaryDirectory() as large:
            jobs = [prepare(Path(small), size), prepare(Path(large), GROWTH * size)]
            times = best_times(jobs, 2, time.process_time)
        costs.append(times[1] / times[0])
        rows.append([title, str(size), *map(duration, times), f"{costs[-1]:.1f}"])
    table(["Job", "Size", "Time", f"At {GROWTH} times the size", "Ratio"], rows)
    return int(max(costs) > MOST_COST)


if __name__ == "__main__":
    sys.exit(main())

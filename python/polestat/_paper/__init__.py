"""The table and figures of Conrad et al. (arXiv:hep-ex/0206034), and the study it left open."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from .._arguments import AccuracyError
from .._output.figures import save
from .._output.files import write_atomically
from .._output.formats import Table
from .._output.progress import Progress
from .._studies.results import StudyResults, collect
from .._studies.runner import check_outputs, make_folder
from .._studies.study import parse_study
from .._studies.tasks import Outcome, run_tasks
from . import fixed, open_study, table

_SHAPES = ["gaussian", "flat", "lognormal"]
_FIXED = {
    "ensemble": "fixed",
    "signal": "0:20:0.1",
    # The paper does not give its background. This one is that of Feldman and Cousins' example.
    "background": 3,
    "efficiency": {"value": 1, "shape": _SHAPES, "width": ["0%", "40%"]},
}
_STUDIES: dict[str, dict[str, Any]] = {
    # The longest comes first, so that no thread is left with a long task at the end.
    "open": {
        "method": list(open_study.METHODS),
        "ensemble": "measured",
        "find_dips": True,
        "signal": "0:20:0.1",
        "background": [0, 2, 10],
        "efficiency": {"value": 1, "shape": _SHAPES, "width": "0%:40%:10%"},
    },
    "figure3": {
        "title": "Mean coverage when the true efficiency varies between experiments",
        "method": ["fc", "rw"],
        "ensemble": "varied",
        "signal": [9, 35],
        "background": 10,
        "efficiency": {"value": 1, "shape": _SHAPES, "width": "0%:40%:5%"},
    },
    "figure1": {"title": "Feldman–Cousins intervals", "method": "fc", **_FIXED},
    "figure2": {"title": "Roe–Woodroofe intervals", "method": "rw", **_FIXED},
    "table1": table.STUDY,
}
_NAMES = (
    *("table1", "figure1", "figure2", "figure3"),
    *(f"open-study-{name}" for name in (*open_study.METHODS, "summary")),
)


def write_paper(
    folder: Path,
    overwrite: bool = False,
    threads: int = 0,
    _changes: Mapping[str, Mapping[str, Any]] | None = None,
) -> str:
    """Returns Table 1 as text. `_changes` replaces keys of the studies, to make a test quick."""
    studies = {
        name: parse_study({**keys, **(_changes or {}).get(name, {})})
        for name, keys in _STUDIES.items()
    }
    make_folder(folder)
    files = (f"{name}.{suffix}" for name in _NAMES for suffix in ("csv", "png", "pdf"))
    check_outputs(folder, files, overwrite)

    tasks = [task for study in studies.values() for task in study.tasks]
    outcomes: dict[str, Outcome] = {}
    with Progress("steps", len(tasks) + len(_NAMES)) as progress:
        run_tasks(tasks, outcomes.__setitem__, progress, threads=threads)
        results = {name: collect(study, outcomes) for name, study in studies.items()}
        for name, found in results.items():
            if found.refused:
                raise AccuracyError(f"{name}: {found._remarks()[-1]}")
        for name, (figure, data) in zip(_NAMES, _figures(results), strict=True):
            write_atomically(folder / f"{name}.csv", data.csv())
            save(figure, folder / f"{name}.png")
            # The layout is settled, and finding it takes longer than drawing.
            figure.set_layout_engine(None)
            save(figure, folder / f"{name}.pdf")
            progress.advance()
    return f"{table.CAPTION}\n{table.data(results['table1']).text()}"


def _figures(results: Mapping[str, StudyResults]) -> Iterator[tuple[Figure, Table]]:
    """In the order of `_NAMES`."""
    yield table.figure(results["table1"]), table.data(results["table1"])
    for name in ("figure1", "figure2"):
        yield fixed.figure(results[name]), fixed.data(results[name])
    varied = results["figure3"]
    yield varied.plot(x="efficiency.width", y="mean", columns="method"), open_study.summary(varied)
    for method in open_study.METHODS:
        yield open_study.curves(results["open"], method)
    yield open_study.overview(results["open"]), open_study.summary(results["open"])

"""Running a study into its folder."""

from __future__ import annotations

import errno
import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from .._arguments import as_flag, as_threads, wrong_type
from .._output.files import PathLike, check_writable, write_atomically
from .._output.progress import Progress
from .checkpoint import open_checkpoint
from .reading import read_study
from .regions import has_regions
from .results import JSON_FILE, StudyResults, collect
from .study import Study, located, parse_study
from .tasks import Outcome, as_executor, digest, run_tasks

_CSV_FILE, _SUMMARY_FILE, _CONTOUR_FILE = "results.csv", "summary.csv", "contours.csv"


def run_study(
    study: PathLike | Mapping[str, Any],
    output: PathLike | None = None,
    *,
    overwrite: bool = False,
    executor: Any = None,
    threads: int | None = None,
) -> StudyResults:
    """Computes intervals or coverage for every combination of the values in a study.

    A study that was stopped resumes from the checkpoint in its folder. A point that cannot be
    computed keeps its row, with the reason: look at `refused` in the results.

    Parameters
    ----------
    study
        A TOML or YAML file, or a dict with the same keys. docs/studies.md lists them.
    output
        The folder for the results and plots. For scan.toml the default is scan-results, beside
        it; for a dict the default is to write nothing.
    overwrite
        Replace earlier results in the folder, instead of raising `FileExistsError`.
    executor
        A Dask ``Client`` or any `concurrent.futures` executor, instead of local threads.
    threads
        The number of local threads (default: all CPUs), or with `executor`, the number within each
        task (default: 1).

    Examples
    --------
    >>> results = run_study({"observed": 6, "background": 12, "method": ["fc", "rw"]})
    >>> results.columns["upper"].round(2).tolist()
    [1.71, 4.06]
    """
    overwrite, executor = as_flag("overwrite", overwrite), as_executor(executor)
    checked, folder = prepare(study, output)
    return execute(checked, folder, overwrite, executor, as_threads(threads))


def prepare(source: Any, output: PathLike | None) -> tuple[Study, Path | None]:
    if output is not None and not isinstance(output, (str, os.PathLike)):
        raise wrong_type("output", output, "the path of a folder")
    folder = None if output is None else Path(output)
    if isinstance(source, Mapping):
        return parse_study(source), folder
    if not isinstance(source, (str, os.PathLike)):
        raise wrong_type("study", source, "the path of a study file, or a dict")
    path = Path(source)
    with located(path):
        return parse_study(read_study(path), path.parent), folder or path.with_name(
            f"{path.stem}-results"
        )


def execute(
    study: Study,
    folder: Path | None,
    overwrite: bool,
    executor: Executor | None,
    threads: int,
    tell: Callable[[str], None] = lambda _: None,
) -> StudyResults:
    def finish(outcomes: dict[str, Outcome], keep: Callable[[str, Outcome], None]) -> StudyResults:
        tasks = {task.key: task for task in study.tasks}
        left = [task for key, task in tasks.items() if key not in outcomes]
        if outcomes:
            tell(f"resuming: {len(tasks) - len(left)} of {len(tasks)} tasks are in the checkpoint")
        with Progress("tasks", len(left)) as progress:
            run_tasks(left, keep, progress, executor, threads)
        return collect(study, outcomes)

    if folder is None:
        outcomes: dict[str, Outcome] = {}
        return finish(outcomes, outcomes.__setitem__)

    make_folder(folder)
    with open_checkpoint(folder) as checkpoint:
        identity = digest(study.content)
        files = [JSON_FILE, _CSV_FILE, _SUMMARY_FILE, *study.plots]
        # An unfinished run of this very study has passed this check, and may have begun writing.
        check_outputs(
            folder,
            [*files, _CONTOUR_FILE] if has_regions(study.content) else files,
            overwrite or checkpoint.study == identity,
        )
        checkpoint.start(identity)
        results = finish(checkpoint.outcomes, checkpoint.keep)
        _write(study, results, folder)
    return results


def make_folder(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(errno.ENOTDIR, "is a file, not a folder", str(folder))
    folder.mkdir(parents=True, exist_ok=True)


def check_outputs(folder: Path, names: Iterable[str], overwrite: bool) -> None:
    for path in (folder / name for name in names):
        check_writable(path)
        if path.exists() and not overwrite:
            advice = "exists; choose another folder, or use --overwrite (overwrite=True in Python)"
            raise FileExistsError(errno.EEXIST, advice, str(path))


def _write(study: Study, results: StudyResults, folder: Path) -> None:
    write_atomically(folder / JSON_FILE, results.format("json"))
    write_atomically(folder / _CSV_FILE, results.format("csv"))
    if "signal" in study.content:
        write_atomically(folder / _SUMMARY_FILE, results._summary_table().csv())
    else:
        # It would pass for the summary of these results.
        (folder / _SUMMARY_FILE).unlink(missing_ok=True)
    if has_regions(study.content):
        write_atomically(folder / _CONTOUR_FILE, results._contour_table().csv())
    for name, plot in study.plots.items():
        from .._output.figures import save

        save(results._figure(plot), folder / name)

"""The unit of work: one combination of a study's values, at all its signals or counts."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .. import _core
from .._arguments import AccuracyError, wrong_type
from .._coverage.coverage import coverage
from .._inference.intervals import by_row, gaps_of, notes_of
from .._model.experiment import Experiment
from .._model.model import AnyModel, Model
from .._model.traits import gain_of
from .._output.formats import jsonable
from .._output.progress import Progress
from .._output.unpredicted import unpredicted_notes
from .._scans.rows import Request, blank_extras, extra_columns, limits_of, run_rows
from .regions import region_points

# What a task gives, as it is stored: `points` holds a list for each column.
Outcome: TypeAlias = dict[str, Any]

# Over more events than this, finding every step of a curve would cost more than the curve.
_MOST_STEPS = 1000


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Task:
    """`options` are keywords of `coverage` if they name an ensemble, and else of `interval`.

    `key` is a digest of all that decides the outcome, the version of polestat included.
    """

    key: str
    version: str
    along: Sequence[float]
    experiment: AnyModel
    truth: Experiment | None
    options: dict[str, Any]


def as_executor(executor: Any) -> Executor | None:
    if hasattr(executor, "get_executor"):
        # A Dask client. Pure tasks would be shared with other runs, and cancelled with them.
        executor = executor.get_executor(pure=False)
    if executor is None or isinstance(executor, Executor):
        return executor
    raise wrong_type("executor", executor, "a concurrent.futures executor or a Dask Client")


def run_tasks(
    tasks: Sequence[Task],
    keep: Callable[[str, Outcome], None],
    progress: Progress,
    executor: Executor | None = None,
    threads: int = 0,
) -> None:
    """Calls `keep` with each task's key and outcome, in this thread, as they finish."""
    run_rows(compute, tasks, progress, threads, executor, lambda x, y: keep(x.key, y), _failures)


@contextmanager
def _failures() -> Iterator[None]:
    """Refused points come back as outcomes, so what is raised is a failure of the workers."""
    try:
        yield
    except Exception as error:
        reason = f"{type(error).__name__}: {error}".removesuffix(": ")
        raise OSError(f"the workers failed ({reason}); run the study again to resume") from error


def compute(task: Task, threads: int) -> Outcome:
    if task.version != _core.version:
        raise ValueError(f"a worker has polestat {_core.version}, and this run has {task.version}")
    return dict(jsonable((_coverage if "ensemble" in task.options else _intervals)(task, threads)))


def _intervals(task: Task, threads: int) -> Outcome:
    size, model, request = len(task.along), task.experiment, Request(**task.options)
    if isinstance(model, Model) and len(model._interests) == 2:
        return {"points": region_points(model, task.options, threads)}
    extras = blank_extras(request)
    if isinstance(model, Model):
        found = limits_of(model.observed, model, request, threads)
        if not found.problems:
            extras, _ = extra_columns(model.observed, model, request, threads)
    else:
        counts = np.array(task.along, float)
        with Progress("intervals") as progress:
            found = limits_of(counts, model._bound, request, threads, progress.step(size))
    problem, remarks = extras.pop("row_error", ""), by_row(found.remarks)
    is_empty = np.isnan(found.columns["upper"])
    unpredicted = unpredicted_notes(model, getattr(model, "observed", None))
    points = {
        **found.columns,
        **{name: [value] for name, value in extras.items()},
        "is_empty": [None if i in found.problems else x for i, x in enumerate(is_empty)],
        "gaps": gaps_of(found.gaps, size),
        "notes": [
            (*notes_of(int(bits), remarks.get(i, ())), *unpredicted)
            for i, bits in enumerate(found.note_bits)
        ],
        "problem": [found.problems.get(i, problem) for i in range(size)],
    }
    return {"points": points}


def _coverage(task: Task, threads: int) -> Outcome:
    size = len(task.along)
    try:
        found = coverage(
            task.along, task.experiment, truth=task.truth, threads=threads, **task.options
        )
    except ValueError as error:
        # The signals of a curve share their intervals, so they are refused together.
        nothing = [None] * size
        points = {"coverage": nothing, "error": nothing, "notes": [()] * size}
        return {
            "points": {**points, "problem": [str(error)] * size},
            "summary": None,
            "steps": None,
        }
    summary, steps = found._on_grid(), None
    gain = gain_of(task.truth or task.experiment)
    if size > 1 and (summary.high - summary.low) * gain <= _MOST_STEPS:
        # A refusal between the signals leaves those of the grid good.
        with suppress(AccuracyError):
            summary = found.summary()
            if summary.exact:
                steps = dict(zip(("signal", "coverage"), found._outline(), strict=True))
    notes = found._remarks()
    points = {
        "coverage": found.value,
        "error": found.error,
        "notes": [notes if error > found._settings.tolerance else () for error in found.error],
        "problem": [""] * size,
    }
    return {"points": points, "summary": summary.to_dict(), "steps": steps}

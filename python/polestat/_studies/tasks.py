"""The unit of work: one combination of a study's values, at all its signals or counts."""

from __future__ import annotations

import hashlib
import json
import math
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .. import _core
from .._arguments import AccuracyError
from .._coverage.coverage import coverage
from .._inference.intervals import by_row, errors_of, gaps_of, notes_of
from .._model.combination import Combination, Model, gain_of
from .._model.experiment import Experiment
from .._model.options import options_of
from .._output.formats import jsonable
from .._output.progress import Progress, Watch
from .._output.unpredicted import unpredicted_notes
from .._readers.tables.header import EXPECTED
from .._scans.extras import expected_columns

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
    experiment: Model
    truth: Experiment | None
    options: dict[str, Any]


class Stop:
    """Tells the tasks of a run to end. A copy in another process is never set."""

    def __init__(self) -> None:
        self.event = threading.Event()

    def __reduce__(self) -> tuple[Any, ...]:
        return Stop, ()


def _cancelled_on_dask() -> bool:
    """Dask cannot end a running task. It marks it, also when its client is gone, and waits."""
    if "distributed" not in sys.modules:
        return False
    try:
        worker = sys.modules["distributed"].get_worker()
    except ValueError:
        return False
    task = worker.state.tasks.get(worker.get_current_task())
    return task is None or task.state == "cancelled"


def compute(task: Task, threads: int, stop: Stop) -> Outcome:
    if task.version != _core.version:
        raise ValueError(f"a worker has polestat {_core.version}, and this run has {task.version}")
    with Watch(lambda: stop.event.is_set() or _cancelled_on_dask()) as watch:
        if "ensemble" in task.options:
            return dict(jsonable(_coverage(task, threads)))
        return dict(jsonable(_intervals(task, threads, watch)))


def _intervals(task: Task, threads: int, progress: Progress) -> Outcome:
    size, model, options = len(task.along), task.experiment, dict(task.options)
    expected = options.pop("expected", False)
    rest = (options_of(**options), threads, True, progress.step(size))
    if isinstance(model, Combination):
        found = model._bound.intervals(model._counts(model.observed)[None], *rest)
    else:
        found = _core.intervals(model._bound, np.array(task.along, float), *rest)
    problems = {failure.row: failure.message for failure in found.failures}
    lower_error, upper_error = errors_of(found)
    is_empty = [None if i in problems else x for i, x in enumerate(np.isnan(found.upper))]
    extras = dict.fromkeys(EXPECTED * expected, math.nan)
    if isinstance(model, Combination) and expected and not problems:
        try:
            extras = expected_columns(model.observed, model, threads=threads, **options)
        except ValueError as error:
            problems[0] = f"no expected limit: {error}"
    remarks = by_row(found.remarks)
    unpredicted = unpredicted_notes(model, getattr(model, "observed", None))
    points = {
        "lower": found.lower,
        "upper": found.upper,
        **({"lower_error": lower_error, "upper_error": upper_error} if found.errors.size else {}),
        **{name: [value] for name, value in extras.items()},
        "is_empty": is_empty,
        "gaps": gaps_of(found.gaps, size),
        "notes": [
            (*notes_of(x, remarks.get(row, ())), *unpredicted)
            for row, x in enumerate(found.notes.tolist())
        ],
        "problem": [problems.get(i, "") for i in range(size)],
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

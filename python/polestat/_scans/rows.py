"""Computing the rows of a table, a scan or a study, on local threads or on an executor."""

from __future__ import annotations

import math
import queue
import sys
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .. import _core
from .._arguments import as_choice, as_flag, as_method
from .._inference.intervals import Remarks, errors_of, gaps_of, interval, labels_of, span_text
from .._inference.significance import significance
from .._inference.significance_methods import TESTS, choose_test
from .._model.model import AnyModel
from .._model.options import as_level, options_of, traits_of
from .._model.traits import interests_of, nominal_counts
from .._output.progress import Progress, Watch
from .._output.unpredicted import unpredicted_notes
from .._planning.sensitivity import BANDS, FITTED, sensitivity
from .._readers.tables.header import ERRORS, EXPECTED, EXTRAS, TEST_COLUMN

Row = dict[str, Any]
_T = TypeVar("_T")
_R = TypeVar("_R")
_TEXTS = ("patch", "method", TEST_COLUMN, "row_error", "row_notes")


class Request(NamedTuple):
    """`test` is False for no significance, True for its default method, or a method's name."""

    method: str
    cl: float
    monotone: bool = False
    tolerance: float | None = None
    seed: int | None = None
    expected: bool = False
    test: bool | str = False

    def with_options(self, options: tuple[str, float, bool]) -> Request:
        return self._replace(method=options[0], cl=options[1], monotone=options[2])

    def keywords(self) -> Row:
        """Those of `interval`."""
        return {x: getattr(self, x) for x in ("method", "cl", "monotone", "tolerance", "seed")}


def request_of(
    method: Any, cl: Any, monotone: Any, tolerance: Any, seed: Any, expected: Any, test: Any
) -> Request:
    """From what a user gave, once that is known to go together."""
    options_of(method, cl, monotone, tolerance=tolerance, seed=seed)
    name = "significance"
    test = as_choice(name, test, TESTS) if isinstance(test, str) else as_flag(name, test)
    options = as_method(method), as_level(cl), bool(monotone)
    return Request(*options, tolerance, seed, as_flag("expected", expected), test)


class Limits(NamedTuple):
    """`columns` has the limits, and their errors if any needs random draws."""

    columns: dict[str, Any]
    problems: dict[int, str]
    note_bits: Any = (0,)
    remarks: Remarks = ()
    gaps: Any = ()


def limits_of(
    observed: Any,
    model: AnyModel | _core.Experiment,
    request: Request,
    threads: int | None,
    step: Callable[[float], None] | None = None,
) -> Limits:
    """One row for a model, or many for the library's experiments. A refusal becomes a problem."""
    found: Any
    if isinstance(model, _core.Experiment):
        options = options_of(**request.keywords())
        found = _core.intervals(model, observed, options, threads or 0, True, step)
        columns = {"lower": found.lower, "upper": found.upper}
        columns.update(zip(ERRORS, errors_of(found), strict=True) if found.errors.size else ())
        problems = {failure.row: failure.message for failure in found.failures}
        return Limits(columns, problems, found.notes, found.remarks, found.gaps)
    try:
        found = interval(observed, model, threads=threads, **request.keywords())
    except ValueError as error:
        return Limits({"lower": [math.nan], "upper": [math.nan]}, {0: str(error)})
    names = ("lower", "upper", *(ERRORS if found._has_errors else ()))
    columns = {name: [getattr(found, name)] for name in names}
    return Limits(columns, {}, [found._note_bits], found._named_notes, found._gap_rows)


def blank_extras(request: Request) -> Row:
    """The columns that were asked for, without values."""
    blanks: Row = dict.fromkeys(EXPECTED if request.expected else (), math.nan)
    return blanks | ({"p_value": math.nan, "z": math.nan, TEST_COLUMN: ""} if request.test else {})


def extra_columns(
    observed: Any, model: AnyModel, request: Request, threads: int | None
) -> tuple[Row, list[str]]:
    """The columns, and notes on them. One that fails is NaN, and `row_error` then says why."""
    columns, notes, problems = blank_extras(request), [], []
    if request.expected:
        fitted, shares = observed if request.method in FITTED else None, [0.5, *BANDS.values()]
        try:
            bands = sensitivity(model, observed=fitted, threads=threads, **request.keywords())
            columns.update(zip(EXPECTED, bands.quantile(shares).tolist(), strict=True))
            if bands.median_error is not None:
                columns["expected_error"] = max(map(bands.quantile_error, shares))
        except ValueError as error:
            problems.append(f"no expected limit: {error}")
    if request.test:
        method, note = choose_test(None if request.test is True else request.test, model, observed)
        notes += [note] if note else []
        columns[TEST_COLUMN] = method
        draws: Row = {"threads": threads, "tolerance": request.tolerance, "seed": request.seed}
        try:
            if method != "profile" and observed is not None and np.any(np.mod(observed, 1)):
                raise ValueError("a count that is not whole has one only by profile")
            found = significance(observed, model, method=method, **draws)
            columns.update(p_value=found.p_value, z=found.z)
            notes += found._parameter_notes
            columns |= {"z_error": found.z_error} if found.z_error else {}
        except ValueError as error:
            problems.append(f"no significance: {error}")
    ordered = {name: columns[name] for name in EXTRAS if name in columns}
    return ordered | ({"row_error": "; ".join(problems)} if problems else {}), notes


def limit_row(
    observed: Any, model: AnyModel, request: Request, threads: int | None, *, blind: bool = False
) -> Row:
    """The interval and the extra columns. `blind` takes the nominal counts."""
    counts = nominal_counts(model) if blind else observed
    row: Row = {}
    needs_whole = blind and not traits_of(request.method).fractional
    if request.expected and counts is None:
        notes = ["no observed counts"]
    elif request.expected and needs_whole and np.any(counts % 1):
        notes = ["the nominal counts are not whole, so they have no limit by this method"]
    else:
        limits = limits_of(counts, model, request, threads)
        if limits.problems:
            raise ValueError(limits.problems[0])
        row = {name: cells[0] for name, cells in limits.columns.items()}
        notes = labels_of(limits.note_bits[0], limits.remarks)
        if interests_of(model):
            notes += [f"rejected: {span_text(*gap)}" for gap in gaps_of(limits.gaps, 1)[0]]
    notes += unpredicted_notes(model, counts)
    extras, more = extra_columns(None if blind else observed, model, request, threads)
    return row | extras | {"row_notes": notes + more}


def by_column(rows: Sequence[Row], names: Iterable[str]) -> dict[str, list[Any]]:
    """These columns, with blanks for the cells that a row lacks."""

    def blank(name: str, row: Row) -> Any:
        if name in _TEXTS:
            return ""
        # Only results with random draws have errors, and the others get zeros there.
        return 0.0 if name.endswith("_error") and "row_error" not in row else math.nan

    return {name: [row.get(name, blank(name, row)) for row in rows] for name in names}


class _Stop(threading.Event):
    """Tells the rows of a run to end. A copy in another process is never set."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _Stop, ()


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


def _watched(work: Callable[[_T, int], _R], item: _T, threads: int, stop: _Stop) -> _R:
    with Watch(lambda: stop.is_set() or _cancelled_on_dask()):
        return work(item, threads)


def run_rows(
    work: Callable[[_T, int], _R],
    items: Sequence[_T],
    progress: Progress,
    threads: int,
    executor: Executor | None = None,
    keep: Callable[[_T, _R], None] = lambda item, row: None,
    guard: Callable[[], AbstractContextManager[None]] = nullcontext,
) -> list[_R]:
    """`work(item, threads)` for each item. With an executor, `threads` are those of each row.

    `keep` gets each row in this thread, as it finishes. What a worker raises passes `guard`.
    """
    finished: queue.SimpleQueue[Future[_R]] = queue.SimpleQueue()
    pending: dict[Future[_R], int] = {}
    rows, stop = {}, _Stop()
    team = threads or _core.available_threads()
    # Whole rows in parallel waste the least; threads that are left over work inside them.
    inner = max(1, threads if executor else team // max(1, len(items)))
    with nullcontext(executor) if executor else ThreadPoolExecutor(team, "polestat") as pool:
        try:
            for index, item in enumerate(items):
                with guard():
                    future = pool.submit(_watched, work, item, inner, stop)
                pending[future] = index
                future.add_done_callback(finished.put)
            while pending:
                try:
                    future = finished.get(timeout=0.2)
                except queue.Empty:
                    progress.advance(0)
                    continue
                index = pending.pop(future)
                with guard():
                    rows[index] = future.result()
                keep(items[index], rows[index])
                progress.advance()
        finally:
            stop.set()
            for future in pending:
                future.cancel()
    return [rows[index] for index in range(len(items))]

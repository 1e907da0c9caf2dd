"""A row of results for each of many model files."""

from __future__ import annotations

import math
import os
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from .. import _core
from .._arguments import as_flag, as_method, as_threads
from .._inference.intervals import interval, labels_of
from .._model.combination import Combination
from .._model.options import as_level, options_of
from .._output.files import PathLike
from .._output.progress import Progress, Watch
from .._readers.models.sources import Source, sources_of
from .extras import as_test, expected_columns, significance_columns
from .result import Batch

Row = dict[str, Any]


def tabulate(
    sources: Sequence[Source],
    work: Callable[[Combination, int], Row],
    threads: int | None,
    defaults: tuple[str, float, bool],
    title: str = "",
    **reading: Any,
) -> Batch:
    """`work` takes a model and its share of the threads. A file that fails spoils only its row."""
    team = as_threads(threads) or _core.available_threads()
    stop = threading.Event()

    def row(source: Source) -> Row:
        names = {"model": source.path} | ({"patch": source.patch_label} if source.patch else {})
        try:
            with Watch(stop.is_set):
                model = source.read(**reading)
                found = work(model, max(1, team // len(sources)))
        except (ValueError, OSError) as error:
            why = getattr(error, "strerror", None) or str(error).removeprefix(f"{source.path}: ")
            return names | {"row_error": f"{source.path}: {why}"}
        notes = [*found.pop("row_notes", ()), *model._notes]
        return names | found | {"row_notes": "; ".join(notes)}

    rows = []
    with Progress("models", len(sources)) as progress, ThreadPoolExecutor(team) as pool:
        try:
            for found in pool.map(row, sources):
                rows.append(found)
                progress.advance()
        finally:
            stop.set()
    last = ("row_error", "row_notes")
    order = (name for one in sorted(rows, key=len, reverse=True) for name in one)
    names = [name for name in dict.fromkeys(order) if name not in last]
    cells = {
        # Only results with random draws have errors, and the others get zeros there.
        name: [one.get(name, math.nan if "row_error" in one else 0.0) for one in rows]
        for name in names
    } | {name: [one.get(name, "") for one in rows] for name in last}
    lower, upper = (
        np.array(cells.get(name, [math.nan] * len(rows))) for name in ("lower", "upper")
    )
    errors = {i: error for i, error in enumerate(cells["row_error"]) if error}
    return Batch(lower, upper, errors, (), cells, False, defaults, None, title)


def _paths(given: PathLike | Iterable[PathLike]) -> list[str]:
    return [os.fsdecode(x) for x in ([given] if isinstance(given, (str, os.PathLike)) else given)]


def batch_models(
    models: PathLike | Iterable[PathLike],
    *,
    patches: PathLike | Iterable[PathLike] = (),
    measurement: str | None = None,
    method: str = "fc-profile",
    cl: float | str = 0.9,
    expected: bool = False,
    significance: bool | str = False,
    threads: int | None = None,
    tolerance: float | None = None,
    seed: int | None = None,
    keep: Sequence[str] = (),
) -> Batch:
    """The interval for each of many model files, as a table like that of `batch`.

    A bad file raises nothing: its limits are NaN, and the reason is in the result's `errors`.

    Parameters
    ----------
    models
        Paths or globs, of files that `read_model` takes.
    patches
        The same of patches, with a row for each. A patchset stands for all of its patches, and
        ``"set.json#name"`` for one.
    measurement, keep
        As for `read_model`.
    method, cl, expected, significance, threads, tolerance, seed
        As for `batch`.
    """
    options_of(method, cl, tolerance=tolerance, seed=seed)
    defaults = (as_method(method), as_level(cl), False)
    expected, test = as_flag("expected", expected), as_test(significance)

    def work(model: Combination, team: int) -> Row:
        draws: dict[str, Any] = {"threads": team, "seed": seed, "tolerance": tolerance}
        options = {"method": defaults[0], "cl": defaults[1], **draws}
        found = interval(model.observed, model, **options)
        names = ("lower", "upper", *(("lower_error", "upper_error") if found._has_errors else ()))
        row = {name: getattr(found, name) for name in names}
        if expected:
            row |= expected_columns(model.observed, model, **options)
        if test:
            row |= significance_columns(model.observed, model, method=test, **draws)
        return row | {"row_notes": labels_of(found._note_bits)}

    sources = sources_of(_paths(models), _paths(patches))
    return tabulate(sources, work, threads, defaults, measurement=measurement, keep=keep)

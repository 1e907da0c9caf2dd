"""A row of results for each of many models."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _core
from .._arguments import as_threads, wrong_type
from .._model.model import AnyModel, Model
from .._output.files import PathLike
from .._output.progress import Progress
from .._readers.models.sources import Source, sources_of
from .._readers.tables.searches import Options
from .coordinates import coordinates_in, coordinates_of
from .readers import shared_out
from .result import Batch
from .rows import Row, by_column, limit_row, request_of, run_rows

# It takes a model and its share of the threads.
Work = Callable[[Model, int], Row]
_LAST = ("row_error", "row_notes")


def tabulate(
    sources: Sequence[Source], work: Work, threads: int | None, defaults: Options, **reading: Any
) -> Batch:
    """A file that fails spoils only its row."""
    team = as_threads(threads) or _core.available_threads()
    places, notes = coordinates_of(sources)

    def read(index: int) -> Model:
        return sources[index].at_place(places[index]).read(**reading)

    heads = [
        {"model": source.path} | ({"patch": source.patch_label} if source.patch else {}) | place
        for source, place in zip(sources, places, strict=True)
    ]
    with shared_out(read, len(sources), team) as read_on_any_core:
        rows = _rows(heads, [source.path for source in sources], read_on_any_core, work, team)
    return replace(table_of(rows, defaults, places), notes=notes)


def _tabulate_objects(
    models: Mapping[Any, Any], work: Work, threads: int | None, defaults: Options
) -> Batch:
    places, listed = coordinates_in(models), list(models.values())
    labels = [", ".join(f"{name} {x}" for name, x in place.items()) for place in places]
    for label, model in zip(labels, listed, strict=True):
        if not isinstance(model, Model):
            raise wrong_type(f"the model at {label}", model, "a Model or a Combination")
    heads = [{"model": x._brief} | place for x, place in zip(listed, places, strict=True)]
    rows = _rows(heads, labels, listed.__getitem__, work, as_threads(threads))
    return table_of(rows, defaults, places)


def _rows(
    heads: Sequence[Row],
    labels: Sequence[str],
    model_at: Callable[[int], Model],
    work: Work,
    team: int,
) -> list[Row]:
    """Each row starts with its head, and its error with its label."""

    def row(index: int, threads: int) -> Row:
        lead = f"{labels[index]}: "
        try:
            model = model_at(index)
            found = with_notes(work(model, threads), model)
        except (ValueError, OSError) as error:
            found = {"row_error": getattr(error, "strerror", None) or str(error).removeprefix(lead)}
        if "row_error" in found:
            found["row_error"] = lead + found["row_error"]
        return heads[index] | found

    with Progress("models", len(heads)) as progress:
        return run_rows(row, range(len(heads)), progress, team)


def table_of_places(sources: Sequence[Source], defaults: Options) -> Batch:
    """Where the rows of `tabulate` will lie, before any is computed."""
    places = coordinates_of(sources)[0] or [{}]
    return table_of(places, defaults, places)


def with_notes(row: Row, model: AnyModel) -> Row:
    """With the row's list of notes and those of the model as one cell."""
    return row | {"row_notes": "; ".join([*row["row_notes"], *model._notes])}


def table_of(rows: Sequence[Row], defaults: Options, places: Sequence[Row] = ()) -> Batch:
    order = dict.fromkeys(name for row in sorted(rows, key=len, reverse=True) for name in row)
    cells = by_column(rows, [*(name for name in order if name not in _LAST), *_LAST])
    lower, upper = (
        np.array(cells.get(name, [math.nan] * len(rows))) for name in ("lower", "upper")
    )
    errors = {i: error for i, error in enumerate(cells["row_error"]) if error}
    scanned = tuple(dict.fromkeys(name for own in places for name in own))
    return Batch(lower, upper, errors, (), cells, False, defaults, None, _scanned=scanned)


def _paths(given: Any) -> list[str]:
    is_one = isinstance(given, (str, os.PathLike)) or not isinstance(given, Iterable)
    paths = [given] if is_one else list(given)
    objects = given.values() if isinstance(given, Mapping) else paths
    if any(isinstance(x, Model) for x in objects):
        raise TypeError(
            "models go in a dict by mass or by a pair of numbers, as in {400: a, 500: b}"
        )
    return list(map(os.fsdecode, paths))


def batch_models(
    models: PathLike | Iterable[PathLike] | Mapping[Any, Model],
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
    mass: float | None = None,
    covariance: PathLike | None = None,
) -> Batch:
    """The interval for each of many models or their files, as a table like that of `batch`.

    A bad file raises nothing: its limits are NaN, and the reason is in the result's `errors`. With
    `expected`, a file that has no counts gets only its expected limit.

    Each label of a patchset becomes a column. If the paths differ only in one number, it
    becomes the column `mass`, and fills in a datacard's $MASS unless `mass` is given.

    Parameters
    ----------
    models
        Paths or globs, of files that `read_model` takes. Or a dict of models: by their masses, as
        in ``{400: a, 500: b}``, or by pairs of numbers, which become the columns `x` and `y`.
    patches
        The same of patches, with a row for each. A patchset stands for all of its patches, and
        ``"set.json#name"`` for one.
    measurement, keep, mass, covariance
        As for `read_model`.
    method, cl, expected, significance, threads, tolerance, seed
        As for `batch`.

    Examples
    --------
    >>> models = {m: Combination([Experiment(3, 400 / m)], observed=[2]) for m in (400, 800)}
    >>> batch_models(models, method="fc").upper.round(2).tolist()
    [3.04, 6.07]
    """
    request = request_of(method, cl, False, tolerance, seed, expected, significance)

    def work(model: Model, team: int) -> Row:
        return limit_row(model.observed, model, request, team)

    if isinstance(models, Mapping) and not all(isinstance(x, str | os.PathLike) for x in models):
        if patches or keep or any(x is not None for x in (measurement, mass, covariance)):
            raise ValueError("patches, measurement, keep, mass and covariance are for files")
        return _tabulate_objects(models, work, threads, request[:3])
    matrix = None if covariance is None else os.fsdecode(covariance)
    sources = sources_of(_paths(models), _paths(patches), matrix, mass)
    return tabulate(sources, work, threads, request[:3], measurement=measurement, keep=keep)

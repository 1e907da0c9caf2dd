"""The intervals for a whole table."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from typing import IO, Any, Literal, Protocol

import numpy as np

from .._arguments import Floats, as_choice, as_threads, wrong_type
from .._inference.intervals import noted_rows
from .._output.files import PathLike
from .._output.progress import Progress
from .._readers.tables.decimals import DECIMALS
from .._readers.tables.header import ADDED, ERRORS, EXTRAS, earlier_results, find_inputs
from .._readers.tables.searches import Options, Searches
from .._readers.tables.sheet import Sheet, quoted
from .._readers.tables.sources import file_status, read_table
from .result import Batch
from .rows import (
    Request,
    Row,
    blank_extras,
    by_column,
    extra_columns,
    limits_of,
    request_of,
    run_rows,
)

# Handing a row to a thread takes as long as a quick significance, so long tables go in parts.
_MOST_PARTS = 200


class Frame(Protocol):
    def items(self) -> Iterable[tuple[Any, Any]]: ...


def batch(
    table: PathLike | IO[str] | IO[bytes] | Mapping[str, Any] | Frame,
    *,
    method: str = "fc",
    cl: float | str = 0.9,
    monotone: bool = False,
    threads: int | None = None,
    keep: str | Iterable[str] = (),
    sheet: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    encoding: str | None = None,
    tolerance: float | None = None,
    seed: int | None = None,
    expected: bool = False,
    significance: bool | str = False,
) -> Batch:
    """The confidence interval for each row of a table of searches.

    A bad row raises nothing: its limits are NaN, and the reason is in the result's `errors`. A row
    that lacks only its expected limit or its significance is there too, and keeps its limits.

    Parameters
    ----------
    table
        A path or an open file (CSV, TSV, ECSV, whitespace-separated text or xlsx), a pandas
        DataFrame, an astropy Table or a dict of arrays. It needs a column `observed`, and may have
        `background`, `efficiency`, `background_efficiency`, a width for each such as
        `background_error`, `correlation`, `method`, `cl` and `monotone`; or it has `on`, `off` and
        `alpha`. Other columns are kept.
    method, cl, monotone
        As for `interval`, for the rows that give none.
    tolerance, seed
        As for `interval`. If any limit needs random draws, `lower_error` and `upper_error` are
        added.
    expected
        Add the median limit without a signal, as `expected_limit`, and its four bands.
    significance
        Add `p_value`, `z` and `significance_method`. True means the default method of
        `significance`, whatever that of the limits; or name one.
    threads
        The default is every CPU that the process may use.
    keep
        Columns to pass through unread, although their names are, or look like, those of inputs.
    sheet
        The sheet of a workbook in which several hold a table.
    decimal
        The decimal mark, for a table that leaves open what 1,234 means.
    encoding
        For a text file in a code page other than Windows-1252.

    Raises
    ------
    ValueError
        If the table as a whole cannot be read, is ambiguous or is too large.

    Examples
    --------
    >>> result = batch({"observed": [6, 0], "background": [12, 3], "efficiency": "1+-0.4"},
    ...                method="rw")
    >>> round(float(result.upper[0]), 3)
    5.107
    """
    request = request_of(method, cl, monotone, tolerance, seed, expected, significance)
    defaults, team = request[:3], as_threads(threads)
    mark = None if decimal is None else as_choice("decimal", decimal, DECIMALS)
    if not isinstance(keep, Iterable):
        raise wrong_type("keep", keep, "a column's name or a list of them")
    kept = [str(name).strip() for name in ([keep] if isinstance(keep, str) else keep)]

    found = read_table(table, sheet, encoding)
    inputs = find_inputs(found, kept)
    searches = Searches(found, inputs, defaults, mark)
    rows = len(found.numbers)
    limits, bits = np.zeros((4, rows)), np.zeros(rows, np.uint32)
    experiments = searches.experiments()
    with Progress("intervals") as progress:
        steps = [progress.step(len(group)) for group in searches.groups.values()]
        for (options, group), step in zip(searches.groups.items(), steps, strict=True):
            at, own = np.array(group), request.with_options(options)
            done = limits_of(searches.observed[at], experiments.take(at), own, team, step)
            limits[: len(done.columns), at], bits[at] = list(done.columns.values()), done.note_bits
            for row, problem in done.problems.items():
                searches.fail(group[row], problem)
    without_limit = set(searches.errors)
    limits[:, list(without_limit)] = np.nan
    extras, test_notes = _extras(searches, request, team) if expected or significance else ({}, {})
    lower, upper = limits[:2]

    columns, notes = _carried(found, inputs, extras)
    labels: list[list[str]] = [[] for _ in range(rows)]
    remarks = [
        (label, searches.explanations.get(label, f"{label}."), noted)
        for label, noted in searches.remarks.items()
    ]
    remarks += [(note.label, note.sentence, noted.tolist()) for note, noted in noted_rows(bits)]
    remarks += [("z by profile", sentence, noted) for sentence, noted in test_notes.items()]
    for label, sentence, noted in remarks:
        good = [row for row in noted if row not in without_limit]
        for row in good:
            labels[row].append(label)
        if good:
            notes.append(f"({len(good)} of {rows} rows) {sentence}")
    notes += _monotone_note(searches, upper, team)
    errors = dict(sorted(searches.errors.items()))
    added = ([errors.get(row, "") for row in range(rows)], ["; ".join(row) for row in labels])
    columns.update(lower=lower.tolist(), upper=upper.tolist())
    if np.any(limits[3] > 0):
        columns.update(zip(ERRORS, limits[2:].tolist(), strict=True))
    columns.update(extras)
    columns.update(zip(ADDED[2:], added, strict=True))
    result = Batch(
        lower, upper, errors, tuple(notes), columns, found.untyped, defaults, file_status(table)
    )
    if result._has_own_options():
        result._row_options = list(map(_options_by_row(searches).get, range(rows)))
    return result


def _options_by_row(searches: Searches) -> dict[int, Options]:
    return {row: options for options, group in searches.groups.items() for row in group}


def _extras(
    searches: Searches, request: Request, team: int
) -> tuple[dict[str, list[Any]], dict[str, list[int]]]:
    """The columns, and the rows of each note. A row that cannot have them gets an error."""
    options, count = _options_by_row(searches), searches.observed.size

    def work(row: int, threads: int) -> tuple[Row, list[str]]:
        if row in searches.errors:
            return {"row_error": searches.errors[row]}, []
        try:
            given = searches.observed[row], searches.experiment(row)
            return extra_columns(*given, request.with_options(options[row]), threads)
        except ValueError as error:
            return {"row_error": str(error)}, []

    parts = np.array_split(np.arange(count), min(count, _MOST_PARTS) or 1)
    with Progress("parts", len(parts)) as progress:
        lists = run_rows(lambda part, n: [work(i, n) for i in part.tolist()], parts, progress, team)
    done = [row for rows in lists for row in rows]
    noted: dict[str, list[int]] = {}
    for row, (columns, notes) in enumerate(done):
        for note in notes:
            noted.setdefault(note, []).append(row)
        if "row_error" in columns:
            searches.fail(row, columns["row_error"])
    rows = [columns for columns, _ in done]
    names = set(blank_extras(request)).union(*rows)
    return by_column(rows, filter(names.__contains__, EXTRAS)), noted


def _monotone_note(searches: Searches, upper: Floats, threads: int) -> list[str]:
    """For the rows that the tables of Feldman and Cousins cover: fc with nothing uncertain."""
    known = ~np.any([column.uncertain() for column in searches.quantities.values()], axis=0)
    higher = 0
    for (method, cl, monotone), group in searches.groups.items():
        at = np.array(group)[known[group]]
        if method == "fc" and not monotone and at.size:
            given = searches.observed[at], searches.experiments().take(at)
            found = limits_of(*given, Request(method, cl, monotone=True), threads).columns["upper"]
            higher += int(np.count_nonzero(found > (1 + 1e-4) * upper[at]))
    sentence = (
        f"({higher} of {upper.size} rows) The tables of Feldman and Cousins print a higher upper "
        "limit, which --monotone gives (monotone=True in Python)."
    )
    return [sentence] if higher else []


def _carried(
    sheet: Sheet, inputs: dict[str, int], extras: Collection[str]
) -> tuple[dict[str, list[Any]], list[str]]:
    """The table's own columns under names that are all different, and notes on reading them."""
    notes = list(sheet.notes)
    if stale := earlier_results(sheet.header):
        notes.append("The table held earlier results, which these replace.")
    columns: dict[str, list[Any]] = {}
    unread = []
    for i, (name, cells) in enumerate(zip(sheet.header, sheet.columns, strict=True)):
        if name in stale:
            continue
        own, copy = name, 1
        while (
            own in columns or own in ADDED or own in extras or (own != name and own in sheet.header)
        ):
            copy += 1
            own = f"{name}_{copy}"
        if own != name:
            notes.append(f"The name {quoted(name)} is taken, so that column is now {quoted(own)}.")
        columns[own] = cells
        if i not in inputs.values():
            unread.append(quoted(own))
    if unread:
        more = f" and {len(unread) - 20} more" if unread[20:] else ""
        notes.append(f"Kept, but not used: {', '.join(unread[:20])}{more}.")
    if not inputs.keys() & {"background", "off"}:
        notes.append("No column gives a background, so it is 0.")
    return columns, notes

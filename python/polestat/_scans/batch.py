"""The intervals for a whole table."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from typing import IO, Any, Literal, Protocol

import numpy as np

from .. import _core
from .._arguments import Floats, as_choice, as_flag, as_method, as_threads, wrong_type
from .._inference.intervals import errors_of, noted_rows
from .._model.options import as_level, options_of
from .._output.files import PathLike
from .._output.progress import Progress, counted
from .._readers.tables.decimals import DECIMALS
from .._readers.tables.header import ADDED, ERRORS, earlier_results, find_inputs
from .._readers.tables.searches import Searches
from .._readers.tables.sheet import Sheet, quoted
from .._readers.tables.sources import file_status, read_table
from .extras import Row, as_test, blank_extras, by_column, extra_columns, in_order
from .result import Batch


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
    defaults = (as_method(method), as_level(cl), as_flag("monotone", monotone))
    options_of(*defaults, tolerance=tolerance, seed=seed)
    team = as_threads(threads)
    mark = None if decimal is None else as_choice("decimal", decimal, DECIMALS)
    if not isinstance(keep, Iterable):
        raise wrong_type("keep", keep, "a column's name or a list of them")
    kept = [str(name).strip() for name in ([keep] if isinstance(keep, str) else keep)]

    expected, test = as_flag("expected", expected), as_test(significance)
    found = read_table(table, sheet, encoding)
    inputs = find_inputs(found, kept)
    searches = Searches(found, inputs, defaults, mark)
    rows = len(found.numbers)
    limits, bits = np.full((4, rows), np.nan), np.zeros(rows, np.uint32)
    experiments = searches.experiments()
    with Progress("intervals") as progress:
        steps = [progress.step(len(group)) for group in searches.groups.values()]
        for (own, group), step in zip(searches.groups.items(), steps, strict=True):
            at = np.array(group)
            options = options_of(*own, tolerance=tolerance, seed=seed)
            done = _core.intervals(
                experiments.take(at),
                searches.observed[at],
                options,
                team,
                keep_going=True,
                progress=step,
            )
            limits[:, at], bits[at] = (done.lower, done.upper, *errors_of(done)), done.notes
            for failure in done.failures:
                searches.fail(group[failure.row], failure.message)
    draws = {"threads": threads, "tolerance": tolerance, "seed": seed}
    without_limit = set(searches.errors)
    limits[:, list(without_limit)] = np.nan
    extras, test_notes = _extras(searches, expected, test, draws) if expected or test else ({}, {})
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
        chosen = {row: own for own, group in searches.groups.items() for row in group}
        result._row_options = list(map(chosen.get, range(rows)))
    return result


def _extras(
    searches: Searches, expected: bool, test: bool | str, draws: Row
) -> tuple[dict[str, list[Any]], dict[str, list[int]]]:
    """The columns, and the rows of each note. A row that cannot have them gets an error."""
    names = ("method", "cl", "monotone")
    chosen = {row: own for own, group in searches.groups.items() for row in group}
    noted: dict[str, list[int]] = {}

    def work(row: int) -> Row:
        if row in searches.errors:
            return {"row_error": searches.errors[row]}
        options = dict(zip(names, chosen[row], strict=True))
        try:
            given = searches.observed[row], searches.experiment(row)
            columns, notes = extra_columns(*given, expected, test, options, draws)
        except ValueError as error:
            columns, notes = {"row_error": str(error)}, []
        for note in notes:
            noted.setdefault(note, []).append(row)
        if "row_error" in columns:
            searches.fail(row, columns["row_error"])
        return columns

    rows = counted("rows", work, range(searches.observed.size))
    return by_column(rows, in_order(set(blank_extras(expected, test)).union(*rows))), noted


def _monotone_note(searches: Searches, upper: Floats, threads: int) -> list[str]:
    """For the rows that the tables of Feldman and Cousins cover: fc with nothing uncertain."""
    known = ~np.any([column.uncertain() for column in searches.quantities.values()], axis=0)
    higher = 0
    for (method, cl, monotone), group in searches.groups.items():
        at = np.array(group)[known[group]]
        if method == "fc" and not monotone and at.size:
            options = options_of(method, cl, True)
            found = _core.intervals(
                searches.experiments().take(at),
                searches.observed[at],
                options,
                threads,
                keep_going=True,
            )
            higher += int(np.count_nonzero(found.upper > (1 + 1e-4) * upper[at]))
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

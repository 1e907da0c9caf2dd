"""A matrix as a file gives it, and putting it in the order of a model's channels."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..._arguments import Floats
from ..._model.correlated import MOST_CORRELATED
from ..._model.limits import at, first_few
from ..tables.sheet import quoted

_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?"
is_number = re.compile(_NUMBER).fullmatch
# The open end of an overflow bin, as Python, YAML and JSON write it.
_INFINITY = r"\+?(?i:\.?inf(?:inity)?|∞)"
_END = f"{_NUMBER}|-?{_INFINITY}"
is_bin_end = re.compile(_END).fullmatch
_is_range = re.compile(f"({_END})-({_END})").fullmatch
_MISSING = ("", "-", "--")
_LABEL_HEADING = re.compile(
    r"(?:(?:signal|search)?(?:sr|region|bin)|cat|category|channel|name|label)s?"
    r"(?:id|index|number|no|name|label)?"
)
# Columns of a table that may hold the labels of a matrix. The channels' names come first.
LabelColumns: TypeAlias = tuple[tuple[str, ...], ...]


class Matrix(NamedTuple):
    """An entry that the file leaves out is NaN. Labels are None if it has none."""

    values: Floats
    rows: list[str] | None = None
    columns: list[str] | None = None
    # Why the entries may not be covariances of events, if the file gives a reason to think so.
    doubt: str = ""
    notes: tuple[str, ...] = ()


def check_bins(count: int) -> None:
    if count > MOST_CORRELATED:
        raise ValueError(f"the matrix has more than {MOST_CORRELATED:,} bins, which is the limit")


def as_entry(cell: str) -> float:
    if is_number(cell):
        return float(cell)
    if cell in _MISSING:
        return np.nan
    raise ValueError(f"{quoted(cell)} is not a number")


def as_label(text: str) -> str:
    """1, 1.0 and 01 are one label, and so are 500.0-.inf and 500-inf."""
    if is_number(text := text.strip()):
        return f"{float(text):.15g}"
    return range_label(*ends.groups()) if (ends := _is_range(text)) else text


def range_label(low: str, high: str) -> str:
    return "-".join(as_label(re.sub(f"{_INFINITY}$", "inf", end)) for end in (low, high))


def _place(label: str) -> float | None:
    """Where a number or a range lies on its axis."""
    if is_number(label):
        return float(label)
    return float(found[1]) if (found := _is_range(label)) else None


def is_numbering(labels: Sequence[str]) -> bool:
    """Whether they count from 0 or 1 in any order, or are the centres of bins that do."""
    numbers = sorted(float(label) for label in labels if is_number(label))
    return any(numbers == [first + i for i in range(len(labels))] for first in (0, 0.5, 1, 1.5))


def from_pairs(firsts: Sequence[str], seconds: Sequence[str], values: Sequence[float]) -> Matrix:
    """From the two labels and the value of each entry."""

    def axis(texts: Sequence[str]) -> tuple[list[str], list[int]]:
        spelt = {text: as_label(text) for text in dict.fromkeys(texts)}
        labels = list(dict.fromkeys(spelt.values()))
        check_bins(len(labels))
        if None not in map(_place, labels):
            labels.sort(key=lambda label: _place(label) or 0.0)
        indices = {label: i for i, label in enumerate(labels)}
        return labels, [indices[spelt[text]] for text in texts]

    (rows, i), (columns, j) = axis(firsts), axis(seconds)
    matrix, times = np.full((len(rows), len(columns)), np.nan), np.zeros((len(rows), len(columns)))
    matrix[i, j] = values
    np.add.at(times, (i, j), 1)
    for row, column in np.argwhere(times > 1)[:1]:
        raise ValueError(f"the pair {quoted(rows[row])}, {quoted(columns[column])} is given twice")
    return Matrix(matrix, rows, columns)


def _order(labels: Sequence[str], wanted: Sequence[str]) -> list[int] | None:
    """Where each of the wanted labels is, if all are there and none is given twice."""
    places = {label: i for i, label in enumerate(labels)}
    are_there = len(places) == len(labels) and len(places.keys() & set(wanted)) == len(wanted)
    return [places[label] for label in wanted] if are_there else None


def holds_labels(cells: Sequence[str], known: LabelColumns) -> bool:
    labels = list(map(as_label, cells))
    return any(_order(labels, column) for column in known)


def _mismatch(labels: list[str], whose: str, wanted: list[str], other: str) -> ValueError:
    def lacking(these: list[str], those: list[str]) -> str:
        return first_few([quoted(label) for label in these if label not in those])

    faults = [
        f"only {who} have {odd}"
        for who, odd in ((whose, lacking(labels, wanted)), (other, lacking(wanted, labels)))
        if odd
    ]
    return ValueError(f"the labels do not match: {', and '.join(faults) or 'one is given twice'}")


def squared(matrix: Matrix) -> tuple[Floats, list[str] | None]:
    """With its columns in the order of its rows, and with their labels."""
    values, rows, columns = matrix.values, matrix.rows, matrix.columns
    if rows is None or columns is None or rows == columns:
        return values, rows or columns
    if len(rows) == len(columns) and (order := _order(columns, rows)):
        return values[:, order], rows
    raise _mismatch(rows, "the rows", columns, "the columns")


def _is_label_heading(heading: str) -> bool:
    return bool(_LABEL_HEADING.fullmatch(re.sub(r"[\W_]", "", heading.lower())))


def label_columns(columns: Mapping[str, Sequence[Any]]) -> dict[str, list[str]]:
    """By their headings, those that may hold labels: all different, and no measurements."""
    labelled = {name: [as_label(str(cell)) for cell in cells] for name, cells in columns.items()}
    return {
        name: cells
        for name, cells in labelled.items()
        if len(set(cells)) == len(cells) > 0
        and (_is_label_heading(name) or all(x.isdigit() or not is_number(x) for x in cells))
    }


def _matching_column(
    labels: list[str], names: list[str], columns: Mapping[str, list[str]]
) -> str | None:
    """The column to compare with the labels in place of the channels' names, if any."""
    # Numbers can agree by chance, so they count only under a heading such as SR.
    eligible = {
        heading: cells
        for heading, cells in columns.items()
        if _is_label_heading(heading) or not all(map(is_number, set(cells) & set(labels)))
    }
    whole = [heading for heading, cells in eligible.items() if _order(labels, cells)]
    readings = {tuple(columns[heading]): f"column {quoted(heading)}" for heading in whole}
    if names_match := bool(_order(labels, names)):
        readings[tuple(names)] = "the channels' names"
    if len(readings) > 1:
        raise ValueError(
            f"its labels match {' and '.join(readings.values())}, which give the rows different "
            "bins; leave only the right one in the table"
        )
    if readings:
        return None if names_match else whole[0]
    # A column that was meant to match must not be passed over for a misspelling.
    for heading, cells in eligible.items():
        are_words = all(_place(label) is None for label in (*cells, *labels))
        if are_words or set(cells) & set(labels):
            return heading
    return None


def _counts_rows(names: list[str]) -> bool:
    return names == [str(number) for number in range(1, len(names) + 1)]


def _by_position(labels: list[str], names: list[str]) -> bool:
    """Whether the labels and the channels' names are of kinds that cannot be compared."""
    if None in map(_place, labels):
        return False
    if _counts_rows(names):
        return is_numbering(labels) or all(map(_is_range, labels))
    return all(_place(name) is None for name in names)


def _bins_by_label(labels: list[str], names: list[str]) -> list[int] | None:
    """None if the matrix must be taken by position."""
    order = _order(labels, names)
    if order and "0" in labels and _counts_rows(names):
        raise ValueError(
            "its bins count from 0 and the table's from 1, so it is unclear which of them are "
            "meant; give the matrix only the table's bins"
        )
    if order or _by_position(labels, names):
        return order
    raise _mismatch(labels, "the matrix's bins", names, "the table's channels")


def _bins_by_position(labels: list[str], columns: Mapping[str, list[str]]) -> list[int]:
    order = list(range(len(labels)))
    if is_numbering(labels):
        order.sort(key=lambda i: float(labels[i]))
    for heading, cells in columns.items():
        if _order(labels, cells) not in (None, order):
            raise ValueError(
                f"column {quoted(heading)} has the matrix's labels in another order; if it says "
                "which bin a row is, name it bin, and if not, remove it"
            )
    return order


def _bins(
    labels: list[str], names: list[str], are_named: bool, columns: Mapping[str, list[str]]
) -> tuple[list[int], list[str], str | None]:
    order, notes = None, []
    if (column := _matching_column(labels, names if are_named else [], columns)) is not None:
        with at(f"column {quoted(column)} of the table"):
            order = _bins_by_label(labels, columns[column])
        notes.append(f"The covariance matrix was matched to the rows by column {quoted(column)}.")
    elif are_named:
        order = _bins_by_label(labels, names)
    if order:
        if unused := [quoted(labels[i]) for i in sorted(set(range(len(labels))) - set(order))]:
            notes.append(f"Not used in the covariance matrix: {first_few(unused)}.")
        return order, notes, column
    order = _bins_by_position(labels, columns if len(labels) == len(names) else {})
    note = (
        "The labels of the covariance matrix are not the channels' names. Its bins "
        f"{first_few([labels[i] for i in order], 3)} were taken as the table's rows, in order."
    )
    return order, [] if _order(labels, names) else [note], None


def in_order(
    matrix: Matrix, channels: list[str], are_named: bool, columns: Mapping[str, list[str]]
) -> tuple[Floats, list[str], str | None]:
    """The channels' block in their order, notes, and which of the `columns` gave that order."""
    values, labels = squared(matrix)
    height, width = values.shape
    order: list[int] = list(range(height))
    notes: list[str] = []
    column = None
    if labels and height == width >= len(channels):
        order, notes, column = _bins(labels, list(map(as_label, channels)), are_named, columns)
    if height != width or len(order) != len(channels):
        is_wider = height == width > len(channels)
        advice = "; a part of it is taken only by labels that the table has too" if is_wider else ""
        raise ValueError(
            f"the matrix has {height} rows and {width} columns, but the table has "
            f"{len(channels)} channels{advice}"
        )
    values = values[np.ix_(order, order)]
    # One triangle is enough.
    values = np.where(np.isnan(values), values.T, values)
    for i, j in np.argwhere(np.isnan(values))[:1]:
        raise ValueError(f"the matrix has no entry for channels {channels[i]} and {channels[j]}")
    return values, notes, column

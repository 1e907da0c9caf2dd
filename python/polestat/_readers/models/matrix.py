"""A matrix as a file gives it, and putting it in the order of a model's channels."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._arguments import Floats
from ..._model.correlated import MOST_CORRELATED
from ..tables.sheet import quoted
from .draft import first_few

_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?"
is_number = re.compile(_NUMBER).fullmatch
# The open end of an overflow bin, as Python, YAML and JSON write it.
_INFINITY = r"\+?(?i:\.?inf(?:inity)?|∞)"
_END = f"{_NUMBER}|-?{_INFINITY}"
is_bin_end = re.compile(_END).fullmatch
_is_range = re.compile(f"({_END})-({_END})").fullmatch
_MISSING = ("", "-", "--")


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


def _order(labels: list[str], wanted: list[str]) -> list[int] | None:
    """Where each of the wanted labels is, if they are the same ones."""
    places = {label: i for i, label in enumerate(labels)}
    same = len(places) == len(labels) and places.keys() == set(wanted)
    return [places[label] for label in wanted] if same else None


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
    if order := _order(columns, rows):
        return values[:, order], rows
    raise _mismatch(rows, "the rows", columns, "the columns")


def _by_position(labels: list[str], names: list[str] | None) -> bool:
    """Whether the labels and the channels' names are of kinds that cannot be compared."""
    if names is None:
        return True
    if None in map(_place, labels):
        return False
    if names == [str(number) for number in range(1, len(names) + 1)]:
        return is_numbering(labels) or all(map(_is_range, labels))
    return all(_place(name) is None for name in names)


def in_order(matrix: Matrix, channels: list[str], are_named: bool) -> tuple[Floats, list[str]]:
    """A whole matrix in the order of the channels, and a note if that order had to be assumed."""
    values, labels = squared(matrix)
    if values.shape != (len(channels),) * 2:
        raise ValueError(
            f"the matrix has {values.shape[0]} rows and {values.shape[1]} columns, but the table "
            f"has {len(channels)} channels"
        )
    names, notes = list(map(as_label, channels)), []
    order = list(range(len(names))) if labels is None else _order(labels, names)
    if labels and not order:
        if not _by_position(labels, names if are_named else None):
            raise _mismatch(labels, "the matrix's bins", names, "the table's channels")
        order = list(range(len(names)))
        if is_numbering(labels):
            order.sort(key=lambda i: float(labels[i]))
        notes.append(
            "The labels of the covariance matrix are not the channels' names. Its bins "
            f"{first_few([labels[i] for i in order], 3)} were taken as the table's rows, in order."
        )
    values = values[np.ix_(order or [], order or [])]
    # One triangle is enough.
    values = np.where(np.isnan(values), values.T, values)
    for i, j in np.argwhere(np.isnan(values))[:1]:
        raise ValueError(f"the matrix has no entry for channels {channels[i]} and {channels[j]}")
    return values, notes

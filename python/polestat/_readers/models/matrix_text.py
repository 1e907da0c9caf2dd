"""A matrix in a text file: a square of numbers, or a table as HEPData exports it to CSV."""

from __future__ import annotations

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._arguments import Floats
from ..._model.correlated import MOST_CORRELATED
from ..tables.decimals import Decimals
from ..tables.delimited import is_content, separator_of, split
from ..tables.rows import filled
from .matrix import (
    LabelColumns,
    Matrix,
    as_entry,
    as_label,
    check_bins,
    from_pairs,
    holds_labels,
    is_bin_end,
    is_number,
    is_numbering,
    range_label,
)
from .matrix_units import hepdata_columns, with_units

# A row for each pair, and a header and some comments for each column.
_MOST_LINES = (MOST_CORRELATED + 10) ** 2
_MOST_CELLS = 3 * _MOST_LINES
_LONGEST_LINE = 300 * MOST_CORRELATED


class _Row(NamedTuple):
    line: int
    cells: list[str]


def _too_large() -> ValueError:
    return ValueError(f"the file is larger than a matrix of {MOST_CORRELATED:,} bins, the limit")


def _cells(line: str, separator: str) -> list[str]:
    """Without the bar that opens a row in Markdown, or the empty cells at the end."""
    cells = split(line.strip().removeprefix("|") if separator == "|" else line, separator)
    return cells[: filled(cells)]


def _without_description(lines: list[str]) -> list[str]:
    """HEPData marks only the first line of a description as a comment. The others become empty."""
    marked = [i for i, line in enumerate(lines) if line.startswith("#:")]
    for start, end in pairwise(marked):
        if lines[start].startswith("#: description:") and lines[end].startswith("#: data_file:"):
            lines[start:end] = [""] * (end - start)
    return lines


def _rows(text: str, known: LabelColumns) -> list[_Row]:
    if text.count("\n") > _MOST_LINES:
        raise _too_large()
    lines = _without_description(text.replace("\u2212", "-").split("\n"))
    kept = [i for i, line in enumerate(lines) if is_content(line)]
    if not kept:
        raise ValueError("the file holds no numbers")
    # Titles, and the first row of a triangle, may have no separator.
    separator = separator_of([lines[i] for i in kept[len(kept) // 2 :]], "\t;|,")
    # Cells take far more memory than their text does, so they are counted as they are made.
    if max(map(len, lines)) > _LONGEST_LINE:
        raise _too_large()
    rows, cells = [], 0
    for i in kept:
        rows.append(_Row(i + 1, _cells(lines[i], separator)))
        if (cells := cells + len(rows[-1].cells)) > _MOST_CELLS:
            raise _too_large()
    # numpy.savetxt writes the header as a comment.
    header = _cells(lines[kept[0] - 1].strip().lstrip("#"), separator) if kept[0] else []
    is_header = len(header) in (len(known[0]), len(rows)) and holds_labels(header, known)
    if is_header and all(map(is_number, rows[0].cells)):
        rows.insert(0, _Row(kept[0], header))
    # A title is one cell of text.
    while rows[1:] and rows[-1].cells[1:] and not rows[0].cells[1:] and _has_text(rows[0].cells):
        del rows[0]
    return _with_points(rows, separator)


def _has_text(cells: list[str]) -> bool:
    return any(cell not in ("", "-", "--") and not is_number(cell) for cell in cells)


def _with_points(rows: list[_Row], separator: str) -> list[_Row]:
    """Rewrites numbers that have decimal commas."""
    cells = (cell for row in rows for cell in row.cells)
    if separator != ";" and not any("," in cell for cell in cells):
        return rows
    is_numeral = re.compile(r"[-+]?[0-9.,]+(?:[eE][-+]?[0-9]+)?").fullmatch
    decimals = Decimals((x for row in rows for x in row.cells if is_numeral(x)), separator, None)
    for line, own in rows:
        try:
            own[:] = [decimals.with_points(cell) if is_numeral(cell) else cell for cell in own]
        except ValueError as error:
            doubt = str(error).partition(";")[0]
            raise ValueError(f"line {line}: {doubt}; save the matrix as CSV with commas") from None
    return rows


def _plain_columns(rows: list[_Row]) -> list[_Row]:
    """HEPData follows a bin's centre with X LOW and X HIGH, and a value with errors E + and E -."""
    header = rows[0].cells
    binned = {
        i
        for i, name in enumerate(header)
        if header[i + 1 : i + 3] == [f"{name} LOW", f"{name} HIGH"]
    }
    errors = {
        i
        for i, name in enumerate(header[:-1])
        if i > 1 and name.endswith(" +") and header[i + 1] == f"{name[:-1]}-"
    }
    dropped = {i + step for i in binned for step in (1, 2)} | errors | {i + 1 for i in errors}
    if not dropped:
        return rows

    def cell(cells: list[str], i: int) -> str:
        ends = cells[i + 1 : i + 3]
        is_range = i in binned and ends[1:] and is_bin_end(cells[i])
        return range_label(*ends) if is_range else cells[i]

    return [
        _Row(line, [cell(cells, i) for i in range(len(cells)) if i not in dropped])
        for line, cells in rows
    ]


def _entries(row: _Row, first: int, count: int) -> list[float]:
    """A short row, as of a triangle, is filled with NaN."""
    try:
        entries = list(map(as_entry, row.cells[first:]))
    except ValueError as error:
        raise ValueError(f"line {row.line}: {error}") from None
    if len(entries) > count:
        raise ValueError(f"line {row.line}: it has {len(entries)} numbers, and not {count}")
    return entries + [np.nan] * (count - len(entries))


def _of_blocks(rows: list[_Row]) -> Matrix | None:
    """HEPData writes a column for each bin as one table after another, each with its header."""
    starts = [i for i, row in enumerate(rows) if row.cells[:1] == rows[0].cells[:1]]
    size, width = len(starts), len(rows[0].cells)
    if size < 2 or is_number(rows[0].cells[0]) or starts != list(range(0, len(rows), size + 1)):
        return None
    check_bins(size)
    blocks = [rows[start + 1 : start + size + 1] for start in starts]
    labels = [[as_label(", ".join(row.cells[: width - 1])) for row in block] for block in blocks]
    for start, own in zip(starts, labels, strict=True):
        if own != labels[0]:
            raise ValueError(f"line {rows[start].line}: this column has other bins than the first")
    values = np.array([[_entries(row, width - 1, 1)[0] for row in block] for block in blocks]).T
    return hepdata_columns(Matrix(values, labels[0]), [rows[start].cells[-1] for start in starts])


def _of_pairs(rows: list[_Row], size: int) -> Matrix | None:
    """A row for each pair of bins, with or without a header."""
    if any(len(row.cells) not in (2, 3) for row in rows) or len(rows[-1].cells) != 3:
        return None
    has_header = _has_text(rows[0].cells[2:])
    body = rows[has_header:]
    # Only the pairs of one or two bins are as few as the rows of a square of this width.
    firsts, seconds = ([row.cells[i] for row in body] for i in (0, 1))
    bins = len(set(firsts))
    are_pairs = set(firsts) == set(seconds) and len(body) in (bins**2, bins * (bins + 1) // 2)
    if len(rows) <= 4 and not (are_pairs and size <= bins):
        return None
    matrix = from_pairs(firsts, seconds, [_entries(row, 2, 1)[0] for row in body])
    return with_units(matrix, rows[0].cells[2:]) if has_header else matrix


def _square_entries(rows: list[_Row], has_labels: bool) -> Floats:
    """The rows are whole, or those of a lower triangle."""
    lengths = [len(row.cells) - has_labels for row in rows]
    count = max(lengths)
    values = np.array([_entries(row, has_labels, count) for row in rows])
    if lengths != list(range(1, count + 1)):
        for row, length in zip(rows, lengths, strict=True):
            if length != count:
                raise ValueError(f"line {row.line}: it has {length} numbers, and not {count}")
    return values


def _of_square(rows: list[_Row], known: LabelColumns, is_hepdata: bool) -> Matrix:
    """Numbers are labels only if they number the bins, and the matrix is too large with them."""
    size, width = len(known[0]), max(len(row.cells) for row in rows)
    check_bins(max(width, len(rows)) - 1)

    def are_numbered(cells: list[str]) -> bool:
        return (len(cells) >= size and is_numbering(cells)) or holds_labels(cells, known)

    top, side = rows[0].cells, [row.cells[0] for row in rows]
    # Text in a square of the right size is a bad entry, and no label.
    if len(rows) == width == size and any(map(is_number, top)) and not is_numbering(top[1:]):
        return Matrix(_square_entries(rows, False))
    has_corner = not is_number(side[0])
    has_header = (
        _has_text(top[1:])
        or (has_corner and len(rows) == width and (top[1:] != [] or len(rows) > 1))
        or (len(rows) == len(top) + 1 and are_numbered(top))
        or (size == width == 1 and has_corner)
    )
    body, side = rows[has_header:], side[has_header:]
    if not body:
        raise ValueError("the file holds no numbers")
    has_labels = (
        all(_has_text([label]) for label in side)
        or (has_header and has_corner and len(top) == width == len(body) + 1)
        or (width == len(body) + 1 and (are_numbered(side) or _has_text(side)))
    )
    values = _square_entries(body, has_labels)
    count = values.shape[1]
    labels = list(map(as_label, side)) if has_labels else None
    if not has_header:
        return Matrix(values, labels)
    if len(top) not in (count, count + has_labels):
        raise ValueError(f"line {rows[0].line}: it has {len(top)} labels for {count} columns")
    if labels and is_hepdata:
        return hepdata_columns(Matrix(values, labels), top[-count:])
    return Matrix(values, labels, list(map(as_label, top[-count:])))


def read_text_matrix(text: str, known: LabelColumns) -> Matrix:
    """The table's labels only tell labels from entries, where both are numbers."""
    rows = _plain_columns(_rows(text, known))
    is_hepdata = text.lstrip().startswith("#:")
    return _of_blocks(rows) or _of_pairs(rows, len(known[0])) or _of_square(rows, known, is_hepdata)

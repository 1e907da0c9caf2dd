"""Reading and writing xlsx workbooks."""

from __future__ import annotations

import datetime
import io
import math
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import islice, takewhile
from typing import Any

import openpyxl
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
from openpyxl.utils.cell import coordinate_to_tuple

from .header import no_header, roles_in
from .rows import TITLE, assemble, could_be_row, filled
from .sheet import (
    MOST_CELLS,
    MOST_ROWS,
    MOST_TITLE_LINES,
    MOST_UNPACKED_BYTES,
    Sheet,
    check_shape,
    check_size,
    quoted,
)

_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+\d+):([A-Z]+\d+)""")
_RECALCULATE = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
# In a number format: text that is shown as it stands; and the width of a character, a fill or a
# colour, which show nothing.
_LITERAL = re.compile(r'"[^"]*"|\\.')
_TOKENS = re.compile(rf"{_LITERAL.pattern}|[_*].|\[[^]]*]|.")
_MOST_CHARACTERS = 32767


class _DamagedError(ValueError):
    pass


@contextmanager
def _library() -> Iterator[None]:
    """openpyxl warns of features that do not matter here, and fails in many ways on a bad file."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            yield
        except (MemoryError, _DamagedError):
            raise
        except Exception as error:
            raise _DamagedError(
                f"the file is not an xlsx workbook, or is damaged ({str(error)[:100]}); "
                "save it as xlsx or CSV"
            ) from None


def _value(cell: Any) -> Any:
    """What the cell would be in a CSV file, except that a plain number stays one."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, (datetime.date, datetime.time, datetime.timedelta)):
        return str(value).removesuffix(" 00:00:00")
    # As a width, 20% is relative and 0.2 is not.
    if cell.has_style and "%" in (style := cell.number_format or ""):
        # Sections for negative numbers and zero may follow that for positive ones.
        tokens = list(takewhile(";".__ne__, _TOKENS.findall(style)))
        if "%" in tokens:
            return f"{value * 100:.15g}%"
        if any("%" in token for token in filter(_LITERAL.fullmatch, tokens)):
            return f"{value:.15g}%"
    return value


def _rows(page: Any) -> Iterator[Any]:
    # Some programs state a wrong size, at which openpyxl would cut the sheet off.
    page.reset_dimensions()
    return islice(page.iter_rows(), 2**20)


def _header_row(rows: Sequence[list[Any]]) -> int | None:
    """The row that names most inputs, up to the first with a number where the counts are."""
    best, most, count = None, 0, 0
    for i, cells in enumerate(rows):
        if best is not None and count < len(cells) and not isinstance(cells[count], str):
            break
        roles = roles_in(cells)
        if "observed" in roles and len(set(roles) - {None}) > most:
            best, most, count = i, len(set(roles) - {None}), roles.index("observed")
    return best


def _choose(book: Any, name: str | None) -> Any:
    pages = {page.title: page for page in book.worksheets}
    if name is not None:
        if name not in pages:
            listed = ", ".join(map(quoted, pages))
            raise ValueError(f"sheet must be one of {listed}, got {quoted(name)}")
        return pages[name]
    with _library():
        tops = {
            title: [list(map(_value, row)) for row in islice(_rows(page), MOST_TITLE_LINES)]
            for title, page in pages.items()
            if page.sheet_state == "visible"
        }
    tables = [title for title, top in tops.items() if _header_row(top) is not None]
    if not tables:
        raise no_header(row for top in tops.values() for row in top if filled(row))
    if tables[1:]:
        raise ValueError(
            f"the sheets {', '.join(map(quoted, tables))} each hold a table; "
            "choose one with --sheet (sheet= in Python)"
        )
    return pages[tables[0]]


def _expose_formulas(rows: list[list[Any]], data: bytes, page: Any, stale: bool) -> None:
    """Puts in the formula where no result was saved, so that it is not read as empty or zero."""
    with closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True)) as book:
        for cells, written, saved in zip(rows, _rows(book[page.title]), _rows(page), strict=False):
            for i, (cell, result) in enumerate(zip(written, saved, strict=True)):
                missing = result.value is None and result.data_type == "n"
                if cell.data_type == "f" and (missing or (stale and result.value == 0)):
                    cells[i] = cell.value if isinstance(cell.value, str) else "={...}"


def _fill_merged(rows: list[list[Any]], xml: bytes) -> None:
    """A cell that spans several rows holds for each of them."""
    for first, last in _MERGED.findall(xml):
        top, column = coordinate_to_tuple(first.decode())
        if top <= len(rows) and column <= len(rows[top - 1]):
            for cells in rows[top : coordinate_to_tuple(last.decode())[0]]:
                if filled(cells):
                    cells += [""] * (column - len(cells))
                    cells[column - 1] = rows[top - 1][column - 1]


def read_workbook(data: bytes, name: str | None) -> Sheet:
    with _library():
        archive = zipfile.ZipFile(io.BytesIO(data))
    unpacked = sum(member.file_size for member in archive.infolist())
    check_size(unpacked, MOST_UNPACKED_BYTES, "bytes when unpacked")
    with _library():
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    with closing(book):
        page = _choose(book, name)
        # In its fast mode openpyxl tells of neither formulas nor merged cells; the XML does.
        with _library():
            xml = archive.read(page._worksheet_path)
        if xml.count(b"</row>") > MOST_ROWS + MOST_TITLE_LINES:
            check_shape(MOST_ROWS + 1, 1)
        rows, cells = [], 0
        with _library():
            for row in _rows(page):
                rows.append(list(map(_value, row)))
                if (cells := cells + len(row)) > MOST_CELLS:
                    break
        check_size(cells, MOST_CELLS, "cells")
        with _library():
            if _FORMULA.search(xml):
                # Libraries that cannot calculate save zeros, and ask for a recalculation.
                stale = bool(_RECALCULATE.search(archive.read("xl/workbook.xml")))
                _expose_formulas(rows, data, page, stale)
            start = _header_row(rows[:MOST_TITLE_LINES])
            _fill_merged(rows, xml)
    if start is None:
        raise no_header(row for row in rows[:MOST_TITLE_LINES] if filled(row))

    width = max(map(filled, rows[start:]))
    check_shape(sum(map(bool, map(filled, rows[start + 1 :]))), width)
    records = (
        (number, (row + [""] * width)[:width], "")
        for number, row in enumerate(rows[start:], start + 1)
        if filled(row)
    )
    header = [str(name) for name in next(records)[1]]
    above = [i for i, row in enumerate(rows[:start], 1) if could_be_row(row, header)]
    return assemble(header, records, "row", defaultdict(list, {TITLE: above}))


def workbook_bytes(rows: Sequence[Sequence[Any]]) -> bytes:
    """A workbook of one sheet, in which text is text whatever it begins with."""
    if any(isinstance(cell, str) and len(cell) > _MOST_CHARACTERS for row in rows for cell in row):
        raise ValueError(f"an xlsx cell holds at most {_MOST_CHARACTERS} characters; write CSV")
    book = openpyxl.Workbook(write_only=True)
    page = book.create_sheet("intervals")

    def stored(value: Any) -> Any:
        if value is None or value == "" or (isinstance(value, float) and math.isnan(value)):
            return None
        # A spreadsheet keeps 15 digits, which would change a long event number.
        if isinstance(value, int) and abs(value) < 10**15:
            return value
        if isinstance(value, float) and math.isfinite(value):
            return value
        text = ILLEGAL_CHARACTERS_RE.sub(" ", str(value))
        if not text.startswith(("=", "+", "-", "@", "#")):
            return text
        cell = WriteOnlyCell(page, text)
        cell.data_type = "s"
        cell.quotePrefix = True
        return cell

    for row in rows:
        page.append([stored(value) for value in row])
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()

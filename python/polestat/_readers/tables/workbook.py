"""Reading and writing xlsx workbooks."""

from __future__ import annotations

import datetime
import io
import math
import operator
import re
import warnings
import zipfile
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import compress, islice, repeat, takewhile
from typing import Any

import openpyxl
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
from openpyxl.cell.read_only import EMPTY_CELL
from openpyxl.utils.cell import coordinate_to_tuple

from .archive import OversizedError, check_elements, check_unpacked_size, most_cells
from .header import no_header, roles_in
from .rows import TITLE, assemble, could_be_row
from .sheet import (
    MOST_COLUMNS,
    MOST_ROWS,
    MOST_TITLE_LINES,
    Sheet,
    check_shape,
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
        except (MemoryError, OversizedError, _DamagedError):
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


class _Scanner:
    """Goes through the cells that are in the file, and counts them with the gaps between them."""

    def __init__(self, most: int) -> None:
        self._most, self._count = most, 0

    def rows(self, page: Any, most_rows: int = 2**20) -> Iterator[tuple[int, dict[int, Any]]]:
        """The number of each row that has cells, and those by their positions from 0."""
        # Some programs state a wrong size, at which openpyxl would cut the sheet off.
        page.reset_dimensions()
        for number, row in enumerate(islice(page.iter_rows(), most_rows), 1):
            if row:
                self._count += len(row)
                if self._count > self._most:
                    raise OversizedError(f"more than {self._most:,} cells, counting the empty ones")
                stored = compress(range(len(row)), map(operator.is_not, row, repeat(EMPTY_CELL)))
                yield number, {i: row[i] for i in stored}


def _listed(values: dict[int, Any]) -> list[Any]:
    """A row up to its last value."""
    cells = [""] * (max((i for i, value in values.items() if value != ""), default=-1) + 1)
    for i, value in values.items():
        if value != "":
            cells[i] = value
    return cells


def _top(page: Any, scanner: _Scanner) -> list[list[Any]]:
    """The part of a sheet in which its header can be."""
    return [
        _listed({i: _value(cell) for i, cell in row.items() if i < MOST_COLUMNS})
        for _, row in scanner.rows(page, MOST_TITLE_LINES)
    ]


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


def _choose(book: Any, name: str | None, scanner: _Scanner) -> Any:
    pages = {page.title: page for page in book.worksheets}
    if name is not None:
        if name not in pages:
            listed = ", ".join(map(quoted, pages))
            raise ValueError(f"sheet must be one of {listed}, got {quoted(name)}")
        return pages[name]
    visible = {title: page for title, page in pages.items() if page.sheet_state == "visible"}
    with _library():
        tops = {title: _top(page, scanner) for title, page in visible.items()}
    tables = [title for title, top in tops.items() if _header_row(top) is not None]
    if not tables:
        raise no_header(row for top in tops.values() for row in top if row)
    if tables[1:]:
        raise ValueError(
            f"the sheets {', '.join(map(quoted, tables))} each hold a table; "
            "choose one with --sheet (sheet= in Python)"
        )
    return pages[tables[0]]


def _formulas(book: Any, page: Any, scanner: _Scanner) -> dict[tuple[int, int], str]:
    # Loading the workbook anew for this one flag would read its styles and texts twice.
    book._data_only = False
    found = {
        (number, i): cell.value if isinstance(cell.value, str) else "={...}"
        for number, row in scanner.rows(page)
        for i, cell in row.items()
        if cell.data_type == "f"
    }
    book._data_only = True
    return found


def _rows(
    page: Any, scanner: _Scanner, formulas: dict[tuple[int, int], str], stale: bool
) -> dict[int, list[Any]]:
    """The rows that have values. A formula without a saved result is not read as empty or zero."""
    rows = {}
    for number, row in scanner.rows(page):
        values = {i: _value(cell) for i, cell in row.items()}
        for i, cell in row.items() if formulas else ():
            is_missing = cell.value is None and cell.data_type == "n"
            if (number, i) in formulas and (is_missing or (stale and cell.value == 0)):
                values[i] = formulas[number, i]
        if cells := _listed(values):
            rows[number] = cells
    return rows


def _fill_merged(rows: dict[int, list[Any]], xml: bytes) -> None:
    """A cell that spans several rows holds for each of them."""
    spans = sorted(
        (*coordinate_to_tuple(first.decode()), coordinate_to_tuple(last.decode())[0])
        for first, last in set(_MERGED.findall(xml))
    )
    numbers = list(rows)
    bottoms: dict[int, int] = {}
    for top, column, bottom in spans:
        if top <= bottoms.get(column, 0):
            raise ValueError("merged cells overlap")
        bottoms[column] = max(top, bottom)
        if column <= min(len(rows.get(top, ())), MOST_COLUMNS):
            for number in numbers[bisect(numbers, top) : bisect(numbers, bottom)]:
                rows[number] += [""] * (column - len(rows[number]))
                rows[number][column - 1] = rows[top][column - 1]


def read_workbook(data: bytes, name: str | None) -> Sheet:
    with _library():
        archive = zipfile.ZipFile(io.BytesIO(data))
    check_unpacked_size(archive)
    with _library():
        check_elements(archive)
        book = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        )
    most = most_cells(len(data))
    with closing(book):
        page = _choose(book, name, _Scanner(most))
        # In its fast mode openpyxl tells of neither formulas nor merged cells; the XML does.
        with _library():
            xml = archive.read(page._worksheet_path)
        if xml.count(b"</row>") > MOST_ROWS + MOST_TITLE_LINES:
            check_shape(MOST_ROWS + 1, 1)
        with _library():
            formulas = _formulas(book, page, _Scanner(most)) if _FORMULA.search(xml) else {}
            # Libraries that cannot calculate save zeros, and ask for a recalculation.
            stale = bool(formulas and _RECALCULATE.search(archive.read("xl/workbook.xml")))
            rows = _rows(page, _Scanner(most), formulas, stale)
    top = [row[:MOST_COLUMNS] for number, row in rows.items() if number <= MOST_TITLE_LINES]
    if (start := _header_row(top)) is None:
        raise no_header(top)

    titles, table = list(rows)[:start], list(rows)[start:]
    width = max(len(rows[number]) for number in table)
    check_shape(len(table) - 1, width)
    if len(table) * width > most:
        raise OversizedError(f"more than {most:,} cells, counting the empty ones")
    with _library():
        _fill_merged(rows, xml)
    records = ((number, (rows[number] + [""] * width)[:width], "") for number in table)
    header = [str(name) for name in next(records)[1]]
    above = [number for number in titles if could_be_row(rows[number], header)]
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

"""Telling the kinds of table apart, by what they hold rather than by their names."""

from __future__ import annotations

import os
from typing import Any

from ..._arguments import wrong_type
from ..decoding import decode
from .delimited import read_delimited
from .ecsv import is_ecsv, read_ecsv
from .frames import is_frame, read_frame
from .masks import apply_masks
from .sheet import MOST_BYTES, Sheet, check_size


def _content(file: Any) -> str | bytes:
    pieces, size = [], 0
    try:
        # In pieces, since an endless stream has no size to look at first.
        while piece := file.read(2**22):
            pieces.append(piece)
            check_size(size := size + len(piece), MOST_BYTES, "bytes")
    except UnicodeDecodeError as error:
        raise ValueError(
            f"the file is not valid {error.encoding}; give its path, or open it with 'rb'"
        ) from None
    content: str | bytes = piece.join(pieces)
    return content


def read_table(table: Any, sheet: str | None, encoding: str | None) -> Sheet:
    return apply_masks(_read_cells(table, sheet, encoding))


def _read_cells(table: Any, sheet: str | None, encoding: str | None) -> Sheet:
    for name, value in (("sheet", sheet), ("encoding", encoding)):
        if not isinstance(value, (str, type(None))):
            raise wrong_type(name, value, "a name")
    content: str | bytes | None = None
    if isinstance(table, (str, os.PathLike)):
        if isinstance(table, str) and "\n" in table:
            raise ValueError("table must be a path; wrap the text of a table in io.StringIO")
        with open(table, "rb") as file:
            check_size(os.fstat(file.fileno()).st_size, MOST_BYTES, "bytes")
            content = _content(file)
    elif not is_frame(table):
        if not hasattr(table, "read"):
            raise wrong_type(
                "table",
                table,
                "a path, an open file, a DataFrame, an astropy Table or a dict of arrays",
            )
        content = _content(table)

    if isinstance(content, bytes) and content.startswith(b"PK\x03\x04"):
        from .workbook import read_workbook

        return read_workbook(content, sheet)
    if sheet is not None:
        raise ValueError("sheet is for xlsx workbooks, and this table is not one")
    if content is None:
        return read_frame(table)
    text, notes = decode(content, encoding) if isinstance(content, bytes) else (content, [])
    found = read_ecsv(text) if is_ecsv(text) else read_delimited(text)
    found.notes += notes
    return found


def file_status(table: Any) -> os.stat_result | None:
    """What identifies the file behind a table, if there is one."""
    try:
        return os.stat(table if isinstance(table, (str, os.PathLike)) else table.fileno())
    except (AttributeError, OSError, TypeError, ValueError):
        return None

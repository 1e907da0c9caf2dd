"""A table of cells, wherever it came from, and the limits on its size."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

MOST_ROWS = 1_000_000
MOST_COLUMNS = 1_000
MOST_CELLS = 20_000_000
MOST_BYTES = 250_000_000
MOST_UNPACKED_BYTES = 500_000_000
# How far down the header may be, in lines that are not empty.
MOST_TITLE_LINES = 1_000


def check_size(count: int, most: int, what: str) -> None:
    if count > most:
        raise ValueError(f"the table has more than {most:,} {what}, the limit; split it")


def check_shape(rows: int, columns: int) -> None:
    check_size(rows, MOST_ROWS, "rows")
    check_size(columns, MOST_COLUMNS, "columns")
    check_size(rows * columns, MOST_CELLS, "cells")


def quoted(text: str) -> str:
    """A user's text for a message: short, and without control characters."""
    return repr(text if len(text) <= 80 else text[:77] + "...")


@dataclass
class Sheet:
    """Cells by column. A cell is text, which is "" if it is empty, or any other value."""

    header: list[str]
    columns: list[list[Any]]
    # What users call each row: "line 7" of a text file, "row 7" of anything else.
    unit: str
    numbers: Sequence[int]
    # Why a row, by its position, could not be split into cells.
    faults: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    separator: str = ""
    # Whether the source had nothing but text, so that "3" stands for a number.
    untyped: bool = False

    def place(self, row: int, column: int | None = None) -> str:
        where = f"{self.unit} {self.numbers[row]}"
        return where if column is None else f"{where}, column {quoted(self.header[column])}"

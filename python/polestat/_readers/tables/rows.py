"""From the rows under a header to a `Sheet`, for text files and workbooks alike."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

from .header import in_percent, is_error_value, is_numeric, roles_in
from .sheet import Sheet, check_shape, quoted

# The number of a line or row, its cells, and what is wrong with it, if anything.
Record: TypeAlias = tuple[int, list[Any], str]
# By the reason, the numbers of the lines that were skipped although they could be data.
Skipped: TypeAlias = defaultdict[str, list[int]]
COMMENT, EMPTY, TITLE = "as a comment", "as empty", "above the header"


def filled(cells: list[Any]) -> int:
    """The number of cells up to the last that is not empty."""
    count = len(cells)
    while count and cells[count - 1] == "":
        count -= 1
    return count


def could_be_row(cells: list[Any], header: list[str]) -> bool:
    """Whether a line has the cells of a row, with a number for one of the inputs."""
    # A row may lack its last cells, but words that only begin with a number are no row.
    short = all(cell == "" or is_numeric(cell) for cell in cells) and filled(cells) > 1
    fits = filled(cells) <= len(header) and (short or len(cells) >= filled(header))
    pairs = zip(cells, roles_in(header), strict=False)
    return fits and any(role and (is_numeric(cell) or is_error_value(cell)) for cell, role in pairs)


def _meanings(cells: list[Any]) -> list[tuple[str, bool] | None]:
    pairs = zip(cells[: filled(cells)], roles_in(cells), strict=False)
    return [(role, in_percent(cell)) if role else None for cell, role in pairs]


def _body(
    header: list[str], records: Iterable[Record], unit: str, skipped: Skipped
) -> list[Record]:
    count = roles_in(header).index("observed")
    body = []
    for record in records:
        number, cells, _ = record
        if count >= len(cells) or not is_numeric(cells[count]):
            first = cells[0] if cells and isinstance(cells[0], str) else ""
            is_comment = first.startswith("#") and (unit == "row" or filled(cells) == 1)
            if is_comment and not is_error_value(first):
                if could_be_row([first.lstrip("#"), *cells[1:]], header):
                    skipped[COMMENT].append(number)
                continue
            if all(cell in ("", "-") for cell in cells):
                if "-" in cells:
                    skipped[EMPTY].append(number)
                continue
            # Joined files repeat their header. Another one would change what the cells mean.
            if _meanings(cells) == _meanings(header):
                continue
            own = roles_in(cells)
            if "observed" in own and len(set(own) - {None}) > 1:
                raise ValueError(f"{unit} {number} is a second, different header; split the table")
        body.append(record)
        if len(body) % 1024 == 0:
            check_shape(len(body), len(header))
    check_shape(len(body), len(header))
    return body


def _skip_notes(skipped: Skipped, unit: str) -> Iterator[str]:
    for reason, numbers in skipped.items():
        if numbers:
            more = f" and {len(numbers) - 1} more" if numbers[1:] else ""
            quotable = reason == COMMENT and unit == "line"
            advice = " To read such a line, put its first cell in quotes." * quotable
            place = f"{unit} {min(numbers)}{more}"
            yield f"Skipped {reason}, though it could be a row: {place}.{advice}"


def assemble(header: list[str], records: Iterable[Record], unit: str, skipped: Skipped) -> Sheet:
    """A row whose cells may have slipped into other columns becomes a fault.

    `skipped` may go on filling while `records` is read.
    """
    body = _body(header, records, unit, skipped)
    width, named = len(header), filled(header)
    roles = roles_in(header)
    count, first_input = roles.index("observed"), min(i for i, role in enumerate(roles) if role)
    # An index column on the left often has no name, but a width beside its value must have one.
    nameless = [i for i in range(first_input, width) if not header[i]]
    lengths = Counter(len(cells) for _, cells, _ in body)
    usual = max(lengths, key=lambda length: (lengths[length], -length), default=width)

    faults = {}
    for row, (_, cells, fault) in enumerate(body):
        size = len(cells)
        if size != width:
            if not fault and (size < named or size > max(width, usual) or filled(cells) > width):
                fault = f"the header has {named} cells, but this {unit} has {size}"
                if size > named:
                    fault += " (quote a cell that holds the separator or a decimal comma)"
            cells += [""] * (width - size)
        for i in nameless:
            if not fault and is_numeric(cells[i]):
                fault = f"column {i + 1} holds a number, but has no name"
        if fault:
            faults[row] = f"{fault}: {quoted(' | '.join(map(str, cells[:size])))}"
            # Written out with the right number of cells, the row must not pass for a good one.
            cells[count] = ""

    columns = [[cells[i] for _, cells, _ in body] for i in range(width)]
    used = [i for i in range(width) if header[i] or any(cell != "" for cell in columns[i])]
    numbers = [number for number, _, _ in body]
    notes = list(_skip_notes(skipped, unit))
    return Sheet(
        [header[i] for i in used], [columns[i] for i in used], unit, numbers, faults, notes
    )

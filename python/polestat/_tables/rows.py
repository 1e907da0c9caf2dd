"""From the rows under a header to a `Sheet`, for text files and workbooks alike."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any, TypeAlias

from .header import is_numeric, roles_in
from .sheet import Sheet, check_shape, quoted

# The number of a line or row, its cells, and what is wrong with it, if anything.
Record: TypeAlias = tuple[int, list[Any], str]


def filled(cells: list[Any]) -> int:
    """The number of cells up to the last that is not empty."""
    count = len(cells)
    while count and cells[count - 1] == "":
        count -= 1
    return count


def _body(header: list[str], records: Iterable[Record], unit: str) -> list[Record]:
    roles = roles_in(header)
    count = roles.index("observed")
    body = []
    for record in records:
        number, cells, _ = record
        if count >= len(cells) or not is_numeric(cells[count]):
            if str(cells[0]).startswith("#") and (unit == "row" or filled(cells) == 1):
                continue
            if all(cell in ("", "-") for cell in cells):
                continue
            own = roles_in(cells)
            # Joined files repeat their header. Another one would change what the cells mean.
            if own[: filled(cells)] == roles[: filled(header)]:
                continue
            if "observed" in own and len(set(own) - {None}) > 1:
                raise ValueError(f"{unit} {number} is a second, different header; split the table")
        body.append(record)
        if len(body) % 1024 == 0:
            check_shape(len(body), len(header))
    check_shape(len(body), len(header))
    return body


def assemble(header: list[str], records: Iterable[Record], unit: str) -> Sheet:
    """A row whose cells may have slipped into other columns becomes a fault."""
    body = _body(header, records, unit)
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
    return Sheet([header[i] for i in used], [columns[i] for i in used], unit, numbers, faults)

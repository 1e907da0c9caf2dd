"""A file with a theory's prediction along a scan."""

from __future__ import annotations

import math
import re

from .._output.files import PathLike
from .decoding import decode
from .tables.delimited import plain_text, separator_of, split
from .tables.sheet import quoted

_MOST_BYTES = 10_000_000


def _number(cell: str) -> float:
    try:
        return float(cell.replace("−", "-"))
    except ValueError:
        return math.nan


def read_theory(path: PathLike) -> tuple[list[list[float]], list[str]]:
    """Rows of two numbers, and the names of the two columns if the file has a header."""
    with open(path, "rb") as file:
        content = file.read(_MOST_BYTES + 1)
    if len(content) > _MOST_BYTES:
        raise ValueError(f"{path}: a theory curve may have {_MOST_BYTES:,} bytes")
    rows: list[list[float]] = []
    names: list[str] = []
    for count, line in enumerate(plain_text(decode(content, None)[0]).splitlines(), 1):
        text = re.sub(r"(^|\s)#.*", "", line).strip()
        cells = list(filter(None, split(text, separator_of([text], ";\t,"))))
        numbers = list(map(_number, cells))
        if len(cells) == 2 and all(map(math.isfinite, numbers)):
            rows.append(numbers)
        elif len(cells) == 2 and not (rows or names or re.match(r"[-−+.]?\d", cells[0])):
            names = cells
        elif cells:
            raise ValueError(
                f"{path}: line {count}: expected two columns, such as a mass and the predicted "
                f"signal, with decimal points; got {quoted(line)}"
            )
    if names and re.match(r"m(ass)?(?![a-z])", names[1], re.IGNORECASE):
        raise ValueError(f"{path}: the mass must be the first column, and the signal the second")
    return rows, names

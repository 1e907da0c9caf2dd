"""A table of limits as a HEPData submission (https://hepdata-submission.readthedocs.io)."""

from __future__ import annotations

import hashlib
import math
import re
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import yaml

from .. import _core
from .._output.files import PathLike, check_writable, write_atomically
from .._readers.tables.header import EXPECTED, TEST_COLUMN

if TYPE_CHECKING:
    from .result import Batch

_SUBMISSION, _DATA = "submission.yaml", "limits.yaml"
_MARK = re.compile(r"# Written by polestat \S+, checksum (\w+)\n(.*)", re.DOTALL)
_MISSING = "-"
_RANGE = re.compile(r"\s*-\s*".join([r"([-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)"] * 2))
_BANDS = (
    "Expected",
    "Expected -2 sigma",
    "Expected -1 sigma",
    "Expected +1 sigma",
    "Expected +2 sigma",
)


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def check_folder(folder: PathLike) -> None:
    """Refuses one that cannot be written, or in which writing would erase somebody's work."""
    if not Path(folder).exists():
        check_writable(folder)
        return
    for path in (Path(folder, _SUBMISSION), Path(folder, _DATA)):
        check_writable(path)
        if not path.exists():
            continue
        marked = _MARK.fullmatch(path.read_text("utf-8", "replace"))
        if not marked or marked[1] != _checksum(marked[2]):
            raise ValueError(
                f"{str(path)!r} holds other work, or may have been edited; write to another "
                "folder, or delete the file"
            )


def _result(number: float) -> dict[str, Any]:
    # No limit is good to more digits.
    return {"value": float(f"{number:.7g}") if math.isfinite(number) else _MISSING}


def _input(cell: Any) -> dict[str, Any]:
    if type(cell) in (int, float):
        return {"value": cell if math.isfinite(cell) else _MISSING}
    # HEPData wants a range, such as 100-200, as its two ends.
    if ends := _RANGE.fullmatch(str(cell)):
        return {"low": float(ends[1]), "high": float(ends[2])}
    return {"value": str(cell) or _MISSING}


def _independent(table: Batch) -> list[dict[str, Any]]:
    """The columns of the scan if they tell the rows apart, and otherwise all inputs.

    A level or a method that differs among the rows follows them.
    """
    names = table._scanned or table._axes()
    if len(set(zip(*(table[name] for name in names), strict=True))) < len(table):
        names = tuple(takewhile(lambda name: name not in ("lower", EXPECTED[0]), table.keys()))
    columns = {
        name: table._short_names(name) if name in ("model", "patch") else table[name].tolist()
        for name in names
    }
    columns |= {name: own for name, own in table._options().items() if len(set(own) - {""}) > 1}
    return [
        {"header": {"name": name}, "values": list(map(_input, cells))}
        for name, cells in columns.items()
    ]


def _dependent(table: Batch) -> list[dict[str, Any]]:
    shared = {name: own[0] for name, own in table._distinct_options().items() if len(own) == 1}

    def variable(name: str, column: str, qualifiers: dict[str, str], error: str) -> dict[str, Any]:
        values = list(map(_result, table[column].tolist()))
        sizes = table[error].tolist() if error in table else [0] * len(table)
        for value, size in zip(values, sizes, strict=True):
            if size > 0 and value["value"] != _MISSING:
                value["errors"] = [{"symerror": float(f"{size:.2g}"), "label": "random draws"}]
        listed = [{"name": key, "value": text} for key, text in qualifiers.items()]
        return {"header": {"name": name}, "qualifiers": listed, "values": values}

    variables = []
    observed = {"Limit": table._observed_name().capitalize()} | shared
    if "observed" in table._limits():
        variables.append(variable("Upper limit", "upper", observed, "upper_error"))
    if np.any(table.lower > 0):
        variables.append(variable("Lower limit", "lower", observed, "lower_error"))
    if "expected" in table._limits():
        variables += [
            variable("Upper limit", column, {"Limit": band} | shared, "expected_error")
            for band, column in zip(_BANDS, EXPECTED, strict=True)
        ]
    if TEST_COLUMN in table:
        tests = {"Method": " or ".join(sorted(set(table._cells[TEST_COLUMN]) - {""}))}
        variables.append(variable("Local p-value", "p_value", tests, "p_value_error"))
        variables.append(variable("Local significance", "z", tests, "z_error"))
    return variables


def write_submission(table: Batch, folder: PathLike) -> None:
    if not table._limits():
        raise ValueError("the table has no limits")
    check_folder(folder)
    data = {"independent_variables": _independent(table), "dependent_variables": _dependent(table)}
    changes = " or ".join(sorted(set(map(str, table._cells.get("changes", ()))) - {""}))
    levels, methods = map(" or ".join, table._distinct_options().values())
    caption = table._with_details(f"{levels} intervals ({methods})") if levels else table._caption()
    entry = {
        "name": "Limits",
        "description": f"Limits on the signal, from {caption}. "
        + f"The changes to the models are: {changes}. " * bool(changes and "model" in table)
        + "A dash stands for a value that is missing or infinite.",
        "keywords": [{"name": "phrases", "values": ["Limits"]}],
        "data_file": _DATA,
    }
    about = {"comment": f"Limits computed with polestat {_core.version}."}
    Path(folder).mkdir(exist_ok=True)
    for name, documents in ((_DATA, [data]), (_SUBMISSION, [about, entry])):
        text = yaml.safe_dump_all(documents, sort_keys=False, default_flow_style=None, width=100)
        mark = f"# Written by polestat {_core.version}, checksum {_checksum(text)}"
        write_atomically(Path(folder, name), f"{mark}\n{text}")

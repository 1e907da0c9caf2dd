"""A matrix in YAML or JSON: a table of HEPData, or a list of rows."""

from __future__ import annotations

import itertools
import reprlib
from typing import Any

import numpy as np
import yaml

from ..._model.limits import at
from .documents import entry
from .matrix import (
    LabelColumns,
    Matrix,
    as_entry,
    as_label,
    check_bins,
    from_pairs,
    holds_labels,
    range_label,
)
from .matrix_units import hepdata_columns, with_units

_MOST_NESTING = 20
# A row for each pair of 500 bins.
_MOST_VALUES = 2_300_000


def _documents(text: str) -> list[Any]:
    """With every scalar as text. PyYAML's own loader takes five times the time and the memory, and
    its compiled form crashes on deep nesting.
    """
    anchors: dict[str | None, Any] = {}
    texts: dict[str, str] = {}
    # The open lists and mappings, each as the list of its items and its anchor.
    stack: list[tuple[list[Any], str | None]] = [([], None)]
    counter = itertools.count()
    value: Any
    for event in yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)):
        if isinstance(event, yaml.ScalarEvent):
            value, anchor = texts.setdefault(event.value, event.value), event.anchor
        elif isinstance(event, yaml.CollectionStartEvent):
            stack.append(([], event.anchor))
            if len(stack) > _MOST_NESTING:
                raise ValueError("the YAML nests too deeply")
            continue
        elif isinstance(event, yaml.CollectionEndEvent):
            value, anchor = stack.pop()
            if isinstance(event, yaml.MappingEndEvent):
                value = _mapping(value, event)
        elif isinstance(event, yaml.AliasEvent):
            value, anchor = anchors.get(event.anchor), None
        else:
            continue
        if anchor:
            anchors[anchor] = value
        stack[-1][0].append(value)
        if next(counter) > _MOST_VALUES:
            raise ValueError(f"it has more than {_MOST_VALUES:,} items, the limit; use CSV")
    return stack[0][0]


def _mapping(items: list[Any], end: Any) -> dict[str, Any]:
    keys = items[::2]
    if set(map(type, keys)) <= {str} and len(set(keys)) == len(keys):
        return dict(zip(keys, items[1::2], strict=True))
    raise ValueError(f"line {end.end_mark.line + 1}: a key is given twice, or is not text")


def _label(item: Any) -> str:
    if isinstance(item, dict) and "value" not in item and "low" in item:
        return range_label(entry(item, "low", str), entry(item, "high", str))
    return entry(item, "value", str)


def _heading(variable: Any) -> str:
    header = entry(variable, "header", dict)
    name = entry(header, "name", str)
    return f"{name} [{entry(header, 'units', str)}]" if header.get("units") else name


def _entries(variable: Any) -> list[float]:
    with at(f"variable {reprlib.repr(_heading(variable))}"):
        return [as_entry(entry(item, "value", str)) for item in entry(variable, "values", list)]


def _of_table(table: Any, known: LabelColumns) -> Matrix:
    axes = entry(table, "independent_variables", list)
    columns = entry(table, "dependent_variables", list)
    check_bins(max(len(axes), len(columns)))
    sizes = {len(entry(variable, "values", list)) for variable in axes + columns}
    if len(sizes) > 1:
        raise ValueError("its variables differ in their numbers of values")
    is_pairs = len(axes) == 2 and len(columns) == 1
    if not is_pairs and sizes != {len(columns)}:
        raise ValueError(
            f"a table of {len(axes)} independent and {len(columns)} dependent variables with "
            f"{max(sizes, default=0)} rows has neither a column for each bin nor a row for "
            "each pair"
        )
    labels = [list(map(_label, axis["values"])) for axis in axes]
    headings = list(map(_heading, columns))
    if is_pairs:
        return with_units(from_pairs(labels[0], labels[1], _entries(columns[0])), headings)
    rows = [as_label(", ".join(parts)) for parts in zip(*labels, strict=True)]
    if not axes and holds_labels(names := [x["header"]["name"] for x in columns], known):
        rows = list(map(as_label, names))
    values = np.array(list(map(_entries, columns))).T
    return hepdata_columns(Matrix(values, rows or None), headings)


def _of_lists(rows: list[Any]) -> Matrix:
    check_bins(len(rows))
    for row in rows:
        if not isinstance(row, list) or len(row) != len(rows) or set(map(type, row)) != {str}:
            raise ValueError(f"each row must be a list of {len(rows)} numbers")
    return Matrix(
        np.array([list(map(as_entry, row)) for row in rows]).reshape(len(rows), len(rows))
    )


def read_yaml_matrix(text: str, known: LabelColumns) -> Matrix:
    try:
        documents = _documents(text)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise ValueError(
            f"{f'line {mark.line + 1}: ' if mark else ''}not valid YAML: {problem}"
        ) from None
    if len(documents) == 1 and isinstance(documents[0], list):
        return _of_lists(documents[0])
    tables = [one for one in documents if isinstance(one, dict) and "dependent_variables" in one]
    if len(tables) != 1:
        raise ValueError(
            f"it holds {len(tables)} tables in HEPData's YAML format, and must hold one"
        )
    return _of_table(tables[0], known)

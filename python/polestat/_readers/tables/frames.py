"""Tables in memory: dicts of arrays, DataFrames and astropy Tables, known by their methods."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence, Sized
from typing import Any

import numpy as np

from ..._arguments import unit_of, wrong_type
from ..._model.quantities import Uncertain, element
from .header import in_percent
from .sheet import Sheet, check_shape, quoted


def is_frame(table: Any) -> bool:
    kind = type(table)
    return isinstance(table, Mapping) or hasattr(kind, "reset_index") or hasattr(kind, "colnames")


def _is_masked_array(value: Any) -> bool:
    """Of NumPy, or of astropy, whose `Masked` class forgets its mask in `tolist`."""
    return isinstance(value, np.ndarray) and hasattr(value, "mask") and not value.dtype.names


def _cell(value: Any) -> Any:
    if _is_masked_array(value) and value.ndim == 0:
        if value.mask:
            return ""
        value = value if unit_of(value) else np.asarray(value)[()]
    if isinstance(value, (np.number, np.bool_, np.str_)):
        value = value.item()
    if isinstance(value, (str, int)):
        return value
    if isinstance(value, float):
        return "" if math.isnan(value) else value
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def _is_single(values: Any) -> bool:
    if isinstance(values, Uncertain):
        return not values._shape
    is_zero_dimensional = getattr(values, "ndim", None) == 0
    return (
        isinstance(values, (str, bytes)) or is_zero_dimensional or not isinstance(values, Iterable)
    )


def _sequence(name: str, values: Any) -> Any:
    if isinstance(values, Uncertain):
        if len(values._shape) == 1:
            check_shape(values._shape[0], 1)
            return [element(values, values._shape, i) for i in range(values._shape[0])]
    elif isinstance(values, Sequence) or getattr(values, "ndim", None) == 1:
        return values
    raise wrong_type(f"column {quoted(name)}", values, "one value, a list or a 1-D array")


def _cells(values: Any) -> list[Any]:
    if _is_masked_array(values):
        masks = np.broadcast_to(values.mask, values.shape).ravel().tolist()
        cells = _cells(np.asarray(values).ravel())
        return ["" if is_masked else cell for cell, is_masked in zip(cells, masks, strict=True)]
    # As Python values, NumPy's finer times would become bare integers.
    if isinstance(values, np.ndarray) and values.dtype.kind in "mM":
        return list(values)
    return [_cell(value) for value in (values.tolist() if hasattr(values, "tolist") else values)]


def _single_cell(value: Any) -> list[Any]:
    return _cells(value if _is_masked_array(value) else np.ravel(np.array(value, object)))


def _without_unit(name: str, values: Any) -> tuple[str, Any]:
    """A column of astropy's as plain numbers."""
    if (unit := unit_of(values)) is None:
        return name, values
    percent = unit == "%" and not in_percent(name)
    return f"{name} (%)" if percent else name, values.value


def read_frame(table: Any) -> Sheet:
    if hasattr(type(table), "reset_index") and any(name is not None for name in table.index.names):
        # A named index is a column that was set aside, and may even be an input.
        table = table.reset_index(allow_duplicates=True)
    given = [_without_unit(str(name).strip(), values) for name, values in table.items()]
    arrays: dict[int, Sized] = {
        i: _sequence(name, values)
        for i, (name, values) in enumerate(given)
        if not _is_single(values)
    }
    lengths = {len(values): given[i][0] for i, values in arrays.items()}
    if len(lengths) > 1:
        listed = " and ".join(f"{quoted(name)} has {size}" for size, name in lengths.items())
        raise ValueError(f"the columns must be equally long, but {listed} values")
    rows = next(iter(lengths), 1)
    check_shape(rows, len(given))
    columns = [
        _cells(arrays[i]) if i in arrays else _single_cell(values) * rows
        for i, (_, values) in enumerate(given)
    ]
    return Sheet([name for name, _ in given], columns, "row", range(rows))

"""How every result prints and converts."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import numpy as np

from .. import _core
from .._arguments import ArrayShape, Numbers, as_choice
from .._model.model import AnyModel, Model
from .._model.quantities import number_text, shape_of
from .formats import FORMATS, Shown, Table, json_text, jsonable, percent
from .unpredicted import unpredicted_notes

# The version of the dictionaries and JSON that results convert to. Keys are only ever added.
FORMAT_VERSION = 1
_SHOWN_ROWS = 30


class Result(ABC):
    """A result prints as a caption, a table and its notes."""

    @abstractmethod
    def _caption(self) -> str: ...

    @abstractmethod
    def _columns(self, rows: slice) -> dict[str, Sequence[Any]]:
        """These rows of the table, by column."""

    @abstractmethod
    def _values(self) -> dict[str, Any]:
        """The results and the inputs."""

    def _remarks(self) -> Sequence[str]:
        return ()

    def _row_notes(self) -> Sequence[str]:
        """For its row in a table of many results."""
        return self._remarks()

    def _statement(self) -> str:
        """The method and the level, for below a table in a paper."""
        method, cl = (getattr(self, name, None) for name in ("method", "cl"))
        parts = (cl and f"{percent(cl)} CL", method and f"method {method}")
        return ", ".join(filter(None, parts))

    def _reading_notes(self) -> list[str]:
        """On how the text of the experiments was read."""
        experiments = (getattr(self, name, None) for name in ("experiment", "truth"))
        return [note for each in experiments if each for note in each._notes]

    def _counts(self) -> Numbers | None:
        """Those that the result rests on."""
        return getattr(self, "observed", None)

    def _count_notes(self) -> list[str]:
        return unpredicted_notes(getattr(self, "experiment", None), self._counts())

    def _all_remarks(self) -> list[str]:
        return list(dict.fromkeys((*self._reading_notes(), *self._count_notes(), *self._remarks())))

    def _table(self, rows: slice = slice(None)) -> Table:
        columns = self._columns(rows)
        return Table(list(columns), list(zip(*columns.values(), strict=True)))

    def _table_for_paper(self) -> Table:
        return self._table()

    def _text(self, table: Table) -> str:
        return f"{self._caption()}\n{table.text()}"

    def to_dict(self) -> dict[str, Any]:
        """The results, the inputs and the version, ready for JSON: NaN is None, infinity "inf"."""
        values = {**self._values(), "version": _core.version, "format_version": FORMAT_VERSION}
        return dict(jsonable(values))

    def to_pandas(self) -> Any:
        """The table as a DataFrame, with a labelled row for each element and all digits."""
        columns = self._columns(slice(None)).items()
        return pandas_module().DataFrame(
            {name: [float(x) if isinstance(x, Shown) else x for x in own] for name, own in columns}
        )

    def format(self, format: str = "text") -> str:
        """The whole result as "text", "json", "csv" or "latex", as the command line prints it."""
        format = as_choice("format", format, FORMATS)
        if format == "json":
            return json_text(self.to_dict())
        if format == "text":
            return self._text(self._table())
        if format == "csv":
            return self._table().csv()
        table = self._table_for_paper()
        changes = getattr(getattr(self, "experiment", None), "_changes", ())
        unlisted = () if "changes" in table.header else changes
        return table.latex("; ".join(filter(None, (self._statement(), *unlisted))))

    def _head(self) -> Table:
        table = self._table(slice(_SHOWN_ROWS + 1))
        if len(table.rows) <= _SHOWN_ROWS:
            return table
        return Table(table.header, [*table.rows[:-1], ["..."] * len(table.header)])

    def __repr__(self) -> str:
        notes = "".join(f"Note: {note}\n" for note in self._all_remarks())
        return (self._text(self._head()) + notes).rstrip()

    def _repr_html_(self) -> str:
        return self._head().html(self._caption(), self._all_remarks())


def pandas_module() -> Any:
    try:
        return import_module("pandas")
    except ImportError:
        raise ImportError("to_pandas needs pandas: pip install pandas") from None


def cells(values: Any, shape: ArrayShape, rows: slice) -> list[Any]:
    """These elements of `values`, broadcast to `shape` and flattened."""
    return list(np.broadcast_to(values, shape or (1,)).flat[rows].tolist())


def given(values: Any, shape: ArrayShape, rows: slice) -> list[Any]:
    """The same for an input, which is shown as it was given rather than to four figures."""
    return [Shown(x, f"{x:.10g}") for x in cells(values, shape, rows)]


def counts(values: Any, shape: ArrayShape, rows: slice) -> list[Any]:
    return [int(x) if x % 1 == 0 else Shown(x, f"{x:.10g}") for x in cells(values, shape, rows)]


def whole(values: Any) -> Any:
    """Counts as ints if they all are whole, for JSON."""
    if values is None or np.any(np.mod(values, 1)):
        return values
    return np.asarray(values).astype(np.int64)


def count_text(observed: Any) -> str:
    listed = [f"{x:.10g}" for x in np.ravel(observed)]
    return " ".join(listed) if len(listed) <= 12 else f"{np.sum(observed):.10g} in all"


def observed_column(observed: Any, model: AnyModel, shape: ArrayShape, rows: slice) -> list[Any]:
    if isinstance(model, Model):
        return [count_text(row) for row in observed.reshape(-1, len(model.channels))[rows]]
    return counts(observed, shape, rows)


def history_of(model: AnyModel) -> dict[str, Any]:
    """The file that it came from and what was changed, for JSON that does not hold all of it."""
    if not isinstance(model, Model):
        return {}
    return {key: x for key, x in (("model", model._source), ("changes", model._changes)) if x}


def experiment_columns(
    experiment: AnyModel, shape: ArrayShape, rows: slice, *, always: bool = False
) -> dict[str, Sequence[Any]]:
    """A column for each quantity that differs between rows or, with `always`, for all."""
    if isinstance(experiment, Model):
        source = experiment._source if always else None
        history = {"model": source, "changes": "; ".join(experiment._changes)}
        return {name: cells(text, shape, rows) for name, text in history.items() if text}
    if not (experiment.shape or always):
        return {}
    elements = [element.to_dict() for element in experiment._broadcast(shape, rows)]
    return {
        name: [_as_given(element[name]) for element in elements]
        for name in experiment._fields
        if always or shape_of(getattr(experiment, name))
    }


def _as_given(value: float | str) -> Any:
    return value if isinstance(value, str) else Shown(value, number_text(value))

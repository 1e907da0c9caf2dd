"""A table with its intervals."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arguments import Floats, as_choice, as_numbers
from .._inference.intervals import limit_cells
from .._inference.significance_methods import TESTS
from .._output.files import PathLike, check_writable, write_atomically
from .._output.formats import FORMATS, Shown, Table, percent
from .._output.result import Result, pandas_module
from .._readers.tables.header import ERRORS, EXPECTED, EXTRAS, TEST_COLUMN, roles_in
from .._readers.tables.searches import Options

if TYPE_CHECKING:
    from .excluded import Excluded
    from .theory import Theory

_SUFFIXES = {".csv": "csv", ".tsv": "tsv", ".xlsx": "xlsx", ".json": "json", ".tex": "latex"}
# Not 007, nor more digits before the point than a float holds: those are labels.
_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?([eE][-+]?[0-9]{1,2})?")


def output_format(path: PathLike, source: os.stat_result | None) -> str:
    """The format that a file's name asks for, if the file can be written and is not the input."""
    suffix = Path(path).suffix.lower()
    if suffix not in _SUFFIXES:
        raise ValueError(f"the output must end in one of {', '.join(_SUFFIXES)}, got {str(path)!r}")
    check_writable(path)
    if source and Path(path).exists() and os.path.samestat(source, os.stat(path)):
        raise ValueError(f"{str(path)!r} is the input; write the results to another file")
    return _SUFFIXES[suffix]


def _as_numbers(cells: list[Any]) -> list[Any]:
    """A column of text as numbers, if that is all that it holds."""
    if not all(isinstance(cell, str) and (not cell or _NUMBER.fullmatch(cell)) for cell in cells):
        return cells
    return [cell and (int(cell) if cell.lstrip("-").isdigit() else float(cell)) for cell in cells]


def without_shared_start(names: list[str], separators: str) -> list[str]:
    """Without the parts with which all names begin. A part ends in one of the separators."""
    ends = [match.end() for match in re.finditer(f"[{separators}]", names[0])]
    shared = (end for end in ends if all(x[:-1].startswith(names[0][:end]) for x in names))
    start = max(shared, default=0)
    return [name[start:] for name in names]


def _plain(cell: Any) -> Any:
    if isinstance(cell, (str, int, float)):
        return None if cell == "" else cell
    return str(cell)


@dataclass(repr=False, eq=False)
class Batch(Result):
    """A table of searches with the columns `lower`, `upper`, `row_error` and `row_notes` added.

    ``result["mass"]`` is a column as an array. Iterating gives each row as a dict, so
    ``pandas.DataFrame(result)`` works.

    Attributes
    ----------
    lower, upper
        The limits; NaN for an empty interval and for a bad row.
    errors
        The reason for each bad row, by its position from 0. One that lacks only an added column,
        such as `z`, has its limits.
    notes
        Sentences on how the table was read, and on what could mislead a reader.
    """

    lower: Floats
    upper: Floats
    errors: dict[int, str]
    notes: tuple[str, ...]
    _cells: dict[str, list[Any]]
    _untyped: bool
    _defaults: Options
    _source: os.stat_result | None
    _title: str = ""
    _blind: bool = False
    # The columns that say where in a scan each model file lies.
    _scanned: tuple[str, ...] = ()
    # Of a table whose rows may have their own; None for a row that could not be read.
    _row_options: Sequence[Options | None] = ()

    @cached_property
    def _typed(self) -> dict[str, list[Any]]:
        if not self._untyped:
            return self._cells
        return {name: _as_numbers(cells) for name, cells in self._cells.items()}

    def keys(self) -> list[str]:
        """The names of the columns."""
        return list(self._cells)

    def __contains__(self, name: object) -> bool:
        return name in self._cells

    def __len__(self) -> int:
        return len(self.upper)

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._cells:
            raise KeyError(f"no column {name!r}; the columns are {', '.join(self._cells)}")
        cells = self._typed[name]
        numbers = [math.nan if isinstance(cell, str) and not cell else cell for cell in cells]
        kinds = set(map(type, numbers))
        if kinds in ({int}, {bool}) or (kinds <= {int, float} and any(c != "" for c in cells)):
            return np.array(numbers)
        return np.fromiter(cells, float if name in ("lower", "upper") else object, len(cells))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        columns = [self[name].tolist() for name in self._cells]
        return (dict(zip(self._cells, row, strict=True)) for row in zip(*columns, strict=True))

    def to_pandas(self) -> Any:
        """The table as a DataFrame."""
        return pandas_module().DataFrame({name: self[name] for name in self._cells})

    def format(self, format: str = "text") -> str:
        """The whole result as "text", "json", "csv" or "latex", as the command line prints it."""
        if as_choice("format", format, FORMATS) == "csv":
            return self._as_given().csv()
        return super().format(format)

    def save(self, path: PathLike) -> None:
        """Writes a .csv, .tsv, .xlsx, .json or .tex file, whole or not at all."""
        format = output_format(path, self._source)
        content: str | bytes
        if format == "xlsx":
            from .._readers.tables.workbook import workbook_bytes

            content = workbook_bytes([self.keys(), *self._plain_rows()])
        else:
            content = self._as_given().csv("\t") if format == "tsv" else self.format(format)
        write_atomically(path, content)

    def excluded(self, theory: Theory = 1, *, x: str | ArrayLike | None = None) -> Excluded:
        """The ranges in which the observed limit, and the expected one, lie below a theory.

        Between their points, limits and theory are straight lines against a logarithmic axis
        of the signal. That of `x` is logarithmic too if its grid is geometric, such as 1, 10, 100.
        The result has `observed` and `expected`, each a list of (from, to), and unpacks to them.

        Parameters
        ----------
        theory
            The predicted signal, in the units of the limits: a number, one for each row, a pair
            of places and signals or a dict of them, a function, or a file with two columns.
        x
            A column's name, or a number for each row. The default is the one label of a patchset
            that varies, or `mass`.
        """
        from .excluded import excluded

        return excluded(self, theory, x)

    def to_hepdata(self, folder: PathLike) -> None:
        """Writes the limits as a HEPData submission: submission.yaml and limits.yaml.

        The folder is made if need be. One is refused if it holds another submission, or if these
        files were edited.
        """
        from .hepdata import write_submission

        write_submission(self, folder)

    def _axes(self) -> tuple[str, ...]:
        """The columns of numbers that a scan varies."""
        names = self._scanned or [name for name in self._cells if name.lower() == "mass"]
        numeric = [name for name in names if self[name].dtype.kind in "if"]
        return tuple(name for name in numeric if np.unique(self[name]).size > 1)

    def _places(self, x: str | ArrayLike, argument: str = "x") -> Floats:
        if isinstance(x, str) and x not in self:
            raise ValueError(f"no column {x!r}; the columns are {', '.join(self._cells)}")
        places = np.ravel(as_numbers(argument, self[x] if isinstance(x, str) else x))
        if places.size != len(self) or not places.size:
            raise ValueError(f"{argument} must have a number for each of the {len(self)} rows")
        return places

    def _limits(self) -> dict[str, Floats]:
        """The observed and the median expected upper limits, as far as the table has them."""
        columns = {"observed": "upper", "expected": EXPECTED[0]}
        return {
            k: np.array(self._cells[name], float) for k, name in columns.items() if name in self
        }

    def _observed_name(self) -> str:
        return "nominal counts" if self._blind else "observed"

    def _short_names(self, column: str) -> list[str]:
        """Of the models or the patches, without the folders or the patchset that they share."""
        return without_shared_start(list(map(str, self._cells[column])), r"/\\#")

    def _has_own_options(self) -> bool:
        inputs = roles_in(name for name in self._cells if name not in self._scanned)
        return not {"method", "cl", "monotone"}.isdisjoint(inputs)

    def _options(self) -> dict[str, list[str]]:
        """The level and the method of each row, in words; empty where they are not known."""
        shared = None if self._has_own_options() else self._defaults
        rows = self._row_options or [shared] * len(self)
        words = {x: (percent(x[1]), x[0] + (", monotone" if x[2] else "")) for x in set(rows) if x}
        return {
            name: [words[own][i] if own else "" for own in rows]
            for i, name in enumerate(("CL", "Method"))
        }

    def _distinct_options(self) -> dict[str, list[str]]:
        return {name: sorted(set(cells) - {""}) for name, cells in self._options().items()}

    def _level(self) -> str:
        """The confidence level; nothing if the rows differ in it."""
        levels = self._distinct_options()["CL"]
        return levels[0] if len(levels) == 1 else ""

    def _as_given(self) -> Table:
        return Table(self.keys(), list(zip(*self._cells.values(), strict=True)))

    def _plain_rows(self) -> Iterator[tuple[Any, ...]]:
        return zip(*(map(_plain, cells) for cells in self._typed.values()), strict=True)

    def _caption(self) -> str:
        method, cl, monotone = self._defaults
        options = f"{percent(cl)} intervals ({method}{', monotone' if monotone else ''})"
        if self._has_own_options():
            options += ", unless a row says otherwise"
        return self._with_details(options)

    def _with_details(self, options: str) -> str:
        tests = [test for test in TESTS if test in self._cells.get(TEST_COLUMN, ())]
        by = f"; significance by {' or '.join(tests)}" if tests else ""
        return (self._title or options) + ", for the nominal counts" * self._blind + by

    def _text(self, table: Table) -> str:
        """The bands have short names here, so that a row fits on a line."""
        short = dict(zip(EXPECTED[1:], ("-2sigma", "-1sigma", "+1sigma", "+2sigma"), strict=True))
        return super()._text(Table([short.get(name, name) for name in table.header], table.rows))

    def _statement(self) -> str:
        return self._caption()

    def _remarks(self) -> Sequence[str]:
        if not self.errors:
            return self.notes
        first = next(iter(self.errors.values()))
        return [*self.notes, f"{len(self.errors)} of {len(self)} rows are bad. The first: {first}"]

    def _columns(self, rows: slice) -> dict[str, Sequence[Any]]:
        def shown(given: Any, value: Any) -> Any:
            if type(value) not in (int, float):
                return _plain(value)
            if isinstance(given, str):
                return Shown(value, given.lower())
            return Shown(value, f"{value:.10g}") if isinstance(value, float) else value

        limits = list(map(limit_cells, self.lower[rows].tolist(), self.upper[rows].tolist()))
        columns: dict[str, Sequence[Any]] = {}
        for name, cells in self._cells.items():
            if name in ("lower", "upper"):
                columns[name] = [pair[name == "upper"] for pair in limits]
            elif name in (*EXTRAS, *ERRORS, "signal") and type(next(iter(cells), "")) is float:
                columns[name] = cells[rows]
            elif name not in ("row_error", "row_notes") or any(cells):
                columns[name] = list(map(shown, cells[rows], self._typed[name][rows]))
        return columns

    def _values(self) -> dict[str, Any]:
        return {
            "rows": [dict(zip(self._cells, row, strict=True)) for row in self._plain_rows()],
            "notes": self.notes,
            **dict(zip(("method", "cl", "monotone"), self._defaults, strict=True)),
        }

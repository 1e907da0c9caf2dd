"""From the cells of a table to the numbers that the C++ library takes."""

from __future__ import annotations

import copy
import decimal
import numbers
import re
import unicodedata
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._arguments import Floats, as_method, wrong_type
from ..._model.experiment import QUANTITIES, Experiment, channel_of
from ..._model.notation import (
    TwoReadingsError,
    parse_level,
    parse_number,
    parse_quantity,
    percent_note,
)
from ..._model.options import options_of
from ..._model.quantities import (
    Compound,
    Quantity,
    Uncertain,
    check_distinct,
    from_uncertainties,
    mapped,
    number_text,
    to_core,
)
from ..._model.shapes import Sideband
from ..counts import ROUNDING_NOTE, nearest_count
from .decimals import Decimals
from .header import in_percent, is_error_value, is_numeric, width_roles
from .sheet import Sheet, quoted

# The method, the confidence level and whether the limit is monotone.
Options: TypeAlias = tuple[str, float, bool]

_NOTHING = {"", "-", "–", "—", "na", "n/a"}
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_BARE = re.compile(r"[-+.0-9eE]*")
_SIGN = re.compile(r"^(±|\+/?[-−])\s*")
_DOWN_SIGN = re.compile(r"^[-−–]\s*")
_HAS_WIDTH = re.compile(r"[±/(*×@]|[0-9.%]\s*[-+−–]")
# Full-width forms become ASCII. NFKC would do that too, but would also make 10² into 102.
_ASCII = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
# How people keep a spreadsheet from converting a cell: '12 and ="12".
_SHIELDED = re.compile(r"""'(.*?)'?|="(.*)\"""")


def _tidy(text: str) -> str:
    if not text.isascii():
        text = "".join(c for c in text.translate(_ASCII) if unicodedata.category(c) != "Cf")
    text = text.strip()
    if text.startswith(("'", "=")) and (match := _SHIELDED.fullmatch(text)):
        text = match[1] or match[2] or ""
    return "" if text.lower() in _NOTHING else text


def _exact_text(role: str, cell: Any) -> str:
    """The notation for a cell that is no text. An object's own str() may well be rounded."""
    value = from_uncertainties(role, cell)
    if isinstance(value, (Uncertain, int)):
        return str(value)
    if isinstance(value, (numbers.Real, decimal.Decimal)):
        return number_text(float(value))
    raise ValueError(str(wrong_type(role, cell, "a number, a distribution or text")))


class Column(NamedTuple):
    """A quantity for each row: the distinct ones, and each row's position among them."""

    distinct: Any
    indices: NDArray[np.int64]

    def at(self, row: int) -> Quantity:
        found = self.distinct[self.indices[row]]
        return found if isinstance(found, Uncertain) else float(found)

    def to_core(self) -> Any:
        if isinstance(self.distinct, np.ndarray):
            return self.distinct
        return _core.choice([to_core(each, ()) for each in self.distinct], self.indices)

    def uncertain(self) -> NDArray[np.bool_]:
        if isinstance(self.distinct, np.ndarray):
            return np.zeros(self.indices.size, bool)
        return np.array([isinstance(each, Uncertain) for each in self.distinct])[self.indices]


class Searches:
    """The rows of a sheet as experiments and options, with the first error in each bad row."""

    def __init__(
        self,
        sheet: Sheet,
        inputs: dict[str, int],
        defaults: Options,
        mark: str | None,
        *,
        rounds_counts: bool = True,
    ) -> None:
        self._sheet, self._inputs, self._rounds_counts = sheet, inputs, rounds_counts
        self._rows = len(sheet.numbers)
        self.errors = {row: f"{sheet.place(row)}: {fault}" for row, fault in sheet.faults.items()}
        # For each remark on how cells were read, the rows that it holds for, and its explanation.
        self.remarks: dict[str, list[int]] = {}
        self.explanations: dict[str, str] = {}
        columns = (sheet.columns[column] for column in inputs.values())
        texts = {cell for cells in columns for cell in cells if isinstance(cell, str)}
        self._decimals = Decimals(texts, sheet.separator, mark)

        self.observed = self._counts("observed")
        self.quantities = {role: self._quantity(role) for role in QUANTITIES}
        self.correlation = self._numbers("correlation", 0.0)
        self._check_objects()
        self.groups = self._groups(defaults)

    def experiments(self) -> _core.Experiment:
        level, gain, factor = (column.to_core() for column in self.quantities.values())
        return _core.Experiment(level, gain, factor, self.correlation, False)

    def experiment(self, row: int) -> Experiment:
        # Equal cells are read once, but stand for independent uncertainties.
        level, gain, factor = (mapped(own.at(row), copy.copy) for own in self.quantities.values())
        return channel_of(level, gain, factor, self.correlation[row])

    def _check_objects(self) -> None:
        """Cells that are no text may have an uncertainty in common, which their text would lose."""
        cells = {role: self._sheet.columns[i] for role, i in self._inputs.items()}
        objects = {
            role: own for role, own in cells.items() if set(map(type, own)) - {str, int, float}
        }
        for row in range(self._rows if len(objects) > 1 else 0):
            try:
                found = (
                    (role, own[row], from_uncertainties(role, own[row]))
                    for role, own in objects.items()
                )
                check_distinct(
                    (role, made)
                    for role, cell, made in found
                    if made is not cell or isinstance(cell, Compound)
                )
            except ValueError as error:
                self.fail(row, str(error))

    def fail(self, row: int, message: str, role: str | None = None) -> None:
        """Without `role`, the column is the one that the message begins with, if any."""
        if row not in self.errors:
            column = self._inputs.get(role or message.partition(" ")[0])
            message = message if len(message) < 400 else f"{message[:200]} ... {message[-150:]}"
            self.errors[row] = f"{self._sheet.place(row, column)}: {message}"

    def _plain(self, role: str) -> Floats | None:
        """A column of nothing but bare numbers, which most are, read in one go."""
        if role not in self._inputs or in_percent(self._sheet.header[self._inputs[role]]):
            return None
        cells = self._sheet.columns[self._inputs[role]]
        kinds = set(map(type, cells))
        bare = kinds == {str} and self._decimals.has_points and _BARE.fullmatch("".join(cells))
        try:
            values = np.array(cells, float) if bare or kinds <= {int, float} else None
        except (ValueError, OverflowError):
            return None
        return values if values is not None and np.isfinite(values).all() else None

    def _numbers(self, role: str, default: float, required: bool = False) -> Floats:
        if (plain := self._plain(role)) is not None:
            return plain
        return np.array(self._parsed(role, parse_number, default, required), float)

    def _texts(self, role: str, required: bool = False) -> list[str]:
        """An input's cells in the notation; "" where there is none, or the row is bad."""
        if role not in self._inputs:
            return [""] * self._rows
        column = self._inputs[role]
        cells, percent = self._sheet.columns[column], in_percent(self._sheet.header[column])

        @cache
        def read(cell: str) -> tuple[str, str]:
            tidy = _tidy(cell)
            if is_error_value(tidy):
                raise ValueError(
                    f"expected a finite number, got a spreadsheet's error value, {quoted(cell)}"
                )
            if tidy.startswith("="):
                raise ValueError(
                    f"{quoted(cell)} is a formula without a saved result; "
                    "recalculate and save it in a spreadsheet program"
                )
            text = self._decimals.with_points(tidy)
            # The output has decimal points, so it must not depend on this table's convention.
            return text, cell if text == tidy else text

        texts = []
        for row, cell in enumerate(cells):
            try:
                if isinstance(cell, str):
                    text, cells[row] = read(cell)
                else:
                    text = _exact_text(role, cell)
                if percent and text and not text.endswith("%"):
                    text += "%"
                if percent and _HAS_WIDTH.search(_SIGN.sub("", text)):
                    raise ValueError(
                        f"a column in percent takes plain numbers, got {cell!r}; name the column "
                        f"{role}, and write fractions"
                    )
                if required and not text:
                    raise ValueError(f"the cell has no value; {role} needs one, if only 0")
            except ValueError as error:
                self.fail(row, str(error), role)
                text = ""
            texts.append(text)
        return texts

    def _parsed(
        self, role: str, parse: Callable[[str, str], Any], default: Any, required: bool = False
    ) -> list[Any]:
        values = [default] * self._rows
        if role in self._inputs:
            parse = cache(parse)
            for row, text in enumerate(self._texts(role, required)):
                try:
                    values[row] = parse(text, role) if text else default
                except ValueError as error:
                    self.fail(row, str(error), role)
        return values

    def _counts(self, role: str) -> Floats:
        counts = np.array(self._numbers(role, np.nan, required=True))
        is_fractional = np.isfinite(counts) & (counts != np.round(counts))
        for row in np.flatnonzero(is_fractional).tolist() if self._rounds_counts else ():
            if (count := nearest_count(float(counts[row]))) != counts[row]:
                counts[row], label = count, f"{role} taken as a whole number"
                self.remarks.setdefault(label, []).append(row)
                self.explanations[label] = f"{ROUNDING_NOTE}."
        return counts

    def _sidebands(self) -> Column:
        column = Column([0.0], np.zeros(self._rows, np.int64))
        given = self._counts("off").tolist(), self._numbers("alpha", np.nan, required=True).tolist()
        for row, (count, alpha) in enumerate(zip(*given, strict=True)):
            try:
                column.distinct.append(Sideband(count, alpha=alpha))
                column.indices[row] = len(column.distinct) - 1
            except ValueError as error:
                self.fail(row, str(error), "alpha" if "alpha" in str(error) else "off")
        return column

    def _quantity(self, role: str) -> Column:
        if role == "background" and "off" in self._inputs:
            return self._sidebands()
        default = 0.0 if role == "background" else 1.0
        kinds = width_roles(role, self._inputs)
        values = self._plain(role) if role in self._inputs else np.full(self._rows, default)
        if values is not None and not kinds:
            return Column(values, np.arange(self._rows))

        width_names = [name for kind in kinds for name in kind]
        cells = zip(
            self._texts(role, role == "background"), *map(self._texts, width_names), strict=True
        )
        column = Column([default], np.zeros(self._rows, np.int64))
        known: dict[tuple[str, ...], tuple[int, str]] = {}
        for row, own in enumerate(cells):
            value, widths = own[0], dict(zip(width_names, own[1:], strict=True))
            try:
                if any(own) and own not in known:
                    text = _joined(role, value, kinds, widths)
                    column.distinct.append(parse_quantity(text, role))
                    known[own] = len(column.distinct) - 1, text
            except TwoReadingsError as error:
                self.fail(
                    row, self._two_readings(role, error) if any(own[1:]) else str(error), role
                )
            except ValueError as error:
                self.fail(row, str(error), None if str(error).startswith(f"{role}_") else role)
            column.indices[row], text = known.get(own, (0, ""))
            self._note_percent(role, row, text)
            if not value:
                self.remarks.setdefault(f"no {role}: taken as 1", []).append(row)
            elif text == value and not isinstance(column.distinct[column.indices[row]], float):
                continue
            for name, *_ in kinds if value else ():
                if not widths[name]:
                    self.remarks.setdefault(f"no {name}: taken as 0", []).append(row)
        return column

    def _note_percent(self, role: str, row: int, text: str) -> None:
        if "%" in text and (note := percent_note(role, text)):
            label = f"{role} above 1 with a width in percent"
            self.remarks.setdefault(label, []).append(row)
            self.explanations.setdefault(label, note)

    def _two_readings(self, role: str, error: TwoReadingsError) -> str:
        return (
            "it is unclear whether the width is in percentage points or relative; in columns named "
            f"{role} and {role}_error, write {error.value} with {' or '.join(error.widths)}"
        )

    def _groups(self, defaults: Options) -> dict[Options, list[int]]:
        """The good rows, by their options."""
        chosen = zip(
            self._parsed("method", lambda text, _: as_method(text), defaults[0]),
            self._parsed("cl", parse_level, defaults[1]),
            self._parsed("monotone", _flag, defaults[2]),
            strict=True,
        )
        groups: dict[Options, list[int]] = {}
        for row, options in enumerate(chosen):
            if row not in self.errors:
                groups.setdefault(options, []).append(row)
        for options in list(groups):
            try:
                options_of(*options)
            except ValueError as error:
                for row in groups.pop(options):
                    self.fail(row, str(error))
        return groups


def _flag(text: str, name: str) -> bool:
    if text.lower() not in _FLAGS:
        raise ValueError(f"{name} must be true or false, got {text!r}")
    return _FLAGS[text.lower()]


def _joined(role: str, value: str, kinds: list[list[str]], widths: dict[str, str]) -> str:
    """A quantity's notation, from its cell and those of its widths, which may be empty."""
    parts, total = [], 0.0
    for names in kinds:
        if not any(widths[name] for name in names):
            continue
        sizes = []
        for name in names:
            size = (_DOWN_SIGN if name.endswith("_down") else _SIGN).sub("", widths[name])
            if not size:
                raise ValueError(f"{name} is empty, but the other side is not")
            if (number := parse_number(size, name)) < 0:
                raise ValueError(f"{name} must be 0 or more, got {size!r}")
            sizes.append(size.removeprefix("+"))
            total += number
        if not value:
            raise ValueError(f"the cell is empty, but {names[0]} is not")
        if is_numeric(value) and _HAS_WIDTH.search(value):
            raise ValueError(
                f"{role} {value!r} has its own width, and {names[0]} gives another; leave one out"
            )
        parts.append(f"+{sizes[0]}-{sizes[1]}" if sizes[1:] else f"+-{sizes[0]}")
    return value + "".join(parts) if total or ":" in value else value

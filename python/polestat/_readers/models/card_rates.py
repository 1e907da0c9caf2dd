"""The rate parameters of a datacard, with their constraints and formulas."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import NamedTuple

from ..._model.limits import at, first_few
from ..._model.tables import Parameter
from .card_formulas import Formula, parse_formula, value_of
from .card_head import NUMBER, Column, Line, number

_RANGE = re.compile(rf"\[({NUMBER}),({NUMBER})\]")
_TWO_WIDTHS = re.compile(rf"-(?![-+])({NUMBER})/\+(?![-+])({NUMBER})")
# Combine's range for a param line that states none.
_PARAM_SIGMAS = 4


def _range(words: list[str]) -> tuple[float, float] | None:
    """From an optional [low,high]."""
    if not words:
        return None
    if not (match := _RANGE.fullmatch("".join(words))):
        raise ValueError(
            f"expected a range such as [0,10] or nothing, got {' '.join(words)[:40]!r}"
        )
    low, high = (number(x, "a bound") for x in match.groups())
    if low > high:
        raise ValueError(f"the range {match[0]} is empty")
    return low, high


def _widths(word: str) -> tuple[float, float]:
    """Of a param line: below its mean, and above it."""
    if "/" not in word:
        sigma = number(word, "the width of a param", 0)
        return sigma, sigma
    if not (match := _TWO_WIDTHS.fullmatch(word)):
        raise ValueError(f"two widths are written as in -0.1/+0.2, got {word[:40]!r}")
    below, above = (number(x, "a width") for x in match.groups())
    if not 0 < below / 100 <= above <= 100 * below:
        raise ValueError(f"two widths must be above 0 and within a factor of 100, got {word[:40]}")
    return below, above


class _Parameter(NamedTuple):
    """With `sigma` it has a Gaussian constraint, whose mean is `start`."""

    place: str
    start: float
    low: float
    high: float
    sigma: float | None = None
    lower_ratio: float = 1.0


@dataclass
class _Rate:
    line: Line
    # In a formula, the names that it lists are not yet written out.
    definition: _Parameter | Formula
    columns: set[int] = field(default_factory=set)


class Scaling(NamedTuple):
    """What a rateParam multiplies its columns by, and the parameters of that."""

    columns: list[int]
    formula: Formula
    parameters: dict[str, Parameter]


class Rates:
    def __init__(self, columns: list[Column]) -> None:
        self._columns = columns
        self._bins: dict[str, list[int]] = {}
        for i, column in enumerate(columns):
            self._bins.setdefault(column.bin, []).append(i)
        self._rates: dict[str, _Rate] = {}
        self._constraints: dict[str, _Parameter] = {}
        self._expansions: dict[str, Formula] = {}
        # Lines whose start or range an earlier line of the same name overrules.
        self._overruled: list[str] = []
        self.notes: list[str] = []

    def add_rate(self, line: Line) -> None:
        if len(line.words) < 5:
            raise ValueError("a rateParam line is: name rateParam BIN PROCESS start [low,high]")
        name, _, bins, processes, first, *rest = line.words
        if "@" in first or first.startswith("("):
            if len(rest) != 1:
                raise ValueError("a formula has no spaces, and is followed by a,b,c with none")
            rate = self._define(name, line, parse_formula(first, rest[0].split(","), Formula.of))
        else:
            start, stated = number(first, "the start of a rateParam"), _range(rest)
            # Without a range Combine sets no bound, but then a yield could turn negative unasked.
            given = _Parameter(line.place, start, *(stated or (0.0, math.inf)))
            rate = self._define(name, line, given)
            if isinstance(used := rate.definition, _Parameter) and (
                start != used.start or stated not in (None, (used.low, used.high))
            ):
                self._overruled.append(f"{name} ({line.place})")
        names = [bins] if bins in self._bins else [x for x in self._bins if fnmatchcase(x, bins)]
        places = (i for own in names for i in self._bins[own])
        chosen = {i for i in places if fnmatchcase(self._columns[i].process, processes)}
        if not chosen:
            raise ValueError(f"no column has the bin {bins} and the process {processes}")
        if chosen & rate.columns:
            raise ValueError(f"{name} would scale a column twice")
        rate.columns |= chosen

    def _define(self, name: str, line: Line, definition: _Parameter | Formula) -> _Rate:
        """The first line of a name gives its start and range, but formulas must agree."""
        rate = self._rates.setdefault(name, _Rate(line, definition))
        has_formula = Formula in (type(rate.definition), type(definition))
        if has_formula and rate.definition != definition:
            raise ValueError(f"{name} has another start or formula in {rate.line.place}")
        return rate

    def add_constraint(self, line: Line) -> None:
        name, _, *rest = line.words
        if len(rest) < 2:
            raise ValueError("a param line is: name param mean sigma [low,high]")
        if name in self._constraints:
            raise ValueError(f"{name} has a param line already, {self._constraints[name].place}")
        mean, (below, above) = number(rest[0], "the mean"), _widths(rest[1])
        low, high = _range(rest[2:]) or (mean - _PARAM_SIGMAS * below, mean + _PARAM_SIGMAS * above)
        ratio = below / above if above else 1.0
        self._constraints[name] = _Parameter(line.place, mean, low, high, above, ratio)

    def _resolve(self) -> tuple[dict[str, _Parameter], list[tuple[Formula, _Rate]]]:
        """The parameters, and each rateParam as a formula of them."""
        formulas = []
        for name, rate in self._rates.items():
            with at(rate.line.place):
                formulas.append((self._expanded(name, []), rate))
        powers = [factor for formula, _ in formulas for factor in formula.powers()]
        divisors = {name for name, power in powers if power < 0}
        stated = {x: rate.definition for x, rate in self._rates.items()} | self._constraints
        parameters = {
            name: self._bounded(name, given, name in divisors)
            for name in dict(powers)
            if isinstance(given := stated[name], _Parameter)
        }
        if self._overruled:
            self.notes.append(
                "The first line of a rateParam gives its start and range, so these are not used: "
                f"{first_few(self._overruled)}."
            )
        self.notes += [
            f"The param {name} ({constraint.place}) constrains no rateParam, and so has no effect."
            for name, constraint in self._constraints.items()
            if name not in parameters
        ]
        return parameters, formulas

    def _expanded(self, name: str, path: list[str]) -> Formula:
        """With the formulas that it refers to written out."""
        if name not in self._rates and name not in self._constraints:
            raise ValueError(f"a formula takes rateParam and param lines only, and {name} is none")
        if name in path or len(path) > 5:
            raise ValueError(f"the formula of {name} refers to itself, or nests too deeply")
        if name not in self._rates or isinstance(self._rates[name].definition, _Parameter):
            return Formula.of(name)
        if name in self._constraints:
            raise ValueError(f"{name} is a formula, so it can have no param line")
        if name not in self._expansions:
            text, names = self._rates[name].line.words[4:]
            self._expansions[name] = parse_formula(
                text, names.split(","), lambda inner: self._expanded(inner, [*path, name])
            )
        return self._expansions[name]

    def is_formula(self, name: str) -> bool:
        return name in self._rates and isinstance(self._rates[name].definition, Formula)

    def _bounded(self, name: str, parameter: _Parameter, is_divisor: bool) -> _Parameter:
        place, start, low, high, sigma, _ = parameter
        if sigma is None and not low <= start <= high:
            why = f"[{low:g},{high:g}]" if high < math.inf else "0 or more unless one is given"
            raise ValueError(f"{place}: the start, {start:g}, lies outside the range, {why}")
        if not is_divisor or low >= 0:
            return parameter
        if min(start, high) <= 0:
            raise ValueError(f"{place}: a formula divides by {name}, so it must start above 0")
        self.notes.append(
            f"A formula divides by {name}, so it is kept above 0, though its range ({place}) "
            f"reaches {low:g}."
        )
        return parameter._replace(low=0.0)

    def scalings(self) -> Iterator[Scaling]:
        parameters, formulas = self._resolve()
        starts = {name: min(max(x.start, x.low), x.high) for name, x in parameters.items()}
        for formula, rate in formulas:
            if not 1e-100 < abs(value_of(formula.denominator, starts.__getitem__)) < 1e100:
                raise ValueError(f"{rate.line.place}: the formula divides by 0 at the start")
            rows = {
                name: _table_row(name, parameters[name], "inverse" if power < 0 else "same")
                for name, power in formula.powers()
            }
            yield Scaling(sorted(rate.columns), formula, rows)


def _table_row(name: str, given: _Parameter, effect: str) -> Parameter:
    place, start, low, high, sigma, lower_ratio = given
    law, scale = ("free", 1.0) if sigma is None else ("normal", sigma)
    parameter = Parameter(name, law, start, scale, low, high, lower_ratio)
    with at(place):
        # This refuses numbers that make no sense, while their line is known.
        parameter.distribution(effect)
    return parameter

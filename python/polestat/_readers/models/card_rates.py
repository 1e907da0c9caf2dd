"""The rate parameters of a datacard, with their constraints and formulas."""

from __future__ import annotations

import math
import re
from collections import Counter
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import NamedTuple

from ..._model.modifier import Modifier
from ..._model.quantities import Quantity
from ..._model.shapes import Free
from .card_head import NUMBER, Column, Line, number
from .draft import at

_RANGE = re.compile(rf"\[({NUMBER}),({NUMBER})\]")
_TOKEN = re.compile(rf"@[0-9]{{1,3}}|(?![-+]){NUMBER}|.")
_MOST_FACTORS = 100


class _Monomial(NamedTuple):
    coefficient: float
    powers: Counter[str]

    def times(self, other: _Monomial, power: int) -> _Monomial:
        powers = self.powers.copy()
        powers.update({name: power * own for name, own in other.powers.items()})
        if not 1e-100 < other.coefficient < 1e100 or abs(power) > _MOST_FACTORS:
            raise ValueError("a number in a formula must be above 0, and of a usual size")
        coefficient = self.coefficient * other.coefficient ** math.copysign(1, power)
        return _Monomial(coefficient, powers)


def _formula(text: str, names: list[str]) -> _Monomial:
    """A product of powers. `signs` holds that of each open bracket."""
    refusal = ValueError(
        f"a formula may have only products and quotients, as in (@0*@1/@2), got {text[:60]!r}"
    )
    found, signs, sign, wants_operand = _Monomial(1.0, Counter()), [1], 1, True
    for token in _TOKEN.findall(text) if len(text) < 5 * _MOST_FACTORS else "?":
        if wants_operand and token == "(":
            signs.append(sign)
        elif not wants_operand and token == ")" and signs[1:]:
            signs.pop()
        elif not wants_operand and token in "*/":
            sign, wants_operand = signs[-1] * (1 if token == "*" else -1), True
        elif wants_operand and token[0] == "@" and token[1:]:
            if int(token[1:]) >= len(names):
                raise ValueError(f"the formula uses {token}, but lists {len(names)} parameters")
            found = found.times(_Monomial(1.0, Counter([names[int(token[1:])]])), sign)
            wants_operand = False
        elif wants_operand and re.fullmatch(NUMBER, token):
            found, wants_operand = found.times(_Monomial(float(token), Counter()), sign), False
        else:
            raise refusal
    if wants_operand or signs[1:]:
        raise refusal
    return found


def _bounds(words: list[str]) -> tuple[float, float]:
    """From an optional [low,high]. A rate is never negative."""
    if not words:
        return 0.0, math.inf
    if not (match := _RANGE.fullmatch("".join(words))):
        raise ValueError(
            f"expected a range such as [0,10] or nothing, got {' '.join(words)[:40]!r}"
        )
    low, high = (number(x, "a bound") for x in match.groups())
    if not max(low, 0) <= high:
        raise ValueError(f"the range {match[0]} holds no rate of 0 or more")
    return max(low, 0.0), high


@dataclass
class _Rate:
    place: str
    # A start with its bounds, or a formula.
    definition: tuple[float, float, float] | _Monomial
    columns: set[int] = field(default_factory=set)


class Rates:
    def __init__(self, columns: list[Column]) -> None:
        self._columns = columns
        self._bins: dict[str, list[int]] = {}
        for i, column in enumerate(columns):
            self._bins.setdefault(column.bin, []).append(i)
        self._rates: dict[str, _Rate] = {}
        # The line, the mean, the width and the bounds.
        self._constraints: dict[str, tuple[str, float, float, float, float]] = {}

    def add_rate(self, line: Line) -> None:
        if len(line.words) < 5:
            raise ValueError("a rateParam line is: name rateParam BIN PROCESS start [low,high]")
        name, _, bins, processes, first, *rest = line.words
        definition: tuple[float, float, float] | _Monomial
        if "@" in first:
            if len(rest) != 1:
                raise ValueError("a formula has no spaces, and is followed by a,b,c with none")
            definition = _formula(first, rest[0].split(","))
        else:
            definition = (number(first, "the start of a rateParam", 0), *_bounds(rest))
            if not definition[1] <= definition[0] <= definition[2]:
                raise ValueError(f"the start, {first}, lies outside the range")
        rate = self._rates.setdefault(name, _Rate(line.place, definition))
        if rate.definition != definition:
            raise ValueError(f"{name} has another start, range or formula in {rate.place}")
        names = [bins] if bins in self._bins else [x for x in self._bins if fnmatchcase(x, bins)]
        places = (i for own in names for i in self._bins[own])
        chosen = {i for i in places if fnmatchcase(self._columns[i].process, processes)}
        if not chosen:
            raise ValueError(f"no column has the bin {bins} and the process {processes}")
        if chosen & rate.columns:
            raise ValueError(f"{name} would scale a column twice")
        rate.columns |= chosen

    def add_constraint(self, line: Line) -> None:
        name, _, *rest = line.words
        if len(rest) < 2:
            raise ValueError("a param line is: name param mean sigma [low,high]")
        if name in self._constraints:
            raise ValueError(f"{name} has a param line already, {self._constraints[name][0]}")
        mean, sigma = number(rest[0], "the mean"), number(rest[1], "the one width of a param", 0)
        self._constraints[name] = (line.place, mean, sigma, *_bounds(rest[2:]))

    def notes(self) -> list[str]:
        return [
            f"The param {name} ({place}) constrains no rateParam, and so has no effect."
            for name, (place, *_) in self._constraints.items()
            if name not in self._rates
        ]

    def apply(self, factors: list[list[Quantity]]) -> None:
        """Adds to each column's factors."""
        for name, rate in self._rates.items():
            with at(rate.place):
                own = self._factors(name, 1, [])
            for i in rate.columns:
                factors[i] += own

    def _factors(self, name: str, power: int, path: list[str]) -> list[Quantity]:
        """Of the parameter, or with a `power` of -1 of its inverse."""
        if name not in self._rates:
            raise ValueError(f"a formula takes rate parameters only, and {name} is none")
        if name in path or len(path) > 5:
            raise ValueError(f"the formula of {name} refers to itself, or nests too deeply")
        definition = self._rates[name].definition
        if not isinstance(definition, _Monomial):
            return [self._parameter(name, power, *definition)]
        if name in self._constraints:
            raise ValueError(f"{name} is a formula, so it can have no param line")
        found: list[Quantity] = [definition.coefficient**power]
        for inner, own in definition.powers.items():
            found += abs(own) * self._factors(inner, power if own >= 0 else -power, [*path, name])
            if len(found) > _MOST_FACTORS:
                raise ValueError(f"a formula may have up to {_MOST_FACTORS} factors")
        return found

    def _parameter(self, name: str, power: int, start: float, low: float, high: float) -> Quantity:
        effect = "same" if power > 0 else "inverse"
        if name not in self._constraints:
            if power > 0:
                return Free(start, low, high).named(name) if low < high else start
            return Modifier(effect, 0, 0, "free", start, 1, low, high).named(name)
        place, mean, sigma, least, most = self._constraints[name]
        with at(f"with {place}"):
            bounds = max(low, least), min(high, most)
            return Modifier(effect, 0, 0, "normal", mean, sigma, *bounds).named(name)

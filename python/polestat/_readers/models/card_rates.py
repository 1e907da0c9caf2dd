"""The rate parameters of a datacard, with their constraints and formulas."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import NamedTuple

from ..._model.tables import Parameter
from .card_head import NUMBER, Column, Line, number
from .draft import at, first_few

_RANGE = re.compile(rf"\[({NUMBER}),({NUMBER})\]")
_TOKEN = re.compile(rf"@[0-9]{{1,3}}|(?![-+]){NUMBER}|.")
_MOST_FACTORS = 100
# Combine's range for a param line that states none.
_PARAM_SIGMAS = 4


class _Monomial(NamedTuple):
    coefficient: float
    powers: Counter[str]

    def times(self, other: _Monomial, power: int) -> _Monomial:
        powers = self.powers.copy()
        powers.update({name: power * own for name, own in other.powers.items()})
        if not 1e-100 < other.coefficient < 1e100:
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


class _Parameter(NamedTuple):
    """With `sigma` it has a Gaussian constraint, whose mean is `start`."""

    place: str
    start: float
    low: float
    high: float
    sigma: float | None = None


@dataclass
class _Rate:
    place: str
    definition: _Parameter | _Monomial
    columns: set[int] = field(default_factory=set)


class Scaling(NamedTuple):
    """What a rateParam multiplies its columns by: a number, and parameters with their effects."""

    columns: list[int]
    coefficient: float
    factors: list[tuple[Parameter, str]]


class Rates:
    def __init__(self, columns: list[Column]) -> None:
        self._columns = columns
        self._bins: dict[str, list[int]] = {}
        for i, column in enumerate(columns):
            self._bins.setdefault(column.bin, []).append(i)
        self._rates: dict[str, _Rate] = {}
        self._constraints: dict[str, _Parameter] = {}
        self._expansions: dict[str, _Monomial] = {}
        # Lines whose start or range an earlier line of the same name overrules.
        self._overruled: list[str] = []
        self.notes: list[str] = []

    def add_rate(self, line: Line) -> None:
        if len(line.words) < 5:
            raise ValueError("a rateParam line is: name rateParam BIN PROCESS start [low,high]")
        name, _, bins, processes, first, *rest = line.words
        if "@" in first:
            if len(rest) != 1:
                raise ValueError("a formula has no spaces, and is followed by a,b,c with none")
            rate = self._define(name, line, _formula(first, rest[0].split(",")))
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

    def _define(self, name: str, line: Line, definition: _Parameter | _Monomial) -> _Rate:
        """The first line of a name gives its start and range, but formulas must agree."""
        rate = self._rates.setdefault(name, _Rate(line.place, definition))
        has_formula = _Monomial in (type(rate.definition), type(definition))
        if has_formula and rate.definition != definition:
            raise ValueError(f"{name} has another start or formula in {rate.place}")
        return rate

    def add_constraint(self, line: Line) -> None:
        name, _, *rest = line.words
        if len(rest) < 2:
            raise ValueError("a param line is: name param mean sigma [low,high]")
        if name in self._constraints:
            raise ValueError(f"{name} has a param line already, {self._constraints[name].place}")
        mean, sigma = number(rest[0], "the mean"), number(rest[1], "the one width of a param", 0)
        low, high = _range(rest[2:]) or (mean - _PARAM_SIGMAS * sigma, mean + _PARAM_SIGMAS * sigma)
        self._constraints[name] = _Parameter(line.place, mean, low, high, sigma)

    def _resolve(self) -> tuple[dict[str, _Parameter], list[tuple[_Monomial, set[int]]]]:
        """The parameters, and each rateParam as a product of their powers with its columns."""
        products = []
        for name, rate in self._rates.items():
            with at(rate.place):
                products.append((self._expanded(name, []), rate.columns))
        divisors = {name for own, _ in products for name, n in own.powers.items() if n < 0}
        parameters = {
            name: self._bounded(name, self._constraints.get(name, given), name in divisors)
            for name, rate in self._rates.items()
            if isinstance(given := rate.definition, _Parameter)
        }
        if self._overruled:
            self.notes.append(
                "The first line of a rateParam gives its start and range, so these are not used: "
                f"{first_few(self._overruled)}."
            )
        self.notes += [
            f"The param {name} ({constraint.place}) constrains no rateParam, and so has no effect."
            for name, constraint in self._constraints.items()
            if name not in self._rates
        ]
        return parameters, products

    def _expanded(self, name: str, path: list[str]) -> _Monomial:
        """With the formulas that it refers to written out."""
        if name not in self._rates:
            raise ValueError(f"a formula takes rate parameters only, and {name} is none")
        if name in path or len(path) > 5:
            raise ValueError(f"the formula of {name} refers to itself, or nests too deeply")
        definition = self._rates[name].definition
        if isinstance(definition, _Parameter):
            return _Monomial(1.0, Counter([name]))
        if name in self._constraints:
            raise ValueError(f"{name} is a formula, so it can have no param line")
        if name not in self._expansions:
            found = _Monomial(definition.coefficient, Counter())
            for inner, power in definition.powers.items():
                factor = self._expanded(inner, [*path, name])
                for _ in range(abs(power)):
                    found = found.times(factor, 1 if power > 0 else -1)
                if sum(map(abs, found.powers.values())) > _MOST_FACTORS:
                    raise ValueError(f"a formula may have up to {_MOST_FACTORS} factors")
            self._expansions[name] = found
        return self._expansions[name]

    def _bounded(self, name: str, parameter: _Parameter, is_divisor: bool) -> _Parameter:
        place, start, low, high, sigma = parameter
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
        parameters, products = self._resolve()
        for product, columns in products:
            factors = []
            for name, power in product.powers.items():
                effect = "inverse" if power < 0 else "same"
                factors += abs(power) * [(_table_row(name, parameters[name], effect), effect)]
            yield Scaling(sorted(columns), product.coefficient, factors)


def _table_row(name: str, given: _Parameter, effect: str) -> Parameter:
    place, start, low, high, sigma = given
    law, scale = ("free", 1.0) if sigma is None else ("normal", sigma)
    parameter = Parameter(name, law, start, scale, low, high)
    with at(place):
        # This refuses numbers that make no sense, while their line is known.
        parameter.distribution(effect)
    return parameter

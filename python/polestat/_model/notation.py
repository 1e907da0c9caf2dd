"""The one parser for numbers and quantities in strings, options, files and table cells.

sum       = product {"+" product}       an uncertain term needs its brackets
product   = atom {"*" atom}
atom      = ("(" sum ")" | [shape ":"] numbers) ["@" name]
numbers   = value {width}, or the shape's own pattern
width     = "+-" size | "+" size "-" size | "-" size "+" size | "(" digits ")"
"""

from __future__ import annotations

import json
import math
import re
from contextlib import suppress
from decimal import Decimal
from functools import cache

from .. import _core
from .._arguments import as_choice
from . import modifier as modifier
from . import shapes
from .quantities import (
    MOST_NESTING,
    PLAIN_NAME,
    SHAPES,
    Distribution,
    Quantity,
    Uncertain,
    leaves,
    number_text,
    product_of,
    sum_of,
)

MOST_CHARACTERS = 100_000

_DIGITS = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,9})?"
_SIZE = rf"{_DIGITS}(?:\s*%)?"
_LABEL = r"(?:\s*\((?i:stat|syst?|lumi|theo(?:ry)?)\.?\))?"
_VALUE = re.compile(rf"[-+]?{_SIZE}")
_SYMMETRIC = re.compile(rf"(?:±|\+/?-)\s*(-?{_SIZE}){_LABEL}")
_ASYMMETRIC = re.compile(
    rf"(?:\+\s*({_SIZE})\s*-\s*({_SIZE})|-\s*({_SIZE})\s*\+\s*({_SIZE})){_LABEL}"
)
_CONCISE = re.compile(
    r"([0-9]+(?:\.[0-9]*)?|\.[0-9]+)((?:\([0-9]+(?:\.[0-9]+)?\))+)([eE][-+]?[0-9]{1,9})?"
)
# Long tables are full of these two forms, which need no parser unless there is an error to place.
_COMMONEST = re.compile(rf"({_DIGITS})(?:\+-({_DIGITS}%?))?")
_PREFIX = re.compile(r"([A-Za-z][A-Za-z_-]*)\s*:")
_NAME = re.compile(rf'({PLAIN_NAME})|("(?:[^"\\]|\\["\\])*")')
# One character for one, so that places in the text stay as they are.
_SPELLINGS = str.maketrans("−–×·", "--**")


def examples() -> list[tuple[str, str]]:
    """One of each shape, with its meaning."""
    return [shape._example for shape in dict.fromkeys(SHAPES.values()) if shape._listed]


def _number(text: str) -> float:
    if not text.endswith("%"):
        return float(text)
    # Moving the decimal point in the text gives 68.27% exactly the float of 0.6827.
    digits, _, exponent = text[:-1].strip().lower().partition("e")
    return float(f"{digits}e{int(exponent or 0) - 2}")


class TwoReadingsError(ValueError):
    """A value in percent has a width, which could be relative or in percentage points."""

    def __init__(self, value: str, width: str) -> None:
        size = _number(width.removesuffix("%") + "%")
        self.value = number_text(_number(value))
        self.widths = number_text(size), width.removesuffix("%").strip() + "%"
        super().__init__(
            "it is unclear whether the width is in percentage points or relative; write "
            + " or ".join(f"{self.value}+-{each}" for each in self.widths)
        )


def _width(text: str, value: float, value_text: str) -> float:
    if value_text.endswith("%"):
        raise TwoReadingsError(value_text, text)
    # Fifteen digits undo the rounding of the product: 0.8+-20% is 0.8+-0.16.
    return float(f"{_number(text) * value:.15g}") if text.endswith("%") else float(text)


def parse_number(text: str, name: str = "value") -> float:
    """A number such as 3, 1e-3 or 90%."""
    cleaned = text.translate(_SPELLINGS).strip()
    if not _VALUE.fullmatch(cleaned):
        raise ValueError(f"{name} must be a finite number, got {text!r}")
    return _number(cleaned)


def parse_level(text: str, name: str = "cl") -> float:
    """A confidence level: 0.95, 95%, or 3sigma, which is two-sided."""
    if match := re.fullmatch(rf"\s*({_DIGITS})\s*(?:sigmas?|σ)\s*", text, re.IGNORECASE):
        return math.erf(float(match[1]) / math.sqrt(2))
    try:
        return parse_number(text)
    except ValueError:
        raise ValueError(
            f"{name} must be a finite number, such as 0.9, 90% or 3sigma, got {text!r}"
        ) from None


def parse_quantity(text: str, name: str = "quantity") -> float | Uncertain:
    """A number, a distribution, or a sum or a product of them; `name` is for the error message."""
    if len(text) > MOST_CHARACTERS:
        raise ValueError(
            f"{name} has {len(text):,} characters, and the limit is {MOST_CHARACTERS:,}"
        )
    if match := _COMMONEST.fullmatch(text):
        with suppress(ValueError):
            value = float(match[1])
            return shapes.Gaussian(value, _width(match[2], value, match[1])) if match[2] else value
    parser = _Parser(text)
    try:
        found = parser.whole()
    except ValueError as error:
        shown = text if len(text) <= 200 else text[:197] + "..."
        rest = text[parser.blamed :]
        place = f", at character {parser.blamed + 1} ({rest[:20]!r})" if rest else ", at its end"
        # A single atom is its own place.
        whole = not text[: parser.blamed].strip() and not re.search(r"[(*×·]", text)
        error.args = (f"{name} {shown!r}{'' if whole else place}: {error}",)
        raise
    return found if isinstance(found, Uncertain) else float(found)


def percent_note(name: str, text: object) -> str | None:
    """For an efficiency such as 80+-5%, whose writer may have meant both numbers in percent."""
    if name == "background" or not isinstance(text, str) or "%" not in text:
        return None
    if (match := _COMMONEST.fullmatch(text)) and float(match[1]) <= 1:
        return None
    parser = _Parser(text)
    found = parser.whole()
    if not parser.doubtful:
        return None
    start, end = parser.doubtful
    meant = re.sub(
        rf"({_DIGITS})\s*%?", lambda m: number_text(_number(f"{m[1]}%")), parser.text[start:end]
    )
    return (
        f"The {name.replace('_', ' ')} {text.strip()!r} is read as {found}: the % applies to the "
        f"width alone. If you meant {re.findall(_DIGITS, parser.text[start:end])[0]} %, write "
        f"{text[:start].lstrip()}{''.join(meant.split())}{text[end:].rstrip()}"
    )


@cache
def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern.replace("{number}", f"([-+]?{_DIGITS})"))


class _Parser:
    def __init__(self, text: str) -> None:
        self._given = text
        self.text = text.translate(_SPELLINGS)
        self._at = 0
        self._named: dict[str, Distribution] = {}
        # Where an error lies, and the first value from 1 to 100 that has a width in percent.
        self.blamed = 0
        self.doubtful: tuple[int, int] | None = None

    def whole(self) -> Quantity:
        found = self._sum(0)
        if sign := self._next():
            self.blamed = self._at
            raise ValueError("this bracket was never opened") if sign == ")" else self._unexpected()
        return found

    def _next(self) -> str:
        """The next character that is no space, which is not taken."""
        while self.text[self._at : self._at + 1].isspace():
            self._at += 1
        return self.text[self._at : self._at + 1]

    def _take(self, sign: str) -> bool:
        found = self._next() == sign
        self._at += found
        return found

    def _match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        self._next()
        if match := pattern.match(self.text, self._at):
            self._at = match.end()
        return match

    def _unexpected(self) -> ValueError:
        *forms, last = ["12", *(example for example, _ in examples())]
        return ValueError(
            f"expected a finite number or a distribution, such as {', '.join(forms)} or {last}"
        )

    def _sum(self, depth: int) -> Quantity:
        terms: list[Quantity] = []
        bare = []
        while not terms or self._take("+"):
            self._next()
            start = self._at
            term, bracketed = self._product(depth)
            terms.append(term)
            if not bracketed:
                bare.append((start, self._at))
        if len(terms) == 1:
            return terms[0]
        if bare:
            self.blamed, end = bare[0]
            text = self._given[self.blamed : end].strip()
            raise ValueError(f"an uncertain term of a sum needs brackets; write ({text})")
        return sum_of(terms)

    def _product(self, depth: int) -> tuple[Quantity, bool]:
        """Also whether all that is uncertain in it is within brackets."""
        factors: list[Quantity] = []
        bracketed = True
        while not factors or self._take("*"):
            opens = self._next() == "("
            factors.append(self._atom(depth))
            bracketed &= opens or not isinstance(factors[-1], Uncertain)
        return (product_of(factors) if factors[1:] else factors[0]), bracketed

    def _atom(self, depth: int) -> Quantity:
        start = self.blamed = self._at
        if not self._take("("):
            found = self._leaf()
        elif depth > MOST_NESTING:
            raise ValueError(f"brackets may nest {MOST_NESTING} deep, and no deeper")
        else:
            found = self._sum(depth + 1)
            if not self._take(")"):
                self.blamed = self._at if self._next() else start
                raise (
                    self._unexpected() if self._next() else ValueError("this bracket is not closed")
                )
        if self._next() != "@":
            return found
        self.blamed = self._at
        self._take("@")
        return self._with_name(found)

    def _with_name(self, quantity: Quantity) -> Quantity:
        match = self._match(_NAME)
        if not match:
            raise ValueError("a name must follow the @, as in lnN:1.1@lumi")
        if not isinstance(quantity, Uncertain):
            raise ValueError("a number has no uncertainty to name")
        name = match[1] or json.loads(self._given[match.start() : match.end()], strict=False)
        named: Uncertain = quantity.named(name)
        (leaf,) = leaves(named)
        if (first := self._named.setdefault(name, leaf)) is not leaf:
            _core.Sum([first._to_core(()), leaf._to_core(())]).check(name, 1)
        return named

    def _leaf(self) -> Quantity:
        named = self._match(_PREFIX)
        prefix = named[1] if named else "gaussian"
        if prefix not in SHAPES:
            prefix = as_choice("the shape", prefix, [k for k, own in SHAPES.items() if own._listed])
        shape = SHAPES[prefix]
        if shape._pattern:
            match = self._match(_compiled(shape._pattern))
            if not match or self._match(_SYMMETRIC) or self._next() == "%":
                example, meaning = shape._example
                raise ValueError(f"{prefix} is written {meaning.split(':')[0]}, as in {example}")
            parts = (float(x) if x and not x.isalpha() else x for x in match.groups())
            return shape._read(prefix, *parts)
        value, widths = self._value_and_widths()
        if not widths:
            if named:
                raise ValueError(f"a shape needs a width, as in {prefix}:{number_text(value)}+-10%")
            return value
        if widths[1:] and shape is shapes.Flat:
            raise ValueError("a flat shape has one pair of bounds, which do not add in quadrature")
        if widths[1:] and min(map(min, widths)) < 0:
            raise ValueError("a width must be 0 or more")
        minus, plus = (
            math.hypot(*side) if side[1:] else side[0] for side in zip(*widths, strict=True)
        )
        # One object for both sides tells a shape that they were written as one.
        return shape._read(prefix, value, plus if all(a is b for a, b in widths) else minus, plus)

    def _value_and_widths(self) -> tuple[float, list[tuple[float, float]]]:
        """Each width is its size below the value and above it."""
        if concise := self._match(_CONCISE):
            digits, brackets, exponent = concise.groups("")
            decimals = len(digits.partition(".")[2])
            # Digits count from the value's last one, unless they have a point of their own.
            texts = [
                text if "." in text else f"{Decimal(text).scaleb(-decimals):f}"
                for text in re.findall(r"[0-9.]+", brackets)
            ]
            return float(digits + exponent), [
                (size := float(text + exponent), size) for text in texts
            ]
        given = self._match(_VALUE)
        if not given:
            raise self._unexpected()
        value, widths, relative = _number(given[0]), [], False
        while match := self._match(_SYMMETRIC) or self._match(_ASYMMETRIC):
            sizes = [_width(text, value, given[0]) for text in match.groups() if text]
            widths.append((sizes[-1], sizes[0]) if match[1] else (sizes[0], sizes[1]))
            relative = relative or "%" in match[0]
        if relative and 1 < value <= 100 and not self.doubtful:
            self.doubtful = given.start(), len(self.text[: self._at].rstrip())
        return value, widths

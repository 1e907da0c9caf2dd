"""The one parser for numbers and quantities in strings, options, files and table cells."""

from __future__ import annotations

import re
from collections.abc import Callable

from .._arguments import Numbers, as_choice
from .shapes import Distribution, Flat, Gamma, Gaussian, LogNormal, Sideband, number_text

# The shapes that a value and one width describe, by their names in the notation.
SHAPES: dict[str, Callable[[Numbers, Numbers], Distribution]] = {
    "gaussian": Gaussian,
    "flat": Flat,
    "lognormal": LogNormal,
    "lognormal-peak": lambda value, sigma: LogNormal(value, sigma, "peak"),
    "gamma": Gamma,
}

_DIGITS = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_WIDTH = rf"({_DIGITS}\s*%?)"
_VALUE = rf"([-+]?{_DIGITS}\s*%?)"
_NUMBER = re.compile(_VALUE)
_SYMMETRIC = re.compile(rf"{_VALUE}\s*\+-\s*(-?{_DIGITS}\s*%?)")
_ASYMMETRIC = re.compile(rf"{_VALUE}\s*([-+])\s*{_WIDTH}\s*([-+])\s*{_WIDTH}")
_SIDEBAND = re.compile(rf"([-+]?{_DIGITS})\s*/\s*([-+]?{_DIGITS})")
_SPELLINGS = str.maketrans({"−": "-", "–": "-", "±": "+-"})
_FORMS = "12, 12+-1.5, 0.8+-20%, flat:1+0.3-0.1, lognormal:1+-0.4, gamma:2+-1 or sideband:15/5"


def _clean(text: str) -> str:
    return text.translate(_SPELLINGS).replace("+/-", "+-").strip()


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


def percent_note(name: str, text: object) -> str | None:
    """For an efficiency such as 80+-5%, whose writer may have meant both numbers in percent."""
    if name == "background" or not isinstance(text, str) or "%" not in text:
        return None
    prefix, colon, body = _clean(text).rpartition(":")
    match = _SYMMETRIC.fullmatch(body.strip()) or _ASYMMETRIC.fullmatch(body.strip())
    if not match or not 1 < _number(match[1]) <= 100:
        return None
    meant = re.sub(rf"({_DIGITS})\s*%?", lambda m: number_text(_number(f"{m[1]}%")), body)
    return (
        f"The {name.replace('_', ' ')} {text.strip()!r} is read as {parse_quantity(text, name)}: "
        f"the % applies to the width alone. If you meant {match[1].strip()} %, "
        f"write {prefix}{colon}{''.join(meant.split())}"
    )


def parse_number(text: str, name: str = "value") -> float:
    """A number such as 3, 1e-3 or 90%."""
    cleaned = _clean(text)
    if not _NUMBER.fullmatch(cleaned):
        raise ValueError(f"{name} must be a finite number, got {text!r}")
    return _number(cleaned)


def parse_quantity(text: str, name: str = "quantity") -> float | Distribution:
    """A number or a distribution; `name` is for the error message."""
    try:
        return _parse(_clean(text))
    except ValueError as error:
        error.args = (f"{name} {text!r}: {error}",)
        raise


def _parse(text: str) -> float | Distribution:
    prefix, colon, body = text.rpartition(":")
    shape = as_choice("the shape", prefix, (*SHAPES, "sideband")) if colon else "gaussian"
    body = body.strip()
    if shape == "sideband":
        if match := _SIDEBAND.fullmatch(body):
            return Sideband(float(match[1]), float(match[2]))
        raise ValueError("a sideband is written sideband:COUNT/TAU, as in sideband:15/5")
    if _NUMBER.fullmatch(body):
        if colon:
            raise ValueError(f"a shape needs a width, as in {shape}:{body}+-10%")
        return _number(body)
    if match := _SYMMETRIC.fullmatch(body):
        value = _number(match[1])
        return SHAPES[shape](value, _width(match[2], value, match[1]))
    if (match := _ASYMMETRIC.fullmatch(body)) and match[2] != match[4]:
        if shape != "flat":
            raise ValueError(f"only a flat shape can be asymmetric; write flat:{body}")
        value = _number(match[1])
        widths = {match[i]: _width(match[i + 1], value, match[1]) for i in (2, 4)}
        return Flat(value, minus=widths["-"], plus=widths["+"])
    raise ValueError(f"expected a finite number or a distribution, such as {_FORMS}")

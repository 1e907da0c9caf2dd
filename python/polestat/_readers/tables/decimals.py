"""Decimal commas and grouped digits, rewritten as the notation has them."""

from __future__ import annotations

import re
from collections.abc import Iterable

from .sheet import quoted

DECIMALS = ("point", "comma")

_SPACES = " \u00a0\u202f\u2009"
_APOSTROPHES = "'\u2019"
_NUMBER = re.compile(rf"[.,]?[0-9](?:[0-9.,{_APOSTROPHES}]|[{_SPACES}](?=[0-9]{{3}}(?![0-9])))*")
_SUSPECT = re.compile(rf"[,{_APOSTROPHES}]|[0-9]\s[0-9]")
# 1,234 and 1.234 are each a thousand to some and a little over one to others.
_EITHER = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = {
    mark: re.compile(
        rf"[1-9][0-9]{{0,2}}([{other}{_APOSTROPHES}{_SPACES}])[0-9]{{3}}"
        rf"(\1[0-9]{{3}})*([{mark}][0-9]*)?"
    )
    for mark, other in (".,", ",.")
}
_PLAIN = {mark: re.compile(rf"[0-9]*[{mark}]?[0-9]*") for mark in ".,"}


def _read(number: str, mark: str) -> str | None:
    """The number with a decimal point and nothing else, if it can have this decimal mark."""
    if _PLAIN[mark].fullmatch(number):
        return number.replace(mark, ".")
    match = _GROUPED[mark].fullmatch(number)
    return number.replace(match[1], "").replace(mark, ".") if match else None


def _is_unclear(match: re.Match[str]) -> bool:
    # Nobody groups the digits before an exponent or a percent sign.
    scaled = match.string[match.end() :].lstrip().startswith(("e", "E", "%"))
    return bool(_EITHER.fullmatch(match[0])) and not scaled


class Decimals:
    """Reads numbers by the stated decimal mark, or else by what the table's other numbers show."""

    def __init__(self, texts: Iterable[str], separator: str, stated: str | None) -> None:
        self._stated = {"point": ".", "comma": ",", None: None}[stated]
        joined = "\n|".join(texts)
        shown = set()
        if "," in joined or separator == ";":
            for match in _NUMBER.finditer(joined):
                marks = [mark for mark in ".," if _read(match[0], mark)]
                if len(marks) == 1:
                    shown.add(marks[0])
                elif _EITHER.fullmatch(match[0]) and not _is_unclear(match):
                    shown.add(match[0][-4])
        # Semicolons come from the countries where a point groups digits.
        self._trusted = {
            ".": "," not in shown and (separator != ";" or "." in shown),
            ",": shown == {","},
        }
        self.has_points = self._stated == "." or (not self._stated and self._trusted["."])

    def with_points(self, text: str) -> str:
        if self.has_points and not _SUSPECT.search(text):
            return text
        return _NUMBER.sub(self._rewrite, text)

    def _rewrite(self, match: re.Match[str]) -> str:
        number = match[0]
        if self._stated:
            if read := _read(number, self._stated):
                return read
            raise ValueError(f"{quoted(number)} does not have {self._stated!r} as its decimal mark")
        if not _EITHER.fullmatch(number):
            return _read(number, ".") or _read(number, ",") or number
        if _is_unclear(match) and not self._trusted[number[-4]]:
            raise ValueError(
                f"{quoted(number)} could be {number[:-4]}{number[-3:]} or "
                f"{number[:-4]}.{number[-3:]}; say which mark is the decimal one with "
                "--decimal point or --decimal comma (decimal= in Python)"
            )
        return number.replace(",", ".")

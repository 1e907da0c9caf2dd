"""Sorting file names by the numbers in them."""

from __future__ import annotations

import re
from collections.abc import Iterable

# As in m0.05, m0p05 and m5e-2. The channel 2e2mu has no exponent.
_NUMBER = re.compile(r"([0-9]+(?:[.p][0-9]+)?(?:[eE][-+]?[0-9]{1,3}(?![0-9A-Za-z]))?)")
_DASH_AFTER_WORD = re.compile(r"[^\W_]-$|^-$")


def in_numeric_order(names: Iterable[str]) -> list[str]:
    """A dash is a minus sign, unless it follows a word or a number in all names, as in m-100."""
    split = {name: _NUMBER.split(name) for name in names}
    signed = {
        i
        for parts in split.values()
        for i in range(1, len(parts), 2)
        if not _DASH_AFTER_WORD.search(parts[i - 1])
    }

    def key(name: str) -> tuple[list[tuple[str, float]], str]:
        parts, pairs = split[name], []
        for i in range(1, len(parts), 2):
            text, value = parts[i - 1], float(parts[i].replace("p", "."))
            is_negative = i in signed and text.endswith("-")
            pairs.append((text[:-1], -value) if is_negative else (text, value))
        return [*pairs, (parts[-1], 0.0)], name

    return sorted(split, key=key)

"""The numbers in file names: sorting by them, and finding the one that a scan varies."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

# As in m0.05, m0p05 and m5e-2. The channel 2e2mu has no exponent.
_NUMBER = re.compile(r"([0-9]+(?:[.p][0-9]+)?(?:[eE][-+]?[0-9]{1,3}(?![0-9A-Za-z]))?)")
_DASH_AFTER_WORD = re.compile(r"[^\W_]-$|^-$")
# What may differ between the names of a scan and says nothing about their numbers.
_ENDING_OR_PLUS = re.compile(r"\.(txt|dat|json|[ct]sv|xlsx|gz)\b|(?<![0-9])(?<![0-9][eE])\+")


def _split(names: Iterable[str]) -> dict[str, list[tuple[str, float]]]:
    """Each name as pairs of a text and the number after it. The last text has a 0.

    A dash is a minus sign, unless it follows a word or a number in all names, as in m-100.
    """
    split = {name: _NUMBER.split(name) for name in names}
    signed = {
        i
        for parts in split.values()
        for i in range(1, len(parts), 2)
        if not _DASH_AFTER_WORD.search(parts[i - 1])
    }

    def paired(parts: list[str]) -> list[tuple[str, float]]:
        pairs = []
        for i in range(1, len(parts), 2):
            text, value = parts[i - 1], float(parts[i].replace("p", "."))
            is_negative = i in signed and text.endswith("-")
            pairs.append((text[:-1], -value) if is_negative else (text, value))
        return [*pairs, (parts[-1], 0.0)]

    return {name: paired(parts) for name, parts in split.items()}


def in_numeric_order(names: Iterable[str]) -> list[str]:
    split = _split(names)
    return sorted(split, key=lambda name: (split[name], name))


def _differing(names: Sequence[str]) -> tuple[list[float] | None, bool]:
    """The one number that differs, if there is one, and whether the text leaves it in doubt."""
    plain = [_ENDING_OR_PLUS.sub("", name) for name in names]
    split = _split(plain)
    if len(set(map(len, split.values()))) != 1:
        return None, False
    texts = {tuple(text for text, _ in pairs) for pairs in split.values()}
    columns = list(zip(*([value for _, value in split[name]] for name in plain), strict=True))
    differing = [i for i, column in enumerate(columns) if len(set(column)) > 1]
    if len({columns[i] for i in differing}) != 1:
        return None, False
    # In 1e3mm, either number may be a part of 1000.
    beside = {text.lower() for own in texts for i in differing for text in own[i or 1 : i + 2]}
    return list(columns[differing[0]]), len(texts) > 1 or bool(beside & {"e", "e-", "e+"})


def differing_number(names: Sequence[str]) -> list[float] | None:
    """Its value in each name, if nothing else differs. It may stand twice, as in 125/m125.txt."""
    numbers, is_in_doubt = _differing(names)
    return None if is_in_doubt else numbers


def has_doubtful_number(names: Sequence[str]) -> bool:
    """Whether one number differs, but the text may change what it means, as in 1TeV and 750GeV."""
    return _differing(names)[1]

"""The channels or parameters that a name, a glob or a group stands for."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from fnmatch import translate

from .._arguments import wrong_type

_BIN = re.compile(r"\[[0-9]+\]$")


def matching(
    pattern: object,
    names: Sequence[str],
    what: str,
    groups: Mapping[str, Sequence[str]] | None = None,
) -> list[int]:
    """The places of those that `pattern` matches. There is at least one."""
    if not isinstance(pattern, str):
        raise wrong_type(f"the name of a {what}", pattern, "text")
    if pattern in names:
        return [names.index(pattern)]
    groups = groups or {}
    # In SR[*] the brackets are those of a bin, and in SR[12] they may be a choice of characters.
    for glob in (pattern.replace("[", "[[]"), pattern):
        matches = re.compile(translate(glob)).match
        members = {name for group in filter(matches, groups) for name in groups[group]}
        found = [
            i
            for i, name in enumerate(names)
            if name in members or matches(name) or matches(without_bin(name))
        ]
        if found:
            return found
    # Only this error needs it.
    import difflib

    known = list(dict.fromkeys([*map(without_bin, names), *groups]))
    if pattern in groups:
        hint = "every member of that group is fixed already, or has no effect"
    elif near := difflib.get_close_matches(pattern, known, 1):
        hint = f"did you mean {near[0]!r}?"
    else:
        more = f" and {len(known) - 8} more" if known[8:] else ""
        hint = f"the model has {', '.join(known[:8]) or 'none'}{more}"
    raise ValueError(f"no {what} matches {pattern!r}; {hint}")


def without_bin(name: str) -> str:
    """That of its histogram."""
    return _BIN.sub("", name)


def bin_names(histogram: str, bins: int) -> list[str]:
    return [histogram] if bins == 1 else [f"{histogram}[{i}]" for i in range(bins)]

"""Where in a scan each model lies."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Sequence
from typing import Any

from .._arguments import as_number
from .._readers.models.ordering import differing_number, has_doubtful_number
from .._readers.models.sources import Source, patch_in
from .._readers.tables.header import ADDED, ERRORS, EXTRAS
from .rows import Row

_TAKEN = {"model", "patch", "method", "cl", "signal", *ADDED, *ERRORS, *EXTRAS}
_NO_MASS = (
    "The number that differs among the paths is not taken as the mass, since the text around it "
    "may change its meaning, as in 1TeV and 750GeV, or n6 for -6."
)


def _is_cell(value: Any) -> bool:
    return isinstance(value, str) or (type(value) in (int, float) and abs(value) < 1e300)


def _labelled_values(path: str) -> dict[str | None, Row]:
    """For each patch of a patchset, by its name; nothing for one whose values do not fit."""
    try:
        patchset = patch_in(path).document
        labels = [f"{x}_2" if x in _TAKEN else str(x) for x in patchset["metadata"]["labels"]]
        listed = [patch["metadata"] for patch in patchset["patches"]]
        return {
            one["name"]: dict(zip(labels, values, strict=True))
            for one in listed
            if len(values := one.get("values", ())) == len(labels) and all(map(_is_cell, values))
        }
    except (ValueError, OSError, LookupError, TypeError, AttributeError):
        # The rows report a file that cannot be read.
        return {}


def coordinates_of(sources: Sequence[Source]) -> tuple[list[Row], tuple[str, ...]]:
    """A patchset's values under its labels, or else the mass; and notes on them."""
    patchsets = {source.patch for source in sources if source.name is not None}
    values = {path: _labelled_values(path) for path in patchsets if path}
    labelled = [values.get(source.patch or "", {}).get(source.name, {}) for source in sources]
    if any(labelled):
        return labelled, ()
    names = [f"{os.path.normpath(source.path)} {source.patch_label}" for source in sources]
    if (masses := differing_number(names)) is None:
        return labelled, (_NO_MASS,) if has_doubtful_number(names) else ()
    return [{"mass": mass} for mass in _whole_if_all_are(masses)], ()


def coordinates_in(keys: Iterable[Any]) -> list[Row]:
    """A number is the mass, and a pair is x and y."""
    points = [
        [as_number("a key of models", x) for x in (key if isinstance(key, tuple) else [key])]
        for key in keys
    ]
    if {len(point) for point in points} not in ({1}, {2}):
        raise ValueError("the keys of models must all be masses, or all be pairs of numbers")
    if not all(math.isfinite(x) for point in points for x in point):
        raise ValueError("the keys of models must be finite")
    names = ("x", "y") if len(points[0]) == 2 else ("mass",)
    columns = map(_whole_if_all_are, zip(*points, strict=True))
    return [dict(zip(names, point, strict=True)) for point in zip(*columns, strict=True)]


def _whole_if_all_are(numbers: Sequence[float]) -> Sequence[float]:
    are_whole = all(number % 1 == 0 and abs(number) < 1e15 for number in numbers)
    return list(map(int, numbers)) if are_whole else numbers

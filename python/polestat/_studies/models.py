"""The part of a study that names model files."""

from __future__ import annotations

import glob
import itertools
import os
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

from .._model.model import Model
from .._readers.models.files import Memory, expanded
from .._readers.models.root_files import RootFiles
from .._readers.models.sources import Source, patch_choices, patch_labels
from .._scans.coordinates import coordinates_of
from .values import SCANNED, flag, listed, scanned, text

# For each model with each patch, its numbers in a scan: a patchset's values, or the mass.
Places: TypeAlias = dict[tuple[str, str | None], dict[str, float]]

_FILES = ("model", "patch")
CHANGES = ("combine", "poi", "fix", "channels", "blind")
_NEED_A_MODEL = {"patch", "measurement", "covariance", "mass", "expected", "scale", *CHANGES}
_BESIDE = {"method", "ensemble", "cl", "signal", "scale", *_FILES}


def with_files(given: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """With its globs and patchsets written out. Paths are relative to the study file's `folder`."""
    if "model" not in given:
        if keys := given.keys() & _NEED_A_MODEL:
            raise ValueError(f"{min(keys)} is for a study with a model")
        return dict(given)
    if keys := given.keys() & (SCANNED.keys() - _BESIDE):
        raise ValueError(f"a model file has its own channels and counts, so leave out {min(keys)}")

    def paths(key: str) -> list[str]:
        names = list(map(str, scanned(key, given[key])))
        roots = (glob.escape(str(folder)) if "*" in x or "?" in x else folder for x in names)
        return [os.path.normpath(os.path.join(*pair)) for pair in zip(roots, names, strict=True)]

    with Memory().in_use():
        found = {**given, "model": expanded(paths("model"))}
        if "patch" in given:
            found["patch"] = patch_labels(paths("patch"))
    if "covariance" in given:
        found["covariance"] = os.path.normpath(folder / text("covariance", given["covariance"]))
    return found


def changes_in(given: Mapping[str, Any]) -> dict[str, Any]:
    """Those that are asked for, other than the scale, which may be scanned."""
    found: dict[str, Any] = {key: flag(key, given.get(key, False)) for key in ("combine", "blind")}
    for key in filter(given.__contains__, ("poi", "fix", "channels")):
        found[key] = [text(key, item) for item in listed(key, given[key])]
    return {key: value for key, value in found.items() if value}


def reader(
    scan: Mapping[str, Sequence[Any]],
    measurement: str | None,
    covariance: str | None,
    mass: float | None,
) -> tuple[Callable[[str, str | None], Model], Places, tuple[str, ...]]:
    """A function that reads a model with a patch, where each pair lies, and notes on that.

    Without a `mass`, each model has the number that differs among the paths.
    """
    pairs = list(itertools.product(scan["model"], scan.get("patch", [None])))
    memory = Memory()
    shared = covariance, mass, RootFiles(), memory
    with memory.in_use():
        choices = {patch: _choice(patch) for patch in scan.get("patch", [None])}
    found, notes = coordinates_of([Source(model, *choices[patch]) for model, patch in pairs])
    names = [x for x in found[0] if all(type(own.get(x)) in (int, float) for own in found)]
    places = {pair: {x: own[x] for x in names} for pair, own in zip(pairs, found, strict=True)}

    @cache
    def read(model: str, patch: str | None) -> Model:
        file, name = choices[patch]
        source = Source(model, file, name, *shared)
        return source.at_place(places.get((model, patch), {})).read(measurement)

    return read, places, notes


def _choice(patch: str | None) -> tuple[str | None, str | None]:
    (choice,) = patch_choices([patch]) if patch else [(None, None)]
    return choice

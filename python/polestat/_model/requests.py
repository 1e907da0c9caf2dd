"""The changes as the command line and study files write them."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from pathlib import PurePath
from typing import NamedTuple

from .combining import combine
from .model import Model
from .notation import parse_number


class Changes(NamedTuple):
    """They apply in the order of these fields.

    Each of `poi` is NAME or NAME=LOW:HIGH, and each of `fix` is NAME or NAME=VALUE.
    """

    poi: Sequence[str] = ()
    fix: Sequence[str] = ()
    channels: Sequence[str] = ()
    scale: float | None = None
    blind: bool = False

    def fixed_values(self) -> dict[str, float]:
        values: dict[str, float] = {}
        for name, _, text in (x.rpartition("=") for x in self.fix if "=" in x):
            value = parse_number(text, name)
            if values.setdefault(name.strip(), value) != value:
                raise ValueError(f"{name} is fixed at two values")
        return values

    def names_of_interest(self) -> list[str]:
        return [x.rpartition("=")[0].strip() if "=" in x else x for x in self.poi]

    def ranges(self) -> dict[str, tuple[float, float]]:
        ranges = {}
        for name, _, text in (x.rpartition("=") for x in self.poi if "=" in x):
            if text.count(":") != 1:
                raise ValueError(f"the range of {name} must be LOW:HIGH, got {text!r}")
            low, high = (
                parse_number(end, name) if end.strip() not in ("", f"{far}") else far
                for end, far in zip(text.split(":"), (-math.inf, math.inf), strict=True)
            )
            ranges[name.strip()] = low, high
        return ranges

    def apply(self, model: Model) -> Model:
        if self.poi:
            model = model.with_poi(*self.names_of_interest(), **self.ranges())
        if self.fix:
            model = model.fix(*(x for x in self.fix if "=" not in x), **self.fixed_values())
        if self.channels:
            model = model.select(*self.channels)
        if self.scale is not None:
            model = model.scale(self.scale)
        return model.expected() if self.blind else model


def combined_files(models: Sequence[tuple[str, Model]]) -> Model:
    """Each model comes with its path."""
    paths, parts = zip(*models, strict=True)
    return combine(dict(zip(_labels_of(paths), parts, strict=True)))


def _labels_of(paths: Sequence[str]) -> list[str]:
    """Their names without endings, and with folders if those are needed."""
    if len(paths) < 2:
        raise ValueError("it takes two model files or more to combine")
    whole = [os.path.abspath(path) for path in paths]
    if len(set(whole)) < len(whole):
        raise ValueError(
            "a file comes twice, or with several patches, so its counts cannot be combined"
        )
    common = os.path.commonpath(whole)
    parts = [PurePath(os.path.relpath(path, common)).parts for path in whole]
    for labels in (
        [PurePath(own[-1]).stem for own in parts],
        ["_".join((*own[:-1], PurePath(own[-1]).stem)) for own in parts],
    ):
        if len(set(labels)) == len(labels):
            return labels
    return ["/".join(own) for own in parts]

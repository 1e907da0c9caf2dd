"""The table of a workspace's parameters, from its modifiers and its measurement."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._model.interests import FROM_ZERO
from ..._model.limits import MOST_PARAMETERS, at, check_most, check_unique, first_few
from ..._model.names import bin_names
from ..._model.quantities import check_name
from ..._model.tables import Indices, Parameter
from .documents import by_name, entry, numbers
from .workspace_modifiers import BINWISE, Modifiers

# Each type's law, start and bounds.
_DEFAULTS = {
    "normfactor": ("free", 1.0, 0.0, 10.0),
    "shapefactor": ("free", 1.0, 0.0, 10.0),
    "normsys": ("normal", 0.0, -5.0, 5.0),
    "histosys": ("normal", 0.0, -5.0, 5.0),
    "shapesys": ("poisson", 1.0, 1e-10, 10.0),
    "staterror": ("normal", 1.0, 1e-10, 10.0),
    "lumi": ("normal", 1.0, 0.0, 10.0),
}
_SETTINGS = {"name", "inits", "bounds", "auxdata", "sigmas", "factors", "fixed"}
# These leave the constraint of a staterror and its range as they are.
_HARMLESS = {"name", "inits", "fixed"}


class Parameters:
    """What each name stands for, across all samples."""

    def __init__(self, modifiers: Modifiers, config: Any) -> None:
        self._modifiers = modifiers
        self.notes: list[str] = []
        self._settings = by_name(entry(config, "parameters", list), "parameters")
        # For a name with a parameter for each bin: its modifiers by channel, and their bins.
        self._users: dict[str, dict[str, list[int]]] = {}
        self._sizes = dict.fromkeys(modifiers.distinct_names, 1)
        # For each modifier, the index of its first bin among the parameters of its name.
        self._offsets = np.zeros(modifiers.owners.size, np.int64)
        # A staterror runs on through its channels in the order of their names.
        for i in sorted(modifiers.binwise.tolist(), key=lambda i: modifiers.sample(i).channel):
            self._register(i)
        check_most(sum(self._sizes.values()) - 1, MOST_PARAMETERS, "parameters")
        self.poi = self._poi(entry(config, "poi", str))
        if unknown := [name for name in self._settings if name not in self._sizes]:
            self.notes.append(
                "The measurement has settings for parameters that no sample has, so they have no "
                f"effect: {first_few(unknown)}."
            )

    def _poi(self, name: str) -> Parameter:
        """No sample has it in a workspace without its signal."""
        first = self._modifiers.distinct_names.get(name)
        if first is not None and (kind := self._modifiers.types[first]) != "normfactor":
            raise ValueError(f"the poi must be a normfactor, got a {kind}")
        self._sizes[name] = 1
        with at(f"the poi {name!r}"):
            (start,), ((low, high),), is_fixed = self._stated(name, "normfactor")
        if low or is_fixed:
            stated = "is fixed" if is_fixed else f"has the lower bound {low:g}"
            self.notes.append(
                f"In the workspace, the signal {name} {stated}. {FROM_ZERO}."
                + f" --poi {name} (with_poi in Python) gives it its own range." * (low < 0)
            )
        return Parameter(name, "free", start, 1.0, low, high)

    def staterrors(self) -> dict[int, list[float]]:
        """By sample, its errors, if they alone decide the one staterror of its channel."""
        modifiers = self._modifiers
        by_channel: dict[str, list[int]] = {}
        for i in (i for i in modifiers.errors if modifiers.types[i] == "staterror"):
            by_channel.setdefault(modifiers.sample(i).channel, []).append(i)
        errors: dict[int, list[float]] = {}
        for users in by_channel.values():
            names = {modifiers.names[i] for i in users}
            if len(names) == 1 and self._settings.get(names.pop(), {}).keys() <= _HARMLESS:
                errors |= {modifiers.owners.item(i): modifiers.errors[i] for i in users}
        return errors

    def _register(self, index: int) -> None:
        modifiers = self._modifiers
        name, kind, sample = modifiers.names[index], modifiers.types[index], modifiers.sample(index)
        size, users = len(sample.data), self._users.setdefault(name, {})
        if not users:
            self._sizes[name] = size
        elif kind == "shapesys":
            modifiers.refuse(index, "a shapesys cannot be shared between samples")
        elif kind == "staterror":
            self._sizes[name] += 0 if sample.channel in users else size
            self._offsets[index] = self._sizes[name] - size
        elif size != self._sizes[name]:
            reason = "a shapefactor cannot be shared between channels of different sizes"
            modifiers.refuse(index, reason)
        users.setdefault(sample.channel, []).append(index)

    def table(self) -> tuple[list[Parameter], Indices]:
        """The rows, and each modifier's first row, which is -1 for the poi and for idle names."""
        modifiers = self._modifiers
        rows: list[Parameter] = []
        firsts = np.full(modifiers.owners.size, -1)
        for i in modifiers.acting_names().tolist():
            if (name := modifiers.names[i]) != self.poi.name:
                firsts[i] = len(rows)
                try:
                    rows += self._rows(name, modifiers.types[i])
                except ValueError as error:
                    raise ValueError(f"{modifiers.place(i)}: {error}") from None
        check_unique([row.name for row in rows], "parameters")
        return rows, firsts[modifiers.namesakes] + self._offsets

    def _setting(self, name: str, key: str, default: list[float] | None) -> list[float]:
        if key in (given := self._settings.get(name, ())):
            return numbers(given[key], key, self._sizes[name])
        if default is None:
            raise ValueError(f"the measurement must give its {key}")
        return default

    def _stated(self, name: str, kind: str) -> tuple[list[float], list[list[float]], bool]:
        """The start and the range of each of its parameters, and whether they are fixed."""
        _, start, low, high = _DEFAULTS[kind]
        size, given = self._sizes[name], self._settings.get(name, {})
        if unknown := given.keys() - _SETTINGS:
            raise ValueError(f"the setting {min(unknown)!r} is not supported")
        starts, ranges = self._setting(name, "inits", [start] * size), [[low, high]] * size
        if "bounds" in given:
            if len(entry(given, "bounds", list)) != size:
                raise ValueError(f"bounds must hold {size} pairs")
            ranges = [numbers(pair, "a pair of bounds", 2) for pair in given["bounds"]]
        return starts, ranges, "fixed" in given and entry(given, "fixed", bool)

    def _rows(self, name: str, kind: str) -> list[Parameter]:
        """The range of a fixed parameter is one point."""
        law, start, low, high = _DEFAULTS[kind]
        if kind in ("normsys", "histosys") and name not in self._settings:
            # Nearly all parameters are such pulls.
            check_name(name)
            return [Parameter(name, law, start, 1.0, low, high)]
        starts, ranges, is_fixed = self._stated(name, kind)
        size = len(starts)
        data, scales = (starts, [1.0] * size) if law == "free" else self._constraints(name, kind)
        rows = []
        for i, (label, (low, high)) in enumerate(zip(bin_names(name, size), ranges, strict=True)):
            if is_fixed or not scales[i]:
                low = high = starts[i]
            elif low < 0 and law == "poisson":
                # It scales the mean of a Poisson count.
                note = f"The factor {name} is kept at 0 or more, though its bound is {low:g}."
                self.notes += [note] * (note not in self.notes)
                low = 0.0
            if low != high:
                rows.append(_checked(Parameter(label, law, data[i], scales[i], low, high)))
            elif law == "poisson" or not 0 < scales[i] < math.inf:
                rows.append(Parameter(label, "normal", low, 1.0, low, high))
            else:
                # With its constraint, by which another model knows it for its own.
                rows.append(Parameter(label, law, data[i], scales[i], low, high))
        return rows

    def _constraints(self, name: str, kind: str) -> tuple[list[float], list[float]]:
        """Each parameter's datum and scale. A scale of 0 means that it has no uncertainty."""
        if kind == "lumi":
            return self._setting(name, "auxdata", None), self._setting(name, "sigmas", None)
        if kind not in BINWISE:
            return self._setting(name, "auxdata", [0.0]), self._setting(name, "sigmas", [1.0])
        if kind == "staterror":
            widths = [error / total if total > 0 else 0.0 for total, error in self._totals(name)]
            data = self._setting(name, "auxdata", [1.0] * len(widths))
            return data, self._setting(name, "sigmas", widths)
        ((index,),) = self._users[name].values()
        pairs = zip(self._modifiers.sample(index).data, self._modifiers.errors[index], strict=True)
        # The bound keeps the square finite.
        taus = [min(x / error, 1e150) ** 2 if x > 0 and error > 0 else 0.0 for x, error in pairs]
        if name not in self._settings:
            return taus, taus
        factors = self._setting(name, "factors", taus)
        scales = [factor if tau else 0.0 for factor, tau in zip(factors, taus, strict=True)]
        return self._setting(name, "auxdata", taus), scales

    def _totals(self, name: str) -> list[tuple[float, float]]:
        """For each bin of a staterror, the events of its samples and their error."""
        found: list[tuple[float, float]] = []
        for users in self._users[name].values():
            events = map(sum, zip(*(self._modifiers.sample(i).data for i in users), strict=True))
            errors = map(math.hypot, *(self._modifiers.errors[i] for i in users))
            found += zip(events, errors, strict=True)
        return found


def _checked(parameter: Parameter) -> Parameter:
    name, law, datum, scale, low, high, _ = parameter
    check_name(name)
    if low > high:
        raise ValueError(f"the lower bound must be at most the upper one, got [{low:g}, {high:g}]")
    if not 0 < scale < math.inf:
        what = "factor" if law == "poisson" else "sigma"
        raise ValueError(f"its {what} must be a finite number > 0, got {scale:g}")
    if law == "poisson" and datum < 0:
        raise ValueError(f"its auxdata must be 0 or more, got {datum:g}")
    if law == "free" and low >= 0 and not low <= datum <= high:
        raise ValueError(f"the start, {datum:g}, lies outside the bounds, [{low:g}, {high:g}]")
    return parameter

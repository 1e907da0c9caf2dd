"""The modifiers of a workspace, checked and held as columns, since there are thousands."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from itertools import chain, repeat
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from ..._arguments import Floats
from ..._model.assembly import runs, starts_of
from ..._model.limits import MOST_EFFECTS, check_most
from ..._model.tables import Indices
from .documents import all_entries, all_numbers, all_pairs

TYPES = ("normfactor", "shapefactor", "normsys", "histosys", "shapesys", "staterror", "lumi")
# These have a parameter for each bin.
BINWISE = ("shapefactor", "shapesys", "staterror")
_CODES = {kind: code for code, kind in enumerate(TYPES)}


@cache
def _flags(types: tuple[str, ...]) -> NDArray[np.bool_]:
    return np.array([kind in types for kind in TYPES])


def _where(holds: NDArray[np.bool_]) -> list[int]:
    indices: list[int] = holds.nonzero()[0].tolist()
    return indices


class WorkspaceSample(NamedTuple):
    channel: str
    name: str
    data: list[float]
    modifiers: list[Any]

    @property
    def place(self) -> str:
        return f"channel {self.channel!r}, sample {self.name!r}"


class Modifiers:
    """Those of all samples, one after another. A modifier is known by its index among them."""

    def __init__(self, samples: list[WorkspaceSample]) -> None:
        self._samples = samples
        self._given = list(chain.from_iterable(sample.modifiers for sample in samples))
        counts = [len(sample.modifiers) for sample in samples]
        self._sample_sizes = np.array([len(sample.data) for sample in samples], np.int64)
        # For each modifier: the index of its sample, and that sample's number of bins.
        self.owners: Indices = np.arange(len(samples)).repeat(counts)
        self.sizes: Indices = self._sample_sizes[self.owners]
        check_most(int(self.sizes.sum()), MOST_EFFECTS, "effects")
        self.names = all_entries(self._given, "name", str, lambda i: self.sample(i).place)
        self.types = all_entries(self._given, "type", str, self.place)
        self._codes = np.fromiter(
            map(_CODES.get, self.types, repeat(-1)), np.int64, len(self.types)
        )
        for i in _where(self._codes < 0):
            self.refuse(i, f"the type must be one of {', '.join(TYPES)}, got {self.types[i]!r}")
        # The indices of the modifiers of some types.
        self.normsys, self.histosys = self._of_type("normsys"), self._of_type("histosys")
        self.binwise = self._of_type(*BINWISE)
        # For each name, the first modifier that has it; and the same for each modifier.
        self.distinct_names: dict[str, int] = {}
        firsts = map(self.distinct_names.setdefault, self.names, range(len(self.names)))
        self.namesakes: Indices = np.fromiter(firsts, np.int64, len(self.names))
        self._check_names()

        self._data = [modifier.get("data") for modifier in self._given]
        # For each normsys its factors, and for each histosys its differences from the yields.
        self.normsys_down, self.normsys_up = self._read_normsys()
        self.histosys_down, self.histosys_up = self._read_histosys()
        # For a shapesys or a staterror, by its index: the error of each bin.
        self.errors = self._read_errors()
        for i in self._of_type("normfactor", "shapefactor", "lumi").tolist():
            if self._data[i] is not None:
                self.refuse(i, f"the data of a {self.types[i]} must be null")

    def sample(self, index: int) -> WorkspaceSample:
        return self._samples[self.owners.item(index)]

    def place(self, index: int) -> str:
        sample = self.sample(index)
        return f"channel {sample.channel!r}: sample {sample.name!r}: modifier {self.names[index]!r}"

    def refuse(self, index: int, reason: str) -> NoReturn:
        raise ValueError(f"{self.place(index)}: {reason}")

    def _of_type(self, *types: str) -> Indices:
        return _flags(types)[self._codes].nonzero()[0]

    def named(self, name: str) -> Indices:
        return np.flatnonzero(self.namesakes == self.distinct_names.get(name, -1))

    def acting_names(self) -> Indices:
        """The first modifier of each name that changes some bin."""
        acts = np.ones(self.owners.size, bool)
        acts[self.normsys] = (self.normsys_down != 1) | (self.normsys_up != 1)
        is_shifted = (self.histosys_down != 0) | (self.histosys_up != 0)
        acts[self.histosys] = np.logical_or.reduceat(
            is_shifted, starts_of(self.sizes[self.histosys])
        )
        return np.bincount(self.namesakes[acts]).nonzero()[0]

    def _check_names(self) -> None:
        keys = (self.owners * self.owners.size + self.namesakes) * len(TYPES) + self._codes
        order = keys.argsort(kind="stable")
        for i in order[1:][keys[order[1:]] == keys[order[:-1]]].tolist():
            self.refuse(i, "it is given twice")
        # A normsys and a histosys may share their parameter.
        laws = np.where(self._codes == _CODES["histosys"], _CODES["normsys"], self._codes)
        for i in _where(laws != laws[self.namesakes]):
            first = self.types[self.namesakes[i]]
            self.refuse(i, f"one name cannot be both a {first} and a {self.types[i]}")

    def _data_of(self, chosen: Indices) -> tuple[list[Any], Callable[[int], str]]:
        """The data of these modifiers, and what gives the place of each."""
        listed = chosen.tolist()
        return [self._data[i] for i in listed], lambda i: self.place(listed[i])

    def _read_normsys(self) -> tuple[Floats, Floats]:
        data, place = self._data_of(self.normsys)
        lows, highs = (all_entries(data, key, object, place) for key in ("lo", "hi"))
        down, up = all_pairs(lows, highs, "lo and hi", place)
        for i in _where((least := np.minimum(down, up)) <= 0):
            self.refuse(self.normsys[i], f"lo and hi must be above 0, got {least[i]:g}")
        return down, up

    def _read_histosys(self) -> tuple[Floats, Floats]:
        data, place = self._data_of(self.histosys)
        sizes = self.sizes[self.histosys]
        yields = np.array([x for sample in self._samples for x in sample.data], float)
        nominal = yields[runs(starts_of(self._sample_sizes)[self.owners[self.histosys]], sizes)]
        lengths = sizes.tolist()
        down, up = (
            all_numbers(all_entries(data, key, object, place), key, lengths, place) - nominal
            for key in ("lo_data", "hi_data")
        )
        return down, up

    def _read_errors(self) -> dict[int, list[float]]:
        data, place = self._data_of(chosen := self._of_type("shapesys", "staterror"))
        all_numbers(data, "data", self.sizes[chosen].tolist(), place)
        return dict(zip(chosen.tolist(), data, strict=True))

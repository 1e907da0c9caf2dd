"""A model as a table of parameters, and samples that hold their effects as arrays over bins."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._arguments import Floats
from .modifier import Modifier
from .quantities import Distribution
from .shapes import Free, Gamma, LnN, Sideband

Indices: TypeAlias = NDArray[np.int64]

# The columns of a sample's factors. An effect is an index in `_core.effects`.
PARAMETER, EFFECT, DOWN, UP, BIN = range(5)
ALL_BINS = -1
EFFECTS = {name: index for index, name in enumerate(_core.effects)}
# Raise it when the fields of a parameter or a sample change, or the order of `_core.effects`.
_PICKLE_VERSION = 1


class Parameter(NamedTuple):
    """The fields are those of a `Modifier`, and their defaults give a unit Gaussian pull.

    There are two more laws: "sideband" is `Sideband(datum, 1)`, and "gamma" `Gamma(datum, scale)`.
    """

    name: str
    law: str = "normal"
    datum: float = 0.0
    scale: float = 1.0
    low: float = -math.inf
    high: float = math.inf

    @property
    def is_pull(self) -> bool:
        return self == Parameter(self.name)

    def distribution(self, effect: str, down: float = 0.0, up: float = 0.0) -> Distribution:
        """One effect of this parameter, as a public shape if there is one."""
        name, law, datum, scale, low, high = self
        if law == "sideband":
            return Sideband(datum, 1.0).named(name)
        if law == "gamma":
            return Gamma(datum, scale).named(name)
        if effect == "lnn" and self.is_pull:
            return LnN(down=down, up=up).named(name)
        if effect == "same" and law == "free" and low >= 0:
            return Free(datum, low, high).named(name)
        return Modifier(effect, down, up, law, datum, scale, low, high).named(name)


class Sample(NamedTuple):
    """A process in consecutive channels, its bins. Each bin holds (yield + shifts) * factors."""

    name: str
    is_signal: bool
    first_channel: int
    yields: Floats
    # A row for each, in the order of the file. One that acts on a single bin has the effect "same".
    factors: Floats
    # For each histosys its parameter, and a row of what it adds to the bins at -1 and at 1.
    shift_parameters: Indices
    shift_down: Floats
    shift_up: Floats

    @property
    def channels(self) -> range:
        return range(self.first_channel, self.first_channel + self.yields.size)

    def to_core(self) -> tuple[Any, ...]:
        is_common = self.factors[:, BIN] == ALL_BINS
        effects = self.factors[:, :BIN].compress(is_common, axis=0)
        bin_factors = self.factors.compress(~is_common, axis=0).take((BIN, PARAMETER), axis=1)
        shifts = self.shift_parameters, self.shift_down, self.shift_up
        place = self.name, self.is_signal, self.first_channel
        return *place, self.yields, effects, *shifts, bin_factors.astype(np.int64)


@dataclass(frozen=True, eq=False)
class Tables:
    """Every parameter can move and acts somewhere, and every sample has events in some bin."""

    channels: list[str]
    parameters: list[Parameter]
    samples: list[Sample]

    def to_core(self) -> _core.Combination:
        samples = [sample.to_core() for sample in self.samples]
        return _core.Combination.from_tables(self.channels, self.parameters, samples)

    def __reduce__(self) -> tuple[Any, ...]:
        parameters, samples = list(map(tuple, self.parameters)), list(map(tuple, self.samples))
        return _unpickle, (_PICKLE_VERSION, self.channels, parameters, samples)


def _unpickle(version: int, *stored: Any) -> Tables:
    # Pickles name this function, so it keeps its name and place.
    if version != _PICKLE_VERSION:
        raise ValueError(
            f"this model was pickled in format {version}, which needs a later release of polestat"
        )
    channels, parameters, samples = stored
    return Tables(channels, [*map(Parameter._make, parameters)], [*map(Sample._make, samples)])

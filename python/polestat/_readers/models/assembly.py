"""From the effects that a file lists to the tables of its model.

A published workspace has hundreds of samples of one bin, so each step takes all samples at once.
The bins of all samples, one after another, are called cells.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arguments import Floats
from ..._model.tables import (
    ALL_BINS,
    BIN,
    DOWN,
    EFFECT,
    EFFECTS,
    PARAMETER,
    UP,
    Indices,
    Parameter,
    Sample,
    Tables,
)
from ..._model.yields import factor_values, shift_values

_NOWHERE = np.iinfo(np.int64).max


class Process(NamedTuple):
    """A sample without its effects."""

    name: str
    is_signal: bool
    first_channel: int
    yields: Sequence[float]


class Factors(NamedTuple):
    """The rows of `Sample.factors` for all samples, each with the index of its sample."""

    samples: Indices
    rows: Floats


class Shifts(NamedTuple):
    """In the order of their samples. `down` and `up` hold their bins one after another."""

    samples: Indices = np.empty(0, np.int64)
    parameters: Indices = np.empty(0, np.int64)
    down: Floats = np.empty(0)
    up: Floats = np.empty(0)


def starts_of(sizes: Indices) -> Indices:
    """Where each of consecutive runs of these sizes begins."""
    return np.cumsum(sizes) - sizes


def runs(starts: Indices | int, sizes: Indices) -> Indices:
    """All of `range(start, start + size)` for each pair, one after another."""
    return (starts - starts_of(sizes)).repeat(sizes) + np.arange(sizes.sum())


def assemble(
    channels: list[str],
    parameters: Sequence[Parameter],
    processes: Sequence[Process],
    factors: Factors,
    shifts: Shifts | None = None,
) -> Tables:
    """Folds the fixed parameters into the yields, and leaves out whatever has no effect."""
    assembly = _Assembly(processes, factors, shifts or Shifts())
    # The library refuses what overflows, and names its place.
    with np.errstate(over="ignore", invalid="ignore"):
        assembly.fold_fixed(parameters)
    order = assembly.drop_idle(len(parameters))
    return Tables(channels, [parameters[i] for i in order], assembly.samples(order))


def is_idle(rows: Floats) -> NDArray[np.bool_]:
    """Whether each of these factors is 1, whatever its parameter."""
    effect, down, up = rows[:, EFFECT], rows[:, DOWN], rows[:, UP]
    is_power = (effect == EFFECTS["lnn"]) | (effect == EFFECTS["normsys"])
    is_linear = effect == EFFECTS["linear"]
    idle: NDArray[np.bool_] = (is_power & (down == 1) & (up == 1)) | (is_linear & (up == 0))
    return idle


class _Assembly:
    def __init__(self, processes: Sequence[Process], factors: Factors, shifts: Shifts) -> None:
        self._processes, self._factors, self._shifts = processes, factors, shifts
        self._sizes = np.array([len(process.yields) for process in processes])
        self._starts = starts_of(self._sizes)
        self._yields = np.array([x for process in processes for x in process.yields], float)
        self._shift_sizes = self._sizes[shifts.samples]
        self._shift_cells = runs(self._starts[shifts.samples], self._shift_sizes)
        self._is_kept = np.ones(len(processes), bool)

    def fold_fixed(self, parameters: Sequence[Parameter]) -> None:
        low, high = np.array([x.low for x in parameters]), np.array([x.high for x in parameters])
        if not (is_fixed := low == high).any():
            return
        shifts, starts = self._shifts, starts_of(self._shift_sizes)
        for i in np.flatnonzero(is_fixed[shifts.parameters]):
            bins = slice(starts[i], starts[i] + self._shift_sizes[i])
            down, up = shifts.down[bins], shifts.up[bins]
            added = shift_values(parameters[shifts.parameters[i]], down, up)
            self._yields[self._shift_cells[bins]] += added
            down[:] = up[:] = 0
        samples, rows = self._factors
        folded = is_fixed[rows[:, PARAMETER].astype(np.int64)]
        self._factors = Factors(samples[~folded], rows.compress(~folded, axis=0))
        samples, bins = samples[folded], rows[folded, BIN].astype(np.int64)
        sizes = np.where(bins == ALL_BINS, self._sizes[samples], 1)
        cells = runs(self._starts[samples] + np.maximum(bins, 0), sizes)
        scale = np.ones(self._yields.size)
        np.multiply.at(scale, cells, factor_values(rows[folded], parameters, low).repeat(sizes))
        self._yields *= scale
        for side in (shifts.down, shifts.up):
            side *= scale[self._shift_cells]

    def drop_idle(self, count: int) -> Indices:
        """Gives the parameters that remain, in the order in which the channels first use them."""
        (samples, rows), shifts = self._factors, self._shifts
        is_shifted = (shifts.down != 0) | (shifts.up != 0)
        is_filled = self._yields != 0
        is_filled[self._shift_cells[is_shifted]] = True
        ranks = np.where(is_filled, self._cell_ranks(), _NOWHERE)
        sample_ranks = np.minimum.reduceat(ranks, self._starts)
        self._is_kept = sample_ranks != _NOWHERE

        shift_ranks = np.where(is_shifted, ranks[self._shift_cells], _NOWHERE)
        shift_ranks = np.minimum.reduceat(shift_ranks, starts_of(self._shift_sizes))
        shifting = shift_ranks != _NOWHERE
        bins = shifting.repeat(self._shift_sizes)
        self._shifts = Shifts(
            shifts.samples[shifting],
            shifts.parameters[shifting],
            shifts.down[bins],
            shifts.up[bins],
        )

        bins = rows[:, BIN].astype(np.int64)
        cells = self._starts[samples] + bins
        factor_ranks = np.where(bins == ALL_BINS, sample_ranks[samples], ranks[cells])
        acting = np.flatnonzero((factor_ranks != _NOWHERE) & ~is_idle(rows))
        acting = acting[np.argsort(samples[acting], kind="stable")]
        self._factors = Factors(samples[acting], rows.take(acting, axis=0))

        # Within a cell the shifts come first, and then the factors in their order.
        ranks = np.concatenate([shift_ranks[shifting], factor_ranks[acting]])
        used = np.concatenate([self._shifts.parameters, rows[acting, PARAMETER].astype(np.int64)])
        firsts = np.full(count, _NOWHERE)
        np.minimum.at(firsts, used, ranks * ranks.size + np.arange(ranks.size))
        return np.argsort(firsts)[: np.count_nonzero(firsts != _NOWHERE)]

    def _cell_ranks(self) -> Indices:
        """Channel by channel, and in each the signals before the backgrounds."""
        _, is_signal, first_channels, _ = zip(*self._processes, strict=True)
        channels = runs(np.array(first_channels), self._sizes)
        order = np.argsort(2 * channels - np.repeat(is_signal, self._sizes), kind="stable")
        return np.argsort(order)

    def samples(self, order: Indices) -> list[Sample]:
        """With the parameters numbered by their place in `order`."""
        numbers = np.zeros(order.max(initial=0) + 1, np.int64)
        numbers[order] = np.arange(order.size)
        (samples, rows), shifts = self._factors, self._shifts
        rows[:, PARAMETER] = numbers[rows[:, PARAMETER].astype(np.int64)]
        parameters = numbers[shifts.parameters]

        def slices(sizes: Indices) -> Iterator[slice]:
            ends = sizes.cumsum().tolist()
            return map(slice, [0, *ends], ends)

        factor_counts = np.bincount(samples, minlength=self._sizes.size)
        shift_counts = np.bincount(shifts.samples, minlength=self._sizes.size)
        parts = map(slices, (self._sizes, factor_counts, shift_counts, shift_counts * self._sizes))
        found = []
        for process, is_kept, *own in zip(self._processes, self._is_kept, *parts, strict=True):
            if is_kept:
                cells, factors, shifting, shifted = own
                shape = (-1, len(process.yields))
                down, up = shifts.down[shifted].reshape(shape), shifts.up[shifted].reshape(shape)
                arrays = self._yields[cells], rows[factors], parameters[shifting], down, up
                found.append(
                    Sample(process.name, process.is_signal, process.first_channel, *arrays)
                )
        return found

"""From the effects that a file lists to the tables of its model.

A published workspace has hundreds of samples of one bin, so each step takes all samples at once.
The bins of all samples, one after another, are called cells.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._arguments import Floats
from .tables import (
    ALL_BINS,
    BIN,
    DOWN,
    EFFECT,
    EFFECTS,
    PARAMETER,
    UP,
    BinErrors,
    Held,
    Indices,
    Parameter,
    Polynomial,
    Process,
    Tables,
)

_NOWHERE = np.iinfo(np.int64).max


class Factors(NamedTuple):
    """The rows of `Process.factors` for all samples, each with the index of its sample."""

    samples: Indices
    rows: Floats


class Shifts(NamedTuple):
    """In the order of their samples. `down` and `up` hold their bins one after another."""

    samples: Indices = np.empty(0, np.int64)
    parameters: Indices = np.empty(0, np.int64)
    down: Floats = np.empty(0)
    up: Floats = np.empty(0)
    # Empty if all are 1.
    widths: Floats = np.empty(0)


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
    shifts: Shifts,
    fixed: Mapping[int, float],
) -> Tables:
    """Folds the fixed parameters into the yields, and leaves out whatever has no effect.

    `factors` and `shifts` stand in place of those of the processes. A parameter is fixed if it has
    a value in `fixed`, or if its two bounds are equal.
    """
    fixed = {i: x.low for i, x in enumerate(parameters) if x.low == x.high} | dict(fixed)
    assembly = _Assembly(processes, factors, shifts)
    held = _held(parameters, fixed, assembly.in_one_bin()) if fixed else {}
    pinned = list(parameters)
    for i, value in fixed.items():
        pinned[i] = pinned[i]._replace(low=value, high=value)
    # The library refuses what overflows, and names its place.
    with np.errstate(all="ignore"):
        assembly.fold_fixed(pinned)
    order = assembly.drop_idle(len(parameters))
    if not (samples := assembly.samples(order)):
        raise ValueError("no channel has any signal or background")
    return Tables(channels, [parameters[i] for i in order], samples, held=held)


def _held(
    parameters: Sequence[Parameter], fixed: Mapping[int, float], in_one_bin: set[int]
) -> dict[str, Held]:
    held = {}
    for i, value in fixed.items():
        row = parameters[i]
        if row.low == row.high:
            if row.law not in ("free", "normal"):
                # It has no width, and nobody fixed it.
                continue
            row = row._replace(low=-math.inf, high=math.inf)
        if row.law == "free" or i not in in_one_bin:
            held[row.name] = Held(row.itself(), value)
    return held


def simplified(tables: Tables, fixed: Mapping[int, float] | None = None) -> Tables:
    """`assemble` for tables that were changed."""
    if all(sample.name is None for sample in tables.samples):
        # Those of experiments have no arrays.
        return tables
    effects = _effects_of(tables.samples)
    made = assemble(tables.channels, tables.parameters, tables.samples, *effects, fixed or {})
    held = {**tables.held, **made.held}
    return replace(tables, parameters=made.parameters, samples=made.samples, held=held)


def _effects_of(samples: Sequence[Process]) -> tuple[Factors, Shifts]:
    indices = np.arange(len(samples))
    factors = Factors(
        indices.repeat([len(x.factors) for x in samples]),
        np.concatenate([x.factors for x in samples]),
    )
    return factors, Shifts(
        indices.repeat([x.shift_parameters.size for x in samples]),
        np.concatenate([x.shift_parameters for x in samples]),
        np.concatenate([x.shift_down.ravel() for x in samples]),
        np.concatenate([x.shift_up.ravel() for x in samples]),
        np.concatenate([x.shift_widths for x in samples]),
    )


def is_idle(rows: Floats) -> NDArray[np.bool_]:
    """Whether each of these factors is 1, whatever its parameter."""
    effect, down, up = rows[:, EFFECT], rows[:, DOWN], rows[:, UP]
    is_power = (effect == EFFECTS["lnn"]) | (effect == EFFECTS["normsys"])
    is_linear = effect == EFFECTS["linear"]
    idle: NDArray[np.bool_] = (is_power & (down == 1) & (up == 1)) | (is_linear & (up == 0))
    return idle


def factor_values(factors: Floats, parameters: Sequence[Parameter], values: Floats) -> Floats:
    """For rows of a sample's factors. `values` holds the start of each parameter."""
    at, effects = values[factors[:, PARAMETER].astype(np.int64)], factors[:, EFFECT]
    is_same = effects == EFFECTS["same"]
    sizes = np.where(is_same, at, 1.0)
    # Nearly all the others have their parameter at 0, where they are 1.
    for i in np.flatnonzero(~is_same & ((at != 0) | (effects == EFFECTS["inverse"]))):
        parameter, effect, down, up, _ = factors[i].tolist()
        shape = parameters[int(parameter)].distribution(_core.effects[int(effect)], down, up)
        sizes[i] = shape.value
    return sizes


def _shift_values(value: float, down: Floats, up: Floats, width: float) -> Floats:
    """What a shift adds at this value of its parameter. It is linear in both sides."""
    x = value / width
    unit = Parameter("shift", "free", x, 1.0, x, x)
    per_down, per_up = (unit.distribution("histosys", *side).value for side in ((1, 0), (0, 1)))
    return width * (per_down * down + per_up * up)


class _Assembly:
    def __init__(self, processes: Sequence[Process], factors: Factors, shifts: Shifts) -> None:
        if not shifts.widths.size:
            shifts = shifts._replace(widths=np.ones(shifts.samples.size))
        self._processes, self._factors, self._shifts = list(processes), factors, shifts
        # Only a datacard has any, and few, so they are taken one by one.
        self._special = [
            i for i, x in enumerate(processes) if x.morph or x.polynomials or x.errors.bins.size
        ]
        self._sizes = np.array([len(process.yields) for process in processes])
        self._starts = starts_of(self._sizes)
        self._yields = np.concatenate([process.yields for process in processes], dtype=float)
        self._shift_sizes = self._sizes[shifts.samples]
        self._shift_cells = runs(self._starts[shifts.samples], self._shift_sizes)
        self._is_kept = np.ones(len(processes), bool)

    def in_one_bin(self) -> set[int]:
        """The parameters that act on a single bin of some sample."""
        rows = self._factors.rows
        errors = (self._processes[i].errors.parameters for i in self._special)
        used = np.concatenate([rows[rows[:, BIN] != ALL_BINS, PARAMETER], *errors])
        return set(used.astype(np.int64).tolist())

    def fold_fixed(self, parameters: Sequence[Parameter]) -> None:
        low, high = np.array([x.low for x in parameters]), np.array([x.high for x in parameters])
        if not (is_fixed := low == high).any() and not self._special:
            return
        self._fold_shifts(parameters, is_fixed)
        samples, rows = self._factors
        folded = is_fixed[rows[:, PARAMETER].astype(np.int64)]
        self._factors = Factors(samples[~folded], rows.compress(~folded, axis=0))
        samples, bins = samples[folded], rows[folded, BIN].astype(np.int64)
        values, is_common = factor_values(rows[folded], parameters, low), bins == ALL_BINS
        scales = np.ones(self._sizes.size)
        np.multiply.at(scales, samples[is_common], values[is_common])
        for i in self._special:
            scales[i] = self._fold_process(i, float(scales[i]), parameters, is_fixed, low)
        for i in np.flatnonzero(scales != 1).tolist():
            staterror = abs(scales[i]) * self._processes[i].staterror
            self._processes[i] = self._processes[i]._replace(staterror=staterror)
        scale = scales.repeat(self._sizes)
        np.multiply.at(scale, (self._starts[samples] + bins)[~is_common], values[~is_common])
        self._yields *= scale
        is_logarithmic = [bool(x.morph and x.morph.kind == "logarithmic") for x in self._processes]
        scale = np.where(np.repeat(is_logarithmic, self._sizes), scale != 0, scale)
        for side in (self._shifts.down, self._shifts.up):
            side *= scale[self._shift_cells]

    def _cells(self, sample: int) -> slice:
        return slice(self._starts[sample], self._starts[sample] + self._sizes[sample])

    def _fold_shifts(self, parameters: Sequence[Parameter], is_fixed: NDArray[np.bool_]) -> None:
        shifts, starts = self._shifts, starts_of(self._shift_sizes)
        for i in np.flatnonzero(is_fixed[shifts.parameters]).tolist():
            bins = slice(starts[i], starts[i] + self._shift_sizes[i])
            down, up = shifts.down[bins], shifts.up[bins]
            added = _shift_values(parameters[shifts.parameters[i]].low, down, up, shifts.widths[i])
            yields = self._yields[self._cells(shifts.samples[i])]
            morph = self._processes[shifts.samples[i]].morph
            if morph and morph.kind == "logarithmic":
                moved = yields * np.exp(added)
                yields[:] = moved * (yields.sum() / moved.sum() if morph.is_normalised else 1)
            else:
                yields += added
            down[:] = up[:] = 0
        is_shifted = np.zeros(self._yields.size, bool)
        is_shifted[self._shift_cells[(shifts.down != 0) | (shifts.up != 0)]] = True
        for i in self._special:
            if (morph := self._processes[i].morph) and not is_shifted[self._cells(i)].any():
                self._yields[self._cells(i)] = morph.floored(self._yields[self._cells(i)])
                self._processes[i] = self._processes[i]._replace(morph=None)

    def _fold_process(
        self,
        sample: int,
        scale: float,
        parameters: Sequence[Parameter],
        is_fixed: NDArray[np.bool_],
        values: Floats,
    ) -> float:
        """Its polynomials and errors. Gives the factor on its yields, which was `scale` so far."""
        process, polynomials = self._processes[sample], []
        for whole in process.polynomials:
            moves = ~is_fixed[whole.parameters]
            coefficients = whole.terms(np.where(is_fixed, values, 1))
            if moves.any():
                left = whole.parameters[moves], coefficients, whole.powers[:, moves]
                polynomials.append(Polynomial(whole.is_divisor, *left))
            else:
                scale *= whole.at(values)
        if scale < 0 and (process.morph or process.errors.bins.size):
            # The floor comes before the sign.
            sign = np.empty(0, np.int64), -np.ones(1), np.empty((1, 0), np.int64)
            scale, polynomials = -scale, [*polynomials, Polynomial(False, *sign)]
        bins, pulls, sizes = process.errors
        for pull in pulls[is_fixed[pulls] & (values[pulls] != 0)]:
            raise ValueError(
                f"{parameters[pull].name} is the error of a simulation, and can be fixed only at 0"
            )
        moves = ~is_fixed[pulls] & (scale != 0)
        errors = BinErrors(bins[moves], pulls[moves], scale * sizes[moves])
        self._processes[sample] = process._replace(errors=errors, polynomials=tuple(polynomials))
        return scale

    def drop_idle(self, count: int) -> Indices:
        """Gives the parameters that remain, in the order in which the channels first use them."""
        (samples, rows), shifts = self._factors, self._shifts
        is_shifted = (shifts.down != 0) | (shifts.up != 0)
        is_filled = self._yields != 0
        is_filled[self._shift_cells[is_shifted]] = True
        for i in self._special:
            is_filled[self._starts[i] + self._processes[i].errors.bins] = True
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
            shifts.widths[shifting],
        )

        bins = rows[:, BIN].astype(np.int64)
        cells = self._starts[samples] + bins
        factor_ranks = np.where(bins == ALL_BINS, sample_ranks[samples], ranks[cells])
        acting = np.flatnonzero((factor_ranks != _NOWHERE) & ~is_idle(rows))
        acting = acting[np.argsort(samples[acting], kind="stable")]
        self._factors = Factors(samples[acting], rows.take(acting, axis=0))

        # Within a cell the shifts come first, and then the factors in their order.
        uses = [
            (shift_ranks[shifting], self._shifts.parameters),
            (factor_ranks[acting], rows[acting, PARAMETER].astype(np.int64)),
        ]
        for i in (i for i in self._special if self._is_kept[i]):
            errors, polynomials = self._processes[i].errors, self._processes[i].polynomials
            uses += [(sample_ranks[i].repeat(x.parameters.size), x.parameters) for x in polynomials]
            uses.append((ranks[self._starts[i] + errors.bins], errors.parameters))
        ranks, used = map(np.concatenate, zip(*uses, strict=True))
        firsts = np.full(count, _NOWHERE)
        np.minimum.at(firsts, used, ranks * ranks.size + np.arange(ranks.size))
        return np.argsort(firsts)[: np.count_nonzero(firsts != _NOWHERE)]

    def _cell_ranks(self) -> Indices:
        """Channel by channel, and in each the signals before the backgrounds."""
        _, is_signal, first_channels, *_ = zip(*self._processes, strict=True)
        channels = runs(np.array(first_channels), self._sizes)
        order = np.argsort(2 * channels - np.repeat(is_signal, self._sizes), kind="stable")
        return np.argsort(order)

    def samples(self, order: Indices) -> list[Process]:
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
        for i in (i for i in self._special if self._is_kept[i]):
            bare = self._processes[i]._replace(factors=rows[:0], shift_parameters=order[:0])
            self._processes[i] = bare.renumbered(numbers)
        kept = []
        for process, is_kept, *own in zip(self._processes, self._is_kept, *parts, strict=True):
            if not is_kept:
                continue
            cells, factors, shifting, shifted = own
            shape = (-1, len(process.yields))
            # `_replace` would take three times as long.
            kept.append(
                Process(
                    process.name,
                    process.is_signal,
                    process.first_channel,
                    self._yields[cells],
                    process.morph,
                    process.errors,
                    process.polynomials,
                    rows[factors],
                    parameters[shifting],
                    shifts.down[shifted].reshape(shape),
                    shifts.up[shifted].reshape(shape),
                    shifts.widths[shifting],
                    process.times,
                    process.background_efficiency,
                    process.correlation,
                    process.staterror,
                )
            )
        return kept

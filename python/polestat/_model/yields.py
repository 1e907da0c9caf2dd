"""The nominal yields of a model's samples, and their uncertainties to first order."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import _core
from .._arguments import Floats
from .modifier import slope_of
from .shapes import lnn_width
from .tables import (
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


class Uncertainties(NamedTuple):
    """For each channel: one sigma of its two yields, and the names of its parameters."""

    background: Floats
    efficiency: Floats
    names: list[list[str]]


def factor_values(factors: Floats, parameters: Sequence[Parameter], nominal: Floats) -> Floats:
    """For rows of a sample's factors. `nominal` holds the value of each parameter."""
    at, effects = nominal[factors[:, PARAMETER].astype(np.int64)], factors[:, EFFECT]
    is_same = effects == EFFECTS["same"]
    values = np.where(is_same, at, 1.0)
    # Nearly all the others have their parameter at 0, where they are 1.
    for i in np.flatnonzero(~is_same & ((at != 0) | (effects == EFFECTS["inverse"]))):
        parameter, effect, down, up, _ = factors[i].tolist()
        shape = parameters[int(parameter)].distribution(_core.effects[int(effect)], down, up)
        values[i] = shape.value
    return values


def shift_values(parameter: Parameter, down: Floats, up: Floats) -> Floats:
    """What a histosys adds at the parameter's nominal value. It is linear in both sides."""
    per_down, per_up = (parameter.distribution("histosys", *x).value for x in ((1, 0), (0, 1)))
    return per_down * down + per_up * up


class _Changes(NamedTuple):
    """How far one sigma of a parameter moves a channel's yield, for each effect in each bin."""

    channels: Indices
    parameters: Indices
    sizes: Floats


class Yields:
    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        shapes = [parameter.distribution("same") for parameter in tables.parameters]
        self._nominal = np.array([shape.value for shape in shapes], float)
        self._sigmas = np.array([shape._width for shape in shapes], float)
        self._is_pull = np.array([parameter.is_pull for parameter in tables.parameters], bool)

    def of(self, sample: Sample) -> Floats:
        """The nominal events in each of its bins."""
        values = factor_values(sample.factors, self._tables.parameters, self._nominal)
        bins = sample.factors[:, BIN].astype(np.int64)
        is_common = bins == ALL_BINS
        events: Floats = self._shifted(sample) * values[is_common].prod()
        np.multiply.at(events, bins[~is_common], values[~is_common])
        return events

    def uncertainties(self) -> Uncertainties:
        size, count = len(self._tables.channels), max(len(self._tables.parameters), 1)
        sigmas, acting = np.zeros((2, size)), []
        for sigma, is_signal in zip(sigmas, (False, True), strict=True):
            listed = [self._changes(x) for x in self._tables.samples if x.is_signal == is_signal]
            if not listed:
                continue
            channels, parameters, sizes = map(np.concatenate, zip(*listed, strict=True))
            acting.append(channels * count + parameters)
            # The changes by one parameter add up, and those by different ones add in quadrature.
            pairs, pair_of = np.unique(acting[-1], return_inverse=True)
            np.hypot.at(sigma, pairs // count, np.bincount(pair_of, sizes))
        pairs, firsts = np.unique(np.concatenate(acting), return_index=True)
        channels, parameters = np.divmod(pairs[np.lexsort((firsts, pairs // count))], count)
        names = np.array([parameter.name for parameter in self._tables.parameters], object)
        parts = np.split(names[parameters], np.searchsorted(channels, range(1, size)))
        return Uncertainties(sigmas[0], sigmas[1], [part.tolist() for part in parts])

    def _shifted(self, sample: Sample) -> Floats:
        events = sample.yields.copy()
        for i in np.flatnonzero(self._nominal[sample.shift_parameters]):
            parameter = self._tables.parameters[sample.shift_parameters[i]]
            events += shift_values(parameter, sample.shift_down[i], sample.shift_up[i])
        return events

    def _factor_widths(self, factors: Floats, values: Floats) -> Floats:
        parameters, down, up = factors[:, PARAMETER].astype(np.int64), *factors.T[[DOWN, UP]]
        widths = self._sigmas[parameters]
        for effect in np.unique(factors[:, EFFECT]):
            rows = factors[:, EFFECT] == effect
            widths[rows] *= slope_of(_core.effects[int(effect)], down[rows], up[rows], values[rows])
        rows = (factors[:, EFFECT] == EFFECTS["lnn"]) & self._is_pull[parameters]
        widths[rows] = lnn_width(down[rows], up[rows])
        return widths

    def _changes(self, sample: Sample) -> _Changes:
        is_shifted = (sample.shift_down != 0) | (sample.shift_up != 0)
        is_filled = (sample.yields != 0) | is_shifted.any(axis=0)
        places = sample.factors[:, BIN, None]
        acts = (places == ALL_BINS) | (places == np.arange(is_filled.size))
        rows, bins = np.nonzero(acts & is_filled)
        values = factor_values(sample.factors, self._tables.parameters, self._nominal)
        widths = self._factor_widths(sample.factors, values)
        # Zeros are counted apart, so that a division gives the product of all the other factors.
        is_zero = values[rows] == 0
        divisors = np.where(is_zero, 1.0, values[rows])
        product, zeros = np.ones(is_filled.size), np.bincount(bins, is_zero, is_filled.size)
        np.multiply.at(product, bins, divisors)
        others = np.where(zeros[bins] == is_zero, product[bins] / divisors, 0.0)
        by_factors = self._shifted(sample)[bins] * others * widths[rows]

        shift_rows, shift_bins = np.nonzero(is_shifted)
        shifting = sample.shift_parameters[shift_rows]
        slopes = slope_of("histosys", sample.shift_down[is_shifted], sample.shift_up[is_shifted], 0)
        by_shifts = np.where(zeros, 0.0, product)[shift_bins] * self._sigmas[shifting] * slopes
        return _Changes(
            sample.first_channel + np.concatenate([shift_bins, bins]),
            np.concatenate([shifting, sample.factors[rows, PARAMETER].astype(np.int64)]),
            np.concatenate([by_shifts, by_factors]),
        )

"""A model's tables at another exposure, or with some of their channels."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._arguments import Numbers, as_numbers
from .assembly import simplified, starts_of
from .names import without_bin
from .quantities import Distribution
from .shapes import Sideband
from .tables import ALL_BINS, BIN, FLOOR, PARAMETER, BinErrors, Parameter, Process, Tables


def without_rounding_error(counts: Numbers) -> Numbers:
    """Most methods need whole counts, and a sum or a product may miss one in its last digit."""
    whole = np.round(counts)
    return as_numbers("counts", np.where(abs(counts - whole) <= 1e-13 * whole, whole, counts))


def scaled(tables: Tables, factor: float) -> Tables:
    is_sideband = np.array([one.law == "sideband" for one in tables.parameters], bool)
    parameters = [
        one._replace(datum=float(without_rounding_error(one.datum * factor))) if grows else one
        for one, grows in zip(tables.parameters, is_sideband, strict=True)
    ]

    def measured_longer(leaf: Distribution) -> Distribution:
        if not isinstance(leaf, Sideband):
            return leaf
        count = without_rounding_error(factor * leaf.count)
        return leaf._replace(count=count, tau=factor * leaf.tau)

    def grown(sample: Process) -> Process:
        longer = sample.mapped(measured_longer)
        if sample.name is not None:
            # A gmN multiplies a whole sample, and its count has grown by the factor already.
            sidebands = int(is_sideband[sample.factors[:, PARAMETER].astype(np.int64)].sum())
            return longer.scaled(factor ** (1 - sidebands))
        if isinstance(sample.times, Sideband):
            # The product would round its tau.
            count = without_rounding_error(factor * sample.times.count)
            return longer._replace(times=sample.times._replace(count=count))
        return longer._replace(times=factor * longer.times)

    return replace(tables, parameters=parameters, samples=list(map(grown, tables.samples)))


def selected(tables: Tables, is_kept: NDArray[np.bool_]) -> Tables:
    places = starts_of(is_kept.astype(np.int64))
    samples = []
    for sample in tables.samples:
        kept = is_kept[sample.channels]
        if kept.any():
            part = sample if kept.all() else _some_bins(sample, kept, tables)
            samples.append(part._replace(first_channel=int(places[sample.first_channel])))
    if not samples:
        raise ValueError("no channel has any signal or background")
    channels = [name for name, stays in zip(tables.channels, is_kept, strict=True) if stays]
    histograms = set(map(without_bin, channels))
    axes = {name: axis for name, axis in tables.axes.items() if name in histograms}
    return simplified(replace(tables, channels=channels, samples=samples, axes=axes))


def _some_bins(sample: Process, kept: NDArray[np.bool_], tables: Tables) -> Process:
    morph = sample.morph
    if morph and morph.is_normalised:
        if not _keeps_its_sum(sample, tables.parameters):
            histogram = without_bin(tables.channels[sample.first_channel])
            raise ValueError(
                f"the bins of {sample.name} in {histogram} are rescaled to their sum as its shape "
                "varies, so select all of them or none"
            )
        morph = morph._replace(is_normalised=False)
    places = starts_of(kept.astype(np.int64))
    bins = sample.factors[:, BIN].astype(np.int64)
    factors = sample.factors.copy()
    factors[:, BIN] = np.where(bins == ALL_BINS, ALL_BINS, places[bins])
    errors, stays = sample.errors, kept[sample.errors.bins]
    return sample._replace(
        yields=sample.yields[kept],
        factors=factors[(bins == ALL_BINS) | kept[bins]],
        shift_down=sample.shift_down[:, kept],
        shift_up=sample.shift_up[:, kept],
        morph=morph,
        errors=BinErrors(places[errors.bins[stays]], errors.parameters[stays], errors.sizes[stays]),
        staterror=sample.staterror[kept[: sample.staterror.size]],
    )


def _keeps_its_sum(sample: Process, parameters: Sequence[Parameter]) -> bool:
    """Whether its shifts cancel over the bins, and none can take a bin down to the floor."""
    sides = np.array([sample.shift_down, sample.shift_up])
    noise = FLOOR * sample.yields.sum()
    if sample.is_logarithmic or np.any(abs(sides.sum(axis=2)) > noise):
        return False
    reach = [max(-parameters[p].low, parameters[p].high) for p in sample.shift_parameters]
    return math.inf not in reach and bool(
        np.all(sample.yields - reach @ abs(sides).max(axis=0) > -noise)
    )

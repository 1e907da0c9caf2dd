"""From the samples that a user states to the tables of a model."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from .._arguments import Floats, wrong_type
from .assembly import simplified
from .histograms import as_histogram, common_axis
from .interests import Factors, as_interests, factors_of, listing_the_signal, marked
from .limits import at, first_few
from .names import bin_names, without_bin
from .quantities import (
    Distribution,
    Quantity,
    check_distinct,
    check_name,
    leaves,
    mapped,
    product_of,
)
from .sample import Sample
from .tables import ALL_BINS, BIN, EFFECTS, PARAMETER, Axis, Interest, Parameter, Process, Tables

# pyhf's bounds on the pull of a histosys, and on the factor of a staterror.
SHAPE_RANGE = (-5.0, 5.0)
STATERROR_RANGE = (1e-10, 10.0)


class Placed(NamedTuple):
    histogram: str
    name: str
    sample: Sample

    def __str__(self) -> str:
        return f"sample {self.name!r} of {self.histogram!r}"


def placed(histogram: Any, name: Any, sample: Any) -> Placed:
    check_name(histogram)
    check_name(name)
    one = Placed(histogram, name, sample)
    if not isinstance(sample, Sample):
        raise wrong_type(str(one), sample, "a Sample, such as Sample([50, 12])")
    return one


def built(channels: Any, poi: Any) -> Tables:
    allowed = "a dict of histograms, each a dict of Samples, such as {'SR': {'top': Sample([50])}}"
    if not isinstance(channels, Mapping) or not channels:
        raise wrong_type("channels", channels, allowed)
    if not isinstance(poi, (str, tuple, list)):
        raise wrong_type("poi", poi, "the name of the signal's parameter, or a pair of names")
    interests = as_interests([poi] if isinstance(poi, str) else poi, {})
    samples, names = [], []
    for histogram, own in channels.items():
        if not isinstance(own, Mapping) or not own:
            raise wrong_type(f"channels[{histogram!r}]", own, "a dict of names and Samples")
        samples += [placed(histogram, *pair) for pair in own.items()]
        if without_bin(histogram) != histogram:
            raise ValueError(f"{histogram!r} is the name of a bin; give the histogram another")
        names += bin_names(histogram, samples[-len(own)].sample.yields.size)
    named = {x.name: x for one in samples for x in leaves(one.sample.times) if x.name}
    known = [*named, *dict.fromkeys(name for one in samples for name in one.sample.shapes)]
    if missing := [one.name for one in interests if one.name not in known]:
        raise ValueError(
            f"no sample has the parameter of interest {missing[0]!r}; give the signal "
            f"times=Free(1).named({missing[0]!r}). The samples have {first_few(known) or 'none'}"
        )
    first = interests[0].name
    if interests[1:] or first not in named:
        return with_samples(Tables(names, [], [], interests=interests), samples)
    signal = Parameter(first, "free", float(named[first].value), low=0.0)
    return with_samples(Tables(names, [], [], poi=signal), samples)


def with_samples(tables: Tables, samples: Sequence[Placed]) -> Tables:
    """Each takes the place of any sample of its name in its histogram."""
    check_distinct((str(one), one.sample.times) for one in samples)
    signal = tables.poi.name
    if not tables.interests and not all(factors_of(x.sample.times, signal) for x in samples):
        tables = replace(listing_the_signal(tables), interests=(Interest(signal),))
    builder = _Builder(tables)
    for one in samples:
        with at(str(one)):
            builder.set(one)
    return marked(builder.finish()) if tables.interests else builder.finish()


def counts_by_histogram(tables: Tables, observed: Any) -> tuple[Floats, dict[str, Axis]]:
    """From a dict of histograms, or from the only one. Also gives the axes, with theirs."""
    histograms, axes = tables.histograms, dict(tables.axes)
    if not isinstance(observed, Mapping):
        observed = {next(iter(histograms)): observed}
    if observed.keys() != histograms.keys():
        odd = [f"{name!r} is no histogram" for name in observed if name not in histograms]
        odd += [f"{name!r} is missing" for name in histograms if name not in observed]
        raise ValueError(f"observed must name each histogram: {first_few(odd)}")
    counts = np.empty(len(tables.channels))
    for name, bins in histograms.items():
        values, axis, _ = as_histogram(label := f"observed[{name!r}]", observed[name])
        if values.size != len(bins):
            raise ValueError(f"{label} has {values.size} bins, but {name} has {len(bins)}")
        with at(label):
            _add_axis(axes, tables, name, axis)
        counts[bins] = values
    return counts, axes


def _add_axis(axes: dict[str, Axis], tables: Tables, histogram: str, axis: Axis | None) -> None:
    if not axis:
        return
    names = [tables.channels[i] for i in tables.histograms[histogram]]
    if names not in (bin_names(histogram, len(names)), [f"{histogram}[0]"]):
        raise ValueError(f"only some bins of {histogram} are left, so give them as numbers")
    axes[histogram] = common_axis(axes.get(histogram), axis) or axis


def _with_names(times: Quantity, place: str) -> Quantity:
    """Each distribution is one parameter for all bins, which a channel can only say by a name."""
    labels = itertools.chain([place], (f"{place} {number}" for number in itertools.count(2)))

    def named(leaf: Distribution) -> Distribution:
        return leaf if leaf.name or leaf._joint else leaf.named(next(labels))

    return mapped(times, named)


class _Builder:
    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self._rows, self._axes = list(tables.parameters), dict(tables.axes)
        self._places = {row.name: place for place, row in enumerate(self._rows)}
        self._samples: dict[str, list[Process]] = {name: [] for name in tables.histograms}
        for sample in tables.samples:
            self._samples[without_bin(tables.channels[sample.first_channel])].append(sample)
        # By histogram, the samples that shared its staterror; and where that changes.
        self._former = {k: [x for x in own if x.staterror.size] for k, own in self._samples.items()}
        self._changed: dict[str, None] = {}

    def set(self, one: Placed) -> None:
        histogram, name, sample = one
        if histogram not in self._samples:
            raise ValueError(f"there is no such histogram, but {first_few(list(self._samples))}")
        bins, samples = self._tables.histograms[histogram], self._samples[histogram]
        if bins[-1] - bins[0] >= len(bins):
            raise ValueError("the bins of that histogram do not follow one another")
        if sample.yields.size != len(bins):
            raise ValueError(f"it has {sample.yields.size} bins, but {histogram} has {len(bins)}")
        if any(x.correlation for x in samples):
            raise ValueError("the efficiencies of that channel are correlated, so it takes none")
        _add_axis(self._axes, self._tables, histogram, sample._axis)
        replaced = [x for x in samples if x.label == name]
        for old in replaced:
            self._check_replaceable(old, samples)
        new = self._process(one, bins[0])
        if any(x.staterror.size for x in (new, *replaced)):
            self._changed[histogram] = None
        place = next((i for i, x in enumerate(samples) if x.label == name), len(samples))
        samples[place:] = [new, *(x for x in samples[place:] if x.label != name)]

    def _check_replaceable(self, old: Process, samples: list[Process]) -> None:
        others = (p for x in samples if x is not old for p in self._staterrors(x).values())
        if not old.staterror.size and not set(self._staterrors(old).values()).isdisjoint(others):
            raise ValueError(
                "the sample of that name shares a staterror, and its own part of that is not "
                "known; read the workspace without it, or change it by a patch"
            )

    def _staterrors(self, sample: Process) -> dict[int, int]:
        """By bin, the Gaussian parameter that multiplies it."""
        pairs = sample.factors[:, [BIN, PARAMETER]].astype(np.int64).tolist()
        return {i: p for i, p in pairs if i != ALL_BINS and self._rows[p].law == "normal"}

    def _row(self, row: Parameter) -> int:
        if row.name not in self._places:
            self._places[row.name] = len(self._rows)
            self._rows.append(row)
        return self._places[row.name]

    def _process(self, one: Placed, first_channel: int) -> Process:
        sample, poi = one.sample, "" if self._tables.interests else self._tables.poi.name
        number, is_signal, factors = cast(Factors, factors_of(sample.times, poi))
        rows = [self._row(Parameter(name, "normal", 0, 1, *SHAPE_RANGE)) for name in sample.shapes]
        for row in map(self._rows.__getitem__, rows):
            if row.law != "normal" or row.name == poi:
                raise ValueError(f"{row.name} is no Gaussian pull, so it cannot name a shape")
        shifts = (
            np.reshape(list(sample.shapes.values()), (-1, 2, sample.yields.size)) - sample.yields
        )
        return Process(
            one.name,
            is_signal,
            first_channel,
            sample.yields,
            shift_parameters=np.array(rows, np.int64),
            shift_down=shifts[:, 0],
            shift_up=shifts[:, 1],
            shift_widths=np.ones(len(rows)),
            times=_with_names(product_of(factors), f"{one.histogram} {one.name}"),
            staterror=np.empty(0) if sample.errors is None else sample.errors,
        ).scaled(number)

    def _share_staterror(self, histogram: str) -> None:
        former = self._former[histogram]
        samples, bins = self._samples[histogram], len(self._tables.histograms[histogram])
        known = {i: p for x in former for i, p in self._staterrors(x).items()}
        widths = _relative_errors([x for x in samples if x.staterror.size], bins)
        # A bin that had an error and no parameter was fixed, and stays so.
        before = _relative_errors(former, bins)
        taken = self._places.keys() - {self._rows[p].name for p in known.values()}
        stem = f"staterror_{histogram}"
        while not taken.isdisjoint(bin_names(stem, bins)):
            stem += "_"
        factors = []
        for i, name in enumerate(bin_names(stem, bins)):
            if widths[i] > 0 and (i in known or not before[i]):
                name = self._rows[known[i]].name if i in known else name
                row = Parameter(name, "normal", 1.0, float(widths[i]), *STATERROR_RANGE)
                self._rows[place := self._row(row)] = row
                factors.append([place, EFFECTS["same"], 0, 0, i])
        for k, sample in enumerate(samples):
            if sample.staterror.size:
                is_other = ~np.isin(sample.factors[:, PARAMETER], list(known.values()))
                joined = np.vstack([sample.factors[is_other], np.reshape(factors, (-1, 5))])
                samples[k] = sample._replace(factors=joined)

    def finish(self) -> Tables:
        for histogram in self._changed:
            self._share_staterror(histogram)
        samples = [sample for own in self._samples.values() for sample in own]
        return simplified(
            replace(self._tables, parameters=self._rows, samples=samples, axes=self._axes)
        )


def _relative_errors(samples: Sequence[Process], bins: int) -> Floats:
    """Of the simulated events of all of them, in each bin."""
    events = sum((x.yields for x in samples), np.zeros(bins))
    variances = sum((x.staterror**2 for x in samples), np.zeros(bins))
    errors: Floats = np.divide(np.sqrt(variances), events, out=np.zeros(bins), where=events > 0)
    return errors

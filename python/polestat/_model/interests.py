"""Which parameters are of interest.

One free factor from zero upwards is the usual signal. Tables do not list it among their parameters,
but mark the samples that it multiplies. Every method applies to that form, and its fits are the
quickest. In any other case they list all their parameters, and name the `interests` among them.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._arguments import as_numbers, wrong_type
from .assembly import simplified
from .limits import first_few
from .modifier import Modifier
from .quantities import Distribution, Product, Quantity, Uncertain, leaves, product_of
from .shapes import Free
from .tables import ALL_BINS, BIN, EFFECT, EFFECTS, PARAMETER, Interest, Parameter, Process, Tables

# Part of a reader's note that holds no more once the signal has its own range.
FROM_ZERO = "Here it is any number from 0 upwards"


class Factors(NamedTuple):
    """Of a quantity: its plain number, whether it has the signal, and its other factors."""

    number: float
    has_signal: bool
    others: list[Uncertain]


def factors_of(times: Quantity, signal: str) -> Factors | None:
    """None if a parameter of that name is in it in any other way than as the usual signal."""
    parts = times.parts if isinstance(times, Product) else (times,)
    factors = [part for part in parts if isinstance(part, Uncertain)]
    number = math.prod(float(part) for part in parts if not isinstance(part, Uncertain))
    uses = [leaf for leaf in leaves(times) if leaf.name == signal]
    if not uses:
        return Factors(number, False, factors)
    first = uses[0]
    others = [factor for factor in factors if factor is not first]
    is_usual = isinstance(first, Free) and (first.low, first.high) == (0, math.inf)
    is_one_factor = len(uses) == 1 and len(others) < len(factors)
    return Factors(number, True, others) if is_usual and is_one_factor else None


def as_interests(names: Sequence[Any], ranges: Mapping[str, Any]) -> tuple[Interest, ...]:
    """A name may be among both, which then decide its place and its range."""
    for name in names:
        if not isinstance(name, str):
            raise wrong_type("a parameter of interest", name, "its name")
    stated = [*names, *(name for name in ranges if name not in names)]
    if len(stated) not in (1, 2) or len(set(stated)) < len(stated):
        raise ValueError(f"name one parameter of interest, or two different ones, got {stated}")
    interests = []
    for name in stated:
        ends = np.ravel(as_numbers(f"the range of {name}", ranges.get(name, Interest(name)[1:])))
        if ends.size != 2 or not ends[0] < ends[1]:
            raise ValueError(f"the range of {name} must be a rising pair, got {ranges[name]}")
        interests.append(Interest(name, *ends.tolist()))
    return tuple(interests)


def with_interests(
    tables: Tables, nuisances: Sequence[str], stated: Sequence[Interest], ranged: Collection[str]
) -> Tables:
    """They list all their parameters. A free one among the `ranged` loses its own range."""
    tables = listing_the_signal(tables, nuisances)
    known = [*nuisances, *(one.name for one in tables.interests)]
    interests = []
    for one in stated:
        if one.name not in known:
            reason = "is fixed" if one.name in tables.held else "changes no yield"
            raise ValueError(
                f"{one.name!r} {reason}, so it cannot be of interest; the parameters are "
                f"{first_few(known)}"
            )
        widened = _with_range(tables, one) if one.name in ranged else None
        interests.append(Interest(one.name) if widened else one)
        tables = widened or tables
    return marked(replace(tables, interests=tuple(interests)))


def marked(tables: Tables) -> Tables:
    """With those samples as the signal that a parameter of interest acts on."""
    names = {one.name for one in tables.interests}
    rows = [p for p, row in enumerate(tables.parameters) if row.name in names]

    def is_moved(sample: Process) -> bool:
        in_quantities = (leaf.name in names for leaf in sample.distributions())
        return bool(np.isin(_rows_in(sample), rows).any()) or any(in_quantities)

    samples = [x if x.name is None else x._replace(is_signal=is_moved(x)) for x in tables.samples]
    return replace(tables, samples=samples)


def listing_the_signal(tables: Tables, nuisances: Sequence[str] = ()) -> Tables:
    """With the usual signal as a parameter like any other, in the range that its file states."""
    if tables.interests or not any(sample.is_signal for sample in tables.samples):
        return tables
    row = tables.poi._replace(datum=tables.poi.start)
    if row.name in nuisances:
        raise ValueError(f"the signal and a nuisance parameter are both called {row.name}")
    if row.low == row.high:
        row = row._replace(low=min(row.low, 0), high=math.inf)
    factor = [[len(tables.parameters), EFFECTS["same"], 0, 0, ALL_BINS]]

    def multiplied(sample: Process) -> Process:
        if sample.name is None:
            return sample._replace(times=row.distribution("same") * sample.times)
        return sample._replace(factors=np.vstack([sample.factors, factor]))

    samples = [multiplied(x) if x.is_signal and x.times != 0 else x for x in tables.samples]
    listed = replace(tables, parameters=[*tables.parameters, row], samples=samples)
    return simplified(replace(listed, interests=(Interest(row.name),)))


def with_usual_signal(tables: Tables) -> Tables | None:
    """The way back, if the one parameter of interest is such a signal."""
    name = tables.interests[0].name
    if tables.interests != (Interest(name),):
        return None
    place = next((p for p, row in enumerate(tables.parameters) if row.name == name), -1)
    starts = [float(leaf.value) for leaf in tables.distributions if leaf.name == name]
    if place < 0 and not starts:
        return None
    row = tables.parameters[place] if place >= 0 else Parameter(name, "free", starts[0], low=0.0)
    if (row.law, row.low, row.high) != ("free", 0, math.inf):
        return None
    samples = [_without_signal(sample, name, place) for sample in tables.samples]
    linear = [sample for sample in samples if sample is not None]
    if len(linear) < len(samples):
        return None
    return simplified(replace(tables, samples=linear, poi=row, interests=()))


def _without_signal(sample: Process, name: str, row: int) -> Process | None:
    """None if the sample is not linear in that parameter, whose row may be -1 for none."""
    split = factors_of(sample.times, name)
    if split is None or any(leaf.name == name for leaf in leaves(sample.background_efficiency)):
        return None
    is_own = sample.factors[:, PARAMETER] == row
    is_plain = (sample.factors[:, [EFFECT, BIN]] == [EFFECTS["same"], ALL_BINS]).all(axis=1)
    uses = np.count_nonzero(_rows_in(sample) == row) + split.has_signal
    if uses > 1 or uses > np.count_nonzero(is_own & is_plain) + split.has_signal:
        return None
    if sample.name is None and sample.times != 0 and bool(uses) != sample.is_signal:
        # The efficiency and the background of an experiment cannot change places.
        return None
    times = product_of([split.number, *split.others]) if split.has_signal else sample.times
    is_signal = sample.is_signal if sample.name is None else bool(uses)
    return sample._replace(is_signal=is_signal, factors=sample.factors[~is_own], times=times)


def _rows_in(sample: Process) -> Any:
    """The parameter of each effect in its arrays."""
    in_formulas = (polynomial.parameters for polynomial in sample.polynomials)
    arrays = sample.factors[:, PARAMETER], sample.shift_parameters, sample.errors.parameters
    return np.concatenate([*arrays, *in_formulas])


def _with_range(tables: Tables, interest: Interest) -> Tables | None:
    """None unless that parameter is free."""
    name, low, high = interest

    def is_free(leaf: Distribution) -> bool:
        is_factor = isinstance(leaf, Modifier) and (leaf.law, leaf.effect) == ("free", "same")
        return leaf.name == name and (is_factor or isinstance(leaf, Free))

    def bounded(leaf: Distribution) -> Distribution:
        start = min(max(float(leaf.value), low), high)
        return Free(start, low, high).named(name) if is_free(leaf) else leaf

    rows = list(tables.parameters)
    places = [p for p, row in enumerate(rows) if (row.name, row.law) == (name, "free")]
    if not (places or any(map(is_free, tables.distributions))):
        return None
    for p in places:
        ranged = rows[p]._replace(low=low, high=high)
        rows[p] = ranged._replace(datum=ranged.start)
    return replace(tables, parameters=rows, samples=[x.mapped(bounded) for x in tables.samples])

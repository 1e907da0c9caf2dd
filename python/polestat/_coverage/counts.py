"""Which counts an experiment can give, and how likely they are."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import _core
from .._arguments import AccuracyError, Floats, raise_first
from .._model.experiment import QUANTITIES, Experiment
from .._model.options import options_of
from .._model.quantities import Distribution, Quantity, leaves, mapped, nominal
from .._model.shapes import Gamma, Sideband
from .analyst import Analyst, Integers

# Each tail beyond this score holds 1e-9.
_REACH = 6.0
# Bounds the memory of one step of a sum.
_TERMS_AT_ONCE = 500_000
_MOST_COUNTS = 2_000_000


class Terms(NamedTuple):
    """The probability of `n` events at the signal with index `at`."""

    at: Integers
    n: Integers
    probability: Floats


def at_nominal(experiment: Experiment) -> Experiment:
    return Experiment(*(nominal(getattr(experiment, name)) for name in QUANTITIES))


def as_truth(experiment: Experiment) -> Experiment:
    """The source of its counts. A free parameter is true at its start. A sideband whose count is
    not whole becomes its prior, a gamma distribution, which averages do not refuse.
    """

    def prior(leaf: Distribution) -> Quantity:
        if isinstance(leaf, Sideband) and np.any(leaf.count % 1):
            gamma = Gamma((leaf.count + 1) / leaf.tau, np.sqrt(leaf.count + 1) / leaf.tau)
            return gamma if leaf.name is None else gamma.named(leaf.name)
        return leaf.value if leaf._is_free else leaf

    def true(quantity: Quantity) -> Quantity:
        is_true = all(prior(leaf) is leaf for leaf in leaves(quantity))
        return quantity if is_true else mapped(quantity, prior)

    return experiment.replace(**{name: true(getattr(experiment, name)) for name in QUANTITIES})


def count_ranges(source: Experiment, signals: Floats) -> tuple[Integers, Integers]:
    """For each signal, the ends of a range that holds all but 1e-8 of the counts."""
    ends = source._bound.likely_yields()
    least, most = (ends.efficiency[i] * signals + ends.background[i] for i in (0, 1))
    low = np.maximum(least - _REACH * np.sqrt(least), 0)
    high = most + _REACH * np.sqrt(most) + 8
    if np.max(high - low, initial=0) > _MOST_COUNTS:
        raise AccuracyError(
            "the counts spread too widely to be summed; use narrower uncertainties, or "
            "cls-asymptotic for an expected limit"
        )
    return low.astype(np.int64), high.astype(np.int64)


def spread(sizes: Integers) -> tuple[Integers, Integers]:
    """For runs of these sizes laid end to end: each element's run, and its place within it."""
    runs = np.repeat(np.arange(sizes.size), sizes)
    return runs, np.arange(runs.size) - (np.cumsum(sizes) - sizes)[runs]


def count_terms(source: Experiment, signals: Floats, analyst: Analyst) -> Iterator[Terms]:
    """All terms that are not negligible, for a few signals at a time."""
    low, high = count_ranges(source, signals)
    options = options_of(seed=analyst.seed)
    sizes = high - low + 1
    batch = np.cumsum(sizes) // _TERMS_AT_ONCE
    for chosen in np.split(np.arange(signals.size), np.flatnonzero(np.diff(batch)) + 1):
        runs, places = spread(sizes[chosen])
        at = chosen[runs]
        count = low[at] + places
        found = _core.probabilities(
            source._bound,
            count.astype(np.float64),
            signals[at],
            options,
            analyst.threads,
            ensemble=True,
        )
        raise_first(found.failures)
        probability = found.values
        kept = probability * sizes[at] > 1e-8
        yield Terms(at[kept], count[kept], probability[kept])


def count_weights(source: Experiment, signals: Floats, analyst: Analyst) -> tuple[Integers, Floats]:
    """The counts that any signal gives, and a row of probabilities over the signals for each."""
    at, count, probability = map(
        np.concatenate, zip(*count_terms(source, signals, analyst), strict=True)
    )
    counts, row = np.unique(count, return_inverse=True)
    weights = np.zeros((counts.size, signals.size))
    weights[row, at] = probability
    return counts, weights

"""Which counts an experiment can give, and how likely they are."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import _core
from .._arguments import AccuracyError, Floats, columns, raise_first
from .._model.experiment import QUANTITIES, Experiment
from .._model.shapes import at_scores, nominal
from .analyst import Integers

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


def count_ranges(source: Experiment, signals: Floats) -> tuple[Integers, Integers]:
    """For each signal, the ends of a range that holds all but 1e-8 of the counts."""
    level, gain, factor = (
        at_scores(getattr(source, name), np.array([-_REACH, _REACH])) for name in QUANTITIES
    )
    least, most = (gain[i] * signals + level[i] * factor[i] for i in (0, 1))
    low = np.maximum(least - _REACH * np.sqrt(least), 0)
    high = most + _REACH * np.sqrt(most) + 8
    if np.max(high - low, initial=0) > _MOST_COUNTS:
        raise AccuracyError("the counts spread too widely to be summed; use narrower uncertainties")
    return low.astype(np.int64), high.astype(np.int64)


def spread(sizes: Integers) -> tuple[Integers, Integers]:
    """For runs of these sizes laid end to end: each element's run, and its place within it."""
    runs = np.repeat(np.arange(sizes.size), sizes)
    return runs, np.arange(runs.size) - (np.cumsum(sizes) - sizes)[runs]


def count_terms(source: Experiment, signals: Floats, threads: int) -> Iterator[Terms]:
    """All terms that are not negligible, for a few signals at a time."""
    low, high = count_ranges(source, signals)
    sizes = high - low + 1
    batch = np.cumsum(sizes) // _TERMS_AT_ONCE
    for chosen in np.split(np.arange(signals.size), np.flatnonzero(np.diff(batch)) + 1):
        runs, places = spread(sizes[chosen])
        at = chosen[runs]
        count = low[at] + places
        arguments = columns((*source._spec, signals[at], count.astype(np.float64)), at.shape)
        probability, failures = _core.probabilities(arguments, None, True, threads)
        raise_first(failures)
        kept = probability * sizes[at] > 1e-8
        yield Terms(at[kept], count[kept], probability[kept])


def count_weights(source: Experiment, signals: Floats, threads: int) -> tuple[Integers, Floats]:
    """The counts that any signal gives, and a row of probabilities over the signals for each."""
    at, count, probability = map(
        np.concatenate, zip(*count_terms(source, signals, threads), strict=True)
    )
    counts, row = np.unique(count, return_inverse=True)
    weights = np.zeros((counts.size, signals.size))
    weights[row, at] = probability
    return counts, weights

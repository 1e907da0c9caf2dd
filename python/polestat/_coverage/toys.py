"""Coverage from pseudo-experiments, as in section 4 of Conrad et al. (arXiv:hep-ex/0206034)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .. import _core
from .._arguments import Floats
from .._model.experiment import QUANTITIES, Experiment
from .._model.quantities import is_uncertain
from .analyst import Analyst, Estimate, Integers, Limits
from .measurement import Measurement
from .stated import StatedBelt

_COUNTS_AT_ONCE = 200_000


def toy_coverage(
    analyst: Analyst,
    source: Experiment,
    belt: StatedBelt | Measurement,
    signals: Floats,
    toys: int,
    seed: int,
    report: Callable[[float], None],
) -> Estimate:
    """`source` gives the true values. All drawing is done here, so threads cannot affect it."""
    generator = np.random.default_rng(seed)
    covered, failed = np.zeros((2, signals.size))
    batch = max(1, min(_COUNTS_AT_ONCE // signals.size, 4096))
    for done in range(0, toys, batch):
        size = min(batch, toys - done)
        drawn = _core.Combination([source._bound], []).drawn_yields(
            _scores(generator, source, size)
        )
        counts = generator.poisson(drawn.efficiency[:, None] * signals + drawn.background[:, None])
        if isinstance(belt, Measurement):
            limits = _own_limits(analyst, belt, generator.random((size, belt.dimensions)), counts)
        else:
            limits = belt.limits(counts)
        covered += limits.cover(signals).sum(axis=0)
        failed += limits.failed.sum(axis=0)
        report((done + size) / toys)
    analyst.check_failures(failed.max() / toys, max(1e-3, 0.1 / np.sqrt(toys)))
    value = covered / toys
    # If all toys agree, the binomial error is zero, and one toy's share stands in for it.
    binomial = np.where(value * (1 - value) > 0, np.sqrt(value * (1 - value) / toys), 1 / toys)
    return Estimate(value, binomial + failed / toys)


def _scores(generator: np.random.Generator, source: Experiment, size: int) -> Floats:
    """A row for each toy and a column for each parameter."""
    uncertain = [is_uncertain(getattr(source, name)) for name in QUANTITIES]
    scores = generator.standard_normal((max(source._bound.parameters(), 3), size))
    if source._bound.parameters() == sum(uncertain):
        # A stored seed must repeat its toys: the streams are in the order of the quantities, and
        # the library has the background last.
        scores = scores[[i for i in (1, 2, 0) if uncertain[i]]]
    return scores.T


def _own_limits(
    analyst: Analyst, measurement: Measurement, shares: Floats, counts: Integers
) -> Limits:
    """Each toy measures once, and often sees the same count at several signals."""
    base = counts.max() + 1
    pairs, place = np.unique(np.arange(len(counts))[:, None] * base + counts, return_inverse=True)
    toy, count = np.divmod(pairs, base)
    return analyst.limits(measurement.at_shares(shares[toy]), count).take(
        place.reshape(counts.shape)
    )

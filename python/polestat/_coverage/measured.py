"""Coverage when each experiment measures its nuisance parameters anew and builds its own belt."""

from __future__ import annotations

import numpy as np

from .._arguments import Floats
from .._model.experiment import Experiment
from .._model.quantities import nominal
from .adaptive import Curves
from .analyst import Analyst, Estimate, Integers, Limits
from .counts import at_nominal, count_ranges, count_weights
from .measurement import Measurement
from .quasi import quasi_coverage

# Bounds the size of the tables of outcomes by signals.
_CELLS_AT_ONCE = 2_000_000


def measured_coverage(
    analyst: Analyst,
    measurement: Measurement,
    truth: Experiment,
    signals: Floats,
    tolerance: float,
    seed: int,
) -> Estimate:
    """`signals` are distinct and in rising order."""
    source = at_nominal(truth)
    low, high = count_ranges(source, signals)
    outcomes = min(high[-1] - low[0] + 1, np.sum(high - low + 1))
    outcomes *= measurement.outcomes.probabilities.size
    if signals.size > 1 and outcomes * signals.size > _CELLS_AT_ONCE:
        halves = [
            measured_coverage(analyst, measurement, truth, half, tolerance, seed)
            for half in np.array_split(signals, 2)
        ]
        return Estimate(*map(np.concatenate, zip(*halves, strict=True)))

    counts, weights = count_weights(source, signals, analyst)
    if len(measurement.scattered) > 1:
        kept, weights = _likely(weights, tolerance)
        value, error = quasi_coverage(
            analyst, measurement, counts[kept], weights, signals, tolerance, seed
        )
    else:
        unit = 1 / float(nominal(truth.efficiency))
        weights, (value, error) = _summed(
            analyst, measurement, counts, weights, signals, unit, tolerance
        )
    # The outcomes left out may or may not cover.
    missing = np.abs(1 - weights.sum(axis=0))
    return Estimate(np.clip(value + missing / 2, 0, 1), error + missing / 2 + 1e-9)


def _likely(weights: Floats, tolerance: float) -> tuple[Integers, Floats]:
    """The outcomes to keep, so that the rest hold under a tenth of the tolerance at any signal."""
    order = np.argsort(weights.max(axis=1), kind="stable")
    dropped = np.cumsum(weights[order], axis=0).max(axis=1) < 0.1 * tolerance
    kept = np.sort(order[~dropped])
    return kept, weights[kept]


def _summed(
    analyst: Analyst,
    measurement: Measurement,
    counts: Integers,
    weights: Floats,
    signals: Floats,
    unit: float,
    tolerance: float,
) -> tuple[Floats, Estimate]:
    """An outcome is a count, with those of any sidebands and binomials."""
    weights = (measurement.outcomes.probabilities[:, None, None] * weights).reshape(
        -1, signals.size
    )
    kept, weights = _likely(weights, tolerance if measurement.scattered else 1e-6)

    def limits(outcomes: Integers, scores: Floats) -> Limits:
        region, count = np.divmod(kept[outcomes], counts.size)
        return analyst.limits(measurement.at(region, scores), counts[count])

    if measurement.scattered:
        # Far enough above the signals for the limits near them to be interpolated.
        analyst.ceiling = 1.5 * signals[-1] + 2 * unit
        return weights, Curves(limits, weights, signals, unit).integrate(analyst, tolerance)
    found = limits(np.arange(kept.size), np.zeros(kept.size))
    failed = weights[found.failed].sum(axis=0)
    analyst.check_failures(failed.max(), 0.5 * tolerance)
    covered = found.cover(signals[:, None]).T
    return weights, Estimate(np.sum(weights * covered, axis=0), failed)

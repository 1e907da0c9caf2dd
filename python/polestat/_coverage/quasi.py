"""The integral over several measured values, by randomised quasi-Monte Carlo.

A Halton sequence is shifted at random several times, and the results of the shifts scatter as
their mean's error says. Each count gets as many points as its share of that error asks for.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from .._arguments import Floats
from .analyst import Analyst, Estimate, Integers
from .counts import spread
from .measurement import Measurement

_SHIFTS = 16
_FIRST_POINTS = 8
_MOST_POINTS = 1024
# With 16 shifts, 99 % of errors lie within this many standard errors.
_STANDARD_ERRORS = 3


def halton(index: Integers, dimensions: int) -> Floats:
    points = np.zeros((index.size, dimensions))
    primes = (k for k in itertools.count(2) if all(k % d for d in range(2, math.isqrt(k) + 1)))
    for column, base in zip(range(dimensions), primes, strict=False):
        rest, scale = index, 1.0
        while rest.any():
            rest, digit = np.divmod(rest, base)
            scale /= base
            points[:, column] += scale * digit
    return points


def quasi_coverage(
    analyst: Analyst,
    measurement: Measurement,
    counts: Integers,
    weights: Floats,
    signals: Floats,
    tolerance: float,
    seed: int,
) -> Estimate:
    """`weights` are by count and signal. The error may exceed `tolerance` if the points run out."""
    shifts = np.random.default_rng(seed).random((_SHIFTS, measurement.dimensions))
    points = np.zeros(counts.size, np.int64)
    more = np.full(counts.size, _FIRST_POINTS)
    # By count and shift, how the number of covering points changes from one signal to the next.
    steps = np.zeros((counts.size, _SHIFTS, signals.size + 1), np.int16)
    failures = np.zeros(counts.size)
    while True:
        row, place = spread(more * _SHIFTS)
        point = points[row] * _SHIFTS + place
        order = np.argsort(point, kind="stable")
        row, (index, shift) = row[order], np.divmod(point[order], _SHIFTS)
        shares = (
            halton(np.arange(index.max() + 1), measurement.dimensions)[index] + shifts[shift]
        ) % 1
        limits = analyst.limits(measurement.at_shares(shares), counts[row])
        # NaN sorts last, so an empty interval starts and ends beyond every signal.
        np.add.at(steps, (row, shift, np.searchsorted(signals, limits.lower, "left")), 1)
        np.add.at(steps, (row, shift, np.searchsorted(signals, limits.upper, "right")), -1)
        failures += np.bincount(row, limits.failed, counts.size)
        points += more

        per_point = weights / points[:, None]
        failed = np.einsum("c,cs->s", failures, per_point) / _SHIFTS
        analyst.check_failures(failed.max(), 0.5 * tolerance)
        covering = np.cumsum(steps, axis=2, dtype=np.int16)[:, :, :-1]
        by_shift = np.einsum("cks,cs->ks", covering, per_point)
        scale = _STANDARD_ERRORS / np.sqrt(_SHIFTS)
        # A region smaller than a point's share may have been missed by every shift.
        unseen = 0.1 * per_point / _SHIFTS
        error = scale * by_shift.std(axis=0, ddof=1) + unseen.sum(axis=0) + failed / 2
        open_signals = error > 0.94 * tolerance
        blame = (scale * covering.std(axis=1, dtype=np.float32) * per_point + unseen)[
            :, open_signals
        ]
        # What doubling gains for what it costs.
        gain = blame**2 / points[:, None]
        worth = (gain >= 0.15 * gain.max(axis=0, initial=0)).any(axis=1)
        more = np.where(worth & (points < _MOST_POINTS), points, 0)
        if not more.any():
            return Estimate(by_shift.mean(axis=0) + failed / 2, error)

"""Coverage when every experiment uses the stated distributions: a finite sum over counts."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from .._arguments import Floats
from .._model.experiment import Experiment
from .analyst import Analyst, Estimate, Integers, Limits
from .counts import count_ranges, count_terms

# Limits are known to about a tenth of this share of themselves.
_LIMIT_DOUBT = 1e-7
# A bound on the summed error of the probabilities.
_SUM_DOUBT = 1e-9


class StatedBelt:
    """The interval of each count under `experiment`, computed once, and counts from `source`."""

    def __init__(self, analyst: Analyst, experiment: Experiment, source: Experiment) -> None:
        self.analyst = analyst
        self._experiment = experiment
        self._source = source
        self._counts: Integers = np.empty(0, np.int64)
        self._limits = Limits(np.empty(0), np.empty(0), np.empty(0, bool))

    def limits(self, counts: Integers) -> Limits:
        new = np.setdiff1d(counts, self._counts)
        if new.size:
            found = self.analyst.limits(self._experiment._bound, new)
            joined = np.concatenate([self._counts, new])
            order = np.argsort(joined)
            self._counts = joined[order]
            pairs: list[Any] = list(zip(self._limits, found, strict=True))
            self._limits = Limits._make(np.concatenate(pair)[order] for pair in pairs)
        return self._limits.take(np.searchsorted(self._counts, counts))

    @cached_property
    def is_exact(self) -> bool:
        """Whether the limits and the probabilities need no random draws."""
        return not (self.analyst.needs_draws(self._experiment) or self._source._bound.needs_draws())

    def coverage(self, signals: Floats) -> Estimate:
        value, error = self._sum(signals)
        if self.is_exact:
            return Estimate(value, error)
        others = [
            StatedBelt(analyst, self._experiment, self._source)._sum(signals).value
            for analyst in self.analyst.again()
        ]
        return Estimate(value, error + 3 * np.std([value, *others], axis=0, ddof=1))

    def _sum(self, signals: Floats) -> Estimate:
        value, unsure, failed, total = np.zeros((4, signals.size))
        for at, count, probability in count_terms(self._source, signals, self.analyst):
            limits, signal = self.limits(count), signals[at]
            at_an_end = (np.abs(limits.lower - signal) < _LIMIT_DOUBT * signal) | (
                np.abs(limits.upper - signal) < _LIMIT_DOUBT * signal
            )
            value += np.bincount(at, probability * limits.cover(signal), signals.size)
            unsure += np.bincount(at, probability * at_an_end, signals.size)
            failed += np.bincount(at, probability * limits.failed, signals.size)
            total += np.bincount(at, probability, signals.size)
        self.analyst.check_failures(failed.max(initial=0), 5e-7)
        return Estimate(np.minimum(value, 1), np.abs(1 - total) + unsure + failed + _SUM_DOUBT)

    def pieces(self, low: float, high: float) -> Floats:
        """The signals from `low` to `high` between which the coverage is smooth."""
        ends = np.array([low, high])
        first, last = count_ranges(self._source, ends)
        # The likeliest counts are those whose limits lie here; others make steps below 1e-8.
        limits = self.limits(np.arange(first[0], last[1] + 1))
        steps = np.concatenate([limits.lower, limits.upper])
        return np.unique(np.concatenate([ends, steps[(low < steps) & (steps < high)]]))

    def outline(self, low: float, high: float, between: Floats) -> tuple[Floats, Floats]:
        """Signals on both sides of every step, with those of `between`, and the coverage there.

        Between two steps the coverage is the probability of a fixed range of counts. That rises
        and then falls, so its minimum is beside a step.
        """
        edges = self.pieces(low, high)
        # One count's upper limit is often another's lower limit. What rounding leaves between the
        # two is no piece of the curve.
        real = np.diff(edges) > 2 * _LIMIT_DOUBT * edges[1:]
        beside = [np.nextafter(edges[1:][real], -np.inf), np.nextafter(edges[:-1][real], np.inf)]
        signals = np.unique(np.concatenate([[low, high], *beside, between]))
        return signals, self._sum(signals).value

    def mean(self, low: float, high: float) -> float:
        """By four Gauss-Legendre nodes on each smooth piece, which is about one event long."""
        edges = np.union1d(self.pieces(low, high), np.linspace(low, high, 33))
        nodes, weights = np.polynomial.legendre.leggauss(4)
        half = np.diff(edges)[:, None] / 2
        signals = edges[:-1, None] + half * (1 + nodes)
        values = self.coverage(signals.ravel()).value.reshape(signals.shape)
        return float(np.sum(values * weights * half) / (high - low))

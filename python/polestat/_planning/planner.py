"""What a signal would give: its counts, their significance, and the least that would be found."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arguments import AccuracyError, Floats, as_threads, raise_first
from .._coverage.counts import as_truth, count_ranges
from .._coverage.draws import drawn_yields, source_at
from .._inference.probability import probability
from .._inference.significance import significance
from .._model.combination import as_combination
from .._model.experiment import Experiment
from .._model.model import AnyModel, Model
from .._model.options import options_of
from .._model.quantities import mapped
from .._model.traits import gain_of, has_uncertain_efficiency, interests_of, single_of
from .._output.progress import Progress

_FIRST_DRAWS = 128
_MOST_DRAWS = 2**16
# In events.
_MOST_EVENTS = 1e7


def least_count(holds: Callable[[int], bool], start: float) -> int:
    """Where a condition turns true for good. `start` is a guess."""
    step = 1 + math.isqrt(low := int(start))
    high = low
    while not holds(high):
        low, high, step = high, high + step, 2 * step
    while low >= 0 and (low == high or holds(low)):
        low, high, step = max(low - step, -1), low, 2 * step
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def rising_root(excess: Callable[[float], float], start: float, most: float) -> float:
    """Of a rising function of the signal, by the Illinois method; 0 if it is never negative."""
    low, high = (0.0, excess(0.0)), (start, excess(start))
    if low[1] >= 0:
        return 0.0
    while high[1] < 0:
        if 2 * high[0] > most:
            raise AccuracyError("no signal within the supported range would be found")
        low, high = high, (2 * high[0], excess(2 * high[0]))
    kept, last = low, high
    for _ in range(200):
        width = last[0] - kept[0]
        share = last[1] / (last[1] - kept[1]) if math.isfinite(last[1] - kept[1]) else 0.5
        signal = last[0] - share * width
        if abs(width) < 1e-8 * signal or abs(last[1]) < 1e-10:
            return signal
        new = signal, excess(signal)
        kept = last if (new[1] < 0) != (last[1] < 0) else (kept[0], kept[1] / 2)
        last = new
    raise AccuracyError("the search for the signal does not converge")


@dataclass
class Planner:
    """One model, without arrays, and the test that will be made on it."""

    model: AnyModel
    method: str
    threads: int | None
    seed: int
    tolerance: float | None
    # The z of drawn outcomes, and about how far off each is.
    _known: dict[tuple[int, ...], float] = field(default_factory=dict)
    _z_error: float = 0.0

    def discoverable(self, z: float, power: float) -> tuple[int, float, float]:
        """The critical count, or 0 for several channels; the signal; and its error."""
        single = single_of(self.model)
        critical = self.critical(single, z) if single else 0
        if self.takes_asimov_signal(power):
            return critical, self.asimov_signal(z + NormalDist().inv_cdf(power)), 0.0
        if single:
            return critical, *self.counted_signal(single, critical, power)
        return critical, *self.drawn_signal(as_combination(self.model), z, power)

    def takes_asimov_signal(self, power: float) -> bool:
        """The Asimov data give the median z, and take its spread to be 1. An uncertain efficiency
        widens that spread, so any other quantile must then come from the counts.
        """
        if self.method != "profile":
            return False
        model = as_combination(self.model)
        return power == 0.5 or not (model._interests or has_uncertain_efficiency(model))

    def median_z(self, signal: float) -> tuple[float, float]:
        if not 0 <= signal * gain_of(self.model) <= _MOST_EVENTS:
            raise ValueError(
                f"signal must be 0 or more, and give at most 1e7 events, got {signal:g}"
            )
        if self.method == "profile":
            return self.asimov_z(signal), 0.0
        if single := single_of(self.model):
            return replace(self, model=single).test(self.count_at(single, signal))
        return self.drawn_median_z(as_combination(self.model), signal)

    def test(self, observed: Any, tolerance: float | None = None) -> tuple[Any, Any]:
        options: dict[str, Any] = {"threads": self.threads, "seed": self.seed}
        found = significance(
            observed, self.model, method=self.method, tolerance=tolerance, **options
        )
        return found.z, 0 * found.p_value if found.z_error is None else found.z_error

    def asimov_z(self, signal: float) -> float:
        model = as_combination(self.model)
        counts = model._bound.asimov_counts(signal)
        z = float(significance(counts, model, method="profile").z) if signal else 0.0
        if z == math.inf:
            raise AccuracyError(
                "with no background in a channel, the Asimov data make any signal certain; use fc, "
                "which takes whole events"
            )
        return z

    def asimov_signal(self, z: float) -> float:
        gain, background = gain_of(self.model), as_combination(self.model)._yields[1].sum()
        start = (1 + abs(z) * math.sqrt(background)) / gain
        most = min([_MOST_EVENTS / gain, *(x.high for x in interests_of(self.model).values())])
        return rising_root(lambda signal: self.asimov_z(signal) - z, min(start, most), most)

    def tail_score(self, experiment: Experiment, count: int, signal: float) -> tuple[float, float]:
        """The probability of this count or more, in sigma, and its error."""
        true = as_truth(experiment)
        if true.correlation:
            low = count_ranges(true, np.array([signal]))[0][0]
            below = np.sum(probability(np.arange(low, count), signal, true))
            return -NormalDist().inv_cdf(min(max(below, 1e-15), 1 - 1e-15)), 0.0
        # With the signal as a part of the background, it is a p-value.
        events = mapped(true.efficiency, copy.copy) * signal if signal else 0.0
        total = Experiment(true._total_background + events)
        found = significance(count, total, method="fc", seed=self.seed, tolerance=1e-3)
        return -found.z, found.z_error or 0.0

    def critical(self, experiment: Experiment, z: float) -> int:
        background = as_combination(experiment)._yields[1].sum()
        alone = replace(self, model=experiment)

        def passes(count: int) -> bool:
            if count > _MOST_EVENTS:
                raise AccuracyError("no count within the supported range reaches this threshold")
            for tolerance in (0.1, 0.01, 0.002):
                found, error = alone.test(count, tolerance)
                if not abs(found - z) < 3 * error:
                    break
            return bool(found >= z - 1e-12)

        return least_count(passes, background)

    def counted_signal(
        self, experiment: Experiment, count: int, power: float
    ) -> tuple[float, float]:
        """The signal that gives this count or more with this probability, and its error."""
        wanted, gain = NormalDist().inv_cdf(power), gain_of(experiment)
        start = max(count - as_combination(experiment)._yields[1].sum(), 1) / gain

        def excess(signal: float) -> float:
            return self.tail_score(experiment, count, signal)[0] - wanted

        signal = rising_root(excess, start, _MOST_EVENTS / gain)
        error = self.tail_score(experiment, count, signal)[1]
        if not (error and signal):
            return signal, 0.0
        return signal, error * 0.2 * signal / (excess(1.1 * signal) - excess(0.9 * signal))

    def count_at(self, experiment: Experiment, signal: float, score: float = 0) -> int:
        """The quantile of the count at this normal score."""

        def holds(count: int) -> bool:
            return self.tail_score(experiment, count + 1, signal)[0] <= -score

        efficiency, background = as_combination(experiment)._yields
        return least_count(holds, efficiency[0] * signal + background[0])

    def _drawn_z(self, counts: NDArray[np.int64]) -> Floats:
        """Roughly, each with other draws. The first few are also computed well, for `_z_error`."""
        rows = list(map(tuple, counts.tolist()))
        if new := [row for row in dict.fromkeys(rows) if row not in self._known]:
            seed = (self.seed + len(self._known)) % 2**64
            options = options_of(self.method, tolerance=0.2, seed=seed)
            with Progress("p-values") as progress:
                found = as_combination(self.model)._bound.significances(
                    np.array(new, float),
                    options,
                    as_threads(self.threads),
                    progress.step(len(new)),
                    True,
                )
            raise_first(found.failures)
            if not self._known and (some := np.flatnonzero(np.isfinite(found.z))[:6]).size:
                misses = self.test(np.take(new, some, axis=0), 0.1)[0] - found.z[some]
                self._z_error = float(np.sqrt(np.mean(misses**2)))
            self._known.update(zip(new, found.z.tolist(), strict=True))
        return np.array([self._known[row] for row in rows])

    def drawn_median_z(self, model: Model, signal: float) -> tuple[float, float]:
        """The tolerance is relative to z, or absolute below one sigma."""
        generator, (source, strength) = np.random.default_rng(self.seed), source_at(model, signal)

        def more(size: int, _: float) -> tuple[Floats, float]:
            efficiency, background = drawn_yields(source, generator, size)
            counts = generator.poisson(efficiency * strength + background)
            return self._drawn_z(counts), self._z_error

        return self._quantile(more, 0.5, 1.0)

    def drawn_signal(self, model: Model, z: float, power: float) -> tuple[float, float]:
        """Each pseudo-experiment gains events as the signal grows, until it is a discovery."""
        if model._interests:
            raise AccuracyError(
                "without the usual signal, a discovery needs method profile and a power of 0.5"
            )
        generator = np.random.default_rng(self.seed)
        start = max(
            self.asimov_signal(max(z + NormalDist().inv_cdf(power), 0.1)), 1 / gain_of(model)
        )

        def more(size: int, spread: float) -> tuple[Floats, float]:
            efficiency, background = drawn_yields(model, generator, size)
            # For each: a signal that is not found with its counts, and one that is.
            low, high = np.zeros(size), np.full(size, math.inf)
            below = generator.poisson(background)
            above = below.copy()
            while True:
                shares = np.clip([power - 2 * spread, power + 2 * spread], 0, 1)
                first = np.quantile(low, shares[0], method="lower")
                last = np.quantile(high, shares[1], method="higher")
                # Only those that may lie near the quantile need to be known well.
                wide = high - low > 0.004 * np.maximum(low, 0.01 * start)
                rows = np.flatnonzero(wide & (low <= last) & (high >= first))
                if not rows.size:
                    return np.where(low > 0, (low + high) / 2, 0), self._z_error * start / max(z, 1)
                if low[rows].max() * gain_of(model) > _MOST_EVENTS / 2:
                    raise AccuracyError("no signal within the supported range would be found")
                unbounded = np.isinf(high[rows])
                middle = np.where(
                    unbounded, np.maximum(2 * low, start)[rows], (low + high)[rows] / 2
                )
                counts = below[rows] + np.where(
                    unbounded[:, None],
                    generator.poisson(efficiency[rows] * (middle - low[rows])[:, None]),
                    generator.binomial((above - below)[rows].clip(0), 0.5),
                )
                passes = self._drawn_z(counts) >= z
                high[rows[passes]], above[rows[passes]] = middle[passes], counts[passes]
                low[rows[~passes]], below[rows[~passes]] = middle[~passes], counts[~passes]

        return self._quantile(more, power, 0.0)

    def _quantile(
        self, more: Callable[[int, float], tuple[Floats, float]], p: float, floor: float
    ) -> tuple[float, float]:
        """With its error, from the order statistics. `more` also gives an error that all share."""
        values, tolerance = np.empty(0), self.tolerance or 0.03
        while True:
            size = values.size or max(_FIRST_DRAWS, math.ceil(16 / min(p, 1 - p)))
            new, shared = more(size, 1.5 * math.sqrt(p * (1 - p) / size))
            values = np.append(values, new)
            spread = 1.5 * math.sqrt(p * (1 - p) / values.size)
            low, middle, high = np.quantile(values, [p - spread, p, p + spread], method="lower")
            error = 0.0 if low == high else (high - low) / 3
            if error <= tolerance * max(abs(middle), floor) or values.size >= _MOST_DRAWS:
                return float(middle), math.hypot(error, shared)

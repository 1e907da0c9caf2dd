"""The distribution of an upper limit: by sums, quantiles of the count, draws, or the fit."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from .._arguments import AccuracyError, Floats, Numbers, raise_first
from .._coverage.analyst import Analyst
from .._coverage.counts import as_truth, count_weights
from .._coverage.draws import drawn_yields, source_at
from .._inference.intervals import errors_of, interval, named_notes
from .._inference.probability import probability
from .._model.experiment import Experiment
from .._model.model import Model
from .._model.options import options_of
from .._model.quantities import nominal
from .._output.progress import Progress
from .planner import Planner, least_count

_FIRST_DRAWS = 256
_MOST_DRAWS = 2**17
_RESAMPLES = 40
_STRATA = 24


class Outcomes(NamedTuple):
    """The upper limits in rising order, their probabilities, and that of an empty interval."""

    upper: Floats
    probability: Floats
    empty: float

    def mean(self) -> Any:
        return np.sum(self.upper * self.probability)

    def quantile(self, p: Numbers) -> Any:
        return self.upper[np.searchsorted(np.cumsum(self.probability)[:-1], p)]


def _outcomes(upper: Floats, weights: Floats) -> Outcomes:
    empty = np.isnan(upper)
    limits = np.where(empty, 0, upper)
    order = np.argsort(limits)
    order = order[weights[order] > 0]
    return Outcomes(limits[order], weights[order] / weights.sum(), weights[empty].sum())


def summed(analyst: Analyst, experiment: Experiment, signal: float) -> Outcomes:
    counts, weights = count_weights(as_truth(experiment), np.array([signal]), analyst)
    limits = analyst.limits(experiment._bound, counts)
    shares = weights[:, 0]
    analyst.check_failures(shares[limits.failed].sum(), 1e-7)
    return _outcomes(limits.upper[~limits.failed], shares[~limits.failed])


def drawn(analyst: Analyst, model: Model, signal: float, tolerance: float) -> list[Outcomes]:
    """Draws until the median is good to `tolerance`. The rest of the list resamples the first."""
    source, strength = source_at(model, signal)
    generator = np.random.default_rng(analyst.seed)
    # For each outcome: how often it was drawn, its limit, and that one's error.
    known: dict[tuple[int, ...], list[float]] = {}
    total = 0
    while True:
        efficiency, background = drawn_yields(source, generator, total or _FIRST_DRAWS)
        counts = generator.poisson(efficiency * strength + background)
        total += len(counts)
        rows = list(map(tuple, counts.tolist()))
        if new := [row for row in dict.fromkeys(rows) if row not in known]:
            options = options_of(
                analyst.method,
                analyst.cl,
                analyst.monotone,
                # An outcome that is drawn often can decide the median alone.
                tolerance=min(tolerance * (1 if len(new) < 100 else 2), 0.2) / 2,
                seed=int(generator.integers(2**62)),
            )
            step = analyst.progress.step(len(new))
            found = model._bound.intervals(
                np.array(new, float), options, analyst.threads, False, step
            )
            raise_first(found.failures)
            errors = np.nan_to_num(errors_of(found)[1])
            known.update(zip(new, map(list, zip(0 * errors, found.upper, errors))))  # noqa: B905
        for row in rows:
            known[row][0] += 1
        times, upper, errors = np.array(list(known.values())).T
        runs = [_outcomes(upper, times / total)] + [
            _outcomes(upper + errors * generator.standard_normal(upper.size), own / total)
            for own in generator.multinomial(total, times / total, _RESAMPLES)
        ]
        medians = np.array([run.quantile(0.5) for run in runs])
        # A median that sits on a step between two limits never settles.
        if total >= _MOST_DRAWS or medians[0] in (0, math.inf):
            return runs
        if np.all(np.isfinite(medians)) and np.std(medians) <= tolerance * abs(medians[0]):
            return runs


def _scores(p: Numbers) -> list[float]:
    return [NormalDist().inv_cdf(x) for x in np.ravel(p).tolist()]


@dataclass
class CountQuantiles:
    """For counts that are too many to sum. The limit rises with them, so it has their quantiles."""

    analyst: Analyst
    experiment: Experiment
    signal: float

    @staticmethod
    def suits(experiment: Experiment, signal: float) -> bool:
        true = as_truth(experiment)
        ends = true._bound.likely_yields()
        spread = np.ptp(ends.background) + signal * np.ptp(ends.efficiency)
        events = nominal(true._total_background) + signal * nominal(true.efficiency)
        return bool(events > 5e4 and spread > 5e3)

    def _limits(self, counts: Any) -> Any:
        own = self.analyst
        settings: dict[str, Any] = {"cl": own.cl, "monotone": own.monotone}
        settings["threads"] = own.threads or None
        return interval(counts, self.experiment, method=own.method, **settings).upper

    @cached_property
    def _planner(self) -> Planner:
        return Planner(self.experiment, "fc", self.analyst.threads or None, 0, None)

    def _count(self, score: float) -> int:
        return self._planner.count_at(self.experiment, self.signal, score)

    @cached_property
    def empty(self) -> float:
        if not math.isnan(self._limits(lowest := self._count(-6))):
            return 0.0
        first = least_count(lambda count: not math.isnan(self._limits(count)), lowest)
        return NormalDist().cdf(-self._planner.tail_score(self.experiment, first, self.signal)[0])

    def quantile(self, p: Numbers) -> Any:
        counts = list(map(self._count, _scores(p)))
        return np.nan_to_num(self._limits(counts), posinf=math.inf).reshape(np.shape(p))

    def mean(self) -> Any:
        """From ever more counts at equal strides, until it has settled to 1e-5."""
        low, high = self._count(-5.5), self._count(5.5)
        stride = 2 ** max(int(math.log2((high - low) / 16)), 1)
        counts, sums, means = np.arange(low, high, stride), np.zeros(2), []
        while True:
            weights = probability(counts, self.signal, as_truth(self.experiment))
            sums += weights @ np.nan_to_num(self._limits(counts), posinf=math.inf), weights.sum()
            means.append(sums[0] / sums[1])
            if stride == 1 or (means[2:] and np.allclose(means[-3:-1], means[-1], 1e-5, 0)):
                return means[-1]
            counts, stride = np.arange(low + stride // 2, high, stride), stride // 2


@dataclass
class ExpectedCLs:
    """The limits of the two CLs methods without a signal, each computed when it is asked for."""

    analyst: Analyst
    model: Model
    observed: list[float] | None
    tolerance: float | None
    empty: float = 0.0
    # By normal score, the limit and its error.
    _known: dict[float, tuple[float, float]] = field(default_factory=dict)
    _parameter_notes: tuple[str, ...] = ()

    @property
    def is_exact(self) -> bool:
        return self.analyst.method == "cls-asymptotic"

    @cached_property
    def notes(self) -> list[str]:
        """On the fit without a signal, and on counts too small for the asymptotic formulae."""
        self.at([0.0])
        if not self.is_exact:
            return list(self._parameter_notes)
        counts = self.model._bound.asimov_counts(0) if self.observed is None else self.observed
        found = interval(counts, self.model, method=self.analyst.method, cl=self.analyst.cl)
        few_events = (note for note in found.notes if "asymptotic formulae" in note)
        return [*few_events, *self._parameter_notes]

    def at(self, scores: list[float]) -> Floats:
        """The limits, and their errors."""
        if new := [score for score in dict.fromkeys(scores) if score not in self._known]:
            own = self.analyst
            if not self.is_exact and max(map(abs, new)) > 3.1:
                raise AccuracyError("cls-profile gives the quantiles from 0.001 to 0.999")
            options = options_of(own.method, own.cl, tolerance=self.tolerance, seed=own.seed)
            with Progress("limits") as progress:
                found = self.model._bound.expected_limits(
                    self.observed, np.array(new), options, own.threads, progress.step(len(new))
                )
            raise_first(found.failures)
            if 0.0 in new:
                self._parameter_notes = named_notes(found.remarks)
            self._known.update(zip(new, zip(found.values, found.errors, strict=True), strict=True))
        return np.array([self._known[score] for score in scores]).T

    def quantile(self, p: Numbers) -> Any:
        return self.at(_scores(p))[0].reshape(np.shape(p))

    def error(self, p: float) -> float:
        return float(self.at(_scores(p))[1, 0])

    def mean(self) -> Any:
        return self.mean_with_error()[0]

    def mean_with_error(self) -> tuple[float, float]:
        if self.is_exact:
            scores, weights = np.polynomial.hermite_e.hermegauss(12)
            return float(self.at(scores.tolist())[0] @ weights / weights.sum()), 0.0
        # One random quantile from each of these equal parts; neighbours tell the error.
        places = np.arange(_STRATA) + np.random.default_rng(self.analyst.seed).random(_STRATA)
        shares = np.clip(places / _STRATA, 0.001, 0.999)
        limits, errors = self.at(_scores(shares))
        scatter = np.sum(np.diff(limits)[::2] ** 2) / _STRATA**2
        # The limits have their toys in common, so their errors do not average out.
        return float(limits.mean()), math.sqrt(scatter + errors.mean() ** 2)

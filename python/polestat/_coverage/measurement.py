"""What a fresh measurement of the nuisance parameters gives, and what the analyst makes of it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from .._arguments import Floats, Numbers
from .._model.experiment import QUANTITIES, Experiment
from .._model.shapes import Distribution, Sideband, Spec, is_uncertain, nominal, spec_of
from .counts import count_weights


@cache
def _normal_table() -> tuple[Floats, Floats]:
    scores = np.linspace(-7, 7, 5601)
    return scores, np.array([0.5 * math.erfc(-z / math.sqrt(2)) for z in scores.tolist()])


def normal_cdf(scores: Floats) -> Floats:
    """Good to 2e-7, which is ample for the weights of the measured ensemble."""
    grid, cumulative = _normal_table()
    # The grid is even, so this is np.interp without its search, which would be most of the time.
    place = np.clip((scores - grid[0]) / (grid[1] - grid[0]), 0, grid.size - 1.001)
    below = place.astype(np.intp)
    start = cumulative[below]
    return np.asarray(start + (place - below) * (cumulative[below + 1] - start))


def normal_scores(shares: Floats) -> Floats:
    scores, cumulative = _normal_table()
    return np.interp(shares, cumulative, scores)


def correlated(scores: dict[str, Floats], rho: Numbers) -> dict[str, Floats]:
    """Independent scores by quantity, with the two efficiencies joined."""
    if not rho:
        return scores
    own = np.sqrt(1 - rho**2) * scores["background_efficiency"]
    return {**scores, "background_efficiency": rho * scores["efficiency"] + own}


def needs_sampling(truth: Experiment) -> bool:
    """Whether more than one measured value is continuous."""
    return truth._uncertain - isinstance(truth.background, Sideband) > 1


@dataclass(frozen=True)
class SidebandCounts:
    counts: Floats
    probabilities: Floats

    def at_shares(self, shares: Floats) -> Floats:
        index = np.searchsorted(np.cumsum(self.probabilities)[:-1], shares)
        return self.counts[index]


class Measurement:
    """The truth decides how measured values scatter; the stated shapes and widths are kept.

    A quantity that the truth knows exactly is not measured, and the analyst uses it as stated. A
    sideband of the analyst's is always counted anew, from the true background.
    """

    def __init__(self, experiment: Experiment, truth: Experiment) -> None:
        self._experiment = experiment
        self._truth = truth
        self.sideband: SidebandCounts | None = None
        region = next(
            (b for b in (experiment.background, truth.background) if isinstance(b, Sideband)), None
        )
        if region:
            # A count in the analyst's own sideband is used as it is; another gives count / tau.
            self._per_count = 1 if region is experiment.background else 1 / region.tau
            mean = np.array([region.tau * nominal(truth.background)])
            if mean[0] > 1e6:
                raise ValueError(
                    f"a sideband of {mean[0]:g} events is beyond the supported range of 1e6 for "
                    "the measured ensemble; describe it as a Gaussian"
                )
            counts, weights = count_weights(Experiment(), mean, 1)
            self.sideband = SidebandCounts(counts.astype(np.float64), weights[:, 0])
        self.scattered = [
            name
            for name in QUANTITIES
            if is_uncertain(getattr(truth, name)) and not (region and name == "background")
        ]

    def spec(self, scores: dict[str, Floats], sideband_counts: Floats | None) -> Spec:
        """The analyst's experiments, given independent normal scores of the `scattered` ones."""
        measured: dict[str, Floats] = {}
        for name, score in correlated(scores, self._truth.correlation).items():
            true: Distribution = getattr(self._truth, name)
            distinct, place = np.unique(score, return_inverse=True)
            measured[name] = true._measurements(distinct)[place]
        if sideband_counts is not None:
            measured["background"] = sideband_counts * self._per_count
        spec: list[Numbers] = []
        for name in QUANTITIES:
            code, value, *widths = spec_of(getattr(self._experiment, name))
            spec += [code, measured.get(name, value), *widths]
        return (*spec, self._experiment.correlation)

    @property
    def dimensions(self) -> int:
        return len(self.scattered) + (self.sideband is not None)

    def spec_at(self, shares: Floats) -> Spec:
        """The same from points in the unit cube, with a column for each of the `dimensions`."""
        scores = {name: normal_scores(shares[:, i]) for i, name in enumerate(self.scattered)}
        return self.spec(scores, self.sideband.at_shares(shares[:, -1]) if self.sideband else None)

"""What a fresh measurement of the nuisance parameters gives, and what the analyst makes of it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from .. import _core
from .._arguments import Floats
from .._model.experiment import Experiment
from .analyst import Integers

# Of several counts together. More are quicker to sample than to sum.
_MOST_OUTCOMES = 3000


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


@dataclass(frozen=True)
class Outcomes:
    """The joint outcomes of the counted measurements: their scores and probabilities."""

    scores: Floats
    probabilities: Floats


class Measurement:
    """The library measures the nuisance parameters anew; this says how to sum over that.

    Counts, as of a sideband, are summed if they have few outcomes. The other dimensions are
    `scattered`, and are integrated.
    """

    def __init__(self, experiment: Experiment, truth: Experiment) -> None:
        stated, true = (_core.Combination([one._bound], []) for one in (experiment, truth))
        self._made = _core.Remeasurement(stated, None if truth == experiment else true)
        self.dimensions = self._made.dimensions
        found = {i: own for i in range(self.dimensions) if (own := self._made.outcomes(i))}
        if (
            len(found) > 1
            and math.prod(scores.size for scores, _ in found.values()) > _MOST_OUTCOMES
        ):
            found = {}
        self.scattered = [i for i in range(self.dimensions) if i not in found]
        self._counted = found
        scores = np.zeros((1, self.dimensions))
        probabilities = np.ones(1)
        for i, (own_scores, own_probabilities) in found.items():
            scores = np.repeat(scores, own_scores.size, axis=0)
            scores[:, i] = np.tile(own_scores, probabilities.size)
            probabilities = np.outer(probabilities, own_probabilities).ravel()
        self.outcomes = Outcomes(scores, probabilities)

    def at(self, outcomes: Integers, scores: Floats | None = None) -> _core.Experiment:
        """The analyst's experiments at these outcomes, and scores of the one scattered value."""
        rows = self.outcomes.scores[outcomes]
        if scores is not None:
            rows[:, self.scattered] = scores[:, None]
        return self._made.at(rows).first_channels()

    def at_shares(self, shares: Floats) -> _core.Experiment:
        """The same from points in the unit cube, whose first coordinates are the scattered ones."""
        rows = np.empty_like(shares)
        for column, i in enumerate([*self.scattered, *self._counted]):
            if i in self._counted:
                scores, probabilities = self._counted[i]
                rows[:, i] = scores[
                    np.searchsorted(np.cumsum(probabilities)[:-1], shares[:, column])
                ]
            else:
                rows[:, i] = normal_scores(shares[:, column])
        return self._made.at(rows).first_channels()

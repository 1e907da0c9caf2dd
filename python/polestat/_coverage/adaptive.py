"""The integral over one measured value.

For each outcome, the two limits are curves in the normal score of the measured value. The outcome
covers a signal where its upper curve lies above it and its lower curve does not. The curves are
sampled in cells of three points and taken as straight between them. A cell's middle point misses
the chord of the outer two by some amount, and the curve is taken to lie within that amount of the
straight pieces: four times what a smooth curve needs, and enough for one that jumps. The coverage
that this band leaves open is the error, and the cells that give most of it are halved.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._arguments import AccuracyError, Floats
from .analyst import Analyst, Estimate, Flags, Integers, Limits
from .counts import spread
from .measurement import normal_cdf, normal_scores

_MOST_ROUNDS = 60
_MOST_CELLS = 2_000_000
# Where an empty interval's limits are put: just below zero, which is where it came from.
_EMPTY = -0.02
# How far a tooth strays from a straight line: in events, and as a share of the rise over a cell.
# Without these, errors reach twice their estimate; tests/ensembles/test_coverage.py holds them to
# it.
_TOOTH = 0.15
_ROUGHNESS = 0.08


class Curves:
    def __init__(
        self,
        limits: Callable[[Integers, Floats], Limits],
        weights: Floats,
        signals: Floats,
        unit: float,
    ) -> None:
        """`weights` are by outcome and signal; `unit` is the signal that gives one event."""
        self._limits = limits
        self._weights = weights
        self._unit = unit
        self._signals = self._scaled(signals)

    def integrate(self, analyst: Analyst, tolerance: float) -> Estimate:
        self._top = float(self._scaled(np.array(analyst.ceiling)))
        beyond = 0.05 * tolerance
        reach = -float(normal_scores(np.array(beyond)))
        # Likelier outcomes start with more cells, on grids that share their points.
        likeliest = self._weights.max(axis=1) / self._weights.max()
        parts = 2 ** np.digitize(likeliest, [0.003, 0.03, 0.2]) * 2
        outcome, place = spread(parts)
        scores = reach * (2 * (place[:, None] + np.array([0, 0.5, 1])) / parts[outcome, None] - 1)
        heights = self._heights(np.repeat(outcome, 3), scores.ravel()).reshape(-1, 3, 2)
        cells, at, doubt = self._doubts(outcome, scores, heights)

        for _ in range(_MOST_ROUNDS):
            error: Floats = np.bincount(at, doubt, self._signals.size) + np.float64(beyond)
            open_signals = error > 0.94 * tolerance
            if not open_signals.any():
                value = self._value(outcome, scores, heights) + beyond * self._weights.sum(axis=0)
                return Estimate(value, error)
            hopeless = np.asarray(np.isnan(heights[:, :, 0]).all(axis=1))[cells]
            lost = 2 * np.bincount(at, doubt * hopeless, self._signals.size)
            analyst.check_failures(lost.max(), tolerance)
            doubt_here = np.where(hopeless | ~open_signals[at], 0, doubt)
            typical = np.bincount(at, doubt_here**2, error.size) / error
            split = np.zeros(outcome.size, bool)
            split[cells[doubt_here > 0.4 * typical[at]]] = True
            if not split.any() or outcome.size > _MOST_CELLS:
                break
            halves = self._halves(outcome[split], scores[split], heights[split])
            new_cells, new_at, new_doubt = self._doubts(*halves)
            stays, number = ~split[cells], np.cumsum(~split) - 1
            cells = np.concatenate([number[cells[stays]], new_cells + number[-1] + 1])
            at, doubt = (
                np.concatenate([at[stays], new_at]),
                np.concatenate([doubt[stays], new_doubt]),
            )
            outcome = np.concatenate([outcome[~split], halves[0]])
            scores = np.concatenate([scores[~split], halves[1]])
            heights = np.concatenate([heights[~split], halves[2]])
        raise AccuracyError(
            f"the coverage does not converge to {tolerance:g}; allow a larger tolerance"
        )

    def _scaled(self, signals: Floats) -> Floats:
        """Limits go as one over the efficiency, and are far straighter in their logarithm."""
        return np.log1p(signals / self._unit)

    def _heights(self, outcome: Integers, scores: Floats) -> Floats:
        """The scaled lower and upper limit for each pair; NaN where there is none."""
        points, place = np.unique(scores + 1j * outcome, return_inverse=True)
        found = self._limits(points.imag.astype(np.int64), points.real)
        heights = np.minimum(self._scaled(np.stack([found.lower, found.upper], axis=1)), self._top)
        heights[np.isnan(found.upper) & ~found.failed] = _EMPTY
        return heights[place]

    def _halves(
        self, outcome: Integers, scores: Floats, heights: Floats
    ) -> tuple[Integers, Floats, Floats]:
        outcome = np.tile(outcome, 2)
        scores = np.concatenate([scores[:, [0, 0, 1]], scores[:, [1, 1, 2]]])
        heights = np.concatenate([heights[:, [0, 0, 1]], heights[:, [1, 1, 2]]])
        scores[:, 1] = (scores[:, 0] + scores[:, 2]) / 2
        heights[:, 1] = self._heights(outcome, scores[:, 1])
        return outcome, scores, heights

    def _between(self, low: Floats, high: Floats) -> tuple[Integers, Integers, Integers]:
        """Pairs of a cell and a signal in its range, and each cell's first such signal."""
        first = np.searchsorted(self._signals, low, "left")
        cells, place = spread(np.searchsorted(self._signals, high, "right") - first)
        return cells, first[cells] + place, first

    def _doubts(
        self, outcome: Integers, scores: Floats, heights: Floats
    ) -> tuple[Integers, Integers, Floats]:
        """Pairs of a cell and a signal, and how much coverage the cell leaves open there."""
        failed = _failed(heights)
        everywhere = np.full(np.count_nonzero(failed), np.inf)
        cells, at, _ = self._between(-everywhere, everywhere)
        cells = np.flatnonzero(failed)[cells]
        found = [(cells, at, _mass(scores[cells]) / 2)]
        for side in (0, 1):
            curve = np.where(failed[:, None], -1, heights[:, :, side])
            miss = np.abs(curve[:, 1] - (curve[:, 0] + curve[:, 2]) / 2)
            # Limits advance in teeth, and a cell with one in each half only looks straight.
            tooth = _TOOTH * np.exp(-curve[:, 1])
            miss = np.maximum(miss, np.minimum(tooth, _ROUGHNESS * np.ptp(curve, axis=1)))
            # A curve that stops at zero may reach it anywhere, however straight it looks.
            nearest = np.where(curve > 0, curve, np.inf).min(axis=1)
            stops = (curve.min(axis=1) <= 0) & (nearest < np.inf)
            miss = np.where(stops, np.maximum(miss, nearest), miss)
            low = np.where(miss > 0, curve.min(axis=1) - miss, -1)
            cells, at, _ = self._between(low, np.where(miss > 0, curve.max(axis=1) + miss, -1))
            pieces, level, band = _Pieces(scores, curve, cells), self._signals[at], miss[cells]
            most, least = pieces.mass_above(level - band), pieces.mass_above(level + band)
            found.append((cells, at, (most - least) / 2))
        cells, at, mass = map(np.concatenate, zip(*found, strict=True))
        return cells, at, mass * self._weights[outcome[cells], at]

    def _value(self, outcome: Integers, scores: Floats, heights: Floats) -> Floats:
        failed = _failed(heights)
        mass = _mass(scores)
        size = self._signals.size
        # By outcome, how the covered mass changes from one signal to the next.
        steps = np.zeros((len(self._weights), size + 1))
        np.add.at(steps[:, 0], outcome[failed], mass[failed] / 2)
        value = np.zeros(size)
        for side, sign in ((0, -1), (1, 1)):
            curve = np.where(failed[:, None], -1, heights[:, :, side])
            cells, at, first = self._between(curve.min(axis=1), curve.max(axis=1))
            np.add.at(steps[:, 0], outcome, sign * mass)
            np.add.at(steps, (outcome, first), -sign * mass)
            part = _Pieces(scores, curve, cells).mass_above(self._signals[at])
            value += sign * np.bincount(at, part * self._weights[outcome[cells], at], size)
        value += np.sum(np.cumsum(steps, axis=1)[:, :size] * self._weights, axis=0)
        return value


def _failed(heights: Floats) -> Flags:
    return np.asarray(np.isnan(heights[:, :, 0]).any(axis=1))


def _mass(scores: Floats) -> Floats:
    return normal_cdf(scores[:, 2]) - normal_cdf(scores[:, 0])


class _Pieces:
    """The two straight pieces of each of some cells."""

    def __init__(self, scores: Floats, curve: Floats, cells: Integers) -> None:
        # A row for each of a cell's three points.
        self._scores = scores.T.take(cells, axis=1)
        self._curve = curve.T.take(cells, axis=1)
        self._start, self._end = (normal_cdf(scores[:, point])[cells] for point in (0, 2))

    def mass_above(self, level: Floats) -> Floats:
        """The probability of the part of each cell that exceeds its `level`."""
        height = self._curve - level
        above = height > 0
        # The part starts or ends at a crossing, and at an end of the cell that is above the level.
        mass = above[2] * self._end - above[0] * self._start
        for piece in (0, 1):
            crosses = np.flatnonzero(above[piece] != above[piece + 1])
            before, after = height[piece][crosses], height[piece + 1][crosses]
            start, end = self._scores[piece][crosses], self._scores[piece + 1][crosses]
            crossing = start + (end - start) * before / (before - after)
            mass[crosses] += np.copysign(normal_cdf(crossing), before - after)
        return np.asarray(mass)

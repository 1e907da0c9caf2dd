"""The integral over one measured value.

For each outcome, the two limits are curves in the normal score of the measured value. The outcome
covers a signal where its upper curve lies above it and its lower curve does not. The curves are
sampled in cells of three points and taken as straight between them. A cell's middle point misses
the chord of the outer two by some amount, and the curve is taken to lie within that amount of the
straight pieces: four times what a smooth curve needs, and enough for one that jumps. The coverage
that this band leaves open is the error, and the cells that give most of it are halved.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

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


class _Cells(NamedTuple):
    """For each cell: its outcome, its three scores, and both limits' heights at them."""

    outcome: Integers
    scores: Floats
    # By cell, point and limit; NaN where an interval failed.
    heights: Floats

    def take(self, chosen: Flags) -> _Cells:
        return _Cells(self.outcome[chosen], self.scores[chosen], self.heights[chosen])

    def failed(self) -> Flags:
        return np.asarray(np.isnan(self.heights[:, :, 0]).any(axis=1))

    def mass(self) -> Floats:
        return normal_cdf(self.scores[:, 2]) - normal_cdf(self.scores[:, 0])

    def curves(self) -> tuple[Floats, Floats]:
        """The lower and the upper limit. A failed cell lies below every signal."""
        heights = np.where(self.failed()[:, None, None], -1, self.heights)
        return heights[:, :, 0], heights[:, :, 1]


class _Doubts(NamedTuple):
    """How much coverage a cell leaves open at a signal, for each pair in which it leaves any."""

    cell: Integers
    signal: Integers
    amount: Floats


def _joined(parts: Iterable[Any]) -> Any:
    first, *others = parts
    return first._make(map(np.concatenate, zip(first, *others, strict=True)))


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
        # The scores beyond the cells hold twice this, and half of that is taken to cover.
        beyond = 0.05 * tolerance
        cells = self._first_cells(reach=-float(normal_scores(np.array(beyond))))
        doubts = self._doubts(cells)
        for _ in range(_MOST_ROUNDS):
            error = self._by_signal(doubts, doubts.amount) + beyond
            unsettled = error > 0.94 * tolerance
            if not unsettled.any():
                return Estimate(self._value(cells) + beyond * self._weights.sum(axis=0), error)
            hopeless = np.asarray(np.isnan(cells.heights[:, :, 0]).all(axis=1))[doubts.cell]
            analyst.check_failures(
                2 * self._by_signal(doubts, doubts.amount * hopeless).max(), tolerance
            )
            # Split the cells that leave more open than is typical at an unsettled signal.
            curable = np.where(hopeless | ~unsettled[doubts.signal], 0, doubts.amount)
            typical = self._by_signal(doubts, curable**2) / error
            split = np.zeros(cells.outcome.size, bool)
            split[doubts.cell[curable > 0.4 * typical[doubts.signal]]] = True
            if not split.any() or cells.outcome.size > _MOST_CELLS:
                break
            cells, doubts = self._refined(cells, doubts, split)
        raise AccuracyError(
            f"the coverage does not converge to {tolerance:g}; allow a larger tolerance"
        )

    def _scaled(self, signals: Floats) -> Floats:
        """Limits go as one over the efficiency, and are far straighter in their logarithm."""
        return np.log1p(signals / self._unit)

    def _by_signal(self, doubts: _Doubts, amounts: Floats) -> Floats:
        return np.bincount(doubts.signal, amounts, self._signals.size).astype(np.float64)

    def _first_cells(self, reach: float) -> _Cells:
        """Likelier outcomes start with more cells, on grids that share their points."""
        likeliest = self._weights.max(axis=1) / self._weights.max()
        parts = 2 ** np.digitize(likeliest, [0.003, 0.03, 0.2]) * 2
        outcome, place = spread(parts)
        scores = reach * (2 * (place[:, None] + np.array([0, 0.5, 1])) / parts[outcome, None] - 1)
        heights = self._heights(np.repeat(outcome, 3), scores.ravel())
        return _Cells(outcome, scores, heights.reshape(-1, 3, 2))

    def _heights(self, outcome: Integers, scores: Floats) -> Floats:
        """The scaled lower and upper limit for each pair; NaN where there is none."""
        # As complex numbers, the pairs sort by their score, which lets them share their experiment.
        points, place = np.unique(scores + 1j * outcome, return_inverse=True)
        found = self._limits(points.imag.astype(np.int64), points.real)
        heights = np.minimum(self._scaled(np.stack([found.lower, found.upper], axis=1)), self._top)
        heights[np.isnan(found.upper) & ~found.failed] = _EMPTY
        return heights[place]

    def _refined(self, cells: _Cells, doubts: _Doubts, split: Flags) -> tuple[_Cells, _Doubts]:
        """The cells that stay, followed by the halves of the others."""
        kept, halves = cells.take(~split), self._halves(cells.take(split))
        stays, renumbered = ~split[doubts.cell], np.cumsum(~split) - 1
        old = _Doubts(renumbered[doubts.cell[stays]], doubts.signal[stays], doubts.amount[stays])
        new = self._doubts(halves)
        return _joined([kept, halves]), _joined(
            [old, new._replace(cell=new.cell + kept.outcome.size)]
        )

    def _halves(self, cells: _Cells) -> _Cells:
        left, right = [0, 0, 1], [1, 1, 2]
        halves = _joined(
            _Cells(cells.outcome, cells.scores[:, ends], cells.heights[:, ends])
            for ends in (left, right)
        )
        outcome, scores, heights = halves
        scores[:, 1] = (scores[:, 0] + scores[:, 2]) / 2
        heights[:, 1] = self._heights(outcome, scores[:, 1])
        return _Cells(outcome, scores, heights)

    def _between(self, low: Floats, high: Floats) -> tuple[Integers, Integers]:
        """Each pair of a cell and a signal that lies in the cell's range of heights."""
        first = np.searchsorted(self._signals, low, "left")
        cell, place = spread(np.searchsorted(self._signals, high, "right") - first)
        return cell, first[cell] + place

    def _doubts(self, cells: _Cells) -> _Doubts:
        # A failed cell may cover any signal, or none.
        failed = np.flatnonzero(cells.failed())
        place, signal = spread(np.full(failed.size, self._signals.size))
        found = [_Doubts(failed[place], signal, cells.mass()[failed[place]] / 2)]
        for curve in cells.curves():
            band = _band(curve)
            low, high = curve.min(axis=1) - band, curve.max(axis=1) + band
            cell, signal = self._between(np.where(band > 0, low, -1), np.where(band > 0, high, -1))
            pieces, level = _Pieces(cells.scores, curve, cell), self._signals[signal]
            most, least = (pieces.mass_above(level + side * band[cell]) for side in (-1, 1))
            found.append(_Doubts(cell, signal, (most - least) / 2))
        cell, signal, mass = _joined(found)
        return _Doubts(cell, signal, mass * self._weights[cells.outcome[cell], signal])

    def _value(self, cells: _Cells) -> Floats:
        """The mass above each signal of the upper limits, less that of the lower ones."""
        outcome, mass, size = cells.outcome, cells.mass(), self._signals.size
        # By outcome, how the mass of the cells that lie wholly above changes from signal to signal.
        steps = np.zeros((len(self._weights), size + 1))
        np.add.at(steps[:, 0], outcome, cells.failed() * mass / 2)
        value = np.zeros(size)
        for sign, curve in zip((-1, 1), cells.curves(), strict=True):
            lowest = curve.min(axis=1)
            np.add.at(steps[:, 0], outcome, sign * mass)
            np.add.at(steps, (outcome, np.searchsorted(self._signals, lowest)), -sign * mass)
            cell, signal = self._between(lowest, curve.max(axis=1))
            part = _Pieces(cells.scores, curve, cell).mass_above(self._signals[signal])
            value += sign * np.bincount(signal, part * self._weights[outcome[cell], signal], size)
        value += np.sum(np.cumsum(steps, axis=1)[:, :size] * self._weights, axis=0)
        return value


def _band(curve: Floats) -> Floats:
    """How far each cell's curve may lie from its two straight pieces."""
    miss = np.abs(curve[:, 1] - (curve[:, 0] + curve[:, 2]) / 2)
    # Limits advance in teeth, and a cell with one in each half only looks straight.
    tooth = _TOOTH * np.exp(-curve[:, 1])
    miss = np.maximum(miss, np.minimum(tooth, _ROUGHNESS * np.ptp(curve, axis=1)))
    # A curve that stops at zero may reach it anywhere, however straight it looks.
    nearest = np.where(curve > 0, curve, np.inf).min(axis=1)
    stops = (curve.min(axis=1) <= 0) & (nearest < np.inf)
    return np.asarray(np.where(stops, np.maximum(miss, nearest), miss))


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

"""A coverage curve, its minimum and mean, and how they print."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._arguments import (
    Floats,
    Numbers,
    as_number,
)
from .._model.model import AnyModel
from .._model.traits import gain_of, interests_of
from .._output.formats import Shown, Table, percent, rounded
from .._output.progress import Progress
from .._output.result import Result, cells, experiment_columns, given
from .dips import suspects
from .dispatch import Settings
from .stated import StatedBelt

GRID_ONLY = "the minimum is of the given signals only, and the coverage may dip between them"


def coverage_cell(value: float, cl: float) -> Shown:
    """With enough decimals to show two figures of 1 - cl."""
    return Shown(value, f"{value:.{max(4, 1 - math.floor(math.log10(1 - cl) + 1e-9))}f}")


@dataclass(frozen=True)
class CoverageSummary:
    """The coverage over the signals from `low` to `high`.

    Attributes
    ----------
    minimum, minimum_at
        The lowest coverage, and the signal where it lies; at a step, that is just beside it.
    mean
        The mean over the range, with all signals weighted equally.
    error
        The error of `minimum`.
    exact
        Whether these come from the ends of the intervals, rather than from a grid of signals.
    searched
        Whether `minimum` was looked for between the signals. If not, it is only the least at them.
    """

    minimum: float
    minimum_at: float
    mean: float
    error: float
    low: float
    high: float
    exact: bool
    searched: bool = False

    def __str__(self) -> str:
        level = min(self.minimum, 1 - 1e-7)
        minimum, mean = (coverage_cell(x, level).text for x in (self.minimum, self.mean))
        return (
            f"minimum {minimum} at signal {rounded(self.minimum_at)}, "
            f"mean {mean} over signals {self.low:g} to {self.high:g}"
            f"{'' if self.exact or self.searched else f'; {GRID_ONLY}'}"
        )

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(repr=False, eq=False)
class Coverage(Result):
    """The probability that the interval contains the true signal.

    Attributes
    ----------
    value, error
        The coverage at each signal, and a bound on its error. With quasi-Monte Carlo the bound is
        three standard errors. With toys, which several channels always need, it is one.
    signal, experiment, truth, ensemble, method, cl, monotone, toys, seed
        The inputs. With toys, `seed` is the one that was used.
    """

    value: Any
    error: Any
    signal: Numbers
    experiment: AnyModel
    truth: AnyModel | None
    _settings: Settings

    def __post_init__(self) -> None:
        settings = self._settings
        self.ensemble, self.method, self.cl = settings.ensemble, settings.method, settings.cl
        self.monotone, self.toys, self.seed = settings.monotone, settings.toys, settings.seed

    def summary(self, low: float | None = None, high: float | None = None) -> CoverageSummary:
        """The minimum and the mean from `low` to `high`; by default, over the signals' range.

        Where the coverage is a single sum, as for "fixed" and "varied", the minimum is the true
        one, found from the ends of the intervals. Otherwise it is the least at the given signals,
        unless the coverage was computed with ``find_dips=True``.
        """
        signals = self._grid()[0]
        low = float(signals[0]) if low is None else as_number("low", low)
        high = float(signals[-1]) if high is None else as_number("high", high)
        least = -math.inf if interests_of(self.experiment) else 0
        if not least <= low <= high < math.inf:
            raise ValueError(f"the range must have {least} <= low <= high, got {low:g} to {high:g}")
        with Progress("intervals") as progress:
            if belt := self._stated_belt(high, progress):
                signals, values = belt.outline(low, high, np.empty(0))
                mean = belt.mean(low, high) if high > low else float(values[0])
                at = np.argmin(values)
                lowest = float(values[at]), float(signals[at])
                return CoverageSummary(*lowest, mean, 1e-6, low, high, exact=True, searched=True)
        summary = self._on_grid(low, high)
        if not self._settings.find_dips or self._is_drawn:
            return summary
        return with_dips(summary, self._dips(summary.low, summary.high))

    def _on_grid(self, low: float = -math.inf, high: float = math.inf) -> CoverageSummary:
        """The summary of the given signals in a range, with nothing computed anew."""
        signals, values, errors = self._grid()
        inside = (low <= signals) & (signals <= high)
        if not inside.any():
            raise ValueError(f"no signal of this result lies from {low:g} to {high:g}")
        signals, values, errors = signals[inside], values[inside], errors[inside]
        low, high, at = float(signals[0]), float(signals[-1]), np.argmin(values)
        area = np.sum(np.diff(signals) * (values[1:] + values[:-1]) / 2)
        mean = float(area / (high - low) if high > low else values[0])
        lowest = float(values[at]), float(signals[at])
        return CoverageSummary(*lowest, mean, float(errors[at]), low, high, exact=False)

    def _dips(self, low: float, high: float) -> Coverage:
        """The coverage at the signals between the given ones where it may be least."""
        known: dict[tuple[float, float], Coverage] = vars(self).setdefault("_known_dips", {})
        if (low, high) in known:
            return known[low, high]
        grid, truth = self._grid()[0], self.truth or self.experiment
        settings = replace(self._settings, find_dips=False)
        with Progress("intervals") as progress:
            analyst, source, belt = settings.plan(self.experiment, truth, high, progress)
            if isinstance(belt, StatedBelt):
                signals, values = belt.outline(low, high, np.empty(0))
                signals = signals[[np.argmin(values)]]
            else:
                signals = suspects(analyst, belt, source, grid[(low <= grid) & (grid <= high)])
            found = settings.curve(self.experiment, truth, signals, progress)
        known[low, high] = Coverage(*found, signals, self.experiment, self.truth, settings)
        return known[low, high]

    def _outline(self) -> tuple[Floats, Floats]:
        """The curve to draw: the grid and, where they are known, its dips or both sides of each
        step.
        """
        signals, values, _ = self._grid()
        low, high = float(signals[0]), float(signals[-1])
        with Progress("intervals") as progress:
            if belt := self._stated_belt(high, progress):
                return belt.outline(low, high, np.linspace(low, high, 401))
        if self._settings.find_dips and not (self.toys or self._is_drawn):
            dips = self._dips(low, high)
            signals, order = np.unique(np.append(signals, dips.signal), return_index=True)
            values = np.append(values, dips.value)[order]
        return signals, values

    @property
    def _is_drawn(self) -> bool:
        return self._settings.draws(self.experiment, self.truth or self.experiment)

    @property
    def _is_curve(self) -> bool:
        return not (self.experiment.shape or (self.truth and self.truth.shape))

    def _grid(self) -> tuple[Floats, Floats, Floats]:
        if not self._is_curve or not np.size(self.signal):
            raise ValueError("this needs the coverage of one experiment, at one signal or more")
        signals, first = np.unique(self.signal, return_index=True)
        return signals, np.ravel(self.value)[first], np.ravel(self.error)[first]

    def _stated_belt(self, top: float, progress: Progress) -> StatedBelt | None:
        if self._is_drawn:
            return None
        *_, belt = self._settings.plan(
            self.experiment, self.truth or self.experiment, top, progress
        )
        return belt if isinstance(belt, StatedBelt) and belt.is_exact and not self.toys else None

    @cached_property
    def _overview(self) -> CoverageSummary | None:
        """The summary that is printed, unless it has so many steps that it would hold that up."""
        if not self._is_curve or np.size(self.signal) < 2:
            return None
        span = np.ptp(self.signal) * gain_of(self.experiment)
        return self.summary() if span <= 1000 else None

    def _remarks(self) -> Sequence[str]:
        worst = np.max(self.error, initial=0)
        if not self.toys and worst > self._settings.tolerance:
            return [f"The error reaches {worst:.1g}: too few points, or a signal on a limit."]
        if worst > 0.5 * (1 - self.cl):
            return [f"The error reaches {worst:.1g}, too much to tell whether this cl is met."]
        return ()

    def _caption(self) -> str:
        truth = f"; truth: {self.truth._brief}" if self.truth else ""
        toys = f", {self.toys} toys, seed {self.seed}" if self.toys else ""
        toys = toys or (f", toys of seed {self.seed or 0}" if self._is_drawn else "")
        return (
            f"Coverage of the {percent(self.cl)} interval ({self.method}), {self.ensemble} "
            f"ensemble{toys}, for {self.experiment._brief}{truth}"
        )

    def _columns(self, rows: slice) -> dict[str, Sequence[Any]]:
        shape = np.shape(self.value)
        truth = experiment_columns(self.truth, shape, rows) if self.truth else {}
        return {
            **experiment_columns(self.experiment, shape, rows),
            **{f"true_{name}": column for name, column in truth.items()},
            "signal": given(self.signal, shape, rows),
            "coverage": [coverage_cell(x, self.cl) for x in cells(self.value, shape, rows)],
            "error": [Shown(x, f"{x:.2g}") for x in cells(self.error, shape, rows)],
        }

    def _text(self, table: Table) -> str:
        return super()._text(table) + (f"{self._overview}\n" if self._overview else "")

    def _values(self) -> dict[str, Any]:
        inputs = ("ensemble", "method", "cl", "monotone", "toys", "seed")
        return {
            "signal": self.signal,
            "value": self.value,
            "error": self.error,
            "summary": self._overview.to_dict() if self._overview else None,
            **self.experiment.to_dict(),
            "truth": self.truth.to_dict() if self.truth else None,
            **{name: getattr(self, name) for name in inputs},
        }


def with_dips(summary: CoverageSummary, dips: Coverage) -> CoverageSummary:
    """The summary of a grid, with the minimum of the dips between its signals if that is lower."""
    if np.size(dips.signal) and (dip := dips._on_grid()).minimum < summary.minimum:
        summary = replace(summary, minimum=dip.minimum, minimum_at=dip.minimum_at, error=dip.error)
    return replace(summary, searched=True)

"""The methods side by side, for one experiment."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arguments import (
    METHODS,
    AccuracyError,
    Floats,
    Numbers,
    as_method,
    as_numbers,
    full_name,
    wrong_type,
)
from .._coverage.coverage import coverage
from .._coverage.draws import is_drawn
from .._coverage.result import GRID_ONLY, Coverage, coverage_cell, with_dips
from .._inference.intervals import interval, limit_cells, observed_of, pieces_text, rows_of
from .._model.combination import as_combination
from .._model.model import AnyModel, Counts, as_model
from .._model.options import as_level, traits_of
from .._model.traits import allows_cls, has_fractional_sideband, interests_of, single_of
from .._output.formats import Table, percent
from .._output.progress import Progress
from .._output.result import Result, count_text, whole
from .sensitivity import relevant_signals, sensitivity

_ALL = ["cls" if name == full_name("cls") else name for name in METHODS]
_LEFT_OUT = "left out: slow"


@dataclass(frozen=True)
class ComparisonRow:
    """One method. What could not be computed is NaN or None, and `note` says why.

    Attributes
    ----------
    lower, upper
        The interval for the observed count, if one was given.
    expected
        The median upper limit without a signal.
    minimum_coverage, minimum_at, mean_coverage, coverage_error
        In the measured ensemble, over the compared signals; see `Coverage.summary`.
    undercovers
        Whether the coverage is below cl, by more than its error, at any of them.
    curve
        The `Coverage` itself.
    """

    method: str
    lower: float = math.nan
    upper: float = math.nan
    expected: float = math.nan
    minimum_coverage: float = math.nan
    minimum_at: float = math.nan
    mean_coverage: float = math.nan
    coverage_error: float = math.nan
    undercovers: bool | None = None
    note: str = ""
    curve: Coverage | None = None

    def __repr__(self) -> str:
        return f"ComparisonRow({', '.join(f'{k}={v!r}' for k, v in self.to_dict().items())})"

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "curve"}


@dataclass(repr=False, eq=False)
class Comparison(Result):
    """A `ComparisonRow` for each method. Iterate over it, or index it by position or method."""

    rows: tuple[ComparisonRow, ...]
    observed: Numbers | None
    experiment: AnyModel
    cl: float
    signal: Floats
    _searched: bool = False

    @property
    def left_out(self) -> tuple[str, ...]:
        """The methods whose rows are empty, because they are slow and were not named."""
        return tuple(row.method for row in self.rows if row.note == _LEFT_OUT)

    def __iter__(self) -> Iterator[ComparisonRow]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, item: object) -> bool:
        """Whether a row, or a method by its name, is among the compared ones."""
        if isinstance(item, str):
            return any(full_name(row.method) == full_name(item) for row in self.rows)
        return item in self.rows

    def __getitem__(self, key: int | str) -> ComparisonRow:
        if not isinstance(key, str):
            return self.rows[key]
        for row in self.rows:
            if full_name(row.method) == full_name(key):
                return row
        raise KeyError(f"{key} is not among the compared methods")

    @property
    def _is_searched(self) -> bool:
        if any(is_drawn(self.experiment, row.method) for row in self.rows if row.curve):
            return False
        return self._searched or not self.experiment._uncertain

    def _remarks(self) -> Sequence[str]:
        slow = f"Left out for their cost: {', '.join(self.left_out)}. Name methods to get them."
        choice = "Choosing a method by the limit it gives for the data spoils its coverage."
        return [slow] * bool(self.left_out) + [choice] * (self.observed is not None)

    def _caption(self) -> str:
        observed = "" if self.observed is None else f"{count_text(self.observed)} observed, "
        grid = "" if self._is_searched else f"; {GRID_ONLY}"
        return (
            f"{percent(self.cl)} intervals for {observed}{self.experiment._brief}; coverage in the "
            f"measured ensemble at signals {self.signal.min():g} to {self.signal.max():g}{grid}"
        )

    def _columns(self, rows: slice) -> dict[str, Sequence[Any]]:
        shown = self.rows[rows]
        limits = [limit_cells(row.lower, row.upper) for row in shown]
        observed = {"lower": [pair[0] for pair in limits], "upper": [pair[1] for pair in limits]}
        shares = ("minimum_coverage", "mean_coverage", "coverage_error")
        return {
            "method": [row.method for row in shown],
            **({} if self.observed is None else observed),
            "expected": [row.expected for row in shown],
            **{
                name: [coverage_cell(getattr(row, name), self.cl) for row in shown]
                for name in shares
            },
            "undercovers": [row.undercovers for row in shown],
            "note": [row.note for row in shown],
        }

    def _text(self, table: Table) -> str:
        # Short names and shortened notes keep the table within a terminal's width.
        short = {"minimum_coverage": "minimum", "mean_coverage": "mean", "coverage_error": "error"}
        notes = list(dict.fromkeys(row[-1] for row in table.rows if len(row[-1]) > 20))
        marks = {note: f"see ({i})" for i, note in enumerate(notes, 1)}
        rows = [[*row[:-1], marks.get(row[-1], row[-1])] for row in table.rows]
        header = [short.get(name, name) for name in table.header]
        footnotes = "".join(
            textwrap.fill(f"({i}) {note}", 100) + "\n" for i, note in enumerate(notes, 1)
        )
        return super()._text(Table(header, rows)) + footnotes

    def _values(self) -> dict[str, Any]:
        return {
            "rows": [row.to_dict() for row in self.rows],
            "observed": whole(self.observed),
            **self.experiment.to_dict(),
            "cl": self.cl,
            "signal": self.signal,
            "searched": self._is_searched,
            "left_out": self.left_out,
            "notes": self._all_remarks(),
        }


def _sharpened(curve: Coverage, tolerance: float, threads: int | None) -> Coverage:
    """The curve with its lowest values made more exact, if only that can tell whether it covers."""
    value, error = curve.value.copy(), curve.error.copy()
    doubtful = np.flatnonzero((value - error / 3 < curve.cl) & (error > tolerance))
    if not doubtful.size or np.any(value + error < curve.cl):
        return curve
    rows = doubtful[np.argsort(value[doubtful])[:8]]
    options: dict[str, Any] = {"method": curve.method, "cl": curve.cl, "threads": threads}
    finer = coverage(np.take(curve.signal, rows), curve.experiment, tolerance=tolerance, **options)
    value[rows], error[rows] = finer.value, finer.error
    return replace(curve, value=value, error=error)


def _row(
    method: str,
    observed: Numbers | None,
    experiment: AnyModel,
    signals: Floats,
    tolerance: float | None,
    find_dips: bool,
    **options: Any,
) -> ComparisonRow:
    found: dict[str, Any] = {}
    notes = []
    try:
        if observed is not None:
            result = interval(observed, experiment, method=method, **options)
            found.update(lower=result.lower, upper=result.upper)
            notes += ["empty interval"] * result.is_empty
            notes += [pieces_text(result.pieces)] if result._is_in_pieces and result.gaps else []
        if obstacle := _obstacle_to_expected(method, experiment):
            notes.append(f"no expected limit: {obstacle}")
        else:
            found["expected"] = sensitivity(experiment, method=method, **options).median
        drawn = is_drawn(experiment, method)
        curve = coverage(signals, experiment, method=method, tolerance=tolerance, **options)
        # One standard error is no bound.
        curves = [replace(curve, error=3 * curve.error) if drawn else curve]
        if find_dips and experiment._uncertain and not drawn:
            curves.append(curve._dips(signals.min(), signals.max()))
        if tolerance is not None and not drawn:
            finer = max(tolerance / 5, 1e-5)
            curves = [_sharpened(each, finer, options["threads"]) for each in curves]
        curve, *dips = curves
        summary = with_dips(curve.summary(), dips[0]) if dips else curve.summary()
        under = summary.minimum + summary.error < curve.cl or any(
            np.any(each.value + each.error < each.cl) for each in curves
        )
        if not (under or summary.exact) and summary.minimum - summary.error / 3 < curve.cl:
            notes.append("too close to tell")
        found.update(
            minimum_coverage=summary.minimum,
            minimum_at=summary.minimum_at,
            mean_coverage=summary.mean,
            coverage_error=summary.error,
            undercovers=bool(under),
            curve=curve,
        )
    except AccuracyError as error:
        notes.append(str(error))
    return ComparisonRow(method, **found, note="; ".join(notes))


def _obstacle_to_expected(method: str, model: AnyModel) -> str:
    for name, own in interests_of(model).items():
        if not own.low <= 0 <= own.high:
            return f"{name} cannot be 0"
        if method == "fc-profile":
            return "it takes minutes, so ask sensitivity"
    return ""


def _by_cost(model: AnyModel) -> tuple[list[str], list[str]]:
    """The methods that apply: those that take seconds, and the rest."""
    applying = [name for name in _ALL if allows_cls(model) or not traits_of(name).upper_only]
    if interests_of(model):
        applying = [name for name in applying if not traits_of(name).integrates]
    if has_fractional_sideband(model):
        return [name for name in applying if traits_of(name).fractional], []
    if single := single_of(model):
        # With anything uncertain, the coverage of a calibrated method needs thousands of sums.
        slow = [name for name in _ALL if traits_of(name).calibrated and single._uncertain]
        return [name for name in _ALL if name not in slow], slow
    several = [
        name for name in applying if full_name(name) in _core.combining and name != "berger-boos"
    ]
    is_small = len(as_combination(model).parameters) + len(as_combination(model).channels) <= 12
    traits = {name: traits_of(name) for name in several}
    quick = [k for k, own in traits.items() if own.fractional or (own.calibrated and is_small)]
    return quick, [name for name in several if name not in quick]


def compare(
    observed: Counts | None,
    experiment: AnyModel,
    *,
    methods: Sequence[str] | None = None,
    cl: float | str = 0.9,
    signal: ArrayLike | None = None,
    tolerance: float | None = None,
    threads: int | None = None,
) -> Comparison:
    """Each method's interval, median expected limit, and coverage in the measured ensemble.

    Choose the method before you look at the data: pass ``observed=None`` until then.

    Parameters
    ----------
    observed
        The number of events, or None.
    experiment
        One experiment without arrays, or a `Combination`.
    methods
        The default is all of `polestat.METHODS` that apply and take no more than seconds.
    signal
        Where to check the coverage. The default runs from zero to twice the expected limit, and
        on past the observed one; its minimum is looked for between the signals too.
    tolerance
        The error allowed in the coverage. The default is that of `coverage` or, with several
        uncertain quantities, a tenth of 1 - cl. Values near cl are then refined.
    cl, threads
        As for `interval`.
    """
    model = as_model(experiment)
    count = None if observed is None else observed_of(observed, model)
    if count is not None and rows_of(count, model)[0] != model.shape:
        raise wrong_type("observed", observed, "a single number for each channel")
    if model.shape:
        raise ValueError(
            f"experiment must have no arrays for compare, got shape {experiment.shape}"
        )
    if methods is not None and not isinstance(methods, (str, list, tuple)):
        raise wrong_type("methods", methods, "a list of method names")
    quick, slow = _by_cost(model)
    chosen = quick if methods is None else [methods] if isinstance(methods, str) else methods
    names = list(dict.fromkeys(map(as_method, chosen)))
    if not names:
        raise ValueError("methods is empty; leave it out to compare all")
    cl = as_level(cl)
    searched = signal is None
    if signal is None:
        drawn = [name for name in names if is_drawn(model, name)]
        signal = relevant_signals(experiment, cl, count, *drawn[:1])
    signals = np.ravel(as_numbers("signal", signal))
    single = single_of(model)
    allowed = dict.fromkeys(names, tolerance)
    if tolerance is None and (single is None or single._bound.parameters() > 1):
        usual = min(max(0.1 * (1 - cl), 2e-3), 0.02)
        # A pseudo-experiment of the asymptotic methods is only a few fits.
        cheap = [name for name in names if single is None and traits_of(name).fractional]
        allowed = {name: usual / 2.5 if name in cheap else usual for name in names}
    rows = []
    with Progress("methods", len(names)) as progress:
        for name in names:
            rows.append(
                _row(
                    name,
                    count,
                    experiment,
                    signals,
                    allowed[name],
                    searched,
                    cl=cl,
                    threads=threads,
                )
            )
            progress.advance()
    if methods is None:
        rows += [ComparisonRow(name, note=_LEFT_OUT) for name in slow]
        rows.sort(key=lambda row: _ALL.index(row.method))
    return Comparison(tuple(rows), count, experiment, cl, signals, searched)

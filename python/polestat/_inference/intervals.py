"""Confidence intervals. docs/choosing.md says which method to use when."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, groupby
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._arguments import (
    AccuracyError,
    ArrayShape,
    Floats,
    Numbers,
    as_method,
    as_number,
    as_numbers,
    as_seed,
    as_threads,
    common_shape,
    flat,
    raise_first,
    shaped,
)
from .._model.model import AnyModel, Counts, Model, as_model
from .._model.options import MonteCarlo, as_level, options_of, traits_of
from .._model.quantities import nominal
from .._model.traits import default_method, interests_of
from .._output.formats import Shown, Table, limit_digits, percent, rounded
from .._output.progress import Progress
from .._output.result import Result, cells, count_text, experiment_columns, observed_column, whole
from .._output.unpredicted import unpredicted_notes

# With an uncertain efficiency, the limit up to which monotone is quick enough to try for a note.
_MONOTONE_EVENTS = 30
# The row, the place of a note among the library's, and the parameters that it is about.
Remarks: TypeAlias = Sequence[tuple[int, int, str]]


def named_notes(remarks: Remarks) -> tuple[str, ...]:
    """The sentence of each note, with any parameters that it is about."""
    sentences = (
        _core.notes[i].sentence + (f" This holds for {names}." if names else "")
        for _, i, names in remarks
    )
    return tuple(dict.fromkeys(sentences))


def notes_of(bits: int, remarks: Remarks = ()) -> tuple[str, ...]:
    """The sentences of one interval's notes."""
    bits &= ~sum(1 << place for _, place, _ in remarks)
    plain = (note.sentence for i, note in enumerate(_core.notes) if bits >> i & 1)
    return (*plain, *named_notes(remarks))


def labels_of(bits: int, remarks: Remarks = ()) -> list[str]:
    named = {place: f" ({names})" for _, place, names in remarks if names}
    return [note.label + named.get(i, "") for i, note in enumerate(_core.notes) if bits >> i & 1]


def by_row(remarks: Remarks) -> dict[int, Remarks]:
    return {row: list(own) for row, own in groupby(sorted(remarks), itemgetter(0))}


def noted_rows(bits: NDArray[np.uint32]) -> Iterator[tuple[_core.Note, NDArray[np.intp]]]:
    """Each note, with the flat positions that have it."""
    return ((note, np.flatnonzero(bits >> i & 1)) for i, note in enumerate(_core.notes))


def errors_of(found: _core.Intervals) -> tuple[Floats, Floats]:
    """Of the lower and the upper limits; zero where nothing was drawn."""
    table = found.errors
    errors = np.zeros((2, found.upper.size))
    errors[:, table[:, 0].astype(int)] = table[:, 1:].T
    return errors[0], errors[1]


def gaps_of(table: Any, size: int) -> NDArray[Any]:
    """For each row, a tuple of its gaps."""
    found = np.empty(size, object)
    found.fill(())
    for row, low, high in sorted(np.asarray(table).tolist()):
        found[int(row)] += ((low, high),)
    return found


def observed_of(observed: Any, model: AnyModel) -> Numbers:
    if isinstance(model, Model):
        return model._counts(observed)
    return as_numbers("observed", observed)


def rows_of(count: Numbers, model: AnyModel) -> tuple[ArrayShape, Floats]:
    """The shape of the result, and the counts with a row for each of its elements."""
    if isinstance(model, Model):
        return np.shape(count)[:-1], np.reshape(count, (-1, len(model.channels)))
    shape = common_shape(observed=np.shape(count), experiment=model.shape)
    return shape, flat(count, shape)


def limit_cells(lower: float, upper: float) -> tuple[Shown, Shown]:
    digits = limit_digits(lower, upper)
    return Shown(lower, rounded(lower, digits)), Shown(upper, rounded(upper, digits))


def span_text(lower: float, upper: float) -> str:
    low, high = limit_cells(lower, upper)
    return "empty" if math.isnan(upper) else f"[{low.text}, {high.text}]"


def pieces_text(pieces: Sequence[tuple[float, float]]) -> str:
    return " and ".join(span_text(*piece) for piece in pieces) or "empty"


@dataclass(repr=False, eq=False)
class Interval(Result):
    """A confidence interval, or an array of them. It unpacks as ``lower, upper``.

    Attributes
    ----------
    lower, upper
        The lowest and the highest accepted signal; NaN if the interval is empty.
    lower_error, upper_error
        Standard errors from random draws; None without them.
    observed, experiment, method, cl, monotone, integration, seed
        The inputs.
    """

    lower: Any
    upper: Any
    lower_error: Any
    upper_error: Any
    _note_bits: Any
    _gap_rows: Any
    method: str
    cl: float
    monotone: bool
    integration: MonteCarlo | None
    observed: Numbers
    experiment: AnyModel
    seed: int = 0
    _named_notes: Remarks = ()

    def __iter__(self) -> Iterator[Any]:
        return iter((self.lower, self.upper))

    def __contains__(self, signal: Any) -> bool:
        if self._shape:
            raise TypeError("'in' needs one interval; for an array of them use .contains(signal)")
        return bool(self.contains(as_number("signal", signal)))

    def contains(self, signal: ArrayLike) -> Any:
        """Whether the signal lies between the limits, ends included. It broadcasts.

        The interval of the usual signal includes its gaps. That of any other parameter of interest
        is its `pieces`.
        """
        signals = as_numbers("signal", signal)
        is_within = (self.lower <= signals) & (signals <= self.upper)
        if self._is_in_pieces:
            rows = np.arange(math.prod(self._shape)).reshape(self._shape)
            for row, low, high in np.asarray(self._gap_rows).tolist():
                is_within = is_within & ~((rows == row) & (low < signals) & (signals < high))
        return is_within

    @cached_property
    def pieces(self) -> Any:
        """The accepted ranges, as (from, to); an array of such tuples."""
        pieces = gaps_of(self._gap_rows, math.prod(self._shape))
        limits = zip(np.ravel(self.lower).tolist(), np.ravel(self.upper).tolist(), strict=True)
        for row, (lower, upper) in enumerate(limits):
            ends = [] if math.isnan(upper) else [lower, *chain(*pieces[row]), upper]
            pieces[row] = tuple(zip(ends[::2], ends[1::2], strict=True))
        return pieces.reshape(self._shape) if self._shape else pieces[0]

    @property
    def _is_in_pieces(self) -> bool:
        return bool(interests_of(self.experiment))

    @property
    def _span_text(self) -> str:
        return pieces_text(self.pieces) if self._is_in_pieces else span_text(self.lower, self.upper)

    @property
    def is_empty(self) -> Any:
        """Whether the method accepts no signal at all."""
        return np.isnan(self.upper) if self._shape else math.isnan(self.upper)

    @cached_property
    def gaps(self) -> Any:
        """The rejected ranges between the limits, as (from, to); an array of such tuples."""
        found = gaps_of(self._gap_rows, math.prod(self._shape))
        return found.reshape(self._shape) if self._shape else found[0]

    @cached_property
    def notes(self) -> Any:
        """Sentences on what could mislead a reader; an array of such tuples."""
        distinct, place = np.unique(self._note_bits, return_inverse=True)
        choices = np.empty(distinct.size, object)
        for i, bits in enumerate(distinct.tolist()):
            choices[i] = (*self._reading_notes(), *notes_of(bits))
        notes = choices[place.ravel()]
        for row, remarks in by_row(self._named_notes).items():
            bits = int(np.ravel(self._note_bits)[row])
            notes[row] = (*self._reading_notes(), *notes_of(bits, remarks))
        if self._count_notes():
            for row, counts in enumerate(rows_of(self.observed, self.experiment)[1]):
                notes[row] += tuple(unpredicted_notes(self.experiment, counts))
        return notes.reshape(self._shape) if self._shape else notes[0]

    @property
    def _has_errors(self) -> bool:
        return self.upper_error is not None

    @property
    def _shape(self) -> ArrayShape:
        return tuple(np.shape(self.upper))

    def _remarks(self) -> Sequence[str]:
        if not self._shape:
            return (*notes_of(self._note_bits, self._named_notes), *self._monotone_note)
        tally = ((note, rows.size) for note, rows in noted_rows(self._note_bits))
        # Each row's own names are in `notes`; here are those of the first.
        first = {x[1]: named_notes([x])[0] for x in reversed(self._named_notes)}
        return [
            f"({k} of {self.upper.size}) {first.get(i, note.sentence)}"
            for i, (note, k) in enumerate(tally)
            if k
        ]

    @cached_property
    def _monotone_note(self) -> tuple[str, ...]:
        """It is printed, but is not among `notes`: it costs more than the interval itself."""
        experiment = self.experiment
        if self.method != "fc" or self.monotone or self._has_errors:
            return ()
        if isinstance(experiment, Model) or not experiment._known_background:
            return ()
        if experiment._uncertain and self.upper * nominal(experiment.efficiency) > _MONOTONE_EVENTS:
            return ()
        try:
            higher = interval(self.observed, experiment, cl=self.cl, monotone=True).upper
        except AccuracyError:
            return ()
        ours, theirs = (limit_cells(self.lower, upper)[1].text for upper in (self.upper, higher))
        if ours == theirs:
            return ()
        return (
            f"A larger background would give a higher upper limit, up to {theirs}. The tables of "
            "Feldman and Cousins print that one, and so does --monotone (monotone=True in Python).",
        )

    def _caption(self) -> str:
        method = f"{self.method}, monotone" if self.monotone else self.method
        subject = "".join(f" of {name}" for name in interests_of(self.experiment))
        return f"{percent(self.cl)} interval{subject} ({method})"

    def _columns(self, rows: slice) -> dict[str, Sequence[Any]]:
        shape = self._shape
        limits = list(
            map(limit_cells, cells(self.lower, shape, rows), cells(self.upper, shape, rows))
        )
        table = {
            "observed": observed_column(self.observed, self.experiment, shape, rows),
            **experiment_columns(self.experiment, shape, rows, always=True),
            "method": [self.method] * len(limits),
            "cl": [Shown(self.cl, f"{self.cl:.9g}")] * len(limits),
            "lower": [lower for lower, _ in limits],
            "upper": [upper for _, upper in limits],
        }
        if self._has_errors:
            for name in ("lower_error", "upper_error"):
                table[name] = [
                    Shown(x, rounded(x, 2)) for x in cells(getattr(self, name), shape, rows)
                ]
        if self._is_in_pieces:
            table["pieces"] = list(
                map(pieces_text, self.pieces.flat[rows] if shape else [self.pieces])
            )
        return table

    def _text(self, table: Table) -> str:
        if self._shape:
            return super()._text(table)
        lines = [
            self._span_text,
            f"{self._caption()} for {count_text(self.observed)} observed, {self.experiment._brief}",
        ]
        if self._has_errors and not self.is_empty:
            given = self.integration
            draws = f"{given.samples} samples, seed {given.seed}" if given else f"seed {self.seed}"
            lines.append(
                f"Monte Carlo errors {rounded(self.lower_error, 2)} (lower) and "
                f"{rounded(self.upper_error, 2)} (upper) from {draws}"
            )
        lines += [f"gap: {span_text(*gap)}" for gap in self.gaps if not self._is_in_pieces]
        return "\n".join([*lines, ""])

    def _values(self) -> dict[str, Any]:
        errors = {"lower_error": self.lower_error, "upper_error": self.upper_error}
        if not self.integration:
            errors["seed"] = self.seed
        return {
            "lower": self.lower,
            "upper": self.upper,
            **(errors if self._has_errors else {}),
            "is_empty": self.is_empty,
            "gaps": self.gaps,
            **({"pieces": self.pieces} if self._is_in_pieces else {}),
            "notes": self.notes,
            "observed": whole(self.observed),
            **self.experiment.to_dict(),
            "method": self.method,
            "cl": self.cl,
            "monotone": self.monotone,
            "integration": vars(self.integration) if self.integration else None,
        }


def interval(
    observed: Counts | None,
    experiment: AnyModel,
    *,
    method: str | None = None,
    cl: float | str = 0.9,
    monotone: bool = False,
    integration: MonteCarlo | None = None,
    threads: int | None = None,
    tolerance: float | None = None,
    seed: int | None = None,
) -> Interval:
    """The confidence interval for the signal, to a relative 1e-6 or with its errors.

    Parameters
    ----------
    observed
        The number of events. It broadcasts with the arrays in `experiment`. For a `Combination`,
        a dict by channel, or counts whose last axis is the channel, or None for the model's own.
        Only "profile" and "cls-asymptotic" take counts that are not whole.
    experiment
        An `Experiment` or a `Combination`.
    method
        One of `polestat.METHODS`, or "cls". The default is "fc" for an `Experiment` and
        "fc-profile" for a `Combination`.
    cl
        The confidence level, from 0.5 to five sigma: 0.95, "95%" or "3sigma" (two-sided).
    monotone
        For "fc" with a known background: give the highest upper limit over this and all larger
        backgrounds, as the tables of Feldman and Cousins do.
    integration
        A `MonteCarlo`, to integrate with random draws instead of deterministically.
    threads
        For arrays and pseudo-experiments. The default is every CPU that the process may use.
    tolerance, seed
        Where a limit needs random draws: the standard error allowed, as a share of the upper limit
        (default 0.01), and their seed (default 0). Without the usual signal, the share is of half
        the distance between the limits.

    Raises
    ------
    ValueError
        For a bad value, or as `AccuracyError` if the accuracy cannot be reached.

    Examples
    --------
    >>> lower, upper = interval(6, Experiment(12, "1+-0.4"), method="rw")
    >>> round(upper, 3)
    5.107
    """
    model = as_model(experiment)
    count = observed_of(observed, model)
    method = default_method(method, model)
    options = options_of(method, cl, monotone, integration, tolerance, seed)
    team, seed, method = as_threads(threads), as_seed(seed), as_method(method)
    inputs = (method, as_level(cl), bool(monotone), integration, count, model, seed)

    is_one = isinstance(count, float) and not model.shape
    if is_one and not isinstance(model, Model) and not traits_of(method).calibrated:
        one = _core.interval(model._bound, float(count), options)
        above: float | None = one.upper_error
        below, above = (one.lower_error, above) if above or integration else (None, None)
        result = Interval(one.lower, one.upper, below, above, one.notes, one.gaps, *inputs)
        if result._note_bits:
            result._named_notes = one.remarks
        return result

    shape, rows = rows_of(count, model)
    with Progress("intervals") as progress:
        step = progress.step(math.prod(shape))
        if isinstance(model, Model):
            found = model._bound.intervals(rows, options, team, progress=step)
        else:
            found = _core.intervals(model._rows(shape), rows, options, team, progress=step)
    raise_first(found.failures, shape)
    lower, upper, notes = (shaped(each, shape) for each in (found.lower, found.upper, found.notes))
    result = Interval(lower, upper, None, None, notes, found.gaps, *inputs, sorted(found.remarks))
    if found.errors.size or integration:
        result.lower_error, result.upper_error = (shaped(each, shape) for each in errors_of(found))
    return result

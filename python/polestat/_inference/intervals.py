"""Confidence intervals. docs/methods.md says which method to use when."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arguments import (
    AccuracyError,
    ArrayShape,
    Numbers,
    as_flag,
    as_method,
    as_number,
    as_numbers,
    as_threads,
    columns,
    common_shape,
    raise_first,
    shaped,
)
from .._model.experiment import Experiment, as_experiment
from .._model.shapes import is_uncertain, nominal
from .._output.formats import Shown, Table, limit_digits, percent, rounded
from .._output.progress import Progress
from .._output.result import Result, cells, counts, experiment_columns, whole
from .integration import MonteCarlo, as_sampling

# With an uncertain efficiency, the limit up to which monotone is quick enough to try for a note.
_MONOTONE_EVENTS = 30


def notes_of(bits: int) -> tuple[str, ...]:
    return tuple(note for i, note in enumerate(_core.notes) if bits >> i & 1)


def limit_cells(lower: float, upper: float) -> tuple[Shown, Shown]:
    digits = limit_digits(lower, upper)
    return Shown(lower, rounded(lower, digits)), Shown(upper, rounded(upper, digits))


def span_text(lower: float, upper: float) -> str:
    low, high = limit_cells(lower, upper)
    return "empty" if math.isnan(upper) else f"[{low.text}, {high.text}]"


@dataclass(repr=False, eq=False)
class Interval(Result):
    """A confidence interval, or an array of them. It unpacks as ``lower, upper``.

    Attributes
    ----------
    lower, upper
        The lowest and the highest accepted signal; NaN if the interval is empty.
    lower_error, upper_error
        Standard errors from Monte Carlo integration; None without it.
    observed, experiment, method, cl, monotone, integration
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
    experiment: Experiment

    def __iter__(self) -> Iterator[Any]:
        return iter((self.lower, self.upper))

    def __contains__(self, signal: Any) -> bool:
        if self._shape:
            raise TypeError("'in' needs one interval; for an array of them use .contains(signal)")
        return bool(self.contains(as_number("signal", signal)))

    def contains(self, signal: ArrayLike) -> Any:
        """Whether the signal lies between the limits, ends and gaps included. It broadcasts."""
        signals = as_numbers("signal", signal)
        return (self.lower <= signals) & (signals <= self.upper)

    @property
    def is_empty(self) -> Any:
        """Whether the method accepts no signal at all."""
        return np.isnan(self.upper) if self._shape else math.isnan(self.upper)

    @cached_property
    def gaps(self) -> Any:
        """The rejected ranges between the limits, as (from, to); an array of such tuples."""
        found = np.empty(math.prod(self._shape), object)
        found.fill(())
        for row, low, high in sorted(np.asarray(self._gap_rows).tolist()):
            found[int(row)] += ((low, high),)
        return found.reshape(self._shape) if self._shape else found[0]

    @cached_property
    def notes(self) -> Any:
        """Sentences on what could mislead a reader; an array of such tuples."""
        choices = np.empty(2 ** len(_core.notes), object)
        for bits in np.unique(self._note_bits).tolist():
            choices[bits] = (*self._reading_notes(), *notes_of(bits))
        return choices[self._note_bits]

    @property
    def _shape(self) -> ArrayShape:
        return tuple(np.shape(self.upper))

    def _remarks(self) -> Sequence[str]:
        if not self._shape:
            return (*notes_of(self._note_bits), *self._monotone_note)
        tally = (np.count_nonzero(self._note_bits >> i & 1) for i in range(len(_core.notes)))
        total = self.upper.size
        return [f"({k} of {total}) {note}" for k, note in zip(tally, _core.notes, strict=True) if k]

    @cached_property
    def _monotone_note(self) -> tuple[str, ...]:
        """It is printed, but is not among `notes`: it costs more than the interval itself."""
        experiment = self.experiment
        if self.method != "fc" or self.monotone or self.integration:
            return ()
        if is_uncertain(experiment.background) or is_uncertain(experiment.background_efficiency):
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
        return f"{percent(self.cl)} interval ({method})"

    def _columns(self, rows: slice) -> dict[str, Sequence[Any]]:
        shape = self._shape
        limits = list(
            map(limit_cells, cells(self.lower, shape, rows), cells(self.upper, shape, rows))
        )
        table = {
            "observed": counts(self.observed, shape, rows),
            **experiment_columns(self.experiment, shape, rows, always=True),
            "method": [self.method] * len(limits),
            "cl": [Shown(self.cl, str(self.cl))] * len(limits),
            "lower": [lower for lower, _ in limits],
            "upper": [upper for _, upper in limits],
        }
        if self.integration:
            for name in ("lower_error", "upper_error"):
                table[name] = [
                    Shown(x, rounded(x, 2)) for x in cells(getattr(self, name), shape, rows)
                ]
        return table

    def _text(self, table: Table) -> str:
        if self._shape:
            return super()._text(table)
        lines = [
            span_text(self.lower, self.upper),
            f"{self._caption()} for {self.observed:.0f} observed, {self.experiment}",
        ]
        if self.integration and not self.is_empty:
            lines.append(
                f"Monte Carlo errors {rounded(self.lower_error, 2)} (lower) and "
                f"{rounded(self.upper_error, 2)} (upper) from {self.integration.samples} samples, "
                f"seed {self.integration.seed}"
            )
        lines += [f"gap: {span_text(*gap)}" for gap in self.gaps]
        return "\n".join([*lines, ""])

    def _values(self) -> dict[str, Any]:
        errors = {"lower_error": self.lower_error, "upper_error": self.upper_error}
        return {
            "lower": self.lower,
            "upper": self.upper,
            **(errors if self.integration else {}),
            "is_empty": self.is_empty,
            "gaps": self.gaps,
            "notes": self.notes,
            "observed": whole(self.observed),
            **self.experiment.to_dict(),
            "method": self.method,
            "cl": self.cl,
            "monotone": self.monotone,
            "integration": vars(self.integration) if self.integration else None,
        }


def interval(
    observed: ArrayLike,
    experiment: Experiment,
    *,
    method: str = "fc",
    cl: float = 0.9,
    monotone: bool = False,
    integration: MonteCarlo | None = None,
    threads: int | None = None,
) -> Interval:
    """The confidence interval for the signal, to a relative 1e-6.

    Parameters
    ----------
    observed
        The number of events. It broadcasts with the arrays in `experiment`.
    experiment
        The background and the efficiencies.
    method
        One of `polestat.METHODS`, or "cls".
    cl
        The confidence level, from 0.5 to five sigma.
    monotone
        For "fc" with a known background: give the highest upper limit over this and all larger
        backgrounds, as the tables of Feldman and Cousins do.
    integration
        A `MonteCarlo`, to integrate with random draws instead of deterministically.
    threads
        For arrays. The default is every CPU that the process may use.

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
    count = as_numbers("observed", observed)
    spec = as_experiment(experiment)._spec
    cl, monotone = as_number("cl", cl), as_flag("monotone", monotone)
    name = as_method(method)
    options = (name, cl, monotone, as_sampling(integration))
    team = as_threads(threads)
    inputs = (name, cl, monotone, integration, count, experiment)

    if isinstance(count, float) and not experiment.shape and not integration:
        lower, upper, bits, gaps = _core.interval(count, spec, name, cl, monotone)
        return Interval(lower, upper, None, None, bits, gaps, *inputs)

    _core.check_options(*options)
    shape = common_shape(observed=np.shape(count), experiment=experiment.shape)
    with Progress("intervals") as progress:
        lowers, uppers, lower_errors, upper_errors, note_bits, gap_rows, failures = _core.intervals(
            columns((*spec, count), shape), *options, team, False, progress.step(math.prod(shape))
        )
    raise_first(failures, shape)
    return Interval(
        shaped(lowers, shape),
        shaped(uppers, shape),
        shaped(lower_errors, shape) if integration else None,
        shaped(upper_errors, shape) if integration else None,
        shaped(note_bits, shape),
        gap_rows,
        *inputs,
    )

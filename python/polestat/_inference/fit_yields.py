"""The events that a model expects, by channel and by process, before and after a fit."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._arguments import Floats
from .._model.combination import as_combination
from .._model.model import AnyModel
from .._output.formats import Table, rounded
from .._output.result import Result, history_of, whole


class Events(NamedTuple):
    """The events in each channel, and their errors."""

    total: Floats
    total_error: Floats


@dataclass(repr=False, eq=False)
class Yields(Result):
    """The expected events with their errors, as arrays in the order of `channels`.

    An error is propagated to first order from the covariance of the parameters. It is NaN if the
    data do not determine the yield, as with two free backgrounds in one channel.

    Attributes
    ----------
    total, total_error
        Of all processes together, with the signal.
    background
        The same two arrays for the sum of the backgrounds.
    processes
        The same two arrays for each process, by name. A model without named processes has
        "background" and "signal".
    channels, observed
        The names of the channels, and their counts.
    signal
        The signal that the yields are for.
    """

    total: Floats
    total_error: Floats
    background: Events
    processes: Mapping[str, Events]
    channels: tuple[str, ...]
    observed: Floats | None
    signal: float
    experiment: AnyModel
    _signal_processes: tuple[str, ...]
    _is_fitted: bool
    _own_notes: tuple[str, ...] = ()

    def _table_for_paper(self) -> Table:
        return self._grid()

    def _statement(self) -> str:
        return f"Events {self._when()}"

    def _when(self) -> str:
        return f"{'after' if self._is_fitted else 'before'} the fit"

    def _caption(self) -> str:
        signal = f"with a signal of {rounded(self.signal)}"
        return f"events {self._when()}, {signal}, for {self.experiment._brief}"

    def _remarks(self) -> Sequence[str]:
        return self._own_notes

    def _listed(self) -> list[tuple[str, Events]]:
        backgrounds = [x for x in self.processes.items() if x[0] not in self._signal_processes]
        return [
            *backgrounds,
            *[("all backgrounds", self.background)] * (len(backgrounds) > 1),
            *((name, self.processes[name]) for name in self._signal_processes),
            ("total", Events(self.total, self.total_error)),
        ]

    def _columns(self, rows: slice) -> dict[str, Sequence[Any]]:
        listed = self._listed()
        if self.observed is not None:
            listed.append(("observed", Events(self.observed, np.full_like(self.total, np.nan))))
        names, events = zip(*listed, strict=True)
        totals, errors = np.transpose(events, (1, 2, 0))
        columns = {
            "channel": np.repeat(self.channels, len(names)),
            "process": np.tile(names, len(self.channels)),
            "events": totals.ravel(),
            "error": errors.ravel(),
        }
        return {name: column[rows].tolist() for name, column in columns.items()}

    def _grid(self) -> Table:
        """The processes in rows and the channels in columns, or turned if that is narrower."""
        rows = [[name, *map(with_error, *events)] for name, events in self._listed()]
        if self.observed is not None:
            rows.append(["observed", *(f"{count:.10g}" for count in self.observed)])
        if len(self.channels) <= len(rows):
            return Table(["process", *self.channels], rows)
        header, *turned = zip(["channel", *self.channels], *rows, strict=True)
        return Table(header, turned)

    def _text(self, table: Table) -> str:
        return super()._text(self._grid())

    def _repr_html_(self) -> str:
        return self._grid().html(self._caption(), self._all_remarks())

    def _values(self) -> dict[str, Any]:
        return {
            "after_fit": self._is_fitted,
            "signal": self.signal,
            "channels": self.channels,
            "observed": whole(self.observed),
            "total": self.total,
            "total_error": self.total_error,
            "background": self.background._asdict(),
            "processes": {
                name: {**events._asdict(), "is_signal": name in self._signal_processes}
                for name, events in self.processes.items()
            },
            "notes": self._all_remarks(),
            **history_of(self.experiment),
        }


def with_error(value: float, error: float) -> str:
    """Both to the second figure of the error, or to the sixth of the value if that is coarser."""
    if not 0 < error < math.inf:
        return rounded(value) + " +- ?" * math.isnan(error)
    exponent = math.floor(math.log10(max(float(f"{error:.1e}"), 1e-4 * abs(value))))
    if exponent < -6:
        return f"{value:.2g} +- {error:.2g}"
    decimals = max(1 - exponent, 0)
    return f"{value:z.{decimals}f} +- {error:.{decimals}f}"


def yields_from(
    computed: _core.ProcessYields,
    experiment: AnyModel,
    observed: Floats | None,
    signal: float,
    *,
    is_fitted: bool,
    notes: Sequence[str] = (),
) -> Yields:
    def events(part: _core.Events) -> Events:
        return Events(np.array(part.values), np.array(part.errors))

    processes: dict[str, Events] = {}
    signals = []
    for part in sorted(computed.processes, key=lambda part: part.is_signal):
        name = part.name or ("signal" if part.is_signal else "background")
        # A name may be that of a signal in one channel and of a background in another.
        name += " (signal)" * (name in processes)
        processes[name] = events(part)
        signals += [name] * part.is_signal
    return Yields(
        *events(computed.total),
        events(computed.background),
        processes,
        tuple(as_combination(experiment).channels),
        observed,
        signal,
        experiment,
        tuple(signals),
        is_fitted,
        tuple(notes),
    )


def prefit_yields(experiment: AnyModel, observed: Floats | None, signal: float) -> Yields:
    computed = _core.prefit_yields(as_combination(experiment)._bound, signal)
    return yields_from(computed, experiment, observed, signal, is_fitted=False)

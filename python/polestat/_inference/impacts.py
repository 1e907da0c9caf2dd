"""What each nuisance parameter, and each group of them, does to the best signal."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from .. import _core
from .._arguments import Floats, as_threads, raise_first, wrong_type
from .._model.combination import as_combination
from .._model.model import AnyModel, Model
from .._model.traits import interests_of
from .._output.formats import rounded
from .._output.progress import Progress
from .._output.result import Result, history_of

if TYPE_CHECKING:
    from .fit import Fit

_Row = TypeVar("_Row", "Impact", "SignalError")
_REST = "rest"


class Impact(NamedTuple):
    """How far the best signal moves if a parameter is held one sigma above or below its fit.

    `up` and `down` take the parameter's error after the fit, which is that from the Hessian. The
    other two take its error before the fit.
    """

    up: float
    down: float
    prefit_up: float
    prefit_down: float

    @property
    def _size(self) -> float:
        return float(np.nan_to_num(np.abs([self.up, self.down])).max())


class SignalError(NamedTuple):
    """An error of the signal, or a part of it, downwards and upwards."""

    minus: float
    plus: float


@dataclass(repr=False, eq=False)
class _ByName(Result, Mapping[str, _Row]):
    """It reads like a dict, and prints as a table."""

    _rows: dict[str, _Row]
    _best: Fit
    _own_notes: tuple[str, ...]

    @property
    def signal(self) -> float:
        """The best one if it may be negative."""
        return self._best.signal

    @property
    def experiment(self) -> AnyModel:
        return self._best.experiment

    @property
    def _signal_text(self) -> str:
        name = next(iter(interests_of(self.experiment)), None)
        return f"{f'{name} =' if name else 'the signal of'} {rounded(self.signal)}"

    def __getitem__(self, name: str) -> _Row:
        return self._rows[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def _counts(self) -> Floats:
        return self._best.observed

    def _remarks(self) -> Sequence[str]:
        return self._own_notes

    def _values(self) -> dict[str, Any]:
        return {"signal": self.signal, "notes": self._all_remarks(), **history_of(self.experiment)}


class Impacts(_ByName[Impact]):
    """An `Impact` by the name of each parameter, the largest first. They are moves of `signal`."""

    def _caption(self) -> str:
        return f"impacts on {self._signal_text}, for {self.experiment._brief}\n{self._statement()}"

    def _statement(self) -> str:
        return "After the fit, each parameter moves by its error from the Hessian"

    def _columns(self, rows: slice) -> dict[str, Sequence[Any]]:
        return _by_column(("parameter", *Impact._fields), list(self.items())[rows])

    def _values(self) -> dict[str, Any]:
        return {"impacts": {name: one._asdict() for name, one in self.items()}} | super()._values()


@dataclass(repr=False, eq=False)
class Breakdown(_ByName[SignalError]):
    """A `SignalError` for each group and for "rest". They add in quadrature to `total`."""

    total: SignalError

    def _caption(self) -> str:
        return f"errors of {self._signal_text}, for {self.experiment._brief}"

    def _columns(self, rows: slice) -> dict[str, Sequence[Any]]:
        listed = [*self.items(), ("total", self.total)]
        return _by_column(("group", *SignalError._fields), listed[rows])

    def _values(self) -> dict[str, Any]:
        groups = {name: one._asdict() for name, one in self.items()}
        return {"groups": groups, "total": self.total._asdict()} | super()._values()


def _by_column(
    header: Sequence[str], rows: Sequence[tuple[str, Sequence[float]]]
) -> dict[str, Sequence[Any]]:
    cells = [(name, *numbers) for name, numbers in rows]
    return {name: [row[i] for row in cells] for i, name in enumerate(header)}


def _unbounded(fit: Fit, *, with_errors: bool) -> tuple[Fit, list[str]]:
    """The fit in which the signal may be negative, and a note if that makes a difference."""
    if not fit._frees_signal:
        raise ValueError("this fit holds the signal, so nothing moves it; leave out signal")
    best = fit._with_negative_signals()
    if not best._has_impacts():
        reason = "no single signal fits best" if best.converged else "the fit has stalled"
        raise ValueError(f"{reason}, so the effect of the parameters on it is not defined")
    change = abs(best.signal - fit.signal) + with_errors * abs(best.minus - fit.minus)
    note = (
        "The bound at zero would hide what the parameters do, so this is for the fit in which the "
        f"signal may be negative: {best._signal_text()}."
    )
    return best, [note] * (change > 1e-4 * fit.minus) + list(best._remarks())


def _places(model: Model, patterns: str | Iterable[str]) -> list[int]:
    is_several = isinstance(patterns, Iterable) and not isinstance(patterns, str)
    listed: Iterable[object] = patterns if is_several else [patterns]
    return sorted({place for pattern in listed for place in model._places(pattern)})


def impacts(fit: Fit, parameters: str | Iterable[str] | None, threads: int | None) -> Impacts:
    model = as_combination(fit.experiment)
    places = range(len(model.parameters)) if parameters is None else _places(model, parameters)
    names = [model.parameters[place] for place in places]
    best, notes = _unbounded(fit, with_errors=False)
    errors = [(p, best.parameters[name].error) for p, name in zip(places, names, strict=True)]
    with Progress("fits") as progress:
        shifts, failures = _core.impacts(
            *best._minimum(), errors, as_threads(threads), progress.step(4 * len(errors))
        )
    raise_first(failures)
    # A fit places the signal to about a millionth of its error.
    shifts[abs(shifts) < 1e-6 * min(best.plus, 1 + abs(best.signal))] = 0
    rows = dict(zip(names, map(Impact._make, shifts.reshape(-1, 4).tolist()), strict=True))
    if failed := [name for name, one in rows.items() if _has_failed(best, name, one)]:
        notes.append(f"A fit with one of these parameters held has failed: {', '.join(failed)}.")
    ranked = dict(sorted(rows.items(), key=lambda item: -item[1]._size))
    return Impacts(ranked, best, tuple(notes))


def likely_largest(fit: Fit, count: int) -> list[str]:
    """The parameters with most impact, by an estimate that takes no further fits."""
    names = as_combination(fit.experiment).parameters
    sizes = np.array(_core.estimated_impacts(*fit._with_negative_signals()._minimum()))
    return [names[place] for place in np.argsort(-sizes, kind="stable")[:count]]


def _has_failed(best: Fit, name: str, impact: Impact) -> bool:
    parameter = best.parameters[name]
    return (math.isnan(impact.up + impact.down) and parameter.error > 0) or (
        math.isnan(impact.prefit_up + impact.prefit_down) and not math.isnan(parameter.pull)
    )


def breakdown(fit: Fit, groups: Mapping[str, str | Iterable[str]]) -> Breakdown:
    if not isinstance(groups, Mapping) or not all(isinstance(name, str) for name in groups):
        raise wrong_type("groups", groups, "a dict such as {'theory': ['pdf', 'scale_*']}")
    if reserved := {_REST, "total"} & set(groups):
        raise ValueError(f"{min(reserved)!r} is a row of the result; give the group another name")
    model = as_combination(fit.experiment)
    members = {name: _places(model, patterns) for name, patterns in groups.items()}
    best, notes = _unbounded(fit, with_errors=True)
    total = left = SignalError(best.minus, best.plus)
    rows: dict[str, SignalError] = {}
    held: set[int] = set()
    for name, places in members.items():
        if shared := held.intersection(places):
            notes.append(
                f"{len(shared)} of the {len(places)} parameters of {name} are in an earlier group, "
                "and count there."
            )
        held.update(places)
        before, left = left, SignalError(*_core.errors_with_held(*best._minimum(), sorted(held)))
        rows[name] = SignalError(*map(_less_in_quadrature, before, left))
    return Breakdown({**rows, _REST: left}, best, tuple(notes), total)


def _less_in_quadrature(error: float, part: float) -> float:
    # Each is good to about 1e-9 of itself.
    return 0.0 if 0 <= error * (1 - 1e-8) < part else math.sqrt(error**2 - part**2)

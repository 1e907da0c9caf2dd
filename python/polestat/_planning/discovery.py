"""Planning a discovery: the least signal that would be found, and the significance to expect."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import (
    ArrayShape,
    Floats,
    Numbers,
    as_number,
    as_numbers,
    as_seed,
    as_threads,
    common_shape,
    shaped,
)
from .._inference.significance import significance
from .._inference.significance_methods import choose_test
from .._model.combination import as_combination
from .._model.experiment import Experiment
from .._model.model import AnyModel, Model, as_model
from .._model.notation import parse_number
from .._model.options import options_of
from .._model.traits import single_of
from .._output.formats import percent
from .._output.progress import counted
from .._output.result import Result, cells, experiment_columns, given
from .exposure import exposure_notes
from .planner import Planner

# A power gets a note if it is off by more than this share of the rarer outcome: 95 +- 0.5 %.
_POWER_MISS = 0.1


def _as_share(name: str, value: Any) -> float:
    return parse_number(value, name) if isinstance(value, str) else as_number(name, value)


def _p_value(z: Any) -> Any:
    return np.vectorize(math.erfc, otypes=[float])(np.divide(z, math.sqrt(2)))[()] / 2


@dataclass(repr=False, eq=False)
class Discovery(Result):
    """What it takes to reach a significance.

    Attributes
    ----------
    signal
        The least signal that reaches the threshold with the probability `power`.
    critical
        The least count that reaches it; None for several channels.
    signal_error
        The standard error from random draws; None without them.
    z, p_value
        The threshold, in both forms.
    power, method, experiment
        The inputs.
    """

    signal: Any
    critical: Any
    signal_error: Any
    z: float
    p_value: float
    power: float
    method: str
    experiment: AnyModel
    _method_note: str = ""

    @cached_property
    def _power_note(self) -> str:
        """Where the Asimov data gave the signal, and it is not found as often as was asked."""
        if self.method != "profile" or self.signal_error is not None:
            return ""
        lead = "The signal comes from the Asimov data"
        with suppress(ValueError):
            if single := single_of(self.experiment):
                powers = self._true_powers(single)
                allowed = _POWER_MISS * min(self.power, 1 - self.power)
                if all(abs(power - self.power) <= allowed for power in powers):
                    return ""
                ends = dict.fromkeys(f"{100 * x:.3g}" for x in (min(powers), max(powers)))
                return f"{lead}. It reaches the critical count {' to '.join(ends)} % of the time."
        return f"{lead}, so its power is approximate, most of all with few events."

    def _true_powers(self, single: Experiment) -> list[float]:
        shape, rows = np.shape(self.signal), slice(None)
        figures = cells(self.critical, shape, rows), cells(self.signal, shape, rows)
        return [
            NormalDist().cdf(Planner(one, self.method, None, 0, None).tail_score(one, *own)[0])
            for one, *own in zip(single._broadcast(shape), *figures, strict=True)
        ]

    def _counts(self) -> Floats | None:
        return _expected_counts(self)

    def _remarks(self) -> Sequence[str]:
        notes = (self._method_note, self._power_note, *exposure_notes(self.experiment))
        return [*filter(None, notes), *_parameter_notes(self)]

    def _caption(self) -> str:
        return (
            f"Discovery at {self.z:.4g} sigma (p = {self.p_value:.3g}, {self.method}) with a power "
            f"of {percent(self.power)}, for {self.experiment._brief}"
        )

    def _figures(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("critical", "signal", "signal_error")}

    def _columns(self, rows: slice) -> dict[str, Sequence[Any]]:
        shape = np.shape(self.signal)
        return {
            **experiment_columns(self.experiment, shape, rows),
            **{k: cells(x, shape, rows) for k, x in self._figures().items() if x is not None},
            "method": cells(self.method, shape, rows),
        }

    def _values(self) -> dict[str, Any]:
        inputs = {name: getattr(self, name) for name in ("z", "p_value", "power", "method")}
        return {
            **self._figures(),
            **inputs,
            **self.experiment.to_dict(),
            "notes": self._all_remarks(),
        }


@dataclass(repr=False, eq=False)
class ExpectedSignificance(Result):
    """The median significance that a signal gives.

    Attributes
    ----------
    z, p_value
        As in `Significance`.
    z_error
        The standard error from random draws; None without them.
    signal, method, experiment
        The inputs.
    """

    z: Any
    p_value: Any
    z_error: Any
    signal: Numbers
    method: str
    experiment: AnyModel
    _method_note: str = ""

    def _counts(self) -> Floats | None:
        return _expected_counts(self)

    def _remarks(self) -> Sequence[str]:
        notes = (self._method_note, *exposure_notes(self.experiment))
        return [*filter(None, notes), *_parameter_notes(self)]

    def _caption(self) -> str:
        return f"Median significance ({self.method}) for {self.experiment._brief}"

    def _figures(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("p_value", "z", "z_error")}

    def _columns(self, rows: slice) -> dict[str, Sequence[Any]]:
        shape = np.shape(self.z)
        return {
            **experiment_columns(self.experiment, shape, rows),
            "signal": given(self.signal, shape, rows),
            **{k: cells(x, shape, rows) for k, x in self._figures().items() if x is not None},
            "method": cells(self.method, shape, rows),
        }

    def _values(self) -> dict[str, Any]:
        inputs = {"signal": self.signal, "method": self.method, **self.experiment.to_dict()}
        return {**self._figures(), **inputs, "notes": self._all_remarks()}


def _expected_counts(result: Discovery | ExpectedSignificance) -> Floats | None:
    """Of several channels, at the largest signal."""
    if not isinstance(result.experiment, Model):
        return None
    source, strength = result.experiment._linear_at(float(np.max(result.signal, initial=0)))
    efficiency, background = source._yields
    return background + strength * efficiency


def _parameter_notes(result: Discovery | ExpectedSignificance) -> tuple[str, ...]:
    """On the fits to the Asimov data of the largest signal."""
    if result.method == "fc" or result.experiment.shape or not np.size(result.signal):
        return ()
    model = as_combination(result.experiment)
    counts = model._bound.asimov_counts(float(np.max(result.signal)))
    return significance(counts, model, method="profile")._parameter_notes


def _planners(
    model: AnyModel, shape: ArrayShape, method: str, threads: Any, seed: Any, tolerance: Any
) -> list[Planner]:
    options_of(tolerance=tolerance)
    as_threads(threads)
    return [Planner(x, method, threads, as_seed(seed), tolerance) for x in model._broadcast(shape)]


def discovery(
    experiment: AnyModel,
    *,
    z: float = 5,
    p_value: float | str | None = None,
    power: float | str = 0.5,
    method: str | None = None,
    threads: int | None = None,
    tolerance: float | None = None,
    seed: int | None = None,
) -> Discovery:
    """The critical count, and the least signal that would be found.

    Parameters
    ----------
    z, p_value
        The threshold: one-sided standard deviations, or the rate of false alarms instead.
    power
        How often the signal is to reach it. With "profile" that is read from the Asimov data, if
        it is 0.5 or the efficiency is known; a note then tells of a true power that differs.
    tolerance
        With several channels and no Asimov data, pseudo-experiments are drawn until the signal has
        this relative error (default 0.03).
    experiment, method, threads, seed
        As for `significance`.

    Examples
    --------
    >>> from polestat import Experiment
    >>> found = discovery(Experiment("3+-0.5"))
    >>> found.critical, round(found.signal, 3)
    (17, 13.673)
    """
    model = as_model(experiment)
    method, note = choose_test(method, model)
    z, power = as_number("z", z), _as_share("power", power)
    if p_value is not None:
        if z != 5:
            raise ValueError("give the threshold as either z or p_value")
        if not 1e-23 <= (p_value := _as_share("p_value", p_value)) < 0.5:
            raise ValueError(f"p_value must be from 1e-23 to below 0.5, got {p_value:g}")
        z = -NormalDist().inv_cdf(p_value)
    if not 0 < z <= 10:
        raise ValueError(f"z must be above 0 and at most 10, got {z:g}")
    if not 0.001 <= power <= 0.999:
        raise ValueError(f"power must be a fraction from 0.001 to 0.999, got {power:g}")
    planners = _planners(model, model.shape, method, threads, seed, tolerance)
    found = counted("experiments", lambda planner: planner.discoverable(z, power), planners)
    critical, signal, error = np.reshape(found, (-1, 3)).T
    return Discovery(
        shaped(signal, model.shape),
        shaped(critical.astype(int), model.shape) if single_of(model) else None,
        shaped(error, model.shape) if error.any() else None,
        z,
        p_value or float(_p_value(z)),
        power,
        method,
        model,
        note,
    )


def expected_significance(
    signal: ArrayLike,
    experiment: AnyModel,
    *,
    method: str | None = None,
    threads: int | None = None,
    tolerance: float | None = None,
    seed: int | None = None,
) -> ExpectedSignificance:
    """The median significance if the true signal is `signal`, which broadcasts.

    With "profile" it is that of the Asimov data. The other arguments are those of `discovery`.

    Examples
    --------
    >>> from polestat import Experiment
    >>> round(expected_significance(10, Experiment(3), method="profile").z, 2)
    4.26
    """
    model = as_model(experiment)
    method, note = choose_test(method, model)
    signals = as_numbers("signal", signal)
    shape = common_shape(signal=np.shape(signals), experiment=model.shape)
    planners = _planners(model, shape, method, threads, seed, tolerance)
    cases = list(zip(planners, cells(signals, shape, slice(None)), strict=True))
    found = counted("experiments", lambda case: case[0].median_z(case[1]), cases)
    z, error = np.reshape(found, (-1, 2)).T
    errors = shaped(error, shape) if error.any() else None
    return ExpectedSignificance(
        shaped(z, shape), shaped(_p_value(z), shape), errors, signals, method, model, note
    )

"""The significance of an excess."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core
from .._arguments import Numbers, as_threads, raise_first, shaped
from .._model.model import AnyModel, Counts, Model, as_model
from .._model.options import options_of
from .._output.progress import Progress
from .._output.result import Result, cells, experiment_columns, observed_column, whole
from .intervals import named_notes, observed_of, rows_of
from .significance_methods import choose_test

# Chance gives a deficit of this many sigma three times in 100,000.
_LARGE_DEFICIT = -4
_DEFICIT_NOTE = (
    "The count is far below the background. Check the background: a sideband's tau is its size "
    "over that of the signal region, and alpha is 1 / tau."
)


@dataclass(repr=False, eq=False)
class Significance(Result):
    """How unlikely a count is without a signal.

    Attributes
    ----------
    p_value
        The probability of the observed count or more. It underflows to 0 beyond z = 38.
    z
        The same in one-sided standard deviations; it does not underflow. It is negative if
        `p_value` is above one half.
    p_value_error, z_error
        Standard errors from random draws; None without them.
    observed, experiment, method
        The inputs.
    """

    p_value: Any
    z: Any
    observed: Numbers
    experiment: AnyModel
    p_value_error: Any = None
    z_error: Any = None
    method: str = "fc"
    _method_note: str = ""
    _parameter_notes: tuple[str, ...] = ()

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on what could mislead a reader."""
        return tuple(self._all_remarks())

    def _remarks(self) -> Sequence[str]:
        z = np.asarray(self.z)
        # Without any event the p-value of fc is 1, however small the background.
        is_deficit = np.any((z < _LARGE_DEFICIT) & np.isfinite(z))
        notes = (self._method_note, _DEFICIT_NOTE if is_deficit else "", *self._parameter_notes)
        return tuple(filter(None, notes))

    def _errors(self) -> dict[str, Any]:
        names = () if self.z_error is None else ("p_value_error", "z_error")
        return {name: getattr(self, name) for name in names}

    def _caption(self) -> str:
        return f"Significance ({self.method}) for {self.experiment._brief}"

    def _columns(self, rows: slice) -> dict[str, Sequence[Any]]:
        shape = np.shape(self.z)
        return {
            **experiment_columns(self.experiment, shape, rows),
            "observed": observed_column(self.observed, self.experiment, shape, rows),
            "p_value": cells(self.p_value, shape, rows),
            "z": cells(self.z, shape, rows),
            **{name: cells(error, shape, rows) for name, error in self._errors().items()},
            "method": cells(self.method, shape, rows),
        }

    def _values(self) -> dict[str, Any]:
        inputs = {"observed": whole(self.observed), **self.experiment.to_dict()}
        inputs.update(method=self.method, notes=self.notes)
        return {"p_value": self.p_value, "z": self.z, **self._errors(), **inputs}


def significance(
    observed: Counts | None,
    experiment: AnyModel,
    *,
    method: str | None = None,
    threads: int | None = None,
    tolerance: float | None = None,
    seed: int | None = None,
) -> Significance:
    """The p-value of the counts without a signal.

    Parameters
    ----------
    method
        "fc" averages over the uncertainties. "profile" takes z from the likelihood ratio, which
        for a sideband is equation 17 of Li and Ma. "fc-profile" calibrates that ratio. The default
        is "fc", or "profile" with a note for a model that "fc" cannot take, such as one with a free
        parameter.
    tolerance, seed
        Where the p-value needs random draws: its relative error (default 0.01), and their seed.
    observed, experiment, threads
        As for `interval`.

    Examples
    --------
    >>> from polestat import Experiment
    >>> round(significance(15, Experiment("3+-0.5")).z, 2)
    4.54
    """
    model = as_model(experiment)
    count = observed_of(observed, model)
    method, note = choose_test(method, model, count)
    shape, rows = rows_of(count, model)
    options, team = options_of(method, tolerance=tolerance, seed=seed), as_threads(threads)
    with Progress("p-values") as progress:
        step = progress.step(math.prod(shape))
        if isinstance(model, Model):
            found = model._bound.significances(rows, options, team, step, False)
        else:
            found = _core.significances(model._rows(shape), rows, options, team, step)
    raise_first(found.failures, shape)
    result = Significance(shaped(found.p_value, shape), shaped(found.z, shape), count, model)
    result.method, result._method_note = method, note
    result._parameter_notes = named_notes(sorted(found.remarks))
    if found.z_error.any():
        result.p_value_error = shaped(found.p_value_error, shape)
        result.z_error = shaped(found.z_error, shape)
    return result

"""The probability of a count, and the significance of an excess."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arguments import Numbers, as_numbers, as_threads, common_shape, flat, raise_first, shaped
from .._model.experiment import Experiment, as_experiment
from .._model.options import MonteCarlo, options_of
from .._output.result import Result, cells, counts, experiment_columns, whole


def probability(
    n: ArrayLike,
    signal: ArrayLike,
    experiment: Experiment,
    *,
    integration: MonteCarlo | None = None,
    threads: int | None = None,
) -> Any:
    """q(n|signal): the Poisson probability of `n` events, averaged over the uncertainties.

    The arguments broadcast. Values keep their relative accuracy down to 1e-200. With
    more entangled uncertainties than the quadrature takes, they come from 131072 quasi-random
    draws, and are good to about 1e-3 of the largest.

    Examples
    --------
    >>> round(probability(0, 2.0, Experiment(efficiency="gamma:1+-1")), 6)
    0.333333
    """
    count, signals = as_numbers("n", n), as_numbers("signal", signal)
    shape = common_shape(
        n=np.shape(count), signal=np.shape(signals), experiment=as_experiment(experiment).shape
    )
    found = _core.probabilities(
        experiment._rows(shape),
        flat(count, shape),
        flat(signals, shape),
        options_of(integration=integration),
        as_threads(threads),
    )
    raise_first(found.failures, shape)
    return shaped(found.values, shape)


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
    observed, experiment
        The inputs.
    """

    p_value: Any
    z: Any
    observed: Numbers
    experiment: Experiment
    p_value_error: Any = None
    z_error: Any = None

    def _errors(self) -> dict[str, Any]:
        names = () if self.z_error is None else ("p_value_error", "z_error")
        return {name: getattr(self, name) for name in names}

    def _caption(self) -> str:
        return f"Significance for {self.experiment}"

    def _columns(self, rows: slice) -> dict[str, Sequence[Any]]:
        shape = np.shape(self.z)
        return {
            **experiment_columns(self.experiment, shape, rows),
            "observed": counts(self.observed, shape, rows),
            "p_value": cells(self.p_value, shape, rows),
            "z": cells(self.z, shape, rows),
            **{name: cells(error, shape, rows) for name, error in self._errors().items()},
        }

    def _values(self) -> dict[str, Any]:
        inputs = {"observed": whole(self.observed), **self.experiment.to_dict()}
        return {"p_value": self.p_value, "z": self.z, **self._errors(), **inputs}


def significance(
    observed: ArrayLike,
    experiment: Experiment,
    *,
    threads: int | None = None,
    tolerance: float | None = None,
    seed: int | None = None,
) -> Significance:
    """The p-value of the count without a signal, averaged over the background's uncertainty.

    Where that needs random draws, `tolerance` (default 0.01) is the relative error allowed in it.

    Examples
    --------
    >>> round(significance(15, Experiment("3+-0.5")).z, 2)
    4.54
    """
    count = as_numbers("observed", observed)
    shape = common_shape(observed=np.shape(count), experiment=as_experiment(experiment).shape)
    options = options_of(tolerance=tolerance, seed=seed)
    found = _core.significances(
        experiment._rows(shape), flat(count, shape), options, as_threads(threads)
    )
    raise_first(found.failures, shape)
    errors = (found.p_value_error, found.z_error) if found.z_error.any() else ()
    return Significance(
        shaped(found.p_value, shape),
        shaped(found.z, shape),
        count,
        experiment,
        *(shaped(error, shape) for error in errors),
    )

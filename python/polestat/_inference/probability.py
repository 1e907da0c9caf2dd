"""The probability of a count, and the significance of an excess."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arguments import Numbers, as_numbers, as_threads, columns, common_shape, raise_first, shaped
from .._model.experiment import Experiment, as_experiment
from .._output.result import Result, cells, counts, experiment_columns, whole
from .integration import MonteCarlo, as_sampling


def probability(
    n: ArrayLike,
    signal: ArrayLike,
    experiment: Experiment,
    *,
    integration: MonteCarlo | None = None,
    threads: int | None = None,
) -> Any:
    """q(n|signal): the Poisson probability of `n` events, averaged over the uncertainties.

    The arguments broadcast. Values keep their relative accuracy down to 1e-200.

    Examples
    --------
    >>> round(probability(0, 2.0, Experiment(efficiency="gamma:1+-1")), 6)
    0.333333
    """
    spec = as_experiment(experiment)._spec
    count, signals = as_numbers("n", n), as_numbers("signal", signal)
    shape = common_shape(n=np.shape(count), signal=np.shape(signals), experiment=experiment.shape)
    values, failures = _core.probabilities(
        columns((*spec, signals, count), shape),
        as_sampling(integration),
        False,
        as_threads(threads),
    )
    raise_first(failures, shape)
    return shaped(values, shape)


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
    observed, experiment
        The inputs.
    """

    p_value: Any
    z: Any
    observed: Numbers
    experiment: Experiment

    def _caption(self) -> str:
        return f"Significance for {self.experiment}"

    def _columns(self, rows: slice) -> dict[str, Sequence[Any]]:
        shape = np.shape(self.z)
        return {
            **experiment_columns(self.experiment, shape, rows),
            "observed": counts(self.observed, shape, rows),
            "p_value": cells(self.p_value, shape, rows),
            "z": cells(self.z, shape, rows),
        }

    def _values(self) -> dict[str, Any]:
        inputs = {"observed": whole(self.observed), **self.experiment.to_dict()}
        return {"p_value": self.p_value, "z": self.z, **inputs}


def significance(
    observed: ArrayLike, experiment: Experiment, *, threads: int | None = None
) -> Significance:
    """The p-value of the count without a signal, averaged over the background's uncertainty.

    Examples
    --------
    >>> round(significance(15, Experiment("3+-0.5")).z, 2)
    4.54
    """
    spec = as_experiment(experiment)._spec
    count = as_numbers("observed", observed)
    shape = common_shape(observed=np.shape(count), experiment=experiment.shape)
    p_value, z, failures = _core.significances(columns((*spec, count), shape), as_threads(threads))
    raise_first(failures, shape)
    return Significance(shaped(p_value, shape), shaped(z, shape), count, experiment)

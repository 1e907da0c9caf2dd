"""The probability of a count."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arguments import as_numbers, as_threads, common_shape, flat, raise_first, shaped
from .._model.experiment import Experiment, as_experiment
from .._model.options import MonteCarlo, options_of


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

"""Confidence belts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arguments import (
    Numbers,
    as_method,
    as_numbers,
    as_threads,
    common_shape,
    flat,
    raise_first,
    shaped,
)
from .._model.experiment import Experiment, as_experiment
from .._model.options import MonteCarlo, as_level, options_of
from .._output.formats import percent
from .._output.progress import Progress
from .._output.result import Result, counts, experiment_columns, given, whole


@dataclass(repr=False, eq=False)
class Belt(Result):
    """The counts that a method accepts at each signal.

    Attributes
    ----------
    low, high
        The lowest and the highest accepted count, as integers. For a method that gives only upper
        limits, `high` is infinite. If no count is accepted, `high` is `low` - 1.
    signal, experiment, method, cl, observed, integration
        The inputs.
    """

    low: Any
    high: Any
    signal: Numbers
    experiment: Experiment
    method: str
    cl: float
    observed: Numbers | None
    integration: MonteCarlo | None

    def _caption(self) -> str:
        return f"{percent(self.cl)} belt ({self.method}) for {self.experiment}"

    def _columns(self, rows: slice) -> dict[str, Sequence[Any]]:
        shape = np.shape(self.low)
        observed = (
            {"observed": counts(self.observed, shape, rows)}
            if isinstance(self.observed, np.ndarray)
            else {}
        )
        return {
            **experiment_columns(self.experiment, shape, rows),
            **observed,
            "signal": given(self.signal, shape, rows),
            "low": counts(self.low, shape, rows),
            "high": counts(self.high, shape, rows),
        }

    def _values(self) -> dict[str, Any]:
        return {
            "signal": self.signal,
            "low": self.low,
            "high": self.high,
            "observed": whole(self.observed),
            **self.experiment.to_dict(),
            "method": self.method,
            "cl": self.cl,
            "integration": vars(self.integration) if self.integration else None,
        }


def belt(
    experiment: Experiment,
    signal: ArrayLike,
    *,
    method: str = "fc",
    cl: float | str = 0.9,
    observed: ArrayLike | None = None,
    integration: MonteCarlo | None = None,
    threads: int | None = None,
) -> Belt:
    """The range of counts that is accepted at each signal.

    Conditioned methods ("rw", "cls", ...) have a belt for each count, so they need `observed`.
    The other arguments are those of `interval`.

    Examples
    --------
    >>> counts = belt(Experiment(background=3), 0.5)
    >>> counts.low, counts.high
    (0, 6)
    """
    signals = as_numbers("signal", signal)
    count = None if observed is None else as_numbers("observed", observed)
    options = options_of(method, cl, integration=integration)
    method, traits = as_method(method), _core.methods[options.method]
    if traits.conditioned and count is None:
        raise ValueError(f"method {method} needs observed (-n): each count has a belt of its own")
    shape = common_shape(
        experiment=as_experiment(experiment).shape,
        signal=np.shape(signals),
        observed=getattr(count, "shape", ()),
    )
    with Progress("signals") as progress:
        found = _core.belts(
            experiment._rows(shape),
            flat(signals, shape),
            None if count is None else flat(count, shape),
            options,
            as_threads(threads),
            progress.step(math.prod(shape)),
        )
    raise_first(found.failures, shape)
    high = found.high if traits.upper_only else whole(found.high)
    return Belt(
        shaped(whole(found.low), shape),
        shaped(high, shape),
        signals,
        experiment,
        method,
        as_level(cl),
        count,
        integration,
    )

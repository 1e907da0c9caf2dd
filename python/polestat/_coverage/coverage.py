"""How often an interval contains the true signal.

Use the "measured" ensemble to judge a real analysis. "fixed" and "varied" are the ensembles A and B
of Conrad et al. (arXiv:hep-ex/0206034); docs/coverage.md explains all three.
"""

from __future__ import annotations

import math
import os
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import (
    as_choice,
    as_flag,
    as_method,
    as_number,
    as_numbers,
    as_threads,
    as_whole,
    common_shape,
    shaped,
)
from .._model.experiment import Experiment, as_experiment
from .._model.model import AnyModel, as_model
from .._model.options import as_level, options_of
from .._model.traits import default_method, single_of
from .._output.progress import Progress
from .dispatch import Settings
from .draws import is_drawn
from .measurement import Measurement
from .result import Coverage

ENSEMBLES = ("fixed", "varied", "measured")


def coverage(
    signal: ArrayLike,
    experiment: AnyModel,
    *,
    ensemble: str = "measured",
    method: str | None = None,
    cl: float | str = 0.9,
    truth: AnyModel | None = None,
    toys: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    monotone: bool = False,
    tolerance: float | None = None,
    find_dips: bool = False,
) -> Coverage:
    """The probability that the reported interval contains the true signal.

    Parameters
    ----------
    signal
        The true signals. They broadcast with the arrays in `experiment` and `truth`.
    experiment
        What the analyst assumes: an `Experiment` or a `Combination`.
    ensemble
        "measured": the true values are the nominal ones, and each experiment measures them anew
        and builds its own belt. "fixed": every experiment uses the stated distributions instead.
        "varied": so it does, and the true values are drawn from them.
    method, cl, monotone, threads
        As for `interval`.
    truth
        The experiment that generates the data, if it is not the assumed one.
    toys
        Run this many pseudo-experiments for each signal instead of summing and integrating.
    seed
        For toys (default: a fresh one), and for the quasi-Monte Carlo integration that "measured"
        uses with several uncertain quantities (default: 0).
    tolerance
        The error allowed in "measured": by default 1e-3, or three standard errors of 1e-3 with
        quasi-Monte Carlo, and less above a cl of 0.95. The other ensembles are good to 1e-6.
        Several channels, and calibrated methods with several uncertainties, run toys in every
        ensemble until one standard error is this small (default 0.005).
    find_dips
        Let `Coverage.summary` look for the minimum between the signals too, beside the ends of the
        intervals. It takes about as long again.

    Examples
    --------
    >>> round(coverage(3, Experiment(efficiency="1+-0.4"), ensemble="fixed").value, 4)
    0.9491
    """
    signals = as_numbers("signal", signal)
    model = as_model(experiment)
    true = model if truth is None else as_model(truth, "truth")
    method = default_method(method, model)
    options_of(method, cl, monotone)
    method, cl, monotone = as_method(method), as_level(cl), bool(monotone)
    drawn = is_drawn(model, method) or is_drawn(true, method)
    if tolerance is None and drawn:
        tolerance = min(max(0.1 * (1 - cl), 1e-3), 0.005)
    elif tolerance is None:
        share = min(max(0.02 * (1 - cl), 1e-5), 1e-3)
        tolerance = (
            max(3 * share, 1e-3) if _needs_sampling(as_experiment(single_of(true))) else share
        )
    tolerance = as_number("tolerance", tolerance)
    if not 1e-5 <= tolerance <= 0.05:
        raise ValueError(f"tolerance must be between 1e-5 and 0.05, got {tolerance:g}")
    if toys is not None:
        toys = as_whole("toys", toys, 1, 10**10)
        seed = int.from_bytes(os.urandom(4)) if seed is None else seed
    settings = Settings(
        as_choice("ensemble", ensemble, ENSEMBLES),
        method,
        cl,
        monotone,
        toys,
        None if seed is None else as_whole("seed", seed, 0, 2**64 - 1),
        tolerance,
        as_threads(threads),
        as_flag("find_dips", find_dips),
    )

    setups = common_shape(experiment=model.shape, truth=true.shape)
    shape = common_shape(signal=np.shape(signals), experiment=setups)
    flat = np.broadcast_to(signals, shape).ravel()
    value, error = np.empty((2, flat.size))
    with Progress("toys" if toys or drawn else "intervals") as progress:
        pairs: Iterable[tuple[Any, Any]] = zip(
            model._broadcast(setups), true._broadcast(setups), strict=True
        )
        for (assumed, actual), rows in zip(pairs, _rows_by_setup(setups, shape), strict=True):
            value[rows], error[rows] = settings.curve(assumed, actual, flat[rows], progress)
    return Coverage(
        shaped(value, shape), shaped(error, shape), signals, experiment, truth, settings
    )


def _needs_sampling(truth: Experiment) -> bool:
    """Whether the measured ensemble has more than one dimension to integrate over."""
    with suppress(ValueError):
        return any(
            len(Measurement(one, one).scattered) > 1 for one in truth._broadcast(truth.shape)
        )
    return False


def _rows_by_setup(setups: tuple[int, ...], shape: tuple[int, ...]) -> Any:
    """For each element of `setups`, the flat indices of `shape` that it is broadcast to."""
    size = math.prod(setups)
    owner = np.broadcast_to(np.arange(size).reshape(setups), shape).ravel()
    return np.argsort(owner, kind="stable").reshape(size, owner.size // max(size, 1))

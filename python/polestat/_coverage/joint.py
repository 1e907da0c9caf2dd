"""Coverage from pseudo-experiments that only ask whether the true signal is accepted."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .. import _core
from .._arguments import Floats, raise_first
from .._model.combination import bound_experiments
from .._model.model import Model
from .._model.options import options_of
from .analyst import Analyst, Estimate
from .draws import drawn_yields, source_at

_FEWEST_BATCHES = 8
_LARGEST_BATCH = 1024


def joint_coverage(
    analyst: Analyst,
    model: Model,
    truth: Model,
    ensemble: str,
    signals: Floats,
    toys: int | None,
    tolerance: float,
) -> Estimate:
    """Runs `toys`, or as many as bring the standard error to `tolerance`."""
    if list(truth.channels) != list(model.channels):
        raise ValueError("truth must have the channels of the model, in their order")
    if list(truth._interests) != list(model._interests):
        raise ValueError("truth must have the parameter of interest of the model")
    sources = [source_at(truth, signal) for signal in signals.tolist()]
    planned = toys or math.ceil(analyst.cl * (1 - analyst.cl) / tolerance**2)
    size = min(max(math.ceil(planned / _FEWEST_BATCHES), 1 if toys else 8), _LARGEST_BATCH)
    dimensions, measure = _measurement(model, truth) if ensemble == "measured" else (0, None)
    steps = [analyst.progress.step(planned) for _ in signals]
    found = np.empty((2, signals.size))
    for i, (signal, (source, strength)) in enumerate(zip(signals.tolist(), sources, strict=True)):
        # Every signal has the same stream, so that a curve is smoother than its errors.
        generator = np.random.default_rng(analyst.seed)
        tally: list[tuple[int, float, int]] = []
        done, error = 0, math.inf
        while done < planned or (not toys and error > tolerance):
            rows = min(size, toys - done) if toys else size
            efficiency, background = (
                drawn_yields(source, generator, rows) if ensemble == "varied" else source._yields
            )
            analysed = model._bound
            if measure and dimensions:
                analysed = measure(signal, generator.standard_normal((rows, dimensions)))
            seed = int(generator.integers(2**62))
            counts = generator.poisson(
                efficiency * strength + background, (rows, len(model.channels))
            )
            verdicts = analysed.verdicts(
                # In order, equal counts can share their interval.
                counts[np.lexsort(counts.T)].astype(float),
                np.full(rows, signal),
                options_of(analyst.method, analyst.cl, analyst.monotone, seed=seed),
                analyst.threads,
                lambda share: steps[i](min((done + share * rows) / planned, 1)),  # noqa: B023
            )
            failures = verdicts.failures
            if len(failures) == rows:
                raise_first(failures)
            analyst.complaint = failures[0].message if failures else analyst.complaint
            tally.append((rows, np.nansum(verdicts.values) + len(failures) / 2, len(failures)))
            done += rows
            found[:, i] = _, error = _estimate(analyst, np.array(tally).T, tolerance)
    return Estimate(*found)


def _measurement(
    model: Model, truth: Model
) -> tuple[int, Callable[[float, Floats], _core.Combination]]:
    """How many normal scores measure the model anew, and what takes a signal and rows of them."""
    if model._tables.can_be_written_out and truth._tables.can_be_written_out:
        # A truth is matched with the model by their channels, quantity by quantity.
        true = None if truth == model else bound_experiments(truth.channels)
        measurement = _core.Remeasurement(bound_experiments(model.channels), true)
        return measurement.dimensions, lambda _, scores: measurement.at(scores)
    if truth != model:
        raise ValueError(
            "in the measured ensemble, this model must be its own truth, since its channels "
            "are no Experiments; use the fixed ensemble for another truth"
        )
    is_measured = model.parameters or any(own.is_measured for own in model._interests.values())
    dimensions = len(model.parameters) + len(model._interests) if is_measured else 0
    return dimensions, partial(_core.measured_anew, model._bound)


def _estimate(analyst: Analyst, tally: Floats, tolerance: float) -> tuple[float, float]:
    """A toy without a verdict counts half, with as much again as its error."""
    sizes, covered, failed = tally
    total = sizes.sum()
    analyst.check_failures((failed.sum() - 3) / total, tolerance)
    value = covered.sum() / total
    error = math.sqrt(max(value * (1 - value), 1 / total) / total)
    if sizes.size >= _FEWEST_BATCHES:
        # Toys that share a rough interval share its error, which only the batches' scatter shows.
        # The factor is what chance alone gives once in twenty times.
        scatter = math.sqrt(
            np.sum((covered - value * sizes) ** 2 / sizes) / (sizes.size - 1) / total
        )
        error = scatter if scatter > error * (1 + 1.2 / math.sqrt(sizes.size)) else error
    return value, error + failed.sum() / total / 2

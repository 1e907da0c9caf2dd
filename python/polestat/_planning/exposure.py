"""Results for a row of exposures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._model.experiment import Experiment
from .._model.model import AnyModel
from .._model.quantities import leaves, nominal, shape_of
from .._model.shapes import Sideband


def in_a_row(results: Sequence[Any], model: AnyModel) -> Any:
    """For a plot: the sensitivities or discoveries of a model at several exposures, as one."""
    first = results[0]
    if hasattr(first, "_outcomes"):
        outcomes = [result._outcomes[0] for result in results]
        return replace(
            first, _outcomes=outcomes, _shape=(len(results),), _repeats=None, experiment=model
        )
    names = ("z", "z_error") if hasattr(first, "z_error") else ("signal", "signal_error")
    values, errors = (np.array([getattr(x, name) or 0.0 for x in results]) for name in names)
    row = {names[0]: values, names[1]: errors if errors.any() else None}
    return replace(first, experiment=model, **row)


def exposure_notes(model: AnyModel) -> list[str]:
    """For a background that grows with the efficiency, while its sideband keeps its count."""
    if not isinstance(model, Experiment) or not shape_of(model.efficiency):
        return []
    background = model._total_background
    if not shape_of(background):
        return []
    sidebands = [leaf for leaf in leaves(background) if isinstance(leaf, Sideband)]
    if not any(np.ndim(sideband.count) == 0 for sideband in sidebands):
        return []
    ratio = np.divide(nominal(background), nominal(model.efficiency))
    if not any(np.allclose(ratio, ratio.take([0], axis), 1e-9, 0) for axis in _axes(ratio.shape)):
        return []
    return [
        "The sideband keeps its count at every exposure, so the background's relative uncertainty "
        "does not shrink. If the sideband is exposed longer too, multiply its count and keep its "
        "tau."
    ]


def _axes(shape: tuple[int, ...]) -> list[int]:
    """Those along which the exposure may run."""
    return [axis for axis, size in enumerate(shape) if size > 1 or shape == (1,)]

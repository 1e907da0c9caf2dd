"""Random counts of a model of any number of channels."""

from __future__ import annotations

import numpy as np

from .._arguments import Floats
from .._model.model import AnyModel, Model
from .._model.options import traits_of
from .._model.traits import has_covariance


def drawn_yields(model: Model, generator: np.random.Generator, size: int) -> tuple[Floats, Floats]:
    """Efficiencies and backgrounds by draw and channel, from the priors. Free ones stay fixed."""
    drawn = model._bound.drawn_yields(generator.standard_normal((size, len(model.parameters))))
    return drawn.efficiency.reshape(size, -1), drawn.background.reshape(size, -1)


def source_at(model: Model, signal: float) -> tuple[Model, float]:
    """A model and the factor on its efficiencies, which give the counts at this signal."""
    if not (model._interests or 0 <= signal * model._yields[0].sum() < 1e8):
        raise ValueError(f"signal must be 0 or more, and give fewer than 1e8 events, got {signal}")
    if len(model._interests) > 1:
        raise ValueError("this takes one parameter of interest; with_poi leaves the other free")
    return model._linear_at(signal)


def is_drawn(model: AnyModel, method: str) -> bool:
    """Whether its ensembles are drawn, rather than summed over the counts of one channel."""
    if isinstance(model, Model):
        return model._single is None or is_drawn(model._single, method)
    if has_covariance(model):
        return True
    return traits_of(method).calibrated and not model._bound.calibrates_by_sums()

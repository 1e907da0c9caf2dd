"""What the choice of a method or an engine asks of any model."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import cast

import numpy as np

from .. import _core
from .._arguments import Floats, Numbers
from .experiment import QUANTITIES, Experiment
from .model import AnyModel, Model
from .quantities import Distribution, is_uncertain, leaves, nominal
from .shapes import Sideband
from .tables import Parameter


def single_of(model: AnyModel) -> Experiment | None:
    return model._single if isinstance(model, Model) else model


def interests_of(model: AnyModel) -> Mapping[str, _core.Interest]:
    """By name, the parameters of interest; none for the usual signal."""
    return model._interests if isinstance(model, Model) else {}


def signal_name(model: AnyModel) -> str:
    """For tables and captions."""
    return next(iter(interests_of(model)), "signal")


def allows_cls(model: AnyModel) -> bool:
    return [own.low for own in interests_of(model).values()] in ([], [0])


def gain_of(model: AnyModel) -> float:
    """The events that a unit of the usual signal gives, and 1 for any other."""
    if isinstance(model, Model):
        return 1.0 if model._interests else float(model._yields[0].sum())
    return float(nominal(model.efficiency))


def _distributions(model: AnyModel, names: Sequence[str] = QUANTITIES) -> Iterable[Distribution]:
    """Of an experiment, only those in these quantities."""
    if isinstance(model, Model):
        return model._tables.distributions
    return (leaf for name in names for leaf in leaves(getattr(model, name)))


def _rows(model: AnyModel) -> Sequence[Parameter]:
    return model._tables.parameters if isinstance(model, Model) else ()


def has_fractional_sideband(model: AnyModel) -> bool:
    """Whether a sideband's count is not whole, which only the asymptotic methods take."""
    return any(row.law == "sideband" and row.datum % 1 for row in _rows(model)) or any(
        isinstance(x, Sideband) and np.any(x.count % 1) for x in _distributions(model)
    )


def has_free_parameter(model: AnyModel) -> bool:
    """Whether its p-value depends on one. That of one channel does not depend on the efficiency."""
    model = single_of(model) or model
    shapes = _distributions(model, ("background", "background_efficiency"))
    return any(row.law == "free" for row in _rows(model)) or any(x._is_free for x in shapes)


def has_covariance(model: AnyModel) -> bool:
    """Whether it has several elements of a `Correlated`."""
    return sum(bool(x._joint) for x in _distributions(model)) > 1


def has_uncertain_efficiency(model: Model) -> bool:
    return any(
        x.factors.size
        or x.shift_parameters.size
        or x.errors.bins.size
        or x.polynomials
        or is_uncertain(x.times)
        for x in model._tables.samples
        if x.is_signal
    )


def nominal_counts(model: AnyModel) -> Numbers:
    """Those that the background gives with every parameter at its nominal value."""
    if not isinstance(model, Model):
        return nominal(model._total_background)
    return cast(Floats, model.expected().observed) if model._interests else model._yields[1]


def default_method(method: str | None, model: AnyModel) -> str:
    if method is not None:
        return method
    return "fc-profile" if isinstance(model, Model) else "fc"

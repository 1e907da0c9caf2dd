"""The description of a counting experiment."""

from __future__ import annotations

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arguments import (
    ArrayShape,
    Numbers,
    as_numbers,
    columns,
    common_shape,
    raise_first,
    wrong_type,
)
from .notation import parse_quantity, percent_note
from .shapes import (
    Distribution,
    Frozen,
    Quantity,
    check_independent,
    from_spec,
    from_uncertainties,
    is_uncertain,
    quantity_text,
    spec_of,
)

QuantityLike: TypeAlias = ArrayLike | Distribution | str
QUANTITIES = ("background", "efficiency", "background_efficiency")


def _as_quantity(name: str, value: Any) -> Quantity:
    if type(value) is float:
        return value
    value = from_uncertainties(name, value)
    if isinstance(value, Distribution):
        return value
    if isinstance(value, str):
        return parse_quantity(value, name)
    return as_numbers(name, value, "a number, an array, a distribution or a string such as '3+-1'")


class Experiment(Frozen):
    """A count that is Poisson with mean efficiency * signal + background_efficiency * background.

    Parameters
    ----------
    background, efficiency, background_efficiency
        Each a number, a distribution, a value of the `uncertainties` package, or a string such as
        ``"12+-1.5"``. Numbers may be arrays, which broadcast. The efficiency is any positive scale:
        with efficiency times luminosity, the signal is a cross section.
    correlation
        Joins the two efficiencies, which must both be uncertain, by a Gaussian copula.
    """

    _fields = (*QUANTITIES, "correlation")
    background: Quantity
    efficiency: Quantity
    background_efficiency: Quantity
    correlation: Numbers
    shape: ArrayShape
    # On how its text was read.
    _notes: tuple[str, ...] = ()

    def __init__(
        self,
        background: QuantityLike = 0.0,
        efficiency: QuantityLike = 1.0,
        background_efficiency: QuantityLike = 1.0,
        correlation: ArrayLike = 0.0,
    ) -> None:
        own = vars(self)
        own["background"] = _as_quantity("background", background)
        own["efficiency"] = _as_quantity("efficiency", efficiency)
        own["background_efficiency"] = _as_quantity("background_efficiency", background_efficiency)
        own["correlation"] = as_numbers("correlation", correlation)
        if type(efficiency) is not float or type(background_efficiency) is not float:
            given = dict(
                zip(QUANTITIES, (background, efficiency, background_efficiency), strict=True)
            )
            check_independent(given)
            own["_notes"] = tuple(filter(None, map(percent_note, given, given.values())))
        own["_spec"] = spec = (
            *spec_of(self.background),
            *spec_of(self.efficiency),
            *spec_of(self.background_efficiency),
            self.correlation,
        )
        if np.ndarray not in map(type, spec):
            own["shape"] = ()
            _core.check_experiment(spec)
            return
        shapes = {
            name: np.broadcast_shapes(*map(np.shape, spec[4 * i : 4 * i + 4]))
            for i, name in enumerate(self._fields)
        }
        own["shape"] = common_shape(**shapes)
        raise_first(_core.check_experiments(columns(spec, self.shape)), self.shape)

    def replace(self, **changes: QuantityLike) -> Experiment:
        """A copy with some of its arguments changed."""
        return self._replace(**changes)

    def to_dict(self) -> dict[str, Any]:
        """Numbers and notation strings, or nested lists of them if the experiment has arrays."""
        if self.shape:
            elements = [element.to_dict() for element in self._broadcast(self.shape)]
            return {
                name: np.array([e[name] for e in elements], object).reshape(self.shape).tolist()
                for name in self._fields
            }
        return {
            name: str(value) if isinstance(value, Distribution) else value
            for name, value in self._arguments().items()
        }

    def __str__(self) -> str:
        defaults = {"background_efficiency": "1", "correlation": "0"}
        texts = {name: quantity_text(value) for name, value in self._arguments().items()}
        return ", ".join(
            f"{name.replace('_', ' ')} {text}"
            for name, text in texts.items()
            if text != defaults.get(name)
        )

    @property
    def _uncertain(self) -> int:
        """How many of the quantities are uncertain."""
        return sum(is_uncertain(getattr(self, name)) for name in QUANTITIES)

    def _broadcast(self, shape: ArrayShape, part: slice = slice(None)) -> list[Experiment]:
        """The scalar experiments at the elements of `shape`, or at a part of them, in C order."""
        if not self.shape:
            return [self] * len(range(math.prod(shape))[part])
        rows = np.stack([np.broadcast_to(x, shape).flat[part] for x in self._spec], axis=1)
        return [
            Experiment(from_spec(row[:4]), from_spec(row[4:8]), from_spec(row[8:12]), row[12])
            for row in rows.tolist()
        ]


def as_experiment(value: Any, name: str = "experiment") -> Experiment:
    if not isinstance(value, Experiment):
        raise wrong_type(name, value, "an Experiment, such as Experiment(background=3)")
    return value

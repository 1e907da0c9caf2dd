"""The description of a counting experiment."""

from __future__ import annotations

import copy
import math
import sys
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arguments import ArrayShape, Numbers, as_numbers, common_shape, raise_first, wrong_type
from .frozen import Frozen
from .notation import parse_quantity, percent_note
from .quantities import (
    Product,
    Quantity,
    Sum,
    Uncertain,
    check_distinct,
    element,
    from_uncertainties,
    is_uncertain,
    mapped,
    nominal,
    notes_of,
    quantity_text,
    shape_of,
    to_core,
)
from .shapes import Sideband

QuantityLike: TypeAlias = ArrayLike | Uncertain | str
QUANTITIES = ("background", "efficiency", "background_efficiency")


def as_quantity(name: str, value: Any) -> Quantity:
    if type(value) is float or isinstance(value, Uncertain):
        return value
    if isinstance(value, str):
        return parse_quantity(value, name)
    if type(value) is not int and isinstance(value := from_uncertainties(name, value), Uncertain):
        return value
    return as_numbers(name, value, "a number, an array, a distribution or a string such as '3+-1'")


class Experiment(Frozen):
    """A count that is Poisson with mean efficiency * signal + background_efficiency * background.

    Parameters
    ----------
    background, efficiency, background_efficiency
        Each a number, a distribution, a sum or a product of them, a value of the `uncertainties`
        package, or a string such as ``"12+-1.5"``. Numbers may be arrays, which broadcast. The
        efficiency is any positive scale: with efficiency times luminosity, the signal is a cross
        section.
    correlation
        Joins the two efficiencies, which must both be uncertain, by a Gaussian copula.
    """

    _fields = (*QUANTITIES, "correlation")
    background: Quantity
    efficiency: Quantity
    background_efficiency: Quantity
    correlation: Numbers
    shape: ArrayShape
    _bound: _core.Experiment
    # On how its text or its numbers were read.
    _notes: tuple[str, ...] = ()
    # Of a model's channel: that model's tables, and its name there.
    _origin: tuple[Any, str] | None = None

    def __init__(
        self,
        background: QuantityLike = 0.0,
        efficiency: QuantityLike = 1.0,
        background_efficiency: QuantityLike = 1.0,
        correlation: ArrayLike = 0.0,
    ) -> None:
        own = vars(self)
        own["background"] = level = as_quantity("background", background)
        own["efficiency"] = gain = as_quantity("efficiency", efficiency)
        own["background_efficiency"] = factor = as_quantity(
            "background_efficiency", background_efficiency
        )
        own["correlation"] = rho = as_numbers("correlation", correlation)
        parts: tuple[Any, ...] = (level, gain, factor, rho)
        shape: ArrayShape = ()
        if not type(level) is type(gain) is type(factor) is type(rho) is float:
            self._examine(parts, (background, efficiency, background_efficiency))
            if any(shapes := list(map(shape_of, parts))):
                shape = common_shape(**dict(zip(self._fields, shapes, strict=True)))
            parts = tuple([to_core(part, shape) for part in parts])
        own["shape"] = shape
        own["_bound"] = _core.Experiment(parts[0], parts[1], parts[2], parts[3], not shape)
        self._check()

    def _examine(self, parts: tuple[Any, ...], given: tuple[Any, ...]) -> None:
        # The same distribution as two whole quantities has always meant two independent ones.
        if not {Sum, Product}.isdisjoint(map(type, parts)):
            check_distinct(zip(QUANTITIES, parts, strict=False))
        elif "uncertainties" in sys.modules:
            triples = zip(QUANTITIES, parts, given, strict=False)
            check_distinct((name, part) for name, part, was in triples if part is not was)
        if isinstance(given[1], str) or isinstance(given[2], str):
            vars(self)["_notes"] = tuple(filter(None, map(percent_note, QUANTITIES, given)))
        if notes := notes_of(parts):
            vars(self)["_notes"] = self._notes + notes

    def _check(self) -> None:
        if self.shape:
            raise_first(self._bound.check_rows(math.prod(self.shape)), self.shape)
        else:
            self._bound.check(False)

    @staticmethod
    def control(background: QuantityLike) -> Experiment:
        """A channel of a `Combination` that has no signal, and only constrains its background."""
        return Channel(background, 0.0)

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
            name: str(value) if isinstance(value, Uncertain) else value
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
    def _brief(self) -> str:
        return str(self)

    @property
    def _total_background(self) -> Quantity:
        # The same object as both means two independent ones.
        return self.background * mapped(self.background_efficiency, copy.copy)

    @property
    def _uncertain(self) -> int:
        """How many of the quantities are uncertain."""
        return sum(is_uncertain(getattr(self, name)) for name in QUANTITIES)

    @property
    def _known_background(self) -> bool:
        return not (is_uncertain(self.background) or is_uncertain(self.background_efficiency))

    def _rows(self, shape: ArrayShape) -> _core.Experiment:
        """For the library, with a row for each element of `shape`."""
        if not self.shape or shape == self.shape:
            return self._bound
        return self._bound.take(
            np.broadcast_to(np.arange(math.prod(self.shape)).reshape(self.shape), shape).ravel()
        )

    def _broadcast(self, shape: ArrayShape, part: slice = slice(None)) -> list[Experiment]:
        """The scalar experiments at the elements of `shape`, or at a part of them, in C order."""
        indices = range(math.prod(shape))[part]
        if not self.shape:
            return [self] * len(indices)
        given = self._arguments().items()
        return [self._replace(**{name: element(x, shape, i) for name, x in given}) for i in indices]


class Channel(Experiment):
    """What only a combination may hold: its efficiency may be zero, or come from a sideband."""

    def _check(self) -> None:
        if self.shape:
            raise ValueError("a control region takes no arrays; make one for each element")
        self._bound.check(True)


def channel_of(background: Quantity, efficiency: Quantity, *others: Any) -> Experiment:
    alone = nominal(efficiency) > 0 and not isinstance(efficiency, Sideband)
    return (Experiment if alone else Channel)(background, efficiency, *others)


def as_experiment(value: Any, name: str = "experiment") -> Experiment:
    if not isinstance(value, Experiment):
        if hasattr(value, "channels"):
            raise TypeError(f"this takes one Experiment as {name}, and no Combination")
        raise wrong_type(name, value, "an Experiment, such as Experiment(background=3)")
    return value

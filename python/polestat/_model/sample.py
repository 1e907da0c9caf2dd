"""One process in one histogram, as a user states it."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from .._arguments import Floats, wrong_type
from .experiment import QuantityLike, as_quantity
from .frozen import Frozen, hashable
from .histograms import as_histogram, common_axis
from .limits import at
from .quantities import Quantity, check_name, product_of, shape_of
from .tables import Axis


class Sample(Frozen):
    """One process in one histogram of a `Model`.

    A histogram is numbers, NumPy's ``(values, edges)``, or a one-dimensional histogram of hist,
    boost-histogram, uproot or PyROOT. Its underflow and overflow are left out.

    Parameters
    ----------
    yields
        A histogram of the events that it is expected to give.
    times
        A factor on all bins: a number, a distribution, or a sum or a product of them. The sample is
        a signal if the model's parameter of interest is a factor of it.
    shapes
        For each name, the histograms ``(down, up)`` that the yields become where that unit Gaussian
        parameter is -1 and 1. It acts as pyhf's histosys, and distributions of its name share it.
    errors
        The statistical error of the simulation in each bin, or True for those of the histogram.
        They act as pyhf's staterror, which the samples of a histogram share.

    Examples
    --------
    >>> top = Sample([50, 12], times="lnN:1.1", shapes={"jes": ([47, 11], [54, 13])}, errors=[2, 1])
    >>> top.yields
    array([50., 12.])
    """

    _fields = ("yields", "times", "shapes", "errors")
    yields: Floats
    times: Quantity
    shapes: Mapping[str, tuple[Floats, Floats]]
    errors: Floats | None
    _axis: Axis | None

    def __init__(
        self,
        yields: Any,
        *,
        times: QuantityLike = 1.0,
        shapes: Mapping[str, tuple[Any, Any]] | None = None,
        errors: Any = None,
    ) -> None:
        own = vars(self)
        own["yields"], own["_axis"], variances = as_histogram("yields", yields)
        factor = as_quantity("times", times)
        if shape_of(factor):
            raise ValueError("times is one factor for all bins; put an array into the yields")
        own["times"] = product_of([factor])
        if not isinstance(shapes, Mapping | None):
            raise wrong_type("shapes", shapes, "a dict such as {'jes': (down, up)}")
        varied = {name: self._varied(name, pair) for name, pair in (shapes or {}).items()}
        own["shapes"] = MappingProxyType(varied)
        if errors is True:
            if variances is None:
                raise ValueError(
                    "errors=True needs a histogram that keeps its variances, such as one of hist "
                    "with the storage Weight; or else give the errors as numbers"
                )
            errors = np.sqrt(abs(np.asarray(variances)))
        own["errors"] = None if errors is None or errors is False else self._bins("errors", errors)
        if self.errors is not None and self.errors.min() < 0:
            raise ValueError(f"errors must be 0 or more, got {self.errors.min():g}")

    def _bins(self, name: str, given: Any) -> Floats:
        values, axis, _ = as_histogram(name, given)
        if values.size != self.yields.size:
            raise ValueError(f"{name} has {values.size} bins, but yields has {self.yields.size}")
        with at(name):
            vars(self)["_axis"] = common_axis(self._axis, axis)
        return values

    def _varied(self, name: str, pair: Any) -> tuple[Floats, Floats]:
        check_name(name)
        if not isinstance(pair, (tuple, list, np.ndarray)) or len(pair) != 2:
            raise wrong_type(f"shapes[{name!r}]", pair, "a pair of histograms, (down, up)")
        return self._bins(f"{name} down", pair[0]), self._bins(f"{name} up", pair[1])

    def _arguments(self) -> dict[str, Any]:
        return super()._arguments() | {"shapes": dict(self.shapes)}

    def _key(self) -> tuple[Any, ...]:
        parts = self.yields, self.times, *self.shapes.items(), self.errors, self._axis
        return tuple(map(hashable, parts))

    def __reduce__(self) -> tuple[Any, ...]:
        return (*super().__reduce__(), self._axis and tuple(self._axis))

    def __setstate__(self, axis: tuple[Any, ...]) -> None:
        vars(self)["_axis"] = Axis(*axis)

"""What is known about a background or an efficiency.

Use `Gaussian` for a small uncertainty, `LogNormal` or `Gamma` for one above about 20 %, `Flat` for
a range, and `Sideband` for a background that comes from a count.
"""

from __future__ import annotations

import itertools
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, ClassVar, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arguments import Floats, Numbers, as_choice, as_numbers, columns, common_shape

Spec: TypeAlias = tuple[Numbers, ...]


def number_text(value: Numbers) -> str:
    """The shortest text that reads back as the same number."""
    if isinstance(value, np.ndarray):
        shown = [number_text(x) for x in value.flat[:6]]
        return f"[{', '.join(shown)}{', ...' if value.size > 6 else ''}]"
    return repr(float(value)).removesuffix(".0")


class Frozen:
    """An immutable value, which `_fields` lists the arguments of and `_spec` the numbers of."""

    _fields: ClassVar[tuple[str, ...]]
    _spec: Spec

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; make a new one")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Frozen) or type(self) is not type(other):
            return NotImplemented
        return all(np.array_equal(a, b) for a, b in zip(self._spec, other._spec, strict=True))

    def __hash__(self) -> int:
        # Adding zero turns -0.0, which equals 0.0, into it.
        return hash(tuple((np.asarray(number) + 0.0).tobytes() for number in self._spec))

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self._arguments())

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={value!r}" for name, value in self._arguments().items())
        return f"{type(self).__name__}({listed})"

    def _arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._fields}

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**{**self._arguments(), **changes})


def _rebuild(kind: type[Frozen], arguments: dict[str, Any]) -> Frozen:
    # Pickles name this function, so it keeps its name and place.
    return kind(**arguments)


class Distribution(Frozen):
    """The base of all shapes. `value` is the nominal value, and `str()` gives the notation."""

    _code: ClassVar[int]
    value: Numbers

    def _store(self, third: float = 0.0, **given: ArrayLike) -> None:
        kind = type(self).__name__
        numbers = {name: as_numbers(f"{kind} {name}", value) for name, value in given.items()}
        spec = (float(self._code), *numbers.values(), third)[:4]
        if all(type(number) is float for number in spec):
            _core.check_quantity(kind, spec)
        else:
            shape = common_shape(**{name: np.shape(value) for name, value in numbers.items()})
            _core.check_quantities(kind, columns(spec, shape))
        vars(self).update(numbers, _spec=spec)

    def _measurements(self, scores: Floats) -> Floats:
        """The measured values at these normal scores, if `value` is the true one."""
        return at_scores(self, scores)


class _ValueAndSigma(Distribution):
    _fields: ClassVar[tuple[str, ...]] = ("value", "sigma")
    _prefix: ClassVar[str]
    sigma: Numbers

    def __init__(self, value: ArrayLike, sigma: ArrayLike) -> None:
        self._store(value=value, sigma=sigma)

    def __str__(self) -> str:
        return f"{self._prefix}{number_text(self.value)}+-{number_text(self.sigma)}"


class Gaussian(_ValueAndSigma):
    """A Gaussian, cut at zero and renormalised. `value` and `sigma` are those before the cut."""

    _code = 1
    _prefix = ""


class Gamma(_ValueAndSigma):
    """A gamma distribution with mean `value` and standard deviation `sigma`."""

    _code = 4
    _prefix = "gamma:"


class LogNormal(_ValueAndSigma):
    """A log-normal with standard deviation `sigma`, whose mean or peak is at `value`."""

    _code = 3
    _fields = ("value", "sigma", "center")
    _prefix = "lognormal:"
    center: str

    def __init__(
        self, value: ArrayLike, sigma: ArrayLike, center: Literal["mean", "peak"] = "mean"
    ) -> None:
        vars(self)["center"] = as_choice("center", center, ("mean", "peak"))
        self._store(float(self.center == "peak"), value=value, sigma=sigma)

    def __str__(self) -> str:
        text = super().__str__()
        return text.replace(":", "-peak:") if self.center == "peak" else text


class Flat(Distribution):
    """Uniform on [value - minus, value + plus], cut at zero. Give `half_width`, or both others."""

    _code = 2
    _fields = ("value", "minus", "plus")
    minus: Numbers
    plus: Numbers

    def __init__(
        self,
        value: ArrayLike,
        half_width: ArrayLike | None = None,
        *,
        minus: ArrayLike | None = None,
        plus: ArrayLike | None = None,
    ) -> None:
        if half_width is not None and minus is None and plus is None:
            minus = plus = as_numbers("Flat half_width", half_width)
        elif half_width is not None or minus is None or plus is None:
            raise TypeError("Flat takes either half_width, or both minus and plus")
        self._store(value=value, minus=minus, plus=plus)

    def __str__(self) -> str:
        value, minus, plus = (number_text(x) for x in (self.value, self.minus, self.plus))
        if np.array_equal(self.minus, self.plus):
            return f"flat:{value}+-{plus}"
        return f"flat:{value}+{plus}-{minus}"

    def _measurements(self, scores: Floats) -> Floats:
        # The truth is at most `plus` above a measurement, which is thus at most `plus` below it.
        return at_scores(self._replace(minus=self.plus, plus=self.minus), scores)


class Sideband(Distribution):
    """A background from `count` events in a region `tau` times as large as the signal region.

    It is a gamma distribution of shape count + 1 and rate tau. Its `value` is count / tau. For
    simulated events, tau is the simulated luminosity over that of the data.
    """

    _code = 5
    _fields = ("count", "tau")
    count: Numbers
    tau: Numbers

    def __init__(self, count: ArrayLike, tau: ArrayLike) -> None:
        self._store(count=count, tau=tau)
        vars(self)["value"] = self.count / self.tau

    def __str__(self) -> str:
        return f"sideband:{number_text(self.count)}/{number_text(self.tau)}"


Quantity: TypeAlias = Numbers | Distribution

_SHAPES: dict[int, type[Distribution]] = {
    shape._code: shape for shape in (Gaussian, Flat, LogNormal, Gamma, Sideband)
}


def _is_measured(value: Any) -> bool:
    """Whether this is a value of the `uncertainties` package, which need not be installed."""
    return hasattr(type(value), "nominal_value") and hasattr(type(value), "std_dev")


def _elements(value: Any) -> Any:
    """An array of objects if `value` is, or holds, values of `uncertainties`; otherwise None."""
    if "uncertainties" not in sys.modules or isinstance(value, (str, float, int, Distribution)):
        return None
    if getattr(getattr(value, "dtype", None), "kind", "O") != "O":
        return None
    with suppress(ValueError):
        elements = np.asarray(value, object)
        return elements if any(map(_is_measured, elements.flat)) else None
    return None


def from_uncertainties(name: str, value: Any) -> Any:
    """A value of the `uncertainties` package, or an array of them, as a Gaussian; others as is."""
    if (elements := _elements(value)) is None:
        return value
    pairs = [(x.nominal_value, x.std_dev) if _is_measured(x) else (x, 0) for x in elements.flat]
    values, sigmas = (
        np.reshape(as_numbers(name, part), elements.shape) for part in zip(*pairs, strict=True)
    )
    try:
        return Gaussian(values, sigmas)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def check_independent(quantities: Mapping[str, Any]) -> None:
    """Values of `uncertainties` know what they have in common, which their Gaussians would lose."""
    found = {name: _elements(value) for name, value in quantities.items()}
    found = {name: elements for name, elements in found.items() if elements is not None}
    for (first, a), (second, b) in itertools.combinations(found.items(), 2):
        for x, y in np.broadcast(a, b):
            if _sources(x) & _sources(y):
                raise ValueError(
                    f"{first} and {second} are correlated values of the uncertainties package; "
                    "give each as a Gaussian, and state what they share"
                )


def _sources(value: Any) -> set[int]:
    parts = value.error_components() if _is_measured(value) else {}
    return {id(variable) for variable, part in parts.items() if part}


def spec_of(quantity: Quantity) -> Spec:
    """The shape's code and three parameters, as the C++ library takes them."""
    return quantity._spec if isinstance(quantity, Distribution) else (0.0, quantity, 0.0, 0.0)


def from_spec(spec: Sequence[Any]) -> Quantity:
    if spec[0] == 0:
        return float(spec[1])
    shape = _SHAPES[int(spec[0])]
    arguments = dict(zip(shape._fields, spec[1:], strict=False))
    if "center" in arguments:
        arguments["center"] = "peak" if spec[3] else "mean"
    return shape(**arguments)


def nominal(quantity: Quantity) -> Numbers:
    return quantity.value if isinstance(quantity, Distribution) else quantity


def is_uncertain(quantity: Quantity) -> bool:
    if isinstance(quantity, Flat):
        return bool(np.any(quantity.minus) or np.any(quantity.plus))
    return isinstance(quantity, Distribution) and bool(np.any(quantity._spec[2]))


def quantity_text(quantity: Quantity) -> str:
    return str(quantity) if isinstance(quantity, Distribution) else number_text(quantity)


def moved_to(quantity: Quantity, value: Numbers) -> Quantity:
    """The same shape and absolute widths around another value; for a sideband, the same tau."""
    if isinstance(quantity, Sideband):
        counts = np.round(value * quantity.tau, 9)
        if np.any(counts % 1):
            raise ValueError(f"the background of {quantity} must be a whole count over its tau")
        return quantity._replace(count=counts)
    return quantity._replace(value=value) if isinstance(quantity, Distribution) else value


def at_scores(quantity: Quantity, scores: Floats) -> Floats:
    """The quantiles at these normal scores."""
    return _core.at_scores(spec_of(quantity), scores)

"""Type checks and broadcasting. Values are checked by the C++ library, for both languages."""

from __future__ import annotations

import numbers
import reprlib
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _core

Floats: TypeAlias = NDArray[np.float64]
Numbers: TypeAlias = float | Floats
ArrayShape: TypeAlias = tuple[int, ...]

AccuracyError = _core.AccuracyError
AccuracyError.__module__ = "polestat"
AccuracyError.__doc__ = "The input is valid, but no number of the stated accuracy can be given."


def wrong_type(name: str, value: object, allowed: str) -> TypeError:
    return TypeError(f"{name} must be {allowed}, got {type(value).__name__} {reprlib.repr(value)}")


def unit_of(value: Any) -> str | None:
    """That of astropy's quantities and columns. Only percent changes what a number means."""
    unit = getattr(value, "unit", None)
    return str(unit.to_string()) if unit is not None and hasattr(unit, "to_string") else None


def _has_masked(value: Any, depth: int = 0) -> bool:
    """Also within lists, from which NumPy would take the numbers behind the masks."""
    if not isinstance(value, (list, tuple)):
        return hasattr(value, "mask") and np.ma.is_masked(value)
    # No array has more than 64 axes, and a list may hold itself.
    if depth > 64 or set(map(type, value)) <= {int, float}:
        return False
    return any(_has_masked(item, depth + 1) for item in value)


def as_numbers(name: str, value: Any, allowed: str = "a number or an array of numbers") -> Numbers:
    """A float, or a read-only copy as an array of floats."""
    if type(value) is float:
        return value
    if type(value) is int or (isinstance(value, numbers.Real) and not isinstance(value, bool)):
        try:
            return float(value)
        except OverflowError:
            raise ValueError(f"{name} must be finite, got {reprlib.repr(value)}") from None
    if _has_masked(value):
        raise ValueError(f"{name} has masked elements; fill or remove them")
    if unit_of(value) == "%":
        value = value.value / 100
    try:
        array = np.asarray(value)
    except ValueError:
        raise wrong_type(name, value, allowed) from None
    real_objects = array.dtype == object and all(isinstance(x, numbers.Real) for x in array.flat)
    if array.dtype.kind not in "iuf" and not real_objects:
        raise wrong_type(name, value, allowed)
    if array.ndim == 0:
        return float(array)
    floats = array.astype(np.float64)
    floats.flags.writeable = False
    return floats


def as_number(name: str, value: Any) -> float:
    number = as_numbers(name, value, "a number")
    if not isinstance(number, float):
        raise wrong_type(name, value, "a single number")
    return number


def as_whole(name: str, value: Any, least: int, most: int = 2**63 - 1) -> int:
    """An int; 1e5 is as good as 100000."""
    is_int = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    number = int(value) if is_int else as_number(name, value)
    if not least <= number <= most or number != int(number):
        raise ValueError(f"{name} must be a whole number from {least} to {most}, got {value}")
    return int(number)


def as_threads(threads: Any) -> int:
    """The number for the C++ library, where 0 means all that are available."""
    return 0 if threads is None else as_whole("threads", threads, 1, 4096)


def as_seed(seed: Any) -> int:
    return 0 if seed is None else as_whole("seed", seed, 0, 2**64 - 1)


def as_flag(name: str, value: Any) -> bool:
    if not isinstance(value, (bool, np.bool_)):
        raise wrong_type(name, value, "True or False")
    return bool(value)


def as_choice(name: str, value: Any, choices: Sequence[str]) -> str:
    """The choice that `value` names, in any letter case and with _ for -."""
    if not isinstance(value, str):
        raise wrong_type(name, value, "one of " + ", ".join(choices))
    if value in choices:
        return value
    cleaned = value.strip().lower().replace("_", "-")
    if cleaned in choices:
        return cleaned
    import difflib

    near = difflib.get_close_matches(cleaned, choices, 1)
    hint = f"; did you mean {near[0]!r}?" if near else ""
    raise ValueError(f"{name} must be one of {', '.join(choices)}, got {value!r}{hint}")


METHODS: tuple[str, ...] = tuple(_core.methods)
_METHOD_NAMES = (*METHODS, "cls")


def as_method(method: Any) -> str:
    return as_choice("method", method, _METHOD_NAMES)


def full_name(method: str) -> str:
    """The name in `METHODS`, which for "cls" is another."""
    return _core.Options(as_method(method)).method


def common_shape(**shapes: ArrayShape) -> ArrayShape:
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = " and ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise ValueError(f"the shapes of {listed} do not broadcast together") from None


def flat(values: Numbers, shape: ArrayShape) -> Floats:
    """A number for each element of `shape`, for the C++ library."""
    return np.broadcast_to(np.asarray(values, np.float64), shape).ravel()


def raise_first(failures: Sequence[_core.Failure], shape: ArrayShape = ()) -> None:
    """Raises the first failure of an array call, if there is one, and says where it is."""
    if not failures:
        return
    message = failures[0].message
    if shape:
        place = ", ".join(str(i) for i in np.unravel_index(failures[0].row, shape))
        message += f" (at index {place})"
    raise (AccuracyError if failures[0].accuracy else ValueError)(message)


def shaped(values: NDArray[Any], shape: ArrayShape) -> Any:
    """An array of this shape, or a Python scalar for the empty shape."""
    return values.reshape(shape) if shape else values.item()

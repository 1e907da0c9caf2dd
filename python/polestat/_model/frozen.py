"""Immutable values that compare, hash, print and pickle by their arguments."""

from __future__ import annotations

from typing import Any, ClassVar, Self

import numpy as np


class Frozen:
    """`_fields` are the names of its arguments, and of the attributes that hold them."""

    _fields: ClassVar[tuple[str, ...]]

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; make a new one")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Frozen) or type(self) is not type(other):
            return NotImplemented
        return self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self._arguments())

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={value!r}" for name, value in self._arguments().items())
        return f"{type(self).__name__}({listed})"

    def _arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._fields}

    def _key(self) -> tuple[Any, ...]:
        return tuple(hashable(getattr(self, name)) for name in self._fields)

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**{**self._arguments(), **changes})


def hashable(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        # Adding zero turns -0.0, which equals 0.0, into it.
        return value.shape, (value + 0.0).tobytes()
    if isinstance(value, Frozen):
        return type(value), value._key()
    return tuple(map(hashable, value)) if isinstance(value, tuple) else value


def _rebuild(kind: type[Frozen], arguments: dict[str, Any]) -> Frozen:
    # Pickles name this function, so it keeps its name and place.
    return kind(**arguments)

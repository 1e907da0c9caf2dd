"""The nuisance parameters of datacards and workspaces that no public shape gives."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .. import _core
from .._arguments import Numbers, as_choice
from .quantities import Distribution, number_text


class Modifier(Distribution):
    """An `effect` of a parameter that follows a `law`; the library's struct explains the fields."""

    _fields = ("effect", "down", "up", "law", "datum", "scale", "low", "high")
    _prefixes = ("modifier",)
    _pattern = r"([a-z]+)/{number}/{number}/([a-z]+)/{number}/{number}\[{number}?:{number}?\]"
    _example = (
        "modifier:normsys/0.9/1.1/normal/0/1[-5:5]",
        "EFFECT/DOWN/UP/LAW/DATUM/SCALE[RANGE]",
    )
    _listed = False
    effect: str
    down: float
    up: float
    law: str
    datum: float
    scale: float
    low: float
    high: float

    def __init__(
        self,
        effect: str,
        down: float = 0.0,
        up: float = 0.0,
        law: str = "normal",
        datum: float = 0.0,
        scale: float = 1.0,
        low: float = -math.inf,
        high: float = math.inf,
    ) -> None:
        effect, law = as_choice("effect", effect, _core.effects), as_choice("law", law, _core.laws)
        numbers = {
            "effect": float(_core.effects.index(effect)),
            "down": float(down),
            "up": float(up),
            "law": float(_core.laws.index(law)),
            "datum": float(datum),
            "scale": float(scale),
            "low": float(low),
            "high": float(high),
        }
        single = _core.Modifier(*numbers.values())
        vars(self).update(numbers, effect=effect, law=law, value=single.nominal(effect))
        vars(self).update(_shape=(), _single=single, _origins=(object(),))

    @classmethod
    def _read(cls, prefix: str, *numbers: Any) -> Distribution:
        return cls(**{k: x for k, x in zip(cls._fields, numbers, strict=True) if x is not None})

    def _text(self) -> str:
        down, up, datum, scale, low, high = (
            "" if math.isinf(x) else number_text(x)
            for x in (self.down, self.up, self.datum, self.scale, self.low, self.high)
        )
        return f"modifier:{self.effect}/{down}/{up}/{self.law}/{datum}/{scale}[{low}:{high}]"

    @property
    def _is_exact(self) -> bool:
        return self.effect == "constant" or self.low == self.high

    @property
    def _is_free(self) -> bool:
        return self.law == "free" and not self._is_exact

    @property
    def _width(self) -> float:
        if self._is_exact or self.law == "free":
            return 0.0
        sigma = self.scale
        if self.law != "normal":
            counted = self.law == "poisson"
            sigma = math.sqrt(self.datum) / self.scale if counted else (self.high - self.low) / 2
        return sigma * float(slope_of(self.effect, self.down, self.up, self.value))


def slope_of(effect: str, down: Numbers, up: Numbers, value: Numbers) -> Numbers:
    """About how much an effect of this nominal `value` changes for a unit of its parameter."""
    if effect in ("lnn", "normsys"):
        down, up = np.log(down), np.log(up)
    if effect == "inverse":
        return -value * value
    return {"same": 1.0, "linear": up}.get(effect, (up - down) / 2)

"""How to compute: the method, the level, and any random draws."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from .. import _core
from .._arguments import as_flag, as_method, as_number, as_seed, as_whole, full_name, wrong_type
from .notation import parse_level

TOLERANCE = 0.01


def as_level(cl: Any) -> float:
    return parse_level(cl) if isinstance(cl, str) else as_number("cl", cl)


def traits_of(method: str) -> _core.MethodTraits:
    return _core.methods[method if method in _core.methods else full_name(method)]


@dataclass(frozen=True)
class MonteCarlo:
    """Integrate over the uncertainties with random draws, as POLE does.

    The same draws serve every signal, and a seed gives the same result on any number of threads.
    It is a cross-check: the default integration is both faster and more accurate.
    """

    samples: int = 100_000
    seed: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "samples", as_whole("samples", self.samples, 1))
        object.__setattr__(self, "seed", as_whole("seed", self.seed, 0, 2**64 - 1))
        options_of(integration=self)


def options_of(
    method: Any = "fc",
    cl: Any = 0.9,
    monotone: Any = False,
    integration: Any = None,
    tolerance: Any = None,
    seed: Any = None,
) -> _core.Options:
    """The library's options, once they are known to go together."""
    # Checking them takes as long as the quickest interval.
    plain = type(method) is str and type(cl) is float and type(monotone) is bool
    if plain and integration is tolerance is seed is None:
        return _usual(method, cl, monotone)
    return _checked(method, cl, monotone, integration, tolerance, seed)


def _checked(
    method: Any,
    cl: Any,
    monotone: Any,
    integration: Any = None,
    tolerance: Any = None,
    seed: Any = None,
) -> _core.Options:
    if not (integration is None or isinstance(integration, MonteCarlo)):
        raise wrong_type("integration", integration, "None or a MonteCarlo")
    return _core.Options(
        as_method(method),
        as_level(cl),
        as_flag("monotone", monotone),
        _core.MonteCarlo(integration.samples, integration.seed) if integration else None,
        TOLERANCE if tolerance is None else as_number("tolerance", tolerance),
        as_seed(seed),
    )


_usual = lru_cache(maxsize=64)(_checked)

"""The choice of Monte Carlo integration."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .. import _core
from .._arguments import as_whole, wrong_type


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
        _core.check_options("fc", 0.9, False, (self.samples, self.seed))


def as_sampling(integration: Any) -> tuple[int, int] | None:
    if integration is None:
        return None
    if not isinstance(integration, MonteCarlo):
        raise wrong_type("integration", integration, "None or a MonteCarlo")
    return integration.samples, integration.seed

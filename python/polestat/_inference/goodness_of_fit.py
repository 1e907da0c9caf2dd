"""Whether a model describes its counts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .. import _core
from .._arguments import Floats, as_seed, as_threads, as_whole, raise_first
from .._model.model import AnyModel
from .._output.formats import Shown, Table, rounded
from .._output.progress import Progress
from .._output.result import Result, whole

if TYPE_CHECKING:
    from .fit import Fit

DEFAULT_TOYS = 2000
# A fit of as many free values as there are counts ends within this of a deviance of zero.
_PERFECT = 1e-8


@dataclass(repr=False, eq=False)
class GoodnessOfFit(Result):
    """How often the fitted model would give data that it fits no better than those observed.

    Attributes
    ----------
    p_value, error
        The share of the pseudo-experiments with at least the observed `deviance`, and its standard
        error.
    toys, seed
        The number of pseudo-experiments, and their seed.
    """

    p_value: float
    error: float
    toys: int
    seed: int
    _fit: Fit
    _undecided: int

    @property
    def deviance(self) -> float:
        return self._fit.deviance

    @property
    def experiment(self) -> AnyModel:
        return self._fit.experiment

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on what could mislead a reader."""
        return tuple(self._all_remarks())

    def _counts(self) -> Floats:
        return self._fit.observed

    def _remarks(self) -> Sequence[str]:
        remarks = {
            "The fit matches the counts exactly, so they do not test the model.": (
                self.deviance < _PERFECT
            ),
            "No pseudo-experiment fits as badly as the data, so the p-value is probably below "
            f"{3 / self.toys:.2g}.": self.p_value == 0,
            f"The fits of {self._undecided} pseudo-experiments stalled. Each counts as half, and "
            "the error includes that.": self._undecided > 0,
        }
        notes = [remark for remark, holds in remarks.items() if holds]
        return notes + self._fit._other_minima_notes()

    def _caption(self) -> str:
        return (
            f"goodness of the fit with signal {self._fit._signal_text()}, "
            f"for {self.experiment._brief}"
        )

    def _columns(self, rows: slice) -> dict[str, Sequence[Any]]:
        return {
            "deviance": [self.deviance][rows],
            "p_value": [self.p_value][rows],
            "p_value_error": [Shown(self.error, rounded(self.error, 2))][rows],
            "toys": [self.toys][rows],
            "seed": [self.seed][rows],
        }

    def _text(self, table: Table) -> str:
        return (
            f"p-value = {rounded(self.p_value)} +- {rounded(self.error, 2)}\n"
            f"{self._caption()}\n"
            f"deviance {rounded(self.deviance)}, against {self.toys} pseudo-experiments with seed "
            f"{self.seed}\n"
        )

    def _values(self) -> dict[str, Any]:
        names = ("p_value", "error", "deviance", "toys", "seed", "notes")
        return {
            **{name: getattr(self, name) for name in names},
            **self._fit._signal_values(),
            "observed": whole(self._fit.observed),
            **self.experiment.to_dict(),
        }


def goodness_of_fit(fit: Fit, toys: int, seed: int | None, threads: int | None) -> GoodnessOfFit:
    toys, seed = as_whole("toys", toys, 1, 10**9), as_seed(seed)
    with Progress("toys") as progress:
        found, failures = _core.goodness_of_fit(
            *fit._minimum(), fit._signal_range, toys, seed, as_threads(threads), progress.step(toys)
        )
    raise_first(failures)
    return GoodnessOfFit(found.p_value, found.error, found.toys, seed, fit, found.undecided)

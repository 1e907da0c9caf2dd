"""A model as a reader assembles it, and the limits on its size."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from ..._model.combination import Combination
from ..._model.experiment import Experiment, channel_of
from ..._model.quantities import Quantity, nominal, sum_of

MOST_BYTES = 32_000_000
MOST_CHANNELS = 2000
MOST_PARAMETERS = 5000
# An effect is what one parameter does to one process in one channel.
MOST_EFFECTS = 1_500_000
# Published workspaces write an empty bin as 1e-8 or 1e-4.
COUNT_TOLERANCE = 1e-3


def check_most(count: int, most: int, what: str) -> None:
    if count > most:
        raise ValueError(f"the model has more than {most:,} {what}, which is the limit")


def first_few(items: Sequence[str], most: int = 5) -> str:
    more = f" and {len(items) - most} more" if items[most:] else ""
    return ", ".join(items[:most]) + more


@contextmanager
def at(place: str) -> Iterator[None]:
    """Says where in the file an error arose."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None


@dataclass
class Draft:
    channels: dict[str, Experiment] = field(default_factory=dict)
    observed: list[float] | None = None
    notes: list[str] = field(default_factory=list)
    processes: dict[str, dict[str, float]] = field(default_factory=dict)
    _rounded: list[str] = field(default_factory=list)

    def count(self, value: float, where: str) -> float:
        """The whole number that `value` is close to, or else itself. A note tells of a change."""
        # In binary, 5.001 is a little more than 0.001 away from 5.
        if value % 1 == 0 or round(abs(value - round(value)), 9) > COUNT_TOLERANCE:
            return value
        self._rounded.append(f"{value!r} as {round(value)} ({where})")
        return float(round(value))

    def compare_names(self, what: str, names: Iterable[str]) -> None:
        """Notes those that differ only in case, since they may have been meant as one."""
        spellings: dict[str, list[str]] = {}
        for name in dict.fromkeys(names):
            spellings.setdefault(name.casefold(), []).append(name)
        if alike := [" and ".join(own) for own in spellings.values() if own[1:]]:
            self.notes.append(
                f"These {what} are separate, though their names differ only in case: "
                f"{first_few(alike)}."
            )

    def add(self, name: str, signals: list[Quantity], backgrounds: dict[str, Quantity]) -> None:
        with at(f"channel {name}"):
            self.channels[name] = channel_of(sum_of(backgrounds.values()), sum_of(signals))
        self.processes[name] = {key: float(nominal(own)) for key, own in backgrounds.items()}

    def finish(self, source: str) -> Combination:
        observed = self.observed and [
            self.count(value, f"channel {name}")
            for name, value in zip(self.channels, self.observed, strict=True)
        ]
        if self._rounded:
            self.notes.append(
                f"Counts within {COUNT_TOLERANCE:g} of a whole number are taken as that: "
                f"{first_few(self._rounded, 3)}."
            )
        model = Combination(self.channels, observed)
        check_most(len(model.parameters), MOST_PARAMETERS, "parameters")
        notes = (*self.notes, *model._notes)
        vars(model).update(_source=source, _notes=notes, _processes=self.processes)
        return model

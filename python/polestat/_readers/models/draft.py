"""A model as a reader assembles it, and the limits on its size."""

from __future__ import annotations

from collections.abc import Iterator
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


def check_most(count: int, most: int, what: str) -> None:
    if count > most:
        raise ValueError(f"the model has more than {most:,} {what}, which is the limit")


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

    def add(self, name: str, signals: list[Quantity], backgrounds: dict[str, Quantity]) -> None:
        with at(f"channel {name}"):
            self.channels[name] = channel_of(sum_of(backgrounds.values()), sum_of(signals))
        self.processes[name] = {key: float(nominal(own)) for key, own in backgrounds.items()}

    def finish(self, source: str) -> Combination:
        model = Combination(self.channels, self.observed)
        check_most(len(model.parameters), MOST_PARAMETERS, "parameters")
        notes = (*self.notes, *model._notes)
        vars(model).update(_source=source, _notes=notes, _processes=self.processes)
        return model

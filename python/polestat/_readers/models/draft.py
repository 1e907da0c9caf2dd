"""A model as a reader assembles it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from ..._model.combination import Combination
from ..._model.experiment import Experiment
from ..._model.limits import MOST_PARAMETERS, check_most, first_few
from ..._model.tables import Tables
from ..counts import ROUNDING_NOTE, nearest_count


@dataclass
class Draft:
    channels: dict[str, Experiment] | Tables = field(default_factory=dict)
    observed: list[float] | None = None
    notes: list[str] = field(default_factory=list)
    most_parameters: int = MOST_PARAMETERS
    _rounded: list[str] = field(default_factory=list)

    def count(self, value: float, where: str) -> float:
        """The whole number that `value` is close to, or else itself. A note tells of a change."""
        if (count := nearest_count(value)) != value:
            self._rounded.append(f"{value!r} as {count:.0f} ({where})")
        return count

    def compare_names(self, what: str, names: Iterable[str]) -> None:
        """Notes those that differ only in case, since they may have been meant as one."""
        distinct = dict.fromkeys(names)
        if len(set(map(str.casefold, distinct))) == len(distinct):
            return
        spellings: dict[str, list[str]] = {}
        for name in distinct:
            spellings.setdefault(name.casefold(), []).append(name)
        alike = [" and ".join(own) for own in spellings.values() if own[1:]]
        self.notes.append(
            f"These {what} are separate, though their names differ only in case: "
            f"{first_few(alike)}."
        )

    def finish(self, source: str) -> Combination:
        names = self.channels.channels if isinstance(self.channels, Tables) else self.channels
        observed = self.observed and [
            self.count(value, f"channel {name}")
            for name, value in zip(names, self.observed, strict=True)
        ]
        if self._rounded:
            self.notes.append(f"{ROUNDING_NOTE}: {first_few(self._rounded, 3)}.")
        model = Combination(self.channels, observed)
        check_most(len(model.parameters), self.most_parameters, "parameters")
        vars(model).update(_source=source, _notes=(*self.notes, *model._notes))
        return model

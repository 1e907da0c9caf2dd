"""The channels of a model's tables, each written out as an `Experiment` when it is asked for."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cache, cached_property

from .. import _core
from .experiment import Experiment, channel_of
from .modifier import Modifier
from .quantities import Distribution, Quantity, product_of, sum_of
from .tables import ALL_BINS, BIN, Parameter, Sample, Tables


class LazyChannels(Mapping[str, Experiment]):
    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self._indices = {name: index for index, name in enumerate(tables.channels)}
        self._written: dict[str, Experiment] = {}
        # Most factors recur in many channels.
        self._factor = cache(Parameter.distribution)

    def __getitem__(self, name: str) -> Experiment:
        if name not in self._written:
            self._written[name] = self._write_out(self._indices[name])
        return self._written[name]

    def __contains__(self, name: object) -> bool:
        return name in self._indices

    def __iter__(self) -> Iterator[str]:
        return iter(self._indices)

    def __len__(self) -> int:
        return len(self._indices)

    # A read-only view passes these on, and so offers all that a view of a dict does.
    def __reversed__(self) -> Iterator[str]:
        return reversed(self._indices)

    def copy(self) -> dict[str, Experiment]:
        return dict(self)

    def __or__(self, other: Mapping[str, Experiment]) -> dict[str, Experiment]:
        return {**self, **other}

    def __ror__(self, other: Mapping[str, Experiment]) -> dict[str, Experiment]:
        return {**other, **self}

    def __repr__(self) -> str:
        return repr(self.copy())

    @cached_property
    def _samples_by_channel(self) -> list[list[Sample]]:
        found: list[list[Sample]] = [[] for _ in self._indices]
        for sample in self._tables.samples:
            for channel in sample.channels:
                found[channel].append(sample)
        return found

    def _write_out(self, channel: int) -> Experiment:
        signals: list[Quantity] = []
        backgrounds: list[Quantity] = []
        for sample in self._samples_by_channel[channel]:
            events = self._events(sample, channel - sample.first_channel)
            (signals if sample.is_signal else backgrounds).append(events)
        return channel_of(sum_of(backgrounds), sum_of(signals))

    def _events(self, sample: Sample, index: int) -> Quantity:
        parameters, nominal = self._tables.parameters, float(sample.yields[index])
        sides = sample.shift_down[:, index].tolist(), sample.shift_up[:, index].tolist()
        shifts: list[Distribution] = [
            parameters[parameter].distribution("histosys", down, up)
            for parameter, down, up in zip(sample.shift_parameters, *sides, strict=True)
            if down or up
        ]
        if not (nominal or shifts):
            return 0.0
        bins = sample.factors[:, BIN]
        rows = sample.factors[(bins == ALL_BINS) | (bins == index)].tolist()
        factors = [
            self._factor(parameters[int(parameter)], _core.effects[int(effect)], down, up)
            for parameter, effect, down, up, _ in rows
        ]
        # A sample may be negative, as an interference is, which a plain number may not.
        constant = nominal if nominal >= 0 else Modifier("constant", up=nominal)
        return product_of([sum_of([constant, *shifts]), *factors])

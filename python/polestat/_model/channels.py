"""Experiments as a way to write a model: its tables from them, and its channels as them."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Mapping
from functools import cache, cached_property

from .. import _core
from .experiment import Experiment, channel_of
from .modifier import Modifier
from .quantities import Distribution, Quantity, mapped, product_of, sum_of
from .tables import ALL_BINS, BIN, Parameter, Polynomial, Process, Tables


def tables_of(channels: Mapping[str, Experiment]) -> Tables:
    samples = []
    for place, one in enumerate(channels.values()):
        samples += [
            Process(None, True, place, times=one.efficiency),
            Process(
                None,
                False,
                place,
                times=one.background,
                background_efficiency=one.background_efficiency,
                correlation=float(one.correlation),
            ),
        ]
    return Tables(list(channels), [], samples)


def origin_of(channels: Mapping[str, Experiment]) -> Tables | None:
    """The tables of which these are all the channels, if any. They know more than the channels."""
    first = next(iter(channels.values()), None)
    if first is None or first._origin is None or first._origin[0].channels != list(channels):
        return None
    tables: Tables = first._origin[0]
    is_whole = all(one._origin == (tables, name) for name, one in channels.items())
    return tables if is_whole else None


class Channels(Mapping[str, Experiment]):
    """Each is written out when it is asked for. No fit needs that."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self._indices = {name: index for index, name in enumerate(tables.channels)}
        self._written: dict[str, Experiment] = {}

    def __getitem__(self, name: str) -> Experiment:
        if name not in self._written:
            self._written[name] = written = self._write_out(self._indices[name])
            vars(written)["_origin"] = self._tables, name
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
        return repr(self.copy() if self._tables.can_be_written_out else list(self))

    @cached_property
    def _factor(self) -> Callable[..., Distribution]:
        """Most factors recur in many channels."""
        return cache(Parameter.distribution)

    @cached_property
    def _samples_by_channel(self) -> list[list[Process]]:
        found: list[list[Process]] = [[] for _ in self._indices]
        for sample in self._tables.samples:
            for channel in sample.channels:
                found[channel].append(sample)
        return found

    def _write_out(self, channel: int) -> Experiment:
        if not self._tables.can_be_written_out:
            raise ValueError(
                "no Experiment can express the channels of a datacard with shape lines, "
                "autoMCStats, a param of two widths or a formula that divides by a sum, or of a "
                "model without the usual signal; use the model as a whole, or model.select for "
                "some of its channels"
            )
        samples = self._samples_by_channel[channel]
        efficiency = sum_of(self._events(x, channel) for x in samples if x.is_signal)
        backgrounds = [x for x in samples if not x.is_signal]
        if len(backgrounds) == 1 and (only := backgrounds[0]).name is None:
            return channel_of(only.times, efficiency, only.background_efficiency, only.correlation)
        return channel_of(sum_of(self._events(x, channel) for x in backgrounds), efficiency)

    def _events(self, sample: Process, channel: int) -> Quantity:
        if sample.name is None:
            # The same object as both means two independent ones.
            return sample.times * mapped(sample.background_efficiency, copy.copy)
        index = channel - sample.first_channel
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
        sums = [sum_of(list(self._terms(polynomial))) for polynomial in sample.polynomials]
        return product_of([sum_of([constant(nominal), *shifts]), *factors, *sums, sample.times])

    def _terms(self, polynomial: Polynomial) -> Iterator[Quantity]:
        parameters = [self._tables.parameters[i] for i in polynomial.parameters]
        rows = zip(polynomial.coefficients.tolist(), polynomial.powers.tolist(), strict=True)
        for coefficient, powers in rows:
            factors = [
                self._factor(parameter, "inverse" if power < 0 else "same")
                for parameter, power in zip(parameters, powers, strict=True)
                for _ in range(abs(power))
            ]
            yield product_of([constant(coefficient), *factors])


def constant(number: float) -> Quantity:
    """A sample may be negative, as an interference is, which a plain number may not."""
    return number if number >= 0 else Modifier("constant", up=number)

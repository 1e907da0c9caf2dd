"""A model that is written as an experiment for each channel."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any

from .. import _core
from .._arguments import wrong_type
from .channels import origin_of, tables_of
from .experiment import QUANTITIES, Experiment, as_experiment
from .model import AnyModel, Counts, Model
from .quantities import Quantity, check_distinct, leaves
from .tables import Tables


class Combination(Model):
    """A `Model` of channels that count independently and share one signal.

    Distributions of one name share their uncertainty across the channels.

    Parameters
    ----------
    channels
        A dict of names and `Experiment`s, a list of them, or one `Experiment` of 1-D arrays.
        Channels without names are numbered from "1". `Experiment.control` makes one without signal.
    observed
        The counts, if they are to travel with the model.

    Examples
    --------
    >>> both = Combination({"ee": Experiment(0.8, "lnN:1.2@lumi"),
    ...                     "mm": Experiment("2.5+-0.6", "0.6 * lnN:1.2@lumi")})
    >>> both.parameters
    ('lumi', 'mm background')
    """

    def __init__(
        self,
        channels: Mapping[str, Experiment] | Sequence[Experiment] | Experiment | Tables,
        observed: Counts | None = None,
    ) -> None:
        if isinstance(channels, Tables):
            self._take(channels, observed)
            return
        named = _named(channels)
        notes = dict.fromkeys(note for channel in named.values() for note in channel._notes)
        vars(self).update(channels=MappingProxyType(named), _notes=tuple(notes))
        if tables := origin_of(named):
            self._take(tables, observed)
            return
        check_distinct(_places(named))
        # The library makes the same model of these as of their tables, in half the time.
        self._bind(bound_experiments(named), observed)

    @cached_property
    def _tables(self) -> Tables:  # type: ignore[override]
        return tables_of(self.channels)


def _named(channels: Any) -> dict[str, Experiment]:
    if isinstance(channels, Experiment):
        if len(channels.shape) > 1:
            raise ValueError(f"the arrays of the channels must be 1-D, got shape {channels.shape}")
        # Their elements would forget what values of the uncertainties package have in common.
        for leaf in (x for name in QUANTITIES for x in leaves(getattr(channels, name))):
            if leaf.name is None and len(set(leaf._origins)) < len(leaf._origins):
                check_distinct([("several channels", leaf)] * 2)
        channels = channels._broadcast(channels.shape)
    if isinstance(channels, (list, tuple)):
        channels = {str(number): one for number, one in enumerate(channels, 1)}
    if not isinstance(channels, Mapping):
        raise wrong_type("channels", channels, "a dict or a list of Experiments")
    for name, one in channels.items():
        if not isinstance(name, str):
            raise wrong_type("a channel's name", name, "text")
        if as_experiment(one, f"channel {name}").shape:
            raise ValueError(f"channel {name} has arrays; give a channel for each element")
    return dict(channels)


def bound_experiments(channels: Mapping[str, Experiment]) -> _core.Combination:
    return _core.Combination([channel._bound for channel in channels.values()], list(channels))


def _places(channels: Mapping[str, Experiment]) -> Iterator[tuple[str, Quantity]]:
    for name, one in channels.items():
        # Within a channel, one object as two whole quantities means two independent ones.
        distinct = {id(part): part for part in (getattr(one, key) for key in QUANTITIES)}
        yield from ((f"channel {name}", part) for part in distinct.values())


def as_combination(model: AnyModel) -> Model:
    if isinstance(model, Model):
        return model
    if as_experiment(model).shape:
        raise ValueError(f"experiment must have no arrays here, got shape {model.shape}")
    return Combination([model])

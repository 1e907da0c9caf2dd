"""Several channels that share one signal."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arguments import ArrayShape, Floats, Numbers, as_numbers, common_shape, wrong_type
from .._output.formats import Shown, Table, rounded
from .experiment import QUANTITIES, Experiment, as_experiment
from .frozen import Frozen
from .quantities import Distribution, Quantity, check_distinct, leaves, nominal, width
from .shapes import Sideband

Counts: TypeAlias = "ArrayLike | Mapping[str, ArrayLike]"


class Combination(Frozen):
    """Channels that count independently and share one signal. It prints as a table of yields.

    Distributions of one name share their uncertainty across the channels.

    Parameters
    ----------
    channels
        A dict of names and `Experiment`s, a list of them, or one `Experiment` of 1-D arrays.
        Channels without names are numbered from "1". `Experiment.control` makes one without signal.
    observed
        The counts, if they are to travel with the model.

    Attributes
    ----------
    channels
        A read-only dict of the experiments.
    parameters
        The names of the nuisance parameters. One without a name is called after its place.
    observed
        An array with a count for each channel, or None.

    Examples
    --------
    >>> both = Combination({"ee": Experiment(0.8, "lnN:1.2@lumi"),
    ...                     "mm": Experiment("2.5+-0.6", "0.6 * lnN:1.2@lumi")})
    >>> both.parameters
    ('lumi', 'mm background')
    """

    _fields = ("channels", "observed")
    channels: Mapping[str, Experiment]
    observed: Floats | None
    parameters: tuple[str, ...]
    shape: ArrayShape = ()
    _bound: _core.Combination
    # From a file: its name, notes on how it was read, and each channel's backgrounds by process.
    _source: str | None = None
    _notes: tuple[str, ...] = ()
    _processes: Mapping[str, Mapping[str, float]] = MappingProxyType({})

    def __init__(
        self,
        channels: Mapping[str, Experiment] | Sequence[Experiment] | Experiment,
        observed: Counts | None = None,
    ) -> None:
        named = _named(channels)
        check_distinct(_places(named))
        bound = _core.Combination([channel._bound for channel in named.values()], list(named))
        notes = dict.fromkeys(note for channel in named.values() for note in channel._notes)
        own = vars(self)
        own.update(channels=MappingProxyType(named), _bound=bound, _notes=tuple(notes))
        own.update(parameters=tuple(bound.parameters()), observed=None)
        if observed is not None:
            own["observed"] = counts = self._counts(observed)
            if counts.ndim > 1:
                raise ValueError("observed must be one finite count >= 0 for each channel")
            for i in np.flatnonzero(~((counts >= 0) & np.isfinite(counts))):
                raise ValueError(
                    f"channel {list(named)[i]}: observed must be a finite count >= 0, "
                    f"got {counts[i]:g}"
                )

    def to_dict(self) -> dict[str, Any]:
        """Each channel as numbers and notation strings."""
        source = {"model": self._source} if self._source else {}
        return {**source, "channels": {name: one.to_dict() for name, one in self.channels.items()}}

    def __repr__(self) -> str:
        return f"{self._brief}\n{self._table().text()}".rstrip()

    def _repr_html_(self) -> str:
        return self._table().html(self._brief, self._notes)

    def __reduce__(self) -> tuple[Any, ...]:
        kept = ("_source", "_notes", "_processes")
        return (*super().__reduce__(), {k: x for k, x in vars(self).items() if k in kept})

    def _arguments(self) -> dict[str, Any]:
        return {"channels": dict(self.channels), "observed": self.observed}

    def _key(self) -> tuple[Any, ...]:
        counts = None if self.observed is None else tuple(self.observed.tolist())
        return tuple(self.channels.items()), counts

    @property
    def _brief(self) -> str:
        counted = ((len(self.channels), "channel"), (len(self.parameters), "parameter"))
        sizes = ", ".join(f"{count} {word}{'s' * (count != 1)}" for count, word in counted)
        return f"{self._source} ({sizes})" if self._source else sizes

    @property
    def _uncertain(self) -> int:
        return len(self.parameters)

    @cached_property
    def _single(self) -> Experiment | None:
        """The one channel that these amount to, if there is one."""
        first, *others = self.channels.values()
        if not others:
            return first if type(first) is Experiment else None
        rates = None if self.parameters else self._bound.merged_rates()
        idle = any(not nominal(one.efficiency) for one in self.channels.values())
        return Experiment(*rates) if rates and not idle else None

    @cached_property
    def _yields(self) -> tuple[Floats, Floats]:
        """The nominal efficiencies and backgrounds."""
        pairs = [
            (nominal(one.efficiency), nominal(one.background) * nominal(one.background_efficiency))
            for one in self.channels.values()
        ]
        efficiency, background = np.array(pairs).T
        return efficiency, background

    def _broadcast(self, shape: ArrayShape) -> list[Model]:
        return [self] * math.prod(shape)

    def _counts(self, observed: Any) -> Floats:
        """With the channels along the last axis. None stands for the model's own."""
        if observed is None:
            if self.observed is None:
                raise ValueError(f"no observed counts are given for {self._brief}")
            return self.observed
        # A pandas Series or DataFrame goes by its labels, if they are names.
        labels = list(observed.keys()) if hasattr(observed, "keys") else []
        if isinstance(observed, Mapping) or any(isinstance(label, str) for label in labels):
            if set(labels) != set(self.channels):
                odd = [f"{name!r} is no channel" for name in labels if name not in self.channels]
                odd += [f"{name!r} is missing" for name in self.channels if name not in labels]
                raise ValueError(f"observed must name each channel: {', '.join(odd[:5])}")
            parts = [as_numbers(f"observed[{name!r}]", observed[name]) for name in self.channels]
            common_shape(**dict(zip(self.channels, map(np.shape, parts), strict=True)))
            observed = np.stack(np.broadcast_arrays(*parts), axis=-1)
        counts = as_numbers("observed", observed, "a count for each channel, as a list or a dict")
        if isinstance(counts, float):
            return self._counts([counts])
        if counts.shape[-1] != len(self.channels):
            raise ValueError(
                f"observed must have a count for each of the {len(self.channels)} channels along "
                f"its last axis, got shape {counts.shape}"
            )
        return counts

    def _table(self) -> Table:
        def shown(quantity: Quantity) -> list[Any]:
            return [float(nominal(quantity)), Shown(x := float(width(quantity)), rounded(x, 2))]

        header = [
            "channel",
            "observed",
            "background",
            "+-",
            "efficiency",
            "+-",
            "named uncertainties",
        ]
        counts = [None] * len(self.channels) if self.observed is None else self.observed.tolist()
        rows = []
        for (name, one), count in zip(self.channels.items(), counts, strict=True):
            parts = (leaves(getattr(one, quantity)) for quantity in QUANTITIES)
            names = list(dict.fromkeys(leaf.name for own in parts for leaf in own if leaf.name))
            more = f" and {len(names) - 3} more" if names[4:] else ""
            rows.append(
                [
                    name,
                    None if count is None else Shown(count, f"{count:.10g}"),
                    *shown(one._total_background),
                    *shown(one.efficiency),
                    ", ".join(names[:3] if more else names) + more,
                ]
            )
        kept = [i for i in range(len(header)) if any(row[i] not in (None, "") for row in rows)]
        return Table([header[i] for i in kept], [[row[i] for i in kept] for row in rows])


Model: TypeAlias = Experiment | Combination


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


def _places(channels: Mapping[str, Experiment]) -> Iterator[tuple[str, Quantity]]:
    for name, one in channels.items():
        # Within a channel, one object as two whole quantities means two independent ones.
        distinct = {id(part): part for part in (getattr(one, key) for key in QUANTITIES)}
        yield from ((f"channel {name}", part) for part in distinct.values())


def as_model(value: Any, name: str = "experiment") -> Model:
    if not isinstance(value, (Experiment, Combination)):
        allowed = "an Experiment, such as Experiment(background=3), or a Combination"
        raise wrong_type(name, value, allowed)
    return value


def as_combination(model: Model) -> Combination:
    if isinstance(model, Combination):
        return model
    if as_experiment(model).shape:
        raise ValueError(f"experiment must have no arrays here, got shape {model.shape}")
    return Combination([model])


def single_of(model: Model) -> Experiment | None:
    return model._single if isinstance(model, Combination) else model


def gain_of(model: Model) -> float:
    """The events that a unit of signal gives."""
    if isinstance(model, Combination):
        return float(model._yields[0].sum())
    return float(nominal(model.efficiency))


def distributions_of(model: Model, names: Sequence[str] = QUANTITIES) -> Iterator[Distribution]:
    """Those in these quantities of every channel."""
    for channel in model.channels.values() if isinstance(model, Combination) else [model]:
        for name in names:
            yield from leaves(getattr(channel, name))


def has_fractional_sideband(model: Model) -> bool:
    """Whether a sideband's count is not whole, which only the asymptotic methods take."""
    return any(isinstance(x, Sideband) and np.any(x.count % 1) for x in distributions_of(model))


def nominal_counts(model: Model) -> Numbers:
    """Those that the background gives with every parameter at its nominal value."""
    return model._yields[1] if isinstance(model, Combination) else nominal(model._total_background)


def default_method(method: str | None, model: Model) -> str:
    if method is not None:
        return method
    return "fc-profile" if isinstance(model, Combination) else "fc"

"""The one model: named parameters, and samples in histograms."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arguments import (
    AccuracyError,
    ArrayShape,
    Floats,
    as_number,
    as_numbers,
    common_shape,
    wrong_type,
)
from .._output.files import PathLike, write_atomically
from .._output.formats import Table
from .building import built, counts_by_histogram, placed, with_samples
from .changes import scaled, selected, without_rounding_error
from .channels import Channels
from .correlated import Correlated
from .experiment import QUANTITIES, Experiment
from .fixing import fixed, with_held
from .frozen import Frozen
from .histograms import is_histogram
from .interests import (
    FROM_ZERO,
    as_interests,
    listing_the_signal,
    with_interests,
    with_usual_signal,
)
from .limits import at
from .names import matching
from .overview import overview
from .quantities import leaves, notes_of, number_text
from .sample import Sample
from .saved import Saved, text_of
from .shapes import Sideband
from .tables import Tables

Counts: TypeAlias = "ArrayLike | Mapping[str, Any]"
_NOMINAL = "nominal counts"


class Model(Frozen):
    """Histograms of counts, and the samples that fill them. It prints as a table of yields.

    Each bin is a channel, such as "SR[0]", and a histogram of one bin is the channel "SR".
    Distributions and shapes of one name share their uncertainty. `read_model`, `combine` and
    `Combination` give models too.

    Parameters
    ----------
    channels
        For the name of each histogram, a dict of the names of its processes and their `Sample`s.
    observed
        The counts, if they are to travel with the model: a dict with a histogram for each name.
    poi
        The name of the parameter of interest, or a pair of names. Usually that is the signal: a
        `Free` from zero upwards that is a factor of some samples.

    Attributes
    ----------
    channels
        A read-only dict with an `Experiment` for each channel.
    parameters
        The names of the nuisance parameters. One without a name is called after its place.
    observed
        An array with a count for each channel, or None.

    Examples
    --------
    >>> from polestat import Free
    >>> mu, k = Free(1).named("mu"), Free(1).named("k")
    >>> region = {"signal": Sample([2.1, 4], times=mu), "top": Sample([50, 12], times=k)}
    >>> model = Model({"SR": region, "CR": {"top": Sample([900], times=k)}},
    ...               observed={"SR": [53, 19], "CR": [880]}, poi="mu")
    >>> list(model.channels), model.parameters
    (['SR[0]', 'SR[1]', 'CR'], ('k',))
    """

    observed: Floats | None
    parameters: tuple[str, ...]
    shape: ArrayShape = ()
    _tables: Tables
    _bound: _core.Combination
    # By name, the parameters of interest. The usual signal is not among them.
    _interests: Mapping[str, _core.Interest] = MappingProxyType({})
    # From a file: its name, and notes on how it was read.
    _source: str | None = None
    _notes: tuple[str, ...] = ()
    # What was done to it since, in order.
    _changes: tuple[str, ...] = ()
    # Only of a datacard in a pickle of version 0.1: each channel's backgrounds by process.
    _processes: Mapping[str, Mapping[str, float]] = MappingProxyType({})

    def __init__(
        self,
        channels: Mapping[str, Mapping[str, Sample]],
        *,
        observed: Counts | None = None,
        poi: str | tuple[str, str],
    ) -> None:
        tables = built(channels, poi)
        if is_histogram(observed) or (
            isinstance(observed, Mapping) and observed.keys() <= channels.keys()
        ):
            observed, axes = counts_by_histogram(tables, observed)
            tables = replace(tables, axes=axes)
        self._take(tables, observed)
        if self._bound.has_negative_signal():
            self._take(listing_the_signal(tables), observed)
        vars(self)["_notes"] = notes_of(tables.distributions)

    @classmethod
    def _of(
        cls, tables: Tables, observed: Counts | None, bound: _core.Combination | None = None
    ) -> Self:
        model = cls.__new__(cls)
        model._take(tables, observed, bound)
        return model

    def _take(
        self, tables: Tables, observed: Counts | None, bound: _core.Combination | None = None
    ) -> None:
        """`bound` is the library's model of these tables, if there is one already."""
        vars(self)["_tables"], bound = tables, bound or tables.to_core()
        if tables.interests:
            names = (one.name for one in tables.interests)
            vars(self)["_interests"] = dict(zip(names, bound.interests(), strict=True))
        self._bind(bound, observed)

    def _bind(self, bound: _core.Combination, observed: Counts | None) -> None:
        own = vars(self)
        own.update(_bound=bound, parameters=tuple(bound.parameters()), observed=None)
        if observed is None:
            return
        own["observed"] = counts = self._counts(observed)
        if counts.ndim > 1:
            raise ValueError("observed must be one finite count >= 0 for each channel")
        if not (is_count := (counts >= 0) & np.isfinite(counts)).all():
            raise ValueError(
                f"channel {list(self.channels)[is_count.argmin()]}: observed must be a finite "
                f"count >= 0, got {counts[is_count.argmin()]:g}"
            )

    @cached_property
    def channels(self) -> Mapping[str, Experiment]:
        return MappingProxyType(Channels(self._tables))

    @property
    def poi(self) -> str | tuple[str, ...]:
        """The name of the parameter of interest, or those of both.

        The signal is "r" in a datacard, and "signal" in a model that gives it no name.
        """
        names = tuple(self._interests) or (self._tables.poi.name,)
        return names if names[1:] else names[0]

    def with_poi(self, /, *names: str, **ranges: tuple[float, float]) -> Self:
        """The model with one or two other parameters of interest. The former ones stay free.

        Those in `names` keep their own ranges. One of `ranges`, as in ``c=(-3, 3)``, takes the
        place of a free parameter's own range, and narrows that of any other.
        """
        stated = as_interests(names, ranges)
        change = "poi " + ", ".join(
            f"{name}={number_text(low)}:{number_text(high)}" if name in ranges else name
            for name, low, high in stated
        )
        is_usual = self._tables.poi.low >= 0 and not self._bound.has_negative_signal()
        if names == (self.poi,) and not ranges and (self._interests or is_usual):
            return self._changed(change, self._tables, self.observed)
        tables = with_interests(self._tables, self.parameters, stated, ranges)
        usual = with_usual_signal(tables)
        model = self._changed(change, usual or tables, self.observed)
        if usual and model._bound.has_negative_signal():
            model = self._changed(change, tables, self.observed)
        vars(model)["_notes"] = tuple(note for note in self._notes if FROM_ZERO not in note)
        return model

    def to_dict(self) -> dict[str, Any]:
        """Each channel as numbers and notation strings, and the numbers of any `Correlated`.

        A datacard that no notation expresses gives its nominal yields, and a digest of all of it.
        """
        described: dict[str, Any] = {"model": self._source} if self._source else {}
        described |= {"changes": list(self._changes)} if self._changes else {}
        described |= {"poi": list(self._interests)} if self._interests else {}
        if not self._tables.can_be_written_out:
            rows = zip(self.channels, *(part.tolist() for part in self._yields), strict=True)
            yields = {name: {"signal": s, "background": b} for name, s, b in rows}
            return described | {"nominal_yields": yields, "digest": self._tables.digest}
        described["channels"] = {name: one.to_dict() for name, one in self.channels.items()}
        if self._correlated:
            described["correlated"] = [
                {"values": one.values.tolist(), "covariance": one.covariance.tolist(), "uses": uses}
                for one, uses in self._correlated
            ]
        return described

    def with_sample(self, channel: str, name: str, sample: Sample) -> Self:
        """The model with this sample in the histogram `channel`, in place of any of its name.

        For a signal, make a `Free` with the name `poi` a factor of it. Parameters that were fixed
        stay so.
        """
        one, change = placed(channel, name, sample), f"sample {name} in {channel}"
        model = self._changed(change, with_samples(self._tables, [one]), self.observed)
        tables, notes = with_held(model._tables, model._bound, model._tables.held)
        if notes:
            model = self._changed(change, tables, self.observed)
        before, after = (x._tables.is_signal(channel, name) for x in (self, model))
        if before and after is False:
            notes.append(
                f"{name} in {channel} is now a background, as it has no factor {self.poi}."
            )
        vars(model)["_notes"] = tuple(
            dict.fromkeys((*self._notes, *notes, *notes_of([sample.times])))
        )
        return model

    def fix(self, /, *names: str, **values: float) -> Self:
        """The model with these parameters held: `names` at their starts, `values` where given.

        A name may be a glob or a datacard's group. A value is on the scale of a fit's `estimate`,
        which for lnN, normsys, histosys and shape is the pull.
        """
        if not (names or values):
            raise ValueError("name a parameter to fix; '*' stands for all")
        held: dict[int, float | None] = {p: None for name in names for p in self._places(name)}
        words = list(names)
        for name, given in values.items():
            if not math.isfinite(value := as_number(name, given)):
                raise ValueError(f"{name} must be fixed at a finite number, got {value}")
            for place in self._places(name):
                if held.get(place) not in (None, value):
                    raise ValueError(f"{self.parameters[place]} is fixed at two values")
                held[place] = value
            words.append(f"{name}={number_text(value)}")
        tables = fixed(self._tables, self._bound, held)
        return self._changed(f"fix {', '.join(words)}", tables, self.observed)

    def scale(self, factor: float) -> Self:
        """The model at `factor` times the exposure, without observed counts.

        All yields and the counts of sidebands grow. Other relative uncertainties stay.
        """
        if not 0 < (factor := as_number("the factor on the exposure", factor)) < math.inf:
            raise ValueError(
                f"the factor on the exposure must be a finite number > 0, got {factor:g}"
            )
        return self._changed(f"scale {number_text(factor)}", scaled(self._tables, factor), None)

    def select(self, *names: str) -> Self:
        """Only these channels, with their counts. A name may be a glob, or that of a histogram."""
        if not names:
            raise ValueError("name a channel to select")
        is_kept = np.zeros(len(self.channels), bool)
        for name in names:
            is_kept[matching(name, self._tables.channels, "channel")] = True
        observed = None if self.observed is None else self.observed[is_kept]
        model = self._changed(
            f"select {', '.join(names)}", selected(self._tables, is_kept), observed
        )
        if self._has_signal and not model._has_signal:
            raise ValueError(f"after {model._changes[-1]}: no channel has any signal")
        return model

    def expected(self, signal: float = 0) -> Self:
        """The model with the nominal counts at this signal in place of the observed ones.

        Two parameters of interest both take that value.
        """
        linear, strength = self._linear_at(signal := as_number("signal", signal))
        as_model(self, needs_signal=signal > 0)
        efficiency, background = linear._yields
        counts = without_rounding_error(background + strength * efficiency)
        change = f"{_NOMINAL} at the signal {number_text(signal)}" if signal else _NOMINAL
        return self._changed(change, self._tables, counts)

    def save(self, path: PathLike) -> None:
        """Writes a JSON file, whole or not at all, that `read_model` reads as an equal model."""
        saved = Saved(self._tables, self.observed, self._changes, self._notes)
        write_atomically(path, text_of(saved, self._source, len(self.parameters)))

    def _changed(self, change: str, tables: Tables, observed: Counts | None) -> Self:
        with at(f"after {change}"):
            model = self._of(tables, observed, self._bound if tables is self._tables else None)
        vars(model).update(
            _source=self._source, _notes=self._notes, _changes=(*self._changes, change)
        )
        return model

    def _linear_at(self, signal: float) -> tuple[Model, float]:
        """A model with the usual signal, and its value that gives the yields at this signal."""
        if not self._interests:
            if not 0 <= signal < math.inf:
                raise ValueError(f"signal must be a finite number >= 0, got {signal:g}")
            return self, signal
        for name, own in self._interests.items():
            if not (own.low <= signal <= own.high and math.isfinite(signal)):
                raise ValueError(
                    f"{name} must be within its range, [{own.low:g}, {own.high:g}], got {signal:g}"
                )
        samples = [x._replace(is_signal=x.is_signal and not x.name) for x in self._tables.samples]
        tables = replace(self._tables, samples=samples, interests=())
        with at(f"at the signal {number_text(signal)}"):
            bound = tables.to_core()
            held = {bound.parameters().index(name): signal for name in self._interests}
            return Model._of(fixed(tables, bound, held), None), 1.0

    def _places(self, pattern: object) -> list[int]:
        """Of the parameters that a name, a glob or a group stands for."""
        return matching(pattern, self.parameters, "parameter", self._tables.groups)

    def _are_nominal(self, counts: Any) -> bool:
        """Whether these counts are those that `expected` gave it."""
        is_expected = any(change.startswith(_NOMINAL) for change in self._changes)
        return is_expected and self.observed is not None and np.array_equal(counts, self.observed)

    def __repr__(self) -> str:
        return f"{self._brief}\n{self._table().text()}".rstrip()

    def _repr_html_(self) -> str:
        return self._table().html(self._brief, self._notes)

    def __reduce__(self) -> tuple[Any, ...]:
        kept = ("_source", "_notes", "_changes", "_processes")
        state = {name: value for name, value in vars(self).items() if name in kept}
        return _unpickle, (type(self), self._tables, self.observed), state

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, Model) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[Any, ...]:
        tables = self._tables
        counts = None if self.observed is None else tuple(self.observed.tolist())
        if not tables.can_be_written_out:
            return tables.digest, counts
        channels = tuple((name, one._key()) for name, one in self.channels.items())
        # A channel has a sideband in events, but `fix` and `fit` have it as it was written.
        rescaled = {(row.name, 1.0) for row in tables.parameters if row.law == "sideband"}
        in_samples = (x for one in tables.samples if one.name for x in one.distributions())
        rescaled |= {(str(x.name), float(x.tau)) for x in in_samples if isinstance(x, Sideband)}
        # Two equal `Correlated` are independent, so it matters which elements are of one.
        joints = (tuple(uses) for _, uses in self._correlated)
        return channels, counts, frozenset(rescaled), *joints

    @cached_property
    def _correlated(self) -> list[tuple[Correlated, list[int]]]:
        """Each `Correlated`, with the places of its elements among those of all channels."""
        places: dict[int, tuple[Correlated, list[int]]] = {}
        channels = self.channels.values() if self._tables.joints else ()
        shapes = (x for one in channels for name in QUANTITIES for x in leaves(getattr(one, name)))
        for place, joint in enumerate(x._joint for x in shapes if x._joint):
            places.setdefault(id(joint), (joint, []))[1].append(place)
        return list(places.values())

    @property
    def _brief(self) -> str:
        counted = ((len(self.channels), "channel"), (len(self.parameters), "parameter"))
        sizes = ", ".join(f"{count} {word}{'s' * (count != 1)}" for count, word in counted)
        sizes = "; ".join((sizes, *self._changes))
        return f"{self._source} ({sizes})" if self._source else sizes

    @property
    def _uncertain(self) -> int:
        return len(self.parameters)

    @cached_property
    def _single(self) -> Experiment | None:
        """The one channel that these amount to, if there is one."""
        if len(self.channels) == 1 and self._tables.can_be_written_out:
            (only,) = self.channels.values()
            return only if type(only) is Experiment else None
        rates = None if self.parameters or self._interests else self._bound.merged_rates()
        return Experiment(*rates) if rates and self._yields[0].all() else None

    @cached_property
    def _has_signal(self) -> bool:
        return self._bound.has_signal()

    @cached_property
    def _lacking_signal(self) -> str:
        """Why it has no limit, or nothing."""
        if self._bound.has_signal():
            if not self._bound.has_negative_signal():
                return ""
            return (
                f"the signal of channel {list(self.channels)[self._yields[0].argmin()]} is "
                f"negative, so the usual signal from 0 upwards does not apply; use --poi "
                f"{self.poi} (with_poi({self.poi!r}) in Python), or name another parameter"
            )
        if self.poi in ("r", "signal"):
            return "no channel has any signal"
        return (
            f"no sample has the signal strength {self.poi!r}, so the model has no signal; "
            "add it with --patch, or in Python with patch= or with_sample"
        )

    @cached_property
    def _yields(self) -> tuple[Floats, Floats]:
        """The nominal efficiencies and backgrounds."""
        yields = self._bound.nominal_yields()
        return yields.efficiency, yields.background

    @cached_property
    def _errors(self) -> tuple[Floats, Floats]:
        """Of those, before any fit. They are NaN for a model that has no likelihood."""
        try:
            errors = self._bound.prefit_errors()
        except AccuracyError:
            return (unknown := np.full(len(self.channels), math.nan)), unknown
        return errors.efficiency, errors.background

    def _broadcast(self, shape: ArrayShape) -> list[AnyModel]:
        return [self] * math.prod(shape)

    def _counts(self, observed: Any) -> Floats:
        """With the channels along the last axis. None or a model stands for its own counts."""
        if observed is None:
            if self.observed is None:
                raise ValueError(f"no observed counts are given for {self._brief}")
            return self.observed
        if isinstance(observed, Model):
            observed = dict(zip(observed.channels, observed._counts(None).tolist(), strict=True))
        if type(observed) not in (list, np.ndarray) and self._is_by_histogram(observed):
            observed, _ = counts_by_histogram(self._tables, observed)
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

    def _is_by_histogram(self, observed: Any) -> bool:
        if not isinstance(observed, Mapping):
            return is_histogram(observed)
        # Where all histograms are channels, an array for each holds rows of counts.
        if observed.keys() == self.channels.keys():
            return any(map(is_histogram, observed.values()))
        return any(
            name in self._tables.histograms and name not in self.channels for name in observed
        )

    def _table(self) -> Table:
        return overview(self._tables, self.observed, self._yields, self._errors)


AnyModel: TypeAlias = Experiment | Model


def _unpickle(kind: type[Model], tables: Tables, observed: Floats | None) -> Model:
    # Pickles name this function, so it keeps its name and place.
    return kind._of(tables, observed)


def as_model(value: Any, name: str = "experiment", *, needs_signal: bool = True) -> AnyModel:
    if isinstance(value, Experiment):
        return value
    if not isinstance(value, Model):
        allowed = "an Experiment, such as Experiment(background=3), a Combination or a Model"
        raise wrong_type(name, value, allowed)
    if needs_signal and value._lacking_signal:
        raise ValueError(value._lacking_signal)
    return value

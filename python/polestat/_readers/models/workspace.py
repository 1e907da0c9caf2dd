"""pyhf's HistFactory JSON. Each bin becomes a channel."""

from __future__ import annotations

import math
from collections import Counter
from typing import Any, NamedTuple

from ..._model.modifier import Modifier
from ..._model.quantities import Quantity, product_of, sum_of
from ..._model.shapes import Free
from .documents import by_name, check_not_result, entry, numbers
from .draft import MOST_CHANNELS, MOST_EFFECTS, MOST_PARAMETERS, Draft, at, check_most, first_few

# Each type's start and bounds.
_DEFAULTS = {
    "normfactor": (1.0, 0.0, 10.0),
    "shapefactor": (1.0, 0.0, 10.0),
    "normsys": (0.0, -5.0, 5.0),
    "histosys": (0.0, -5.0, 5.0),
    "shapesys": (1.0, 1e-10, 10.0),
    "staterror": (1.0, 1e-10, 10.0),
    "lumi": (1.0, 0.0, 10.0),
}
_FREE = ("normfactor", "shapefactor")
_BINWISE = ("shapefactor", "shapesys", "staterror")
_SETTINGS = {"name", "inits", "bounds", "auxdata", "sigmas", "factors", "fixed"}


class _Sample(NamedTuple):
    channel: str
    name: str
    data: list[float]
    # The data of each, by its name and type.
    modifiers: dict[tuple[str, str], Any]

    @property
    def place(self) -> str:
        return f"channel {self.channel!r}, sample {self.name!r}"


def read_workspace(workspace: Any, measurement: str | None) -> Draft:
    check_not_result(workspace)
    if not isinstance(workspace, dict) or "patches" in workspace:
        raise ValueError("this is a patch; give it as the patch of its workspace")
    if workspace.get("version", "1.0.0") != "1.0.0":
        raise ValueError(f"only schema version 1.0.0 is supported, got {workspace['version']!r}")
    channels = {
        name: _samples(name, channel)
        for name, channel in by_name(entry(workspace, "channels", list), "channels").items()
    }
    sizes = {name: len(samples[0].data) for name, samples in channels.items()}
    check_most(sum(sizes.values()), MOST_CHANNELS, "channels")
    parameters = _Parameters(channels, _measurement(workspace, measurement))
    draft = Draft(observed=_observed(workspace, sizes), notes=parameters.notes)
    for name, samples in channels.items():
        for i in range(sizes[name]):
            signals, backgrounds = [], {}
            for sample in samples:
                with at(sample.place):
                    events = parameters.yield_of(sample, i)
                if (parameters.poi, "normfactor") in sample.modifiers:
                    signals.append(events)
                else:
                    backgrounds[sample.name] = events
            label = name if sizes[name] == 1 else f"{name}[{i}]"
            if label in draft.channels:
                raise ValueError(f"two bins would be named {label!r}")
            draft.add(label, signals, backgrounds)
    listed = [sample for samples in channels.values() for sample in samples]
    draft.compare_names("parameters", (name for sample in listed for name, _ in sample.modifiers))
    draft.compare_names("channels", channels)
    draft.compare_names("samples", (sample.name for sample in listed))
    return draft


def _samples(name: str, channel: Any) -> list[_Sample]:
    found: list[_Sample] = []
    with at(f"channel {name!r}"):
        for label, sample in by_name(entry(channel, "samples", list), "samples").items():
            with at(f"sample {label!r}"):
                data = numbers(sample.get("data"), "data", len(found[0].data) if found else None)
                found.append(_Sample(name, label, data, {}))
                for modifier in entry(sample, "modifiers", list):
                    key = entry(modifier, "name", str), entry(modifier, "type", str)
                    with at(f"modifier {key[0]!r}"):
                        if key in found[-1].modifiers:
                            raise ValueError("it is given twice")
                        found[-1].modifiers[key] = _data(key[1], modifier.get("data"), len(data))
        if not found or not found[0].data:
            raise ValueError("it has no samples, or no bins")
    return found


def _data(kind: str, data: Any, size: int) -> Any:
    if kind not in _DEFAULTS:
        raise ValueError(f"the type must be one of {', '.join(_DEFAULTS)}, got {kind!r}")
    if kind == "normsys":
        return numbers([entry(data, key, object) for key in ("lo", "hi")], "lo and hi")
    if kind == "histosys":
        return [numbers(entry(data, key, list), key, size) for key in ("lo_data", "hi_data")]
    if kind in ("shapesys", "staterror"):
        return numbers(data, "data", size)
    if data is not None:
        raise ValueError(f"the data of a {kind} must be null")
    return None


def _measurement(workspace: Any, name: str | None) -> Any:
    known = by_name(entry(workspace, "measurements", list), "measurements")
    if name is None and known:
        name = next(iter(known))
    if name not in known:
        raise ValueError(
            f"no measurement is named {name!r}; there are: {', '.join(known) or 'none'}"
        )
    return entry(known[name], "config", dict)


def _observed(workspace: Any, sizes: dict[str, int]) -> list[float] | None:
    if not workspace.get("observations"):
        return None
    known = by_name(entry(workspace, "observations", list), "observations")
    counts = []
    for name, size in sizes.items():
        with at(f"the observation of {name!r}"):
            if name not in known:
                raise ValueError("it is missing")
            counts += numbers(known[name].get("data"), "data", size)
    return counts


class _Parameters:
    """What each name stands for, across all samples."""

    def __init__(self, channels: dict[str, list[_Sample]], config: Any) -> None:
        self.poi = entry(config, "poi", str)
        self.notes: list[str] = []
        self._settings = by_name(entry(config, "parameters", list), "parameters")
        self._users: dict[str, list[_Sample]] = {}
        self._kinds: dict[str, str] = {}
        # A staterror runs on through its channels in the order of their names.
        self._offsets: dict[tuple[str, str], int] = {}
        self._sizes: Counter[str] = Counter()
        self._known: dict[tuple[str, int], dict[str, float]] = {}
        effects = 0
        for sample in (one for name in sorted(channels) for one in channels[name]):
            effects += len(sample.modifiers) * len(sample.data)
            for name, kind in sample.modifiers:
                with at(f"{sample.place}, modifier {name!r}"):
                    self._register(sample, name, kind)
        check_most(self._sizes.total() - 1, MOST_PARAMETERS, "parameters")
        check_most(effects, MOST_EFFECTS, "effects")
        if self.poi not in self._kinds:
            raise ValueError(
                f"no sample has the signal strength {self.poi!r}, so the workspace has no signal; "
                "add it with --patch (patch= in Python)"
            )
        if self._kinds[self.poi] != "normfactor":
            raise ValueError(f"the poi must be a normfactor, got a {self._kinds[self.poi]}")
        if unknown := [name for name in self._settings if name not in self._kinds]:
            self.notes.append(
                "The measurement has settings for parameters that no sample has, so they have no "
                f"effect: {first_few(unknown)}."
            )

    def _register(self, sample: _Sample, name: str, kind: str) -> None:
        first, size = self._kinds.setdefault(name, kind), len(sample.data)
        if first != kind and {first, kind} != {"normsys", "histosys"}:
            raise ValueError(f"one name cannot be both a {first} and a {kind}")
        users = self._users.setdefault(name, [])
        if users and kind == "shapesys":
            raise ValueError("a shapesys cannot be shared between samples")
        if users and kind == "shapefactor" and size != self._sizes[name]:
            raise ValueError("a shapefactor cannot be shared between channels of different sizes")
        users.append(sample)
        if kind != "staterror":
            self._sizes[name] = size if kind in _BINWISE else 1
        elif (name, sample.channel) not in self._offsets:
            self._offsets[name, sample.channel] = self._sizes[name]
            self._sizes[name] += size

    def yield_of(self, sample: _Sample, i: int) -> Quantity:
        nominal = sample.data[i]
        terms: list[Quantity] = []
        factors: list[Quantity] = []
        for (name, kind), data in sample.modifiers.items():
            if name == self.poi:
                continue
            with at(f"modifier {name!r}"):
                if kind == "histosys":
                    down, up = (side[i] - nominal for side in data)
                    terms += (
                        self._effect(sample, name, i, "histosys", down, up) if down or up else []
                    )
                elif kind == "normsys":
                    factors += self._effect(sample, name, i, kind, *data) if data != [1, 1] else []
                else:
                    factors += self._effect(sample, name, i, "same")
        if not (nominal or terms):
            return 0.0
        return product_of([sum_of([_constant(nominal), *terms]), *factors])

    def _effect(
        self, sample: _Sample, name: str, i: int, effect: str, down: float = 0, up: float = 0
    ) -> list[Quantity]:
        kind = self._kinds[name]
        index = self._offsets.get((name, sample.channel), 0) + i if kind in _BINWISE else 0
        if (name, index) not in self._known:
            self._known[name, index] = self._law(sample, name, i, index)
        own = self._known[name, index]
        label = f"{name}[{index}]" if self._sizes[name] > 1 else name
        if own["low"] == own["high"]:
            fixed = Modifier(effect, down, up, "normal", own["low"], 1, own["low"], own["low"])
            return [_constant(float(fixed.value))]
        if kind in _FREE and own["low"] < 0:
            return [Modifier(effect, law="free", **own).named(label)]
        if kind in _FREE:
            return [Free(own["datum"], own["low"], own["high"]).named(label)]
        law = "poisson" if kind == "shapesys" else "normal"
        return [Modifier(effect, down, up, law, **own).named(label)]

    def _law(self, sample: _Sample, name: str, i: int, index: int) -> dict[str, float]:
        """The datum, the scale and the range, which is one point if the parameter is fixed."""
        kind, given = self._kinds[name], self._settings.get(name, {})
        if unknown := given.keys() - _SETTINGS:
            raise ValueError(f"the setting {min(unknown)!r} is not supported")

        def setting(key: str, default: float | None) -> float:
            if key in given:
                return numbers(given[key], key, self._sizes[name])[index]
            if default is None:
                raise ValueError(f"the measurement must give its {key}")
            return default

        start, low, high = _DEFAULTS[kind]
        start = setting("inits", start)
        if "bounds" in given:
            if len(entry(given, "bounds", list)) != self._sizes[name]:
                raise ValueError(f"bounds must hold {self._sizes[name]} pairs")
            low, high = numbers(given["bounds"][index], "a pair of bounds", 2)
        datum, scale = start, 1.0
        if kind == "shapesys":
            events, sigma = sample.data[i], sample.modifiers[name, kind][i]
            tau = (events / sigma) ** 2 if events > 0 and sigma > 0 else 0.0
            datum, scale = setting("auxdata", tau), setting("factors", tau) if tau else 0.0
        elif kind == "staterror":
            users = [one for one in self._users[name] if one.channel == sample.channel]
            events = sum(one.data[i] for one in users)
            sigma = math.hypot(*(one.modifiers[name, kind][i] for one in users))
            datum = setting("auxdata", 1.0)
            scale = setting("sigmas", sigma / events if events > 0 else 0.0)
        elif kind == "lumi":
            datum, scale = setting("auxdata", None), setting("sigmas", None)
        elif kind in ("normsys", "histosys"):
            datum, scale = setting("auxdata", 0.0), setting("sigmas", 1.0)
        if not scale or ("fixed" in given and entry(given, "fixed", bool)):
            low = high = start
        elif low < 0 and kind == "shapesys":
            # It scales the mean of a Poisson count.
            self.notes.append(
                f"The factor {name} is kept at 0 or more, though its bound is {low:g}."
            )
            low = 0.0
        return {"datum": datum, "scale": scale or 1.0, "low": low, "high": high}


def _constant(value: float) -> Quantity:
    """A sample may be negative, as an interference is, which a plain number may not."""
    return value if value >= 0 else Modifier("constant", up=value)

"""One model from several."""

from __future__ import annotations

import copy
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from .._arguments import wrong_type
from .combination import Combination
from .fixing import with_held
from .limits import first_few
from .model import Model
from .quantities import Distribution, check_name
from .tables import Held, Parameter, Process, Tables


def combine(models: Mapping[str, Model]) -> Combination:
    """One model with the channels of all, and with their counts if each has some.

    Parameters of one name are shared, except for the statistical errors of a bin's simulation. One
    that is fixed in any model is fixed in all.

    Parameters
    ----------
    models
        By label. The channel "SR" of the model "run2" becomes "run2_SR".

    Examples
    --------
    >>> from polestat import Experiment
    >>> one = Combination({"SR": Experiment(3, "lnN:1.1@lumi")}, observed=[4])
    >>> both = combine({"run2": one, "run3": one})
    >>> list(both.channels), both.parameters
    (['run2_SR', 'run3_SR'], ('lumi',))
    """
    if not isinstance(models, Mapping) or not models:
        raise wrong_type("models", models, "a dict of labels and models")
    for label, model in models.items():
        check_name(label)
        if not isinstance(model, Model):
            raise wrong_type(f"models[{label!r}]", model, "a Model or a Combination")
    _check_interests(list(models.values()))
    names = Counter(f"{label}_{name}" for label, model in models.items() for name in model.channels)
    if twice := [name for name, uses in names.items() if uses > 1]:
        raise ValueError(f"two channels would be named {twice[0]!r}; choose other labels")
    notes = [f"{label}: {note}" for label, model in models.items() for note in model._notes]
    held: dict[str, Held] = {}
    notes += _gather_held(models, held)
    uses = Counter(name for model in models.values() for name in model.parameters)
    parts = {}
    for label, model in models.items():
        tables, own_notes = with_held(model._tables, model._bound, held)
        parts[label] = _kept_apart(tables, label, uses)
        notes += [f"{label}: {note}" for note in own_notes]
    counts = [model.observed for model in models.values() if model.observed is not None]
    observed = np.concatenate(counts) if len(counts) == len(models) else None
    if counts and observed is None:
        lacking = ", ".join(label for label, model in models.items() if model.observed is None)
        notes.append(f"The combined model has no observed counts, since {lacking} has none.")
    listed = ", ".join(_origin(label, model) for label, model in models.items())
    combined = Combination._of(replace(_joined(parts), held=held), observed)
    vars(combined).update(_notes=tuple(notes), _changes=(f"combine {listed}",))
    return combined


def _check_interests(models: list[Model]) -> None:
    """The usual signals of all are one, whatever their names."""
    signals = {model.poi for model in models if model._has_signal}
    is_mixed = any(signals.intersection(model.parameters) for model in models)
    if is_mixed or len({model._tables.interests for model in models}) > 1:
        raise ValueError(
            "the models have different parameters of interest; combine them first, and then "
            "choose those with with_poi"
        )


def _origin(label: str, model: Model) -> str:
    history = "; ".join(filter(None, (model._source, *model._changes)))
    return f"{label} ({history})" if history else label


def _gather_held(models: Mapping[str, Model], held: dict[str, Held]) -> Iterator[str]:
    """Fills `held`, and gives a note on the parameters that are fixed at several values."""
    disputed = []
    for model in models.values():
        for name, one in model._tables.held.items():
            if held.setdefault(name, one).value != one.value and name not in disputed:
                disputed.append(name)
    for label, model in models.items():
        if free := [name for name in disputed if name in model.parameters]:
            raise ValueError(f"{free[0]} is fixed at different values, so fix it in {label} too")
    if disputed:
        yield f"Each model keeps its own fixed value of {first_few(disputed)}."


def _kept_apart(tables: Tables, label: str, uses: Mapping[str, int]) -> Tables:
    """With the label before the parameters that are named after their bins or their samples."""
    own = tables.named_by_place | {name for name in tables.statistical if uses[name] > 1}
    names = {name: f"{label}_{name}" for name in own}
    if taken := uses.keys() & names.values():
        raise ValueError(f"two parameters would be named {min(taken)!r}; choose another label")

    def renamed(leaf: Distribution) -> Distribution:
        if leaf.name in names:
            return type(leaf)(**leaf._arguments()).named(names[leaf.name])
        # Those without a name are independent, even if two parts are the same model.
        return copy.copy(leaf)

    return replace(
        tables,
        parameters=[x._replace(name=names.get(x.name, x.name)) for x in tables.parameters],
        samples=[sample.mapped(renamed) for sample in tables.samples],
        groups={k: tuple(names.get(x, x) for x in group) for k, group in tables.groups.items()},
    )


def _joined(parts: Mapping[str, Tables]) -> Tables:
    """The parameter of interest has the name that it has in the first part."""
    parameters: dict[str, Parameter] = {}
    for label, tables in parts.items():
        for one in tables.parameters:
            parameters[one.name] = _shared(parameters.get(one.name, one), one, label)
    places = {name: place for place, name in enumerate(parameters)}
    channels: list[str] = []
    samples: list[Process] = []
    groups: dict[str, tuple[str, ...]] = {}
    for label, tables in parts.items():
        numbers = np.array([places[one.name] for one in tables.parameters], np.int64)
        samples += [
            sample.renumbered(numbers)._replace(first_channel=len(channels) + sample.first_channel)
            for sample in tables.samples
        ]
        channels += [f"{label}_{name}" for name in tables.channels]
        for name, members in tables.groups.items():
            groups[name] = tuple(dict.fromkeys((*groups.get(name, ()), *members)))
    axes = {f"{label}_{k}": axis for label, own in parts.items() for k, axis in own.axes.items()}
    first = next(iter(parts.values()))
    rows = list(parameters.values())
    return Tables(channels, rows, samples, groups, axes, first.poi, interests=first.interests)


def _shared(first: Parameter, other: Parameter, label: str) -> Parameter:
    """It keeps the first one's start, and must lie in the ranges of both."""
    low, high = max(first.low, other.low), min(first.high, other.high)
    one, two = (x._replace(low=low, high=high) for x in (first, other))
    if one.law == two.law == "free":
        one = two = one._replace(datum=min(max(one.datum, low), high))
    if one != two or low >= high:
        raise ValueError(
            f"the parameter {first.name} cannot be shared: it is {_described(other)} in {label}, "
            f"and {_described(first)} before that; rename it in one model, or fix it there"
        )
    return one


def _described(parameter: Parameter) -> str:
    _, law, datum, scale, low, high = parameter[:6]
    measured = {"normal": f"{datum:g} +- {scale:g}", "gamma": f"gamma:{datum:g}+-{scale:g}"}
    text = law if law in ("free", "flat") else measured.get(law, f"a count of {datum:g}")
    return text + f" within [{low:g}, {high:g}]" * (low > -math.inf or high < math.inf)

"""A model's tables with some of their parameters held."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .. import _core
from .assembly import simplified
from .channels import constant
from .correlated import Correlated, Element
from .limits import first_few
from .modifier import Modifier
from .quantities import Distribution, Quantity, is_uncertain
from .shapes import Gaussian
from .tables import NUMBERED, Held, Process, Tables


class _Parameters:
    """Those of a model, by their places among the library's."""

    def __init__(self, tables: Tables, bound: _core.Combination) -> None:
        self.tables = tables
        self.labels = [*bound.parameters(), *(one.name for one in tables.interests)]
        # For each distribution of the tables, its parameter; None if it cannot move.
        self.uses = bound.uses()
        self._first_uses = bound.first_uses()
        self.rows = {row.name: i for i, row in enumerate(tables.parameters)}

    def as_written(self, place: int) -> Distribution:
        """The distribution whose scale the parameter has."""
        if (use := self._first_uses[place]) is not None:
            return self.tables.distributions[use]
        return self.tables.parameters[self.rows[self.labels[place]]].itself()


def fixed(tables: Tables, bound: _core.Combination, values: Mapping[int, float | None]) -> Tables:
    """`values` is by parameter, and None stands for its start."""
    parameters = _Parameters(tables, bound)
    return _fixed(
        parameters,
        {p: None if x is None else Held(parameters.as_written(p), x) for p, x in values.items()},
    )


def with_held(
    tables: Tables, bound: _core.Combination, held: Mapping[str, Held]
) -> tuple[Tables, list[str]]:
    """With the parameters fixed that are so in another model, and with notes on that."""
    if held.keys().isdisjoint(bound.parameters()):
        return tables, []
    parameters = _Parameters(tables, bound)
    namesakes = {p: held[name] for p, name in enumerate(parameters.labels) if name in held}
    shared = {
        p: one
        for p, one in namesakes.items()
        if _is_one(parameters.as_written(p), one.distribution)
    }
    notes = []
    if names := [parameters.labels[p] for p in shared]:
        notes.append(f"These are fixed elsewhere, and so here too: {first_few(names)}.")
    if names := [parameters.labels[p] for p in namesakes if p not in shared]:
        notes.append(
            "These stay free, since what is fixed elsewhere under their names has another "
            f"constraint: {first_few(names)}."
        )
    return _fixed(parameters, shared), notes


def _is_one(first: Distribution, other: Distribution) -> bool:
    """Whether they could share a parameter. Those of files must have the same measurement."""
    normal = [x for x in (first, other) if isinstance(x, Modifier) and x.law == "normal"]
    if len({(x.datum, x.scale) for x in normal}) > 1:
        return False
    return _core.can_share(first._to_core(()), other._to_core(()))


def _value_of(own: Distribution, held: Held, label: str) -> float:
    return _core.value_where(own._to_core(()), held.distribution._to_core(()), held.value, label)


def _fixed(parameters: _Parameters, held: Mapping[int, Held | None]) -> Tables:
    tables, labels = parameters.tables, parameters.labels
    of_rows: dict[int, float] = {}
    for p, one in held.items():
        if (i := parameters.rows.get(labels[p])) is not None:
            row = tables.parameters[i]
            of_rows[i] = row.start if one is None else _value_of(row.itself(), one, row.name)
    of_uses: dict[int, float] = {}
    records = dict(tables.held)
    for use, (leaf, place) in enumerate(zip(tables.distributions, parameters.uses, strict=True)):
        if place is None or place not in held:
            continue
        one = held[place]
        of_uses[use] = float(leaf.value) if one is None else _value_of(leaf, one, labels[place])
        if leaf.name and leaf.name not in tables.named_by_place and leaf.name not in records:
            first = one.distribution if one else parameters.as_written(place)
            value = one.value if one else _core.start_of(first._to_core(()))
            records[leaf.name] = Held(_alone(first).named(leaf.name), value)
    samples = _with_values(parameters, of_uses) if of_uses else tables.samples
    return simplified(replace(tables, samples=samples, held=records), of_rows)


def _alone(leaf: Distribution) -> Distribution:
    """Without the matrix that it may be an element of."""
    return Gaussian(leaf.value, leaf.sigma) if isinstance(leaf, Element) else leaf


def _with_values(parameters: _Parameters, values: Mapping[int, float]) -> list[Process]:
    """The samples, with these values in place of the distributions of the tables."""
    tables = parameters.tables
    elements = _conditioned(tables, values)
    # Parameters without a name are numbered within a quantity, and must keep their labels.
    labels = ["" if p is None else parameters.labels[p] for p in parameters.uses]
    thinned = {labels[use].rstrip("0123456789 ") for use in values}
    replacements: list[Quantity] = []
    for use, (stated, label) in enumerate(zip(tables.distributions, labels, strict=True)):
        leaf = elements.get(use, stated)
        if use in values:
            replacements.append(constant(values[use]))
        elif NUMBERED.fullmatch(label) and label.rstrip("0123456789 ") in thinned:
            replacements.append(leaf.named(label))
        else:
            replacements.append(leaf)
    in_turn = iter(replacements)
    samples = [sample.mapped(lambda _: next(in_turn)) for sample in tables.samples]
    for i, sample in enumerate(samples):
        if not sample.correlation:
            continue
        is_left = is_uncertain(sample.background_efficiency)
        if is_left != is_uncertain(samples[i - 1].times):
            channel = tables.channels[sample.first_channel]
            raise ValueError(
                f"the efficiencies of channel {channel} are correlated, so fix both or none"
            )
        samples[i] = sample if is_left else sample._replace(correlation=0.0)
    return samples


def _conditioned(tables: Tables, held: Mapping[int, float]) -> dict[int, Distribution]:
    """The other elements of a `Correlated`, given the values of those that are held."""
    leaves = tables.distributions
    elements = {i: leaf for i, leaf in enumerate(leaves) if isinstance(leaf, Element)}
    joints = {id(leaf.measurement): leaf.measurement for i, leaf in elements.items() if i in held}
    other_names = {leaf.name for i, leaf in enumerate(leaves) if i not in elements} - {None}
    other_names |= {row.name for row in tables.parameters}
    moved: dict[int, Distribution] = {}
    for joint in joints.values():
        own = {i: leaf for i, leaf in elements.items() if leaf.measurement is joint}
        known = {leaf.index: held[i] for i, leaf in own.items() if i in held}
        rest = sorted({leaf.index for leaf in own.values()} - known.keys())
        if not rest:
            continue
        narrower = _conditional(joint, known, rest)
        for i, leaf in ((i, leaf) for i, leaf in own.items() if i not in held):
            if leaf.name in other_names:
                raise ValueError(f"{leaf.name} is correlated with a fixed value, so fix it too")
            element = narrower[rest.index(leaf.index)]
            moved[i] = element.named(leaf.name) if leaf.name else element
    return moved


def _conditional(joint: Correlated, known: Mapping[int, float], rest: list[int]) -> Correlated:
    """The Gaussian of the values `rest` where the others are `known`: a Schur complement."""
    given = list(known)
    sigmas = np.sqrt(joint.covariance.diagonal()[given])
    inner = joint.covariance[np.ix_(given, given)] / np.outer(sigmas, sigmas)
    across = joint.covariance[np.ix_(rest, given)] / sigmas
    slopes = across @ np.linalg.pinv(inner, 1e-12, hermitian=True)
    values = joint.values[rest] + slopes @ ((list(known.values()) - joint.values[given]) / sigmas)
    if np.any(values < 0):
        raise ValueError("that value would move a correlated one below zero")
    covariance = joint.covariance[np.ix_(rest, rest)] - slopes @ across.T
    # A value that the known ones determine is left with a variance of rounding errors.
    varies = covariance.diagonal() > 1e-12 * joint.covariance.diagonal()[rest]
    return Correlated(values, (covariance + covariance.T) / 2 * np.outer(varies, varies))

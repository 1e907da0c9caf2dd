"""The one form of a model: named parameters, and samples that hold their effects as arrays."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._arguments import Floats
from .modifier import Modifier
from .names import without_bin
from .quantities import Distribution, Quantity, Uncertain, leaves, mapped
from .shapes import Free, Gamma, LnN, Sideband

if TYPE_CHECKING:
    from .correlated import Correlated

Indices: TypeAlias = NDArray[np.int64]

# The columns of a sample's factors. An effect is an index in `_core.effects`.
PARAMETER, EFFECT, DOWN, UP, BIN = range(5)
ALL_BINS = -1
EFFECTS = {name: index for index, name in enumerate(_core.effects)}
# A floored bin holds at least this many events, or this share of a normalised sample.
FLOOR = 1e-9
# Raise it when the fields of a parameter or a sample change, or the order of `_core.effects`.
_PICKLE_VERSION = 3
# What the library calls the second or a later distribution without a name in one quantity.
NUMBERED = re.compile(r"(.* )?(efficiency|background_efficiency|background) [0-9]+")


class Parameter(NamedTuple):
    """The fields are those of a `Modifier`, and their defaults give a unit Gaussian pull.

    There are two more laws: "sideband" is `Sideband(datum, 1)`, and "gamma" `Gamma(datum, scale)`.
    """

    name: str
    law: str = "normal"
    datum: float = 0.0
    scale: float = 1.0
    low: float = -math.inf
    high: float = math.inf
    # Of a normal law: its width below the measured value, over `scale`, which is that above it.
    lower_ratio: float = 1.0

    @property
    def is_pull(self) -> bool:
        return self == Parameter(self.name)

    @property
    def start(self) -> float:
        """The value at which the yields are the nominal ones."""
        value = self.datum / self.scale if self.law == "poisson" else self.datum
        return min(max(value, self.low), self.high)

    def itself(self) -> Distribution:
        """Whose value is the parameter. Unlike the effect "same", a shift may be negative."""
        if self.law == "poisson":
            return self.distribution("same")
        return self.distribution("histosys", -1.0, 1.0)

    def distribution(self, effect: str, down: float = 0.0, up: float = 0.0) -> Distribution:
        """One effect of this parameter, as a public shape if there is one."""
        name, law, datum, scale, low, high, _ = self
        if law == "sideband":
            return Sideband(datum, 1.0).named(name)
        if law == "gamma":
            return Gamma(datum, scale).named(name)
        if effect == "lnn" and self.is_pull:
            return LnN(down=down, up=up).named(name)
        if effect == "same" and law == "free" and not -math.inf < low < 0:
            return Free(datum, low, high).named(name)
        return Modifier(effect, down, up, law, datum, scale, low, high).named(name)


# The parameter of interest of a model that does not name it.
SIGNAL = Parameter("signal", "free", 1.0, low=0.0)


class Interest(NamedTuple):
    """A parameter of interest, and a range within its own on the scale on which it was written."""

    name: str
    low: float = -math.inf
    high: float = math.inf


class Held(NamedTuple):
    """A parameter that was fixed: as it was first written, and its value on that scale."""

    distribution: Distribution
    value: float


class Polynomial(NamedTuple):
    """A sum of terms, each a coefficient times powers of parameters, as in a card's formula."""

    is_divisor: bool
    parameters: Indices
    coefficients: Floats
    # A row for each term and a column for each parameter. They may be negative.
    powers: Indices

    def terms(self, values: Floats) -> Floats:
        """`values` holds that of every parameter of the model."""
        terms: Floats = self.coefficients * (values[self.parameters] ** self.powers).prod(axis=1)
        return terms

    def at(self, values: Floats) -> float:
        total = self.terms(values).sum()
        return float(1 / total if self.is_divisor else total)


class Morph(NamedTuple):
    """How the shifts of a datacard's histogram act. Their parameters are unit Gaussian pulls.

    A "floored" bin is its yield plus its shifts, but at least `FLOOR`. A "logarithmic" one is its
    yield, which is above 0, times the exponential of its shifts.
    """

    kind: Literal["floored", "logarithmic"]
    # Whether the bins are then rescaled to the sum of the yields. Each so depends on all others.
    is_normalised: bool

    def floored(self, yields: Floats) -> Floats:
        """The bins with the shifts at 0."""
        if not self.is_normalised:
            return np.maximum(yields, FLOOR)
        shares = np.maximum(yields / yields.sum(), FLOOR)
        bins: Floats = shares * (yields.sum() / shares.sum())
        return bins


class BinErrors(NamedTuple):
    """The Gaussian errors of a sample's simulation, as from autoMCStats.

    A pull x adds x * size to one bin, after its single-bin factors and before the other factors C.
    If several samples share x in a channel, it adds x * sqrt(sum((C * size)**2)) to that channel.
    Such a pull acts nowhere else.
    """

    bins: Indices = np.empty(0, np.int64)
    parameters: Indices = np.empty(0, np.int64)
    sizes: Floats = np.empty(0)


class Process(NamedTuple):
    """A sample in consecutive channels, its bins. Each holds (yield + shifts) * factors * times.

    `morph`, `errors` and `polynomials` come only from datacards, and modify that rule.
    """

    # None for the efficiency or the background of an `Experiment`, which is all in `times`.
    name: str | None
    # Whether the usual signal multiplies it, or any other parameter of interest acts on it.
    is_signal: bool
    first_channel: int
    yields: Floats = np.ones(1)
    # Only a sample with shifts has one.
    morph: Morph | None = None
    errors: BinErrors = BinErrors()
    # More factors on all bins.
    polynomials: tuple[Polynomial, ...] = ()
    # A row for each, in the order of the file. One that acts on a single bin has the effect "same".
    factors: Floats = np.empty((0, 5))
    # For each shift its parameter, and a row of what it adds to the bins at -1 and at 1 if the two
    # sides are continued as straight lines. They are joined smoothly within its width of 0.
    shift_parameters: Indices = np.empty(0, np.int64)
    shift_down: Floats = np.empty((0, 1))
    shift_up: Floats = np.empty((0, 1))
    shift_widths: Floats = np.empty(0)
    # Its distributions share the parameters of the arrays that have their names.
    times: Quantity = 1.0
    # Those of an `Experiment`, for its background. The process before it is its efficiency.
    background_efficiency: Quantity = 1.0
    correlation: float = 0.0
    # The errors of its simulation, if it shares the staterror of its histogram. They only serve to
    # find that parameter's width again when another sample is set.
    staterror: Floats = np.empty(0)

    @property
    def label(self) -> str:
        return ("signal" if self.is_signal else "background") if self.name is None else self.name

    @property
    def channels(self) -> range:
        return range(self.first_channel, self.first_channel + self.yields.size)

    @property
    def is_logarithmic(self) -> bool:
        return self.morph is not None and self.morph.kind == "logarithmic"

    def distributions(self) -> Iterator[Distribution]:
        """Those of its quantities, in the order in which the library meets them."""
        yield from leaves(self.background_efficiency)
        yield from leaves(self.times)

    def mapped(self, change: Callable[[Distribution], Quantity]) -> Process:
        """With each of those replaced, in the same order."""
        efficiency = mapped(self.background_efficiency, change)
        return self._replace(background_efficiency=efficiency, times=mapped(self.times, change))

    def scaled(self, factor: float) -> Process:
        """With `factor` times the events, which must be above 0, at the same relative errors."""
        of_shifts = 1 if self.is_logarithmic else factor
        return self._replace(
            yields=factor * self.yields,
            shift_down=of_shifts * self.shift_down,
            shift_up=of_shifts * self.shift_up,
            errors=self.errors._replace(sizes=factor * self.errors.sizes),
            staterror=factor * self.staterror,
        )

    def renumbered(self, numbers: Indices) -> Process:
        """With `numbers[p]` in place of each parameter p."""
        if self.name is None:
            return self
        factors = self.factors.copy()
        factors[:, PARAMETER] = numbers[factors[:, PARAMETER].astype(np.int64)]
        return self._replace(
            factors=factors,
            shift_parameters=numbers[self.shift_parameters],
            errors=self.errors._replace(parameters=numbers[self.errors.parameters]),
            polynomials=tuple(
                x._replace(parameters=numbers[x.parameters]) for x in self.polynomials
            ),
        )


class Axis(NamedTuple):
    """Of a histogram. Its title may be in ROOT's notation, or empty. Few bins have labels."""

    edges: Floats
    title: str
    labels: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Tables:
    """Every parameter can move and acts somewhere, and every named sample has events in some bin.

    `assembly.simplified` brings tables back to that form after a change.

    Attributes
    ----------
    parameters
        Those that the arrays of the samples refer to. Their quantities may have more.
    groups
        The members of a datacard's groups. Some may be fixed or idle, and so not be parameters.
    axes
        By the name of a histogram. The channel `name[i]` lies between the edges i and i + 1 of
        `axes[name]`.
    poi
        The usual signal, as it was stated. Results take it from zero upwards.
    held
        By name, the parameters that were fixed, and that another model could share.
    interests
        One or two of the parameters, in place of the usual signal; see `interests.py`.
    """

    channels: list[str]
    parameters: list[Parameter]
    samples: list[Process]
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    axes: Mapping[str, Axis] = field(default_factory=dict)
    poi: Parameter = SIGNAL
    held: Mapping[str, Held] = field(default_factory=dict)
    interests: tuple[Interest, ...] = ()

    @cached_property
    def histograms(self) -> dict[str, list[int]]:
        """The channels of each. A channel that is no bin is a histogram by itself."""
        bins: dict[str, list[int]] = {}
        for place, name in enumerate(self.channels):
            bins.setdefault(without_bin(name), []).append(place)
        return bins

    def is_signal(self, histogram: str, label: str) -> bool | None:
        """None if that histogram has no such sample."""
        bins = set(self.histograms[histogram])
        alike = (x for x in self.samples if x.label == label and x.first_channel in bins)
        return next((x.is_signal for x in alike), None)

    @cached_property
    def distributions(self) -> list[Distribution]:
        return [leaf for sample in self.samples for leaf in sample.distributions()]

    @cached_property
    def joints(self) -> list[Correlated]:
        """Each `Correlated` that it has an element of. Two equal ones are independent."""
        return list({id(x._joint): x._joint for x in self.distributions if x._joint}.values())

    @cached_property
    def statistical(self) -> set[str]:
        """The parameters that describe the simulated events of one bin. No model shares them."""
        if not self.parameters:
            return set()
        used: list[Indices] = []
        for sample in self.samples:
            in_one_bin = sample.factors[sample.factors[:, BIN] != ALL_BINS, PARAMETER]
            used += [sample.errors.parameters, in_one_bin.astype(np.int64)]
        rows = (self.parameters[p] for p in np.unique(np.concatenate(used)))
        return {row.name for row in rows if row.law != "free"}

    @cached_property
    def named_by_place(self) -> set[str]:
        """The names that distributions without one were given. No model shares these either."""
        names = set()
        for sample in self.samples:
            place = f"{without_bin(self.channels[sample.first_channel])} {sample.name}"
            for name in filter(None, (leaf.name for leaf in sample.distributions())):
                if NUMBERED.fullmatch(name) or place in (name, name.rstrip("0123456789")[:-1]):
                    names.add(name)
        return names

    @cached_property
    def can_be_written_out(self) -> bool:
        """Whether each channel is a sum of products of distributions, as an `Experiment` is."""
        if self.interests:
            return False
        return all(parameter.lower_ratio == 1 for parameter in self.parameters) and not any(
            x.morph or x.errors.bins.size or any(one.is_divisor for one in x.polynomials)
            for x in self.samples
        )

    @cached_property
    def digest(self) -> str:
        """Of all that the likelihood depends on. Stored results hold it."""
        # Most runs need none.
        import hashlib

        hashed = hashlib.sha256()

        def add(part: Any) -> None:
            if isinstance(part, (tuple, list)):
                hashed.update(b"%d(" % len(part))
                for inner in part:
                    add(inner)
            elif isinstance(part, str | None | Uncertain):
                hashed.update(repr(part).encode())
            else:
                # Adding zero turns -0.0, which equals 0.0, into it.
                numbers = np.asarray(np.add(part, 0.0), "<f8")
                hashed.update(b"%d[" % numbers.size + numbers.tobytes())

        arrays = [_stored(sample)[: _FIELDS.index("times")] for sample in self.samples]
        add((self.channels, self.parameters, arrays))
        quantities = [(x.times, x.background_efficiency, x.correlation) for x in self.samples]
        if set(quantities) != {(1, 1, 0)}:
            places = {id(joint): place for place, joint in enumerate(self.joints)}
            elements = [places[id(x._joint)] for x in self.distributions if x._joint]
            add((quantities, elements, [(x.values, x.covariance) for x in self.joints]))
        if self.interests:
            add(self.interests)
        return hashed.hexdigest()[:32]

    def to_core(self) -> _core.Combination:
        return _core.Combination.from_tables(
            self.channels, self.parameters, self.samples, self.interests
        )

    def __reduce__(self) -> tuple[Any, ...]:
        parameters, samples = list(map(tuple, self.parameters)), list(map(_stored, self.samples))
        axes = {name: tuple(axis) for name, axis in self.axes.items()}
        held = {name: tuple(one) for name, one in self.held.items()}
        stored = self.channels, parameters, samples, dict(self.groups), axes, tuple(self.poi), held
        return _unpickle, (_PICKLE_VERSION, *stored, list(map(tuple, self.interests)))


# In the order of a pickle. Earlier versions end sooner.
_FIELDS = (
    *("name", "is_signal", "first_channel", "yields", "factors"),
    *("shift_parameters", "shift_down", "shift_up", "shift_widths"),
    *("morph", "errors", "polynomials"),
    *("times", "background_efficiency", "correlation", "staterror"),
)
_in_stored_order = attrgetter(*_FIELDS)


def _stored(sample: Process) -> tuple[Any, ...]:
    """As plain tuples, so that a pickle names none of these classes."""
    *arrays, morph, errors, polynomials, times, efficiency, rho, sizes = _in_stored_order(sample)
    plain = morph and tuple(morph), tuple(errors), list(map(tuple, polynomials))
    return *arrays, *plain, times, efficiency, rho, sizes


def _restored(stored: tuple[Any, ...]) -> Process:
    fields = dict(zip(_FIELDS, stored, strict=False))
    fields.setdefault("shift_widths", np.ones(fields["shift_parameters"].size))
    fields["morph"] = (morph := fields.get("morph")) and Morph(*morph)
    fields["errors"] = BinErrors(*fields.get("errors", ()))
    fields["polynomials"] = tuple(map(Polynomial._make, fields.get("polynomials", ())))
    return Process(**fields)


def _unpickle(version: int, *stored: Any) -> Tables:
    # Pickles name this function, so it keeps its name and place.
    if version > _PICKLE_VERSION:
        raise ValueError(
            f"this model was pickled in format {version}, which needs a later release of polestat"
        )
    defaults: tuple[Any, ...] = (), (), (), {}, {}, SIGNAL, {}, ()
    fields = *stored, *defaults[len(stored) :]
    channels, parameters, samples, groups, axes, poi, held, interests = fields
    return Tables(
        channels,
        [Parameter(*row) for row in parameters],
        list(map(_restored, samples)),
        groups,
        {name: Axis(*axis) for name, axis in axes.items()},
        Parameter(*poi),
        {name: Held(*one) for name, one in held.items()},
        tuple(map(Interest._make, interests)),
    )

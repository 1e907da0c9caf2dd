"""Combine's datacards: the lines of the body, and the model that they make."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import chain, filterfalse, repeat

import numpy as np
from numpy.typing import ArrayLike

from ..._arguments import Floats
from ..._model.assembly import Factors, assemble, factor_values, is_idle
from ..._model.limits import (
    MOST_BIN_EFFECTS,
    MOST_BIN_PARAMETERS,
    MOST_EFFECTS,
    MOST_PARAMETERS,
    at,
    check_most,
    check_unique,
    first_few,
)
from ..._model.shapes import Sideband
from ..._model.tables import (
    ALL_BINS,
    BIN,
    DOWN,
    EFFECT,
    EFFECTS,
    PARAMETER,
    SIGNAL,
    UP,
    Indices,
    Parameter,
    Polynomial,
    Process,
    Tables,
)
from .card_edits import EditedLines
from .card_formulas import Terms
from .card_head import (
    ARGUMENTS,
    CONSTRAINED,
    LABELS,
    NOTHING,
    NUMBER,
    PULL_BOUND,
    SHAPE_BOUND,
    SHAPES,
    UNSUPPORTED,
    Head,
    Line,
    all_numbers,
    check_unbroken,
    lines_of,
    number,
    read_head,
)
from .card_histograms import Histograms
from .card_rates import Rates, Scaling
from .card_shapes import ShapeLines, Surroundings
from .card_statistics import matching_bins
from .draft import Draft

_SIGNAL_STRENGTH = "r"
_EFFECT_OF = {
    "lnN": "lnn",
    "lnU": "lnn",
    "gmN": "same",
    "gmM": "same",
    "trG": "linear",
    "unif": "linear",
}
_VALUE = re.compile(rf"-+|{NUMBER}(/{NUMBER})?")
# What a script writes when it divides by a rate of 0.
_RATIO = rf"(?:{NUMBER}|[-+]?(?:nan|inf))"
_IGNORABLE = re.compile(rf"{_RATIO}(?:/{_RATIO})?", re.IGNORECASE)


def read_datacard(text: str, surroundings: Surroundings) -> Draft:
    lines = lines_of(text)
    head = read_head(lines)
    edited = EditedLines(lines, head.columns)
    listed = [line for line in edited.lines if line.words[0] != "shapes"]
    head.shapes += [line for line in edited.lines if line.words[0] == "shapes"]
    # Before any work is spent on them.
    names = dict.fromkeys(x.words[0] for x in listed if x.kind in (*CONSTRAINED, "rateParam"))
    check_most(len(names), MOST_PARAMETERS, "parameters")
    effects = (len(line.words) - 2 - line.words.count("-") for line in listed)
    check_most(sum(effects), MOST_EFFECTS, "effects")
    statistics = [line for line in listed if line.kind == "autoMCStats"]
    shapes = ShapeLines(head.shapes, surroundings)
    histograms = Histograms(head, shapes, statistics)
    body = _Body(head, histograms, _empty_columns(head, listed))
    for line in listed:
        with at(line.place):
            body.add(line)
    if not edited.has_edits:
        constrained = sum(line.kind in CONSTRAINED for line in listed)
        head.check_stated("kmax", constrained, "constrained nuisance lines")
    draft = body.finish(edited.frozen, _groups(listed))
    draft.notes += shapes.notes()
    draft.notes += _idle_lines(listed, names, histograms)
    draft.compare_names("parameters", names)
    draft.compare_names("bins", head.bins)
    draft.compare_names("processes", (column.process for column in head.columns))
    return draft


def _groups(lines: list[Line]) -> dict[str, tuple[str, ...]]:
    groups: dict[str, tuple[str, ...]] = {}
    for name, _, *words in (line.words for line in lines if line.kind == "group"):
        members = (word for word in words if word not in ("=", "+="))
        groups[name] = tuple(dict.fromkeys((*groups.get(name, ()), *members)))
    return groups


def _empty_columns(head: Head, lines: list[Line]) -> set[int]:
    """Those of rate 0 to which no gmN line gives a yield."""
    empty = {i for i, column in enumerate(head.columns) if column.rate == 0}
    for entries in (line.words[3:] for line in lines if line.kind == "gmN"):
        empty -= {i for i, word in enumerate(entries) if not NOTHING.fullmatch(word)}
    return empty


def _idle_lines(
    lines: list[Line], parameters: Collection[str], histograms: Histograms
) -> Iterator[str]:
    """Notes on the lines that change nothing, though their author may think so."""
    unknown, statistics = [], []
    for line in lines:
        if (kind := line.kind) == "autoMCStats":
            if not matching_bins(line, histograms.axes):
                statistics.append(line.place)
        elif kind in LABELS:
            names = line.words[2:] if kind == "group" else line.words[:1]
            unknown += [
                f"{name} ({kind}, {line.place})"
                for name in names
                if name not in parameters and name not in ("=", "+=", _SIGNAL_STRENGTH)
            ]
    if unknown:
        yield f"The card names parameters that it does not have: {first_few(unknown)}."
    if statistics:
        yield f"autoMCStats has no effect without histograms: {first_few(statistics)}."


def _factors_at_one_sigma(words: list[str]) -> tuple[Floats, Floats]:
    """Down and up, from entries such as 1.2 and 0.8/1.3."""
    parts = [word.partition("/") for word in words]
    firsts = all_numbers([first for first, _, _ in parts], "a factor")
    is_pair = np.array([bool(slash) for _, slash, _ in parts], bool)
    up = firsts.copy()
    up[is_pair] = all_numbers([second for _, slash, second in parts if slash], "a factor")
    for i in np.flatnonzero((firsts <= 0) | (up <= 0)):
        raise ValueError(f"a factor must be above 0, got {words[i][:40]!r}")
    with np.errstate(over="ignore"):
        return np.where(is_pair, firsts, 1 / firsts), up


def _read_entries(
    name: str, kind: str, arguments: list[float], words: list[str]
) -> tuple[Parameter, Floats]:
    """A line's parameter, and a row with `down` and `up` for each of these entries."""
    sides = np.zeros((len(words), 2))
    if kind in ("lnN", "lnU"):
        sides[:, 0], sides[:, 1] = _factors_at_one_sigma(words)
        flat = Parameter(name, "flat", low=-1.0, high=1.0)
        return flat if kind == "lnU" else Parameter(name), sides
    if kind == "gmN":
        return Parameter(name, "sideband", arguments[0], low=0.0), sides
    sizes = all_numbers(words, f"an entry of {kind}")
    if kind == "gmM":
        if np.any(sizes != sizes[0]):
            raise ValueError("all entries of a gmM line must be the same")
        # A narrower gamma is lost in the rounding of its mean, so it is fixed there.
        low, high = (1.0, 1.0) if 0 <= sizes[0] <= 1e-16 else (0.0, math.inf)
        return Parameter(name, "gamma", 1.0, float(sizes[0]), low, high), sides
    # No factor may turn negative, which bounds the parameter for all of them.
    low, high = arguments or (-math.inf, math.inf)
    law, middle = ("flat", (low + high) / 2) if arguments else ("normal", 0.0)
    if (largest := float(sizes.max())) > 0:
        low = max(low, -1 / largest)
    if (smallest := float(sizes.min())) < 0:
        high = min(high, -1 / smallest)
    sides[:, 1] = sizes
    return Parameter(name, law, middle, 1.0, low, high), sides


class _Body:
    def __init__(self, head: Head, histograms: Histograms, empty_columns: set[int]) -> None:
        self._head, self._histograms, self._empty_columns = head, histograms, empty_columns
        observed = head.counts(histograms.data)
        self._draft = Draft(observed=observed, notes=[*head.notes, *histograms.notes])
        self._draft.most_parameters += MOST_BIN_PARAMETERS
        channels = histograms.channels
        self._channels = list(chain(*channels.values()))
        check_unique(self._channels, "channels")
        # The bins of each column, and how many effects all lines have in them.
        self._sizes = np.array([len(channels[column.bin]) for column in head.columns])
        self._effects = 0
        self._count_effects(np.arange(len(head.columns)))
        self._rates = Rates(head.columns)
        # For each column its rate, or the alpha of the sideband that stands in its place.
        self._yields = np.array([column.rate for column in head.columns])
        self._has_sideband: set[int] = set()
        self._parameters: dict[str, Parameter] = {}
        self._indices: dict[str, int] = {}
        # Those of each line. A column is a sample.
        self._factors = [Factors(np.empty(0, np.int64), np.empty((0, 5)))]
        # For each name, its first line and what its other lines must have in common with that.
        self._seen: dict[str, tuple[str, object]] = {}
        # For each name, the columns that its lines act on; and where they do so twice.
        self._affected: dict[str, Indices] = {}
        self._repeated: list[str] = []
        # Entries of shape? lines that look like scales, but have no histograms.
        self._unvaried: list[str] = []
        self._polynomials: dict[int, list[Polynomial]] = {}

    def add(self, line: Line) -> None:
        name, kind = line.words[0], line.kind
        if kind not in CONSTRAINED or kind == "param":
            check_unbroken(line.words)
        if kind in UNSUPPORTED or "[nofloat]" in name:
            raise ValueError(f"{'[nofloat]' if '[nofloat]' in name else kind} is not supported")
        if name == _SIGNAL_STRENGTH and kind in (*CONSTRAINED, "rateParam"):
            raise ValueError(
                f"in Combine {name} is the signal strength itself; give this {kind} another name"
            )
        if kind in ("rateParam", "param"):
            self._check_same(line, "rate")
            (self._rates.add_constraint if kind == "param" else self._rates.add_rate)(line)
        elif kind in CONSTRAINED:
            self._add_nuisance(line)
        elif kind not in (*LABELS, "autoMCStats"):
            raise ValueError(
                "expected a name and a type (lnN, lnU, gmN, gmM, trG, unif, shape, shapeN, shape?, "
                "param, rateParam, autoMCStats, group, flatParam), "
                f"got {' '.join(line.words[:2])[:60]!r}; a comment here needs a #"
            )

    def _check_same(self, line: Line, law: object) -> None:
        place, first = self._seen.setdefault(line.words[0], (line.place, law))
        if first != law:
            raise ValueError(f"{line.words[0]} is one parameter, but has another law in {place}")

    def _add_nuisance(self, line: Line) -> None:
        name, kind, words = line.words[0], line.kind, line.words[2:]
        size, skipped = len(self._yields), ARGUMENTS.get(kind, 0)
        check_unbroken(line.words[: 2 + skipped + size])
        arguments = [number(word, f"an argument of {kind}") for word in words[:skipped]]
        entries, comment = words[skipped : skipped + size], words[skipped + size :]
        if len(entries) < size:
            raise ValueError(f"{name} has {len(entries)} entries, but there are {size} columns")
        if comment and all(map(_VALUE.fullmatch, comment)):
            self._draft.notes.append(
                f"{name} ({line.place}) has {len(comment)} more entries than there are columns. "
                "They are read as a comment; check the line."
            )
        if kind == "gmN":
            arguments = [self._draft.count(arguments[0], f"gmN {name}")]
        for i in self._empty_columns:
            if _IGNORABLE.fullmatch(entries[i]):
                entries[i] = "-"
        if kind in SHAPES:
            self._add_shapes(line, entries)
            kind = "lnN"
        used = list(filterfalse(NOTHING.fullmatch, dict.fromkeys(entries)))
        if not used:
            if kind != "gmM":
                self._check_same(line, (kind, arguments, False))
            return
        parameter, sides = _read_entries(name, kind, arguments, used)
        self._check_same(line, (kind, arguments, kind == "gmM" and parameter.scale))
        # Shapes that take the extreme entries take all, and here the line is still known.
        for down, up in sides[sorted({*sides.argmin(axis=0), *sides.argmax(axis=0)})].tolist():
            parameter.distribution(_EFFECT_OF[kind], down, up)
        if kind == "lnN" and self._histograms.axes:
            # Thousands of events in many bins can pull this far.
            parameter = parameter._replace(low=-PULL_BOUND, high=PULL_BOUND)
        row_of = dict(zip(used, range(len(used)), strict=True))
        rows = np.fromiter(map(row_of.get, entries, repeat(-1)), np.int64, size)
        columns = np.flatnonzero(rows >= 0)
        if kind == "gmN":
            for i in columns.tolist():
                self._replace_rate(i, arguments[0], number(entries[i], "alpha", 0))
        factors = self._new_factors(parameter, _EFFECT_OF[kind], columns, sides[rows[columns]])
        # A sideband stands in place of the rate, before the other factors.
        self._factors.insert(0 if kind == "gmN" else len(self._factors), factors)
        self._note_repeats(line, columns[~is_idle(factors.rows)])

    def _add_shapes(self, line: Line, entries: list[str]) -> None:
        """Takes the entries that scale histograms, and leaves those that are lnN."""
        name, columns = line.first_name or line.words[0], []
        for i in (i for i, word in enumerate(entries) if not NOTHING.fullmatch(word)):
            if not line.kind.endswith("?") or self._histograms.has_variation(i, name):
                columns.append(i)
            elif self._histograms.has(i) and re.fullmatch(r"1\.?0*", entries[i]):
                self._unvaried.append(f"{name} on {self._head.columns[i].label} ({line.place})")
        if not columns:
            return
        sides = [self._histograms.vary(i, line, entries[i]) for i in columns]
        for i in columns:
            entries[i] = "-"
        bound = SHAPE_BOUND if line.kind == "shape" else PULL_BOUND
        parameter = Parameter(line.words[0], low=-bound, high=bound)
        for factor in (np.min(sides), np.max(sides)):
            parameter.distribution("lnn", factor, factor)
        self._factors.append(self._new_factors(parameter, "lnn", np.array(columns), sides))
        self._note_repeats(line, np.array(columns))

    def _count_effects(self, columns: Indices) -> None:
        self._effects += int(self._sizes[columns].sum())
        check_most(self._effects, MOST_BIN_EFFECTS, "effects on bins")

    def _enter(self, parameter: Parameter) -> int:
        """Its index in the table, where it keeps to the ranges of all its lines."""
        known = self._parameters.get(parameter.name, parameter)
        low, high = max(known.low, parameter.low), min(known.high, parameter.high)
        if low > high:
            raise ValueError(f"no value of {known.name} keeps all of its factors at 0 or more")
        self._parameters[known.name] = known._replace(low=low, high=high)
        return self._indices.setdefault(known.name, len(self._indices))

    def _new_factors(
        self, parameter: Parameter, effect: str, columns: Indices, sides: ArrayLike = 0.0
    ) -> Factors:
        self._count_effects(columns)
        rows = np.empty((columns.size, 5))
        rows[:, PARAMETER] = self._enter(parameter)
        rows[:, EFFECT], rows[:, [DOWN, UP]], rows[:, BIN] = EFFECTS[effect], sides, ALL_BINS
        return Factors(columns, rows)

    def _note_repeats(self, line: Line, columns: Indices) -> None:
        if (earlier := self._affected.get(name := line.words[0])) is not None:
            if (twice := np.intersect1d(earlier, columns)).size:
                label = self._head.columns[twice[0]].label
                self._repeated.append(f"{name} on {label} ({line.place})")
            columns = np.union1d(earlier, columns)
        self._affected[name] = columns

    def _replace_rate(self, i: int, count: float, alpha: float) -> None:
        column, value = self._head.columns[i], float(Sideband(count, alpha=alpha).value)
        where = column.label
        if i in self._has_sideband:
            raise ValueError(f"{where} has a gmN already")
        # As much as Combine allows for rounding.
        if abs(value - column.rate) > max(0.05 * max(column.rate, 1), alpha):
            raise ValueError(
                f"N times alpha is {value:g}, but the rate of {where} is {column.rate:g}"
            )
        self._has_sideband.add(i)
        is_rescaled = column.bin not in self._histograms.statistics
        self._yields[i] = alpha if is_rescaled else column.rate / (count or 1)

    def _add_scaling(self, scaling: Scaling) -> None:
        columns, formula, parameters = np.array(scaling.columns), *scaling[1:]
        if formula.is_product:
            ((powers, coefficient),) = formula.numerator.items()
            with np.errstate(over="ignore"):
                self._yields[columns] *= coefficient
            for name, power in powers:
                effect = "inverse" if power < 0 else "same"
                for _ in range(abs(power)):
                    self._factors.append(self._new_factors(parameters[name], effect, columns))
            return
        for _ in formula.powers():
            self._count_effects(columns)
        polynomials = [self._polynomial(formula.numerator, parameters, is_divisor=False)]
        if len(formula.denominator) > 1:
            polynomials.append(self._polynomial(formula.denominator, parameters, is_divisor=True))
        for i in scaling.columns:
            self._polynomials.setdefault(i, []).extend(polynomials)

    def _polynomial(
        self, terms: Terms, parameters: dict[str, Parameter], is_divisor: bool
    ) -> Polynomial:
        names = list(dict(chain(*terms)))
        indices = np.array([self._enter(parameters[name]) for name in names], np.int64)
        powers = np.array([[dict(term).get(x, 0) for x in names] for term in terms], np.int64)
        coefficients = np.array(list(terms.values()))
        return Polynomial(is_divisor, indices, coefficients, powers.reshape(len(terms), len(names)))

    def finish(self, frozen: set[str], groups: dict[str, tuple[str, ...]]) -> Draft:
        draft = self._draft
        for scaling in self._rates.scalings():
            self._add_scaling(scaling)
        draft.notes += self._rates.notes
        if self._repeated:
            draft.notes.append(
                "Two lines of one name act on one column, so their effects multiply: "
                f"{first_few(self._repeated)}."
            )
        if self._unvaried:
            draft.notes.append(
                "These have no Up histogram, so they are an lnN of 1, which has no effect: "
                f"{first_few(self._unvaried)}."
            )
        if formulas := sorted(filter(self._rates.is_formula, frozen)):
            draft.notes.append(
                f"Freezing a formula leaves its parameters free: {first_few(formulas)}."
            )
        with np.errstate(all="ignore"):
            tables = self._tables(frozen)
        draft.channels = replace(tables, groups={**tables.groups, **groups})
        return draft

    def _tables(self, frozen: set[str]) -> Tables:
        histograms, parameters = self._histograms, list(self._parameters.values())
        starts = [parameter.start for parameter in parameters]
        fixed = {i: starts[i] for name, i in self._indices.items() if name in frozen}
        processes = histograms.processes(self._yields)
        for i, polynomials in self._polynomials.items():
            processes[i] = processes[i]._replace(polynomials=tuple(polynomials))
        factors, groups = _joined(self._factors), {}
        if histograms.axes:
            scales = _scales(processes, factors, parameters, np.array(starts))
            self._draft.notes += histograms.negative_bin_notes(self._yields * scales)
        if histograms.statistics:
            added, more = histograms.add_statistics(processes, self._yields, scales, len(starts))
            parameters, factors = parameters + added, _joined([factors, *more])
            check_unique([parameter.name for parameter in parameters], "parameters")
            groups["autoMCStats"] = tuple(parameter.name for parameter in added)
        shifts = histograms.shifts(self._yields, self._indices)
        tables = assemble(self._channels, parameters, processes, factors, shifts, fixed)
        poi = SIGNAL._replace(name=_SIGNAL_STRENGTH)
        return replace(tables, groups=groups, axes=histograms.axes, poi=poi)


def _joined(factors: list[Factors]) -> Factors:
    return Factors(*map(np.concatenate, zip(*factors, strict=True)))


def _scales(
    processes: list[Process], factors: Factors, parameters: list[Parameter], values: Floats
) -> Floats:
    """The product of the factors of each process, at these values of the parameters."""
    scales = np.array(
        [math.prod(x.at(values) for x in one.polynomials) for one in processes], float
    )
    np.multiply.at(scales, factors.samples, factor_values(factors.rows, parameters, values))
    return scales

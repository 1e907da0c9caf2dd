"""Combine's counting datacards: the lines of the body, and the model that they make."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Iterator

from ..._model.modifier import Modifier
from ..._model.quantities import Distribution, Quantity, product_of
from ..._model.shapes import Gamma, LnN, Sideband
from .card_head import (
    CONSTRAINED,
    LABELS,
    NUMBER,
    SHAPE_OR_LNN,
    UNSUPPORTED,
    Head,
    Line,
    check_shapes,
    check_unbroken,
    lines_of,
    number,
    read_head,
)
from .card_rates import Rates
from .draft import MOST_EFFECTS, MOST_PARAMETERS, Draft, at, check_most, first_few

_SIGNAL_STRENGTH = "r"
_ARGUMENTS = {"gmN": 1, "unif": 2}
_NOTHING = re.compile(r"-+|[-+]?(0+\.?0*|\.0+)([eE][-+]?[0-9]+)?")
_VALUE = re.compile(rf"-+|{NUMBER}(/{NUMBER})?")
# What a script writes when it divides by a rate of 0.
_RATIO = rf"(?:{NUMBER}|[-+]?(?:nan|inf))"
_IGNORABLE = re.compile(rf"{_RATIO}(?:/{_RATIO})?", re.IGNORECASE)
# Misspelt keywords count here, so that the card's reader can name them.
_KEYWORD = re.compile(r"^[^\S\n]*([ijk]max|(?i:process|rate))(?i:e?s)?:?[^\S\n]", re.MULTILINE)


def is_datacard(text: str) -> bool:
    keys = {x.lower() for x in _KEYWORD.findall(text.replace("\r", "\n").replace("\ufeff", ""))}
    return keys >= {"process", "rate"} or bool(keys - {"process", "rate"})


def read_datacard(text: str) -> Draft:
    lines = lines_of(text)
    head = read_head(lines)
    listed = list(lines)
    # Before any work is spent on them.
    names = dict.fromkeys(x.words[0] for x in listed if _kind(x) in (*CONSTRAINED, "rateParam"))
    check_most(len(names), MOST_PARAMETERS, "parameters")
    effects = (len(line.words) - 2 - line.words.count("-") for line in listed)
    check_most(sum(effects), MOST_EFFECTS, "effects")
    body = _Body(head, _empty_columns(head, listed))
    for line in listed:
        with at(line.place):
            body.add(line)
    draft = body.finish()
    draft.notes += _idle_lines(listed, names)
    draft.compare_names("parameters", names)
    draft.compare_names("bins", head.bins)
    draft.compare_names("processes", (column.process for column in head.columns))
    return draft


def _kind(line: Line) -> str:
    kind = "".join(line.words[1:2])
    return "lnN" if kind in SHAPE_OR_LNN else kind


def _empty_columns(head: Head, lines: list[Line]) -> set[int]:
    """Those of rate 0 to which no gmN line gives a yield."""
    empty = {i for i, column in enumerate(head.columns) if column.rate == 0}
    for entries in (line.words[3:] for line in lines if _kind(line) == "gmN"):
        empty -= {i for i, word in enumerate(entries) if not _NOTHING.fullmatch(word)}
    return empty


def _idle_lines(lines: list[Line], parameters: Collection[str]) -> Iterator[str]:
    """Notes on the lines that change nothing, though their author may think so."""
    unknown, statistics = [], []
    for line in lines:
        if (kind := _kind(line)) == "autoMCStats":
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


def _factors_at_one_sigma(word: str) -> tuple[float, float]:
    parts = [number(part, "a factor") for part in word.split("/", 1)]
    if min(parts) <= 0:
        raise ValueError(f"a factor must be above 0, got {word[:40]!r}")
    return (parts[0], parts[1]) if parts[1:] else (1 / parts[0], parts[0])


def _shape_of(kind: str, arguments: list[float], words: list[str]) -> Callable[[str], Distribution]:
    """What makes the distribution for one entry of a line; `words` are all its entries."""
    if kind == "lnN":
        return lambda word: LnN(
            **dict(zip(("down", "up"), _factors_at_one_sigma(word), strict=True))
        )
    if kind == "lnU":
        return lambda word: Modifier("lnn", *_factors_at_one_sigma(word), "flat", 0, 1, -1, 1)
    if kind == "gmN":
        return lambda word: Sideband(arguments[0], alpha=number(word, "alpha", 0))
    sizes = {number(word, f"an entry of {kind}") for word in words}
    if kind == "gmM":
        if len(sizes) > 1:
            raise ValueError("all entries of a gmM line must be the same")
        return lambda word: Gamma(1, float(word))
    # No factor may turn negative, which bounds the parameter for all of them.
    low, high = arguments or (-math.inf, math.inf)
    law, middle = ("flat", (low + high) / 2) if arguments else ("normal", 0.0)
    low = max([low, *(-1 / size for size in sizes if size > 0)])
    high = min([high, *(-1 / size for size in sizes if size < 0)])
    return lambda word: Modifier("linear", 0, float(word), law, middle, 1, low, high)


class _Body:
    def __init__(self, head: Head, empty_columns: set[int]) -> None:
        self._head, self._empty_columns = head, empty_columns
        self._draft = Draft(observed=head.observed, notes=list(head.notes))
        self._rates = Rates(head.columns)
        # For each column, its rate or the sideband in its place, and then its factors.
        self._factors: list[list[Quantity]] = [[column.rate] for column in head.columns]
        # For each name, its first line and what its other lines must have in common with that.
        self._seen: dict[str, tuple[str, object]] = {}
        # For each name, the columns that its lines act on; and where they do so twice.
        self._affected: dict[str, set[int]] = {}
        self._repeated: list[str] = []
        self._constrained = 0

    def add(self, line: Line) -> None:
        name, kind = line.words[0], _kind(line)
        if kind not in CONSTRAINED or kind == "param":
            check_unbroken(line.words)
        if name == "shapes":
            check_shapes(line.words)
        elif kind in UNSUPPORTED or "[nofloat]" in name:
            what = "[nofloat]" if "[nofloat]" in name else kind.replace("edit", "nuisance edit")
            raise ValueError(f"{what} is not supported")
        elif name == _SIGNAL_STRENGTH and kind in (*CONSTRAINED, "rateParam"):
            raise ValueError(
                f"in Combine {name} is the signal strength itself; give this {kind} another name"
            )
        elif kind in ("rateParam", "param"):
            self._check_same(line, "rate")
            (self._rates.add_constraint if kind == "param" else self._rates.add_rate)(line)
        elif kind in CONSTRAINED:
            self._add_nuisance(line)
        elif kind not in (*LABELS, "autoMCStats"):
            raise ValueError(
                f"expected a name and a type ({', '.join((*CONSTRAINED, 'rateParam', *LABELS))}), "
                f"got {' '.join(line.words[:2])[:60]!r}; a comment here needs a #"
            )
        self._constrained += kind in CONSTRAINED

    def _check_same(self, line: Line, law: object) -> None:
        place, first = self._seen.setdefault(line.words[0], (line.place, law))
        if first != law:
            raise ValueError(f"{line.words[0]} is one parameter, but has another law in {place}")

    def _add_nuisance(self, line: Line) -> None:
        name, kind, words = line.words[0], _kind(line), line.words[2:]
        size, skipped = len(self._factors), _ARGUMENTS.get(kind, 0)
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
        used = [word for word in dict.fromkeys(entries) if not _NOTHING.fullmatch(word)]
        make = _shape_of(kind, arguments, used)
        if used or kind != "gmM":
            self._check_same(line, (kind, arguments, kind == "gmM" and set(map(float, used))))
        shapes = {word: make(word).named(name) for word in used}
        shapes = {word: shape for word, shape in shapes.items() if not shape._is_exact}
        for i, word in enumerate(entries):
            if isinstance(shape := shapes.get(word), Sideband):
                self._replace_rate(i, shape)
            elif shape:
                self._factors[i].append(shape)
        self._note_repeats(line, {i for i, word in enumerate(entries) if word in shapes})

    def _note_repeats(self, line: Line, columns: set[int]) -> None:
        earlier = self._affected.setdefault(line.words[0], set())
        if twice := earlier & columns:
            column = self._head.columns[min(twice)]
            self._repeated.append(
                f"{line.words[0]} on {column.process} in bin {column.bin} ({line.place})"
            )
        earlier |= columns

    def _replace_rate(self, i: int, sideband: Sideband) -> None:
        column, value = self._head.columns[i], float(sideband.value)
        where = f"{column.process} in bin {column.bin}"
        if isinstance(self._factors[i][0], Sideband):
            raise ValueError(f"{where} has a gmN already")
        # As much as Combine allows for rounding.
        if abs(value - column.rate) > max(0.05 * max(column.rate, 1), float(sideband.alpha)):
            raise ValueError(
                f"N times alpha is {value:g}, but the rate of {where} is {column.rate:g}"
            )
        self._factors[i][0] = sideband

    def finish(self) -> Draft:
        head, draft = self._head, self._draft
        head.check_stated("kmax", self._constrained, "constrained nuisance lines")
        self._rates.apply(self._factors)
        draft.notes += self._rates.notes
        if self._repeated:
            draft.notes.append(
                "Two lines of one name act on one column, so their effects multiply: "
                f"{first_few(self._repeated)}."
            )
        signals: dict[str, list[Quantity]] = {name: [] for name in head.bins}
        backgrounds: dict[str, dict[str, Quantity]] = {name: {} for name in head.bins}
        for column, factors in zip(head.columns, self._factors, strict=True):
            if factors[0] == 0:
                continue
            if column.is_signal:
                signals[column.bin].append(product_of(factors))
            else:
                backgrounds[column.bin][column.process] = product_of(factors)
        for name in head.bins:
            draft.add(name, signals[name], backgrounds[name])
        return draft

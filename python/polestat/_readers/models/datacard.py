"""Combine's counting datacards: the lines of the body, and the model that they make."""

from __future__ import annotations

import math
import re
from collections.abc import Callable

from ..._model.modifier import Modifier
from ..._model.quantities import Distribution, Quantity, product_of
from ..._model.shapes import Gamma, LnN, Sideband
from .card_head import (
    CONSTRAINED,
    LABELS,
    NUMBER,
    UNSUPPORTED,
    Head,
    Line,
    check_shapes,
    lines_of,
    number,
    read_head,
)
from .card_rates import Rates
from .draft import MOST_EFFECTS, MOST_PARAMETERS, Draft, at, check_most

_ARGUMENTS = {"gmN": 1, "unif": 2}
_NOTHING = re.compile(r"-+|[-+]?(0+\.?0*|\.0+)([eE][-+]?[0-9]+)?")
_VALUE = re.compile(rf"-+|{NUMBER}(/{NUMBER})?")
_KEYWORD = re.compile(r"^[^\S\n]*(imax|jmax|kmax|process|rate)[^\S\n]", re.MULTILINE)


def is_datacard(text: str) -> bool:
    keys = set(_KEYWORD.findall(text.replace("\r", "\n").replace("\ufeff", "")))
    return keys >= {"process", "rate"} or bool(keys - {"process", "rate"})


def read_datacard(text: str) -> Draft:
    lines = lines_of(text)
    body = _Body(read_head(lines))
    listed = list(lines)
    # Before any work is spent on them.
    kinds = {*CONSTRAINED, "rateParam"}
    names = {line.words[0] for line in listed if kinds.intersection(line.words[1:2])}
    check_most(len(names), MOST_PARAMETERS, "parameters")
    effects = (len(line.words) - 2 - line.words.count("-") for line in listed)
    check_most(sum(effects), MOST_EFFECTS, "effects")
    for line in listed:
        with at(line.place):
            body.add(line)
    return body.finish()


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
    def __init__(self, head: Head) -> None:
        self._head = head
        self._draft = Draft(observed=head.observed)
        self._rates = Rates(head.columns)
        # For each column, its rate or the sideband in its place, and then its factors.
        self._factors: list[list[Quantity]] = [[column.rate] for column in head.columns]
        # For each name, its first line and what its other lines must have in common with that.
        self._seen: dict[str, tuple[str, object]] = {}
        self._constrained = 0

    def add(self, line: Line) -> None:
        name, kind = line.words[0], "".join(line.words[1:2])
        if name == "shapes":
            check_shapes(line.words)
        elif kind in UNSUPPORTED or "[nofloat]" in name:
            what = "[nofloat]" if "[nofloat]" in name else kind.replace("edit", "nuisance edit")
            raise ValueError(f"{what} is not supported")
        elif kind in ("rateParam", "param"):
            self._check_same(line, "rate")
            (self._rates.add_constraint if kind == "param" else self._rates.add_rate)(line)
        elif kind in CONSTRAINED:
            self._add_nuisance(line)
        elif kind not in LABELS:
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
        name, kind, *words = line.words
        size, skipped = len(self._factors), _ARGUMENTS.get(kind, 0)
        arguments = [number(word, f"an argument of {kind}") for word in words[:skipped]]
        entries, comment = words[skipped : skipped + size], words[skipped + size :]
        if len(entries) < size:
            raise ValueError(f"{name} has {len(entries)} entries, but there are {size} columns")
        if comment and all(map(_VALUE.fullmatch, comment)):
            self._draft.notes.append(
                f"{name} ({line.place}) has {len(comment)} more entries than there are columns. "
                "They are read as a comment; check the line."
            )
        used = [word for word in dict.fromkeys(entries) if not _NOTHING.fullmatch(word)]
        make = _shape_of(kind, arguments, used)
        self._check_same(line, (kind, arguments, kind == "gmM" and set(map(float, used))))
        shapes = {word: make(word).named(name) for word in used}
        shapes = {word: shape for word, shape in shapes.items() if not shape._is_exact}
        for i, word in enumerate(entries):
            if isinstance(shape := shapes.get(word), Sideband):
                self._replace_rate(i, shape)
            elif shape:
                self._factors[i].append(shape)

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
        draft.notes += self._rates.notes()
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

"""The head of a Combine datacard: its bins, processes and rates."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._arguments import Floats
from ..._model.limits import MOST_CHANNELS, at, check_most, first_few
from ..counts import COUNT_TOLERANCE

# The second word of a line of the body. With a question mark, a shape is lnN in a column that has
# no varied histograms.
SHAPES = tuple(f"shape{form}{mark}" for form in ("", "N", "2", "N2") for mark in ("", "?"))
WITH_ENTRIES = ("lnN", "lnU", "gmN", "gmM", "trG", "unif", *SHAPES)
CONSTRAINED = (*WITH_ENTRIES, "param")
LABELS = ("group", "flatParam")
UNSUPPORTED = ("discrete", "extArg", "shapeU", "constr", "dFD", "dFD2")
_TYPES = {*CONSTRAINED, *LABELS, *UNSUPPORTED, "edit", "rateParam", "autoMCStats"}
# How many words come between the type and the entries.
ARGUMENTS = {"gmN": 1, "unif": 2}
# Combine's range for a pull, and for that of a shape line.
PULL_BOUND = 7.0
SHAPE_BOUND = 4.0
# A title may have these as its second word.
_COMMON_WORDS = {"group", "shape", "edit", "discrete"}
NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,4})?"
_NUMBER = re.compile(NUMBER)
NOTHING = re.compile(r"-+|[-+]?(0+\.?0*|\.0+)([eE][-+]?[0-9]+)?")
_WHOLE = re.compile(r"[-+]?[0-9]{1,9}")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b"))
# Typographic dashes and the minus sign, except within a name such as 0–1jet.
_DASH = re.compile(r"(?:(?<!\w)|(?<=[0-9.][eE]))[\u2010-\u2015\u2212]")
_LISTS = ("bin", "observation", "process", "rate")
# Such as Rate, BINS or process: with a colon, which Combine skips as titles.
_NEAR_KEYWORD = re.compile(rf"({'|'.join(_LISTS)})(?:e?s)?:?")
# Misspelt keywords count here, so that the card's reader can name them.
_KEYWORD = re.compile(r"^[^\S\n]*([ijk]max|(?i:process|rate))(?i:e?s)?:?[^\S\n]", re.MULTILINE)


def is_datacard(text: str) -> bool:
    keys = {x.lower() for x in _KEYWORD.findall(text.replace("\r", "\n").replace("\ufeff", ""))}
    return keys >= {"process", "rate"} or bool(keys - {"process", "rate"})


class Line(NamedTuple):
    number: int
    words: list[str]
    # If an edit has renamed its parameter: the name that its histograms keep.
    first_name: str = ""

    @property
    def kind(self) -> str:
        return "".join(self.words[1:2])

    @property
    def place(self) -> str:
        return f"line {self.number}"


def lines_of(text: str) -> Iterator[Line]:
    """Without comments, rules and empty lines."""
    if not text.isascii():
        text = _DASH.sub("-", text.translate(_INVISIBLE))
    for count, line in enumerate(re.split(r"\r\n|\r|\n", text.replace("\x1a", "")), 1):
        words = line.partition("#")[0].split()
        if words and not words[0].startswith(("--", "==")):
            yield Line(count, words)
        elif (kind := next((x for x in words[1:3] if x in _TYPES - _COMMON_WORDS), None)) and any(
            map(_NUMBER.match, words[2:])
        ):
            signs = "dashes" if words[0][0] == "-" else "equals signs"
            raise ValueError(
                f"line {count}: a rule of {signs} runs into a {kind} line; break the line, or put "
                "a # before it"
            )


def number(word: str, what: str, least: float = -math.inf) -> float:
    if not _NUMBER.fullmatch(word) or not least <= float(word) < math.inf:
        bound = "" if least == -math.inf else f" >= {least:g}"
        raise ValueError(f"{what} must be a finite number{bound}, got {word[:40]!r}")
    return float(word)


def all_numbers(words: Sequence[str], what: str) -> Floats:
    """`number` of many words at once."""
    if all(map(_NUMBER.fullmatch, words)):
        found = np.fromiter(map(float, words), float, len(words))
        if np.isfinite(found).all():
            return found
    return np.array([number(word, what) for word in words])


def check_unbroken(words: list[str]) -> None:
    if words[-1].endswith("\\"):
        raise ValueError("a backslash does not continue a line in a datacard; join the lines")


class Column(NamedTuple):
    bin: str
    process: str
    is_signal: bool
    rate: float

    @property
    def label(self) -> str:
        return f"{self.process} in bin {self.bin}"


@dataclass
class Head:
    bins: list[str] = field(default_factory=list)
    # By bin. One of -1 stands for data that are not in the card.
    observations: dict[str, float] | None = None
    observations_place: str = ""
    columns: list[Column] = field(default_factory=list)
    rates_place: str = ""
    shapes: list[Line] = field(default_factory=list)
    # imax, jmax and kmax, each with its line.
    stated: dict[str, tuple[str, int]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def check_stated(self, key: str, found: int, what: str) -> None:
        place, stated = self.stated.get(key, ("", found))
        if stated != found:
            raise ValueError(f"{place}: {key} is {stated}, but the card has {found} {what}")

    def counts(self, histograms: Mapping[str, Floats]) -> list[float] | None:
        """Those of all channels, given the data of the bins that have histograms."""
        if self.observations is None:
            return None
        blind = [x for x, count in self.observations.items() if count == -1 and x not in histograms]
        if not blind:
            parts = [histograms.get(name, [count]) for name, count in self.observations.items()]
            return list(np.concatenate(parts).tolist())
        if len(blind) < len(self.bins):
            self.notes.append(
                f"The observation is -1 in {first_few(blind)} ({self.observations_place}), so the "
                "whole card is blind and its other counts are not used."
            )
        return None


def read_head(lines: Iterator[Line]) -> Head:
    """Takes the lines up to that of the rates."""
    head = Head()
    found: dict[str, list[Line]] = {}
    # For each keyword, the last line that was skipped as a title but may have meant it.
    misspelt: dict[str, Line] = {}
    for line in lines:
        key, *rest = line.words
        key = "observation" if key == "Observation" else key
        with at(line.place):
            if key == "shapes":
                check_unbroken(line.words)
                head.shapes.append(line)
            elif key.lower() in ("shapes", "shape", "shapes:") and ".root" in "".join(rest):
                raise ValueError(f"{key!r} is no keyword; write 'shapes'")
            elif key in ("imax", "jmax", "kmax", *_LISTS):
                if key in _LISTS:
                    check_unbroken(line.words)
                found.setdefault(key, []).append(line)
                if len(found[key]) > (2 if key in ("bin", "process") else 1):
                    raise ValueError(f"there is one {key} line too many")
            elif line.words[:2] == ["nuisance", "edit"]:
                raise ValueError("a nuisance edit must come after the lines that it acts on")
            elif rest and rest[0] in _TYPES - _COMMON_WORDS:
                if "rate" in misspelt:
                    break
                raise ValueError(f"this {rest[0]} line must come after the rate line")
            elif near := _NEAR_KEYWORD.fullmatch(key.lower()):
                misspelt[near[1]] = line
            if key.endswith("max") and key in found and rest[:1] != ["*"]:
                if not rest or not _WHOLE.fullmatch(rest[0]):
                    raise ValueError(f"{key} must be a whole number or *")
                head.stated[key] = line.place, int(rest[0])
        if key == "rate":
            break
    for key, needed in (("rate", 1), ("process", 2), ("bin", 1)):
        if key in misspelt and len(found.get(key, ())) < needed:
            raise ValueError(_misspelling(misspelt[key], key))
    if "rate" not in found:
        raise ValueError("the card has no rate line")
    if len(found.get("process", ())) != 2 or "bin" not in found:
        raise ValueError(
            f"{found['rate'][0].place}: a bin line and two process lines, with the names and the "
            "ids, must come before the rates"
        )
    _read_columns(head, found["bin"][-1], found["process"], found["rate"][0])
    _order_bins(head, found, misspelt.get("bin"))
    if "observation" in found:
        _read_observation(head, found["observation"][0])
    elif "observation" in misspelt:
        why = _misspelling(misspelt["observation"], "observation")
        head.notes.append(f"The card has no counts ({why}).")
    head.check_stated("imax", len(head.bins), "bins")
    head.check_stated("jmax", len({c.process for c in head.columns}) - 1, "processes, less one")
    return head


def _misspelling(line: Line, keyword: str) -> str:
    return f"{line.place}: {line.words[0]!r} is no keyword; write {keyword!r}"


def _read_columns(head: Head, bins: Line, processes: list[Line], rates: Line) -> None:
    names, ids = processes
    if not all(map(_WHOLE.fullmatch, ids.words[1:])):
        names, ids = ids, names
    for line in (names, ids, rates):
        if len(line.words) != len(bins.words):
            raise ValueError(
                f"{line.place}: there are {len(line.words) - 1} entries, but the bin line "
                f"({bins.place}) has {len(bins.words) - 1}"
            )
    if not all(map(_WHOLE.fullmatch, ids.words[1:])):
        raise ValueError(f"{names.place}: one of the two process lines must hold whole numbers")
    head.rates_place = rates.place
    with at(rates.place):
        values = [number(word, "a rate") for word in rates.words[1:]]
    signals = [int(word) <= 0 for word in ids.words[1:]]
    head.columns = list(map(Column, bins.words[1:], names.words[1:], signals, values))
    if not any(signals):
        raise ValueError(f"{ids.place}: no process is a signal, which has an id of 0 or less")
    kinds: dict[str, bool] = {}
    seen = set()
    for column in head.columns:
        if kinds.setdefault(column.process, column.is_signal) != column.is_signal:
            raise ValueError(f"{ids.place}: {column.process} is both a signal and a background")
        if column[:2] in seen:
            raise ValueError(f"{names.place}: {column.process} is twice in bin {column.bin}")
        seen.add(column[:2])
    head.bins = list(dict.fromkeys(bins.words[1:]))
    with at(bins.place):
        check_most(len(head.bins), MOST_CHANNELS, "channels")


def _order_bins(head: Head, found: dict[str, list[Line]], misspelt: Line | None) -> None:
    """Without a bin line above the observations, Combine takes the order of the columns."""
    *named, columns = found["bin"]
    if named:
        place, names = named[0].place, named[0].words[1:]
        if sorted(names) != sorted(head.bins):
            odd = sorted(set(names) ^ set(head.bins))
            why = f"{odd[0]} is in only one of them" if odd else "a name is here twice"
            raise ValueError(f"{place}: the two bin lines must name the same bins, but {why}")
        is_late = any(line.number < named[0].number for line in found.get("observation", ()))
        if is_late and names != head.bins:
            raise ValueError(
                f"{place}: the order of the bins is in doubt, since the columns have another; "
                "move this line above the observation line"
            )
        head.bins = names
    elif misspelt and misspelt.words[1:] != head.bins and {*misspelt.words[1:]} == {*head.bins}:
        raise ValueError(_misspelling(misspelt, "bin"))
    elif all(map(_WHOLE.fullmatch, head.bins)) and head.bins != sorted(head.bins, key=int):
        raise ValueError(
            f"{columns.place}: the order of the bins is in doubt, since the columns number them "
            f"{first_few(head.bins)}; add a bin line above the observations that names each "
            "bin once, in the order of the counts"
        )


def _read_observation(head: Head, line: Line) -> None:
    words, counts = line.words[1:], {}
    with at(line.place):
        if len(words) != len(head.bins):
            raise ValueError(f"there are {len(words)} observations for {len(head.bins)} bins")
        for name, word in zip(head.bins, words, strict=True):
            counts[name] = count = number(word, f"the observation of bin {name}")
            if count < -COUNT_TOLERANCE and count != -1:
                raise ValueError(
                    f"the observation of bin {name} must be 0 or more, or -1 in a blind card, "
                    f"got {word[:40]}"
                )
    head.observations, head.observations_place = counts, line.place

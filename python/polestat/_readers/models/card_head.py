"""The head of a Combine datacard: its bins, processes and rates."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from .draft import MOST_CHANNELS, at, check_most

# The second word of a line of the body.
CONSTRAINED = ("lnN", "lnU", "gmN", "gmM", "trG", "unif", "param")
LABELS = ("group", "flatParam")
UNSUPPORTED = (
    "edit",
    "autoMCStats",
    "discrete",
    "extArg",
    "shape",
    "shapeN",
    "shapeN2",
    "shapeU",
    "shape?",
    "shapeN?",
    "constr",
    "dFD",
    "dFD2",
)
_TYPES = {*CONSTRAINED, *LABELS, *UNSUPPORTED, "rateParam"}
# A title may have these as its second word.
_COMMON_WORDS = {"group", "shape", "edit", "discrete"}
NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,4})?"
_NUMBER = re.compile(NUMBER)
_WHOLE = re.compile(r"[-+]?[0-9]{1,9}")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))


class Line(NamedTuple):
    place: str
    words: list[str]


def lines_of(text: str) -> Iterator[Line]:
    """Without comments, rules and empty lines."""
    for count, line in enumerate(re.split(r"\r\n|\r|\n", text.translate(_INVISIBLE)), 1):
        words = line.partition("#")[0].split()
        if words and not words[0].startswith("--"):
            yield Line(f"line {count}", words)
        elif (kind := next((x for x in words[1:3] if x in _TYPES - _COMMON_WORDS), None)) and any(
            map(_NUMBER.match, words[2:])
        ):
            raise ValueError(
                f"line {count}: a rule of dashes runs into a {kind} line; break the line, or put "
                "a # before it"
            )


def number(word: str, what: str, least: float = -math.inf) -> float:
    if not _NUMBER.fullmatch(word) or not least <= float(word) < math.inf:
        bound = "" if least == -math.inf else f" >= {least:g}"
        raise ValueError(f"{what} must be a finite number{bound}, got {word[:40]!r}")
    return float(word)


def check_shapes(words: list[str]) -> None:
    if words[3:4] != ["FAKE"]:
        raise ValueError("shapes from a ROOT file are not supported; only counting bins (FAKE) are")


class Column(NamedTuple):
    bin: str
    process: str
    is_signal: bool
    rate: float


@dataclass
class Head:
    bins: list[str] = field(default_factory=list)
    observed: list[float] | None = None
    columns: list[Column] = field(default_factory=list)
    # imax, jmax and kmax, each with its line.
    stated: dict[str, tuple[str, int]] = field(default_factory=dict)

    def check_stated(self, key: str, found: int, what: str) -> None:
        place, stated = self.stated.get(key, ("", found))
        if stated != found:
            raise ValueError(f"{place}: {key} is {stated}, but the card has {found} {what}")


def read_head(lines: Iterator[Line]) -> Head:
    """Takes the lines up to that of the rates."""
    head = Head()
    found: dict[str, list[Line]] = {}
    for line in lines:
        key, *rest = line.words
        key = "observation" if key == "Observation" else key
        with at(line.place):
            if key == "shapes" or (key.lower() == "shapes" and ".root" in "".join(rest)):
                check_shapes(line.words)
            elif key in ("imax", "jmax", "kmax", "bin", "observation", "process", "rate"):
                found.setdefault(key, []).append(line)
                if len(found[key]) > (2 if key in ("bin", "process") else 1):
                    raise ValueError(f"there is one {key} line too many")
            elif line.words[:2] == ["nuisance", "edit"]:
                raise ValueError("nuisance edit is not supported")
            elif rest and rest[0] in _TYPES - _COMMON_WORDS:
                raise ValueError(f"this {rest[0]} line must come after the rate line")
            if key.endswith("max") and key in found and rest[:1] != ["*"]:
                if not rest or not _WHOLE.fullmatch(rest[0]):
                    raise ValueError(f"{key} must be a whole number or *")
                head.stated[key] = line.place, int(rest[0])
        if key == "rate":
            break
    if "rate" not in found:
        raise ValueError("the card has no rate line")
    if len(found.get("process", ())) != 2 or "bin" not in found:
        raise ValueError(
            f"{found['rate'][0].place}: a bin line and two process lines, with the names and the "
            "ids, must come before the rates"
        )
    _read_columns(head, found["bin"][-1], found["process"], found["rate"][0])
    _read_bins(head, found["bin"][:-1], found.get("observation", []))
    head.check_stated("imax", len(head.bins), "bins")
    head.check_stated("jmax", len({c.process for c in head.columns}) - 1, "processes, less one")
    return head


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
    with at(rates.place):
        values = [number(word, "a rate", 0) for word in rates.words[1:]]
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


def _read_bins(head: Head, named: list[Line], observations: list[Line]) -> None:
    for line in named:
        names = line.words[1:]
        if sorted(names) != sorted(head.bins):
            odd = sorted(set(names) ^ set(head.bins))
            why = f"{odd[0]} is in only one of them" if odd else "a name is here twice"
            raise ValueError(f"{line.place}: the two bin lines must name the same bins, but {why}")
        head.bins = names
    # Bins that have only numbers are observed in the order of those.
    if not named and all(map(_WHOLE.fullmatch, head.bins)):
        head.bins.sort(key=int)
    for line in observations:
        with at(line.place):
            head.observed = [number(word, "an observation", 0) for word in line.words[1:]]
            if len(head.observed) != len(head.bins):
                raise ValueError(
                    f"there are {len(head.observed)} observations for {len(head.bins)} bins"
                )

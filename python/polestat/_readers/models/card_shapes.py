"""A datacard's `shapes` lines: finding the histograms of a column, and checking them."""

from __future__ import annotations

import filecmp
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._model.limits import (
    MOST_BIN_EFFECTS,
    MOST_BINS,
    MOST_HISTOGRAMS,
    MOST_ROOT_BYTES,
    at,
    check_most,
    first_few,
)
from .card_head import Line
from .files import beside, split_member
from .root_files import Histogram, RootFile, RootFiles

DATA = "data_obs"
_URL = re.compile(r"[A-Za-z][-+.\w]+:/")


class Surroundings(NamedTuple):
    """What a card needs beside its text. `path` is its own, with any member of an archive."""

    path: str
    mass: float | None
    root_files: RootFiles


class Located(NamedTuple):
    """A histogram, with its file and its name there for messages."""

    where: str
    histogram: Histogram


def _check(words: list[str]) -> None:
    if words[3:4] == ["FAKE"]:
        return
    if len(words) not in (5, 6):
        raise ValueError("a shapes line is: shapes PROCESS BIN FILE NOMINAL [VARIED]")
    if _URL.match(words[3]):
        raise ValueError(f"{words[3][:80]} is a URL; copy the file, and give its local path")
    for name in (name for name in words[4:] if ":" in name):
        raise ValueError(
            f"{words[3]}: {name}: shapes from a RooWorkspace are not supported; only TH1 "
            "histograms are"
        )


class _Labels:
    """Those of the histograms of one bin of the card. Combine ignores them."""

    def __init__(self) -> None:
        self._checked: set[tuple[str, ...]] = set()
        # For each label, the first histogram that has it and its bins there.
        self._by_label: dict[str, tuple[str, list[int]]] = {}
        # For each bin, the first histogram that labels it and that label.
        self._by_bin: dict[int, tuple[str, str]] = {}
        # The first bin that has two labels, in words.
        self.mismatch = ""

    def add(self, where: str, labels: tuple[str, ...]) -> None:
        """Refuses a label that another histogram has in another bin."""
        if labels in self._checked:
            return
        self._checked.add(labels)
        for i, label in enumerate(labels, 1):
            if not label:
                continue
            first, bins = self._by_label.setdefault(label, (where, []))
            if first == where:
                bins.append(i)
            elif i not in bins:
                raise ValueError(
                    f"its bin {i} has the label {label[:40]!r}, but in {first} that is bin "
                    f"{bins[0]}; give all histograms their labels in one order before filling them"
                )
            first, known = self._by_bin.setdefault(i, (where, label))
            if known != label and not self.mismatch:
                self.mismatch = (
                    f"bin {i} is {known[:40]!r} in {first} and {label[:40]!r} in {where}"
                )


class ShapeLines:
    def __init__(self, lines: list[Line], surroundings: Surroundings) -> None:
        self._surroundings = surroundings
        self._lines: dict[tuple[str, str], Line] = {}
        for line in lines:
            with at(line.place):
                _check(line.words)
                first = self._lines.setdefault((line.words[2], line.words[1]), line)
                if first.words != line.words:
                    raise ValueError(f"{first.place} gives the shapes of this process and bin too")
        self.has_files = any(line.words[3] != "FAKE" for line in lines)
        self._files: dict[str, RootFile] = {}
        self._count, self._bins, self._effects = 0, 0, 0.0
        # For each bin of the card, its first histogram.
        self.firsts: dict[str, Located] = {}
        self._labels: dict[str, _Labels] = defaultdict(_Labels)
        self._written_twice: dict[str, None] = {}
        # The files beside the card that differ from one of their name in the working folder.
        self._ambiguous_files: list[str] = []

    def notes(self) -> Iterator[str]:
        """On the histograms that have been read."""
        if self._ambiguous_files:
            yield (
                "These files were read from beside the card, but Combine would take the different "
                f"ones that it finds from the working folder: {first_few(self._ambiguous_files)}."
            )
        if self._written_twice:
            yield (
                "These histograms were written more than once. The newest was read, but Combine "
                f"would take an older one: {first_few(list(self._written_twice))}."
            )
        if mismatches := [x.mismatch for x in self._labels.values() if x.mismatch]:
            yield (
                "Bins are matched by their position, though their labels differ: "
                f"{first_few(mismatches, 3)}."
            )

    def line_of(self, bin_: str, process: str) -> Line | None:
        keys = (bin_, process), (bin_, "*"), ("*", process), ("*", "*")
        return next((self._lines[key] for key in keys if key in self._lines), None)

    def has_variation(self, line: Line, bin_: str, process: str, variation: str) -> bool:
        if len(line.words) < 6:
            return False
        file, name = self._names(line, bin_, process, variation)
        with at(f"{file}: {name}"):
            return self._file(file).has(name)

    def read(self, line: Line, bin_: str, process: str, variation: str = "") -> Located:
        """All histograms of a bin of the card must have the same axis."""
        if variation and not any("$SYSTEMATIC" in word for word in line.words[3::2]):
            raise ValueError(
                f"the shapes of {process} in bin {bin_} ({line.place}) have no pattern with "
                "$SYSTEMATIC for the varied histograms"
            )
        self._count += 1
        check_most(self._count, MOST_HISTOGRAMS, "histograms")
        file, name = self._names(line, bin_, process, variation)
        with at(where := f"{file}: {name}"):
            located = Located(where, self._file(file).histogram(name))
            # A varied shape is one effect, and has two histograms.
            self._effects += located.histogram.contents.size / 2
            check_most(int(self._effects), MOST_BIN_EFFECTS, "effects on bins")
            if bin_ not in self.firsts:
                self._bins += located.histogram.contents.size
                check_most(self._bins, MOST_BINS, "bins in its histograms")
            first = self.firsts.setdefault(bin_, located)
            edges, expected = located.histogram.edges, first.histogram.edges
            if edges.size != expected.size:
                raise ValueError(
                    f"it has {edges.size - 1} bins, but {first.where} has {expected.size - 1}"
                )
            # Edges may have been rounded to single precision.
            for i in np.flatnonzero(~(abs(edges - expected) <= 1e-6 * abs(expected).max())):
                raise ValueError(
                    f"it has an edge at {edges[i]:g}, but {first.where} has it at {expected[i]:g}"
                )
            self._labels[bin_].add(where, located.histogram.labels)
        if located.histogram.follows_older_cycle:
            self._written_twice[where] = None
        return located

    def _names(self, line: Line, bin_: str, process: str, variation: str) -> tuple[str, str]:
        """Of the file, and of the object in it."""
        values = {"$PROCESS": process, "$CHANNEL": bin_, "$SYSTEMATIC": variation}
        if (mass := self._surroundings.mass) is not None:
            values["$MASS"] = repr(mass).removesuffix(".0")

        def filled(keyword: re.Match[str]) -> str:
            if keyword[0] not in values:
                raise ValueError("the card uses $MASS, so give the mass: mass=125 or --mass 125")
            return values[keyword[0]]

        file, name = (
            re.sub(r"\$(PROCESS|CHANNEL|SYSTEMATIC|MASS)", filled, pattern)
            for pattern in (line.words[3], line.words[-1 if variation else 4])
        )
        return file, name

    def _file(self, name: str) -> RootFile:
        if name not in self._files:
            self._files[name] = self._surroundings.root_files.open(self._path(name))
            size = sum(file.size for file in self._files.values())
            check_most(size, MOST_ROOT_BYTES, "bytes in its ROOT files")
        return self._files[name]

    def _path(self, name: str) -> str:
        """Beside the card, or else from the working folder. A card in an archive stays within."""
        card = self._surroundings.path
        path = beside(card, name)
        if split_member(card)[1] is not None or os.path.abspath(path) == os.path.abspath(name):
            return path
        (by_card, _), (by_working_folder, _) = split_member(path), split_member(name)
        if not os.path.lexists(by_card):
            if not os.path.lexists(by_working_folder):
                raise ValueError(
                    f"there is no such file beside the card, as {path}, or from the working folder"
                )
            return name
        if _are_different_files(by_card, by_working_folder):
            self._ambiguous_files.append(name)
        return path


def _are_different_files(one: str, other: str) -> bool:
    """False unless both can be read."""
    if not all(os.path.isfile(path) and os.access(path, os.R_OK) for path in (one, other)):
        return False
    return not (os.path.samefile(one, other) or filecmp.cmp(one, other, shallow=False))

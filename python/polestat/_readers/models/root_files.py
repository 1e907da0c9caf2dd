"""Histograms from ROOT files. uproot is handed bytes, so it never sees a path or a URL."""

from __future__ import annotations

import io
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from ..._arguments import Floats
from ..._model.limits import MOST_BINS, MOST_ROOT_BYTES, first_few
from .files import read_file, split_member

_HISTOGRAMS = ("TH1D", "TH1F", "TH1I", "TH1L", "TH1S", "TH1C")
# Several times the contents, errors, edges and labels of the largest histogram that a model takes.
_MOST_OBJECT_BYTES = 400 * MOST_BINS
_SQUARES = ("TH2D", "TH2F", "TH2I", "TH2L", "TH2S")
# The contents, errors and labels of a TH2D with 1000 bins along each axis.
_MOST_SQUARE_BYTES = 17_000_000


class Histogram(NamedTuple):
    """Without the underflow and the overflow."""

    contents: Floats
    errors: Floats
    edges: Floats
    title: str
    # One for each bin, which may be empty; or none at all.
    labels: tuple[str, ...]
    # Whether the file lists an older cycle first. ROOT then takes that, and uproot the newest.
    follows_older_cycle: bool


@contextmanager
def _damage() -> Iterator[None]:
    """uproot raises all kinds of errors for damaged bytes, and some have pages of text."""
    try:
        with np.errstate(all="ignore"):
            yield
    except Exception as error:
        why = " ".join(str(error).strip().partition("\n")[0].split())[:80]
        raise ValueError(f"the file is damaged ({type(error).__name__}: {why})") from None


class RootFile:
    """Each histogram is read once. Threads may share it."""

    def __init__(self, content: bytes) -> None:
        if not content.startswith(b"root"):
            is_pointer = content.startswith(b"version https://git-lfs")
            raise ValueError(f"this is no ROOT file{', but a pointer of Git LFS' * is_pointer}")
        # The import takes longer than most commands do.
        import uproot

        self.size = len(content)
        with _damage():
            top = uproot.open(
                io.BytesIO(content), object_cache=None, array_cache=None, use_threads=False
            )
            self._folders = {"": (top, _first_cycles(top))}
        if self.size < top.file.fEND:
            raise ValueError(f"the file is cut short, at {self.size:,} of {top.file.fEND:,} bytes")
        self._histograms: dict[str, Histogram] = {}
        self._lock = threading.Lock()

    def has(self, path: str) -> bool:
        with self._lock:
            return self._key(path) is not None

    def histogram(self, path: str) -> Histogram:
        with self._lock:
            if path not in self._histograms:
                self._histograms[path] = self._read(path)
            return self._histograms[path]

    def square(self, path: str | None) -> tuple[str, Floats, list[str] | None, list[str] | None]:
        """The path and the contents of a TH2, or of the only one, and its labels along x and y."""
        with self._lock:
            if path is None or (key := self._key(path)) is None:
                with _damage():
                    kinds = self._folders[""][0].classnames(cycle=False)
                names = [name for name, kind in kinds.items() if kind in _SQUARES]
                if path is not None or len(names) != 1:
                    lead = (
                        "name a TH2, as in file.root#name"
                        if path is None
                        else f"{path!r} is missing"
                    )
                    raise ValueError(f"{lead}; the file has {first_few(names, 20) or 'no TH2'}")
                key = self._key(path := names[0])
            if key is None or key.fClassName not in _SQUARES:
                raise ValueError(f"{path!r} is no TH2")
            if not 0 < key.fObjlen <= _MOST_SQUARE_BYTES:
                raise ValueError(f"a TH2 may have up to {_MOST_SQUARE_BYTES:,} bytes")
            with _damage():
                stored = key.get()
                along_x, along_y = map(_labels, stored.axes)
                return path, np.array(stored.values(), float), along_x, along_y

    def _key(self, path: str) -> Any:
        """None if there is no such object. uproot would list the whole file to say so."""
        parent, _, name = path.rstrip("/").rpartition("/")
        if parent not in self._folders:
            key = self._key(parent)
            if key is None or not key.fClassName.startswith("TDirectory"):
                return None
            with _damage():
                folder = key.get()
                self._folders[parent] = folder, _first_cycles(folder)
        folder, names = self._folders[parent]
        with _damage():
            return folder.key(name) if name in names else None

    def _read(self, path: str) -> Histogram:
        if (key := self._key(path)) is None:
            raise ValueError("the file has no such object")
        if key.fClassName not in _HISTOGRAMS:
            raise ValueError(f"this is a {key.fClassName[:40]}, and only a TH1 is supported")
        if not 0 < key.fObjlen <= _MOST_OBJECT_BYTES:
            raise ValueError(f"a histogram may have up to {_MOST_OBJECT_BYTES:,} bytes")
        with _damage():
            stored = key.get()
            contents = np.array(stored.values(), float)
            # uproot's own errors would take a NaN for 0.
            squares = np.array(stored.member("fSumw2"), float)[1:-1]
            errors = np.sqrt(squares if squares.size else abs(contents))
            axis = stored.axis()
            if not 0 < contents.size == errors.size == len(axis):
                raise ValueError("the histogram and its axis have different sizes")
            edges, title = np.array(axis.edges(), float), str(axis.member("fTitle"))
            labels = tuple(_labels(axis) or ())
        for i in np.flatnonzero(~np.isfinite(contents)):
            raise ValueError(f"bin {i + 1} holds {contents[i]}")
        parent, _, name = path.rstrip("/").rpartition("/")
        _, first_cycles = self._folders[parent]
        return Histogram(contents, errors, edges, title, labels, first_cycles[name] != key.fCycle)


def _first_cycles(folder: Any) -> dict[str, int]:
    """For each name in a folder, the cycle that is listed first."""
    keys = (key.rpartition(";") for key in reversed(folder.keys(recursive=False)))
    return {name: int(cycle) for name, _, cycle in keys}


def _labels(axis: Any) -> list[str] | None:
    """They are stored in the order in which they were set, with bins that uproot ignores."""
    if not (labels := axis.member("fLabels")):
        return None
    by_bin = {x.member("@fUniqueID") or i: str(x) for i, x in enumerate(labels, 1)}
    return [by_bin.get(i, "") for i in range(1, len(axis) + 1)]


def _content(path: str) -> bytes:
    if os.path.exists(path) and not os.path.isfile(path):
        raise ValueError(f"{path} is no regular file")
    try:
        return read_file(path, MOST_ROOT_BYTES)[1]
    except OSError as error:
        raise ValueError(f"{path} cannot be read ({error.strerror})") from None


class RootFiles:
    """Those that the cards of a scan have opened, as far as they fit in memory."""

    def __init__(self) -> None:
        self._opened: dict[tuple[str, str | None], RootFile] = {}
        self._size = 0
        self._lock = threading.Lock()

    def open(self, path: str) -> RootFile:
        file_name, member = split_member(path)
        # Cards in different folders name one file in different ways.
        key = os.path.realpath(file_name), member
        with self._lock:
            if key not in self._opened:
                self._opened[key] = RootFile(_content(path))
                self._size += self._opened[key].size
            # The file that was used last comes last.
            file = self._opened[key] = self._opened.pop(key)
            while self._size > max(MOST_ROOT_BYTES / 4, file.size):
                self._size -= self._opened.pop(next(iter(self._opened))).size
            return file

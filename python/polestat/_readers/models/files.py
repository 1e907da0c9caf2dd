"""The bytes that a path names: a file, which may be packed by gzip, or ARCHIVE#MEMBER."""

from __future__ import annotations

import fnmatch
import glob
import io
import os
import posixpath
import re
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import IO, TYPE_CHECKING, Any, NamedTuple, TypeVar

from ..._model.limits import at, check_most
from .ordering import in_numeric_order

if TYPE_CHECKING:
    from .archives import Archive

MOST_PACKED_BYTES = 500_000_000
_GLOB = re.compile(r"[*?[]")
# Links to folders can multiply the paths in an archive without end.
_MOST_PATHS = 100_000
# A row may need the archives of a model, a patch and a matrix, and a patchset.
_MOST_KEPT = 4
_T = TypeVar("_T")
_memory: ContextVar[Memory | None] = ContextVar("polestat_files", default=None)


class Memory:
    """The archives and patchsets that a scan used last. The next scan looks at the disk again."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, Any] = {}
        self._lock = threading.RLock()

    @contextmanager
    def in_use(self) -> Iterator[None]:
        token = _memory.set(self)
        try:
            yield
        finally:
            _memory.reset(token)

    def get(self, key: Hashable, load: Callable[[], _T]) -> _T:
        with self._lock:
            value: _T = self._kept.pop(key) if key in self._kept else load()
            self._kept[key] = value
            if len(self._kept) > _MOST_KEPT:
                del self._kept[next(iter(self._kept))]
            return value


def remembered(key: Hashable, load: Callable[[], _T]) -> _T:
    """What `load` gives. While a `Memory` is in use, it may have given it earlier."""
    memory = _memory.get()
    return memory.get(key, load) if memory else load()


class Wanted(NamedTuple):
    """What to take from an archive if no member is named."""

    what: str
    # From a member's name and its first bytes.
    test: Callable[[str, bytes], bool]


def split_member(path: str) -> tuple[str, str | None]:
    """The file on the disk, and what follows its #. A name on the disk may have a # of its own."""
    if "#" in path and not os.path.exists(path):
        for sign in re.finditer("#", path):
            if os.path.isfile(path[: sign.start()]):
                return path[: sign.start()], path[sign.end() :]
    return path, None


def _is_packed(start: bytes) -> bool:
    return start.startswith((b"\x1f\x8b", b"PK\x03\x04", b"PK\x05\x06")) or (
        start[257:263] in (b"ustar\0", b"ustar ") and b"\0" in start[:257]
    )


def _whole(stream: IO[bytes], most: int) -> bytes:
    check_most(os.fstat(stream.fileno()).st_size, most, "bytes")
    # In pieces, since a pipe has no size to look at first.
    content = io.BytesIO()
    while piece := stream.read(2**20):
        content.write(piece)
        check_most(content.tell(), most, "bytes")
    return content.getvalue()


def _unpacked(file: str, stream: IO[bytes]) -> Archive | bytes:
    """The archive in a packed file, or else its bytes as they are on the disk."""
    from .archives import archive_in

    def load() -> Archive | bytes:
        content = _whole(stream, MOST_PACKED_BYTES)
        return archive_in(content) or content

    return remembered(("packed", file), load)


def read_file(path: str, most: int, wanted: Wanted | None = None) -> tuple[str, bytes]:
    """The path with the full name of any member, and up to `most` bytes, counted when unpacked."""
    file, member = split_member(path)
    with open(file, "rb") as stream:
        is_packed = _is_packed(stream.peek(512))
        archive = _unpacked(file, stream) if is_packed else _whole(stream, most)
    if isinstance(archive, bytes):
        if member is not None:
            raise ValueError(f"{file} is no zip or tar archive, so it has no member {member!r}")
        if not is_packed:
            return path, archive
        from .archives import gunzipped

        return path, gunzipped(archive, most)
    if member:
        member = archive.find(member)
    else:
        member = archive.only(*(wanted or Wanted("file", lambda name, start: True)))
    content = archive.read(member, most)
    if _is_packed(content) and not member.lower().endswith(".xlsx"):
        raise ValueError(f"{member} is an archive within an archive; take it out first")
    return f"{file}#{member}", content


def beside(path: str, name: str) -> str:
    """The path for `read_file` of a file that another names. `path` is as `read_file` gave it."""
    file, member = split_member(path)
    if member is None:
        return os.path.join(os.path.dirname(path), name)
    # With the slash it is this very member, and none of the same name in another folder.
    return f"{file}#/{posixpath.normpath(posixpath.join(posixpath.dirname(member), name))}"


def _archive_at(file: str) -> Archive | None:
    with open(file, "rb") as stream, at(file):
        archive = _unpacked(file, stream) if _is_packed(stream.peek(512)) else b""
    return None if isinstance(archive, bytes) else archive


def split_name(path: str) -> tuple[str, str | None]:
    """For a file with named parts: FILE#NAME or ARCHIVE#MEMBER#NAME, or either without a name."""
    file, rest = split_member(path)
    if "#" not in path or (rest is None and os.path.exists(path)):
        return path, None
    if rest is not None and "#" not in rest and _archive_at(file):
        return path, None
    whole, _, name = path.rpartition("#")
    return whole, name


def _matches(pattern: str) -> list[str]:
    files, _, member = pattern.partition("#")
    if (found := glob.glob(pattern)) or not member:
        return found
    for file in filter(os.path.isfile, [files] if os.path.exists(files) else glob.glob(files)):
        archive = _archive_at(file) if _GLOB.search(member) else None
        if archive is None or member in archive.members:
            found.append(f"{file}#{member}")
        else:
            # As on a disk, a link to a folder counts only where the pattern has a folder.
            names = list(islice(archive.names(member.count("/")), _MOST_PATHS + 1))
            if len(names) > _MOST_PATHS:
                raise ValueError(f"{file}: its links make more than {_MOST_PATHS:,} paths")
            matching = fnmatch.filter(names, member) or fnmatch.filter(names, f"*/{member}")
            found += [f"{file}#{name}" for name in matching]
    return found


def expanded(patterns: Iterable[str]) -> list[str]:
    """The files and members that globs match, with the numbers in their names in rising order."""
    found = []
    for pattern in patterns:
        is_glob = not os.path.exists(pattern) and _GLOB.search(pattern)
        matches = _matches(pattern) if is_glob else [pattern]
        if not matches:
            raise ValueError(f"no file matches {pattern!r}")
        found += in_numeric_order(matches)
    return found

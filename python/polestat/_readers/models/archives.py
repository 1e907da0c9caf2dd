"""Unpacking gzip, tar and zip in memory, within limits. Nothing is written to the disk."""

from __future__ import annotations

import gzip
import io
import posixpath
import re
import stat
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import IO, Any, NamedTuple

from ..._model.limits import first_few

MOST_MEMBERS = 10_000
# To find one member of a tar.gz, all must be unpacked.
MOST_UNPACKED_BYTES = 1_000_000_000
# tarfile reads a header whole, whatever size it claims.
_MOST_HEADER_BYTES = 16_384
_MOST_BYTES_IN_HEADERS = 4096 * MOST_MEMBERS
_PIECE = 2**20
# A member of a tar.gz is unpacked from the start of its block. Each block keeps 50 kB for that.
_BLOCK = 2**18
_PACKED_PIECE = 2**13
_PADDING = re.compile(b"\0*")
# As in Linux. A longer chain is taken for a circle.
_MOST_LINKS_IN_A_PATH = 40
# What kind of file a member is shows in so many of its first bytes.
_GLIMPSE = 2**16
# Members of xlsx and of OpenDocument files, which are zip archives too.
_OF_DOCUMENTS = {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}


def _check(count: int, most: int, what: str) -> None:
    if count > most:
        raise ValueError(f"it has more than {most:,} {what}, which is the limit")


@contextmanager
def _unpacking() -> Iterator[None]:
    try:
        yield
    except (
        EOFError,
        OSError,
        OverflowError,
        RuntimeError,
        UnicodeError,
        struct.error,
        tarfile.TarError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise ValueError(f"it is damaged, or cannot be unpacked: {str(error)[:200]}") from None


def _up_to(stream: IO[bytes] | gzip.GzipFile, size: int) -> bytes:
    content = io.BytesIO()
    while piece := stream.read(min(_PIECE, size - content.tell())):
        content.write(piece)
    return content.getvalue()


def _start_of(packed: bytes, size: int) -> bytes:
    if not packed.startswith(b"\x1f\x8b"):
        return packed
    with _unpacking():
        return _up_to(gzip.GzipFile(fileobj=io.BytesIO(packed)), size)


def _glimpse(start: bytes) -> bytes:
    """The start of a member, unpacked as far as that goes."""
    with suppress(zlib.error):
        return zlib.decompressobj(wbits=31).decompress(start, _GLIMPSE) or start
    return start


def gunzipped(packed: bytes, most: int) -> bytes:
    """The same bytes if they are not gzip's."""
    _check(len(content := _start_of(packed, most + 1)), most, "bytes when unpacked")
    return content


class _Tar:
    """The bytes of a tar file from any place on, although gzip can only be unpacked in order."""

    def __init__(self, packed: bytes) -> None:
        self._packed = packed
        # For each block that was reached: its place in the packed bytes, and zlib's state there.
        self._starts = [(0, zlib.decompressobj(wbits=31))]
        self._block = lru_cache(maxsize=2)(self._unpack)

    def _unpack(self, index: int) -> bytes:
        place, state = self._starts[index]
        state, block = state.copy(), bytearray()
        while len(block) < _BLOCK:
            if state.eof:
                # Zeros may follow, and then another stream.
                place = _PADDING.match(self._packed, place).end()  # type: ignore[union-attr]
                if place == len(self._packed):
                    break
                state = zlib.decompressobj(wbits=31)
            piece = self._packed[place : place + _PACKED_PIECE]
            block += (unpacked := state.decompress(piece, _BLOCK - len(block)))
            if not (piece or unpacked or state.eof):
                raise EOFError("it ends too soon")
            place += len(piece) - len(state.unused_data if state.eof else state.unconsumed_tail)
        if index + 1 == len(self._starts) and len(block) == _BLOCK:
            self._starts.append((place, state))
        return bytes(block)

    def part(self, place: int, size: int) -> bytes:
        """Threads may share this once the end has been reached."""
        if not self._packed.startswith(b"\x1f\x8b"):
            return self._packed[place : place + size]
        first, last = place // _BLOCK, (place + size - 1) // _BLOCK
        pieces = []
        for index in range(min(first, len(self._starts) - 1), last + 1):
            block, start = self._block(index), index * _BLOCK
            pieces.append(block[max(0, place - start) : place + size - start])
            if len(block) < _BLOCK:
                break
        return b"".join(pieces)


class _TarStream:
    """What tarfile sees while it lists the members: it reads their headers, and seeks past them."""

    def __init__(self, tar: _Tar) -> None:
        self._tar, self._place, self._read = tar, 0, 0

    def tell(self) -> int:
        return self._place

    def read(self, size: int) -> bytes:
        if not 0 <= size <= _MOST_HEADER_BYTES:
            raise tarfile.TarError(f"a header claims {size:,} bytes")
        self._read += size
        _check(self._read, _MOST_BYTES_IN_HEADERS, "bytes in its headers")
        content = self._tar.part(self._place, size)
        self._place += len(content)
        return content

    def seek(self, place: int) -> None:
        if place < self._place - 1:
            raise tarfile.TarError("a member has a negative size")
        _check(place, MOST_UNPACKED_BYTES, "bytes when unpacked")
        self._place = place

    def finish(self) -> None:
        """gzip compares its checksum at the end. tarfile takes a damaged header for the end too."""
        while piece := self._tar.part(self._place, _PIECE):
            self.seek(self._place + len(piece))
            if piece != bytes(len(piece)):
                raise tarfile.TarError("a header is not valid")


class _File(NamedTuple):
    size: int
    # An offset in a tar file, or an entry of a zip file. None if its bytes are not there in order.
    place: Any


def _normal(name: str) -> str:
    return posixpath.normpath(name).lstrip("/")


class Archive:
    """A zip or a tar file. Its links are followed as on a disk, but never out of it."""

    def __init__(self, packed: bytes) -> None:
        # A symbolic link is the text of its target.
        self.members: dict[str, _File | str] = {}
        self._source: zipfile.ZipFile | _Tar
        listing = self._list_zip if packed.startswith(b"PK") else self._list_tar
        with _unpacking():
            for name, member in listing(packed):
                # macOS adds one of these for each file.
                if not posixpath.basename(name).startswith("._"):
                    self.members[_normal(name)] = member
        # A scan asks for the same workspace again and again.
        self.read = lru_cache(maxsize=2)(self._read)
        self.only = lru_cache(maxsize=2)(self._only)

    def _list_zip(self, packed: bytes) -> Iterator[tuple[str, _File | str]]:
        # Each entry of the directory starts like this, and zipfile would read them all at once.
        _check(packed.count(b"PK\x01\x02"), MOST_MEMBERS, "members")
        self._source = zipfile.ZipFile(io.BytesIO(packed))
        for entry in self._source.infolist():
            name, file = entry.filename.replace("\\", "/"), _File(entry.file_size, entry)
            if stat.S_ISLNK(entry.external_attr >> 16) and not entry.flag_bits & 1:
                yield name, self._start(name, file, _MOST_HEADER_BYTES).decode(errors="replace")
            elif not entry.filename.endswith("/"):
                yield name, file

    def _list_tar(self, packed: bytes) -> Iterator[tuple[str, _File | str]]:
        self._source = _Tar(packed)
        stream: Any = _TarStream(self._source)
        for count, entry in enumerate(tarfile.TarFile(fileobj=stream), 1):
            _check(count, MOST_MEMBERS, "members")
            if entry.issym():
                yield entry.name, entry.linkname
            elif entry.islnk():
                yield entry.name, self.members.get(_normal(entry.linkname), _File(0, None))
            elif entry.isfile():
                yield entry.name, _File(entry.size, None if entry.issparse() else entry.offset_data)
        stream.finish()

    def _start(self, name: str, file: _File, most: int) -> bytes:
        """The first bytes of a member."""
        if file.place is None:
            raise ValueError(f"{name} is sparse, or a link to a missing member; unpack it first")
        with _unpacking():
            if isinstance(self._source, _Tar):
                return self._source.part(file.place, min(file.size, most))
            if file.place.flag_bits & 1:
                raise ValueError(f"{name} is protected by a password; unpack it first")
            # zipfile sets no bound on what the other methods unpack at once.
            if file.place.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError(f"{name} is not packed by zip's usual method; unpack it first")
            with self._source.open(file.place) as member:
                return _up_to(member, most)

    def _followed(self, path: str) -> str:
        """The path without links in it. One that leaves the archive gives two dots."""
        done: list[str] = []
        left, links = path.split("/")[::-1], 0
        while left:
            part = left.pop()
            if part == ".." and done:
                done.pop()
            elif isinstance(target := self.members.get("/".join([*done, part])), str):
                if (links := links + 1) > _MOST_LINKS_IN_A_PATH or target.startswith("/"):
                    return ".."
                left += target.split("/")[::-1]
            elif part == "..":
                return ".."
            elif part not in ("", "."):
                done.append(part)
        return "/".join(done)

    def _file(self, name: str) -> _File | None:
        """The one that a member is, or to which it links."""
        member = self.members[name]
        file = self.members.get(self._followed(name)) if isinstance(member, str) else member
        return file if isinstance(file, _File) else None

    def _read(self, name: str, most: int) -> bytes:
        if (file := self._file(name)) is None:
            raise ValueError(f"{name} links to {self.members[name]}, no file of the archive")
        _check(file.size, most, "bytes when unpacked")
        return gunzipped(self._start(name, file, most + 1), most)

    def names(self, depth: int, folder: str = "") -> Iterator[str]:
        """The files in a folder and below it, also by way of up to `depth` links to folders."""
        for name, member in self.members.items():
            if not name.startswith(folder):
                continue
            own = name.removeprefix(folder)
            target = self._followed(name) if isinstance(member, str) else name
            start = target and f"{target}/"
            if target in self.members or not any(x.startswith(start) for x in self.members):
                yield own
            elif depth:
                yield from (f"{own}/{inner}" for inner in self.names(depth - 1, start))

    def find(self, name: str) -> str:
        """The member of this path. Unless it starts with a slash, folders may be left out."""
        folder, base = posixpath.split(path := _normal(name))
        # With its real folder, the files that a card names are found as on a disk.
        real = path if path in self.members else posixpath.join(self._followed(folder), base)
        if real in self.members:
            return real
        found = [member for member in self.members if member.endswith(f"/{name}")]
        if len(set(map(self._file, found))) > 1:
            raise ValueError(f"{name!r} could be any of {first_few(found, 20)}; name its folder")
        if not found:
            held = first_few(list(self.members), 20) or "no files"
            raise ValueError(f"the archive has no file {path!r}; it holds {held}")
        return min(found, key=lambda member: isinstance(self.members[member], str))

    def _only(self, what: str, is_wanted: Callable[[str, bytes], bool]) -> str:
        """The one file, or the one whose name and first bytes are wanted. Links add none."""
        names: dict[_File, str] = {}
        for name, member in self.members.items():
            if isinstance(member, _File) and member.place is not None:
                names.setdefault(member, name)
        found = [
            name
            for file, name in names.items()
            if len(names) == 1
            or is_wanted(name.removesuffix(".gz"), _glimpse(self._start(name, file, _GLIMPSE)))
        ]
        if len(found) == 1:
            return found[0]
        if found:
            raise ValueError(
                f"the archive holds more than one {what}: {first_few(found, 50)}; add # and one of "
                "these to its path"
            )
        held = first_few(list(self.members), 20) or "no files"
        raise ValueError(f"no {what} was found in the archive, which holds {held}")


@lru_cache(maxsize=2)
def _listed(packed: bytes) -> Archive:
    return Archive(packed)


def archive_in(content: bytes) -> Archive | None:
    """None if these bytes are no archive, but a file of their own."""
    if content.startswith(b"PK"):
        return None if _is_document(content) else _listed(content)
    return _listed(content) if _start_of(content, 262)[257:262] == b"ustar" else None


def _is_document(content: bytes) -> bool:
    try:
        return not _OF_DOCUMENTS.isdisjoint(_listed(content).members)
    except ValueError:
        # The reader of workbooks has its own words for a damaged one.
        if any(name.encode() in content for name in _OF_DOCUMENTS):
            return True
        raise

"""The finished tasks of an unfinished study, in a file that also locks its folder.

Lines are only ever appended. Each is a CRC-32 and a JSON object, so a line that a crash tore is
recognised, and its task is computed again.
"""

from __future__ import annotations

import errno
import fcntl
import json
import os
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from .. import _core
from .study import located
from .tasks import Outcome
from .versions import CHECKPOINT_FORMAT, check_format

CHECKPOINT = "polestat.checkpoint"

# A POSIX lock works over NFS and is not inherited by forked workers, which may outlive a killed
# run. It does not keep out other threads of its own process, so they are tracked here.
_held: set[Path] = set()
_held_guard = threading.Lock()


class Checkpoint:
    """`outcomes` are by task key. `study` is the digest of the last study that started here."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._torn = False
        self.outcomes: dict[str, Outcome] = {}
        self.study: str | None = None
        file.seek(0)
        for line in file:
            self._torn = not line.endswith(b"\n")
            checksum, _, body = line.rstrip(b"\r\n").partition(b" ")
            if not body or checksum != _checksum(body):
                continue
            record = json.loads(body)
            if "format_version" in record:
                check_format(record["format_version"], CHECKPOINT_FORMAT)
                self.study = record["study"]
            else:
                self.outcomes[record["task"]] = record["outcome"]

    def start(self, study: str) -> None:
        self._append(
            {"format_version": CHECKPOINT_FORMAT, "version": _core.version, "study": study}
        )

    def keep(self, key: str, outcome: Outcome) -> None:
        self._append({"task": key, "outcome": outcome})
        self.outcomes[key] = outcome

    def _append(self, record: dict[str, Any]) -> None:
        body = json.dumps(record, allow_nan=False).encode()
        self._file.write(b"\n" * self._torn + _checksum(body) + b" " + body + b"\n")
        self._file.flush()
        self._torn = False


def _checksum(body: bytes) -> bytes:
    return b"%08x" % zlib.crc32(body)


@contextmanager
def open_checkpoint(folder: Path) -> Iterator[Checkpoint]:
    """Holds the folder for one run. The file stays if the run does not end well."""
    path = folder.resolve() / CHECKPOINT
    busy = OSError(errno.EBUSY, "another run is writing here; wait for it to end", str(folder))
    with _held_guard:
        if path in _held:
            raise busy
        _held.add(path)
    try:
        with open(path, "a+b") as file:
            if not _lock(file, path):
                raise busy
            finished = False
            try:
                with located(folder / CHECKPOINT):
                    checkpoint = Checkpoint(file)
                yield checkpoint
                finished = True
            finally:
                if finished or not os.fstat(file.fileno()).st_size:
                    path.unlink(missing_ok=True)
    finally:
        _held.discard(path)


def _lock(file: BinaryIO, path: Path) -> bool:
    try:
        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EAGAIN):
            return False
        # Some cluster file systems have no locks, and a study must still run there.
        if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
            raise
    # A run that ended just now has removed the file that was opened here.
    with suppress(FileNotFoundError):
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    return False

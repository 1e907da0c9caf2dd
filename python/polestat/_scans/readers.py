"""Reading the files of a scan on all cores. Reading is Python, so threads would take turns."""

from __future__ import annotations

import queue
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from .._model.model import Model

if TYPE_CHECKING:
    from multiprocessing.connection import Connection
    from multiprocessing.process import BaseProcess

# For fewer files, starting the processes takes longer than it saves.
_FEWEST_FILES = 4


def _serve(read: Callable[[int], Model], own: Connection, others: list[Connection]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # With only the parent at their far ends, the pipes close when it dies.
    for connection in others:
        connection.close()
    with suppress(EOFError, OSError):
        while True:
            index = own.recv()
            try:
                model = read(index)
            except Exception:
                # The parent reads this file again, and so raises the error itself.
                model = None
            own.send(model)


@contextmanager
def shared_out(
    read: Callable[[int], Model], count: int, team: int
) -> Iterator[Callable[[int], Model]]:
    """Gives a function like `read`, which `team` threads may call with the indices below `count`.

    The first file is read here. The processes are forked after that, and so inherit the ROOT files
    that it opened, with the histograms that all masses share. Only on Linux is forking safe.
    """
    first = None
    if team > 1 and count >= _FEWEST_FILES and sys.platform == "linux":
        with suppress(ValueError, OSError):
            first = read(0)
    # A table of channels takes as long to unpickle as to read.
    if first is None or not first._tables.parameters:
        yield lambda index: first if index == 0 and first is not None else read(index)
        return
    import multiprocessing

    context = multiprocessing.get_context("fork")
    connections: list[Connection] = []
    processes: list[BaseProcess] = []
    idle: queue.SimpleQueue[Connection] = queue.SimpleQueue()

    def read_elsewhere(index: int) -> Model:
        model: Model | None = first if index == 0 else None
        if model is None and processes:
            connection = idle.get()
            try:
                with suppress(EOFError, OSError):
                    connection.send(index)
                    model = connection.recv()
            finally:
                idle.put(connection)
        return read(index) if model is None else model

    try:
        with suppress(OSError), warnings.catch_warnings():
            # Python warns of a fork beside other threads, but no reader takes a lock of theirs.
            warnings.simplefilter("ignore", DeprecationWarning)
            for _ in range(0 if multiprocessing.current_process().daemon else min(team, count - 1)):
                near, far = context.Pipe()
                connections.append(near)
                process = context.Process(target=_serve, args=(read, far, connections), daemon=True)
                with far:
                    process.start()
                processes.append(process)
                idle.put(near)
        yield read_elsewhere
    finally:
        for started in processes:
            started.kill()
            started.join()
        for connection in connections:
            connection.close()

"""Running tasks on local threads, on an executor or on a Dask client."""

from __future__ import annotations

import queue
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any

from .. import _core
from .._arguments import wrong_type
from .._output.progress import Progress
from .tasks import Outcome, Stop, Task, compute


def as_executor(executor: Any) -> Executor | None:
    if hasattr(executor, "get_executor"):
        # A Dask client. Pure tasks would be shared with other runs, and cancelled with them.
        executor = executor.get_executor(pure=False)
    if executor is None or isinstance(executor, Executor):
        return executor
    raise wrong_type("executor", executor, "a concurrent.futures executor or a Dask Client")


@contextmanager
def _submitter(
    executor: Executor | None, threads: int, count: int
) -> Iterator[Callable[[Task], Future[Outcome]]]:
    stop = Stop()
    with ExitStack() as stack:
        if executor:
            pool, inner = executor, threads or 1
        else:
            threads = threads or _core.available_threads()
            # Whole tasks in parallel waste the least; threads that are left over work inside them.
            pool = stack.enter_context(ThreadPoolExecutor(threads, "polestat"))
            inner = max(1, threads // count)
        stack.callback(stop.event.set)
        yield lambda task: pool.submit(compute, task, inner, stop)


def run_tasks(
    tasks: Sequence[Task],
    keep: Callable[[str, Outcome], None],
    progress: Progress,
    executor: Executor | None = None,
    threads: int = 0,
) -> None:
    """Calls `keep` with each task's key and outcome, in this thread, as they finish."""
    if not tasks:
        return
    finished: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
    pending: dict[Future[Outcome], str] = {}
    with _submitter(executor, threads, len(tasks)) as submit:
        try:
            for task in tasks:
                with _failures():
                    future = submit(task)
                pending[future] = task.key
                future.add_done_callback(finished.put)
            while pending:
                try:
                    future = finished.get(timeout=0.2)
                except queue.Empty:
                    progress.advance(0)
                    continue
                with _failures():
                    outcome = future.result()
                keep(pending.pop(future), outcome)
                progress.advance()
        finally:
            for future in pending:
                future.cancel()


@contextmanager
def _failures() -> Iterator[None]:
    """Refused points come back as outcomes, so what is raised is a failure of the workers."""
    try:
        yield
    except Exception as error:
        reason = f"{type(error).__name__}: {error}".removesuffix(": ")
        raise OSError(f"the workers failed ({reason}); run the study again to resume") from error

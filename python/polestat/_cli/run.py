"""polestat run"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .._arguments import as_threads
from . import options

_FILE = """\
a study file, in TOML (or YAML); every combination of the lists is computed:
  signal = "0:20:0.1"        # for coverage; or observed = "0:10", for intervals
  method = ["fc", "rw"]
  background = [2, "10+-1", "sideband:15/5"]
  efficiency = {value = 1, shape = ["gaussian", "flat"], width = ["10%", "40%"]}
  plot = {file = "coverage.pdf", rows = "background", columns = "method"}

A study that was stopped resumes when it is run again. The exit status is 1 if a point was refused.
"""


def add(commands: options.Commands) -> None:
    parser = options.add_command(
        commands,
        "run",
        run,
        "a study of intervals or coverage, from a TOML or YAML file",
        ["study.toml", "study.yaml --output scan --overwrite", "study.toml --scheduler HOST:8786"],
        _FILE,
    )
    parser.add_argument("study", metavar="FILE", help="ending in .toml, .yaml or .yml")
    parser.add_argument(
        "-o", "--output", metavar="DIR", help="default: NAME-results, beside NAME.toml"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results")
    parser.add_argument("--check", action="store_true", help="check the file and compute nothing")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    options.add_threads(parser)
    options.add_output(parser)


def run(arguments: argparse.Namespace) -> int:
    from .._studies.runner import execute, prepare
    from .._studies.tasks import as_executor

    threads = as_threads(arguments.threads)
    study, folder = prepare(arguments.study, arguments.output)
    if arguments.check:
        tasks = len(study.tasks)
        print(
            f"{arguments.study} is valid: {tasks * len(study.tasks[0].along)} rows, {tasks} tasks"
        )
        return 0
    with _client(arguments.scheduler) as client:
        results = execute(study, folder, arguments.overwrite, as_executor(client), threads, _note)
    options.show(results, arguments)
    _note(f"the results are in {folder}")
    return 1 if results.refused else 0


def _note(text: str) -> None:
    print(f"note: {text}", file=sys.stderr)


@contextmanager
def _client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    if not address.strip():
        # Dask would start a cluster of its own.
        raise ValueError("--scheduler needs an address, such as tcp://HOST:8786")
    try:
        import distributed
    except ImportError:
        raise ImportError(
            "--scheduler needs Dask; install polestat with its 'dask' extra, "
            "or run: pip install distributed"
        ) from None
    connect: Any = distributed.Client
    try:
        client = connect(address, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise OSError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        if not client.nthreads():
            _note("the scheduler has no workers yet; waiting for them")
        yield client

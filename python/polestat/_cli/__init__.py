"""The `polestat` command. Each subcommand is a module with `add(commands)`, which registers its
options and its `run(arguments)`, and imports what is slow to import only when it runs."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Sequence

from .. import _core
from . import batch, belt, compare, coverage, interval, paper, run, sensitivity, significance
from .options import Parser

_COMMANDS = (interval, belt, coverage, sensitivity, significance, compare, batch, run, paper)


def _parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="polestat",
        description="Confidence intervals for a Poisson signal over background, with uncertain\n"
        "background and efficiencies, and the coverage of those intervals.",
        epilog="examples:\n"
        "  polestat interval -n 6 -b 12 --efficiency 1+-0.4 --method rw\n"
        "  polestat compare -b 3+-0.5 --efficiency lognormal:0.8+-15%\n"
        "  polestat coverage --help",
    )
    parser.add_argument("--version", action="version", version=f"polestat {_core.version}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for command in _COMMANDS:
        command.add(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    arguments = parser.parse_args(argv)
    if not hasattr(arguments, "run"):
        parser.print_help(sys.stderr)
        return 2
    try:
        status = arguments.run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("polestat: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader has all that it wants. This keeps Python from complaining as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        named = error.filename is not None and error.strerror
        return _refuse(f"{error.filename}: {error.strerror}" if named else str(error))
    except (ValueError, TypeError, ImportError) as error:
        return _refuse(str(error))
    return int(status or 0)


def _refuse(message: str) -> int:
    print(f"polestat: error: {message}", file=sys.stderr)
    return 2

"""The `polestat` command. Each subcommand is a module with `add(commands)`, which registers its
options and its `run(arguments)`, and imports what is slow to import only when it runs."""

from __future__ import annotations

import argparse
import os
import re
import sys
from collections.abc import Sequence

from .. import _core
from . import (
    batch,
    belt,
    compare,
    convert,
    coverage,
    discovery,
    fit,
    hypotest,
    interval,
    paper,
    region,
    run,
    sensitivity,
    significance,
)
from .options import Parser

_PLUS_MINUS = r"(?:\+/?-|±)"
_COMMANDS = (
    interval,
    hypotest,
    region,
    belt,
    coverage,
    sensitivity,
    significance,
    discovery,
    fit,
    compare,
    batch,
    convert,
    run,
    paper,
)


def _parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="polestat",
        description="Confidence intervals for a Poisson signal over background, with uncertain\n"
        "background and efficiencies, and the coverage of those intervals.",
        epilog="examples:\n"
        "  polestat interval -n 6 -b 12 --efficiency 1+-0.4 --method rw\n"
        "  polestat interval --model card.txt --method cls-profile --cl 95%\n"
        "  polestat compare -b 3+-0.5 --efficiency lognormal:0.8+-15%\n"
        "  polestat coverage --help",
    )
    parser.add_argument("--version", action="version", version=f"polestat {_core.version}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for command in _COMMANDS:
        command.add(commands)
    return parser


def _rejoined(words: Sequence[str]) -> list[str]:
    """The shell splits 3.2 +- 0.4, 3.2 +0.5 -0.3 and 95 %."""
    joined: list[str] = []
    for word, following in zip(words, [*words[1:], ""], strict=False):
        before = joined[-1] if joined else ""
        sided = re.match(r"\+[0-9.]+%?-\.?[0-9]", word + following)
        opens = re.search(r"[0-9.%)]$", before) and (sided or re.match(f"{_PLUS_MINUS}|%$", word))
        lower = re.search(r"[0-9.%]\+[0-9.]+%?$", before) and re.match(r"-\.?[0-9]", word)
        closes = re.search(f"{_PLUS_MINUS}$", before) and re.match(r"\.?[0-9]", word)
        if opens or lower or closes:
            joined[-1] += word
        else:
            joined.append(word)
    return joined


def _refuse_unknown(parser: argparse.ArgumentParser, unknown: list[str]) -> None:
    import difflib

    known, first = list(parser._option_string_actions), unknown[0].partition("=")[0]
    near = [name for name in known if name.startswith(first)] or difflib.get_close_matches(
        first, known, 1
    )
    hint = f"; did you mean {' or '.join(near)}?" if near and first.startswith("--") else ""
    if not first.startswith("-"):
        hint = "; a value with spaces needs quotes, and counts go together, as in -n 1,3"
    parser.error(f"unrecognized arguments: {' '.join(unknown)}{hint}")


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    arguments, unknown = parser.parse_known_args(_rejoined(sys.argv[1:] if argv is None else argv))
    if unknown:
        _refuse_unknown(getattr(arguments, "parser", parser), unknown)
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

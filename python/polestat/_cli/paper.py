"""polestat paper"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from .._arguments import as_threads
from . import options

_FILES = """\
from Conrad et al., arXiv:hep-ex/0206034, each as PNG, PDF and CSV:
  table1               its intervals, beside the printed values
  figure1, figure2     the coverage of fc and rw in the fixed ensemble
  figure3              the mean coverage in the varied ensemble
  open-study-METHOD    the coverage of fc, rw and hill in the measured ensemble
  open-study-summary   the minimum and the mean of each of those curves
"""


def add(commands: options.Commands) -> None:
    parser = options.add_command(
        commands,
        "paper",
        run,
        "the paper's table and figures, and the study that it left open",
        ["figures", "figures --overwrite"],
        _FILES,
    )
    parser.add_argument("folder", metavar="DIR", help="where to write; it is made if need be")
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results")
    options.add_threads(parser)


def run(arguments: argparse.Namespace) -> None:
    from .._paper import write_paper

    report = write_paper(Path(arguments.folder), arguments.overwrite, as_threads(arguments.threads))
    sys.stdout.write(report)
    print(f"note: the figures and their data are in {arguments.folder}", file=sys.stderr)

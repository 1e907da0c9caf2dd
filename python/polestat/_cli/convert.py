"""polestat convert"""

from __future__ import annotations

import argparse
import os
import sys

from .._model.combination import as_combination
from .._model.saved import FORMAT
from . import inputs, options

# A saved model names its format first.
_HEAD_BYTES = 100


def add(commands: options.Commands) -> None:
    parser = options.add_command(
        commands,
        "convert",
        run,
        "save any model as one JSON file, which Python and C++ read",
        [
            "card.txt model.json",
            "background.json model.json --patch signals.json#m300 --fix lumi",
            "run2.txt run3.txt both.json --combine",
        ],
        epilog="",
    )
    parser.add_argument(
        "model",
        nargs="+",
        metavar="MODEL",
        help="a datacard, a workspace, a table or a saved model",
    )
    parser.add_argument("saved", metavar="FILE", help="the file to write")
    inputs.add_model_options(parser, parser.add_argument_group("how to read the model"))


def run(arguments: argparse.Namespace) -> None:
    if os.path.isfile(arguments.saved):
        with open(arguments.saved, "rb") as file:
            head = file.read(_HEAD_BYTES)
        if head and f'"{FORMAT}"'.encode() not in head:
            raise ValueError(
                f"{arguments.saved} exists and is no saved model, so it is not overwritten; the "
                "last name is that of the file to write"
            )
    model = as_combination(inputs.model_from(arguments))
    model.save(arguments.saved)
    print(f"{arguments.saved}: {model._brief}")
    sys.stderr.writelines(f"note: {note}\n" for note in model._notes)

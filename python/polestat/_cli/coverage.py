"""polestat coverage"""

from __future__ import annotations

import argparse
import sys
from typing import Any

from .._coverage.coverage import ENSEMBLES, coverage
from .._model.experiment import Experiment
from .._model.notation import parse_number
from . import inputs, options

_ENSEMBLES = """\
ensembles:
  measured   the true values are fixed; each experiment measures them anew and builds its own belt
  fixed      the true values are the nominal ones; every experiment uses the stated distributions
  varied     the true values are drawn anew for each experiment from the stated distributions

"""


def add(commands: options.Commands) -> None:
    parser = options.add_command(
        commands,
        "coverage",
        run,
        "how often the interval contains the true signal",
        [
            "-b 2 --efficiency 1+-0.4 --signal 0:20:0.1 --plot coverage.pdf",
            "-b 10 --method rw --ensemble fixed --signal 0.5 2.5 6",
            "-b 3 --true-background 3+-1 --signal 0:10:1   # an ignored uncertainty",
            "--efficiency 1+-0.4 --signal 3,6 --toys 2000 --seed 1",
            "--model card.txt --signal 1",
        ],
        _ENSEMBLES + options.NOTATION,
    )
    options.add_signals(parser)
    parser.add_argument(
        "--ensemble", choices=ENSEMBLES, default="measured", help="default: measured"
    )
    inputs.add_experiment(parser)
    truth = parser.add_argument_group("truth", "What generates the data, where it differs.")
    for name in Experiment._fields:
        metavar = "RHO" if name == "correlation" else "QUANTITY"
        truth.add_argument(f"--true-{name.replace('_', '-')}", metavar=metavar)
    options.add_method(parser)
    parser.add_argument("--toys", metavar="N", help="run N pseudo-experiments instead of summing")
    parser.add_argument("--seed", type=int, help="for toys and quasi-Monte Carlo")
    options.add_tolerance(parser, "the measured ensemble")
    parser.add_argument(
        "--find-dips",
        action="store_true",
        help="look for the minimum between the signals too (always done without --signal)",
    )
    options.add_threads(parser)
    options.add_output(parser, "the coverage against the signal")


def run(arguments: argparse.Namespace) -> None:
    options.check_plot(arguments)
    experiment = inputs.model_from(arguments)
    changes = {name: getattr(arguments, f"true_{name}") for name in Experiment._fields}
    changes = {name: text for name, text in changes.items() if text is not None}
    if "correlation" in changes:
        changes["correlation"] = parse_number(changes["correlation"], "true correlation")
    truth = None
    if changes:
        if not isinstance(experiment, Experiment):
            raise ValueError(
                "the --true options are for one channel; for a model, use truth= in Python"
            )
        truth = experiment.replace(**changes)
    toys: Any = None if arguments.toys is None else parse_number(arguments.toys, "toys")
    result = coverage(
        options.signals_from(arguments, experiment),
        experiment,
        ensemble=arguments.ensemble,
        method=arguments.method,
        cl=options.cl_from(arguments),
        monotone=arguments.monotone,
        truth=truth,
        seed=arguments.seed,
        threads=arguments.threads,
        find_dips=arguments.find_dips or not arguments.signal,
        toys=toys,
        tolerance=options.tolerance_from(arguments),
    )
    if result.toys and arguments.seed is None:
        print(f"note: --seed {result.seed} repeats these toys", file=sys.stderr)
    options.show(result, arguments, lambda plot, ax: plot.coverage(result, ax=ax))

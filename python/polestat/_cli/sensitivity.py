"""polestat sensitivity"""

from __future__ import annotations

import argparse

from .._inference.sensitivity import sensitivity
from .._model.notation import parse_number
from .._model.quantities import moved_to
from .._model.ranges import parse_range
from . import options


def add(commands: options.Commands) -> None:
    parser = options.add_command(
        commands,
        "sensitivity",
        run,
        "the upper limit to expect before looking at the data",
        ["-b 3+-0.5 --efficiency 0.8+-10%", "--method cls --backgrounds 0:10:0.25 --plot band.pdf"],
    )
    parser.add_argument("-s", "--signal", default="0", help="the true signal (default 0)")
    options.add_experiment(parser)
    parser.add_argument(
        "--backgrounds",
        metavar="RANGE",
        help="a row for each of these values of the background, with its shape and absolute "
        "width kept: START:STOP[:STEP], or a list with commas",
    )
    options.add_method(parser)
    parser.add_argument("--seed", type=int, help="for random draws (default 0)")
    options.add_threads(parser)
    options.add_output(parser, "the expected limit with its one- and two-sigma bands")


def run(arguments: argparse.Namespace) -> None:
    options.check_plot(arguments)
    experiment = options.experiment_from(arguments)
    if arguments.backgrounds:
        values = parse_range(arguments.backgrounds, "backgrounds")
        experiment = experiment.replace(background=moved_to(experiment.background, values))
    result = sensitivity(
        experiment,
        method=arguments.method,
        cl=options.cl_from(arguments),
        signal=parse_number(arguments.signal, "signal"),
        monotone=arguments.monotone,
        threads=arguments.threads,
        seed=arguments.seed,
    )
    options.show(result, arguments, lambda plot, ax: plot.sensitivity(result, ax=ax))

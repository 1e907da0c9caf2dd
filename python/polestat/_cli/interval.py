"""polestat interval"""

from __future__ import annotations

import argparse
from typing import Any

from .._inference.intervals import interval
from . import options


def add(commands: options.Commands) -> None:
    parser = options.add_command(
        commands,
        "interval",
        run,
        "the confidence interval for an observed count",
        [
            "-n 6 -b 12 --efficiency 1+-0.4 --method rw",
            "-n 3 -b sideband:6/5 --efficiency 2.5e6+-8% --cl 95% --format json",
            "-n 0 -b 3 --monotone",
            '-n 2 -b "(sideband:4 * 0.16) + (0.22 * lnN:1.3)" --efficiency 1.47',
            "-n 6 -b 12 --efficiency 1+-0.4 --plot limit.pdf --vary efficiency",
        ],
    )
    options.add_observed(parser, required=True)
    options.add_experiment(parser)
    options.add_method(parser)
    options.add_integration(parser)
    options.add_tolerance(parser, options.LIMIT_ERROR)
    options.add_threads(parser)
    options.add_output(parser, "the belt with the count and its interval")
    parser.add_argument(
        "--vary",
        choices=("efficiency", "background", "background-efficiency"),
        help="with --plot: draw the limit against this quantity's uncertainty instead",
    )


def run(arguments: argparse.Namespace) -> None:
    if arguments.vary and not arguments.plot:
        raise ValueError("--vary needs --plot")
    options.check_plot(arguments)
    result = interval(
        options.observed_from(arguments),
        options.experiment_from(arguments),
        method=arguments.method,
        cl=options.cl_from(arguments),
        monotone=arguments.monotone,
        integration=options.integration_from(arguments),
        threads=arguments.threads,
        tolerance=options.tolerance_from(arguments),
        seed=arguments.seed,
    )

    def draw(plot: Any, ax: Any) -> None:
        if arguments.vary:
            plot.uncertainty(result, arguments.vary, ax=ax)
        else:
            plot.belt(result, ax=ax)

    options.show(result, arguments, draw)

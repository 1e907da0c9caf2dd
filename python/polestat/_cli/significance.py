"""polestat significance"""

from __future__ import annotations

import argparse

from .._inference.probability import significance
from . import options


def add(commands: options.Commands) -> None:
    parser = options.add_command(
        commands,
        "significance",
        run,
        "how unlikely the count is without a signal",
        ["-n 15 -b 3+-0.5", "-n 9 -b sideband:4/5 --format json"],
    )
    options.add_observed(parser, required=True)
    options.add_experiment(parser)
    options.add_tolerance(parser, "a p-value that needs random draws, as a share of it", seed=True)
    options.add_output(parser)


def run(arguments: argparse.Namespace) -> None:
    observed = options.observed_from(arguments)
    result = significance(
        observed,
        options.experiment_from(arguments),
        tolerance=options.tolerance_from(arguments),
        seed=arguments.seed,
    )
    options.show(result, arguments)

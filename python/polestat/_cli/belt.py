"""polestat belt"""

from __future__ import annotations

import argparse

from .._inference.belts import belt
from . import inputs, options


def add(commands: options.Commands) -> None:
    parser = options.add_command(
        commands,
        "belt",
        run,
        "the counts that are accepted at each signal",
        [
            "-b 3 --signal 0:10:0.5",
            "-n 6 -b 12 --efficiency 1+-0.2 --method rw --signal 0:15 --plot belt.pdf",
        ],
    )
    options.add_signals(parser)
    inputs.add_observed(parser, ", for conditioned methods and the plot")
    inputs.add_experiment(parser, models=False)
    options.add_method(parser, monotone=False)
    options.add_integration(parser)
    options.add_threads(parser)
    options.add_output(parser, "the belt")


def run(arguments: argparse.Namespace) -> None:
    if arguments.seed is not None and arguments.samples is None:
        raise ValueError("--seed needs --samples")
    options.check_plot(arguments)
    experiment = inputs.experiment_from(arguments)
    observed = inputs.observed_from(arguments, experiment, required=False)
    result = belt(
        experiment,
        options.signals_from(arguments, experiment, observed),
        method=arguments.method,
        cl=options.cl_from(arguments),
        observed=observed,
        integration=options.integration_from(arguments),
        threads=arguments.threads,
    )
    options.show(result, arguments, lambda plot, ax: plot.belt(result, ax=ax))

"""polestat interval"""

from __future__ import annotations

import argparse
from typing import Any

from .._coverage.draws import is_drawn
from .._inference.intervals import interval
from . import inputs, options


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
            "-n 4 --off 50 --alpha 0.027 --method berger-boos --cl 2sigma",
            "--model card.txt --method cls-profile --cl 95%",
            "--model cards/*.txt --method cls-asymptotic --expected --plot limits.pdf",
        ],
    )
    inputs.add_observed(parser)
    inputs.add_experiment(parser)
    options.add_method(parser)
    options.add_integration(parser)
    options.add_tolerance(parser, options.LIMIT_ERROR)
    options.add_threads(parser)
    options.add_output(parser, "the belt with the interval, or the limits of many models")
    parser.add_argument(
        "--vary",
        choices=("efficiency", "background", "background-efficiency"),
        help="with --plot: draw the limit against this quantity's uncertainty instead",
    )
    parser.add_argument(
        "--draw",
        choices=("likelihood", "channels"),
        help="with --plot: the likelihood or CLs against the signal (a model's default), or each "
        "channel's own limit",
    )
    options.add_extras(parser)


def run(arguments: argparse.Namespace) -> int:
    if (arguments.vary or arguments.draw) and not arguments.plot:
        raise ValueError(f"--{'vary' if arguments.vary else 'draw'} needs --plot")
    if arguments.vary and (arguments.model or arguments.draw):
        raise ValueError("--vary is for one channel, and a plot of its own")
    options.check_plot(arguments)
    if inputs.has_many(arguments) or arguments.expected or arguments.significance:
        return _run_table(arguments)
    model = inputs.model_from(arguments)
    result = interval(
        inputs.observed_from(arguments, model),
        model,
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
            has_belt = not (
                arguments.model or is_drawn(model, result.method) or result.observed % 1
            )
            getattr(plot, arguments.draw or ("belt" if has_belt else "likelihood"))(result, ax=ax)

    options.show(result, arguments, draw)
    return 0


def _run_table(arguments: argparse.Namespace) -> int:
    if not arguments.model or arguments.observed is not None:
        raise ValueError(
            "--expected and --significance are for models with their own counts; otherwise use "
            "polestat sensitivity and polestat significance"
        )
    if arguments.monotone or arguments.samples or arguments.draw:
        raise ValueError("--monotone, --samples and --draw do not apply to a table of models")
    from .._scans.models import batch_models

    result = batch_models(
        arguments.model,
        patches=arguments.patch,
        measurement=arguments.measurement,
        keep=arguments.keep,
        method=arguments.method or "fc-profile",
        cl=options.cl_from(arguments),
        expected=arguments.expected or bool(arguments.plot),
        significance=arguments.significance,
        threads=arguments.threads,
        tolerance=options.tolerance_from(arguments),
        seed=arguments.seed,
    )
    options.show(result, arguments, lambda plot, ax: plot.limits(result, ax=ax), notes=False)
    return inputs.report(result)

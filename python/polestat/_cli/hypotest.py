"""polestat hypotest"""

from __future__ import annotations

import argparse
from typing import Any

from .._model.model import AnyModel
from .._model.ranges import parse_range
from .._output.result import Result
from . import inputs, options


def add(commands: options.Commands) -> None:
    parser = options.add_command(
        commands,
        "hypotest",
        run,
        "CLs, or another method's p-value, at one signal",
        [
            "-n 2 -b 3+-0.5 --signal 4",
            "--model card.txt --method cls-asymptotic --plot cls.pdf",
            "--model background.json --patch signals.json --method cls-asymptotic --format csv",
        ],
    )
    parser.add_argument(
        "-s",
        "--signal",
        nargs="+",
        default=["1"],
        metavar="S",
        help="the signal to test (default 1); for one model also a list, or START:STOP[:STEP]; "
        "for two parameters of interest, a value of each",
    )
    inputs.add_observed(parser)
    inputs.add_experiment(parser)
    parser.add_argument(
        "--method",
        help="see below, but for bayes (default cls-profile; fc-profile where that cannot apply)",
    )
    options.list_methods(parser)
    parser.add_argument(
        "--cl", default="0.9", help="the level that a plot marks, and of berger-boos (default 0.9)"
    )
    options.add_tolerance(parser, "a p-value that needs random draws, as a share of it", seed=True)
    options.add_threads(parser)
    options.add_output(parser, "the p-value against the signal")


def run(arguments: argparse.Namespace) -> int:
    from .._inference.hypotest import hypotest

    options.check_plot(arguments)
    signals = parse_range(",".join(arguments.signal), "signal")
    is_alone = not inputs.has_many(arguments)
    is_pair = signals.size == len(arguments.poi) == 2
    if signals.size > 1 and (arguments.plot or not (is_alone or is_pair)):
        raise ValueError("give one --signal with --plot, or with several models")

    def work(model: AnyModel, threads: int | None) -> Result:
        return hypotest(
            inputs.observed_from(arguments, model, required=is_alone),
            model,
            signals if signals.size > 1 else signals[0],
            method=arguments.method,
            cl=options.cl_from(arguments),
            threads=threads,
            tolerance=options.tolerance_from(arguments),
            seed=arguments.seed,
        )

    def draw(plot: Any, result: Result, ax: Any) -> None:
        plot.likelihood(result, ax=ax)

    return inputs.each_model(arguments, work, "Tests of one signal", draw)

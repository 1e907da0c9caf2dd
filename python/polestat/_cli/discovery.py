"""polestat discovery"""

from __future__ import annotations

import argparse
from typing import Any

from .._model.model import AnyModel
from .._model.notation import parse_number
from .._output.result import Result
from .._planning.discovery import discovery, expected_significance
from . import inputs, options


def add(commands: options.Commands) -> None:
    parser = options.add_command(
        commands,
        "discovery",
        run,
        "the least signal that would be found, or the significance that a signal would give",
        [
            "-b 3+-0.5 --z 5 --power 50%",
            "-b 1.23 --p-value 5%",
            "-b 3+-10% --exposures 1:20 --plot reach.pdf",
            "--model card.txt --signal 2 --method profile",
        ],
    )
    inputs.add_experiment(parser)
    inputs.add_scans(parser)
    group = parser.add_mutually_exclusive_group()
    group.add_argument("--z", help="the threshold in one-sided standard deviations (default 5)")
    group.add_argument("--p-value", metavar="P", help="the threshold as a rate of false alarms")
    group.add_argument("-s", "--signal", help="give the median significance of this signal instead")
    parser.add_argument("--power", help="how often the signal is to be found (default 50%%)")
    options.add_test(parser)
    options.add_tolerance(parser, "a result that needs random draws (default 0.03)", seed=True)
    options.add_threads(parser)
    options.add_output(parser, "the result against --backgrounds or --exposures")


def run(arguments: argparse.Namespace) -> int:
    options.check_plot(arguments)
    if arguments.plot and not (arguments.backgrounds or arguments.exposures):
        raise ValueError("--plot needs --backgrounds or --exposures")
    if arguments.signal and arguments.power:
        raise ValueError("--power has no effect with --signal, which gives the median")
    given: dict[str, Any] = {
        name: parse_number(text, name)
        for name in ("signal", "z", "p_value", "power", "tolerance")
        if (text := getattr(arguments, name)) is not None
    }

    def work(model: AnyModel, threads: int | None) -> Result:
        function = expected_significance if "signal" in given else discovery
        settings = {"method": arguments.method, "threads": threads, "seed": arguments.seed}
        return function(experiment=model, **given, **settings)

    def draw(plot: Any, result: Result, ax: Any) -> None:
        plot.discovery(result, inputs.exposures_from(arguments), ax=ax)
        if arguments.exposures:
            ax.set_xlabel("Exposure")

    title = "Median significances" if "signal" in given else "Discoverable signals"
    return inputs.each_model(arguments, work, title, draw)

"""polestat fit"""

from __future__ import annotations

import argparse

from .._inference.fit import fit
from . import inputs, options


def add(commands: options.Commands) -> None:
    parser = options.add_command(
        commands,
        "fit",
        run,
        "the best-fit signal, and each uncertainty's pull and impact",
        ["--model card.txt --plot pulls.pdf", "--model card.txt --plot counts.pdf --draw counts"],
    )
    inputs.add_observed(parser)
    inputs.add_experiment(parser)
    options.add_output(parser, "the fit")
    parser.add_argument(
        "--draw",
        choices=("pulls", "counts", "likelihood"),
        help="with --plot: pulls and impacts (default), the counts over the fitted yields, or the "
        "likelihood against the signal",
    )


def run(arguments: argparse.Namespace) -> None:
    if arguments.draw and not arguments.plot:
        raise ValueError("--draw needs --plot")
    options.check_plot(arguments)
    model = inputs.model_from(arguments)
    result = fit(inputs.observed_from(arguments, model), model)
    name = arguments.draw or ("pulls" if result.parameters else "likelihood")
    options.show(result, arguments, lambda plot, ax: getattr(plot, name)(result, ax=ax))

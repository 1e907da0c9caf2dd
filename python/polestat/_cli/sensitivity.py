"""polestat sensitivity"""

from __future__ import annotations

import argparse
from typing import Any

from .._arguments import as_method
from .._model.model import AnyModel
from .._model.notation import parse_number
from .._output.formats import percent
from .._planning.sensitivity import FITTED, Sensitivity, sensitivity
from . import inputs, options


def add(commands: options.Commands) -> None:
    parser = options.add_command(
        commands,
        "sensitivity",
        run,
        "the upper limit to expect before looking at the data",
        [
            "-b 3+-0.5 --efficiency 0.8+-10%",
            "--method cls --backgrounds 0:10:0.25 --plot band.pdf",
            "--model card.txt --method cls-asymptotic --cl 95%",
            "--model card.txt --method cls-asymptotic --exposures 1:10:1 --plot projection.pdf",
        ],
    )
    parser.add_argument("-s", "--signal", default="0", help="the true signal (default 0)")
    inputs.add_experiment(parser)
    inputs.add_scans(parser)
    inputs.add_observed(parser, ", to which cls-asymptotic and cls-profile then fit the background")
    options.add_method(parser)
    options.add_tolerance(parser, "a limit that needs random draws, as a share of it", seed=True)
    options.add_threads(parser)
    options.add_output(parser, "the expected limit with its one- and two-sigma bands")


def run(arguments: argparse.Namespace) -> int:
    options.check_plot(arguments)
    signal, cl = parse_number(arguments.signal, "signal"), options.cl_from(arguments)
    is_projection = arguments.blind or arguments.scale or (arguments.model and arguments.exposures)
    fits = as_method(arguments.method or "fc") in FITTED and not (signal or is_projection)
    # Here --blind only keeps the counts of a file out of the fit.
    arguments.blind = False

    def work(model: AnyModel, threads: int | None) -> Sensitivity:
        wanted = fits or arguments.observed is not None
        return sensitivity(
            model,
            method=arguments.method,
            cl=cl,
            signal=signal,
            monotone=arguments.monotone,
            threads=threads,
            seed=arguments.seed,
            observed=inputs.observed_from(arguments, model, required=False) if wanted else None,
            tolerance=options.tolerance_from(arguments),
        )

    def draw(plot: Any, result: Sensitivity, ax: Any) -> None:
        plot.sensitivity(result, inputs.exposures_from(arguments), ax=ax)
        if arguments.exposures:
            ax.set_xlabel("Exposure")

    title = f"Expected {percent(cl)} upper limits{', after the fit to any data' * fits}"
    return inputs.each_model(arguments, work, title, draw)

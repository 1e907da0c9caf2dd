"""polestat region"""

from __future__ import annotations

import argparse

from .._model.combination import as_combination
from .._model.ranges import parse_range
from . import inputs, options


def add(commands: options.Commands) -> None:
    parser = options.add_command(
        commands,
        "region",
        run,
        "the confidence region of two parameters of interest",
        [
            "--model card.txt --poi r k --plot region.pdf",
            "--model card.txt --poi r k -x 0:5:0.25 -y 0.5:1.5:0.05 --format csv",
        ],
        epilog="",
    )
    inputs.add_observed(parser, " in each channel, as in 1,3")
    group = parser.add_argument_group("model")
    group.add_argument(
        "--model",
        nargs="+",
        action="extend",
        required=True,
        metavar="FILE",
        help="a datacard, a workspace, a table or a saved model",
    )
    inputs.add_model_options(parser, group)
    for name, which in (("x", "first"), ("y", "second")):
        parser.add_argument(
            f"-{name}",
            f"--{name}",
            metavar="RANGE",
            help=f"the grid of the {which} parameter: START:STOP[:STEP], or a list with commas "
            "(default: one that holds the region)",
        )
    parser.add_argument("--method", default="fc-profile", help="fc-profile (default) or profile")
    options.add_cl(parser)
    options.add_tolerance(parser, "p-values near 1 - cl, as a share (default 0.03)", seed=True)
    options.add_threads(parser)
    options.add_output(parser, "the contours and the best fit")


def run(arguments: argparse.Namespace) -> None:
    from .._inference.region import region

    options.check_plot(arguments)
    model = as_combination(inputs.model_from(arguments))
    grids = (
        text and parse_range(text, name) for name, text in (("x", arguments.x), ("y", arguments.y))
    )
    result = region(
        inputs.observed_from(arguments, model),
        model,
        *grids,
        method=arguments.method,
        cl=options.cl_from(arguments),
        threads=arguments.threads,
        tolerance=options.tolerance_from(arguments),
        seed=arguments.seed,
    )
    options.show(result, arguments, lambda plot, ax: plot.region(result, ax=ax))
    inputs.note_if_blind(arguments)

"""polestat significance"""

from __future__ import annotations

import argparse

from .._inference.significance import Significance, significance
from .._model.model import AnyModel
from . import inputs, options


def add(commands: options.Commands) -> None:
    parser = options.add_command(
        commands,
        "significance",
        run,
        "how unlikely the count is without a signal",
        [
            "-n 15 -b 3+-0.5",
            "-n 4 --off 50 --alpha 0.027 --method profile",
            "--model card.txt --method fc-profile",
        ],
    )
    inputs.add_observed(parser)
    inputs.add_experiment(parser)
    options.add_test(parser)
    options.add_tolerance(parser, "a p-value that needs random draws, as a share of it", seed=True)
    options.add_threads(parser)
    options.add_output(parser)


def run(arguments: argparse.Namespace) -> int:
    is_alone = not inputs.has_many(arguments)

    def work(model: AnyModel, threads: int | None) -> Significance:
        return significance(
            inputs.observed_from(arguments, model, required=is_alone),
            model,
            method=arguments.method,
            threads=threads,
            tolerance=options.tolerance_from(arguments),
            seed=arguments.seed,
        )

    return inputs.each_model(arguments, work, "Significances")

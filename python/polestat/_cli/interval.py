"""polestat interval"""

from __future__ import annotations

import argparse
from typing import Any

from .._coverage.draws import is_drawn
from .._inference.intervals import interval
from .._model.model import AnyModel
from . import inputs, options, scans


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
            "--model card.txt --method cls-asymptotic --expected --blind",
            "--model 'm*.txt' --method cls-asymptotic --theory xsec.csv --plot limits.pdf",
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
    scans.add(parser)


def run(arguments: argparse.Namespace) -> int:
    if (arguments.vary or arguments.draw) and not arguments.plot:
        raise ValueError(f"--{'vary' if arguments.vary else 'draw'} needs --plot")
    if arguments.vary and (arguments.model or arguments.draw):
        raise ValueError("--vary is for one channel, and a plot of its own")
    if arguments.blind and (arguments.observed is not None or arguments.significance):
        raise ValueError("--blind takes the nominal counts, so leave out -n and --significance")
    options.check_plot(arguments)
    has_columns = arguments.expected or arguments.significance or scans.are_asked_for(arguments)
    if inputs.has_many(arguments) or has_columns:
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
    inputs.note_if_blind(arguments)
    return 0


def _run_table(arguments: argparse.Namespace) -> int:
    if arguments.samples or arguments.draw or arguments.vary:
        raise ValueError("--samples, --draw and --vary do not apply to a table of limits")
    from .._scans.models import table_of, table_of_places, with_notes
    from .._scans.rows import Row, limit_row, request_of

    method = arguments.method or ("fc-profile" if arguments.model else "fc")
    level, draws = options.cl_from(arguments), (options.tolerance_from(arguments), arguments.seed)
    extras = scans.needs_expected(arguments), arguments.significance
    request = request_of(method, level, arguments.monotone, *draws, *extras)
    defaults = request[:3]
    theory, sources = scans.prepare(arguments), inputs.sources_from(arguments)
    if theory is not None:
        scanned = [] if arguments.combine else sources
        scans.check_theory(table_of_places(scanned, defaults), theory, arguments)

    def work(model: AnyModel, threads: int | None) -> Row:
        required = not (arguments.model or arguments.blind)
        observed = inputs.observed_from(arguments, model, required=required)
        return limit_row(observed, model, request, threads, blind=arguments.blind)

    if sources:
        table = inputs.table_of_models(arguments, work, defaults)
    else:
        experiment = inputs.experiment_from(arguments)
        given = {"observed": inputs.observed_from(arguments, experiment, required=False)}
        row = ({} if arguments.blind else given) | experiment.to_dict()
        table = table_of(
            [row | with_notes(work(experiment, arguments.threads), experiment)], defaults
        )
        table = inputs.marked_if_blind(table, arguments)
    options.show(table, arguments, notes=False)
    status = inputs.report(table)
    scans.finish(table, theory, arguments, is_text=arguments.format == "text")
    return status

"""The options that several commands share, and how they print."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Callable
from typing import Any, NoReturn, TypeAlias

from .._arguments import METHODS, Floats
from .._model.experiment import QUANTITIES, Experiment
from .._model.notation import examples, parse_number
from .._model.options import MonteCarlo
from .._model.ranges import parse_range
from .._output.formats import FORMATS
from .._output.result import Result

Commands: TypeAlias = "argparse._SubParsersAction[Any]"

_FORMS = [
    ("12", "known exactly"),
    *examples(),
    ("0.8 * lnN:1.1@lumi", "a product; distributions of one @name share their uncertainty"),
    ("(2+-1) + (0.5 * lnN:1.3)", "a sum; each uncertain term needs its brackets"),
]
NOTATION = "a QUANTITY is written:\n" + "".join(
    f"  {form:26}{meaning}\n" for form, meaning in _FORMS
)
LIMIT_ERROR = "a limit that needs random draws, as a share of it (default 0.01)"


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a longer option is added.
        super().__init__(
            formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False, **settings
        )
        # So that -5e-1 and -1+-2 reach the checks that can explain them.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"polestat: error: {message}\nTry '{self.prog} --help'.\n")


def add_command(
    commands: Commands,
    name: str,
    run: Callable[[argparse.Namespace], int | None],
    summary: str,
    uses: list[str],
    epilog: str = NOTATION,
) -> argparse.ArgumentParser:
    listed = "".join(f"  polestat {name} {example}\n" for example in uses)
    parser: argparse.ArgumentParser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=f"{epilog}\nexamples:\n{listed}",
    )
    parser.set_defaults(run=run)
    return parser


def add_observed(parser: argparse.ArgumentParser, *, required: bool, use: str = "") -> None:
    parser.add_argument(
        "-n", "--observed", metavar="N", required=required, help=f"the number of events{use}"
    )


def add_experiment(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("experiment")
    group.add_argument(
        "-b", "--background", metavar="QUANTITY", default="0", help="expected events (default 0)"
    )
    group.add_argument(
        "--efficiency",
        metavar="QUANTITY",
        default="1",
        help="events per unit of signal, on any scale (default 1)",
    )
    group.add_argument(
        "--background-efficiency",
        metavar="QUANTITY",
        default="1",
        help="a factor on the background (default 1)",
    )
    group.add_argument(
        "--correlation", metavar="RHO", default="0", help="of the two efficiencies (default 0)"
    )


def add_cl(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--cl", default="0.9", help="confidence level: 0.9 (default) or 90%%")


def add_method(parser: argparse.ArgumentParser, *, monotone: bool = True) -> None:
    parser.add_argument("--method", default="fc", help=f"{', '.join(METHODS)} or cls (default fc)")
    add_cl(parser)
    if monotone:
        parser.add_argument(
            "--monotone",
            action="store_true",
            help="fc only: the highest upper limit over this and all larger backgrounds, "
            "as in the tables of Feldman and Cousins",
        )


def add_integration(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--samples", metavar="N", help="integrate by Monte Carlo with N draws, as a cross-check"
    )
    parser.add_argument("--seed", type=int, help="for random draws (default 0)")


def add_tolerance(parser: argparse.ArgumentParser, where: str, *, seed: bool = False) -> None:
    parser.add_argument("--tolerance", metavar="E", help=f"the error allowed in {where}")
    if seed:
        parser.add_argument("--seed", type=int, help="for random draws (default 0)")


def tolerance_from(arguments: argparse.Namespace) -> float | None:
    return None if arguments.tolerance is None else parse_number(arguments.tolerance, "tolerance")


def add_signals(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-s",
        "--signal",
        nargs="+",
        metavar="S",
        help="START:STOP[:STEP], or a list (default: from 0 to twice the expected limit)",
    )


def add_threads(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--threads", type=int, metavar="N", help="default: all available CPUs")


def add_output(parser: argparse.ArgumentParser, plot: str = "") -> None:
    parser.add_argument("--format", choices=FORMATS, default="text", help="default: text")
    if plot:
        parser.add_argument("--plot", metavar="FILE", help=f"draw {plot} (.png, .pdf or .svg)")


def experiment_from(arguments: argparse.Namespace) -> Experiment:
    quantities = {name: getattr(arguments, name) for name in QUANTITIES}
    return Experiment(**quantities, correlation=parse_number(arguments.correlation, "correlation"))


def observed_from(arguments: argparse.Namespace) -> Any:
    return None if arguments.observed is None else parse_number(arguments.observed, "observed")


def cl_from(arguments: argparse.Namespace) -> float:
    return parse_number(arguments.cl, "cl")


def integration_from(arguments: argparse.Namespace) -> MonteCarlo | None:
    if arguments.samples is None:
        return None
    samples: Any = parse_number(arguments.samples, "samples")
    return MonteCarlo(samples, arguments.seed or 0)


def signals_from(arguments: argparse.Namespace, experiment: Experiment) -> Floats:
    if arguments.signal:
        return parse_range(",".join(arguments.signal), "signal")
    from .._inference.sensitivity import relevant_signals

    observed = observed_from(arguments) if "observed" in arguments else None
    return relevant_signals(experiment, cl_from(arguments), observed)


def check_plot(arguments: argparse.Namespace) -> None:
    """Refuses a plot that could not be saved before any work is done."""
    if arguments.plot:
        from .._output.figures import check_figure_path

        check_figure_path(arguments.plot)


def show(
    result: Result, arguments: argparse.Namespace, draw: Callable[[Any, Any], Any] | None = None
) -> None:
    """Prints the result and its notes, and saves `draw(plot, ax)` if a plot was asked for."""
    sys.stdout.write(result.format(arguments.format))
    sys.stdout.flush()
    for note in result._all_remarks():
        print(f"note: {note}", file=sys.stderr)
    if draw and arguments.plot:
        from .. import plot
        from .._output.figures import new_figure

        figure = new_figure()
        draw(plot, figure.subplots())
        plot.save(figure, arguments.plot)

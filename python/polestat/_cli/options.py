"""The options that several commands share, and how they print."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Callable
from typing import Any, NoReturn, TypeAlias

from .. import _core
from .._arguments import Floats, as_method
from .._model.model import AnyModel
from .._model.notation import examples, parse_level, parse_number
from .._model.options import MonteCarlo
from .._model.ranges import parse_range
from .._model.traits import default_method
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
METHOD_TITLES = "methods:\n" + "".join(f"  {k:26}{title}\n" for k, title in _core.titles.items())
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
    parser.set_defaults(run=run, parser=parser)
    return parser


def add_cl(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--cl", default="0.9", help="confidence level: 0.9 (default), 90%% or 3sigma (two-sided)"
    )


def list_methods(parser: argparse.ArgumentParser) -> None:
    parser.epilog = f"{METHOD_TITLES}\n{parser.epilog}"


def add_test(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--method",
        help="fc (averaged over the uncertainties), profile (the likelihood ratio; Li and Ma for a "
        "sideband) or fc-profile (that ratio, calibrated); the default is fc, or profile for a "
        "model that fc cannot take, such as one with a free parameter",
    )


def add_method(parser: argparse.ArgumentParser, *, monotone: bool = True) -> None:
    """The default is left open if the parser takes a model."""
    if parser.get_default("patch") is None:
        parser.add_argument("--method", default="fc", help="see below (default fc)")
    else:
        parser.add_argument("--method", help="see below (default fc; with --model, fc-profile)")
    list_methods(parser)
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


def add_extras(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("more columns")
    group.add_argument("--expected", action="store_true", help="the expected limit and its bands")
    group.add_argument(
        "--significance",
        nargs="?",
        const=True,
        default=False,
        metavar="METHOD",
        help="the p-value and z, by fc, profile or fc-profile; the default is that of polestat "
        "significance, whatever --method is",
    )


def add_threads(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--threads", type=int, metavar="N", help="default: all available CPUs")


def add_output(parser: argparse.ArgumentParser, plot: str = "") -> None:
    parser.add_argument("--format", choices=FORMATS, default="text", help="default: text")
    if plot:
        parser.add_argument("--plot", metavar="FILE", help=f"draw {plot} (.png, .pdf or .svg)")


def cl_from(arguments: argparse.Namespace) -> float:
    return parse_level(arguments.cl)


def integration_from(arguments: argparse.Namespace) -> MonteCarlo | None:
    if arguments.samples is None:
        return None
    samples: Any = parse_number(arguments.samples, "samples")
    return MonteCarlo(samples, arguments.seed or 0)


def signals_from(arguments: argparse.Namespace, model: AnyModel, observed: Any = None) -> Floats:
    if arguments.signal:
        return parse_range(",".join(arguments.signal), "signal")
    from .._planning.sensitivity import relevant_signals

    method = as_method(default_method(getattr(arguments, "method", None), model))
    return relevant_signals(model, cl_from(arguments), observed, method)


def check_plot(arguments: argparse.Namespace) -> None:
    """Refuses a plot that could not be saved before any work is done."""
    if arguments.plot:
        from .._output.figures import check_figure_path

        check_figure_path(arguments.plot)


def show(
    result: Result,
    arguments: argparse.Namespace,
    draw: Callable[[Any, Any], Any] | None = None,
    *,
    notes: bool = True,
) -> None:
    """Prints the result and its notes, and saves `draw(plot, ax)` if a plot was asked for."""
    sys.stdout.write(result.format(arguments.format))
    sys.stdout.flush()
    for note in result._all_remarks() if notes else ():
        print(f"note: {note}", file=sys.stderr)
    if draw and arguments.plot:
        from .. import plot
        from .._output.figures import new_figure

        figure = new_figure()
        draw(plot, figure.subplots())
        plot.save(figure, arguments.plot)

"""What a command works on: an experiment from its options, or model files."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .._arguments import as_method
from .._model.combination import as_combination
from .._model.experiment import QUANTITIES, Experiment
from .._model.model import AnyModel, Model
from .._model.notation import parse_number
from .._model.quantities import moved_to
from .._model.ranges import parse_range
from .._model.shapes import Sideband
from .._model.traits import nominal_counts
from .._output.formats import Shown, rounded
from .._output.result import Result
from . import options

if TYPE_CHECKING:
    from .._model.requests import Changes
    from .._readers.models.sources import Source
    from .._readers.tables.searches import Options as Defaults
    from .._scans.result import Batch
    from .._scans.rows import Row

_SHOWN_ERRORS = 20
_OF_EXPERIMENT = (*Experiment._fields, "off", "alpha", "backgrounds")
_CHANGES = ("combine", "poi", "fix", "channels", "scale")
_BLIND_NOTE = "The counts are the nominal ones without a signal, and none that were observed."
_OF_MODEL = ("patch", "measurement", "keep", "covariance", "mass")


def add_observed(parser: argparse.ArgumentParser, use: str = "") -> None:
    parser.add_argument("-n", "--observed", "--on", metavar="N", help=f"the number of events{use}")


def add_experiment(parser: argparse.ArgumentParser, *, models: bool = True) -> None:
    group = parser.add_argument_group("experiment")
    group.add_argument(
        "-b", "--background", "--bkg", metavar="QUANTITY", help="expected events (default 0)"
    )
    group.add_argument("--off", metavar="N", help="instead of -b: the events in an off region")
    group.add_argument("--alpha", help="with --off: the exposure of the on region over that one's")
    group.add_argument(
        "--efficiency",
        "--eff",
        metavar="QUANTITY",
        help="events per unit of signal, on any scale (default 1)",
    )
    group.add_argument(
        "--background-efficiency", metavar="QUANTITY", help="a factor on the background (default 1)"
    )
    group.add_argument("--correlation", metavar="RHO", help="of the two efficiencies (default 0)")
    if not models:
        return
    group = parser.add_argument_group("or a model, with its own counts unless -n 1,3 gives others")
    group.add_argument(
        "--model",
        nargs="+",
        action="extend",
        metavar="FILE",
        help="a Combine datacard, a pyhf workspace, or a table with a row for each channel",
    )
    add_model_options(parser, group)


def add_model_options(parser: argparse.ArgumentParser, group: argparse._ArgumentGroup) -> None:
    """Those on how to read a model go into the group."""
    group.add_argument(
        "--patch",
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE",
        help="for a workspace: a JSON patch, a whole patchset, or PATCHSET#NAME",
    )
    group.add_argument("--measurement", metavar="NAME", help="of a workspace (default: the first)")
    group.add_argument(
        "--keep", action="append", default=[], metavar="COLUMN", help="of a table: leave it unread"
    )
    group.add_argument("--mass", type=float, help="for a datacard: the number that fills in $MASS")
    group.add_argument(
        "--covariance",
        metavar="FILE",
        help="for a table: the covariance or correlation matrix of its backgrounds",
    )
    group = parser.add_argument_group("changes to a model, which apply in this order")
    group.add_argument(
        "--combine", action="store_true", default=None, help="make one model of all the files"
    )
    listed: dict[str, Any] = {"nargs": "+", "action": "extend", "default": [], "metavar": "NAME"}
    group.add_argument(
        "--poi",
        **listed,
        help="one or two parameters of interest, each also as NAME=LOW:HIGH; the signal stays free",
    )
    group.add_argument(
        "--fix",
        **listed,
        help="hold parameters at their starts, or as NAME=VALUE; a name may be a glob or a group",
    )
    group.add_argument("--channels", **listed, help="keep only these; a name may be a glob")
    group.add_argument(
        "--scale", metavar="FACTOR", help="multiply the exposure, and drop the observed counts"
    )
    group.add_argument(
        "--blind",
        action="store_true",
        help="take the nominal counts without a signal in place of the observed ones",
    )


def add_scans(parser: argparse.ArgumentParser) -> None:
    group = parser.add_mutually_exclusive_group()
    group.add_argument(
        "--backgrounds",
        metavar="RANGE",
        help="a row for each of these values of the background, with its shape and absolute "
        "width kept: START:STOP[:STEP], or a list with commas",
    )
    group.add_argument(
        "--exposures",
        metavar="RANGE",
        help="a row for each of these factors on both the efficiency and the background; "
        "for a model, as with --scale",
    )


def _given(arguments: argparse.Namespace, names: tuple[str, ...]) -> list[str]:
    return [
        f"--{x.replace('_', '-')}" for x in names if getattr(arguments, x, None) not in (None, [])
    ]


def exposures_from(arguments: argparse.Namespace) -> Any:
    text = getattr(arguments, "exposures", None)
    return parse_range(text, "exposures") if text else None


def experiment_from(arguments: argparse.Namespace) -> Experiment:
    given = {k: x for k in QUANTITIES if (x := getattr(arguments, k)) is not None}
    if _given(arguments, ("off", "alpha")):
        if arguments.off is None or arguments.alpha is None or "background" in given:
            raise ValueError("--off and --alpha go together, and take the place of --background")
        alpha = parse_number(arguments.alpha, "alpha")
        given["background"] = Sideband(parse_number(arguments.off, "off"), alpha=alpha)
    if arguments.correlation is not None:
        given["correlation"] = parse_number(arguments.correlation, "correlation")
    found = Experiment(**given)
    if text := getattr(arguments, "backgrounds", None):
        return found.replace(
            background=moved_to(found.background, parse_range(text, "backgrounds"))
        )
    if (factors := exposures_from(arguments)) is not None:
        scaled = {name: factors * getattr(found, name) for name in ("background", "efficiency")}
        return found.replace(**scaled)
    return found


def sources_from(arguments: argparse.Namespace) -> list[Source]:
    if not arguments.model:
        for option in _given(arguments, (*_OF_MODEL, *_CHANGES)):
            raise ValueError(f"{option} needs --model")
        return []
    for option in _given(arguments, _OF_EXPERIMENT):
        raise ValueError(f"a model has its own channels, so leave out {option}")
    from .._readers.models.sources import sources_of

    return sources_of(arguments.model, arguments.patch, arguments.covariance, arguments.mass)


def has_many(arguments: argparse.Namespace) -> bool:
    many = len(sources_from(arguments)) > 1 and not arguments.combine
    if many and getattr(arguments, "observed", None) is not None:
        raise ValueError("-n is for one model; each of several has its own counts")
    return many


def _changes_from(arguments: argparse.Namespace) -> Changes:
    from .._model.requests import Changes

    scale = None if arguments.scale is None else parse_number(arguments.scale, "scale")
    return Changes(arguments.poi, arguments.fix, arguments.channels, scale, arguments.blind)


def model_from(arguments: argparse.Namespace) -> AnyModel:
    sources = sources_from(arguments)
    if not sources:
        return experiment_from(arguments)
    if sources[1:] and not arguments.combine:
        raise ValueError(
            f"this command takes one model, and these are {len(sources)}; --combine makes them one"
        )
    changes = _changes_from(arguments)
    read = [(source.path, source.read(arguments.measurement, arguments.keep)) for source in sources]
    if arguments.combine:
        from .._model.requests import combined_files

        return changes.apply(combined_files(read))
    return changes.apply(read[0][1])


def observed_from(arguments: argparse.Namespace, model: AnyModel, *, required: bool = True) -> Any:
    is_blind = getattr(arguments, "blind", False)
    if is_blind and arguments.observed is not None:
        raise ValueError("--blind takes the nominal counts, so leave out -n")
    if not isinstance(model, Model):
        if is_blind:
            return nominal_counts(model)
        if arguments.observed is not None:
            return parse_number(arguments.observed, "observed")
    elif arguments.observed is not None:
        return [parse_number(part, "observed") for part in arguments.observed.split(",")]
    counts = model.observed if isinstance(model, Model) else None
    if counts is None and required:
        lack = "the model has no observed counts, so unless --blind takes the nominal ones, "
        lack *= isinstance(model, Model)
        arguments.parser.error(f"{lack}the following arguments are required: -n/--observed")
    return counts


def table_of_models(
    arguments: argparse.Namespace, work: Callable[[AnyModel, int | None], Row], defaults: Defaults
) -> Batch:
    """With the row `work(model, threads)` for each file, or for their combination."""
    from .._scans.models import table_of, tabulate, with_notes

    def row(model: Model, threads: int | None) -> Row:
        # Going blind is in the caption.
        is_changed = (
            _given(arguments, _CHANGES) or model._changes[: -1 if arguments.blind else None]
        )
        return ({"changes": "; ".join(model._changes)} if is_changed else {}) | work(model, threads)

    sources, changes = sources_from(arguments), _changes_from(arguments)
    if arguments.combine:
        model = as_combination(model_from(arguments))
        names = {"model": " + ".join(source.path for source in sources)}
        table = table_of([names | with_notes(row(model, arguments.threads), model)], defaults)
    else:
        reading = {"measurement": arguments.measurement, "keep": arguments.keep}
        table = tabulate(
            sources,
            lambda x, team: row(changes.apply(x), team),
            arguments.threads,
            defaults,
            **reading,
        )
    return marked_if_blind(table, arguments)


def marked_if_blind(table: Batch, arguments: argparse.Namespace) -> Batch:
    return replace(table, notes=(_BLIND_NOTE,), _blind=True) if arguments.blind else table


def note_if_blind(arguments: argparse.Namespace) -> None:
    if arguments.blind:
        print(f"note: {_BLIND_NOTE}", file=sys.stderr)


def report(result: Batch) -> int:
    """Prints the notes and the bad rows, and gives the exit status."""
    lines = [f"note: {note}" for note in result.notes]
    errors = list(result.errors.values())
    lines += [f"polestat: error: {error}" for error in errors[:_SHOWN_ERRORS]]
    if errors:
        lines.append(f"polestat: {len(errors)} of {len(result)} rows are bad; see row_error")
    sys.stderr.writelines(f"{line}\n" for line in lines)
    return 2 if errors else 0


def _notes_by_exposure(exposures: list[float], results: list[Result]) -> list[str]:
    """Each note once, with its exposures unless it holds for all."""
    where: dict[str, list[str]] = {}
    for factor, found in zip(exposures, results, strict=True):
        for note in found._all_remarks():
            where.setdefault(note, []).append(f"{factor:.4g}")
    return [
        note + f" This holds for the exposure {', '.join(own)}." * (len(own) < len(results))
        for note, own in where.items()
    ]


def each_model(
    arguments: argparse.Namespace,
    work: Callable[[AnyModel, int | None], Result],
    title: str,
    draw: Callable[[Any, Any, Any], Any] | None = None,
) -> int:
    """Shows `work(model, threads)`, or its one row for each of several models or exposures."""
    exposures = exposures_from(arguments) if arguments.model else None
    if not has_many(arguments) and exposures is None:
        result = work(model_from(arguments), arguments.threads)
        options.show(result, arguments, (lambda plot, ax: draw(plot, result, ax)) if draw else None)
        if "observed" in arguments:
            note_if_blind(arguments)
        return 0
    from .._scans.models import table_of

    def row(found: Result) -> Row:
        columns = found._columns(slice(None)).items()
        cells = {name: x[0] for name, x in columns if name not in ("observed", "changes")}
        cells |= {name: Shown(x, rounded(x)) for name, x in cells.items() if type(x) is float}
        return cells | {"row_notes": [*found._row_notes(), *found._count_notes()]}

    is_limit = "cl" in arguments
    cl = options.cl_from(arguments) if is_limit else math.nan
    asked = as_method(arguments.method or ("fc-profile" if is_limit else "fc"))
    results: list[Result] = []
    if exposures is None:
        if getattr(arguments, "plot", None):
            raise ValueError("--plot is for one model; for many, use polestat interval --plot")
        table = table_of_models(arguments, lambda *given: row(work(*given)), (asked, cl, False))
    else:
        if has_many(arguments) or getattr(arguments, "observed", None) is not None:
            raise ValueError("--exposures takes one model, and no counts")
        model = as_combination(model_from(arguments))
        results = [work(model.scale(factor), arguments.threads) for factor in exposures]
        names = {"model": model._source, "changes": "; ".join(model._changes)}
        rows = [
            {name: text for name, text in names.items() if text}
            | {"exposure": factor}
            | row(found)
            | {"row_notes": ""}
            for factor, found in zip(exposures.tolist(), results, strict=True)
        ]
        notes = tuple(_notes_by_exposure(exposures.tolist(), results))
        table = replace(table_of(rows, (asked, cl, False)), notes=notes)
    methods = " or ".join(sorted(set(table._cells.get("method", ())) - {""})) or asked
    table = replace(table, _defaults=(methods, cl, False), _title=f"{title} ({methods})")

    def draw_all(plot: Any, ax: Any) -> None:
        from .._planning.exposure import in_a_row

        if draw:
            draw(plot, in_a_row(results, model), ax)

    options.show(table, arguments, draw_all if results else None, notes=False)
    return report(table)

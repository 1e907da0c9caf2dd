"""A study, checked in full and split into tasks."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import _core
from .._arguments import AccuracyError
from .._coverage.coverage import coverage
from .._inference.intervals import interval
from .._model.experiment import QUANTITIES, Experiment
from .._model.notation import parse_number, percent_note
from .._model.options import options_of, traits_of
from .._model.requests import Changes, combined_files
from .._output.progress import Progress
from . import models
from .plots import Plot, Scan, axis_of, parse_plot, plot_files, scan_of
from .regions import check_plot_keys, has_regions
from .tasks import Task, digest
from .values import (
    SCANNED,
    Value,
    check_key,
    flag,
    flatten,
    is_range,
    listed,
    number,
    scanned,
    text,
    whole,
)
from .versions import STUDY_FORMAT, check_format

MOST_ROWS = 1_000_000
MOST_COMBINATIONS = {"observed": 100_000, "signal": 10_000}

_OPTIONS: tuple[str, ...] = ("method", "ensemble", "cl", "monotone")
_FOR_COVERAGE = ("ensemble", "truth", "toys", "seed", "tolerance", "find_dips")
_KEYS = (
    "format_version",
    "title",
    *SCANNED,
    "toys",
    "seed",
    "tolerance",
    "find_dips",
    "plot",
    "measurement",
    "covariance",
    "mass",
    "expected",
    *models.CHANGES,
)
_EMPTY = Experiment()
_DEFAULTS = {"method": "fc", "cl": 0.9, "monotone": False, **_EMPTY.to_dict()}


@dataclass(frozen=True)
class Study:
    """`content` is the study with its defaults and ranges written out. It is itself a study.

    For each task, `labels` has the values that it is `at` and its `inputs` as columns.
    """

    content: dict[str, Any]
    tasks: list[Task]
    labels: list[dict[str, Any]]
    plots: dict[str, Plot]
    notes: list[str]


@contextmanager
def located(place: object) -> Iterator[None]:
    """Says where in the input an error arose."""
    try:
        yield
    except (ValueError, TypeError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"{place}: {error}" if place else str(error)) from None


def parse_study(source: Any, folder: Path = Path()) -> Study:
    given = flatten(source, "a study")
    # First, because a newer format may well have keys that are unknown here.
    version = whole("format_version", given.get("format_version", 1), 1, 10**6)
    check_format(version, STUDY_FORMAT)
    for key, value in given.items():
        check_key(key, _KEYS, _KEYS)
        if value is None and key != "title":
            raise ValueError(f"{key} is empty; give it a value or leave it out")
    given = models.with_files(given, folder)
    if "model" not in given and ("signal" in given) == ("observed" in given):
        raise ValueError(
            "a study needs either 'observed', for intervals, or 'signal', for coverage, or 'model'"
        )

    scan = _scan(given)
    settings = _settings(given)
    title = text("title", given.get("title") or "")
    content = {"format_version": STUDY_FORMAT, "title": title, **scan, **settings, "plot": []}
    files_to_combine, scan = scan["model"] if settings.get("combine") else [], scan_of(content)
    plots: dict[str, Plot] = {}
    for index, table in enumerate(listed("plot", given["plot"]) if given.get("plot") else (), 1):
        with located(f"plot {index}"):
            table = {"title": title, **flatten(table, "it")}
            if has_regions(settings):
                check_plot_keys(table)
            plot, files = parse_plot(table, scan), plot_files(table)
            for name in files:
                if name.lower() in map(str.lower, plots):
                    raise ValueError(f"file {name!r} is named twice")
                plots[name] = plot
        only = {key: plot.shown[key] for key in flatten(table.get("only", {}), "only")}
        content["plot"].append({**table, "file": files, "only": only})
    if "model" in scan:
        tasks, labels, notes = _model_tasks(scan, settings, files_to_combine)
        return Study(content, tasks, labels, plots, notes)
    return Study(content, *_tasks(scan, settings), plots, _notes(given, scan))


def _notes(given: Mapping[str, Any], scan: Scan) -> list[str]:
    """On text that has two readings; the study's content holds only the one that was taken."""
    notes = []
    for name in QUANTITIES:
        for key in (name, f"truth.{name}"):
            texts = listed(key, given[key]) if key in given else []
            parts = itertools.product(scan.get(f"{key}.value", ()), scan.get(f"{key}.width", ()))
            texts += [f"{value:g}+-{width}" for value, width in itertools.islice(parts, 100)]
            notes += [
                note for text in texts if not is_range(text) and (note := percent_note(name, text))
            ][:1]
    return notes


def _scan(given: Mapping[str, Any]) -> Scan:
    defaults = {"method": "fc-profile", "cl": 0.9} if "model" in given else _DEFAULTS
    values = {**defaults, **({"ensemble": "measured"} if "signal" in given else {}), **given}
    for name in (*QUANTITIES, *(f"truth.{name}" for name in QUANTITIES)):
        if any(key.startswith(f"{name}.") for key in given):
            if name in given:
                raise ValueError(f"{name} is given both as a whole and by its parts")
            if not {f"{name}.value", f"{name}.width"} <= given.keys():
                raise ValueError(f"{name} is a table, so it needs a value and a width")
            values.pop(name, None)
            values.setdefault(f"{name}.shape", "gaussian")
    scan: dict[str, list[Value]] = {}
    for key in filter(values.__contains__, SCANNED):
        scan[key] = scanned(key, values[key])
        if math.prod(map(len, scan.values())) > MOST_ROWS:
            raise ValueError(f"a study may have up to {MOST_ROWS} rows; split this one")
    axis = axis_of(scan)
    count = math.prod(len(scan[key]) for key in scan if key != axis)
    if count > MOST_COMBINATIONS[axis]:
        raise ValueError(
            f"the lists other than {axis} have {count} combinations, and the most is "
            f"{MOST_COMBINATIONS[axis]}; split the study"
        )
    return scan


def _settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that take one value only."""
    settings = models.changes_in(given)
    for key in ("measurement", "covariance"):
        if key in given:
            settings[key] = text(key, given[key])
    if "mass" in given:
        settings["mass"] = number("mass", given["mass"])
    if flag("expected", given.get("expected", False)):
        if "signal" in given:
            raise ValueError("expected is for intervals, and with 'signal' this gives coverage")
        settings["expected"] = True
    if "signal" not in given:
        methods = scanned("method", given.get("method", "fc"))
        draws = "model" in given or any(traits_of(str(name)).calibrated for name in methods)
        for key in given:
            if key.split(".")[0] in _FOR_COVERAGE and not (draws and key in ("seed", "tolerance")):
                raise ValueError(
                    f"{key} is for coverage, and without 'signal' this gives intervals"
                )
        if not draws:
            return settings
    settings["seed"] = whole("seed", given.get("seed", 0), 0, 2**64 - 1)
    if "toys" in given and "tolerance" in given:
        raise ValueError("tolerance has no effect with toys; leave one of them out")
    if "toys" in given:
        settings["toys"] = whole("toys", given["toys"], 1, 10**10)
    if "tolerance" in given:
        settings["tolerance"] = number("tolerance", given["tolerance"])
    if flag("find_dips", given.get("find_dips", False)):
        settings["find_dips"] = True
    return settings


def _tasks(scan: Scan, settings: Mapping[str, Any]) -> tuple[list[Task], list[dict[str, Any]]]:
    axis = axis_of(scan)
    along = [float(x) for x in scan[axis]]
    ends, along_digest = (min(along), max(along)), digest(along)
    keys = [key for key in scan if key != axis]
    tasks, labels = [], []
    for combination in itertools.product(*(scan[key] for key in keys)):
        values: dict[str, Any] = dict(zip(keys, combination, strict=True))
        at = {key: values[key] for key in keys if len(scan[key]) > 1}
        options = {key: values[key] for key in _OPTIONS if key in values}
        with located(", ".join(f"{key} = {value}" for key, value in at.items())):
            experiment = Experiment(**_quantities(values, ""))
            with located("truth"):
                changes = _quantities(values, "truth.")
                truth = experiment.replace(**changes) if changes else None
            identity = [options.copy(), experiment.to_dict(), truth and truth.to_dict()]
            inputs = options | _columns(values, "", experiment)
            if truth:
                inputs |= _columns(values, "truth.", truth)
            options |= settings
            if axis == "observed":
                _check_intervals(experiment, options, ends[1])
            else:
                if "toys" in settings:
                    # From the curve's own values, not its place in the study. 48 bits survive a
                    # spreadsheet, which keeps 15 digits.
                    options["seed"] = int(digest([settings["seed"], identity])[:12], 16)
                    inputs |= {"toys": options["toys"], "seed": options["seed"]}
                _check_coverage(experiment, truth, options, ends)
        key = digest([_core.version, along_digest, identity, options])
        tasks.append(Task(key, _core.version, along, experiment, truth, options))
        labels.append({"at": at, "inputs": inputs})
    return tasks, labels


def _model_tasks(
    scan: Scan, settings: Mapping[str, Any], files_to_combine: Sequence[Any]
) -> tuple[list[Task], list[dict[str, Any]], list[str]]:
    """A task carries its model, so a worker needs no access to the files."""
    along = [float(x) for x in scan.get("signal", [0])]
    keys = [key for key in scan if key != "signal"]
    shared = {key: value for key, value in settings.items() if key not in models.CHANGES}
    changes = Changes(**{key: settings[key] for key in Changes._fields if key in settings})
    reading = {key: shared.pop(key, None) for key in ("measurement", "covariance", "mass")}
    read, places, on_places = models.reader(scan, **reading)
    tasks, labels = [], []
    notes = dict.fromkeys(on_places)
    for combination in itertools.product(*(scan[key] for key in keys)):
        values: dict[str, Any] = dict(zip(keys, combination, strict=True))
        if files_to_combine:
            model = combined_files([(x, read(x, values.get("patch"))) for x in files_to_combine])
        else:
            model = read(values["model"], values.get("patch"))
        with located(values["model"]):
            model = changes._replace(scale=values.get("scale")).apply(model)
        options = {key: values[key] for key in _OPTIONS if key in values} | shared
        if len(model._interests) == 2 and ("signal" in scan or "expected" in settings):
            raise ValueError(
                "two parameters of interest give regions; leave out signal and expected"
            )
        if len(model._interests) == 2 and not has_regions(settings):
            raise ValueError(
                f"name the parameters of interest, as in poi = {list(model._interests)}"
            )
        if "signal" in scan:
            coverage([], model, **options)
        else:
            options_of(**{key: x for key, x in options.items() if key != "expected"})
            model._counts(model.observed)
        # By content, so that a file that has changed is computed anew.
        counts = None if model.observed is None else model.observed.tolist()
        content = [part for name, part in model.to_dict().items() if name != "model"]
        key = digest([_core.version, along, *content, counts, options])
        tasks.append(Task(key, _core.version, along, model, None, options))
        at = {key: values[key] for key in keys if len(scan[key]) > 1}
        history = "; ".join(model._changes)
        labels.append({"at": at, "inputs": values | ({"changes": history} if history else {})})
        if place := places[values["model"], values.get("patch")]:
            labels[-1]["place"] = place
        notes |= dict.fromkeys(
            f"{model._source or values['model']}: {note}" for note in model._notes
        )
    return tasks, labels, list(notes)[:20]


def _quantities(values: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    found = {}
    for name in Experiment._fields:
        key = prefix + name
        if key in values:
            found[name] = values[key]
        elif f"{key}.value" in values:
            shape, value, width = (values[f"{key}.{part}"] for part in ("shape", "value", "width"))
            found[name] = f"{shape}:{value}+-{width}"
    return found


def _columns(values: Mapping[str, Any], prefix: str, experiment: Experiment) -> dict[str, Any]:
    found = {}
    for name, quantity in experiment.to_dict().items():
        key, column = prefix + name, f"true_{name}" if prefix else name
        found[column] = quantity
        if (width := values.get(f"{key}.width")) is not None:
            found[f"{column}_value"] = values[f"{key}.value"]
            found[f"{column}_shape"] = values[f"{key}.shape"]
            found[f"{column}_width"] = getattr(experiment, name)._width
            if isinstance(width, str):
                found[f"{column}_relative_width"] = parse_number(width)
    return found


def _check_intervals(experiment: Experiment, options: Mapping[str, Any], most: float) -> None:
    options_of(**options)
    experiment._bound.check_range(0.0)
    if options["monotone"] and not experiment._known_background:
        raise ValueError("monotone needs a background that is known exactly")
    # The range of counts is the same for all, so the cheapest interval tells it.
    interval(most, _EMPTY, method="profile")


def _check_coverage(
    experiment: Experiment,
    truth: Experiment | None,
    options: Mapping[str, Any],
    ends: tuple[float, float],
) -> None:
    # With no signals, this checks the options and computes nothing.
    settings = coverage([], experiment, truth=truth, **options)._settings
    experiment._bound.check_range(ends[0])
    if settings.draws(experiment, truth or experiment):
        return
    with suppress(AccuracyError):
        settings.plan(experiment, truth or experiment, ends[1], Progress(""))

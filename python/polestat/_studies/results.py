"""The results of a study, as tables and as the JSON file that holds them all."""

from __future__ import annotations

import copy
import itertools
import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._arguments import as_choice
from .._coverage.result import GRID_ONLY, coverage_cell
from .._inference.intervals import limit_cells, pieces_text
from .._output.files import PathLike
from .._output.formats import FORMATS, Shown, Table
from .._output.result import _SHOWN_ROWS, Result, _as_given
from .._readers.tables.header import EXPECTED, EXTRAS, TEST_COLUMN
from .labels import changes, constants
from .plots import Plot, Scan, along_of, axis_of, parse_plot, scan_of
from .regions import BEST, check_plot_keys, contour_rows, draw_regions, has_regions
from .study import Study, located
from .tasks import Outcome
from .versions import RESULTS_FORMAT, check_format

if TYPE_CHECKING:
    import matplotlib.figure

JSON_FILE = "results.json"
_FORMAT = "polestat-study-results"
_EXTRA_NUMBERS = [name for name in EXTRAS if name != TEST_COLUMN]
_NUMBERS = (
    "lower",
    "upper",
    "lower_error",
    "upper_error",
    "coverage",
    "error",
    *_EXTRA_NUMBERS,
    *BEST,
)
_SUMMARY = ("minimum", "minimum_at", "mean", "error", "exact")


class StudyResults(Result):
    """What `run_study` and `load_results` give. It prints as a table.

    Attributes
    ----------
    columns
        The table of results.csv, as an array for each column; ``pandas.DataFrame`` takes it.
    summary
        The same for summary.csv, with a row for each coverage curve; empty for intervals.
    contours
        The same for contours.csv, with a row for each point of each region; empty without regions.
    refused
        The number of rows that have no result. Their column "problem" says why.
    study
        The study, with its defaults and ranges written out. `run_study` takes it.
    version
        The version of polestat that computed the results.
    """

    def __init__(self, document: dict[str, Any]) -> None:
        self._document = document
        self._curves: list[dict[str, Any]] = document["curves"]
        self._scan: Scan = scan_of(document["study"])
        self._axis = axis_of(self._scan)
        self._problems = Counter(
            problem for curve in self._curves for problem in curve["points"]["problem"] if problem
        )
        self.refused: int = self._problems.total()
        self.study: dict[str, Any] = copy.deepcopy(document["study"])
        self.version: str = document["version"]

    @property
    def _has_regions(self) -> bool:
        return has_regions(self._document["study"])

    @cached_property
    def columns(self) -> dict[str, NDArray[Any]]:
        return _arrays(self._table())

    @cached_property
    def summary(self) -> dict[str, NDArray[Any]]:
        return _arrays(self._summary_table()) if self._axis == "signal" else {}

    @cached_property
    def contours(self) -> dict[str, NDArray[Any]]:
        table = self._contour_table() if self._has_regions else None
        return _arrays(table) if table and table.rows else {}

    def plot(self, **keys: Any) -> matplotlib.figure.Figure:
        """A figure, from the keys of a study's plot: x, y, rows, columns, only and title."""
        if "file" in keys:
            raise TypeError("plot returns the figure; write it with polestat.plot.save")
        if self._has_regions:
            check_plot_keys(keys)
        title = self._document["study"]["title"]
        return self._figure(parse_plot({"title": title, **keys}, self._scan))

    def _figure(self, plot: Plot) -> matplotlib.figure.Figure:
        from .drawing import draw

        if self._has_regions:
            return draw_regions(plot, self._document["study"], self._curves)
        return draw(plot, self._scan, self._curves, changes(self._document["study"]))

    def to_dict(self) -> dict[str, Any]:
        """The content of results.json."""
        return copy.deepcopy(self._values())

    def format(self, format: str = "text") -> str:
        """The files with "csv" and "json"; the table that is printed with "text" and "latex"."""
        format = as_choice("format", format, FORMATS)
        if format == "json":
            return self._json()
        if format == "csv":
            return self._table().csv()
        table = _table_of(self._overview())
        return self._text(table) if format == "text" else table.latex(self._statement())

    def _values(self) -> dict[str, Any]:
        return self._document

    def _json(self) -> str:
        """A line for each key and for each curve, so that two files compare well."""
        dump = json.JSONEncoder(allow_nan=False).encode
        head = [f" {dump(k)}: {dump(v)},\n" for k, v in self._document.items() if k != "curves"]
        curves = ",\n".join(f"  {dump(curve)}" for curve in self._curves)
        return "".join(["{\n", *head, ' "curves": [\n', curves, "\n ]\n}\n"])

    def _points(self, curve: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        names = (self._axis, *curve["points"])
        for cells in zip(along_of(self._scan), *curve["points"].values(), strict=True):
            point = dict(zip(names, cells, strict=True))
            if self._axis not in self._scan:
                del point[self._axis]
            point.update({k: _float(point[k]) for k in _NUMBERS if k in point})
            point["notes"] = " ".join(point["notes"])
            if "gaps" in point:
                point["gaps"] = "; ".join(f"{low!r} to {high!r}" for low, high in point["gaps"])
            if "contours" in point:
                point["contours"] = len(point["contours"])
            yield point

    def _table(self, rows: slice = slice(None)) -> Table:
        table = _table_of(
            _with_place(curve["inputs"] | point, curve)
            for curve in self._curves
            for point in self._points(curve)
        )
        return Table(table.header, table.rows[rows])

    def _columns(self, rows: slice) -> dict[str, Sequence[Any]]:
        return {name: column[rows].tolist() for name, column in self.columns.items()}

    def _summary_table(self) -> Table:
        return _table_of(curve["inputs"] | _summary(curve) for curve in self._curves)

    def _contour_table(self) -> Table:
        return Table(
            [*self._curves[0]["at"], "contour", "x", "y"], list(contour_rows(self._curves))
        )

    def _overview(self) -> Iterator[dict[str, Any]]:
        """For people: only the keys that vary, and a row for each interval or coverage curve."""
        for curve in self._curves:
            at = {k: _as_given(v) if type(v) is float else v for k, v in curve["at"].items()}
            if self._axis == "signal":
                row = _summary(curve)
                for name in ("minimum", "mean"):
                    row[name] = coverage_cell(row[name], curve["inputs"]["cl"])
                row["error"] = Shown(row["error"], f"{row['error']:.2g}")
                row[""] = "refused" if row.pop("problem") else ""
                yield at | row
                continue
            for point in self._points(curve):
                if self._has_regions:
                    row = {key: point[key] for key in (*BEST, "contours")}
                    yield at | row | {"": "refused" if point["problem"] else ""}
                    continue
                lower, upper = limit_cells(point["lower"], point["upper"])
                row = {key: point[key] for key in ("observed", EXPECTED[0]) if key in point}
                row |= {"lower": lower, "upper": upper}
                if point.get("upper_error"):
                    row["upper_error"] = Shown(point["upper_error"], f"{point['upper_error']:.2g}")
                status = "refused" if point["problem"] else "empty" if point["is_empty"] else ""
                if "model" in curve["inputs"] and curve["points"]["gaps"][0]:
                    status = f"without {pieces_text(curve['points']['gaps'][0])}"
                yield at | row | {"": status}

    def _head(self) -> Table:
        table = _table_of(itertools.islice(self._overview(), _SHOWN_ROWS + 1))
        if len(table.rows) <= _SHOWN_ROWS:
            return table
        return Table(table.header, [*table.rows[:-1], ["..."] * len(table.header)])

    def _caption(self) -> str:
        along = along_of(self._scan)
        what = "Regions" if self._has_regions else "Intervals"
        if self._axis == "signal":
            what = f"Coverage over signals {min(along):g} to {max(along):g}"
        title = "".join(c if c.isprintable() else " " for c in self._document["study"]["title"])
        common = [*constants(self._scan), *changes(self._document["study"])]
        return f"{title}\n{what}".lstrip() + "".join(f", {x}" for x in common)

    def _statement(self) -> str:
        return ", ".join(constants({k: self._scan[k] for k in ("cl", "method")}))

    def _remarks(self) -> Sequence[str]:
        total = len(self._curves) * len(along_of(self._scan))
        notes = Counter(x for c in self._curves for row in c["points"]["notes"] for x in row)
        summaries = [curve["summary"] for curve in self._curves if curve.get("summary")]
        on_grid = sum(not (each["exact"] or each.get("searched")) for each in summaries)
        grid = f"In {on_grid} of {len(summaries)} curves {GRID_ONLY}; find_dips = true looks there."
        return [
            *self._document.get("notes", ()),
            *([grid] if on_grid else ()),
            *(f"({k} of {total}) {note}" for note, k in notes.most_common(5)),
            *(f"({k} of {total}) Refused: {why}" for why, k in self._problems.most_common(5)),
        ]


def _float(stored: Any) -> float:
    return float("nan" if stored is None else stored)


def _with_place(row: dict[str, Any], curve: Mapping[str, Any]) -> dict[str, Any]:
    """A patchset's label whose name is taken gets a 2, as in a table of models."""
    return row | {x + "_2" * (x in row): value for x, value in curve.get("place", {}).items()}


def _summary(curve: Mapping[str, Any]) -> dict[str, Any]:
    found = curve["summary"] or dict.fromkeys(_SUMMARY)
    numbers = {name: _float(found[name]) for name in _SUMMARY if name != "exact"}
    return {**numbers, "exact": found["exact"], "problem": curve["points"]["problem"][0]}


def _table_of(rows: Iterator[Mapping[str, Any]]) -> Table:
    listed = list(rows)
    # Only curves with random draws have errors, and the rest get zeros there.
    names = max((list(row) for row in listed), key=len)
    return Table(names, [[row.get(name, 0.0) for name in names] for row in listed])


def _arrays(table: Table) -> dict[str, NDArray[Any]]:
    # As objects, numbers beside notation stay numbers, and a long note is not copied to each row.
    return {
        name: np.array(cells, object if any(isinstance(x, str) for x in cells) else None)
        for name, cells in zip(table.header, zip(*table.rows, strict=True), strict=True)
    }


def collect(study: Study, outcomes: Mapping[str, Outcome]) -> StudyResults:
    pairs = zip(study.labels, study.tasks, strict=True)
    return StudyResults(
        {
            "format": _FORMAT,
            "format_version": RESULTS_FORMAT,
            "version": _core.version,
            "seed": study.content.get("seed"),
            "study": study.content,
            **({"notes": study.notes} if study.notes else {}),
            "curves": [label | outcomes[task.key] for label, task in pairs],
        }
    )


def load_results(path: PathLike) -> StudyResults:
    """The results of a study, from its folder or from its results.json."""
    file = Path(path) / JSON_FILE if Path(path).is_dir() else Path(path)
    with located(file):
        try:
            document = json.loads(file.read_bytes())
        except (ValueError, RecursionError) as error:
            raise ValueError(f"this is not the {JSON_FILE} of a study ({error})") from None
        if not isinstance(document, dict) or document.get("format") != _FORMAT:
            raise ValueError(f"this is not the {JSON_FILE} of a study")
        check_format(document.get("format_version"), RESULTS_FORMAT)
        try:
            results = StudyResults(document)
            # Building the tables reads every stored value.
            rows = len(results.columns["problem"])
            _ = results.summary, results.contours, repr(results)
            if rows != np.prod([len(values) for values in results._scan.values()]):
                raise ValueError("rows are missing")
        except (LookupError, TypeError, ValueError, AttributeError, StopIteration) as error:
            raise ValueError(f"the results are damaged ({type(error).__name__}: {error})") from None
    return results

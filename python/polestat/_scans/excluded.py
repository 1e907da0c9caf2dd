"""Where along a scan the limits lie below a theory."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import Floats
from .._output.formats import limit_digits, rounded
from .._output.result import Result
from .theory import Curve, Theory, curve_over, is_geometric, scaled

if TYPE_CHECKING:
    from .result import Batch

Ranges: TypeAlias = list[tuple[float, float]]
# Across a step of this factor, the middle on a linear and on a logarithmic axis differ by 15 %.
_COARSE_STEP = 3


@dataclass(repr=False, frozen=True)
class Excluded(Result):
    """The ranges of a scan that are excluded. It unpacks to `observed` and `expected`.

    Attributes
    ----------
    observed, expected
        Pairs of a lower and an upper end, in rising order; None if the table has no such limits.
    notes
        Sentences on ends that are not crossings, and on how the others were interpolated.
    """

    observed: Ranges | None
    expected: Ranges | None
    notes: tuple[str, ...]
    _along: str
    _level: str
    _observed_name: str

    def __iter__(self) -> Iterator[Ranges | None]:
        return iter((self.observed, self.expected))

    def _named(self) -> dict[str, Ranges]:
        both = {self._observed_name: self.observed, "expected": self.expected}
        return {name: ranges for name, ranges in both.items() if ranges is not None}

    def _caption(self) -> str:
        return f"Excluded ranges of {self._along}" + (self._level and f" at {self._level} CL")

    def _statement(self) -> str:
        return self._caption()

    def _text(self, table: Any) -> str:
        lines = [f"{name}: {ranges_text(ranges)}" for name, ranges in self._named().items()]
        return "\n".join([self._caption(), *lines, ""])

    def _remarks(self) -> Sequence[str]:
        return self.notes

    def _columns(self, rows: slice) -> dict[str, Sequence[Any]]:
        listed = [(name, *ends) for name, own in self._named().items() for ends in own][rows]
        return {name: [row[i] for row in listed] for i, name in enumerate(("limit", "from", "to"))}

    def _values(self) -> dict[str, Any]:
        names = ("observed", "expected", "notes")
        return {"x": self._along} | {name: getattr(self, name) for name in names}


def _end_texts(low: float, high: float) -> list[str]:
    digits = limit_digits(*sorted((abs(low), abs(high))))
    return [f"{float(rounded(end, digits)):.10g}" for end in (low, high)]


def ranges_text(ranges: Ranges) -> str:
    spans = (" to ".join(dict.fromkeys(_end_texts(*ends))) for ends in ranges)
    return ", ".join(spans) or "none"


def ranges_below(places: Floats, limits: Floats, theory: Curve) -> Ranges:
    """Both are straight in the logarithm between their points. `theory` has a point at each place.

    Next to a point without a positive and finite limit, a range ends at the last one that has one.
    """
    order, knots = np.argsort(places), theory.places
    is_logarithmic = is_geometric(places)
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(limits[order])
    at, points = scaled(knots, is_logarithmic), scaled(places[order], is_logarithmic)
    logs = np.interp(at, points, np.where(np.isfinite(logs), logs, np.nan))
    excess = logs - np.log(theory.signals)

    def end(inside: int, outside: int) -> float:
        if not 0 <= outside < knots.size or np.isnan(excess[outside]):
            return float(knots[inside])
        share = excess[inside] / (excess[inside] - excess[outside])
        if is_logarithmic:
            return float(knots[inside] * (knots[outside] / knots[inside]) ** share)
        return float(knots[inside] + share * (knots[outside] - knots[inside]))

    edges = np.flatnonzero(np.diff(excess < 0, prepend=False, append=False)).reshape(-1, 2)
    return [(end(first, first - 1), end(after - 1, after)) for first, after in edges.tolist()]


def scan_line(table: Batch, x: str | ArrayLike | None) -> tuple[str, Floats]:
    """The name and the places of a scan along one column, with one row at each place."""
    if x is None:
        axes = table._axes()
        if not axes or dimensions([table._places(name) for name in axes]) > 1:
            raise ValueError(
                f"the scan varies {' and '.join(axes)}, so it has contours (--plot, or "
                "plot.exclusion in Python) in place of ranges"
                if axes
                else "a theory needs a scan: a patchset with labels, files whose names differ only "
                "in one number, or a table with a column mass (in Python, x= names another)"
            )
        x = axes[0]
    name, places = x if isinstance(x, str) else "x", table._places(x)
    check_points({name: places})
    return name, places


def dimensions(columns: Sequence[Floats]) -> int:
    """1 for points on a line, such as two masses in a fixed ratio, and 2 for a plane."""
    finite = np.array(columns)[:, np.isfinite(columns).all(axis=0)]
    if not finite.size:
        return 0
    as_drawn = [scaled(values, is_geometric(values)) for values in finite]
    return min(
        int(np.linalg.matrix_rank([x - x[0] for x in unit_ranges(axes)], tol=1e-9))
        for axes in (finite, as_drawn)
    )


def unit_ranges(columns: Iterable[Floats]) -> list[Floats]:
    return [(values - values.min()) / (np.ptp(values) or 1) for values in columns]


def check_points(columns: dict[str, Floats]) -> None:
    points, names = np.column_stack(list(columns.values())), " and ".join(columns)
    if not np.isfinite(points).all():
        raise ValueError(f"a row has no number for {names}")
    distinct, counts = np.unique(points, axis=0, return_counts=True)
    if counts.max() > 1:
        twice = ", ".join(f"{value:g}" for value in distinct[counts.argmax()])
        raise ValueError(f"several rows have the same {names} ({twice}); a scan has one at each")
    if len(points) < 2:
        raise ValueError("a scan needs two or more rows")


def _interpolation_notes(along: str, places: Floats, theory: Curve, ends: set[float]) -> list[str]:
    if is_geometric(places):
        return [f"The grid is geometric, so the ends are interpolated in the logarithm of {along}."]
    notes = []
    if theory.is_logarithmic:
        notes.append(
            f"The theory's grid is geometric, so it is interpolated in the logarithm of {along}."
        )
    for low, high in pairwise(np.sort(places).tolist()):
        is_coarse = low * high > 0 and max(high / low, low / high) > _COARSE_STEP
        if is_coarse and any(low < end < high for end in ends):
            notes.append(
                f"An end is interpolated linearly in {along} between {low:g} and {high:g}. It is "
                "rough until the scan has more points there."
            )
    return notes


def excluded(table: Batch, predicted: Theory | Curve, x: str | ArrayLike | None) -> Excluded:
    along, places = scan_line(table, x)
    theory = curve_over(predicted, places)
    limits = table._limits()
    if not limits:
        raise ValueError("the table has no limits")
    found = {name: ranges_below(places, values, theory) for name, values in limits.items()}
    notes = []
    low, high = theory.places[[0, -1]]
    if (low, high) != (places.min(), places.max()):
        notes.append(f"The theory covers only the part of the scan from {low:g} to {high:g}.")
    ends = {end for ranges in found.values() for pair in ranges for end in pair}
    if reached := [f"{end:g}" for end in (low, high) if end in ends]:
        notes.append(f"The scan ends at {' and '.join(reached)}, and the exclusion may go further.")
    usable = np.all([np.isfinite(values) & (values > 0) for values in limits.values()], axis=0)
    if not usable.all():
        listed = ", ".join(f"{place:g}" for place in np.sort(places[~usable]))
        notes.append(f"A limit is missing at {listed}, so its ranges stop at the points beside it.")
    if any(len(texts) > 1 for texts in table._distinct_options().values()):
        notes.append("The rows differ in their level or method, so the ranges mix them.")
    notes += _interpolation_notes(along, places, theory, ends)
    observed, expected = found.get("observed"), found.get("expected")
    return Excluded(observed, expected, tuple(notes), along, table._level(), table._observed_name())

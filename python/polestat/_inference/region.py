"""The confidence region of two parameters of interest."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arguments import Floats, as_method, as_numbers, as_seed, as_threads, raise_first
from .._model.combination import as_combination
from .._model.model import Counts, Model, as_model
from .._model.options import as_level, options_of
from .._output.formats import Table, percent, rounded
from .._output.progress import Progress
from .._output.result import Result, count_text, whole
from .fit import one_set_of_counts
from .intervals import named_notes, span_text

# An error of 3 % in the p-value moves the contour by 0.5 % of its radius.
_TOLERANCE = 0.03
_MOST_POINTS = 1_000_000


@dataclass(repr=False, eq=False)
class Region(Result):
    """The points of two parameters that a method accepts. As a table, it has its contours.

    Attributes
    ----------
    x, y
        The grids of the first and of the second parameter of interest.
    p_value, error
        `p_value[i, j]` is that of the point `(x[i], y[j])`, which is accepted if it is above
        1 - cl. `error` is its standard error from random draws, and 0 without them.
    best
        The point that fits best.
    contours
        The lines where the p-value is 1 - cl, each an array with a row for each of its points. A
        line ends with its first point, unless it runs into a border of the grid.
    observed, experiment, method, cl, seed
        The inputs.
    """

    x: Floats
    y: Floats
    p_value: Floats
    error: Floats
    best: tuple[float, float]
    contours: list[Floats]
    observed: Floats
    experiment: Model
    method: str
    cl: float
    seed: int
    _parameter_notes: tuple[str, ...]

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on what could mislead a reader."""
        return tuple(self._all_remarks())

    @property
    def _names(self) -> list[str]:
        return list(self.experiment._interests)

    def _remarks(self) -> Sequence[str]:
        is_accepted = self.p_value > 1 - self.cl
        notes = list(self._parameter_notes)
        if not is_accepted.any():
            notes.append("No point of the grid is accepted: it is too coarse, or lies elsewhere.")
        views = zip((self.x, self.y), (is_accepted, is_accepted.T), strict=True)
        for (name, own), (grid, rows) in zip(
            self.experiment._interests.items(), views, strict=True
        ):
            if (rows[0].any() and grid[0] > own.low) or (rows[-1].any() and grid[-1] < own.high):
                notes.append(f"The region goes on beyond the grid of {name}.")
        return notes

    def _caption(self) -> str:
        return (
            f"{percent(self.cl)} region ({self.method}) for {count_text(self.observed)} observed, "
            f"{self.experiment._brief}"
        )

    def _columns(self, rows: slice) -> dict[str, Sequence[Any]]:
        points = np.concatenate([np.empty((0, 2)), *self.contours])[rows]
        numbers = [number for number, line in enumerate(self.contours, 1) for _ in line]
        columns = dict(zip(self._names, points.T.tolist(), strict=True))
        return {"contour" + "_" * ("contour" in columns): numbers[rows], **columns}

    def _text(self, table: Table) -> str:
        best = ", ".join(f"{k} = {rounded(x)}" for k, x in zip(self._names, self.best, strict=True))
        spans = [
            [number, *map(span_text, line.min(axis=0), line.max(axis=0)), _is_closed(line)]
            for number, line in enumerate(self.contours, 1)
        ]
        lines = Table(["contour", *self._names, "closed"], spans).text() if spans else ""
        if self.error.any():
            is_near = abs(np.log(self.p_value.clip(1e-300) / (1 - self.cl))) < 0.2
            error = rounded(self.error[is_near].max(initial=0), 2)
            lines += f"Monte Carlo errors up to {error} near the contour from seed {self.seed}\n"
        return f"{self._caption()}\nbest fit: {best}\n{lines}"

    def _values(self) -> dict[str, Any]:
        own = ("x", "y", "p_value", "error", "best", "contours", "notes", "method", "cl", "seed")
        return {
            **{name: getattr(self, name) for name in own},
            "observed": whole(self.observed),
            **self.experiment.to_dict(),
        }


def _is_closed(line: Floats) -> bool:
    return bool(np.array_equal(line[0], line[-1]))


def _grid(name: str, values: ArrayLike | None) -> list[float]:
    if values is None:
        return []
    grid = np.atleast_1d(as_numbers(name, values))
    if grid.ndim > 1 or not grid.size:
        raise ValueError(f"{name} must be a list of numbers, got shape {grid.shape}")
    return list(grid.tolist())


def region(
    observed: Counts | None,
    model: Model,
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    *,
    method: str = "fc-profile",
    cl: float | str = 0.9,
    threads: int | None = None,
    tolerance: float | None = None,
    seed: int | None = None,
) -> Region:
    """The confidence region of a model with two parameters of interest.

    Parameters
    ----------
    observed, cl, threads
        As for `interval`, with one count for each channel.
    x, y
        The values of the first and of the second parameter at which to test. A grid that is left
        out is found, such that it holds the whole region.
    method
        "fc-profile", which draws pseudo-experiments at each point, or "profile".
    tolerance, seed
        The standard error allowed in p-values near 1 - cl, as a share of that (default 0.03), and
        the seed of the draws (default 0). P-values far from it are rougher.

    Examples
    --------
    >>> from polestat import Free, Model, Sample
    >>> a, b = Free(1).named("a"), Free(1).named("b")
    >>> samples = {"a": Sample([9, 1], times=a), "b": Sample([1, 9], times=b)}
    >>> samples["background"] = Sample([5, 5])
    >>> found = region([15, 15], Model({"SR": samples}, poi=("a", "b")), method="profile")
    >>> [round(value, 3) for value in found.best], len(found.contours)
    ([1.0, 1.0], 1)
    """
    model = as_combination(as_model(model, "model"))
    if len(model._interests) != 2:
        raise ValueError(
            "a region needs two parameters of interest; name them with --poi A B, or in Python "
            "with model.with_poi('A', 'B')"
        )
    counts, grids = one_set_of_counts(model, observed), [_grid("x", x), _grid("y", y)]
    if len(grids[0]) * len(grids[1]) > _MOST_POINTS:
        raise ValueError(f"the grid may have up to {_MOST_POINTS} points")
    allowed = _TOLERANCE if tolerance is None else tolerance
    options = options_of(method, cl, tolerance=allowed, seed=seed)
    with Progress("regions") as progress:
        found = _core.region(
            model._bound, counts.tolist(), grids, options, as_threads(threads), progress.step(1)
        )
    raise_first(found.failures)
    across, up = map(np.array, found.grids)
    return Region(
        across,
        up,
        np.reshape(found.p_values, (across.size, up.size)),
        np.reshape(found.errors, (across.size, up.size)),
        (found.best[0], found.best[1]),
        list(map(np.array, found.contours)),
        counts,
        model,
        as_method(method),
        as_level(cl),
        as_seed(seed),
        named_notes(found.remarks),
    )

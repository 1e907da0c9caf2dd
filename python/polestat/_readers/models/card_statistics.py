"""autoMCStats: the parameters for the errors of a simulation's histograms (Barlow and Beeston).

The rule and the names are those of Combine's CMSHistErrorPropagator.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arguments import Floats
from ..._model.limits import at
from ..._model.tables import Indices, Parameter
from .card_head import PULL_BOUND, Line, number


class Statistics(NamedTuple):
    """Above `threshold` effective events, the processes of a bin share one parameter."""

    line: Line
    threshold: float
    includes_signal: bool


def matching_bins(line: Line, bins: Iterable[str]) -> list[str]:
    return [name for name in bins if name == line.words[0] or fnmatchcase(name, line.words[0])]


def statistics_of(lines: Iterable[Line], bins: Sequence[str]) -> dict[str, Statistics]:
    """For those of these bins that have a line. The last one counts."""
    chosen: dict[str, Statistics] = {}
    for line in lines:
        if not (names := matching_bins(line, bins)):
            continue
        words = line.words[2:]
        with at(line.place):
            if not 1 <= len(words) <= 3 or words[1:2] not in ([], ["0"], ["1"]):
                raise ValueError("an autoMCStats line is: BIN autoMCStats threshold [0 or 1]")
            if words[2:] not in ([], ["1"]):
                raise ValueError(f"autoMCStats with the hist-mode {words[2]} is not supported")
            threshold = number(words[0], "the threshold of autoMCStats")
        chosen |= dict.fromkeys(names, Statistics(line, threshold, words[1:2] == ["1"]))
    return chosen


class Simulation(NamedTuple):
    """One histogram's processes. The arrays have a row for each, and a column for each bin."""

    name: str
    processes: list[str]
    is_signal: NDArray[np.bool_]
    # The product of each one's factors at the start.
    scales: Floats
    contents: Floats
    errors: Floats


class BinParameters(NamedTuple):
    """For each process and bin, the index of its parameter or -1, and whether that is a count."""

    parameters: list[Parameter]
    indices: Indices
    is_counted: NDArray[np.bool_]


def _effective_events(contents: Floats, variances: Floats) -> Floats:
    events: Floats = np.floor(0.5 + contents**2 / variances)
    return events


def bin_parameters(simulation: Simulation, statistics: Statistics) -> BinParameters:
    name, processes, is_signal, scales, contents, errors = simulation
    weights = np.where(is_signal & (not statistics.includes_signal), 0, scales)[:, None]
    with np.errstate(all="ignore"):
        variances = ((weights * errors) ** 2).sum(axis=0)
        events = _effective_events((weights * contents).sum(axis=0), variances)
        counts = _effective_events(contents, errors**2)
    has_parameter = (errors > 0) & (variances > 0) & (statistics.threshold >= 0)
    is_shared = (events > statistics.threshold) & has_parameter.any(axis=0)
    is_single = has_parameter & ~is_shared
    is_counted = is_single & (contents >= 0.999 * errors) & (counts <= statistics.threshold)

    def pull(label: str) -> Parameter:
        return Parameter(label, low=-PULL_BOUND, high=PULL_BOUND)

    parameters = [pull(f"prop_bin{name}_bin{i}") for i in np.flatnonzero(is_shared)]
    indices = np.where(has_parameter & is_shared, is_shared.cumsum() - 1, -1)
    indices[is_single] = len(parameters) + np.arange(is_single.sum())
    labels = (f"prop_bin{name}_bin{i}_{processes[row]}" for row, i in np.argwhere(is_single))
    singles = zip(labels, counts[is_single].tolist(), is_counted[is_single], strict=True)
    parameters += [
        Parameter(label, "poisson", count, count, low=0.0) if counted else pull(label)
        for label, count, counted in singles
    ]
    return BinParameters(parameters, indices, is_counted)

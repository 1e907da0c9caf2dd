"""The note on events in channels that have next to no background."""

from __future__ import annotations

from itertools import compress

import numpy as np

from .._arguments import Floats, Numbers
from .._model.limits import first_few
from .._model.model import AnyModel, Model
from .._model.tables import FLOOR

# Files write an empty bin as up to 1e-4 events for each of its processes.
_EMPTY_EVENTS = 1e-3
# A card raises it to the floor's share of each process. Twice that leaves room for its uncertainty.
_EMPTY_SHARE = 2 * FLOOR
_MOST_NAMED = 10


def _histogram_sums(model: Model) -> Floats:
    """For each channel, the background of all bins of its histogram."""
    sums = np.empty(len(model.channels))
    for bins in model._tables.histograms.values():
        sums[bins] = model._yields[1][bins].sum()
    return sums


def unpredicted_notes(model: AnyModel | None, counts: Numbers | None) -> list[str]:
    """One note or none, for any number of rows of counts."""
    if not isinstance(model, Model) or counts is None:
        return []
    efficiency, background = model._yields
    if model._interests:
        # The samples that these act on may hold a known process too.
        background = background + abs(efficiency)
    # The sum of all bounds that of each histogram. Most models end here, at no cost.
    if background.min() > max(_EMPTY_EVENTS, _EMPTY_SHARE * background.sum()):
        return []
    empty = np.maximum(_EMPTY_EVENTS, _EMPTY_SHARE * _histogram_sums(model))
    highest = np.reshape(counts, (-1, background.size)).max(axis=0, initial=0)
    is_unpredicted = (background <= empty) & (highest > background + empty)
    if is_unpredicted.any():
        # A background of 0 +- 1, or from an empty sideband, can account for events.
        is_unpredicted &= ~(model._errors[1] > empty)
    if not is_unpredicted.any():
        return []
    names = first_few(list(compress(model.channels, is_unpredicted)), _MOST_NAMED)
    return [
        f"Events fall where next to no background is predicted: {names}. If that is an empty bin "
        "of a simulation, the result rests on an arbitrary floor. Merge such a bin with another, "
        "or give it a background."
    ]

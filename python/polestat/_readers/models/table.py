"""A table as a model: each row is a channel."""

from __future__ import annotations

import re
from collections.abc import Collection

from ..tables.header import find_inputs
from ..tables.searches import Searches
from ..tables.sheet import Sheet, quoted
from .draft import MOST_CHANNELS, Draft, at, check_most

_NAMES = ("channel", "bin", "region", "name", "label")
_SIGNAL = re.compile(
    r"(n|exp|expected)?[ _]?(s|sig|signal)[ _]?(events|yield|rate)?", re.IGNORECASE
)


def read_channels(sheet: Sheet, keep: Collection[str]) -> Draft:
    check_most(len(sheet.numbers), MOST_CHANNELS, "channels")
    inputs = find_inputs(sheet, keep)
    for role in inputs.keys() & {"method", "cl", "monotone"}:
        raise ValueError(
            f"column {quoted(sheet.header[inputs[role]])} is an option of one row, but a model has "
            "one result; remove it, or pass it by with --keep (keep= in Python)"
        )
    searches = Searches(sheet, inputs, ("fc", 0.9, False), None)
    if searches.errors:
        raise ValueError(searches.errors[min(searches.errors)])
    draft = Draft(observed=searches.observed.tolist(), notes=list(sheet.notes))
    draft.notes += [searches.explanations.get(label, f"{label}.") for label in searches.remarks]
    if not inputs.keys() & {"background", "off"}:
        draft.notes.append("No column gives a background, so it is 0.")
    columns = {name.strip().lower(): i for i, name in enumerate(sheet.header)}
    naming = next((columns[name] for name in _NAMES if name in columns), None)
    unread = [x for i, x in enumerate(sheet.header) if i != naming and i not in inputs.values()]
    for column in unread:
        if "efficiency" not in inputs and column not in keep and _SIGNAL.fullmatch(column):
            raise ValueError(
                f"column {quoted(column)} is not an input; if it holds each channel's signal "
                "events, name it efficiency, and otherwise pass it by with --keep (keep= in Python)"
            )
    if unread:
        draft.notes.append(f"Not used: {', '.join(map(quoted, unread[:20]))}.")
    for row, count in enumerate(searches.observed.tolist()):
        name = str(row + 1 if naming is None else sheet.columns[naming][row]).strip() or str(
            row + 1
        )
        with at(sheet.place(row)):
            if name in draft.channels:
                raise ValueError(f"two channels are named {quoted(name)}")
            if count < 0:
                raise ValueError(f"observed must be 0 or more, got {count:g}")
            draft.channels[name] = searches.experiment(row)
    return draft

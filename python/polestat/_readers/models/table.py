"""A table as a model: each row is a channel."""

from __future__ import annotations

from collections.abc import Collection

from ..._model.experiment import QUANTITIES, Experiment
from ..._model.limits import MOST_CHANNELS, at, check_most, first_few
from ..._model.quantities import leaves
from ..._model.shapes import Sideband
from ..counts import COUNT_TOLERANCE
from ..tables.header import find_inputs
from ..tables.searches import Searches
from ..tables.sheet import Sheet, quoted
from .draft import Draft
from .table_checks import NAMING_COLUMNS, check_named_totals, check_sums, check_unused


def read_channels(sheet: Sheet, keep: Collection[str], covariance: str | None = None) -> Draft:
    """`keep` names columns to leave unread, and channels that only look like totals."""
    check_most(len(sheet.numbers), MOST_CHANNELS, "channels")
    columns = {name.strip().lower(): i for i, name in enumerate(sheet.header)}
    naming = next((columns[name] for name in NAMING_COLUMNS if name in columns), None)
    labels = [""] * len(sheet.numbers) if naming is None else sheet.columns[naming]
    names = [str(label).strip() or str(row) for row, label in enumerate(labels, 1)]
    inputs = find_inputs(sheet, [x for x in keep if x in sheet.header or x not in names])
    for role in inputs.keys() & {"method", "cl", "monotone"}:
        raise ValueError(
            f"column {quoted(sheet.header[inputs[role]])} is an option of one row, but a model has "
            "one result; remove it, or pass it by with --keep (keep= in Python)"
        )
    unread = [i for i in range(len(sheet.header)) if i != naming and i not in inputs.values()]
    check_unused(sheet, inputs, [i for i in unread if sheet.header[i] not in keep])
    suspects = {row: name for row, name in enumerate(names) if name not in keep}
    check_named_totals(sheet, suspects, unread if naming is None else [naming])

    # The draft rounds the counts, and names their channels in its note.
    searches = Searches(sheet, inputs, ("fc", 0.9, False), None, rounds_counts=False)
    if searches.errors:
        row = min(searches.errors)
        channel = f" (channel {names[row]})" if str(labels[row]).strip() else ""
        raise ValueError(searches.errors[row] + channel)
    counts = searches.observed.tolist()
    draft = Draft(observed=counts, notes=list(sheet.notes))
    draft.notes += [searches.explanations.get(label, f"{label}.") for label in searches.remarks]
    if not inputs.keys() & {"background", "off"}:
        draft.notes.append("No column gives a background, so it is 0.")
    named: dict[str, Experiment] = {}
    for row, (name, count) in enumerate(zip(names, counts, strict=True)):
        with at(sheet.place(row)):
            if name in named:
                raise ValueError(f"two channels are named {quoted(name)}")
            if count < -COUNT_TOLERANCE:
                raise ValueError(f"observed must be 0 or more, got {count:g} (channel {name})")
            named[name] = _with_whole_sideband(searches.experiment(row), name, draft)
    draft.channels, channels = named, list(named.values())
    draft.notes += check_sums(sheet, suspects, counts, channels, "efficiency" in inputs)
    shapes = (leaf for one in channels for key in QUANTITIES for leaf in leaves(getattr(one, key)))
    draft.compare_names("parameters", (shape.name for shape in shapes if shape.name))
    draft.compare_names("channels", names)
    if covariance is not None:
        from .covariance import with_covariance

        are_named = any(str(label).strip() for label in labels)
        others = {sheet.header[i]: sheet.columns[i] for i in unread}
        draft.channels, notes, column = with_covariance(named, covariance, are_named, others)
        draft.notes += notes
        unread = [i for i in unread if sheet.header[i] != column]
    if unread:
        draft.notes.append(f"Not used: {first_few([quoted(sheet.header[i]) for i in unread], 20)}.")
    return draft


def _with_whole_sideband(channel: Experiment, name: str, draft: Draft) -> Experiment:
    if not isinstance(sideband := channel.background, Sideband):
        return channel
    count = draft.count(float(sideband.count), f"the sideband of channel {name}")
    return channel.replace(background=sideband._replace(count=count))

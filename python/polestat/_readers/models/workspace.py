"""pyhf's HistFactory JSON. Each bin becomes a channel."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..._model.assembly import Factors, Shifts, assemble, runs, starts_of
from ..._model.limits import MOST_CHANNELS, at, check_most, check_unique
from ..._model.names import bin_names
from ..._model.tables import ALL_BINS, BIN, DOWN, EFFECT, EFFECTS, PARAMETER, UP, Indices, Process
from .documents import by_name, check_not_result, entry, numbers
from .draft import Draft
from .workspace_modifiers import Modifiers, WorkspaceSample
from .workspace_parameters import Parameters


def read_workspace(workspace: Any, measurement: str | None) -> Draft:
    check_not_result(workspace)
    if not isinstance(workspace, dict) or "patches" in workspace:
        raise ValueError("this is a patch; give it as the patch of its workspace")
    if workspace.get("version", "1.0.0") != "1.0.0":
        raise ValueError(f"only schema version 1.0.0 is supported, got {workspace['version']!r}")
    channels = {
        name: _samples(name, channel)
        for name, channel in by_name(entry(workspace, "channels", list), "channels").items()
    }
    if not channels:
        raise ValueError("the workspace has no channels")
    sizes = {name: len(samples[0].data) for name, samples in channels.items()}
    check_most(sum(sizes.values()), MOST_CHANNELS, "channels")
    samples = [sample for own in channels.values() for sample in own]
    modifiers = Modifiers(samples)
    parameters = Parameters(modifiers, _measurement(workspace, measurement))
    draft = Draft(observed=_observed(workspace, sizes))

    signals = set(modifiers.owners[modifiers.named(parameters.poi.name)].tolist())
    starts = dict(zip(sizes, starts_of(np.array([*sizes.values()])).tolist(), strict=True))
    processes = [
        Process(sample.name, i in signals, starts[sample.channel], np.array(sample.data))
        for i, sample in enumerate(samples)
    ]
    for i, errors in parameters.staterrors().items():
        processes[i] = processes[i]._replace(staterror=np.array(errors, float))
    table, firsts = parameters.table()
    factors, shifts = _factors(modifiers, firsts), _shifts(modifiers, firsts)
    tables = assemble(_bin_names(sizes), table, processes, factors, shifts, {})
    draft.channels = replace(tables, poi=parameters.poi)
    draft.notes += parameters.notes
    draft.compare_names("parameters", modifiers.distinct_names)
    draft.compare_names("channels", channels)
    draft.compare_names("samples", (sample.name for sample in samples))
    return draft


def _samples(name: str, channel: Any) -> list[WorkspaceSample]:
    found: list[WorkspaceSample] = []
    with at(f"channel {name!r}"):
        for label, sample in by_name(entry(channel, "samples", list), "samples").items():
            with at(f"sample {label!r}"):
                data = numbers(sample.get("data"), "data", len(found[0].data) if found else None)
                found.append(WorkspaceSample(name, label, data, entry(sample, "modifiers", list)))
        if not found or not found[0].data:
            raise ValueError("it has no samples, or no bins")
    return found


def _bin_names(sizes: dict[str, int]) -> list[str]:
    labels = [label for name, size in sizes.items() for label in bin_names(name, size)]
    check_unique(labels, "bins")
    return labels


def _factors(modifiers: Modifiers, firsts: Indices) -> Factors:
    """`firsts` holds each modifier's first row in the table of parameters, or -1 if it has none."""
    rows = np.zeros((firsts.size, 5))
    rows[:, PARAMETER], rows[:, EFFECT], rows[:, BIN] = firsts, EFFECTS["same"], ALL_BINS
    normsys, binwise = modifiers.normsys, modifiers.binwise
    rows[normsys, EFFECT] = EFFECTS["normsys"]
    rows[normsys, DOWN], rows[normsys, UP] = modifiers.normsys_down, modifiers.normsys_up
    # A modifier with a parameter for each bin gives a factor for each.
    counts = np.ones(firsts.size, np.int64)
    counts[binwise], rows[binwise, BIN] = modifiers.sizes[binwise], 0
    counts[modifiers.histosys] = counts[firsts < 0] = 0
    rows, bins = rows.repeat(counts, axis=0), runs(0, counts)
    rows[:, PARAMETER] += bins
    rows[:, BIN] += bins
    return Factors(modifiers.owners.repeat(counts), rows)


def _shifts(modifiers: Modifiers, firsts: Indices) -> Shifts:
    histosys = modifiers.histosys
    has_row = firsts[histosys] >= 0
    kept, bins = histosys[has_row], has_row.repeat(modifiers.sizes[histosys])
    down, up = modifiers.histosys_down[bins], modifiers.histosys_up[bins]
    return Shifts(modifiers.owners[kept], firsts[kept], down, up)


def _measurement(workspace: Any, name: str | None) -> Any:
    known = by_name(entry(workspace, "measurements", list), "measurements")
    if name is None and known:
        name = next(iter(known))
    if name not in known:
        raise ValueError(
            f"no measurement is named {name!r}; there are: {', '.join(known) or 'none'}"
        )
    return entry(known[name], "config", dict)


def _observed(workspace: Any, sizes: dict[str, int]) -> list[float] | None:
    if not workspace.get("observations"):
        return None
    known = by_name(entry(workspace, "observations", list), "observations")
    counts = []
    for name, size in sizes.items():
        with at(f"the observation of {name!r}"):
            if name not in known:
                raise ValueError("it is missing")
            counts += numbers(known[name].get("data"), "data", size)
    return counts

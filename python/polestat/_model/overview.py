"""The table that a model prints as."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._arguments import Floats
from .._output.formats import Shown, Table, rounded
from .limits import first_few
from .tables import ALL_BINS, BIN, PARAMETER, Tables

_HEADER = ["channel", "observed", "background", "+-", "efficiency", "+-", "named uncertainties"]


def overview(
    tables: Tables,
    observed: Floats | None,
    yields: tuple[Floats, Floats],
    errors: tuple[Floats, Floats],
) -> Table:
    """`yields` and `errors` are each the efficiencies and the backgrounds."""

    def shown(value: float, error: float) -> list[Any]:
        return [float(value), None if np.isnan(error) else Shown(float(error), rounded(error, 2))]

    counts = [None] * len(tables.channels) if observed is None else observed.tolist()
    rows = [
        [
            name,
            None if count is None else Shown(count, f"{count:.10g}"),
            *shown(yields[1][i], errors[1][i]),
            *shown(yields[0][i], errors[0][i]),
            first_few(list(names), 3 if len(names) > 4 else 4),
        ]
        for i, (name, count, names) in enumerate(
            zip(tables.channels, counts, _acting_names(tables), strict=True)
        )
    ]
    header = [("signal" if tables.interests and x == "efficiency" else x) for x in _HEADER]
    kept = [i for i in range(len(_HEADER)) if any(row[i] not in (None, "") for row in rows)]
    return Table([header[i] for i in kept], [[row[i] for i in kept] for row in rows])


def _acting_names(tables: Tables) -> list[dict[str, None]]:
    """For each channel, the names of its parameters: those of its backgrounds first."""
    names = np.array([row.name for row in tables.parameters], object)
    acting: list[dict[str, None]] = [{} for _ in tables.channels]
    for sample in sorted(tables.samples, key=lambda sample: sample.is_signal):
        is_shifted = (sample.shift_down != 0) | (sample.shift_up != 0)
        bins, factors = sample.factors[:, [BIN, PARAMETER]].astype(np.int64).T
        in_formulas = [name for x in sample.polynomials for name in names[x.parameters]]
        in_quantities = [leaf.name for leaf in sample.distributions() if leaf.name]
        for i in np.flatnonzero((sample.yields != 0) | is_shifted.any(axis=0)).tolist():
            rows = (
                sample.shift_parameters[is_shifted[:, i]],
                factors[(bins == ALL_BINS) | (bins == i)],
            )
            own = [*names[np.concatenate(rows)], *in_formulas, *in_quantities]
            acting[sample.first_channel + i].update(dict.fromkeys(own))
    for sample in tables.samples:
        for i, name in zip(sample.errors.bins, names[sample.errors.parameters], strict=True):
            acting[sample.first_channel + i][name] = None
    return acting

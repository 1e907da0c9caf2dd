"""What a table of channels must not hold: a row of totals, or numbers that would be lost."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from ..._model.experiment import Experiment
from ..._model.limits import first_few
from ..._model.quantities import nominal
from ..counts import COUNT_TOLERANCE
from ..tables.header import earlier_results, in_percent, is_numeric
from ..tables.sheet import Sheet, quoted

NAMING_COLUMNS = ("channel", "bin", "region", "name", "label")
_TOTAL = re.compile(
    r"\W*(?:(?:tot|sum|summed|all|overall|combined|combination|σ|∑)"
    r"(?:[ _](?:of|all|channels|bins|regions))*"
    r"|(?:.*[\W_])?(?:sub)?totals?|(?:sub)?totals?[ (].*)\W*"
)
# Such as 2j or 2e2mu, which only begin as numbers do.
_LABEL = re.compile(r"\s*[0-9]+(?![eE][-+]?[0-9]+\b)[^\W\d]")
# A total that is rounded to two digits can be this far from the sum of its parts.
_ROUNDING = 0.05
_HOW_TO_WRITE = {
    "background": "write the sum of the backgrounds in a column named background, as in "
    "(6+-1) + 3.5",
    "signal": "write each channel's signal events in a column named efficiency",
}


def _is_number(cell: Any) -> bool:
    return is_numeric(cell) and not (isinstance(cell, str) and _LABEL.match(cell))


def _is_index(name: str, cells: Sequence[Any]) -> bool:
    """Whether a column holds the row numbers that pandas and R write."""
    return name in ("", "Unnamed: 0") and all(str(cell).isdigit() for cell in cells)


def check_unused(sheet: Sheet, inputs: Collection[str], columns: Sequence[int]) -> None:
    """Refuses those of these unread columns that may hold a part of the model."""
    numeric: list[str] = []
    percentages: list[str] = []
    results = earlier_results(sheet.header)
    for name, cells in ((sheet.header[i], sheet.columns[i]) for i in columns):
        if name in results or name.strip().lower() in NAMING_COLUMNS or _is_index(name, cells):
            continue
        if numbers := list(filter(_is_number, cells)):
            is_percent = in_percent(name) or any("%" in str(cell) for cell in numbers)
            (percentages if is_percent else numeric).append(quoted(name))
    given = {
        "background": "background" in inputs or "off" in inputs,
        "signal": "efficiency" in inputs,
    }
    faults, advice = [], []
    if numeric and (lacking := [part for part, is_given in given.items() if not is_given]):
        faults.append(
            f"no column gives the {' or the '.join(lacking)}, while the numbers in "
            f"{first_few(numeric, 20)} would go unused"
        )
        advice += [_HOW_TO_WRITE[part] for part in lacking]
    if percentages:
        faults.append(f"the percentages in {first_few(percentages, 20)} would go unused")
        advice.append(
            "write a relative uncertainty as a factor in the cell that it acts on, as in "
            "9.5 * lnN:1.05@lumi for 5% that the channels share"
        )
    if faults:
        raise ValueError(
            f"{', and '.join(faults)}; {'; '.join(advice)}; or leave a column unread with "
            "--keep COLUMN (keep= in Python)"
        )


def _total_error(place: str, why: str, name: str) -> ValueError:
    return ValueError(
        f"{place}: {why}, so its events would count twice; remove the row, or if it is a channel "
        f"of its own, say so with --keep {quoted(name)} (keep= in Python)"
    )


def check_named_totals(sheet: Sheet, rows: Mapping[int, str], columns: Sequence[int]) -> None:
    """`rows` has the channel's name for each row to check, and `columns` may hold its label."""
    for row, name in rows.items() if len(sheet.numbers) > 1 else ():
        for label in (str(sheet.columns[i][row]) for i in columns):
            if len(label) < 100 and _TOTAL.fullmatch(label.casefold()):
                raise _total_error(sheet.place(row), f"{quoted(label)} is named as a total", name)


def check_sums(
    sheet: Sheet,
    rows: Mapping[int, str],
    counts: Sequence[float],
    channels: Sequence[Experiment],
    has_signal: bool,
) -> list[str]:
    """Refuses a row that is the sum of all others. Without a signal to confirm it, gives a note."""
    if len(channels) < 3:
        return []
    yields = [(nominal(one._total_background), nominal(one.efficiency)) for one in channels]
    values = np.column_stack([np.array(counts), np.array(yields, float)])
    others = values.sum(axis=0) - values
    is_sum = np.abs(values - others) <= others * [0, _ROUNDING, _ROUNDING] + [COUNT_TOLERANCE, 0, 0]
    notes = []
    for row, name in rows.items():
        if is_sum[row].all():
            why = f"the count, background and signal of {quoted(name)} are the sums of all others"
            raise _total_error(sheet.place(row), why, name)
        if not has_signal and is_sum[row, :2].all() and values[row, 1] > 0:
            notes.append(
                f"The count and background of {quoted(name)} ({sheet.place(row)}) are the sums of "
                "all others. If it is their total, remove it."
            )
    return notes

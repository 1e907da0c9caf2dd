"""The columns that a table of limits may have beside the limits."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np

from .._arguments import as_choice, as_flag
from .._inference.significance import significance
from .._inference.significance_methods import TESTS, choose_test
from .._model.combination import Model
from .._planning.sensitivity import BANDS, FITTED, sensitivity
from .._readers.tables.header import EXPECTED, EXTRAS, TEST_COLUMN

Row = dict[str, Any]
_TEXTS = ("patch", "method", TEST_COLUMN, "row_error", "row_notes")


def as_test(significance: Any) -> bool | str:
    """False for no significance, True for the default method, or a method's name."""
    if isinstance(significance, str):
        return as_choice("significance", significance, TESTS)
    return as_flag("significance", significance)


def expected_columns(observed: Any, model: Model, /, **options: Any) -> Row:
    """After the fit to the counts, where there are some and the method has such an expectation."""
    found = sensitivity(
        model, observed=observed if options["method"] in FITTED else None, **options
    )
    shares = [0.5, *BANDS.values()]
    columns = dict(zip(EXPECTED, found.quantile(shares).tolist(), strict=True))
    if found.median_error is not None:
        columns["expected_error"] = max(map(found.quantile_error, shares))
    return columns


def blank_extras(expected: bool, test: bool | str) -> Row:
    """The columns that were asked for, without values."""
    numbers = dict.fromkeys([*EXPECTED * expected, *("p_value", "z") * bool(test)], math.nan)
    return numbers | ({TEST_COLUMN: ""} if test else {})


def extra_columns(
    observed: Any, model: Model, expected: bool, test: bool | str, options: Row, draws: Row
) -> tuple[Row, list[str]]:
    """The columns, and notes on them. One that fails is NaN, and `row_error` then says why.

    `options` are those of the limit, and `draws` are the threads, the tolerance and the seed.
    """
    columns, notes, problems = blank_extras(expected, test), [], []
    if expected:
        try:
            columns |= expected_columns(observed, model, **options, **draws)
        except ValueError as error:
            problems.append(f"no expected limit: {error}")
    if test:
        method, note = choose_test(None if test is True else test, model, observed)
        notes += [note] * bool(note)
        columns[TEST_COLUMN] = method
        try:
            if method != "profile" and observed is not None and np.any(np.mod(observed, 1)):
                raise ValueError("a count that is not whole has one only by profile")
            found = significance(observed, model, method=method, **draws)
            columns.update(p_value=found.p_value, z=found.z)
            columns |= {"z_error": found.z_error} if found.z_error else {}
        except ValueError as error:
            problems.append(f"no significance: {error}")
    ordered = {name: columns[name] for name in in_order(columns)}
    return ordered | ({"row_error": "; ".join(problems)} if problems else {}), notes


def by_column(rows: Sequence[Row], names: Iterable[str]) -> dict[str, list[Any]]:
    """These columns, with blanks for the cells that a row lacks."""

    def blank(name: str, row: Row) -> Any:
        if name in _TEXTS:
            return ""
        # Only results with random draws have errors, and the others get zeros there.
        return 0.0 if name.endswith("_error") and "row_error" not in row else math.nan

    return {name: [row.get(name, blank(name, row)) for row in rows] for name in names}


def in_order(names: Collection[str]) -> list[str]:
    """The extra columns among these."""
    return [name for name in EXTRAS if name in names]

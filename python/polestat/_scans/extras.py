"""The columns that a table of limits may have beside the limits."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._arguments import as_choice, as_flag
from .._inference.significance import TESTS, significance
from .._model.combination import Model
from .._planning.sensitivity import BANDS, FITTED, sensitivity
from .._readers.tables.header import EXPECTED


def as_test(significance: Any) -> str | None:
    """The method of a significance, from False, True or its name."""
    if isinstance(significance, str):
        return as_choice("significance", significance, TESTS)
    return "fc" if as_flag("significance", significance) else None


def expected_columns(observed: Any, model: Model, /, **options: Any) -> dict[str, float]:
    """After the fit to the counts, where there are some and the method has such an expectation."""
    found = sensitivity(
        model, observed=observed if options["method"] in FITTED else None, **options
    )
    shares = [0.5, *BANDS.values()]
    columns = dict(zip(EXPECTED, found.quantile(shares).tolist(), strict=True))
    if found.median_error is not None:
        columns["expected_error"] = max(map(found.quantile_error, shares))
    return columns


def significance_columns(observed: Any, model: Model, **options: Any) -> dict[str, float]:
    if options["method"] != "profile" and np.any(np.mod(observed, 1)):
        raise ValueError("a count that is not whole has a significance only by profile")
    found = significance(observed, model, **options)
    return {"p_value": found.p_value, "z": found.z} | (
        {"z_error": found.z_error} if found.z_error else {}
    )

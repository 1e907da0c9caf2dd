"""The method of a significance, where the caller names none."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._arguments import Numbers, as_choice
from .._model.model import AnyModel, Model
from .._model.traits import (
    has_covariance,
    has_fractional_sideband,
    has_free_parameter,
    interests_of,
    single_of,
)

TESTS = ("fc", "profile", "fc-profile")


def choose_test(method: Any, model: AnyModel, counts: Numbers | None = None) -> tuple[str, str]:
    """The method, with a note if it is the default and is not fc."""
    if method is not None:
        return as_choice("method", method, TESTS), ""
    if obstacle := _obstacle_to_fc(model, counts):
        return "profile", f"The significance is by profile, since fc cannot take {obstacle}."
    return "fc", ""


def _obstacle_to_fc(model: AnyModel, counts: Numbers | None) -> str | None:
    # Counts that the caller gives are left to be refused, since they may be a slip.
    if isinstance(model, Model) and counts is not None:
        own = model.observed
        if own is not None and np.any(own % 1) and np.array_equal(counts, own):
            return "a count that is not whole"
    if interests_of(model):
        return "a parameter of interest that is not the usual signal"
    if has_fractional_sideband(model):
        return "a sideband count that is not whole"
    if has_free_parameter(model):
        return "a free parameter"
    if has_covariance(model):
        return "a covariance matrix"
    if isinstance(model, Model) and not model._tables.can_be_written_out:
        return "all lines of this datacard"
    single = single_of(model)
    if single and not single.shape and single._bound.has_long_tail():
        return "an uncertainty so wide that the mean background is beyond its range"
    return None

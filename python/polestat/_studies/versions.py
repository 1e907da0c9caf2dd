"""The versions of the three file formats. Every release must read all the earlier ones."""

from __future__ import annotations

STUDY_FORMAT = 1
RESULTS_FORMAT = 1
CHECKPOINT_FORMAT = 1


def check_format(found: object, newest: int) -> None:
    if type(found) is not int or found < 1:
        raise ValueError(f"format_version must be a whole number from 1, got {found!r}")
    if found > newest:
        raise ValueError(
            f"format_version is {found}, and this polestat reads up to {newest}; upgrade polestat"
        )

"""Counts that a file gives as almost whole numbers."""

from __future__ import annotations

# Published workspaces write an empty bin as 1e-8 or 1e-4.
COUNT_TOLERANCE = 1e-3
ROUNDING_NOTE = f"Counts within {COUNT_TOLERANCE:g} of a whole number are taken as that"


def nearest_count(value: float) -> float:
    """The whole number that a finite `value` is close to, or else itself."""
    # In binary, 5.001 is a little more than 0.001 away from 5.
    is_close = round(abs(value - round(value)), 9) <= COUNT_TOLERANCE
    return float(round(value)) if is_close else value

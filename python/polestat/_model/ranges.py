"""Ranges and lists of numbers as text, such as 0:20:0.1 or 1,2,5."""

from __future__ import annotations

import math

import numpy as np

from .._arguments import Floats
from .notation import parse_number

_DEFAULT_STEPS = 100
MOST_POINTS = 1_000_000


def evenly(start: float, step: float, count: int) -> Floats:
    # Twelve digits give 0.3 rather than 0.30000000000000004.
    return np.array([float(f"{start + i * step:.12g}") for i in range(count)])


def round_range(top: float) -> Floats:
    """From zero to at least `top`, in 50 to 125 round steps."""
    decade = 10.0 ** math.floor(math.log10(top / 50))
    step = decade * max(size for size in (1, 2, 5) if size * decade <= top / 50 * (1 + 1e-9))
    return evenly(0, step, math.ceil(top / step - 1e-9) + 1)


def parse_range(text: str, name: str) -> Floats:
    """START:STOP:STEP with both ends, START:STOP in 100 steps, or several joined by commas."""
    parts = [_part(part, name) for part in text.split(",") if part.strip()]
    if not parts:
        raise ValueError(f"{name} is empty; give numbers or START:STOP:STEP")
    return np.concatenate(parts)


def _part(text: str, name: str) -> Floats:
    numbers = [parse_number(piece, name) for piece in text.split(":")]
    if len(numbers) == 1:
        return np.array(numbers)
    start, stop, *rest = numbers
    step = rest[0] if rest else (stop - start) / _DEFAULT_STEPS
    if len(rest) > 1 or not (start < stop < math.inf and 0 < step <= stop - start):
        raise ValueError(
            f"{name} must be START:STOP or START:STOP:STEP, with START < STOP and a STEP that "
            f"fits between them, got {text!r}"
        )
    steps = (stop - start) / step + 1e-9
    if steps >= MOST_POINTS:
        raise ValueError(f"{name} {text!r} has more than {MOST_POINTS} points; use a larger step")
    return evenly(start, step, int(steps) + 1)

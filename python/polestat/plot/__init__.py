"""Plots of results. Each function takes an optional matplotlib `ax` and returns it.

- `belt`: the confidence belt, with the observed count and its interval.
- `coverage`: coverage against the signal, for one result or several.
- `uncertainty`: the limits against the size of one uncertainty.
- `sensitivity`: the expected limit with its one- and two-sigma bands.
- `compare`: each method's limits beside its coverage.
- `save`: writes PNG, PDF or SVG.

They follow the current matplotlib style, and use colour-blind-safe colours where it sets none.
Labels are shown as they are given, never as mathematics; set those on the axes afterwards.
"""

from .._output.figures import save
from ._belt import belt
from ._compare import compare
from ._coverage import coverage
from ._sensitivity import sensitivity
from ._uncertainty import uncertainty

__all__ = ["belt", "compare", "coverage", "save", "sensitivity", "uncertainty"]

"""Confidence intervals for a Poisson signal with systematic uncertainties, and their coverage.

Describe the search as an `Experiment`. Before looking at the data, use `compare` to choose a
method, `sensitivity` for the limit to expect, and `coverage` to check it. Then call `interval`, or
`significance` for an excess. `polestat.plot` draws the results.

>>> import polestat as ps
>>> search = ps.Experiment(background=12, efficiency=ps.Gaussian(1, 0.4))
>>> lower, upper = ps.interval(6, search, method="rw")
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from . import _core
from ._arguments import METHODS, AccuracyError
from ._belts import Belt, belt
from ._compare import Comparison, ComparisonRow, compare
from ._coverage import Coverage, CoverageSummary, coverage
from ._distributions import Flat, Gamma, Gaussian, LogNormal, Sideband
from ._experiment import Experiment
from ._integration import MonteCarlo
from ._intervals import Interval, interval
from ._probability import Significance, probability, significance
from ._sensitivity import Sensitivity, sensitivity

if _TYPE_CHECKING:
    from . import plot as plot
    from ._studies import StudyResults, load_results, run_study
    from ._tables import Batch, batch

__version__ = _core.version

# Names that are slow to import, with their modules; each loads when it is first used.
_LAZY = {
    "Batch": "._tables",
    "batch": "._tables",
    "StudyResults": "._studies",
    "load_results": "._studies",
    "run_study": "._studies",
}

__all__ = [
    "METHODS",
    "AccuracyError",
    "Batch",
    "Belt",
    "Comparison",
    "ComparisonRow",
    "Coverage",
    "CoverageSummary",
    "Experiment",
    "Flat",
    "Gamma",
    "Gaussian",
    "Interval",
    "LogNormal",
    "MonteCarlo",
    "Sensitivity",
    "Sideband",
    "Significance",
    "StudyResults",
    "batch",
    "belt",
    "compare",
    "coverage",
    "interval",
    "load_results",
    "probability",
    "run_study",
    "sensitivity",
    "significance",
]


def __getattr__(name: str) -> _Any:
    if name == "plot":
        return _import_module(".plot", __name__)
    if name in _LAZY:
        return getattr(_import_module(_LAZY[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "plot", "__version__"]

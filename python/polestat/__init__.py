"""Confidence intervals for a Poisson signal with systematic uncertainties, and their coverage.

Describe the search as an `Experiment` or a `Combination` of them, or use `read_model`. Before
looking at the data, use `compare` to choose a method, `sensitivity` for the limit to expect, and
`coverage` to check it. Then call `interval`, or `significance` for an excess. `polestat.plot` draws
the results.

>>> import polestat as ps
>>> search = ps.Experiment(background=12, efficiency=ps.Gaussian(1, 0.4))
>>> lower, upper = ps.interval(6, search, method="rw")
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from . import _core, _pickles
from ._arguments import METHODS, AccuracyError
from ._coverage.curves import Coverage, CoverageSummary, coverage
from ._inference.belts import Belt, belt
from ._inference.compare import Comparison, ComparisonRow, compare
from ._inference.intervals import Interval, interval
from ._inference.probability import probability
from ._inference.sensitivity import Sensitivity, sensitivity
from ._inference.significance import Significance, significance
from ._model.combination import Combination
from ._model.experiment import Experiment
from ._model.options import MonteCarlo
from ._model.shapes import (
    Asymmetric,
    Binomial,
    Flat,
    Free,
    Gamma,
    Gaussian,
    LnN,
    LogNormal,
    Sideband,
)

if _TYPE_CHECKING:
    from . import plot as plot
    from ._inference.batch import batch
    from ._inference.batch_result import Batch
    from ._inference.discovery import (
        Discovery,
        ExpectedSignificance,
        discovery,
        expected_significance,
    )
    from ._inference.fit import Fit, FittedParameter, fit
    from ._inference.many import batch_models
    from ._readers.models.sources import read_model
    from ._studies import StudyResults, load_results, run_study

__version__ = _core.version
_pickles.keep_former_modules()

# Names that are slow to import, with their modules; each loads when it is first used.
_LAZY = {
    "Batch": "._inference.batch_result",
    "batch": "._inference.batch",
    "batch_models": "._inference.many",
    "Discovery": "._inference.discovery",
    "ExpectedSignificance": "._inference.discovery",
    "discovery": "._inference.discovery",
    "expected_significance": "._inference.discovery",
    "Fit": "._inference.fit",
    "FittedParameter": "._inference.fit",
    "fit": "._inference.fit",
    "read_model": "._readers.models.sources",
    "StudyResults": "._studies",
    "load_results": "._studies",
    "run_study": "._studies",
}

__all__ = [
    "METHODS",
    "AccuracyError",
    "Asymmetric",
    "Batch",
    "Belt",
    "Binomial",
    "Combination",
    "Comparison",
    "ComparisonRow",
    "Coverage",
    "CoverageSummary",
    "Discovery",
    "ExpectedSignificance",
    "Experiment",
    "Fit",
    "FittedParameter",
    "Flat",
    "Free",
    "Gamma",
    "Gaussian",
    "Interval",
    "LnN",
    "LogNormal",
    "MonteCarlo",
    "Sensitivity",
    "Sideband",
    "Significance",
    "StudyResults",
    "batch",
    "batch_models",
    "belt",
    "compare",
    "coverage",
    "discovery",
    "expected_significance",
    "fit",
    "interval",
    "load_results",
    "probability",
    "read_model",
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

"""Confidence intervals for a Poisson signal with systematic uncertainties, and their coverage.

Describe the search as an `Experiment` or a `Combination` of them, build a `Model` from histograms,
or use `read_model`. Before looking at the data, use `compare` to choose a method, `sensitivity` for
the limit to expect, and `coverage` to check it. Then call `interval`, or `significance` for an
excess. `polestat.plot` draws the results.

>>> import polestat as ps
>>> search = ps.Experiment(background=12, efficiency=ps.Gaussian(1, 0.4))
>>> lower, upper = ps.interval(6, search, method="rw")
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from . import _core, _pickles
from ._arguments import METHODS, AccuracyError
from ._coverage.coverage import coverage
from ._coverage.result import Coverage, CoverageSummary
from ._inference.belts import Belt, belt
from ._inference.intervals import Interval, interval
from ._inference.probability import probability
from ._inference.significance import Significance, significance
from ._model.combination import Combination
from ._model.correlated import Correlated
from ._model.experiment import Experiment
from ._model.model import Model
from ._model.options import MonteCarlo
from ._model.sample import Sample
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
from ._planning.compare import Comparison, ComparisonRow, compare
from ._planning.sensitivity import Sensitivity, sensitivity

if _TYPE_CHECKING:
    from . import plot as plot
    from ._inference.fit import Fit, FittedParameter, fit
    from ._inference.hypotest import HypoTest, hypotest
    from ._inference.likelihood import likelihood
    from ._inference.region import Region, region
    from ._model.combining import combine
    from ._planning.discovery import (
        Discovery,
        ExpectedSignificance,
        discovery,
        expected_significance,
    )
    from ._readers.models.sources import read_model
    from ._scans.batch import batch
    from ._scans.models import batch_models
    from ._scans.result import Batch
    from ._studies import StudyResults, load_results, run_study

__version__ = _core.version
_pickles.keep_former_modules()

# Names that are slow to import, with their modules; each loads when it is first used.
_LAZY = {
    "Batch": "._scans.result",
    "batch": "._scans.batch",
    "batch_models": "._scans.models",
    "combine": "._model.combining",
    "Discovery": "._planning.discovery",
    "ExpectedSignificance": "._planning.discovery",
    "discovery": "._planning.discovery",
    "expected_significance": "._planning.discovery",
    "Fit": "._inference.fit",
    "FittedParameter": "._inference.fit",
    "fit": "._inference.fit",
    "HypoTest": "._inference.hypotest",
    "hypotest": "._inference.hypotest",
    "likelihood": "._inference.likelihood",
    "Region": "._inference.region",
    "region": "._inference.region",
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
    "Correlated",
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
    "HypoTest",
    "Interval",
    "LnN",
    "LogNormal",
    "Model",
    "MonteCarlo",
    "Region",
    "Sample",
    "Sensitivity",
    "Sideband",
    "Significance",
    "StudyResults",
    "batch",
    "batch_models",
    "belt",
    "combine",
    "compare",
    "coverage",
    "discovery",
    "expected_significance",
    "fit",
    "hypotest",
    "interval",
    "likelihood",
    "load_results",
    "probability",
    "read_model",
    "region",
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

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float64]
# A float, or a flat array with a number for each row.
_Numbers: TypeAlias = float | _Floats
_Given: TypeAlias = _Numbers | Quantity
# The row, the place of a note in `notes`, and the parameters that it is about.
_Remarks: TypeAlias = list[tuple[int, int, str]]
_Progress: TypeAlias = Callable[[float], None] | None

class AccuracyError(ValueError): ...

class MethodTraits:
    conditioned: bool
    upper_only: bool
    integrates: bool
    fractional: bool
    calibrated: bool

class Note:
    label: str
    sentence: str

version: str
simd: str
methods: dict[str, MethodTraits]
titles: dict[str, str]
# The methods that take several channels.
combining: list[str]
notes: list[Note]
effects: tuple[str, ...]
laws: tuple[str, ...]

def available_threads() -> int: ...

class MonteCarlo:
    def __init__(self, samples: int, seed: int) -> None: ...

class Options:
    method: str
    def __init__(
        self,
        method: str = ...,
        cl: float = ...,
        monotone: bool = ...,
        integration: MonteCarlo | None = ...,
        tolerance: float = ...,
        seed: int = ...,
    ) -> None: ...

# Each shape is also a function of this module, with the name and the fields of its class.
class Quantity:
    def named(self, name: str, /) -> Quantity: ...
    def nominal(self, name: str, /) -> float: ...
    def check(self, name: str, rows: int, /) -> None: ...

class Correlated:
    def __init__(self, values: list[float], covariance: list[list[float]]) -> None: ...
    def element(self, index: int, /) -> Quantity: ...

def Modifier(*fields: float) -> Quantity: ...
def Sum(parts: Sequence[_Given]) -> Quantity: ...
def Product(parts: Sequence[_Given]) -> Quantity: ...
def choice(quantities: Sequence[_Given], indices: NDArray[np.int64]) -> Quantity: ...

class Failure:
    row: int
    message: str
    accuracy: bool

class Yields:
    efficiency: _Floats
    background: _Floats

class Experiment:
    def __init__(
        self,
        background: _Given,
        efficiency: _Given,
        background_efficiency: _Given,
        correlation: _Numbers,
        single: bool,
    ) -> None: ...
    def take(self, indices: NDArray[np.int64], /) -> Experiment: ...
    def check(self, among_several: bool, /) -> None: ...
    def check_rows(self, rows: int, /) -> list[Failure]: ...
    def check_range(self, signal: float, /) -> None: ...
    def parameters(self) -> int: ...
    def calibrates_by_sums(self) -> bool: ...
    def has_long_tail(self) -> bool: ...
    def needs_draws(self) -> bool: ...
    def likely_yields(self) -> Yields: ...

class Estimates:
    values: _Floats
    errors: _Floats
    remarks: _Remarks
    failures: list[Failure]

class FittedParameter:
    name: str

class ParameterReport:
    estimate: float
    estimate_error: float
    is_at_bound: bool

class Minimum:
    signal: float
    deviance: float

class FitReport:
    signal: float
    minus: float
    plus: float
    is_unique: bool
    has_converged: bool
    deviance: float
    backgrounds: list[float]
    signals: list[float]
    parameters: list[FittedParameter]
    reports: list[ParameterReport]
    other_minima: list[Minimum]
    remarks: _Remarks

class Events:
    name: str
    is_signal: bool
    values: list[float]
    errors: list[float]

class ProcessYields:
    total: Events
    background: Events
    processes: list[Events]

class NllFunction:
    def __init__(self, model: Combination, observed: list[float], /) -> None: ...
    def value(self, values: _Floats, /) -> float: ...
    def gradient(self, values: _Floats, /) -> _Floats: ...
    # The start and the two bounds of each.
    def parameters(self) -> list[list[float]]: ...

# The signal lies from `low` to `high`. Below, `values` are the fitted parameters and the signal.
def fit(model: Combination, observed: list[float], low: float, high: float, /) -> FitReport: ...
def deviances(
    model: Combination, observed: list[float], signals: list[float], /
) -> list[float]: ...
def correlation(
    model: Combination, observed: list[float], values: list[float], frees_signal: bool, /
) -> _Floats: ...
def postfit_yields(
    model: Combination, observed: list[float], values: list[float], frees_signal: bool, /
) -> ProcessYields: ...
def prefit_yields(model: Combination, signal: float, /) -> ProcessYields: ...
def estimated_impacts(
    model: Combination, observed: list[float], values: list[float], /
) -> list[float]: ...
def impacts(
    model: Combination,
    observed: list[float],
    values: list[float],
    errors: list[tuple[int, float]],
    threads: int,
    progress: _Progress,
    /,
) -> tuple[_Floats, list[Failure]]: ...

class GoodnessOfFit:
    p_value: float
    error: float
    toys: int
    undecided: int

def goodness_of_fit(
    model: Combination,
    observed: list[float],
    values: list[float],
    signals: tuple[float, float],
    toys: int,
    seed: int,
    threads: int,
    progress: _Progress,
    /,
) -> tuple[GoodnessOfFit, list[Failure]]: ...
def errors_with_held(
    model: Combination, observed: list[float], values: list[float], held: list[int], /
) -> tuple[float, float]: ...
def count_intervals(counts: list[float], /) -> list[tuple[float, float]]: ...

# Each of these values on the scale on which its parameter was written, and the slope of that.
def estimates(model: Combination, values: list[float], /) -> list[tuple[float, float]]: ...

# Counts are a table with a column for each channel.
# On the scale on which it was written.
class Interest:
    start: float
    low: float
    high: float
    is_measured: bool

class Combination:
    def __init__(self, channels: Sequence[Experiment], names: Sequence[str]) -> None: ...
    # They have the fields of `Parameter` and `Process` in _model/tables.py.
    @staticmethod
    def from_tables(
        names: Sequence[str],
        parameters: Sequence[tuple[Any, ...]],
        samples: Sequence[tuple[Any, ...]],
        interests: Sequence[tuple[str, float, float]],
    ) -> Combination: ...
    # The nuisance parameters.
    def parameters(self) -> list[str]: ...
    def interests(self) -> list[Interest]: ...
    def has_signal(self) -> bool: ...
    def has_negative_signal(self) -> bool: ...
    # For each distribution of its quantities its parameter, and for each parameter its first one.
    def uses(self) -> list[int | None]: ...
    def first_uses(self) -> list[int | None]: ...
    def nominal_yields(self) -> Yields: ...
    def prefit_errors(self) -> Yields: ...
    def first_channels(self) -> Experiment: ...
    def merged_rates(self) -> tuple[float, float] | None: ...
    def drawn_yields(self, scores: _Floats, /) -> Yields: ...
    def asimov_counts(self, signal: float, /) -> list[float]: ...
    def intervals(
        self,
        observed: _Floats,
        options: Options,
        threads: int,
        keep_going: bool = ...,
        progress: _Progress = ...,
    ) -> Intervals: ...
    def significances(
        self, observed: _Floats, options: Options, threads: int, progress: _Progress, rough: bool, /
    ) -> Significances: ...
    def verdicts(
        self,
        observed: _Floats,
        signals: _Floats,
        options: Options,
        threads: int,
        progress: _Progress,
        /,
    ) -> Estimates: ...
    def expected_limits(
        self,
        observed: list[float] | None,
        scores: _Floats,
        options: Options,
        threads: int,
        progress: _Progress,
        /,
    ) -> Estimates: ...
    def mean_statistic(self, observed: list[float], signal: float, points: int, /) -> float: ...
    def plain_statistics(
        self, observed: list[float], tested: float, truth: float, scores: _Floats, /
    ) -> list[float]: ...

class Remeasurement:
    dimensions: int
    def __init__(self, stated: Combination, truth: Combination | None) -> None: ...
    def outcomes(self, dimension: int, /) -> tuple[_Floats, _Floats] | None: ...
    def at(self, scores: _Floats, /) -> Combination: ...

def measured_anew(stated: Combination, signal: float, scores: _Floats, /) -> Combination: ...

class Interval:
    lower: float
    upper: float
    lower_error: float
    upper_error: float
    notes: int
    remarks: _Remarks
    gaps: list[tuple[int, float, float]]

class Intervals:
    lower: _Floats
    upper: _Floats
    notes: NDArray[np.uint32]
    # Tables of the row and two numbers.
    gaps: _Floats
    errors: _Floats
    remarks: _Remarks
    failures: list[Failure]

class Belts:
    low: _Floats
    high: _Floats
    failures: list[Failure]

class Probabilities:
    values: _Floats
    failures: list[Failure]

class Significances:
    p_value: _Floats
    z: _Floats
    p_value_error: _Floats
    z_error: _Floats
    remarks: _Remarks
    failures: list[Failure]

def can_share(one: Quantity, other: Quantity, /) -> bool: ...
def start_of(distribution: Quantity, /) -> float: ...

# The value of `own` where `first`, which shares its parameter, has this estimate.
def value_where(own: Quantity, first: Quantity, estimate: float, name: str, /) -> float: ...

class HypoTests:
    # For each row the p-value, CLs+b, CLb and five expected values.
    values: _Floats
    errors: _Floats
    notes: list[int]
    remarks: _Remarks
    failures: list[Failure]

class Region:
    grids: list[list[float]]
    # The second parameter changes fastest.
    p_values: list[float]
    errors: list[float]
    best: list[float]
    contours: list[list[list[float]]]
    remarks: _Remarks
    failures: list[Failure]

def region(
    model: Combination,
    observed: list[float],
    grids: list[list[float]],
    options: Options,
    threads: int,
    progress: _Progress,
    /,
) -> Region: ...
def hypotests(
    models: Experiment | Combination,
    observed: _Floats,
    signals: _Floats,
    options: Options,
    threads: int,
    progress: _Progress,
    /,
) -> HypoTests: ...
def interval(experiment: Experiment, observed: float, options: Options, /) -> Interval: ...
def intervals(
    experiments: Experiment,
    observed: _Floats,
    options: Options,
    threads: int,
    keep_going: bool = ...,
    progress: _Progress = ...,
    ceiling: float | None = ...,
) -> Intervals: ...
def belts(
    experiments: Experiment,
    signal: _Floats,
    observed: _Floats | None,
    options: Options,
    threads: int,
    progress: _Progress,
) -> Belts: ...
def probabilities(
    experiments: Experiment,
    n: _Floats,
    signal: _Floats,
    options: Options,
    threads: int,
    ensemble: bool = ...,
) -> Probabilities: ...
def significances(
    experiments: Experiment, observed: _Floats, options: Options, threads: int, progress: _Progress
) -> Significances: ...

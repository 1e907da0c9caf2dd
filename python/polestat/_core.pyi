from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float64]
_Columns: TypeAlias = Sequence[_Floats]
_Sampling: TypeAlias = tuple[int, int] | None
_Progress: TypeAlias = Callable[[float], None]
_Failures: TypeAlias = list[tuple[int, str, bool]]

version: str
simd: str
notes: tuple[str, ...]
# For each method: whether it is conditioned, and whether it gives only an upper limit.
methods: dict[str, tuple[bool, bool]]

class AccuracyError(ValueError): ...

def available_threads() -> int: ...
def check_experiment(spec: Sequence[object], /) -> None: ...
def check_experiments(columns: _Columns, /) -> _Failures: ...
def check_quantity(name: str, quantity: Sequence[object], /) -> None: ...
def check_quantities(name: str, columns: _Columns, /) -> None: ...
def check_range(spec: Sequence[object], signal: float, /) -> None: ...
def check_options(method: str, cl: float, monotone: bool, sampling: _Sampling, /) -> str: ...
def at_scores(quantity: Sequence[object], scores: _Floats, /) -> _Floats: ...
def interval(
    observed: float, spec: Sequence[object], method: str, cl: float, monotone: bool, /
) -> tuple[float, float, int, list[tuple[int, float, float]]]: ...
def intervals(
    columns: _Columns,
    method: str,
    cl: float,
    monotone: bool,
    sampling: _Sampling,
    threads: int,
    keep_going: bool,
    progress: _Progress,
    /,
) -> tuple[_Floats, _Floats, _Floats, _Floats, NDArray[np.uint8], _Floats, _Failures]: ...
def ensemble_intervals(
    columns: _Columns,
    method: str,
    cl: float,
    monotone: bool,
    ceiling: float,
    threads: int,
    progress: _Progress,
    /,
) -> tuple[_Floats, _Floats, _Failures]: ...
def belts(
    columns: _Columns,
    has_observed: bool,
    method: str,
    cl: float,
    sampling: _Sampling,
    threads: int,
    progress: _Progress,
    /,
) -> tuple[_Floats, _Floats, _Failures]: ...
def probabilities(
    columns: _Columns, sampling: _Sampling, ensemble: bool, threads: int, /
) -> tuple[_Floats, _Failures]: ...
def significances(columns: _Columns, threads: int, /) -> tuple[_Floats, _Floats, _Failures]: ...

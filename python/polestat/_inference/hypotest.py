"""The test of one signal."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arguments import (
    ArrayShape,
    Numbers,
    as_method,
    as_numbers,
    as_seed,
    as_threads,
    common_shape,
    flat,
    raise_first,
    shaped,
)
from .._model.model import AnyModel, Counts, Model, as_model
from .._model.options import as_level, options_of, traits_of
from .._model.traits import allows_cls, interests_of
from .._output.formats import Shown, Table, rounded
from .._output.progress import Progress
from .._output.result import (
    Result,
    cells,
    count_text,
    experiment_columns,
    given,
    observed_column,
    whole,
)
from .intervals import labels_of, notes_of, observed_of

# Sums and averages leave out tails of about this probability.
_LEAST_SUMMED = 1e-12
_TINY_NOTE = "A p-value below 1e-12 is known only to be that small by this method."
_SIDES = ("_minus_2sigma", "_minus_1sigma", "", "_plus_1sigma", "_plus_2sigma")


@dataclass(repr=False, eq=False)
class HypoTest(Result):
    """The test of one signal, or an array of them.

    Attributes
    ----------
    p_value
        The number that the method compares with 1 - cl: it excludes the signal unless this is
        larger. For the CLs methods it is CLs.
    clsb, clb
        The probability of data at least as background-like as those observed, with the signal and
        without it. CLs is their ratio. They are None for the other methods.
    expected
        CLs for the outcomes without a signal at -2, -1, 0, 1 and 2 sigma, rising along the last
        axis. It is None except for "cls-asymptotic" and "cls-profile".
    error, clsb_error, clb_error, expected_error
        Standard errors from random draws; 0 without them.
    notes
        Sentences on what could mislead a reader.
    signal, observed, experiment, method, cl, seed
        The inputs.
    """

    p_value: Any
    error: Any
    signal: Numbers
    observed: Numbers
    experiment: AnyModel
    method: str
    cl: float
    seed: int
    notes: tuple[str, ...]
    clsb: Any = None
    clsb_error: Any = None
    clb: Any = None
    clb_error: Any = None
    expected: Any = None
    expected_error: Any = None
    _note_labels: Sequence[str] = ()

    @property
    def _shape(self) -> ArrayShape:
        return tuple(np.shape(self.p_value))

    @property
    def _name(self) -> str:
        is_cls = self.clb is not None or self.method == "cls-profile"
        return "CLs" if is_cls else "p-value"

    @property
    def _point(self) -> dict[str, Any]:
        """The tested values, by the names of their columns."""
        names = list(interests_of(self.experiment))
        if not names[1:]:
            return {"signal": self.signal}
        return dict(zip(names, np.moveaxis(np.asarray(self.signal), -1, 0), strict=True))

    @property
    def _has_errors(self) -> bool:
        return bool(np.any(self.error) or np.any(self.expected_error))

    def _remarks(self) -> Sequence[str]:
        return self.notes

    def _row_notes(self) -> Sequence[str]:
        return self._note_labels

    def _caption(self) -> str:
        return f"{self._name} ({self.method}) for {self.experiment._brief}"

    def _statement(self) -> str:
        return f"method {self.method}"

    def _columns(self, rows: slice) -> dict[str, Sequence[Any]]:
        shape = self._shape

        def column(values: Any, digits: int = 4) -> list[Shown]:
            return [Shown(x, rounded(x, digits)) for x in cells(values, shape, rows)]

        counts = self.observed
        if isinstance(self.experiment, Model):
            counts = np.broadcast_to(counts, (*shape, len(self.experiment.channels)))
        table: dict[str, Sequence[Any]] = {
            **experiment_columns(self.experiment, shape, rows),
            "observed": observed_column(counts, self.experiment, shape, rows),
            **{name: given(values, shape, rows) for name, values in self._point.items()},
            "p_value": cells(self.p_value, shape, rows),
        }
        if self._has_errors:
            table["p_value_error"] = column(self.error, 2)
        if self.clb is not None:
            table.update(clsb=column(self.clsb), clb=column(self.clb))
        if self.expected is not None:
            for i, side in enumerate(_SIDES):
                table[f"expected{side}"] = column(self.expected[..., i])
            if self._has_errors:
                table["expected_error"] = column(self.expected_error.max(axis=-1), 2)
        return table | {"method": cells(self.method, shape, rows)}

    def _text(self, table: Table) -> str:
        if self._shape:
            return super()._text(table)
        values = zip(interests_of(self.experiment), self._point.values(), strict=False)
        point = ", ".join(f"{name} = {value:.10g}" for name, value in values)
        lines = [
            f"{self._name} = {_with_error(self.p_value, self.error)}",
            f"Test of {point or f'the signal {self.signal:.10g}'} ({self.method}) for "
            f"{count_text(self.observed)} observed, {self.experiment._brief}",
        ]
        if self.clb is not None:
            clsb, clb = (
                _with_error(self.clsb, self.clsb_error),
                _with_error(self.clb, self.clb_error),
            )
            lines.append(f"CLs+b = {clsb}, CLb = {clb}")
        if self.expected is not None:
            listed = ", ".join(map(_with_error, self.expected, self.expected_error))
            lines.append(f"Expected CLs from -2 to +2 sigma: {listed}")
        if self._has_errors:
            lines.append(f"The errors are from random draws with seed {self.seed}")
        return "\n".join([*lines, ""])

    def _values(self) -> dict[str, Any]:
        names = ("p_value", "error", "clsb", "clsb_error", "clb", "clb_error", "expected")
        found = {
            name: getattr(self, name) for name in (*names, "expected_error", "notes", "signal")
        }
        return {
            **{name: value for name, value in found.items() if value is not None},
            "observed": whole(self.observed),
            **self.experiment.to_dict(),
            "method": self.method,
            "cl": self.cl,
            "seed": self.seed,
        }


def _with_error(value: float, error: float) -> str:
    return f"{rounded(value)} +- {rounded(error, 2)}" if error else rounded(value)


def hypotest(
    observed: Counts | None,
    model: AnyModel,
    signal: ArrayLike = 1,
    *,
    method: str | None = None,
    cl: float | str = 0.9,
    threads: int | None = None,
    tolerance: float | None = None,
    seed: int | None = None,
) -> HypoTest:
    """The p-value of a signal: the number that `interval` compares with 1 - cl.

    Parameters
    ----------
    observed, threads
        As for `interval`.
    model
        An `Experiment` or a `Combination`.
    signal
        The signal to test. It broadcasts with the counts and with the arrays in `model`. For two
        parameters of interest it is a pair, or has pairs along its last axis.
    method
        Any but "bayes" and "bayes-upper", which have no p-value. The default is "cls-profile", or
        "fc-profile" where CLs does not apply.
    cl
        The level that a plot marks. The p-value of "berger-boos" includes (1 - cl) / 100, and no
        other depends on it.
    tolerance, seed
        Where the p-value needs random draws: the standard error allowed, as a share of it or of
        0.001 if that is larger (default 0.01), and their seed (default 0). For an expected value,
        the share is of its square root.

    Examples
    --------
    >>> from polestat import Experiment
    >>> round(hypotest(2, Experiment(3), signal=4, method="cls").p_value, 4)
    0.07
    """
    model = as_model(model, "model")
    count, signals = observed_of(observed, model), as_numbers("signal", signal)
    if method is None:
        method = "cls-profile" if allows_cls(model) else "fc-profile"
    names = list(interests_of(model))
    pair = (2,) if names[1:] else ()
    if pair and np.shape(signals)[-1:] != pair:
        raise ValueError(f"give the point to test as a pair, of {names[0]} and {names[1]}")
    points = np.shape(signals)[:-1] if pair else np.shape(signals)
    options, method = options_of(method, cl, tolerance=tolerance, seed=seed), as_method(method)
    by_channel = np.asarray(count) if isinstance(model, Model) else np.expand_dims(count, -1)
    *outcomes, channels = by_channel.shape
    shape = common_shape(observed=tuple(outcomes), model=model.shape, signal=points)
    bound = model._bound if isinstance(model, Model) else model._rows(shape)
    rows = flat(by_channel, (*shape, channels)).reshape(-1, channels)
    with Progress("p-values") as progress:
        step = progress.step(len(rows))
        tested = flat(signals, (*shape, *pair)).reshape(len(rows), *pair)
        found = _core.hypotests(bound, rows, tested, options, as_threads(threads), step)
    raise_first(found.failures, shape)

    values, errors = found.values.reshape(-1, 8), found.errors.reshape(-1, 8)
    # A note is given once, with the parameters that it names in the first row that has it.
    remarks = {remark[1]: remark for remark in sorted(found.remarks, reverse=True)}
    noted = int(np.bitwise_or.reduce([0, *found.notes])), sorted(remarks.values())
    notes, labels = notes_of(*noted), labels_of(*noted)
    is_tiny = (values[:, 0] < _LEAST_SUMMED) & (errors[:, 0] == 0)
    if is_tiny.any() and not traits_of(method).fractional:
        notes, labels = (*notes, _TINY_NOTE), [*labels, "p-value only known to be below 1e-12"]

    def number(column: int) -> tuple[Any, Any]:
        return shaped(values[:, column], shape), shaped(errors[:, column], shape)

    result = HypoTest(*number(0), signals, count, model, method, as_level(cl), as_seed(seed), notes)
    result.notes, result._note_labels = tuple(result._all_remarks()), labels
    if not np.isnan(values[:, 1]).all():
        (result.clsb, result.clsb_error), (result.clb, result.clb_error) = number(1), number(2)
    if not np.isnan(values[:, 3]).all():
        result.expected = values[:, 3:].reshape(*shape, 5)
        result.expected_error = errors[:, 3:].reshape(*shape, 5)
    return result

"""What is known about a background or an efficiency.

Use `Gaussian` for a small uncertainty, `LogNormal` or `Gamma` for one above about 20 %,
`Asymmetric` for unequal errors, and `Flat` for a range. Use `Sideband` for a background and
`Binomial` for an efficiency that come from counts, and `LnN` for a factor such as the luminosity.
They combine with + and *, and share an uncertainty through `named`.
"""

from __future__ import annotations

import math
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import Numbers, as_choice, as_numbers
from .quantities import Distribution, Quantity, number_text


class _ValueAndSigma(Distribution):
    _fields: ClassVar[tuple[str, ...]] = ("value", "sigma")
    sigma: Numbers

    def __init__(self, value: ArrayLike, sigma: ArrayLike) -> None:
        self._store(value=value, sigma=sigma)

    @classmethod
    def _read(cls, prefix: str, *numbers: Any) -> Distribution:
        value, minus, plus = numbers
        if minus is not plus:
            raise ValueError(
                f"a {prefix} shape has one width; without the prefix, errors may differ"
            )
        return cls(value, plus)

    def _text(self) -> str:
        return f"{self._prefixes[0]}:{number_text(self.value)}+-{number_text(self.sigma)}"

    @property
    def _width(self) -> Numbers:
        return self.sigma

    def _widened(self, factor: float) -> Distribution:
        return self._replace(sigma=factor * self.sigma)


class _TwoSided(Distribution):
    _fields = ("value", "minus", "plus")
    minus: Numbers
    plus: Numbers

    @classmethod
    def _read(cls, prefix: str, *numbers: Any) -> Distribution:
        return cls(**dict(zip(cls._fields, numbers, strict=True)))

    def _text(self) -> str:
        return f"{number_text(self.value)}+{number_text(self.plus)}-{number_text(self.minus)}"

    @property
    def _width(self) -> Numbers:
        return (self.minus + self.plus) / 2

    def _widened(self, factor: float) -> Distribution:
        return self._replace(minus=factor * self.minus, plus=factor * self.plus)


class Gaussian(_ValueAndSigma):
    """A Gaussian, cut at zero and renormalised. `value` and `sigma` are those before the cut."""

    _prefixes = ("gaussian",)
    _example = ("12+-1.5", "Gaussian, cut at zero; also 0.8+-20%, 3.2(4) and 53+-5+-16")

    @classmethod
    def _read(cls, prefix: str, *numbers: Any) -> Distribution:
        value, minus, plus = numbers
        return cls(value, plus) if minus is plus else Asymmetric(value, minus=minus, plus=plus)

    def _text(self) -> str:
        return super()._text().removeprefix("gaussian:")


class Asymmetric(_TwoSided):
    """Errors of one sigma, `minus` below the value and `plus` above it; cut at zero.

    Each side is half of a Gaussian, with half of the probability. For hard bounds use `Flat`.
    """

    _prefixes = ("asymmetric",)
    _example = ("3.2+0.5-0.3", "asymmetric errors of one sigma")

    def __init__(self, value: ArrayLike, *, minus: ArrayLike, plus: ArrayLike) -> None:
        self._store(value=value, minus=minus, plus=plus)


class Flat(_TwoSided):
    """Uniform on [value - minus, value + plus], cut at zero. Give `half_width`, or both others."""

    _prefixes = ("flat",)
    _example = ("flat:1+0.3-0.1", "uniform between bounds; also flat:1+-0.4")

    def __init__(
        self,
        value: ArrayLike,
        half_width: ArrayLike | None = None,
        *,
        minus: ArrayLike | None = None,
        plus: ArrayLike | None = None,
    ) -> None:
        if half_width is not None and minus is None and plus is None:
            minus = plus = as_numbers("Flat half_width", half_width)
        elif half_width is not None or minus is None or plus is None:
            raise TypeError("Flat takes either half_width, or both minus and plus")
        self._store(value=value, minus=minus, plus=plus)

    def _text(self) -> str:
        if np.array_equal(self.minus, self.plus):
            return f"flat:{number_text(self.value)}+-{number_text(self.plus)}"
        return f"flat:{super()._text()}"


class LogNormal(_ValueAndSigma):
    """A log-normal with standard deviation `sigma`, whose mean or peak is at `value`."""

    _fields = ("value", "sigma", "center")
    _prefixes = ("lognormal", "lognormal-peak")
    _example = ("lognormal:1+-0.4", "by its mean, or with lognormal-peak: by its mode")
    center: str

    def __init__(
        self, value: ArrayLike, sigma: ArrayLike, center: Literal["mean", "peak"] = "mean"
    ) -> None:
        vars(self)["center"] = as_choice("center", center, ("mean", "peak"))
        self._store(value=value, sigma=sigma, peak=float(self.center == "peak"))

    @classmethod
    def _read(cls, prefix: str, *numbers: Any) -> Distribution:
        shape = super()._read(prefix, *numbers)
        return shape._replace(center="peak") if prefix.endswith("peak") else shape

    def _text(self) -> str:
        return super()._text().replace(":", "-peak:" if self.center == "peak" else ":")


class Gamma(_ValueAndSigma):
    """A gamma distribution with mean `value` and standard deviation `sigma`."""

    _prefixes = ("gamma",)
    _example = ("gamma:2+-1", "by its mean")


class Sideband(Distribution):
    """A background from `count` events in a region `tau` times as large as the signal region.

    It is a gamma distribution of shape count + 1 and rate tau. Its `value` is count / tau. Give
    `tau`, or `alpha`, which is 1 / tau. For simulated events, alpha is the weight of each. Only
    "profile" and "cls-asymptotic" take a count that is not whole.
    """

    _fields = ("count", "tau")
    _prefixes = ("sideband",)
    _pattern = r"{number}(?:\s*/\s*{number})?"
    _example = ("sideband:15/5", "COUNT/TAU: 15 events in a region 5 times as large")
    _is_exact = False
    count: Numbers
    tau: Numbers

    def __init__(
        self, count: ArrayLike, tau: ArrayLike | None = None, *, alpha: ArrayLike | None = None
    ) -> None:
        if (tau is None) == (alpha is None):
            raise TypeError("Sideband takes either tau, or alpha, which is 1 / tau")
        if tau is None:
            weight = as_numbers("Sideband alpha", alpha)
            if not np.all((weight > 0) & (weight < math.inf)):
                raise ValueError(
                    f"Sideband alpha must be a finite number > 0, got {number_text(weight)}"
                )
            tau = 1 / weight
        self._store(count=count, tau=tau)
        vars(self)["value"] = self.count / self.tau

    @property
    def alpha(self) -> Numbers:
        return 1 / self.tau

    @classmethod
    def _read(cls, prefix: str, *numbers: Any) -> Distribution:
        return cls(numbers[0], 1.0 if numbers[1] is None else numbers[1])

    def _text(self) -> str:
        return f"sideband:{number_text(self.count)}/{number_text(self.tau)}"

    @property
    def _width(self) -> Numbers:
        return np.sqrt(np.maximum(self.count, 1)) / self.tau

    def _multiple(self, factor: Numbers) -> Sideband | None:
        # The simplest and fastest paths take a sideband, but no product.
        if not (np.all(factor > 0) and np.any(factor != 1)):
            return None
        multiple = self._replace(tau=self.tau / factor)
        vars(multiple)["_origins"] = self._origins
        return multiple

    def _around(self, value: Numbers) -> Quantity:
        return self._replace(count=np.round(value * self.tau, 9))


class Binomial(Distribution):
    """An efficiency from `passed` of `total` trials.

    It is Beta(passed + 1, total - passed + 1). Its `value` is passed / total.
    """

    _fields = ("passed", "total")
    _prefixes = ("binomial",)
    _pattern = r"{number}\s*/\s*{number}"
    _example = ("binomial:50/100", "PASSED/TOTAL: an efficiency from counts")
    _is_exact = False
    passed: Numbers
    total: Numbers

    def __init__(self, passed: ArrayLike, total: ArrayLike) -> None:
        self._store(passed=passed, total=total)
        vars(self)["value"] = self.passed / self.total

    def _text(self) -> str:
        return f"binomial:{number_text(self.passed)}/{number_text(self.total)}"

    @property
    def _width(self) -> Numbers:
        mean = (self.passed + 1) / (self.total + 2)
        return np.sqrt(mean * (1 - mean) / (self.total + 3))


class LnN(Distribution):
    """A factor kappa^z with median 1, as in Combine's datacards: 1.2 is an uncertainty of 20 %.

    Give `kappa`, or the factors `down` and `up` at one sigma. A kappa below 1 moves against the
    other quantities of its name.
    """

    _fields = ("down", "up")
    _prefixes = ("lnn",)
    _pattern = r"{number}(?:\s*/\s*{number})?"
    _example = ("lnN:1.2", "KAPPA or DOWN/UP: a factor with median 1")
    value = 1.0
    down: Numbers
    up: Numbers

    def __init__(
        self,
        kappa: ArrayLike | None = None,
        *,
        down: ArrayLike | None = None,
        up: ArrayLike | None = None,
    ) -> None:
        if kappa is not None and down is None and up is None:
            up = as_numbers("LnN kappa", kappa)
            # The library refuses what this keeps from a division by zero.
            down = 1 / np.maximum(up, 1e-300)
        elif kappa is not None or down is None or up is None:
            raise TypeError("LnN takes either kappa, or both down and up")
        self._store(down=down, up=up)

    @property
    def kappa(self) -> Numbers | None:
        """None for the asymmetric form."""
        return self.up if np.array_equal(self.down, 1 / self.up) else None

    @classmethod
    def _read(cls, prefix: str, *numbers: Any) -> Distribution:
        first, second = numbers
        return cls(first) if second is None else cls(down=first, up=second)

    def _text(self) -> str:
        down = f"{number_text(self.down)}/" if self.kappa is None else ""
        return f"lnN:{down}{number_text(self.up)}"

    @property
    def _width(self) -> Numbers:
        return as_numbers("width", lnn_width(self.down, self.up))

    def _widened(self, factor: float) -> Distribution:
        up = self.up**factor
        return self._replace(down=self.down**factor if self.kappa is None else 1 / up, up=up)


def lnn_width(down: Numbers, up: Numbers) -> Numbers:
    below, above = np.log(down), np.log(up)
    width: Numbers = np.copysign((abs(above) + abs(below)) / 2, above - below)
    return width


class Free(Distribution):
    """A value that only the counts constrain, between `low` and `high`; its `value` is `start`.

    It has no prior, so only the likelihood methods apply. `low` may be negative, or -inf.
    """

    _fields = ("start", "low", "high")
    _prefixes = ("free",)
    _pattern = r"{number}(?:\s*\[\s*(?:(-inf)|{number})\s*:\s*{number}?\s*\])?"
    _example = ("free:1", "START or START[LOW:HIGH]: left to the fit")
    _is_exact = False
    _width = 0.0
    start: Numbers
    low: Numbers
    high: Numbers

    def __init__(self, start: ArrayLike, low: ArrayLike = 0.0, high: ArrayLike = math.inf) -> None:
        self._store(start=start, low=low, high=high)
        vars(self)["value"] = self.start

    @property
    def _is_free(self) -> bool:
        return bool(np.any(self.low < self.high))

    @classmethod
    def _read(cls, prefix: str, *numbers: Any) -> Distribution:
        return cls(*(number for number in numbers if number is not None))

    def _text(self) -> str:
        high = "" if np.all(self.high == math.inf) else number_text(self.high)
        bounds = f"[{number_text(self.low)}:{high}]" if high or np.any(self.low) else ""
        return f"free:{number_text(self.start)}{bounds}"

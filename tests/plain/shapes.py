"""The distributions of a quantity, and their notation.

`at_score(z)` is the quantile at the probability Phi(z). `at_pull(r)` is the value whose density is
exp(-r^2 / 2) of the highest, below the mode for a negative r; `pulls` is the range of r.
"""

import re

import numpy as np
from scipy import optimize, special


class Shape:
    low, high = 0.0, np.inf
    pulls = (-np.inf, np.inf)
    kinks = ()

    @property
    def median(self):
        return float(self.at_score(0.0))


class Known(Shape):
    pulls = (0.0, 0.0)

    def __init__(self, value):
        self.value = self.low = self.high = value

    def at_score(self, z):
        return np.full(np.shape(z), self.value)

    at_pull = at_score


class Gaussian(Shape):
    def __init__(self, value, sigma):
        self.value, self.sigma = value, sigma
        self.pulls = (-value / sigma, np.inf)

    def at_score(self, z):
        cut, kept = special.ndtr(self.pulls[0]), special.ndtr(-self.pulls[0])
        tail = kept * special.ndtr(-np.abs(z))
        pull = np.where(z < 0, special.ndtri(cut + tail), -special.ndtri(tail))
        return np.maximum(self.at_pull(pull), 0)

    def at_pull(self, r):
        return self.value + self.sigma * r


class Flat(Shape):
    """The density has no slope, so the pull only labels the range, and costs nothing."""

    pulls = (-1.0, 1.0)

    def __init__(self, value, minus, plus):
        self.value, self.low, self.high = value, max(value - minus, 0.0), value + plus

    def at_score(self, z):
        return self.low + (self.high - self.low) * special.ndtr(z)

    def at_pull(self, r):
        return self.low + (self.high - self.low) * (r + 1) / 2


class LogNormal(Shape):
    def __init__(self, value, sigma, peak):
        spread = (sigma / value) ** 2
        variance = np.log1p(spread)
        if peak:
            variance = optimize.brentq(
                lambda v: np.expm1(v) * np.exp(3 * v) - spread, 0, 2 * variance, xtol=1e-300
            )
        self.value, self.width = value, np.sqrt(variance)
        self.mode = value if peak else value * np.exp(-1.5 * variance)

    def at_score(self, z):
        return self.at_pull(z + self.width)

    def at_pull(self, r):
        return self.mode * np.exp(self.width * r)


class Gamma(Shape):
    def __init__(self, value, shape, rate):
        self.value, self.shape, self.rate = value, shape, rate
        if shape == 1:
            self.pulls = (0.0, np.inf)

    def at_score(self, z):
        tail = special.ndtr(-np.abs(z))
        below, above = special.gammaincinv(self.shape, tail), special.gammainccinv(self.shape, tail)
        return np.where(z < 0, below, above) / self.rate

    def at_pull(self, r):
        if self.shape < 1:
            raise ValueError("a gamma wider than its mean has no highest density")
        if self.shape == 1:
            return r**2 / (2 * self.rate)
        # Newton's method on exp(t) - 1 - t = drop, where t = log(x / mode).
        drop = r**2 / (2 * (self.shape - 1)) + 1e-30
        start = drop + np.sqrt(2 * drop)
        t = np.where(r < 0, -start, np.log1p(start))
        for _ in range(5):
            t = t - (np.expm1(t) - t - drop) / np.expm1(t)
        return (self.shape - 1) / self.rate * np.exp(t)


NUMBER = r"((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)"


def parse(quantity):
    """The shape for a number or for a text such as `12+-1.5`, `flat:1+0.3-0.1`, `sideband:15/5`."""
    if isinstance(quantity, Shape):
        return quantity
    text = str(quantity).lower().replace(" ", "").replace("±", "+-").replace("+/-", "+-")
    if match := re.fullmatch(rf"sideband:{NUMBER}/{NUMBER}", text):
        count, tau = map(float, match.groups())
        return Gamma(count / tau, count + 1, tau)
    if match := re.fullmatch(rf"binomial:{NUMBER}/{NUMBER}", text):
        return Binomial(*map(float, match.groups()))
    if match := re.fullmatch(rf"lnn:(?:{NUMBER}/)?{NUMBER}", text):
        return LnN(float(match[1] or 1 / float(match[2])), float(match[2]))
    match = re.fullmatch(rf"(?:([a-z-]+):)?{NUMBER}(?:\+(?:{NUMBER}(%)?)?-{NUMBER}(%)?)?", text)
    if not match or (match[3] and match[1] not in ("flat", None)):
        raise ValueError(f"cannot read the quantity {quantity!r}")
    name, value = match[1] or "gaussian", float(match[2])
    width = float(match[5] or 0) * (value / 100 if match[6] else 1)
    plus = float(match[3]) * (value / 100 if match[4] else 1) if match[3] else width
    if width == plus == 0:
        return Known(value)
    if name == "gaussian":
        return Gaussian(value, width) if plus == width else Asymmetric(value, width, plus)
    if name == "flat":
        return Flat(value, width, plus)
    if name in ("lognormal", "lognormal-peak"):
        return LogNormal(value, width, peak=name == "lognormal-peak")
    if name == "gamma":
        return Gamma(value, (value / width) ** 2, value / width**2)
    raise ValueError(f"unknown shape in {quantity!r}")


class Asymmetric(Shape):
    def __init__(self, value, minus, plus):
        self.value, self.minus, self.plus = value, minus, plus
        self.pulls = (-value / minus if minus else -np.inf, np.inf)
        self.cut = special.ndtr(self.pulls[0])
        self.kinks = [special.ndtri((0.5 - self.cut) / (1 - self.cut))] if self.cut < 0.5 else []

    at_score = Gaussian.at_score

    def at_pull(self, r):
        return self.value + np.where(r < 0, self.minus, self.plus) * r


class LnN(Shape):
    value = 1.0

    def __init__(self, down, up):
        self.logs = np.log(down), np.log(up)
        self.kinks = [] if np.isclose(down * up, 1) else [-0.5, 0.5]

    def at_score(self, z):
        down, up = self.logs
        u = np.clip(2 * z, -1, 1)
        h = (15 * u - 10 * u**3 + 3 * u**5) / 8
        return np.exp(z * (up - down + h * (up + down)) / 2)

    at_pull = at_score


class Binomial(Shape):
    high = 1.0

    def __init__(self, passed, total):
        self.value, self.passed, self.total = passed / total, passed, total

    def at_score(self, z):
        a, b, tail = self.passed + 1, self.total - self.passed + 1, special.ndtr(-np.abs(z))
        return np.where(z < 0, special.betaincinv(a, b, tail), special.betainccinv(a, b, tail))

"""Likelihoods for many points at once. The last axis of `x` runs over the parameters.

`yields(x)` gives each channel's background and its events for a signal of 1.
"""

import numpy as np
from scipy import special

from .joint import Yield
from .shapes import Asymmetric, LnN


def histosys(a, nominal, low, high):
    up, down = np.subtract(high, nominal), np.subtract(nominal, low)
    square = np.minimum(a * a, 1)
    size = np.where(square < 1, square * (15 + square * (3 * square - 10)) / 8, np.abs(a))
    return a * ((up + down) / 2) + size * ((up - down) / 2)


class Normsys:
    POWERS = np.arange(1.0, 7)

    def __init__(self, low, high):
        self.logs = down, up = np.log(low), np.log(high)
        k = self.POWERS
        at_one = np.array([np.ones(6), k, k * (k - 1)])
        at_minus_one = at_one * (-1) ** k * [[1], [-1], [1]]
        wanted = [high - 1, high * up, high * up**2, low - 1, -low * down, low * down**2]
        self.polynomial = [*np.linalg.solve([*at_one, *at_minus_one], wanted)[::-1], 1]

    def __call__(self, a):
        outside = np.exp(a * np.where(a > 0, self.logs[1], -self.logs[0]))
        return np.where(np.abs(a) < 1, np.polyval(self.polynomial, a), outside)


class Pulls:
    """Unless a subclass says otherwise, each parameter is a smooth unit Gaussian pull."""

    kinks = ()
    free = ()
    centre = 0.0

    def penalty(self, x):
        return np.sum(np.delete(x, self.free, -1) ** 2, -1)

    def deviance(self, signal, x):
        background, efficiency = self.yields(x)
        means = np.maximum(background + signal * efficiency, 0)
        return 2 * special.kl_div(self.counts, means).sum(-1) + self.penalty(x)

    def from_values(self, values):
        """The point for the values of a fit, by name."""
        return np.array([values[name] for name in self.names])


class Workspace(Pulls):
    """Of samples with `normsys` and `histosys`. The signal is the one with a `normfactor`."""

    def __init__(self, content):
        (channel,), (observed,) = content["channels"], content["observations"]
        self.counts, self.samples = np.array(observed["data"], float), channel["samples"]
        modifiers = [m for own in self.samples for m in own["modifiers"] if m["data"]]
        self.names = sorted({m["name"] for m in modifiers})
        self.bounds = np.array([(-5.0, 5.0)] * len(self.names))
        self.factors = {
            id(m): Normsys(m["data"]["lo"], m["data"]["hi"])
            for m in modifiers
            if m["type"] == "normsys"
        }

    def yields(self, x):
        totals = np.zeros((2, *x.shape[:-1], self.counts.size))
        for sample in self.samples:
            events, scale, is_signal = np.array(sample["data"], float), 1.0, 0
            for modifier in sample["modifiers"]:
                if modifier["type"] == "normfactor":
                    is_signal = 1
                    continue
                a, data = x[..., self.names.index(modifier["name"]), None], modifier["data"]
                if modifier["type"] == "normsys":
                    scale = scale * self.factors[id(modifier)](a)
                else:
                    events = events + histosys(a, sample["data"], data["lo_data"], data["hi_data"])
            totals[is_signal] += events * scale
        return totals


class Channels(Pulls):
    """Of pairs of texts, background and efficiency, whose shapes all have names and pulls."""

    def __init__(self, channels, counts):
        self.counts = np.array(counts, float)
        self.channels = [[Yield(text, "") for text in pair] for pair in channels]
        factors = [factor for pair in self.channels for own in pair for factor in own.factors]
        self.names = sorted({name for _, name in factors})
        lows = [max(x.pulls[0] for x, own in factors if own == name) for name in self.names]
        self.bounds = np.array([(max(low, -30), 30.0) for low in lows])
        self.kinks = sorted({self.names.index(n) for x, n in factors if isinstance(x, Asymmetric)})

    def yields(self, x):
        def value(shape, name):
            return shape.at_pull(x[..., self.names.index(name)])

        totals = np.zeros((2, *x.shape[:-1], self.counts.size))
        for c, pair in enumerate(self.channels):
            totals[0, ..., c], totals[1, ..., c] = (own.evaluate(value) for own in pair)
        return totals


class Abcd(Pulls):
    """The background in A is b c / d times an lnN. It takes the logarithms of b, c and d."""

    names = ("closure", "b", "c", "d")
    free = (1, 2, 3)
    bounds = np.array([(-7, 7), *[(-40.0, 15)] * 3])

    def __init__(self, counts, signals, closure):
        self.counts, self.signals = np.array(counts, float), np.array(signals, float)
        self.closure = LnN(1 / closure, closure)
        self.centre = np.array([0, *np.log(self.counts[1:] + 0.5)])

    def yields(self, x):
        b, c, d = np.moveaxis(np.exp(x[..., 1:]), -1, 0)
        background = np.stack([self.closure.at_pull(x[..., 0]) * b * c / d, b, c, d], -1)
        return background, np.broadcast_to(self.signals, background.shape)

    def from_values(self, values):
        pull, *rates = super().from_values(values)
        return np.array([pull, *np.log(np.maximum(rates, 1e-300))])

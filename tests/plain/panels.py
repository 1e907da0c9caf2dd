"""Functions of the signal as piecewise Chebyshev series, exact to rounding.

A polynomial gives up all of its roots, however close together, which a grid does not.
"""

from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from .errors import TooHard

TERMS = 24
POINTS = chebyshev.chebpts1(TERMS)
FIT = np.linalg.inv(chebyshev.chebvander(POINTS, TERMS - 1))


class Panel:
    """`series` has a column for each function, in x from -1 at `low` to 1 at `high`."""

    def __init__(self, function, low, high):
        self.low, self.high = low, high
        values = function(self.signal(POINTS))
        self.series, self.largest = FIT @ values, values.max(axis=0)

    def signal(self, x):
        return self.low + (self.high - self.low) * (x + 1) / 2

    def x(self, signal):
        return np.clip(2 * (signal - self.low) / (self.high - self.low) - 1, -1, 1)


def cover(function, unit, top, noise):
    """Panels from 0 to `top`, halved until the last terms are lost in the relative `noise`."""
    edges = [0, *np.geomspace(unit / 2, top, int(np.log2(top / unit)) + 3)]
    todo = [Panel(function, low, high) for low, high in pairwise(edges)]
    floor = 1e-4 * np.max([panel.largest for panel in todo], axis=0)
    done = []
    while todo:
        panel = todo.pop()
        if np.all(np.abs(panel.series[-2:]) <= noise * np.maximum(panel.largest, floor)):
            done.append(panel)
        elif len(done) + len(todo) > 200:
            raise TooHard("the series in the signal do not converge")
        else:
            middle = panel.signal(0)
            todo += [Panel(function, panel.low, middle), Panel(function, middle, panel.high)]
    return done[::-1]


def evaluate(series, x):
    """A row for each x and a column for each function."""
    return np.cos(np.arccos(x)[..., None] * np.arange(len(series))) @ series


def may_vanish(series):
    return np.abs(series[0]) <= np.abs(series[1:]).sum(axis=0)


def roots(series):
    """The real roots between -1 and 1 of one series, ascending."""
    if not may_vanish(series):
        return np.empty(0)
    x = chebyshev.chebroots(chebyshev.chebtrim(series, 1e-15 * np.abs(series).max()))
    x = x.real[(x.imag == 0) & (np.abs(x.real) < 1)]
    if x.size:
        step = evaluate(series, x) / evaluate(chebyshev.chebder(series), x)
        x = np.clip(x - np.where(np.abs(step) < 1e-6, step, 0), -1, 1)
    return np.sort(x)


def maxima(panels):
    """The highest value of each function on each panel and its x: a grid, then Newton steps."""
    grid = np.linspace(-1, 1, 101)
    series = np.stack([panel.series for panel in panels], axis=1)
    x = grid[[evaluate(panel.series, grid).argmax(axis=0) for panel in panels]]
    low, high = np.maximum(x - 0.02, -1), np.minimum(x + 0.02, 1)
    derivatives = chebyshev.chebder(series), chebyshev.chebder(series, 2)
    for _ in range(4):
        slope, bend = (chebyshev.chebval(x, d, tensor=False) for d in derivatives)
        x = np.clip(x - slope / np.where(bend < 0, bend, -np.inf), low, high)
    return chebyshev.chebval(x, series, tensor=False), x


def join(pieces):
    """Merge the ascending (low, high) that touch, and drop the slivers that rounding leaves."""
    segments = []
    for low, high in pieces:
        if segments and low <= segments[-1][1] * (1 + 1e-11):
            low = segments.pop()[0]
        segments.append((low, high))
    return [(low, high) for low, high in segments if high > low * (1 + 1e-11)]

"""Credible intervals for a flat prior on the signal, by integrating q(n0|s) over s."""

from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev
from scipy import optimize

from .errors import TooHard
from .model import Counts
from .panels import cover, evaluate, join, maxima, roots
from .shapes import Gaussian

CUT_OFF = 1e4  # With a Gaussian efficiency the prior ends at this multiple of the upper limit.


class Posterior:
    """q(n0|s) up to the signal `top`, not normalised."""

    def __init__(self, model, observed, top):
        counts = Counts(model, observed + 1, top)
        noise = 2e-15 * (observed + 20)
        self.panels = cover(lambda s: counts.scaled(s)[:, -1:], model.unit, top, noise)
        self.peak = maxima(self.panels)[0].max()
        self.integrals = [
            chebyshev.chebint(p.series[:, 0], lbnd=-1, scl=(p.high - p.low) / 2)
            for p in self.panels
        ]
        self.before = np.cumsum([0, *map(np.sum, self.integrals)])

    def mass(self, signal):
        """The integral from 0 to `signal`."""
        i = np.searchsorted([panel.high for panel in self.panels[:-1]], signal)
        return self.before[i] + evaluate(self.integrals[i], self.panels[i].x(signal))

    def above(self, level):
        """The segments where the density exceeds `level`."""
        pieces = []
        for panel in (panel for panel in self.panels if panel.largest[0] > level / 2):
            excess = chebyshev.chebsub(panel.series[:, 0], [level])
            for a, b in pairwise([-1, *roots(excess), 1]):
                if evaluate(excess, (a + b) / 2) > 0:
                    pieces.append((panel.signal(a), panel.signal(b)))
        return join(pieces)

    def holding(self, mass, shortest):
        """The shortest interval with this mass, or the one that starts at zero."""
        if not shortest:
            top = self.panels[-1].high
            return 0.0, optimize.brentq(lambda s: self.mass(s) - mass, 0, top, xtol=1e-30 * top)

        def excess(log_level):
            segments = self.above(self.peak * np.exp(log_level))
            return sum(self.mass(high) - self.mass(low) for low, high in segments) / mass - 1

        if excess(-36) <= 0:
            raise TooHard("the interval reaches too far into the tail of the posterior")
        log_level = optimize.brentq(excess, -36, 0.1, xtol=1e-13)
        segments = self.above(self.peak * np.exp(log_level))
        if len(segments) != 1 or log_level > -1e-6 or abs(excess(log_level)) > 1e-9:
            raise TooHard("the posterior has a plateau or several peaks")
        return segments[0]


def interval(model, observed, method, cl):
    shortest, top = method == "bayes", 1e3 * (observed + 10) * model.unit
    cut = isinstance(model.efficiency, Gaussian)
    end = top / 1e3
    while top < 1e15 * model.unit:
        top *= 1e2
        posterior = Posterior(model, observed, top)
        if not cut:
            total = posterior.mass(top)
            if total - posterior.mass(top / 100) < 1e-8 * (1 - cl) * total:
                return [posterior.holding(cl * total, shortest)]
            continue
        # The cut-off and the limit raise each other until they agree.
        for _ in range(200):
            low, high = posterior.holding(cl * posterior.mass(end), shortest)
            previous, end = end, CUT_OFF * high
            if end > top:
                end = top
                break
            if abs(end / previous - 1) < 1e-9 or posterior.mass(end) == posterior.mass(previous):
                return [(low, high)]
    raise TooHard("the posterior is improper, or its tail is too long")

"""Counts whose means are polynomials in one or two parameters. Every minimum is from a scan."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

GOLDEN = (np.sqrt(5) - 1) / 2


def least(function, low, high, steps=40):
    """The least values of functions with one valley each, by golden sections."""
    at_ends = np.minimum(function(low), function(high))
    for _ in range(steps):
        left, right = high - GOLDEN * (high - low), low + GOLDEN * (high - low)
        at_left, at_right = function(left), function(right)
        at_ends = np.minimum(at_ends, np.minimum(at_left, at_right))
        is_left = at_left < at_right
        low, high = np.where(is_left, low, left), np.where(is_left, right, high)
    return at_ends


def deviance(counts, means):
    """Summed over the last axis. It is infinite where a mean is negative."""
    return 2 * special.kl_div(counts, means).sum(-1)


@dataclass
class Polynomial:
    """`terms` maps the powers of the parameters to yields. The background has an lnN of `kappa`."""

    background: np.ndarray
    terms: dict
    kappa: float = 1

    def signal(self, *point):
        return sum(
            np.prod(np.broadcast_arrays(*map(np.power, point, powers)), axis=0)[..., None] * yields
            for powers, yields in self.terms.items()
        )

    def means(self, *point):
        return self.background + self.signal(*point)

    def profile(self, counts, *point):
        """-2 ln L at these points, with the lnN at its best."""
        if self.kappa == 1:
            return deviance(counts, self.means(*point))
        signal = self.signal(*point)
        needed = np.maximum((-signal / self.background).max(-1), self.kappa**-12)
        lowest = np.log(needed) / np.log(self.kappa) + 1e-12

        def cost(pull):
            return (
                deviance(counts, signal + self.kappa ** pull[..., None] * self.background) + pull**2
            )

        return least(cost, lowest, np.maximum(lowest, 0) + 40)

    def exact_p_value(self, counts, point, grids):
        """Of fc-profile without an lnN. Each outcome's best fit is its best point of the grids."""
        means = self.means(*point)
        spans = [range(int(stats.poisson.isf(1e-7, max(mean, 1e-9))) + 1) for mean in means]
        outcomes = np.array([counts, *itertools.product(*spans)], dtype=float)
        table = self.means(*np.meshgrid(*grids)).reshape(-1, len(means))
        table = np.vstack([means, table[(table >= 0).all(1)]]) + 1e-300
        logs, totals = np.log(table), table.sum(1)
        t = np.array([2 * ((fit := logs @ n - totals).max() - fit[0]) for n in outcomes])
        chances = stats.poisson.pmf(outcomes[1:], means).prod(1)
        return chances[t[1:] >= t[0] - 1e-9].sum()

"""The profile-likelihood interval.

The accepted signals have no gaps: from any accepted point, the signal can move until the mean
equals the count and the nuisances can then return to their modes, with the likelihood rising.
"""

import numpy as np
from scipy import ndimage, optimize, special

from .errors import TooHard
from .shapes import Flat


class Likelihood:
    """-2 ln L over the pulls of the efficiency, the background efficiency and the background."""

    def __init__(self, model, observed):
        self.n, rho = observed, model.correlation
        self.shapes = model.efficiency, model.background_efficiency, model.background
        costs = np.array([not isinstance(shape, Flat) for shape in self.shapes], float)
        if rho and not costs[:2].all():
            raise ValueError("the profile likelihood has no correlation for flat shapes")
        self.bounds = np.array([shape.pulls for shape in self.shapes])
        # The pulls are mix @ u for the free variables u, and the penalty is u @ form @ u.
        self.mix, self.form = np.eye(3), np.diag(costs)
        if abs(rho) == 1:
            low, high = np.sort(rho * self.bounds[1])
            self.bounds[:2] = (max(low, self.bounds[0, 0]), high), (0, 0)
            self.mix[1] = rho, 0, 0
        elif rho:
            self.form[:2, :2] = np.array([[1, -rho], [-rho, 1]]) / (1 - rho**2)

    def values(self, pulls):
        return np.array([x.at_pull(r) for x, r in zip(self.shapes, pulls, strict=True)])

    def cost(self, u, values, signal):
        """The cost and the mean, for each column of u. A signal of None is the best one."""
        mean = values[1] * values[2]
        mean = np.maximum(mean, self.n) if signal is None else mean + values[0] * signal
        mean = np.maximum(mean, 1e-30)
        return 2 * special.kl_div(self.n, mean) + (u * (self.form @ u)).sum(axis=0), mean

    def minimum(self, signal, bounds=None):
        """The global minimum and its place: a grid, then a polish of its best local minima."""
        bounds = self.bounds if bounds is None else bounds

        def with_gradient(u):
            x, up, down = self.values((self.mix @ u)[:, None] + [0, 1e-5, -1e-5]).T
            cost, mean = self.cost(u, x, signal)
            slopes = np.array([signal or 0, x[2], x[1]]) * (up - down) / 2e-5
            return cost, 2 * (1 - self.n / mean) * slopes @ self.mix + 2 * self.form @ u

        # No pull can cost more than the whole cost at any one point.
        centre = np.clip(0, *bounds.T)
        reach = 1 + np.sqrt(with_gradient(centre)[0])
        box = np.clip(bounds, -min(reach, 100), min(reach, 100))
        axes = [np.unique(np.sinh(np.linspace(*np.arcsinh(ends), 17))) for ends in box]
        grid = np.array(np.meshgrid(*axes, indexing="ij"))
        u = grid.reshape(3, -1)
        costs = self.cost(u, self.values(self.mix @ u), signal)[0]
        lowest = ndimage.minimum_filter(costs.reshape(grid.shape[1:]), 3, mode="nearest").ravel()
        starts = [i for i in np.argsort(costs) if costs[i] == lowest[i]][:4]
        return min((_polish(with_gradient, u[:, i], box) for i in starts), key=lambda x: x[0])


def _polish(function, u, box):
    """Descend with two methods in turn, until neither gains anything."""
    cost = function(u)[0]
    if np.all(box[:, 0] == box[:, 1]):
        return cost, u
    for _ in range(20):
        before = cost
        for method in ("SLSQP", "L-BFGS-B"):
            fit = optimize.minimize(function, u, jac=True, bounds=box, method=method, tol=1e-14)
            x = np.clip(fit.x, *box.T)
            if (value := function(x)[0]) < cost:
                cost, u = value, x
        if before - cost < 1e-11 * (1 + cost):
            return cost, u
    raise TooHard("the fit of the nuisance values does not settle")


def interval(model, observed, method, cl):
    likelihood = Likelihood(model, observed)
    least, u = likelihood.minimum(None)
    level = least + special.chdtri(1, 1 - cl)

    def excess(signal):
        return likelihood.minimum(signal)[0] - level

    def crossing(inside, factor):
        while excess(outside := inside * factor) <= 0:
            inside = outside
            if not 1e-12 < inside / model.unit < 1e6:
                raise TooHard("a limit is out of reach")
        return optimize.brentq(excess, inside, outside, xtol=1e-300, rtol=1e-10)

    efficiency, *background = likelihood.values(likelihood.mix @ u)
    best = max(observed - np.prod(background), 1e-3) / max(efficiency, 1e-4 / model.unit)
    if excess(best) > 0:
        raise TooHard("the best signal was not found")
    low = 0.0 if excess(0.0) <= 0 else crossing(best, 0.25)
    # An endless signal needs an efficiency of zero, and can then add any number of events.
    bounds = likelihood.bounds.copy()
    bounds[0, 1] = edge = bounds[0, 0]
    endless = np.isfinite(edge) and model.efficiency.at_pull(edge) * model.unit < 1e-14
    if endless and edge > -100 and likelihood.minimum(None, bounds)[0] <= level:
        return [(low, np.inf)]
    start = max(best, model.unit) if excess(max(best, model.unit)) <= 0 else best
    return [(low, crossing(start, 3))]

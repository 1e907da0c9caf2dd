"""Profile likelihoods with several minima, by Newton's method from very many starts at once."""

import numpy as np
from scipy import special

from .errors import TooHard

STEP = 1e-6
LENGTHS = np.array([2, 1, 0.4, 0.1, 0.01, 1e-3, 1e-5])[:, None, None]


class Profile:
    """The least deviance at each signal. Every minimum that it meets is a start for later fits.

    A point is the parameters and then the signal. `effort` multiplies the numbers of starts.
    """

    def __init__(self, model, effort=1, counts=None, auxiliary=0.0):
        self.model, self.effort, self.auxiliary = model, effort, auxiliary
        self.counts = model.counts if counts is None else counts
        self.size = len(model.names)
        self.measured = np.ones(self.size + 1)
        self.measured[[*model.free, -1]] = 0
        self.rng = np.random.default_rng(0)
        self.known = np.empty((0, self.size + 1))
        efficiency = model.yields(np.zeros(self.size))[1]
        self.reach = np.min((self.counts + 3 * np.sqrt(self.counts) + 5) / (efficiency + 1e-99))
        self.least, self.best = np.inf, None
        starts = self._scattered(self.reach * self.rng.random(3 * self._starts()) ** 2)
        self._descend(starts, is_signal_free=True)

    def _starts(self):
        return self.effort * min(4 + 4 * self.size, 24)

    def _scattered(self, signals):
        x = self.rng.normal(size=(signals.size, self.size))
        x *= self.rng.choice([0.6, 1.2, 2.2], (signals.size, 1))
        return np.column_stack([self.model.centre + x, signals])

    def means(self, points):
        background, efficiency = self.model.yields(points[..., :-1])
        return background + points[..., -1:] * efficiency

    def _pulls(self, points):
        return (points - np.append(self.auxiliary + np.zeros(self.size), 0)) * self.measured

    def _cost(self, points, stiffness):
        """A mean of an empty bin may be negative, at a price that grows with the stiffness."""
        means, n = self.means(points), self.counts
        empty = means + stiffness * np.minimum(means, 0) ** 2 / 2
        terms = np.where(n > 0, means - n - n * np.log(means / n), empty)
        cost = 2 * terms.sum(-1) + np.sum(self._pulls(points) ** 2, -1)
        return np.where(np.isnan(cost), np.inf, cost)

    def _newton(self, x, low, high, stiffness):
        size, n = self.size + 1, self.counts
        unit = np.eye(size)
        around = self.means(x + STEP * np.vstack([np.zeros(size), unit, -unit])[:, None])
        means, above, below = around[0], around[1 : size + 1], around[size + 1 :]
        jacobian = np.moveaxis(above - below, 0, 1) / (2 * STEP)
        residual = np.where(n > 0, 1 - n / means, 1 + stiffness * np.minimum(means, 0))
        weight = np.where(n > 0, n / means**2, stiffness * (means < 0))
        gradient = np.sum(jacobian * residual[:, None], -1) + self._pulls(x)
        hessian = (jacobian * weight[:, None]) @ jacobian.swapaxes(1, 2)
        if self.model.free:
            # Such a background is the exponential of a linear function.
            bend = np.maximum(residual, 0) / self.model.yields(x[:, :-1])[0]
            hessian[:, :-1, :-1] += (jacobian[:, :-1] * bend[:, None]) @ jacobian[:, :-1].swapaxes(
                1, 2
            )
            diagonal = self.measured + 1e-9 + np.zeros_like(x)
        else:
            bend = np.sum((above + below - 2 * means) * residual, -1).T / STEP**2
            diagonal = np.maximum(1 + bend, 0.3) * self.measured + 1e-9
        hessian += unit * (diagonal[:, None] + 1e-12 * hessian)
        moves = ~((x <= low) & (gradient >= 0) | (x >= high) & (gradient <= 0))
        hessian = np.where(moves[:, None] & moves[..., None], hessian, unit)
        step = -np.linalg.solve(hessian, (gradient * moves)[..., None])[..., 0]
        return step / np.maximum(np.abs(step[:, :-1]).max(-1, keepdims=True) / 2, 1)

    @np.errstate(all="ignore")
    def _descend(self, x, is_signal_free=False):
        """Each start keeps to its own side of every kink, where all is smooth."""
        low, high = (np.tile([*ends, 0], (len(x), 1)) for ends in self.model.bounds.T)
        low[:, -1], high[:, -1] = (0, np.inf) if is_signal_free else (x[:, -1], x[:, -1])
        for k in self.model.kinks:
            low[x[:, k] >= 0, k], high[x[:, k] < 0, k] = STEP, -STEP
        x = np.clip(x, low, high)
        for stiffness in (1e1, 1e3, 1e5, 1e7) if np.any(self.counts == 0) else (0,):
            cost = self._cost(x, stiffness)
            active = np.flatnonzero(cost < np.inf)
            for _ in range(40 * self.effort):
                if not active.size:
                    break
                ends = low[active], high[active]
                step = self._newton(x[active], *ends, stiffness)
                trials = np.clip(x[active] + LENGTHS * step, *ends)
                costs = self._cost(trials, stiffness)
                pick = costs.argmin(0), np.arange(active.size)
                gain = cost[active] - costs[pick]
                x[active[gain > 0]] = trials[pick][gain > 0]
                cost[active] = np.minimum(cost[active], costs[pick])
                active = active[gain > 1e-7 / self.effort**2]
        if cost.min() < self.least - 1e-7:
            self.least, self.best = cost.min(), x[cost.argmin()]
            if not is_signal_free:
                self._descend(self.best[None].copy(), is_signal_free=True)
        return x, cost

    def _distinct(self, x, cost):
        order = np.argsort(cost)
        order = order[cost[order] <= cost[order[0]] + 25]
        return x[order[np.diff(cost[order], prepend=-1) > 1e-3][: 3 * self.effort]]

    @np.errstate(invalid="ignore")
    def fits(self, signals, scattered=0):
        """The least deviance and its point at each signal."""
        starts = [self._scattered(np.repeat(signals, scattered))]
        for signal in signals:
            there = self.known[:, -1]
            below, above = there[there <= signal], there[there >= signal]
            near = (there == below.max(initial=-1)) | (there == above.min(initial=np.inf))
            own = self.known[near] if near.any() else self.best[None].copy()
            own[:, -1] = signal
            starts.append(own)
        x, cost = self._descend(np.vstack(starts))
        groups = [(x[x[:, -1] == signal], cost[x[:, -1] == signal]) for signal in signals]
        self.known = self.known[~np.isin(self.known[:, -1], signals)]
        self.known = np.vstack([self.known, *(self._distinct(*group) for group in groups)])
        return np.array([c.min() for _, c in groups]), [own[c.argmin()] for own, c in groups]

    def top(self):
        """A signal beyond which the deviance stays far above its least."""
        signals = self.reach * 2.0 ** np.arange(-6, 4.1)
        near = signals[self.fits(signals, 4 * self.effort)[0] < self.least + 12]
        if near.size and near[-1] == signals[-1]:
            raise TooHard("the likelihood hardly falls")
        return 2 * max(near.max(initial=signals[0]), self.best[-1])

    def survey(self, top):
        self.fits(np.linspace(0, top, 4 + self.effort), self._starts())

    def statistic(self, signals, one_sided=False):
        excess = np.maximum(self.fits(signals)[0] - self.least, 0)
        return np.where(one_sided & (signals < self.best[-1]), 0, excess)


def _edges(margin, signals):
    """Where the margin changes its sign, with 0 first if it starts positive."""
    values = margin(signals)
    if values[-1] > 0:
        raise TooHard("the highest signal is accepted")
    first = [0.0] if values[0] > 0 else []
    cells = np.flatnonzero(np.diff(values > 0))
    low, high, rows = signals[cells], signals[cells + 1], np.arange(cells.size)
    for _ in range(2):
        fine = np.linspace(low, high, 9, axis=1)
        values = margin(fine.ravel()).reshape(fine.shape)
        at = np.diff(values > 0).argmax(1)
        low, high = fine[rows, at], fine[rows, at + 1]
    before, after = values[rows, at], values[rows, at + 1]
    return [*first, *(low + (high - low) * before / (before - after))]


def _grid(profile, top):
    return np.union1d(np.linspace(0, top, 40 * profile.effort), profile.best[-1:])


def profile_edges(profile, cl):
    """The ends of the accepted ranges of signals, ascending."""
    top, threshold = profile.top(), special.chdtri(1, 1 - cl)
    profile.survey(top)
    return _edges(lambda signals: threshold - profile.statistic(signals), _grid(profile, top))


def cls_edges(profile, cl):
    """The same for the asymptotic CLs."""
    without = profile.fits(np.zeros(1), 4 * profile._starts())[1][0]
    expected = profile.means(without)
    expected[expected < 1e-6] = 0
    asimov = Profile(profile.model, profile.effort, expected, without[:-1])
    asimov._descend(without[None].copy())
    top = max(profile.top(), asimov.top())
    profile.survey(top)
    asimov.survey(top)

    def margin(signals):
        q, a = profile.statistic(signals, True), np.maximum(asimov.statistic(signals), 1e-12)
        x = np.where(q <= a, np.sqrt(q) - np.sqrt(a), (q - a) / (2 * np.sqrt(a)))
        ratio = special.log_ndtr(-x - np.sqrt(a)) - special.log_ndtr(-x)
        return np.where(signals > 0, ratio, 0) - np.log(1 - cl)

    return _edges(margin, _grid(profile, top))

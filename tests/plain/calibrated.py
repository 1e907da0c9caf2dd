"""The calibrated methods, straight from their definitions."""

import numpy as np
from scipy import special, stats

from stored import REFERENCES


class OnOff:
    """One channel with a sideband: both fits have closed forms, and the outcomes can be summed."""

    def __init__(self, tau, most=(90, 160)):
        self.tau = tau
        self.n, self.m = np.meshgrid(*map(np.arange, most), indexing="ij")

    def background(self, n, m, s):
        k = 1 + self.tau
        return (n + m - k * s + np.sqrt((n + m - k * s) ** 2 + 4 * k * m * s)) / (2 * k)

    def statistic(self, n, m, s, one_sided=False):
        def cost(signal):
            b = self.background(n, m, signal)
            return 2 * (special.kl_div(n, signal + b) + special.kl_div(m, self.tau * b))

        best = np.maximum(n - m / self.tau, 0)
        return np.where(one_sided & (best > s), 0, cost(s) - cost(best))

    def tail(self, n, m, s, true_signal, backgrounds, one_sided=False):
        own = self.statistic(n, m, s, one_sided)
        extreme = self.statistic(self.n, self.m, s, one_sided) >= own - 1e-9
        b = np.reshape(backgrounds, (-1, 1))
        on = stats.poisson.pmf(self.n[:, 0], true_signal + b)
        return np.sum(on @ extreme * stats.poisson.pmf(self.m[0], self.tau * b), axis=1)

    def p_value(self, method, n, m, s, cl):
        fitted = self.background(n, m, s)
        if method == "fc-profile":
            return self.tail(n, m, s, s, fitted)[0]
        if method == "cls-profile":
            null = self.tail(n, m, s, 0, self.background(n, m, 0), True)
            return (self.tail(n, m, s, s, fitted, True) / null)[0]
        beta = (1 - cl) / 100
        low = stats.gamma.ppf(beta / 2, m) if m else 0
        backgrounds = np.linspace(low, stats.gamma.isf(beta / 2, m + 1), 400) / self.tau
        return beta + self.tail(n, m, s, s, backgrounds).max()


class LogLinear:
    """Channels whose yields have lnN factors only: the logarithms of kappa by channel and name."""

    def __init__(self, efficiency, background, on_signal, on_background):
        self.inputs = efficiency, background, on_signal, on_background
        self.e, self.b = np.array(efficiency), np.array(background)
        self.ke, self.kb = np.array(on_signal), np.array(on_background)

    def yields(self, pulls):
        return self.e * np.exp(pulls @ self.ke.T), self.b * np.exp(pulls @ self.kb.T)

    def fit(self, counts, data, signal=None):
        """By Fisher scoring, for many data sets at once: the cost, the signal and the pulls."""
        pulls = np.array(data, float)
        s = np.full(len(counts), 1.0 if signal is None else signal)
        for _ in range(60):
            e, b = self.yields(pulls)
            mean = s[:, None] * e + b
            by_pull = (s[:, None] * e)[..., None] * self.ke + b[..., None] * self.kb
            slope = np.einsum("tc,tc->t", 1 - counts / mean, e)
            moves = (signal is None) & ((s > 0) | (slope < 0))
            jacobian = np.concatenate([(e * moves[:, None])[..., None], by_pull], axis=2)
            gradient = np.einsum("tc,tcp->tp", 1 - counts / mean, jacobian)
            gradient[:, 1:] += pulls - data
            weights = np.maximum(counts / mean**2, 0.5 / mean)
            hessian = jacobian.transpose(0, 2, 1) @ (weights[..., None] * jacobian)
            hessian += np.diag([1e-9] + [1] * data.shape[1])
            step = 0.7 * np.linalg.solve(hessian, gradient[..., None])[..., 0]
            s, pulls = np.maximum(s - step[:, 0], 0), pulls - step[:, 1:]
        e, b = self.yields(pulls)
        cost = 2 * special.kl_div(counts, s[:, None] * e + b).sum(1) + ((pulls - data) ** 2).sum(1)
        return cost, s, pulls

    def statistic(self, counts, data, signal, one_sided):
        least, best, _ = self.fit(counts, data)
        return np.where(one_sided & (best > signal), 0, self.fit(counts, data, signal)[0] - least)

    @REFERENCES.remember()
    def tail(self, observed, signal, true_signal, one_sided, toys):
        """The share of toys that are as extreme as the data, and its error."""
        real = np.array([observed], float), np.zeros((1, self.ke.shape[1]))
        truth = self.fit(*real, true_signal)[2][0]
        rng = np.random.default_rng(1)
        e, b = self.yields(truth)
        counts = rng.poisson(true_signal * e + b, (toys, e.size))
        found = self.statistic(counts, rng.normal(truth, 1, (toys, truth.size)), signal, one_sided)
        p = np.mean(found >= self.statistic(*real, signal, one_sided) - 1e-7)
        return p, np.sqrt(p * (1 - p) / toys)

    def averaged(self, most, signals, order=16):
        """q of every outcome of two channels up to `most`, by signal; by Gauss-Hermite."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(order)
        picks = np.indices([order] * self.ke.shape[1]).reshape(self.ke.shape[1], -1).T
        e, b = self.yields(nodes[picks])
        weight = np.prod(weights[picks] / weights.sum(), axis=1)
        n = np.arange(most)[:, None]
        factors = (
            [np.exp(n * np.log(mean) - mean - special.gammaln(n + 1)) for mean in (s * e + b).T]
            for s in signals
        )
        return np.array([(first * weight) @ second.T for first, second in factors])

"""Calibrated CLs for one count over a background with an lnN factor, on grids and without a fit."""

import numpy as np
from scipy import special, stats

from stored import REFERENCES

from .shapes import LnN


def _cls(observed, background, factor, signal, step):
    pulls = np.arange(-round(7 / step), round(7 / step) + 1) * step
    backgrounds = background * factor.at_pull(pulls)
    measured = pulls[np.abs(pulls) < 6][::2]
    penalties = (pulls - measured[:, None]) ** 2

    def fitted(count, means, penalties):
        costs = 2 * special.kl_div(count, means) + penalties
        return costs.min(-1), costs.argmin(-1)

    def statistic(count, penalties):
        least, best = fitted(count, np.maximum(backgrounds, count), penalties)
        there = fitted(count, backgrounds + signal, penalties)[0]
        return np.where(count - backgrounds[best] > signal, 0, there - least)

    spread = 5.5 * np.sqrt(observed + signal)
    counts = np.arange(max(round(observed - spread), 0), round(observed + signal + spread))
    excess = np.array([statistic(n, penalties) for n in counts]) - statistic(observed, pulls**2)
    # The share of each cell of measurements that is in the tail, with a straight line across it.
    left, right = excess[:, :-1], excess[:, 1:]
    shares = (np.maximum(left, 0) + np.maximum(right, 0)) / (abs(left) + abs(right) + 1e-300)

    def tail(true_signal):
        at = fitted(observed, backgrounds + true_signal, pulls**2)[1]
        cells = np.diff(special.ndtr(measured - pulls[at]))
        return stats.poisson.pmf(counts, backgrounds[at] + true_signal) @ shares @ cells

    return tail(signal) / tail(0)


@REFERENCES.remember()
def cls_limit(observed, background, down, up, near, step=0.01):
    """The limit at 90 %, from a straight line through the logarithms of CLs on both sides of it."""
    signals = near * np.array([0.997, 1.003])
    logs = np.log([_cls(observed, background, LnN(down, up), s, step) / 0.1 for s in signals])
    return signals[0] + np.ptp(signals) * logs[0] / (logs[0] - logs[1])

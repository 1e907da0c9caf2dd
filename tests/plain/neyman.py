"""The constructions from tail probabilities. Each tail is monotone in the signal."""

import numpy as np
from scipy import optimize, special

from .errors import TooHard
from .model import Counts

METHODS = ("neyman", "neyman-upper", "neyman-conditioned", "neyman-upper-conditioned")


def _rule(method, cl, observed):
    """What q(N <= n) and q(N >= n) must exceed, and the count to condition on."""
    tails = (1 - cl, -np.inf) if "upper" in method else ((1 - cl) / 2, (1 - cl) / 2)
    return *tails, observed if method.endswith("conditioned") else None


def accepts(model, observed, signal, method, cl):
    at_most, at_least, condition = _rule(method, cl, observed)
    q = Counts(model, observed + 1, signal, condition)([signal])[0]
    return q.sum() > at_most and 1 - q[:-1].sum() > at_least


def belt(model, signal, method, cl, observed):
    at_most, at_least, condition = _rule(method, cl, observed)
    size = model.count_bound(signal, 1 - special.ndtri((1 - cl) / 2)) + 2
    while (q := Counts(model, size, signal, condition)([signal])[0]).sum() < 1 - (1 - cl) / 4:
        size += size // 2 + 1
    total = np.cumsum(q)
    if total[-1] <= at_most:
        raise TooHard("the belt begins beyond the counts that were summed")
    n = np.flatnonzero((total > at_most) & (1 - (total - q) > at_least))
    return (int(n[0]), np.inf if "upper" in method else int(n[-1])) if n.size else None


def interval(model, observed, method, cl):
    at_most, at_least, condition = _rule(method, cl, observed)
    top = 10 * (observed + 10) * model.unit
    while (counts := Counts(model, observed + 1, top, condition))([top]).sum() > min(
        at_most, (1 - cl) / 2
    ):
        top *= 30
        if top > 1e12 * model.unit:
            raise TooHard("the upper limit is out of reach")

    def crossing(excess):
        if excess(0) <= 0:
            return 0.0
        return optimize.brentq(excess, 0, top, xtol=1e-17 * model.unit, rtol=1e-13, maxiter=500)

    high = crossing(lambda s: counts([s]).sum() - at_most)
    low = crossing(lambda s: at_least - (1 - counts([s])[0, :-1].sum()))
    return [(low, high)] if high > low else []

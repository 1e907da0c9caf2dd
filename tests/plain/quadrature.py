"""Nodes for averaging Poisson probabilities over shapes, placed in the normal score z."""

import numpy as np
from scipy import special

from .errors import TooHard
from .shapes import Known

REACH = 10.0  # The scores beyond hold 1e-23 of the probability.
MAX_REACH = 37.0  # Phi(-z) underflows soon after.
POINTS, WEIGHTS = special.roots_legendre(16)


def log_sum(terms):
    """log(sum(exp(terms))) along the first axis."""
    top = terms.max(axis=0)
    return top + np.log(np.exp(np.maximum(terms - top, -100)).sum(axis=0))


def log_poisson(mean, size):
    """log P(n | mean) for n below `size`, along a new last axis."""
    n = np.arange(size)
    mean = np.maximum(mean, 1e-300)[..., None]
    logs = np.log(mean) * n
    logs -= mean
    logs -= special.gammaln(n + 1)
    return logs


def reach_down(shape, scale):
    """How far below z = 0 the average of P(0 | scale * x) still has weight."""
    z = np.linspace(-MAX_REACH, 0, 75)
    cost = z**2 / 2 + scale * shape.at_score(z)
    near = cost - cost.min() < REACH**2 / 2
    if near[0]:
        raise TooHard("low counts come from too far out in the tail of the background")
    return 0.5 - z[near][0]


def nodes(factors, size, below=REACH, above=REACH, step=2.5):
    """Scores and log weights of a composite Gauss-Legendre rule for the standard normal.

    For each (shape, scale, sign) of `factors`, the panels resolve P(n | t * x) for all n < size
    and t <= scale, where x = shape.at_score(sign * z). No panel is wider than `step`.
    """
    if all(isinstance(shape, Known) for shape, _, _ in factors):
        return np.zeros(1), np.zeros(1)
    z = np.linspace(-below, above, int(10 * (below + above)))
    rulers = [z / step]
    for shape, scale, sign in factors:
        x = shape.at_score(sign * z)
        # The width of the Poisson, then its steep flanks where they meet an end of the range.
        rulers.append(np.sqrt(size) * np.arcsinh(np.sqrt(x * scale / size)) / 2)
        rulers.append(np.log((x - shape.low) * scale + 0.01) / 3)
        if shape.low < shape.high < np.inf:
            rulers.append(np.log((1 - x / shape.high) * size + 0.01) / 3)
    length = np.append(0, np.cumsum(np.linalg.norm(np.diff(rulers), axis=0)))
    edges = np.interp(np.linspace(0, length[-1], int(length[-1]) + 2), length, z)
    half = np.diff(edges)[:, None] / 2
    z = (edges[:-1, None] + half * (1 + POINTS)).ravel()
    logs = np.log(half * WEIGHTS).ravel() - z**2 / 2
    return z, logs - log_sum(logs)

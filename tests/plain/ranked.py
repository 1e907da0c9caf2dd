"""The constructions that rank the counts by a likelihood ratio."""

from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy import special

from . import neyman
from .errors import TooHard
from .model import Counts
from .panels import cover, evaluate, join, maxima, may_vanish, roots

METHODS = ("fc", "rw", "hill")
ABOVE_ZERO = 1e-8  # Ranks tie at s = 0; this many signal events stand for the limit from above.
TIE = 2e-14  # Ranks closer than this, relatively, are not told apart.


class Table:
    """q(n|s) for n < size on panels, and the factors that turn its scaled values into ranks."""

    def __init__(self, model, size, condition, hill):
        self.top = 2 * (size + 10) * model.unit
        self.counts = Counts(model, size, self.top, condition)
        self.panels = cover(self.counts.scaled, model.unit, self.top, 2e-15 * (size + 20))
        if hill:
            other = Table(model.at_nominal_efficiency(), size, None, hill=False)
            self.to_rank = other.to_rank * np.exp(self.counts.log_scale - other.counts.log_scale)
            return
        heights, x = maxima(self.panels)
        heights[0] = np.where(x[0] == -1, self.counts.scaled([0])[0], heights[0])
        if np.any(heights.argmax(axis=0) == len(heights) - 1) and np.any(x[-1] == 1):
            raise TooHard("a count is most likely beyond the signals that were searched")
        self.to_rank = 1 / heights.max(axis=0)


_cached_table = lru_cache(maxsize=4)(Table)


def _tables(model, signal, method, cl, observed):
    """Ever larger tables, the first of them about large enough for this signal."""
    least = max(model.count_bound(signal, 1 - special.ndtri((1 - cl) / 2)), (observed or 0) + 5)
    size = 20
    while True:
        if size > least:
            table = _cached_table(
                model, size, observed if method == "rw" else None, method == "hill"
            )
            if table.top >= signal:
                yield table
        size += size // 4


def _decide(q, rank, n, cl):
    """Whether the count n is accepted; whether a tie or the missing counts could change that."""
    own = rank[n]
    accepted = q[rank > own].sum() < cl
    tied = q[rank > own * (1 + TIE)].sum() < cl <= q[rank > own * (1 - TIE)].sum() - q[n]
    short = 1 - q.sum() > (1 - cl) / 20 or np.any(rank[-len(q) // 10 :] > own)
    return accepted, tied, accepted and short


def _accepted(model, signal, method, cl, observed, counts=None):
    """Those of `counts`, by default all, that are accepted at one signal."""
    signal = max(signal, ABOVE_ZERO * model.unit)
    for table in _tables(model, signal, method, cl, observed):
        scaled = table.counts.scaled([signal])[0]
        q, rank = scaled * table.counts.scale, scaled * table.to_rank
        n = np.arange(len(q)) if counts is None else np.array(counts)
        accepted, tied, short = np.transpose([_decide(q, rank, k, cl) for k in n])
        if not short.any():
            if tied.any():
                raise TooHard("ranks that decide the result tie within rounding")
            return n[accepted]


def accepts(model, observed, signal, method, cl):
    return _accepted(model, signal, method, cl, observed, [observed]).size


def belt(model, signal, method, cl, observed):
    n = _accepted(model, signal, method, cl, observed)
    return (int(n[0]), int(n[-1])) if n.size else None


def _scan(table, observed, cl, unit, end):
    """The accepted segments up to `end`, or None if the table has too few counts."""
    pieces = []
    for panel in (panel for panel in table.panels if panel.low < end):
        q, rank = panel.series * table.counts.scale, panel.series * table.to_rank
        lead = rank - rank[:, [observed]]
        swapping = may_vanish(lead) & (panel.largest * table.counts.scale > 1e-18)
        swapping[observed] = False
        first, last = panel.x(ABOVE_ZERO * unit), panel.x(end)
        swaps = np.concatenate([[first, last], *map(roots, lead.T[swapping])])
        for left, right in pairwise(np.unique(np.clip(swaps, first, last))):
            excess = q @ (evaluate(lead, (left + right) / 2) > 0)
            excess[0] -= cl
            # With the same counts ahead, their sum can still cross cl.
            ends = evaluate(excess, np.array([left, right]))
            steepest = np.abs(excess) @ np.arange(len(excess)) ** 2
            crossings = roots(excess) if np.abs(ends).max() <= steepest * (right - left) else []
            for a, b in pairwise(np.unique(np.clip([left, right, *crossings], left, right))):
                x = (a + b) / 2
                accepted, tied, short = _decide(evaluate(q, x), evaluate(rank, x), observed, cl)
                if short:
                    return None
                if tied and b - a > 1e-8:
                    raise TooHard("ranks that decide the result tie within rounding")
                if accepted:
                    at_zero = panel.low == 0 and a == first
                    pieces.append((0.0 if at_zero else panel.signal(a), panel.signal(b)))
    return join(pieces)


def interval(model, observed, method, cl):
    """Scan until a long stretch beyond the last accepted signal holds no island."""

    def beyond(signal):
        return 1.3 * signal + 2 * model.unit

    guess = neyman.interval(model, observed, "neyman-upper-conditioned", (1 + cl) / 2)[0][1]
    end = beyond(1.1 * guess)
    for table in _tables(model, 1.1 * guess, method, cl, observed):
        while end <= table.top:
            segments = _scan(table, observed, cl, model.unit, end)
            if segments is None:
                break
            if not segments or beyond(segments[-1][1]) <= end:
                return segments
            end = 1.1 * beyond(segments[-1][1])

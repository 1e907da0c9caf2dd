"""The experiment and its probabilities q(n|s)."""

import numpy as np
from scipy import linalg, special

from .errors import TooHard
from .quadrature import MAX_REACH, REACH, log_poisson, log_sum, nodes, reach_down
from .shapes import Known, parse

MAX_SIZE = 3000
LOG_FLOOR = -300.0  # Keeps products clear of the slow subnormal numbers.


class Model:
    """A Poisson count with the mean efficiency * signal + background_efficiency * background."""

    def __init__(self, background="0", efficiency="1", background_efficiency="1", correlation=0.0):
        self.inputs = background, efficiency, background_efficiency, correlation
        self.background = parse(background)
        self.efficiency = parse(efficiency)
        self.background_efficiency = parse(background_efficiency)
        pair = (self.efficiency, self.background_efficiency)
        self.correlation = 0.0 if any(isinstance(x, Known) for x in pair) else float(correlation)
        self.unit = 1 / self.efficiency.median  # The signal that gives about one event.

    def probability(self, counts, signal, observed=None):
        """q(n|s), conditioned if `observed` is given.

        The integrals leave out 1e-23 of each distribution, which shows in values below 1e-14.
        """
        counts, signal = np.broadcast_arrays(np.asarray(counts, int), np.asarray(signal, float))
        signals, row = np.unique(signal, return_inverse=True)
        q = Counts(self, counts.max() + 1, signals[-1], observed)(signals)
        return np.where(q > 1e-120, q, 0)[row.reshape(counts.shape), counts]

    def at_nominal_efficiency(self):
        return Model(self.background, Known(self.efficiency.value), self.background_efficiency)

    def nodes(self, length, size, top):
        return _background(self, length, size, top)

    def count_bound(self, signal, z):
        """A rough count that is z standard deviations above the expected one."""
        b, e = self.background, self.background_efficiency
        middle = signal / self.unit + b.median * e.median
        from_signal = signal * (self.efficiency.at_score(z) - self.efficiency.median)
        from_background = b.at_score(z) * e.at_score(z) - b.median * e.median
        return int(middle + np.hypot(from_signal + from_background, z * np.sqrt(middle)) + z * z)


class Counts:
    """q(n|s) for all n < size and any s <= top, conditioned if `observed` is given.

    `scaled` gives q(n|s) / scale[n], which does not underflow far below the background.
    """

    def __init__(self, model, size, top, observed=None):
        if size > MAX_SIZE:
            raise TooHard(f"more than {MAX_SIZE} counts matter")
        self.size = size
        length = size if observed is None else observed + 1
        self.efficiency, log_weight, logs = model.nodes(length, max(size, length), top)
        self.weight = np.exp(log_weight)
        if observed is not None:
            logs = logs - log_sum(logs.ravel())
            logs = np.pad(logs, [(0, 0), (0, size)], constant_values=-np.inf)[:, :size]
        self.log_scale = log_scale = np.maximum.accumulate(logs.max(axis=0))
        self.scale = np.exp(log_scale)
        self.background = _exp(logs - log_scale)
        # shift[m, n] = scale[n - m] / scale[n], for m signal events among n.
        self.shift = np.triu(_exp(np.minimum(linalg.toeplitz(log_scale) - log_scale, 0)))
        self.correlated = bool(model.correlation)
        if not self.correlated:
            self.shift *= linalg.toeplitz(self.background[0])

    def __call__(self, signals):
        return self.scaled(signals) * self.scale

    def scaled(self, signals):
        """A row for each signal and a column for each count."""
        poissons = (_exp(log_poisson(s * self.efficiency, self.size)) for s in signals)
        if not self.correlated:
            return np.array([self.weight @ poisson for poisson in poissons]) @ self.shift
        m, k = np.ogrid[: self.size, : self.size]
        joints = (poisson.T @ self.background for poisson in poissons)
        return np.array([(joint[m, k - m] * self.shift).sum(axis=0) for joint in joints])


def _exp(logs):
    return np.exp(np.maximum(logs, LOG_FLOOR))


def _background(model, length, size, top):
    """Efficiency nodes, their log weights, and log P(k background events) for k < length.

    With correlation the last has a row for each node, which includes the node's weight.
    """
    b, e, rho = model.background, model.background_efficiency, model.correlation
    b_factor, e_factor = (b, e.at_score(5.0), 1), (e, b.at_score(5.0), 1)
    z_b, weight_b = nodes([b_factor], size, 0 if b.low == b.high else reach_down(b, e.median))
    values = b.at_score(z_b)

    def given(scores):
        terms = (weight_b[:, None] + log_poisson(x * values, length) for x in e.at_score(scores))
        return np.array([log_sum(term) for term in terms])

    reach = reach_down(e, b.median)
    factors = [(model.efficiency, top, 1)]
    if not rho:
        z, weight = nodes(factors, size)
        z_e, weight_e = nodes([e_factor], size, reach)
        return model.efficiency.at_score(z), weight, log_sum(weight_e[:, None] + given(z_e))[None]
    factors.append((*e_factor[:2], np.sign(rho)))
    z, weight = nodes(factors, size, *((reach, REACH) if rho > 0 else (REACH, reach)))
    if abs(rho) == 1:
        return model.efficiency.at_score(z), weight, weight[:, None] + given(rho * z)
    spread = np.sqrt(1 - rho**2)
    if spread < 0.01:
        raise TooHard("the correlation is too close to 1 or -1")
    z_e, weight_e = nodes([e_factor], size, reach, step=min(2.5, 4 * spread))
    logs, rows = given(z_e), []
    for score in z:
        copula = (z_e**2 - ((z_e - rho * score) / spread) ** 2) / 2 - np.log(spread)
        rows.append(log_sum((weight_e + copula)[:, None] + logs))
    return model.efficiency.at_score(z), weight, weight[:, None] + np.array(rows)


def p_value(model, observed):
    """The probability of `observed` events or more without a signal."""
    if observed == 0:
        return 1.0
    b, e = model.background, model.background_efficiency
    z_b, weight_b = nodes([(b, e.at_score(5.0), 1)], observed, above=MAX_REACH)
    z_e, weight_e = nodes([(e, b.at_score(5.0), 1)], observed, above=MAX_REACH)
    tails = special.gammainc(observed, np.outer(b.at_score(z_b), e.at_score(z_e)))
    p = float(np.exp(weight_b) @ tails @ np.exp(weight_e))
    if p < 1e-280 and b.high > 0:
        raise TooHard("the p-value underflows")
    return p

"""Sums and products with shared parameters, by brute force over a grid of all their scores."""

import itertools

import numpy as np
from scipy import optimize, special

from stored import REFERENCES

from .errors import TooHard
from .model import Model
from .quadrature import log_poisson, log_sum
from .shapes import Binomial, Flat, Gamma, Known, parse

POINTS, WEIGHTS = special.roots_legendre(12)


class Yield:
    """From `(a * b@name) + (c)`, which is all of the notation that this reads."""

    def __init__(self, text, place):
        self.terms = []
        for t, term in enumerate(str(text).split(" + ")):
            factors = [factor.strip("()").partition("@") for factor in term.split(" * ")]
            self.terms.append(
                [
                    (parse(shape), name or f"{place}{t}.{f}")
                    for f, (shape, _, name) in enumerate(factors)
                ]
            )
        self.factors = [
            (x, name) for term in self.terms for x, name in term if not isinstance(x, Known)
        ]
        self.names = list(dict.fromkeys(name for _, name in self.factors))
        self.value = self.median = self.evaluate(lambda shape, _: shape.value)

    def evaluate(self, of):
        total = 0.0
        for term in self.terms:
            product = 1.0
            for shape, name in term:
                product = product * (shape.value if isinstance(shape, Known) else of(shape, name))
            total = total + product
        return total

    def at_scores(self, scores):
        return self.evaluate(lambda shape, name: shape.at_score(scores[name]))

    def at_score(self, z):
        """About the value that is z standard deviations out."""
        spread = np.sqrt(max(len(self.names), 1))
        corners = itertools.product((-z / spread, z / spread), repeat=len(self.names))
        return max(self.at_scores(dict(zip(self.names, corner, strict=True))) for corner in corners)


def grid(factors, names, step):
    """Flat arrays of scores by name, and their log weights: Gauss-Legendre panels between kinks."""
    axes, weights = [], []
    for name in names:
        kinks = [kink for shape, own in factors if own == name for kink in shape.kinks]
        edges = np.union1d(np.linspace(-8, 8, round(16 / step) + 1), kinks)
        half = np.diff(edges)[:, None] / 2
        axes.append((edges[:-1, None] + half * (1 + POINTS)).ravel())
        weights.append(np.log(half * WEIGHTS).ravel() - axes[-1] ** 2 / 2 - np.log(2 * np.pi) / 2)
    scores = [axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")]
    return dict(zip(names, scores, strict=True)), np.ravel(
        sum(np.meshgrid(*weights, indexing="ij"))
    )


class Joint(Model):
    def __init__(self, background, efficiency="1", step=2.0):
        self.inputs = background, efficiency, step
        self.texts, self.step = (background, efficiency), step
        self.background, self.efficiency = Yield(background, "b"), Yield(efficiency, "e")
        self.background_efficiency = Known(1.0)
        self.correlation = bool(set(self.background.names) & set(self.efficiency.names))
        self.unit = 1 / self.efficiency.value

    def at_nominal_efficiency(self):
        return Joint(self.texts[0], self.efficiency.value, self.step)

    def nodes(self, length, size, top):
        factors = self.background.factors + self.efficiency.factors
        outer, log_weight = grid(factors, self.efficiency.names, self.step)
        own = [name for name in self.background.names if name not in outer]
        inner, inner_weight = grid(factors, own, self.step)
        if inner_weight.size * (log_weight.size if self.correlation else 1) * length > 3e8:
            raise TooHard("the grid is too large")

        def given(i):
            means = self.background.at_scores(inner | {name: z[i] for name, z in outer.items()})
            return log_sum(inner_weight[:, None] + log_poisson(np.ravel(means), length))

        efficiency = np.ravel(self.efficiency.at_scores(outer))
        if not self.correlation:
            return efficiency, log_weight, given(0)[None]
        return (
            efficiency,
            log_weight,
            log_weight[:, None] + [given(i) for i in range(log_weight.size)],
        )


class Likelihood:
    """-2 ln L of any channels, each a pair of yields, minimised by SciPy from several starts."""

    def __init__(self, channels, observed):
        self.inputs = channels, observed
        self.channels = [
            (Yield(b, f"b{c}."), Yield(e, f"e{c}.")) for c, (b, e) in enumerate(channels)
        ]
        self.observed = np.ravel(observed).astype(float)
        self.shapes = {}
        for shape, name in (f for pair in self.channels for own in pair for f in own.factors):
            self.shapes.setdefault(name, []).append(shape)
        self.auxiliary = np.array([_datum(own[0]) for own in self.shapes.values()])
        self.bounds = [_bounds(own) for own in self.shapes.values()]
        self.unit = 1 / sum(efficiency.value for _, efficiency in self.channels)

    def means(self, signal, parameters):
        at = dict(zip(self.shapes, parameters, strict=True))
        values = [
            [own.evaluate(lambda x, name: _value(x, at[name])) for own in pair]
            for pair in self.channels
        ]
        return np.array([b + signal * e for b, e in values])

    def cost(self, signal, parameters):
        means = np.maximum(self.means(signal, parameters), 1e-30)
        parts = zip(self.shapes.values(), parameters, self.auxiliary, strict=True)
        return 2 * (
            special.kl_div(self.observed, means).sum()
            + sum(_penalty(own[0], x, a) for own, x, a in parts)
        )

    @REFERENCES.remember()
    def minimum(self, signal=None, starts=3):
        """The least cost, the signal and the parameters. A signal of None is fitted."""
        bounds = [(0, np.inf) if signal is None else (signal / self.unit,) * 2, *self.bounds]
        low, high = np.transpose(bounds)
        centre = np.array([max(self.observed.sum() / 2, 0.5), *self.auxiliary])
        rng, fits = np.random.default_rng(0), []
        for start in range(starts):
            x = np.clip(centre + 0.1 + start * 0.7 * rng.normal(size=centre.size), low, high)
            for method in ("SLSQP", "L-BFGS-B", "SLSQP"):
                fit = optimize.minimize(
                    lambda x: self.cost(x[0] * self.unit, x[1:]),
                    x,
                    method=method,
                    bounds=bounds,
                    tol=1e-14,
                    jac="3-point",
                )
                x = np.clip(fit.x, low, high)
                fits.append((self.cost(x[0] * self.unit, x[1:]), x[0] * self.unit, x[1:]))
        return min(fits, key=lambda fit: fit[0])


def _datum(shape):
    if isinstance(shape, Gamma):
        return shape.shape - 1
    return shape.passed if isinstance(shape, Binomial) else 0.0


def _bounds(shapes):
    if isinstance(shapes[0], Gamma):
        return 1e-12, np.inf
    if isinstance(shapes[0], Binomial):
        return 1e-12, shapes[0].total - 1e-12
    return max(shape.pulls[0] for shape in shapes), min(shape.pulls[1] for shape in shapes)


def _value(shape, parameter):
    if isinstance(shape, Gamma):
        return parameter / shape.rate
    return parameter / shape.total if isinstance(shape, Binomial) else shape.at_pull(parameter)


def _penalty(shape, parameter, datum):
    if isinstance(shape, Gamma):
        return special.kl_div(datum, parameter)
    if isinstance(shape, Binomial):
        return special.kl_div(datum, parameter) + special.kl_div(
            shape.total - datum, shape.total - parameter
        )
    return 0.0 if isinstance(shape, Flat) else (parameter - datum) ** 2 / 2

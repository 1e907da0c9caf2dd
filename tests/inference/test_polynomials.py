"""Parameters that enter a yield through a polynomial, which gives the likelihood more valleys."""

import itertools

import numpy as np
import pytest
from scipy import ndimage, optimize, special, stats

import polestat as ps
from conftest import DATA
from polestat._model.modifier import Modifier

QUADRATIC = (DATA / "minima/quadratic.txt").read_text()


def read(folder, text):
    (folder / "card.txt").write_text(text)
    return ps.read_model(folder / "card.txt")


@pytest.mark.parametrize("start", [-9, -0.3, 0, 0.1, 2, 10])
@pytest.mark.parametrize("bounds", ["[-10,10]", "[-1e9,1e9]"])
def test_the_second_valley_is_found_from_any_start(tmp_path, start, bounds):
    model = read(tmp_path, QUADRATIC.replace("0.1 [-10,10]", f"{start} {bounds}"))
    limit = ps.interval(None, model, method="cls-asymptotic", cl=0.95)
    assert limit.upper == pytest.approx(19.696, abs=1e-3)
    assert ps.significance(None, model).z == pytest.approx(0.620, abs=1e-3)


class RandomPolynomial:
    """Each bin has the background sm (1/2 + A^2), where A is 1 plus a sum of monomials.

    The card's parameters are those here times `unit`. One is constrained or bounded, or neither.
    """

    def __init__(self, seed):
        generator = np.random.default_rng(seed)
        self.size, self.unit = 1 + seed % 2, [1, 1e-3, 100][seed % 3]
        self.line = generator.choice(["param 0 {0}", "rateParam b0 none 0 [-{1},{1}]", ""])
        self.monomials = [(), *((i,) for i in range(self.size))] + [(0, 0)] * (seed % 4 > 1)
        self.weights = generator.normal(0, 0.4, (len(self.monomials), 4))
        self.weights[0] = 1
        self.sm = 10 ** generator.uniform(1, 4) * generator.uniform(0.3, 1, 4)
        self.signal = np.sqrt(self.sm) * generator.uniform(0.2, 3, 4)
        self.counts = generator.poisson(self.background(generator.normal(0, 1.5, self.size)))

    def background(self, c):
        powers = np.stack([np.prod(c[..., list(x)], axis=-1) for x in self.monomials], axis=-1)
        return self.sm * (0.5 + (powers @ self.weights) ** 2)

    def card(self):
        terms = [((), 0.5 * self.sm)] + [
            (one + other, self.sm * a * b / self.unit ** len(one + other))
            for (one, a), (other, b) in itertools.product(
                zip(self.monomials, self.weights, strict=True), repeat=2
            )
        ]
        rates = np.transpose([self.signal, *(rate for _, rate in terms)])
        columns = list(np.ndindex(rates.shape))
        names = [f"c{i}" for i in range(self.size)]
        # A rateParam needs a process of its own, which is too small to matter.
        lines = [
            "observation " + " ".join(map(str, self.counts)),
            "bin " + " ".join(f"b{row}" for row, _ in columns) + " b0",
            "process " + " ".join(f"p{column}" for _, column in columns) + " none",
            "process " + " ".join(str(column) for _, column in columns) + " 99",
            "rate " + " ".join(map(str, rates.ravel().tolist())) + " 1e-15",
        ]
        free = "rateParam b0 none 0 [-1e9,1e9]"
        first = self.line.format(2 * self.unit, 8 * self.unit) or free
        lines += [f"c0 {first}", *(f"{name} {free}" for name in names[1:])]
        lines += [
            f"f{k} rateParam * p{k} ({'*'.join(f'@{i}' for i in powers)}) {','.join(names)}"
            for k, (powers, _) in enumerate(terms, 1)
            if powers
        ]
        return "\n".join(lines)

    def least_deviance(self, signal):
        """From each local minimum of a fine grid."""

        def deviance(c):
            means = self.background(c) + signal * self.signal
            penalty = (c[..., 0] / 2) ** 2 if self.line.startswith("param") else 0
            return 2 * special.kl_div(self.counts, means).sum(axis=-1) + penalty

        axes = [np.linspace(-8, 8, 321), np.linspace(-30, 30, 601)][: self.size]
        grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        values = deviance(grid)
        starts = grid[values == ndimage.minimum_filter(values, 3)]
        bounds = [(-8, 8) if self.line else (None, None), (None, None)][: self.size]
        fits = (optimize.minimize(deviance, start, bounds=bounds, tol=1e-13) for start in starts)
        return min(fit.fun for fit in fits)


@pytest.mark.parametrize("seed", range(24))
def test_random_polynomials_against_a_grid(tmp_path, seed):
    plain = RandomPolynomial(seed)
    model = read(tmp_path, plain.card())
    for signal in (0, 2):
        found = ps.fit(None, model, signal=signal).deviance
        assert found == pytest.approx(plain.least_deviance(signal), abs=1e-4)


SM, LINEAR, SQUARED = np.array([[100, 25, 5], [-6, -4, -1.5], [3, 2.5, 2]])


def parabolas(c):
    terms = zip(SM.tolist(), LINEAR.tolist(), SQUARED.tolist(), strict=True)
    # A quantity has no negative coefficient, but a constant modifier may be negative.
    return [
        ps.Experiment(sm + (Modifier("constant", up=linear) + squared * c) * c, 1)
        for sm, linear, squared in terms
    ]


def statistics_on_a_grid(counts, signal):
    """t for each row of counts, and the best c at that signal."""
    c, signals = np.linspace(-3, 4, 701)[:, None], np.linspace(0, 40, 161)

    def nll(s):
        means = SM + LINEAR * c + SQUARED * c**2 + s
        return means.sum(axis=1) - counts @ np.log(means).T

    least = np.min([nll(s).min(axis=1) for s in signals], axis=0)
    return 2 * (nll(signal).min(axis=1) - least), c[nll(signal).argmin(axis=1), 0]


@pytest.mark.parametrize("start", [-1, 3])
def test_a_product_of_python_quantities(start):
    c = Modifier("same", law="free", datum=start, low=-10, high=10).named("c")
    counts = np.array([104, 32, 14])
    (t,), (best,) = statistics_on_a_grid(counts[None], 0)
    model = ps.Combination(parabolas(c), counts)
    assert ps.fit(None, model, signal=0).parameters["c"].value == pytest.approx(best, abs=0.01)
    assert ps.significance(None, model).z ** 2 == pytest.approx(t, abs=0.005)


def test_pseudo_experiments_have_both_valleys():
    c = Modifier("same", law="free", datum=-1, low=-10, high=10).named("c")
    counts, signal = np.array([108, 29, 8]), 6
    (observed,), (best,) = statistics_on_a_grid(counts[None], signal)
    means = SM + LINEAR * best + SQUARED * best**2 + signal
    toys = stats.poisson.ppf(stats.qmc.Sobol(3, seed=1).random(4096), means)
    expected = np.mean(statistics_on_a_grid(toys, signal)[0] >= observed - 1e-9)
    found = ps.hypotest(counts, ps.Combination(parabolas(c)), signal, method="fc-profile")
    error = np.hypot(found.error, np.sqrt(expected * (1 - expected) / len(toys)))
    assert found.p_value == pytest.approx(expected, abs=3 * error)

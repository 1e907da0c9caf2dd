"""Counts too large for tests/plain, against the definitions evaluated at single points."""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import polestat as ps
from cases import FIVE_SIGMA


def poisson_accepts(n, background, signal, cl):
    mean = background + signal
    counts = np.arange(int(mean - 9 * mean**0.5), int(mean + 9 * mean**0.5))

    def rank(k):
        best = np.maximum(k, background)
        return k * np.log1p((mean - best) / best) - (mean - best)

    above = counts[rank(counts) > rank(n)]
    if not above.size:
        return True
    return stats.poisson.cdf(above[0] - 1, mean) + stats.poisson.sf(above[-1], mean) > 1 - cl


@pytest.mark.parametrize("cl", [0.6827, 0.9, FIVE_SIGMA])
@pytest.mark.parametrize(
    ("n", "background"), [(10**6, 1e6), (10**6, 9.9e5), (0, 1e6), (998_000, 1e6)]
)
def test_known_background(n, background, cl):
    result = ps.interval(n, ps.Experiment(background), cl=cl)
    for limit, inwards in ((result.lower, 1), (result.upper, -1)):
        if limit > 0:
            assert poisson_accepts(n, background, limit * (1 + inwards * 1e-7), cl)
            assert not poisson_accepts(n, background, limit * (1 - inwards * 1e-7), cl)
    beyond = result.upper * (1 + np.geomspace(1e-6, 0.1, 60))
    assert not any(poisson_accepts(n, background, signal, cl) for signal in beyond)


class Smeared:
    """An uncertain efficiency over a known background, by adaptive quadrature around each peak."""

    def __init__(self, background, efficiency):
        self.background, self.efficiency = background, efficiency

    def _window(self, n, signal, term):
        reach = 12 * (n + 1) ** 0.5 + 30
        low, high = (max(0, n + side * reach - self.background) / signal for side in (-1, 1))
        value, _ = integrate.fixed_quad(
            lambda x: self.efficiency.pdf(x) * term(n, self.background + signal * x),
            low,
            high,
            n=200,
        )
        return value, low, high

    def q(self, n, signal):
        return self._window(n, signal, stats.poisson.pmf)[0]

    def at_most(self, n, signal):
        value, low, _ = self._window(n, signal, stats.poisson.cdf)
        return value + self.efficiency.cdf(low)

    def above(self, n, signal):
        value, _, high = self._window(n, signal, stats.poisson.sf)
        return value + self.efficiency.sf(high)

    def rank(self, n, signal):
        guess = n - self.background
        best = optimize.minimize_scalar(
            lambda s: -self.q(n, s),
            bounds=(0.2 * guess, 2 * guess),
            options={"xatol": 1e-7 * guess},
        )
        return self.q(n, signal) / -best.fun

    def accepts(self, n, signal, cl):
        """For a signal above the best fit."""
        own = self.rank(n, signal)
        low, high = int(self.background + signal), int(self.background + 4 * signal)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self.rank(middle, signal) > own else (low, middle)
        return self.at_most(n, signal) + self.above(low, signal) > 1 - cl


@pytest.mark.parametrize(
    ("n", "background", "sigma", "cl"), [(10_000, 2000, 0.4, 0.9), (2, 1, 0.27, FIVE_SIGMA)]
)
def test_wide_gaussian(n, background, sigma, cl):
    upper = ps.interval(n, ps.Experiment(background, ps.Gaussian(1, sigma)), cl=cl).upper
    model = Smeared(background, stats.truncnorm(-1 / sigma, np.inf, 1, sigma))
    assert model.accepts(n, upper * (1 - 1e-6), cl)
    assert not model.accepts(n, upper * (1 + 1e-6), cl)


@pytest.mark.parametrize("n", [10_000, 10_700, 9000])
def test_gamma_shapes_are_negative_binomials(n):
    """With both quantities uncertain, fc at 1e4 counts from the convolution of two closed forms."""
    counts = np.arange(8000, 14_000)
    background = stats.nbinom.pmf(np.arange(14_000), 2500, 0.2)

    def q(k, signal):
        events = np.arange(3000)
        return stats.nbinom.pmf(events, 100, 100 / (100 + signal)) @ background[k - events]

    def rank(k, signal):
        top = max(k - 10_000, 0) + 50
        best = optimize.minimize_scalar(
            lambda s: -q(k, s), bounds=(0, top), options={"xatol": 1e-5}
        )
        return q(k, signal) / max(-best.fun, q(k, 0))

    def accepts(signal):
        own, low, high = rank(n, signal), int(10_000 + signal), int(11_000 + signal)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if rank(middle, signal) > own else (low, middle)
        inside = counts[(counts > n) & (counts <= low)]
        signal_counts = stats.nbinom.pmf(np.arange(3000), 100, 100 / (100 + signal))
        return np.convolve(background, signal_counts)[inside].sum() < 0.9

    # The second form goes through the quadrature instead of the library's own closed form.
    for level, factor in (("gamma:1e4+-200", 1), ("1e4+-1e-5", "gamma:1+-0.02")):
        upper = ps.interval(n, ps.Experiment(level, "gamma:1+-0.1", factor)).upper
        assert accepts(upper * (1 - 1e-6))
        assert not accepts(upper * (1 + 1e-6))


@pytest.mark.parametrize(("n", "background"), [(10**6, 1e6), (10**6, 5e5), (997_000, 1e6)])
def test_cls_and_neyman(n, background):
    upper = ps.interval(n, ps.Experiment(background), method="cls").upper
    ratio = stats.poisson.cdf(n, background + upper) / stats.poisson.cdf(n, background)
    assert ratio == pytest.approx(0.1, rel=1e-6)
    central = ps.interval(n, ps.Experiment(0), method="neyman")
    assert list(central) == pytest.approx(
        [stats.gamma.ppf(0.05, n), stats.gamma.ppf(0.95, n + 1)], rel=1e-8
    )


@pytest.mark.parametrize(
    ("n", "background", "sigma"), [(102888, 101600, 1200), (3.1e6, 3.11e6, 3e4), (1e7, 9.99e6, 2e3)]
)
def test_cls_with_a_gaussian_background_up_to_the_largest_counts(n, background, sigma):
    scores = np.linspace(-9, 9, 20001)

    def at_most(signal):
        return np.exp(-(scores**2) / 2) @ special.pdtr(n, signal + background + sigma * scores)

    expected = optimize.brentq(lambda s: at_most(s) / at_most(0) - 0.05, 0, 1e6)
    found = ps.interval(
        n, ps.Experiment(ps.Gaussian(background, sigma), 1e33), method="cls", cl=0.95
    )
    assert found.upper * 1e33 == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("method", ["fc", "rw", "hill"])
def test_a_clear_excess_at_the_largest_counts_has_the_gaussian_interval(method):
    found = ps.interval(1e7, ps.Experiment("9.9e6+-4000"), method=method)
    half = special.ndtri(0.95) * np.sqrt(1e7 + 4000**2)
    assert list(found) == pytest.approx([1e5 - half, 1e5 + half], abs=3)


@pytest.mark.parametrize(
    ("background", "efficiency", "sigma"),
    [
        ("(5e6+-6e4) + (4e6+-8e4) + 9e5", 1, lambda s: 1e5),
        ("9.9e6+-1e5@x", "1+-0.05@x", lambda s: 1e5 + 0.05 * s),
    ],
)
def test_compound_models_at_the_largest_counts(background, efficiency, sigma):
    scores = np.linspace(-9, 9, 20001)

    def at_most(s):
        return np.exp(-(scores**2) / 2) @ special.pdtr(1e7, s + 9.9e6 + sigma(s) * scores)

    found = ps.interval(1e7, ps.Experiment(background, efficiency), method="cls")
    expected = optimize.brentq(lambda s: at_most(s) / at_most(0) - 0.1, 0, 1e6)
    assert found.upper == pytest.approx(expected, rel=1e-6, abs=4 * (found.upper_error or 0))


def test_a_refusal_at_large_counts_names_other_methods():
    with pytest.raises(ps.AccuracyError, match="cls, cls-asymptotic"):
        ps.interval(1e7, ps.Experiment("9.9e6+-1e5@x", "1+-0.05@x"))


class Gammas:
    """A gamma background and a gamma efficiency of 10 %: every term of two negative binomials."""

    def __init__(self, background, sigma):
        self.level = background
        self.law = stats.nbinom((background / sigma) ** 2, background / (background + sigma**2))
        self.background = self.law.pmf(np.arange(4 * background))

    def events(self, signal):
        k = np.arange(int(0.35 * signal), int(2 * signal) + 60)
        log = special.gammaln(k + 100) - special.gammaln(k + 1) - special.gammaln(100)
        return k, np.exp(log + special.xlogy(k, signal / 100) - (k + 100) * np.log1p(signal / 100))

    def convolved(self, table, n, signal):
        k, weights = self.events(signal)
        return weights[k <= n] @ table[n - k[k <= n]]

    def at_most(self, n, signal):
        return self.convolved(np.cumsum(self.background), n, signal)

    def rank(self, n, signal):
        def q(s):
            return self.convolved(self.background, n, s)

        top = 1.2 * max(n - self.level, 0) + 3000
        best = optimize.minimize_scalar(lambda s: -q(s), bounds=(0, top), options={"xatol": 0.1})
        return q(signal) / max(-best.fun, q(0))

    def accepts(self, n, signal):
        own, low, high = self.rank(n, signal), int(self.level + signal), int(1.4 * self.level)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self.rank(middle, signal) > own else (low, middle)
        return self.at_most(low, signal) - self.at_most(n, signal) < 0.9


# Gammas of one scale add up to a gamma.
WIDE = ["gamma:2.5e5+-7500", "(gamma:9e4+-4500) + (gamma:1.6e5+-6000)"]


@pytest.mark.parametrize("n", [220_000, 250_000, 280_000])
def test_a_wide_background_against_every_term(n):
    plain = Gammas(250_000, 7500)
    models = [ps.Experiment(background, "gamma:1+-0.1") for background in WIDE]
    whole, parts = (ps.interval(n, model).upper for model in models)
    assert parts == pytest.approx(whole, rel=1e-6)
    assert plain.accepts(n, whole * (1 - 1e-6))
    assert not plain.accepts(n, whole * (1 + 1e-6))
    for model in models:
        for cl in (0.9, FIVE_SIGMA):
            upper = ps.interval(n, model, method="cls", cl=cl).upper
            assert plain.at_most(n, upper) / plain.at_most(n, 0) == pytest.approx(1 - cl, rel=1e-6)
        if n > 250_000:
            p_value = ps.significance(n, model).p_value
            assert p_value == pytest.approx(plain.law.sf(n - 1), rel=1e-6)


def test_a_signal_of_millions_with_an_uncertain_efficiency():
    n = 3_000_000
    upper = ps.interval(n, ps.Experiment(1e6, "1+-0.05")).upper
    model = Smeared(1e6, stats.norm(1, 0.05))
    assert model.accepts(n, upper * (1 - 1e-6), 0.9)
    assert not model.accepts(n, upper * (1 + 1e-6), 0.9)

"""q(n|s) and the significance, against closed forms, far into the tails."""

import math

import mpmath
import numpy as np
import pytest
from scipy import special, stats

import polestat as ps


@pytest.mark.parametrize("signal", [1e-6, 0.3, 25, 4000])
@pytest.mark.parametrize("shape", [1e-4, 0.3, 1, 11, 400])
def test_gamma_efficiency_gives_a_negative_binomial(shape, signal):
    n = np.unique(np.geomspace(1, 30 * signal + 100, 40).astype(int) - 1)
    expected = stats.nbinom.pmf(n, shape, shape / (shape + signal))
    found = ps.probability(n, signal, ps.Experiment(efficiency=ps.Gamma(1, shape**-0.5)))
    # SciPy's argument loses the digits of a tiny signal.
    assert found == pytest.approx(expected, rel=1e-8 + 1e-14 * shape / signal, abs=1e-200)


def test_gamma_signal_and_background_of_one_rate_add_up():
    n = np.arange(0, 2500, 7)
    found = ps.probability(n, 100, ps.Experiment(ps.Gamma(400, 20), ps.Gamma(1, 0.1)))
    assert found == pytest.approx(stats.nbinom.pmf(n, 500, 0.5), rel=1e-8, abs=1e-200)


def test_fully_correlated_gammas_act_as_one():
    n = np.arange(0, 300, 3)
    found = ps.probability(n, 6, ps.Experiment(14, "gamma:1+-0.2", "gamma:1+-0.2", 1))
    assert found == pytest.approx(stats.nbinom.pmf(n, 25, 25 / 45), rel=1e-8, abs=1e-200)


def test_quadrature_over_a_gamma_matches_its_closed_form():
    # A second uncertain factor, however narrow, sends the gamma through the quadrature.
    n = np.arange(0, 400, 3)
    found = ps.probability(n, 0, ps.Experiment("40+-1e-7", 1, "gamma:1+-0.5"))
    assert found == pytest.approx(stats.nbinom.pmf(n, 4, 4 / 44), rel=1e-8, abs=0)


def test_lognormals_multiply():
    n = np.arange(0, 400, 5)
    two = ps.Experiment("lognormal:50+-10", 1, "lognormal:1+-0.1")
    one = ps.Experiment(ps.LogNormal(50, 50 * math.sqrt(1.04 * 1.01 - 1)))
    assert ps.probability(n, 2, two) == pytest.approx(ps.probability(n, 2, one), rel=1e-8, abs=0)


def test_flat_background_gives_a_difference_of_tails():
    n = np.arange(0, 100)
    expected = (stats.poisson.cdf(n, 92) - stats.poisson.cdf(n, 132)) / 40
    found = ps.probability(n, 2, ps.Experiment("flat:100+30-10"))
    assert found == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize(("b", "sigma"), [(0, 2), (3, 1), (400, 5), (400, 30)])
def test_no_events_over_a_cut_gaussian(b, sigma):
    log_q = sigma**2 / 2 - b + special.log_ndtr(b / sigma - sigma) - special.log_ndtr(b / sigma)
    found = ps.probability(0, 0, ps.Experiment(ps.Gaussian(b, sigma)))
    assert math.log(found) == pytest.approx(log_q, abs=1e-9)


def test_impossible_counts_have_probability_zero():
    assert list(ps.probability([0, 1, 5], 0, ps.Experiment(efficiency="1+-0.2"))) == [1, 0, 0]
    assert ps.probability(150, 1e-9, ps.Experiment(efficiency="1+-0.2")) < 1e-200


def z_of(log_p):
    return -special.ndtri_exp(float(log_p))


@pytest.mark.parametrize(
    ("n", "b"), [(1, 0.01), (15, 3), (60, 3), (1000, 3), (10**6, 9e5), (3, 10)]
)
def test_significance_over_a_known_background(n, b):
    with mpmath.workdps(40):
        series = mpmath.hyp1f1(1, n + 1, b, maxterms=10**6)
        log_p = n * mpmath.log(b) - b - mpmath.loggamma(n + 1) + mpmath.log(series)
    result = ps.significance(n, ps.Experiment(b))
    assert result.z == pytest.approx(z_of(log_p), rel=1e-9)
    assert result.p_value == pytest.approx(float(mpmath.exp(log_p)), rel=1e-9, abs=0)


@pytest.mark.parametrize("n", [1, 4, 20, 80, 600])
@pytest.mark.parametrize(("count", "tau"), [(0, 3), (15, 5), (400, 100)])
def test_significance_over_a_sideband(n, count, tau):
    log_p = mpmath.log(mpmath.betainc(n, count + 1, 0, 1 / mpmath.mpf(1 + tau), regularized=True))
    result = ps.significance(n, ps.Experiment(ps.Sideband(count, tau)))
    assert result.z == pytest.approx(z_of(log_p), rel=1e-8, abs=1e-9)


def test_significance_is_the_tail_of_q():
    experiment = ps.Experiment("3+-1", 1, "flat:1+-0.3")
    tail = ps.probability(np.arange(30, 150), 0, experiment).sum()
    assert ps.significance(30, experiment).p_value == pytest.approx(tail, rel=1e-8, abs=0)


def test_significance_at_the_extremes():
    result = ps.significance([0, 2], ps.Experiment(0))
    assert list(result.p_value) == [1, 0]
    assert list(result.z) == [-math.inf, math.inf]
    assert ps.significance(1, ps.Experiment(800)).z == pytest.approx(special.ndtri_exp(-800))

import numpy as np
import pytest
from scipy import stats

import polestat as ps
from conftest import DATA
from plain.calibrated import LogLinear, OnOff

CALIBRATED = ["fc-profile", "cls-profile", "berger-boos"]
THREE_BINS = ps.read_model(DATA / "cards/three-bins.txt")
PLAIN_THREE_BINS = LogLinear(
    [1, 1.5, 0.8],
    [3, 1.2, 0.4],
    np.log([[1.2, 1, 1, 1, 1]] * 3),
    np.log([[1, 1.1, 1.3, 1, 1], [1, 1.1, 1, 1.3, 1], [1, 1.1, 1, 1, 1.3]]),
)


@pytest.mark.parametrize("method", CALIBRATED)
@pytest.mark.parametrize("seed", range(20))
def test_a_sideband_against_plain_sums(seed, method):
    rng = np.random.default_rng(seed)
    tau, cl = rng.choice([0.5, 1, 2.5, 5]), rng.choice([0.68, 0.9, 0.95, 0.99])
    background = rng.uniform(0, 6)
    n, m = rng.poisson([background + rng.choice([0, 0, 7]), tau * background])
    found = ps.interval(n, ps.Experiment(ps.Sideband(m, tau)), method=method, cl=cl)
    ends = np.array([*found, *np.ravel(found.gaps)])
    beside = (ends[:, None] + 1e-4 * found.upper * np.array([-1, 1])).ravel()
    signals = [*rng.uniform(0, 1.5 * found.upper, 25), *beside[beside > 0]]
    plain = OnOff(tau)
    for s in signals:
        accepted = s in found and not any(low < s < high for low, high in found.gaps)
        assert (plain.p_value(method, n, m, s, cl) > 1 - cl) == accepted
    assert found.upper_error is None


def least_coverage(method, tau):
    """Over true backgrounds of 0 to 8 and signals of 0 to 10."""
    signals, backgrounds = np.arange(101) / 10, np.arange(9.0)[:, None]
    n, m = np.arange(42), np.arange(stats.poisson.isf(1e-5, 8 * tau))
    found = ps.interval(n[:, None], ps.Experiment(ps.Sideband(m, tau)), method=method)
    on = stats.poisson.pmf(n[:, None, None], backgrounds + signals)
    off = stats.poisson.pmf(m, tau * backgrounds)
    return np.einsum("nbs,bm,snm->bs", on, off, found.contains(signals[:, None, None])).min()


@pytest.mark.parametrize(
    ("tau", "expected"), [(0.5, (0.75, 0.835, 0.882, 0.901)), (1, (0.70, 0.864, 0.896, 0.901))]
)
def test_the_least_coverage_and_the_guarantee(tau, expected):
    found = [least_coverage(name, tau) for name in ("profile", "fc", "fc-profile", "berger-boos")]
    assert found[0] == pytest.approx(expected[0], abs=5e-3)
    assert found[1:] == pytest.approx(expected[1:], abs=1e-3)
    assert found[3] >= 0.9


@pytest.mark.parametrize("experiment", [ps.Experiment("1+-1.5"), ps.Experiment(1, "binomial:6/10")])
def test_berger_boos_covers_with_other_shapes(experiment):
    found = ps.coverage([0.4, 1.5, 3], experiment, method="berger-boos", tolerance=0.005)
    assert np.all(found.value + found.error >= 0.9)


def test_berger_boos_with_two_uncertainties():
    one = ps.interval(3, ps.Experiment("sideband:2/0.5"), method="berger-boos").upper
    both = ps.Experiment("sideband:2/0.5", "lnN:1.002")
    # At the edge of its confidence set, the efficiency is off by 0.7 %.
    assert ps.interval(3, both, method="berger-boos").upper == pytest.approx(one, rel=0.007)
    with pytest.raises(ps.AccuracyError, match="up to two"):
        ps.interval([4, 1, 0], THREE_BINS, method="berger-boos")


def test_with_nothing_uncertain_fc_profile_is_fc():
    known = ps.Experiment([0, 3, 7.5])
    found, fc = (ps.interval([[0], [4], [15]], known, method=m) for m in ("fc-profile", "fc"))
    assert np.array(list(found)) == pytest.approx(np.array(list(fc)), rel=1e-6)


@pytest.mark.parametrize("observed", [[9, 6, 3]])
def test_several_channels_against_plain_toys(observed):
    for limit in filter(None, ps.interval(observed, THREE_BINS, tolerance=0.002)):
        p, error = PLAIN_THREE_BINS.tail(observed, limit, limit, False, 8000)
        assert p == pytest.approx(0.1, abs=3.5 * error)
    upper = ps.interval(observed, THREE_BINS, method="cls-profile", tolerance=0.002).upper
    (p, error), (null, null_error) = (
        PLAIN_THREE_BINS.tail(observed, upper, true, True, 8000) for true in (upper, 0)
    )
    assert p / null == pytest.approx(0.1, rel=3.5 * np.hypot(error / p, null_error / null))


def test_significance_against_plain():
    found = ps.significance([6, 3, 2], THREE_BINS, method="fc-profile")
    p, error = PLAIN_THREE_BINS.tail([6, 3, 2], 0, 0, False, 20000)
    assert found.p_value == pytest.approx(p, abs=3.5 * error)
    assert 0 < found.p_value_error <= 0.01 * found.p_value


@pytest.mark.parametrize(("n", "m"), [(9, 6), (17, 4), (22, 3)])
def test_significance_far_out(n, m):
    exact = OnOff(2).p_value("fc-profile", n, m, 0, 0.9)
    summed = ps.significance(n, ps.Experiment(ps.Sideband(m, 2)), method="fc-profile")
    assert summed.p_value == pytest.approx(exact, rel=1e-6)
    # An uncertain efficiency has no bearing on it, but makes it need toys.
    drawn = ps.significance(n, ps.Experiment(ps.Sideband(m, 2), "lnN:1.1"), method="fc-profile")
    assert 0 < drawn.p_value_error <= 0.01 * drawn.p_value
    assert drawn.p_value == pytest.approx(exact, abs=4 * drawn.p_value_error)


@pytest.mark.parametrize("method", ["fc-profile", "cls-profile", "fc", "cls", "bayes-upper"])
def test_errors_are_honest(method):
    runs = [ps.interval([7, 4, 2], THREE_BINS, method=method, seed=seed) for seed in range(30)]
    upper, errors = np.transpose([(run.upper, run.upper_error) for run in runs])
    assert np.all(errors <= 0.01 * upper)
    assert 0.6 < np.std(upper, ddof=1) / np.sqrt(np.mean(errors**2)) < 1.45


@pytest.mark.parametrize("method", ["fc-profile", "cls-profile", "fc", "cls", "bayes"])
def test_threads_change_nothing(method):
    one, three = (
        ps.interval([7, 4, 2], THREE_BINS, method=method, seed=3, threads=team) for team in (1, 3)
    )
    assert one.to_dict() == three.to_dict()
    assert one.upper != ps.interval([7, 4, 2], THREE_BINS, method=method, seed=4).upper


@pytest.mark.parametrize("method", ["fc-profile", "cls-profile"])
def test_toy_coverage_is_that_of_the_sums(method):
    summed = ps.coverage([0.7, 4], ps.Experiment("sideband:2/1"), method=method)
    nearly = ps.Experiment("sideband:2/1", "lnN:1.0001")
    drawn = ps.coverage([0.7, 4], nearly, method=method, tolerance=0.008)
    assert np.all(drawn.error <= 0.008)
    assert np.all(np.abs(drawn.value - summed.value) < 3.5 * drawn.error)


def test_expected_cls_profile_at_large_counts_is_asymptotic():
    model = ps.Combination([ps.Experiment("400+-20"), ps.Experiment("900+-15", "2+-5%")])
    shares = [0.025, 0.16, 0.5, 0.84, 0.975]
    toys, formulae = (
        ps.sensitivity(model, method=method, observed=[380, 930])
        for method in ("cls-profile", "cls-asymptotic")
    )
    assert toys.quantile(shares) == pytest.approx(formulae.quantile(shares), rel=0.04)
    assert 0 < toys.median_error <= 0.01 * toys.median
    assert toys.mean == pytest.approx(formulae.mean, abs=3.5 * toys.mean_error)


def test_expected_cls_profile_of_a_known_background():
    # The median count is 3, and without uncertainties the statistic orders as the count does.
    found = ps.sensitivity(ps.Experiment(3), method="cls-profile")
    exact = ps.interval(3, ps.Experiment(3), method="cls").upper
    assert found.median == pytest.approx(exact, abs=4 * found.median_error)


def test_compare_says_what_it_left_out():
    table = ps.compare(None, ps.Experiment("3+-1"), signal=[1])
    assert table.left_out == tuple(CALIBRATED)
    assert "Left out for their cost: fc-profile" in repr(table)
    assert ps.compare(None, ps.Experiment(3), signal=[1]).left_out == ()


@pytest.mark.parametrize(
    ("method", "background"),
    [
        ("fc", "sideband:0/0.5"),
        ("fc", "sideband:0/5"),
        ("fc", "sideband:2/0.5"),
        ("fc", "1+-4"),
        ("fc", "3+-1"),
        ("cls", "sideband:1/0.5"),
        ("cls", "sideband:4/1"),
        ("cls", "1+-2"),
        ("cls", "3+-2"),
        ("profile", "sideband:5/5"),
        ("profile", "sideband:2/0.5"),
        ("profile", "sideband:20/5"),
        ("profile", "6"),
        ("profile", "20"),
        ("profile", "4+-1"),
    ],
)
def test_the_note_on_undercoverage_is_where_that_is(method, background):
    experiment = ps.Experiment(background)
    least = ps.coverage(np.arange(101) / 10, experiment, method=method).value.min()
    notes = ps.interval(3, experiment, method=method).notes
    assert any("berger-boos always covers" in note for note in notes) == (least < 0.88)


@pytest.mark.parametrize("seed", range(5))
def test_cls_profile_far_below_the_background(seed):
    exact = ps.interval(3, ps.Experiment("sideband:120/4"), method="cls-profile").upper
    nearly = ps.Experiment("sideband:120/4", "lnN:1.0001")
    found = ps.interval(3, nearly, method="cls-profile", seed=seed)
    assert found.upper == pytest.approx(exact, abs=4 * found.upper_error)


def on_and_off(m, tau):
    """A sideband written as a channel of its own, which needs toys."""
    rate = ps.Free(max(m, 1)).named("rate")
    return ps.Combination([ps.Experiment(rate * (1 / tau)), ps.Experiment.control(rate)])


@pytest.mark.parametrize(
    ("method", "n", "m", "tau", "cl"),
    [
        # The last accepted signals are islands.
        ("fc-profile", 0, 35, 5, 0.9),
        ("fc-profile", 0, 70, 10, 0.9),
        # The best fit expects nothing in the control region.
        ("fc-profile", 3, 0, 1, "3sigma"),
        # The control region hides the deficit from the total count.
        ("cls-profile", 0, 35, 5, 0.9),
    ],
)
def test_toys_of_a_control_region_against_the_sums_of_a_sideband(method, n, m, tau, cl):
    exact = ps.interval(n, ps.Experiment(ps.Sideband(m, tau)), method=method, cl=cl).upper
    for seed in range(3):
        found = ps.interval([n, m], on_and_off(m, tau), method=method, cl=cl, seed=seed)
        assert found.upper == pytest.approx(exact, abs=4 * found.upper_error + 1e-4 * exact)


@pytest.mark.parametrize(("n", "tau"), [(8, 2), (15, 1), (5, 10)])
def test_significance_with_an_empty_control_region(n, tau):
    found = ps.significance([n, 0], on_and_off(0, tau), method="fc-profile")
    exact = OnOff(tau).p_value("fc-profile", n, 0, 0, 0.9)
    assert found.p_value == pytest.approx(exact, abs=4 * found.p_value_error)

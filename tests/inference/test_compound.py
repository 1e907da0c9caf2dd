"""Sums, products, shared uncertainties and the shapes that go with them."""

import math

import numpy as np
import pytest
from scipy import special, stats

import cases
import plain
import polestat as ps
from conftest import row_id, rows_of

AVERAGING = ["fc", "rw", "hill", "neyman", "cls", "bayes", "bayes-upper"]
# Four parameters of which no two merge, in one product: too many for the quadrature.
ENTANGLED = "3 * (1+-0.2) * gamma:1+-0.15 * flat:1+-0.3 * lnN:1.2"


def ends(observed, *quantities, **options):
    return list(ps.interval(observed, ps.Experiment(*quantities), **options))


@pytest.mark.parametrize(
    "row",
    rows_of("one-channel.csv"),
    ids=row_id,
)
def test_reference(row):
    found = ends(
        int(row["observed"]),
        row["background"],
        row["efficiency"],
        method=row["method"],
        cl=float(row["cl"]),
    )
    expected = [float(row["lower"]), float(row["upper"])]
    assert found == pytest.approx(expected, abs=float(row["tolerance"]) * expected[1])


def test_the_two_commands(cli):
    out = cli('interval -n 2 -b "(sideband:4 * 0.16) + (0.22 * lnN:1.3)" --efficiency 1.47')[1]
    assert out.startswith("[0, 3.331]")
    assert cli("interval -n 2904 -b 2900+60-54 --method cls --cl 95%")[1].startswith("[0, 153.9]")


def assert_profile(result, channels, observed):
    """At each limit the plain likelihood has risen by the quantile."""
    likelihood = plain.Likelihood(channels, observed)
    level = likelihood.minimum()[0] + special.chdtri(1, 1 - result.cl)
    assert likelihood.minimum(result.upper)[0] == pytest.approx(level, abs=3e-6)
    at_lower = likelihood.minimum(result.lower)[0]
    assert at_lower == pytest.approx(level, abs=3e-6) if result.lower else at_lower < level


def test_random_experiment(compound_seed):
    observed, quantities, method, cl = cases.draw_compound(compound_seed)
    result = ps.interval(observed, ps.Experiment(*quantities), method=method, cl=cl)
    assert result.upper_error is None
    if method == "profile":
        assert_profile(result, [quantities], observed)
        return
    expected = np.ravel(plain.interval(plain.Joint(*quantities), observed, method, cl))
    found = [] if result.is_empty else [result.lower, *np.ravel(result.gaps), result.upper]
    accuracy = 1e-3 if any("improper" in note for note in result.notes) else 1e-6
    assert found == pytest.approx(expected, rel=0, abs=accuracy * max(expected, default=0))


@pytest.mark.parametrize("method", [*AVERAGING, "profile"])
class TestIdentities:
    def same(self, method, first, second, observed=(0, 4, 11)):
        found, expected = (
            np.array(ends(observed, *each, method=method)) for each in (first, second)
        )
        assert found == pytest.approx(expected, rel=0, abs=2e-6 * np.nanmax(expected), nan_ok=True)

    def test_equal_errors_are_the_gaussian(self, method):
        self.same(method, ("3+1-1", "1+0.1-0.1"), ("3+-1", "1+-0.1"))
        # Nearly equal ones take the path with a kink.
        self.same(method, ("3+1.0000001-1", "1+0.1-0.10000001"), ("3+-1", "1+-0.1"))

    def test_one_name_on_both_efficiencies_is_a_correlation_of_one(self, method):
        self.same(
            method, (3, "lognormal:1+-0.1@x", "1+-0.3@x"), (3, "lognormal:1+-0.1", "1+-0.3", 1)
        )
        self.same(method, (3, "lnN:1.2@x", "lnN:0.8@x"), (3, "lnN:1.2", "lnN:1.25", -1))

    def test_a_product_is_the_background_with_its_efficiency(self, method):
        self.same(method, ("(3+-1) * gamma:1+-0.2", 2), ("3+-1", 2, "gamma:1+-0.2"))

    def test_log_normal_factors_merge(self, method):
        kappa = math.exp(math.sqrt(5) * math.log(1.1))
        self.same(
            method,
            ("3" + " * lnN:1.1" * 5, " * ".join(["lnN:1.1"] * 5)),
            (f"3 * lnN:{kappa}", f"lnN:{kappa}"),
        )


@pytest.mark.parametrize("method", AVERAGING)
@pytest.mark.parametrize(("count", "observed"), [(0, 2), (3, 1), (40, 0), (40, 150), (2000, 4700)])
def test_five_sidebands_add_to_one(method, count, observed):
    # Five gammas of one rate are a gamma of five times the shape.
    found = ends(observed, " + ".join([f"(sideband:{count}/2)"] * 5), method=method)
    expected = ends(observed, ps.Sideband(5 * count + 4, 2), method=method)
    assert found == pytest.approx(expected, rel=1e-6, abs=1e-7, nan_ok=True)


@pytest.mark.parametrize("method", AVERAGING)
def test_an_efficiency_of_two_gammas_is_one(method):
    found = ends([0, 9, 60], 3, "(gamma:1+-0.5) + (gamma:4+-1)", method=method)
    expected = ends([0, 9, 60], 3, ps.Gamma(5, math.sqrt(1.25)), method=method)
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize(
    ("passed", "total"), [(1, 3), (20, 20), (50, 100), (30, 10**7), (10**8 - 50, 10**8)]
)
def test_a_binomial_efficiency_is_a_beta(passed, total):
    beta = stats.beta(passed + 1, total - passed + 1)
    signal = 5 / beta.mean()
    x = beta.ppf(special.ndtr(z := np.linspace(-8, 8, 801)))
    expected = np.average(stats.poisson.pmf(4, signal * x), weights=stats.norm.pdf(z))
    assert ps.probability(4, signal, ps.Experiment(0, ps.Binomial(passed, total))) == pytest.approx(
        expected, rel=1e-7
    )


@pytest.mark.parametrize("observed", [1, 8, 30, 90, 400])
def test_the_significance_of_a_sum(observed):
    found = ps.significance(
        observed, ps.Experiment("(sideband:4/2) + (sideband:6/2) + (sideband:0/2)")
    )
    assert found.z == pytest.approx(
        ps.significance(observed, ps.Experiment("sideband:12/2")).z, rel=1e-7
    )
    assert found.z_error is None


def test_collapsing_a_sum_changes_five_sigma():
    model = plain.Joint("(2 * lnN:1.1) + (0.5 * lnN:2)")
    expected = 1 - model.probability(np.arange(25), 0).sum()
    summed = ps.significance(25, ps.Experiment(model.texts[0]))
    assert summed.p_value == pytest.approx(expected, rel=1e-6)
    assert ps.significance(25, ps.Experiment("2.5+-0.4")).z > summed.z + 2


def test_three_shared_parameters_need_no_draws():
    shared = (
        "3 * (1+-0.1@a) * lnN:1.2@b * (lognormal:1+-0.1@c)",
        "(1+-0.05@a) * (1+-0.1@b) * lnN:0.95@c",
    )
    exact = ps.interval(4, ps.Experiment(*shared), method="cls")
    drawn = ps.interval(4, ps.Experiment(*shared), method="cls", integration=ps.MonteCarlo(200_000))
    assert exact.upper_error is None
    assert exact.upper == pytest.approx(drawn.upper, abs=4 * drawn.upper_error)


class TestQuasiMonteCarlo:
    @pytest.mark.parametrize(
        ("quantities", "method"),
        [((ENTANGLED, "1+-0.1"), "fc"), ((f"{ENTANGLED}@a", "lnN:1.3@a * (1+-0.1)"), "cls")],
    )
    def test_the_error_is_honest(self, quantities, method):
        experiment = ps.Experiment(*quantities)
        exact = ps.interval(5, experiment, method=method, integration=ps.MonteCarlo(10**6))
        results = [ps.interval(5, experiment, method=method, seed=seed) for seed in range(40)]
        uppers, errors = np.transpose([(result.upper, result.upper_error) for result in results])
        assert 0.7 < uppers.std(ddof=1) / np.sqrt(np.mean(errors**2)) < 1.4
        assert uppers.mean() == pytest.approx(exact.upper, abs=4 * exact.upper_error)

    def test_the_tolerance_is_met_on_any_number_of_threads(self):
        one, two = (
            ps.interval([2, 9], ps.Experiment(ENTANGLED), tolerance=1e-4, threads=k) for k in (1, 2)
        )
        assert one.to_dict() == two.to_dict()
        assert np.all((one.upper_error > 0) & (one.upper_error <= 1e-4 * one.upper))

    def test_every_result_shows_its_error(self, cli):
        experiment = ps.Experiment(ENTANGLED)
        assert "Monte Carlo errors" in cli(f"interval -n 3 -b '{ENTANGLED}' --seed 4")[1]
        assert ps.batch({"n": [3, 3], "b": [ENTANGLED, 1]})["upper_error"].tolist()[1] == 0
        assert (
            ps.run_study({"observed": 3, "background": [1, ENTANGLED]}).columns["upper_error"][1]
            > 0
        )
        assert 0 < ps.sensitivity(experiment).mean_error < 0.02
        curve = ps.coverage([1, 3], experiment, ensemble="varied")
        toys = ps.coverage([1, 3], experiment, ensemble="varied", toys=20000, seed=1)
        assert np.all(curve.error > 1e-6)
        assert np.all(np.abs(curve.value - toys.value) < curve.error + 4 * toys.error)

    @pytest.mark.parametrize("observed", [2, 14, 40])
    def test_a_far_tail_is_sampled_where_it_lies(self, observed):
        # A Gaussian this narrow changes nothing, but is a fourth parameter.
        exact = "3 * gamma:1+-0.15 * flat:1+-0.3 * lnN:1.2"
        drawn = ps.significance(observed, ps.Experiment(f"{exact} * (1+-1e-9)"))
        assert 0 < drawn.p_value_error < 0.01 * drawn.p_value
        assert drawn.z == pytest.approx(
            ps.significance(observed, ps.Experiment(exact)).z, abs=4 * drawn.z_error
        )


def test_a_free_parameter_needs_a_likelihood_method():
    with pytest.raises(ValueError, match=r"no prior.*profile"):
        ends(3, "free:1")
    # Free between two bounds is what a flat shape is to the likelihood.
    assert ends(9, "free:2[1:3]", method="profile") == pytest.approx(
        ends(9, "flat:2+-1", method="profile"), rel=1e-6
    )


def test_an_efficiency_that_may_be_zero_has_no_upper_limit():
    assert ends(3, "(1+-0.2) + (1+-0.1)", "1+0.2-0.7", method="profile")[1] == math.inf

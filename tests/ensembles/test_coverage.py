import numpy as np
import pytest
from scipy import special, stats

import polestat as ps
from conftest import row_id, rows_of

SIGNALS = np.linspace(0, 12, 49)
WIDE = ps.Experiment(2, "1+-0.4")


def covering(limits, signals):
    """By signal, then by the axes of the limits."""
    signals = np.reshape(signals, (-1,) + (1,) * limits.upper.ndim)
    return (limits.lower <= signals) & (signals <= limits.upper)


def direct(analysts, true_background, method, signals=SIGNALS, weights=None):
    """The average coverage of a row of analysts, each with all intervals computed."""
    n = np.arange(38)
    covered = covering(ps.interval(n[:, None], analysts, method=method), signals)
    poisson = stats.poisson.pmf(n, signals[:, None] + true_background)
    return np.sum(poisson * np.average(covered, axis=2, weights=weights), axis=1)


def midpoints(size):
    return (np.arange(size) + 0.5) / size


def cut_normal(value, sigma):
    return stats.truncnorm(-value / sigma, np.inf, value, sigma)


@pytest.mark.parametrize("row", rows_of("coverage.csv"), ids=row_id)
def test_reference(row):
    experiment = ps.Experiment(row["background"], row["efficiency"])
    options = {"ensemble": row["ensemble"], "method": row["method"], "cl": float(row["cl"])}
    result = ps.coverage(float(row["signal"]), experiment, **options)
    assert result.value == pytest.approx(float(row["coverage"]), abs=float(row["tolerance"]))
    assert result.error < (1e-3 if row["ensemble"] == "measured" else 1e-6)


@pytest.mark.parametrize(
    ("stated", "analysts", "method"),
    [
        (WIDE, lambda u: (2, ps.Gaussian(cut_normal(1, 0.4).ppf(u), 0.4)), "hill"),
        (WIDE, lambda u: (2, ps.Gaussian(cut_normal(1, 0.4).ppf(u), 0.4)), "profile"),
        (
            ps.Experiment(2, "flat:1+0.4-0.1"),
            lambda u: (2, ps.Flat(0.6 + 0.5 * u, minus=0.1, plus=0.4)),
            "cls",
        ),
        (ps.Experiment("3+-1.5"), lambda u: (ps.Gaussian(cut_normal(3, 1.5).ppf(u), 1.5),), "fc"),
        (
            ps.Experiment("gamma:3+-1"),
            lambda u: (ps.Gamma(stats.gamma.ppf(u, 9) / 3, 1),),
            "neyman",
        ),
        (ps.Experiment("gamma:1+-1"), lambda u: (ps.Gamma(stats.expon.ppf(u), 1),), "fc"),
    ],
    ids=["hill", "profile", "mirrored flat", "background", "empty intervals", "wide gamma"],
)
def test_measured_error_is_a_bound(stated, analysts, method):
    size = 1000
    level = getattr(stated.background, "value", stated.background)
    expected = direct(ps.Experiment(*analysts(midpoints(size))), level, method)
    result = ps.coverage(SIGNALS, stated, method=method)
    assert result.error.max() <= 1e-3
    # Midpoints misplace each crossing by up to half a step, and the tails have half the weight.
    assert np.all(np.abs(result.value - expected) <= result.error + 0.25 / size)


@pytest.mark.parametrize(
    ("quantities", "method"),
    [
        ((2, "1+-0.4"), "fc"),
        ((0, "1+-0.1"), "hill"),
        ((0, "flat:1+-0.4"), "rw"),
        (("12+-3",), "fc"),
    ],
)
def test_measured_error_covers_a_finer_integration(quantities, method):
    signals, experiment = np.linspace(0, 8, 161), ps.Experiment(*quantities)
    result = ps.coverage(signals, experiment, method=method)
    finer = ps.coverage(signals, experiment, method=method, tolerance=1e-4)
    assert finer.error.max() <= 1e-4
    assert np.all(np.abs(finer.value - result.value) <= result.error + finer.error)


@pytest.mark.parametrize("method", ["fc", "profile", "bayes"])
@pytest.mark.parametrize(("count", "tau"), [(6, 2), (0, 3)])
def test_sideband_is_an_exact_double_sum(count, tau, method):
    counts = np.arange(35)
    analysts = ps.Experiment(ps.Sideband(counts, tau))
    expected = direct(analysts, count / tau, method, SIGNALS[:25], stats.poisson.pmf(counts, count))
    result = ps.coverage(SIGNALS[:25], ps.Experiment(ps.Sideband(count, tau)), method=method)
    assert result.value == pytest.approx(expected, abs=1e-6)
    assert result.error.max() < 1e-6


def test_quasi_monte_carlo_error_is_honest():
    experiment, signals = ps.Experiment("3+-1", "flat:1+-0.4"), np.array([0.5, 3, 7])
    level, gain = np.meshgrid(cut_normal(3, 1).ppf(midpoints(90)), 0.6 + 0.8 * midpoints(61))
    analysts = ps.Experiment(ps.Gaussian(level.ravel(), 1), ps.Flat(gain.ravel(), 0.4))
    expected = direct(analysts, 3, "profile", signals)
    runs = [ps.coverage(signals, experiment, method="profile", seed=seed) for seed in range(20)]
    pulls = np.array([np.abs(run.value - expected) / run.error for run in runs])
    assert np.mean(pulls < 1) > 0.95
    assert np.mean(pulls > 0.1) > 0.3
    assert max(run.error.max() for run in runs) <= 3e-3


@pytest.mark.parametrize("ensemble", ["fixed", "varied", "measured"])
@pytest.mark.parametrize(
    ("experiment", "method"),
    [
        (WIDE, "rw"),
        (ps.Experiment("sideband:6/2", "flat:1+-0.3"), "profile"),
        (ps.Experiment(4, "lognormal:1+-0.3", "1+-0.3", 0.8), "profile"),
    ],
    ids=["efficiency", "sideband", "correlated"],
)
def test_toys_agree_with_sums(experiment, method, ensemble):
    options = {"ensemble": ensemble, "method": method}
    toys = ps.coverage([1, 6], experiment, toys=3000, seed=4, **options)
    exact = ps.coverage([1, 6], experiment, tolerance=5e-3, **options)
    assert toys.error == pytest.approx(np.sqrt(toys.value * (1 - toys.value) / 3000))
    assert np.all(np.abs(toys.value - exact.value) < 3.5 * toys.error + exact.error)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"toys": 300, "seed": 1},
        {"ensemble": "varied"},
        {"truth": WIDE.replace(background="2+-0.5"), "tolerance": 0.02},
    ],
)
def test_threads_change_nothing(options):
    one, three = (ps.coverage([0.5, 4], WIDE, threads=threads, **options) for threads in (1, 3))
    assert [*one.value, *one.error] == [*three.value, *three.error]


def test_unseeded_toys_can_be_repeated():
    first = ps.coverage(SIGNALS, WIDE, ensemble="varied", toys=500)
    again = ps.coverage(SIGNALS, WIDE, ensemble="varied", toys=500, seed=first.seed)
    assert list(first.value) == list(again.value)


def test_truth_generates_the_data():
    assumed = ps.Experiment(3)
    for ensemble in ("fixed", "varied", "measured"):
        biased = ps.coverage(SIGNALS, assumed, truth=ps.Experiment(4.5), ensemble=ensemble)
        assert biased.value == pytest.approx(direct(ps.Experiment([3]), 4.5, "fc"), abs=1e-5)

    truth, n = ps.Experiment("gamma:3+-1.5"), np.arange(60)
    varied = ps.coverage(0, assumed, truth=truth, ensemble="varied")
    covered = ps.interval(n, assumed).lower == 0
    assert varied.value == pytest.approx(stats.nbinom.pmf(n[covered], 4, 4 / 7).sum(), abs=1e-7)

    ignored = ps.coverage(SIGNALS, assumed, truth=truth)
    expected = direct(ps.Experiment(stats.gamma.ppf(midpoints(4000), 4) * 0.75), 3, "fc")
    assert ignored.value == pytest.approx(expected, abs=1e-3)
    assert ignored.value.max() < 0.9


def test_summary_finds_what_a_grid_misses():
    experiment = ps.Experiment(10)
    coarse = ps.coverage([0, 5, 10], experiment, ensemble="fixed", method="rw")
    signals = np.linspace(0, 10, 50_001)
    dense = ps.coverage(signals, experiment, ensemble="fixed", method="rw").value
    summary = coarse.summary()
    assert summary.exact
    assert dense.min() - 5e-5 < summary.minimum <= dense.min() < coarse.value.min() - 0.01
    assert summary.minimum_at == pytest.approx(signals[dense.argmin()], abs=3e-4)
    assert summary.mean == pytest.approx(dense.mean(), abs=1e-5)
    assert coarse.summary(2, 4).minimum == pytest.approx(dense[10_000:20_001].min(), abs=5e-5)


def test_summary_of_the_measured_ensemble_uses_the_grid():
    result = ps.coverage([4, 1, 2], WIDE)
    summary = result.summary()
    assert (summary.exact, summary.minimum) == (False, result.value.min())
    assert summary.mean == pytest.approx(result.value @ [1, 0.5, 1.5] / 3)


def test_arrays_broadcast():
    result = ps.coverage([[1], [3]], ps.Experiment([0, 2, 5]), ensemble="fixed")
    assert result.value.shape == (2, 3)
    assert result.value[1, 2] == ps.coverage(3, ps.Experiment(5), ensemble="fixed").value
    assert ps.coverage([], WIDE).value.shape == (0,)


def test_any_scale_and_size():
    small = ps.coverage(3e12, ps.Experiment(2, "1e-12+-40%"))
    assert small.value == pytest.approx(ps.coverage(3, WIDE).value, abs=1e-5)
    large = ps.coverage([0, 2000], ps.Experiment(1e6))
    assert np.all((large.value >= 0.9) & (large.value < 0.901))


def test_a_high_cl_gets_a_finer_tolerance():
    result = ps.coverage([0, 5], ps.Experiment("3+-1"), cl=0.999)
    assert result.error.max() < 2e-5
    assert "too much to tell" in repr(ps.coverage(1, ps.Experiment("3+-1"), cl=0.9999994))


def test_refusals_are_not_counted_as_misses():
    with pytest.raises(ps.AccuracyError, match=r"no interval in .* improper"):
        ps.coverage(3, WIDE, method="bayes")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"signal": -1}, "signal must be"),
        ({"signal": [1, np.nan]}, "signal must be"),
        ({"signal": 1e9}, "supported range"),
        ({"ensemble": "mesured"}, "did you mean 'measured'"),
        ({"toys": 0}, "toys must be"),
        ({"tolerance": 1e-9}, "tolerance must be"),
        ({"monotone": True, "method": "rw"}, "monotone"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        ps.coverage(**{"signal": 1, "experiment": WIDE, **options})


class TestThePapersClaims:
    @staticmethod
    def summary(efficiency, method="fc", ensemble="fixed", background=10, signals=(0, 20)):
        experiment = ps.Experiment(background, efficiency)
        return ps.coverage(signals, experiment, method=method, ensemble=ensemble).summary()

    @pytest.mark.parametrize("background", [0, 0.5, 3, 10, 40])
    def test_fc_never_undercovers_without_uncertainties(self, background):
        assert self.summary(1, background=background).minimum >= 0.9 - 1e-6

    def test_rw_undercovers_at_low_signal(self):
        summary = self.summary(1, "rw")
        assert summary.minimum < 0.85
        assert summary.minimum_at < 1

    @pytest.mark.parametrize("method", ["fc", "rw"])
    def test_uncertainties_add_coverage_in_the_fixed_ensemble(self, method):
        shapes = (1, "flat:1+-0.4", "1+-0.4", "lognormal:1+-0.4")
        none, flat, *others = (self.summary(shape, method).mean for shape in shapes)
        assert none + 0.01 < flat < min(others) - 0.01

    def test_the_varied_ensemble_adds_none(self):
        options = {"ensemble": "varied", "signals": (9, 35)}
        none, *others = (self.summary(f"1+-{w}", **options).mean for w in (0, 0.1, 0.2, 0.4))
        assert all(0.9 < mean <= none for mean in others)


class TestCompound:
    SHARED = ps.Experiment("2 * lnN:1.2@lumi", "lnN:1.2@lumi")

    def test_a_shared_parameter_is_measured_once(self):
        size = 1000
        factor = 1.2 ** special.ndtri((np.arange(size) + 0.5) / size)
        analysts = ps.Experiment(
            2 * factor * ps.LnN(1.2).named("x"), factor * ps.LnN(1.2).named("x")
        )
        result = ps.coverage(SIGNALS, self.SHARED, method="cls")
        assert np.all(
            np.abs(result.value - direct(analysts, 2, "cls")) <= result.error + 0.25 / size
        )

    def test_a_binomial_is_counted_anew(self):
        passed, counts = np.arange(1, 21), np.arange(30)[:, None]
        limits = ps.interval(counts, ps.Experiment(1, ps.Binomial(passed, 20)))
        weights = stats.binom.pmf(passed, 20, 0.75) * stats.poisson.pmf(counts, 1 + 0.75 * 4)
        result = ps.coverage(4, ps.Experiment(1, "binomial:15/20"))
        assert result.value == pytest.approx(np.sum(weights * limits.contains(4)), abs=1e-6)

    def test_two_sidebands_are_an_exact_sum(self):
        # Two counts of one tau say what their sum does, but for the prior's extra event.
        total, counts = np.arange(30), np.arange(30)[:, None]
        limits = ps.interval(counts, ps.Experiment(ps.Sideband(total + 1, 2)))
        weights = stats.poisson.pmf(total, 5) * stats.poisson.pmf(counts, 2.5 + 3)
        result = ps.coverage(3, ps.Experiment("(sideband:2/2) + (sideband:3/2)"))
        assert result.value == pytest.approx(np.sum(weights * limits.contains(3)), abs=2e-6)

    @pytest.mark.parametrize("ensemble", ["fixed", "varied", "measured"])
    @pytest.mark.parametrize(
        ("quantities", "method"),
        [
            (("2+0.8-0.3",), "fc"),
            (("(1 * lnN:1.3) + (sideband:3/2 * lnN:1.1@a)", "lnN:0.9/1.2@a"), "profile"),
        ],
    )
    def test_toys_agree(self, quantities, method, ensemble):
        options = {"experiment": ps.Experiment(*quantities), "method": method, "ensemble": ensemble}
        summed, toys = (
            ps.coverage([1, 4], **options),
            ps.coverage([1, 4], toys=4000, seed=2, **options),
        )
        assert np.all(np.abs(summed.value - toys.value) < summed.error + 4 * toys.error)

    def test_an_analyst_may_collapse_a_sum_but_not_invent_one(self):
        summed = ps.Experiment("(1+-0.3) + (2+-0.4)")
        collapsed = ps.coverage(2, ps.Experiment("3+-0.5"), truth=summed)
        assert collapsed.value == pytest.approx(
            ps.coverage(2, ps.Experiment("3+-0.5")).value, abs=4e-3
        )
        with pytest.raises(ValueError, match="the same terms and factors"):
            ps.coverage(2, summed, truth=ps.Experiment("3+-0.5"))

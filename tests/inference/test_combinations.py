import copy
import pickle

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import polestat as ps
from conftest import DATA, row_id, rows_of
from plain.calibrated import LogLinear
from plain.joint import Likelihood

SEVERAL = [
    "fc",
    "cls",
    "bayes",
    "bayes-upper",
    "profile",
    "cls-asymptotic",
    "fc-profile",
    "cls-profile",
]
TWO = ps.read_model(DATA / "cards/two-channels.txt")
PLAIN_TWO = LogLinear(
    [1, 0.6], [0.8, 2.5], np.log([[1.2, 1, 1]] * 2), np.log([[1, 1.3, 1], [1, 1, 1.25]])
)
SIGNALS = np.linspace(0, 40, 401)


def combination(channels):
    return ps.Combination(
        [ps.Experiment(b, e) if e != "0" else ps.Experiment.control(b) for b, e in channels]
    )


@pytest.mark.parametrize("row", rows_of("own-cards.csv"), ids=row_id)
def test_reference(row):
    model = ps.read_model(DATA / "cards" / row["file"])
    options = {"method": row["method"], "cl": float(row["cl"]), "tolerance": 0.003}
    found, upper = ps.interval(model.observed, model, **options), float(row["upper"])
    allowed = float(row["tolerance"]) * upper + 3 * (found.upper_error or 0)
    assert found.upper == pytest.approx(upper, abs=allowed)
    assert found.lower == 0


@pytest.fixture(scope="module")
def q():
    return PLAIN_TWO.averaged(45, SIGNALS, 12)


@pytest.mark.parametrize("observed", [(0, 1), (5, 6), (8, 9)])
def test_the_averaging_methods_against_plain_sums(q, observed):
    def tail(signal):
        own = PLAIN_TWO.averaged(45, [signal], 12)[0]
        return own[own / q.max(axis=0) <= (own / q.max(axis=0))[observed]].sum()

    found = ps.interval(observed, TWO, method="fc", tolerance=0.002)
    assert tail(0.98 * found.upper) > 0.1 > tail(1.01 * found.upper)
    assert found.lower == 0 or tail(0.98 * found.lower) < 0.1 < tail(1.03 * found.lower)

    below = integrate.cumulative_trapezoid(q[:, *observed], SIGNALS, initial=0)
    upper = ps.interval(observed, TWO, method="bayes-upper", tolerance=0.001).upper
    assert upper == pytest.approx(np.interp(0.9, below / below[-1], SIGNALS), rel=0.004)


@pytest.mark.parametrize("observed", [(4, 6), (8, 9)])
def test_significance_against_plain_sums(q, observed):
    null = PLAIN_TWO.averaged(45, [0], 30)[0]
    p = null[null / q.max(axis=0) <= (null / q.max(axis=0))[observed]].sum()
    found = ps.significance(observed, TWO)
    assert found.p_value == pytest.approx(p, abs=4 * found.p_value_error)


def test_known_channels_are_summed_exactly():
    e, b, observed = np.array([1, 0.3]), np.array([0.5, 4]), (2, 3)
    counts = np.indices((40, 40)).reshape(2, -1).T

    def cls(signal):
        weights = np.log1p(signal * e / b)
        chosen = counts[counts @ weights <= observed @ weights + 1e-12]
        at = [stats.poisson.pmf(chosen, s * e + b).prod(axis=1).sum() for s in (signal, 0)]
        return at[0] / at[1]

    found = ps.interval(observed, ps.Combination(ps.Experiment(b, e)), method="cls")
    assert cls(found.upper * (1 - 1e-5)) > 0.1 > cls(found.upper * (1 + 1e-5))
    assert found.upper_error is None


def random_channels(rng):
    backgrounds = [
        "(sideband:{m}/2) + (0.5 * lnN:1.3@a)",
        "({b}+-0.8) + (0.3 * lnN:0.8/1.4@b)",
        "{b} * lnN:1.5@a * lnN:1.1",
        "flat:{b}+-0.3",
        "sideband:0/3",
        "{b}+0.9-0.3",
    ]
    efficiencies = ["1.5", "0.7 * lnN:1.2@a", "binomial:8/10 * lnN:1.1@c", "1+-0.15@c", "0"]
    return [
        (
            rng.choice(backgrounds).format(m=rng.integers(0, 9), b=round(rng.uniform(0.4, 6), 1)),
            rng.choice(efficiencies if i else efficiencies[:-1]),
        )
        for i in range(rng.integers(2, 5))
    ]


@pytest.mark.parametrize("seed", range(24))
def test_fits_against_scipy(seed):
    rng = np.random.default_rng(seed)
    channels = random_channels(rng)
    observed = rng.poisson(rng.choice([0.3, 3, 7]), len(channels))
    model, plain = combination(channels), Likelihood(channels, observed)
    least, best, _ = plain.minimum(starts=2)
    found = ps.fit(observed, model)
    assert found.deviance == pytest.approx(least, abs=1e-6)
    assert found.signal == pytest.approx(best, abs=2e-3)
    upper = ps.interval(observed, model, method="profile").upper
    for signal, rise in ((found.signal + found.plus, 1), (upper, stats.chi2.ppf(0.9, 1))):
        assert plain.minimum(signal, starts=2)[0] - least == pytest.approx(rise, abs=1e-5)


def test_pulls_errors_and_impacts():
    # At large counts it is a linear least-squares problem.
    model = ps.Combination([ps.Experiment("1e6+-2000@x", 1), ps.Experiment("1e6+-1000@x", 3)])
    observed = np.array([1_004_000, 1_006_000])
    design = np.array([[1, 2000], [3, 1000]]) / np.sqrt(observed)[:, None]
    covariance = np.linalg.inv(design.T @ design + np.diag([0, 1]))
    signal, pull = covariance @ design.T @ ((observed - 1e6) / np.sqrt(observed))
    error = np.sqrt(covariance[1, 1])
    found = ps.fit(observed, model)
    own = found.parameters["x"]
    assert (found.signal, found.plus, own.pull, own.pull_error, own.impact) == pytest.approx(
        (signal, np.sqrt(covariance[0, 0]), pull, error, covariance[0, 1] / error), rel=2e-3
    )


@pytest.mark.parametrize("n", [0, 2.5, 15.5])
def test_cls_asymptotic_of_a_known_background(n):
    def statistic(count, s):
        best = min(max(count - 3, 0), s)
        return 2 * (special.kl_div(count, 3 + s) - special.kl_div(count, 3 + best))

    def cls(s):
        own, asimov = statistic(n, s), statistic(3, s)
        x = np.sqrt(own) - np.sqrt(asimov) if own <= asimov else (own - asimov) / 2 / asimov**0.5
        return special.ndtr(-x - np.sqrt(asimov)) / special.ndtr(-x)

    found = ps.interval(n, ps.Experiment(3), method="cls-asymptotic")
    assert found.upper == pytest.approx(optimize.brentq(lambda s: cls(s) - 0.1, 0.1, 50), rel=1e-6)
    assert found.to_dict()["observed"] == n


def test_counts_that_are_not_whole():
    experiment = ps.Experiment("15.5+-4.65")
    found = ps.interval(15.5, experiment, method="cls-asymptotic", cl="95%")
    assert found.upper == pytest.approx(12.564, abs=5e-4)
    assert found.notes == ()
    with pytest.raises(ValueError, match=r"cls-asymptotic take any count, and sensitivity"):
        ps.interval([1.5, 3], TWO)
    assert "too small" in ps.interval([1, 3], TWO, method="cls-asymptotic").notes[0]


@pytest.mark.parametrize("method", ps.METHODS)
def test_one_channel_and_proportional_ones(method):
    one = ps.Experiment("sideband:6/2", 0.8)
    assert list(ps.interval([5], ps.Combination([one]), method=method)) == list(
        ps.interval(5, one, method=method)
    )
    parts = ps.Combination(ps.Experiment([1, 3], [0.5, 1.5]))
    assert list(ps.interval([2, 7], parts, method=method)) == list(
        ps.interval(9, ps.Experiment(4, 2), method=method)
    )


def test_the_other_functions_of_one_channel():
    one = ps.Experiment("3+-1")
    for call in (
        lambda x: ps.sensitivity(x, method="fc").mean,
        lambda x: ps.coverage(2, x, method="fc").value,
        lambda x: ps.significance(9, x).z,
        lambda x: ps.discovery(x).signal,
        lambda x: ps.compare(4, x, methods="rw", signal=[1])[0].upper,
    ):
        assert call(ps.Combination([one])) == call(one)


@pytest.mark.parametrize("ensemble", ["fixed", "varied"])
def test_coverage_and_sensitivity_against_sums(q, ensemble):
    counts = np.indices((22, 22)).transpose(1, 2, 0)
    limits = ps.interval(counts, TWO, method="profile")
    nominal = stats.poisson.pmf(counts, [2.8, 3.7]).prod(axis=2)
    weights = q[20, :22, :22] if ensemble == "varied" else nominal
    found = ps.coverage(2, TWO, method="profile", ensemble=ensemble, tolerance=0.002)
    assert found.value == pytest.approx(weights[limits.contains(2)].sum(), abs=3.5 * found.error)
    assert found.error <= 0.002
    expected = ps.sensitivity(TWO, method="profile", tolerance=0.005)
    mean = np.sum(q[0, :22, :22] * limits.upper)
    assert expected.mean == pytest.approx(mean, abs=3.5 * expected.mean_error)


def test_measured_coverage_against_plain_toys():
    rng = np.random.default_rng(0)
    counts, data = rng.poisson([1.8, 3.1], (20000, 2)), rng.normal(size=(20000, 3))
    covered = np.mean(PLAIN_TWO.statistic(counts, data, 1.0, False) < stats.chi2.ppf(0.9, 1))
    found = ps.coverage(1, TWO, method="profile", toys=20000, seed=1)
    assert found.value == pytest.approx(covered, abs=5 * found.error)
    again = ps.coverage(1, TWO, method="profile", toys=20000, seed=1, threads=1)
    assert again.value == found.value


def test_compare():
    table = ps.compare(TWO.observed, TWO, signal=[1], tolerance=0.03)
    assert sorted(row.method for row in table) == sorted(SEVERAL)
    assert table["fc-profile"].upper == ps.interval(TWO.observed, TWO).upper
    assert "fc" in table.left_out
    assert ps.compare(None, TWO, methods="fc", signal=[1], tolerance=0.05)[0].mean_coverage > 0.8


def test_counts_by_name_and_in_arrays():
    listed = ps.interval([[1, 3], [2, 3]], TWO, method="profile")
    named = ps.interval({"mm": 3, "ee": [1, 2]}, TWO, method="profile")
    assert named.upper.tolist() == listed.upper.tolist()
    assert listed.upper[0] == ps.interval([1, 3], TWO, method="profile").upper
    assert ps.interval([1, 3], TWO).method == "fc-profile"


def test_it_is_a_value():
    twin = pickle.loads(pickle.dumps(TWO))
    assert (twin, hash(twin), repr(twin)) == (TWO, hash(TWO), repr(TWO))
    assert TWO.parameters == ("eff", "b_ee", "b_mm")
    assert repr(TWO).splitlines()[2].split()[:6] == ["ee", "1", "0.8000", "0.21", "1.000", "0.18"]
    with pytest.raises(AttributeError):
        TWO.observed = None
    with pytest.raises(TypeError):
        TWO.channels["ee"] = None
    with pytest.raises(ValueError, match="read-only"):
        TWO.observed[0] = 2


def test_an_unnamed_distribution_belongs_to_one_channel():
    shared = ps.Gaussian(1, 0.1)
    for channels in (
        [ps.Experiment(1, shared), ps.Experiment(2, 3 * shared)],
        ps.Experiment([1, 2], shared),
    ):
        with pytest.raises(ValueError, match=r"in channel 1 and in channel 2.*named.*copy.copy"):
            ps.Combination(channels)
    copied = ps.Combination([ps.Experiment(1, shared), ps.Experiment(2, copy.copy(shared))])
    assert len(copied.parameters) == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ps.interval([1, 2, 3], TWO), "each of the 2 channels"),
        (lambda: ps.interval({"ee": 1, "em": 3}, TWO), "'em' is no channel, 'mm' is missing"),
        (lambda: ps.interval(None, ps.Combination(TWO.channels)), "no observed counts"),
        (lambda: ps.interval([1, -3], TWO), ">= 0"),
        (lambda: ps.interval([1, 3], TWO, method="rw"), "one channel only"),
        (lambda: ps.Combination([]), "1 or more"),
        (lambda: ps.Combination([ps.Experiment.control(3)]), "no channel has any signal"),
        (lambda: ps.interval(3, ps.Experiment.control(3)), "efficiency must be above 0"),
        (lambda: ps.sensitivity(TWO, method="fc", observed=[1, 3]), "observed is for cls-asym"),
        (
            lambda: ps.interval(
                [3, 9], combination([("free:3@b", "1"), ("3 * free:3@b", "0")]), method="fc"
            ),
            "likelihood method",
        ),
        (
            lambda: ps.interval([1e6] * 6, combination([("1e6+-10%", "1")] * 6), method="bayes"),
            "too few random draws.*cls-asymptotic",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("first", [0, 2])
def test_cls_far_below_the_background(first):
    # Only the first channel has so small a weight that its events can be traded for no others.
    backgrounds = [f"sideband:{m}/4" for m in (80, 20, 24, 16, 28)]
    model = ps.Combination(
        [ps.Experiment(b, e) for b, e in zip(backgrounds, [0.1, 1, 2, 1, 2], strict=True)]
    )

    def at_most(s):
        counts = np.arange(first + 1)
        own = stats.nbinom.pmf(counts, 81, 0.8) @ stats.poisson.cdf(first - counts, 0.1 * s)
        return own * np.exp(-6 * s)

    found = ps.interval([first, 0, 0, 0, 0], model, method="cls")
    expected = optimize.brentq(lambda s: at_most(s) / at_most(0) - 0.1, 0, 5)
    assert found.upper == pytest.approx(expected, abs=4 * found.upper_error + 1e-4)


@pytest.mark.parametrize("method", ["fc", "profile", "fc-profile"])
def test_an_event_where_no_background_can_be(method):
    model = combination([("0", "lnN:1.1"), ("1+-0.3", "1")])
    assert ps.significance([1, 0], model, method=method).z == np.inf
    assert 1 < ps.significance([0, 5], model, method=method).z < 3


def test_two_parameters_need_no_draws():
    model = combination([("0.8 * lnN:1.3@b", "lnN:1.2@e"), ("2.5 * lnN:0.9@b", "0.6 * lnN:1.1@e")])
    plain = LogLinear(
        [1, 0.6], [0.8, 2.5], np.log([[1.2, 1], [1.1, 1]]), np.log([[1, 1.3], [1, 0.9]])
    )
    counts = np.indices((30, 30)).transpose(1, 2, 0)

    def cls(signal):
        statistic = counts @ np.log1p(signal * plain.e / plain.b)
        own, null = plain.averaged(30, [signal, 0], 24)[:, statistic <= statistic[2, 3]].sum(axis=1)
        return own / null

    found = ps.interval([2, 3], model, method="cls")
    assert found.upper_error is None
    assert cls(found.upper * (1 - 1e-5)) > 0.1 > cls(found.upper * (1 + 1e-5))


def poisson_profile(n, background, level):
    """The signal events at which a known background's likelihood has fallen by this much."""

    def excess(mean):
        return 2 * (mean - n + n * np.log(n / mean)) - level

    return [optimize.brentq(excess, *ends) - background for ends in ((1e-9, n), (n, 9 * n))]


@pytest.mark.parametrize(("n", "width"), [(50, 0.3), (1000, 0.05), (1000, 0.5)])
def test_a_likelihood_with_a_flat_top(n, width):
    extremes = [1 + width, 1 - width]
    expected = np.divide(poisson_profile(n, 2, stats.chi2.ppf(0.9, 1)), extremes)
    half = ps.Experiment(1, ps.Flat(0.5, width / 2).named("e"))
    split = ps.interval([n / 2, n / 2], ps.Combination([half, half]), method="profile")
    assert list(split) == pytest.approx(expected, rel=1e-6)
    free = ps.Experiment(2, f"free:1[{1 - width}:{1 + width}]")
    assert list(ps.interval(n, free, method="profile")) == pytest.approx(expected, rel=1e-6)
    best = ps.fit(n, free)
    ends = [best.signal - best.minus, best.signal + best.plus]
    assert ends == pytest.approx(np.divide(poisson_profile(n, 2, 1), extremes), rel=1e-6)
    assert "equally well" in repr(best)
    assert "equally well" not in repr(ps.fit(n, ps.Experiment(2, ps.Gaussian(1, width))))


@pytest.mark.parametrize("counts", [[1, 5, 6, 5], [6, 5, 2, 20], [3, 0, 6, 20]])
def test_abcd_fits_converge(counts):
    b, c, d = (ps.Free(5).named(name) for name in "bcd")
    regions = [ps.Experiment.control(rate) for rate in (b * d, c * d, d)]
    model = ps.Combination([ps.Experiment(b * c * d), *regions])
    upper = ps.interval(counts, model, method="profile").upper

    def deviance(signal):
        def of(logs):
            b, c, d = np.exp(logs)
            means = np.array([signal + b * c * d, b * d, c * d, d])
            return 2 * special.kl_div(counts, means).sum()

        return optimize.minimize(of, [0, 0, 2], tol=1e-12).fun

    best = optimize.minimize_scalar(deviance, bounds=(0, 10), options={"xatol": 1e-8}).fun
    assert deviance(upper) - best == pytest.approx(stats.chi2.ppf(0.9, 1), abs=1e-5)


def test_nothing_observed_has_a_p_value_of_one():
    found = ps.significance([0, 0, 0], ps.read_model(DATA / "cards/three-bins.txt"))
    assert (found.p_value, found.z) == (1, -np.inf)


@pytest.mark.parametrize("method", ["cls-asymptotic", "profile", "cls"])
def test_a_deficit_in_several_channels_has_its_note(method):
    model = ps.Combination([ps.Experiment("20+-2"), ps.Experiment("30+-2")])
    (low,), usual = (ps.interval(n, model, method=method).notes for n in ([12, 18], [19, 29]))
    assert (low,) == ps.interval(5, ps.Experiment(20), method="cls").notes
    assert usual == ()

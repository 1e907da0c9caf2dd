"""What must hold for any experiment."""

import numpy as np
import pytest

import cases
import polestat as ps

SHAPES = [
    "{}+-20%",
    "flat:{}+30%-10%",
    "lognormal:{}+-30%",
    "lognormal-peak:{}+-30%",
    "gamma:{}+-30%",
]
# With several uncertainties the calibrated methods need draws; test_calibrated.py has those.
EXACT = ps.METHODS[:-3]
EXPERIMENTS = [
    ps.Experiment(3.5),
    *(ps.Experiment(shape.format(4), shape.format(0.8)) for shape in SHAPES),
    ps.Experiment("sideband:0/2"),
    ps.Experiment("4+-1", "lognormal:1+-0.2", "gamma:1+-0.3", -0.6),
]


@pytest.mark.parametrize("experiment", EXPERIMENTS, ids=str)
def test_probabilities_sum_to_one(experiment):
    q = ps.probability(np.arange(260), [[0], [0.7], [9]], experiment)
    assert q.sum(axis=1) == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize("experiment", [EXPERIMENTS[i] for i in (0, 2, 3, 5, 6)], ids=str)
def test_intervals_nest_in_cl(experiment, method):
    levels = [0.6, 0.68, 0.9, 0.95, 0.999]
    found = [ps.interval([4, 5, 13], experiment, method=method, cl=cl) for cl in levels]
    assert np.all(np.diff([result.lower for result in found], axis=0) <= 1e-12)
    assert np.all(np.diff([result.upper for result in found], axis=0) > 0)


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize("shape", ["{}", "{}+-10%", *SHAPES[1:]])
def test_limits_scale_with_the_efficiency(shape, method):
    unit = ps.interval(9, ps.Experiment("2+-0.4", shape.format(1)), method=method)
    for scale in (1e-12, 0.37, 1e12):
        scaled = ps.interval(9, ps.Experiment("2+-0.4", shape.format(scale)), method=method)
        assert [scale * limit for limit in scaled] == pytest.approx(list(unit), rel=1e-7)


@pytest.mark.parametrize("efficiency", [1, "1+-0.3"])
@pytest.mark.parametrize("background", [0.1, 7, 800, "800+-10", "gamma:5e4+-1e3", "sideband:9/2"])
def test_rw_without_events_ignores_the_background(background, efficiency):
    alone = ps.interval(0, ps.Experiment(0, efficiency), method="fc").upper
    result = ps.interval(0, ps.Experiment(background, efficiency), method="rw")
    assert result.upper == pytest.approx(alone, rel=1e-7)


@pytest.mark.parametrize("seed", range(150))
def test_closed_form_matches_the_general_search(seed):
    rng = np.random.default_rng(seed)
    background = 10 ** rng.uniform(-1, 4)
    n = rng.poisson(background * rng.choice([0, 0.5, 1, 1, 1.5]) + rng.choice([0, 3]))
    cl = rng.choice(list(cases.LEVELS))
    closed = ps.interval(n, ps.Experiment(background), cl=cl)
    general = ps.interval(n, ps.Experiment(background, "1+-1e-9"), cl=cl)
    expected = [*closed, *np.ravel(closed.gaps)]
    assert [*general, *np.ravel(general.gaps)] == pytest.approx(
        expected, rel=1e-6, abs=1e-8, nan_ok=True
    )


@pytest.mark.parametrize("method", ps.METHODS)
def test_belt_and_interval_agree(method):
    experiment = ps.Experiment("sideband:8/4")
    if method in EXACT:
        experiment = ps.Experiment("2+-0.5", "lognormal:1+-0.2")
    lower, upper = ps.interval(9, experiment, method=method)
    signals = np.array([lower * 0.999, lower * 1.001, upper * 0.999, upper * 1.001])
    belt = ps.belt(experiment, signals, method=method, observed=9)
    assert list((belt.low <= 9) & (belt.high >= 9)) == [lower == 0, True, True, False]


@pytest.mark.parametrize(
    ("n", "background", "efficiency", "cl"),
    [
        (0, 2.4, 1, 0.9),
        (0, 14, 1, 0.95),
        (1, 5, 1, 0.6827),
        (3, 9, 1, 0.9),
        (7, 2, 1, 0.9),
        (2, 6.1, 1, 0.9999),
        (0, 3, "1+-0.2", 0.9),
        (2, 7.5, "flat:1+-0.4", 0.9),
    ],
)
def test_monotone_is_the_supremum_over_larger_backgrounds(n, background, efficiency, cl):
    def highest(backgrounds):
        limits = ps.interval(n, ps.Experiment(backgrounds, efficiency), cl=cl).upper
        return limits.max(), backgrounds[limits.argmax()]

    _, near = highest(background + np.linspace(0, 8, 1601))
    best, _ = highest(np.linspace(max(near - 0.005, background), near, 501))
    result = ps.interval(n, ps.Experiment(background, efficiency), cl=cl, monotone=True)
    assert best * (1 - 1e-6) <= result.upper < best + 2e-5


def test_bayes_upper_is_cls_when_the_efficiency_is_known():
    experiment = ps.Experiment("gamma:4+-1", 0.5)
    bayes, cls = (
        ps.interval([0, 3, 20], experiment, method=m).upper for m in ("bayes-upper", "cls")
    )
    assert bayes == pytest.approx(cls, rel=1e-7)


@pytest.mark.parametrize("method", ps.METHODS)
def test_a_sideband_is_a_gamma(method):
    sideband = ps.interval(6, ps.Experiment("sideband:15/4"), method=method)
    assert list(sideband) == pytest.approx(
        list(ps.interval(6, ps.Experiment("gamma:4+-1"), method=method))
    )

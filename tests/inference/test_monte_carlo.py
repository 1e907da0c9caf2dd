import numpy as np
import pytest

import polestat as ps

AVERAGING = [method for method in ps.METHODS[:10] if method != "profile"]


def assert_near(observed, experiment, method):
    exact = ps.interval(observed, experiment, method=method)
    drawn = ps.interval(observed, experiment, method=method, integration=ps.MonteCarlo(10_000, 5))
    assert 0 < drawn.upper_error < 0.02 * exact.upper
    assert drawn.upper != exact.upper
    assert abs(drawn.upper - exact.upper) < 4 * drawn.upper_error
    assert abs(drawn.lower - exact.lower) <= 4 * drawn.lower_error


@pytest.mark.parametrize("method", AVERAGING)
def test_every_method(method):
    assert_near(9, ps.Experiment("sideband:12/4", "lognormal:1+-0.25"), method)


@pytest.mark.parametrize("shape", ["gaussian", "flat", "lognormal", "lognormal-peak", "gamma"])
def test_every_shape(shape):
    assert_near(9, ps.Experiment(f"{shape}:3+-1", f"{shape}:1+-0.3", f"{shape}:1+-0.1"), "fc")


@pytest.mark.parametrize(("rho", "method"), [(0.7, "rw"), (-1, "hill"), (1, "bayes"), (-0.5, "fc")])
def test_correlation(rho, method):
    assert_near(8, ps.Experiment(4, "gamma:1+-0.2", "1+-0.25", rho), method)


def test_large_counts():
    assert_near(3000, ps.Experiment("2000+-60", "1+-0.1"), "fc")


@pytest.mark.parametrize(
    ("observed", "experiment", "method"),
    [
        (11, ps.Experiment(12, "1+-0.2"), "fc"),
        (6, ps.Experiment(12, "1+-0.4"), "rw"),
        (6, ps.Experiment(12, "1+-0.4"), "hill"),
        (12, ps.Experiment("3+-1", "flat:1+-0.4"), "neyman"),
    ],
    ids=str,
)
def test_the_error_estimate_is_honest(observed, experiment, method):
    exact = ps.interval(observed, experiment, method=method)
    runs = [
        ps.interval(observed, experiment, method=method, integration=ps.MonteCarlo(2000, seed))
        for seed in range(400)
    ]
    for name in ("upper", "lower") if exact.lower else ("upper",):
        misses = np.array([getattr(run, name) for run in runs]) - getattr(exact, name)
        pulls = misses / [getattr(run, f"{name}_error") for run in runs]
        # Pulls need not be normal where a limit can jump, but their size must be right.
        assert 0.85 < np.sqrt(np.mean(pulls**2)) < 1.15
        assert np.mean(np.abs(pulls) < 2) > 0.92


def test_a_seed_fixes_the_result_on_any_number_of_threads():
    def limits(seed, threads):
        drawn = ps.MonteCarlo(2000, seed)
        result = ps.interval(
            range(8), ps.Experiment(3, "1+-0.2"), integration=drawn, threads=threads
        )
        return [*result.upper, *result.upper_error]

    assert limits(1, 1) == limits(1, 3)
    assert limits(1, 1) != limits(2, 1)


def test_every_signal_sees_the_same_draws():
    # Only then is the mean count exactly linear in the signal.
    n = np.arange(120)
    q = ps.probability(
        n, [[1], [2], [10]], ps.Experiment(0, "1+-0.3"), integration=ps.MonteCarlo(1000)
    )
    mean_efficiency = q @ n / [1, 2, 10]
    assert np.ptp(mean_efficiency) < 1e-9 < abs(mean_efficiency[0] - 1.0004) < 0.04


def test_nothing_to_draw_means_no_error():
    result = ps.interval(3, ps.Experiment(3), integration=ps.MonteCarlo())
    assert (result.upper, result.upper_error) == (ps.interval(3, ps.Experiment(3)).upper, 0)
    assert ps.interval(3, ps.Experiment(3)).upper_error is None


@pytest.mark.parametrize(
    ("experiment", "cl"), [(ps.Experiment("800+-20"), 0.9), (ps.Experiment(0, "1+-0.2"), 0.999999)]
)
def test_an_unsampled_tail_is_refused(experiment, cl):
    with pytest.raises(ps.AccuracyError, match="too few Monte Carlo draws"):
        ps.interval(5, experiment, method="cls", cl=cl, integration=ps.MonteCarlo(1000))

import math
import pickle

import numpy as np
import pytest
from scipy import stats

import polestat as ps
from conftest import rows_of


def test_sensitivity_from_the_table_of_feldman_and_cousins():
    printed = [float(row["upper"]) for row in rows_of("published.csv") if row["monotone"] == "true"]
    expected = printed @ stats.poisson.pmf(range(len(printed)), 3)
    assert ps.sensitivity(ps.Experiment(3), monotone=True).mean == pytest.approx(expected, abs=0.01)


def test_sensitivity_is_a_sum_over_counts():
    experiment, n = ps.Experiment("gamma:4+-2", 0.5), np.arange(120)
    limits = ps.interval(n, experiment, method="cls").upper
    counts = stats.nbinom(4, 0.5)
    result = ps.sensitivity(experiment, method="cls")
    assert result.mean == pytest.approx(limits @ counts.pmf(n), rel=1e-6)
    shares = np.array([0.025, 0.5, 0.84])
    assert result.quantile(shares) == pytest.approx(limits[counts.ppf(shares).astype(int)])
    assert result.median == result.quantile(0.5)


def test_sensitivity_with_a_signal_and_arrays():
    result = ps.sensitivity(ps.Experiment([1, 3]), signal=[[0], [5]])
    assert result.median[1, 1] == pytest.approx(ps.interval(8, ps.Experiment(3)).upper)
    assert result.quantile([0.1, 0.5, 0.9]).shape == (3, 2, 2)


def test_an_empty_interval_counts_as_zero():
    result = ps.sensitivity(ps.Experiment(3), method="neyman-upper")
    assert result.empty_probability == pytest.approx(math.exp(-3))
    assert result.quantile(0.04) == 0 < result.quantile(0.06)
    assert "empty 5 % of the time" in repr(result)
    with pytest.raises(ValueError, match="p must be"):
        result.quantile(50)


@pytest.mark.parametrize("method", ["cls", "neyman-upper", "profile"])
def test_sensitivity_at_large_counts_is_the_sum_over_all_of_them(method):
    experiment = ps.Experiment("gamma:6e4+-600")
    counts = np.arange(56_000, 64_200)
    weights = stats.nbinom.pmf(counts, 1e4, 1 / 7)
    upper = ps.interval(counts, experiment, method=method).upper
    found = ps.sensitivity(experiment, method=method)
    assert found.empty_probability == pytest.approx(weights[np.isnan(upper)].sum(), abs=1e-7)
    assert found.mean == pytest.approx(weights @ np.nan_to_num(upper), rel=1e-5)
    shares = [0.025, 0.5, 0.84]
    at = np.searchsorted(np.cumsum(weights), shares)
    assert found.quantile(shares) == pytest.approx(np.nan_to_num(upper[at]), rel=1e-6)
    assert pickle.loads(pickle.dumps(found)).median == found.median


def test_the_asymptotic_expectation_says_when_events_are_few():
    few, many = (ps.sensitivity(ps.Experiment(b), method="cls-asymptotic") for b in (2, 200))
    assert "too small for the asymptotic" in repr(few)
    assert "Note" not in repr(many)


@pytest.mark.parametrize("background", ["3+-1", "101600+-1200"])
@pytest.mark.parametrize(("signal", "message"), [(-50, "signal must be"), (1e9, "signal times")])
def test_a_bad_signal_is_named_at_any_count(background, signal, message):
    with pytest.raises(ValueError, match=message):
        ps.sensitivity(ps.Experiment(background, "1+-0.1"), signal=signal)

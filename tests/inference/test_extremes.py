"""The likelihood methods at the ends of their range, where closed forms are known."""

import numpy as np
import pytest
from scipy import special

import polestat as ps


@pytest.mark.parametrize("scale", [1e-250, 1e-26, 1e156, 1e250])
@pytest.mark.parametrize("method", ["profile", "cls-asymptotic", "cls-profile"])
def test_the_unit_of_the_signal_changes_nothing(method, scale):
    def upper(unit):
        channels = [ps.Experiment("3+-1", unit), ps.Experiment(2, 0.5 * unit)]
        return unit * ps.interval([6, 3], ps.Combination(channels), method=method).upper

    assert upper(scale) == pytest.approx(upper(1), rel=1e-5)


@pytest.mark.parametrize("efficiency", ["flat:1+-1", "free:1", "free:1[0:10]"])
def test_a_deficit_is_seen_though_the_efficiency_can_vanish(efficiency):
    found = ps.significance(1, ps.Experiment(8, efficiency), method="profile")
    assert found.z == pytest.approx(-np.sqrt(2 * special.kl_div(1, 8)), rel=1e-6)


@pytest.mark.parametrize("n", [1e6, 1e7])
def test_many_events_over_a_background_that_can_be_zero(n):
    found = ps.significance(n, ps.Experiment("sideband:0/2"), method="profile")
    # Equation 17 of Li and Ma without any off events.
    assert found.z == pytest.approx(np.sqrt(2 * n * np.log(3)), rel=1e-6)
    both = ps.Combination([ps.Experiment(0, 1), ps.Experiment(3, 2)])
    assert ps.fit([n, 2 * n + 3], both).signal == pytest.approx(n, rel=1e-5)


def test_an_efficiency_that_vanishes_for_nothing_leaves_no_limit():
    experiment = ps.Experiment("flat:3+-3", "flat:1+-1")
    assert ps.interval(60, experiment, method="cls-asymptotic").upper == np.inf


def test_a_limit_that_an_uncertainty_raises_is_not_called_lowered():
    model = ps.Combination([ps.Experiment(1, 1), ps.Experiment("3+-1", 2)])
    assert ps.interval([2, 1], model, method="cls-profile").notes == ()

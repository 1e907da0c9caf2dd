import numpy as np
import pytest
from scipy import optimize, special, stats

import polestat as ps
from conftest import DATA


def li_ma(on, off, alpha):
    total = on + off
    logs = special.xlogy(on, (1 + alpha) / alpha * on / total)
    return np.sign(on - alpha * off) * np.sqrt(
        2 * (logs + special.xlogy(off, (1 + alpha) * off / total))
    )


def test_published_values():
    chandra = ps.discovery(ps.Experiment(1.23), p_value=0.05)
    assert (chandra.critical, chandra.signal) == (4, pytest.approx(2.44206, abs=5e-6))
    found = ps.discovery(ps.Experiment("3+-0.5"))
    assert (found.critical, found.signal) == (17, pytest.approx(13.673, abs=5e-4))
    assert found.signal_error is None


@pytest.mark.parametrize(("z", "power"), [(5, 0.5), (3, 0.9), (1.5, 0.2)])
def test_known_backgrounds(z, power):
    backgrounds = np.array([1e-9, 0.02, 3, 250, 3e6])
    found = ps.discovery(ps.Experiment(backgrounds, 0.5), z=z, power=power)
    critical = stats.poisson.isf(stats.norm.sf(z), backgrounds) + 1
    assert found.critical.tolist() == critical.tolist()
    assert found.signal == pytest.approx(
        2 * (stats.gamma.ppf(power, critical) - backgrounds), rel=1e-6
    )


@pytest.mark.parametrize(
    "experiment",
    [
        ps.Experiment("sideband:9/3", "0.8+-20%"),
        ps.Experiment("4 * lnN:1.2@x", "lnN:1.3@x"),
        ps.Experiment(3, "1+-0.2", "1+-0.3", 0.7),
    ],
    ids=str,
)
@pytest.mark.parametrize("method", ["fc", "fc-profile"])
def test_the_definition(experiment, method):
    found = ps.discovery(experiment, z=3, power=0.8, method=method)
    z = ps.significance([found.critical - 1, found.critical], experiment, method=method).z
    assert z[0] < 3 <= z[1]
    below = ps.probability(np.arange(found.critical), found.signal, experiment).sum()
    assert below == pytest.approx(0.2, abs=1e-6)
    median = np.searchsorted(np.cumsum(ps.probability(np.arange(60), 7, experiment)), 0.5)
    expected = ps.expected_significance(7, experiment, method=method)
    assert expected.z == ps.significance(median, experiment, method=method).z


@pytest.mark.parametrize(
    ("on", "off", "alpha"), [(4, 50, 0.027), (130, 505, 0.2), (2, 90, 0.1), (0, 7, 1), (5, 0, 0.3)]
)
def test_li_and_ma(on, off, alpha):
    experiment = ps.Experiment(ps.Sideband(off, alpha=alpha))
    found = ps.significance(on, experiment, method="profile")
    assert found.z == pytest.approx(li_ma(on, off, alpha), rel=1e-6)


def test_profile_uses_the_asimov_data():
    experiment = ps.Experiment(ps.Sideband(40, alpha=0.1), 2)
    signal = optimize.brentq(lambda s: li_ma(2 * s + 4, 40, 0.1) - 5 - stats.norm.ppf(0.9), 1, 99)
    assert ps.discovery(experiment, method="profile", power=0.9).signal == pytest.approx(signal)
    found = ps.expected_significance([0, 3], experiment, method="profile")
    assert found.z == pytest.approx([0, li_ma(10, 40, 0.1)])
    assert found.p_value == pytest.approx(stats.norm.sf(found.z))


@pytest.mark.parametrize("method", ["fc", "fc-profile"])
def test_several_channels_against_sums(method):
    e, b = np.array([1, 0.5]), np.array([1.0, 4.0])
    model, counts = ps.Combination(ps.Experiment(b, e)), np.indices((50, 50)).reshape(2, -1).T
    signals = np.linspace(0, 60, 1201)[:, None, None]
    logs = special.xlogy(counts, signals * e + b).sum(axis=2) - (signals * e).sum(axis=2)
    evidence = logs.max(axis=0) - logs[0]
    order, z = np.argsort(-evidence), np.empty(len(counts))
    z[order] = stats.norm.isf(
        np.cumsum(stats.poisson.pmf(counts, b).prod(axis=1)[order]).clip(0, 1)
    )

    def power(signal, threshold):
        return stats.poisson.pmf(counts[z >= threshold], signal * e + b).prod(axis=1).sum()

    found = ps.discovery(model, z=3, power=0.7, method=method)
    exact = optimize.brentq(lambda s: power(s, 3) - 0.7, 1, 20)
    assert found.critical is None
    assert found.signal == pytest.approx(exact, abs=3.5 * found.signal_error)
    median = ps.expected_significance(6, model, method=method)
    reach = 3.5 * median.z_error + 1e-6
    assert power(6, median.z - reach) > 0.5 > power(6, median.z + reach)


def test_a_large_deficit_has_a_note():
    assert "alpha is 1 / tau" in ps.significance(4, ps.Experiment("sideband:50/0.027")).notes[0]
    assert ps.significance([0, 1], ps.Experiment(3)).notes == ()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"z": 3, "p_value": 0.01}, "either z or p_value"),
        ({"z": 0}, "z must be"),
        ({"p_value": 5}, "p_value must be"),
        ({"power": 50}, "power must be a fraction"),
        ({"method": "cls"}, "method must be one of fc, profile"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        ps.discovery(ps.read_model(DATA / "cards/one-bin.txt"), **options)


def test_a_free_background_puts_every_signal_out_of_reach():
    with pytest.raises(ps.AccuracyError, match="within the supported range"):
        ps.discovery(ps.Experiment("free:3"), method="profile")


def test_the_asimov_data_of_no_background_are_refused():
    with pytest.raises(ps.AccuracyError, match="use fc"):
        ps.discovery(ps.Experiment(0), method="profile")


def test_shares_may_be_percentages():
    found = ps.discovery(ps.Experiment(1.23), p_value="5%", power="50%")
    assert found.signal == pytest.approx(2.44206, abs=1e-5)


def test_the_power_of_profile_counts_the_efficiencys_uncertainty():
    experiment = ps.Experiment("sideband:41782/20", "54 * flat:1+-0.33")
    found = ps.discovery(experiment, p_value=0.05, power=0.95, method="profile")
    generator, size = np.random.default_rng(1), 400_000
    on = generator.poisson(41782 / 20 + found.signal * 54 * generator.uniform(0.67, 1.33, size))
    z = li_ma(on, generator.poisson(41782, size), 1 / 20)
    # One count more or less at the threshold moves the power by 0.002.
    assert np.mean(z >= found.z) == pytest.approx(0.95, abs=0.003)
    assert "Note" not in repr(found)


def test_the_power_of_profile_with_several_channels():
    rate, scale = ps.Free(400).named("rate"), ps.LnN(1.5).named("scale")
    model = ps.Combination([ps.Experiment(0.25 * rate, scale), ps.Experiment.control(rate)])
    options = {"z": 3, "power": 0.9, "method": "profile", "tolerance": 0.01}
    found = ps.discovery(model, threads=1, **options)
    generator, size = np.random.default_rng(1), 400_000
    efficiency, off = 1.5 ** generator.standard_normal(size), generator.poisson(400, size)

    def power(signal):
        return np.mean(li_ma(generator.poisson(100 + signal * efficiency), off, 0.25) >= 3)

    assert 0 < found.signal_error <= 0.01 * found.signal
    reach = 3.5 * found.signal_error
    assert power(found.signal - reach) < 0.9 < power(found.signal + reach)
    assert ps.discovery(model, threads=2, **options).signal == found.signal


def test_the_median_of_profile_stays_that_of_the_asimov_data():
    experiment = ps.Experiment(ps.Sideband(400, alpha=0.1), "lnN:1.3")
    found = ps.discovery(experiment, method="profile")
    assert li_ma(found.signal + 40, 400, 0.1) == pytest.approx(5)


def test_a_power_that_the_asimov_data_miss_has_a_note():
    found = ps.discovery(ps.Experiment(0.1), power=0.9, method="profile")
    true = stats.poisson.sf(found.critical - 1, 0.1 + found.signal)
    assert true < 0.88
    assert f"reaches the critical count {100 * true:.3g} % of the time" in repr(found)
    several = ps.discovery(ps.Combination(ps.Experiment([1, 2])), method="profile")
    assert "its power is approximate" in repr(several)


def test_the_default_takes_a_free_parameter_by_profile():
    rate = ps.Free(40).named("rate")
    model = ps.Combination([ps.Experiment(0.1 * rate), ps.Experiment.control(rate)])
    found, expected = ps.discovery(model), ps.expected_significance(6, model)
    assert li_ma(found.signal + 4, 40, 0.1) == pytest.approx(5)
    assert expected.z == pytest.approx(li_ma(10, 40, 0.1))
    for result in (found, expected):
        assert result.method == result.to_pandas()["method"][0] == "profile"
        assert "by profile, since fc cannot take a free parameter" in repr(result)


def test_the_power_with_an_off_count_that_is_not_whole():
    experiment = ps.Experiment(ps.Sideband(18.78, 14.44), "flat:1+-1e-6")
    found = ps.discovery(experiment, power=0.9)
    z = li_ma(np.array([found.critical - 1, found.critical]), 18.78, 1 / 14.44)
    assert z[0] < 5 <= z[1]
    background = np.arange(found.critical)
    below = stats.nbinom.pmf(background, 19.78, 14.44 / 15.44) @ stats.poisson.cdf(
        found.critical - 1 - background, found.signal
    )
    assert below == pytest.approx(0.1, abs=1e-6)

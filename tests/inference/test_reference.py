"""Intervals against values that were computed or published elsewhere."""

import math

import pytest
from scipy import optimize, stats

import plain
import polestat as ps
from conftest import row_id, rows_of


def check(result, row, tolerance):
    assert result.lower == pytest.approx(float(row["lower"]), abs=tolerance, nan_ok=True)
    assert result.upper == pytest.approx(float(row["upper"]), abs=tolerance, nan_ok=True)


@pytest.mark.parametrize("row", rows_of("intervals.csv"), ids=row_id)
def test_direct_evaluation(row):
    experiment = ps.Experiment(
        row["background"],
        row["efficiency"],
        row["background_efficiency"],
        float(row["correlation"]),
    )
    result = ps.interval(
        int(row["observed"]), experiment, method=row["method"], cl=float(row["cl"])
    )
    upper = float(row["upper"])
    check(result, row, 0 if math.isnan(upper) else 1e-6 * upper)
    assert len(result.gaps) == int(row["gaps"])
    assert result.is_empty == math.isnan(upper)


@pytest.mark.parametrize("row", rows_of("published.csv"), ids=row_id)
def test_published(row):
    result = ps.interval(
        int(row["observed"]),
        ps.Experiment(row["background"], row["efficiency"]),
        method=row["method"],
        cl=float(row["cl"]),
        monotone=row["monotone"] == "true",
    )
    check(result, row, float(row["tolerance"]))


def stops_short(row):
    """TRolke brackets the upper limit by a straight line, and returns that bracket's end if the
    likelihood is flatter, as it is at this deficit."""
    return (row["observed"], row["background"], row["efficiency"]) == ("1", "12+-2", "1+-0.2")


@pytest.mark.parametrize("row", rows_of("trolke.csv"), ids=row_id)
def test_profile_against_root(row):
    experiment = ps.Experiment(row["background"], row["efficiency"])
    result = ps.interval(int(row["observed"]), experiment, method="profile", cl=float(row["cl"]))
    if not stops_short(row):
        check(result, row, 1e-3 * float(row["upper"]))
        return

    def deviance(signal):
        def misfit(p):
            mean = p[0] * signal + p[1]
            return 2 * (mean - math.log(mean)) + ((p[0] - 1) / 0.2) ** 2 + ((p[1] - 12) / 2) ** 2

        return optimize.minimize(misfit, [1, 8], tol=1e-10).fun

    threshold = deviance(0) + stats.chi2.ppf(result.cl, 1)
    assert deviance(result.upper) == pytest.approx(threshold, abs=1e-6)
    assert deviance(float(row["upper"])) < threshold - 0.01


@pytest.mark.parametrize("row", rows_of("astropy.csv"), ids=row_id)
def test_bayes_against_astropy_and_its_definition(row):
    n, background, cl = int(row["observed"]), float(row["background"]), float(row["cl"])
    lower, upper = result = ps.interval(n, ps.Experiment(background), method="bayes", cl=cl)
    if "raises" not in row["source"]:
        check(result, row, 1e-6 * upper)
    mean = stats.gamma(n + 1, loc=-background)
    assert (mean.sf(lower) - mean.sf(upper)) / mean.sf(0) == pytest.approx(cl, abs=1e-8)
    if lower > 0:
        assert mean.pdf(lower) == pytest.approx(mean.pdf(upper), rel=1e-6)
    else:
        assert mean.pdf(0) >= mean.pdf(upper)


def test_an_improper_posterior():
    def limit(efficiency):
        return ps.interval(3, ps.Experiment(1, efficiency), method="bayes-upper")

    assert limit("1+-0.1").notes == ()
    assert "improper" in limit("1+-0.2").notes[0]
    for efficiency in ("1+-0.3", "flat:1+-1", "gamma:1+-1"):
        with pytest.raises(ps.AccuracyError, match=r"improper.*log-normal or a gamma"):
            limit(efficiency)


def test_a_profile_that_is_nearly_unbounded():
    # Without events or background the misfit is s - (sigma s)^2 / 2 until the efficiency is zero.
    sigma, half_chi2 = 0.6079, stats.chi2.ppf(0.9, 1) / 2
    expected = (1 - math.sqrt(1 - 2 * half_chi2 * sigma**2)) / sigma**2
    experiment = ps.Experiment(0, ps.Gaussian(1, sigma))
    assert ps.interval(0, experiment, method="profile").upper == pytest.approx(expected, rel=1e-7)

    # With events, the fit keeps a mean near their number with an efficiency near zero.
    def misfit(signal):
        def given(mean):
            return mean - 5 - 5 * math.log(mean / 5) + ((mean / signal - 1) / sigma) ** 2 / 2

        return optimize.minimize_scalar(given, (4, 6), tol=1e-12).fun - half_chi2

    expected = optimize.brentq(misfit, 100, 1e7)
    assert ps.interval(5, experiment, method="profile").upper == pytest.approx(expected, rel=1e-6)


def test_an_unbounded_profile():
    # Zero efficiency costs (1 / 0.7)^2 = 2.04, less than the 2.71 that would exclude it.
    result = ps.interval(5, ps.Experiment(1, "1+-0.7"), method="profile")
    assert result.upper == math.inf
    assert any("infinite" in note for note in result.notes)
    assert result.to_dict()["upper"] == "inf"
    assert ps.interval(5, ps.Experiment(1, "1+-0.55"), method="profile").upper < math.inf


def test_where_trolke_differs_the_likelihood_is_with_us():
    for observed, quantities, ends in [
        (1, ("10+-5", 0.8), (0, 3.733)),
        (2, ("sideband:0/1", "1+-0.05"), (0.0335, None)),
    ]:
        (direct,) = plain.interval(plain.Model(*quantities), observed, "profile")
        result = ps.interval(observed, ps.Experiment(*quantities), method="profile")
        assert tuple(result) == pytest.approx(direct, rel=1e-5)
        assert result.lower == pytest.approx(ends[0], abs=1e-4)
        assert result.lower or result.upper == pytest.approx(ends[1], abs=1e-3)

"""Sets, tests, fits and regions of parameters that are not the usual signal."""

import csv
import io
import json
import math

import numpy as np
import pytest
from scipy import optimize, stats

import polestat as ps
from interest_models import CASES, C, eft, two_signals

WITH_SETS = [name for name, case in CASES.items() if "fc_set" in case]
TWO_PIECES = "four-bins-two-intervals"


def one_channel(samples, count, poi="c"):
    return ps.Model({"SR": samples}, observed=np.atleast_1d(count), poi=poi)


def check_test(model, test):
    point = test["at"] if test["at"][1:] else test["at"][0]
    wilks = ps.hypotest(None, model, point, method="profile").p_value
    assert wilks == pytest.approx(test["p_wilks"], rel=1e-4)
    found = ps.hypotest(None, model, point, method="fc-profile", tolerance=0.02)
    assert abs(found.p_value - test["p"]) < 4 * math.hypot(found.error, test["error"])


@pytest.mark.parametrize("name", WITH_SETS)
def test_sets_by_profile(name):
    found = ps.interval(None, eft(name), method="profile", cl=0.95)
    np.testing.assert_allclose(found.pieces, CASES[name]["wilks_set"], atol=2e-5)
    assert any("not linear" in note for note in found.notes)


@pytest.mark.parametrize("name", WITH_SETS)
def test_calibrated_sets(name):
    """Their own errors are up to 1 % of half their span, and those of the reference half that."""
    found, right = ps.interval(None, eft(name), cl=0.95), np.array(CASES[name]["fc_set"])
    allowed = 0.01 * np.ptp(right) / 2
    assert max(found.lower_error, found.upper_error) <= allowed
    np.testing.assert_allclose(found.pieces, right, atol=2 * allowed)


@pytest.mark.parametrize("name", WITH_SETS)
def test_p_values(name):
    for test in CASES[name]["tests"]:
        check_test(eft(name), test)


def test_p_values_of_two_signals():
    for test in CASES["two-signals"]["tests"]:
        check_test(two_signals(), test)
    for test in CASES["two-signals"]["tests_of_mu1_with_mu2_profiled"]:
        check_test(two_signals().with_poi("mu1"), test)


@pytest.mark.parametrize("name", ["four-bins", TWO_PIECES, "four-bins-quadratic"])
def test_coverage_of_the_formulae(name):
    for point in CASES[name]["wilks_coverage"]:
        found = ps.coverage(point["c"], eft(name), method="profile", cl=0.95, tolerance=0.004)
        assert abs(found.value - point["coverage"]) < 4 * math.hypot(found.error, point["error"])


def test_toys_cover_where_the_formulae_do_not():
    found = ps.coverage(-2.7, eft(TWO_PIECES), cl=0.95, tolerance=0.008)
    assert abs(found.value - 0.95) < 3 * found.error


def test_a_comparison_has_the_methods_that_apply():
    table = ps.compare(None, eft("one-bin"), signal=[-1, 0], cl=0.95, tolerance=0.01)
    assert [row.method for row in table] == ["profile", "fc-profile"]
    curve = table["profile"].curve
    assert abs(curve.value[1] - CASES["one-bin"]["wilks_coverage_at_0"]) < curve.error[1]
    assert "over signals -1 to 0" in str(curve)


def test_pieces_print_and_convert():
    found = ps.interval(None, eft(TWO_PIECES), method="profile", cl=0.95)
    assert str(found).startswith("[-3.278, -1.760] and [1.178, 2.742]\n95 % interval of c")
    assert (found.lower, found.gaps, found.upper) == (
        found.pieces[0][0],
        ((found.pieces[0][1], found.pieces[1][0]),),
        found.pieces[1][1],
    )
    assert found.contains([-4, -3, 0, 2]).tolist() == [False, True, False, True]
    assert json.loads(found.format("json"))["pieces"] == list(map(list, found.pieces))
    rows = ps.interval([[55, 27, 14, 9], [50, 21, 7, 2]], eft(TWO_PIECES), method="profile")
    assert list(map(len, rows.pieces)) == [2, 1]
    assert rows.contains(0).tolist() == [False, True]
    assert ps.interval(0, ps.Experiment(9), method="neyman").pieces == ()
    assert ps.interval(3, ps.Experiment(1)).pieces == (tuple(ps.interval(3, ps.Experiment(1))),)


def test_a_fit_takes_the_lower_valley():
    case, best = CASES[TWO_PIECES], ps.fit(None, eft(TWO_PIECES))
    bkg, sm, lin, quad, kappa, n = (
        np.array(case[key]) for key in ("bkg", "sm", "lin", "quad", "lnN_bkg", "observed")
    )

    def deviance(a, b, c):
        means = bkg * kappa**a + (sm + lin * c + quad * c * c) * case["lnN_signal"] ** b
        return 2 * np.sum(means - n - n * np.log(means / n)) + a * a + b * b

    def lowest(function, start):
        return optimize.minimize(lambda x: function(*x), start, method="BFGS", tol=1e-10)

    right, other = (lowest(deviance, [0, 0, c]) for c in (2, -2))
    assert (best.signal, best.deviance) == pytest.approx((right.x[2], right.fun), abs=1e-5)
    assert best.other_minima == (pytest.approx((other.x[2], other.fun), abs=1e-4),)
    for end in (best.signal - best.minus, best.signal + best.plus):
        there = lowest(lambda a, b, end=end: deviance(a, b, end), [0, 0])
        assert there.fun - right.fun == pytest.approx(1, abs=1e-5)
    held = best.parameters["eff"].value + best.parameters["eff"].error
    moved = lowest(lambda a, c: deviance(a, held, c), [0, 2]).x[1] - best.signal
    assert best.impacts("eff")["eff"].up == pytest.approx(moved, abs=1e-5)
    np.testing.assert_allclose(best.backgrounds + best.signals, best.yields.total)
    nll = ps.likelihood(None, eft(TWO_PIECES))
    assert (nll.names, nll.bounds[-1]) == (("norm", "eff", "c"), (-math.inf, math.inf))
    assert 2 * nll([0.3, -0.2, -1]) == pytest.approx(deviance(0.3, -0.2, -1))


def test_a_constrained_parameter_keeps_its_constraint():
    """The signal takes up any count, so only the measurement is left."""
    model = ps.Combination([ps.Experiment("3+-0.5@b")], [30]).with_poi("b")
    found = ps.interval(None, model, method="profile")
    assert tuple(found) == pytest.approx(stats.norm(3, 0.5).interval(0.9), abs=1e-5)
    covered = ps.coverage(4, model.fix(signal=26), method="profile", tolerance=0.01)
    assert abs(covered.value - 0.9) < 4 * covered.error


@pytest.mark.parametrize("method", ["profile", "cls-asymptotic", "fc-profile", "cls-profile"])
def test_a_wide_range_from_zero_gives_the_usual_limit(method):
    usual = two_signals().with_poi("mu1").fix(mu2=0.5)
    one, other = (ps.interval(None, x, method=method) for x in (usual, usual.with_poi(mu1=(0, 50))))
    noise = math.hypot(one.upper_error or 0, other.upper_error or 0)
    assert other.upper == pytest.approx(one.upper, abs=4 * noise + 1e-5)
    assert [x for x in one.notes if "formulae" in x] == [x for x in other.notes if "formulae" in x]


def test_a_range_from_zero_has_a_significance_and_a_discovery():
    square = ps.Free(1).named("c") * ps.Free(1).named("c")
    model = one_channel({"b": ps.Sample([4]), "s": ps.Sample([1], times=square)}, 11)
    linear = ps.Experiment(4)
    assert ps.significance(None, model).z == pytest.approx(
        ps.significance(11, linear, method="profile").z
    )
    assert ps.discovery(model).signal ** 2 == pytest.approx(
        ps.discovery(linear, method="profile").signal
    )
    expected = (ps.sensitivity(x, method="cls-asymptotic").median for x in (model, linear))
    assert next(expected) ** 2 == pytest.approx(next(expected), rel=1e-5)


def test_ends_of_the_range_and_infinite_ends_have_notes():
    found = ps.interval(None, eft("one-bin").with_poi(c=(-1, 5)), method="profile")
    assert found.lower == -1
    assert any("end of the range" in note for note in found.notes)
    samples = {"s": ps.Sample([1], times=C), "b": ps.Sample([1], times="free:5@k")}
    found = ps.interval(None, one_channel(samples, 9), method="profile")
    without_background = ps.interval(9, ps.Experiment(0), method="profile").upper
    assert tuple(found) == (-math.inf, pytest.approx(without_background))
    assert any("infinite end" in note for note in found.notes)


def test_a_point_with_a_negative_mean_is_rejected():
    model = one_channel({"b": ps.Sample([3]), "s": ps.Sample([1], times=C)}, 0)
    for method in ("profile", "fc-profile"):
        assert ps.hypotest(None, model, -3.5, method=method).p_value == 0
        assert ps.interval(None, model, method=method).lower == pytest.approx(-3, abs=0.02)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: ps.interval(None, x, method="fc"), "linear .* use fc-profile or profile"),
        (lambda x: ps.interval(None, x, method="berger-boos"), "use fc-profile or profile"),
        (lambda x: ps.interval(None, x, method="cls-profile"), "starts at zero; use fc-profile"),
        (lambda x: ps.significance(None, x), "starts at zero; use fc-profile"),
        (ps.discovery, "starts at zero; use fc-profile"),
        (lambda x: ps.region(None, x), "needs two parameters of interest"),
        (lambda x: ps.hypotest(None, x.with_poi(c=(0, 1)), 2), r"within its range, \[0, 1\]"),
        (lambda x: ps.coverage(2, x.with_poi(c=(0, 1))), r"within its range, \[0, 1\]"),
        (lambda x: ps.fit(None, x.with_poi(c=(0, 1)), negative=True), "keeps to its range"),
        (lambda x: ps.interval(None, x.with_poi("c", "eff")), "two parameters of interest"),
        (lambda x: ps.fit(None, x.with_poi("c", "eff")), "one parameter of interest"),
        (lambda x: ps.coverage(0, x.with_poi("c", "eff")), "one parameter of interest"),
        (lambda x: ps.hypotest(None, x.with_poi("c", "eff")), "as a pair, of c and eff"),
        (lambda x: ps.region(None, x.with_poi("c", "eff"), [1, 0]), "two finite numbers or more"),
        (lambda x: ps.region(None, x.with_poi("c", "eff"), method="fc"), "use fc-profile"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call(eft(TWO_PIECES))


def test_the_region_of_two_counts():
    """Each parameter has its own bin, so that t is a sum of two closed forms."""
    d = ps.Free(0, low=-math.inf).named("d")
    samples = {"b": ps.Sample([40, 60]), "c": ps.Sample([2, 0], times=C)}
    model = one_channel(samples | {"d": ps.Sample([0, 5], times=d)}, [50, 55], ("c", "d"))

    def p_value(x, y):
        pairs = (50, 40 + 2 * x), (55, 60 + 5 * y)
        return stats.chi2(2).sf(sum(2 * (m - n - n * np.log(m / n)) for n, m in pairs))

    found = ps.region(None, model, method="profile")
    assert found.best == pytest.approx((5, -1))
    np.testing.assert_allclose(found.p_value, p_value(found.x[:, None], found.y), rtol=1e-6)
    (contour,) = found.contours
    assert contour[0].tolist() == contour[-1].tolist()
    np.testing.assert_allclose(p_value(*contour.T), 0.1, rtol=2e-3)
    assert not found.notes
    table = list(csv.DictReader(io.StringIO(found.format("csv"))))
    assert [[float(row["c"]), float(row["d"])] for row in table] == contour.tolist()
    assert json.loads(found.format("json"))["contours"] == [contour.tolist()]
    part = ps.region(None, model, [0, 5, 10], method="profile")
    assert part.notes == ("The region goes on beyond the grid of c.",)
    assert "No point" in ps.region(None, model, [50, 60], [0, 1], method="profile").notes[0]


def test_a_calibrated_region_has_the_p_values_of_its_points():
    tests = [test for test in CASES["two-signals"]["tests"] if test["p"] < 0.1]
    x, y = (sorted({test["at"][i] for test in tests}) for i in (0, 1))
    found = ps.region(None, two_signals(), x, y, cl=0.95, threads=1)
    for test in tests:
        place = x.index(test["at"][0]), y.index(test["at"][1])
        noise = math.hypot(found.error[place], test["error"])
        assert abs(found.p_value[place] - test["p"]) < 4 * noise
    again = ps.region(None, two_signals(), x, y, cl=0.95, threads=3)
    np.testing.assert_array_equal(again.p_value, found.p_value)


def test_pairs_broadcast():
    points = [test["at"] for test in CASES["two-signals"]["tests"]]
    found = ps.hypotest(None, two_signals(), points, method="profile")
    right = [test["p_wilks"] for test in CASES["two-signals"]["tests"]]
    np.testing.assert_allclose(found.p_value, right, rtol=1e-4)
    assert found.to_pandas()[["mu1", "mu2"]].to_numpy().tolist() == points
    assert "Test of mu1 = 1.5, mu2 = 2 (fc-profile)" in str(
        ps.hypotest(None, two_signals(), (1.5, 2))
    )

"""Fits at a signal and below zero, and what follows from a fit, against direct calculations."""

import json
import math
import pickle

import numpy as np
import pytest
from scipy import optimize, special

import polestat as ps
from conftest import DATA
from plain.families import modifier, workspace

E = ps.Experiment
CARD = ps.read_model(DATA / "cards/two-channels.txt")


def test_a_signal_below_zero():
    fit = ps.fit(5, E(20, 2), negative=True)
    ends = [optimize.brentq(lambda m: 2 * special.kl_div(5, m) - 1, *x) for x in ((1, 5), (5, 9))]
    assert (fit.signal, fit.minus, fit.plus) == pytest.approx(
        (-7.5, (5 - ends[0]) / 2, (ends[1] - 5) / 2)
    )
    assert (fit.signals, fit.notes) == (pytest.approx([-15]), ())
    assert ps.fit(5, E(20, 2)).signal == 0


def test_negative_changes_nothing_far_from_zero():
    search = E("20+-2", "lnN:1.2")
    bounded, free = ps.fit(50, search), ps.fit(50, search, negative=True)
    assert (free.signal, free.minus, free.plus) == pytest.approx(
        (bounded.signal, bounded.minus, bounded.plus), rel=1e-6
    )


def test_an_empty_channel_stops_a_negative_signal():
    fit = ps.fit([0, 3], ps.Combination([E(4), E(20)]), negative=True)
    assert (fit.signal, fit.minus) == (pytest.approx(-4), 0)
    assert "cancels the background" in fit.notes[0]
    assert (ps.fit(0, E(0), negative=True).signal, ps.fit(0, E(0), negative=True).minus) == (0, 0)


def test_errors_where_an_empty_channel_has_a_mean_of_zero():
    # The signal is minus the first background, so the second mean is 30 - 4 * 1.3^x.
    fit = ps.fit([0, 20], ps.Combination([E("4 * lnN:1.3@x"), E(30)]), negative=True)

    def nll(x):
        return special.kl_div(20, 30 - 4 * 1.3**x) + x**2 / 2

    best = optimize.minimize_scalar(nll, (0, 1), tol=1e-12).x
    error = 1e-3 / math.sqrt(nll(best + 1e-3) - 2 * nll(best) + nll(best - 1e-3))
    assert fit.parameters["x"][:2] == pytest.approx((best, error), rel=1e-5)
    assert fit.yields.total_error == pytest.approx([0, 4 * 1.3**best * math.log(1.3) * error])


def test_the_fit_at_a_signal():
    fit = ps.fit(9, E("sideband:8/4"), signal=0)
    background = fit.parameters["background"]
    assert (background.estimate, background.estimate_error) == pytest.approx((3.4, 17**0.5 / 5))
    assert fit.deviance == pytest.approx(2 * (special.kl_div(9, 3.4) + special.kl_div(8, 13.6)))
    assert np.isnan([fit.minus, fit.plus, background.impact]).all()
    assert fit.correlation.tolist() == [[1]]
    assert fit.format().startswith("signal held at 0,")
    assert ps.fit(9, E(3), signal=0.1).correlation.shape == (0, 0)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ps.fit(5, E(20), signal=-1), "unless negative"),
        (lambda: ps.fit(5, E(20), signal=math.inf), "finite"),
        (lambda: ps.fit(5, E(20), signal=-21, negative=True), "negative mean"),
        (lambda: ps.fit(0, E(20), signal=-21, negative=True), "negative mean"),
        (lambda: ps.fit(5, E(0), signal=0), "impossible"),
        (lambda: ps.fit(None, CARD, signal=1).impacts(), "holds the signal"),
        (lambda: ps.fit(9, E(2, ps.Free(1))).impacts(), "no single signal"),
        (lambda: ps.fit(None, CARD).impacts("nothing*"), "nothing"),
        (lambda: ps.fit(None, CARD).breakdown({"rest": "*"}), "another name"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_a_linear_problem():
    # At large counts it is least squares, with the signal last.
    b = ps.Correlated([1e6, 2e6], covariance=[[4e6, -1e6], [-1e6, 1e6]])
    model = ps.Combination([E(b[0], 1), E(b[1], 3)])
    prior, observed = np.array([[4e6, -1e6], [-1e6, 1e6]]), np.array([1_004_000, 2_009_000])
    design = np.array([[1, 0, 1], [0, 1, 3]])
    information = design.T / observed @ design
    information[:2, :2] += np.linalg.inv(prior)
    covariance = np.linalg.inv(information)
    errors = np.sqrt(covariance.diagonal())
    fit = ps.fit(observed, model)
    assert fit.correlation == pytest.approx(covariance / np.outer(errors, errors), abs=1e-3)
    assert fit.yields.total_error**2 == pytest.approx(
        np.diag(design @ covariance @ design.T), rel=1e-3
    )
    assert fit.yields.background.total_error == pytest.approx(errors[:2], rel=1e-3)
    assert fit.prefit_yields.total_error == pytest.approx([2000, 1000])
    slope = covariance[0, 2] / covariance[0, 0]
    # The difference of the two sides is free of the second order.
    ups, downs = np.reshape(fit.impacts()[model.parameters[0]], (2, 2)).T
    assert (ups - downs) / 2 == pytest.approx([slope * errors[0], slope * 2000], rel=2e-3)
    parts = fit.breakdown({"all": "*"})
    assert parts["rest"] == pytest.approx([information[2, 2] ** -0.5] * 2, rel=2e-3)
    assert np.hypot(parts["all"], parts["rest"]) == pytest.approx((fit.minus, fit.plus))


def test_correlated_errors_before_the_fit():
    search = E(10, "1+-0.3", "1+-0.2", -0.5)
    assert ps.fit(12, search, signal=10).prefit_yields.total_error == pytest.approx([7**0.5])


@pytest.mark.parametrize(
    ("background", "error"),
    [
        ("0+-2", 2),
        ("sideband:16/4", 1),
        ("sideband:0/4", 0.25),
        (ps.Flat(9, 3), 3**0.5),
        (ps.Free(3), 0),
    ],
)
def test_errors_before_the_fit(background, error):
    assert ps.fit(5, E(background)).prefit_yields.total_error == pytest.approx([error])


def test_the_errors_have_the_second_derivatives_of_the_means():
    fit = ps.fit(40, E("5 * lnN:2@a * lnN:1.5@b"), signal=0)
    slopes = np.log([2, 1.5])
    covariance = np.linalg.inv(np.eye(2) + fit.backgrounds[0] * np.outer(slopes, slopes))
    assert [x.error for x in fit.parameters.values()] == pytest.approx(covariance.diagonal() ** 0.5)


def test_the_errors_at_a_kink_are_those_of_one_side():
    fit = ps.fit(9, E(ps.Asymmetric(3, minus=1, plus=2)))
    assert fit.parameters["background"].pull_error == pytest.approx(1, rel=1e-4)
    assert fit.yields.total_error == pytest.approx([3], rel=1e-4)


def test_what_the_data_do_not_determine_has_no_error(tmp_path):
    samples = [([10, 20], [modifier(name, "normfactor")]) for name in "ab"]
    (tmp_path / "w.json").write_text(json.dumps(workspace([36, 49], ([8, 0], []), *samples)))
    fit = ps.fit(None, ps.read_model(tmp_path / "w.json"))
    assert np.isnan([fit.parameters[name].error for name in "ab"]).all()
    assert np.isnan(fit.yields.processes["sample1"].total_error).all()
    assert fit.yields.background.total_error == pytest.approx([3.5, 7], rel=1e-5)
    assert "+- ?" in fit.yields.format()


def test_a_signal_at_zero_is_held_for_the_yields():
    yields = ps.fit(1, E("20+-2")).yields
    assert yields.total_error == pytest.approx(ps.fit(1, E("20+-2"), signal=0).yields.total_error)
    assert "at a bound: the signal" in repr(yields)


def test_impacts_on_a_signal_at_zero():
    impacts = ps.fit(5, E("20+-2", "lnN:1.2")).impacts()
    assert impacts["background"] == pytest.approx((-2, 2, -2, 2))
    assert impacts["efficiency"][:2] == pytest.approx((15 - 15 / 1.2, 15 - 15 * 1.2))
    assert impacts.signal == pytest.approx(-15)
    assert "may be negative: -15.00" in repr(impacts)


@pytest.mark.parametrize(("events", "error"), [(3e4, 3e3), (1e6, 1e4), (1e8, 1e5), (1e4, 3e3)])
@pytest.mark.parametrize("efficiency", [1, "1+-1.5"])
def test_a_wide_parabola_has_one_best_signal(events, error, efficiency):
    fit = ps.fit(events, E(ps.Gaussian(events, error), efficiency))
    assert fit.is_unique
    assert fit.parameters["background"].impact == pytest.approx(-error, rel=1e-3)


def test_the_impact_of_a_wide_background():
    impacts = ps.fit(3e4, E(ps.Gaussian(3e4, 3e3))).impacts()
    assert impacts["background"] == pytest.approx((-3000, 3000, -3000, 3000))


@pytest.mark.parametrize("width", [1, 30, 3000])
def test_a_level_range_is_found_at_large_counts(width):
    assert not ps.fit(3e4, E(ps.Flat(3e4, width))).is_unique


def test_a_count_moves_by_its_error_from_the_hessian():
    # That of a count of 1 is 1, although -2 ln L has risen by 1 only at 2.36, and already at 0.30.
    impacts = ps.fit(32, E("20 + (sideband:1/0.5@fakes)", 4)).impacts()
    assert impacts["fakes"][:2] == pytest.approx((-0.5, 0.5), rel=1e-4)
    assert all("error from the Hessian" in impacts.format(x) for x in ("text", "latex"))


def test_impacts_on_either_side_of_a_kink_and_at_a_bound():
    assert ps.fit(9, E(ps.Asymmetric(3, minus=1, plus=2))).impacts()["background"] == pytest.approx(
        (-2, 1, -2, 1), rel=1e-4
    )
    assert ps.fit(9, E("1+-2")).impacts()["background"][2:] == pytest.approx((-2, 1))


def test_the_groups_of_a_breakdown_may_overlap():
    fit = ps.fit(400, E("(100+-10@a) + (100+-20@b)"))
    parts = fit.breakdown({"one": "a", "both": ["a", "b"]})
    assert np.mean([parts[name] for name in parts], axis=1) == pytest.approx([10, 20, 20], rel=1e-3)
    assert "1 of the 2 parameters of both" in repr(parts)


def test_every_result_prints_and_pickles():
    fit = ps.fit(None, CARD)
    parts = fit.breakdown({"some": CARD.parameters[0]})
    for result in (fit.yields, fit.prefit_yields, fit.impacts(), parts, fit.goodness_of_fit(16)):
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
        assert json.loads(result.format("json"))["format_version"] == 1
        assert len(result.format("csv").splitlines()) == len(result.to_pandas()) + 1
        assert "tabular" in result.format("latex")
        assert "<table>" in result._repr_html_()


def test_every_result_records_the_changes():
    fit = ps.fit(None, CARD.expected(signal=1))
    for result in (fit, fit.yields, fit.impacts(), fit.breakdown({}), fit.goodness_of_fit(16)):
        assert result.to_dict()["changes"] == ["nominal counts at the signal 1"]
        assert all("nominal counts at the signal 1" in result.format(x) for x in ("text", "latex"))


@pytest.mark.parametrize("negative", [False, True])
def test_the_nominal_counts_fit_a_signal_of_exactly_zero(negative):
    fit = ps.fit(None, CARD.expected(), negative=negative)
    assert (fit.signal, fit.minus > 0) == (0, negative)


def test_the_table_of_yields():
    model = ps.Combination({"ee": E("1234.5+-56.7", 2), "mm": E("0.25+-0.0996", 1)})
    assert [
        x.split() for x in ps.fit([1250, 3], model).prefit_yields.format().splitlines()[1:]
    ] == [
        ["process", "ee", "mm"],
        ["background", "1234", "+-", "57", "0.25", "+-", "0.10"],
        ["signal", "2.000", "1.000"],
        ["total", "1236", "+-", "57", "1.25", "+-", "0.10"],
        ["observed", "1250", "3"],
    ]


def test_a_stored_fit_has_all_that_a_new_one_has():
    stored = pickle.loads((DATA / "pickles/channels.pickle").read_bytes())["fit"]
    fresh = ps.fit(stored.observed, stored.experiment)
    assert stored.correlation == pytest.approx(fresh.correlation, abs=1e-5, nan_ok=True)
    assert stored.yields.format() == fresh.yields.format()
    assert stored.impacts().format() == fresh.impacts().format()

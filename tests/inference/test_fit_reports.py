"""What a fit reports of its parameters, and the notes of results with several channels."""

import csv
import json
import math

import pytest

import polestat as ps
from conftest import DATA
from plain.families import modifier, workspace

AT_A_BOUND = DATA / "minima/at-a-bound.json"


def noted(result, words):
    return [note for note in result.notes if words in note]


def channels(counts, *pairs):
    return ps.Combination([ps.Experiment(*pair) for pair in pairs], counts)


def results_of(model):
    return {
        "fit": lambda: ps.fit(None, model),
        "significance": lambda: ps.significance(None, model, method="profile"),
        "profile": lambda: ps.interval(None, model, method="profile"),
        "cls-asymptotic": lambda: ps.interval(None, model, method="cls-asymptotic"),
        "cls-profile": lambda: ps.interval(None, model, method="cls-profile", tolerance=0.05),
        "sensitivity": lambda: ps.sensitivity(
            model, method="cls-asymptotic", observed=model.observed
        ),
    }


@pytest.mark.parametrize("result", results_of(None))
def test_a_parameter_at_a_bound_is_named(result):
    text = str(results_of(ps.read_model(AT_A_BOUND))[result]())
    (line,) = (line for line in text.splitlines() if "at a bound" in line)
    assert line.endswith("This holds for mb.")


def test_a_batch_names_a_parameter_at_a_bound():
    assert "at a bound (mb)" in ps.batch_models(AT_A_BOUND, method="profile").format("csv")


def test_a_fit_lists_the_parameters_at_a_bound():
    fit = ps.fit(None, ps.read_model(AT_A_BOUND))
    assert fit.at_bound == ("mb",)
    assert fit.parameters["mb"].estimate == pytest.approx(10)
    assert math.isnan(fit.parameters["mb"].estimate_error)


def test_a_wider_range_closes_without_a_note(tmp_path):
    content = json.loads(AT_A_BOUND.read_text())
    content["measurements"][0]["config"]["parameters"] = [{"name": "mb", "bounds": [[0, 100]]}]
    (tmp_path / "wide.json").write_text(json.dumps(content))
    found = ps.significance(None, ps.read_model(tmp_path / "wide.json"), method="profile")
    assert found.z == pytest.approx(0, abs=1e-3)
    assert "at a bound" not in str(found)


@pytest.mark.parametrize("result", results_of(None))
@pytest.mark.parametrize(("count", "is_noted"), [(1400, False), (1700, True)])
def test_a_pull_of_over_five_sigma_is_named(result, count, is_noted):
    control = ps.Experiment.control("1000+-100@jes")
    model = ps.Combination([ps.Experiment("20+-1@other", 3), control], [22, count])
    lines = [x for x in str(results_of(model)[result]()).splitlines() if "five sigma" in x]
    assert [line.endswith("This holds for jes.") for line in lines] == [True] * is_noted


@pytest.mark.parametrize("method", ["profile", "cls-asymptotic", "fc-profile", "cls", "bayes"])
def test_a_gaussian_that_is_cut_in_one_of_two_channels(method):
    model = ps.read_model(DATA / "minima/cut-gaussian.csv")
    found = ps.interval(None, model, method=method, tolerance=0.05)
    assert noted(found, "background is cut at zero")


ORDINARY = channels([52, 38], ("50+-3", "2+-0.1"), ("40+-2", 1))
NOTES = [
    ("far below the background", "profile", channels([25, 20], ("50+-3", 2), ("40+-2", 1))),
    ("far below the background", "bayes", channels([2, 1], (8, 2), (6, 1))),
    ("efficiency is cut", "profile", channels([5, 4], (4, "1+-0.45@e"), (4, "2+-0.9@e"))),
    ("is infinite", "profile", channels([5, 4], (4, "1+-0.8@e"), (4, "2+-1.6@e"))),
    ("too small for the asymptotic", "cls-asymptotic", channels([1, 2], (1, 1), ("2+-0.2", 1))),
    ("can undercover", "profile", channels([1, 50], ("sideband:1/2", 1), (50, 0.1))),
    ("lower than it would be", "cls-profile", channels([0, 0], *[(0, "lnN:1.2@e")] * 2)),
]


@pytest.mark.parametrize(("words", "method", "model"), NOTES, ids=[x[0] for x in NOTES])
def test_a_note_with_several_channels(words, method, model):
    assert noted(ps.interval(None, model, method=method), words)


@pytest.mark.parametrize("method", ["profile", "cls-asymptotic", "cls-profile", "bayes"])
def test_ordinary_channels_have_no_note(method):
    assert ps.interval(None, ORDINARY, method=method, tolerance=0.05).notes == ()


def test_a_limit_that_an_uncertainty_lowers():
    known, uncertain = (
        ps.interval(0, ps.Experiment(0, efficiency), method="cls-profile", cl=0.95)
        for efficiency in (1, "lnN:1.2")
    )
    assert (known.upper, uncertain.upper) == pytest.approx((2.996, 2.778), abs=1e-3)
    assert not noted(known, "lower than it would be")
    assert noted(uncertain, "lower than it would be")


class TestEstimates:
    @pytest.fixture
    def fit(self):
        return ps.fit(12, ps.Experiment("gamma:9.5+-1.2", "lnN:1.2"))

    def test_a_gamma_is_in_events(self, fit):
        # The signal takes up the excess, and leaves the gamma at its mode.
        shape, rate = (9.5 / 1.2) ** 2, 9.5 / 1.2**2
        background = fit.parameters["background"]
        assert background.value == pytest.approx(shape - 1)
        assert background.estimate == pytest.approx((shape - 1) / rate)
        assert background.estimate_error == pytest.approx(math.sqrt(shape - 1) / rate)

    def test_an_lnn_is_its_pull(self):
        model = ps.Combination([ps.Experiment(5), ps.Experiment.control("50 * lnN:1.2@k")], [9, 70])
        k = ps.fit(None, model).parameters["k"]
        mean, width = 50 * 1.2**k.estimate, math.log(1.2)
        assert k.estimate == pytest.approx((70 - mean) * width)
        assert k.estimate_error == pytest.approx((1 + mean * width**2) ** -0.5, rel=1e-5)

    def test_a_luminosity_is_on_its_own_scale(self, tmp_path):
        lumi = {"auxdata": [1.002], "sigmas": [0.017], "inits": [1], "bounds": [[0.5, 1.5]]}
        background = ([8], [modifier("lumi", "lumi")])
        content = workspace([15], ([3], []), background, settings=[{"name": "lumi", **lumi}])
        (tmp_path / "lumi.json").write_text(json.dumps(content))
        found = ps.fit(None, ps.read_model(tmp_path / "lumi.json")).parameters["lumi"]
        assert (found.estimate, found.estimate_error) == pytest.approx((1.002, 0.017))

    def test_a_parameter_unpacks_into_five(self, fit):
        one = fit.parameters["background"]
        assert tuple(one) == (one.value, one.error, one.pull, one.pull_error, one.impact)

    def test_the_text(self, fit):
        lines = fit.format().splitlines()
        assert lines[0].startswith("signal 2.652 +4.136 -2.652")
        assert ["background", "9.348", "1.190"] in [line.split()[:3] for line in lines]

    def test_the_latex(self, fit):
        text = fit.format("latex")
        assert "signal & $2.652$ & $2.652$ & $4.136$" in text
        assert "background & $9.348$ & $1.190$" in text

    def test_the_csv(self, fit):
        rows = {row["parameter"]: row for row in csv.DictReader(fit.format("csv").splitlines())}
        signal = [float(rows["signal"][name]) for name in ("estimate", "minus", "plus")]
        assert signal == [fit.signal, fit.minus, fit.plus]
        assert float(rows["background"]["estimate"]) == fit.parameters["background"].estimate


@pytest.mark.parametrize(
    ("count", "method"),
    [(-1, "profile"), (math.nan, "profile"), (math.inf, "profile"), (2.5, "cls-profile")],
)
def test_an_error_about_a_count_names_its_channel(count, method):
    model = ps.Combination({"barrel": ps.Experiment(3), "endcap": ps.Experiment("4+-1")})
    with pytest.raises(ValueError, match="endcap"):
        ps.interval([3, count], model, method=method)

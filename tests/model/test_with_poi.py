"""Choosing the parameters of interest, in every kind of model and from every side."""

import json
import math
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

import polestat as ps
from conftest import DATA
from interest_models import CASES, C, eft, eft_card, two_signals

NAME = "four-bins-two-intervals"
RIGHT = CASES[NAME]["wilks_set"]
NEGATIVE = """imax 1
jmax 1
kmax 0
bin a
observation 12
bin a a
process dip bkg
process 0 1
rate -2 20
"""


def pieces(model):
    return ps.interval(None, model, method="profile", cl=0.95).pieces


def workspace(bounds):
    normsys = {"name": "n", "type": "normsys", "data": {"hi": 1.05, "lo": 0.95}}
    samples = [
        {"name": "sm", "data": [100, 40, 10], "modifiers": [normsys]},
        {"name": "lin", "data": [10, 6, 3], "modifiers": [{"name": "c", "type": "normfactor"}]},
    ]
    config = {"poi": "c", "parameters": [{"name": "c", "bounds": [bounds], "inits": [0]}]}
    return ps.read_model(
        {
            "channels": [{"name": "pt", "samples": samples}],
            "observations": [{"name": "pt", "data": [90, 33, 7]}],
            "measurements": [{"name": "m", "config": config}],
            "version": "1.0.0",
        }
    )


@pytest.fixture
def card(tmp_path):
    (tmp_path / "eft.txt").write_text(eft_card(NAME))
    return tmp_path / "eft.txt"


def test_a_datacard(card):
    model = ps.read_model(card).with_poi("c")
    assert (model.poi, set(model.parameters)) == ("c", {"norm", "eff", "r"})
    np.testing.assert_allclose(pieces(model.fix(r=1)), RIGHT, atol=2e-5)


def test_a_workspace_with_a_signed_signal():
    model = workspace([-3, 3])
    assert "--poi c" in ps.interval(None, model, method="profile").notes[0]
    found = ps.interval(None, model.with_poi("c"), method="profile", cl=0.95)
    assert (tuple(found), found.notes) == (pytest.approx((-2.165, 0.249), abs=1e-3), ())
    assert pieces(workspace([0, 10]).with_poi(c=(-math.inf, math.inf))) == (
        pytest.approx(tuple(found), abs=1e-5),
    )
    assert workspace([0, 10]).with_poi("c") == workspace([0, 10])


def test_a_negative_signal_reads_and_says_what_to_do(tmp_path, cli):
    (tmp_path / "dip.txt").write_text(NEGATIVE)
    model = ps.read_model(tmp_path / "dip.txt")
    with pytest.raises(ValueError, match=r"channel a is negative.* use --poi r \(with_poi"):
        ps.interval(None, model)
    events = ps.interval(12, ps.Experiment(0), method="profile", cl=0.95)
    right = (pytest.approx((0, (20 - events.lower) / 2), abs=1e-5),)
    assert pieces(model.with_poi("r")) == right
    samples = {"dip": ps.Sample([-2], times="free:1@r"), "bkg": ps.Sample([20])}
    assert pieces(ps.Model({"a": samples}, observed=[12], poi="r")) == right
    assert "--poi r" in cli(f"interval --model {tmp_path}/dip.txt")[2]
    assert cli(f"interval --model {tmp_path}/dip.txt --poi r --method profile")[0] == 0


def test_a_linear_factor_from_zero_is_the_usual_signal():
    """So every method applies to it, and the result is that of a model built for it."""
    case, one = CASES["two-signals"], two_signals().with_poi("mu2").fix(mu1=0)
    background = (x * ps.LnN(1.2).named("norm") for x in case["bkg"])
    channels = {
        name: ps.Experiment(b, s)
        for name, b, s in zip(one.channels, background, case["s2"], strict=True)
    }
    by_hand = ps.Combination(channels, case["observed"])
    limits = (ps.interval(None, x, method="bayes-upper").upper for x in (one, by_hand))
    assert next(limits) == pytest.approx(next(limits))
    assert by_hand.with_poi("norm").with_poi("signal") == by_hand


def test_parameters_without_a_name_keep_their_labels():
    model = ps.Combination({"a": ps.Experiment("(3+-0.5) + (10+-2)")}, [40])
    first, second = model.parameters
    assert set(model.with_poi(first).parameters) == {second, "signal"}
    found = ps.region(None, model.with_poi(first, second), method="profile")
    assert found.best == pytest.approx((3, 10), abs=1e-4)


def test_a_sample_can_make_the_signal_nonlinear():
    mu = ps.Free(1).named("mu")
    linear = {"b": ps.Sample([5]), "s": ps.Sample([2], times=mu)}
    square = ps.Sample([1.5], times=mu * mu)
    grown = ps.Model({"SR": linear}, observed=[13], poi="mu").with_sample("SR", "q", square)
    right = CASES["one-bin-two-intervals"]["wilks_set"][1:]
    np.testing.assert_allclose(pieces(grown), right, atol=2e-5)


def test_changes_keep_the_parameter_of_interest():
    model = eft(NAME)
    parts = {"low": model.select("b0", "b1"), "high": model.select("b2", "b3")}
    np.testing.assert_allclose(pieces(ps.combine(parts)), RIGHT, atol=2e-5)
    case = CASES[NAME]
    events = np.array([case[key] for key in ("bkg", "sm", "lin", "quad")]).T @ [1, 1, -2, 4]
    np.testing.assert_allclose(model.scale(3).expected(-2).observed, 3 * events)


def stored_models():
    return {"eft": eft(NAME).with_poi(c=(-9, 9), eff=(-3, 3)), "two": two_signals()}


@pytest.mark.parametrize("name", stored_models())
def test_saved_models_and_pickles_keep_them(name, tmp_path):
    model = stored_models()[name]
    model.save(tmp_path / "model.json")
    copies = [
        ps.read_model(tmp_path / "model.json"),
        ps.read_model(DATA / f"saved/{name}-v2.json"),
        pickle.loads(pickle.dumps(model)),
        pickle.loads((DATA / "pickles/interests/tables-v3.pickle").read_bytes())[name],
    ]
    tests = [ps.hypotest(None, x, (1, 1), method="profile").p_value for x in (model, *copies)]
    assert [(x, x.poi) for x in copies] == [(model, model.poi)] * 4
    assert tests == [tests[0]] * 5
    assert model != model.with_poi(*model.poi[::-1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x.with_poi(), "name one parameter of interest, or two"),
        (lambda x: x.with_poi("c", "c"), "two different ones"),
        (lambda x: x.with_poi("c", "eff", "norm"), "two different ones"),
        (lambda x: x.with_poi(["c"]), "must be its name"),
        (lambda x: x.with_poi("d"), "'d' changes no yield.* norm, eff, c"),
        (lambda x: x.fix("eff").with_poi("eff"), "'eff' is fixed"),
        (lambda x: x.with_poi(c=(1, 0)), "rising pair"),
        (lambda x: x.with_poi(c=(0, math.nan)), "rising pair|must be"),
        (lambda x: x.with_poi(c=3), "rising pair"),
        (lambda x: ps.combine({"a": x, "b": x.with_poi("eff")}), "different parameters of int"),
        (lambda x: ps.combine({"a": x, "b": workspace([0, 9])}), "different parameters of int"),
        (lambda x: x.channels["b0"], "without the usual signal"),
        (
            lambda _: ps.Model({"a": {"s": ps.Sample([0], times=C), "b": ps.Sample([1])}}, poi="c"),
            "'c' changes no yield",
        ),
    ],
)
def test_refusals(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        change(eft(NAME))


def test_a_free_value_without_a_lower_end_has_a_notation():
    assert ps.Experiment(efficiency=str(ps.Free(1, -math.inf, 4))).efficiency.low == -math.inf


def test_the_shell(card, cli):
    eft_options = f"--model {card} --fix r=1 --method profile --cl 0.95"
    assert cli(f"interval {eft_options} --poi c")[1].startswith("[-3.278, -1.760] and [1.178, 2.7")
    positive = json.loads(cli(f"interval {eft_options} --poi c=0: --format json")[1])
    np.testing.assert_allclose(positive["pieces"], RIGHT[1:], atol=2e-5)
    assert "LOW:HIGH" in cli(f"interval {eft_options} --poi c=3")[2]
    row = cli(f"interval {eft_options} --poi c --significance")[1]
    assert "not linear; rejected: [-1.760, 1.178]" in row
    both = ps.read_model(card).with_poi("c", "norm").fix(r=1)
    tested = json.loads(cli(f"hypotest {eft_options} --poi c norm -s -2 0.5 --format json")[1])
    assert tested["p_value"] == ps.hypotest(None, both, (-2, 0.5), method="profile").p_value
    status, table, _ = cli(
        f"region {eft_options} --poi c norm -x -5:5:0.25 --format csv --plot {card}.png"
    )
    found = ps.region(None, both, np.arange(-5, 5.1, 0.25), method="profile", cl=0.95)
    assert (status, table, len(found.contours)) == (0, found.format("csv"), 2)
    assert "--poi A B" in cli(f"region --model {card}")[2]


def test_a_study(card, tmp_path):
    study = {"model": str(card), "poi": "c", "fix": "r=1", "method": "profile", "cl": 0.95}
    sets = ps.run_study(study, tmp_path / "sets")
    assert "without [-1.760, 1.178]" in str(sets)
    points = sets.to_dict()["curves"][0]["points"]
    ends = [*points["lower"], *points["gaps"][0][0], *points["upper"]]
    np.testing.assert_allclose(ends, np.ravel(RIGHT), atol=2e-5)
    found = ps.run_study(study | {"signal": [0, -2.7]}, tmp_path / "coverage")
    right = [point["coverage"] for point in CASES[NAME]["wilks_coverage"]]
    assert np.all(abs(found.columns["coverage"] - right) < 4 * found.columns["error"])
    assert found.summary["minimum_at"] == [-2.7]


def test_a_study_of_regions(card, tmp_path):
    study = {"model": str(card), "poi": ["c=-9:9", "norm"], "fix": "r=1", "cl": 0.95}
    study |= {"method": ["profile", "fc"], "plot": {"file": "regions.png"}}
    ps.run_study(study, tmp_path / "out")
    found = ps.load_results(tmp_path / "out")
    model = ps.read_model(card).with_poi("c", "norm", c=(-9, 9)).fix(r=1)
    right = ps.region(None, model, method="profile", cl=0.95)
    points = np.column_stack([found.contours["x"], found.contours["y"]])
    np.testing.assert_array_equal(points, np.concatenate(right.contours))
    assert (found.refused, found.columns["contours"].tolist()) == (1, [2, 0])
    assert (found.columns["best_x"][0], found.columns["best_y"][0]) == right.best
    assert (tmp_path / "out/contours.csv").read_text().startswith("method,contour,x,y\nprofile,1,")
    (ax,) = found.plot().axes
    assert (ax.get_xlabel(), ax.lines[0].get_label()) == ("c", "95 % CL, profile")
    for more, message in (
        ({"signal": 1}, "leave out signal"),
        ({"plot": {"x": "cl"}}, "one panel"),
    ):
        with pytest.raises(ValueError, match=message):
            ps.run_study(study | {"plot": []} | more)
    model.save(tmp_path / "two.json")
    with pytest.raises(ValueError, match=r"poi = \['c', 'norm'\]"):
        ps.run_study({"model": str(tmp_path / "two.json")})


def test_the_figures():
    found = ps.interval(None, eft(NAME), method="profile", cl=0.95)
    ax = ps.plot.likelihood(found, ax=Figure().subplots())
    curve = ax.lines[0].get_xydata()
    assert found.contains(curve[:, 0]).tolist() == (curve[:, 1] < 3.8415).tolist()
    assert (ax.get_xlabel(), len(ax.collections[0].get_paths())) == ("c", 2)
    legend = ps.plot.counts(ps.fit(None, eft(NAME)), ax=Figure().subplots()).get_legend()
    assert "Signal at c = 1.97" in [text.get_text() for text in legend.get_texts()]
    grid = np.geomspace(0.01, 10, 30)
    regions = [ps.region(None, two_signals(), grid, method="profile", cl=x) for x in (0.68, 0.95)]
    ax = ps.plot.region(regions, ax=Figure().subplots())
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_ylabel()) == ("log", "linear", "mu2")
    for line, region in zip(ax.lines, regions, strict=False):
        np.testing.assert_array_equal(line.get_xydata()[1:-1], region.contours[0])
    assert tuple(ax.lines[2].get_xydata()[0]) == regions[0].best

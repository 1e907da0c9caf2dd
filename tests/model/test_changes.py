"""Each change is compared with a model that was written that way, or with a formula."""

import copy
import json
import pickle
from pathlib import Path

import jsonpatch
import numpy as np
import pytest
from scipy import optimize, stats

import polestat as ps

EXAMPLES = Path(__file__).parents[2] / "examples"
CARD = """
bin SR1 SR2 CR
observation 7 3 41
bin     SR1 SR1 SR1 SR2 SR2 CR
process sig top fake sig top top
process 0 1 2 0 1 1
rate    2 4 1.5 1 2.5 40
lumi lnN 1.1 - - 1.1 - -
jes  lnN 1.05 0.8/1.3 - - 1.2 -
theory_a lnN - 1.1 - - - -
theory_b lnN - - - - 1.15 -
fakes gmN 6 - - 0.25 - - -
norm rateParam * top 1 [0,5]
"""
RATES = "rate    2 4 1.5 1 2.5 40"


@pytest.fixture
def card(tmp_path):
    def read(*replacements, without=(), text=CARD):
        for old, new in replacements:
            assert old in text
            text = text.replace(old, new)
        lines = [line for line in text.splitlines() if line.partition(" ")[0] not in without]
        (tmp_path / "card.txt").write_text("\n".join(lines))
        return ps.read_model(tmp_path / "card.txt")

    return read


@pytest.fixture(params=["tables", "experiments"])
def form(request):
    """A model as it was read, or written out as an experiment for each channel."""
    if request.param == "tables":
        return lambda model: model
    # A copy of a channel does not know the model that it came from.
    return lambda model: ps.Combination(
        {name: copy.copy(one) for name, one in model.channels.items()}, model.observed
    )


def workspace():
    return ps.read_model(EXAMPLES / "background.json", patch=(EXAMPLES / "signals.json", "m300"))


def assert_alike(ours, theirs):
    assert np.array_equal(ours.observed, theirs.observed)
    assert sorted(ours.parameters) == sorted(theirs.parameters)
    found, wanted = (ps.hypotest(None, x, [1, 4], method="cls-asymptotic") for x in (ours, theirs))
    assert found.p_value == pytest.approx(wanted.p_value, rel=1e-6)


def test_fixing_at_the_start_takes_a_line_out(card, form):
    lines = ("jes", "theory_a", "theory_b", "fakes", "norm")
    assert_alike(form(card()).fix("jes", "theory_*", "fakes", "norm"), card(without=lines))


def test_fixing_at_a_value_changes_the_rates(card, form):
    rates = f"rate {2 / 1.05} {4 * 0.8 * 1.1} 1.5 1 {2.5 / 1.2 * 1.1} 44"
    wanted = card((RATES, rates), without=("jes", "norm"))
    assert_alike(form(card()).fix(jes=-1, norm=1.1), wanted)


SHAPES = ps.Combination(
    {
        "a": ps.Experiment("(3+-1) + (sideband:6/2) + (gamma:2+-0.5) + (1+-0)", "0.8+-0.1@eff"),
        "b": ps.Experiment("(lognormal:4+-1) + (2+0.6-0.3)", "(0.5+-0.2@eff) * binomial:40/50"),
        "c": ps.Experiment("(free:3) * lnN:0.8/1.1", "lognormal:1+-0.2@eff", "1+-0.1"),
        "d": ps.Experiment("(flat:3+-1) * (1+-0.3)", "lnN:1.3@eff"),
    },
    [14, 10, 5, 9],
)


@pytest.mark.parametrize("model", [SHAPES, workspace()], ids=["shapes", "workspace"])
def test_a_parameter_that_is_fixed_at_its_estimate_leaves_the_best_fit(model):
    best = ps.fit(None, model)
    for name, parameter in best.parameters.items():
        changed = model.fix(**{name: parameter.estimate})
        assert set(model.parameters) - set(changed.parameters) == {name}
        assert ps.fit(None, changed).signal == pytest.approx(best.signal, rel=2e-4)


def test_fixed_values_are_as_they_were_written():
    model = ps.Combination({"a": ps.Experiment("12+-3", "lognormal:2+-0.2")}, [9])
    wanted = ps.Combination({"a": ps.Experiment(9.5, 2)}, [9])
    assert model.fix("efficiency", background=9.5) == model.fix("*", background=9.5) == wanted


def test_fixing_one_correlated_value_moves_and_narrows_the_others():
    values, matrix = (
        np.array([50, 48, 30]),
        np.array([[144, 96, 20], [96, 256, -30], [20, -30, 49]]),
    )
    b, gains, counts = ps.Correlated(values, matrix), np.array([12, 15, 4]), [70, 66, 29]
    model = ps.Combination([ps.Experiment(b[i], gains[i]) for i in range(3)], counts)

    def nll(point):
        backgrounds = np.array([point[1], 40, point[2]])
        constraint = stats.multivariate_normal.logpdf(backgrounds, values, matrix)
        return -constraint - stats.poisson.logpmf(counts, point[0] * gains + backgrounds).sum()

    wanted = optimize.minimize(nll, [1, 50, 30], method="Nelder-Mead", tol=1e-8).x[0]
    assert ps.fit(None, model.fix(**{"2 background": 40})).signal == pytest.approx(wanted, rel=1e-5)
    part = ps.Correlated(3 * values[::2], 9 * matrix[::2, ::2])
    wanted = ps.Combination({"1": ps.Experiment(part[0], 36), "3": ps.Experiment(part[1], 12)})
    assert_alike(model.select("1", "3").scale(3).expected(1), wanted.expected(1))


def test_scaling_multiplies_the_rates_and_the_sideband(card, form):
    scaled = form(card()).scale(3)
    wanted = card((RATES, "rate 6 12 4.5 3 7.5 120"), ("gmN 6", "gmN 18"))
    assert scaled.observed is None
    assert_alike(scaled.expected(0.5), wanted.expected(0.5))


def test_scaling_keeps_the_relative_errors_of_a_workspace(tmp_path):
    documents = [
        json.loads((EXAMPLES / x).read_text()) for x in ("background.json", "signals.json")
    ]
    (patch,) = (x["patch"] for x in documents[1]["patches"] if x["metadata"]["name"] == "m300")

    def doubled(part):
        if isinstance(part, dict):
            return {key: doubled(x) for key, x in part.items()}
        return (
            [doubled(x) if isinstance(x, dict) else 2 * x for x in part]
            if isinstance(part, list)
            else part
        )

    documents[0]["channels"] = doubled(documents[0]["channels"])
    (tmp_path / "w.json").write_text(json.dumps(documents[0]))
    (tmp_path / "p.json").write_text(json.dumps(doubled(patch)))
    wanted = ps.read_model(tmp_path / "w.json", patch=tmp_path / "p.json")
    assert_alike(workspace().scale(2).expected(), wanted.expected())


def test_a_scaled_sideband_has_a_whole_count_where_it_should():
    model = ps.Combination([ps.Experiment(ps.Sideband(50, 5), 2)]).scale(1.1)
    assert model.channels["1"] == ps.Experiment(ps.Sideband(55, 5), 2.2)


def test_selecting_takes_columns_out(card, form):
    text = """
bin SR2 CR
observation 3 41
bin SR2 SR2 CR
process sig top top
process 0 1 1
rate 1 2.5 40
lumi lnN 1.1 - -
jes lnN - 1.2 -
theory_b lnN - 1.15 -
norm rateParam * top 1 [0,5]
"""
    assert_alike(form(card()).select("CR*", "SR[23]"), card(text=text))


def test_some_bins_of_a_histogram():
    model = workspace()
    names = [name for i, name in enumerate(model.channels) if i % 3 != 1]
    wanted = ps.Combination(
        {x: model.channels[x] for x in names}, model.observed[np.arange(7) % 3 != 1]
    )
    assert_alike(model.select(*names[::-1]), wanted)
    histogram = names[0].partition("[")[0]
    bins = [name for name in model.channels if name.startswith(f"{histogram}[")]
    assert (
        list(model.select(histogram).channels)
        == list(model.select(f"{histogram}[*]").channels)
        == bins
    )


def test_combining_the_parts_gives_the_whole(card, form):
    whole = card()
    both = ps.combine({"x": form(whole.select("SR1")), "y": whole.select("SR2", "CR")})
    assert list(both.channels) == ["x_SR1", "y_SR2", "y_CR"]
    assert_alike(both, whole)


def test_a_model_twice_shares_only_what_has_a_name():
    one = ps.Combination({"a": ps.Experiment("3+-1", "lnN:1.1@lumi")}, [4])
    assert ps.combine({"x": one, "y": one}).parameters == (
        "lumi",
        "x_a background",
        "y_a background",
    )
    part = SHAPES.select("a", "b").fix("a background", "b*", "eff")
    assert part.parameters == ("a background 2", "a background 3")
    assert len(ps.combine({"x": part, "y": part}).parameters) == 4
    model = workspace()
    names = ps.combine({"x": model, "y": model}).parameters
    statistical = [name for name in model.parameters if name.startswith(("mc", "fake_stat"))]
    assert len(names) == len(model.parameters) + len(statistical)
    assert {f"x_{statistical[0]}", f"y_{statistical[0]}"} < set(names)


def test_counts_are_kept_only_if_every_part_has_them(card):
    both = ps.combine({"x": card(), "y": card().scale(2).fix("fakes")})
    assert both.observed is None
    assert "since y has none" in both._notes[-1]


def test_expected_counts(card):
    model = card()
    assert model.expected().observed == pytest.approx([5.5, 2.5, 40])
    assert model.expected(signal=2).observed == pytest.approx([9.5, 4.5, 40])
    assert ps.fit(None, model.expected(2)).signal == pytest.approx(2, rel=1e-5)
    assert ps.fit(model.expected(2), model).signal == pytest.approx(2, rel=1e-5)


def test_a_result_records_the_changes(card):
    original = card()
    model = original.fix("jes", norm=1.1).select("SR*").scale(2).expected()
    changes = ["fix jes, norm=1.1", "select SR*", "scale 2", "nominal counts"]
    result = pickle.loads(pickle.dumps(ps.interval(None, model, method="profile")))
    assert result.to_dict()["changes"] == changes
    for format in ("text", "csv", "latex"):
        assert "fix jes, norm=1.1; select SR" in result.format(format)
    assert original == card()
    assert "changes" not in original.to_dict()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x.fix("jess"), "no parameter matches 'jess'; did you mean 'jes'"),
        (lambda x: x.fix("jes", "x*"), "no parameter matches 'x\\*'; the model has lumi"),
        (lambda x: x.fix(), "name a parameter"),
        (lambda x: x.fix(["jes"]), "must be text"),
        (lambda x: x.fix(norm=6), "range"),
        (lambda x: x.fix(fakes=-1), "range"),
        (lambda x: x.fix(jes=np.nan), "finite"),
        (lambda x: x.fix(jes=1, **{"j*": 2}), "two values"),
        (lambda x: x.select("VR"), "no channel matches 'VR'"),
        (lambda x: x.select("CR"), "no channel has any signal"),
        (lambda x: x.scale(0), "finite number > 0"),
        (lambda x: x.scale([1, 2]), "a single number"),
        (lambda x: x.expected(-1), "finite number >= 0"),
        (lambda x: ps.combine([x, x]), "a dict of labels"),
        (lambda x: ps.combine({"a": x, "b": x.scale(2)}), "'?fakes'? (cannot be shared|is on two)"),
    ],
)
def test_refusals(card, form, change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        change(form(card()))


def test_correlated_efficiencies_are_fixed_together():
    model = ps.Combination([ps.Experiment(3, "1+-0.1", "1+-0.2", 0.5)])
    assert model.fix("*").channels["1"] == ps.Experiment(3)
    with pytest.raises(ValueError, match="fix both or none"):
        model.fix("efficiency")


SIDEBAND = """
bin a
observation 7
bin a a
process sig bkg
process 0 1
rate 2 4
side gmN 16 - 0.25
"""
OTHER = ps.Combination({"t": ps.Experiment("3+-1", 1)}, [3])


def test_a_gmn_is_fixed_at_its_count_in_any_company(card):
    model = card(text=SIDEBAND)
    twin = ps.Combination(dict(model.channels), model.observed)
    assert twin == model
    for whole in (
        model,
        twin,
        ps.combine({"a": twin, "t": OTHER}),
        ps.combine({"t": OTHER, "a": model}),
    ):
        backgrounds = whole.fix(side=20).expected().observed
        assert 5 in backgrounds.tolist()
    # This one takes its value in events, so it is another model.
    by_hand = ps.Combination({"a": ps.Experiment("sideband:16/4@side", 2)}, [7])
    assert by_hand.channels == model.channels
    assert by_hand != model
    assert by_hand.fix(side=5) == model.fix(side=20)


def test_a_combination_with_a_table_keeps_its_statistics_and_its_processes():
    a, b = workspace(), workspace()
    nested = ps.combine({"x": ps.combine({"a": a, "t": OTHER}), "b": b})
    flat = ps.combine({"x_a": a, "x_t": OTHER, "b": b})
    assert len(nested.parameters) == len(flat.parameters) > len(a.parameters) + 1
    first, second = (ps.fit(None, model) for model in (nested, flat))
    assert first.plus == pytest.approx(second.plus, rel=1e-6)
    assert set(first.yields.processes) >= set(ps.fit(None, a).yields.processes)


LUMI = """
bin a
observation 30
bin a a
process sig bkg
process 0 1
rate {signal} 30
lumi lnN - 1.4
"""


def upper(model):
    return ps.interval(None, model, method="cls-asymptotic", cl=0.95).upper


@pytest.mark.parametrize("kept", ["as it is", "pickled", "saved", "combined"])
@pytest.mark.parametrize("how", ["freeze", "fix", "fix a quantity"])
def test_what_one_model_fixes_is_fixed_in_all(card, tmp_path, how, kept):
    """Combine gives 1.197."""
    weak, strong = (card(text=LUMI.format(signal=x)) for x in (1, 10))
    held = {
        "freeze": lambda: card(text=LUMI.format(signal=1) + "nuisance edit freeze lumi"),
        "fix": lambda: weak.fix("lumi"),
        "fix a quantity": lambda: ps.Combination(
            {"a": ps.Experiment("30 * lnN:1.4@lumi", 1)}, [30]
        ).fix("lumi"),
    }[how]()
    held.save(tmp_path / "held.json")
    held = {
        "as it is": held,
        "pickled": pickle.loads(pickle.dumps(held)),
        "saved": ps.read_model(tmp_path / "held.json"),
        "combined": ps.combine({"alone": held}),
    }[kept]
    both = ps.combine({"strong": strong, "weak": held})
    assert both.parameters == ()
    assert upper(both) == pytest.approx(1.197, abs=1e-3)
    assert "strong: These are fixed elsewhere, and so here too: lumi." in both._notes


def test_a_fixed_value_carries_over_as_a_pull(card):
    held = ps.Combination({"a": ps.Experiment("30+-3@lumi")}, [30]).fix(lumi=33)
    both = ps.combine({"held": held, "card": card(text=LUMI.format(signal=1))})
    assert both.expected().observed == pytest.approx([33, 30 * 1.4])


def test_a_workspace_fixes_a_parameter_in_all():
    document, patchset = (
        json.loads((EXAMPLES / x).read_text()) for x in ("background.json", "signals.json")
    )
    (patch,) = (x["patch"] for x in patchset["patches"] if x["metadata"]["name"] == "m300")
    document = jsonpatch.apply_patch(document, patch)
    settings = document["measurements"][0]["config"]["parameters"]
    settings.append({"name": "jes", "inits": [0.5], "fixed": True})
    both = ps.combine({"a": ps.read_model(document), "b": workspace()})
    assert_alike(both, ps.combine({"a": workspace(), "b": workspace()}).fix(jes=0.5))


def test_fixed_parameters_that_cannot_be_one(card):
    model = card(text=LUMI.format(signal=1))
    rate = ps.Combination({"a": ps.Experiment("free:30@lumi")}, [30])
    both = ps.combine({"a": model.fix("lumi"), "b": rate})
    assert both.parameters == ("lumi",)
    assert "another constraint: lumi" in both._notes[-1]
    parts = {"a": model.fix(lumi=1), "b": model.fix(lumi=-1)}
    assert "keeps its own fixed value of lumi" in ps.combine(parts)._notes[-1]
    with pytest.raises(ValueError, match="different values, so fix it in c too"):
        ps.combine(parts | {"c": model})

import copy
import json
from pathlib import Path

import pytest

import polestat as ps
from conftest import DATA

EXAMPLES = Path(__file__).parents[2] / "examples"


def experiments():
    b, twin = (ps.Correlated([50, 48], [[144, 96], [96, 256]]) for _ in range(2))
    channels = {
        "a": ps.Experiment(
            "(3+-1) + (sideband:6/2) + (gamma:2+-0.5) + (1+-0) + 0.1", "0.8+-0.1@eff"
        ),
        "b": ps.Experiment("(lognormal-peak:4+-1) + (2+0.6-0.3)", "binomial:40/50 * lnN:1.1@eff"),
        "$\\mu\\mu$": ps.Experiment("free:3 * lnN:0.8/1.1", "1+-0.2", "lognormal:1+-0.1", 0.3),
        "control": ps.Experiment.control("flat:3+1-0.5"),
        "c": ps.Experiment(b[0] + twin[1], 12),
        "d": ps.Experiment(2 * b[1].named("second"), 15),
    }
    return ps.Combination(channels, [14, 10, 5, 3, 110, 99.5])


def workspace():
    model = ps.read_model(EXAMPLES / "background.json", patch=(EXAMPLES / "signals.json", "m300"))
    return model.fix(jes=0.5)


def written_out():
    return ps.Combination(dict(workspace().channels))


def nearly_whole():
    return ps.Combination([ps.Experiment(3.0000001)]).expected()


def limit(model):
    return ps.interval(None, model, method="cls-asymptotic").upper


@pytest.mark.parametrize("make", [experiments, workspace, written_out, nearly_whole])
def test_a_model_reads_back_equal(make, tmp_path):
    model = make()
    model.save(tmp_path / "model.json")
    again = ps.read_model(tmp_path / "model.json")
    assert again == model
    assert again.parameters == model.parameters
    assert again.to_dict().get("changes") == model.to_dict().get("changes")
    assert limit(again.expected(1)) == limit(model.expected(1))


@pytest.mark.parametrize("path", sorted((DATA / "cards").glob("*.txt")), ids=lambda x: x.name)
def test_every_card_reads_back_equal(path, tmp_path):
    model = ps.read_model(path)
    model.save(tmp_path / "model.json")
    assert ps.read_model(tmp_path / "model.json") == model


def test_the_samples_of_format_1_open():
    assert ps.read_model(DATA / "saved/experiments-v1.json") == experiments()
    model = ps.read_model(DATA / "saved/workspace-v1.json")
    assert limit(model) == pytest.approx(limit(workspace()), rel=1e-6)
    assert model.to_dict()["changes"] == ["fix jes=0.5"]


def built():
    """With every field that format 2 added."""
    mu, b = ps.Free(1).named("mu"), ps.Correlated([1, 1], [[0.04, 0.01], [0.01, 0.09]])
    region = {
        "signal": ps.Sample(([2.1, 4], [0, 50, 200]), times=mu * ps.LnN(1.02).named("lumi")),
        "top": ps.Sample([50, 12], times=b[0], shapes={"jes": ([47, 11], [54, 13])}, errors=[2, 1]),
    }
    control = {"top": ps.Sample([900], times=b[1] * ps.Gaussian(1, 0.1))}
    model = ps.Model({"SR": region, "CR": control}, observed=[53, 19, 880], poi="mu")
    counted = ps.Combination({"c": ps.Experiment("3+-1", "1+-0.2", "1+-0.1", 0.3)}, [4])
    return ps.combine({"a": model.fix(lumi=0.5), "b": counted})


def test_the_sample_of_format_2_opens():
    model = ps.read_model(DATA / "saved/built-v2.json")
    assert (model, model.poi, model.parameters) == (built(), "mu", built().parameters)
    assert limit(model) == pytest.approx(limit(built()), rel=1e-9)
    assert len(ps.fit(None, model).parameters) == len(model.parameters)
    signal = ps.Sample([1, 2], times="free:1@mu * lnN:1.1@lumi", errors=[0.5, 0.5])
    assert model.with_sample("a_SR", "signal", signal) == built().with_sample(
        "a_SR", "signal", signal
    )


def test_a_later_format_is_refused(tmp_path):
    text = (DATA / "saved/workspace-v1.json").read_text()
    (tmp_path / "m.json").write_text(text.replace('"format_version": 1', '"format_version": 3'))
    with pytest.raises(ValueError, match="needs a later release"):
        ps.read_model(tmp_path / "m.json")


def places_in(part, path=()):
    """The first of each kind."""
    keys = (
        part
        if isinstance(part, dict)
        else range(min(len(part), 1))
        if isinstance(part, list)
        else ()
    )
    for key in keys:
        yield (*path, key)
        yield from places_in(part[key], (*path, key))


@pytest.mark.parametrize("path", sorted((DATA / "saved").glob("*.json")), ids=lambda x: x.name)
def test_a_value_of_the_wrong_kind_is_refused_anywhere(path, tmp_path):
    document = json.loads(path.read_text())
    for *outer, key in places_in(document):
        if key in ("version", "source"):
            continue
        damaged = part = copy.deepcopy(document)
        for step in outer:
            part = part[step]
        part[key] = {"odd": 1}
        (tmp_path / "m.json").write_text(json.dumps(damaged))
        with pytest.raises(ValueError, match=r"m\.json: "):
            ps.read_model(tmp_path / "m.json")


@pytest.mark.parametrize(
    ("key", "value"),
    [("first_channel", 7), ("shift_parameters", [99]), ("factors", [[0.5, "same", 0, 0, None]])],
)
def test_a_place_outside_the_model_is_refused(key, value, tmp_path):
    document = json.loads((DATA / "saved/workspace-v1.json").read_text())
    document["samples"][0][key] = value
    (tmp_path / "m.json").write_text(json.dumps(document))
    with pytest.raises(ValueError, match=r"damaged: sample .* is not a whole number from 0"):
        ps.read_model(tmp_path / "m.json")

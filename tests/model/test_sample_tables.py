"""A model that a file gives as tables is the same as that model written out as experiments."""

import copy
import json
import pickle
import random

import pytest

import polestat as ps
from polestat._cli import main
from polestat._model.channels import Channels

CARD = """bin a b c
observation 9 14 30
bin a a a b b b c c
process sig top fake top sig fake top fake
process 0 1 2 1 0 2 1 2
rate 2 4 2 9 1.5 0 20 6
lumi lnN 1.05 1.05 - 1.05 1.05 - 1.05 -
jes lnN 0.9/1.2 1.1 - 0.8/1.1 - - 0.95 -
flat lnU - - 1.2 - - - - 1.1
side gmN 8 - - 0.25 - - - - 0.75
none gmN 0 - - - - - 0.3 - -
mc gmM - 0.2 - 0.2 - - - -
cut trG 0.1 - - -0.2 - - - -
box unif -1 2 - - - - - - 0.05 -
k rateParam * top 1.1
k param 1.1 0.3 [0.2,3]
"""
FREE_CARD = CARD + "f rateParam c fake 1.2 [0.1,5]\ng rateParam a fake (1.5/@0) f\n"


def random_workspace(rng, channels=2):
    """All kinds of modifier in any order, with empty bins and with constraints off centre."""

    def sample(name, channel, size):
        data = [rng.choice([0, 3, 8.5, 20]) if name == "rare" else rng.uniform(4, 30) for _ in size]
        shifts = {
            side: [x + sign * rng.choice([0, 0.3, 0.5]) for x in data]
            for side, sign in (("lo_data", -1), ("hi_data", 1))
        }
        errors = [rng.choice([0, 0.1]) * x for x in data]
        offered = [
            ("lumi", "lumi", None),
            ("jes", "histosys", shifts),
            ("jes", "normsys", {"lo": 0.9, "hi": rng.uniform(1.05, 1.2)}),
            (f"theory {name}", "normsys", {"lo": 1.1, "hi": 0.85}),
            (f"mc {channel} {name}", "shapesys", errors),
            ("stat", "staterror", errors),
        ]
        chosen = rng.sample(offered, rng.randint(0, 6))
        chosen += [("mu", "normfactor", None)] * (name == "signal")
        listed = [dict(zip(("name", "type", "data"), own, strict=True)) for own in chosen]
        return {"name": name, "data": data, "modifiers": listed}

    sizes = {f"region{channels - i}": range(rng.randint(1, 3)) for i in range(channels)}
    settings = [
        {"name": "lumi", "auxdata": [1.02], "sigmas": [0.03]},
        {"name": "jes", "auxdata": [rng.choice([0, 0.4])]},
    ]
    return {
        "channels": [
            {"name": name, "samples": [sample(x, name, size) for x in ("top", "signal", "rare")]}
            for name, size in sizes.items()
        ],
        "observations": [
            {"name": name, "data": [rng.randint(15, 40) for _ in size]}
            for name, size in sizes.items()
        ],
        "measurements": [{"name": "m", "config": {"poi": "mu", "parameters": settings}}],
    }


FILES = {"card": CARD, "free card": FREE_CARD} | {
    f"workspace {seed}": json.dumps(random_workspace(random.Random(seed))) for seed in range(8)
}


@pytest.fixture
def path(request, tmp_path):
    (tmp_path / "model.txt").write_text(FILES[request.param])
    return tmp_path / "model.txt"


@pytest.fixture
def models(path):
    tables = ps.read_model(path)
    # A copy of a channel does not know the model that it came from.
    channels = {name: copy.copy(one) for name, one in tables.channels.items()}
    return tables, ps.Combination(channels, tables.observed)


@pytest.mark.parametrize("path", FILES, indirect=True)
def test_the_same_description(models):
    tables, written = models
    has_gmn = "side" in tables.parameters
    assert (tables == written, hash(tables) == hash(written)) == (not has_gmn, not has_gmn)
    assert tables.parameters == written.parameters
    assert repr(tables).splitlines()[1:] == repr(written).splitlines()[1:]
    for found, expected in zip(tables._errors, written._errors, strict=True):
        assert found == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("path", FILES, indirect=True)
def test_the_same_fit(models):
    found, expected = (ps.fit(model.observed, model) for model in models)
    assert found.deviance == pytest.approx(expected.deviance, abs=1e-6)
    assert found.signal == pytest.approx(expected.signal, abs=1e-4)
    assert found.backgrounds == pytest.approx(expected.backgrounds, abs=1e-3)
    for name, parameter in expected.parameters.items():
        assert found.parameters[name].value == pytest.approx(parameter.value, abs=1e-3)


@pytest.mark.parametrize("path", FILES, indirect=True)
@pytest.mark.parametrize("method", ["profile", "cls-asymptotic"])
def test_the_same_asymptotic_limits(models, method):
    found, expected = (ps.interval(model.observed, model, method=method) for model in models)
    assert tuple(found) == pytest.approx(tuple(expected), rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("path", ["card", "workspace 0"], indirect=True)
@pytest.mark.parametrize("method", ["cls-profile", "bayes-upper"])
def test_the_same_limits_from_draws(models, method):
    found, expected = (ps.interval(x.observed, x, method=method, tolerance=0.03) for x in models)
    assert found.upper == pytest.approx(expected.upper, abs=3 * expected.upper_error)


@pytest.mark.parametrize("path", ["card"], indirect=True)
def test_the_same_coverage_when_measured_anew(models):
    options = {"method": "profile", "ensemble": "measured", "toys": 40, "seed": 1}
    found, expected = (ps.coverage([1], model, **options) for model in models)
    assert found.value.tolist() == expected.value.tolist()


@pytest.mark.parametrize(
    ("path", "method"), [("card", "fc"), ("free card", "profile")], indirect=["path"]
)
def test_the_same_default_significance(models, method):
    assert [ps.significance(x.observed, x, tolerance=0.1).method for x in models] == [method] * 2


@pytest.mark.parametrize("path", ["card"], indirect=True)
def test_channels_are_like_a_read_only_dict(models):
    channels, plain = (model.channels for model in models)
    assert channels == plain
    assert repr(channels) == repr(plain)
    assert list(reversed(channels)) == ["c", "b", "a"]
    assert channels.copy() == channels | {} == {} | channels == dict(plain)
    assert channels.get("d") is None
    with pytest.raises(TypeError):
        channels["a"] = channels["b"]


@pytest.mark.parametrize("path", ["free card", "workspace 0"], indirect=True)
def test_no_channel_is_written_out_for_a_result(path, monkeypatch, capsys):
    written = []
    write_out = Channels._write_out
    monkeypatch.setattr(
        Channels, "_write_out", lambda *given: written.append(given) or write_out(*given)
    )
    model = pickle.loads(pickle.dumps(ps.read_model(path)))
    asymptotic = {"method": "cls-asymptotic"}
    results = [
        model,
        ps.interval(model.observed, model, **asymptotic),
        ps.fit(model.observed, model),
        # The sum for a small p-value takes long.
        ps.significance(model.expected().observed.round(), model, tolerance=0.1),
        ps.sensitivity(model, **asymptotic),
        ps.discovery(model, method="profile", power=0.5),
        ps.batch_models(path, expected=True, significance="profile", **asymptotic),
    ]
    assert all(repr(result) and result._repr_html_() for result in results)
    for command in (
        "interval --method cls-asymptotic --expected",
        "interval --method profile --format csv",
        "fit",
        "significance --method profile",
        "sensitivity --method cls-asymptotic",
    ):
        assert not main([*command.split(), "--model", str(path)])
        assert capsys.readouterr().out
    assert not written
    name = next(iter(model.channels))
    assert model.channels[name] is model.channels[name]
    assert len(written) == 1

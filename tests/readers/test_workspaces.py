import copy
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import polestat as ps
from conftest import row_id, rows_of

EXAMPLES = Path(__file__).parents[2] / "examples"
BACKGROUND, SIGNALS = EXAMPLES / "background.json", EXAMPLES / "signals.json"


def sample(name, data, *modifiers):
    listed = [dict(zip(("name", "type", "data"), own, strict=True)) for own in modifiers]
    return {"name": name, "data": data, "modifiers": listed}


def workspace(observed, *samples):
    return {
        "channels": [{"name": "c", "samples": list(samples)}],
        "observations": [{"name": "c", "data": observed}],
        "measurements": [{"name": "m", "config": {"poi": "mu", "parameters": []}}],
    }


SIGNAL = sample("s", [20, 25], ("mu", "normfactor", None))


@pytest.fixture
def read(tmp_path):
    def run(document, patch=None):
        for name, content in (("w.json", document), ("p.json", patch)):
            (tmp_path / name).write_text(
                content if isinstance(content, str) else json.dumps(content)
            )
        return ps.read_model(tmp_path / "w.json", patch=patch and tmp_path / "p.json")

    return run


@pytest.mark.parametrize("row", rows_of("pyhf.csv"), ids=row_id)
def test_all_modifiers_against_pyhf(row):
    model = ps.read_model(BACKGROUND, patch=(SIGNALS, row["patch"]), measurement=row["measurement"])
    options = {"method": "cls-asymptotic", "cl": 0.95}
    expected = ps.sensitivity(model, observed=model.observed, **options)
    found = [
        ps.interval(model.observed, model, **options).upper,
        *expected.quantile(stats.norm.cdf([-2, -1, 0, 1, 2])),
    ]
    assert found == pytest.approx([float(x) for x in list(row.values())[2:]], rel=1e-3)
    toys = ps.interval(model.observed, model, method="cls-profile", cl=0.95)
    assert toys.upper == pytest.approx(found[0], rel=0.08)


def test_the_higher_of_two_maxima_is_found(read):
    # Both shifts of the second bin point down, so the likelihood has a maximum on either side.
    shift = {"lo_data": [135, 130], "hi_data": [165, 160]}
    model = read(workspace([170, 215], SIGNAL, sample("b", [150, 220], ("x", "histosys", shift))))
    a, s = np.linspace(-1, 1, 2001)[:, None, None], np.linspace(0, 3, 1501)[:, None]
    up, down = np.array([15, -60]), np.array([15, 90])
    shifts = a * (up + down) / 2 + a**2 * (15 - 10 * a**2 + 3 * a**4) * (up - down) / 16
    means = s * [20, 25] + [150, 220] + shifts
    cost = 2 * special.kl_div([170, 215], means).sum(axis=2) + a[..., 0] ** 2
    found = ps.fit(model.observed, model)
    assert found.deviance == pytest.approx(cost.min(), abs=1e-3)
    upper = ps.interval(model.observed, model, method="profile", cl="1sigma").upper
    assert upper == pytest.approx(s[cost.min(axis=0) < cost.min() + 1].max(), abs=3e-3)


def test_rounded_counts_and_negative_samples(read):
    model = read(
        workspace([9.99999993922529e-09, 7], SIGNAL, sample("b", [4, 5]), sample("i", [-1, 1]))
    )
    plain = ps.Combination(ps.Experiment([3, 6], [20, 25]))
    assert ps.interval(model.observed, model).upper == ps.interval([0, 7], plain).upper


def test_an_empty_bin_as_atlas_writes_it(read):
    model = read(workspace([9.99999974738e-05, 7], SIGNAL))
    assert model.observed.tolist() == [0, 7]
    assert "9.99999974738e-05 as 0 (channel c[0])" in model._notes[0]


def test_a_factor_may_reach_below_zero(read):
    document = workspace(
        [30, 95],
        sample("s", [10, 0], ("mu", "normfactor", None)),
        sample("b", [30, 110]),
        sample("fake", [20, 20], ("k", "normfactor", None)),
    )
    document["measurements"][0]["config"]["parameters"] = [{"name": "k", "bounds": [[-5, 5]]}]
    model = read(document)
    # The model of cards/lines/negative-range.txt, with Combine's limit.
    found = ps.interval(model.observed, model, method="cls-asymptotic", cl=0.95)
    assert found.upper == pytest.approx(3.3511, rel=2e-4)
    assert not model._notes


def with_settings(document, *settings):
    document["measurements"][0]["config"]["parameters"] = list(settings)
    return document


def test_fixed_parameters_are_part_of_the_yields(read):
    fixed = sample(
        "b",
        [4, 6],
        ("shift", "histosys", {"lo_data": [3, 5], "hi_data": [5, 8]}),
        ("norm", "normsys", {"lo": 0.5, "hi": 1.5}),
        ("bins", "shapefactor", None),
        ("x", "histosys", {"lo_data": [3, 6], "hi_data": [6, 7]}),
    )
    document = with_settings(
        workspace([3, 7], SIGNAL, fixed),
        {"name": "shift", "fixed": True, "inits": [2]},
        {"name": "norm", "bounds": [[-1, -1]]},
        {"name": "bins", "fixed": True, "inits": [1, 4]},
    )
    folded = sample("b", [3, 20], ("x", "histosys", {"lo_data": [2.5, 20], "hi_data": [4, 22]}))
    found, expected = read(document), read(workspace([3, 7], SIGNAL, folded))
    assert found.parameters == ("x",)
    for channels in zip(found.channels.values(), expected.channels.values(), strict=True):
        parts = [channel.background.parts for channel in channels]
        own, folded = ([shift.down, shift.up, events] for shift, events in parts)
        assert own == pytest.approx(folded, rel=1e-14)


def test_what_has_no_effect_is_no_parameter(read):
    idle = sample(
        "b",
        [4, 0],
        ("flat", "histosys", {"lo_data": [4, 0], "hi_data": [4, 0]}),
        ("one", "normsys", {"lo": 1, "hi": 1}),
        ("bins", "shapefactor", None),
    )
    empty = sample("e", [0, 0], ("norm", "normsys", {"lo": 0.5, "hi": 1.5}))
    assert read(workspace([3, 7], idle, SIGNAL, empty)).parameters == ("bins[0]",)


def test_names_that_may_be_mistakes(read):
    document = workspace([3, 7], SIGNAL, sample("S", [4, 5], ("Mu", "normfactor", None)))
    document["measurements"][0]["config"]["parameters"] = [{"name": "jes", "fixed": True}]
    setting, parameters, samples = read(document)._notes
    assert setting.endswith("no sample has, so they have no effect: jes.")
    assert parameters.endswith("differ only in case: mu and Mu.")
    assert samples.endswith("differ only in case: s and S.")


def test_a_single_patch(read):
    patch = [{"op": "add", "path": "/channels/0/samples/0", "value": SIGNAL}]
    background = sample("b", [4, 5])
    assert read(workspace([3, 7], background), patch) == read(workspace([3, 7], SIGNAL, background))


def nested(depth):
    return "[" * depth + "]" * depth


DEEP_PATCH = (
    f'[{{"op": "add", "path": "/x", "value": {nested(800)}}},'
    '{"op": "copy", "from": "/x", "path": "/y"}]'
)
# Each copy doubles the depth.
DEEPENING_PATCH = [{"op": "add", "path": "/x", "value": json.loads(nested(100))}] + [
    {"op": "copy", "from": "/x", "path": "/x" + "/0" * (100 * 2**i)} for i in range(6)
]
RESULT = ps.interval(3, ps.Experiment(1)).format("json")


def with_modifiers(*modifiers):
    return workspace([3, 7], SIGNAL, sample("b", [4, 5], *modifiers))


@pytest.mark.parametrize(
    ("document", "patch", "message"),
    [
        (workspace([3, 7], SIGNAL) | {"channels": []}, None, "has no channels"),
        (workspace([3, 7], {**SIGNAL, "data": [0, 0]}), None, "no channel has any signal"),
        (workspace([3], SIGNAL), None, "observation of 'c': data must hold 2"),
        (with_modifiers(("x", "custom", None)), None, "sample 'b': modifier 'x': the type must"),
        (with_modifiers(("x", "normsys", {"hi": 1.1, "lo": 0})), None, "modifier 'x': .*above 0"),
        (with_modifiers(("x", "shapesys", [1])), None, "must hold 2 numbers"),
        (with_modifiers(("lumi", "lumi", None)), None, "must give its auxdata"),
        (with_modifiers(("x", "normfactor", None), ("x", "shapesys", [1, 1])), None, "both"),
        (with_modifiers(*[("x", "normfactor", None)] * 2), None, "'x': it is given twice"),
        (with_modifiers(("x", "normsys", {"hi": 1.1})), None, "'b': modifier 'x': .* with 'lo'"),
        (with_modifiers(("x", "normsys", {"hi": True, "lo": 1})), None, "'x': lo and hi must be"),
        (
            with_modifiers(("x", "histosys", {"lo_data": [1, 2], "hi_data": [1, 10**400]})),
            None,
            "channel 'c': sample 'b': modifier 'x': hi_data must be a list of finite numbers",
        ),
        (
            with_modifiers(("x", "histosys", {"lo_data": [1], "hi_data": [1, 2, 3]})),
            None,
            "modifier 'x': lo_data must hold 2 numbers, got 1",
        ),
        (
            with_modifiers(("x", "shapefactor", None), ("x[1]", "normfactor", None)),
            None,
            r"two parameters would be named 'x\[1\]'",
        ),
        (
            with_settings(with_modifiers(("x", "normfactor", None)), {"name": "x", "inits": [11]}),
            None,
            "sample 'b': modifier 'x': the start, 11, lies outside",
        ),
        (
            with_settings(
                with_modifiers(("x", "staterror", [1, 1])), {"name": "x", "sigmas": [1, -1]}
            ),
            None,
            "modifier 'x': its sigma must be a finite number > 0, got -1",
        ),
        (workspace([3, 7], SIGNAL, sample("b", [4, -5])), None, r"c\[1\]: background must be"),
        ('{"channels": [],\n "channels": []}', None, "twice"),
        ('{"channels": "a:b", "channels" : []}', None, "twice"),
        ('{\n"channels": [,]}', None, "line 2: not valid JSON"),
        (with_modifiers(), [{"op": "remove", "path": "/nothing"}], "operation 1 does not apply"),
        (
            with_modifiers(),
            [{"op": "copy", "from": "/channels", "path": "/channels/0"}] * 60,
            "bytes",
        ),
        (with_modifiers(), SIGNALS.read_text(), "name one of the 4 patches"),
        (SIGNALS.read_text(), None, "this is a patch"),
        (with_modifiers(), DEEP_PATCH, "nests too deeply"),
        (with_modifiers(), DEEPENING_PATCH, "nests too deeply"),
        (nested(10**5), None, "nests too deeply"),
        (RESULT, None, "the JSON of a result"),
        (with_modifiers(), RESULT, "the JSON of a result"),
        (workspace([3, -7], SIGNAL), None, r"channel c\[1\]: observed must be .* got -7"),
    ],
    ids=lambda given: given[:20] if isinstance(given, str) else "",
)
def test_refusals(read, document, patch, message):
    with pytest.raises(ValueError, match=rf"w\.json: .*{message}"):
        read(document, patch)


def test_a_patchset_must_be_for_its_workspace(tmp_path):
    (tmp_path / "w.json").write_text(BACKGROUND.read_text().replace("21.0", "22.0"))
    with pytest.raises(ValueError, match="for another workspace"):
        ps.read_model(tmp_path / "w.json", patch=(SIGNALS, "m200"))


def places(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], (dict, list)):
            yield from places(node[key])


def test_any_damage_gives_a_model_or_a_clear_error(read):
    whole = json.loads(BACKGROUND.read_text())
    whole["channels"][0]["samples"].append(sample("s", [1, 2, 3], ("mu", "normfactor", None)))
    rng, refused = np.random.default_rng(0), 0
    for _ in range(400):
        document = copy.deepcopy(whole)
        listed = list(places(document))
        node, key = listed[rng.integers(len(listed))]
        node[key] = [None, "x", -1, 0, 1e299, 1e-299, [], {}, [[]], True][rng.integers(10)]
        try:
            read(document)
        except ValueError:
            refused += 1
    assert 200 < refused < 400

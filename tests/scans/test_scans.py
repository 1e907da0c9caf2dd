"""Scans over masses and labels: their columns, excluded ranges, figures and HEPData files."""

import hashlib
import itertools
import json
import math
import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
import yaml
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import polestat as ps
from polestat._readers.models.ordering import differing_number
from polestat._scans.theory import is_geometric

OPTIONS = {"method": "cls-asymptotic", "cl": 0.95, "expected": True}
FLAGS = "--method cls-asymptotic --cl 95%"
MASSES = [1900, 200, 2000, 700]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def ax():
    return Figure().subplots()


def limits_in_events():
    search = ps.Experiment(10)
    options = {"method": "cls-asymptotic", "cl": 0.95}
    return ps.interval(8, search, **options).upper, ps.sensitivity(search, **options).median


def rate(mass):
    return 100 * math.exp(-mass / 400)


def write_cards():
    """The limit is exponential in the mass, so its crossings are known."""
    for mass in MASSES:
        lines = f"observation 8\nbin a a\nprocess s b\nprocess 0 1\nrate {rate(mass)} 10\n"
        Path(f"run2_m{mass}.txt").write_text(lines)
    return [f"run2_m{mass}.txt" for mass in MASSES]


def write_patchset(labels, points, signal):
    workspace = {
        "channels": [{"name": "a", "samples": [{"name": "b", "data": [10], "modifiers": []}]}],
        "observations": [{"name": "a", "data": [8]}],
        "measurements": [{"name": "m", "config": {"poi": "mu", "parameters": []}}],
        "version": "1.0.0",
    }
    text = json.dumps(workspace, sort_keys=True)
    factor = {"name": "mu", "type": "normfactor", "data": None}

    def patch(point):
        sample = {"name": "s", "data": [signal(*point)], "modifiers": [factor]}
        operation = {"op": "add", "path": "/channels/0/samples/0", "value": sample}
        name = "_".join(map(str, ["p", *point]))
        return {"metadata": {"name": name, "values": point}, "patch": [operation]}

    about = {"labels": labels, "digests": {"sha256": hashlib.sha256(text.encode()).hexdigest()}}
    Path("b.json").write_text(text)
    Path("s.json").write_text(json.dumps({"metadata": about, "patches": list(map(patch, points))}))
    return {"models": "b.json", "patches": "s.json"}


def write_plane():
    points = [[x, y] for x in range(200, 2001, 450) for y in (0, 0.2, 0.4)]
    return write_patchset(["m1", "m2"], points, lambda x, y: rate(x + 1000 * y))


def with_limits(masses, limits):
    """No events over no background have the CLs limit ln 10."""
    efficiencies = [math.log(10) / limit if limit else "x" for limit in limits]
    return ps.batch({"mass": masses, "n": 0, "eff": efficiencies}, method="cls")


@pytest.mark.parametrize(
    ("names", "numbers"),
    [
        ("13TeV/m200.txt 13TeV/m1900.txt", [200, 1900]),
        ("125/m125.txt 130/m130.txt", [125, 130]),
        ("m-0p5.txt m-1.25.txt m-5e-2.txt", [0.5, 1.25, 0.05]),
        ("c_-1.txt c_2.txt", [-1, 2]),
        ("m200_w1.txt m300_w2.txt", None),
        ("ee_200.txt mm_200.txt", None),
        ("m200.txt combined.txt", None),
        ("m200.txt", None),
        ("m1TeV.txt m750GeV.txt", None),
        ("m1_TeV.txt m750_GeV.txt", None),
        ("c_n6.txt c_2.txt", None),
        ("minus/c6.txt plus/c2.txt", None),
        ("ctau1e2mm.txt ctau1e3mm.txt", None),
        ("ctau1e-2mm.txt ctau5e-2mm.txt", None),
        ("m200_2e2mu.txt m300_2e2mu.txt", [200, 300]),
        ("c_-1.txt c_+2.txt c_1e+1.txt", [-1, 2, 10]),
        ("m200.txt m300.txt.gz m400.json", [200, 300, 400]),
    ],
)
def test_the_number_that_differs(names, numbers):
    assert differing_number(names.split()) == numbers


def test_a_number_amid_other_text_is_no_mass_and_a_note_says_so(cli):
    files = ["m750GeV.txt", "m1TeV.txt"]
    for card, name in zip(write_cards(), files, strict=False):
        Path(card).rename(name)
    table = ps.batch_models(files, **OPTIONS)
    study = ps.run_study({"model": files} | OPTIONS)
    assert "mass" not in [*table.keys(), *study.columns]
    assert table.upper == pytest.approx([limits_in_events()[0] / rate(m) for m in MASSES[:2]])
    for shown in (repr(table), repr(study), cli(f"interval --model m*V.txt {FLAGS}")[2]):
        assert "is not taken as the mass" in shown
    with pytest.raises(ValueError, match="differ only in one number"):
        table.excluded()
    assert ps.batch_models(["./run2_m700.txt", "run2_m2000.txt"], **OPTIONS).notes == ()


def test_cards_get_their_mass_and_are_drawn_in_its_order(ax):
    table = ps.batch_models(write_cards(), **OPTIONS)
    assert table["mass"].tolist() == MASSES
    ps.plot.limits(pickle.loads(pickle.dumps(table)), ax=ax)
    median, observed = ax.lines
    assert observed.get_xdata().tolist() == sorted(MASSES)
    for line, events in zip((observed, median), limits_in_events(), strict=True):
        assert line.get_ydata() == pytest.approx([events / rate(m) for m in sorted(MASSES)])
    assert ax.get_xlabel() == "Mass"


def test_rows_that_are_no_scan_are_named(ax):
    ps.plot.limits(ps.batch({"source": ["A", r"$\mu\mu$"], "n": [1, 2]}), ax=ax)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["A", r"$\mu\mu$"]


def test_a_patchset_gives_its_labels():
    files = write_patchset(["m", "kind", "upper"], [[2.5, "a", 1], [1, "b", 2]], lambda *_: 1)
    table = ps.batch_models(**files, method="profile")
    assert table.keys()[:6] == ["model", "patch", "m", "kind", "upper_2", "lower"]
    assert [table[name].tolist() for name in ("m", "kind")] == [[2.5, 1], ["a", "b"]]


def test_a_patchset_whose_values_do_not_fit_its_labels_still_gives_limits():
    table = ps.batch_models(**write_patchset(["a", "b"], [[1], [2]], lambda x: x), method="profile")
    assert table.upper[0] == pytest.approx(2 * table.upper[1])
    assert "a" not in table


def test_every_form_of_a_theory_gives_the_known_crossing():
    table = ps.batch_models(write_cards(), **OPTIONS)

    def theory(mass):
        return 3 * math.exp(-mass / 1000)

    ends = [math.log(300 / events) / (1 / 400 + 1 / 1000) for events in limits_in_events()]
    Path("t.csv").write_text(f"# LO\nm [GeV],σ [fb]\n3000,{theory(3000)}\n100,{theory(100)}\n")
    Path("t.dat").write_text(f"0 3  # fb\r\n2000  {theory(2000)}\r\n", encoding="utf-16")
    by_mass = {mass: theory(mass) for mass in (0, 333, 2500)}
    pair = (list(by_mass), list(by_mass.values()))
    for given in (theory, list(map(theory, MASSES)), by_mass, pair, "t.csv", Path("t.dat")):
        observed, expected = table.excluded(given)
        assert [*observed, *expected] == [(200, pytest.approx(end, rel=1e-5)) for end in ends]
    assert table.excluded().observed[0][1] == pytest.approx(
        400 * math.log(100 / limits_in_events()[0]), rel=1e-5
    )


def test_several_ranges_and_a_missing_limit():
    found = with_limits([1, 2, 3, 4, 5, 6, 7], [2, 0.5, 8, 0.5, None, 0.5, 0.5]).excluded()
    assert np.array(found.observed) == pytest.approx(np.array([[1.5, 2.25], [3.75, 4], [6, 7]]))
    assert found.expected is None
    assert "observed: 1.5 to 2.25, 3.75 to 4, 6 to 7" in repr(found)
    assert "ends at 7" in found.notes[0]
    assert "missing at 5" in found.notes[1]


def test_a_theory_is_followed_between_the_points_and_never_beyond_its_own():
    table = with_limits([0, 10], [1, 1])
    assert table.excluded({0: 0.5, 4: 2, 8: 0.5}).observed == [pytest.approx((2, 6))]
    short = table.excluded({2: 5, 3: 5})
    assert (short.observed, "from 2 to 3" in short.notes[0]) == ([(2, 3)], True)
    assert table.excluded(0.5).observed == []


@pytest.mark.parametrize(
    ("theory", "message"),
    [
        (0, "above 0"),
        ([1, 2, 3], "each of the 2 rows"),
        ({0.2: 1, 0.3: 1}, "same units"),
        ("100 1\n100 2\n", "two signals at 100"),
        ("100 1 0.1\n200 2 0.1\n", "line 1: expected two columns"),
        ("100;1,5\n200;2\n300;3\n", "line 1: expected two columns"),
        ("m s\n100 1\n200 nan\n", "line 3"),
        ("xsec,Mass [GeV]\n1,100\n500,200\n", "first column"),
        ("", "two or more"),
    ],
)
def test_a_bad_theory(theory, message):
    if isinstance(theory, str):
        Path("t.txt").write_text(theory)
        theory = "t.txt"
    with pytest.raises(ValueError, match=message):
        with_limits([100, 200], [1, 2]).excluded(theory)


def test_ranges_need_one_row_at_each_place():
    with pytest.raises(ValueError, match=r"same mass \(1\)"):
        with_limits([1, 1, 2], [1, 2, 3]).excluded()
    with pytest.raises(ValueError, match="needs a scan"):
        ps.batch({"n": [1, 2]}).excluded()
    with pytest.raises(ValueError, match="contours"):
        ps.batch_models(**write_plane(), method="profile").excluded()


@pytest.mark.parametrize(
    ("grid", "expected"),
    [
        ([1, 10, 100], True),
        ([30, 10, 100, 10], True),
        ([1, 2, 5, 10, 20], True),
        ([1e-3, 5e-3, 1e-2, 5e-2, 0.1], True),
        ([1, 10, 100, 200, 300, 1000, 10000], True),
        ([400, 500, 600], False),
        ([200, 250, 300, 400, 500, 600, 800, 1000, 1500, 2000, 3000], False),
        ([1, *range(50, 1001, 50)], False),
        ([0, 1, 10, 100], False),
        ([1, 1000], False),
    ],
)
def test_which_grids_are_geometric(grid, expected):
    assert is_geometric(np.array(grid, float)) == expected


def test_power_laws_cross_exactly_on_a_grid_of_decades(ax):
    lifetimes = np.array([1, 10, 100, 1000, 10000])
    table = with_limits(lifetimes, lifetimes / 316)
    found = table.excluded()
    assert found.observed == [(1, pytest.approx(316, rel=1e-5))]
    assert "in the logarithm of mass" in found.notes[-1]
    two_points, decades = ({x: 10 / x for x in own} for own in ((0.5, 2e4), lifetimes))
    for theory in (lambda x: 10 / x, 10 / lifetimes, two_points, decades):
        assert table.excluded(theory).observed == [(1, pytest.approx(3160**0.5, rel=1e-5))]
    ps.plot.limits(table, theory=two_points, ax=ax)
    assert (ax.get_xscale(), ax.get_legend().texts[-1].get_text()) == (
        "log",
        "excluded: 1 to 56.21",
    )


def test_a_theory_and_a_scan_each_keep_their_own_scale():
    found = with_limits([100, 200, 300, 400], [1] * 4).excluded({10: 25, 100: 2.5, 1000: 0.25})
    assert found.observed == [(100, pytest.approx(250, rel=1e-5))]
    assert "theory's grid is geometric" in found.notes[-1]
    falling = {x: math.exp(1 - x / 250) for x in (0, 500, 1000)}
    found = with_limits([10, 100, 1000], [1] * 3).excluded(falling)
    assert found.observed == [(10, pytest.approx(250, rel=1e-4))]


def test_an_end_within_a_wide_linear_step_has_a_note():
    found = with_limits([0, 10, 100, 1000], [0.1, 0.1, 0.5, 2]).excluded()
    assert found.observed == [(0, pytest.approx(550, rel=1e-5))]
    assert "linearly in mass between 100 and 1000" in found.notes[-1]
    assert with_limits([100, 200, 300], [2, 0.5, 2]).excluded().notes == ()


def test_a_contour_on_a_grid_of_decades(ax):
    points = [[mass, life] for mass in (200, 600, 1000) for life in (0.1, 1, 10, 100)]
    files = write_patchset(["m", "ctau"], points, lambda mass, life: rate(mass) / life)
    table = ps.batch_models(**files, **OPTIONS)
    ps.plot.exclusion(table, ax=ax)
    assert (ax.get_xscale(), ax.get_yscale()) == ("linear", "log")
    for contour, events in zip(ax.collections, limits_in_events(), strict=True):
        masses, lives = contour.get_paths()[0].vertices.T
        assert lives == pytest.approx([rate(mass) / events for mass in masses], rel=1e-5)
    low, high = (table[f"expected_{side}_1sigma"][1] * rate(200) for side in ("minus", "plus"))
    masses, lives = ax.patches[0].get_path().vertices.T
    events = (100 * np.exp(-masses / 400) / lives)[(lives > 0.11) & (abs(masses - 600) < 399)]
    assert (events.min(), events.max()) == pytest.approx((low, high), rel=1e-5)


def test_two_labels_in_a_fixed_ratio_are_a_line():
    files = write_patchset(["a", "b"], [[m, m / 2] for m in MASSES], lambda a, _: rate(a))
    assert ps.batch_models(**files, **OPTIONS).excluded().observed[0][0] == 200


def test_two_labels_in_a_power_law_are_a_line():
    files = write_patchset(["a", "b"], [[a, a**2] for a in (1, 10, 100)], lambda a, _: 100 / a)
    end = 100 / limits_in_events()[0]
    assert ps.batch_models(**files, **OPTIONS).excluded().observed == [(1, pytest.approx(end))]


def test_the_figure_marks_the_ranges(ax):
    table = ps.batch_models(write_cards(), **OPTIONS)
    ps.plot.limits(table, theory=1, ax=ax)
    strips = [each.get_paths()[0].get_extents().intervalx for each in ax.collections[-2:]]
    observed, expected = table.excluded()
    assert np.array(strips) == pytest.approx(np.array([*expected, *observed]))
    assert ax.get_yscale() == "log"


def test_contours_and_their_band(ax):
    table = ps.batch_models(**write_plane(), **OPTIONS)
    ps.plot.exclusion(table, "m1", "m2", ax=ax)
    for contour, events in zip(ax.collections, limits_in_events(), strict=True):
        x, y = contour.get_paths()[0].vertices.T
        assert x + 1000 * y == pytest.approx(400 * math.log(100 / events), rel=1e-5)
    inner, outer = (
        400 * math.log(100 / (table[f"expected_{side}_1sigma"][0] * rate(200)))
        for side in ("plus", "minus")
    )
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    image = np.asarray(canvas.buffer_rgba())[::-1]
    places = [(x - 100, 0.1) for x in (inner - 20, inner + 20, outer - 20, outer + 20)]
    filled = [image[int(y), int(x), 0] < 250 for x, y in ax.transData.transform(places)]
    assert filled == [False, True, True, False]


def validated(folder):
    # The validator leaves files open, and uses deprecated parts of jsonschema.
    with warnings.catch_warnings(action="ignore"):
        from hepdata_validator.full_submission_validator import FullSubmissionValidator

        validator = FullSubmissionValidator()
        assert validator.validate(directory=folder), validator.get_messages()
    return yaml.safe_load(Path(folder, "limits.yaml").read_text())


def test_hepdata_takes_a_scan():
    Path("run2_m900.txt").write_text("imax 1\n")
    table = ps.batch_models([*write_cards(), "run2_m900.txt"], significance=True, **OPTIONS)
    table.to_hepdata("out")
    data = validated("out")
    (masses,) = data["independent_variables"]
    assert [cell["value"] for cell in masses["values"]] == [*MASSES, 900]
    by_limit = {x["qualifiers"][0]["value"]: x["values"] for x in data["dependent_variables"]}
    for name, column in (("Observed", "upper"), ("Expected +1 sigma", "expected_plus_1sigma")):
        *values, missing = (cell["value"] for cell in by_limit[name])
        assert (values, missing) == (pytest.approx(table[column][:-1]), "-")


def test_hepdata_takes_any_table():
    columns = {"name": ["μμ: no", ""], "bin": ["100-200", "200-300"], "n": [9, 0], "b": "1+-0.2"}
    ps.batch(columns, expected=True).to_hepdata("out")
    data = validated("out")
    assert data["independent_variables"][1]["values"][0] == {"low": 100, "high": 200}
    assert data["dependent_variables"][1]["header"]["name"] == "Lower limit"


def test_hepdata_keeps_other_work():
    table = with_limits([1, 2], [1, 2])
    table.to_hepdata("out")
    table.to_hepdata("out")
    with open("out/submission.yaml", "a") as file:
        file.write("---\nname: Yields\ndata_file: yields.yaml\n")
    with pytest.raises(ValueError, match="holds other work"):
        table.to_hepdata("out")
    assert "Yields" in Path("out/submission.yaml").read_text()


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("submission.yaml", "Limits on the signal", "Limits on the cross section"),
        ("limits.yaml", "{name: mass}", "{name: mass, units: GeV}"),
        ("limits.yaml", "\ndependent_variables", "\n# Approved\ndependent_variables"),
        ("limits.yaml", ", checksum", "\n#"),
    ],
)
def test_hepdata_keeps_what_was_added_by_hand(cli, name, old, new):
    with_limits([1, 2], [1, 2]).to_hepdata("out")
    with_limits([1, 3], [1, 2]).to_hepdata("out")
    assert validated("out")["independent_variables"][0]["values"][1] == {"value": 3}
    Path("out", name).write_text(Path("out", name).read_text().replace(old, new))
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    with pytest.raises(ValueError, match=f"{name}.* may have been edited"):
        with_limits([1, 4], [1, 2]).to_hepdata("out")
    assert cli("interval -n 1 -b 1 --hepdata out")[:2] == (2, "")
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


@pytest.mark.parametrize(
    ("own", "qualifiers", "columns", "words"),
    [
        ({"cl": "95%", "method": "rw"}, ["95 %", "rw"], {}, "95 % intervals (rw)."),
        ({"monotone": True}, ["90 %", "fc, monotone"], {}, "90 % intervals (fc, monotone)."),
        ({"cl": ["95%", ""]}, ["fc"], {"CL": ["95 %", "90 %"]}, "90 % or 95 % intervals (fc)."),
        ({"method": ["", "rw"]}, ["90 %"], {"Method": ["fc", "rw"]}, "90 % intervals (fc or rw)."),
        ({"cl": ["95%", "x"]}, ["95 %", "fc"], {}, "95 % intervals (fc)."),
    ],
)
def test_hepdata_has_the_level_and_the_method_of_the_rows(own, qualifiers, columns, words):
    table = ps.batch({"mass": [1, 2], "n": 0, "b": 1} | own)
    table.to_hepdata("out")
    data = validated("out")
    assert [x["value"] for x in data["dependent_variables"][0]["qualifiers"][1:]] == qualifiers
    assert {
        variable["header"]["name"]: [cell["value"] for cell in variable["values"]]
        for variable in data["independent_variables"]
    } == {"mass": [1, 2]} | columns
    _, entry = yaml.safe_load_all(Path("out/submission.yaml").read_text())
    assert f"from {words}" in entry["description"]
    assert ("the ranges mix them" in repr(table.excluded(5))) == bool(columns)


def counting(signal):
    return ps.Combination([ps.Experiment(10, signal)], observed=[8])


def test_models_by_mass_are_scanned_like_their_files(ax):
    files = ps.batch_models(write_cards(), significance=True, **OPTIONS)
    models = {np.float64(mass): counting(rate(mass)) for mass in MASSES}
    table = ps.batch_models(models, significance=True, **OPTIONS)
    assert table.keys() == files.keys()
    assert table["mass"].dtype == files["mass"].dtype
    for name in table.keys()[1:-3]:
        assert table[name] == pytest.approx(files[name])
    ends = [400 * math.log(100 / events) for events in limits_in_events()]
    assert [*itertools.chain(*table.excluded())] == [(200, pytest.approx(x)) for x in ends]
    ps.plot.limits(pickle.loads(pickle.dumps(table)), theory=1, ax=ax)
    assert ax.lines[1].get_xdata().tolist() == sorted(MASSES)
    table.to_hepdata("objects")
    files.to_hepdata("files")
    assert validated("objects") == validated("files")


def test_models_by_pairs_have_contours(ax):
    points = [(x, y) for x in range(200, 2001, 450) for y in (0, 0.2, 0.4)]
    table = ps.batch_models({(x, y): counting(rate(x + 1000 * y)) for x, y in points}, **OPTIONS)
    ps.plot.exclusion(table, ax=ax)
    x, y = ax.collections[0].get_paths()[0].vertices.T
    assert x + 1000 * y == pytest.approx(400 * math.log(100 / limits_in_events()[0]), rel=1e-5)
    table.to_hepdata("out")
    variables = validated("out")["independent_variables"]
    assert [own["header"]["name"] for own in variables] == ["x", "y"]
    assert (
        list(zip(*([x["value"] for x in own["values"]] for own in variables), strict=True))
        == points
    )


def test_a_bad_model_spoils_only_its_row_and_a_change_is_shown():
    table = ps.batch_models({1: counting(2), 2.5: counting(1).scale(2)}, method="cls-asymptotic")
    assert table.upper[0] == pytest.approx(
        ps.interval([8], counting(2), method="cls-asymptotic").upper
    )
    assert list(table.errors) == [1]
    assert table.errors[1].startswith("mass 2.5: no observed counts")
    assert "scale 2" in table["model"][1]


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ([1, (2, 3)], {}, "all be pairs"),
        ([(1, 2, 3)], {}, "all be pairs"),
        ([1, math.nan], {}, "finite"),
        ([1, "a"], {}, "a key of models must be a number"),
        (["a", "b"], {}, "dict by mass"),
        ([1, 2], {"mass": 0}, "are for files"),
        ([1, 2], {"patches": "s.json"}, "are for files"),
    ],
)
def test_bad_keys_and_options_beside_models(keys, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ps.batch_models(dict.fromkeys(keys, counting(1)), **options)


def test_models_need_places_and_places_need_models():
    for models in (counting(1), [counting(1)]):
        with pytest.raises(TypeError, match="dict by mass"):
            ps.batch_models(models)
    with pytest.raises(TypeError, match="the model at mass 1 must be a Model"):
        ps.batch_models({1: "card.txt"})


def test_one_command(cli):
    write_cards()
    line = f"interval --model run2_m*.txt {FLAGS} --theory 1"
    status, out, _ = cli(f"{line} --plot p.svg --hepdata out")
    end = 400 * math.log(100 / limits_in_events()[0])
    assert (status, f"observed: 200 to {end:.0f}" in out) == (0, True)
    assert len(validated("out")["dependent_variables"]) == 6
    assert f"excluded: 200 to {end:.0f}" in Path("p.svg").read_text()
    _, out, err = cli(f"{line} --format json")
    assert (len(json.loads(out)["rows"]), "observed: 200 to" in err) == (4, True)
    assert cli(f"interval --model run2_m*.txt {FLAGS} --theory none.csv")[:2] == (2, "")


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ("run2_m*.txt", "same units"),
        ("run2_m200.txt", "needs a scan"),
        ("run2_m*.txt --combine", "needs a scan"),
        ("b.json --patch s.json", "contours"),
        ("b.json --patch s.json --plot p.png", "same units"),
    ],
)
def test_a_theory_that_does_not_fit_is_refused_before_the_work(cli, files, message):
    write_cards()
    write_plane()
    Path("tev.csv").write_text("0.2,3\n2,0.1\n")
    status, out, err = cli(f"interval --model {files} {FLAGS} --theory tev.csv --hepdata out")
    assert (status, out, Path("out").exists()) == (2, "", False)
    assert message in err


def test_a_blind_scan_says_so_in_its_figure_and_in_hepdata(cli):
    write_cards()
    flags = "--scale 2 --blind --theory 1 --plot p.svg --hepdata out"
    assert cli(f"interval --model run2_m*.txt {FLAGS} {flags}")[0] == 0
    assert "excluded by nominal counts: 200 to" in Path("p.svg").read_text()
    _, entry = yaml.safe_load_all(Path("out/submission.yaml").read_text())
    assert "are: scale 2; nominal counts. A dash" in entry["description"]


@pytest.mark.parametrize("name", ["mass", "scale"])
def test_a_study_is_drawn_against_the_number_that_it_varies(name):
    study = {"model": write_cards()}
    if name == "scale":
        write_patchset([name, "width"], [[m, 5] for m in MASSES], lambda m, _: rate(m))
        study = {"model": "b.json", "patch": "s.json"}
    ps.run_study(study | OPTIONS, "results")
    results = ps.load_results("results")
    assert sorted(results.columns[name]) == sorted(MASSES)
    figure = results.plot(y="upper")
    masses, limits = figure.axes[0].lines[0].get_data()
    assert masses.tolist() == sorted(MASSES)
    assert limits == pytest.approx([limits_in_events()[0] / rate(m) for m in masses])
    assert figure.axes[0].get_xlabel().lower() == name
    assert "json" not in figure.get_suptitle()


def test_one_command_for_a_plane_and_for_a_table(cli):
    write_plane()
    assert cli(f"interval --model b.json --patch s.json {FLAGS} --plot p.svg --hepdata out")[0] == 0
    assert "not excluded" in Path("p.svg").read_text()
    assert [x["header"]["name"] for x in validated("out")["independent_variables"]] == ["m1", "m2"]
    Path("t.csv").write_text(f"mass,n,eff\n1,0,{2 * math.log(10)}\n2,0,{math.log(10) / 2}\n")
    assert "observed: 1 to 1.5\n" in cli("batch t.csv --method cls --theory 1 --format text")[1]

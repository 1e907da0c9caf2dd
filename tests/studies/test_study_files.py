"""Reading and checking study files, and opening the files of earlier releases."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import polestat as ps
from polestat._studies.checkpoint import CHECKPOINT, Checkpoint, _checksum
from polestat._studies.runner import prepare

SAMPLES = Path(__file__).parents[1] / "data" / "studies"
EXAMPLES = Path(__file__).parents[2] / "examples"


def content(path):
    return prepare(path, None)[0].content


def written(folder, name, text):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / name


@pytest.mark.parametrize("name", ["coverage-v1.toml", "coverage-v1.yaml"])
def test_a_study_of_format_1_opens_whole(name):
    expected = {
        "title": "Coverage at ±20 %",
        "method": ["fc", "neyman-upper-conditioned"],
        "ensemble": ["fixed", "measured"],
        "cl": [0.9],
        "monotone": [False],
        "background": [1.5, "sideband:6/4"],
        "efficiency.value": [0.8],
        "efficiency.shape": ["lognormal"],
        "efficiency.width": ["20%"],
        "background_efficiency": [1],
        "correlation": [0],
        "truth.efficiency": ["flat:0.8+0.2-0.1"],
        "signal": [0, 0.5, 1, 1.5, 2, 3.25],
        "seed": 7,
        "tolerance": 0.01,
        "plot": [
            {
                "file": ["coverage.svg", "coverage.png"],
                "title": "By method",
                "x": "signal",
                "y": "coverage",
                "rows": "ensemble",
                "columns": "method",
                "only": {"background": [1.5]},
            }
        ],
    }
    assert content(SAMPLES / name).items() >= expected.items()


@pytest.mark.parametrize(
    ("name", "rows", "refused", "tolerance"),
    [("intervals", 16, 2, 1e-5), ("coverage", 48, 0, 0.02), ("toys", 4, 2, 0.05)],
)
def test_results_of_format_1_open_whole(name, rows, refused, tolerance):
    old = ps.load_results(SAMPLES / f"{name}-v1.json")
    assert old.to_dict() == json.loads((SAMPLES / f"{name}-v1.json").read_text())
    assert (len(old.columns["method"]), old.refused, old.version) == (rows, refused, "0.1.0")
    assert old.plot().axes[0].lines
    # The study inside them still runs, and means what the file beside them means.
    assert prepare(old.study, None)[0].content == content(SAMPLES / f"{name}-v1.toml")
    new = ps.run_study(old.study)
    assert old.columns.keys() <= new.columns.keys()
    assert old.summary.keys() <= new.summary.keys()
    for column, values in old.columns.items():
        if values.dtype == float:
            np.testing.assert_allclose(new.columns[column], values, atol=tolerance)
        elif column not in ("notes", "problem", "gaps"):
            assert new.columns[column].tolist() == values.tolist()


def test_a_checkpoint_of_format_1_opens_whole(tmp_path):
    with open(SAMPLES / "intervals-v1.checkpoint", "rb") as file:
        outcomes = [outcome["points"] for outcome in Checkpoint(file).outcomes.values()]
    curves = json.loads((SAMPLES / "intervals-v1.json").read_text())["curves"]
    assert sorted(outcomes, key=str) == sorted((curve["points"] for curve in curves), key=str)
    shutil.copy(SAMPLES / "intervals-v1.checkpoint", tmp_path / CHECKPOINT)
    results = ps.run_study(SAMPLES / "intervals-v1.toml", tmp_path)
    assert results.columns["upper"][0] == pytest.approx(0.91089, abs=1e-5)


def test_newer_formats_are_refused(tmp_path):
    message = "format_version is 2, .* upgrade polestat"
    with pytest.raises(ValueError, match=message):
        ps.run_study({"channels": 3, "format_version": 2})
    newer = '{"format": "polestat-study-results", "format_version": 2}'
    with pytest.raises(ValueError, match=message):
        ps.load_results(written(tmp_path, "newer.json", newer))
    line = _checksum(b'{"format_version": 2}') + b' {"format_version": 2}\n'
    checkpoint = written(tmp_path, CHECKPOINT, line)
    with pytest.raises(ValueError, match=message):
        ps.run_study({"observed": 1}, tmp_path, overwrite=True)
    assert checkpoint.read_bytes() == line


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:500], "not the results.json"),
        (lambda text: "[1, 2]", "not the results.json"),
        (lambda text: text.replace('"curves"', '"other"'), "damaged"),
        (lambda text: text.replace('"lower": [0.0, 0.0]', '"lower": [0.0]', 1), "damaged"),
        (lambda text: re.sub(r'  \{"at".*,\n', "", text, count=1), "rows are missing"),
    ],
)
def test_damaged_results_are_refused(tmp_path, damage, message):
    written(tmp_path, "results.json", damage((SAMPLES / "intervals-v1.json").read_text()))
    with pytest.raises(ValueError, match=message):
        ps.load_results(tmp_path)


@pytest.mark.parametrize("name", ["coverage-v1.toml", "coverage-v1.yaml"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_study_reads_the_same_however_it_was_saved(tmp_path, name, encoding, newline):
    text = (SAMPLES / name).read_text("utf-8").replace("\n", newline).replace(" ", "\u00a0")
    assert content(written(tmp_path, name, text.encode(encoding))) == content(SAMPLES / name)


def test_yaml_values_mean_what_they_look_like(tmp_path):
    text = (
        "signal: [1:20:9.5, 1e-3, 010]\nbackground: 1:3:1\ncl: 95%\ntitle: no\nmonotone: yes\n"
        "seed: 18446744073709551615\ntoys: 1e3\n"
    )
    found = content(written(tmp_path, "study.yml", text))
    assert found["signal"] == [1, 10.5, 20, 0.001, 10]
    assert found["background"] == [1, 2, 3]
    assert (found["cl"], found["title"], found["monotone"]) == ([0.95], "no", [True])
    assert (found["seed"], found["toys"]) == (2**64 - 1, 1000)


LAUGHS = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40))


@pytest.mark.parametrize(
    ("suffix", "text", "message"),
    [
        ("yaml", "observed: 1\ncl: 0.9\ncl: 0.95", "line 3: 'cl' is given twice"),
        ("yaml", "observed: 1\nbackground: 1,5", "has a comma"),
        ("yaml", "observed: 1\nbackground:", "background is empty"),
        ("yaml", "observed: 1\n---\nobserved: 2", "single document"),
        ("yaml", "observed: !!python/name:math.pi ''", "tags are not supported"),
        ("yaml", "observed: &a [*a]", "nested too deeply"),
        pytest.param("yaml", LAUGHS, "aliases", id="aliases"),
        ("yaml", "- 1", "must be a table"),
        ("yaml", "observed: [1", "not valid YAML at line 1"),
        ("yaml", "observed: \x01", "not valid YAML"),
        ("yaml", "observed: 1\nefficiency: {width: 1}\nefficiency.width: 2", "given twice"),
        ("yaml", "", "needs either"),
        ("toml", "observed = 1\nobserved = 2", "only once"),
        ("toml", "signal = 0:20:0.1", "quotes"),
        ("toml", "signal = 10:20:30", "must be a number"),
        ("toml", "observed = 1\nbackground = nan", "finite"),
        ("toml", "[efficiency]\nvalue = 1\nwidth = 0.1\ncl = 0.9", "above every"),
        ("toml", 'observed = 1\n[[plot]]\nfile = "a.png"\ncl = 0.9', "above every"),
        ("toml", 'observed = 1\nbackground = "3±1"'.encode("cp1252"), "line 2 is not UTF-8"),
        ("toml", "```toml\nobserved = 1\n```", "Markdown"),
        pytest.param("toml", "#" * 1_000_001, "1 MB", id="large"),
        ("ini", "observed = 1", "must end in .toml"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, cli, suffix, text, message):
    path = written(tmp_path, f"study.{suffix}", text)
    status, out, err = cli(f"run {path}")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert err.startswith(f"polestat: error: {path}: ")
    assert message in err.removeprefix(f"polestat: error: {path}")
    assert list(tmp_path.iterdir()) == [path]


def plot(**keys):
    return {"method": ["fc", "rw"], "plot": {"file": "a.png", **keys}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"backgrond": 1}, "did you mean 'background'"),
        ({"Methods": "fc"}, "did you mean 'method'"),
        ({"efficiency": {"value": 1, "widht": 1}}, "did you mean 'efficiency.width'"),
        ({"truth": {"eficiency": 1}}, "did you mean 'truth.efficiency'"),
        ({"method": ["fc", "profil"]}, "did you mean 'profile'"),
        ({"method": ["cls", "neyman-upper-conditioned"]}, "more than once"),
        ({"method": []}, "method is empty"),
        ({"observed": 1}, "either"),
        ({"signal": [3, -1]}, "signal must be"),
        ({"signal": [1, 2e7]}, "supported range"),
        ({"cl": [0.9, 95]}, "cl = 95.0: cl must be a fraction"),
        ({"background": [1, 2e7]}, "supported range"),
        ({"background": "sideband:2000000/1000"}, "describe it as a Gaussian"),
        ({"background": True}, "must be a number"),
        ({"background": {"value": 1, "shape": "sideband", "width": 1}}, "COUNT/TAU"),
        ({"background": "3+-1", "monotone": True}, "known exactly"),
        ({"efficiency": {"value": 1}}, "needs a value and a width"),
        ({"efficiency": {"value": "80%", "width": "5%"}}, "plain number"),
        ({"efficiency": {"value": 1, "width": ["10%", 20]}}, "mixes"),
        ({"efficiency": {"value": 1, "width": "10:40%:10%"}}, "% on each number"),
        ({"efficiency": {"value": 1, "width": "-10%"}}, "efficiency"),
        ({"truth": {"background": -1}}, "truth: background"),
        ({"correlation": 0.5}, "correlation"),
        ({"toys": 10.5}, "toys must be a whole number"),
        ({"toys": 10, "tolerance": 0.01}, "no effect"),
        ({"tolerance": 1}, "tolerance must be"),
        ({"signal": "0:1000:0.01", "background": "0:100:1"}, "up to 1000000 rows"),
        ({"background": "0:20000:1"}, "the most is 10000"),
        (plot(colums="method"), "plot 1: unknown key 'colums'; did you mean 'columns'"),
        (plot(x="metod"), "did you mean 'method'"),
        (plot(y="upper"), "y must be one of coverage"),
        (plot(y="mean"), "x must name another key"),
        (plot(rows="method", columns="method"), "different keys"),
        (plot(only={"method": "hill"}), "no method of hill"),
        (plot(file="a.jpg"), "ends in .png"),
        (plot(file="../a.png"), "no folder"),
        (plot(file=["a.png", "a.png"]), "named twice"),
        ({**plot(), "background": "0:20:1"}, "42 curves"),
        ({**plot(rows="background"), "background": "0:20:1"}, "21 rows of panels"),
        ({"plot": {"y": "coverage"}}, "needs a file"),
    ],
)
def test_a_bad_study_is_refused_before_any_work(tmp_path, keys, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ps.run_study({"signal": 1, **keys}, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"observed": [1, 2.5]}, "whole number"),
        ({"observed": [1, 2e7], "background": [1, "1+-0.1"]}, "supported range"),
        ({"method": ["fc", "rw"], "monotone": True}, "only to method fc"),
        ({"background": "3+-1", "monotone": True}, "known exactly"),
        ({"ensemble": "fixed"}, "is for coverage"),
        ({"truth": {"background": 1}}, "is for coverage"),
    ],
)
def test_a_bad_study_of_intervals_is_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        ps.run_study({"observed": 1, **keys})


def test_the_examples_are_valid(cli):
    paths = [*EXAMPLES.glob("*.toml"), *EXAMPLES.glob("*.yaml")]
    assert len(paths) >= 3
    for path in paths:
        status, out, _ = cli(f"run {path} --check")
        assert status == 0
        assert "is valid" in out

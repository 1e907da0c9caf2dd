"""The expected limit and the significance beside the limits of a table."""

import io
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import polestat as ps
from conftest import DATA

ON_OFF = DATA / "tables/onoff.csv"
EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def rows(cli, line):
    status, out, _ = cli(f"{line} --format json")
    assert status == 0
    return json.loads(out)["rows"]


@pytest.mark.parametrize(("asked", "method"), [(True, "fc"), ("profile", "profile")])
def test_every_output_names_the_method_of_the_significance(asked, method):
    table = ps.batch(ON_OFF, method="profile", significance=asked)
    experiment = ps.Experiment(ps.Sideband(50, alpha=0.027))
    assert table["z"][2] == ps.significance(4, experiment, method=method).z
    for output in (table.format("text"), table.format("latex"), table._repr_html_()):
        assert f"intervals (profile); significance by {method}" in output
    assert table.to_dict()["rows"][0]["significance_method"] == method
    assert f",{method}," in table.format("csv").splitlines()[1]
    again = ps.batch(io.StringIO(table.format("csv")), significance=asked)
    assert again.keys() == table.keys()


def test_each_row_has_its_own_default():
    columns = {"n": [6, 6], "b": ["sideband:18/14", "sideband:18.5/14"]}
    table = ps.batch(columns, method="profile", significance=True)
    assert table["significance_method"].tolist() == ["fc", "profile"]
    assert "significance by fc or profile" in table.format()
    assert any("(1 of 2 rows) The significance is by profile" in note for note in table.notes)


@pytest.mark.parametrize("command", ["interval --method profile --significance", "significance"])
def test_a_workspace_with_a_free_factor(cli, command):
    first = rows(cli, f"{command} --model background.json --patch signals.json")[0]
    model = ps.read_model("background.json", patch=("signals.json", "m200"))
    assert first["z"] == ps.significance(None, model, method="profile").z
    assert first.get("significance_method", first.get("method")) == "profile"
    assert "fc cannot take a free parameter" in first["row_notes"]


def test_a_failed_significance_leaves_the_rest_of_its_row():
    options = {"method": "cls-asymptotic", "expected": True}
    table = ps.batch({"n": [2.5, 3], "b": 2}, significance=True, **options)
    assert table.upper[0] == ps.interval(2.5, ps.Experiment(2), method="cls-asymptotic").upper
    assert table["expected_limit"][0] == table["expected_limit"][1]
    assert np.isnan(table["z"]).tolist() == [True, False]
    assert "no significance: " in table.errors[0]

    files = {"models": "background.json", "patches": "signals.json#m300"}
    failed, plain = (ps.batch_models(**files, significance=x, **options) for x in ("fc", False))
    for name in ("upper", "expected_limit"):
        assert failed[name].tolist() == plain[name].tolist()
    assert failed.errors[0].startswith("background.json: no significance: a free parameter")


def test_a_failed_expected_limit_leaves_the_rest_of_its_row(monkeypatch):
    def refuse(*_, **__):
        raise ps.AccuracyError("too hard")

    monkeypatch.setattr("polestat._scans.rows.sensitivity", refuse)
    table = ps.batch({"n": [5], "b": 2}, expected=True, significance=True)
    assert table.upper[0] == ps.interval(5, ps.Experiment(2)).upper
    assert table["z"][0] == ps.significance(5, ps.Experiment(2)).z
    assert "no expected limit: too hard" in table.errors[0]
    study = ps.run_study({"model": "card.txt", "method": "profile", "expected": True}).columns
    assert study["upper"][0] == ps.batch_models("card.txt", method="profile").upper[0]
    assert study["problem"][0] == "no expected limit: too hard"


def test_expected_with_given_counts(cli):
    model, options = ps.read_model("card.txt"), {"method": "cls-asymptotic"}
    (row,) = rows(cli, "interval --model card.txt -n 0,7 --method cls-asymptotic --expected")
    assert row["upper"] == ps.interval([0, 7], model, **options).upper
    assert row["expected_limit"] == ps.sensitivity(model, observed=[0, 7], **options).median

    (row,) = rows(cli, "interval -n 0 -b 3 --monotone --expected --significance")
    assert row["upper"] == pytest.approx(1.08, abs=0.005)
    assert row["expected_limit"] == ps.sensitivity(ps.Experiment(3), monotone=True).median
    assert row["p_value"] == 1


def test_blind(cli):
    model, options = ps.read_model("card.txt"), {"method": "cls-asymptotic"}
    line = "interval --model card.txt --method cls-asymptotic --blind"
    (row,) = rows(cli, f"{line} --expected")
    assert row["expected_limit"] == ps.sensitivity(model, **options).median
    assert row["upper"] == pytest.approx(row["expected_limit"], rel=1e-6)
    assert "for the nominal counts" in cli(f"{line} --expected --format latex")[1]
    _, out, err = cli(f"{line} --format json")
    assert json.loads(out)["upper"] == ps.interval([0.8, 2.5], model, **options).upper
    assert "The counts are the nominal ones" in err
    assert "leave out -n" in cli(f"{line} -n 1,3")[2]


def test_blind_with_a_method_for_whole_counts(cli):
    (row,) = rows(cli, "interval -b 2.5 --blind --expected")
    assert row["expected_limit"] == ps.sensitivity(ps.Experiment(2.5)).median
    assert "upper" not in row


def test_a_model_without_counts_has_its_expected_limit():
    options = {"method": "cls-asymptotic"}
    Path("blind.txt").write_text("imax 1\nbin a a\nprocess s b\nprocess 0 1\nrate 1 3\n")
    table = ps.batch_models(["blind.txt", "card.txt"], expected=True, **options)
    assert table["expected_limit"][0] == ps.sensitivity(ps.Experiment(3), **options).median
    assert np.isnan(table.upper).tolist() == [True, False]
    assert table["row_notes"][0] == "no observed counts"


def test_a_drawn_limit_has_both_errors_and_an_exact_one_zeros():
    Path("exact.csv").write_text("n,b\n1,3\n")
    table = ps.batch_models(["exact.csv", "card.txt"], method="cls", significance="profile")
    assert table.keys()[1:8] == [
        *("lower", "upper", "lower_error", "upper_error"),
        *("p_value", "z", "significance_method"),
    ]
    assert table["lower_error"].tolist() == [0, 0]
    assert table["upper_error"][0] == 0 < table["upper_error"][1]


def test_a_count_that_is_almost_whole_is_taken_as_that(tmp_path):
    path = tmp_path / "searches.csv"
    path.write_text("n,off,alpha\n9.99999974738e-05,4.0004,0.5\n0,4,0.5\n")
    table = ps.batch(path)
    assert table["upper"][0] == table["upper"][1]
    assert "observed taken as a whole number" in table["row_notes"][0]
    assert "whole number" not in str(table["row_notes"][1])


@pytest.mark.parametrize("command", ["significance -n 6 -b 2", "discovery -b 2"])
def test_csv_names_the_method_of_a_significance(cli, command):
    header, row = cli(f"{command} --format csv")[1].splitlines()
    assert dict(zip(header.split(","), row.split(","), strict=True))["method"] == "fc"


def test_the_rows_of_a_long_table_keep_their_order_on_any_threads():
    counts, backgrounds = np.arange(450) % 9, 1 + np.arange(450) / 100
    for threads in (1, 3):
        table = ps.batch({"n": counts, "b": backgrounds}, significance="profile", threads=threads)
        excess = np.maximum(counts, backgrounds)
        z = np.sqrt(2 * (excess * np.log(excess / backgrounds) - excess + backgrounds))
        assert np.maximum(table["z"], 0) == pytest.approx(z, abs=1e-6)


def test_a_table_a_scan_and_a_study_agree_on_a_row():
    Path("one.csv").write_text("n,b\n4,2+-0.5\n")
    options = {"method": "cls-asymptotic", "cl": 0.95, "expected": True}
    search = ps.Experiment("2+-0.5")
    upper = ps.interval(4, search, method="cls-asymptotic", cl=0.95).upper
    median = ps.sensitivity(search, observed=4, method="cls-asymptotic", cl=0.95).median
    for table in (
        ps.batch("one.csv", **options),
        ps.batch_models("one.csv", **options),
        ps.run_study({"model": "one.csv"} | options).columns,
    ):
        assert [*table["upper"], *table["expected_limit"]] == pytest.approx([upper, median])


def test_a_row_has_the_notes_of_its_significance():
    model = ps.Combination([ps.Experiment("0.43 * lnN:1.05", 2)], [7])
    (note,) = ps.significance(None, model, method="fc-profile").notes
    table = ps.batch_models({1: model, 2: model}, method="profile", significance="fc-profile")
    assert note in table["row_notes"][0]

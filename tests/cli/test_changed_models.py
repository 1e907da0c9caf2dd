import csv
import io
import json
import shutil
from pathlib import Path

import pytest

import polestat as ps

EXAMPLES = Path(__file__).parents[2] / "examples"
ASYMPTOTIC = "--method cls-asymptotic"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    shutil.copy(EXAMPLES / "card.txt", tmp_path / "other.txt")
    monkeypatch.chdir(tmp_path)


def rows_of(cli, line):
    status, out, err = cli(f"{line} --format csv")
    assert status == 0, err
    return list(csv.DictReader(io.StringIO(out)))


def limit(model):
    return ps.interval(None, model, method="cls-asymptotic").upper


def both():
    return ps.combine(
        {"card": ps.read_model("card.txt"), "channels": ps.read_model("channels.csv")}
    )


@pytest.mark.parametrize(
    "command",
    [
        f"interval {ASYMPTOTIC}",
        f"hypotest {ASYMPTOTIC}",
        f"sensitivity {ASYMPTOTIC}",
        "significance --method profile",
        "discovery --method profile -s 3",
        "fit",
        "coverage --method profile -s 1 --toys 20 --seed 1",
        "compare --methods profile -s 1 --tolerance 0.05",
    ],
)
def test_every_command_takes_every_change(cli, command):
    flags = "--combine --fix eff=1 'b_*' --channels '*_mm' --scale 2 --blind"
    status, out, err = cli(f"{command} --model card.txt other.txt {flags} --format json")
    assert status == 0, err
    found = json.loads(out)
    assert found["changes"][:4] == [
        "combine card (card.txt), other (other.txt)",
        "fix b_*, eff=1",
        "select *_mm",
        "scale 2",
    ]
    assert found["channels"]["other_mm"]["efficiency"] == pytest.approx(2 * 0.6 * 1.2)


def test_each_of_many_files_is_changed(cli):
    rows = rows_of(cli, f"interval --model card.txt channels.csv --channels ee {ASYMPTOTIC}")
    wanted = limit(ps.Combination([ps.Experiment("0.8 * lnN:1.3", "lnN:1.2")], [1]))
    assert [float(row["upper"]) for row in rows] == pytest.approx([wanted] * 2)
    assert [row["changes"] for row in rows] == ["select ee"] * 2
    status, out, err = cli(f"hypotest --model card.txt channels.csv --fix b_ee {ASYMPTOTIC}")
    assert (status, out.count("fix b_ee")) == (2, 1)
    assert "channels.csv: no parameter matches 'b_ee'" in err


def test_a_combination_has_one_row(cli):
    (row,) = rows_of(
        cli, f"interval --model card.txt channels.csv --combine --expected {ASYMPTOTIC}"
    )
    assert float(row["upper"]) == pytest.approx(limit(both()))


def test_exposures_of_a_model(cli):
    rows = rows_of(cli, f"sensitivity --model card.txt --exposures 1,4 {ASYMPTOTIC} --plot p.png")
    wanted = [limit(ps.read_model("card.txt").scale(x).expected()) for x in (1, 4)]
    assert [row["exposure"] for row in rows] == ["1", "4"]
    assert [float(row["median"]) for row in rows] == pytest.approx(wanted, rel=1e-5)
    notes = cli(f"sensitivity --model card.txt --exposures 1,4,900 {ASYMPTOTIC}")[2]
    assert notes.endswith("no approximation. This holds for the exposure 1, 4.\n")
    rows = rows_of(cli, "discovery --model card.txt --exposures 1,4 --method profile --plot q.png")
    assert float(rows[0]["signal"]) > 1.5 * float(rows[1]["signal"])
    assert Path("p.png").exists()
    assert Path("q.png").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("interval -n 3 --fix jes", "--fix needs --model"),
        ("interval --model card.txt --scale 2", "unless --blind takes the nominal ones"),
        ("hypotest --model card.txt --blind -n 1,2", "leave out -n"),
        ("interval --model card.txt --fix eff=high", "eff"),
        ("interval --model card.txt --combine", "two model files or more"),
        ("interval --model card.txt ./card.txt --combine", "comes twice"),
        ("fit --model card.txt other.txt", "--combine makes them one"),
        ("sensitivity --model card.txt other.txt --exposures 1,2", "takes one model"),
    ],
)
def test_refusals(cli, line, message):
    status, out, err = cli(line)
    assert (status, out) == (2, "")
    assert message in err


def test_a_study_changes_its_models():
    study = {
        "model": ["card.txt", "channels.csv"],
        "combine": True,
        "fix": ["eff=0.5", "b_ee"],
        "channels": "*ee",
        "scale": [1, 3],
        "blind": True,
        "method": "cls-asymptotic",
        "plot": {"file": "reach.png", "x": "scale", "y": "upper"},
    }
    results = ps.run_study(study, "results")
    model = both().fix("b_ee", eff=0.5).select("*ee")
    assert results.columns["upper"] == pytest.approx(
        [limit(model.scale(x).expected()) for x in (1, 3)]
    )
    assert results.columns["changes"][1].endswith("select *ee; scale 3; nominal counts")
    assert "card.txt + channels.csv" in repr(results)
    assert "fix eff=0.5 b_ee" in repr(ps.load_results("results"))
    assert ps.run_study(results.study).format("csv") == results.format("csv")
    with pytest.raises(ValueError, match="fix is for a study with a model"):
        ps.run_study({"observed": 1, "fix": "eff"})


def test_convert_saves_the_changed_model(cli):
    status, output, _ = cli("convert card.txt channels.csv both.json --combine --fix eff --scale 2")
    parts = {"card": ps.read_model("card.txt"), "channels": ps.read_model("channels.csv")}
    assert (status, output[:21]) == (0, "both.json: 4 channels")
    assert ps.read_model("both.json") == ps.combine(parts).fix("eff").scale(2)
    assert cli("convert background.json both.json")[0] == 0
    assert ps.read_model("both.json") == ps.read_model("background.json")


def test_convert_overwrites_no_other_model(cli):
    status, _, error = cli("convert card.txt background.json --combine")
    assert status == 2
    assert "background.json exists and is no saved model" in error
    assert ps.read_model("background.json").poi == "mu"

"""What the cells mean, what the result offers, and the command."""

import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import polestat as ps
from polestat._cli import main

EXAMPLE = Path(__file__).parents[2] / "examples" / "searches.csv"


def upper(observed, *quantities, **options):
    return ps.interval(observed, ps.Experiment(*quantities), **options).upper


def read(text, **options):
    return ps.batch(io.StringIO(text), **options)


def test_every_method_and_shape_matches_interval():
    backgrounds = [
        "2",
        "2+-0.5",
        "flat:2+0.3-0.1",
        "lognormal-peak:2+-1",
        "gamma:2+-1",
        "sideband:6/3",
    ]
    rows = [(method, b) for b in backgrounds for method in (*ps.METHODS, "cls")]
    methods, cells = zip(*rows, strict=True)
    result = ps.batch({"n": 5, "b": cells, "method": methods}, cl=0.95)
    expected = [ps.interval(5, ps.Experiment(b), method=method, cl=0.95) for method, b in rows]
    assert result.errors == {}
    assert list(zip(result.lower, result.upper, strict=True)) == [tuple(e) for e in expected]


def test_all_inputs():
    result = read("n,b,eff,eff_err,bkg_eff,bkg_eff_err,rho\n3,2,0.8,10%,1,±0.1,0.5\n")
    assert result.upper[0] == upper(3, 2, "0.8+-0.08", "1+-0.1", 0.5)


def test_options_are_defaults_for_rows():
    result = read("n,b,method,cl,monotone\n0,3,,,\n0,3,RW,90%,no\n", cl=0.95, monotone=True)
    assert result.upper.tolist() == [upper(0, 3, cl=0.95, monotone=True), upper(0, 3, method="rw")]


def test_width_columns():
    result = read("n,b,b_err\n3,gamma:2,1\n3,2+-1,\n3,2,\n3,2,0\n")
    assert result.upper.tolist() == [upper(3, b) for b in ("gamma:2+-1", "2+-1", 2, 2)]
    assert result["row_notes"].tolist() == ["", "", "no background_error: taken as 0", ""]
    assert read("n,b,b_err [%]\n3,2,25\n").upper[0] == upper(3, "2+-0.5")


@pytest.mark.parametrize(
    ("row", "column", "reason"),
    [
        ("2.5,1,,1,,", "n", "whole number"),
        (",1,,1,,", "n", "no value"),
        ("2,,,1,,", "b", "no value"),
        ("2,-1,,1,,", "b", "-1"),
        ("2,nan,,1,,", "b", "finite"),
        ("2,#DIV/0!,1,1,,", "b", "expected a finite number"),
        ("2,1+-1,1,1,,", "b", "its own width"),
        ("2,1,-1,1,,", "b_err", "0 or more"),
        ("2,1,x,1,,", "b_err", "finite number"),
        ("2,80%,5%,1,,", "b", "unclear"),
        ("2,1,,0,,", "eff", "above 0"),
        ("2,1,,1,fcc,", "method", "did you mean 'fc'"),
        ("2,1,,1,,90", "cl", "0.9"),
    ],
)
def test_a_bad_row_keeps_its_place(row, column, reason):
    result = read(f"title\nn,b,b_err,eff,method,cl\n1,1,0,1,,\n\n{row}\n3,1,0,1,,\n")
    assert list(result.errors) == [1]
    assert result.errors[1].startswith(f"line 5, column '{column}': ")
    assert reason in result.errors[1]
    assert result["row_error"].tolist() == ["", result.errors[1], ""]
    np.testing.assert_array_equal(result.upper, [upper(1, 1), np.nan, upper(3, 1)])


def test_an_empty_interval_is_not_an_error():
    result = read("n,b\n0,10\n", method="neyman")
    assert np.isnan(result.upper[0])
    assert result.errors == {}
    assert "empty interval" in result["row_notes"][0]


def test_other_columns_are_unchanged():
    result = read("id,mass,n,upper,x,x\n007,1.50,1,9,a,b\n")
    header, row = csv.reader(io.StringIO(result.format("csv")))
    assert header == [
        "id",
        "mass",
        "n",
        "upper_2",
        "x",
        "x_2",
        "lower",
        "upper",
        "row_error",
        "row_notes",
    ]
    assert row[:6] == ["007", "1.50", "1", "9", "a", "b"]
    assert (result["id"][0], result["mass"][0], result["upper"][0]) == ("007", 1.5, upper(1))


def test_running_again_replaces_the_results():
    first = ps.batch(EXAMPLE)
    assert read(first.format("csv")).format("csv") == first.format("csv")
    again = ps.batch(pd.DataFrame(first), cl=0.95)
    assert again.keys() == first.keys()
    assert again.upper.tolist() == ps.batch(EXAMPLE, cl=0.95).upper.tolist()


def test_dataframes():
    frame = pd.DataFrame(
        {
            "bkg": [1.234, 2.0, 3.0],
            "n": pd.array([1, None, 3], dtype="Int64"),
            "eff": ["1+-0.1", "1", None],
            "day": pd.to_datetime(["2024-01-02"] * 3),
        }
    ).set_index("bkg")
    before = frame.copy()
    result = ps.batch(frame)
    pd.testing.assert_frame_equal(frame, before)
    assert result.errors[1].startswith("row 1, column 'n'")
    np.testing.assert_array_equal(result.upper, [upper(1, 1.234, "1+-0.1"), np.nan, upper(3, 3)])
    assert result["row_notes"][2] == "no efficiency: taken as 1"
    out = pd.DataFrame(result)
    assert out["upper"].dtype == float
    assert out["day"].tolist() == frame["day"].tolist()
    assert json.loads(result.format("json"))["rows"][1]["upper"] is None


def test_dicts():
    result = ps.batch({"n": np.arange(2), "b": ps.Gamma([1, 2], 0.5), "eff": ps.Flat(1, 0.1)})
    assert result.upper[1] == upper(1, "gamma:2+-0.5", "flat:1+-0.1")
    assert list(ps.batch({"n": np.ma.array([1, 2], mask=[0, 1]), "b": [True, 1]}).errors) == [0, 1]
    with pytest.raises(ValueError, match="equally long"):
        ps.batch({"n": [1, 2], "b": [1]})
    with pytest.raises(TypeError, match="1-D array"):
        ps.batch({"n": np.ones((2, 2))})
    with pytest.raises(TypeError, match="table must be"):
        ps.batch([1, 2])


def test_no_rows():
    result = read("n,b\n")
    assert (len(result), result["upper"].dtype) == (0, float)
    assert result.format("csv") == "n,b,lower,upper,row_error,row_notes\n"
    assert "upper" in repr(result)


def test_text_stays_text():
    result = ps.batch({"n": [1], "<i>": ["=1+$x_1$ <b>"]})
    assert ",'=1+$x_1$ <b>," in result.format("csv")
    assert r"=1+\$x\_1\$ \textless{}b" in result.format("latex")
    assert "<b>" not in result._repr_html_()
    assert "<i>" not in result._repr_html_()
    assert result.to_dict()["rows"][0]["<i>"] == "=1+$x_1$ <b>"


def test_a_long_result_prints_briefly():
    lines = repr(ps.batch({"n": [*range(99), -1], "b": 0})).splitlines()
    assert len(lines) < 40
    assert "1 of 100 rows are bad" in lines[-1]


def test_the_command_reads_standard_input_without_pandas():
    script = (
        "import sys; from polestat._cli import main; status = main(['batch', '-']);"
        "sys.exit(9 if {'pandas', 'openpyxl'} & set(sys.modules) else status)"
    )
    table = "name;n;b\nμ;3;1,5\nbad;x;1\n".encode("utf-16")
    done = subprocess.run([sys.executable, "-c", script], input=table, capture_output=True)
    good, bad = csv.DictReader(io.StringIO(done.stdout.decode()))
    assert done.returncode == 2
    assert (good["name"], float(good["upper"])) == ("μ", upper(3, 1.5))
    assert bad["upper"] == ""
    assert bad["row_error"].startswith("line 3, column 'n'")
    assert bad["row_error"] in done.stderr.decode()


@pytest.mark.parametrize("format", ["text", "json", "csv", "latex"])
def test_the_command_prints_each_format(format, capsys):
    assert main(["batch", str(EXAMPLE), "--format", format, "--cl", "95%"]) == 0
    assert capsys.readouterr().out == ps.batch(EXAMPLE, cl=0.95).format(format)


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".XLSX"])
def test_the_command_writes_files(suffix, tmp_path, capsys):
    path = tmp_path / f"limits{suffix}"
    assert main(["batch", str(EXAMPLE), "-o", str(path)]) == 0
    assert capsys.readouterr().out == ""
    separator = "\t" if suffix == ".tsv" else ","
    saved = pd.read_excel(path) if suffix == ".XLSX" else pd.read_csv(path, sep=separator)
    expected = ps.batch(EXAMPLE).upper
    np.testing.assert_allclose(saved["upper"], expected, rtol=1e-14)
    np.testing.assert_array_equal(ps.batch(path).upper, expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "in.csv"], "is the input"),
        (["-o", "link.csv"], "is the input"),
        (["-o", "out.pdf"], "must end in"),
        (["-o", "out.csv", "--format", "json"], "does not match"),
        (["-o", "missing/out.csv"], "no such folder"),
        (["--keep", "x"], "no such column"),
        (["--sheet", "x"], "xlsx"),
        (["--cl", "90"], "cl must be"),
    ],
)
def test_the_command_refuses(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("in.csv").write_text("n\n1\n")
    Path("link.csv").symlink_to("in.csv")
    assert main(["batch", "in.csv", *arguments]) == 2
    assert message in capsys.readouterr().err
    assert Path("in.csv").read_text() == "n\n1\n"
    assert len(list(tmp_path.iterdir())) == 2


def test_expected_limits_and_significances():
    text = "z,n,b\n0.1,9,3+-1\n0.2,0,0.5\n0.3,x,1\n"
    result = read(text, expected=True, significance="profile")
    assert result.keys()[:3] == ["z_2", "n", "b"]
    expected = ps.sensitivity(ps.Experiment("3+-1")).to_dict()
    assert result["expected_limit"][0] == expected["median"]
    assert result["expected_minus_2sigma"][0] == expected["minus_2sigma"]
    assert result["z"][0] == ps.significance(9, ps.Experiment("3+-1"), method="profile").z
    assert np.isnan(result["p_value"][2])
    assert read(result.format("csv")).keys() == ["z_2", *read(text).keys()[1:]]


@pytest.mark.parametrize(
    "header", ["on,off,alpha", "n_on,n_off,alpha", "n_on,n_off,α", "counts,counts_off,alpha"]
)
def test_on_and_off(header):
    result = read(f"{header}\n4,50,0.027\n4,50,0\n", significance="profile")
    assert result["z"][0] == pytest.approx(1.8042, abs=5e-5)
    assert result.upper[0] == upper(4, ps.Sideband(50, alpha=0.027))
    assert "alpha" in result.errors[1]


@pytest.mark.parametrize(
    "text",
    [
        "on,off\n4,50\n",
        "on,off,alpha,alpha_err\n4,5,1,1\n",
        "on,off,α,Δα\n4,5,1,1\n",
        "on,off,alpha,b\n4,50,0.1,5\n",
        "n,n_off\n4,50\n",
    ],
)
def test_an_off_count_is_never_ignored(text):
    with pytest.raises(ValueError, match="background"):
        read(text)


def test_on_and_off_can_be_labels():
    assert read("n,b,on,off\n3,2,yes,no\n").upper[0] == upper(3, 2)


@pytest.mark.parametrize("delimiter", [" ", ","])
def test_ecsv(tmp_path, delimiter):
    from astropy.table import MaskedColumn, Table

    columns = {
        "source": ["Mrk 421", 'a "b"'],
        "n_on": [4, 9],
        "n_off": [50, 20],
        "alpha": [0.027, 0.2],
    }
    table = Table(columns, meta={"observed": "2020"})
    table["eff"] = MaskedColumn([80.0, 0], mask=[False, True], unit="%")
    table.write(tmp_path / "t.ecsv", delimiter=delimiter)
    result = ps.batch(tmp_path / "t.ecsv")
    assert result["source"].tolist() == columns["source"]
    assert result.upper.tolist() == ps.batch(table).upper.tolist()
    assert result.upper[0] == upper(4, ps.Sideband(50, alpha=0.027), 0.8)


def test_the_significance_of_a_count_that_is_not_whole():
    options = {"method": "cls-asymptotic"}
    assert "only by profile" in read("n,b\n2.5,2\n", significance=True, **options).errors[0]
    assert not read("n,b\n2.5,2\n", significance="profile", **options).errors

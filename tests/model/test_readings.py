"""Input and results that could be taken for something else."""

import datetime
import decimal
import fractions
import io
import re

import numpy as np
import openpyxl
import pytest
from astropy import units
from astropy.table import MaskedColumn, QTable, Table
from uncertainties import ufloat, unumpy

import polestat as ps

EXACT = ps.interval(5, ps.Experiment(3, ps.Gaussian(0.149, 0.044))).upper


def read(text):
    return ps.batch(io.StringIO(text))


def workbook(rows, number_format=None):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    if number_format:
        book.active.cell(2, len(rows[0])).number_format = number_format
    book.save(out)
    return ps.batch(io.BytesIO(out.getvalue()))


def test_in_means_between_the_limits():
    result = ps.interval(5, ps.Experiment(3))
    assert [x in result for x in (0, 2.0, result.upper, 7, -1)] == [True] * 3 + [False] * 2
    assert 0 not in ps.interval(0, ps.Experiment(10), method="neyman")
    gapped = ps.interval(0, ps.Experiment(7))
    assert np.mean(gapped.gaps[0]) in gapped
    several = ps.interval([0, 5], ps.Experiment(3))
    assert several.contains(2).tolist() == [False, True]
    with pytest.raises(TypeError, match="contains"):
        _ = 2 in several
    table = ps.compare(None, ps.Experiment(1), methods=["cls"], signal=[1])
    assert ("cls" in table, "neyman-upper-conditioned" in table, "fc" in table) == (
        True,
        True,
        False,
    )


def test_values_of_the_uncertainties_package_are_exact():
    efficiency = ufloat(0.149, 0.044)
    assert pytest.approx(55.289, abs=1e-3) == EXACT
    assert ps.interval(5, ps.Experiment(3, efficiency)).upper == EXACT
    for column in ([efficiency], efficiency, unumpy.uarray([0.149], [0.044])):
        assert ps.batch({"n": [5], "b": [3], "eff": column}).upper.tolist() == [EXACT]
    assert ps.interval(5, ps.Experiment(3, [efficiency, 1])).upper[0] == EXACT
    study = {"observed": 5, "background": 3, "efficiency": [efficiency]}
    assert ps.run_study(study).columns["upper"].tolist() == [EXACT]


def test_their_correlations_are_not_lost():
    lumi = ufloat(1, 0.1)
    with pytest.raises(ValueError, match="correlated"):
        ps.Experiment(3 * lumi, 0.8 * lumi)
    result = ps.batch({"n": 5, "b": [3 * lumi, ufloat(3, 1)], "eff": [lumi, lumi]})
    assert list(result.errors) == [0]


def test_no_object_is_read_through_its_text():
    class Rounded:
        def __str__(self):
            return "3"

    cells = [Rounded(), datetime.date(2020, 1, 1), fractions.Fraction(1, 3), decimal.Decimal("2.5")]
    result = ps.batch({"n": 5, "b": cells})
    assert list(result.errors) == [0, 1]
    assert result.upper[2:].tolist() == ps.interval(5, ps.Experiment([1 / 3, 2.5])).upper.tolist()


@pytest.mark.parametrize("text", ["80 ± 5 %", "lognormal:80+-5%", "flat:80+5%-3%"])
def test_an_efficiency_that_may_be_in_percent_shows_both_readings(text, cli):
    experiment = ps.Experiment(1, text)
    (note,) = ps.interval(3, experiment).notes
    assert f"read as {experiment.efficiency}" in note
    assert ps.Experiment(1, note.split()[-1]).efficiency.value == 0.8
    assert note in repr(ps.sensitivity(experiment))
    assert "If you meant 80 %" in cli(f"interval -n 3 --efficiency {text.replace(' ', '')}")[2]
    assert note in ps.batch({"n": [3], "eff": text}).notes[-1]
    assert note in repr(ps.run_study({"observed": 3, "efficiency": text}))


def test_other_efficiencies_get_no_such_note():
    assert "meant 80 %" in read("n,eff,eff_err\n3,80,5%\n").notes[-1]
    for text in ("0.8+-5%", "1+-5%", "2.5e6+-8%", "80+-4"):
        assert ps.interval(3, ps.Experiment("2+-5%", text)).notes == ()


def test_a_note_says_where_monotone_differs(cli):
    status, out, err = cli("interval -n 0 -b 2")
    assert (status, out.splitlines()[0]) == (0, "[0, 1.081]")
    assert re.search(r"1\.26\d.*--monotone", err)
    assert "--monotone" in cli("interval -n 0 -b 2 --efficiency 1+-0.1")[2]
    for line in ("-n 0 -b 2 --monotone", "-n 5 -b 2", "-n 0 -b 2 --method cls"):
        assert "monotone" not in cli(f"interval {line}")[2]
    assert "(1 of 2 rows) The tables" in read("n,b\n0,2\n5,2\n").notes[-1]


@pytest.mark.parametrize(
    "value",
    ["#N/A", "#DIV/0!", "#NAME?", "#NV", "#WERT!", "#¡VALOR!", "#\u041d/\u0414", "#名前?", "#####"],
)
def test_an_error_value_is_a_bad_row_in_its_place(value):
    rows = [["n", "b"], [3, 1], [value, 2], [4, value], [4, 1]]
    texts = ["".join(f"{n}{mark}{b}\n" for n, b in rows) for mark in (",", "\t", " ")]
    for result in (*map(read, texts), workbook(rows)):
        assert (len(result), list(result.errors)) == (4, [1, 2])
        assert "error value" in result.errors[1]
    assert list(read(f"n\n3\n{value}\n4\n").errors) == [1]
    assert read(f"name,n\n{value},3\n").upper.size == 1


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("n,b\n3,1\n#4,2\n", 3),
        ("n,b\n3,1\n% 4,2\n", 3),
        ("n b\n3 1\n# 4 2\n", 3),
        ("n,b\n3,1\n#n/a,2\n", 3),
        ("n,b,name\n#4,2\n3,1,x\n", 2),
        ("# %ECSV 1.0\n# ---\n# datatype: [{name: n}, {name: b}]\nn b\n#4 2\n3 1\n# end\n", 5),
        ("n,b\n-,-\n3,1\n", 2),
        ("4,2\nn,b\n3,1\n", 1),
        ("n\n\n3\n\n", 2),
    ],
)
def test_a_skipped_line_that_could_be_a_row_is_named(text, line):
    result = read(text)
    assert len(result) == 1
    assert f"could be a row: line {line}." in result.notes[0]


def test_a_workbook_names_its_skipped_rows_too():
    notes = workbook([[4, 2], ["n", "b"], [3, 1], ["#4", 2], ["# a remark"]]).notes
    assert [note.split(": ")[1] for note in notes] == ["row 1.", "row 4."]


def test_remarks_and_rules_need_no_note():
    assert read("Run 2\nn,b\n--,--\n3,1\n# checked, twice\n#TODO\n\n,\nn,b\n4,1\n").notes == ()


def test_a_repeated_header_in_other_units_is_refused():
    with pytest.raises(ValueError, match="second, different header"):
        read("n,eff\n3,0.8\nn,eff (%)\n3,80\n")


@pytest.mark.parametrize(
    "name", ["Δb", "δb", "∆b", "Δε", "δϵ", "Δ_bkg", "deltab", "dε", "acceptance", "Acc.", "acc_err"]
)
def test_a_column_that_would_lose_an_input_stops_the_run(name):
    with pytest.raises(ValueError, match="looks like"):
        read(f"n,b,eff,{name}\n3,1,0.8,0.1\n")


@pytest.mark.parametrize(
    "text",
    ["n,eff (%),eff_err (%)\n3,80,5\n", "n,eff,eff_err\n3,80%,5%\n", "n,eff (%),eff_err\n3,80,5\n"],
)
def test_the_advice_for_two_percentages_is_accepted(text):
    advice = r"columns named (\w+) and (\w+), write (\S+) with (\S+) or (\S+)$"
    name, width_name, value, *widths = re.search(advice, read(text).errors[0]).groups()
    found = [read(f"n,{name},{width_name}\n3,{value},{width}\n").upper[0] for width in widths]
    assert found == ps.interval(3, ps.Experiment(0, ps.Gaussian(0.8, [0.05, 0.04]))).upper.tolist()


@pytest.mark.parametrize("text", ["80%+-5%", "80%+-5", "gamma:2", "sideband:3+2", "twelve"])
def test_whatever_the_notation_advises_is_accepted(text):
    with pytest.raises(ValueError, match=r"write|as in|such as") as refusal:
        ps.Experiment(text)
    advice = re.split(r"write |as in |such as ", str(refusal.value))[-1]
    for form in re.split(r", | or ", advice):
        ps.Experiment(form)
        assert not ps.batch({"n": [1], "b": form}, method="profile").errors


@pytest.mark.parametrize(
    ("number_format", "sigma"),
    [
        ("0.00_%", 0.2),
        ("0.00*%", 0.2),
        ("0.0;0%", 0.2),
        ("0%", 0.6),
        ('0.0" %"', 0.006),
        ("0%_)", 0.6),
    ],
)
def test_only_a_percent_sign_that_shows_counts(number_format, sigma):
    result = workbook([["n", "b", "b_err"], [3, 3, 0.2]], number_format)
    assert result.upper[0] == ps.interval(3, ps.Experiment(ps.Gaussian(3, sigma))).upper


def test_astropy_tables():
    expected = ps.interval([3, 4], ps.Experiment(1, 0.8)).upper.tolist()
    for kind in (Table, QTable):
        table = kind({"n": [3, 4], "b": [1, 1] * units.count, "eff": [80, 80] * units.percent})
        assert ps.batch(table).upper.tolist() == expected
    masked = Table({"n": MaskedColumn([3, 4], mask=[False, True])})
    assert list(ps.batch(masked).errors) == [1]


def test_astropy_percentages_outside_tables():
    from astropy import units

    found = ps.Experiment(3, ps.Gaussian(80 * units.percent, [5] * units.percent))
    assert found == ps.Experiment(3, ps.Gaussian(0.8, [0.05]))
    assert ps.interval(3, ps.Experiment(3, 80 * units.percent), cl=95 * units.percent).upper == (
        ps.interval(3, ps.Experiment(3, 0.8), cl=0.95).upper
    )

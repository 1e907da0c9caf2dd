"""A table as people save it gives the result of a clean one, or a message that names the cause."""

import codecs
import io
from pathlib import Path

import numpy as np
import pytest

import polestat as ps
from polestat._readers.tables import sources

DATA = Path(__file__).parents[1] / "data" / "tables"
CLEAN = "name,n,b,eff\nZürich,6,12.5±1.5,0.8\nlow,0,3.25,0.001\n"


def upper(observed, background=0.0, efficiency=1.0, **options):
    return ps.interval(observed, ps.Experiment(background, efficiency), **options).upper


def read(text, **options):
    return ps.batch(io.BytesIO(text.encode() if isinstance(text, str) else text), **options)


def assert_clean(result):
    assert result.errors == {}
    assert result.upper.tolist() == [upper(6, "12.5+-1.5", 0.8), upper(0, 3.25, 0.001)]
    assert result["name"].tolist() == ["Zürich", "low"]


@pytest.mark.parametrize(
    "name", ["excel-german.csv", "excel-unicode.txt", "aligned.txt", "savetxt.dat"]
)
def test_saved_files(name):
    assert_clean(ps.batch(DATA / name))


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(encoding):
    result = read(CLEAN.encode(encoding))
    assert_clean(result)
    assert any("Windows-1252" in note for note in result.notes) == (encoding == "cp1252")


def test_a_stated_encoding():
    assert read("name,n\nПик,1\n".encode("cp1251"), encoding="cp1251")["name"][0] == "Пик"
    with pytest.raises(ValueError, match="encoding must be"):
        read(CLEAN, encoding="klingon")


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\r\r\n") + "\x1a",
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("\n", "\n\n,,,\n  \n"),
        CLEAN.replace("\n", '\n# a "comment, n, b\n'),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " "),
        CLEAN.replace(",", "\t").replace("name\t", "name\t\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("name,n,b,eff", "name, N Obs ,BKG,Signal-Efficiency"),
        CLEAN.replace("0.001", "1e−3").replace("0.8", "80 %").replace("±", " +/- "),
        CLEAN.replace("3.25", "\uff13.25\u200b").replace("6", '"=""6"""'),
        CLEAN.replace("eff", "eff (%)").replace("0.8", "80").replace("0.001", "0.1"),
        CLEAN.replace("low", "name,n,b,eff\nlow"),
        "Observed events, background and efficiency\nExported 2024\n" + CLEAN,
        "Observed, 2024\n" + CLEAN,
        "# observed, background, efficiency, cl\n" + CLEAN,
        "\x1b[32m" + CLEAN.replace("eff\n", "eff\x1b[0m\n"),
        "```csv\n" + CLEAN + "```\n",
        "|name|n|b|eff|\n|--|--|--|--|\n|Zürich|6|12.5±1.5|0.8|\n|low|0|3.25|0.001|\n",
    ],
)
def test_spellings(text):
    assert_clean(read(text))


def test_quoted_text_survives():
    result = read('name,n\n"two\n# lines, ""x""",1\n"#3",2\n#4,3\n')
    assert result["name"].tolist() == ['two\n# lines, "x"', "#3"]
    assert any("line 5" in note and "comment" in note for note in result.notes)
    assert read(result.format("csv"))["name"].tolist() == result["name"].tolist()


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("x,3,1,5", "line 3: the header has 3 cells, but this line has 4"),
        ("x,3", "line 3: the header has 3 cells, but this line has 2"),
        ('"x,3,1', "line 3: a quote is not closed"),
    ],
)
def test_a_broken_line_costs_one_row_and_stays_bad(row, reason):
    result = read(f'name,n,b\na,1,1\n{row}\n"c",2,1\n')
    assert list(result.errors) == [1]
    assert result.errors[1].startswith(reason)
    assert result.upper[2] == upper(2, 1)
    assert list(read(result.format("csv")).errors) == [1]


def test_a_number_without_a_name_is_not_dropped():
    assert "column 3 holds a number" in read("n,b,\n3,1,5\n").errors[0]
    assert read(",n,b\n0,3,1\n").upper[0] == upper(3, 1)


@pytest.mark.parametrize(
    ("text", "decimal", "background"),
    [
        ("n;b;eff\n3;1,234;1,0\n", None, 1.234),
        ("n;b;eff\n3;1.234;1.0\n", None, 1.234),
        ("n;b\n3;0,234\n", None, 0.234),
        ("n;b\n3;1,234e1\n", None, 12.34),
        ("n;b\n3;1.234,5\n", None, 1234.5),
        ("n;b\n3;1\u00a0234,5\n", None, 1234.5),
        ('n,b\n3,"1,234.5"\n', None, 1234.5),
        ("n,b\n3,1.234\n", None, 1.234),
        ("n;b\n3;1,234\n", "comma", 1.234),
        ("n;b\n3;1,234\n", "point", 1234),
        ("n;b\n3;1.234\n", "comma", 1234),
    ],
)
def test_decimal_marks(text, decimal, background):
    result = read(text, decimal=decimal)
    assert result.upper[0] == upper(3, background)
    assert result["b"][0] == background


@pytest.mark.parametrize(
    "text",
    ['n,b\n3,"1,234"\n', "n;b\n3;1,234\n", "n;b\n3;1.234\n", "n\tb\teff\n3\t1.234\t0,5\n"],
)
def test_an_ambiguous_number_is_not_guessed(text):
    result = read(text)
    assert np.isnan(result.upper[0])
    assert "could be 1234 or 1.234" in result.errors[0]
    assert result.errors[0].startswith("line 2, column 'b'")


@pytest.mark.parametrize(
    "name",
    [
        "backgroud_error",
        "bkg_eror",
        "bgk_err",
        "bkg_er",
        "bkg_up",
        "b_err_up",
        "bkg_err+",
        "eff_rel_err",
        "effciency",
        "efficency_err",
        "error",
        "sigma",
        "stat_unc",
        "±",
        "db",
        "dEff",
        "corelation",
        "methd",
        "bkg_shape",
        "target_cl",
    ],
)
def test_a_misspelt_input_is_refused_unless_kept(name):
    text = f"n,b,eff,{name}\n3,1,1,0.5\n"
    with pytest.raises(ValueError, match=r"(looks like|one side).*--keep"):
        read(text)
    assert read(text, keep=name).upper[0] == upper(3, 1)


@pytest.mark.parametrize(
    "name",
    [
        "mass",
        "mass_err",
        "n_jets",
        "b_tags",
        "bin",
        "id",
        "lumi",
        "year",
        "expected",
        "signal",
        "n_events",
        "observed_limit",
        "CLs",
    ],
)
def test_other_columns_are_kept(name):
    result = read(f"n,b,eff,{name}\n3,1,1,0.5\n")
    assert result.upper[0] == upper(3, 1)
    assert result[name][0] == 0.5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("obsreved,b\n1,2\n", "no column is named observed.*'obsreved', 'b'"),
        ("n,b,bkg\n1,2,3\n", "'b' and 'bkg' both give background"),
        ("n,expected\n1,2\n", "looks like background"),
        ("n,eff_err\n1,0.2\n", "no column gives efficiency"),
        ("n,b\n1,2\nb,n\n3,4\n", "line 3 is a second, different header"),
        (codecs.BOM_UTF8 + b"n\n\xff\n", "line 2 is not valid utf-8"),
        (b"\xd0\xcf\x11\xe0....", r"old \.xls"),
        (b"\x89PNG\0\0\0\rIHDR", "neither text nor"),
        (b"PK\x03\x04 broken", "damaged"),
    ],
)
def test_an_unreadable_table(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_size_limits(monkeypatch):
    with pytest.raises(ValueError, match="more than 1,000,000 rows"):
        read("n\n" + "1\n" * 1_100_000)
    with pytest.raises(ValueError, match="more than 1,000,000 rows"):
        ps.batch({"n": np.zeros(1_000_001)})
    with pytest.raises(ValueError, match="more than 1,000 columns"):
        read("n" + ",x" * 1000)
    with pytest.raises(ValueError, match="characters in a line"):
        read("n\n" + "1" * 200_000)
    monkeypatch.setattr(sources, "MOST_BYTES", 10)
    with pytest.raises(ValueError, match="more than 10 bytes"):
        read(CLEAN)


@pytest.mark.parametrize(
    ("columns", "cells", "background"),
    [
        ("bkg_err_up,bkg_err_down", "0.5,0.3", "3+0.5-0.3"),
        ("b_err-,b_err+", "-0.3,+0.5", "3+0.5-0.3"),
        ("background error (low),Background Error High", "10%,0.5", "3+0.5-0.3"),
        ("b_errp,b_errn", "0.5,0.3", "3+0.5-0.3"),
        ("bkg_unc_plus,minus_err_bkg", "0.5,0.3", "3+0.5-0.3"),
        ("bkg_stat,bkg_syst", "0.3,0.4", "3+-0.5"),
        ("b_stat_err,sigma_b_sys", "0.3,", "3+-0.3"),
        ("bkg_stat,bkg_syst_up,bkg_syst_dn", "0.3,0.4,0", "3+0.5-0.3"),
    ],
)
def test_columns_of_widths(columns, cells, background):
    assert read(f"n,b,{columns}\n4,3,{cells}\n").upper[0] == pytest.approx(
        upper(4, background), rel=1e-12
    )


def test_widths_that_do_not_go_together():
    with pytest.raises(ValueError, match="may be the total"):
        read("n,b,b_err,b_syst\n4,3,1,1\n")
    with pytest.raises(ValueError, match="the same width"):
        read("n,b,b_err,b_err_up,b_err_down\n4,3,1,1,1\n")
    errors = read("n,b,b_err_up,b_err_down\n4,3,1,\n4,3,-1,1\n4,2 * lnN:1.1,1,1\n").errors
    assert "other side" in errors[0]
    assert "0 or more" in errors[1]
    assert "its own width" in errors[2]


def test_cells_hold_sums_products_and_names():
    quantities = "(sideband:4 * 0.16) + (0.22 * lnN:1.3@x)", "binomial:50/100 * lnN:1.1@x"
    for mark in (",", "\t", "   "):
        assert read(f"n{mark}b{mark}eff\n2{mark}{mark.join(quantities)}\n").upper[0] == upper(
            2, *quantities
        )
    assert read("n;b\n2;3,2(4)\n").upper[0] == upper(2, "3.2+-0.4")
    study = ps.run_study({"observed": 2, "background": ["0.22 * lnN:1.3", quantities[0]]})
    assert study.columns["upper"].tolist() == [upper(2, "0.22 * lnN:1.3"), upper(2, quantities[0])]

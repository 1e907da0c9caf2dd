"""Users' text stays text in every format, and numbers keep their digits."""

import csv
import io
import json
import math

import numpy as np
import pytest

from polestat._output.formats import Shown, Table, inert, json_text, limit_digits, rounded


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+A1", "@SUM(A1)", " =1", "\t=1", "\r=1"])
def test_formulas_are_disarmed(text):
    assert inert(text) == "'" + text


@pytest.mark.parametrize("text", ["-1", "+1.5e-3", "-1,5", "-20%", "-", "1+-0.2", "a=b"])
def test_other_text_is_left_alone(text):
    assert inert(text) == text


@pytest.mark.parametrize("separator", [",", "\t"])
def test_csv_reads_back(separator):
    cells = ["#1", 'a"b', "a,b", "a\tb", "a\rb", "a\nb", " a ", ""]
    text = Table(cells, [[0.1 + 0.2, 3.0, None, math.nan, True, 7, Shown(1.25, "1"), -1.0]])
    header, row = csv.reader(io.StringIO(text.csv(separator), newline=""), delimiter=separator)
    assert header == cells
    assert row == ["0.30000000000000004", "3", "", "", "true", "7", "1.25", "-1"]


def test_csv_hides_no_formula_behind_another_separator():
    assert Table(["a;=1"], [["a\t=1"], [None]]).csv() == '"a;=1"\n"a\t=1"\n""\n'


def test_latex():
    lines = Table(["a_b", "x"], [["[1] 5% & \\input{x}", 1.5e-9], ["1+-2", math.inf]]).latex()
    assert r"a\_b & x \\" in lines
    assert r"{[}1] 5\% \& \textbackslash{}input\{x\} & $1.500 \times 10^{-9}$ \\" in lines
    assert r"1$\pm$2 & $\infty$ \\" in lines


def test_html():
    html = Table(["<x>"], [["<x> & $y$"]]).html("<x>", ["<x>"])
    assert "<x>" not in html
    assert html.count("&lt;x&gt;") == 4
    assert "mathjax_ignore" in html


def test_text_is_aligned_and_has_no_control_characters():
    assert Table(["a", "b"], [["x\x1by", 1.0], ["z", None]]).text() == "a        b\nx y  1.000\nz\n"


def test_json_is_strict():
    value = {"a": np.array([1.5, np.nan, np.inf]), "b": (1, True, None, "x")}
    assert json.loads(json_text(value)) == {"a": [1.5, None, "inf"], "b": [1, True, None, "x"]}


def test_rounding():
    assert [rounded(x) for x in (-0.0, 1.0, 123456.7, 1.23456e-7)] == [
        "0",
        "1.000",
        "123457",
        "1.235e-07",
    ]
    assert [limit_digits(0, 5), limit_digits(10000, 10001), limit_digits(0, math.inf)] == [4, 7, 4]

"""Workbooks."""

import datetime
import io
import time
import zipfile

import openpyxl
import pytest

import polestat as ps


def upper(observed, *quantities, **options):
    return ps.interval(observed, ps.Experiment(*quantities), **options).upper


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    return book


def read(book, edits=(), **options):
    """`edits` change the XML to what programs other than openpyxl write."""
    saved, edited = io.BytesIO(), io.BytesIO()
    book.save(saved)
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(edited, "w", zipfile.ZIP_DEFLATED) as new:
        parts = {name: old.read(name).replace(b" />", b"/>") for name in old.namelist()}
        for before, after in edits:
            assert any(before in part for part in parts.values())
            parts = {name: part.replace(before, after) for name, part in parts.items()}
        for name, part in parts.items():
            new.writestr(name, part)
    return ps.batch(io.BytesIO(edited.getvalue()), **options)


def test_a_table_among_other_things():
    rows = [
        ["Observed"],
        [],
        [None, "N obs", "Bkg"],
        [None, 3, 1.234],
        [],
        ["# x"],
        [None, "2", "1,5"],
    ]
    rows.append([None, 1, datetime.date(2024, 5, 1)])
    result = read(workbook(about=[["Read me"]], data=rows), [(b'ref="A1:C8"', b'ref="A1"')])
    assert result.upper[:2].tolist() == [upper(3, 1.234), upper(2, 1.5)]
    assert result.errors[2].startswith("row 8, column 'Bkg': background '2024-05-01'")


def test_several_tables_need_a_choice():
    book = workbook(a=[["n"], [1]], b=[["n"], [2]])
    with pytest.raises(ValueError, match=r"'a', 'b' each hold a table.*--sheet"):
        read(book)
    with pytest.raises(ValueError, match="sheet must be one of 'a', 'b'"):
        read(book, sheet="c")
    assert read(book, sheet="b").upper[0] == upper(2)


def test_percent_cells_mean_what_they_show():
    book = workbook(a=[["n", "b", "b_err", "eff"], [3, 2, 0.25, 0.8], [3, 2, 25, 0.8]])
    page = book["a"]
    page["C2"].number_format = page["D2"].number_format = "0.0%"
    page["C3"].number_format = '0"%"'
    assert read(book).upper.tolist() == [upper(3, "2+-0.5", 0.8)] * 2


def test_merged_cells_hold_for_each_row():
    book = workbook(a=[["n", "cl"], [1, 0.95], [2], [3]])
    book["a"].merge_cells("B2:B3")
    assert read(book).upper.tolist() == [upper(1, cl=0.95), upper(2, cl=0.95), upper(3)]


def test_formulas_need_a_saved_result():
    book = workbook(a=[["n", "b", "b_err"], [3, 2, "=B2/4"]])
    assert read(book, [(b"<v/>", b"<v>0.5</v>")]).upper[0] == upper(3, "2+-0.5")
    zero = (b"<v/>", b"<v>0</v>")
    assert read(book, [zero, (b'fullCalcOnLoad="1"', b"")]).upper[0] == upper(3, 2)
    for edits in ([], [zero]):
        assert "'=B2/4' is a formula without a saved result" in read(book, edits).errors[0]


def inserted(end, make):
    """An edit that puts XML before a closing tag. The XML is made only when it is needed."""
    return lambda: (end, make().encode() + end)


def numbered(template, count, first=3):
    return "".join(template.format(i) for i in range(first, first + count))


LAST_ROW = b"</row></sheetData>"
BLOATED = {
    "a row of more than 16,384 cells": inserted(LAST_ROW, lambda: "<c/>" * 2_000_000),
    "a row of more than": inserted(LAST_ROW, lambda: numbered("<c><v>{}</v></c>", 100_000)),
    "entries for styles": inserted(b"</cellXfs>", lambda: "<xf/>" * 600_000),
    "for styles and names": inserted(b"</cellXfs>", lambda: numbered('<xf xfId="{}"/>', 100_000)),
    "far more entries": inserted(b"</sheetData>", lambda: f"<row>{'<c/>' * 900}</row>" * 2000),
    "more entries than its size": inserted(b"</worksheet>", lambda: "<a>" * 10**6 + "</a>" * 10**6),
    "far more text": inserted(b"</sheetData>", lambda: " " * 40_000_000),
    "counting the empty ones": inserted(
        b"</sheetData>", lambda: numbered('<row r="{0}"><c r="XFD{0}"/></row>', 5000)
    ),
    "merged cells overlap": inserted(
        b"</worksheet>",
        lambda: "<mergeCells>" + numbered('<mergeCell ref="B2:B{}"/>', 99) + "</mergeCells>",
    ),
    "more sheets": inserted(b"</sheets>", lambda: numbered('<sheet name="s{}"/>', 5000)),
    "XML entities": lambda: (b"<worksheet", b'<!DOCTYPE x [<!ENTITY a "b">]><worksheet'),
}


@pytest.mark.parametrize("message", BLOATED)
def test_a_small_file_is_refused_quickly(message):
    edit, start = BLOATED[message](), time.process_time()
    with pytest.raises(ValueError, match=message):
        read(workbook(a=[["n", "b"], [3, 2]]), [edit])
    assert time.process_time() - start < 5


def test_a_constant_table_is_no_padding():
    result = read(workbook(a=[["n", "b", "eff", "note"], *[[3, 2, "1", "x"]] * 8000]))
    assert result.upper.tolist() == [upper(3, 2)] * 8000


def test_written_text_is_never_a_formula(tmp_path):
    names = ["=1+1", "@x", "#N/A", "-x", "a\x07b"]
    ps.batch({"n": 1, "=name": names}).save(tmp_path / "out.xlsx")
    page = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert [cell.value for cell in page["B"]] == ["=name", *names[:-1], "a b"]
    assert {cell.data_type for cell in page["B"]} == {"s"}
    assert page["D2"].value == pytest.approx(upper(1), rel=1e-14)

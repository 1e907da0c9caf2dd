"""Tables with a channel in each row."""

import re
from pathlib import Path

import pytest

import polestat as ps
from conftest import DATA

EXAMPLES = Path(__file__).parents[2] / "examples"
TOTAL = (DATA / "tables/total-row.csv").read_text()
PROCESSES = (DATA / "tables/process-columns.csv").read_text()


@pytest.fixture
def read(tmp_path):
    def run(text, **options):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return ps.read_model(tmp_path / "t.csv", **options)

    return run


def test_a_table_of_channels():
    table, card = (ps.read_model(EXAMPLES / name) for name in ("channels.csv", "card.txt"))
    assert list(table.channels) == ["ee", "mm"]
    assert ps.interval(table.observed, table, method="profile").upper == pytest.approx(
        ps.interval(card.observed, card, method="profile").upper
    )


def test_equal_cells_are_independent(read):
    assert len(read("n,b,eff\n3,2+-1,1\n4,2+-1,0\n").parameters) == 2


@pytest.mark.parametrize(
    "name", ["Total", "TOTAL:", "Sum", "all channels", "Combined", "SR total", "Total (e+m)", "Σ"]
)
def test_a_row_named_as_a_total(read, name):
    text = TOTAL.replace("Total,17", f"{name},20")
    with pytest.raises(ValueError, match=re.escape(f"line 5: {name!r} is named as a total")):
        read(text)
    assert list(read(text, keep=name).channels) == ["ee", "mm", "em", name]


@pytest.mark.parametrize(
    "row", ["x,17,13.6+-1.4,5.2", "x,17,14,5.2", "x,17,13.6 * lnN:1.1,5.2+-0.1"]
)
@pytest.mark.parametrize("line", [2, 5])
def test_a_row_of_sums(read, row, line):
    lines = TOTAL.splitlines()[:-1]
    lines.insert(line - 1, row)
    with pytest.raises(ValueError, match=f"line {line}: .* of 'x' are the sums .* --keep 'x'"):
        read("\n".join(lines))
    assert len(read("\n".join(lines), keep="x").channels) == 4


def test_the_limit_without_the_total(read):
    model = read(TOTAL.partition("Total")[0])
    found = ps.interval(model.observed, model, method="cls-asymptotic", cl=0.95)
    assert found.upper == pytest.approx(2.085, abs=5e-4)


def test_a_total_from_the_shell(cli):
    status, _, error = cli(f"interval --model {DATA}/tables/total-row.csv --method profile")
    assert (status, "--keep 'Total'" in error) == (2, True)
    assert (
        cli(f"interval --model {DATA}/tables/total-row.csv --method profile --keep Total")[0] == 0
    )


@pytest.mark.parametrize(
    "text",
    [
        TOTAL.replace("Total,17", "sum_pt,16"),
        TOTAL.replace("Total", "x").replace("5.2", "1.2"),
        TOTAL.replace("Total", "x").replace("13.6", "11"),
        "channel,n,b,eff\nee,3,2,1\nmm,3,2,1\n",
        "channel,n,b,eff\nTotal,3,2,1\n",
        "n\n1\n2\n3\n",
        ",n,b,decay\n0,3,2,2e2mu\n1,4,2,4e\n",
        "n,b,eff,year\n3,2,1,2018\n",
    ],
)
def test_tables_that_only_look_suspicious(read, text):
    assert len(read(text).channels) == text.count("\n") - 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("n,b\n3,x\n", "line 2"),
        ("n,b,cl\n3,2,0.9\n", "option of one row"),
        (TOTAL.replace("channel", "category"), "line 5: 'Total' is named as a total.* --keep '4'"),
        (TOTAL.replace("17,13.6+-1.4,5.2", ",,"), "line 5: 'Total' is named as a total"),
        (PROCESSES, "gives the background, while .* 'ttbar', 'wjets' .* named background.* --keep"),
        ("n,b,yield\n3,2,1.5\n", "gives the signal, while .* 'yield' .* named efficiency.* --keep"),
        ("n,b,signal\n3,2,1.5+-0.2\n", "gives the signal, while .* 'signal'"),
        ("n,ttH,VV\n3,2e-1,1\n", "the background or the signal, while .* 'ttH', 'VV'"),
        ("n,b,eff,lumi\n3,2,1,2.5%\n", "percentages in 'lumi' .* lnN:1.05@lumi.* --keep"),
        ("n,b,eff,JES (%)\n3,2,1,5\n", r"percentages in 'JES \(%\)'"),
        ("bin,n,b\nee,3,2\nmm,-1,2\n", r"line 3: observed must be 0 or more.*channel mm"),
        ("bin,n,b\nee,three,2\n", r"line 2, column 'n': .*channel ee"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_the_advice_on_unused_columns_works(read):
    assert read(PROCESSES, keep=["ttbar", "wjets"]).channels["ee"].background == 0
    model = read("n,background,efficiency\n12,(6+-1) + 3.5,9.5 * lnN:1.05@lumi\n")
    assert model.channels["1"] == ps.Experiment(
        ps.Gaussian(6, 1) + 3.5, 9.5 * ps.LnN(1.05).named("lumi")
    )


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("bin,n,b\nee,3,2\nEE,4,2\n", "channels .* case: ee and EE"),
        ("n,b\n3,lnN:1.1@jes\n4,lnN:1.1@JES\n", "parameters .* case: jes and JES"),
        ("n,b\n3,2\n4,3\n7,5\n", r"of '3' \(line 4\) are the sums of all others"),
    ],
)
def test_notes(read, text, note):
    (found,) = read(text)._notes
    assert re.search(note, found)


def test_counts_near_a_whole_number(read):
    model = read("on,off,alpha\n1e-4,29.9999,0.2\n")
    assert model == read("on,off,alpha\n0,30,0.2\n")
    assert "29.9999 as 30 (the sideband of channel 1), 0.0001 as 0 (channel 1)" in model._notes[0]


def test_an_off_count_that_is_not_whole(read, tmp_path):
    # Cousins, Linnemann and Tucker, arXiv:physics/0702156.
    model = read(f"on,off,alpha\n6,18.78,{1 / 14.44}\n")
    found = ps.significance(model.observed, model, method="profile")
    assert found.z == pytest.approx(2.82, abs=0.005)
    table = ps.batch(tmp_path / "t.csv", method="profile", significance="profile")
    assert table["z"][0] == pytest.approx(found.z)
    assert "whole number" in ps.batch(tmp_path / "t.csv", method="fc").errors[0]


def test_a_bad_count_names_its_channel():
    with pytest.raises(
        ValueError, match="channel mm: observed must be a finite count >= 0, got -1"
    ):
        ps.Combination({"ee": ps.Experiment(1), "mm": ps.Experiment(2)}, [3, -1])

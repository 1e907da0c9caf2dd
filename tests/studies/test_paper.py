"""polestat paper, on a reduced grid."""

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest

import polestat as ps
from polestat._paper import write_paper

REDUCED = {
    "open": {
        "signal": [3, 6],
        "background": [0],
        "efficiency": {"value": 1, "shape": "gaussian", "width": ["0%", "40%"]},
    },
    "figure3": {"efficiency": {"value": 1, "width": ["0%", "20%"]}},
}
NAMES = ["table1", "figure1", "figure2", "figure3"]
NAMES += [f"open-study-{name}" for name in ("fc", "rw", "hill", "summary")]


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper") / "new"
    with mpl.rc_context({"savefig.dpi": 40}):
        assert write_paper(folder, _changes=REDUCED).startswith("Table 1")
    return folder


def test_every_figure_is_written_with_its_data(paper):
    expected = {f"{name}.{suffix}" for name in NAMES for suffix in ("csv", "png", "pdf")}
    assert {path.name for path in paper.iterdir()} == expected
    for name in NAMES:
        assert (paper / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (paper / f"{name}.pdf").read_bytes().startswith(b"%PDF")


def test_table_1_agrees_with_the_printed_one_but_for_two_cells(paper):
    table = pd.read_csv(paper / "table1.csv")
    assert table.fc_upper[:3].tolist() == pytest.approx([1.709, 1.672, 1.576], abs=1e-3)
    assert table.fc_printed_upper[:3].tolist() == [1.65, 1.5, 1.35]
    assert np.flatnonzero(abs(table.fc_upper - table.fc_printed_upper) > 0.1).tolist() == [1, 2]
    assert abs(table.rw_upper - table.rw_printed_upper).max() < 0.1


@pytest.mark.parametrize(("name", "method"), [("figure1", "fc"), ("figure2", "rw")])
def test_figures_1_and_2_hold_the_fixed_coverage(paper, name, method):
    curves = dict(list(pd.read_csv(paper / f"{name}.csv").groupby("efficiency_shape")))
    assert sorted(curves) == ["flat", "gaussian", "lognormal", "none"]
    for shape, curve in curves.items():
        search = ps.Experiment(3, 1 if shape == "none" else f"{shape}:1+-0.4")
        direct = ps.coverage(5, search, method=method, ensemble="fixed").value
        assert np.interp(5, curve.signal, curve.coverage) == pytest.approx(direct, abs=1e-6)


def test_figure_3_shows_no_added_coverage(paper):
    table = pd.read_csv(paper / "figure3.csv")
    assert table.exact.tolist() == [True] * 4
    assert table["mean"].between(0.905, 0.912).all()


def test_the_open_study_reproduces_the_papers_two_points(paper):
    table = pd.read_csv(paper / "open-study-fc.csv")
    assert table.efficiency_width.tolist() == [0, 0, 0.4, 0.4]
    assert table.coverage.tolist() == pytest.approx([0.917, 0.918, 0.935, 0.941], abs=1.5e-3)
    summary = pd.read_csv(paper / "open-study-summary.csv")
    assert summary.method.tolist() == ["fc", "fc", "rw", "rw", "hill", "hill"]
    assert (summary.minimum[1], summary.minimum_at[1]) == (table.coverage[2], 3)


def test_the_command_does_not_overwrite_unasked(paper, cli):
    status, out, err = cli(f"paper {paper}")
    assert (status, out) == (2, "")
    assert "--overwrite" in err


def test_without_uncertainty_only_rw_undercovers(paper):
    fc, rw = (pd.read_csv(paper / f"figure{i}.csv").query("efficiency_width == 0") for i in (1, 2))
    assert rw.coverage.min() < 0.88
    assert fc.coverage.min() > 0.9 - 1e-6

"""The numbers, tables and plots of a study."""

import csv
import io
import json

import numpy as np
import pandas as pd
import pytest

import polestat as ps


def rows(results):
    return pd.DataFrame(results.columns).to_dict("records")


def experiment(row, prefix=""):
    names = ("background", "efficiency", "background_efficiency", "correlation")
    return ps.Experiment(*(row[prefix + name] for name in names))


def test_intervals_are_those_of_interval_for_every_method_and_shape():
    shapes = ["gaussian", "flat", "lognormal", "lognormal-peak", "gamma"]
    results = ps.run_study(
        {
            "observed": np.array([4, 0]),
            "method": ps.METHODS[:-1],
            "cl": "95%",
            "background": [2, ps.Sideband(6, 3)],
            "efficiency": {"value": 0.5, "shape": shapes, "width": [0, "10%"]},
        }
    )
    assert len(rows(results)) == 2 * len(ps.METHODS[:-1]) * 2 * 5 * 2
    for row in rows(results):
        stated = ps.Experiment(row["background"], f"{row['efficiency_shape']}:0.5+-0.05")
        assert row["efficiency_width"] == 0.5 * row["efficiency_relative_width"]
        assert experiment(row) == stated or not row["efficiency_width"]
        direct = ps.interval(row["observed"], experiment(row), method=row["method"], cl=0.95)
        np.testing.assert_allclose([row["lower"], row["upper"]], list(direct), rtol=1e-6)
        assert (row["is_empty"], row["notes"]) == (direct.is_empty, " ".join(direct.notes))


def test_coverage_and_its_summary_are_those_of_coverage():
    signals = [3, 0.5, 1]
    results = ps.run_study(
        {
            "signal": signals,
            "method": ["rw", "profile", "bayes"],
            "ensemble": ["fixed", "varied", "measured"],
            "background": "sideband:4/2",
            "truth": {"background": "sideband:6/2", "efficiency": 0.9},
        }
    )
    for i, row in enumerate(pd.DataFrame(results.summary).to_dict("records")):
        direct = ps.coverage(
            signals,
            ps.Experiment("sideband:4/2"),
            truth=ps.Experiment("sideband:6/2", 0.9),
            method=row["method"],
            ensemble=row["ensemble"],
        )
        assert experiment(row, "true_") == direct.truth
        assert results.columns["coverage"][3 * i : 3 * i + 3].tolist() == direct.value.tolist()
        summary = direct.summary().to_dict()
        for name in ("minimum", "minimum_at", "mean", "error", "exact"):
            assert row[name] == summary[name]
    assert results.summary["exact"].tolist() == [True, True, False] * 3


def test_a_wide_range_is_summarised_on_its_grid():
    results = ps.run_study({"signal": [10, 100_000], "ensemble": "fixed"})
    assert not results.summary["exact"][0]
    assert results.summary["minimum"][0] == results.columns["coverage"].min()
    assert results.summary["mean"][0] == pytest.approx(results.columns["coverage"].mean())


def test_the_toys_of_a_curve_depend_only_on_its_own_values():
    study = {"signal": [1, 2], "ensemble": "fixed", "toys": 500, "seed": 5}
    both = ps.run_study({**study, "background": [1, 2]})
    alone = ps.run_study({**study, "background": 2})
    assert rows(both)[2:] == rows(alone)
    other = ps.run_study({**study, "background": 2, "seed": 6})
    assert len({*both.columns["seed"], *other.columns["seed"]}) == 3
    seed = alone.columns["seed"][0]
    direct = ps.coverage([1, 2], ps.Experiment(2), ensemble="fixed", toys=500, seed=seed)
    assert alone.columns["coverage"].tolist() == direct.value.tolist()


def test_the_files_hold_the_results_and_load_again(tmp_path, cli):
    study = tmp_path / "scan.toml"
    study.write_text('signal = "0:2:1"\nbackground = [1, 2]\nseed = 4\nplot.file = "a.pdf"')
    status, out, _ = cli(f"run {study} --format csv")
    folder = tmp_path / "scan-results"
    names = ["a.pdf", "results.csv", "results.json", "summary.csv"]
    assert (status, sorted(path.name for path in folder.iterdir())) == (0, names)
    loaded = ps.load_results(folder)
    assert out == (folder / "results.csv").read_text() == loaded.format("csv")
    assert loaded.format("json") == (folder / "results.json").read_text()
    stored = json.loads(loaded.format("json"))
    assert (stored["version"], stored["format_version"], stored["seed"]) == (ps.__version__, 1, 4)
    table = list(csv.DictReader(io.StringIO(out)))
    assert [float(row["coverage"]) for row in table] == loaded.columns["coverage"].tolist()
    assert ps.run_study(loaded.study).to_dict() == loaded.to_dict() == stored


def test_a_refused_interval_keeps_its_place(tmp_path, cli):
    study = tmp_path / "a.yaml"
    study.write_text("observed: [0, 1000, 1]\nmethod: neyman\ncl: 0.9999\nefficiency: 1+-0.9")
    status, out, err = cli(f"run {study}")
    assert status == 1
    assert "refused" in out
    assert "(1 of 3) Refused: the upper limit lies beyond" in err
    results = ps.load_results(tmp_path / "a-results")
    assert results.columns["observed"].tolist() == [0, 1000, 1]
    assert np.isnan(results.columns["upper"]).tolist() == [False, True, False]
    assert results.columns["is_empty"].tolist() == [False, None, False]
    assert [bool(problem) for problem in results.columns["problem"]] == [False, True, False]


def test_a_refused_curve_keeps_its_place():
    results = ps.run_study(
        {"signal": [1, 2], "method": ["bayes", "fc"], "ensemble": "fixed", "efficiency": "1+-0.4"}
    )
    assert results.refused == 2
    assert np.isnan(results.columns["coverage"]).tolist() == [True, True, False, False]
    assert np.isnan(results.summary["mean"]).tolist() == [True, False]
    assert "improper" in results.summary["problem"][0]
    means = results.plot(x="method", y="mean").axes[0].lines[0].get_ydata()
    np.testing.assert_array_equal(means, results.summary["mean"])


def test_a_plot_shows_the_numbers_that_its_labels_name():
    results = ps.run_study(
        {
            "observed": [6, 11],
            "method": ["fc", "rw"],
            "background": [3, 12],
            "efficiency": {"value": 1, "width": ["40%", "0%"]},
        }
    )
    figure = results.plot(
        x="efficiency.width", y="upper", columns="observed", only={"background": 12}
    )
    assert [ax.get_title("left") for ax in figure.axes] == ["6 observed", "11 observed"]
    assert "background 12" in figure.get_suptitle()
    for ax, observed in zip(figure.axes, (6, 11), strict=True):
        assert [line.get_label() for line in ax.lines] == ["fc", "rw"]
        for line in ax.lines:
            search = ps.Experiment(12, ps.Gaussian(1, [0, 0.4]))
            direct = ps.interval(observed, search, method=line.get_label())
            np.testing.assert_allclose(line.get_xydata().T, [[0, 40], direct.upper], rtol=1e-6)


def test_a_plot_of_coverage_draws_its_steps_where_they_are():
    results = ps.run_study({"signal": [0, 3], "ensemble": "fixed"})
    curve, nominal = results.plot().axes[0].lines
    x, y = curve.get_xydata().T
    beside = np.abs(x - ps.interval(0, ps.Experiment()).upper) < 1e-6
    assert np.ptp(y[beside]) == pytest.approx(np.exp(-x[beside][0]), abs=1e-6)
    assert nominal.get_ydata()[0] == 0.9


def test_a_title_stays_text(tmp_path):
    title = r"$\nosuch$ <b>"
    results = ps.run_study({"observed": 1, "title": title, "plot": {"file": "a.svg"}}, tmp_path)
    assert (tmp_path / "a.svg").stat().st_size
    assert results.plot().get_suptitle().startswith(r"\$\nosuch\$")
    assert "<b>" not in results._repr_html_()
    assert repr(results).startswith(title)


@pytest.mark.parametrize(
    "keywords", [{"study": 3}, {"output": 3}, {"executor": "tcp://x"}, {"overwrite": "no"}]
)
def test_a_wrong_type_names_its_argument(keywords):
    with pytest.raises(TypeError, match=f"^{next(iter(keywords))} must be"):
        ps.run_study(**{"study": {"observed": 1}, **keywords})

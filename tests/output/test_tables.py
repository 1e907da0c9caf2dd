import pickle
import shutil
import subprocess

import numpy as np
import pytest

import polestat as ps
from polestat._output import progress

ROW = ps.Experiment([1, 2, 3], "1+-0.1")
MODEL = ps.Combination({"ℓ_1": ps.Experiment("1+-0.2@α_s"), "μμ": ps.Experiment(2, 1e33)})
LABELS = [
    "γγ → μ⁺μ⁻",
    "ΑΩλςϕµ",
    "Größe café Łódź",
    "≥2 ℓ, √s ≈ 13",
    "東京 😀 þ«ą",
    "[a]*_$&#%{}~^\\<>",
]


def results():
    return [
        (ps.interval([[0], [5]], ROW), 6),
        (ps.interval([[1, 2], [3, 4]], MODEL, method="profile"), 2),
        (ps.significance(5, ROW), 3),
        (ps.sensitivity(ROW), 3),
        (ps.coverage([1, 2], ps.Experiment(3)), 2),
        (ps.belt(ROW, 2), 3),
        (ps.compare(3, ps.Experiment(2), methods=["fc", "cls"], signal=[1]), 2),
        (ps.discovery(ROW), 3),
        (ps.expected_significance(4, ROW), 3),
        (ps.fit([1, 2], MODEL), 2),
        (ps.batch({"n": 3, "Δm²": LABELS}, expected=True, significance=True), len(LABELS)),
        (ps.run_study({"observed": [1, 2], "background": [0, 1]}), 4),
    ]


def test_to_pandas_has_a_row_for_each_element():
    for result, rows in results():
        frame = result.to_pandas()
        assert len(frame) == rows
        assert all(isinstance(name, str) for name in frame.columns)
    found = ps.interval([[0], [5]], ROW)
    frame = found.to_pandas()
    assert frame["upper"].dtype == np.float64
    assert frame["upper"].tolist() == found.upper.ravel().tolist()
    assert frame[["observed", "background"]].to_numpy()[4].tolist() == [5, 2]


def test_every_result_pickles():
    fitted = ps.sensitivity(MODEL, method="cls-asymptotic", observed=[1, 2])
    for result in (fitted, *(result for result, _ in results())):
        assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(tmp_path):
    tables = "\n".join(result.format("latex") for result, _ in results())
    document = f"\\documentclass{{article}}\n\\begin{{document}}\n{tables}\\end{{document}}\n"
    (tmp_path / "t.tex").write_text(document, encoding="ascii")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:]


def test_latex_is_fit_for_a_paper():
    table = ps.batch({"n": 3, "decay": LABELS[0]}, method="cls", cl="95%").format("latex")
    assert r"n & decay & Lower limit & Upper limit \\" in table
    assert r"$\gamma$$\gamma$ $\to$ $\mu$\textsuperscript{+}" in table
    assert r"95 \% intervals (cls)" in table
    assert r"90 \% CL, method fc" in ps.sensitivity(ROW).format("latex")


def test_very_long_work_says_so_once(monkeypatch, capsys):
    clock = iter([0, 3, 6])
    monkeypatch.setattr(progress.time, "monotonic", lambda: next(clock))
    with progress.Progress("toys", 1201) as bar:
        bar.advance()
        bar.advance()
    monkeypatch.undo()
    assert capsys.readouterr().err == "note: at this pace the work will take about 60 minutes\n"

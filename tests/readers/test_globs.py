"""The order of the files that a glob matches."""

import csv
import io
from pathlib import Path

import pytest

import polestat as ps


@pytest.mark.parametrize(
    "names",
    [
        "m0.05 m0.1 m0.25 m0.5 m1 m1.5 m10",
        "m0p05 m0p1 m0p25 m2 m125p5",
        "m5e-4 m1e-3 m0.01 m200 m1e3",
        "m-20 m-100 m-1000",
        "m_-5 m_-0.5 m_-0.25",
        "m-2 m-0.5 m0 m1",
        "m20_0.25 m20_0.5 m100_0.05",
        "m_2e2mu m_4e m_ee m_mm",
    ],
)
def test_numbers_rise(tmp_path, monkeypatch, cli, names):
    monkeypatch.chdir(tmp_path)
    files = [f"{name}.txt" for name in names.split()]
    for file in files:
        Path(file).write_text("n,b\n3,2\n")
    assert ps.batch_models("m*.txt", method="profile")["model"].tolist() == files
    assert ps.batch_models(files[::-1], method="profile")["model"].tolist() == files[::-1]
    _, output, _ = cli("interval --model 'm*.txt' --method profile --format csv")
    assert [row["model"] for row in csv.DictReader(io.StringIO(output))] == files

"""Tables, matrices and theory curves read the same spellings of a text file."""

import csv
import io

import pytest

import polestat as ps
from polestat._readers.theory import read_theory

LABELS = ['low, "soft"', "high mass"]


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_each_reader_takes_what_the_csv_module_writes(tmp_path, separator, line_end):
    def write(name, rows):
        text = io.StringIO()
        csv.writer(text, delimiter=separator, lineterminator=line_end).writerows(rows)
        (tmp_path / name).write_bytes(f"\ufeff# made{line_end}{text.getvalue()}\x1a".encode())
        return tmp_path / name

    low, high = LABELS
    yields = write("yields", [["bin", "n", "b", "eff"], [low, 55, 50, 12], [high, 44, 48, 15]])
    matrix = write("matrix", [["bin", high, low], [high, 256, 96], [low, 96, 144]])
    b = ps.Correlated([50, 48], [[144, 96], [96, 256]])
    channels = {low: ps.Experiment(b[0], 12), high: ps.Experiment(b[1], 15)}
    assert ps.read_model(yields, covariance=matrix) == ps.Combination(channels, [55, 44])
    theory = write("theory", [LABELS, [100, 2.5], [200, 0.5]])
    assert read_theory(theory) == ([[100, 2.5], [200, 0.5]], LABELS)

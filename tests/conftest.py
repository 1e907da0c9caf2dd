import csv
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from polestat._cli import main

DATA = Path(__file__).parent / "data"
USUAL_CASES = 120


def pytest_addoption(parser):
    parser.addoption(
        "--cases",
        type=int,
        default=USUAL_CASES,
        help="random experiments to compare with tests/plain",
    )


def pytest_generate_tests(metafunc):
    if "compound_seed" in metafunc.fixturenames:
        metafunc.parametrize("compound_seed", range(metafunc.config.getoption("cases") // 3))
    if "case_seed" in metafunc.fixturenames:
        metafunc.parametrize("case_seed", range(metafunc.config.getoption("cases")))


def rows_of(name):
    with open(DATA / name, newline="") as file:
        return list(csv.DictReader(file))


def row_id(row):
    return " ".join(list(row.values())[:8])


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process; gives its status, output and error output."""

    def run(line):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        return (status, *capsys.readouterr())

    return run


def run_python(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout

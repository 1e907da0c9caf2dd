import csv
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from polestat import _core
from polestat._cli import main
from stored import REFERENCES

DATA = Path(__file__).parent / "data"
USUAL_CASES = 120


def pytest_addoption(parser):
    parser.addoption(
        "--cases",
        type=int,
        default=USUAL_CASES,
        help="random experiments to compare with tests/plain",
    )
    parser.addoption(
        "--store-references",
        action="store_true",
        help="replace tests/data/plain.json by the references that this run uses",
    )


def pytest_configure():
    # The workers inherit this. They fill the cores, where idle BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_xdist_auto_num_workers(config):
    # Further cases share one allowance of skips, which only a single process can count.
    return 0 if config.getoption("cases") > USUAL_CASES else min(_core.available_threads(), 8)


def pytest_collection_modifyitems(items):
    # The longest tests start first, so that no worker is left alone with one at the end.
    items.sort(key=lambda item: item.path.name not in ("test_cpp.py", "test_docs.py"))


def pytest_sessionfinish(session):
    # Workers hand their references to the main process, and only that one writes.
    if hasattr(session.config, "workeroutput"):
        session.config.workeroutput["references"] = REFERENCES.used
    elif session.config.getoption("store_references"):
        REFERENCES.write()


def pytest_testnodedown(node):
    REFERENCES.used |= getattr(node, "workeroutput", {}).get("references", {})


def pytest_terminal_summary(terminalreporter, config):
    computed = len(REFERENCES.used.keys() - REFERENCES.known.keys())
    if computed and not config.getoption("store_references"):
        terminalreporter.line(f"{computed} references were computed; --store-references keeps them")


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

"""Runs the examples in the README, the docs and the docstrings.

Each page's `python` and `sh` blocks run in order, in a folder with a copy of examples/. A comment
"prints TEXT" at the end of a `print` or `polestat` line gives text that the block must print.
"""

import doctest
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

import polestat as ps

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"(<!-- not run[^>]*-->\s*)?^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL
)
PROMISE = re.compile(r"^(?:print\(|polestat ).*  # prints (.*)$", re.MULTILINE)


def blocks(page):
    found = BLOCK.findall(page.read_text())
    return [(language, code) for skipped, language, code in found if not skipped]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_examples(page, tmp_path, monkeypatch, capfd):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    names = {"__name__": "example"}
    for language, code in blocks(page):
        if language == "sh":
            assert subprocess.run(["bash", "-eo", "pipefail", "-c", code]).returncode == 0, code
        else:
            exec(code, names)
        printed = capfd.readouterr().out
        for promise in PROMISE.findall(code):
            assert promise in printed
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_docstrings():
    runner = doctest.DocTestRunner()
    names = {name: getattr(ps, name) for name in ps.__all__}
    for name, public in names.items():
        if callable(public):
            for example in doctest.DocTestFinder(recurse=False).find(public, name, globs=names):
                runner.run(example)
    assert runner.tries > 5
    assert runner.failures == 0

"""Builds the C++ library by itself and runs its tests through CTest."""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

import polestat as ps


@pytest.mark.cpp
def test_ctest(tmp_path):
    # CMake and Ninja come with the test extra, whether or not its environment is activated.
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    source = Path(__file__).parents[1]
    for command in (
        [
            "cmake",
            source,
            "-GNinja",
            "-DPOLESTAT_TESTS=ON",
            f"-DPython_EXECUTABLE={sys.executable}",
        ],
        ["cmake", "--build", ".", "--parallel", str(ps._core.available_threads())],
        ["ctest", "--output-on-failure", "--no-tests=error"],
    ):
        done = subprocess.run(
            command, cwd=tmp_path, env={**os.environ, "PATH": path}, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr

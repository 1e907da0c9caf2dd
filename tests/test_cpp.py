"""Runs the C++ tests through CTest: those that pip built, or else those of a new build."""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

import polestat as ps

ROOT = Path(__file__).parents[1]
PIP_BUILD = ROOT / "build/tests"


def run(*command):
    # CMake and Ninja come with the test extra, whether or not its environment is activated.
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    done = subprocess.run(command, env={**os.environ, "PATH": path}, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def is_current(build):
    """Whether every test program is there, and newer than all that it is made from."""
    programs = [build / "tests/cpp" / source.stem for source in ROOT.glob("tests/cpp/test_*.cpp")]
    patterns = "CMakeLists.txt", "cmake/*", "cpp/**/*", "tests/cpp/*"
    edited = max(path.stat().st_mtime for pattern in patterns for path in ROOT.glob(pattern))
    return all(program.exists() and program.stat().st_mtime > edited for program in programs)


@pytest.mark.cpp
def test_ctest(tmp_path):
    build = PIP_BUILD
    if not is_current(build):
        build, python = tmp_path, f"-DPython_EXECUTABLE={sys.executable}"
        run("cmake", "-S", ROOT, "-B", build, "-GNinja", "-DPOLESTAT_TESTS=ON", python)
        run("cmake", "--build", build, "--parallel", str(ps._core.available_threads()))
    run("ctest", "--test-dir", build, "--output-on-failure", "--no-tests=error")

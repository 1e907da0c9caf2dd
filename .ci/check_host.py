"""Checks that polestat brought nothing but its headers and C++17 into a host project's build."""

import json
import re
import sys
from pathlib import Path

build = Path(sys.argv[1])
commands = json.loads((build / "compile_commands.json").read_text())
(own,) = (entry["command"] for entry in commands if entry["file"].endswith("/limit.cpp"))
flags = [word for word in own.split()[1:] if word.startswith("-")]
cache = (build / "CMakeCache.txt").read_text()

leaks = [
    *(flag for flag in flags if not re.fullmatch(r"-(I.*/include|isystem|std=.*|o|c)", flag)),
    *re.findall(r"\S*/boost\b", own),
    *re.findall(
        r"^(?:Python|Boost|pybind11|BUILD_TESTING)\w*|^CMAKE_BUILD_TYPE:.*=.+", cache, re.M
    ),
    *(entry["file"] for entry in commands if re.search("/(tests|bindings)/", entry["file"])),
    *map(str, build.rglob("CTestTestfile.cmake")),
]
sys.exit(f"leaked into the host project: {leaks}" if leaks else 0)

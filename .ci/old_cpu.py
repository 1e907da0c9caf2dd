"""Computes a limit with the compiled module alone: NumPy's wheels need a newer CPU than it does."""

import sys
import sysconfig
from importlib import import_module

sys.path.insert(0, sysconfig.get_path("platlib") + "/polestat")
core = import_module("_core")
spec = (0, 12, 0, 0, 1, 1, 0.4, 0, 0, 1, 0, 0, 0)
found = core.simd, round(core.interval(6, spec, "rw", 0.9, False)[1], 3)
print(*found)
sys.exit(found != ("portable", 5.107))

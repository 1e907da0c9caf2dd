"""Computes a limit with the compiled module alone: NumPy's wheels need a newer CPU than it does."""

import sys
import sysconfig
from importlib import import_module

sys.path.insert(0, sysconfig.get_path("platlib") + "/polestat")
core = import_module("_core")
search = core.Experiment(12.0, core.Gaussian(value=1.0, sigma=0.4), 1.0, 0.0, True)
found = core.simd, round(core.interval(search, 6.0, core.Options("rw")).upper, 3)
print(*found)
sys.exit(found != ("portable", 5.107))

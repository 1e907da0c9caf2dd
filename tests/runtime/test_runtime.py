"""Threads, signals, vector instructions, start-up and the progress bar."""

import io
import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import polestat as ps
from conftest import DATA, run_python
from polestat._output import progress

MANY = "[9] * 40, ps.Combination(ps.Experiment(ps.Gaussian(np.arange(40) / 9 + 7, 2)))"
HOURS_OF_WORK = {
    "array": "ps.interval(np.full(10**6, 9000), ps.Experiment(0, '1+-0.3'), threads=2)",
    "one thread": "ps.interval(np.full(10**6, 9000), ps.Experiment(0, '1+-0.3'), threads=1)",
    "scalar": "ps.interval(9, ps.Experiment(0, 'gamma:1+-0.3'), integration=ps.MonteCarlo(10**8))",
    "coverage": "ps.coverage(np.arange(50), ps.Experiment('9+-2', '1+-0.2'), toys=10**9)",
    "calibrated": f"ps.interval({MANY}, cl=0.9999, tolerance=1e-4, threads=2)",
    "averaged": f"ps.interval({MANY}, method='cls', tolerance=1e-4)",
    "berger-boos": "ps.interval(9000, ps.Experiment('9000+-9%', '1+-0.1'), method='berger-boos')",
    "files": f"ps.batch_models([{str(DATA / 'cards/ten-bins.txt')!r}] * 9, tolerance=1e-4)",
}


@pytest.mark.parametrize("call", HOURS_OF_WORK.values(), ids=HOURS_OF_WORK)
def test_ctrl_c_stops_a_long_call(call):
    # The timer's thread prints only if the call has released the GIL.
    code = f"""
import signal, threading, numpy as np, polestat as ps
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(0.5, lambda: print("busy", flush=True)).start()
try:
    {call}
except KeyboardInterrupt:
    print("stopped", round(ps.interval(0, ps.Experiment()).upper, 2))
"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True) as child:
        watchdog = threading.Timer(60, child.kill)
        watchdog.start()
        first = child.stdout.readline()
        child.send_signal(signal.SIGINT)
        rest = child.stdout.read()
        watchdog.cancel()
    assert (first, rest) == ("busy\n", "stopped 2.44\n")


@pytest.mark.parametrize(
    ("name", "flags"), [("avx2", {"avx2", "fma"}), ("avx512", {"avx512f", "avx512dq"})]
)
def test_the_portable_kernels_agree(name, flags):
    cpu = Path("/proc/cpuinfo")
    if not cpu.exists() or not flags <= set(cpu.read_text().split()):
        pytest.skip(f"this CPU is not known to have {name}")
    code = """
import polestat as ps
experiment = ps.Experiment([[3], [900]], "1+-0.3", "lognormal:1+-0.05")
limits = ps.interval([0, 7, 1000], experiment).upper.ravel().tolist()
model = ps.Combination([ps.Experiment(f"{b} * lnN:0.8/1.1@a", "1+-0.1@b") for b in (30, 50)])
methods = ("cls-asymptotic", "cls-profile")
print(ps._core.simd, limits + [ps.interval([35, 48], model, method=x).upper for x in methods])
"""
    outputs = [
        run_python(code, env={**os.environ, "POLESTAT_SIMD": wish}) for wish in ("portable", name)
    ]
    names, limits = zip(*(output.split(maxsplit=1) for output in outputs), strict=True)
    assert names == ("portable", name)
    assert json.loads(limits[0]) == pytest.approx(json.loads(limits[1]), rel=1e-8)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no CPU affinity here")
def test_the_default_threads_follow_the_affinity():
    code = """
import os, polestat as ps
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
print(ps._core.available_threads())
"""
    assert run_python(code) == "1\n"
    assert 1 <= ps._core.available_threads() <= len(os.sched_getaffinity(0))


@pytest.mark.parametrize("name", ["OMP_NUM_THREADS", "OMP_THREAD_LIMIT", "PYTHON_CPU_COUNT"])
def test_the_default_threads_follow_the_environment(name, monkeypatch):
    monkeypatch.delenv(name, raising=False)
    free = ps._core.available_threads()
    for text, threads in {"1": 1, "1,4": 1, "9999": free, "default": free, "0": free}.items():
        monkeypatch.setenv(name, text)
        assert ps._core.available_threads() == threads


@pytest.mark.parametrize(
    "work",
    [
        HOURS_OF_WORK["array"],
        HOURS_OF_WORK["coverage"],
        "while True: ps.interval(3, ps.Experiment(1))",
    ],
    ids=["array", "coverage", "short calls"],
)
def test_python_exits_cleanly_with_a_daemon_thread_at_work(work):
    # The slow finaliser keeps the interpreter exiting for long enough that the thread meets it.
    code = f"""
import threading, time, numpy as np, polestat as ps
class Slow:
    def __del__(self, sleep=time.sleep):
        sleep(0.3)
def work():
    {work}
threading.Thread(target=work, daemon=True).start()
time.sleep(0.3)
cycle = Slow()
cycle.itself = cycle
del cycle
print("done")
"""
    assert run_python(code) == "done\n"


def test_an_interval_imports_nothing_heavy():
    code = """
import sys
from polestat._cli import main
main(["interval", "-n", "3"])
heavy = {"matplotlib", "scipy", "pandas", "openpyxl", "yaml", "tqdm", "distributed"}
print(heavy & set(sys.modules))
"""
    assert run_python(code).splitlines()[-1] == "set()"


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal_only(monkeypatch, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "_DELAY", 0)
    ps.compare(None, ps.Experiment(1), methods=["fc", "rw"], signal=np.arange(3))
    assert ("methods" in stream.getvalue()) == terminal
    assert bool(stream.getvalue()) == terminal

"""Overwriting, resuming, locking, and where the work runs."""

import json
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest

import polestat as ps
from polestat import _core
from polestat._output.progress import Progress
from polestat._studies import runner, tasks
from polestat._studies.checkpoint import CHECKPOINT
from polestat._studies.study import parse_study

STUDY = {
    "signal": [1, 3],
    "method": ["fc", "rw"],
    "background": [0, 1, 2, 3],
    "efficiency": "1+-0.2",
    "toys": 100,
    "seed": 1,
}
FILES = ("results.csv", "results.json", "summary.csv")

# Runs the command line, and holds it still once three tasks are in the checkpoint.
STALLING = """
import sys, threading
from polestat._cli import main
from polestat._studies.checkpoint import Checkpoint

keep = Checkpoint.keep

def stalling(self, *arguments):
    keep(self, *arguments)
    if len(self.outcomes) == 3:
        print("ready", flush=True)
        threading.Event().wait()

Checkpoint.keep = stalling
main(sys.argv[1:])
"""
# Runs the command line, and says when a task has begun.
ANNOUNCING = """
import signal, sys
from polestat._cli import main
from polestat._studies import tasks

signal.signal(signal.SIGINT, signal.default_int_handler)
compute = tasks.compute
tasks.compute = lambda *arguments: print("ready", flush=True) or compute(*arguments)
sys.exit(main(sys.argv[1:]))
"""


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    ps.run_study(STUDY, folder, threads=1)
    assert sorted(files(folder)) == sorted(FILES)
    return files(folder)


@pytest.fixture
def study_file(tmp_path):
    (tmp_path / "study.yaml").write_text(json.dumps(STUDY))
    return tmp_path / "study.yaml"


@pytest.fixture
def computed(monkeypatch):
    """The tasks that local threads have computed."""
    seen, compute = [], tasks.compute
    monkeypatch.setattr(
        tasks, "compute", lambda task, *rest: seen.append(task) or compute(task, *rest)
    )
    return seen


@contextmanager
def running(script, study_file):
    command = [sys.executable, "-c", script, "run", str(study_file)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "ready\n"
            yield process
        finally:
            process.kill()


def stop_while_writing(folder):
    """Leaves results.json, and a checkpoint with every task."""
    write = runner.write_atomically

    def write_one(*arguments):
        write(*arguments)
        raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runner, "write_atomically", write_one)
        with pytest.raises(KeyboardInterrupt):
            ps.run_study(STUDY, folder)


def test_a_killed_run_holds_its_folder_and_then_resumes(study_file, unbroken, computed, cli):
    folder = study_file.with_name("study-results")
    with running(STALLING, study_file) as process:
        before = files(folder)
        status, _, err = cli(f"run {study_file} --overwrite")
        assert status == 2
        assert "another run" in err
    assert process.returncode == -signal.SIGKILL
    assert files(folder) == before
    assert list(before) == [CHECKPOINT]
    status, _, err = cli(f"run {study_file}")
    assert (status, len(computed)) == (0, 5)
    assert "resuming: 3 of 8" in err
    assert files(folder) == unbroken


def test_an_interrupt_ends_a_task_that_would_take_days(study_file):
    study_file.write_text("signal: 3\nefficiency: 1+-0.2\ntoys: 1e10")
    with running(ANNOUNCING, study_file) as process:
        process.send_signal(signal.SIGINT)
        assert process.wait(120) == 130


@pytest.mark.parametrize(
    ("damage", "again"),
    [
        (lambda data: data, 0),
        (lambda data: data[:-40], 1),
        (lambda data: data[:-1], 0),
        (lambda data: data[:-40] + bytes(4096), 1),
        (lambda data: data.replace(b'"coverage": [0.', b'"coverage": [0.1', 1), 1),
    ],
    ids=["whole", "torn", "no newline", "zeros", "a changed digit"],
)
def test_only_damaged_tasks_are_computed_again(tmp_path, unbroken, computed, damage, again):
    stop_while_writing(tmp_path)
    (tmp_path / CHECKPOINT).write_bytes(damage((tmp_path / CHECKPOINT).read_bytes()))
    computed.clear()
    # What is appended after the damage must be readable too.
    stop_while_writing(tmp_path)
    ps.run_study(STUDY, tmp_path)
    assert len(computed) == again
    assert files(tmp_path) == unbroken


@pytest.mark.parametrize(
    ("change", "again"),
    [
        ({"seed": 2}, 8),
        ({"toys": 101}, 8),
        ({"cl": 0.95}, 8),
        ({"signal": [1, 4]}, 8),
        ({"ensemble": "varied"}, 8),
        ({"efficiency": "flat:1+-0.2"}, 8),
        ({"truth": {"efficiency": "1+-0.3"}}, 8),
        ({"background": [3, 2, 1, 0.5]}, 2),
        ({"title": "Another title"}, 0),
    ],
)
def test_a_changed_study_reuses_only_unchanged_tasks(tmp_path, computed, change, again):
    stop_while_writing(tmp_path)
    with pytest.raises(FileExistsError):
        ps.run_study(STUDY | change, tmp_path)
    computed.clear()
    resumed = ps.run_study(STUDY | change, tmp_path, overwrite=True)
    assert len(computed) == again
    assert resumed.to_dict() == ps.run_study(STUDY | change).to_dict()


def test_another_version_reuses_nothing(tmp_path, computed, monkeypatch):
    stop_while_writing(tmp_path)
    computed.clear()
    monkeypatch.setattr(_core, "version", "99.0")
    assert ps.run_study(STUDY, tmp_path).version == "99.0"
    assert len(computed) == 8


def test_earlier_results_are_replaced_only_when_asked(study_file, unbroken, computed, cli):
    folder = study_file.parent / "deep" / "out"
    assert cli(f"run {study_file} -o {folder} --threads 3")[0] == 0
    study_file.write_text("observed: 2")
    status, _, err = cli(f"run {study_file} -o {folder}")
    assert (status, len(computed)) == (2, 8)
    assert "--overwrite" in err
    assert files(folder) == unbroken
    assert cli(f"run {study_file} -o {folder} --overwrite")[0] == 0
    assert sorted(files(folder)) == ["results.csv", "results.json"]
    assert ps.load_results(folder).columns["observed"].tolist() == [2]


def test_unusable_outputs_are_refused_before_any_work(tmp_path, computed):
    (tmp_path / "file").touch()
    with pytest.raises(NotADirectoryError):
        ps.run_study(STUDY, tmp_path / "file")
    (tmp_path / "a.png").mkdir()
    with pytest.raises(IsADirectoryError):
        ps.run_study(STUDY | {"plot": {"file": "a.png"}}, tmp_path, overwrite=True)
    assert not computed


def test_two_runs_in_one_process_do_not_share_a_folder(tmp_path, unbroken):
    class Intruding(ThreadPoolExecutor):
        def submit(self, *arguments):
            with pytest.raises(OSError, match="another run"):
                ps.run_study({"observed": 1}, tmp_path, overwrite=True)
            return super().submit(*arguments)

    with Intruding() as pool:
        ps.run_study(STUDY, tmp_path, executor=pool)
    assert files(tmp_path) == unbroken


def test_a_process_pool_gives_the_same_files_and_checks_its_version(
    tmp_path, unbroken, monkeypatch
):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        ps.run_study(STUDY, tmp_path, executor=pool, threads=2)
        assert files(tmp_path) == unbroken
        monkeypatch.setattr(_core, "version", "99.0")
        with pytest.raises(OSError, match=r"a worker has polestat .*, and this run has 99\.0"):
            ps.run_study(STUDY, executor=pool)
    with pytest.raises(OSError, match="the workers failed"):
        ps.run_study(STUDY, executor=pool)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=50,
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


def test_the_command_gives_the_same_files_on_dask(client, study_file, unbroken, cli):
    before = client.cluster.scheduler.n_tasks
    assert cli(f"run {study_file} --scheduler {client.scheduler.address}")[0] == 0
    assert client.cluster.scheduler.n_tasks == before + 8
    assert files(study_file.with_name("study-results")) == unbroken


def test_an_interrupt_frees_the_dask_workers(client):
    class Interrupting(Progress):
        def advance(self, units=1):
            if sum(client.run(lambda dask_worker: dask_worker.state.executing_count).values()) == 2:
                raise KeyboardInterrupt

    days = parse_study({"signal": 3, "efficiency": ["1+-0.2", "1+-0.3"], "toys": 1e10})
    with pytest.raises(KeyboardInterrupt):
        tasks.run_tasks(days.tasks, print, Interrupting(""), tasks.as_executor(client))
    for worker in client.nthreads():
        assert client.submit(abs, -1, workers=[worker], pure=False).result(60) == 1


@pytest.mark.parametrize(("threads", "each"), [(4, 1), (2, 1), (7, 2)])
def test_a_study_uses_no_more_threads_than_asked(threads, each, monkeypatch):
    seen, compute = [], tasks.compute
    monkeypatch.setattr(tasks, "compute", lambda *given: seen.append(given[1]) or compute(*given))
    ps.run_study({"observed": 1, "background": [1, 2, 3]}, threads=threads)
    assert seen == [each] * 3


def die_in_the_next_task(witness):
    def die(*_):
        Path(witness).touch()
        os.kill(os.getpid(), signal.SIGKILL)

    tasks._coverage = die


def test_the_loss_of_a_worker_changes_nothing(client, tmp_path, unbroken):
    client.run(die_in_the_next_task, tmp_path / "died", workers=[min(client.nthreads())])
    ps.run_study(STUDY, tmp_path / "out", executor=client)
    assert (tmp_path / "died").exists()
    assert files(tmp_path / "out") == unbroken
    # The cluster closes cleanly only once it has replaced the worker.
    client.wait_for_workers(2)


def test_a_scheduler_that_does_not_answer_is_reported(study_file, cli):
    dask = pytest.importorskip("dask")
    with socket.socket() as closed, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        closed.bind(("127.0.0.1", 0))
        status, _, err = cli(f"run {study_file} --scheduler 127.0.0.1:{closed.getsockname()[1]}")
    assert status == 2
    assert "no Dask scheduler answers" in err


def test_a_missing_extra_is_named(study_file, cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, err = cli(f"run {study_file} --scheduler unused")
    assert status == 2
    assert "'dask' extra" in err

"""Resuming, sharing a folder, and clusters. Every way of running gives the same results.csv."""

import gc
import json
import os
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
import tracemalloc
from contextlib import closing

import psutil
import pytest

import bittrue
from bittrue import InputError
from bittrue.commands.optimize import optimize
from bittrue.commands.sweep import sweep
from bittrue.study.run.store import open_store
from tests.study import combiner
from tests.study.combiner import NAME

STUDY = {"word_lengths": [7, 12], "ebn0_db": [2, 6, 9], "min_errors": 400, "max_bits": 600_000}
LINE = [NAME, "-w", "7,12", "--ebn0", "2,6,9", "--min-errors", "400", "--max-bits", "600000"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def uninterrupted():
    return sweep(NAME, jobs=1, **STUDY)


@pytest.fixture(autouse=True)
def without_plots(monkeypatch):
    """Drawing would take most of the time here, and is tested elsewhere."""
    monkeypatch.setattr("bittrue.report.page.Page.figure", lambda *args: None)


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def start(folder, **options):
    line = [sys.executable, "-m", "bittrue", "sweep", *LINE, "--jobs", "2", "-o", folder]
    return subprocess.Popen(line, stderr=subprocess.PIPE, text=True, **options)


def has_saved(folder):
    log = folder / "trials.sqlite-wal"
    return log.exists() and log.stat().st_size > 200_000


def assert_resumes(folder, uninterrupted):
    resumed = sweep(NAME, output=folder, limits=False, jobs=1, **STUDY)
    assert 0 < resumed.computed < uninterrupted.computed
    assert (folder / "results.csv").read_text() == uninterrupted.to_csv()


@pytest.mark.parametrize("jobs", [2, 5])
def test_the_number_of_jobs_changes_nothing(uninterrupted, jobs):
    result = sweep(NAME, jobs=jobs, **STUDY)
    assert result.to_csv() == uninterrupted.to_csv()
    assert result.to_dict() == uninterrupted.to_dict()


def test_a_killed_run_leaves_no_worker_and_resumes(tmp_path, uninterrupted):
    with start(tmp_path) as run:
        until(lambda: has_saved(tmp_path))
        workers = psutil.Process(run.pid).children()
        run.kill()
    assert len(workers) >= 2

    def gone(worker):
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    until(lambda: all(map(gone, workers)), 10)
    assert_resumes(tmp_path, uninterrupted)


def listen():
    signal.signal(signal.SIGINT, signal.SIG_DFL)


STUCK = """
import dataclasses, multiprocessing, pathlib, time
from tests.study import combiner

@dataclasses.dataclass(frozen=True, kw_only=True)
class Link(combiner.Link):
    def score(self, *arguments):
        if multiprocessing.parent_process():
            pathlib.Path(__file__).with_name("begun").touch()
            time.sleep(1000)
        return super().score(*arguments)

MODEL = dataclasses.replace(combiner.MODEL, links={"link": Link()})
"""


def test_ctrl_c_ends_workers_that_are_still_busy(tmp_path):
    (tmp_path / "stuck.py").write_text(STUCK)
    line = [sys.executable, "-m", "bittrue", "sweep", f"{tmp_path}/stuck.py:MODEL", "--jobs", "2"]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True, preexec_fn=listen) as run:
        try:
            until((tmp_path / "begun").exists)
            run.send_signal(signal.SIGINT)
            errors = run.communicate(timeout=30)[1]
        finally:
            run.kill()
    assert (run.returncode, errors.splitlines()[-1]) == (130, "interrupted")


def test_ctrl_c_ends_quietly_and_resumes(tmp_path, uninterrupted):
    with start(tmp_path, start_new_session=True, preexec_fn=listen) as run:
        until(lambda: has_saved(tmp_path))
        os.killpg(run.pid, signal.SIGINT)
        errors = run.stderr.read()
    assert run.returncode == 130
    assert "the same command carries on" in errors
    assert "Traceback" not in errors
    assert_resumes(tmp_path, uninterrupted)


@pytest.mark.slow  # it runs long
def test_a_full_disk_is_explained_and_resumes(tmp_path, uninterrupted):
    def fill():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    with start(tmp_path, preexec_fn=fill) as run:
        errors = run.stderr.read()
    assert run.returncode == 2
    assert "free some space" in errors
    assert_resumes(tmp_path, uninterrupted)


def test_more_bits_points_and_word_lengths_reuse_what_is_there(tmp_path, uninterrupted):
    sweep(NAME, 12, [6, 9], min_errors=100, max_bits=300_000, output=tmp_path, limits=False)
    assert_resumes(tmp_path, uninterrupted)
    assert sweep(NAME, output=tmp_path, limits=False, jobs=1, **STUDY).computed == 0
    fewer = sweep(NAME, 7, 9, bits=32_000, output=tmp_path)
    assert fewer.to_csv() == sweep(NAME, 7, 9, bits=32_000).to_csv()


def test_more_varied_values_reuse_what_is_there(tmp_path):
    options = {"ebn0_db": 4, "bits": 1, "output": tmp_path, "limits": False, "jobs": 1}
    first = sweep(NAME, vary={"g": [0.5]}, **options)
    assert sweep(NAME, vary={"g": [1, 0.5]}, **options).computed == first.computed


@pytest.mark.parametrize(
    ("change", "text"),
    [
        ({"seed": 2}, "--seed is 1 there and 2 here"),
        ({"params": {"fading": True}}, "parameter fading is false there and true here"),
        ({"formats": {"gx": ":floor"}}, "signal gx is"),
        ({"signals": ["x"]}, "--signals is all there and x here"),
    ],
)
def test_a_different_design_in_the_same_folder_is_refused(tmp_path, change, text):
    sweep(NAME, 8, 4, bits=1, output=tmp_path, jobs=1)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=text):
        sweep(NAME, 8, 4, bits=1, output=tmp_path, **change)
    with pytest.raises(InputError, match="the command is sweep there"):
        optimize(NAME, output=tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_changed_code_is_refused_too(tmp_path, monkeypatch):
    sweep(combiner.MODEL, 8, 4, bits=1, output=tmp_path, jobs=1)
    monkeypatch.setattr(combiner, "random_signs", lambda rng, n: rng.choice([1.0, -1.0], n))
    with pytest.raises(InputError, match="digest of a trial's outputs"):
        sweep(combiner.MODEL, 8, 4, bits=1, output=tmp_path)


def test_a_second_run_is_kept_out(tmp_path):
    with open_store(tmp_path), start(tmp_path) as second:
        assert "another run is using" in second.stderr.read()
    assert second.returncode == 2


@pytest.mark.parametrize("name", ["report.html", "trials.sqlite"])
def test_a_folder_that_is_not_ours_is_left_alone(tmp_path, name):
    (tmp_path / name).write_text("a year of work")
    with pytest.raises(InputError, match=name):
        sweep(NAME, 8, 4, bits=1, output=tmp_path)
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [(name, "a year of work")]


def test_a_newer_format_is_refused(tmp_path):
    sweep(NAME, 8, 4, bits=1, output=tmp_path, jobs=1)
    with closing(sqlite3.connect(tmp_path / "trials.sqlite")) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="format 99 needs a newer bittrue"):
        sweep(NAME, 8, 4, bits=1, output=tmp_path)


def test_only_our_own_stale_files_are_removed(tmp_path):
    with open_store(tmp_path) as store:
        store.publish({"old.svg": b"", "report.html": b"1"})
        for name in ("notes.txt", "mine.svg", ".report.html.0123abcd.tmp"):
            (tmp_path / name).write_text("kept")
        store.publish({"report.html": b"2"})
        with pytest.raises(InputError, match=r"mine\.svg is not ours"):
            store.publish({"mine.svg": b""})
    names = {path.name for path in tmp_path.iterdir()}
    assert names == {"report.html", "notes.txt", "mine.svg", "trials.sqlite"}


@pytest.mark.slow  # it runs long
def test_memory_does_not_grow_with_the_bits():
    def held(bits):
        sizes = []

        def measure(done, total):
            if done == total:
                gc.collect()
                ours = [tracemalloc.Filter(True, f"{bittrue.__path__[0]}/*")]
                traces = tracemalloc.take_snapshot().filter_traces(ours).traces
                sizes.append(sum(trace.size for trace in traces))

        tracemalloc.start()
        try:
            sweep(NAME, 8, 4, bits=bits, params={"symbols": 2}, jobs=1, progress=measure)
        finally:
            tracemalloc.stop()
        return sizes[-1]

    held(60)
    assert 0 < held(2000) < held(200) + 50_000  # keeping each trial's counts would add 100,000


class Cluster:
    """A Dask scheduler and its workers, each a process on the loopback interface."""

    def __init__(self, folder):
        self.folder, self.processes = folder, []
        file = folder / "scheduler.json"
        self.launch("scheduler", "--port", "0", "--scheduler-file", file)
        until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def launch(self, *words, **environment):
        line = [sys.executable, "-m", "dask", *words, *LOOPBACK]
        environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(self.folder)} | environment
        self.processes.append(subprocess.Popen(line, cwd=self.folder, env=environment))
        return self.processes[-1]

    def worker(self, **environment):
        return self.launch("worker", self.address, "--no-nanny", "--nthreads", "1", **environment)

    def wait_for(self, workers):
        from distributed import Client

        with Client(self.address, set_as_default=False) as client:
            until(lambda: len(client.nthreads()) == workers)


@pytest.fixture
def cluster(tmp_path_factory):
    running = Cluster(tmp_path_factory.mktemp("cluster"))
    yield running
    for process in running.processes:
        process.kill()
        process.wait()


@pytest.mark.conformance
def test_a_cluster_survives_a_lost_worker_and_refuses_a_different_one(
    cluster, tmp_path, uninterrupted
):
    victim, _ = cluster.worker(), cluster.worker()
    cluster.wait_for(2)
    killed_at = []

    def lose_a_worker(done, total):
        if not killed_at and done > uninterrupted.computed / 3:
            victim.kill()
            killed_at.append(done)

    options = {"scheduler": cluster.address, "output": tmp_path / "out", "limits": False}
    sweep(NAME, progress=lose_a_worker, **options, **STUDY)
    assert killed_at[0] < uninterrupted.computed * 0.8
    assert (tmp_path / "out/results.csv").read_text() == uninterrupted.to_csv()

    search = {"max_loss_db": 1, "at_ber": 0.05, "min_errors": 300, "allowed": [4, 8]}
    assert optimize(NAME, scheduler=cluster.address, **search).best == optimize(NAME, **search).best

    shutil.copytree(bittrue.__path__[0], tmp_path / "bittrue")
    with (tmp_path / "bittrue/links/link.py").open("a") as file:
        file.write("EDITED = True\n")
    cluster.worker(PYTHONPATH=str(tmp_path))
    cluster.wait_for(2)
    with pytest.raises(InputError, match=r"the worker tcp://127\.0\.0\.1:\d+ has bittrue"):
        sweep(NAME, scheduler=cluster.address, **STUDY)


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="`cluster` extra"):
        sweep(NAME, scheduler="tcp://127.0.0.1:1", **STUDY)

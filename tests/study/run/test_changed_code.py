"""A result belongs to the user's code as it is now: in a folder, in a worker, in one program."""

import importlib
import os
import sys
import threading
from dataclasses import dataclass, replace
from pathlib import Path

import pytest

from bittrue import InputError, sweep
from bittrue.models.code_digests import code_digests
from bittrue.models.registry import built_in_names, find_model
from tests.study import combiner

STUDY = {"word_lengths": 8, "ebn0_db": 2, "trials": 4, "limits": False, "jobs": 1}
#: Each edit below changes only trials that the study's own sample trial is unlike.
LINK = """
import dataclasses, functools
import numpy as np
import bittrue, settings
from tests.study import combiner

LEVELS = np.array([1.0, 2.0])
CALLS = []

@functools.cache
def rare(limit=1000):
    return limit

def scaled(by):
    return lambda value: value * by

double = scaled(2)

@dataclasses.dataclass(frozen=True, kw_only=True)
class Link(combiner.Link):
    def score(self, trial, params, outputs):
        import late
        CALLS.append(1)
        if outputs["y"].max() > rare() * LEVELS[1] + settings.MARGIN + double(late.EXTRA):
            return bittrue.Score(1, 1)  # a comment
        return super().score(trial, params, outputs)

MODEL = dataclasses.replace(combiner.MODEL, links={"link": Link()})
"""
FILES = {"own_link": LINK, "settings": "MARGIN = 5\nUNUSED = 1\n", "late": "EXTRA = 7\n"}


@pytest.fixture(autouse=True)
def without_plots(monkeypatch):
    monkeypatch.setattr("bittrue.report.page.Page.figure", lambda *args: None)


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Writes the user's modules, with one edit, and imports them as a new program would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in FILES:
            sys.modules.pop(name, None)

    def edited(old="", new=""):
        assert any(old in text for text in FILES.values())
        for name, text in FILES.items():
            (tmp_path / f"{name}.py").write_text(text.replace(old, new))
        forget()
        importlib.invalidate_caches()
        return importlib.import_module("own_link").MODEL

    yield edited
    forget()


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("Score(1, 1)", "Score(0, 1)", "the code of Link.score"),
        ("limit=1000", "limit=2000", "the code of rare"),
        ("1.0, 2.0", "1.0, 3.0", "the value of LEVELS"),
        ("MARGIN = 5", "MARGIN = 6", "the value of settings.MARGIN"),
        ("EXTRA = 7", "EXTRA = 8", "the value of late.EXTRA"),
        ("scaled(2)", "scaled(3)", "the value of by"),
        (
            "    def score",
            "    def notes(self, p):\n        return []\n    def score",
            "class Link",
        ),
    ],
)
def test_a_folder_is_refused_after_any_edit_that_the_link_can_reach(
    load, tmp_path, old, new, named
):
    sweep(load(), output=tmp_path / "out", **STUDY)
    with pytest.raises(InputError, match=named):
        sweep(load(old, new), output=tmp_path / "out", **STUDY)


@pytest.mark.parametrize(("old", "new"), [("# a comment", "\n"), ("UNUSED = 1", "UNUSED = 2")])
def test_an_edit_that_changes_nothing_and_a_link_s_own_state_do_not_stop_it(
    load, tmp_path, old, new
):
    assert sweep(model := load(), output=tmp_path / "out", **STUDY).computed
    assert sweep(model, output=tmp_path / "out", **STUDY).computed == 0
    assert sweep(load(old, new), output=tmp_path / "out", **STUDY).computed == 0


def test_a_built_in_model_has_no_code_of_the_user():
    assert [name for name in built_in_names() if code_digests(find_model(name))] == []


def test_one_program_runs_a_model_s_file_again_once_a_file_beside_it_is_edited(tmp_path):
    (tmp_path / "m.py").write_text("from beside import MODEL\n")
    text = "import dataclasses\nfrom tests.study.combiner import MODEL, Link\n"
    text += "MODEL = dataclasses.replace(MODEL, links={'link': Link(symbols=%d)})\n"
    for symbols in (10, 20):
        (tmp_path / "beside.py").write_text(text % symbols)
        assert sweep(f"{tmp_path}/m.py:MODEL", **STUDY).rows[0].bits == 4 * symbols


@dataclass(frozen=True, kw_only=True)
class Signed(combiner.Link):
    """It leaves the number of each process that scores a trial."""

    def score(self, trial, params, outputs):
        Path(self.remark, str(os.getpid())).touch()
        return super().score(trial, params, outputs)


def test_jobs_are_processes_even_beside_another_thread(tmp_path):
    model = replace(combiner.MODEL, links={"link": Signed(remark=str(tmp_path))})
    (other := threading.Thread(target=(ended := threading.Event()).wait)).start()
    try:
        assert sweep(model, **STUDY | {"jobs": 2}).rows == sweep(model, **STUDY).rows
    finally:
        ended.set()
        other.join()
    assert {path.name for path in tmp_path.iterdir()} > {str(os.getpid())}


def test_a_worker_with_other_values_than_this_program_is_not_used(load, caplog):
    model = load()
    sys.modules["settings"].MARGIN = -3000
    assert [row.bits for row in sweep(model, **STUDY | {"jobs": 2}).rows] == [4, 4]
    assert "the value of settings.MARGIN in a worker differs" in caplog.text


def test_a_model_that_cannot_be_sent_to_a_worker_runs_here(caplog):
    lock = threading.Lock()

    class Locked(combiner.Link):
        def score(self, *arguments):
            with lock:
                return super().score(*arguments)

    found = sweep(replace(combiner.MODEL, links={"link": Locked()}), **STUDY | {"jobs": 2})
    assert found.rows == sweep(combiner.MODEL, **STUDY).rows
    assert "the trials run on one core" in caplog.text


@pytest.mark.conformance
def test_a_dask_worker_gets_the_edited_file_beside_a_model_and_refuses_an_old_library(
    load, tmp_path, monkeypatch
):
    from distributed import LocalCluster

    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), str(Path.cwd())]))
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    loopback["worker_dashboard_address"] = "127.0.0.1:0"
    with LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as cluster:
        remote = STUDY | {"jobs": None, "scheduler": cluster.scheduler_address}
        assert sweep(load(), **remote).rows[0].bits == 2000
        with pytest.raises(InputError, match=r"settings\.MARGIN in a worker differs"):
            sweep(load("MARGIN = 5", "MARGIN = 6"), **remote)
        (tmp_path / "m").mkdir()
        (tmp_path / "m/m.py").write_text("from beside import MODEL\n")
        for limit, bits in [("1000", 2000), ("-1000", 4)]:
            text = LINK.replace("limit=1000", f"limit={limit}").replace("settings.MARGIN", "0")
            (tmp_path / "m/beside.py").write_text(text)
            assert sweep(f"{tmp_path}/m/m.py:MODEL", **remote).rows[0].bits == bits

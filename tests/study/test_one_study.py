"""What every study has, whatever its source and measure: options, a folder, and a result."""

import inspect
import json
import pickle
import shlex
import subprocess
import sys

import numpy as np
import pytest

import bittrue
from bittrue import InputError
from bittrue.study.run.store import Store
from bittrue.study.spec import CompareSpec, OptimizeSpec, SweepSpec
from tests.study.combiner import MODEL, NAME

X = np.random.default_rng(0).normal(size=(600, 2))
RECORDED = {"inputs": {"x": X}, "min_sqnr_db": 30, "jobs": 1}
QUICK = {"max_loss_db": 1, "at_ber": 0.05, "min_errors": 100, "jobs": 1}
STUDIES = {
    "sweep on a link": lambda **more: bittrue.sweep(
        MODEL, [7, 12], [2, 5, 8], trials=8, jobs=1, **more
    ),
    "sweep on a recording": lambda **more: bittrue.sweep(MODEL, range(8, 16), **RECORDED | more),
    "optimize on a link": lambda **more: bittrue.optimize(
        MODEL, allowed=[4, 8, 12], **QUICK | more
    ),
    "optimize on a recording": lambda **more: bittrue.optimize(MODEL, **RECORDED | more),
}
each_study = pytest.mark.parametrize("study", STUDIES.values(), ids=STUDIES)
pytestmark = pytest.mark.usefixtures("no_pictures")


@each_study
def test_an_interrupted_study_resumes_to_the_same_result(study, tmp_path, monkeypatch):
    whole, save, saved = study(output=tmp_path / "whole"), Store.save, []

    def interrupted(*arguments):
        if len(saved) == 3:
            raise KeyboardInterrupt
        saved.append(save(*arguments))

    with monkeypatch.context() as patch:
        patch.setattr(Store, "save", interrupted)
        with pytest.raises(KeyboardInterrupt):
            study(output=tmp_path / "cut")
    resumed = study(output=tmp_path / "cut")
    assert 0 < resumed.computed < whole.computed
    assert resumed.to_dict() | {"command": ""} == whole.to_dict() | {"command": ""}
    assert study(output=tmp_path / "cut").computed == 0


KILLED = """
import os, signal, numpy as np, bittrue
def kill(done, total):
    if done >= 4:
        os.kill(os.getpid(), signal.SIGKILL)
x = np.random.default_rng(0).normal(size=(600, 2))
bittrue.sweep(%r, range(8, 16), inputs={"x": x}, min_sqnr_db=30, jobs=1, output=%r, progress=kill)
"""


def test_a_killed_study_on_a_recording_resumes_to_the_same_numbers(tmp_path):
    assert subprocess.run([sys.executable, "-c", KILLED % (NAME, str(tmp_path))]).returncode == -9
    resumed = bittrue.sweep(NAME, range(8, 16), output=tmp_path, **RECORDED)
    whole = bittrue.sweep(NAME, range(8, 16), **RECORDED)
    assert 0 < resumed.computed <= whole.computed - 4
    assert resumed.cases == whole.cases


@pytest.mark.parametrize(
    "change",
    [{"inputs": {"x": X[::-1]}}, {"skip": 7}, {"params": {"g": 0.3}}, {"rounding": "floor"}],
)
def test_a_folder_gives_no_run_of_another_recording_or_design(tmp_path, change):
    study = STUDIES["sweep on a recording"]
    first, second = study(output=tmp_path, skip=5), study(output=tmp_path, **{"skip": 5} | change)
    assert first.cases != second.cases == study(**{"skip": 5} | change).cases


@pytest.mark.conformance
def test_a_study_on_a_recording_runs_on_dask():
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    loopback["worker_dashboard_address"] = "127.0.0.1:0"
    with LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as cluster:
        for name in ("sweep on a recording", "optimize on a recording"):
            remote = STUDIES[name](jobs=None, scheduler=cluster.scheduler_address)
            assert remote.computed
            assert remote == STUDIES[name]()


def test_the_design_that_a_study_was_given_is_not_destroyed(tmp_path, caplog):
    STUDIES["optimize on a recording"](output=tmp_path)
    text = (design := tmp_path / "design.toml").read_text()
    STUDIES["sweep on a recording"](output=tmp_path, design=design)
    assert design.read_text() == text
    STUDIES["optimize on a recording"](output=tmp_path, design=design, min_sqnr_db=10)
    assert design.read_text() != text == (tmp_path / "design-kept-1.toml").read_text()
    assert "is an input of this study, so it is kept as design-kept-1.toml" in caplog.text


def test_a_result_that_the_user_edited_is_kept_and_no_other(tmp_path):
    STUDIES["optimize on a recording"](output=tmp_path)
    (tmp_path / "design.toml").write_text("# my own changes")
    STUDIES["sweep on a recording"](output=tmp_path)
    kept = {path.name: path.read_text() for path in tmp_path.glob("*kept*")}
    assert kept == {"design-kept-1.toml": "# my own changes"}


@pytest.mark.parametrize("study", [*STUDIES.values(), lambda: bittrue.compare(MODEL, ebn0_db=3)])
def test_a_result_has_a_short_repr_and_a_view_for_notebooks(study):
    result = study()
    assert len(repr(result)) < 260
    assert repr(result).startswith(f"<{type(result).__name__} of combiner: ")
    html = result._repr_html_()
    assert (html.count("<img"), "<table" in html, "<html" in html) == (1, True, False)
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_a_notebook_shows_the_answer_and_users_text_as_text():
    result = STUDIES["sweep on a link"](params={"remark": "<b>"})
    assert result.cases[0].answer in result._repr_html_()
    assert "<li>&lt;b&gt;</li>" in result._repr_html_()


@pytest.mark.parametrize(
    ("name", "spec"), [("sweep", SweepSpec), ("optimize", OptimizeSpec), ("compare", CompareSpec)]
)
def test_each_declared_option_is_in_the_help_the_signature_and_the_docstring(
    bittrue_cli, name, spec
):
    function, text = getattr(bittrue, name), bittrue_cli(f"{name} --help").stdout
    for keyword, option in spec.declared.items():
        assert inspect.signature(function).parameters[keyword].default == option.default
        assert f"{keyword}: {option.help}" in function.__doc__
        assert all(flag.partition("/")[0] in text for flag in option.flags)


@pytest.mark.parametrize(
    "line",
    [
        "sweep {} -w 9,14 --signals x,gx --max-excess-db 3 --on y --no-limits --vary g=0.5,1",
        "optimize {} --min-sqnr-db 20 --pin g --allowed 6,12 --multiplier 8x8 --keep-guards",
    ],
)
def test_the_command_of_a_study_on_a_recording_repeats_it(bittrue_cli, line):
    np.savetxt("a b.txt", X, header="title\nx y", comments="")
    line = (
        f"{line.format(shlex.quote(NAME))} --input 'x=a b.txt' --gain 2**-1 --skip-lines 1 --skip 9"
    )
    first = json.loads(bittrue_cli(f"{line} --rounding floor --jobs 1 --json").stdout)
    again = first["command"].removeprefix("bittrue ")
    assert json.loads(bittrue_cli(f"{again} --json").stdout) == first


def test_a_command_describes_an_array_and_does_not_print_it():
    assert (
        "'x=<array of float64, shape (600, 2), sha256 " in STUDIES["sweep on a recording"]().command
    )


def test_an_option_of_the_other_measure_is_refused_or_if_harmless_named(caplog):
    with pytest.raises(InputError, match="--max-loss-db belongs to a study of BER"):
        STUDIES["sweep on a recording"](max_loss_db=0.2)
    assert STUDIES["sweep on a recording"](max_loss_db=0.1).cases[0].shortest
    assert "--max-loss-db belongs to a study of BER" in caplog.text


def test_a_misspelt_keyword_is_named():
    with pytest.raises(InputError, match="did you mean min_errors"):
        bittrue.sweep(MODEL, min_error=5)

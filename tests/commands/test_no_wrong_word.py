"""No command stores a wrong word, or blames anyone for one, when compiled code is wrong."""

import json
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

import bittrue
from bittrue.sets.manifest import sha256
from fixedpoint._engine.back.llvm.native import Native
from tests.study import combiner

EXPORT = "export lms -p taps=3 --stimulus identify --steps 300"
SWEEP = "sweep lms -w 8 --ebn0 4 --bits 2000 --no-limits"
#: Later than any probe reaches, so that only the second computation can find it.
LATE = 150


def design():
    return bittrue.show("lms", params={"taps": 3}).design


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.mark.parametrize("kind", ["specialised", "general"])
@pytest.mark.parametrize("command", [EXPORT, f"{SWEEP} --jobs 1", f"{SWEEP} --jobs 2"])
@pytest.mark.slow  # it compiles many kernels
def test_export_and_sweep_give_the_right_words_and_say_what_happened(
    bittrue_cli, compiler, monkeypatch, tmp_path, kind, command
):
    bittrue_cli(f"{command} -o right")
    monkeypatch.setenv("BITTRUE_CACHE", str(tmp_path / "another"))
    compiler.restart()
    compiler.spoil(kind, design(), "y")
    if kind == "specialised":
        compiler.specialise_at_once()
    assert f"warning: the {kind} code" in bittrue_cli(f"{command} -o spoilt").stderr
    right, spoilt = contents("right"), contents("spoilt")
    assert right == spoilt if command is EXPORT else right["results.csv"] == spoilt["results.csv"]


@pytest.mark.parametrize(
    ("kinds", "signal", "step", "options", "paths"),
    [
        ("general", "y", LATE, "", "general and plain code disagree on y"),
        ("general", "w", LATE, "", "general and plain code disagree on w"),
        ("recording", "gain", LATE, "--trace", "recording and plain code disagree on gain"),
    ],
)
def test_an_export_writes_nothing_if_its_two_computations_differ(
    bittrue_cli, compiler, kinds, signal, step, options, paths
):
    bittrue_cli(f"{EXPORT} --seed 1 -o set")
    before = contents("set")
    compiler.spoil(kinds, design(), signal, step)
    assert paths in bittrue_cli(f"{EXPORT} {options} -o set", status=2).stderr
    assert contents("set") == before
    assert [path.name for path in Path().iterdir()] == ["set"]


@pytest.mark.parametrize(("model", "which"), [("lms", 0), ("lms", -1), ("siso", -1)])
def test_python_integers_catch_what_all_compiled_code_gets_wrong(
    tmp_path, monkeypatch, model, which
):
    """The fault is in the first step or the last."""
    options = {"params": {"taps": 3}, "stimulus": "identify", "steps": 300}
    if model == "siso":
        options = {"params": {"users": 2, "frame_bits": 4, "training": 8}, "steps": 1}
    bittrue.export(model, tmp_path / "right", **options)
    run, wrong = Native.run, []

    def run_wrongly(native, kind, call):
        """The same word is wrong whichever code meets the step's inputs."""
        run(native, kind, call)
        inputs, results = (next(iter(side.values())) for side in (call.inputs, call.results))
        if which == 0 and not wrong:
            wrong.append(inputs[0].copy())
        if which == -1 and kind != "plain":
            wrong[:] = [inputs[-1].copy()]
        for step in range(call.steps):
            if np.array_equal(inputs[step], wrong[0]):
                results[step] ^= 1

    monkeypatch.setattr(Native, "run", run_wrongly)
    with pytest.raises(bittrue.InputError, match="compiled code and Python integers disagree"):
        bittrue.export(model, tmp_path / "set", **options)
    assert not (tmp_path / "set").exists()


def test_replay_and_check_do_not_pass_the_blame_for_wrong_code(bittrue_cli, compiler):
    bittrue_cli(f"{EXPORT} -o set")
    compiler.spoil("general", design(), "y", LATE)
    result = bittrue_cli("replay set")
    assert "match" in result.stdout
    assert "fast code gave a wrong word" in result.stderr
    bittrue_cli("check set y=set/y.hex")


def test_a_replay_that_falls_back_fails_a_test_that_does_not_expect_it(
    bittrue_cli, compiler, monkeypatch
):
    bittrue_cli(f"{EXPORT} -o set")
    compiler.spoil("general", design(), "y", LATE)
    monkeypatch.setenv("BITTRUE_FALLBACK", "never")
    with pytest.raises(AssertionError, match="fast code gave a wrong word"):
        bittrue.replay("set")


def test_check_makes_sure_of_a_signal_that_it_recomputes(bittrue_cli, compiler):
    bittrue_cli(f"{EXPORT} -o set")
    bittrue_cli(f"{EXPORT} --trace -o device")
    compiler.spoil("recording", design(), "gain", LATE)
    assert "disagree on gain" in bittrue_cli("check set gain=device/gain.hex", status=2).stderr


def test_a_set_with_wrong_words_is_blamed_and_not_the_device(bittrue_cli):
    bittrue_cli(f"{EXPORT} -o set")
    shutil.copy("set/y.hex", "device.hex")
    words = Path("set/y.hex").read_text().split()
    words[LATE] = f"{int(words[LATE], 16) ^ 1:04x}"
    Path("set/y.hex").write_text("\n".join(words) + "\n")
    manifest = json.loads(Path("set/manifest.json").read_text())
    manifest["files"]["y.hex"] = sha256(Path("set/y.hex"))
    Path("set/manifest.json").write_text(json.dumps(manifest))
    assert f"y at step {LATE}" in bittrue_cli("replay set", status=1).stdout
    error = bittrue_cli("check set y=device.hex", status=2).stderr
    assert f"does not replay (y at step {LATE}" in error


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "every signal saturates symmetrically\n"),
        ("-f line=::saturate-symmetric", "every signal saturates symmetrically, even the exact"),
    ],
)
def test_check_names_symmetric_saturation_with_or_without_exact_signals(
    bittrue_cli, options, cause
):
    model = "lms -p taps=4 -p mu=0.05"
    bittrue_cli(f"export {model} --stimulus corners --steps 200 --no-grade -o set")
    modes = " ".join(f"-f {name}=::saturate-symmetric" for name in ("y", "e", "gain", "dw", "w"))
    bittrue_cli(f"export {model} --stimulus set {modes} {options} -o device")
    assert cause in bittrue_cli("check set y=device/y.hex e=device/e.hex", status=1).stdout


@dataclass(frozen=True, kw_only=True)
class Short(combiner.Link):
    fault: str = ""

    def trials(self, rng, params, ebn0_db):
        stream = super().trials(rng, params, ebn0_db)
        if self.fault != "none":
            yield next(stream)
        while self.fault == "empty":
            yield bittrue.Trial({"x": np.zeros((0, 2))})
        if self.fault == "params":
            yield replace(next(stream), params={"g": 0.5})
        if self.fault == "port":
            yield bittrue.Trial({"u": np.zeros((1, 2))})


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("ends", "ended after 500 of 600 steps"),
        ("empty", "ended after 500 of 600 steps"),
        ("none", "Short.trials gave no trial"),
        ("params", "differ in their params"),
        ("port", "has no input x"),
    ],
)
def test_a_link_that_falls_short_is_refused(tmp_path, fault, cause):
    model = replace(combiner.MODEL, links={"link": Short(fault=fault)})
    with pytest.raises(bittrue.InputError, match=cause):
        bittrue.export(model, tmp_path / "set", steps=600)
    with pytest.raises(bittrue.InputError, match=cause):
        bittrue.compare(model, steps=600)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("kinds", "needed"), [("hex", 20 * 300), ("npy,bin", (20 + 32 + 68) * 300)]
)
def test_an_export_that_cannot_fit_is_refused_before_it_starts(
    bittrue_cli, compiler, monkeypatch, kinds, needed
):
    usage = shutil.disk_usage(".")
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage._replace(free=needed - 1))
    assert "set needs at least" in bittrue_cli(f"{EXPORT} --as {kinds} -o set", status=2).stderr
    assert not compiler.calls
    assert not list(Path().iterdir())
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage._replace(free=needed))
    bittrue_cli(f"{EXPORT} --as {kinds} -o set")
    assert sum(map(len, contents("set").values())) > needed

"""Several runs in the lanes of one vector, and code that is kept for one design."""

import logging
from dataclasses import replace

import numpy as np
import pytest

import fixedpoint
from bittrue.commands.sweep import sweep
from bittrue.links.link import Trial
from bittrue.models.registry import find_model
from bittrue.models.setup import configure
from bittrue.study.sources.device import FixedDevice, Together
from bittrue.study.sources.draw import draw_trial
from fixedpoint import Kernel, Signal
from fixedpoint._engine.back.llvm import jit
from fixedpoint._engine.trust import runner
from fixedpoint.internals import compile_lanes, process_together
from fixedpoint.language import count, index, sqrt
from tests import paths

X, D = np.random.default_rng(0).integers(-4096, 4096, (2, 19, 50))


def together(designs):
    kernels, runs = [design.build() for design in designs], len(designs)
    calls = process_together(kernels, {"x": X[:runs], "d": D[:runs]})
    rows = map(calls.row, range(runs))
    return [_all({**row.results, **row.memory}, row.guards) for row in rows]


def on_python_integers(designs):
    found = []
    for design, x, d in zip(designs, X, D, strict=False):
        (kernel := design.build()).compiled = False
        outputs = kernel.process(x, d)._asdict()
        found.append(_all(outputs | kernel.state | kernel.constants, kernel.guards))
    return found


def _all(signals, guards):
    return {name: words.tolist() for name, words in signals.items()}, dict(guards)


@pytest.mark.parametrize(("runs", "calls"), [(3, 0), (5, 1), (8, 1), (19, 0)])
def test_runs_with_their_own_constants_give_their_own_words(compiler, runs, calls):
    compiler.specialise_at_once()
    designs = [fixedpoint.GAL.design(taps=3, k_max=0.5 + k / 64, eta=0.25) for k in range(runs)]
    compile_lanes(designs[0].build())
    compiler.calls.clear()
    assert (found := together(designs)) == on_python_integers(designs)
    assert compiler.calls.count("lanes") == calls
    assert len({guards["k_limit"] for _, guards in found}) > 1


class Parting(Kernel):
    """Each lane takes its own branches, and an idle one would divide by 0."""

    @staticmethod
    def declare(p):
        yield from (Signal(name, "input", "Q4.4") for name in "ab")
        yield Signal("table", "state", "Q6.4", shape=(3,))
        yield Signal("y", "output", "Q6.6")

    @staticmethod
    def step(s, p):
        for i in range(3):
            if s.a > i:
                s.table[i] = s.table[i] + s.b
                if s.b != 0:
                    s.y = s.a / s.b
                else:
                    count(s, "zero")
            elif s.b > 0:
                s.y = sqrt(s.b + i)


class Indexed(Parting):
    @staticmethod
    def step(s, p):
        s.y = s.table[index(s.a) % 3]


def test_lanes_that_part_ways_change_only_their_own_words():
    design, rng = Parting.design(), paths.generator(0)
    assert compile_lanes(design.build())
    calls = [paths.drawn(design, rng, idle, 40) for idle in (0, 2, 6)]
    expected = [paths.on_python_integers(design, call) for call in calls]
    paths.assert_machine_code_agrees(design, calls, expected, ["lanes"])


def test_a_kernel_that_indexes_by_its_data_runs_singly(compiler):
    compiler.specialise_at_once()
    kernels = [Indexed() for _ in range(8)]
    for k, kernel in enumerate(kernels):
        kernel.state = {"table": [k, 10 + k, 20 + k]}
    found = process_together(kernels, {"a": np.full((8, 1), 16), "b": np.full((8, 1), 0)})
    assert found.results["y"].ravel().tolist() == [4 * (10 + k) for k in range(8)]
    assert "lanes" not in compiler.calls


@pytest.mark.parametrize(("signal", "lane"), [("y", 0), ("w", 5), ("e", 7)])
def test_a_wrong_word_in_any_lane_is_found_and_not_used(compiler, caplog, signal, lane):
    designs = [fixedpoint.LMS.design(taps=3)] * 8
    compiler.specialise_at_once()
    compiler.spoil("lanes", designs[0], signal, lane=lane)
    assert together(designs) == on_python_integers(designs)
    (warning,) = (r.getMessage() for r in caplog.records if r.levelno >= logging.WARNING)
    assert warning.startswith("the lanes code that LLVM made of LMS gives wrong words")


def test_a_sweep_counts_the_same_errors_in_lanes(compiler):
    options = {"bits": 8000, "jobs": 1, "params": {"symbols": 100, "warmup": 100}}
    singly = sweep("nlms", 8, [2, 4], **options).rows
    assert "lanes" not in compiler.calls
    compiler.specialise_at_once()
    assert sweep("nlms", 8, [2, 4], **options).rows == singly
    assert "lanes" in compiler.calls


@pytest.mark.parametrize(
    ("model", "params", "varied"),
    [
        ("gal", {"taps": 3, "complex": True, "eta": 0.25}, {}),
        ("gal", {"taps": 3, "eta": 0.25}, {"k_max": [0.5, 0.75, 0.875, 0.875, 0.5]}),
        ("nlms", {}, {"taps": [2, 3, 3, 2, 2]}),
    ],
)
def test_trials_run_together_as_each_does_alone(compiler, model, params, varied):
    setup = configure(find_model(model), "link", params={"symbols": 20, "warmup": 20} | params)
    trials = [
        replace(draw_trial(setup, 5, 0, n), params={k: values[n] for k, values in varied.items()})
        for n in range(5)
    ]
    devices = [FixedDevice(setup.design) for _ in trials]
    alone = [
        (d.process(t.inputs, **t.params), d.guards) for d, t in zip(devices, trials, strict=True)
    ]
    compiler.specialise_at_once()
    found = Together(trials).through(setup.design)
    assert [_all(*each) for each in found] == [_all(*each) for each in alone]
    assert ("lanes" in compiler.calls) == (model == "gal")


def test_trials_of_different_lengths_run_each_by_itself():
    design = fixedpoint.LMS.design(taps=3)
    trials = [Trial({"x": X[n, : 9 + n] / 8192, "d": D[n, : 9 + n] / 8192}) for n in range(5)]
    found = [outputs["y"].tolist() for outputs, _ in Together(trials).through(design)]
    assert found == [FixedDevice(design).process(t.inputs)["y"].tolist() for t in trials]


def test_runs_with_wide_words_leave_their_kernels_as_they_were():
    kernel = fixedpoint.LMS(taps=2, formats={"mu": "UQ2.70", "w": "Q4.66"})
    calls = process_together([kernel] * 2, {"x": X[:2], "d": D[:2]})
    assert {type(word) for word in calls.memory["mu"]} == {int}
    assert not kernel.state["w"].any()
    assert kernel.process(X[1], D[1]).y.tolist() == calls.results["y"][1].tolist()
    assert kernel.state["w"].tolist() == calls.memory["w"][1].tolist()


def test_code_of_one_design_is_used_sooner_once_it_is_on_disk(compiler, monkeypatch):
    def first_specialised_call():
        compiler.restart()
        kernel = fixedpoint.LMS(taps=3)
        run = kernel._datapath.runner
        monkeypatch.setattr(runner, "_SPECIALISE_AFTER", 1590 * run.work // len(run.program.ops))
        for call in range(1, 99):  # noqa: B007
            kernel.process(X[0], D[0])
            if compiler.calls[-1] == "specialised":
                break
        return call, compiler.calls.count("specialised")

    assert first_specialised_call()[0] == 32
    assert first_specialised_call() == (2, 1)  # and it is not tried again


def test_only_the_latest_designs_are_kept(compiler, monkeypatch):
    monkeypatch.setattr(jit, "_MOST_DESIGNS", 2)
    for bits in range(10, 14):
        fixedpoint.LMS(taps=2, word_length=bits).specialise()
    suffixes = sorted(path.suffix for path in (jit.cache_folder() / "designs").iterdir())
    assert suffixes == ["", "", ".verdicts", ".verdicts"]

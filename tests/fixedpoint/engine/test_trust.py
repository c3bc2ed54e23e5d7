"""Machine code is used only once it has agreed with slower code."""

import logging
import os
import time

import numpy as np
import pytest

import fixedpoint
import floatref
from bittrue.testing import Case, assert_paths_agree
from fixedpoint import Kernel, Signal
from fixedpoint._engine.back.llvm import jit
from fixedpoint._engine.back.llvm.masked_stores import unmasked
from fixedpoint._engine.call import Call
from fixedpoint._engine.trust import probes, runner
from fixedpoint.internals import acting_guards
from fixedpoint.language import count, index
from floatref import InputError

X, D = np.random.default_rng(0).integers(-4096, 4096, (2, 100))


def lms(**options):
    return fixedpoint.LMS.design(**{"taps": 3} | options)


def words(kernel, trace=False):
    found = kernel.trace(X, D) if trace else kernel.process(X, D)._asdict()
    return {name: each.tolist() for name, each in (found | kernel.state).items()}


def right_words(trace=False):
    kernel = lms().build()
    kernel.compiled = False
    return words(kernel, trace)


def warnings(caplog):
    return [r.getMessage() for r in caplog.records if r.levelno >= logging.WARNING]


@pytest.mark.parametrize("signal", ["y", "w"])
@pytest.mark.parametrize(
    ("spoilt", "used"),
    [
        ("specialised", "general"),
        ("specialised general", "plain"),
        ("plain", "specialised"),
    ],
)
def test_wrong_code_is_found_named_and_not_used(compiler, caplog, signal, spoilt, used):
    compiler.spoil(spoilt, lms(), signal)
    kernel = lms().build()
    kernel.specialise()
    compiler.calls.clear()
    assert words(kernel) == right_words()
    assert compiler.calls == [used]
    assert sorted(text.split()[1] for text in warnings(caplog)) == sorted(spoilt.split())


def test_python_integers_take_over_from_wrong_recording_code(compiler, caplog):
    compiler.spoil("recording", lms(), "gain")
    assert words(lms().build(), trace=True) == right_words(trace=True)
    assert "the recording code that LLVM made of LMS gives wrong words" in warnings(caplog)[0]


def test_python_integers_take_over_if_all_code_is_wrong(compiler):
    compiler.spoil("general", lms(), "y")
    compiler.spoil("plain", lms(), "e")
    assert words(lms().build()) == right_words()


def test_a_pass_is_remembered_for_the_sizes_and_the_casts_that_it_was_made_with(compiler):
    words(lms().build())
    assert "plain" in compiler.calls
    for design, tried in [(lms(), False), (lms(taps=9), True), (lms(overflow="wrap"), True)]:
        compiler.restart()
        words(design.build())
        assert (compiler.calls != ["general"]) == tried


def test_a_failure_is_remembered_and_told_again(compiler, caplog):
    compiler.spoil("general", lms(), "y")
    words(lms().build())
    compiler.restart()
    assert words(lms().build()) == right_words()
    assert compiler.calls == ["plain"]
    assert len(warnings(caplog)) == 2


def test_code_that_fails_for_one_design_is_dropped_for_those_that_it_passed(compiler):
    kernel = lms().build()
    words(kernel)
    compiler.spoil("general", lms(), "y")
    words(lms(taps=9).build())
    kernel.reset()
    assert words(kernel) == right_words()


@pytest.mark.parametrize("kind", ["recording", "general", "specialised", "lanes", "plain"])
def test_assert_paths_agree_fails_on_wrong_code_that_a_kernel_would_fall_back_from(compiler, kind):
    case = Case(lms(), {}, {"x": X[:4], "d": D[:4]})
    compiler.spoil(kind, lms(), "y")
    for _ in range(2):  # the second time, the code is already known to be wrong
        with pytest.raises(AssertionError, match=f"the {kind} code that LLVM made of LMS"):
            assert_paths_agree(case, specialised=True)
    assert words(lms().build()) == right_words()


@pytest.mark.parametrize("bits", [1, 2, 3, 62, 63, 64, 65, 128])
@pytest.mark.parametrize("kind", ["Q{}.0", "UQ{}.0", "Q{}.0::saturate-symmetric"])
def test_a_probe_has_only_words_that_its_signals_can_hold(bits, kind):
    design = lms(control=True, formats=dict.fromkeys(["x", "mu", "w"], kind.format(bits)))
    memory = {k: wire.initial_words for k, wire in design.with_role("state", "constant").items()}
    drawn = list(probes.probes(design.signals, 1, Call(0, memory, {}, {}), traced=False))
    assert drawn
    assert all(probes.is_fair(design.signals, probe) for probe in drawn)


def test_a_probe_with_words_out_of_range_never_rejects_code(compiler, monkeypatch, caplog):
    fitting = probes.random_words
    monkeypatch.setattr(probes, "random_words", lambda *given: fitting(*given) + 2)
    kernel = lms(mu=0.5, formats={"x": "UQ1.0"}).build()
    kernel.specialise()
    assert kernel.process([1, 1], [4096, 4096]).y.tolist() == [0, 2048]
    assert compiler.calls[-1] == "specialised"
    assert not warnings(caplog)
    verdicts = [each.read_text() for each in jit.cache_folder().rglob("*.verdicts")]
    assert verdicts
    assert "rejected" not in "".join(verdicts)


def test_no_test_may_fall_back_unless_it_asks_for_the_faulty_compiler():
    assert os.environ["BITTRUE_FALLBACK"] == "never"


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:100], lambda b: b[:-9] + b"\xff" * 9]
)
def test_damaged_machine_code_is_compiled_again(compiler, damage):
    words(lms().build())
    for path in jit.cache_folder().iterdir():
        path.write_bytes(damage(path.read_bytes()))
    compiler.restart()
    assert words(lms().build()) == right_words()
    assert compiler.calls[-1] == "general"


def test_a_kernel_runs_if_its_cache_cannot_be_written(compiler, monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("BITTRUE_CACHE", str(tmp_path / "file" / "cache"))
    assert words(lms().build()) == right_words()
    assert compiler.calls[-1] == "general"


def test_counts_decide_when_to_specialise(compiler, monkeypatch):
    for clock in ("time", "monotonic", "perf_counter", "process_time", "thread_time"):
        monkeypatch.setattr(time, clock, lambda: 0.0)
    kernel = lms().build()
    run = kernel._datapath.runner
    monkeypatch.setattr(runner, "_SPECIALISE_AFTER", 250 * run.work // len(run.program.ops))
    used = []
    for _ in range(4):
        words(kernel)
        used.append(compiler.calls[-1])
    assert used == ["general", "general", "specialised", "specialised"]


def test_a_loop_as_long_as_its_input_says_is_not_tried_on_random_words():
    class Repeat(Kernel):
        Params = floatref.Params

        @staticmethod
        def declare(p):
            return [Signal("n", "input", "UQ50.0", ""), Signal("y", "output", "Q8.0", "")]

        @staticmethod
        def step(s, p):
            for _ in range(index(s.n)):
                s.y = s.y + 1
                count(s, "turn")

    assert Repeat().process([3, 0]).y.tolist() == [3, 0]
    assert not acting_guards(Repeat.design())


def test_a_misspelt_processor_is_refused(compiler, monkeypatch):
    monkeypatch.setenv("BITTRUE_CPU", "avx")
    with pytest.raises(InputError, match="did you mean avx2"):
        words(lms().build())


def test_a_constant_mask_becomes_plain_stores_and_a_computed_one_stays():
    call = "  call void @llvm.masked.store.v4i16.p0(<4 x i16> %v, ptr align 2 %p, <4 x i1> {})"
    stores = unmasked(call.format("<i1 true, i1 false, i1 true, i1 true>")).splitlines()
    assert [line.split()[-1] for line in stores if "getelementptr" in line] == ["0", "2"]
    assert [line[:15] for line in stores[2::3]] == ["store <1 x i16>", "store <2 x i16>"]
    assert unmasked(call.format("%mask")) == call.format("%mask")

"""The kernel language: every construct on both paths, and what it refuses."""

import math
import os
import runpy
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings

import fixedpoint
import floatref
from bittrue.testing import Case, assert_matches, assert_paths_agree, cases
from fixedpoint import Kernel, Signal
from fixedpoint._engine.back.llvm import native
from fixedpoint.language import count, exponent, index, ldexp, sign, sqrt
from floatref import InputError
from tests.oracles import exact

RESULTS = {
    "same": lambda q, a, b, n: q("same", a),
    "sum": lambda q, a, b, n: q("sum", a * b - abs(b) + 3),
    "ratio": lambda q, a, b, n: q.quotient("ratio", a, b),
    "root": lambda q, a, b, n: q.root("root", a),
    "scaled": lambda q, a, b, n: q("scaled", a * Fraction(2) ** math.floor(n)),
    "power": lambda q, a, b, n: q("power", exact.exponent(a)),
    "chosen": lambda q, a, b, n: q(
        "chosen", max(a, b) / 8 if 0 < a <= b or not n else -exact.sgn(b)
    ),
    "spread": lambda q, a, b, n: q("spread", 2 * abs(b)),
    "whole": lambda q, a, b, n: q("whole", (math.floor(n) // 3 ^ 5) + math.floor(n) % 7 * 4),
}


class Everything(Kernel):
    Params = floatref.Params

    @staticmethod
    def declare(p):
        yield Signal("a", "input", "Q4.12", "")
        yield Signal("b", "input", "Q2.8", "")
        yield Signal("n", "input", "Q7.0", "")
        for name in RESULTS:
            yield Signal(name, "output", "Q5.9", "")

    @staticmethod
    def step(s, p):
        s.same = s.a
        s.sum = s.a * s.b - abs(s.b) + 3
        s.ratio = s.a / s.b
        s.root = sqrt(s.a)
        s.scaled = ldexp(s.a, s.n)
        s.power = exponent(s.a)
        a = s.a
        if 0 < a <= s.b or not s.n:
            s.chosen = ldexp(max(a, s.b), -3)
            count(s, "taken")
        else:
            s.chosen = -sign(s.b)
        s.spread = max(a + i * s.b for i in range(3)) - min(a + i * s.b for i in range(2, -1, -1))
        s.whole = (index(s.n) // 3 ^ 5) + (index(s.n) % 7 << 2)


def transcription(case):
    q = exact.Table(case)
    for step in range(q.steps):
        inputs = [q.input(port, step) for port in "abn"]
        q.record(**{name: result(q, *inputs) for name, result in RESULTS.items()})
    return q.words()


@settings(max_examples=settings().max_examples * 8)
@given(cases(Everything, max_steps=20))
def test_every_operation_equals_fractions_on_both_paths(case):
    assert_matches(case, transcription)
    assert_paths_agree(case)


@pytest.mark.parametrize("kernel", [Everything, fixedpoint.NLMS])
def test_specialised_code_gives_the_same_bits(kernel):
    @settings(max_examples=max(12, settings().max_examples // 3))
    @given(cases(kernel, max_steps=20, max_bits=44))
    def check(case):
        assert_paths_agree(case, specialised=True)

    check()


@pytest.mark.parametrize("rounding", fixedpoint.arith.Rounding)
def test_the_compiled_cast_is_right_for_every_value_of_small_formats(rounding):
    words = np.arange(-64, 64)
    for point in range(-3, 6):
        for format in (f"Q{4 - point}.{point}", f"UQ{3 - point}.{point}"):
            for overflow in fixedpoint.arith.Overflow:
                kernel = Everything(
                    formats={"a": "Q4.3", "same": f"{format}:{rounding}:{overflow}"}
                )
                cast = (3 + (format[0] == "Q"), point, format[0] == "Q", rounding, overflow)
                truth = [exact.to_word(Fraction(word, 8), *cast) for word in words.tolist()]
                assert kernel.process(words, 0 * words, 0 * words).same.tolist() == truth


@pytest.mark.parametrize("bits", [31, 32, 33, 63, 64, 65])
def test_extreme_words_do_not_overflow_around_the_machine_word(bits):
    design = Everything.design(formats={"a": f"Q1.{bits - 1}", "b": f"Q1.{bits - 1}"})
    format = design.signals["a"].format
    ends = np.array([format.low, format.high, -1, 1], object)
    inputs = {"a": np.repeat(ends, 4), "b": np.tile(ends, 4), "n": np.arange(-64, 64, 8)}

    case = Case(design, {}, inputs)
    assert_matches(case, transcription)
    assert_paths_agree(case, specialised=True)


@pytest.mark.parametrize("kernel", [fixedpoint.LMS, fixedpoint.RLS])
def test_a_last_vector_with_one_live_lane_leaves_its_neighbours_alone(kernel):
    design, rng = kernel.design(taps=9, complex=True), np.random.default_rng(0)
    state = {name: rng.integers(-4096, 4096, (9, 2)) for name in ("line", "w")}
    inputs = {"x": rng.integers(-4096, 4096, (3, 1, 2)), "d": rng.integers(-4096, 4096, (3, 2))}
    assert_paths_agree(Case(design, state, inputs), specialised=True)


def test_new_formats_and_sizes_compile_nothing():
    fixedpoint.NLMS().process([1], [1])
    before = len(native._general)
    for bits in range(6, 17):
        fixedpoint.NLMS(taps=bits, word_length=bits, rounding="floor", overflow="wrap").process(
            [1], [1]
        )
    assert len(native._general) == before


def test_signals_too_large_for_the_stack_give_the_same_bits():
    rng = np.random.default_rng(0)
    x, d = rng.integers(-4096, 4096, (2, 2048, 2)), rng.integers(-4096, 4096, (2, 2))
    compiled, exactly = (fixedpoint.LMS(taps=4096, stride=2048, complex=True) for _ in range(2))
    exactly.compiled = False
    assert compiled.process(x, d).y.tolist() == exactly.process(x, d).y.tolist()
    assert compiled.state["w"].any()


def kernel_of(step):
    signals = [
        Signal("x", "input", "Q4.4", ""),
        Signal("table", "constant", "Q4.4", "", shape=(4,), value=[1, 2, 3, 4]),
        Signal("held", "state", "exact", ""),
        Signal("y", "output", "Q4.4", ""),
    ]
    members = {"Params": floatref.Params, "declare": lambda p: signals, "step": step}
    return type("Small", (Kernel,), members)


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("word", [64, -1])
def test_an_index_out_of_range_is_an_error_not_a_stray_read(compiled, word):
    def step(s, p):
        s.y = s.table[index(s.x)]

    kernel = kernel_of(step)()
    kernel.compiled = compiled
    assert kernel.process([0, 63]).y.tolist() == [16, 64]
    with pytest.raises(InputError, match="indexes table out of range"):
        kernel.process([word])


def uses_a_float(s, p):
    s.y = s.x * 0.5


def carries_a_local(s, p):
    total = 0
    for i in range(4):
        total = total + s.table[i]


def loops_with_while(s, p):
    while s.y < s.x:
        s.y = s.y + 1


def misspells(s, p):
    s.y = s.tabel[0]


def writes_an_input(s, p):
    s.x = 1


def adds_to_a_quotient(s, p):
    s.y = s.x + s.x / s.x


def grows_without_end(s, p):
    s.held = s.held + s.x


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        (uses_a_float, r"test_operations.py line \d+: .* not a float"),
        (carries_a_local, "total is set outside this loop"),
        (loops_with_while, "not part of the kernel language"),
        (misspells, "did you mean table"),
        (writes_an_input, "cannot be assigned"),
        (adds_to_a_quotient, "straight to a signal"),
        (grows_without_end, "held feeds itself"),
    ],
)
def test_what_cannot_be_a_datapath_is_refused(step, cause):
    with pytest.raises(InputError, match=cause):
        kernel_of(step)()


@pytest.mark.slow  # it runs long
def test_an_edit_to_a_helper_in_another_file_is_never_served_stale(tmp_path):
    (tmp_path / "main.py").write_text(
        """
import numpy as np, fixedpoint, floatref
from floatref._model.jit import compiled
from helper import times

@compiled
def run(x):
    return times(x)

class K(fixedpoint.Kernel):
    Params = floatref.Params
    def declare(p):
        return [fixedpoint.Signal(n, r, "Q8.0", "") for n, r in (("x", "input"), ("y", "output"))]
    def step(s, p):
        s.y = times(s.x)

print(K().process([5]).y[0], run(5))
"""
    )
    environment = os.environ | {"BITTRUE_CACHE": str(tmp_path / "cache")}

    def run(factor):
        helper = (
            f"from floatref._model.jit import step\n@step\ndef times(x):\n    return {factor} * x\n"
        )
        (tmp_path / "helper.py").write_text(helper)
        command = [sys.executable, "-B", "main.py"]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert run(2) == ["10", "10"]
    assert list(tmp_path.glob("__pycache__/*.nbc"))
    cached = [path for path in (tmp_path / "cache").iterdir() if not path.suffix]
    assert run(3) == ["15", "15"]
    assert cached
    for path in cached:
        path.write_bytes(path.read_bytes()[:-100])
    assert run(2) == ["10", "10"]


def test_a_step_edited_after_its_import_is_refused(tmp_path):
    (path := tmp_path / "edited.py").write_text("def step(s, p):\n    s.y = 2 * s.x\n")
    step = runpy.run_path(str(path))["step"]
    path.write_text("def step(s, p):\n    s.y = 3 * s.x\n")
    with pytest.raises(InputError, match=r"edited\.py has changed since it was imported"):
        kernel_of(step)()

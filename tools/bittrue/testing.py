"""Property-based equivalence tests for any kernel. Needs the `testing` extra (hypothesis).

>>> import fixedpoint
>>> from hypothesis import given, settings
>>> @settings(max_examples=3, deadline=None, database=None)
... @given(cases(fixedpoint.LMS, {"taps": st.integers(1, 4)}))
... def test_my_kernel(case):
...     assert_paths_agree(case)
>>> test_my_kernel()
"""

import ctypes
import os
import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any
from unittest import mock

import numpy as np
from hypothesis import strategies as st

from fixedpoint import Design, Format, Kernel
from fixedpoint.arith import Overflow, Rounding, Spec
from fixedpoint.internals import MAX_BITS, Block, Wire, Words, compile_lanes, word_dtype

__all__ = ["Case", "assert_matches", "assert_paths_agree", "c_function", "cases", "designs"]


@dataclass(frozen=True)
class Case:
    """One test case: a design, the words of its initial state, and the words of its inputs."""

    design: Design
    state: dict[str, Words]
    inputs: dict[str, Words]

    @property
    def steps(self) -> int:
        """The number of steps."""
        return len(next(iter(self.inputs.values())))

    def kernel(self) -> Block:
        """A kernel in the case's state."""
        kernel = self.design.build()
        kernel.state = self.state
        return kernel


@st.composite
def designs(
    draw: st.DrawFn,
    kernel: type[Kernel],
    params: Mapping[str, object] | None = None,
    max_bits: int = MAX_BITS,
) -> Design:
    """A strategy for designs with any formats and modes. `params` holds values or strategies."""
    values: dict[str, Any] = {
        k: draw(v) if isinstance(v, st.SearchStrategy) else v for k, v in (params or {}).items()
    }
    design = kernel.design(**values)
    longest = min(draw(st.sampled_from([18, 18, 8, 26, 44, MAX_BITS])), max_bits)
    rng = draw(_generators())
    share = draw(st.sampled_from([1.0, 0.3, 0.0]))
    specs = {}
    for name, wire in design.signals.items():
        format = None
        if wire.sized and rng.random() < (share / 3 if wire.exact else share):
            bits = (
                rng.randint(max(2, longest // 3), longest)
                if rng.random() < 0.95
                else rng.randint(1, 2)
            )
            integer_bits = wire.format.integer_bits + rng.choice([0, 0, 0, 1, -1, 2, -2])
            format = Format(
                integer_bits, bits - integer_bits, wire.format.signed ^ (rng.random() < 0.05)
            )
        specs[name] = Spec(format, rng.choice(list(Rounding)), rng.choice(list(Overflow)))
    return design.with_formats(specs)


@st.composite
def cases(
    draw: st.DrawFn,
    subject: type[Kernel] | Design,
    params: Mapping[str, object] | None = None,
    max_steps: int = 12,
    max_bits: int = MAX_BITS,
    any_state: bool = True,
) -> Case:
    """A strategy for cases rich in limits, ties and silence, of a design or of a kernel class."""
    design = subject if isinstance(subject, Design) else draw(designs(subject, params, max_bits))
    steps, rng = draw(st.integers(1, max_steps)), draw(_generators())
    ports = design.with_role("input").items()
    inputs = {name: np.stack([_words(rng, wire) for _ in range(steps)]) for name, wire in ports}
    registers = design.with_role("state") if any_state and draw(st.booleans()) else {}
    return Case(design, {name: _words(rng, wire) for name, wire in registers.items()}, inputs)


def _generators() -> st.SearchStrategy[random.Random]:
    return st.integers(0, 2**32).map(random.Random)


def _words(rng: random.Random, wire: Wire) -> Words:
    """One step of a signal: silence, or a mix of quiet, loud, extreme and few-bit words."""
    low, high = wire.cast.low if wire.role == "state" else wire.format.low, wire.format.high
    bits, quiet = wire.format.word_length, rng.choice([0, 1, 2, 3, 3, 4, 8])

    def word() -> int:
        kind = rng.random()
        if kind < 0.1:
            return min(rng.choice([low, low + 1, high, 0, 1, max(low, -1)]), high)
        few_bits = rng.randrange(bits) if kind < 0.4 else 0  # their products land on ties
        return max(rng.randint(low, high) >> quiet >> few_bits << few_bits, low)

    silent = rng.random() < 0.1
    words = [0 if silent else word() for _ in range(wire.size)]
    return np.array(words, word_dtype(wire.format)).reshape(wire.word_shape)


def assert_matches(case: Case, implementation: Callable[[Case], Mapping[str, object]]) -> None:
    """Require another implementation to give the model's words.

    `implementation` takes the case. It returns the words of every output, and of any other signals
    that should be compared, with steps along axis 0.
    """
    expected, got = case.kernel().trace(**case.inputs), implementation(case)
    if missing := set(case.design.with_role("output")) - set(got):
        raise AssertionError(f"the implementation gave no {', '.join(sorted(missing))}")
    _require_equal({name: expected[name] for name in got}, got, "the implementation")


def c_function(function: Callable[..., object]) -> Callable[[Case], dict[str, Words]]:
    """Wrap a function from `ctypes.CDLL` as an implementation for `assert_matches`.

    In C it is `void f(int64_t steps, const int64_t *input, ..., int64_t *output, ...)`, with the
    ports in the model's order and the words laid out as in a set. Each call starts from reset, so
    draw the cases for one design, with `any_state=False`.
    """

    def run(case: Case) -> dict[str, Words]:
        ports = case.design.with_role("input", "output")
        if case.state or any(word_dtype(wire.format) is object for wire in ports.values()):
            raise ValueError("c_function needs any_state=False, and ports that fit int64")
        outputs = {k: wire.zeros(case.steps) for k, wire in ports.items() if wire.role == "output"}
        arrays = [words.copy() for words in case.inputs.values()] + list(outputs.values())
        function(ctypes.c_int64(case.steps), *(ctypes.c_void_p(a.ctypes.data) for a in arrays))
        return outputs

    return run


def assert_paths_agree(case: Case, specialised: bool = False) -> None:
    """Require the same words from machine code, from Python integers, and step by step.

    With `specialised`, the code compiled for this one design is checked too, which takes longer.
    Elsewhere a kernel falls back to slower code if fast code is wrong. Here that is a failure.
    """
    with mock.patch.dict(os.environ, BITTRUE_FALLBACK="never"):
        _compare_paths(case, specialised)
        if specialised and case.design.compiled:
            compile_lanes(case.kernel())  # which compares the vector lanes with plain code


def _compare_paths(case: Case, specialised: bool) -> None:
    exact, traced, whole = case.kernel(), case.kernel(), case.kernel()
    exact.compiled = False
    expected = exact.trace(**case.inputs)
    _require_equal(expected, traced.trace(**case.inputs), "the compiled trace")
    _require_equal(exact.activity, traced.activity, "the compiled activity")
    whole.specialise(specialised)
    outputs = whole.process(**case.inputs)._asdict()
    _require_equal({name: expected[name] for name in outputs}, outputs, "the compiled path")
    _require_equal(exact.state, whole.state, "the compiled final state")
    _require_equal(exact.guards, whole.guards, "the compiled guard count")
    state = case.state
    for n in range(case.steps):
        resumed = Case(case.design, state, {}).kernel()
        resumed.specialise(False)
        outputs = resumed.process(**{k: v[n : n + 1] for k, v in case.inputs.items()})._asdict()
        _require_equal({k: expected[k][n : n + 1] for k in outputs}, outputs, f"step {n} alone")
        state = resumed.state


def _require_equal(expected: Mapping[str, object], got: Mapping[str, object], what: str) -> None:
    for name in {**expected, **got}:
        want, have = (np.array(side.get(name), object).ravel() for side in (expected, got))
        if len(want) != len(have):
            raise AssertionError(f"{what} has {len(have)} words of {name}, not {len(want)}")
        for i in np.flatnonzero(want != have)[:1]:
            raise AssertionError(f"{what} differs in {name}, word {i}: {have[i]}, not {want[i]}")

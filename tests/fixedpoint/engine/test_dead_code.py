"""Loops with no turns, and branches that are never taken, compile and do nothing."""

import pytest

from fixedpoint import Kernel, Signal
from tests import paths


def no_turns(s, p):
    for i in range(3):
        for _ in range(1, 1):
            s.y = s.y / s.line[i]
    s.y = s.v[0] if s.x >= s.v[2] else s.line[0] * s.line[0]


def compared_with_itself(s, p):
    for i in range(3):
        for _ in range(i, i):
            s.y = s.y / s.line[i]
        if i < i or i > i or i != i:
            s.y = s.y / s.line[i]
        if i <= i and i >= i and i == i:
            s.v[i] = s.x
        else:
            s.y = s.y / s.line[i]
    s.y = s.v[0] if s.x > s.v[2] else s.line[0] * s.line[0]


@pytest.mark.parametrize(
    ("step", "line"), [(no_turns, "Q32.0"), (compared_with_itself, "Q32.0"), (no_turns, "Q4.0")]
)
def test_dead_code_gives_the_words_of_python_integers_in_every_kind_of_code(step, line):
    """With 32 bits in `line` the words have 128 bits, on which LLVM aborted. With 4, lanes run."""
    signals = [Signal("x", "input", "Q2.6"), Signal("y", "output", "Q1.15")]
    signals += [Signal("line", "state", line, shape=(3,))]
    signals += [Signal("v", "internal", "Q1.30", shape=(3,))]
    design = type("Dead", (Kernel,), {"declare": lambda p: signals, "step": step}).design()
    calls = [paths.drawn(design, paths.generator(0), 0, 8)]
    expected = [paths.on_python_integers(design, call) for call in calls]
    paths.assert_machine_code_agrees(design, calls, expected, processors=["native"])

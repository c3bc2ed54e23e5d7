"""Rewrites a program for an open loop, where registers come in and go out through ports."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from fixedpoint._engine.middle.rewriting import Helper, Rewriting
from fixedpoint._engine.program import Program

#: The suffix of the input that a register is loaded from.
BEFORE = ".before"


class Opening(Rewriting):
    """Turns each register in `names` into an output that is first loaded from a new input."""

    def __init__(self, program: Program, names: Iterable[str]) -> None:
        super().__init__(program)
        for name in names:
            self._declare(before := name + BEFORE, Helper(name), "input", shaped=True)
            meaning = f"{name} before the step"
            self._signals[before] = replace(self._signals[before], meaning=meaning, sized=False)
            self._signals[name] = replace(self._signals[name], role="output")
            with self._inside(self._before):
                self._each_word(name, partial(self._move, before, name))
        self._rewrite_step()

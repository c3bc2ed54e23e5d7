"""Rewrites a program to continue from a device's words, and to flag where its own differ."""

from collections.abc import Collection, Sequence
from functools import partial

from fixedpoint._engine.middle.rewriting import Helper, Rewriting
from fixedpoint._engine.program import Kind, Op, Program
from fixedpoint._engine.signal import Signal

#: Suffixes of added signals: the input with the device's words, and the output that is 1 in each
#: step where those differ from the computed words.
GIVEN, DIFFERS = "__given", "__differs"


class Following(Rewriting):
    """Replaces each word of `names` by the device's, after its assignment and after the step."""

    def __init__(self, program: Program, names: Collection[str]) -> None:
        super().__init__(program)
        self._names = names
        for name in (name for name in program.signals if name in names):
            self._declare(name + GIVEN, Helper(name), "input", shaped=True)
            self._signals[name + DIFFERS] = Signal(name + DIFFERS, "output", "UQ2.0")
            self._dims[name + DIFFERS] = []
            with self._inside(self._after):
                self._each_word(name, partial(self._give_way, name))
        self._rewrite_step()

    def _store(self, op: Op, args: Sequence[Op]) -> None:
        super()._store(op, args)
        if op.name in self._names:
            self._give_way(op.name, args[1:], op.part)

    def _give_way(self, name: str, places: Sequence[Op], part: int) -> None:
        ours, theirs = (
            self._op(Kind.LOAD, "real", *places, name=k, part=part) for k in (name, name + GIVEN)
        )
        with self._inside([]) as block:
            self._op(Kind.STORE, "none", self._const(1), name=name + DIFFERS)
            self._move(name + GIVEN, name, places, part)
        self._op(Kind.IF, "none", self._test(ours, "!=", theirs), blocks=[block, []])

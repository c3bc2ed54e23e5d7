"""A program that goes on from a device's words, and says where its own would have differed."""

from collections.abc import Collection, Sequence
from functools import partial

from fixedpoint._engine.middle.rewriting import Helper, Rewriting
from fixedpoint._engine.program import Kind, Op, Program
from fixedpoint._engine.signal import Signal

#: The ends of the names of the input with a signal's words, and of the output that is 1 in a step
#: where they are not those that the step computes.
GIVEN, DIFFERS = "__given", "__differs"


class Following(Rewriting):
    """Each word of the `names` gives way to the given one once it is assigned, or the step ends."""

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

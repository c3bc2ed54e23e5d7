"""The base of the passes that copy a program, and add operations and signals to the copy."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from fixedpoint._engine.middle.widths import Widths
from fixedpoint._engine.program import (
    Kind,
    Op,
    Program,
    Type,
)
from fixedpoint._engine.signal import Role, Signal
from fixedpoint.arith import Cast, Format, Overflow, Rounding
from fixedpoint.arith._format import MAX_BITS, MIN_BITS

#: The suffix of an added register that holds a signal's earlier value.
ADDED = "__held"


class Helper(NamedTuple):
    """A signal that a rewriting adds. Its format is derived from that of another signal.

    Attributes:
        like: The signal whose format the helper starts from.
        terms: If given, the helper has the fraction bits of this value instead.
        floored: If given, the helper has this many more fraction bits, and rounds down.
        wider: If given, the helper has this many more integer bits, and wraps.
        signed: If given, whether the helper is signed.
        finer: The helper has this many more fraction bits, and rounds as the signal does.
    """

    like: str
    terms: Op | None = None
    floored: int | None = None
    wider: int | None = None
    signed: bool | None = None
    finer: int = 0

    def cast(self, like: Cast, widths: Widths) -> Cast:
        """The helper's cast, given the cast of the signal `like`."""
        point = widths.facts[self.terms].bounds.point if self.terms else like.format.fraction_bits
        integer = like.format.integer_bits + (self.wider or 0)
        bits = min(max(integer + point + (self.floored or 0) + self.finer, MIN_BITS), MAX_BITS)
        signed = like.format.signed if self.signed is None else self.signed
        return Cast(
            Format(integer, bits - integer, signed),
            like.rounding if self.floored is None else Rounding.FLOOR,
            like.overflow if self.wider is None else Overflow.WRAP,
        )


class Rewriting:
    """Copies a program. A subclass overrides how some kinds of operation are copied.

    Attributes:
        helpers: The added signals whose formats follow from the design.
    """

    def __init__(self, program: Program) -> None:
        self._old, self._line = program, program.line
        self.helpers: dict[str, Helper] = {}
        self._signals, self._new = dict(program.signals), dict[Op, Op]()
        self._sizes, self._before, self._body, self._after = (list[Op]() for _ in range(4))
        self._block = self._sizes
        self._dims = {name: list(map(self._copy, ops)) for name, ops in program.dims.items()}

    @cached_property
    def program(self) -> Program:
        """The rewritten program."""
        body = self._sizes + self._before + self._body + self._after
        return replace(self._old, signals=self._signals, body=body, dims=self._dims, executions={})

    def _rewrite_step(self) -> None:
        with self._inside(self._body):
            self._rewrite([op for op in self._old.body if op not in self._new])

    def _rewrite(self, block: list[Op]) -> None:
        for op in block:
            self._line, args = op.line, [self._new[arg] for arg in op.args]
            if op.kind == Kind.FOR:
                self._loop(op, *args)
            elif op.kind == Kind.IF:
                self._branch(op, args[0])
            elif op.kind == Kind.STORE:
                self._store(op, args)
            else:
                self._new[op] = self._value(op, args)

    def _value(self, op: Op, args: Sequence[Op]) -> Op:
        return self._copy(op, args)

    def _store(self, op: Op, args: Sequence[Op]) -> None:
        self._copy(op, args)

    def _branch(self, op: Op, condition: Op) -> None:
        self._finish(op, [condition], list(map(self._rewritten, op.blocks)))

    def _loop(self, op: Op, start: Op, stop: Op) -> None:
        self._finish(op, [start, stop], list(map(self._rewritten, op.blocks)))

    def _rewritten(self, block: list[Op]) -> list[Op]:
        with self._inside([]) as new:
            self._rewrite(block)
        return new

    def _finish(self, op: Op, args: Sequence[Op], blocks: list[list[Op]]) -> None:
        new = self._copy(op, args)
        new.blocks = blocks
        with self._inside(new.results):
            for result in op.results:
                self._copy(result)

    @contextmanager
    def _inside(self, block: list[Op]) -> Iterator[list[Op]]:
        outer, self._block = self._block, block
        yield block
        self._block = outer

    def _op(self, kind: Kind, type: Type, *args: Op, **fields: object) -> Op:
        self._block.append(op := Op(kind, type, self._line, args, **fields))  # type: ignore[arg-type]
        return op

    def _const(self, number: int, type: Type = "integer") -> Op:
        return self._op(Kind.CONST, type, number=number)

    def _test(self, left: Op, relation: str, right: Op) -> Op:
        return self._op(Kind.COMPARE, "condition", left, right, operator=relation)

    def _copy(self, op: Op, args: Sequence[Op] | None = None) -> Op:
        args = [self._new[arg] for arg in op.args] if args is None else args
        self._block.append(new := replace(op, args=tuple(args), blocks=[], results=[]))
        self._new[op] = new
        return new

    def _either(self, condition: Op, make: Callable[[], Op], other: Op) -> Op:
        with self._inside([]) as block:
            value = make()
        type = "real" if "real" in (value.type, other.type) else other.type
        merge = Op(Kind.MERGE, type, self._line, (value, other))
        self._op(Kind.IF, "none", condition, blocks=[block, []], results=[merge])
        return merge

    def _declare(self, name: str, helper: Helper, role: Role, shaped: bool) -> None:
        like = self._old.signals[helper.like]
        shape = like.shape if shaped else ()
        self._signals[name] = Signal(name, role, "exact", shape=shape, complex=like.complex)
        self.helpers[name] = helper
        with self._inside(self._sizes):
            self._dims[name] = [
                self._op(Kind.DIM, "integer", name=name, number=k) for k in range(len(shape))
            ]

    def _each_word(
        self, name: str, visit: Callable[[Sequence[Op], int], None], places: Sequence[Op] = ()
    ) -> None:
        """Emit loops over a signal, and call `visit` for the indices and each part."""
        if len(places) == len(self._dims[name]):
            for part in range(1 + self._signals[name].complex):
                visit(places, part)
            return
        ends = self._const(0), self._dims[name][len(places)]
        with self._inside([]) as body:
            self._each_word(name, visit, [*places, self._op(Kind.COUNTER, "integer")])
        self._op(Kind.FOR, "none", *ends, number=1, blocks=[body])

    def _move(self, source: str, target: str, places: Sequence[Op], part: int) -> None:
        word = self._op(Kind.LOAD, "real", *places, name=source, part=part)
        self._op(Kind.STORE, "none", word, *places, name=target, part=part)

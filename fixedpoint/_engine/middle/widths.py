"""Worst-case width analysis: the range and binary point of every operation in one design.

It gives the formats of the `exact` signals, the shifts and limits that the compiled code takes
at run time, and the proof that no intermediate overflows the machine word chosen for it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import assert_never

from fixedpoint._engine.middle.facts import Bounds, CastSettings, Fact, Number, word_bounds
from fixedpoint._engine.middle.rules import (
    FINISHED_BY_A_CAST,
    aligned_fact,
    arithmetic_fact,
    cast_fact,
    fact_of,
    remembered,
)
from fixedpoint._engine.program import Kinds, Op, Program
from fixedpoint.arith import Cast, Format, Spec
from fixedpoint.arith._format import MAX_BITS, MAX_POINT
from floatref import InputError

_SPARE_PASSES = 12
_SHORTEST_EXACT = 2  # bits: a sign and one more, even for a signal that is always 0


@dataclass
class Widths:
    """The analysis of one design.

    Attributes:
        facts: What is known of each operation.
        casts: Each signal's cast, with `exact` resolved.
        rounding: The signals whose cast can drop bits.
        overflowing: The signals whose cast can overflow.
        trips: The most iterations that each loop can take.
        unproven: The `check` operations that have to be made at run time.
    """

    facts: dict[Op, Fact] = field(default_factory=dict)
    casts: dict[str, Cast] = field(default_factory=dict)
    rounding: set[str] = field(default_factory=set)
    overflowing: set[str] = field(default_factory=set)
    trips: dict[Op, int] = field(default_factory=dict)
    unproven: set[Op] = field(default_factory=set)

    @cached_property
    def bits(self) -> int:
        """The widest word, stored or intermediate."""
        stored = (word_bounds(cast.format).bits for cast in self.casts.values())
        return max(*stored, *(fact.bits for fact in self.facts.values()))

    @property
    def route(self) -> list[object]:
        """What decides the branches of general code, besides the data: sizes and cast stages."""
        sizes = [
            fact.settings for op, fact in self.facts.items() if op.kind in (Kinds.PARAM, Kinds.DIM)
        ]
        casts = (
            CastSettings(*f.settings) for op, f in self.facts.items() if op.kind == Kinds.STORE
        )
        return [*sizes, *((q.shifts, q.saturates, q.wraps) for q in casts)]


def analyse(program: Program, specs: Mapping[str, Spec]) -> Widths:
    """Analyse a program, given a spec with a format for every signal."""
    analysis = Analysis(program, specs)
    for _ in range(len(analysis.written) + _SPARE_PASSES):  # a pass settles one exact signal
        analysis.seen, analysis.stale = set(), {}
        analysis.block(program.body)
        if not (analysis.stale or analysis.settle_unwritten()):
            return analysis.finish()
    raise _feeds_itself(analysis.stale[min(analysis.stale)])


def _feeds_itself(store: Op) -> InputError:
    return store.line.refusal(f"{store.name} feeds itself, so it cannot be exact; give it a format")


_NOTHING = Bounds(0, 0, -2 * MAX_POINT)


@remembered
def _exact_format(bounds: Bounds) -> Format:
    """The format that holds `bounds`, without any low bits beyond the longest word."""
    integer_bits = bounds.bits - bounds.point if bounds.magnitude else _SHORTEST_EXACT
    point = min(max(bounds.point, _SHORTEST_EXACT - integer_bits), MAX_BITS - integer_bits)
    return Format(integer_bits, point)


class Analysis:
    """Runs the width analysis. A subclass may override `load` to give tighter bounds."""

    def __init__(self, program: Program, specs: Mapping[str, Spec]) -> None:
        self.program, self.specs, self.widths = program, specs, Widths()
        self.facts = self.widths.facts
        self.loaded: dict[str, Fact] = {}
        self.written = {name: _NOTHING for name in specs if specs[name].format == "exact"}
        self.seen: set[str] = set()  # exact signals that this pass has read,
        self.stale: dict[str, Op] = {}  # and the stores that have made them grow since
        for name in self.written:
            if program.signals[name].role in ("input", "constant"):
                raise InputError(f"{name} needs a format: only a computed signal can be exact")

    def cast(self, name: str) -> Cast:
        spec = self.specs[name]
        known = spec.format if isinstance(spec.format, Format) else None
        return spec.cast(known or _exact_format(self.written[name]))

    def settle_unwritten(self) -> bool:
        """Give a format to each exact register that is never assigned. Return if there was any."""
        names = [k for k, bounds in self.written.items() if bounds.point < -MAX_POINT]
        names = [name for name in names if self.program.signals[name].role == "state"]
        self.written |= dict.fromkeys(names, Bounds(0, 0))
        return bool(names)

    def finish(self) -> Widths:
        self.widths.casts = {name: self.cast(name) for name in self.specs}
        for op in self.program.by_kind[Kinds.STORE]:
            name, value = op.name, self.facts[op.args[0]].bounds
            self.facts[op] = cast_fact(value, self.widths.casts[name])
            settings = CastSettings(*self.facts[op].settings)
            if settings.down:
                self.widths.rounding.add(name)
            if settings.saturates or settings.wraps:
                self.widths.overflowing.add(name)
        for op in self.program.by_kind[Kinds.CHECK]:
            index, length = (self.facts[arg].bounds for arg in op.args)
            if index.low < 0 or index.high >= length.low:
                self.widths.unproven.add(op)
        for op in self.program.by_kind[Kinds.COMPLEX]:
            if self.facts[op.args[0]].bounds.low < 1:
                raise op.line.refusal(
                    "this value may be real or complex, depending on the data; "
                    "make it Complex(value.real, value.imag) first"
                )
        for op in self.program.ops:
            if op.type == "integer" and self.facts[op].bounds.bits > 63:
                raise op.line.refusal("an integer here may exceed 63 bits")
        return self.widths

    def block(self, block: list[Op]) -> None:
        for op in block:
            match op.kind:
                case Kinds.CHECK:
                    pass  # `finish` tries to prove it
                case Kinds.LOAD:
                    self.facts[op] = self.load_fact(op.name)
                case Kinds.STORE:
                    self.note_store(op, self.facts[op.args[0]].bounds)
                case (
                    (Kinds.MUL | Kinds.ADD | Kinds.CONST | Kinds.SUB | Kinds.DIM | Kinds.PARAM)
                    | (Kinds.MIN | Kinds.MAX | Kinds.NEG | Kinds.ABS | Kinds.COMPARE | Kinds.NOT)
                    | (Kinds.FLOOR | Kinds.EXPONENT | Kinds.RESCALE | Kinds.FLOORDIV | Kinds.MOD)
                    | (Kinds.LSHIFT | Kinds.RSHIFT | Kinds.AND | Kinds.OR | Kinds.XOR)
                ):
                    args = self.bounds(op.args)
                    self.facts[op] = arithmetic_fact(self.program, op.kind, op, *args)
                case Kinds.FOR:
                    self.loop(op, *self.bounds(op.args))
                case Kinds.COUNTER | Kinds.TOTAL | Kinds.MERGE:
                    pass  # their loop or branch gives them their facts
                case Kinds.IF:
                    self.branch(op)
                case Kinds.QUOTIENT | Kinds.ROOT | Kinds.SCALE:
                    self.facts[op] = self.routine_fact(op)
                case Kinds.COMPLEX | Kinds.DELAY | Kinds.COUNT:
                    pass  # they have no value
                case _:
                    assert_never(op.kind)

    def bounds(self, ops: tuple[Op, ...]) -> list[Bounds]:
        return [self.facts[op].bounds for op in ops]

    def loop(self, op: Op, start: Bounds, stop: Bounds) -> None:
        low, high = (start.low, stop.high - 1) if op.number > 0 else (stop.low + 1, start.high)
        self.facts[op.blocks[0][0]] = fact_of(Bounds(low, max(low, high)))
        self.block(op.blocks[0])
        trips = self.widths.trips[op] = max(0, high - low + 1)
        for total in op.results:
            term = self.facts[total.args[0]].bounds
            if total.operator == "add":
                bounds = Bounds(min(0, term.low * trips), max(0, term.high * trips), term.point)
                self.facts[total] = fact_of(bounds, term, settings=Number(0))
            elif _never_empty(op, start, stop):
                first = term.high if total.operator == "min" else term.low
                self.facts[total] = fact_of(term, settings=Number(first))
            else:
                raise op.line.refusal(f"{total.operator} of a range that may be empty")

    def branch(self, op: Op) -> None:
        for block in op.blocks:
            self.block(block)
        for merge in op.results:
            self.facts[merge] = aligned_fact(
                Kinds.MERGE, *(self.facts[a].bounds for a in merge.args)
            )

    def note_store(self, op: Op, value: Bounds) -> None:
        if (before := self.written.get(op.name)) is None:
            return
        after = self.written[op.name] = before.union(value)
        if after != before and op.name in self.seen:
            self.stale[op.name] = op
        try:
            _exact_format(after)
        except InputError:
            cause = f"no format holds {op.name} exactly; give it one"
            raise _feeds_itself(op) if op.name in self.stale else op.line.refusal(cause) from None

    def load(self, name: str) -> Bounds:
        if name in self.written:
            self.seen.add(name)
            if self.written[name].point < -MAX_POINT:
                return _NOTHING
        cast, role = self.cast(name), self.program.signals[name].role
        if role in ("input", "constant"):
            return word_bounds(cast.format)
        whole_range = Bounds(cast.low, cast.high, cast.format.fraction_bits)
        written = self.written.get(name)
        if written and role != "state" and written.point == whole_range.point:
            return written
        return whole_range

    def load_fact(self, name: str) -> Fact:
        if name in self.written or name not in self.loaded:
            self.loaded[name] = fact_of(self.load(name))
        return self.loaded[name]

    def routine_fact(self, op: Op) -> Fact:
        if op.name in self.written:
            raise op.line.refusal(f"{op.name} cannot be exact: a {op.kind} needs a format")
        return FINISHED_BY_A_CAST[op.kind](self.cast(op.name), *self.bounds(op.args))


def _never_empty(loop: Op, start: Bounds, stop: Bounds) -> bool:
    return start.high < stop.low if loop.number > 0 else start.low > stop.high

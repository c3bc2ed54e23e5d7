"""The arithmetic and the storage that one step takes."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import assert_never

from fixedpoint._engine.middle.facts import Bounds, CastSettings
from fixedpoint._engine.middle.widths import Widths
from fixedpoint._engine.program import INTEGER_OPERATIONS, Kinds, Op, Program, walk


@dataclass
class Cost:
    """The work of one step with every guarded update taken. All operands are real.

    Attributes:
        multiplications: How many there are of each pair of operand widths, the wider first.
        divisions: How many there are of each pair (quotient width, divisor width).
        roots: How many square roots there are of each result width.
        adder_bits: The summed widths of additions, comparisons and rounding increments.
        stored_bits: The bits of all state and constants.
        by_constants: The multiplications by a scalar constant, apart from those in `by_shifts`.
        by_shifts: The multiplications by a scalar constant that is a power of two, or 0.
    """

    multiplications: Counter[tuple[int, int]] = field(default_factory=Counter)
    divisions: Counter[tuple[int, int]] = field(default_factory=Counter)
    roots: Counter[int] = field(default_factory=Counter)
    adder_bits: int = 0
    stored_bits: int = 0
    by_constants: Counter[tuple[int, int]] = field(default_factory=Counter)
    by_shifts: Counter[tuple[int, int]] = field(default_factory=Counter)

    def add(self, other: "Cost", runs: int = 1, copies: int = 1) -> None:
        """Add `runs` times the arithmetic of `other`, and `copies` times its storage."""
        self.multiplications.update({k: n * runs for k, n in other.multiplications.items()})
        self.by_constants.update({k: n * runs for k, n in other.by_constants.items()})
        self.by_shifts.update({k: n * runs for k, n in other.by_shifts.items()})
        self.divisions.update({k: n * runs for k, n in other.divisions.items()})
        self.roots.update({k: n * runs for k, n in other.roots.items()})
        self.adder_bits += other.adder_bits * runs
        self.stored_bits += other.stored_bits * copies


def cost_of(
    program: Program, widths: Widths, executions: Mapping[Op, int], powers: Collection[str]
) -> Cost:
    """The cost of a design, given `count_executions` and its constants that are powers of two."""
    cost, facts = Cost(), widths.facts
    for name, signal in program.signals.items():
        if signal.role in ("state", "constant"):
            cost.stored_bits += signal.size * widths.casts[name].format.word_length
    for op, times in executions.items():
        if not times or not any(arg.type == "real" for arg in op.args):
            continue
        operands = [_width(facts[arg].bounds) for arg in op.args]
        match op.kind:
            case Kinds.MUL:
                if any(map(_is_shift, op.args)):
                    continue
                cost.multiplications[max(operands), min(operands)] += times
                if names := {arg.name for arg in op.args if _is_constant(program, arg)}:
                    counts = cost.by_constants if names.isdisjoint(powers) else cost.by_shifts
                    counts[max(operands), min(operands)] += times
            case Kinds.QUOTIENT:
                if not _is_shift(op.args[1]):
                    cost.divisions[widths.casts[op.name].format.word_length, operands[1]] += times
            case Kinds.ROOT:
                cost.roots[widths.casts[op.name].format.word_length] += times
            case (
                Kinds.ADD
                | Kinds.SUB
                | Kinds.TOTAL
                | Kinds.COMPARE
                | Kinds.MIN
                | Kinds.MAX
                | Kinds.ABS
            ):
                cost.adder_bits += times * facts[op].bits
            case Kinds.STORE:
                q = CastSettings(*facts[op].settings)
                if q.if_set or q.if_clear:
                    cost.adder_bits += times * _width(facts[op].bounds)
            case (
                Kinds.NEG | Kinds.FLOOR | Kinds.EXPONENT | Kinds.RESCALE | Kinds.SCALE | Kinds.MERGE
            ):
                pass  # signs, shifts and multiplexers are not counted
            case (
                (Kinds.CONST | Kinds.PARAM | Kinds.DIM | Kinds.LOAD | Kinds.NOT)
                | (Kinds.FLOORDIV | Kinds.MOD | Kinds.LSHIFT | Kinds.RSHIFT)
                | (Kinds.AND | Kinds.OR | Kinds.XOR | Kinds.FOR | Kinds.COUNTER | Kinds.IF)
                | (Kinds.CHECK | Kinds.DELAY | Kinds.COUNT | Kinds.COMPLEX)
            ):
                pass  # they have no real operand
            case _:
                assert_never(op.kind)
    return cost


def _width(bounds: Bounds) -> int:
    return max(bounds.bits - (bounds.low >= 0), 1)


def _is_constant(program: Program, op: Op) -> bool:
    return not op.args and op.kind == Kinds.LOAD and program.signals[op.name].role == "constant"


def _is_shift(op: Op) -> bool:
    """Whether a factor needs no multiplier: it is a known power of two once loops are unrolled."""
    if op.kind in (Kinds.LSHIFT, Kinds.RESCALE):
        return _is_shift(op.args[0]) and (
            op.kind == Kinds.RESCALE or op.args[1].kind == Kinds.COUNTER or op.args[1].ragged
        )
    if op.kind == Kinds.MERGE:
        return all(map(_is_shift, op.args))
    return op.kind == Kinds.CONST and abs(op.number).bit_count() <= 1


def work_of(program: Program, widths: Widths) -> int:
    """A bound on the operations in a step, and on the words that it moves."""

    def within(block: list[Op]) -> int:
        work = len(block)
        for op in block:
            if op.blocks:
                work += widths.trips.get(op, 1) * max(map(within, op.blocks))
        return work

    return within(program.body) + sum(signal.size for signal in program.signals.values())


def _length(block: list[Op]) -> int:
    return sum(op.kind != Kinds.CHECK for op in walk(block))


def count_executions(program: Program, widths: Widths) -> Counter[Op]:
    """How often each operation runs in a step. Of two branches, the longer is taken."""
    counts: Counter[Op] = Counter()
    values: dict[Op, int] = {}

    def value(op: Op) -> int:
        return values[op] if op in values else widths.facts[op].bounds.high

    def run(block: list[Op], times: int) -> None:
        for op in block:
            counts[op] += times
            if op.type == "integer" and op.kind in INTEGER_OPERATIONS:
                values[op] = INTEGER_OPERATIONS[op.kind](*map(value, op.args))
            elif op.kind == Kinds.IF:
                run(max(op.blocks, key=_length), times)
            elif op.kind == Kinds.FOR:
                body, span = op.blocks[0], range(value(op.args[0]), value(op.args[1]), op.number)
                counts.update(dict.fromkeys(op.results, times * len(span)))
                nested = any(inner.kind == Kinds.FOR for inner in walk(body))
                for values[body[0]] in span if nested else span[:1]:
                    run(body, times if nested else times * len(span))

    run(program.body, 1)
    return counts

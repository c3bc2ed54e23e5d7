"""The lowering of a program to the low-level IR. It alone defines how each operation is done."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial, reduce
from typing import NamedTuple, assert_never

from fixedpoint._engine.middle import casts
from fixedpoint._engine.middle.facts import (
    Alignment,
    CastSettings,
    Number,
    QuotientSettings,
    ScaleSettings,
    Shift,
    word_bounds,
)
from fixedpoint._engine.middle.instructions import (
    INDEX_BITS,
    Address,
    Array,
    BinaryOp,
    Count,
    Fail,
    If,
    Literal,
    LowLevelIR,
    Setting,
    UnaryOp,
    Value,
    index,
)
from fixedpoint._engine.middle.interchange import Crosswise, crosswise_sums
from fixedpoint._engine.middle.widths import Widths
from fixedpoint._engine.program import (
    Kind,
    Op,
    Program,
    ValueKind,
    walk,
)

_STRIP = 64  # partial sums held at one time
_TOTALS = {"add": "sum", "min": "least", "max": "most"}


class Style(NamedTuple):
    """What a back end asks of the lowering.

    Attributes:
        lane: If given, the one width of all real values. Formats and sizes are then settings, so
            the low-level IR serves every design that leaves the same indices unproved.
        recording: Whether each cast is recorded.
        interchange: Whether the loops of a sum across rows are swapped, so that it vectorises.
        carry: Whether a delay line that moves by one place carries each word forward. The words
            then stay in aligned vectors, where a memmove would stall the next load.
        narrow: Whether all that fits 32 bits stays in them: signals, which then need no packing,
            and a cast as soon as it has dropped its low bits.
    """

    lane: int | None = None
    recording: bool = False
    interchange: bool = False
    carry: bool = True
    narrow: bool = False


def lower(program: Program, widths: Widths, style: Style) -> LowLevelIR:
    """Lower a program. A `Fail`'s status is 1 + the position of its check in `program.ops`."""
    return _Lowering(program, widths, style).c


def settings_table(program: Program, widths: Widths) -> list[int]:
    """The numbers that a design gives to the `Setting` instructions."""
    return [n for op in program.ops if op in widths.facts for n in widths.facts[op].settings]


def _word(bits: int, narrowest: int) -> int:
    return max(narrowest, 1 << (bits - 1).bit_length())


def _at(place: Value) -> Address:
    return Address(place, [place])


class _Lowering:
    def __init__(self, program: Program, widths: Widths, style: Style) -> None:
        self.widths, self.style = widths, style
        self.c = c = LowLevelIR(program.line)
        self.values: dict[Op, Value] = {}
        self.checked = {op: i for i, op in enumerate(program.ops, 1) if op in widths.unproven}
        self.settings: dict[Op, list[Value]] = {}
        for op in filter(widths.facts.__contains__, program.ops):
            self.settings[op] = list(self.read_settings(op))
        self.dims = {name: list(map(self.number, ops)) for name, ops in program.dims.items()}
        for name, cast in widths.casts.items():
            bits = style.lane or _word(word_bounds(cast.format).bits, 32 if style.narrow else 16)
            c.signals[name] = Array(bits, reduce(c.mul, self.dims[name] or [index(1)]), name)
        with c.inside(c.step):
            self.block(program.body)

    def read_settings(self, op: Op) -> Iterator[Value]:
        for number in self.widths.facts[op].settings:
            bits = 1 if isinstance(number, bool) else self.bits(op)
            place = len(self.c.setup)
            yield (
                self.c.put(Setting(bits, place)) if self.style.lane else Literal(bits, int(number))
            )

    def number(self, op: Op) -> Value:
        return Number(*self.settings[op]).value

    def bits(self, op: Op) -> int:
        """The width of the word that an operation works in."""
        if op.kind != Kind.STORE and all(each.type != "real" for each in (op, *op.args)):
            return INDEX_BITS
        return self.style.lane or _word(self.widths.facts[op].bits, 32)

    def operands(self, op: Op) -> list[Value]:
        return [self.operand(op, k) for k in range(len(op.args))]

    def operand(self, op: Op, k: int) -> Value:
        """Argument `k`, resized to the operation's width and aligned to its binary point."""
        value = self.values[op.args[k]]
        if op.args[k].type == "condition":
            return value
        value = self.c.resize(value, self.bits(op))
        aligned = isinstance(self.widths.facts[op].settings, Alignment)
        if aligned and any(arg.type == "real" for arg in op.args):
            return self.c.shl(value, self.settings[op][k])
        return value

    def block(self, block: list[Op]) -> None:
        c = self.c
        for op in block:
            c.line = op.line
            match op.kind:
                case Kind.FOR:
                    self.loop(op)
                case Kind.IF:
                    self.branch(op)
                case Kind.STORE:
                    self.store(op)
                case Kind.DELAY:
                    self.delay(op, *(self.values[arg] for arg in op.args))
                case Kind.COUNT:
                    c.put(Count(op.name))
                case Kind.CHECK if op in self.checked:
                    place, length = (self.values[arg] for arg in op.args)
                    below, above = c.test(place, "<", 0), c.test(place, ">=", length)
                    c.put(Fail(c.binary(BinaryOp.OR, below, above), self.checked[op]))
                case Kind.CHECK | Kind.COMPLEX:
                    pass  # the width analysis has proved them
                case Kind.COUNTER | Kind.TOTAL | Kind.MERGE:
                    pass  # their loop or branch gives them their values
                case kind:
                    value = self.value(kind, op)
                    self.values[op] = c.resize(value, INDEX_BITS) if op.type == "integer" else value
                    c.bounds[self.values[op]] = self.widths.facts[op].bounds

    def store(self, op: Op) -> None:
        c, q, array = self.c, CastSettings(*self.settings[op]), self.c.signals[op.name]
        word = self.operand(op, 0)
        for stage in self.stages(op) if self.style.narrow else [q]:
            cast = partial(casts.cast, c, q=stage, record_as=op.name * self.style.recording)
            word = c.routine(f"cast_{op.name}", cast, c.resize(word, stage.low.bits))
        c.store(array, c.resize(word, array.bits), self.element(op))

    def stages(self, op: Op) -> list[CastSettings[Value]]:
        """Split a cast into rounding and saturation, if saturation fits a narrower word."""
        fact, q, no = self.widths.facts[op], CastSettings[Value](*self.settings[op]), Literal(1, 0)
        known = CastSettings(*fact.settings)
        bits = _word(max(fact.bits - known.down, fact.bounds.bits), 32)
        if not known.saturates or bits == self.bits(op):
            return [q]
        low, high = Literal(bits, known.low), Literal(bits, known.high)
        idle = CastSettings[Value](no, q.saturates, no, *[Literal(bits, 0)] * (len(q) - 3))
        return [q._replace(saturates=no), idle._replace(low=low, high=high)]

    def value(self, kind: ValueKind, op: Op) -> Value:
        c, settings, name = self.c, self.settings[op], f"{kind}_{op.name}"
        args = [] if kind is Kind.LOAD else self.operands(op)
        match kind:
            case Kind.LOAD:
                return c.load(c.signals[op.name], self.element(op))
            case Kind.CONST:
                return Literal(1 if op.type == "condition" else INDEX_BITS, op.number)
            case Kind.PARAM | Kind.DIM:
                return self.number(op)
            case Kind.RESCALE:
                return args[0]
            case Kind.FLOOR:
                return c.shr(c.shl(args[0], Shift(*settings).up), Shift(*settings).down)
            case Kind.EXPONENT:
                exponent = c.sub(c.unary(UnaryOp.BIT_LENGTH, args[0]), self.number(op))
                return c.select(c.test(args[0], "!=", 0), exponent, 0)
            case Kind.ROOT:
                return c.routine(name, partial(casts.root, c, up=Shift(*settings).up), *args)
            case Kind.QUOTIENT:
                divide = partial(casts.quotient, c, q=QuotientSettings(*settings))
                return c.routine(name, divide, *args)
            case Kind.SCALE:
                offset, kept = ScaleSettings(*settings)
                scale = partial(casts.scale, c, kept=kept)
                return c.routine(name, scale, args[0], c.add(args[1], offset))
            case Kind.FLOORDIV | Kind.MOD:
                quotient, remainder = casts.floor_divide(c, *args)
                return remainder if kind is Kind.MOD else quotient
            case Kind.COMPARE:
                return c.test(args[0], op.operator, args[1])
            case Kind.LSHIFT:
                return c.shl(*args)
            case Kind.RSHIFT:
                return c.shr(*args)
            case (
                Kind.ADD | Kind.SUB | Kind.MUL | Kind.MIN | Kind.MAX | Kind.AND | Kind.OR | Kind.XOR
            ):
                return c.binary(BinaryOp(kind), *args)
            case Kind.NEG | Kind.ABS | Kind.NOT:
                return c.unary(UnaryOp(kind), *args)
            case _:
                assert_never(kind)

    def element(self, op: Op) -> Address:
        return self.address(op, [self.values[place] for place in op.indices])

    def address(self, op: Op, indices: Sequence[Value]) -> Address:
        flat: Value | None = index(1) if op.part else None
        for place, length in zip(indices, self.dims[op.name], strict=True):
            flat = self.c.add(self.c.mul(flat, length), place) if flat else place
        return Address(flat or index(0), indices, op.part)

    def variable(self, op: Op, first: Value) -> Array:
        """A new variable for the result of a total or a merge."""
        variable = self.c.variable(first, _TOTALS.get(op.operator, "choice"))
        self.c.bounds[variable] = self.widths.facts[op].bounds
        return variable

    def branch(self, op: Op) -> None:
        c = self.c
        widths = {each: 1 if each.type == "condition" else self.bits(each) for each in op.results}
        merges = {merge: self.variable(merge, Literal(bits, 0)) for merge, bits in widths.items()}
        branch = c.put(If(self.values[op.args[0]]))
        for k, side in enumerate((branch.chosen, branch.other)):
            with c.inside(side):
                self.block(op.blocks[k])
                for merge, variable in merges.items():
                    c.store(variable, self.operand(merge, k))
        self.values |= {merge: c.load(variable) for merge, variable in merges.items()}

    def loop(self, op: Op) -> None:
        c, (body,) = self.c, op.blocks
        totals = {total: self.variable(total, self.number(total)) for total in op.results}
        in_order = not self.style.interchange or any(each in self.checked for each in walk(body))
        ahead = [] if in_order else crosswise_sums(op)
        start, stop = (self.values[end] for end in op.args)
        ragged = op.ragged and any(each.kind == Kind.MUL for each in body)
        with self.strips(start, stop) if ahead else nullcontext((start, stop)) as (start, stop):
            summed = {k: v for each in ahead for k, v in self.sums(op, each, start, stop).items()}
            with c.loop(start, stop, op.number, ragged) as self.values[body[0]]:
                for total, array in summed.items():
                    self.values[total] = c.load(array, _at(c.sub(self.values[body[0]], start)))
                self.block([o for o in body if all(o is not each.loop for each in ahead)])
                for total, variable in totals.items():
                    term = self.operand(total, 0)
                    c.store(variable, c.binary(BinaryOp(total.operator), c.load(variable), term))
        self.values |= {total: c.load(variable) for total, variable in totals.items()}

    @contextmanager
    def strips(self, start: Value, stop: Value) -> Iterator[tuple[Value, Value]]:
        c = self.c
        strips = c.binary(BinaryOp.DIV, c.add(c.sub(stop, start), _STRIP - 1), _STRIP)
        with c.loop(index(0), strips) as strip:
            first = c.add(start, c.mul(strip, _STRIP))
            yield first, c.min(c.add(first, _STRIP), stop)

    def sums(self, outer: Op, each: Crosswise, start: Value, stop: Value) -> dict[Op, Array]:
        """Compute a sum for a strip of the outer loop's counters, with that loop innermost."""
        c, inner = self.c, each.loop
        summed = {total: Array(self.bits(total), index(_STRIP), "sums") for total in inner.results}
        for total, array in summed.items():
            c.bounds[array] = self.widths.facts[total].bounds
            with c.loop(index(0), c.sub(stop, start)) as place:
                c.store(array, Literal(array.bits, 0), _at(place))
        self.block(each.ends)
        first, last = (self.values[end] for end in inner.args)
        with c.loop(first, last, inner.number) as term, c.loop(start, stop) as counter:
            self.values[inner.blocks[0][0]], self.values[outer.blocks[0][0]] = term, counter
            self.block(each.terms + inner.blocks[0])
            for total, array in summed.items():
                before = c.load(array, here := _at(c.sub(counter, start)))
                c.store(array, c.add(before, self.operand(total, 0)), here)
        return summed

    def delay(self, op: Op, length: Value, places: Value) -> None:
        c, line = self.c, self.c.signals[op.name]
        by_one = c.put(If(c.test(places, "==", 1) if self.style.carry else Literal(1, 0)))
        with c.inside(by_one.chosen), c.when(c.test(length, ">", 0)):
            carried = c.variable(c.load(line, self.address(op, [index(0)])), "carried")
            with c.loop(index(0), length) as i:
                word = c.load(line, here := self.address(op, [i]))
                c.store(line, c.load(carried), here)
                c.store(carried, word)
        with c.inside(by_one.other), c.loop(c.sub(length, 1), c.sub(places, 1), -1) as i:
            word = c.load(line, self.address(op, [c.sub(i, places)]))
            c.store(line, word, self.address(op, [i]))

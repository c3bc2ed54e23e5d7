"""Emits a program as LLVM IR in float64: the reference of a kernel that has none of its own.

A cast loses nothing and never saturates. The exceptions are what an algorithm may depend on:

- A signal that is declared to wrap does so at the ends of its range.
- A counter, an exponent or an address is cast as it is declared.
- `index` stays within what its argument's formats hold.
- A division by zero gives the limit of the signal that it is assigned to.

The function is `i32 run(steps, _, memory, streams, guards, _)`, as in `emit`. Every signal has
float64 words in `memory`, and is copied from or to its stream, if it has one, at each step.
"""

from typing import assert_never

from llvmlite import ir

from fixedpoint._engine.back.llvm.builder import I1, I32, I64, POINTER, Builder, Word
from fixedpoint._engine.middle.widths import Widths
from fixedpoint._engine.program import Kind, Op, Program, ValueKind
from fixedpoint.arith import Cast, Rounding

_REAL = ir.DoubleType()
_ON_REALS = {Kind.ADD: "fadd", Kind.SUB: "fsub", Kind.MUL: "fmul", Kind.NEG: "fneg"}
_ON_INTEGERS = {Kind.AND: "and_", Kind.OR: "or_", Kind.LSHIFT: "shl", Kind.RSHIFT: "ashr"}
_BIAS, _MANTISSA = 1023, 52


def emit_floats(program: Program, widths: Widths) -> str:
    """The text of the LLVM module. `widths` is the analysis of the declared formats."""
    return str(_Emitter(program, widths).b.module)


def _integer_signals(program: Program, widths: Widths) -> set[str]:
    addresses = (op.args[0] for op in program.ops if op.kind == Kind.FLOOR)
    names = {op.name for op in addresses if op.kind == Kind.LOAD}
    unsized = {name for name, signal in program.signals.items() if not signal.sized}
    return {name for name in names | unsized if widths.casts[name].format.fraction_bits <= 0}


class _Emitter:
    def __init__(self, program: Program, widths: Widths) -> None:
        self.program, self.widths, self.integer_signals = (
            program,
            widths,
            _integer_signals(program, widths),
        )
        self.b = b = Builder(ir.Module(), "run", I32, [I64, *[POINTER] * 5])
        steps, _, memory, streams, self.guards, _ = b.function.args
        self.memory, outside = (
            {name: b.read(table, I64(i), POINTER) for i, name in enumerate(program.signals)}
            for table in (memory, streams)
        )
        self.values: dict[Op, Word] = {}
        with b.loop(I64(0), steps) as step:
            for name, signal in program.signals.items():
                if signal.role in ("input", "internal", "output"):
                    with b.loop(I64(0), I64(signal.size)) as i:
                        there = b.add(b.mul(step, I64(signal.size)), i)
                        given = signal.role == "input" and b.read(outside[name], there, _REAL)
                        b.write(self.memory[name], i, given or _REAL(0))
            self.block(program.body)
            for name, signal in program.signals.items():
                if signal.role not in ("input", "constant"):
                    wanted = b.icmp_unsigned("!=", outside[name], POINTER(None))
                    with b.if_then(wanted), b.loop(I64(0), I64(signal.size)) as i:
                        there = b.add(b.mul(step, I64(signal.size)), i)
                        b.write(outside[name], there, b.read(self.memory[name], i, _REAL))
        b.ret(I32(0))

    def block(self, block: list[Op]) -> None:
        b = self.b
        for op in block:
            args = [self.values[arg] for arg in op.args]
            match op.kind:
                case Kind.FOR:
                    self.loop(op, *args)
                case Kind.IF:
                    self.branch(op, *args)
                case Kind.STORE:
                    value = self.kept(op.name, self.real(args[0]))
                    b.write(self.memory[op.name], self.address(op, args[1:]), value)
                case Kind.DELAY:
                    with b.loop(b.sub(args[0], I64(1)), b.sub(args[1], I64(1)), -1) as i:
                        older = b.read(
                            self.memory[op.name], self.address(op, [b.sub(i, args[1])]), _REAL
                        )
                        b.write(self.memory[op.name], self.address(op, [i]), older)
                case Kind.COUNT:
                    place = I64(self.program.guards.index(op.name))
                    b.write(self.guards, place, b.add(b.read(self.guards, place, I64), I64(1)))
                case Kind.CHECK:  # the proofs hold for words and not for floats, so check all
                    with b.if_then(b.icmp_unsigned(">=", *args), likely=False):
                        b.ret(I32(self.program.ops.index(op) + 1))
                case Kind.COMPLEX:
                    pass  # the width analysis has proved it
                case Kind.COUNTER | Kind.TOTAL | Kind.MERGE:
                    pass  # their loop or branch gives them their values
                case kind:
                    self.values[op] = self.value(kind, op, args)

    def address(self, op: Op, indices: list[Word]) -> Word:
        signal, flat = self.program.signals[op.name], I64(0)
        for place, length in zip(indices, signal.shape, strict=True):
            flat = self.b.add(self.b.mul(flat, I64(length)), place)
        return self.b.add(self.b.mul(flat, I64(1 + signal.complex)), I64(op.part))

    def real(self, value: Word) -> Word:
        return self.b.sitofp(value, _REAL) if value.type == I64 else value

    def like(self, op: Op, value: Word) -> Word:
        return self.real(value) if op.type == "real" else value

    def function(self, name: str, *args: Word) -> Word:
        return self.b.intrinsic(f"llvm.{name}.f64", _REAL, *args)

    def less(self, a: Word, b: Word) -> Word:
        return self.b.fcmp_ordered("<", a, b)

    def clipped(self, value: Word, low: float, high: float) -> Word:
        raised = self.b.select(self.less(_REAL(low), value), value, _REAL(low))
        return self.b.select(self.less(raised, _REAL(high)), raised, _REAL(high))

    def value(self, kind: ValueKind, op: Op, args: list[Word]) -> Word:
        b, reals = self.b, list(map(self.real, args))
        match kind:
            case Kind.CONST:
                return (I1 if op.type == "condition" else I64)(op.number)
            case Kind.PARAM | Kind.DIM:
                return I64(self.widths.facts[op].bounds.low)
            case Kind.LOAD:
                return b.read(self.memory[op.name], self.address(op, args), _REAL)
            case Kind.NOT:
                return b.not_(*args)
            case Kind.COMPARE if args[0].type == args[1].type == I64:
                return b.test(args[0], op.operator, args[1])
            case Kind.COMPARE:
                return b.fcmp_ordered(op.operator, *reals)
            case Kind.RESCALE:
                return self.scaled(reals[0], I64(op.number))
            case Kind.SCALE:
                return self.scaled(reals[0], args[1])
            case Kind.FLOOR:
                low, high, _ = self.widths.facts[op].bounds
                return b.fptosi(self.function("floor", self.clipped(reals[0], low, high)), I64)
            case Kind.EXPONENT:
                field = b.lshr(b.bitcast(self.function("fabs", *reals), I64), I64(_MANTISSA))
                return b.select(b.test(field, "==", 0), I64(0), b.sub(field, I64(_BIAS - 1)))
            case Kind.ROOT:
                return self.function("sqrt", self.combined(Kind.MAX, reals[0], _REAL(0)))
            case Kind.QUOTIENT:
                return self.quotient(self.widths.casts[op.name], *reals)
            case Kind.ADD | Kind.SUB | Kind.MUL | Kind.MIN | Kind.MAX | Kind.NEG | Kind.ABS:
                return self.combined(kind, *(reals if op.type == "real" else args))
            case Kind.FLOORDIV | Kind.MOD | Kind.LSHIFT | Kind.RSHIFT:
                return self.combined(kind, *args)
            case Kind.AND | Kind.OR | Kind.XOR:
                return self.combined(kind, *args)
            case _:
                assert_never(kind)

    def combined(self, kind: Kind, *args: Word) -> Word:
        b = self.b
        if args[0].type == _REAL:
            if kind in (Kind.MIN, Kind.MAX):
                return b.select(self.less(*args), *(args if kind == Kind.MIN else args[::-1]))
            return (
                self.function("fabs", *args)
                if kind == Kind.ABS
                else getattr(b, _ON_REALS[kind])(*args)
            )
        if kind in (Kind.FLOORDIV, Kind.MOD):
            rest = b.srem(args[0], divisor := b.max(args[1], I64(1)))
            rest = b.add(rest, b.select(b.test(rest, "<", 0), divisor, I64(0)))
            return rest if kind == Kind.MOD else b.sdiv(b.sub(args[0], rest), divisor)
        if kind in (Kind.LSHIFT, Kind.RSHIFT):
            args = args[0], b.min(b.max(args[1], I64(0)), I64(62))
        return getattr(b, _ON_INTEGERS.get(kind, kind))(*args)

    def scaled(self, value: Word, power: Word) -> Word:
        b = self.b
        field = b.add(b.min(b.max(power, I64(-_BIAS)), I64(_BIAS)), I64(_BIAS))
        return b.fmul(value, b.bitcast(b.shl(field, I64(_MANTISSA)), _REAL))

    def quotient(self, cast: Cast, top: Word, bottom: Word) -> Word:
        b, zero = self.b, _REAL(0)
        low, high = (_REAL(float(word * cast.format.lsb)) for word in (cast.low, cast.high))
        limit = b.select(self.less(zero, top), high, b.select(self.less(top, zero), low, zero))
        return b.select(b.fcmp_ordered("==", bottom, zero), limit, b.fdiv(top, bottom))

    def kept(self, name: str, value: Word) -> Word:
        b, cast = self.b, self.widths.casts[name]
        lsb = float(cast.format.lsb)
        low, high = cast.low * lsb, cast.high * lsb
        if name in self.integer_signals:
            value = b.fmul(self.rounded(b.fmul(value, _REAL(1 / lsb)), cast.rounding), _REAL(lsb))
        if self.program.signals[name].wraps:
            span = _REAL(high + lsb - low)
            turns = self.function("floor", b.fdiv(b.fsub(value, _REAL(low)), span))
            return b.fsub(value, b.fmul(turns, span))
        return self.clipped(value, low, high) if name in self.integer_signals else value

    def rounded(self, value: Word, rounding: Rounding) -> Word:
        b, half = self.b, _REAL(0.5)
        below = self.function("floor", value)
        rest, halved = b.fsub(value, below), b.fmul(below, half)
        odd, negative = (
            self.less(self.function("floor", halved), halved),
            self.less(value, _REAL(0)),
        )
        sides = (
            b.select(odd, I1(rounding.goes_up(sign, True)), I1(rounding.goes_up(sign, False)))
            for sign in (True, False)
        )
        up = b.select(negative, *sides)
        if rounding.startswith("half"):
            up = b.select(b.fcmp_ordered("==", rest, half), up, self.less(half, rest))
        return b.fadd(below, b.uitofp(b.and_(up, self.less(_REAL(0), rest)), _REAL))

    def loop(self, op: Op, start: Word, stop: Word) -> None:
        b, (body,) = self.b, op.blocks
        totals = {total: b.variable(_neutral(total)) for total in op.results}
        with b.loop(start, stop, op.number) as self.values[body[0]]:
            self.block(body)
            for total, slot in totals.items():
                term = self.like(total, self.values[total.args[0]])
                b.store(self.combined(Kind(total.operator), b.load(slot), term), slot)
        self.values |= {total: b.load(slot) for total, slot in totals.items()}

    def branch(self, op: Op, condition: Word) -> None:
        b, types = self.b, {"real": _REAL, "integer": I64, "condition": I1}
        merges = {merge: b.variable(types[merge.type](0)) for merge in op.results}
        with b.if_else(condition) as sides:
            for k, side in enumerate(sides):
                with side:
                    self.block(op.blocks[k])
                    for merge, slot in merges.items():
                        b.store(self.like(merge, self.values[merge.args[k]]), slot)
        self.values |= {merge: b.load(slot) for merge, slot in merges.items()}


def _neutral(total: Op) -> Word:
    type, most = (_REAL, float("inf")) if total.type == "real" else (I64, 2**63 - 1)
    return type({"add": 0, "min": most, "max": -most}[total.operator])

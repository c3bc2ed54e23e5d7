"""Emits the low-level IR as LLVM IR for several runs at once, one in each lane of a vector.

A recursion is serial, but runs are independent. The function has the signature that `emit`
describes, with a pointer for each signal and lane, and a count for each guard and lane.
"""

from contextlib import nullcontext
from typing import assert_never

from llvmlite import ir

from fixedpoint._engine.back.llvm.builder import I1, I32, I64, POINTER, Builder, Word
from fixedpoint._engine.back.llvm.steps import Steps
from fixedpoint._engine.middle import instructions as low
from fixedpoint._engine.middle.divergence import Divergence
from fixedpoint._engine.program import LANES, Program
from fixedpoint._engine.signal import Signal

_STACK_BYTES = 3 << 17


def fits_lanes(program: Program, lowered: low.LowLevelIR) -> bool:
    """Whether all runs take the same loops and addresses, and their signals fit on the stack."""
    size = sum(s.size * lowered.signals[name].bits // 8 for name, s in program.signals.items())
    return size * LANES <= _STACK_BYTES and Divergence(lowered).in_step


def emit_lanes(program: Program, lowered: low.LowLevelIR) -> str:
    """The text of the LLVM module."""
    return str(_Emitter(program, lowered, Divergence(lowered)).b.module)


def _vector(bits: int) -> ir.VectorType:
    return ir.VectorType(ir.IntType(bits), LANES)


class _Emitter(Steps):
    """Where runs differ on a condition, both sides execute, and a mask guards their stores."""

    def __init__(self, program: Program, lowered: low.LowLevelIR, divergence: Divergence) -> None:
        self.lowered, self.divergence = lowered, divergence
        self.b = b = Builder(ir.Module(), "run", I32, [I64, *[POINTER] * 5])
        set.add(b.function.attributes, '"no-builtins"')
        steps, _, memory, streams, guards, _ = b.function.args
        self.words: dict[low.Value, Word] = {}
        self.storage: dict[low.Array, Word] = {}
        self.scope: low.If | None = None
        self.mask = _vector(1)(1)
        self.counts = {name: b.variable(_vector(64)(0)) for name in program.guards}
        self.block(lowered.setup)
        signals = list(program.signals.values())
        for signal in signals:
            array = lowered.signals[signal.name]
            self.storage[array] = b.array(array.bits, signal.size * LANES)
        self.run(signals, steps, self.pointers(signals, memory), self.pointers(signals, streams))
        for i, count in enumerate(self.counts.values()):
            b.write(guards, I64(i), b.load(count))
        b.ret(I32(0))

    def pointers(self, signals: list[Signal], table: Word) -> dict[str, list[Word]]:
        return {
            signal.name: [self.b.read(table, I64(i * LANES + k), POINTER) for k in range(LANES)]
            for i, signal in enumerate(signals)
        }

    def clear(self, signal: Signal) -> None:
        array = self.lowered.signals[signal.name]
        size, zero = I64(signal.size * LANES * array.bits // 8), ir.IntType(8)(0)
        self.b.intrinsic(
            "llvm.memset.p0.i64", ir.VoidType(), self.storage[array], zero, size, I1(0)
        )

    def transfer(self, signal: Signal, outside: list[Word], step: Word, inward: bool) -> None:
        """Copy one step of a signal from or to each run's array, whose parts are interleaved."""
        b, parts, array = self.b, 1 + signal.complex, self.lowered.signals[signal.name]
        length, inside, type = signal.size // parts, self.storage[array], _vector(array.bits)
        with b.loop(I64(0), I64(length)) if signal.shape else nullcontext(I64(0)) as i:
            first = b.mul(b.add(b.mul(step, I64(length)), i), I64(parts))
            for part in range(parts):
                here, there = b.add(i, I64(part * length)), b.add(first, I64(part))
                words = type(None) if inward else b.resize(b.read(inside, here, type), _vector(64))
                for k, pointer in enumerate(outside):
                    if inward:
                        word = b.resize(b.read(pointer, there, I64), type.element)
                        words = b.insert_element(words, word, I32(k))
                    else:
                        b.write(pointer, there, b.extract_element(words, I32(k)))
                if inward:
                    b.write(inside, here, words)

    def type(self, of: low.Value | low.Array) -> ir.Type:
        return _vector(of.bits) if of in self.divergence.varying else ir.IntType(of.bits)

    def word(self, value: low.Value, beside: low.Value | low.Array | None = None) -> Word:
        """The LLVM value, broadcast to all lanes if `beside` differs between the lanes."""
        spread = beside in self.divergence.varying and value not in self.divergence.varying
        if isinstance(value, low.Literal):
            return (_vector if spread else ir.IntType)(value.bits)(value.number)
        if not spread:
            return self.words[value]
        first = self.b.insert_element(_vector(value.bits)(None), self.words[value], I32(0))
        return self.b.shuffle_vector(first, first, _vector(32)(0))

    def place(self, array: low.Array, address: low.Address | None) -> Word:
        if address:
            return self.b.element(self.storage[array], self.word(address.flat), self.type(array))
        if array not in self.storage:
            self.storage[array] = self.b.variables.alloca(self.type(array))
        return self.storage[array]

    def block(self, block: list[low.Instruction]) -> None:
        b, word = self.b, self.word
        for each in block:
            match each:
                case low.Value():
                    self.words[each] = self.value(each)
                case low.Store(array, address, value):
                    new, place = word(value, array), self.place(array, address)
                    if self.divergence.scopes.get(array) is not self.scope:
                        new = b.select(self.mask, new, b.load(place, typ=new.type))
                    b.store(new, place)
                case low.Loop(counter, start, stop, step, _, body):
                    with b.loop(word(start), word(stop), step) as self.words[counter]:
                        self.block(body)
                case low.If(condition, chosen, other):
                    self.branch(each, word(condition), chosen)
                    self.branch(each, b.not_(word(condition)), other)
                case low.Count(guard):
                    acted = b.zext(self.mask, _vector(64))
                    b.store(b.add(b.load(self.counts[guard]), acted), self.counts[guard])
                case low.Fail() | low.Record():
                    raise AssertionError("lanes neither check indices nor record casts")
                case _:
                    assert_never(each)

    def branch(self, branch: low.If, holds: Word, body: list[low.Instruction]) -> None:
        """Emit one side of a branch. It is skipped if no run takes it, so its indices are valid."""
        b, outer = self.b, (self.scope, self.mask)
        if branch.condition in self.divergence.varying:
            self.scope, self.mask = branch, b.select(self.mask, holds, _vector(1)(0))
            holds = b.test(b.bitcast(self.mask, ir.IntType(LANES)), "!=", 0)
        if body:
            with b.if_then(holds):
                self.block(body)
        self.scope, self.mask = outer

    def value(self, value: low.Computed) -> Word:
        b, type = self.b, self.type(value)
        match value:
            case low.Binary(_, operator, left, right):
                x, y = self.word(left, value), self.word(right, value)
                if operator is low.BinaryOp.DIV and right in self.divergence.varying:
                    y = b.select(self.mask, y, type(1))  # an idle lane may hold anything
                return b.binary(operator, x, y)
            case low.Unary(_, operator, operand):
                return b.unary(operator, self.word(operand), type)
            case low.Select(_, condition, chosen, other):
                return b.select(
                    self.word(condition), *(self.word(v, value) for v in (chosen, other))
                )
            case low.Load(_, array, address):
                return b.load(self.place(array, address), typ=type)
            case low.Routine(_, _, _, body, result):
                self.block(body)
                return self.word(result)
            case low.Setting():
                raise AssertionError("lanes have the settings built in")
            case _:
                assert_never(value)

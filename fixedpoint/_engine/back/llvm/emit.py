"""Emits the low-level IR as LLVM IR, inside the loop that runs its steps.

The function is `i32 run(steps, settings, memory, streams, guards, activity)`. `memory` and
`streams` are tables with a pointer for each signal. It returns 0, or the status of a `Fail`.
"""

from contextlib import nullcontext
from typing import NamedTuple, assert_never

from llvmlite import ir

from fixedpoint._engine.back.llvm.builder import I1, I32, I64, POINTER, Builder, Word
from fixedpoint._engine.back.llvm.steps import Steps
from fixedpoint._engine.middle import instructions as low
from fixedpoint._engine.program import CodeKind, Program
from fixedpoint._engine.signal import Activity, Signal

OUT_OF_MEMORY = -1
_LINE = ir.VectorType(I64, 8)  # a cache line


class Frame(NamedTuple):
    """How the code around the step stores and passes the signals.

    Attributes:
        lane: The bits of each word in the caller's arrays, 64 or 128.
        on_heap: Whether the signals are too large for the stack.
    """

    kind: CodeKind
    lane: int
    on_heap: bool

    @property
    def vectorised(self) -> bool:
        """Whether the code is laid out for vector instructions. Other code can trace signals."""
        return self.kind in ("general", "specialised")


def emit(program: Program, lowered: low.LowLevelIR, frame: Frame) -> str:
    """The text of the LLVM module."""
    return str(_Emitter(program, lowered, frame).b.module)


class _Emitter(Steps):
    def __init__(self, program: Program, lowered: low.LowLevelIR, frame: Frame) -> None:
        self.lowered, self.frame, self.lane = lowered, frame, ir.IntType(frame.lane)
        self.b = b = Builder(ir.Module(), "run", I32, [I64, *[POINTER] * 5])
        if frame.vectorised and not frame.on_heap:  # short loops must not become calls of memcpy
            set.add(b.function.attributes, '"no-builtins"')
        for pointer in b.function.args[1:]:
            pointer.add_attribute("noalias")
        steps, self.settings, memory, streams, guards, self.activity = b.function.args
        self.position = {name: i for i, name in enumerate(program.signals)}
        self.words: dict[low.Value, Word] = {}
        self.status, self.exit = b.variable(I32(0)), b.append_basic_block()
        self.counts = {name: b.variable(I64(0)) for name in program.guards}
        self.block(lowered.setup)
        signals = list(program.signals.values())
        self.storage = {lowered.signals[s.name]: self.allocate(s) for s in signals}
        on_heap = [self.inside(s) for s in signals if s.shape and frame.on_heap]
        for pointer in on_heap:
            self.fail_if(b.icmp_unsigned("==", pointer, POINTER(None)), OUT_OF_MEMORY)
        self.run(signals, steps, self.pointers(memory), self.pointers(streams))
        for i, count in enumerate(self.counts.values()):
            b.write(guards, I64(i), b.load(count))
        b.branch(self.exit)
        b.position_at_end(self.exit)
        for pointer in on_heap:
            b.intrinsic("free", ir.VoidType(), pointer)
        b.ret(b.load(self.status))

    def pointers(self, table: Word) -> dict[str, Word]:
        return {name: self.b.read(table, I64(i), POINTER) for name, i in self.position.items()}

    def inside(self, signal: Signal) -> Word:
        return self.storage[self.lowered.signals[signal.name]]

    def size_in_bytes(self, signal: Signal) -> Word:
        array = self.lowered.signals[signal.name]
        return self.b.mul(self.word(array.length), I64(array.bits // 8 * (1 + signal.complex)))

    def lines(self, signal: Signal) -> Word:
        return self.b.lshr(self.b.add(self.size_in_bytes(signal), I64(63)), I64(6))

    def allocate(self, signal: Signal) -> Word:
        """Allocate a signal's local storage. LLVM drops any that is never read."""
        b = self.b
        if signal.shape and self.frame.on_heap:
            return b.intrinsic("malloc", POINTER, b.add(self.size_in_bytes(signal), I64(1)))
        if self.frame.kind == "specialised" or not signal.shape:
            return b.array(self.lowered.signals[signal.name].bits, signal.size)
        slot = b.alloca(_LINE, self.lines(signal))
        slot.align, slot.type = 64, POINTER
        return slot

    def trace(self, signal: Signal, outside: Word, step: Word) -> None:
        if not self.frame.vectorised:
            with self.b.if_then(self.b.icmp_unsigned("!=", outside, POINTER(None))):
                self.transfer(signal, outside, step, inward=False)

    def clear(self, signal: Signal) -> None:
        b, storage = self.b, self.inside(signal)
        if self.frame.kind != "general" or self.frame.on_heap or not signal.shape:
            zero, size = ir.IntType(8)(0), self.size_in_bytes(signal)
            b.intrinsic("llvm.memset.p0.i64", ir.VoidType(), storage, zero, size, I1(0))
            return
        with b.loop(I64(0), self.lines(signal)) as i:
            b.store(_LINE(None), b.element(storage, i, _LINE), align=64)

    def transfer(self, signal: Signal, outside: Word, step: Word, inward: bool) -> None:
        """Copy one step of a signal from or to the caller's array, whose parts are interleaved."""
        b, parts, array = self.b, 1 + signal.complex, self.lowered.signals[signal.name]
        length, inside, type = self.word(array.length), self.storage[array], ir.IntType(array.bits)
        first = b.mul(step, length)
        with b.loop(I64(0), length) if signal.shape else nullcontext(I64(0)) as i:
            for part in range(parts):
                here, there = b.add(length, i) if part else i, b.add(first, i)
                if signal.complex:
                    there = b.add(b.mul(there, I64(2)), I64(part))
                if inward:
                    b.write(inside, here, b.resize(b.read(outside, there, self.lane), type))
                else:
                    b.write(outside, there, b.resize(b.read(inside, here, type), self.lane))

    def fail_if(self, condition: Word, status: int) -> None:
        with self.b.if_then(condition, likely=False):
            self.b.store(I32(status), self.status)
            self.b.branch(self.exit)

    def word(self, value: low.Value) -> Word:
        if isinstance(value, low.Literal):
            return ir.IntType(value.bits)(value.number)
        if isinstance(value, low.Setting) and not self.frame.vectorised:
            return self.value(value, ir.IntType(value.bits))
        return self.words[value]

    def place(self, array: low.Array, address: low.Address | None) -> Word:
        """The address of a word. A variable or scratch array is allocated at its first use."""
        b, type = self.b, ir.IntType(array.bits)
        if array not in self.storage:
            length = self.word(array.length).constant
            self.storage[array] = (
                b.array(array.bits, length) if address else b.variables.alloca(type)
            )
        return (
            b.element(self.storage[array], self.word(address.flat), type)
            if address
            else self.storage[array]
        )

    def block(self, block: list[low.Instruction]) -> None:
        b, word = self.b, self.word
        for each in block:
            match each:
                case low.Setting() if not self.frame.vectorised:
                    pass  # it is read at each use: thousands in one block take minutes to compile
                case low.Value():
                    self.words[each] = self.value(each, ir.IntType(each.bits))
                case low.Store(array, address, value):
                    b.store(word(value), self.place(array, address), align=_alignment(array))
                case low.Loop(counter, start, stop, step, ragged, body):
                    masked = ragged and self.frame.vectorised
                    with b.loop(word(start), word(stop), step, masked) as self.words[counter]:
                        self.block(body)
                case low.If(condition, chosen, []):
                    with b.if_then(word(condition)):
                        self.block(chosen)
                case low.If(condition, chosen, other):
                    with b.if_else(word(condition)) as sides:
                        for side, body in zip(sides, (chosen, other), strict=True):
                            with side:
                                self.block(body)
                case low.Fail(condition, status):
                    self.fail_if(word(condition), status)
                case low.Count(guard):
                    b.store(b.add(b.load(self.counts[guard]), I64(1)), self.counts[guard])
                case low.Record(signal, exact, down, rounded, stored):
                    offset = I64(self.position[signal] * len(Activity._fields))
                    row = b.element(self.activity, offset, self.lane)
                    b.record(row, *map(word, (exact, down, rounded, stored)))
                case _:
                    assert_never(each)

    def value(self, value: low.Computed, type: ir.IntType) -> Word:
        b, word = self.b, self.word
        match value:
            case low.Binary(_, operator, left, right):
                return b.binary(operator, word(left), word(right))
            case low.Unary(_, operator, operand):
                return b.unary(operator, word(operand), type)
            case low.Select(_, condition, chosen, other):
                return b.select(word(condition), word(chosen), word(other))
            case low.Load(_, array, address):
                return b.load(self.place(array, address), typ=type, align=_alignment(array))
            case low.Routine(_, _, _, body, result):
                self.block(body)
                return word(result)
            case low.Setting(_, place):
                return b.resize(b.read(self.settings, I64(place), self.lane), type)
            case _:
                assert_never(value)


def _alignment(array: low.Array) -> int:
    return min(max(array.bits // 8, 1), 8)

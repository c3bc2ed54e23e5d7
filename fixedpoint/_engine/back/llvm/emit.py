"""From a `Program` to LLVM IR.

The function is `i32 run(steps, numbers, memory, streams, guards, activity)`. `memory` and
`streams` are tables with a pointer for each signal, as in a `Call`. It returns 0, or one more
than the position of the `check` operation that failed.
"""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import reduce
from typing import Any

from llvmlite import ir

from fixedpoint._engine.back.llvm.builder import I1, I32, I64, POINTER, Machine, Value
from fixedpoint._engine.middle.interchange import Crosswise, crosswise_sums
from fixedpoint._engine.middle.widths import CastNumbers, Widths, word_bounds
from fixedpoint._engine.program import Kind, Op, Program, walk
from fixedpoint._engine.signal import Activity, Signal

OUT_OF_MEMORY = -1
_LINE = ir.VectorType(I64, 8)  # a cache line
_STRIP = 64  # partial sums held at one time


@dataclass(frozen=True)
class Variant:
    """All that the machine code depends on, besides the program's structure.

    Attributes:
        kind: The kind of code.
        lane: The bits of the machine word, 64 or 128.
        on_heap: Whether the signals are too large for the stack.
        checked: The positions of the `check` operations that are made.
    """

    kind: Kind
    lane: int
    on_heap: bool
    checked: frozenset[int]

    @property
    def vectorised(self) -> bool:
        """Whether it is laid out for vector instructions. If not, it can trace any signal."""
        return self.kind in ("general", "specialised")


def emit(program: Program, widths: Widths, variant: Variant) -> str:
    """The IR. Formats and sizes are read from `numbers`, unless it is specialised on them."""
    return str(_Emitter(program, widths, variant).module)


def numbers_in_order(program: Program, widths: Widths, lane: int) -> list[int]:
    """The table of run-time values."""
    facts = (widths.facts[op] for op in program.ops if op in widths.facts)
    top = 1 << lane - 1
    return [n if -top <= n < top else _within(n, lane) for fact in facts for n in fact.numbers]


def _within(number: int, bits: int) -> int:
    return min(max(number, -(1 << bits - 1)), (1 << bits - 1) - 1)


def _word(bits: int, narrowest: int) -> Any:
    return ir.IntType(max(narrowest, 1 << (bits - 1).bit_length()))


class _Emitter:
    def __init__(self, program: Program, widths: Widths, variant: Variant) -> None:
        self.program, self.widths, self.variant = program, widths, variant
        self.specialise, self.lane = variant.kind == "specialised", ir.IntType(variant.lane)
        self.module = ir.Module()
        self.m = m = Machine(self.module, "run", I32, [I64, *[POINTER] * 5])
        if (
            variant.vectorised and not variant.on_heap
        ):  # short loops must not become calls of memcpy and memset
            set.add(m.function.attributes, '"no-builtins"')
        for pointer in m.function.args[1:]:
            pointer.add_attribute("noalias")
        steps, table, memory, streams, self.guards, self.activity = m.function.args
        self.checked = {program.ops[position]: position + 1 for position in variant.checked}
        self.position = {name: i for i, name in enumerate(program.signals)}
        self.values: dict[Op, Value] = {}
        self.numbers = self.read_numbers(table)
        self.status, self.exit = m.variable(I32(0)), m.append_basic_block()
        self.counts = {name: m.variable(I64(0)) for name in program.guards}
        self.dims = {name: [self.number(op) for op in ops] for name, ops in program.dims.items()}
        self.plane = {name: reduce(m.mul, dims, I64(1)) for name, dims in self.dims.items()}
        self.storage = {name: self.allocate(signal) for name, signal in program.signals.items()}
        self.run(steps, *(self.pointers(table) for table in (memory, streams)))

    def read_numbers(self, table: Value) -> dict[Op, list[Value]]:
        numbers, offset = {}, 0
        for op in self.program.ops:
            if fact := self.widths.facts.get(op):
                type, places = self.type_of(op), range(offset, offset + len(fact.numbers))
                offset = places.stop
                if self.specialise:
                    numbers[op] = [type(_within(n, type.width)) for n in fact.numbers]
                else:
                    loaded = [self.m.read(table, I64(i), self.lane) for i in places]
                    numbers[op] = [self.m.resize(number, type) for number in loaded]
        return numbers

    def number(self, op: Op) -> Value:
        return self.numbers[op][0]

    def pointers(self, table: Value) -> dict[str, Value]:
        return {name: self.m.read(table, I64(i), POINTER) for name, i in self.position.items()}

    def type_of(self, op: Op) -> Any:
        """The machine word that an operation works in."""
        if op.kind != "store" and all(each.type != "real" for each in (op, *op.args)):
            return I64
        return _word(self.widths.facts[op].bits, 32) if self.specialise else self.lane

    def stored_type(self, name: str) -> Any:
        bits = word_bounds(self.widths.casts[name].format).bits
        return _word(bits, 16) if self.specialise else self.lane

    def size_in_bytes(self, signal: Signal) -> Value:
        width = self.stored_type(signal.name).width // 8
        return self.m.mul(self.plane[signal.name], I64(width * (1 + signal.complex)))

    def allocate(self, signal: Signal) -> Value:
        """Private storage, real parts before imaginary. LLVM drops whatever is never read back."""
        m = self.m
        if signal.shape and self.variant.on_heap:
            return m.intrinsic("malloc", POINTER, m.add(self.size_in_bytes(signal), I64(1)))
        if self.specialise or not signal.shape:
            slot = m.variables.alloca(ir.ArrayType(self.stored_type(signal.name), signal.size))
        else:
            slot = m.alloca(_LINE, self.lines(signal))
        slot.align, slot.type = 64, POINTER
        return slot

    def run(self, steps: Value, memory: dict[str, Value], streams: dict[str, Value]) -> None:
        m, signals = self.m, self.program.signals.values()
        on_heap = [self.storage[s.name] for s in signals if s.shape and self.variant.on_heap]
        for pointer in on_heap:
            self.fail_if(m.icmp_unsigned("==", pointer, POINTER(None)), OUT_OF_MEMORY)
        for signal in signals:
            if signal.role in ("state", "constant"):
                self.transfer(signal, memory[signal.name], I64(0), inward=True)
        with m.loop(I64(0), steps) as step:
            self.open_step(streams, step)
            self.block(self.program.body)
            self.close_step(streams, step)
        for signal in signals:
            if signal.role == "state":
                self.transfer(signal, memory[signal.name], I64(0), inward=False)
        for i, count in enumerate(self.counts.values()):
            m.write(self.guards, I64(i), m.load(count))
        m.branch(self.exit)
        m.position_at_end(self.exit)
        for pointer in on_heap:
            m.intrinsic("free", ir.VoidType(), pointer)
        m.ret(m.load(self.status))

    def open_step(self, streams: dict[str, Value], step: Value) -> None:
        for name, signal in self.program.signals.items():
            if signal.role == "input":
                self.transfer(signal, streams[name], step, inward=True)
            elif signal.role in ("internal", "output"):
                self.clear(signal)

    def clear(self, signal: Signal) -> None:
        m, storage, size = self.m, self.storage[signal.name], self.size_in_bytes(signal)
        if self.variant.kind != "general" or self.variant.on_heap or not signal.shape:
            m.intrinsic("llvm.memset.p0.i64", ir.VoidType(), storage, ir.IntType(8)(0), size, I1(0))
            return
        with m.loop(I64(0), self.lines(signal)) as i:
            m.store(_LINE(None), m.element(storage, i, _LINE), align=64)

    def lines(self, signal: Signal) -> Value:
        return self.m.lshr(self.m.add(self.size_in_bytes(signal), I64(63)), I64(6))

    def close_step(self, streams: dict[str, Value], step: Value) -> None:
        for name, signal in self.program.signals.items():
            if signal.role == "output":
                self.transfer(signal, streams[name], step, inward=False)
            elif not self.variant.vectorised and signal.role in ("state", "internal"):
                with self.m.if_then(self.m.icmp_unsigned("!=", streams[name], POINTER(None))):
                    self.transfer(signal, streams[name], step, inward=False)

    def transfer(self, signal: Signal, outside: Value, step: Value, inward: bool) -> None:
        """Copy one step of a signal from or to the caller's array, where parts alternate."""
        m, parts = self.m, 1 + signal.complex
        plane, inside = self.plane[signal.name], self.storage[signal.name]
        type = self.stored_type(signal.name)
        with m.loop(I64(0), plane) as i:
            for part in map(I64, range(parts)):
                here = m.add(m.mul(part, plane), i)
                there = m.add(m.mul(m.add(m.mul(step, plane), i), I64(parts)), part)
                if inward:
                    m.write(inside, here, m.resize(m.read(outside, there, self.lane), type))
                else:
                    m.write(outside, there, m.resize(m.read(inside, here, type), self.lane))

    def fail_if(self, condition: Value, status: int) -> None:
        with self.m.if_then(condition, likely=False):
            self.m.store(I32(status), self.status)
            self.m.branch(self.exit)

    def block(self, block: list[Op]) -> None:
        m = self.m
        for op in block:
            if op.kind == "for":
                self.loop(op)
            elif op.kind == "if":
                self.branch(op)
            elif op.kind == "store":
                self.store(op)
            elif op.kind == "delay":
                self.delay(op, *(self.values[arg] for arg in op.args))
            elif op.kind == "count":
                m.store(m.add(m.load(self.counts[op.name]), I64(1)), self.counts[op.name])
            elif op in self.checked:
                outside = m.icmp_unsigned(">=", *(self.values[arg] for arg in op.args))
                self.fail_if(outside, self.checked[op])
            elif op.kind not in ("counter", "check", "complex"):
                value = self.value(op)
                self.values[op] = m.resize(value, I64) if op.type == "whole" else value

    def operand(self, op: Op, k: int, aligned: bool = False) -> Value:
        value = self.values[op.args[k]]
        if op.args[k].type == "condition":
            return value
        value = self.m.resize(value, self.type_of(op))
        if aligned and any(arg.type == "real" for arg in op.args):
            return self.m.shl(value, self.numbers[op][k], flags=["nsw"])
        return value

    def loop(self, op: Op) -> None:
        m = self.m
        totals = {
            total: m.variable(
                self.type_of(total)(0) if total.operator == "add" else self.number(total)
            )
            for total in op.results
        }
        in_order = not self.variant.vectorised or self.variant.lane > 64
        in_order = in_order or any(inner in self.checked for inner in walk(op.blocks[0]))
        ahead = [] if in_order else crosswise_sums(op)
        start, stop = (self.values[end] for end in op.args)
        masked = (
            self.variant.vectorised and op.ragged and any(o.kind == "mul" for o in op.blocks[0])
        )
        with self.strips(start, stop) if ahead else nullcontext((start, stop)) as (start, stop):
            partial = {k: v for each in ahead for k, v in self.sums(op, each, start, stop).items()}
            with m.loop(start, stop, op.number, masked) as counter:
                self.values[op.blocks[0][0]] = counter
                for total, words in partial.items():
                    self.values[total] = m.read(words, m.sub(counter, start), self.type_of(total))
                self.block([o for o in op.blocks[0] if all(o is not each.loop for each in ahead)])
                for total, slot in totals.items():
                    m.store(getattr(m, total.operator)(m.load(slot), self.operand(total, 0)), slot)
        self.values.update({total: m.load(slot) for total, slot in totals.items()})

    @contextmanager
    def strips(self, start: Value, stop: Value) -> Iterator[tuple[Value, Value]]:
        m, width = self.m, I64(_STRIP)
        with m.loop(I64(0), m.sdiv(m.add(m.sub(stop, start), I64(_STRIP - 1)), width)) as strip:
            first = m.add(start, m.mul(strip, width), flags=["nsw"])
            yield first, m.min(m.add(first, width, flags=["nsw"]), stop)

    def sums(self, outer: Op, each: Crosswise, start: Value, stop: Value) -> dict[Op, Value]:
        """A sum's totals for a strip of the outer loop, which runs inside it."""
        m, inner, partial = self.m, each.loop, {}
        for total in inner.results:
            partial[total] = m.variables.alloca(ir.ArrayType(self.type_of(total), _STRIP))
            partial[total].align, partial[total].type = 64, POINTER
            with m.loop(I64(0), m.sub(stop, start)) as place:
                m.write(partial[total], place, self.type_of(total)(0))
        self.block(each.ends)
        first, last = (self.values[end] for end in inner.args)
        with m.loop(first, last, inner.number) as term, m.loop(start, stop) as counter:
            self.values[inner.blocks[0][0]], self.values[outer.blocks[0][0]] = term, counter
            self.block(each.terms + inner.blocks[0])
            for total, words in partial.items():
                before = m.read(words, place := m.sub(counter, start), self.type_of(total))
                m.write(words, place, m.add(before, self.operand(total, 0)))
        return partial

    def branch(self, op: Op) -> None:
        m = self.m
        merges = {
            merge: m.variable(I1(0) if merge.type == "condition" else self.type_of(merge)(0))
            for merge in op.results
        }
        with m.if_else(self.values[op.args[0]]) as sides:
            for k, side in enumerate(sides):
                with side:
                    self.block(op.blocks[k])
                    for merge, slot in merges.items():
                        m.store(self.operand(merge, k, aligned=True), slot)
        self.values.update({merge: m.load(slot) for merge, slot in merges.items()})

    def delay(self, op: Op, length: Value, places: Value) -> None:
        m, name, part = self.m, op.name, op.part
        type = self.stored_type(name)
        line = m.element(self.storage[name], m.mul(I64(part), self.plane[name]), type)
        with m.if_else(m.test(places, "==", 1)) as (by_one, by_more):
            # Carried forward, the words stay in aligned vectors; a memmove stalls the next load.
            with by_one, m.if_then(m.test(length, ">", 0)):
                carried = m.variable(m.read(line, I64(0), type))
                with m.loop(I64(0), length) as i:
                    word = m.read(line, i, type)
                    m.write(line, i, m.load(carried))
                    m.store(word, carried)
            with by_more, m.loop(m.sub(length, I64(1)), m.sub(places, I64(1)), -1) as i:
                m.write(line, i, m.read(line, m.sub(i, places), type))

    def address(self, op: Op) -> Value:
        m, name, part = self.m, op.name, op.part
        flat = I64(part)
        for index, length in zip(op.indices, self.dims[name], strict=True):
            flat = m.add(m.mul(flat, length, flags=["nsw"]), self.values[index], flags=["nsw"])
        return flat

    def store(self, op: Op) -> None:
        m, name = self.m, op.name
        activity = None
        if self.variant.kind == "recording":
            offset = I64(self.position[name] * len(Activity._fields))
            activity = m.element(self.activity, offset, self.lane)
        word = m.cast(self.operand(op, 0), CastNumbers(*self.numbers[op]), activity)
        m.write(self.storage[name], self.address(op), m.resize(word, self.stored_type(name)))

    def value(self, op: Op) -> Value:
        m, type, numbers = self.m, self.type_of(op), self.numbers[op]
        if op.kind == "load":
            name = op.name
            return m.read(self.storage[name], self.address(op), self.stored_type(name))
        aligned = op.kind in ("add", "sub", "min", "max", "compare")
        args = [self.operand(op, k, aligned) for k in range(len(op.args))]
        match op.kind:
            case "const":
                return (I1 if op.type == "condition" else I64)(op.number)
            case "param" | "dim":
                return numbers[0]
            case "add" | "sub" | "mul":
                return getattr(m, op.kind)(*args, flags=["nsw"])
            case "compare":
                return m.icmp_signed(op.operator, *args)
            case "floordiv" | "mod":
                return m.floor_divide(*args)[op.kind == "mod"]
            case "rescale":
                return args[0]
            case "floor":
                return m.ashr(m.shl(args[0], numbers[0]), numbers[1])
            case "exponent":
                exponent = m.sub(m.bit_length(args[0]), numbers[0])
                return m.select(m.test(args[0], "==", 0), type(0), exponent)
            case "scale":
                return m.scale(args[0], m.add(args[1], numbers[0]), numbers[1])
        return getattr(m, _METHODS.get(op.kind, op.kind))(*args, *([] if aligned else numbers))


_METHODS = {"not": "not_", "and": "and_", "or": "or_", "lshift": "shl", "rshift": "ashr"}

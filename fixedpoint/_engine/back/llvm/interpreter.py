"""Emits a bytecode interpreter, for programs that would take longer to compile than to run.

The function has the signature that `emit` describes, with two differences: it takes the array of
words in place of the settings, and the instructions in place of the activity.
"""

from llvmlite import ir

from fixedpoint._engine.back.llvm import bytecode
from fixedpoint._engine.back.llvm.builder import I32, I64, POINTER, Builder, Word
from fixedpoint._engine.middle.instructions import BinaryOp, UnaryOp


def emit_interpreter(lane: int) -> str:
    """The text of the LLVM module, for words of `lane` bits."""
    return str(_Interpreter(ir.IntType(lane)).b.module)


class _Interpreter:
    def __init__(self, lane: ir.IntType) -> None:
        self.lane = lane
        self.b = b = Builder(ir.Module(), "run", I32, [I64, *[POINTER] * 5])
        steps, self.words, memory, streams, self.guards, instructions = b.function.args
        self.tables, self.following = {"memory": memory, "streams": streams}, b.variable(I64(0))
        self.set(I64(bytecode.STEPS), steps)
        b.branch(fetch := b.append_basic_block())
        b.position_at_end(fetch)
        first = b.mul(present := b.load(self.following), I64(bytecode.FIELDS))
        b.store(b.add(present, I64(1)), self.following)
        opcode, *fields = (
            b.sext(b.read(instructions, b.add(first, I64(k)), I32), I64)
            for k in range(bytecode.FIELDS)
        )
        choice = b.switch(opcode, fetch)
        for number, name in enumerate(bytecode.OPCODES):
            choice.add_case(I64(number), block := b.append_basic_block())
            b.position_at_end(block)
            if name == "return":
                b.ret(b.trunc(fields[0], I32))
            else:
                self.perform(name, *fields)
                b.branch(fetch)

    def get(self, place: Word) -> Word:
        return self.b.read(self.words, place, self.lane)

    def set(self, place: Word, word: Word) -> None:
        self.b.write(self.words, place, self.b.resize(word, self.lane))

    def index(self, place: Word) -> Word:
        return self.b.resize(self.get(place), I64)

    def perform(self, name: str, target: Word, x: Word, y: Word, z: Word) -> None:
        b, get = self.b, self.get
        if name in bytecode.BINARY:
            self.set(target, b.binary(BinaryOp(name), get(x), get(y)))
        elif name in bytecode.UNARY:
            self.set(target, b.unary(UnaryOp(name), get(x), self.lane))
        elif name in bytecode.TRANSFERS:
            way, table = name.split()
            self.transfer(way, table, target, x, y, z)
        elif name == "move":
            self.set(target, get(x))
        elif name == "select":
            self.set(target, b.select(b.test(get(x), "!=", 0), get(y), get(z)))
        elif name == "read":
            self.set(target, get(b.add(x, self.index(y))))
        elif name == "write":
            self.set(b.add(x, self.index(y)), get(target))
        elif name == "clear":
            with b.loop(target, b.add(target, b.mul(y, z))) as place:
                self.set(place, I64(0))
        elif name == "count":
            b.write(self.guards, target, b.add(b.read(self.guards, target, I64), I64(1)))
        else:
            with b.if_then(b.test(get(x), "==", 0)):
                b.store(target, self.following)

    def transfer(
        self, way: str, table: str, inside: Word, signal: Word, length: Word, parts: Word
    ) -> None:
        """Copy one step of a signal from or to the caller's array, if the caller gave one."""
        b = self.b
        outside = b.read(self.tables[table], signal, POINTER)
        step = self.index(I64(bytecode.STEP)) if table == "streams" else I64(0)
        with (
            b.if_then(b.icmp_unsigned("!=", outside, POINTER(None))),
            b.loop(I64(0), parts) as part,
            b.loop(I64(0), length) as i,
        ):
            here = b.add(inside, b.add(b.mul(part, length), i))
            there = b.add(b.mul(b.add(b.mul(step, length), i), parts), part)
            if way == "load":
                self.set(here, b.read(outside, there, self.lane))
            else:
                b.write(outside, there, self.get(here))

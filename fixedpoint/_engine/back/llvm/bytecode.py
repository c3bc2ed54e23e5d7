"""The low-level IR as instructions for the interpreter.

All words lie in one array: the number of steps, the design's settings, and then the literals,
values and signals. An instruction is an opcode and four numbers, mostly indices of that array.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import assert_never

import numpy as np

from fixedpoint._engine.middle import instructions as low
from fixedpoint._engine.program import Program

BINARY = list(low.BinaryOp)
#: The other two need no opcode: all words have one width, and `not` is an `xor`.
UNARY = [each for each in low.UnaryOp if each not in (low.UnaryOp.RESIZE, low.UnaryOp.NOT)]
#: The opcodes that copy from or to the caller's registers or streams.
TRANSFERS = ["load memory", "store memory", "load streams", "store streams"]
OPCODES = [*BINARY, *UNARY, *TRANSFERS, "move", "select", "read", "write", "clear", "count"]
OPCODES += ["unless", "return"]
FIELDS = 5
#: Where the array holds the number of steps, the current step, and the first setting.
STEPS, STEP, SETTINGS = range(3)
_NUMBERS = {name: number for number, name in enumerate(OPCODES)}


class Bytecode:
    """The bytecode of one low-level IR, which must read its formats from settings.

    Attributes:
        instructions: An array with one row for each instruction.
        literals: The numbers that must be in the array at the start, by their indices.
        size: The number of words in the array.
    """

    def __init__(self, program: Program, lowered: low.LowLevelIR) -> None:
        self._rows: list[list[int]] = []
        self._guards, self._numbers = program.guards, dict[int, int]()
        settings = [each for each in lowered.setup if isinstance(each, low.Setting)]
        self._places: dict[object, int] = {each: SETTINGS + each.place for each in settings}
        self.size = SETTINGS + len(settings)
        self._block(lowered.setup)
        copies: dict[str, list[tuple[int, int, int, int]]] = {}
        for k, (name, signal) in enumerate(program.signals.items()):
            self._places[lowered.signals[name]] = first = self._room(signal.size)
            parts = 1 + signal.complex
            copies.setdefault(signal.role, []).append((first, k, signal.size // parts, parts))

        def each(opcode: str, *roles: str) -> None:
            for fields in (fields for role in roles for fields in copies.get(role, ())):
                self._put(opcode, *fields)

        each("load memory", "state", "constant")
        with self._loop(STEP, self._number(0), STEPS, 1):
            each("load streams", "input")
            each("clear", "internal", "output")
            self._block(lowered.step)
            each("store streams", "output", "state", "internal")
        each("store memory", "state")
        self._put("return", 0)
        self.instructions = np.array(self._rows, np.int32)
        self.literals = {place: number for number, place in self._numbers.items()}

    def _room(self, words: int = 1) -> int:
        self.size += words
        return self.size - words

    def _number(self, number: int) -> int:
        if number not in self._numbers:
            self._numbers[number] = self._room()
        return self._numbers[number]

    def _place(self, of: low.Value | low.Array) -> int:
        if isinstance(of, low.Literal):
            return self._number(of.number)
        if of not in self._places:
            self._places[of] = self._room()
        return self._places[of]

    def _put(self, opcode: str, *fields: int) -> list[int]:
        self._rows.append(row := [_NUMBERS[opcode], *fields, *[0] * (FIELDS - 1 - len(fields))])
        return row

    @contextmanager
    def _when(self, condition: int) -> Iterator[None]:
        jump = self._put("unless", 0, condition)
        yield
        jump[1] = len(self._rows)

    @contextmanager
    def _loop(self, counter: int, start: int, stop: int, step: int) -> Iterator[None]:
        self._put("move", counter, start)
        top = len(self._rows)
        self._put("<" if step > 0 else ">", going := self._room(), counter, stop)
        with self._when(going):
            yield
            self._put("add", counter, counter, self._number(step))
            self._put("unless", top, self._number(0))

    def _block(self, block: list[low.Instruction]) -> None:
        put, place = self._put, self._place
        for each in block:
            match each:
                case low.Binary(_, operator, left, right):
                    put(operator, place(each), place(left), place(right))
                case low.Unary(_, low.UnaryOp.RESIZE, operand):
                    self._places[each] = place(operand)
                case low.Unary(_, low.UnaryOp.NOT, operand):
                    put("xor", place(each), place(operand), self._number(1))
                case low.Unary(_, operator, operand):
                    put(operator, place(each), place(operand))
                case low.Select(_, condition, chosen, other):
                    put("select", place(each), place(condition), place(chosen), place(other))
                case low.Load(_, array, address):
                    if address is None:
                        put("move", place(each), place(array))
                    else:
                        put("read", place(each), place(array), place(address.flat))
                case low.Store(array, address, value):
                    if address is None:
                        put("move", place(array), place(value))
                    else:
                        put("write", place(value), place(array), place(address.flat))
                case low.Routine(_, _, _, body, result):
                    self._block(body)
                    self._places[each] = place(result)
                case low.Loop(counter, start, stop, step, _, body):
                    with self._loop(place(counter), place(start), place(stop), step):
                        self._block(body)
                case low.If(condition, chosen, other):
                    with self._when(place(condition)):
                        self._block(chosen)
                        jump = put("unless", 0, self._number(0)) if other else [0, 0]
                    self._block(other)
                    jump[1] = len(self._rows)
                case low.Fail(condition, status):
                    with self._when(place(condition)):
                        put("return", status)
                case low.Count(guard):
                    put("count", self._guards.index(guard))
                case low.Setting():
                    pass  # it is in the array from the start
                case low.Record():
                    raise AssertionError("the interpreter records no casts")
                case _:
                    assert_never(each)

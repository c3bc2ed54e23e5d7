"""The low-level IR: integer operations of stated width, which a back end translates one by one.

Words are two's complement, and a condition is a word of one bit. The operands of an operation have
its width, unless it says otherwise. Nothing overflows, and no shift reaches the width of its word.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import StrEnum
from functools import partialmethod
from typing import NamedTuple, TypeVar

from fixedpoint._engine.middle.facts import Bounds
from fixedpoint._engine.program import Line

INDEX_BITS = 64


class UnaryOp(StrEnum):
    """The operators on one word."""

    NEG = "neg"
    ABS = "abs"
    NOT = "not"
    ISQRT = "isqrt"
    BIT_LENGTH = "bit_length"  #: of the magnitude
    RESIZE = "resize"  #: from a word of any width


class BinaryOp(StrEnum):
    """The operators on two words. A comparison takes words of any one width, and gives one bit."""

    ADD = "add"
    SUB = "sub"
    MUL = "mul"
    AND = "and"
    OR = "or"
    XOR = "xor"
    MIN = "min"
    MAX = "max"
    SHL = "shl"
    SHR = "shr"  #: arithmetic
    DIV = "div"  #: truncates, and has a positive divisor
    SHL_WRAP = "shl_wrap"  #: may lose high bits
    LT = "<"
    LE = "<="
    GT = ">"
    GE = ">="
    EQ = "=="
    NE = "!="


@dataclass(eq=False)
class _FromSource:
    """Every instruction knows the line of the step function that it comes from."""

    line: Line = field(init=False, repr=False)


@dataclass(eq=False)
class Value(_FromSource):
    """An instruction that gives a word. A loop's counter is an instance of this base class."""

    bits: int


@dataclass(eq=False)
class Literal(Value):
    """A constant operand. It is not listed in any block."""

    number: int


@dataclass(eq=False)
class Setting(Value):
    """A number from the design's table, which general code reads at run time."""

    place: int


@dataclass(eq=False)
class Unary(Value):
    """An operation on one word."""

    operator: UnaryOp
    operand: Value


@dataclass(eq=False)
class Binary(Value):
    """An operation on two words."""

    operator: BinaryOp
    left: Value
    right: Value


@dataclass(eq=False)
class Select(Value):
    """`chosen if condition else other`."""

    condition: Value
    chosen: Value
    other: Value


@dataclass(eq=False)
class Routine(Value):
    """A cast, a quotient, a root or a variable shift, which a back end may emit as a function.

    Its body has no effects, and reads only its arguments and settings.
    """

    name: str
    arguments: Sequence[Value]
    body: list["Instruction"]
    result: Value


@dataclass(eq=False)
class Array:
    """Storage: a signal's words, real parts before imaginary, or else a scratch array or variable.

    Attributes:
        length: The words in each part.
        name: The signal's name, or else the purpose of the storage.
    """

    bits: int
    length: Value
    name: str


class Address(NamedTuple):
    """The position of a word: as an offset from the array's start, and as the step's indices."""

    flat: Value
    indices: Sequence[Value]
    part: int = 0


@dataclass(eq=False)
class Load(Value):
    """Read a word of an array, or a variable if there is no address."""

    array: Array
    address: Address | None


@dataclass(eq=False)
class Store(_FromSource):
    """Write a word of an array, or a variable if there is no address."""

    array: Array
    address: Address | None
    value: Value


@dataclass(eq=False)
class Loop(_FromSource):
    """`for counter in range(start, stop, step)`. If `ragged`, an outer counter sets its length."""

    counter: Value
    start: Value
    stop: Value
    step: int
    ragged: bool
    body: list["Instruction"] = field(default_factory=list)


@dataclass(eq=False)
class If(_FromSource):
    """Run `chosen` if the condition holds, and otherwise `other`."""

    condition: Value
    chosen: list["Instruction"] = field(default_factory=list)
    other: list["Instruction"] = field(default_factory=list)


@dataclass(eq=False)
class Fail(_FromSource):
    """End the run with this status, if the condition holds."""

    condition: Value
    status: int


@dataclass(eq=False)
class Count(_FromSource):
    """Count one occasion on which a guard has acted."""

    guard: str


@dataclass(eq=False)
class Record(_FromSource):
    """Record that a cast dropped `down` bits of `exact` to give `rounded`, and stored `word`."""

    signal: str
    exact: Value
    down: Value
    rounded: Value
    word: Value


#: The values that stand in a block.
Computed = Setting | Unary | Binary | Select | Routine | Load
#: All that a block may hold. Each back end matches every one, so mypy finds one that is missed.
Instruction = Computed | Store | Loop | If | Fail | Count | Record

T = TypeVar("T", bound=Instruction)


class LowLevelIR:
    """The low-level IR of one step, with methods that append instructions to it.

    Attributes:
        setup: What runs once: the settings, and the lengths of the arrays.
        step: What runs in each step, once outputs and internal signals have been cleared.
        signals: The storage of each signal.
        bounds: What the width analysis knows of some values and variables.
    """

    def __init__(self, line: Line) -> None:
        self.setup: list[Instruction] = []
        self.step: list[Instruction] = []
        self.signals: dict[str, Array] = {}
        self.bounds: dict[Value | Array, Bounds] = {}
        self.block, self.line = self.setup, line

    def put(self, instruction: T) -> T:
        """Append an instruction to the open block."""
        instruction.line = self.line
        self.block.append(instruction)
        return instruction

    @contextmanager
    def inside(self, block: list[Instruction]) -> Iterator[None]:
        """Append instructions to `block` within this context."""
        outer, self.block = self.block, block
        yield
        self.block = outer

    @contextmanager
    def when(self, condition: Value) -> Iterator[None]:
        """Append instructions that run only if the condition holds. A literal needs no branch."""
        if isinstance(condition, Literal):
            block = self.block if condition.number else []
        else:
            block = self.put(If(condition)).chosen
        with self.inside(block):
            yield

    @contextmanager
    def loop(
        self, start: Value, stop: Value, step: int = 1, ragged: bool = False
    ) -> Iterator[Value]:
        """Append instructions to the body of a new loop. The context gives its counter."""
        loop = self.put(Loop(Value(INDEX_BITS), start, stop, step, ragged))
        with self.inside(loop.body):
            yield loop.counter

    def routine(self, name: str, compute: Callable[..., Value], *arguments: Value) -> Value:
        """`compute(*arguments)`, as a `Routine`."""
        body: list[Instruction] = []
        with self.inside(body):
            result = compute(*arguments)
        return self.put(Routine(result.bits, name, arguments, body, result))

    def binary(self, operator: BinaryOp, left: Value, right: Value | int) -> Value:
        """An operation on two words. A number on the right takes the width of the left."""
        right = Literal(left.bits, right) if isinstance(right, int) else right
        return self.put(Binary(left.bits if operator[0].isalpha() else 1, operator, left, right))

    def unary(self, operator: UnaryOp, operand: Value) -> Value:
        """An operation on one word."""
        return self.put(Unary(operand.bits, operator, operand))

    def test(self, left: Value, relation: str, right: Value | int) -> Value:
        """A comparison."""
        return self.binary(BinaryOp(relation), left, right)

    def resize(self, value: Value, bits: int) -> Value:
        """Convert a number to another width that holds it. A condition becomes 1 or 0."""
        return value if value.bits == bits else self.put(Unary(bits, UnaryOp.RESIZE, value))

    def select(self, condition: Value, chosen: Value, other: Value | int) -> Value:
        """`chosen if condition else other`."""
        other = Literal(chosen.bits, other) if isinstance(other, int) else other
        return self.put(Select(chosen.bits, condition, chosen, other))

    def variable(self, value: Value, name: str) -> Array:
        """A new variable that starts at `value`."""
        self.store(variable := Array(value.bits, index(1), name), value)
        return variable

    def load(self, array: Array, address: Address | None = None) -> Value:
        """Read a word."""
        return self.put(Load(array.bits, array, address))

    def store(self, array: Array, value: Value, address: Address | None = None) -> None:
        """Write a word."""
        self.put(Store(array, address, value))

    add, sub = partialmethod(binary, BinaryOp.ADD), partialmethod(binary, BinaryOp.SUB)
    mul, and_ = partialmethod(binary, BinaryOp.MUL), partialmethod(binary, BinaryOp.AND)
    shl, shr = partialmethod(binary, BinaryOp.SHL), partialmethod(binary, BinaryOp.SHR)
    min, max = partialmethod(binary, BinaryOp.MIN), partialmethod(binary, BinaryOp.MAX)


def index(number: int) -> Literal:
    """A literal with the width of an index."""
    return Literal(INDEX_BITS, number)

"""The lowered form of a step: integer operations of stated width, which a back end only spells.

Words are two's complement, and a condition is a word of one bit. The operands of an operation have
its width, unless it says otherwise. Nothing overflows, and no shift reaches the width of its word.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partialmethod
from typing import NamedTuple, TypeVar

from fixedpoint._engine.middle.facts import Bounds
from fixedpoint._engine.program import Line

INDEX_BITS = 64


@dataclass(eq=False)
class Instruction:
    """Something to do, and the source line that asks for it."""

    line: Line = field(init=False)


@dataclass(eq=False)
class Value(Instruction):
    """An instruction that gives a word. A loop's counter is a bare one."""

    bits: int


@dataclass(eq=False)
class Literal(Value):
    """A number. It stands in no block."""

    number: int


@dataclass(eq=False)
class Setting(Value):
    """A number from the design's table, which general code reads at run time."""

    place: int


@dataclass(eq=False)
class Unary(Value):
    """`neg`, `abs`, `not`, `isqrt`, `bit_length` of the magnitude, or `resize` from any width."""

    operator: str
    operand: Value


@dataclass(eq=False)
class Binary(Value):
    """`add`, `sub`, `mul`, `and`, `or`, `xor`, `min`, `max`, `shl` and the arithmetic `shr`.

    `div` truncates, and has a positive divisor. `shl_wrap` may lose high bits. The comparisons
    `<`, `<=`, `>`, `>=`, `==` and `!=` take words of any one width.
    """

    operator: str
    left: Value
    right: Value


@dataclass(eq=False)
class Select(Value):
    """One of two words."""

    condition: Value
    chosen: Value
    other: Value


@dataclass(eq=False)
class Routine(Value):
    """A cast, a quotient, a root or a scaling, which a back end may set apart under its name.

    Its body has no effects, and reads only its arguments and settings.
    """

    name: str
    arguments: Sequence[Value]
    body: list[Instruction]
    result: Value


@dataclass(eq=False)
class Array:
    """Storage: a signal's words, real parts before imaginary, or else a scratch array or variable.

    Attributes:
        length: The words in each part.
        name: The signal's, or else what it is for.
    """

    bits: int
    length: Value
    name: str


class Address(NamedTuple):
    """Where a word is: counted from the array's start, and as the step function says it."""

    flat: Value
    indices: Sequence[Value]
    part: int = 0


@dataclass(eq=False)
class Load(Value):
    """A word of an array, or a variable if there is no address."""

    array: Array
    address: Address | None


@dataclass(eq=False)
class Store(Instruction):
    """The same, written."""

    array: Array
    address: Address | None
    value: Value


@dataclass(eq=False)
class Loop(Instruction):
    """`for counter in range(start, stop, step)`. If `ragged`, its length keeps changing."""

    counter: Value
    start: Value
    stop: Value
    step: int
    ragged: bool
    body: list[Instruction] = field(default_factory=list)


@dataclass(eq=False)
class If(Instruction):
    """A branch."""

    condition: Value
    chosen: list[Instruction] = field(default_factory=list)
    other: list[Instruction] = field(default_factory=list)


@dataclass(eq=False)
class Fail(Instruction):
    """End the run with this status, if the condition holds."""

    condition: Value
    status: int


@dataclass(eq=False)
class Count(Instruction):
    """A guard has acted."""

    guard: str


@dataclass(eq=False)
class Record(Instruction):
    """A cast has dropped `down` bits of `exact` to give `rounded`, and has stored `word`."""

    signal: str
    exact: Value
    down: Value
    rounded: Value
    word: Value


T = TypeVar("T", bound=Instruction)


class LowLevelIR:
    """A step in this form, and the means to append to it.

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
        """Append to the open block."""
        instruction.line = self.line
        self.block.append(instruction)
        return instruction

    @contextmanager
    def inside(self, block: list[Instruction]) -> Iterator[None]:
        """Append to `block` for a while."""
        outer, self.block = self.block, block
        yield
        self.block = outer

    @contextmanager
    def when(self, condition: Value) -> Iterator[None]:
        """Append under a condition. One that is known leaves no branch."""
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
        """Append to a loop, which gives its counter."""
        loop = self.put(Loop(Value(INDEX_BITS), start, stop, step, ragged))
        with self.inside(loop.body):
            yield loop.counter

    def routine(self, name: str, compute: Callable[..., Value], *arguments: Value) -> Value:
        """`compute(*arguments)`, as a `Routine`."""
        body: list[Instruction] = []
        with self.inside(body):
            result = compute(*arguments)
        return self.put(Routine(result.bits, name, arguments, body, result))

    def binary(self, operator: str, left: Value, right: Value | int) -> Value:
        """An operation on two words. A number on the right takes the width of the left."""
        right = Literal(left.bits, right) if isinstance(right, int) else right
        return self.put(Binary(left.bits if operator[0].isalpha() else 1, operator, left, right))

    def unary(self, operator: str, operand: Value) -> Value:
        """An operation on one word."""
        return self.put(Unary(operand.bits, operator, operand))

    def test(self, left: Value, relation: str, right: Value | int) -> Value:
        """A comparison."""
        return self.binary(relation, left, right)

    def resize(self, value: Value, bits: int) -> Value:
        """The same number in another word that holds it. A condition becomes 1 or 0."""
        return value if value.bits == bits else self.put(Unary(bits, "resize", value))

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

    add, sub = partialmethod(binary, "add"), partialmethod(binary, "sub")
    mul, and_ = partialmethod(binary, "mul"), partialmethod(binary, "and")
    shl, shr = partialmethod(binary, "shl"), partialmethod(binary, "shr")
    min, max = partialmethod(binary, "min"), partialmethod(binary, "max")


def index(number: int) -> Literal:
    """An integer."""
    return Literal(INDEX_BITS, number)

"""The high-level IR: the operations of a step function, which know nothing of formats or sizes."""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import StrEnum, auto
from functools import cached_property
from operator import attrgetter
from types import SimpleNamespace
from typing import TYPE_CHECKING, Literal, NamedTuple

from fixedpoint._engine.signal import Signal
from floatref import InputError


class Kind(StrEnum):
    """What an operation does. Each pass matches every kind, so mypy finds one that is missed.

    | Kind | Arguments | Fields |
    |---|---|---|
    | const | | `number` |
    | param | | `name` |
    | dim | | `name` of a signal, and its axis as `number` |
    | add, sub, mul, min, max, neg, abs | reals | |
    | floordiv, mod, lshift, rshift, and, or, xor | integers | |
    | compare | two reals | `operator`: `<`, `<=`, `==`, ... |
    | not | a condition | |
    | floor, exponent | a real | |
    | rescale | a real | `number`: the power of two |
    | quotient, root, scale | reals; a store follows each | `name` of the signal stored to |
    | load | indices, all checked before | `name`, `part` |
    | store | the value, then indices | `name`, `part` |
    | check | an index, and the length of its axis | `name` |
    | delay | the length of a delay line, and how far it shifts | `name`, `part` |
    | count | | `name` of the guard |
    | complex | an integer that the analysis must prove positive | |
    | for | start, stop | `number`: +1 or -1; its block opens with a `counter` |
    | total | a term from a loop's block; a result of that loop | `operator`: `add`, `min`, `max` |
    | if | a condition | two blocks |
    | merge | a value from each block; a result of that `if` | |
    """

    CONST = auto()
    PARAM = auto()
    DIM = auto()
    ADD = auto()
    SUB = auto()
    MUL = auto()
    MIN = auto()
    MAX = auto()
    NEG = auto()
    ABS = auto()
    FLOORDIV = auto()
    MOD = auto()
    LSHIFT = auto()
    RSHIFT = auto()
    AND = auto()
    OR = auto()
    XOR = auto()
    COMPARE = auto()
    NOT = auto()
    FLOOR = auto()
    EXPONENT = auto()
    RESCALE = auto()
    QUOTIENT = auto()
    ROOT = auto()
    SCALE = auto()
    LOAD = auto()
    STORE = auto()
    CHECK = auto()
    DELAY = auto()
    COUNT = auto()
    COMPLEX = auto()
    FOR = auto()
    COUNTER = auto()
    TOTAL = auto()
    IF = auto()
    MERGE = auto()


# Python 3.11 is slow to read a member of an enum. The passes that a search runs for thousands of
# designs therefore read the same members from `Kinds`, which mypy takes for the enum.
if TYPE_CHECKING:
    Kinds = Kind
else:
    Kinds = SimpleNamespace(**Kind.__members__)

#: The kinds that take integers alone.
IntegerKind = Literal[
    Kind.FLOORDIV, Kind.MOD, Kind.LSHIFT, Kind.RSHIFT, Kind.AND, Kind.OR, Kind.XOR
]
#: The kinds whose value depends on no signal's format.
ArithmeticKind = (
    IntegerKind
    | Literal[Kind.CONST, Kind.PARAM, Kind.DIM]
    | Literal[Kind.ADD, Kind.SUB, Kind.MUL, Kind.MIN, Kind.MAX, Kind.NEG, Kind.ABS]
    | Literal[Kind.COMPARE, Kind.NOT, Kind.FLOOR, Kind.EXPONENT, Kind.RESCALE]
)
#: The kinds that only compute a value. The others have effects, or belong to a loop or a branch.
ValueKind = ArithmeticKind | Literal[Kind.QUOTIENT, Kind.ROOT, Kind.SCALE, Kind.LOAD]

#: A real is a word with a binary point. An integer, such as an index, is always an int64.
Type = Literal["real", "integer", "condition", "none"]
#: The kinds of machine code, which `docs/reference/trust.md` describes. Lanes and specialised code
#: have one design's formats and sizes built in; the other kinds read them at run time. Plain,
#: recording and interpreted code are not vectorised, and can trace every signal.
CodeKind = Literal["lanes", "specialised", "general", "plain", "recording", "interpreted"]
#: How many independent runs share one vector in lanes code.
LANES = 8
_OPERATORS = "add sub mul neg abs floordiv mod lshift rshift and or xor"
#: The Python function that computes each kind of operation on known integers.
INTEGER_OPERATIONS: dict[Kind, Callable[..., int]] = {Kind.MIN: min, Kind.MAX: max}
INTEGER_OPERATIONS |= {Kind(name): getattr(operator, f"__{name}__") for name in _OPERATORS.split()}
_FIELDS = attrgetter("type", "name", "part", "number", "operator")


class StepError(InputError):
    """A step function that cannot be a datapath. The message says where it is."""


class Line(NamedTuple):
    """A line of a step function or of one of its helpers."""

    file: str
    number: int

    def refusal(self, cause: object) -> StepError:
        """An error that names this line and the cause."""
        return StepError(f"{self.file} line {self.number}: {cause}")

    def index_error(self, signal: str) -> StepError:
        """The error for an index outside a signal."""
        return self.refusal(f"the step function indexes {signal} out of range")


@dataclass(eq=False)
class Op:
    """One operation. As an argument of another operation, it stands for its result."""

    kind: Kind
    type: Type
    line: Line
    args: tuple["Op", ...] = ()
    name: str = ""
    part: int = 0  #: 0 for the real part, and 1 for the imaginary
    number: int = 0
    operator: str = ""
    blocks: list[list["Op"]] = field(default_factory=list)
    results: list["Op"] = field(default_factory=list)

    def __repr__(self) -> str:
        what = f"{self.kind} {self.name or self.operator}".rstrip()
        return f"<Op {what}, {self.line.file} line {self.line.number}>"

    @property
    def indices(self) -> tuple["Op", ...]:
        """The indices of a load or a store."""
        return self.args[self.kind == Kind.STORE :]

    @cached_property
    def ragged(self) -> bool:
        """Whether its arguments depend on a loop's counter, as in a triangular loop nest."""
        return any(arg.kind == Kind.COUNTER or arg.ragged for arg in self.args)


def walk(block: list[Op]) -> Iterator[Op]:
    """Every operation in a block, each before the operations nested in it."""
    for op in block:
        yield op
        for inner in op.blocks:
            yield from walk(inner)
        yield from op.results


@dataclass(eq=False)
class Program:
    """One step of a kernel.

    Attributes:
        name: The kernel's name, for messages.
        line: Where the step function starts.
        signals: The declarations, by name.
        body: The operations.
        dims: The `dim` operations of each signal.
        numbers: The value of each parameter that is a `param` operation.
        equations: What the step assigns to each signal, as source text.
        executions: How often each operation runs, once a cost has been asked for.
    """

    name: str
    line: Line
    signals: dict[str, Signal]
    body: list[Op]
    dims: dict[str, list[Op]]
    numbers: dict[str, int]
    equations: dict[str, str]
    executions: dict[Op, int] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Program {self.name}: {len(self.signals)} signals, {len(self.ops)} operations>"

    @cached_property
    def ops(self) -> list[Op]:
        """All operations, in a fixed order."""
        return list(walk(self.body))

    @cached_property
    def by_kind(self) -> dict[Kind, list[Op]]:
        """The operations of each kind, in the order of `ops`."""
        found: dict[Kind, list[Op]] = {kind: [] for kind in Kind}
        for op in self.ops:
            found[op.kind].append(op)
        return found

    @cached_property
    def guards(self) -> list[str]:
        """The names of the guards that are counted."""
        return list(dict.fromkeys(op.name for op in self.by_kind[Kind.COUNT]))

    @cached_property
    def structure(self) -> str:
        """Text that two programs share only if the same machine code can run both."""
        place = {op: i for i, op in enumerate(self.ops)}
        ops = [
            (str(op.kind), _FIELDS(op), [place[arg] for arg in op.args], list(map(len, op.blocks)))
            for op in self.ops
        ]
        return repr((ops, [(s.name, s.role, s.complex) for s in self.signals.values()]))

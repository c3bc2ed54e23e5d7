"""The operations that a step function is made of. They know nothing of formats or sizes.

| Kind | Arguments | `detail` |
|---|---|---|
| const, param, dim | | the number, the parameter's name, (signal, axis) |
| add, sub, mul, min, max, neg, abs | reals | |
| floordiv, mod, lshift, rshift, and, or, xor | whole numbers | |
| compare | two reals | `<`, `<=`, `==`, ... |
| not | a condition | |
| floor, exponent | a real | |
| rescale | a real | the constant power of two |
| quotient, root, scale | reals; each is followed by its store | the signal stored to |
| load | indices | (signal, part) |
| store | the value, then indices | (signal, part) |
| delay | length, places | (signal, part) |
| count | | the guard |
| for | start, stop | +1 or -1; its block opens with a `counter` |
| total | a term from a loop's block | `add`, `min` or `max`; a result of that loop |
| if | a condition | two blocks |
| merge | a value from each block | a result of that `if` |
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from fixedpoint._signal import Signal

#: A real is a word with a binary point. A whole number, such as an index, is always an int64.
Type = Literal["real", "whole", "condition", "none"]


@dataclass(eq=False)
class Op:
    """One operation, and the value that it gives."""

    kind: str
    type: Type
    args: tuple["Op", ...] = ()
    detail: Any = None
    blocks: list[list["Op"]] = field(default_factory=list)
    results: list["Op"] = field(default_factory=list)

    @property
    def indices(self) -> tuple["Op", ...]:
        """The indices of a load or a store."""
        return self.args[self.kind == "store" :]

    @property
    def ragged(self) -> bool:
        """Whether it depends on a loop's counter, as the ends of a triangle's rows do."""
        return any(arg.kind == "counter" or arg.ragged for arg in self.args)


def walk(block: list[Op]) -> Iterator[Op]:
    """Every operation in a block, each before what it contains."""
    for op in block:
        yield op
        for inner in op.blocks:
            yield from walk(inner)
        yield from op.results


@dataclass(eq=False)
class Program:
    """One step of a kernel.

    Attributes:
        name: The kernel's, for messages.
        signals: The declarations, by name.
        body: The operations.
        dims: The `dim` operations of each signal.
        reads: The parameters that translation looked at, with their values.
        executions: How often each operation runs, once a cost has been asked for.
    """

    name: str
    signals: dict[str, Signal]
    body: list[Op]
    dims: dict[str, list[Op]]
    reads: dict[str, Any]
    executions: dict[Op, int] = field(default_factory=dict)

    @cached_property
    def ops(self) -> list[Op]:
        """All operations, in a fixed order."""
        return list(walk(self.body))

    @cached_property
    def guards(self) -> list[str]:
        """The names of the guards that are counted."""
        return list(dict.fromkeys(op.detail for op in self.ops if op.kind == "count"))

    @cached_property
    def structure(self) -> str:
        """Text that two programs share only if the same machine code can run both."""
        number = {op: i for i, op in enumerate(self.ops)}
        ops = [
            (op.kind, op.type, [number[a] for a in op.args], op.detail, [len(b) for b in op.blocks])
            for op in self.ops
        ]
        return repr(
            (
                ops,
                [(s.name, s.role, s.complex) for s in self.signals.values()],
            )
        )

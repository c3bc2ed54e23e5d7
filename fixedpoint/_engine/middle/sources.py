"""The operations and operands behind each signal of a step, for its block diagram."""

from collections import defaultdict
from dataclasses import dataclass, field

from fixedpoint._engine.program import Kind, Op, Program


@dataclass
class Sources:
    """What one signal is computed from. Each mapping is in the order of first use.

    Attributes:
        operations: The kinds of operation that compute it; a reduction is `total add` and so on.
        operands: The signals that they read, and whether each is a register's value of the step
            before.
        conditions: The signals that decide whether it is assigned or which value it gets, in the
            same form as `operands`.
    """

    operations: dict[str, None] = field(default_factory=dict)
    operands: dict[tuple[str, bool], None] = field(default_factory=dict)
    conditions: dict[tuple[str, bool], None] = field(default_factory=dict)


def sources_of(program: Program) -> dict[str, Sources]:
    """The sources of each signal that the step assigns."""
    found: dict[str, Sources] = defaultdict(Sources)
    old = _old_loads(program)
    tests = {merge: op.args for op in program.ops if op.kind == Kind.IF for merge in op.results}

    def gather(op: Op, into: Sources, decides: bool, seen: set[tuple[Op, bool]]) -> None:
        if (op, decides) in seen:
            return
        seen.add((op, decides))
        for arg in op.args:
            gather(arg, into, decides, seen)
        for test in tests.get(op, ()):
            gather(test, into, True, seen)
        if op.kind == Kind.LOAD:
            (into.conditions if decides else into.operands)[op.name, op in old] = None
        elif op.type == "real" and not decides:
            into.operations[f"total {op.operator}" if op.kind == Kind.TOTAL else op.kind] = None

    def visit(block: list[Op], enclosing: tuple[Op, ...]) -> None:
        for op in block:
            if op.kind == Kind.STORE:
                seen: set[tuple[Op, bool]] = set()
                gather(op, found[op.name], False, seen)
                for test in enclosing:
                    gather(test, found[op.name], True, seen)
            elif op.kind == Kind.DELAY:
                found[op.name].operations["delay"] = None
            for inner in op.blocks:
                visit(inner, enclosing + op.args * (op.kind == Kind.IF))

    visit(program.body, ())
    return dict(found)


def _old_loads(program: Program) -> set[Op]:
    """The loads of a register that stand before its first assignment."""
    unwritten = {name for name, signal in program.signals.items() if signal.role == "state"}
    loads = set()
    for op in program.ops:
        if op.kind in (Kind.STORE, Kind.DELAY):
            unwritten.discard(op.name)
        elif op.kind == Kind.LOAD and op.name in unwritten:
            loads.add(op)
    return loads

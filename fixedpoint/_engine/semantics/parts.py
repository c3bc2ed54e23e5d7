"""The primitives with which a chain's step calls its parts. They serve translation and Python."""

from typing import Any, NamedTuple

from fixedpoint._engine.semantics.values import Signals


class Member(NamedTuple):
    """A signal's name in its part, its name in the chain, and whether each run has its own row."""

    own: str
    name: str
    in_rows: bool


class Addressed(NamedTuple):
    """A signal, and for each axis the terms of its index: a loop's number, and a factor."""

    name: str
    axes: tuple[tuple[tuple[int, int], ...], ...]


def part_signals(s: Signals, part: str, members: tuple[Member, ...], run: Any) -> Signals:
    """The `s` of one run of a part. Its guards are counted as `part.guard`."""
    registers = {
        own: s._register(name).row(run) if in_rows else s._register(name)
        for own, name, in_rows in members
    }
    return Signals(registers, lambda guard: s._count(f"{part}.{guard}"))


def part_params(p: Any, part: str) -> Any:
    """The `p` of a part."""
    return p._parts[part]


def move(s: Signals, target: Addressed, source: Addressed, counters: tuple[Any, ...]) -> None:
    """Assign one element of a signal to one of another, within loops that have these counters."""
    to, of = (
        tuple(sum(counters[loop] * factor for loop, factor in terms) for terms in end.axes)
        for end in (target, source)
    )
    s._register(target.name)[to] = s._register(source.name)[of]

"""Generates C for a small memory: it keeps only the internal words that the step reads later."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from fixedpoint._engine.back.source.c import CGenerator, integer_type
from fixedpoint._engine.back.source.generator import Place, Text
from fixedpoint._engine.middle.instructions import Array
from fixedpoint._engine.middle.lifetimes import accesses, lifetimes
from fixedpoint._engine.middle.statements import Body, Statement
from fixedpoint._engine.middle.terms import Term

STACK_BYTES = 3072  # for internal signals and partial sums; the rest go into the struct


@dataclass
class Storage:
    """A C variable: an array of partial sums, or one part of an internal signal.

    Attributes:
        signal: The signal's name, or "" for partial sums.
        span: The positions of the step's outermost statements during which it is in use.
        owner: What comes before its name in an expression, if it is in the struct.
    """

    signal: str
    type: str
    name: str
    shape: list[int]
    word_bytes: int
    span: range
    owner: str = ""

    @property
    def bytes(self) -> int:
        """The size of the whole variable."""
        return self.word_bytes * math.prod(self.shape)

    @property
    def declarator(self) -> str:
        """Its name and dimensions."""
        return self.name + "".join(f"[{length}]" for length in self.shape)

    def clearing(self) -> str:
        """A statement that sets all its words to 0."""
        loops, word = "", self.owner + self.name
        for axis, length in enumerate(self.shape):
            loops += f"for (int32_t p{axis} = 0; p{axis} < {length}; p{axis}++) "
            word += f"[p{axis}]"
        return f"{{ {loops}{word} = 0; }}" if loops else f"{word} = 0;"

    def overlaps(self, other: "Storage") -> bool:
        """Whether both are in use at some time."""
        return self.span.start < other.span.stop and other.span.start < self.span.stop


class Memory(NamedTuple):
    """Where a step keeps its internal signals and partial sums.

    Attributes:
        stack: The variables that the step must declare, with 0 in those of signals.
        unions: For each union in the struct `m`, by name: variables that are in use one at a time.
    """

    stack: list[Storage]
    unions: dict[str, list[Storage]]


def _allocate(arrays: Collection[list[Storage]]) -> Memory:
    """The smallest go on the stack. Each other one joins the first union that is free then."""
    room, outside, unions = STACK_BYTES, [], dict[str, list[Storage]]()
    for parts in sorted(arrays, key=lambda parts: parts[0].bytes):
        room -= sum(part.bytes for part in parts)
        if room < 0 and parts[0].shape:
            outside += parts
    for each in sorted(outside, key=lambda each: -each.bytes):
        free = (name for name, others in unions.items() if not any(map(each.overlaps, others)))
        name = next(free, f"work{len(unions) + 1}")
        unions.setdefault(name, []).append(each)
        each.owner = f"m->{name}."
    return Memory([each for parts in arrays for each in parts if not each.owner], unions)


class CompactCGenerator(CGenerator):
    """Generates C, and chooses the `memory` of the internal signals."""

    def __init__(self, body: Body, places: Mapping[str, Place], guards: Mapping[str, str]) -> None:
        super().__init__(body, places, guards)
        self.lifetimes = lifetimes(body.statements)
        self.storage = self._signals() | self._partial_sums()
        self.memory = _allocate(self.storage.values())
        self.cleared: dict[Statement, list[Storage]] = defaultdict(list)
        for array, parts in self.storage.items():
            start = self.lifetimes[array].start
            if array not in self.places:
                self.names[array] = parts[0].owner + parts[0].name
            elif start:
                # The declaration clears a variable on the stack, but only once.
                in_loop = start not in body.statements
                self.cleared[start] += [part for part in parts if part.owner or in_loop]

    def _signals(self) -> dict[Array, list[Storage]]:
        found = {}
        for array, (wire, names, type, _) in self.places.items():
            if array in self.lifetimes and (wire.role == "internal" or not wire.size):
                axes, span, _start = self.lifetimes[array]
                shape = [max(wire.shape[axis], 1) for axis in axes]
                size = max(1 << (wire.format.word_length - 1).bit_length(), 8) // 8
                found[array] = [Storage(wire.name, type, name, shape, size, span) for name in names]
        return found

    def _partial_sums(self) -> dict[Array, list[Storage]]:
        found: dict[Array, list[Storage]] = {}
        for word, _, _ in accesses(self.body.statements):
            array = word.array
            if array and word.args and array not in self.places and array not in found:
                name, shape = self.fresh(array, array.name), [word.args[0].bounds.high + 1]
                span = self.lifetimes[array].span
                found[array] = [
                    Storage("", integer_type(array.bits), name, shape, array.bits // 8, span)
                ]
        return found

    def before(self, statement: Statement) -> Iterator[str]:
        return (each.clearing() for each in self.cleared.get(statement, []))

    def element(self, term: Term) -> Text:
        if term.array not in self.storage or term.array not in self.places:
            return super().element(term)
        storage, axes = self.storage[term.array][term.part], self.lifetimes[term.array].axes
        indices = "".join(f"[{self.index(term.args[axis]).text}]" for axis in axes)
        return Text(storage.owner + storage.name + indices)

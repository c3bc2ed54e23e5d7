"""The model with one thing changed, run on a set's inputs."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bittrue.golden.set import GoldenSet, block_steps
from fixedpoint import Design, Format
from fixedpoint.arith import Spec, recast
from fixedpoint.arith._arrays import Words

Block = Mapping[str, Words]


@dataclass(frozen=True)
class Start:
    """A design, with the words of its constants and of its state before the first step."""

    design: Design
    constants: Block
    state: Block

    @staticmethod
    def of(kernel: Any) -> "Start":
        """A kernel or receiver as it is now."""
        return Start(kernel._design, kernel.constants, kernel.state)


@dataclass(frozen=True)
class Change:
    """How a device differs from the model.

    Attributes:
        specs: Other formats or modes, by signal.
        memory: Other words for constants, or for the initial state.
        feed: Makes, for each run, a function that alters each block of inputs in turn.
    """

    specs: Mapping[str, Spec] = field(default_factory=dict)
    memory: Block = field(default_factory=dict)
    feed: Callable[[], Callable[[Block], Block]] | None = None


class Rerun:
    """A running model with a change. It takes words in the formats of the unchanged one.

    Inputs are cast to the changed formats. Constants and registers are quantised afresh from
    their values or, if the set stores other words than those values give, cast from these.

    Raises:
        InputError: If no such design can be built.
    """

    def __init__(self, start: Start, change: Change) -> None:
        self.design = start.design.with_formats(change.specs)
        self.kernel = self.design.build()
        self._old, self._new = start.design.signals, self.design.signals
        self._registers = list(start.state)
        self._recast = {
            name
            for name, new in self._new.items()
            if new.format != self._old[name].format
            or (new.role == "state" and new.cast.low != self._old[name].cast.low)
        }
        self._feed = change.feed() if change.feed else None
        self.kernel.constants = self._stored(start.constants, change.memory)
        self.kernel.state = self._stored(start.state, change.memory)

    def _stored(self, words: Block, replaced: Block) -> dict[str, Words]:
        return {
            name: self._converted(name, replaced.get(name, stored))
            for name, stored in words.items()
            if not np.array_equal(replaced.get(name, stored), self._old[name].initial_words)
        }

    def _converted(self, name: str, words: Words) -> Words:
        if name not in self._recast:
            return words
        return recast(words, self._old[name].format, self._new[name].cast)

    def process(self, inputs: Block, trace: bool = False) -> dict[str, Words]:
        """The outputs, or all signals, for the next block, as words of the changed formats."""
        fed = self._feed(inputs) if self._feed else inputs
        words = {name: self._converted(name, block) for name, block in fed.items()}
        # The words are known to fit, and checking them again would take longer than a short run.
        found: dict[str, Words] = self.kernel._run(words, trace)
        return words | found if trace else found

    def load(self, state: Block) -> None:
        """Set the registers from words of the unchanged model."""
        self.kernel._memory.update({k: self._converted(k, w).copy() for k, w in state.items()})

    def peek(self, inputs: Block, state: Block | None = None) -> tuple[Block, Block]:
        """The outputs and the state after a block that starts here or at `state`; it is undone."""
        memory = self.kernel._memory
        before = {name: memory[name].copy() for name in self._registers}
        if state:
            self.load(state)
        outputs = self.process(inputs)
        after = {name: memory[name] for name in before}
        memory.update(before)
        return outputs, after

    def differs(self, ours: Block, theirs: Block) -> bool:
        """Whether some of our words have other values than the unchanged model's."""
        return any(self._unequal(name, ours[name], words).any() for name, words in theirs.items())

    def first_difference(self, ours: Block, theirs: Block) -> int | None:
        """The first step at which they have, if any."""
        masks = (self._unequal(name, ours[name], words) for name, words in theirs.items())
        return min((int(m.argmax()) // m[0].size for m in masks if m.any()), default=None)

    def _unequal(self, name: str, ours: Words, theirs: Words) -> Words:
        new, old = self._new[name].format, self._old[name].format
        if new.fraction_bits != old.fraction_bits:
            point = max(new.fraction_bits, old.fraction_bits)
            ours, theirs = _at(ours, new, point), _at(theirs, old, point)
        return np.asarray(ours != theirs)


def _at(words: Words, format: Format, point: int) -> Words:
    shift = point - format.fraction_bits
    return np.asarray(
        (words if format.word_length + shift <= 62 else words.astype(object)) << shift
    )


def growing_blocks(golden: GoldenSet, names: list[str], traced: bool = False) -> Iterator[Block]:
    """Stored signals in blocks that start short, since most changes show within a few steps."""
    wires = golden.design.signals
    words = sum(wires[name].size for name in (wires if traced else names))
    length = max(1, 256 // words)
    for block in golden.blocks(names, block_steps(words)):
        done, steps = 0, len(block[names[0]])
        while done < steps:
            yield {name: stored[done : done + length] for name, stored in block.items()}
            done, length = done + length, min(4 * length, 1 << 30)

"""The model with one thing changed, run on a set's inputs."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bittrue.golden.set import GoldenSet, block_steps
from fixedpoint import Design, Format
from fixedpoint._signal import Wire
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
        old, new = self._old[name], self._new[name]
        if old.format == new.format and (new.role != "state" or old.cast.low == new.cast.low):
            return words
        return recast(words, old.format, new.cast)

    def process(self, inputs: Block, trace: bool = False) -> dict[str, Words]:
        """The outputs, or all signals, for the next block, as words of the changed formats."""
        fed = self._feed(inputs) if self._feed else inputs
        words = {name: self._converted(name, block) for name, block in fed.items()}
        # The words are known to fit, and checking them again would take longer than a short run.
        found: dict[str, Words] = self.kernel._run(words, trace)
        return words | found if trace else found

    def differences(self, ours: Block, theirs: Block) -> Words:
        """For each step, whether `ours` and the unchanged model's words differ in value."""
        steps = (
            _unequal(ours[name], self._new[name], words, self._old[name])
            for name, words in theirs.items()
        )
        return np.asarray(
            np.logical_or.reduce([s.any(axis=tuple(range(1, s.ndim))) for s in steps])
        )


def _unequal(first: Words, first_wire: Wire, second: Words, second_wire: Wire) -> Words:
    a, b = first_wire.format, second_wire.format
    if a.fraction_bits != b.fraction_bits:
        point = max(a.fraction_bits, b.fraction_bits)
        first, second = _at(first, a, point), _at(second, b, point)
    return np.asarray(first != second)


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

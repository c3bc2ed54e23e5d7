"""The model with one thing changed, run on a set's inputs."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from bittrue.sets.golden_set import GoldenSet, block_steps
from fixedpoint import Design, Format, Kernel
from fixedpoint.arith import Spec, recast
from fixedpoint.internals import Block, SignalWords, Words


@dataclass(frozen=True)
class Start:
    """A design, with the words of its constants and of its state before the first step."""

    design: Design
    constants: SignalWords
    state: SignalWords

    @staticmethod
    def of(design: Design, kernel: Block) -> "Start":
        """A kernel or receiver of that design, as it is now."""
        return Start(design, kernel.constants, kernel.state)


@dataclass(frozen=True)
class Change:
    """How a device differs from the model.

    Attributes:
        specs: Other formats or modes, by signal.
        memory: Other words for constants, or for the initial state.
        feed: Makes, for each run, a function that alters each block of inputs in turn.
        requantise: Whether constants and reset values come afresh from their real values, rather
            than from the stored words.
    """

    specs: Mapping[str, Spec] = field(default_factory=dict)
    memory: SignalWords = field(default_factory=dict)
    feed: Callable[[], Callable[[SignalWords], SignalWords]] | None = None
    requantise: bool = False


class Rerun:
    """A running model with a change. It takes words in the formats of the unchanged one.

    Inputs, constants and the initial state are cast to the changed formats.

    Raises:
        InputError: If no such design can be built.
    """

    def __init__(self, start: Start, change: Change) -> None:
        self.design = start.design.with_formats(change.specs)
        self.kernel = self.design.build()
        if isinstance(self.kernel, Kernel):
            self.kernel.specialise(False)
        self._old, self._new = start.design.signals, self.design.signals
        self._feed = change.feed() if change.feed else None
        self.kernel.constants = self._stored(start.constants, change)
        self.kernel.state = self._stored(start.state, change)

    def _stored(self, words: SignalWords, change: Change) -> SignalWords:
        chosen = {name: change.memory.get(name, stored) for name, stored in words.items()}
        if change.requantise:
            reset = [k for k, w in chosen.items() if np.array_equal(w, self._old[k].initial_words)]
            chosen = {name: stored for name, stored in chosen.items() if name not in reset}
        return self.converted(chosen)

    def converted(self, block: SignalWords) -> dict[str, Words]:
        """Words of the unchanged model, cast to the changed one's formats."""
        found = dict(block)
        for name, words in block.items():
            old, new = self._old[name], self._new[name]
            if old.format != new.format or (new.role == "state" and new.cast.low > old.cast.low):
                found[name] = recast(words, old.format, new.cast)
        return found

    def process(self, inputs: SignalWords, trace: bool = False) -> dict[str, Words]:
        """The outputs, or all signals, for the next block, as words of the changed formats."""
        words = self.converted(self._feed(inputs) if self._feed else inputs)
        return dict(self.kernel.trace(**words) if trace else self.kernel.process(**words)._asdict())

    def differences(self, ours: SignalWords, theirs: SignalWords, axes: int = 1) -> Words:
        """Where, along the first `axes`, our values differ from the unchanged model's."""
        found = np.array(False)
        for name, words in theirs.items():
            new, old = self._new[name].format, self._old[name].format
            point = max(new.fraction_bits, old.fraction_bits)
            unequal = np.asarray(_at(ours[name], new, point) != _at(words, old, point))
            found = found | unequal.any(axis=tuple(range(axes, unequal.ndim)))
        return found


def _at(words: Words, format: Format, point: int) -> Words:
    if not (shift := point - format.fraction_bits):
        return words
    return (words if format.word_length + shift <= 62 else words.astype(object)) << shift


def growing_blocks(
    golden: GoldenSet, names: list[str], traced: bool = False
) -> Iterator[SignalWords]:
    """Stored signals in blocks that start short, since most changes show early."""
    wires = golden.design.signals
    words = sum(wires[name].size for name in (wires if traced else names))
    length = max(1, min(64, 4096 // max(words, 1)))
    for block in golden.blocks(names, block_steps(words)):
        done, steps = 0, len(block[names[0]])
        while done < steps:
            yield {name: stored[done : done + length] for name, stored in block.items()}
            done, length = done + length, min(8 * length, 1 << 30)

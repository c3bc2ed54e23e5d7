"""The model with one thing changed, run on a set's inputs."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce

import numpy as np

from bittrue.sets.golden_set import block_steps
from bittrue.sets.held_set import AnySet
from fixedpoint import Design, Format, Kernel
from fixedpoint.arith import Spec, recast
from fixedpoint.internals import Block, MutationSite, SignalWords, Wire, Words, with_mutations
from floatref import InputError

Feed = Callable[[SignalWords], SignalWords]


@dataclass(frozen=True)
class Start:
    """A design, with the words of its constants and of its state before the first step."""

    design: Design
    constants: SignalWords
    state: SignalWords

    @staticmethod
    def of(design: Design, kernel: Block) -> "Start":
        """The present constants and state of a kernel or receiver of that design."""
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
        params: Other values of parameters.
        mutations: The statement mutation at each mutation site of the step function.
        tried: The sites that are one guess among many, and share compiled code with the others.
    """

    specs: Mapping[str, Spec] = field(default_factory=dict)
    memory: SignalWords = field(default_factory=dict)
    feed: Callable[[], Feed] | None = None
    requantise: bool = False
    params: Mapping[str, object] = field(default_factory=dict)
    mutations: Mapping[MutationSite, str] = field(default_factory=dict)
    tried: tuple[MutationSite, ...] = ()

    def __or__(self, later: "Change") -> "Change":
        """Both changes together. Where they conflict, the later one is used."""
        specs = {k: self.specs.get(k, Spec()) | spec for k, spec in later.specs.items()}
        feeds = [feed for feed in (self.feed, later.feed) if feed]
        return Change(
            {**self.specs, **specs},
            {**self.memory, **later.memory},
            partial(_in_turn, feeds) if feeds else None,
            self.requantise or later.requantise,
            {**self.params, **later.params},
            {**self.mutations, **later.mutations},
            later.tried,
        )

    def applied(self, design: Design) -> Design:
        """A design with this change's parameters and specs applied."""
        return (with_structure(design, self.params) if self.params else design).with_formats(
            self.specs
        )


def with_structure(design: Design, params: Mapping[str, object]) -> Design:
    """The design with other parameters, and without the specs of the signals that it then lacks."""
    plain = Design(design.kernel, design.params.replace(**params))
    return plain.with_formats({k: spec for k, spec in design.specs if k in plain.signals})


def _in_turn(feeds: Sequence[Callable[[], Feed]]) -> Feed:
    started = [feed() for feed in feeds]
    return lambda block: reduce(lambda words, feed: feed(words), started, block)


class Rerun:
    """A running model with a change. Its inputs are words of the unchanged model's formats.

    Inputs, constants and the initial state are cast to the changed formats.

    Raises:
        InputError: If no such design can be built.
    """

    def __init__(self, start: Start, change: Change) -> None:
        self.design, switches = change.applied(start.design), dict[str, Words]()
        if change.mutations:
            self.design, switches = with_mutations(self.design, change.mutations, change.tried)
        self.kernel = self.design.build()
        if isinstance(self.kernel, Kernel):
            self.kernel.specialise(False)
        self._old, self._new = start.design.signals, self.design.signals
        if change.params:
            _require_same_ports(start.design, self.design)
        self.kernel.constants = {**self._stored(start.constants, change), **switches}
        self.kernel.state = self._stored(start.state, change)
        self._first_state, self._new_feed = self.kernel.state, change.feed
        self._feed = change.feed() if change.feed else None

    def restart(self) -> None:
        """Go back to before the first step."""
        self.kernel.state = self._first_state
        self._feed = self._new_feed() if self._new_feed else None

    def _stored(self, words: SignalWords, change: Change) -> SignalWords:
        chosen = {k: change.memory.get(k, stored) for k, stored in words.items() if k in self._new}
        if change.requantise or change.params:
            chosen = {
                k: w
                for k, w in chosen.items()
                if not self._takes_new_reset(k, w, change.requantise)
            }
        return self.converted({k: _lengthened(w, self._new[k]) for k, w in chosen.items()})

    def _takes_new_reset(self, name: str, words: Words, always: bool) -> bool:
        """Whether these are reset words, which the changed design's own reset words replace."""
        old, new = self._old[name], self._new[name]
        changed = always or old.shape != new.shape or not np.array_equal(old.value, new.value)
        return changed and np.array_equal(words, old.initial_words)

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
            unequal = np.asarray(_aligned(ours[name], new, point) != _aligned(words, old, point))
            found = found | unequal.any(axis=tuple(range(axes, unequal.ndim)))
        return found


def _require_same_ports(old: Design, new: Design) -> None:
    ports = (
        {k: w.word_shape for k, w in d.with_role("input", "output").items()} for d in (old, new)
    )
    if next(ports) != next(ports):
        raise InputError("these parameters give other ports")


def _lengthened(words: Words, wire: Wire) -> Words:
    """Fit the words of a delay line to its changed length, with zeros at its end if it grew."""
    if wire.shape and words.shape[1:] == wire.word_shape[1:] and len(words) != wire.shape[0]:
        return np.concatenate([words, wire.zeros()])[: wire.shape[0]]
    return words


def _aligned(words: Words, format: Format, point: int) -> Words:
    if not (shift := point - format.fraction_bits):
        return words
    return (words if format.word_length + shift <= 62 else words.astype(object)) << shift


def growing_blocks(
    golden: AnySet, names: list[str], traced: bool = False, cuts: Sequence[int] = ()
) -> Iterator[SignalWords]:
    """Stored signals in blocks that start short, since most changes show early.

    A block ends before each step of `cuts`.
    """
    wires = golden.design.signals
    words = sum(wires[name].size for name in (wires if traced else names))
    length, total = first_block(words), 0
    for block in golden.blocks(names, block_steps(words)):
        done, steps = 0, len(block[names[0]])
        while done < steps:
            taken = min(length, steps - done, *(cut - total for cut in cuts if cut > total))
            yield {name: stored[done : done + taken] for name, stored in block.items()}
            done, total = done + taken, total + taken
            length = min(8 * length, 1 << 30) if taken == length else length


def first_block(words: int) -> int:
    """The number of steps in the first of `growing_blocks`, if each step has `words` words."""
    return max(1, min(64, 4096 // max(words, 1)))

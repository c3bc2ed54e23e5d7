"""Fresh inputs for a design, each for one run from a reset."""

from bisect import bisect_left
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from bittrue.corners.coverage import Event, events_in, events_of
from bittrue.corners.edges import edges
from bittrue.corners.patterns import Patterns
from bittrue.corners.search import corners, corners_for, usual_inputs
from bittrue.corners.spells import spells
from bittrue.diagnosis.predictions import LENGTHS
from bittrue.faults.mutants import Mutant, mutants_of, survivors_of
from bittrue.faults.rerun import Rerun, Start
from bittrue.models.setup import Setup
from bittrue.sets.held_set import HeldSet
from fixedpoint import Design, Kernel
from fixedpoint.internals import SignalWords, run_batch
from floatref.internals import require_equal_steps

_USUAL_STEPS, _USUAL_WORDS = 5000, 1 << 17
_STEPS_AFTER_TRAINING = 500
_CORNER_STEPS, _MAX_CORNER_RUNS, _EDGES = 1000, 3, 400


class Stimuli:
    """Draws the inputs of runs. No two draws are the same.

    Args:
        setup: The model and the design.
        rng: The generator of all random choices.
        steps: The length of a run of signal or of random words, or None for the usual length.
        effort: How long to search for corners.
    """

    def __init__(
        self, setup: Setup, rng: np.random.Generator, steps: int | None, effort: float
    ) -> None:
        self.design, self.rng = setup.design, rng
        self.start = Start.of(setup.design, setup.design.build())
        self._setup, self._effort = setup, effort
        self.steps = run_length(setup, steps)

    def of(self, design: Design) -> "Stimuli":
        """The stimuli of another design, unless its inputs have other formats."""
        ports = self.design.with_role("input").items()
        if design == self.design or any(design.signals[k].format != w.format for k, w in ports):
            return self
        return Stimuli(replace(self._setup, design=design), self.rng, self.steps, self._effort)

    @cached_property
    def patterns(self) -> Patterns:
        """The source of short random candidates."""
        return self._patterns(LENGTHS[-1])

    def _patterns(self, steps: int) -> Patterns:
        usual = usual_inputs(self._setup, self.rng)
        return Patterns(self.design.with_role("input"), usual, steps, self.rng)

    def suite(self) -> Iterator[tuple[str, SignalWords]]:
        """The named runs that a device must pass. Corners aim at what the runs before have left."""
        alive, unseen = mutants_of(self.start)[0], events_of(self.design)

        def covers_more(inputs: SignalWords) -> bool:
            nonlocal alive, unseen
            golden, before = HeldSet(self.design, inputs), len(alive) + len(unseen)
            alive, unseen = survivors_of(alive, [golden]), unseen - events_in(golden)
            return len(alive) + len(unseen) < before

        runs = []
        makers: list[tuple[str, Callable[[], SignalWords]]] = [
            ("signal", self.signal),
            ("random words", self.random),
            ("edges", lambda: self.runnable(self.edges())),
            ("long spells", self.spells),
        ]
        for name, make in makers:
            if inputs := make():
                runs.append(inputs)
                yield name, inputs
        for inputs in runs:
            covers_more(inputs)
        for number in range(_MAX_CORNER_RUNS):
            inputs = self.corners(alive, unseen)
            if inputs and (covers_more(inputs) or number == 0):
                yield "corners", inputs
            else:
                break
        steps, seed = min(self.steps, _CORNER_STEPS), int(self.rng.integers(1 << 62))
        inputs = corners(self._setup, steps, seed, self._effort, stored_state=False)[0]
        if inputs := self.runnable(inputs):
            yield "corners of the statements", inputs

    def signal(self) -> SignalWords:
        """Trials of the model's link, one after another. Empty if no link suits the design."""
        trials, steps = [], 0
        while steps < self.steps and (trial := usual_inputs(self._setup, self.rng)):
            trials.append(trial)
            steps += require_equal_steps(trial)
        return self.runnable(joined(*trials), self.steps) if trials else {}

    def random(self) -> SignalWords:
        """Stretches of limits, silence, few-bit words, noise of every level and scaled signal."""
        segment = self._patterns(min(self.steps, 4 * LENGTHS[-1])).filler(self.steps)
        return self.runnable({name: words[0] for name, words in segment.items()})

    def corners(
        self, mutants: Mapping[Mutant, Rerun], events: Collection[Event], share: float = 1
    ) -> SignalWords:
        """Corners that aim at these mutants and events, found with a share of the usual effort."""
        steps, effort = min(self.steps, _CORNER_STEPS), self._effort * share
        return self.runnable(corners_for(self._setup, mutants, events, steps, effort, self.rng))

    def edges(self, signals: Collection[str] | None = None) -> SignalWords:
        """Inputs at the edges of the overflows of these signals, or of all and of the guards."""
        tries = min(_EDGES if signals is None else _EDGES // 2, self.steps // 6)
        return edges(self.design, self.patterns, round(tries * self._effort), signals)

    def spells(self) -> SignalWords:
        """Long spells of one kind of input each, with bursts between."""
        return self.runnable(spells(self.design, self.patterns, self.steps))

    def with_tail(self, inputs: SignalWords) -> SignalWords:
        """The inputs and then some random steps, in which a wrong register can reach an output."""
        tail = self.patterns.filler(min(LENGTHS[-1], self.steps))
        return self.runnable(joined(inputs, {name: words[0] for name, words in tail.items()}))

    def runnable(self, inputs: SignalWords, most: int | None = None) -> SignalWords:
        """At most `most` steps, and none from the first that makes the model index out of range."""
        if not inputs:
            return {}
        kernel, steps = self.design.build(), require_equal_steps(inputs)

        def fails(steps: int) -> bool:
            batch = {name: words[None, :steps] for name, words in inputs.items()}
            return bool(run_batch(kernel, batch, {}).failed[0])

        steps = min(steps, most or steps)
        if fails(steps):
            steps = bisect_left(range(1, steps), True, key=fails)
        return {name: words[:steps] for name, words in inputs.items()} if steps else {}


def joined(*parts: SignalWords) -> SignalWords:
    """Inputs, one after another."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def run_length(setup: Setup, steps: int | None) -> int:
    """The steps of a run: as given or as usual, but always some more than a filter trains for."""
    design = setup.design
    if not issubclass(design.kernel, Kernel):
        return steps or setup.model.steps
    size = max(sum(wire.size for wire in design.with_role("input", "output").values()), 1)
    steps = steps or max(min(_USUAL_STEPS, _USUAL_WORDS // size), 8)
    training = getattr(design.params, "training", None) or 0
    return max(steps, training + min(steps, _STEPS_AFTER_TRAINING))

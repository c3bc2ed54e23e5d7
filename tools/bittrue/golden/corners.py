"""Inputs, and an initial state, that drive a datapath to its limits.

The sequence grows segment by segment. Thousands of random segments are tried from the present
state, and one is kept if it causes a tie, an overflow or a guard that none has caused, or if it
tells a mutant from the model. What no segment achieves is sought through the initial state.
"""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from bittrue.golden.batch import Block
from bittrue.golden.mutation import mutants_of
from bittrue.golden.openings import best_opening
from bittrue.golden.patterns import Patterns, blend
from bittrue.golden.pursuit import Pursuit, events_of, step_work
from bittrue.golden.rerun import Start
from bittrue.links.link import trial_rng
from bittrue.models.setup import Setup, configure
from fixedpoint import Design
from fixedpoint.arith._arrays import Words
from floatref import InputError
from floatref._kernel import into_steps

MAX_WORDS = 10**7
_USUAL_WORDS = 1 << 14
_USUAL_WORK, _MOST_WORK, _BATCH_WORK = 2e6, 60e6, 2000  # nominal microseconds
_BATCH_WORDS = 1 << 17
_LONGEST_SEGMENT, _LONGEST_OPENING = 128, 8


def corners(
    setup: Setup, steps: int | None, seed: int
) -> tuple[dict[str, Words], dict[str, Words]]:
    """The words of the inputs, and those of the registers before the first step.

    The search goes on for longer the more steps are asked for, and stops on a count of its runs,
    so the same arguments give the same words.
    """
    size = sum(wire.size for wire in setup.design.with_role("input", "output").values())
    usual = max(min(setup.model.steps, _USUAL_WORDS // size), min(setup.model.steps, 32))
    steps, most = steps or usual, max(MAX_WORDS // size, usual)
    if steps > most:
        raise InputError(f"corners are limited to {most:,} steps here; use a link for more")
    search = _Search(setup, steps, np.random.Generator(np.random.SFC64(seed)))
    segments, state = search.run(min(_USUAL_WORK * steps / usual, _MOST_WORK))
    inputs = {name: np.concatenate([s[name][0] for s in segments]) for name in search.ports}
    return inputs, dict(state)


class _Search:
    """Segments are batches of one, as `Pursuit` takes them."""

    def __init__(self, setup: Setup, steps: int, rng: np.random.Generator) -> None:
        self.design = design = setup.design
        self.steps, self.step_work = steps, step_work(design)
        self.reset, self.ports = Start.of(design.build()), design.with_role("input")
        self.words = max(sum(wire.size for wire in self.ports.values()), 1)
        longest = min(_LONGEST_SEGMENT, steps // 16, _BATCH_WORDS // self.words)
        self.longest = max(longest, 1) if self.reset.state else 1
        self.patterns = Patterns(self.ports, _usual_inputs(setup, rng), self.longest, rng)

    def run(self, work: float) -> tuple[list[Block], Block]:
        """The segments, and the state before the first."""
        mutants, events = mutants_of(self.design)[0], events_of(self.design)
        pursuit = Pursuit(self.reset, mutants, events)
        if not self.reset.state:
            return self.extend(pursuit, [], work), {}
        self.extend(pursuit, [], work * 0.15)  # to learn what is hard to reach from a reset
        hard, steps = Pursuit(self.reset, pursuit.alive, pursuit.unseen), self.longest
        steps = min(steps, _LONGEST_OPENING)
        first, inputs = best_opening(
            hard, self.reset, self.patterns, self.count(steps), steps, work * 0.35
        )
        state = {name: words[0, ...] for name, words in first.items()}
        pursuit = Pursuit(replace(self.reset, state=state), mutants, events)
        return self.extend(pursuit, [inputs] * pursuit.advance(inputs), work * 0.5), state

    def count(self, steps: int) -> int:
        """How many candidates of this length make a batch."""
        by_work = int(_BATCH_WORK / (2 + steps * self.step_work))
        return max(min(by_work, _BATCH_WORDS // (steps * self.words)), 1)

    def extend(self, pursuit: Pursuit, segments: list[Block], work: float) -> list[Block]:
        """Add segments up to the full length.

        One that achieves nothing is added only at the pace that spreads the work over the set.
        It moves the state on, which may bring other things within reach.
        """
        left = self.steps - sum(map(_length, segments))
        closing = self.limits_and_silence(left // 4)
        total = left = left - _length(closing)
        last: Block = {}
        while left and pursuit.work < work and not pursuit.done:
            steps = self.patterns.length(min(self.longest, left))
            batch = self.candidates(steps, last)
            gains = pursuit.probe(batch)
            row = int(gains.worth.argmax())
            segment = {name: words[row : row + 1].copy() for name, words in batch.items()}
            events, killed = gains.of(row)
            if events or killed:
                last, segment = segment, self.needed(pursuit, segment, events, killed)
            elif not self.reset.state or left <= total * (0.9 - 0.9 * pursuit.work / work):
                continue
            if pursuit.advance(segment):
                segments.append(segment)
                left -= _length(segment)
        return [*segments, self.patterns.filler(left), closing]

    def candidates(self, steps: int, last: Block) -> Block:
        """A batch of random segments, some of them blended."""
        count, rng = self.count(steps), self.patterns.rng
        batch = self.patterns.segments(count, steps)
        return (
            blend(batch, self.patterns.segments(count, steps), rng) if rng.random() < 0.4 else batch
        )

    @staticmethod
    def needed(
        pursuit: Pursuit, segment: Block, events: set[tuple[str, str]], killed: dict[object, int]
    ) -> Block:
        """The start of a segment, as far as it takes to cause the events and make the kills."""

        def start(steps: int) -> Block:
            return {name: words[:, :steps] for name, words in segment.items()}

        steps = max(killed.values(), default=1)
        if events:
            lengths = range(_length(segment))
            steps = bisect_left(
                lengths, True, steps, key=lambda n: pursuit.causes(start(n), events)
            )
        return start(steps)

    def limits_and_silence(self, most: int) -> Block:
        """Every input at its lowest word, its highest, and 0, for long enough to fill a line."""
        size = max(min(wire.size for wire in self.ports.values()), 1)
        depth = max((words.size // size for words in self.reset.state.values()), default=0)
        each = min(depth + 1, 64, self.steps // 24 + 1, most // 3)
        block = {name: wire.zeros(1, 3 * each) for name, wire in self.ports.items()}
        for name, wire in self.ports.items():
            block[name][:, :each] = wire.format.low
            block[name][:, each : 2 * each] = wire.format.high
        return block


def _length(segment: Block) -> int:
    return int(next(iter(segment.values())).shape[1])


def _usual_inputs(setup: Setup, rng: np.random.Generator) -> Block:
    """A trial of the first of the model's links that can feed this design, if any can."""
    model, design = setup.model, setup.design
    stream = trial_rng(int(rng.integers(1 << 62)), 0)
    for name in sorted(model.links, key=lambda name: name != model.stimulus):
        try:
            link = configure(model, name, params=design.params.as_dict()).link or model.links[name]
            trial = next(link.trials(stream, design.params, model.ebn0_db))
            return _quantized(design, trial.inputs)
        except InputError:
            continue
    return {}


def _quantized(design: Design, values: Block) -> Block:
    ports = design.with_role("input").items()
    return {k: wire.quantize(into_steps(k, values[k], wire.shape)[:4096]) for k, wire in ports}

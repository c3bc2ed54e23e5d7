"""Inputs, and an initial state, that drive a datapath to its limits.

The sequence grows segment by segment. Thousands of random segments are tried from the present
state, and one is kept if it causes a tie, an overflow or a guard that none has caused, or if it
tells a mutant from the model. What no segment achieves is sought through the initial state.
"""

from bisect import bisect_left
from dataclasses import replace
from itertools import cycle

import numpy as np

from bittrue.golden.breeding import Breeder, Explorer, row_of
from bittrue.golden.mutation import Mutant, mutants_of
from bittrue.golden.patterns import Patterns
from bittrue.golden.pursuit import Event, Pursuit, events_of, step_work
from bittrue.golden.rerun import Start
from bittrue.links.link import first_trial, trial_rng
from bittrue.models.setup import Setup, configure
from fixedpoint import Design, Kernel
from fixedpoint._model.batch import Block
from fixedpoint.arith._arrays import Words
from floatref import InputError
from floatref._model.kernel import into_steps

MAX_WORDS, MAX_EFFORT = 10**7, 1000
_USUAL_WORDS = 1 << 14
_USUAL_WORK, _BATCH_WORK = 2e6, 2000  # nominal microseconds
_BATCH_WORDS = 1 << 17
_LONGEST_SEGMENT, _LONGEST_OPENING = 128, 12


def corners(
    setup: Setup, steps: int | None, seed: int, effort: float = 1
) -> tuple[dict[str, Words], dict[str, Words]]:
    """The words of the inputs, and those of the registers before the first step.

    The search takes about two seconds times `effort`, and less for a short set. It stops on a
    count of its runs, so the same arguments give the same words.
    """
    size = max(sum(wire.size for wire in setup.design.with_role("input", "output").values()), 1)
    usual = setup.model.steps
    if issubclass(setup.design.kernel, Kernel):
        usual = max(min(_USUAL_WORDS // size, 1000), min(16 * _USUAL_WORDS // size, 64), 1)
    steps, most = steps or usual, max(MAX_WORDS // size, usual)
    if steps > most:
        raise InputError(f"corners are limited to {most:,} steps here; use a link for more")
    if not 0 < effort <= MAX_EFFORT:
        raise InputError(f"--effort is above 0 and at most {MAX_EFFORT:,}, not {effort}")
    search = _Search(setup, steps, np.random.Generator(np.random.SFC64(seed)))
    segments, state = search.run(_USUAL_WORK * effort * min(steps / usual, 1))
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
        mutants, events = mutants_of(self.reset)[0], events_of(self.design)
        closing = self.limits_and_silence(self.steps // 4)
        pursuit, steps = Pursuit(self.reset, mutants, events), self.steps - _length(closing)
        state: Block = {}
        segments: list[Block] = []

        def left() -> int:
            return steps - sum(map(_length, segments))

        if self.reset.state:
            self.extend(pursuit, steps // 4, work * 0.15)  # to learn what is hard to reach
            easy = {aim for aim in (*mutants, *events) if not pursuit.seeks(aim)}
            hard = Pursuit(self.reset, pursuit.alive, pursuit.unseen)
            hard.postponed = pursuit.stirred  # the one initial state is for what needs it
            state, opening = self.opening(hard, work * 0.3)
            pursuit = Pursuit(replace(self.reset, state=state), mutants, events)
            segments += [opening] if pursuit.advance(opening) else []
            pursuit.postponed = easy  # while the chosen state lasts
            segments += self.extend(pursuit, left() // 2, work * 0.3)
            pursuit.postponed = ()
            work = max(work * 0.85 - hard.work - pursuit.work, work * 0.25)
        segments += self.extend(pursuit, left(), work)
        return [*segments, self.patterns.filler(left()), closing], state

    def breeder(self, steps: int, pool: Block | None = None) -> Breeder:
        """One whose batches are large enough to hide the cost of a call."""
        words = steps * self.words + sum(words.size for words in self.reset.state.values())
        count = min(int(_BATCH_WORK / (2 + steps * self.step_work)), _BATCH_WORDS // words)
        return Breeder(self.patterns, max(count, 1), steps, pool)

    def opening(self, pursuit: Pursuit, work: float) -> tuple[Block, Block]:
        """The initial state, and the first segment, that achieve most."""
        steps, wires = min(self.longest, _LONGEST_OPENING), self.design.signals
        pool = {k: self.patterns.states(wires[k], words) for k, words in self.reset.state.items()}
        best = {k: words[None] for k, words in self.reset.state.items()}
        best |= self.patterns.segments(1, steps)
        breeder, worth = self.breeder(steps, pool), 0
        while pursuit.work < work and not pursuit.done:
            batch, gains = breeder.probe(pursuit, best)
            # Mutants took turns, so the winner is judged again by itself, against all of them.
            winner = row_of(batch, int(gains.worth.argmax()))
            if (found := breeder.judge(pursuit, winner).worth[0]) >= worth:
                best, worth = winner, found
        return {k: best[k][0, ...] for k in pool}, {k: best[k] for k in self.ports}

    def extend(self, pursuit: Pursuit, steps: int, work: float) -> list[Block]:
        """Further segments, of at most `steps` together.

        One that achieves nothing is added only at the pace that spreads the work over the steps.
        It moves the state on, which may bring other things within reach.
        """
        lengths = sorted({max(self.longest >> halvings, 1) for halvings in (0, 2, 4)})
        breeders, explorer = cycle([self.breeder(n) for n in lengths]), Explorer()
        segments, used, begun = [], 0, pursuit.work
        while used < steps and (spent := pursuit.work - begun) < work and not pursuit.done:
            batch, gains = next(breeders).probe(pursuit)
            row = int(gains.worth.argmax())
            events, killed = gains.of(row)
            ahead = (used + _length(batch)) / steps - spent / work
            if events or killed:
                segment = self.needed(pursuit, row_of(batch, row), events, killed)
            elif self.reset.state and ahead < (0.1 if gains.worth[row] > 0 else 0):
                segment = row_of(batch, explorer.choose(gains))
            else:
                continue
            if pursuit.advance(segment := _start(segment, steps - used)):
                segments.append(segment)
                used += _length(segment)
        return segments

    @staticmethod
    def needed(
        pursuit: Pursuit, segment: Block, events: set[Event], killed: dict[Mutant, int]
    ) -> Block:
        """The start of a segment, as far as it takes to cause the events and make the kills."""

        def suffices(steps: int) -> bool:
            return not events or pursuit.causes(_start(segment, steps), events)

        least = max(killed.values(), default=1)
        return _start(segment, bisect_left(range(_length(segment)), True, least, key=suffices))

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


def _start(segment: Block, steps: int) -> Block:
    return {name: words[:, :steps] for name, words in segment.items()}


def _usual_inputs(setup: Setup, rng: np.random.Generator) -> Block:
    """A trial of the first of the model's links that can feed this design, if any can."""
    model, design = setup.model, setup.design
    stream = trial_rng(int(rng.integers(1 << 62)), 0)
    for name in sorted(model.links, key=lambda name: name != model.stimulus):
        try:
            link = configure(model, name, params=design.params.as_dict()).link or model.links[name]
            trial = first_trial(link, stream, design.params, model.ebn0_db)
            return _quantized(design, trial.inputs)
        except InputError:
            continue
    return {}


def _quantized(design: Design, values: Block) -> Block:
    ports = design.with_role("input").items()
    return {k: wire.quantize(into_steps(k, values[k], wire.shape)[:4096]) for k, wire in ports}

"""Inputs, and an initial state, that drive a datapath to its limits.

The sequence grows segment by segment. Thousands of random segments are tried from the present
state, and one is kept if it causes a tie, an overflow or a guard that none has caused, or if it
tells a mutant from the model. If the set may store a state, the search also looks for an initial
state that achieves what no segment can. An open-loop design has its registers among its inputs,
and so has no state.
"""

from bisect import bisect_left
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import cycle

import numpy as np

from bittrue.corners.candidates import Candidates, Explorer, row_of
from bittrue.corners.coverage import Coverage, Event, events_of, step_work
from bittrue.corners.patterns import Patterns, lowest
from bittrue.faults.mutants import Mutant, mutants_of, running, statement_mutants, survivors
from bittrue.faults.rerun import Rerun, Start
from bittrue.links.link import first_trial, trial_rng
from bittrue.links.ports import port_inputs
from bittrue.models.setup import Setup, configure
from bittrue.sets.golden_set import block_steps
from fixedpoint import Design, Kernel
from fixedpoint.internals import BEFORE, EquivalentMutations, SignalWords, Words, closed, run_batch
from floatref import InputError
from floatref.internals import into_steps

MAX_WORDS, MAX_EFFORT = 10**7, 1000
_USUAL_WORDS = 1 << 14
_USUAL_WORK, _BATCH_WORK = 2e6, 2000  # nominal microseconds
_BATCH_WORDS = 1 << 17
_LONGEST_SEGMENT, _LONGEST_OPENING, _SCREEN = 128, 12, 64
_MAX_SCREENING_WORK = 1e6  # nominal microseconds; above it, only cast mutants guide the search


def corners(
    setup: Setup, steps: int | None, seed: int, effort: float = 1, stored_state: bool = True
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
    search = _Search(setup, steps, np.random.Generator(np.random.SFC64(seed)), not stored_state)
    work = _USUAL_WORK * effort * min(steps / usual, 1)
    segments, state = search.with_state(work) if stored_state else (search.from_reset(work), {})
    inputs = {name: np.concatenate([s[name][0] for s in segments]) for name in search.ports}
    return inputs, dict(state)


def corners_for(
    setup: Setup,
    mutants: Mapping[Mutant, Rerun],
    events: Collection[Event],
    steps: int,
    effort: float,
    rng: np.random.Generator,
) -> dict[str, Words]:
    """At most `steps` from a reset, which aim only at these mutants and events."""
    search = _Search(setup, steps, rng, thorough=True)
    ending = search.runnable(search.limits_and_silence(steps // 4))
    coverage, left = Coverage(search.reset, mutants, events), steps - _length(ending)
    segments = search.extend(coverage, left, _USUAL_WORK * effort)
    tail = search.patterns.filler(min(left - sum(map(_length, segments)), _SCREEN))
    segments += [search.runnable(tail), ending]
    return {name: np.concatenate([s[name][0] for s in segments]) for name in search.ports}


class _Search:
    """One search for corners. A segment is a batch of one candidate, as `Coverage` takes it."""

    def __init__(self, setup: Setup, steps: int, rng: np.random.Generator, thorough: bool) -> None:
        self.design, self.thorough = (design := setup.design), thorough
        self.steps, self.step_work = steps, step_work(design)
        self.reset, self.ports = Start.of(design, design.build()), design.with_role("input")
        self.words = max(sum(wire.size for wire in self.ports.values()), 1)
        longest = min(_LONGEST_SEGMENT, steps // 16, _BATCH_WORDS // self.words)
        self.longest = max(longest, 1) if self.reset.state else 1
        self.patterns = Patterns(self.ports, usual_inputs(setup, rng), self.longest, rng)

    def with_state(self, work: float) -> tuple[list[SignalWords], SignalWords]:
        """Search for a set with a stored state. Gives the segments, and that initial state."""
        mutants, events = mutants_of(self.reset)[0], events_of(self.design)
        closing = self.limits_and_silence(self.steps // 4)
        coverage, steps = Coverage(self.reset, mutants, events), self.steps - _length(closing)
        state: SignalWords = {}
        segments: list[SignalWords] = []

        def left() -> int:
            return steps - sum(map(_length, segments))

        if self.reset.state:
            self.extend(coverage, steps // 4, work * 0.15)  # to learn what is hard to reach
            easy = {goal for goal in (*mutants, *events) if not coverage.seeks(goal)}
            hard = Coverage(self.reset, coverage.alive, coverage.unseen)
            hard.postponed = coverage.reachable  # the one initial state is for what needs it
            state, opening = self.opening(hard, work * 0.3)
            coverage = Coverage(replace(self.reset, state=state), mutants, events)
            segments += [opening] if coverage.advance(opening) else []
            coverage.postponed = easy  # while the chosen state lasts
            segments += self.extend(coverage, left() // 2, work * 0.3)
            coverage.postponed = ()
            work = max(work * 0.85 - hard.work - coverage.work, work * 0.25)
        segments += self.extend(coverage, left(), work)
        return [*segments, self.patterns.filler(left()), closing], state

    def from_reset(self, work: float) -> list[SignalWords]:
        """Search for the segments of a set that starts from a reset.

        Random steps at the end kill most statement mutants, so the search aims only at the others.
        """
        screen = self.runnable(self.patterns.filler(min(self.steps // 4, _SCREEN)))
        ending = [screen, self.runnable(self.limits_and_silence(self.steps // 4))]
        steps = self.steps - sum(map(_length, ending))
        coverage = Coverage(self.reset, mutants_of(self.reset)[0], events_of(self.design))
        segments = self.extend(coverage, steps - steps // 8, work * 0.85)
        coverage = Coverage(self.reset, self.hard_statement_mutants(screen), ())
        if segments:
            coverage.advance({k: np.concatenate([s[k] for s in segments], 1) for k in self.ports})
        segments += self.extend(coverage, steps - sum(map(_length, segments)), work * 0.15)
        filler = self.runnable(self.patterns.filler(steps - sum(map(_length, segments))))
        return [*segments, filler, *ending]

    def hard_statement_mutants(self, screen: SignalWords) -> dict[Mutant, Rerun]:
        """The statement mutants that outlive some random steps, and may yet be killed."""
        faults, steps = statement_mutants(self.reset), _length(screen)
        if not (faults and steps) or len(faults) * steps * self.step_work > _MAX_SCREENING_WORK:
            return {}
        model = run_batch(self.design.build(), screen, {})
        if model.failed[0]:
            return {}
        words = {name: each[0] for name, each in {**screen, **model.outputs}.items()}
        parts = (slice(0, 2), slice(2, 8), slice(8, None))
        blocks = ({name: each[part] for name, each in words.items()} for part in parts)
        alive = survivors(running(self.reset, faults.items()), blocks, list(self.ports))
        harmless = EquivalentMutations(self.design, self.reset.constants)
        hard = ((m, faults[m]) for m in alive if faults[m].change.mutations not in harmless)
        return running(self.reset, hard)

    def runnable(self, segment: SignalWords) -> SignalWords:
        """The segment, with reset registers and zero inputs where a step indexes out of range."""
        if self.reset.state or not _length(segment):
            return segment
        steps = {name: words[0][:, None].copy() for name, words in segment.items()}
        failed = run_batch(self.design.build(), steps, {}).failed
        reset = closed(self.design).build().state
        for name, words in steps.items():
            words[failed] = reset.get(name.removesuffix(BEFORE), 0)
        return {name: words[:, 0][None] for name, words in steps.items()}

    def candidates(self, steps: int, pool: SignalWords | None = None) -> Candidates:
        """A source of candidates whose batches are large enough to hide the cost of a call."""
        words = steps * self.words + sum(words.size for words in self.reset.state.values())
        count = min(int(_BATCH_WORK / (2 + steps * self.step_work)), _BATCH_WORDS // words)
        return Candidates(self.patterns, max(count, 1), steps, pool, self.thorough)

    def opening(self, coverage: Coverage, work: float) -> tuple[SignalWords, SignalWords]:
        """The initial state, and the first segment, that achieve most."""
        steps, wires = min(self.longest, _LONGEST_OPENING), self.design.signals
        pool = {k: self.patterns.states(wires[k], words) for k, words in self.reset.state.items()}
        best = {k: words[None] for k, words in self.reset.state.items()}
        best |= self.patterns.segments(1, steps)
        candidates, score = self.candidates(steps, pool), 0
        while coverage.work < work and not coverage.done:
            batch, gains = candidates.probe(coverage, best)
            # Mutants took turns, so the winner is judged again by itself, against all of them.
            winner = row_of(batch, int(gains.score.argmax()))
            if (found := candidates.gains_of(coverage, winner).score[0]) >= score:
                best, score = winner, found
        return {k: best[k][0, ...] for k in pool}, {k: best[k] for k in self.ports}

    def extend(self, coverage: Coverage, steps: int, work: float) -> list[SignalWords]:
        """Further segments, of at most `steps` together.

        A segment that achieves nothing is added only as often as spreads the work over the steps.
        Such a segment changes the state, which may bring other goals within reach.
        """
        lengths = sorted({max(self.longest >> halvings, 1) for halvings in (0, 2, 4)})
        pools, explorer = cycle([self.candidates(n) for n in lengths]), Explorer()
        segments, used, begun = [], 0, coverage.work
        while used < steps and (spent := coverage.work - begun) < work and not coverage.done:
            batch, gains = next(pools).probe(coverage)
            row = int(gains.score.argmax())
            events, killed = gains.of(row)
            ahead = (used + _length(batch)) / steps - spent / work
            if events or killed:
                segment = self.needed(coverage, row_of(batch, row), events, killed)
            elif self.reset.state and ahead < (0.1 if gains.score[row] > 0 else 0):
                segment = row_of(batch, explorer.choose(gains))
            else:
                continue
            if coverage.advance(segment := _start(segment, steps - used)):
                segments.append(segment)
                used += _length(segment)
        return segments

    @staticmethod
    def needed(
        coverage: Coverage, segment: SignalWords, events: set[Event], killed: dict[Mutant, int]
    ) -> SignalWords:
        """The start of a segment, as far as it takes to cause the events and make the kills."""

        def suffices(steps: int) -> bool:
            return not events or coverage.causes(_start(segment, steps), events)

        least = max(killed.values(), default=1)
        return _start(segment, bisect_left(range(_length(segment)), True, least, key=suffices))

    def limits_and_silence(self, most: int) -> SignalWords:
        """A segment with every input at its lowest word, its highest, then 0.

        Each part is long enough to fill a delay line.
        """
        size = max(min(wire.size for wire in self.ports.values()), 1)
        depth = max((words.size // size for words in self.reset.state.values()), default=0)
        each = min(depth + 1, 64, self.steps // 24 + 1, most // 3)
        block = {name: wire.zeros(1, 3 * each) for name, wire in self.ports.items()}
        for name, wire in self.ports.items():
            block[name][:, :each] = lowest(wire)
            block[name][:, each : 2 * each] = wire.format.high
        return block


def _length(segment: SignalWords) -> int:
    return int(next(iter(segment.values())).shape[1])


def _start(segment: SignalWords, steps: int) -> SignalWords:
    return {name: words[:, :steps] for name, words in segment.items()}


def usual_inputs(setup: Setup, rng: np.random.Generator) -> SignalWords:
    """A trial of the first of the model's links that can feed this design, if any can."""
    model, design = setup.model, setup.design
    stream = trial_rng(int(rng.integers(1 << 62)), 0)
    for name in sorted(model.links, key=lambda name: name != model.stimulus):
        try:
            link = configure(model, name, params=design.params.as_dict()).link or model.links[name]
            trial = first_trial(link, stream, design.params, model.ebn0_db)
            return _quantized(design, port_inputs(trial.inputs, design.params))
        except InputError:
            continue
    return {}


def _quantized(design: Design, values: SignalWords) -> SignalWords:
    """The words of a trial and, for an open loop, those that its registers would pass through."""
    ports = closed(design).with_role("input").items()
    words = {k: wire.quantize(into_steps(k, values[k], wire.shape)[:4096]) for k, wire in ports}
    if loaded := [name for name in design.with_role("input") if name not in words]:
        steps = block_steps(sum(wire.size for wire in design.signals.values()))
        traced = closed(design).build().trace(**{k: each[:steps] for k, each in words.items()})
        words = {name: traced[name][1:] for name in words}
        words |= {name: traced[name.removesuffix(BEFORE)][:-1] for name in loaded}
    return words if len(next(iter(words.values()))) else {}

"""The state of a search for corner vectors: the model, its live mutants and unseen events."""

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np

from bittrue.faults.mutants import Mutant
from bittrue.faults.rerun import Change, Rerun, Start
from bittrue.sets.held_set import HeldSet
from fixedpoint import Design, Kernel
from fixedpoint.internals import Block, Runs, SignalWords, Words, run_batch

#: A signal and a field of its `Activity`, or a guard and `acts`.
Event = tuple[str, str]

# Work is counted in nominal microseconds, so that a search ends alike on every machine.
_PER_BATCH, _PER_RUN, _PER_OPERATION = 200, 2, 0.001
#: The nearness of a candidate that achieves a goal. Any other has a nearness of at most 1.
HIT = 2
#: How many times slower a step runs if it records activity, and if a statement is mutated.
_RECORDING_SLOWDOWN, _MUTATION_SLOWDOWN = 4, 20
_MIN_COSTLY_MUTANTS = 6  # run on each batch


def events_of(design: Design) -> set[Event]:
    """The ties, overflows and guards that the width analysis does not rule out."""
    events = {(guard, "acts") for guard in design.guards}
    for name, wire in design.signals.items():
        events |= {(name, kind) for kind in ("ties_positive", "ties_negative") if wire.rounds}
        events |= {(name, kind) for kind in ("overflows_up", "overflows_down") if wire.can_overflow}
    return events


def events_in(golden: HeldSet) -> set[Event]:
    """The ties, overflows and guards that take place in a run."""
    kernel = golden.kernel()
    kernel.recording = True
    kernel.process(**golden.inputs)
    seen, guards = kernel.activity, kernel.guards
    return {
        (name, kind)
        for name, kind in events_of(golden.design)
        if (guards[name] if kind == "acts" else getattr(seen.get(name), kind, 0))
    }


def step_work(design: Design) -> float:
    """Roughly the microseconds that one step takes."""
    cost = design.cost
    operations = sum(cost.multiplications.values()) + cost.adder_bits / 32
    operations += 16 * (sum(cost.divisions.values()) + sum(cost.roots.values()))
    operations += sum(wire.size for wire in design.signals.values())
    slowness = 1 if design.bits <= 64 else 4 if design.compiled else 3000
    wiring = 0 if issubclass(design.kernel, Kernel) else 5000
    return slowness * operations * _PER_OPERATION + wiring


@dataclass
class Gains:
    """What the candidates of a batch would achieve, as arrays with one entry for each candidate.

    Attributes:
        valid: Whether the model can run the candidate.
        state: The model's state after the candidate.
        events: Whether the candidate causes each unseen event.
        killed: The step at which the candidate kills each mutant, counted from 1; 0 if never.
        infected: Whether the candidate leaves each mutant in another state than the model.
        nearness: How near the candidate comes to causing each event, and to killing each mutant.
    """

    valid: Words
    state: SignalWords
    events: dict[Event, Words] = field(default_factory=dict)
    killed: dict[Mutant, Words] = field(default_factory=dict)
    infected: dict[Mutant, Words] = field(default_factory=dict)
    nearness: dict[Hashable, Words] = field(default_factory=dict)

    @property
    def score(self) -> Words:
        """The number by which candidates are ranked. Infecting a mutant is nearly half a kill."""
        kills = sum(step > 0 for step in self.killed.values())
        total = 5 * kills + 2 * sum(self.infected.values()) + sum(self.events.values())
        return np.where(self.valid, total, -1)

    def of(self, row: int) -> tuple[set[Event], dict[Mutant, int]]:
        """One candidate's events, and the mutants that it kills with their steps."""
        events = {event for event, caused in self.events.items() if caused[row]}
        return events, {m: int(steps[row]) for m, steps in self.killed.items() if steps[row]}


class Coverage:
    """Runs the model and its live mutants side by side along a growing sequence of inputs.

    Candidates for the next segment come in batches: candidates along axis 0, steps along axis 1.

    Attributes:
        wires: The model's signals.
        unseen: The events that the sequence has not caused.
        alive: The mutants that the sequence has not killed.
        reachable: The mutants that some candidate has killed or infected.
        postponed: The mutants and events that `probe` ignores for now.
        work: The nominal microseconds spent so far.
    """

    def __init__(
        self, start: Start, mutants: Mapping[Mutant, Rerun], events: Collection[Event]
    ) -> None:
        self.unseen, self.work = sorted(events), 0.0
        self.alive = dict(mutants)
        self.reachable: set[Mutant] = set()
        self.postponed: Collection[Hashable] = ()
        self._model, self.wires = Rerun(start, Change()).kernel, start.design.signals
        self._state: SignalWords = {name: words[None] for name, words in start.state.items()}
        self._infected: dict[Mutant, SignalWords] = {}  # the states that are not the model's
        self._runs: Counter[Mutant] = Counter()  # how much of the search each has had
        self._step_work = step_work(start.design)

    @property
    def done(self) -> bool:
        """Whether there is nothing left to look for."""
        return all(goal in self.postponed for goal in (*self.alive, *self.unseen))

    def seeks(self, goal: Hashable) -> bool:
        """Whether this is a live mutant or an unseen event."""
        return goal in self.alive or goal in self.unseen

    def probe(self, inputs: SignalWords, state: SignalWords | None = None) -> Gains:
        """What each candidate would achieve next, or from `state`. The sequence does not grow."""
        state = self._state if state is None else state
        model = self._run(self._model, inputs, state, recording=True)
        gains = Gains(~model.failed, model.state)
        for event, caused in self._events(model).items():
            if event not in self.postponed:
                gains.events[event] = caused
                gains.nearness[event] = np.where(caused, HIT, self._range_used(event, model))
        for mutant, chances in self._chosen(model):
            rows = np.flatnonzero(chances)
            steps, infected = np.zeros((2, len(chances)), np.int64)
            steps[rows], infected[rows], _ = self._compare(mutant, inputs, state, model, rows)
            gains.killed[mutant] = steps
            if steps.any() or infected.any():
                self.reachable.add(mutant)
            if mutant not in self._infected:
                gains.infected[mutant] = (infected > 0) & (steps == 0)
                # More chances count for a little, unless every candidate has as many.
                nearly = 1 - 2 / (2 + chances - chances.min())
                gains.nearness[mutant] = np.where(steps > 0, HIT, np.maximum(infected, nearly))
        return gains

    def _chosen(self, model: Runs) -> list[tuple[Mutant, Words]]:
        """The mutants to run on a batch. Those that must run on many candidates take turns."""
        rare: list[tuple[Mutant, Words]] = []
        groups: dict[tuple[str, str], list[tuple[Mutant, Words]]] = defaultdict(list)
        for mutant in self.alive:
            if mutant not in self.postponed and (chances := self._chances(mutant, model)).any():
                few = len(chances) == 1 or 8 * np.count_nonzero(chances) <= len(chances)
                (rare if few else groups[mutant.signal, mutant.kind]).append((mutant, chances))
        turns = [min(group, key=lambda each: self._runs[each[0]]) for group in groups.values()]
        turns.sort(key=lambda each: self._runs[each[0]])
        chosen = turns[: max(_MIN_COSTLY_MUTANTS, len(turns) // 8)]
        for mutant, _ in chosen:
            self._runs[mutant] += 1 if mutant in self._infected else 4
        return rare + chosen

    def causes(self, inputs: SignalWords, events: Collection[Event]) -> bool:
        """Whether one candidate would cause all these events."""
        caused = self._events(self._run(self._model, inputs, self._state, recording=True))
        return all(caused[event][0] for event in events)

    def advance(self, inputs: SignalWords) -> bool:
        """Add one candidate to the sequence, unless the model cannot run it."""
        model = self._run(self._model, inputs, self._state, recording=True)
        if model.failed[0]:
            return False
        self.unseen = [event for event, caused in self._events(model).items() if not caused[0]]
        for mutant in [m for m in self.alive if self._chances(m, model)[0]]:
            steps, infected, after = self._compare(mutant, inputs, self._state, model, np.arange(1))
            self._infected.pop(mutant, None)
            if steps[0]:
                del self.alive[mutant]
            elif infected[0]:
                self._infected[mutant] = after
        self._state = model.state
        return True

    def _compare(
        self, mutant: Mutant, inputs: SignalWords, state: SignalWords, model: Runs, rows: Words
    ) -> tuple[Words, Words, SignalWords]:
        """For some candidates: the killing step, whether the state then differs, and that state."""

        def chosen(block: SignalWords) -> SignalWords:
            return {k: w if len(w) in (1, len(rows)) else w[rows] for k, w in block.items()}

        rerun = self.alive[mutant]
        start = self._infected.get(mutant) or rerun.converted(chosen(state))
        slowness = _MUTATION_SLOWDOWN if mutant.kind == "statement" else 1
        runs = self._run(rerun.kernel, rerun.converted(chosen(inputs)), start, slowness=slowness)
        wrong = rerun.differences(runs.outputs, chosen(model.outputs), axes=2)
        wrong[:, -1] |= runs.failed
        infected = rerun.differences(runs.state, chosen(model.state))
        steps = np.where(wrong.any(axis=1), wrong.argmax(axis=1) + 1, 0)
        return steps, np.broadcast_to(infected, steps.shape), runs.state

    def _run(
        self,
        kernel: Block,
        inputs: SignalWords,
        state: SignalWords,
        recording: bool = False,
        slowness: int = 1,
    ) -> Runs:
        count, steps = next(iter(inputs.values())).shape[:2]
        each = steps * self._step_work * (_RECORDING_SLOWDOWN if recording else slowness)
        self.work += _PER_BATCH + count * (_PER_RUN + each)
        return run_batch(kernel, inputs, state, recording)

    def _events(self, model: Runs) -> dict[Event, Words]:
        return {
            (name, kind): (model.guards[name] if kind == "acts" else model.seen(name, kind)) > 0
            for name, kind in self.unseen
        }

    def _range_used(self, event: Event, model: Runs) -> Words:
        """For an overflow event, the share of the signal's range used in that direction."""
        name, kind = event
        if not kind.startswith("overflows"):
            return np.zeros(len(model.failed))
        word = model.seen(name, "high") if kind == "overflows_up" else -model.seen(name, "low")
        return np.asarray(word.astype(np.float64).clip(0) / self.wires[name].format.high)

    def _chances(self, mutant: Mutant, model: Runs) -> Words:
        """For each run, how many values the mutant's cast may treat differently; 1 if unknown."""
        name, met = mutant.signal, np.ones(len(model.failed), np.int64)
        if mutant.kind == "statement":
            return met
        wire = self.wires[name]
        if mutant in self._infected or not model.seen(name, "writes").any():
            return met
        if mutant.kind == "overflow":
            met = model.seen(name, "overflows_down")
            met = met + ((model.seen(name, "low") == wire.format.low) & wire.format.signed)
            if mutant.to == "wrap" or not wire.cast.overflow.saturates:
                met = met + model.seen(name, "overflows_up")
        elif mutant.to.startswith("half") and wire.cast.rounding.startswith("half"):
            met = model.seen(name, "ties_positive") + model.seen(name, "ties_negative")
        return np.asarray(met, np.int64)

"""The state of a search for corner vectors: the model, its live mutants, and what is still unseen."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

import numpy as np

from bittrue.golden.mutation import Mutant
from bittrue.golden.rerun import Block, Change, Rerun, Start
from fixedpoint import Design
from fixedpoint._signal import Activity

#: A signal and a field of its `Activity`, or a guard and `acts`.
Event = tuple[str, str]

_OPERATIONS_PER_CALL = 40_000


def events_of(design: Design) -> set[Event]:
    """The ties, overflows and guards that the width analysis does not rule out."""
    events = {(guard, "acts") for guard in design.guards}
    for name, wire in design.signals.items():
        events |= {(name, kind) for kind in ("ties_positive", "ties_negative") if wire.rounds}
        events |= {(name, kind) for kind in ("overflows_up", "overflows_down") if wire.can_overflow}
    return events


@dataclass
class Gain:
    """What a segment of inputs would achieve.

    Attributes:
        events: The events that it would be the first to cause.
        killed: The mutants that it would kill, each with the step at which it does.
        infected: The mutants whose state it would make differ from the model's.
    """

    events: set[Event] = field(default_factory=set)
    killed: dict[Mutant, int] = field(default_factory=dict)
    infected: set[Mutant] = field(default_factory=set)

    @property
    def worth(self) -> int:
        """One number by which to rank segments."""
        return 4 * len(self.killed) + 2 * len(self.events) + len(self.infected)


class Pursuit:
    """Runs the model and its live mutants side by side along a growing sequence of inputs.

    Attributes:
        unseen: The events that the sequence has not caused.
        alive: The mutants that it has not killed.
        work: The runs so far, in units of one short run. It does not depend on the machine.
    """

    def __init__(self, start: Start, mutants: Iterable[Mutant], events: Collection[Event]) -> None:
        self.unseen, self.work = set(events), 0.0
        self._model = Rerun(start, Change())
        self._model.kernel.recording = True
        self.alive = {mutant: Rerun(start, mutant.change) for mutant in mutants}
        self._infected: set[Mutant] = set()
        self._wires, self._step_work = start.design.signals, step_work(start.design)
        self._turn = 0
        self._regroup()

    def _regroup(self) -> None:
        groups = defaultdict(list)
        for mutant in self.alive:
            groups[mutant.signal, mutant.kind].append(mutant)
        self._groups = list(groups.values())

    def probe(self, inputs: Block, thorough: bool = True, state: Block | None = None) -> Gain:
        """What the inputs would achieve next, or from `state`. Nothing moves on.

        Unless `thorough`, mutants that change the same thing take turns.
        """
        outputs, after, seen = self._run_model(inputs, state)
        gain, self._turn = Gain(self._events(seen)), self._turn + 1
        for group in self._groups:
            stirred = [mutant for mutant in group if self._may_differ(mutant, seen)]
            for mutant in (
                stirred if thorough or not stirred else [stirred[self._turn % len(stirred)]]
            ):
                rerun = self.alive[mutant]
                theirs, their_state = self._peek(rerun, inputs, state)
                if (step := rerun.first_difference(theirs, outputs)) is not None:
                    gain.killed[mutant] = step
                elif mutant not in self._infected and rerun.differs(their_state, after):
                    gain.infected.add(mutant)
        return gain

    def events(self, inputs: Block) -> set[Event]:
        """The `events` of `probe` alone."""
        return self._events(self._run_model(inputs, None)[2])

    def advance(self, inputs: Block) -> None:
        """Add the inputs to the sequence."""
        outputs, after, seen = self._run_model(inputs, None)
        self.unseen -= self._events(seen)
        self._model.load(after)
        for mutant, rerun in list(self.alive.items()):
            if not self._may_differ(mutant, seen):
                rerun.load(after)
                continue
            self._count(inputs)
            if rerun.first_difference(rerun.process(inputs), outputs) is not None:
                del self.alive[mutant]
            elif rerun.differs(rerun.kernel.state, after):
                self._infected.add(mutant)
            else:
                self._infected.discard(mutant)
        self._regroup()

    def _run_model(
        self, inputs: Block, state: Block | None
    ) -> tuple[Block, Block, dict[str, Activity]]:
        kernel = self._model.kernel
        kernel.activity, kernel.guards = {}, dict.fromkeys(kernel.guards, 0)
        self._count(inputs, 3)
        return *self._peek(self._model, inputs, state), kernel.activity

    def _peek(self, rerun: Rerun, inputs: Block, state: Block | None) -> tuple[Block, Block]:
        self._count(inputs)
        return rerun.peek(inputs, state)

    def _count(self, inputs: Block, runs: int = 1) -> None:
        self.work += runs * (1 + self._step_work * len(next(iter(inputs.values()))))

    def _events(self, seen: dict[str, Activity]) -> set[Event]:
        guards = self._model.kernel.guards
        return {
            (name, kind)
            for name, kind in self.unseen
            if (guards[name] if kind == "acts" else name in seen and getattr(seen[name], kind))
        }

    def _may_differ(self, mutant: Mutant, seen: dict[str, Activity]) -> bool:
        return mutant in self._infected or mutant.may_act(self._wires[mutant.signal], seen)


def step_work(design: Design) -> float:
    """Roughly how long one step takes, in units of the fixed cost of a run."""
    cost = design.cost
    operations = sum(cost.multiplications.values()) + cost.adder_bits / 32
    operations += 16 * (sum(cost.divisions.values()) + sum(cost.roots.values()))
    operations += sum(wire.size for wire in design.signals.values())
    slowness = 1 if design.bits <= 64 else 4 if design.compiled else 2000
    return slowness * operations / _OPERATIONS_PER_CALL


def steps_of(inputs: Block, steps: slice | list[int]) -> Block:
    """Some steps of every input."""
    return {name: np.ascontiguousarray(words[steps]) for name, words in inputs.items()}

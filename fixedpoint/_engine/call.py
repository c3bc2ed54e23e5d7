"""The arrays for running a block of steps. Every kind of code takes them in this form."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from fixedpoint._engine.signal import Activity, Wire
from fixedpoint.arith._arrays import Words


@dataclass
class Call:
    """The arrays of one run. Running it fills in the results and updates the state in place.

    Attributes:
        steps: The number of steps.
        memory: The constants and the state.
        inputs: The inputs, with steps along axis 0.
        results: The outputs and any other signals to trace, with steps along axis 0.
        activity: If given, the ranges, overflows and ties of the casts are added to it.
        guards: How often each guard has acted.
    """

    steps: int
    memory: Mapping[str, Words]
    inputs: Mapping[str, Words]
    results: Mapping[str, Words]
    activity: dict[str, Activity] | None = None
    guards: Counter[str] = field(default_factory=Counter)

    def part(self, start: int, stop: int) -> "Call":
        """A call for the steps from `start` to `stop`, which shares this call's arrays."""
        inputs, results = (
            {name: words[start:stop] for name, words in side.items()}
            for side in (self.inputs, self.results)
        )
        return Call(stop - start, self.memory, inputs, results, self.activity, self.guards)

    def twin(self) -> "Call":
        """A copy of this call, with its own state and results, that records no activity."""
        memory = {name: words.copy() for name, words in self.memory.items()}
        results = {name: np.zeros_like(words) for name, words in self.results.items()}
        return Call(self.steps, memory, self.inputs, results)

    def difference(self, other: "Call") -> str | None:
        """The name of the first thing on which two finished calls differ, or None."""
        ours, theirs = ([*c.results.items(), *c.memory.items()] for c in (self, other))
        for (name, a), (_, b) in zip(ours, theirs, strict=True):
            if not np.array_equal(a, b):
                return name
        return None if self.guards == other.guards else "the guards' counts"


@dataclass
class Calls:
    """Independent calls of equal length, in arrays that have a row for each along axis 0.

    Attributes:
        guards: The names of the columns of `counts`.
        counts: How often each guard has acted.
    """

    steps: int
    memory: Mapping[str, Words]
    inputs: Mapping[str, Words]
    results: Mapping[str, Words]
    guards: Sequence[str]
    counts: Words

    @staticmethod
    def of(calls: Sequence[Call], guards: Sequence[str]) -> "Calls":
        """Stack copies of calls that have not run yet."""
        return Calls(
            calls[0].steps,
            stacked(call.memory for call in calls),
            stacked(call.inputs for call in calls),
            stacked(call.results for call in calls),
            guards,
            np.zeros((len(calls), len(guards)), np.int64),
        )

    def __len__(self) -> int:
        return len(self.counts)

    def row(self, place: int) -> Call:
        """The call in one row. It shares these arrays, but has a copy of its guard counts."""
        memory, inputs, results = (
            {name: words[place, ...] for name, words in side.items()}
            for side in (self.memory, self.inputs, self.results)
        )
        counts = dict(zip(self.guards, self.counts[place].tolist(), strict=True))
        return Call(self.steps, memory, inputs, results, None, Counter(counts))


def stacked(rows: Iterable[Mapping[str, Words]]) -> dict[str, Words]:
    """Stack the rows into one array for each name."""
    sides = list(rows)
    return {name: np.ascontiguousarray(np.stack([s[name] for s in sides])) for name in sides[0]}


def empty_results(wires: Mapping[str, Wire], steps: int, traced: bool) -> dict[str, Words]:
    """The arrays for the outputs or, if `traced`, for every signal that a step computes."""
    roles = ("output", "state", "internal") if traced else ("output",)
    return {name: wire.zeros(steps) for name, wire in wires.items() if wire.role in roles}

"""A block of steps to run, the same for every kind of code."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from fixedpoint._engine.signal import Activity, Wire
from fixedpoint.arith._arrays import Words


@dataclass
class Call:
    """The arrays of one run. Running it fills in the results and moves the state on.

    Attributes:
        steps: The number of steps.
        memory: The constants and the state.
        inputs: The inputs, with steps along axis 0.
        results: The outputs and any other signals to trace, likewise.
        activity: Where to add what the casts see, if that is wanted.
        guards: How often each guard has acted.
    """

    steps: int
    memory: Mapping[str, Words]
    inputs: Mapping[str, Words]
    results: Mapping[str, Words]
    activity: dict[str, Activity] | None = None
    guards: Counter[str] = field(default_factory=Counter)

    def part(self, start: int, stop: int) -> "Call":
        """Some of the steps, on the same arrays."""
        inputs, results = (
            {name: words[start:stop] for name, words in side.items()}
            for side in (self.inputs, self.results)
        )
        return Call(stop - start, self.memory, inputs, results, self.activity, self.guards)

    def twin(self) -> "Call":
        """The same run from the present state, on arrays of its own and without recording."""
        memory = {name: words.copy() for name, words in self.memory.items()}
        results = {name: np.zeros_like(words) for name, words in self.results.items()}
        return Call(self.steps, memory, self.inputs, results)

    def difference(self, other: "Call") -> str | None:
        """What the two runs first disagree on, if on anything."""
        ours, theirs = ([*c.results.items(), *c.memory.items()] for c in (self, other))
        for (name, a), (_, b) in zip(ours, theirs, strict=True):
            if not np.array_equal(a, b):
                return name
        return None if self.guards == other.guards else "the guards' counts"


def empty_results(wires: Mapping[str, Wire], steps: int, traced: bool) -> dict[str, Words]:
    """The arrays for the outputs or, if `traced`, for every signal that a step computes."""
    roles = ("output", "state", "internal") if traced else ("output",)
    return {name: wire.zeros(steps) for name, wire in wires.items() if wire.role in roles}

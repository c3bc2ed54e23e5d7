"""A cache of the kernel runs that several receivers have in common, so that each runs once."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from floatref.internals import Array, Outputs

_MOST_BYTES = 128 << 20


class Run(NamedTuple):
    """A kernel's inputs and outputs, and how often each of its guards acted."""

    inputs: Mapping[str, Array]
    outputs: Outputs
    guards: Mapping[str, int]


class Recall:
    """The cached runs of each kernel. Inputs are compared in full, and not by a hash."""

    def __init__(self) -> None:
        self._runs: dict[Hashable, list[Run]] = defaultdict(list)
        self._held: set[int] = set()
        self._room = _MOST_BYTES

    def find(self, kernel: Hashable, inputs: Mapping[str, Array]) -> Run | None:
        """The run of that kernel on equal inputs, if it was kept."""
        for run in self._runs[kernel]:
            # The last ports, such as decisions, are the smallest and the likeliest to differ.
            if all(np.array_equal(run.inputs[port], inputs[port]) for port in [*inputs][::-1]):
                return run
        return None

    def keep(self, kernel: Hashable, run: Run) -> None:
        """Keep a run while there is room. Its arrays must not be changed afterwards."""
        for array in (*run.inputs.values(), *run.outputs):
            whole = array.base if isinstance(array.base, np.ndarray) else array
            if id(whole) not in self._held:  # most runs read the same chips
                self._held.add(id(whole))
                self._room -= whole.nbytes
        if self._room >= 0:
            self._runs[kernel].append(run)


RECALL: ContextVar[Recall | None] = ContextVar("recall", default=None)


@contextmanager
def recalling() -> Iterator[None]:
    """Within this context, `Parts.once` caches its runs in this thread."""
    token = RECALL.set(Recall())
    try:
        yield
    finally:
        RECALL.reset(token)

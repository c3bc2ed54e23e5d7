"""Timing several implementations of one job in the same run."""

import time
from collections.abc import Callable, Mapping, Sized
from typing import NamedTuple

from fixedpoint import Design
from fixedpoint.internals import LANES, Block, Words, compile_lanes, process_together, stacked

_ROUNDS = 7
_SECONDS_PER_ROUND = 0.03


#: Runs a job once, and gives one item for each step.
Run = Callable[[], Words]


class Row(NamedTuple):
    """A job, and the nanoseconds per step of each implementation."""

    job: str
    nanoseconds: dict[str, float]


def time_side_by_side(runs: Mapping[str, Callable[[], Sized]]) -> dict[str, float]:
    """The best time per step of each, taking turns."""
    best = dict.fromkeys(runs, float("inf"))
    for _ in range(_ROUNDS):
        for name, run in runs.items():
            until = time.perf_counter() + _SECONDS_PER_ROUND
            while (start := time.perf_counter()) < until:
                steps = len(run())
                best[name] = min(best[name], (time.perf_counter() - start) / steps * 1e9)
    return best


def both_tiers(design: Design, inputs: Mapping[str, Words]) -> dict[str, Run]:
    """Runs of a design from reset, on the general code and on the specialised code."""
    general, specialised = design.build(), design.build()
    general.specialise(False)
    specialised.specialise()

    def runner(kernel: Block) -> Run:
        def run() -> Words:
            kernel.reset()
            return kernel.process(**inputs)[0]

        return run

    return {"general": runner(general), "specialised": runner(specialised)}


def in_lanes(design: Design, inputs: Mapping[str, Words]) -> dict[str, Run]:
    """The same, several times at once, if the design can run so. The runs' outputs are joined."""
    if not compile_lanes(kernel := design.build()):
        return {}
    rows = stacked([inputs] * LANES)

    def run() -> Words:
        first, *_ = process_together([kernel] * LANES, rows).results.values()
        return first.reshape(-1, *first.shape[2:])

    return {"lanes": run}

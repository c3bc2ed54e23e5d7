"""Inputs that take a signal to the very edge of an overflow, or a guard to its threshold.

A limit that is off by one LSB, or a carry out of the rounding, shows only there, and random words
almost never land there. So a candidate that causes an event is paired with one that does not, and
differs from it in one word. Bisecting that word gives two neighbours, one on each side of the edge.
"""

from collections.abc import Callable, Collection
from functools import partial
from itertools import cycle, islice

import numpy as np

from bittrue.corners.coverage import Event, events_of, step_work
from bittrue.corners.patterns import Patterns
from fixedpoint import Design, Kernel
from fixedpoint.internals import Runs, SignalWords, Words, run_batch

_SEGMENT_STEPS, _STEPS_BETWEEN = 2, 4
_BATCH_WORK, _MAX_ROWS = 400, 96  # nominal microseconds, and candidates
_MAX_BITS = 60


def edges(
    design: Design, patterns: Patterns, tries: int, signals: Collection[str] | None = None
) -> dict[str, Words]:
    """Inputs from a reset, with up to `tries` edges of these signals, or of all and the guards."""
    events = sorted(
        (name, kind)
        for name, kind in events_of(design)
        if not kind.startswith("ties") and (signals is None or name in signals)
    )
    ports, kernel = design.with_role("input"), design.build()
    narrow = all(wire.format.word_length <= _MAX_BITS for wire in ports.values())
    if not (events and narrow and design.compiled and isinstance(kernel, Kernel)):
        return {}
    rows = int(min(max(_BATCH_WORK / (_SEGMENT_STEPS * step_work(design)), 8), _MAX_ROWS))
    state: SignalWords = {}
    segments, found = [], 0
    for event in islice(cycle(events), tries):
        run = partial(run_batch, kernel, state=state, recording=True)
        edge = _edge(design, run, event, patterns, rows)
        between = patterns.segments(1, _STEPS_BETWEEN)
        segment = {k: np.concatenate([edge[k], between[k]], 1) for k in ports} if edge else between
        runs = run(segment)
        if not runs.failed[0]:
            state, found = runs.state, found + bool(edge)
            segments.append(segment)
    return {k: np.concatenate([each[k][0] for each in segments]) for k in ports if found}


def _edge(
    design: Design, run: Callable[[SignalWords], Runs], event: Event, patterns: Patterns, rows: int
) -> SignalWords:
    """A batch of one segment that lies on either side of the event's edge, or nothing."""
    rng, (name, kind) = patterns.rng, event

    def count(runs: Runs) -> Words:
        return runs.guards[name] if kind == "acts" else runs.seen(name, kind)

    batch = patterns.segments(rows, _SEGMENT_STEPS)
    counts = count(run(batch))
    if not counts.any():
        return {}
    chosen, shapes = (
        rng.choice(np.flatnonzero(counts), rows),
        {k: w.shape for k, w in batch.items()},
    )
    flat = np.concatenate([words[chosen].reshape(rows, -1) for words in batch.values()], 1)
    ends = np.cumsum([words[0].size for words in batch.values()])
    cell = np.arange(rows), rng.integers(flat.shape[1], size=rows)

    def with_word(word: Words) -> SignalWords:
        flat[cell] = word
        parts = np.split(flat, ends[:-1], 1)
        return {k: part.reshape(shapes[k]).copy() for k, part in zip(shapes, parts, strict=True)}

    inside, outside, needed = np.zeros(rows, np.int64), flat[cell], counts[chosen]
    usable = count(run(with_word(inside))) < needed
    while usable.any() and (abs(outside - inside)[usable] > 1).any():
        middle = inside + (outside - inside) // 2
        causes = count(run(with_word(middle))) >= needed
        inside, outside = np.where(causes, inside, middle), np.where(causes, middle, outside)
    if not usable.any():
        return {}
    if kind != "acts":  # the edge is sharp if the signal is at its limit just before it overflows
        runs, cast = run(with_word(inside)), design.signals[name].cast
        field, limit = ("high", cast.high) if kind == "overflows_up" else ("low", cast.low)
        sharp = usable & (needed == 1) & (runs.seen(name, field) == limit)
        usable = sharp if sharp.any() else usable
    row = int(rng.choice(np.flatnonzero(usable)))
    side = with_word(outside if rng.random() < 2 / 3 else inside)
    return {port: words[row : row + 1] for port, words in side.items()}

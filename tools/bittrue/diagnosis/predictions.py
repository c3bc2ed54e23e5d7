"""What a faulty device would give for many inputs, and inputs on which two such devices differ."""

from collections.abc import Iterator, Sequence

import numpy as np

from bittrue.corners.coverage import step_work
from bittrue.corners.patterns import Patterns, blend, nudged
from bittrue.faults.catalogue import Fault
from bittrue.faults.rerun import Rerun, Start
from fixedpoint import Cast
from fixedpoint.arith import Overflow, Rounding, recast
from fixedpoint.internals import SignalWords, Words, run_batch
from floatref import InputError

#: The lengths of the random candidates. None is longer than the last.
LENGTHS = 3, 8, 20, 64
_BATCH_WORK, _BATCH_WORDS = 4000, 1 << 18  # nominal microseconds, and input words
_MAX_ROWS, _MUTATION_SLOWDOWN = 512, 100


def predicted(start: Start, fault: Fault, batch: SignalWords) -> tuple[Words, Words]:
    """Run each row of `batch` from the start, with the fault.

    Gives the words of all outputs, in the ports' own formats and with the axes row, step and word.
    Also gives, for each row, whether the model could run it.
    """
    rerun, (rows, steps) = Rerun(start, fault.change), next(iter(batch.values())).shape[:2]
    if new_feed := fault.change.feed:
        fed = [new_feed()({k: words[row] for k, words in batch.items()}) for row in range(rows)]
        batch = {name: np.stack([each[name] for each in fed]) for name in batch}
    runs, parts = run_batch(rerun.kernel, rerun.converted(batch), {}), []
    for name, wire in start.design.with_role("output").items():
        words = runs.outputs[name].reshape(rows * steps, *wire.word_shape)
        if name in fault.views:
            words = fault.views[name](words)
        if (format := rerun.design.signals[name].format) != wire.format:
            words = recast(words, format, Cast(wire.format, Rounding.FLOOR, Overflow.WRAP))
        parts.append(words.reshape(rows, steps, wire.size))
    return np.concatenate(parts, axis=2), ~runs.failed


def first_differences(start: Start, faults: Sequence[Fault], batch: SignalWords) -> Words:
    """For each fault after the first, and each row: after how many steps the two first differ.

    That is 0 if they never do, or if the model cannot run the row with the first fault.
    """
    (leading, valid), found = predicted(start, faults[0], batch), []
    for fault in faults[1:]:
        try:
            differs = (predicted(start, fault, batch)[0] != leading).any(axis=2)
        except InputError:  # no such design can be built
            differs = np.zeros(leading.shape[:2], bool)
        found.append(np.where(valid & differs.any(axis=1), differs.argmax(axis=1) + 1, 0))
    return np.array(found).reshape(len(found), len(valid))


def rows_for(start: Start, steps: int, faults: Sequence[Fault] = ()) -> int:
    """How many candidates of that length make a batch, on which these faults will run."""
    slowness = max(sum(_MUTATION_SLOWDOWN if f.change.mutations else 1 for f in faults) / 4, 1)
    words = max(sum(wire.size for wire in start.design.with_role("input").values()), 1)
    most = min(
        _BATCH_WORK / (steps * slowness * step_work(start.design)), _BATCH_WORDS / (steps * words)
    )
    return int(min(max(most, 2), _MAX_ROWS))


def random_batches(
    start: Start, patterns: Patterns, faults: Sequence[Fault]
) -> Iterator[SignalWords]:
    """Endless batches of random candidates, of each length in turn."""
    while True:
        for steps in LENGTHS:
            yield patterns.sparse(rows_for(start, steps, faults), steps)
            yield patterns.segments(rows_for(start, steps, faults), steps)


def variations(
    start: Start, patterns: Patterns, inputs: SignalWords, faults: Sequence[Fault]
) -> SignalWords:
    """A batch of candidates that are like these inputs, but for a few words or their scale."""
    steps = len(next(iter(inputs.values())))
    rows, rng = rows_for(start, steps, faults), patterns.rng
    batch = {name: np.repeat(words[None], rows, axis=0) for name, words in inputs.items()}
    if rng.random() < 0.5:
        return nudged(batch, start.design.signals, rng)
    others = [patterns.filler(steps) for _ in range(rows)]
    return blend(batch, {k: np.concatenate([each[k] for each in others]) for k in batch}, rng)


def told_apart(start: Start, faults: Sequence[Fault]) -> bool:
    """Whether some of these faults give other outputs than the first does, on random inputs."""
    rng = np.random.Generator(np.random.SFC64(0))
    patterns = Patterns(start.design.with_role("input"), {}, LENGTHS[-1], rng)
    batches = zip(range(2 * len(LENGTHS)), random_batches(start, patterns, faults), strict=False)
    return any(first_differences(start, faults, batch).any() for _, batch in batches)

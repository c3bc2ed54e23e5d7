"""Recomputing a set from its stored inputs."""

import logging
import os
from dataclasses import dataclass

import numpy as np

from bittrue.progress import Progress
from bittrue.sets.golden_set import GoldenSet
from bittrue.sets.writing import run_block
from fixedpoint.internals import Block, audited
from floatref import InputError

_log = logging.getLogger("bittrue")


@dataclass(frozen=True)
class Difference:
    """The first stored word that the model does not give. `word` is its index in the step."""

    signal: str
    step: int
    word: int
    stored: int
    computed: int

    def __str__(self) -> str:
        return (
            f"{self.signal} at step {self.step}, word {self.word}: "
            f"stored {self.stored}, computed {self.computed}"
        )


def first_difference(
    golden: GoldenSet, progress: Progress | None = None
) -> tuple[Difference | None, int]:
    """The first wrong word of a set, if there is one, and the number of words compared.

    A word is called wrong only if unoptimised code, audited on Python integers, agrees that it is.
    """
    first, words = _compare(golden, golden.kernel(), golden.steps, progress)
    if first is None or _compare_unoptimised(golden, first.step + 1, progress)[0] == first:
        return first, words
    if os.environ.get("BITTRUE_FALLBACK") == "never":
        raise AssertionError(f"fast code gave a wrong word: {first}")
    _log.warning("fast code gave a wrong word, so the set is replayed on slower code")
    first, words = _compare_unoptimised(golden, golden.steps, progress)
    return first and _compare_unoptimised(golden, first.step + 1, progress)[0], words


def _compare_unoptimised(
    golden: GoldenSet, steps: int, progress: Progress | None
) -> tuple[Difference | None, int]:
    with audited(golden.kernel(), fastest="plain") as kernel:
        return _compare(golden, kernel, steps, progress)


def _compare(
    golden: GoldenSet, kernel: Block, steps: int, progress: Progress | None
) -> tuple[Difference | None, int]:
    ports, results = golden.stored("input"), golden.stored("output", "internal", "state")
    done = words = 0
    differences: list[Difference] = []
    for block in golden.blocks(ports + results):
        stored = {name: array[: steps - done] for name, array in block.items()}
        computed = run_block(kernel, {name: stored[name] for name in ports}, golden.traced)
        length = len(stored[ports[0]])
        for name in results:
            if name not in computed or computed[name].shape != stored[name].shape:
                raise InputError(f"{golden.folder}: the model gives no {name} of the stored shape")
            old, new = stored[name].ravel(), computed[name].ravel()
            words += old.size
            for i in np.flatnonzero(old != new)[:1].tolist():
                step, word = divmod(i, old.size // length)
                differences.append(Difference(name, done + step, word, int(old[i]), int(new[i])))
        done += length
        if progress:
            progress(done, golden.steps)
        if differences or done == steps < golden.steps:
            break
    return min(differences, key=lambda difference: difference.step, default=None), words

"""Recomputing a set from its stored inputs."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bittrue.golden.export import Progress, run_block
from bittrue.golden.set import open_set
from bittrue.models.model import Model
from floatref import InputError


@dataclass(frozen=True)
class Difference:
    """The first stored word that the model does not give. `word` counts within the step."""

    signal: str
    step: int
    word: int
    stored: int
    computed: int


@dataclass(frozen=True)
class Replayed:
    """The verdict on one set.

    Attributes:
        match: Whether every word and every checksum agrees.
        words: How many computed words were compared.
        first: The first difference, by step and then in datapath order.
        altered: The files whose checksums have changed.
    """

    folder: Path
    model: str
    match: bool
    steps: int
    words: int
    first: Difference | None
    altered: list[str]


def replay(
    folder: str | Path, *, model: str | Model | None = None, progress: Progress | None = None
) -> Replayed:
    """Run the stored inputs, constants and state, and compare every other stored word."""
    golden = open_set(folder, model)
    altered, kernel = golden.altered_files(), golden.kernel()
    ports, results = golden.stored("input"), golden.stored("output", "internal", "state")
    done = words = 0
    differences: list[Difference] = []
    for stored in golden.blocks(ports + results):
        computed = run_block(kernel, {name: stored[name] for name in ports}, golden.traced)
        steps = len(stored[ports[0]])
        for name in results:
            if name not in computed or computed[name].shape != stored[name].shape:
                raise InputError(f"{golden.folder}: the model gives no {name} of the stored shape")
            old, new = stored[name].ravel(), computed[name].ravel()
            words += old.size
            for i in np.flatnonzero(old != new)[:1].tolist():
                step, word = divmod(i, old.size // steps)
                differences.append(Difference(name, done + step, word, int(old[i]), int(new[i])))
        done += steps
        if progress:
            progress(done, golden.steps)
        if differences:
            break
    first = min(differences, key=lambda difference: difference.step, default=None)
    match = not (first or altered)
    return Replayed(golden.folder, golden.model.name, match, golden.steps, words, first, altered)

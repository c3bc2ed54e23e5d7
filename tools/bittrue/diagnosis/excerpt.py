"""The part of a long set that lies around its first wrong word."""

from dataclasses import replace

import numpy as np

from bittrue.diagnosis.dumps import Evidence
from bittrue.sets.golden_set import block_steps
from bittrue.sets.held_set import HeldSet


def excerpt(evidence: Evidence, around: int) -> tuple[Evidence, int]:
    """An excerpt that starts from the model's state, and the set's step at which it starts.

    It has `around` steps on each side of the first wrong word, and a wrong hypothesis costs no
    more than those. If that word is early, or the dumps do not show that all before it are right,
    the excerpt is the whole set.
    """
    golden, pairs = evidence
    first = evidence.first_wrong_step - around
    if first < 2 * around or any(pair.windowed for pair in pairs):
        return evidence, 0
    kernel, ports, stop = golden.kernel(), golden.stored("input"), first + 2 * around
    size = sum(golden.design.signals[name].size for name in ports)
    done, kept = 0, []
    for block in golden.blocks(ports, block_steps(size)):
        skipped = max(first - done, 0)
        kernel.process(**{name: words[:skipped] for name, words in block.items()})
        kept.append({name: words[skipped : stop - done] for name, words in block.items()})
        done += len(block[ports[0]])
        if done >= stop:
            break
    inputs = {name: np.concatenate([block[name] for block in kept]) for name in ports}
    pairs = [
        replace(p, expected=p.expected[first:stop], latency=p.latency + first, allow_extra=True)
        for p in pairs
    ]
    return Evidence(HeldSet(golden.design, inputs, kernel.constants, kernel.state), pairs), first

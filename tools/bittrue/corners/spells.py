"""Long spells of one kind of input, in which slow registers drift to their limits."""

import numpy as np

from bittrue.corners.patterns import Patterns
from fixedpoint import Design
from fixedpoint.internals import Wire, Words

#: Each spell's kind, its share of the steps, and whether the burst after it is at full scale.
_SPELLS = (
    ("zero", 2, True),
    ("quiet", 4, False),
    ("constant", 4, False),
    ("alternating", 2, False),
    ("zero", 8, False),
)
#: The first steps only make the elements of each register differ, before the silence.
_FIRST_STEPS, _BURST_STEPS = 2, 16


def spells(design: Design, patterns: Patterns, steps: int) -> dict[str, Words]:
    """Silence, the smallest words, a constant, and an alternating one. Each ends in a burst."""

    def spell(wire: Wire, kind: str, length: int) -> Words:
        words = wire.zeros(length)
        if kind in ("constant", "alternating"):
            words[:] = max(wire.format.high >> 2, 1)
            if kind == "alternating":  # along the samples of a step too
                samples = words.reshape(length * wire.size // (1 + wire.complex), -1)
                samples[::2] = max(wire.format.low >> 2, -samples.max())
        elif kind == "quiet":
            words[:] = np.sign(patterns.words(wire, length))
        return words

    def burst(wire: Wire, at_full_scale: bool) -> Words:
        words = patterns.words(wire, min(steps, _BURST_STEPS))
        if at_full_scale:
            low = patterns.rng.integers(2, size=words.shape) > 0
            words[low], words[~low] = wire.format.low, wire.format.high
        return words

    def port(wire: Wire) -> Words:
        parts = [(spell(wire, k, steps // n + 1), burst(wire, loud)) for k, n, loud in _SPELLS]
        first = patterns.words(wire, _FIRST_STEPS)
        return np.concatenate([first, *(words for pair in parts for words in pair)])

    return {name: port(wire) for name, wire in design.with_role("input").items()}

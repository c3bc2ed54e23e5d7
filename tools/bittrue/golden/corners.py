"""Inputs that drive a datapath to its limits."""

import numpy as np

from bittrue.models.setup import Setup
from fixedpoint.arith._arrays import Words, word_dtype


def corners(
    setup: Setup, steps: int | None, seed: int
) -> tuple[dict[str, Words], dict[str, Words]]:
    """The words of the inputs, and those of the registers that do not start as after a reset."""
    import random

    rng, inputs = random.Random(seed), {}
    steps = steps or min(setup.model.steps, 512)
    for name, wire in setup.design.with_role("input").items():
        format, words = wire.format, []
        for first in range(0, steps, 16):
            quiet, few = rng.choice([0, 0, 2, 4, 8, 200]), rng.randrange(format.word_length)
            for _ in range(min(16, steps - first) * wire.size):
                word = rng.randint(format.low, format.high) >> quiet >> few << few
                limit = quiet == 0 and rng.random() < 0.3
                words.append(rng.choice([format.low, format.high]) if limit else word)
        inputs[name] = np.array(words, word_dtype(format)).reshape(steps, *wire.word_shape)
    return inputs, {}

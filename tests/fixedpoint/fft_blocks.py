"""Blocks of 16-bit words on which FFTs are compared."""

import numpy as np


def blocks(points):
    """Noise at three levels, the limits at random, and square waves that overflow inside."""
    rng = np.random.default_rng(points)
    noise = [rng.integers(-limit, limit, (8, points, 2)) for limit in (4, 4096, 32768)]
    phases = 2 * np.pi * np.outer(rng.integers(0, points, 16), np.arange(points)) / points
    phases += rng.uniform(0, 2 * np.pi, (16, 1))
    signs = [np.stack([np.cos(phases), np.sin(phases)], -1), noise[2], -np.ones((1, points, 2))]
    limits = [np.where(each < 0, -32768, 32767) for each in signs]
    return np.concatenate(noise + limits).astype(np.int16)

"""Noise that is like speech: resonant syllables of varying loudness, in talk spurts and pauses."""

import math
from collections.abc import Iterator

import numpy as np

from bittrue.links.sums import filtered, norm
from floatref.internals import Array

SYLLABLE = 1000  # samples, which last 125 ms at 8 kHz

_SPURT = 8  # the mean number of syllables in a talk spurt
_RADIUS, _RESONANCE_TAPS = 0.8, 40
_RESONANCES = 0.04, 0.3  # in cycles per sample
_TIME = (np.arange(SYLLABLE) + 0.5) / SYLLABLE
_ENVELOPE = math.sqrt(30) * _TIME * (1 - _TIME)  # its mean square is 1


def talk_spurts(rng: np.random.Generator, share: float, talking: bool) -> Iterator[bool]:
    """For each syllable, whether a person talks, who does so for that share of the time."""
    stop = min(1 / _SPURT, (1 - share) / share) if share else 1.0
    start = stop * share / (1 - share) if share < 1 else 1.0
    while True:
        yield talking
        talking = rng.uniform() >= stop if talking else rng.uniform() < start


def syllable(rng: np.random.Generator) -> Array:
    """Noise through a random resonance, which swells and dies away. Its mean power is 1."""
    feedback = 2 * _RADIUS * math.cos(2 * math.pi * rng.uniform(*_RESONANCES))
    response = [1.0, feedback]
    while len(response) < _RESONANCE_TAPS:
        response.append(feedback * response[-1] - _RADIUS**2 * response[-2])
    shaping = np.array(response) / norm(np.array(response))
    voiced = filtered(rng.standard_normal(SYLLABLE + _RESONANCE_TAPS - 1), shaping)
    return np.asarray(math.sqrt(rng.uniform(0.1, 1.9)) * _ENVELOPE * voiced)

"""Noise that is like speech: resonant syllables of varying loudness, in talk spurts and pauses."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from bittrue.links.sums import filtered, norm
from floatref.internals import Array

SYLLABLE = 1000  # samples, which last 125 ms at 8 kHz

_SPURT = 8  # the mean number of syllables in a talk spurt
_PASSAGE = 512  # syllables whose talk spurts are drawn together
_RADIUS, _RESONANCE_TAPS = 0.8, 40
_RESONANCES = 0.04, 0.3  # in cycles per sample
_TIME = (np.arange(SYLLABLE) + 0.5) / SYLLABLE
_ENVELOPE = math.sqrt(30) * _TIME * (1 - _TIME)  # its mean square is 1


def keyed_rng(key: tuple[int, ...], *numbers: int) -> np.random.Generator:
    """A generator of its own for each key and numbers."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(key, spawn_key=numbers)))


@dataclass(frozen=True)
class Talker:
    """One person's endless speech over steady noise. Any part can be drawn without the rest.

    Attributes:
        key: Chooses the random numbers.
        share: The share of the time that the person talks.
        level: The rms of the speech.
        floor: The rms of the noise.
        opens: Whether the person talks at the start.
    """

    key: tuple[int, ...]
    share: float
    level: float
    floor: float
    opens: bool

    def sound(self, start: int, stop: int) -> tuple[Array, Array]:
        """The samples of those steps, and whether the person talks. Before step 0 all is silent."""
        numbers = range(start // SYLLABLE, (stop - 1) // SYLLABLE + 1)
        samples, talks = np.zeros((len(numbers), SYLLABLE)), np.zeros(len(numbers), bool)
        spurts = cache(self._spurts)
        for row, number in enumerate(numbers):
            if number >= 0:
                rng = keyed_rng(self.key, 0, number)
                talks[row] = spurts(number // _PASSAGE)[number % _PASSAGE]
                samples[row] = self.floor * rng.standard_normal(SYLLABLE)
                if talks[row]:
                    samples[row] += self.level * _syllable(rng)
        wanted = slice(start % SYLLABLE, start % SYLLABLE + stop - start)
        return samples.ravel()[wanted], np.repeat(talks, SYLLABLE)[wanted]

    def _spurts(self, passage: int) -> list[bool]:
        """Whether the person talks in each syllable of a passage: a Markov chain of two states."""
        share, chances = self.share, keyed_rng(self.key, 1, passage).random(_PASSAGE).tolist()
        stop = min(1 / _SPURT, (1 - share) / share) if share else 1.0
        start = stop * share / (1 - share) if share < 1 else 1.0
        talks = [chances[0] < share if passage else self.opens]
        for chance in chances[1:]:
            talks.append(chance >= stop if talks[-1] else chance < start)
        return talks


def _syllable(rng: np.random.Generator) -> Array:
    """Noise through a random resonance, which swells and dies away. Its mean power is 1."""
    feedback = 2 * _RADIUS * math.cos(2 * math.pi * rng.uniform(*_RESONANCES))
    response = [1.0, feedback]
    while len(response) < _RESONANCE_TAPS:
        response.append(feedback * response[-1] - _RADIUS**2 * response[-2])
    shaping = np.array(response) / norm(np.array(response))
    voiced = filtered(rng.standard_normal(SYLLABLE + _RESONANCE_TAPS - 1), shaping)
    return np.asarray(math.sqrt(rng.uniform(0.1, 1.9)) * _ENVELOPE * voiced)

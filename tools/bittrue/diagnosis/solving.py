"""Solving for the value that a constant has in the device, from the dumps."""

from collections.abc import Callable, Iterator

import numpy as np

from floatref import InputError
from floatref.internals import Array

_ITERATIONS, _NEAR = 3, 2

#: Gives the model's words minus the dumped ones, from the constant's word and a number of steps.
Errors = Callable[[int, int], Array]


def likely_words(errors: Errors, stored: int, step: int, steps: int) -> Iterator[int]:
    """Candidate words near the constant's least-squares estimate, the roundest first.

    The errors are nearly linear in a constant over a few steps. So the estimate is made there, and
    made again over ever more steps.
    """
    word, nudge = stored, max(abs(stored) // 8, 1)
    try:
        for length in sorted({min(step + 4**k, steps) for k in range(1, 5)}):
            for _ in range(_ITERATIONS):
                here = errors(word, length)
                if not (slope := (errors(word + nudge, length) - here) / nudge).any():
                    break
                move = round(float(np.sum(slope * here) / np.sum(slope * slope)))
                word, nudge = word - move, max(min(nudge, abs(move)), abs(word) >> 7, 1)
                if not move:
                    break
    except InputError:  # the estimate has left what the kernel allows
        return
    places = range(abs(word).bit_length() - 1, 0, -1)
    nearest = [(each + (1 << k - 1) >> k, k) for each in (word, stored) for k in places]
    rounded = (top + off << k for off in (0, -1, 1, -2, 2) for top, k in nearest)
    near = (word + sign * k for k in range(_NEAR + 1) for sign in (1, -1))
    yield from (each for each in dict.fromkeys([*rounded, *near]) if abs(each - stored) > 1)

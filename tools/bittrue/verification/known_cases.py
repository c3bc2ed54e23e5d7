"""The inputs that a property test of one design starts from."""

from typing import NamedTuple

import numpy as np

from bittrue.diagnosis.predictions import first_differences, rows_for
from bittrue.faults.catalogue import NO_FAULT
from bittrue.faults.mutants import cast_faults
from bittrue.verification.shrinking import Shrinker, size_of
from bittrue.verification.smallest import on_the_model
from bittrue.verification.stimuli import Stimuli
from fixedpoint.internals import SignalWords

_LENGTHS, _TRIES, _MAX_SHORT = (2, 2, 3, 3, 4, 8), 150, 32
_FEW_WORDS = 4
_CORNERS_WEIGHT = 6  # corners are drawn so many times as often, since only they show a rare fault


class KnownCases(NamedTuple):
    """Inputs from a reset.

    Attributes:
        short: For most cast mutants, a few simple words that show it. The smallest are first.
        long: Random words and corners, for the faults that take many steps to show.
    """

    short: list[SignalWords]
    long: list[SignalWords]


def known_cases(stimuli: Stimuli) -> KnownCases:
    """Search for the cases of a design."""
    short, long = _short(stimuli), list[SignalWords]()
    for name, inputs in stimuli.suite():
        long += [inputs] * (_CORNERS_WEIGHT if name.startswith("corners") else 1)
    return KnownCases(short, long[::-1])


def _short(stimuli: Stimuli) -> list[SignalWords]:
    start, patterns = stimuli.start, stimuli.patterns
    faults, found = cast_faults(start)[0], list[SignalWords]()
    for number, steps in enumerate(_LENGTHS):
        draw = patterns.segments if number % 2 else patterns.sparse
        batch, left = draw(rows_for(start, steps), steps), []
        for fault, ends in zip(
            faults, first_differences(start, [NO_FAULT, *faults], batch), strict=True
        ):
            if not ends.any():
                left.append(fault)
                continue
            fails = on_the_model(start, fault)
            if len(found) < _MAX_SHORT and not any(
                fails(f) for f in found if size_of(f)[1] <= _FEW_WORDS
            ):
                row = int(np.where(ends > 0, ends, steps + 1).argmin())
                inputs = {name: words[row, : ends[row]] for name, words in batch.items()}
                shrinker = Shrinker(inputs, fails, _TRIES)
                shrinker.shrink()
                found.append(shrinker.inputs)
        faults = left
    return sorted(found, key=lambda inputs: size_of(inputs)[1:])

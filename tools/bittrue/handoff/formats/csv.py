"""Comma-separated decimal words: a header, and a row for each step."""

import math

from bittrue.handoff.arrays import stored_arrays
from bittrue.sets.golden_set import GoldenSet


def write(golden: GoldenSet) -> dict[str, str]:
    """Write `SIGNAL.csv`, with columns named like `w_3_re`."""
    for array in stored_arrays(golden):
        row = ",".join(["%d"] * math.prod(array.row_shape)) + "\n"
        with array.text_file("csv") as file:
            print(
                *("_".join([array.wire.name, *at]) for at in array.positions()), sep=",", file=file
            )
            for words in array.blocks():
                file.write(row * len(words) % tuple(words.ravel().tolist()))
    return {"*.csv": "the same words in decimal, under a header, with one row per step"}

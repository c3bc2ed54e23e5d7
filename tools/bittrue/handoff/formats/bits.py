"""Binary digits, as `$readmemb` and VHDL's `read` take them."""

import numpy as np

from bittrue.handoff.arrays import stored_arrays
from bittrue.sets.golden_set import GoldenSet


def write(golden: GoldenSet) -> dict[str, str]:
    """Write `SIGNAL.bin`."""
    for array in stored_arrays(golden):
        bits = array.wire.format.word_length
        with array.path("bin").open("wb") as file:
            for words in array.blocks():
                lines = np.full((words.size, bits + 1), ord("\n"), np.uint8)
                for place in range(bits):
                    lines[:, bits - 1 - place] = ord("0") + (words.ravel() >> place & 1)
                file.write(lines.tobytes())
    return {"*.bin": "the same words as text in binary digits, one per line, for `$readmemb`"}

"""Data files for TI's Code Composer Studio."""

from bittrue.handoff.arrays import stored_arrays
from bittrue.sets.golden_set import GoldenSet

# Decimal words load with the right sign whether the target's memory is 16 or 32 bits wide.
_MAGIC, _INTEGERS = 1651, 2


def write(golden: GoldenSet) -> dict[str, str]:
    """Write `SIGNAL.dat`."""
    for array in stored_arrays(golden):
        with array.text_file("dat") as file:
            file.write(f"{_MAGIC} {_INTEGERS} 0 0 {array.size:x}\n")
            for words in array.blocks():
                file.write("%d\n" * words.size % tuple(words.ravel().tolist()))
    return {"*.dat": "the same words in decimal, for Load Memory in Code Composer Studio"}

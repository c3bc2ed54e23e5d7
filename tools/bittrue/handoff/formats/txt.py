"""Plain text: one decimal word per line."""

from bittrue.handoff.arrays import stored_arrays
from bittrue.sets.golden_set import GoldenSet


def write(golden: GoldenSet) -> dict[str, str]:
    """Write `SIGNAL.txt`."""
    for array in stored_arrays(golden):
        with array.text_file("txt") as file:
            for words in array.blocks():
                file.write("%d\n" * words.size % tuple(words.ravel().tolist()))
    return {"*.txt": "the same words in decimal, with their signs, one per line"}

"""Plain text: one decimal word per line."""

from bittrue.golden.formats._arrays import stored_arrays
from bittrue.golden.set import GoldenSet


def write(golden: GoldenSet) -> dict[str, str]:
    """Write `SIGNAL.txt`."""
    for array in stored_arrays(golden):
        with (golden.folder / f"{array.stem}.txt").open("w", newline="\n") as file:
            for words in array.blocks():
                file.writelines(f"{word}\n" for word in words.tolist())
    return {"*.txt": "the same words in decimal, with their signs, one per line"}

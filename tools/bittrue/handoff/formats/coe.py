"""Xilinx memory initialisation files."""

from bittrue.handoff.arrays import stored_arrays
from bittrue.sets import hexfile
from bittrue.sets.golden_set import GoldenSet


def write(golden: GoldenSet) -> dict[str, str]:
    """Write `SIGNAL.coe`."""
    for array in stored_arrays(golden):
        with array.path("coe").open("wb") as file:
            file.write(b"memory_initialization_radix=16;\nmemory_initialization_vector=")
            separator = b"\n"
            for words in array.blocks():
                lines = hexfile.encode(words, array.wire.format)
                file.write(separator + lines[:-1].replace(b"\n", b",\n"))
                separator = b",\n"
            file.write(b";\n")
    return {"*.coe": "the same words for a Xilinx block memory, one per address"}

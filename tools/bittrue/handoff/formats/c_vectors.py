"""A C99 header with the words of every step, for a target that has no files."""

from bittrue.handoff.arrays import stored_arrays
from bittrue.handoff.formats.c_header import literals
from bittrue.handoff.render import render
from bittrue.sets.golden_set import GoldenSet


def write(golden: GoldenSet) -> dict[str, str]:
    """Write `MODEL_vectors.h`."""
    arrays = [array for array in stored_arrays(golden) if array.stepped]
    name = render(golden, "vectors.h", arrays=arrays, literals=literals)
    return {name: "the words of every step as C arrays"}

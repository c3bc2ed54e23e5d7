"""NumPy arrays of integer words."""

import numpy as np

from bittrue.handoff.arrays import stored_arrays
from bittrue.sets.golden_set import GoldenSet


def write(golden: GoldenSet) -> dict[str, str]:
    """Write `SIGNAL.npy`."""
    for array in stored_arrays(golden):
        with array.path("npy").open("wb") as file:
            header = {"descr": array.dtype.str, "fortran_order": False, "shape": array.shape}
            np.lib.format.write_array_header_1_0(file, header)
            for words in array.blocks():
                file.write(words.astype(array.dtype).tobytes())
    return {"*.npy": "the same words as 64-bit NumPy integers, in the shapes above"}

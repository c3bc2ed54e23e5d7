"""NumPy arrays of integer words."""

import numpy as np

from bittrue.golden.formats._arrays import stored_arrays
from bittrue.golden.set import GoldenSet


def write(golden: GoldenSet) -> dict[str, str]:
    """Write `SIGNAL.npy`."""
    for array in stored_arrays(golden):
        with (golden.folder / f"{array.stem}.npy").open("wb") as file:
            header = {"descr": "<i8", "fortran_order": False, "shape": array.shape}
            np.lib.format.write_array_header_1_0(file, header)
            for words in array.blocks():
                file.write(words.astype("<i8").tobytes())
    return {"*.npy": "the same words as NumPy integers, in the shapes above"}

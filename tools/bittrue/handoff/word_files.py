"""The words of a set in other tools' files: one file for each array."""

import math

import numpy as np

from bittrue.handoff.arrays import StoredArray
from bittrue.sets import hexfile

# Decimal words load with the right sign whether the target's memory is 16 or 32 bits wide.
_TI_MAGIC, _TI_INTEGERS = 1651, 2


def _write_decimal(array: StoredArray, extension: str, head: str, words_per_line: int = 1) -> None:
    line = ",".join(["%d"] * words_per_line) + "\n"
    with array.text_file(extension) as file:
        file.write(head)
        for words in array.blocks():
            file.write(line * (words.size // words_per_line) % tuple(words.ravel().tolist()))


def write_txt(array: StoredArray) -> None:
    """Write `SIGNAL.txt`, with one decimal word per line."""
    _write_decimal(array, "txt", "")


def write_csv(array: StoredArray) -> None:
    """Write `SIGNAL.csv`, with a row for each step, under columns named like `w_3_re`."""
    names = ("_".join([array.wire.name, *at]) for at in array.positions())
    _write_decimal(array, "csv", ",".join(names) + "\n", math.prod(array.row_shape))


def write_dat(array: StoredArray) -> None:
    """Write `SIGNAL.dat`, a data file for TI's Code Composer Studio."""
    _write_decimal(array, "dat", f"{_TI_MAGIC} {_TI_INTEGERS} 0 0 {array.size:x}\n")


def write_bin(array: StoredArray) -> None:
    """Write `SIGNAL.bin`, in binary digits as `$readmemb` and VHDL's `read` take them."""
    bits = array.wire.format.word_length
    with array.path("bin").open("wb") as file:
        for words in array.blocks():
            lines = np.full((words.size, bits + 1), ord("\n"), np.uint8)
            for place in range(bits):
                lines[:, bits - 1 - place] = ord("0") + (words.ravel() >> place & 1)
            file.write(lines.tobytes())


def write_npy(array: StoredArray) -> None:
    """Write `SIGNAL.npy`, a NumPy array."""
    with array.path("npy").open("wb") as file:
        header = {"descr": array.dtype.str, "fortran_order": False, "shape": array.shape}
        np.lib.format.write_array_header_1_0(file, header)
        for words in array.blocks():
            file.write(words.astype(array.dtype).tobytes())


def write_coe(array: StoredArray) -> None:
    """Write `SIGNAL.coe`, a Xilinx memory initialisation file."""
    with array.path("coe").open("wb") as file:
        file.write(b"memory_initialization_radix=16;\nmemory_initialization_vector=")
        separator = b"\n"
        for words in array.blocks():
            lines = hexfile.encode(words, array.wire.format)
            file.write(separator + lines[:-1].replace(b"\n", b",\n"))
            separator = b",\n"
        file.write(b";\n")


def write_mif(array: StoredArray) -> None:
    """Write `SIGNAL.mif`, an Intel memory initialisation file."""
    format, done = array.wire.format, 0
    with array.text_file("mif") as file:
        file.write(f"DEPTH = {array.size};\nWIDTH = {format.word_length};\n")
        file.write("ADDRESS_RADIX = HEX;\nDATA_RADIX = HEX;\nCONTENT BEGIN\n")
        for words in array.blocks():
            lines = enumerate(hexfile.encode(words, format).decode().upper().split(), done)
            file.write("".join([f"{address:X} : {word};\n" for address, word in lines]))
            done += words.size
        file.write("END;\n")

"""Intel memory initialisation files."""

from bittrue.handoff.arrays import stored_arrays
from bittrue.sets import hexfile
from bittrue.sets.golden_set import GoldenSet


def write(golden: GoldenSet) -> dict[str, str]:
    """Write `SIGNAL.mif`."""
    for array in stored_arrays(golden):
        format, done = array.wire.format, 0
        with array.text_file("mif") as file:
            file.write(f"DEPTH = {array.size};\nWIDTH = {format.word_length};\n")
            file.write("ADDRESS_RADIX = HEX;\nDATA_RADIX = HEX;\nCONTENT BEGIN\n")
            for words in array.blocks():
                lines = enumerate(hexfile.encode(words, format).decode().upper().split(), done)
                file.write("".join([f"{address:X} : {word};\n" for address, word in lines]))
                done += words.size
            file.write("END;\n")
    return {"*.mif": "the same words for an Intel memory, one per address"}

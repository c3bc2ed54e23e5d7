"""Reading users' files and arrays: the inputs of a model, and the dumps of a device."""

from bittrue.readers._dumps import Dump, read_dump
from bittrue.readers._inputs import Recording, read_input
from bittrue.readers._options import DUMP_OPTIONS, INPUT_OPTIONS, ReadOptions
from bittrue.readers._python_arrays import input_name, input_record, is_file
from bittrue.readers._rows import read_rows
from bittrue.readers._source import FileOrArray

__all__ = [
    "DUMP_OPTIONS",
    "INPUT_OPTIONS",
    "Dump",
    "FileOrArray",
    "ReadOptions",
    "Recording",
    "input_name",
    "input_record",
    "is_file",
    "read_dump",
    "read_input",
    "read_rows",
]

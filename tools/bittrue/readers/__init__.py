"""Reading users' files: the inputs of a model, and the dumps of a device."""

from bittrue.readers._dumps import Dump, read_dump
from bittrue.readers._inputs import Recording, read_input
from bittrue.readers._options import ReadOptions

__all__ = ["Dump", "ReadOptions", "Recording", "read_dump", "read_input"]

"""A file as the input of a port."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bittrue.readers._dumps import read_dump
from bittrue.readers._options import ReadOptions
from fixedpoint._signal import Wire
from floatref._kernel import Array, into_steps


@dataclass(frozen=True)
class Recording:
    """A port's input, with steps along axis 0: words if `raw`, and otherwise values."""

    array: Array
    raw: bool


def read_input(source: str | Path, wire: Wire, options: ReadOptions) -> Recording:
    """Read a port's input."""
    path = Path(source)
    if options.raw or path.suffix == ".hex":
        words = read_dump(path, wire, options).words
        return Recording(into_steps(wire.name, words, wire.word_shape), True)
    values = np.load(path) if path.suffix == ".npy" else np.loadtxt(path, delimiter=",")
    return Recording(into_steps(wire.name, values * (options.gain or 1.0), wire.shape), False)

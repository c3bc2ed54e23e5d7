"""The rate-1/2 convolutional code of constraint length 7, with generators 133 and 171 octal.

A branch is named by the encoder's seven bits, the newest highest. It leaves the state
`branch & 63` for the state `branch >> 1`.
"""

import numpy as np

from floatref._model.kernel import Array

GENERATORS = (0b1011011, 0b1111001)
TAIL = 6
STATES = 1 << TAIL

#: The two coded bits of each branch.
CODE = np.array([[(b & g).bit_count() & 1 for b in range(2 * STATES)] for g in GENERATORS])
#: The information bit and the coded bits of each branch, as a number from 0 to 7.
LABELS = 4 * (np.arange(2 * STATES) >> TAIL) + 2 * CODE[0] + CODE[1]
#: The branches, ordered so that the i-th has the label i % 8. Those of one label are ascending.
BY_LABEL = np.argsort(LABELS, kind="stable").reshape(8, -1).T.ravel()


def coded_length(frame_bits: int) -> int:
    """The number of coded bits in a frame, its tail included."""
    return 2 * (frame_bits + TAIL)


def encode(bits: Array) -> Array:
    """The coded bits, outputs alternating, of each frame along the last axis and its zero tail."""
    padded = np.pad(bits, [(0, 0)] * (bits.ndim - 1) + [(TAIL, TAIL)]).astype(np.intp)
    steps = bits.shape[-1] + TAIL
    branches = sum(padded[..., i : i + steps] << i for i in range(TAIL + 1))
    return np.asarray(CODE.T[branches].reshape(*bits.shape[:-1], 2 * steps))

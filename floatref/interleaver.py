"""A random interleaver for each user, from a generator that is simple to implement elsewhere."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from floatref._blocks.trellis import coded_length
from floatref._model.kernel import Array, Kernel, Port
from floatref._model.params import Params, param


@dataclass(frozen=True, kw_only=True)
class InterleaverParams(Params):
    """Parameters of `Interleaver`."""

    users: int = param(12, "number of users, all of whom are detected", at_least=1, at_most=128)
    frame_bits: int = param(1000, "information bits in a frame", at_least=1, at_most=1 << 16)
    interleaver_seed: int = param(
        1, "seed of the interleavers' random generator", at_least=0, below=2**32
    )

    @property
    def orders(self) -> Array:
        """`[n, m]` is the coded bit that user n sends as its m-th data symbol."""
        return _shuffles(self.users, coded_length(self.frame_bits), self.interleaver_seed)


@lru_cache(maxsize=8)
def _shuffles(count: int, length: int, state: int) -> Array:
    """Fisher-Yates shuffles, driven by the high bits of one linear congruential generator."""
    rows = [list(range(length)) for _ in range(count)]
    for row in rows:
        for i in range(length - 1, 0, -1):
            state = (1664525 * state + 1013904223) % 2**32
            j = state * (i + 1) >> 32
            row[i], row[j] = row[j], row[i]
    orders = np.array(rows)
    orders.flags.writeable = False
    return orders


class Interleaver(Kernel[InterleaverParams]):
    """The interleavers' address table: `process(user)` gives that user's `order`."""

    Params = InterleaverParams

    def ports(self) -> dict[str, Port]:
        """A user's number."""
        return {"user": Port()}

    def run(self, *inputs: Array) -> dict[str, Array]:
        """Read the user's row of the table."""
        return {"order": self.params.orders.take(inputs[0].astype(np.intp), axis=0, mode="clip")}

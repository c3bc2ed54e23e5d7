"""A random interleaver for each user. It is a constant, so every golden set holds it."""

from collections.abc import Iterator
from functools import partial

from fixedpoint._blocks.filter import bits_for
from fixedpoint._engine.signal import Signal
from fixedpoint._model.kernel import Kernel
from fixedpoint.language import Signals, clip, copy, index
from floatref.internals import InterleaverParams


class Interleaver(Kernel):
    """The interleavers' address table: `process(user)` gives that user's `order`."""

    Params = InterleaverParams

    @staticmethod
    def step(s: Signals, p: InterleaverParams) -> None:
        """Read the user's row of the table."""
        copy(s.order, s.table[clip(index(s.user), 0, p.users - 1)])

    @staticmethod
    def declare(p: InterleaverParams) -> Iterator[Signal]:
        """The signals, all of which are integers."""
        integer, table = partial(Signal, sized=False), p.orders
        address, meaning = f"UQ{bits_for(table.shape[1])}.0", "the coded bit in each data symbol"
        yield integer("user", "input", f"UQ{max(bits_for(p.users), 2)}.0", "a user's number")
        yield integer("table", "constant", address, meaning, shape=table.shape, value=table)
        yield integer(
            "order", "output", address, "one user's row", "table[user]", shape=table.shape[1:]
        )

"""From a detector's outputs to LLRs, and from LLRs to soft symbols."""

from collections.abc import Iterator
from functools import partial
from typing import ClassVar

from fixedpoint._blocks.llr_tables import FRACTION_BITS, look_up, tanh_table
from fixedpoint._engine.signal import Signal
from fixedpoint._model.kernel import Kernel
from fixedpoint.arith import Format
from fixedpoint.language import Signals, Value, clip, count, stored
from floatref.internals import EstimatorParams, TableParams


class LLREstimator(Kernel):
    """`process(y, d, known)` gives the words of `llr` for the data. A step is one user's frame.

    It assumes y = A d + Gaussian noise of variance V, the paper's (24) to (27), and fits A and V to
    the training block if `known`, and otherwise to the data.
    """

    Params = EstimatorParams
    GUARDS: ClassVar = {"V_floor": "V was below V_min, which was used instead"}

    @staticmethod
    def step(s: Signals, p: EstimatorParams) -> None:
        """Estimate A and V, then scale y into LLRs."""
        if s.known != 0:
            _fit(s, 0, p.training)
        else:
            _fit(s, p.training, p.symbols)
        if s.V < s.V_min:  # noqa: SIM300
            count(s, "V_floor")
        s.scale = 2 * s.A / max(s.V, s.V_min)
        for m in range(p.coded):
            s.llr[m] = clip(s.scale * s.y[p.training + m], -s.llr_max, s.llr_max)

    @staticmethod
    def declare(p: EstimatorParams) -> Iterator[Signal]:
        """The signals. The scale's range follows from V_min."""
        frame = partial(Signal, shape=(p.symbols,))
        llr = str(Format(Format.holding(p.llr_max, 8).integer_bits, FRACTION_BITS))
        V_min, scale = Format.holding(p.V_min, 4, signed=False), Format.holding(3 / p.V_min, 18)
        yield frame("y", "input", "Q4.8", "detector outputs")
        yield frame("d", "input", "Q2.8", "known or soft symbols")
        yield Signal(
            "known", "input", "UQ2.0", "0: fit to the data; else to the training", sized=False
        )
        yield Signal("V_min", "constant", str(V_min), "lowest V", value=p.V_min, sized=False)
        yield Signal("llr_max", "constant", llr, "highest |llr|", value=p.llr_max)
        yield frame("dy", "internal", "exact", "products", "d[m] * y[m]")
        yield Signal("A", "internal", "Q2.12", "amplitude", "sum(dy) / length of the block")
        yield frame("noise", "internal", "Q4.10", "residuals", "y[m] - A * d[m]")
        yield frame("squares", "internal", "exact", "squares", "noise[m]^2")
        yield Signal("V", "internal", "UQ2.14", "variance", "sum(squares) / length of the block")
        yield Signal("scale", "internal", str(scale), "LLR per unit y", "2 * A / max(V, V_min)")
        equation = f"clip(scale * y[{p.training}+m], -llr_max, llr_max)"
        yield Signal("llr", "output", llr, "LLRs of the data", equation, shape=(p.coded,))


def _fit(s: Signals, start: Value, stop: Value) -> None:
    s.A = sum(stored(s.dy, m, s.d[m] * s.y[m]) for m in range(start, stop)) / (stop - start)
    for m in range(start, stop):
        s.noise[m] = s.y[m] - s.A * s.d[m]
        s.squares[m] = s.noise[m] * s.noise[m]
    s.V = sum(s.squares[m] for m in range(start, stop)) / (stop - start)


class SoftSymbols(Kernel):
    """`process(llr, extrinsic)` gives the words of `symbol`, its mean given both LLRs."""

    Params = TableParams

    @staticmethod
    def step(s: Signals, p: TableParams) -> None:
        """Use the a-posteriori LLR. With the extrinsic one alone, the iterations diverge."""
        s.posterior = s.llr + s.extrinsic
        magnitude = look_up(s.table, p, s.posterior)
        s.symbol = magnitude if s.posterior >= 0 else -magnitude

    @staticmethod
    def declare(p: TableParams) -> Iterator[Signal]:
        """The signals."""
        table = tanh_table(p.resolution)
        yield Signal("llr", "input", "Q5.3", "the detector's LLR")
        yield Signal("extrinsic", "input", "Q9.3", "the decoder's LLR")
        equation, shape = f"tanh(i / {2 * p.density}); the last is 1", (len(table),)
        meaning = "magnitudes of soft symbols"
        yield Signal("table", "constant", "UQ1.8", meaning, equation, shape=shape, value=table)
        yield Signal("posterior", "internal", "exact", "a-posteriori LLR", "llr + extrinsic")
        entry = f"min(floor({p.density} * |posterior|), {len(table) - 1})"
        yield Signal("symbol", "output", "Q2.8", "soft symbol", f"sgn(posterior) * table[{entry}]")

"""The energy in the delay line of `lms` and `nlms`: summed afresh, or as a running sum."""

from collections.abc import Iterator

from fixedpoint._blocks.filter import bits_for
from fixedpoint._blocks.transversal import multipliers
from fixedpoint._engine.signal import Signal
from fixedpoint.arith import Format
from fixedpoint.language import Signals, Value, Vector, energy, stored
from floatref.internals import LMSParams


def measure_energy(s: Signals, p: LMSParams) -> None:
    """The energy in the delay line. It is summed again in each step, so it cannot drift."""
    s.energy = _sum_of_squares(p, s.line[: len(s.w)] if p.lags else s.line, s.xx)


def run_energy(s: Signals, p: LMSParams) -> None:
    """Add the squares that enter the taps, and take off those that leave. Call it before `push`."""
    taps, stride, moved = len(s.w), len(s.x), len(s.xx)
    entering = _sum_of_squares(p, s.x[stride - moved :], s.xx)
    leaving = _sum_of_squares(p, s.line[taps - moved : taps], s.xx_old)
    s.energy = s.energy + entering - leaving


def _sum_of_squares(p: LMSParams, samples: Vector, squares: Vector) -> Value:
    if p.separate:
        return sum(_in_parts(squares[i], samples[i]) for i in range(len(squares)))
    return energy(samples, squares)


def _in_parts(squares: Vector, x: Value) -> Value:
    return stored(squares, 0, x.real * x.real) + stored(squares, 1, x.imag * x.imag)


def _square(p: LMSParams, sample: str) -> str:
    return f"[i,0] = (Re {sample})^2; [i,1] = (Im {sample})^2" if p.separate else f"|{sample}|^2"


def energy_signals(p: LMSParams) -> Iterator[Signal]:
    """The signals of `measure_energy`."""
    format = Format(bits_for(p.taps) + 3, 17 - bits_for(p.taps), signed=False)
    square = _square(p, "line[i]")
    yield Signal("xx", "internal", "exact", "squares", square, shape=multipliers(p, p.taps))
    yield Signal("energy", "internal", str(format), "energy in the delay line", "sum(xx)")


def running_energy_signals(p: LMSParams) -> Iterator[Signal]:
    """The signals of `run_energy`.

    All three have one format, which holds a line of full-scale samples. So a square leaves the sum
    as it entered, and the sum cannot drift.
    """
    integer_bits, moved = bits_for(p.taps) + 7 + p.complex, min(p.stride, p.taps)
    format, shape = str(Format(integer_bits, 24 - integer_bits, False)), multipliers(p, moved)
    new = _square(p, f"x[i+{p.stride - moved}]" if p.stride > moved else "x[i]")
    old = _square(p, f"line[i+{p.taps - moved}]" if p.taps > moved else "line[i]")
    yield Signal("xx", "internal", format, "squares that enter", new, shape=shape)
    yield Signal("xx_old", "internal", format, "squares that leave", old, shape=shape)
    equation = "energy + sum(xx) - sum(xx_old)"
    yield Signal("energy", "state", format, "energy in the delay line", equation)

"""A Hermitian solve whose solution is mantissas with one exponent.

The multipliers of a blind filter grow with the power of its user, by 2^10 and more. A format that
holds them for a strong user would leave few bits for an ordinary one.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from fixedpoint._blocks.cholesky import backward, factorise, forward
from fixedpoint._engine.signal import Signal
from fixedpoint.arith import Format
from fixedpoint.language import Signals, Value, Vector, exponent, index, ldexp

#: Integer bits of the mantissas. The largest term t[i] / C[i,i] of the solution is at most 2.
RANGE = 5


def scaled_solve(c: Signals, matrix: Vector, rhs: Vector, x: Signals) -> None:
    """Like `cholesky.solve` for one system, whose solution is `x.mantissa * 2**x.shift`."""
    size = len(rhs)
    factorise(c, matrix, size, 0)
    forward(c, rhs, size)
    x.lift = max(_exponent(c.t[i, 0]) + index(c.gain[i, 0]) for i in range(size))
    for i in range(size):
        x.t[i, 0] = ldexp(c.t[i, 0], -x.lift)
    backward(c, x.t)
    x.shift = max(c.shift[i, 0] for i in range(size)) + c.level[0] + x.lift
    for i in range(size):
        x.mantissa[i] = ldexp(c.x[i, 0], c.shift[i, 0] + c.level[0] + x.lift - x.shift)


def _exponent(value: Value) -> Value:
    """The exponent of the larger part, but at least 0: the right-hand side reaches 1/2."""
    return exponent(max(2 * abs(value.real), 2 * abs(value.imag), 1)) - 1


def scaled_solve_signals(solve: Iterator[Signal], size: int, bits: int) -> Iterator[Signal]:
    """The signals of the `solve` named `chol`, and among them those named `x_...`."""
    mantissas = partial(Signal, role="internal", complex=True)
    power = partial(Signal, role="internal", default="Q10.0", sized=False)
    for signal in solve:
        yield replace(signal, equation=signal.equation.replace("chol_t[i] - ", "x_t[i] - "))
        if signal.name == "chol_t":
            equation = "max over i of (max(exponent(larger part of chol_t[i]), 0) + chol_gain[i])"
            yield power("x_lift", meaning="exponent of chol_x", equation=equation)
            yield mantissas(
                "x_t",
                default=str(Format(2, bits - 2)),
                meaning="chol_t, scaled",
                equation="chol_t[i] * 2^-x_lift",
                shape=(size, 1),
            )
    equation = "(max over i of chol_shift[i]) + chol_level + x_lift"
    yield power("x_shift", meaning="exponent of x", equation=equation)
    yield mantissas(
        "x_mantissa",
        default=str(Format(RANGE, bits - RANGE)),
        meaning="mantissas of the solution of Gamma x = rhs",
        equation="chol_x[i] * 2^(chol_shift[i] + chol_level + x_lift - x_shift)",
        shape=(size,),
    )

"""One exponent for the whole of P, so that its words are full at any level of the input.

With `P_exponent`, the signal `P` holds mantissas, and the true P is that times 2^P_shift. In the
square-root form `P_shift` is even, and the true L is the signal `L` times 2^(P_shift / 2).
"""

from collections.abc import Iterator

from fixedpoint._engine.signal import Signal
from fixedpoint.arith import Format
from fixedpoint.language import Signals, Value, Vector, exponent, index, ldexp
from floatref.internals import Riccati, UpdateParams

#: What the formats of mantissas must hold: a diagonal element of P stays below 1.
MANTISSA = 15 / 16


def in_true_scale(s: Signals, p: UpdateParams, value: Value, root: bool = False) -> Value:
    """Scale a multiple of the signal P, or with `root` of L. Assign the result to a signal."""
    if not p.P_exponent:
        return value
    return ldexp(value, index(s.P_shift) >> 1 if root else s.P_shift)


def renormalise(s: Signals, matrix: Vector, largest: Value, root: bool = False) -> None:
    """Shift P, or with `root` L, so that the `largest` diagonal element of P has room to grow."""
    excess = exponent(largest * s.headroom)
    s.P_move = (excess + 1) >> 1 if root else excess
    if s.P_move != 0:
        for i in range(len(matrix)):
            for j in range(len(matrix)):
                matrix[i, j] = ldexp(matrix[i, j], -s.P_move)
    s.P_shift = (s.P0_shift if s.lost > 0 else s.P_shift) + (2 if root else 1) * s.P_move


def scaled_equation(p: UpdateParams, equation: str, root: bool = False) -> str:
    """The result of `in_true_scale`, as an equation for the datapath table."""
    power = "floor(P_shift / 2)" if root else "P_shift"
    return f"({equation}) * 2^{power}" if p.P_exponent else equation


def exponent_signals(constants: Riccati, largest: str, root: bool = False) -> Iterator[Signal]:
    """The signals of `renormalise`. `largest` is its argument, as text."""
    headroom, first = constants.headroom, constants.shift_of(constants.P0, root)
    room = str(Format(int(headroom).bit_length(), 5, signed=False))
    equation, meaning = "ceil(33 / forgetting) / 32", "room for P to grow in one step"
    yield Signal("headroom", "constant", room, meaning, equation, value=headroom, sized=False)
    meaning = "exponent of P after a reset"
    yield Signal("P0_shift", "constant", "Q8.0", meaning, value=first, sized=False)
    excess = f"exponent({largest} * headroom)"
    equation = f"ceil({excess} / 2)" if root else excess
    meaning = f"bits by which {'L' if root else 'P'} is then shifted down"
    yield Signal("P_move", "internal", "Q8.0", meaning, equation, sized=False)
    equation = f"(P0_shift if lost, else P_shift) + {'2 ' * root}P_move"
    yield Signal("P_shift", "state", "Q8.0", "exponent of P", equation, value=first, sized=False)

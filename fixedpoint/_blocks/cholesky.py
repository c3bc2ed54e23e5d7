"""Hermitian positive-definite systems, by Cholesky factorisation with an exponent for each row.

Row and column i are scaled by the power of two that puts diagonal i in 1/4..1, and the right-hand
side by one more for all its rows, so the formats depend on the conditioning alone. The signals
have a last axis k over independent systems, along which the loops vectorise.

A kernel declares `cholesky_signals("chol", ...)`, adds `GUARDS` to its own, and calls
`solve(scope(s, "chol"), s.matrix, s.rhs, s.x)`.
"""

from collections.abc import Iterator
from fractions import Fraction
from functools import partial

from fixedpoint._engine.signal import Signal
from fixedpoint.arith import Format
from fixedpoint.language import (
    Signals,
    Value,
    Vector,
    conj,
    count,
    exponent,
    index,
    ldexp,
    sqrt,
    through,
)

GUARDS = {"pivot_floor": "a Cholesky pivot was raised to its floor"}

_NO_EXPONENT = -127


def cholesky_signals(
    name: str,
    size: int,
    matrix: str,
    rhs: str,
    *,
    systems: int = 1,
    floor: str = "0",
    bits: int = 16,
    t_range: int = 4,
    x_range: int | None = 8,
    least: int = -20,
) -> Iterator[Signal]:
    """The signals of a solve, named `name_...`.

    Args:
        name: The prefix of the signals' names.
        size: The number of equations.
        matrix: The name of the matrix, for the datapath table.
        rhs: The name of the right-hand side, for the datapath table.
        systems: The number of systems in one step.
        floor: The table's name for the smallest pivot that the matrix can have.
        bits: The default word length.
        t_range: Integer bits of C^-1 b, where the largest part of b is in 1/2..1.
        x_range: Integer bits of the scaled solution, or None without `backward`.
        least: No pivot of the scaled matrix is below 2^least.
    """

    def declared(base: str, format: object, meaning: str, equation: str, **kind: object) -> Signal:
        equation = equation.replace("$", f"{name}_")
        return Signal(f"{name}_{base}", "internal", str(format), meaning, equation, **kind)  # type: ignore[arg-type]

    unit, t = Format(1, bits - 1), Format(t_range, bits - t_range)
    real = partial(declared, shape=(size, systems))
    vector, power = partial(real, complex=True), partial(real, sized=False)
    triangle = partial(vector, shape=(size, size, systems))
    product = partial(declared, format="exact", meaning="products", complex=True)
    tiny, meaning = Fraction(2) ** least, "lowest scaled pivot"
    format = str(Format(least + 1, 1 - least, signed=False))
    yield Signal(
        f"{name}_least", "constant", format, meaning, f"2^{least}", value=tiny, sized=False
    )
    yield power("shift", "Q8.0", "row exponents", f"floor(-exponent(Re {matrix}[i,i]) / 2)")
    yield triangle("a", unit, "scaled matrix, j <= i", f"{matrix}[i,j] * 2^($shift[i] + $shift[j])")
    yield product("cc", equation="$c[i,m] * conj($c[j,m])")
    yield triangle("rest", unit, "a minus the earlier columns, j <= i", "$a[i,j] - sum($cc, m < j)")
    yield real("floor", unit, "lower limit on a pivot, scaled", f"{floor} * 4^$shift[j]")
    pivot = "max(Re $rest[j,j], $floor[j], $least)"
    yield power("gain", "Q8.0", "pivot exponents", f"floor(-exponent({pivot}) / 2)")
    yield real("pivot", f"UQ0.{bits}", "pivots, scaled into 1/4..1", f"{pivot} * 4^$gain[j]")
    yield real("root", f"UQ0.{bits}", "square roots of the pivots", "sqrt($pivot[j])")
    yield real("inverse", f"UQ2.{bits - 2}", "mantissas of 1 / C[j,j]", "1 / $root[j]")
    yield triangle("c", unit, "factor C, j < i", "$rest[i,j] * $inverse[j] * 2^$gain[j]")
    equation = f"max({_NO_EXPONENT}, exponent(v) + $shift[i] for each part v != 0 of {rhs}[i])"
    yield power("level", "Q8.0", "right-hand side's exponent", equation, shape=(systems,))
    equation = f"{rhs}[i] * 2^($shift[i] - $level)"
    yield vector("b", Format(2, bits - 2), "scaled right-hand side", equation)
    yield product("ct", equation="$c[i,m] * $t[m]")
    yield vector("b_rest", t, "b minus the earlier rows", "$b[i] - sum($ct, m < i)")
    yield vector("t", t, "solution of C t = b", "$b_rest[i] * $inverse[i] * 2^$gain[i]")
    if x_range is not None:
        x = Format(x_range, bits - x_range)
        yield product("cx", equation="conj($c[m,i]) * $x[m]")
        yield vector("t_rest", x, "t minus the later rows", "$t[i] - sum($cx, m > i)")
        yield vector("x", x, "solution of C^H x = t", "$t_rest[i] * $inverse[i] * 2^$gain[i]")


def solution_equation(name: str) -> str:
    """The equation of what `solve` assigns to x[i]."""
    return f"{name}_x[i] * 2^({name}_shift[i] + {name}_level)"


def solve(
    c: Signals, matrix: Vector, rhs: Vector, x: Vector, floor: Value = 0, power: Value = 0
) -> None:
    """Assign `x` so that `matrix @ x = rhs * 2**power`, reading only the lower triangle.

    For a single system, `matrix`, `rhs` and `x` may lack the last axis.
    """
    factorise(c, matrix, len(rhs), floor)
    forward(c, rhs, len(rhs))
    backward(c, c.t)
    for i in range(len(rhs)):
        for k in range(len(c.level)):
            column = x if x.ndim == 1 else x[:, k]
            column[i] = ldexp(c.x[i, k], c.shift[i, k] + c.level[k] + power)


def factorise(c: Signals, matrix: Vector, columns: Value, floor: Value) -> None:
    """Scale the matrix and factorise it. Columns from `columns` on get only their `rest`."""
    size, systems = len(matrix), len(c.level)
    for i in range(size):
        for k in range(systems):
            c.shift[i, k] = -exponent(_element(matrix[i, i], k).real) >> 1
        for j in range(i + 1):
            for k in range(systems):
                c.a[i, j, k] = ldexp(_element(matrix[i, j], k), c.shift[i, k] + c.shift[j, k])
    for j in range(size):
        for i in range(j, size):
            for k in range(systems):
                c.rest[i, j, k] = c.a[i, j, k] - sum(
                    through(c, "cc", c.c[i, m, k] * conj(c.c[j, m, k])) for m in range(j)
                )
        if j < columns:
            _invert_pivots(c, j, floor)
            for i in range(j + 1, size):
                for k in range(systems):
                    c.c[i, j, k] = _over_diagonal(c, c.rest[i, j, k], j, k)


def forward(c: Signals, rhs: Vector, columns: Value) -> None:
    """Scale the right-hand side and solve C t = b. Rows from `columns` on get only `b_rest`."""
    size, systems = len(rhs), len(c.level)
    for k in range(systems):
        c.level[k] = _NO_EXPONENT
    for i in range(size):
        for k in range(systems):
            largest = max(abs(_element(rhs[i], k).real), abs(_element(rhs[i], k).imag))
            level = exponent(largest) + index(c.shift[i, k]) if largest > 0 else _NO_EXPONENT
            c.level[k] = max(c.level[k], level)
    for i in range(size):
        for k in range(systems):
            c.b[i, k] = ldexp(_element(rhs[i], k), c.shift[i, k] - c.level[k])
        for k in range(systems):
            c.b_rest[i, k] = c.b[i, k] - sum(
                through(c, "ct", c.c[i, m, k] * c.t[m, k]) for m in range(i)
            )
        if i < columns:
            for k in range(systems):
                c.t[i, k] = _over_diagonal(c, c.b_rest[i, k], i, k)


def backward(c: Signals, t: Vector) -> None:
    """Solve C^H x = t."""
    size, systems = len(c.t), len(c.level)
    for i in range(size - 1, -1, -1):
        for k in range(systems):
            c.t_rest[i, k] = t[i, k] - sum(
                through(c, "cx", conj(c.c[m, i, k]) * c.x[m, k]) for m in range(i + 1, size)
            )
        for k in range(systems):
            c.x[i, k] = _over_diagonal(c, c.t_rest[i, k], i, k)


def _invert_pivots(c: Signals, j: Value, floor: Value) -> None:
    for k in range(len(c.level)):
        c.floor[j, k] = ldexp(floor, 2 * c.shift[j, k])
        pivot = max(c.rest[j, j, k].real, c.floor[j, k], c.least)
        if pivot > c.rest[j, j, k].real:
            count(c, "pivot_floor")
        c.gain[j, k] = -exponent(pivot) >> 1
        c.pivot[j, k] = ldexp(pivot, 2 * c.gain[j, k])
    for k in range(len(c.level)):
        c.root[j, k] = sqrt(c.pivot[j, k])
    for k in range(len(c.level)):
        c.inverse[j, k] = 1 / c.root[j, k]


def _over_diagonal(c: Signals, value: Value, j: Value, k: Value) -> Value:
    return ldexp(value * c.inverse[j, k], c.gain[j, k])


def _element(entry: Value, k: Value) -> Value:
    """An entry of system `k`, or of the only one."""
    return entry[k] if hasattr(entry, "ndim") else entry

"""Hermitian positive-definite systems, by Cholesky factorisation in place.

Arrays are complex, with a last axis over independent systems; `solve` takes a single one. The
fixed twin scales rows by powers of two, which would change nothing here.
"""

import numpy as np

from floatref._model.jit import step
from floatref._model.kernel import Array

#: The smallest pivot: as a fraction of its diagonal element, and absolute, for an element of 0.
_LEAST_SHARE, _LEAST = 2.0**-52, 2.0**-200


@step
def factorise(a: Array, columns: int, floor: float) -> int:
    """Overwrite the lower triangle of `a[i, j, k]` with C, where C C^H = a.

    The diagonal takes 1 / C[j, j], and columns from `columns` on take their Schur complement.
    Returns the number of pivots that were raised to `floor`.
    """
    size, _, systems = a.shape
    floored, inverse = 0, np.empty(systems)
    for j in range(size):
        for k in range(systems):
            inverse[k] = max(floor, _LEAST_SHARE * a[j, j, k].real, _LEAST)
        for i in range(j, size):
            for m in range(min(j, columns)):
                for k in range(systems):
                    a[i, j, k] -= a[i, m, k] * np.conj(a[j, m, k])
        if j < columns:
            for k in range(systems):
                floored += a[j, j, k].real < inverse[k]
                a[j, j, k] = inverse[k] = 1 / np.sqrt(max(a[j, j, k].real, inverse[k]))
            for i in range(j + 1, size):
                for k in range(systems):
                    a[i, j, k] *= inverse[k]
    return floored


@step
def forward(c: Array, b: Array, columns: int) -> None:
    """Overwrite `b[i, k]` with t, where C t = b. Rows from `columns` on take what remains of b."""
    size, systems = b.shape
    for i in range(size):
        for m in range(min(i, columns)):
            for k in range(systems):
                b[i, k] -= c[i, m, k] * b[m, k]
        if i < columns:
            for k in range(systems):
                b[i, k] *= c[i, i, k].real


@step
def backward(c: Array, t: Array) -> None:
    """Overwrite `t[i, k]` with x, where C^H x = t."""
    size, systems = t.shape
    for i in range(size - 1, -1, -1):
        for m in range(i + 1, size):
            for k in range(systems):
                t[i, k] -= np.conj(c[m, i, k]) * t[m, k]
        for k in range(systems):
            t[i, k] *= c[i, i, k].real


@step
def solve_each(a: Array, b: Array, floor: float) -> int:
    """Overwrite `b[i, k]` with the solutions, destroying `a`. Returns the floored pivots."""
    floored = factorise(a, len(a), floor)
    forward(a, b, len(a))
    backward(a, b)
    return floored


@step
def solve(matrix: Array, rhs: Array, x: Array, floor: float) -> int:
    """Set `x` so that `matrix @ x = rhs`, from the lower triangle. Returns the floored pivots."""
    size = len(rhs)
    for i in range(size):
        x[i] = rhs[i]
    return solve_each(matrix.copy().reshape(size, size, 1), x.reshape(size, 1), floor)

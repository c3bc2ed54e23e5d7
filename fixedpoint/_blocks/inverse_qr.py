"""The square-root form of the Riccati update: Givens rotations on L, where P = L^H L.

L spans half as many octaves as P, and no rounding can make L^H L indefinite. The rotations are
found from their tangents, so that only the tangent needs the range of a burst.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from fixedpoint._blocks.divider import divide, divider_signals, division
from fixedpoint._blocks.riccati import forgetting_constants, restart_if
from fixedpoint._engine.signal import Signal
from fixedpoint.arith import Format
from fixedpoint.language import Signals, Value, Vector, abs2, conj, count, sqrt, stored
from floatref.internals import DividerParams, Riccati

_BITS = 24


def inverse_qr_update(s: Signals, p: Any, u: Vector) -> None:
    """Like `riccati_update` without a weight, on the lower-triangular `s.L`."""
    if p.forgets:
        _choose_growth(s)
    s.gamma[0] = 1 + s.rate if p.forgets else 1
    for i in range(len(u)):
        s.a[i] = sum(stored(s.Lu[i], j, s.L[i, j] * u[j]) for j in range(i + 1))
        _find_rotation(s, p, i)
        _rotate(s, p, i)
    for i in range(len(u)):
        s.k[i] = s.gamma[len(u)] * conj(s.v[i])
    restart_if(s, False, s.L, s.L0)


def _choose_growth(s: Signals) -> None:
    size, limit = len(s.L), s.forgetting * s.P_max
    for j in range(size):
        s.diagonal[j] = sum(stored(s.LL[i], j, abs2(s.L[i, j])) for i in range(j, size))
    if max(s.diagonal[j] for j in range(size)) > limit:
        count(s, "P_hold")
    else:
        s.rate = s.growth


def _find_rotation(s: Signals, p: Any, i: Value) -> None:
    s.tangent[i] = s.gamma[i] * s.a[i]
    s.cosine2[i] = divide(s, p, 1, 1 + abs2(s.tangent[i]))
    s.cosine[i] = sqrt(s.cosine2[i])
    s.sine[i] = s.cosine[i] * s.tangent[i]
    s.gamma[i + 1] = s.cosine[i] * s.gamma[i]


def _rotate(s: Signals, p: Any, i: Value) -> None:
    cosine, sine = s.cosine[i], s.sine[i]
    for j in range(i + 1):
        s.turned[i, j] = cosine * s.L[i, j] - sine * s.v[j]
        s.v[j] = cosine * s.v[j] + conj(sine) * s.L[i, j]
        s.L[i, j] = s.turned[i, j] + s.rate * s.turned[i, j] if p.forgets else s.turned[i, j]


def inverse_qr_signals(
    p: DividerParams, constants: Riccati, size: int, *, complex: bool, energy: float, u: str = "u"
) -> Iterator[Signal]:
    """The signals of `inverse_qr_update`. `riccati_signals` explains the arguments."""
    forgetting, P0, P_max = constants
    forgets = forgetting < 1
    highest, L0, gamma0 = P_max if forgets else P0, math.sqrt(P0), 1 / math.sqrt(forgetting)
    real = partial(Signal, shape=(size,))
    vector = partial(real, complex=complex)
    matrix = partial(vector, shape=(size, size))
    L = str(Format.holding(math.sqrt(highest), _BITS))
    a = str(Format.holding(math.sqrt(highest * energy), _BITS))
    tangent = str(Format.holding(max(gamma0 * math.sqrt(highest * energy), 16), _BITS - 2))
    gamma = str(Format.holding(gamma0, _BITS, signed=False))
    k = str(Format.holding(gamma0 * math.sqrt(highest) / 2, _BITS))

    yield Signal("L0", "constant", L, "diagonal of L after a reset", "sqrt(1 / delta)", value=L0)
    if forgets:
        yield from forgetting_constants(constants, gamma0 - 1, "1 / sqrt(forgetting) - 1")
        yield matrix("LL", "internal", "exact", "squares", "|L[i,j]|^2 for j <= i", complex=False)
        diagonal = str(Format.holding(2 * P_max, _BITS, signed=False))
        yield real("diagonal", "internal", diagonal, "diagonal of P", "sum over i of LL[i,j]")
        equation = "0 if any diagonal[j] > forgetting * P_max (a hold), else growth"
        yield Signal("rate", "internal", "exact", "relative growth of L in this step", equation)
    yield matrix("Lu", "internal", "exact", "products", f"L[i,j] * {u}[j] for j <= i")
    yield vector("a", "internal", a, "whitened regressor", "sum over j of Lu[i,j]")
    yield vector("tangent", "internal", tangent, "tangent of rotation i", "gamma[i] * a[i]")
    yield from divider_signals(p, "1 + |tangent[i]|^2")
    equation = division(p, "1", "1 + |tangent[i]|^2")
    yield real("cosine2", "internal", "UQ1.23", "squared cosine of rotation i", equation)
    yield real("cosine", "internal", "UQ1.23", "cosine of rotation i", "sqrt(cosine2[i])")
    yield vector("sine", "internal", "Q2.22", "sine of rotation i", "cosine[i] * tangent[i]")
    equation = f"[0] = {'1 + rate' if forgets else '1'}; [i+1] = cosine[i] * gamma[i]"
    yield real("gamma", "internal", gamma, "product of the cosines", equation, shape=(size + 1,))
    equation = "cosine[i] * L[i,j] - sine[i] * v[j] for j <= i"
    yield matrix("turned", "internal", L, "row i after its rotation", equation)
    equation = "from 0, for each row i: cosine[i] * v[j] + conj(sine[i]) * L[i,j] for j <= i"
    yield vector("v", "internal", L, "gain, not yet scaled", equation)
    equation = "turned[i,j] * (1 + rate)" if forgets else "turned[i,j]"
    equation += " for j <= i; then L0 I if lost"
    yield matrix("L", "state", L, "square root of P", equation, value=L0 * np.eye(size))
    yield vector("k", "internal", k, "gain", "gamma[taps] * conj(v[i]); then 0 if lost")
    equation = "1 if any new Re L[i,i] <= 0"
    yield Signal("lost", "internal", "UQ2.0", "whether L is reset", equation, sized=False)

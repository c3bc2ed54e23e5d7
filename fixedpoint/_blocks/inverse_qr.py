"""The square-root form of the Riccati update: Givens rotations on L, where P = L^H L.

L spans half as many octaves as P, and no rounding can make L^H L indefinite. The rotations are
found from their tangents, so that only the tangent needs the range of a burst.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from fixedpoint._blocks.block_exponent import (
    MANTISSA,
    exponent_signals,
    in_true_scale,
    renormalise,
    scaled_equation,
)
from fixedpoint._blocks.divider import divide, divider_signals, division
from fixedpoint._blocks.riccati import growth_constant, limit_constants, restart_if
from fixedpoint._engine.signal import Signal
from fixedpoint.arith import Format
from fixedpoint.language import Signals, Value, Vector, abs2, conj, count, sqrt, stored
from floatref.internals import Riccati

_BITS = 24


def inverse_qr_update(s: Signals, p: Any, u: Vector, z: Value = None, gain: bool = True) -> None:
    """Like `riccati_update` with the weight |z|^2, on the lower-triangular `s.L`.

    A kernel that solves for its weights needs no `gain`.
    """
    size = len(u)
    if p.forgets:
        _choose_growth(s, p)
    s.gamma[0] = 1 + s.rate if p.forgets else 1
    for i in range(size):
        total = sum(stored(s.Lu[i], j, s.L[i, j] * u[j]) for j in range(i + 1))
        s.a[i] = in_true_scale(s, p, total if z is None else z * total, root=True)
        _find_rotation(s, p, i)
        _rotate(s, p, i)
    if gain:
        for i in range(size):
            s.k[i] = in_true_scale(s, p, s.gamma[size] * conj(s.v[i]), root=True)
    restart_if(s, False, s.L, s.L0, s.k if gain else None)
    if p.P_exponent:
        largest = max(sum(abs2(s.L[i, j]) for i in range(j, size)) for j in range(size))
        renormalise(s, s.L, largest, root=True)


def _choose_growth(s: Signals, p: Any) -> None:
    size, limit = len(s.L), s.forgetting * s.P_max
    for j in range(size):
        total = sum(stored(s.LL[i], j, abs2(s.L[i, j])) for i in range(j, size))
        s.diagonal[j] = in_true_scale(s, p, total)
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
        turned = cosine * s.L[i, j] - sine * s.v[j]
        if p.P_rounding == "twice":
            turned = stored(s.turned[i], j, turned)
        s.v[j] = cosine * s.v[j] + conj(sine) * s.L[i, j]
        s.L[i, j] = turned + s.rate * turned if p.forgets else turned


def inverse_qr_signals(
    p: Any,
    size: int,
    *,
    complex: bool,
    energy: float,
    u: str = "u",
    z: str = "",
    gain: bool = True,
) -> Iterator[Signal]:
    """The signals of `inverse_qr_update`, for a regressor z u of up to `energy`.

    `u` and `z` name them in the equations; without `z` there is no weight.
    """
    constants: Riccati = p.riccati
    forgetting, P0, P_max = constants
    forgets, L0 = p.forgets, constants.first_diagonal(p, root=True)
    highest, gamma0 = P_max if forgets else P0, 1 / math.sqrt(forgetting)
    real = partial(Signal, shape=(size,))
    vector = partial(real, complex=complex)
    matrix = partial(vector, shape=(size, size))
    L = str(Format.holding(MANTISSA if p.P_exponent else math.sqrt(highest), _BITS))
    a = str(Format.holding(math.sqrt(highest * energy), _BITS))
    tangent = str(Format.holding(max(gamma0 * math.sqrt(highest * energy), 16), _BITS - 2))
    gamma = str(Format.holding(gamma0, _BITS, signed=False))
    k = str(Format.holding(gamma0 * math.sqrt(highest) / 2, _BITS))

    start = "sqrt(1 / delta)" if gain else "sqrt(delta)"
    start += " * 2^(-P0_shift / 2)" if p.P_exponent else ""
    yield Signal("L0", "constant", L, "diagonal of L after a reset", start, value=L0)
    if forgets:
        yield from limit_constants(constants)
        yield growth_constant(gamma0 - 1, "1 / sqrt(forgetting) - 1")
        yield matrix("LL", "internal", "exact", "squares", "|L[i,j]|^2 for j <= i", complex=False)
        diagonal = str(Format.holding(2 * P_max, _BITS, signed=False))
        equation = scaled_equation(p, "sum over i of LL[i,j]")
        yield real("diagonal", "internal", diagonal, "diagonal of P", equation)
        equation = "0 if any diagonal[j] > forgetting * P_max (a hold), else growth"
        yield Signal("rate", "internal", "exact", "relative growth of L in this step", equation)
    yield matrix("Lu", "internal", "exact", "products", f"L[i,j] * {u}[j] for j <= i")
    total = f"{z} * sum over j of Lu[i,j]" if z else "sum over j of Lu[i,j]"
    yield vector("a", "internal", a, "whitened regressor", scaled_equation(p, total, root=True))
    yield vector("tangent", "internal", tangent, "tangent of rotation i", "gamma[i] * a[i]")
    yield from divider_signals(p, "1 + |tangent[i]|^2")
    equation = division(p, "1", "1 + |tangent[i]|^2")
    yield real("cosine2", "internal", "UQ1.23", "squared cosine of rotation i", equation)
    yield real("cosine", "internal", "UQ1.23", "cosine of rotation i", "sqrt(cosine2[i])")
    yield vector("sine", "internal", "Q2.22", "sine of rotation i", "cosine[i] * tangent[i]")
    equation = f"[0] = {'1 + rate' if forgets else '1'}; [i+1] = cosine[i] * gamma[i]"
    yield real("gamma", "internal", gamma, "product of the cosines", equation, shape=(size + 1,))
    turned = "cosine[i] * L[i,j] - sine[i] * v[j]"
    if p.P_rounding == "twice":
        yield matrix("turned", "internal", L, "row i after its rotation", f"{turned} for j <= i")
    turned = "turned[i,j]" if p.P_rounding == "twice" else f"({turned})"
    equation = "from 0, for each row i: cosine[i] * v[j] + conj(sine[i]) * L[i,j] for j <= i"
    yield vector("v", "internal", L, "gain, not yet scaled", equation)
    equation = f"{turned} * (1 + rate)" if forgets else turned
    equation += " for j <= i; then L0 I if lost"
    equation += "; then L[i,j] * 2^-P_move" if p.P_exponent else ""
    yield matrix("L", "state", L, "square root of P", equation, value=L0 * np.eye(size))
    if gain:
        equation = scaled_equation(p, "gamma[taps] * conj(v[i])", root=True)
        yield vector("k", "internal", k, "gain", f"{equation}; then 0 if lost")
    equation = "1 if any new Re L[i,i] <= 0"
    yield Signal("lost", "internal", "UQ2.0", "whether L is reset", equation, sized=False)
    if p.P_exponent:
        yield from exponent_signals(constants, "max over j of (sum over i of |L[i,j]|^2)", True)

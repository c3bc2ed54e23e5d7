"""The Riccati update of an inverse correlation matrix P, shared by every RLS kernel."""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from fixedpoint._blocks.divider import divide, divider_signals, division
from fixedpoint._engine.signal import Signal
from fixedpoint.arith import Format
from fixedpoint.language import Complex, Signals, Value, Vector, conj, count, dot, stored
from floatref.internals import DividerParams, Riccati

GUARDS = {
    "P_hold": "forgetting would have taken the diagonal of P above P_max, so it was skipped",
    "P_reset": "P was no longer positive definite, so it was reset to P0 I",
}


def riccati_update(s: Signals, p: Any, u: Vector, c: Value = None) -> None:
    """Turn P = R^-1 into (lam R + c u u^H)^-1, and leave the gain c P u in `s.k`.

    `p` has the fields of `DividerParams`, and `forgets`: whether the factor is below 1. If it is,
    `s.lam` is the factor that was applied. `s.lost` is 1 if P was reset, and then k is 0.
    """
    for i in range(len(u)):
        s.Pu[i] = dot(s.P[i], u, s.Pu_terms[i])
    s.uPu = sum(stored(s.uPu_terms, i, (conj(u[i]) * s.Pu[i]).real) for i in range(len(u)))
    if p.forgets:
        _choose_forgetting(s)
    load = max(s.uPu, 0) if c is None else c * max(s.uPu, 0)
    s.den = (s.lam if p.forgets else 1) + load
    s.inv_den = divide(s, p, 1 if c is None else c, s.den, "den")
    for i in range(len(u)):
        s.k[i] = s.inv_den * s.Pu[i]
    _downdate(s, p)
    restart_if(s, s.uPu < 0, s.P, s.P0)


def restart_if(s: Signals, indefinite: Any, P: Vector, diagonal: Value) -> None:
    """Reset P and clear the gain, if `indefinite` or if P's diagonal is not all positive."""
    if indefinite or min(P[i, i].real for i in range(len(P))) <= 0:
        count(s, "P_reset")
        s.lost = 1
        for i in range(len(P)):
            for j in range(len(P)):
                P[i, j] = 0
            P[i, i] = diagonal
            s.k[i] = 0


def _choose_forgetting(s: Signals) -> None:
    """Skip forgetting if P would pass its limit: without excitation, P grows in every step."""
    limit = s.forgetting * s.P_max
    if max(s.P[i, i].real for i in range(len(s.P))) > limit:
        count(s, "P_hold")
        s.lam = 1
    else:
        s.lam = s.forgetting
        s.rate = s.growth


def _downdate(s: Signals, p: Any) -> None:
    """Update one triangle of P and mirror it. Two rounded triangles would drift, and P diverge."""
    size = len(s.P)
    for i in range(size):
        gain = s.k[i]
        for j in range(i + 1):
            s.dP[i, j] = _real_on_diagonal(gain * conj(s.Pu[j]), i, j)
            left = _real_on_diagonal(s.P[i, j], i, j) - s.dP[i, j]
            s.P[i, j] = left + s.rate * left if p.forgets else left
    for i in range(size):
        for j in range(i):
            s.P[j, i] = conj(s.P[i, j])


def _real_on_diagonal(value: Value, i: Value, j: Value) -> Value:
    return Complex(value.real, value.imag if j < i else 0) if isinstance(value, Complex) else value


def riccati_signals(
    p: DividerParams,
    constants: Riccati,
    size: int,
    *,
    complex: bool,
    energy: float,
    u: str = "u",
    c: str = "",
    c_max: float = 1.0,
) -> Iterator[Signal]:
    """The constants and signals of `riccati_update`, for a P of `size` rows.

    The default ranges hold a regressor of up to `energy` and a weight of up to `c_max`. `u` and
    `c` name them in the equations; without `c` there is no weight.
    """
    forgetting, P0, P_max = constants
    forgets = forgetting < 1
    highest = P_max if forgets else P0
    vector = partial(Signal, shape=(size,), complex=complex)
    matrix = partial(Signal, shape=(size, size), complex=complex)
    P = str(Format.holding(highest, 32))
    Pu = str(Format.holding(highest * math.sqrt(energy), 30))
    uPu = str(Format.holding(highest * energy, 30))
    den = str(Format.holding(1 + c_max * highest * energy, 30, signed=False))
    # Rounded down, 1/den takes too little from P rather than too much.
    inv_den = f"{Format.holding(c_max / forgetting, 28, signed=False)}:floor"
    k = str(Format.holding(math.sqrt(c_max * highest / forgetting) / 2, 28))

    yield Signal("P0", "constant", P, "diagonal of P after a reset", value=P0)
    if forgets:
        growth = 1 / Fraction(forgetting) - 1
        yield from forgetting_constants(constants, growth, "1 / forgetting - 1")
    yield matrix("Pu_terms", "internal", "exact", "products", f"P[i,j] * {u}[j]")
    yield vector("Pu", "internal", Pu, "P times the regressor", "sum over j of Pu_terms[i,j]")
    equation = f"Re(conj({u}[i]) * Pu[i])"
    yield vector("uPu_terms", "internal", "exact", "products", equation, complex=False)
    yield Signal("uPu", "internal", uPu, "u^H P u, for the regressor u", "sum(uPu_terms)")
    if forgets:
        equation = "1 if any P[i,i] > forgetting * P_max (a hold), else forgetting"
        yield Signal("lam", "internal", "exact", "forgetting factor in this step", equation)
        meaning = "relative growth of P in this step"
        yield Signal("rate", "internal", "exact", meaning, "0 in a hold, else growth")
    load = f"{c} * max(uPu, 0)" if c else "max(uPu, 0)"
    equation = f"{'lam' if forgets else 1} + {load}"
    yield Signal("den", "internal", den, "denominator of the gain", equation)
    yield from divider_signals(p, "den", "den")
    meaning = f"{c} times the reciprocal of den" if c else "reciprocal of den"
    yield Signal("inv_den", "internal", inv_den, meaning, division(p, c or "1", "den", "den"))
    yield vector("k", "internal", k, "gain", "inv_den * Pu[i]; then 0 if lost")
    equation = "k[i] * conj(Pu[j]) for j < i; its real part for j = i"
    yield matrix("dP", "internal", P, "decrease of P", equation)
    equation = "(P[i,j] - dP[i,j]) * (1 + rate)" if forgets else "P[i,j] - dP[i,j]"
    equation += " for j <= i; P[j,i] = conj(P[i,j]); then P0 I if lost"
    yield matrix("P", "state", P, "inverse correlation", equation, value=P0 * np.eye(size))
    equation = "1 if uPu < 0 or any new P[i,i] <= 0"
    yield Signal("lost", "internal", "UQ2.0", "whether P is reset", equation, sized=False)


def forgetting_constants(
    constants: Riccati, growth: Fraction | float, equation: str
) -> Iterator[Signal]:
    """The constants of a forgetting factor below 1.

    `growth` leaves the 1 out of the factor 1 + growth, so that a short word holds it precisely.
    """
    forgetting, _, P_max = constants
    limit = str(Format.holding(P_max, 8, signed=False))
    rise = str(Format.holding(max(float(growth), 2**-13), 16, signed=False))
    yield Signal("P_max", "constant", limit, "highest P[i,i]", value=P_max)
    yield Signal("forgetting", "constant", "UQ1.19", "forgetting factor", value=forgetting)
    yield Signal("growth", "constant", rise, "relative growth per step", equation, value=growth)

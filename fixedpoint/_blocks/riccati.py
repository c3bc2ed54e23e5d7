"""The Riccati update of an inverse correlation matrix P, shared by every RLS kernel."""

import math
from collections.abc import Iterator
from fractions import Fraction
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
from fixedpoint._blocks.probe import probe, probe_signals
from fixedpoint._engine.signal import Signal
from fixedpoint.arith import Format
from fixedpoint.language import Complex, Signals, Value, Vector, conj, count, dot, scope, stored
from floatref.internals import Riccati

GUARDS = {
    "P_hold": "forgetting would have taken the diagonal of P above P_max, so it was skipped",
    "P_reset": "P was no longer positive definite, so it was reset to P0 I",
}


def riccati_update(s: Signals, p: Any, u: Vector, c: Value = None) -> None:
    """Turn P = R^-1 into (lam R + c u u^H)^-1, and leave the gain c P u in `s.k`.

    `p` has the fields of `DividerParams` and `UpdateParams`, and `forgets`: whether the factor is
    below 1. If it is, `s.lam` is the factor that was applied. `s.lost` is 1 if P was reset, and
    then k is 0.
    """
    if p.grows_first:
        _grow(s, p)
    for i in range(len(u)):
        s.Pu[i] = dot(s.P[i], u, s.Pu_terms[i])
    total = sum(stored(s.uPu_terms, i, (conj(u[i]) * s.Pu[i]).real) for i in range(len(u)))
    s.uPu = in_true_scale(s, p, total)
    if _grows_last(p):
        _choose_forgetting(s, p)
    load = max(s.uPu, 0) if c is None else c * max(s.uPu, 0)
    s.den = (s.lam if _grows_last(p) else 1) + load
    s.inv_den = divide(s, p, 1 if c is None else c, s.den, "den")
    for i in range(len(u)):
        s.k[i] = in_true_scale(s, p, s.inv_den * s.Pu[i])
    _downdate(s, p)
    restart_if(s, _indefinite(s, p), s.P, s.P0, s.k)
    if p.P_exponent:
        renormalise(s, s.P, _largest(s.P))


def restart_if(s: Signals, indefinite: Any, P: Vector, diagonal: Value, gain: Vector) -> None:
    """Reset P and clear any `gain`, if `indefinite` or if P's diagonal is not all positive."""
    if indefinite or min(P[i, i].real for i in range(len(P))) <= 0:
        count(s, "P_reset")
        s.lost = 1
        for i in range(len(P)):
            for j in range(len(P)):
                P[i, j] = 0
            P[i, i] = diagonal
            if gain is not None:
                gain[i] = 0


def _indefinite(s: Signals, p: Any) -> Any:
    if not p.probes:
        return s.uPu < 0
    probe(scope(s, "probe"), s.P, p.probe)
    return s.uPu < 0 or s.probe_form < 0


def _largest(P: Vector) -> Value:
    return max(P[i, i].real for i in range(len(P)))


def _grows_last(p: Any) -> bool:
    return bool(p.forgets and not p.grows_first)


def _choose_forgetting(s: Signals, p: Any) -> None:
    """Skip forgetting if P would pass its limit: without excitation, P grows in every step."""
    limit = s.forgetting * s.P_max
    if p.P_exponent:
        s.P_top = in_true_scale(s, p, _largest(s.P))
    if (s.P_top if p.P_exponent else _largest(s.P)) > limit:
        count(s, "P_hold")
        if _grows_last(p):
            s.lam = 1
    else:
        if _grows_last(p):
            s.lam = s.forgetting
        s.rate = s.inv_forgetting - 1 if p.grows_by_factor else s.growth


def _grow(s: Signals, p: Any) -> None:
    """Forget before P is used, so that the rest of the update is that for a factor of 1."""
    _choose_forgetting(s, p)
    for i in range(len(s.P)):
        for j in range(len(s.P)):
            s.P[i, j] = s.P[i, j] + s.rate * s.P[i, j]


def _downdate(s: Signals, p: Any) -> None:
    """Update one triangle of P and mirror it. Two rounded triangles would drift, and P diverge."""
    size = len(s.P)
    for i in range(size):
        gain = s.k[i]
        for j in range(i + 1):
            change = _real_on_diagonal(gain * conj(s.Pu[j]), i, j)
            if p.P_rounding == "twice":
                change = stored(s.dP[i], j, change)
            left = _real_on_diagonal(s.P[i, j], i, j) - change
            s.P[i, j] = left + s.rate * left if _grows_last(p) else left
    for i in range(size):
        for j in range(i):
            s.P[j, i] = conj(s.P[i, j])


def _real_on_diagonal(value: Value, i: Value, j: Value) -> Value:
    return Complex(value.real, value.imag if j < i else 0) if isinstance(value, Complex) else value


def riccati_signals(
    p: Any,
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
    constants: Riccati = p.riccati
    highest = constants.P_max if p.forgets else constants.P0
    vector = partial(Signal, shape=(size,), complex=complex)
    matrix = partial(Signal, shape=(size, size), complex=complex)
    # Mantissas waste no bits, so shorter words do, and an unrounded change of P fits in 64 bits.
    top, spared = (MANTISSA, 10) if p.P_exponent else (highest, 0)
    P, P0 = str(Format.holding(top, 32 - spared)), constants.first_diagonal(p, root=False)
    Pu = str(Format.holding(top * math.sqrt(energy), 30 - spared))
    uPu = str(Format.holding(highest * energy, 30))
    den = str(Format.holding(1 + c_max * highest * energy, 30, signed=False))
    # Rounded down, 1/den takes too little from P rather than too much.
    inv_den = f"{Format.holding(c_max / constants.forgetting, 28, signed=False)}:floor"
    k = str(Format.holding(math.sqrt(c_max * highest / constants.forgetting) / 2, 28 - spared))

    yield Signal("P0", "constant", P, "diagonal of P after a reset", value=P0)
    if p.forgets:
        yield from limit_constants(constants)
        yield _growth_constant(p)
    if p.grows_first:
        yield from _forgetting_signals(p)
    yield matrix("Pu_terms", "internal", "exact", "products", f"P[i,j] * {u}[j]")
    yield vector("Pu", "internal", Pu, "P times the regressor", "sum over j of Pu_terms[i,j]")
    equation = f"Re(conj({u}[i]) * Pu[i])"
    yield vector("uPu_terms", "internal", "exact", "products", equation, complex=False)
    equation = scaled_equation(p, "sum(uPu_terms)")
    yield Signal("uPu", "internal", uPu, "u^H P u, for the regressor u", equation)
    if _grows_last(p):
        yield from _forgetting_signals(p)
    load = f"{c} * max(uPu, 0)" if c else "max(uPu, 0)"
    equation = f"{'lam' if _grows_last(p) else 1} + {load}"
    yield Signal("den", "internal", den, "denominator of the gain", equation)
    yield from divider_signals(p, "den", "den")
    meaning = f"{c} times the reciprocal of den" if c else "reciprocal of den"
    yield Signal("inv_den", "internal", inv_den, meaning, division(p, c or "1", "den", "den"))
    equation = f"{scaled_equation(p, 'inv_den * Pu[i]')}; then 0 if lost"
    yield vector("k", "internal", k, "gain", equation)
    if p.P_rounding == "twice":
        equation = "k[i] * conj(Pu[j]) for j < i; its real part for j = i"
        yield matrix("dP", "internal", P, "decrease of P", equation)
    yield matrix("P", "state", P, "inverse correlation", _P_equation(p), value=P0 * np.eye(size))
    if p.probes:
        yield from probe_signals(p.probe, size, complex)
    equation = f"1 if uPu < 0{', probe_form < 0' if p.probes else ''} or any new P[i,i] <= 0"
    yield Signal("lost", "internal", "UQ2.0", "whether P is reset", equation, sized=False)
    if p.P_exponent:
        yield from exponent_signals(constants, "max Re P[i,i]")


def _P_equation(p: Any) -> str:
    left = "P[i,j] - " + ("dP[i,j]" if p.P_rounding == "twice" else "k[i] * conj(Pu[j])")
    equation = f"({left}) * (1 + rate)" if _grows_last(p) else left
    if p.grows_first:
        equation = f"before Pu_terms, P[i,j] * (1 + rate); then {equation}"
    equation += " for j <= i; P[j,i] = conj(P[i,j]); then P0 I if lost"
    return f"{equation}; then P[i,j] * 2^-P_move" if p.P_exponent else equation


def _forgetting_signals(p: Any) -> Iterator[Signal]:
    """The signals of `_choose_forgetting`."""
    largest = "any P[i,i]"
    if p.P_exponent:
        largest, format = "P_top", str(Format.holding(2 * p.riccati.P_max, 12, signed=False))
        equation = scaled_equation(p, "max Re P[i,i]")
        yield Signal("P_top", "internal", format, "largest true P[i,i]", equation)
    hold = f"if {largest} > forgetting * P_max (a hold)"
    if _grows_last(p):
        equation, hold = f"1 {hold}, else forgetting", "in a hold"
        yield Signal("lam", "internal", "exact", "forgetting factor in this step", equation)
    equation = f"0 {hold}, else {'inv_forgetting - 1' if p.grows_by_factor else 'growth'}"
    yield Signal("rate", "internal", "exact", "relative growth of P in this step", equation)


def _growth_constant(p: Any) -> Signal:
    factor = 1 / Fraction(p.riccati.forgetting)
    if not p.grows_by_factor:
        return growth_constant(factor - 1, "1 / forgetting - 1")
    format, meaning = str(Format.holding(float(factor), 24, signed=False)), "factor on P per step"
    return Signal("inv_forgetting", "constant", format, meaning, "1 / forgetting", value=factor)


def growth_constant(growth: Fraction | float, equation: str) -> Signal:
    """`growth` leaves the 1 out of the factor 1 + growth, so that a short word holds it well."""
    rise = str(Format.holding(max(float(growth), 2**-13), 16, signed=False))
    return Signal("growth", "constant", rise, "relative growth per step", equation, value=growth)


def limit_constants(constants: Riccati) -> Iterator[Signal]:
    """The constants of the test for a hold."""
    forgetting, _, P_max = constants
    limit = str(Format.holding(P_max, 8, signed=False))
    yield Signal("P_max", "constant", limit, "highest P[i,i]", value=P_max)
    yield Signal("forgetting", "constant", "UQ1.19", "forgetting factor", value=forgetting)

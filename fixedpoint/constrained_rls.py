"""The recursive least-squares blind filters, CCM-RLS and CMV-RLS."""

import math
from collections.abc import Iterator
from functools import partial
from typing import ClassVar

from fixedpoint._blocks import channel as _channel
from fixedpoint._blocks import cholesky as _cholesky
from fixedpoint._blocks import gate as _gate
from fixedpoint._blocks import riccati as _riccati
from fixedpoint._blocks.block_exponent import MANTISSA, in_true_scale
from fixedpoint._blocks.channel import PowerFormats, channel_signals, find_channel
from fixedpoint._blocks.cholesky import cholesky_signals, solution_equation, solve
from fixedpoint._blocks.constrained import (
    Constrained,
    column_sum,
    combine,
    complex_signal,
    constraint_signals,
    correlate,
    filter_symbol,
    hold,
    output_signals,
    port_signals,
    products,
    project,
    projection_signals,
    regressor_name,
)
from fixedpoint._blocks.gate import admitted, gate_signals
from fixedpoint._blocks.inverse_correlation import FORMS
from fixedpoint._blocks.scaled_solve import RANGE, scaled_solve, scaled_solve_signals
from fixedpoint._engine.signal import Signal
from fixedpoint.arith import Format
from fixedpoint.language import Signals, Value, Vector, conj, ldexp, scope, stored, vdot
from floatref.internals import CCMRLSParams, CMVRLSParams

_WEIGHTS = "Q5.15"


class CCMRLS(Constrained):
    """The code-constrained constant-modulus filter, by RLS: `process(r)` gives `z` and `h`."""

    Params = CCMRLSParams
    GUARDS: ClassVar = _riccati.GUARDS | _channel.GUARDS | _cholesky.GUARDS | _gate.GUARDS

    @staticmethod
    def step(s: Signals, p: CCMRLSParams) -> None:
        """Filter, then adapt."""
        filter_symbol(s, p.fed)
        if admitted(s, p, s.r):
            _adapt(s, p)
        else:
            hold(s, p)

    @staticmethod
    def declare(p: CCMRLSParams) -> Iterator[Signal]:
        """The signals. The ranges of Psi and of what is made from it follow that of P."""
        highest = MANTISSA if p.P_exponent else p.P_max if p.forgets else p.delta
        yield from port_signals(p)
        yield from constraint_signals(p)
        yield from output_signals(p.window, p.feedback, "Q5.11")
        yield from gate_signals(p, "r", p.window)
        yield from FORMS[p.form].update_signals(p)
        if p.constant_modulus:
            yield from _cross_signals(p)
        yield from _matrix_signals(p, highest)
        yield from channel_signals(p, p.taps, _power_formats(p, highest))
        yield from _optimum_signals(p)
        yield from projection_signals(p, _WEIGHTS)


class CMVRLS(CCMRLS):
    """The code-constrained minimum-variance filter, by RLS."""

    Params = CMVRLSParams


def _adapt(s: Signals, p: CCMRLSParams) -> None:
    """Update the statistics, find the channel, and solve for the weights."""
    u = s.u if p.fed else s.r
    FORMS[p.form].update(s, p, u)
    if p.constant_modulus:
        _accumulate(s, p, u)
    _constraint_matrices(s, p)
    find_channel(s, p)
    _optimum(s, p)
    project(s, p)


def _accumulate(s: Signals, p: CCMRLSParams, u: Vector) -> None:
    """Update `cross`, the literature's d. It is a sum as R is, so it is cleared when P is reset."""
    lost = FORMS[p.form].own(s).lost
    for m in range(len(u)):
        s.zu[m] = conj(s.z) * u[m]
        s.faded[m] = s.lam * s.cross[m] if p.forgets else s.cross[m]
        s.cross[m] = 0 if lost > 0 else s.faded[m] + s.zu[m]


def _constraint_matrices(s: Signals, p: CCMRLSParams) -> None:
    """Recompute Psi = P C and Gamma = C^T Psi. A recursion's errors would grow by 1/forgetting."""
    FORMS[p.form].find_psi(s)
    for k in range(len(s.S)):
        for j in range(k + 1):
            s.Gamma[k, j] = s.scale * correlate(s.S[k], s.Psi[j])


def _optimum(s: Signals, p: CCMRLSParams) -> None:
    """v = P cross - Psi x, where the multipliers x make it meet the constraint."""
    for k in range(len(s.h)):
        s.rhs[k] = (_reached(s, p, k) if p.constant_modulus else 0) - s.nu * s.h[k]
    if p.x_exponent:
        scaled_solve(scope(s, "chol"), s.Gamma, s.rhs, scope(s, "x"))
    else:
        solve(scope(s, "chol"), s.Gamma, s.rhs, s.x)
    combine(s.Psi, s.x_mantissa if p.x_exponent else s.x, s.Psi_x)
    if p.constant_modulus:
        FORMS[p.form].find_free(s, p)
    for m in range(len(s.v)):
        bound = column_sum(s.Psi_x, m)
        if p.x_exponent:
            bound = stored(s.bound, m, ldexp(bound, s.x_shift))
        s.v[m] = (s.free[m] if p.constant_modulus else 0) - bound


def _reached(s: Signals, p: CCMRLSParams, k: Value) -> Value:
    """Row k of C^T P cross."""
    total = vdot(s.Psi[k], s.cross, s.rhs_terms[k])
    if not p.P_exponent:
        return total
    return stored(s.reached, k, in_true_scale(FORMS[p.form].own(s), p, total))


def _signed(largest: float, bits: int) -> str:
    return str(Format.holding(largest, bits))


def _power_formats(p: CCMRLSParams, highest: float) -> PowerFormats:
    """Mantissas are always near `highest`, so the ranges must then follow the sizes too."""
    pull, paths = 2 * highest * (highest if p.squared else 4), 4
    if p.P_exponent:
        pull, paths = 2 * highest * (highest if p.squared else math.sqrt(p.chips)), p.paths
    return PowerFormats(_signed(highest, 26), _signed(pull, 32), _signed(paths * pull, 34))


def _cross_signals(p: CCMRLSParams) -> Iterator[Signal]:
    memory = min(1 / (1 - p.forgetting), 2**17) if p.forgets else 2**17
    yield products("zu", f"conj(z) * {regressor_name(p.fed)}[m]", p.taps)
    yield products("faded", "lam * cross[m]" if p.forgets else "cross[m]", p.taps)
    equation, format = (
        f"0 if {FORMS[p.form].prefix}lost, else faded[m] + zu[m]",
        _signed(8 * memory, 24),
    )
    yield complex_signal("cross", "state", format, "cross-correlation", equation, shape=(p.taps,))


def _matrix_signals(p: CCMRLSParams, highest: float) -> Iterator[Signal]:
    yield from FORMS[p.form].psi_signals(p, highest)
    equation = "scale * sum over m of S[l,m] * Psi[j,m] for j <= l"
    format, shape = _signed(2 * highest, 26), (p.paths, p.paths)
    yield complex_signal("Gamma", "internal", format, "C^T P C", equation, shape=shape)


def _optimum_signals(p: CCMRLSParams) -> Iterator[Signal]:
    paths, taps = (partial(complex_signal, shape=(n,)) for n in (p.paths, p.taps))
    total = "sum over l of Psi_x[l,m]"
    rhs, v = "- nu * h[l]", "- bound[m]" if p.x_exponent else f"- {total}"
    if p.constant_modulus:
        reached, v = "sum over m of rhs_terms[l,m]", f"free[m] {v}"
        yield products("rhs_terms", "conj(Psi[l,m]) * cross[m]", p.paths, p.taps)
        if p.P_exponent:
            equation, reached = f"({reached}) * 2^{FORMS[p.form].prefix}P_shift", "reached[l]"
            yield paths("reached", "internal", "Q7.15", "C^T P cross", equation)
        rhs = f"{reached} {rhs}"
    yield paths("rhs", "internal", "Q7.15", "constraint error of P cross", rhs)
    chol = partial(cholesky_signals, "chol", p.paths, "Gamma", "rhs", bits=22, t_range=8)
    if p.x_exponent:
        yield from scaled_solve_signals(chol(x_range=RANGE), p.paths, bits=22)
        yield products("Psi_x", "Psi[l,m] * x_mantissa[l]", p.paths, p.taps)
        yield taps("bound", "internal", "Q7.17", "Psi x", f"({total}) * 2^x_shift")
    else:
        yield from chol(x_range=13)
        x = "Q15.9" if p.P_exponent else "Q17.7"  # from mantissas, x is the same at any level
        yield paths("x", "internal", x, "solution of Gamma x = rhs", solution_equation("chol"))
        yield products("Psi_x", "Psi[l,m] * x[l]", p.paths, p.taps)
    if p.constant_modulus:
        yield from FORMS[p.form].free_signals(p)
    yield taps("v", "internal", _WEIGHTS, "optimal weights", v)

"""The recursive least-squares blind filters, CCM-RLS and CMV-RLS."""

from collections.abc import Iterator
from functools import partial
from typing import ClassVar

from fixedpoint._blocks import channel as _channel
from fixedpoint._blocks import cholesky as _cholesky
from fixedpoint._blocks import riccati as _riccati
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
    output_signals,
    port_signals,
    products,
    project,
    projection_signals,
    regressor_name,
)
from fixedpoint._blocks.riccati import riccati_signals, riccati_update
from fixedpoint._engine.signal import Signal
from fixedpoint.arith import Format
from fixedpoint.language import Signals, Vector, abs2, conj, dot, scope, vdot
from floatref.internals import CCMRLSParams, CMVRLSParams, DividerParams

_WEIGHTS = "Q5.15"


class CCMRLS(Constrained):
    """The code-constrained constant-modulus filter, by RLS: `process(r)` gives `z` and `h`."""

    Params = CCMRLSParams
    GUARDS: ClassVar = _riccati.GUARDS | _channel.GUARDS | _cholesky.GUARDS

    @staticmethod
    def step(s: Signals, p: CCMRLSParams) -> None:
        """Filter, update the statistics, find the channel, and solve for the weights."""
        u = filter_symbol(s, p.fed)
        if p.constant_modulus:
            s.c = abs2(s.z)
            riccati_update(s, p, u, s.c)
            _accumulate(s, p, u)
        else:
            riccati_update(s, p, u)
        _constraint_matrices(s)
        find_channel(s, p)
        _optimum(s, p)
        project(s, p)

    @staticmethod
    def declare(p: CCMRLSParams) -> Iterator[Signal]:
        """The signals. The ranges of Psi and of what is made from it follow that of P."""
        u, c = regressor_name(p.fed), "c" if p.constant_modulus else ""
        highest = p.P_max if p.forgets else p.delta
        yield from port_signals(p)
        yield from constraint_signals(p)
        yield from output_signals(p.window, p.feedback, "Q5.11")
        if p.constant_modulus:
            yield Signal("c", "internal", "UQ8.12", "weight of this symbol", "|z|^2")
        yield from riccati_signals(
            DividerParams(),
            p.riccati,
            p.taps,
            complex=True,
            energy=60,
            u=u,
            c=c,
            c_max=60 if c else 1,
        )
        if p.constant_modulus:
            yield from _cross_signals(p, u)
        yield from _matrix_signals(p, highest)
        Psi_h, largest = _signed(highest, 26), 2 * highest * (highest if p.squared else 4)
        formats = PowerFormats(Psi_h, _signed(largest, 32), _signed(4 * largest, 34))
        yield from channel_signals(p, p.taps, formats)
        yield from _optimum_signals(p)
        yield from projection_signals(p, _WEIGHTS)


class CMVRLS(CCMRLS):
    """The code-constrained minimum-variance filter, by RLS."""

    Params = CMVRLSParams


def _accumulate(s: Signals, p: CCMRLSParams, u: Vector) -> None:
    """Update `cross`, the literature's d. It is a sum as R is, so it is cleared when P is reset."""
    for m in range(len(u)):
        s.zu[m] = conj(s.z) * u[m]
        s.faded[m] = s.lam * s.cross[m] if p.forgets else s.cross[m]
        s.cross[m] = 0 if s.lost > 0 else s.faded[m] + s.zu[m]


def _constraint_matrices(s: Signals) -> None:
    """Recompute Psi = P C and Gamma = C^T Psi. A recursion's errors would grow by 1/forgetting."""
    for k in range(len(s.S)):
        for m in range(len(s.P)):
            s.Psi[k, m] = s.scale * correlate(s.S[k], s.P[m])
    for k in range(len(s.S)):
        for j in range(k + 1):
            s.Gamma[k, j] = s.scale * correlate(s.S[k], s.Psi[j])


def _optimum(s: Signals, p: CCMRLSParams) -> None:
    """v = P cross - Psi x, where the multipliers x make it meet the constraint."""
    for k in range(len(s.h)):
        reached = vdot(s.Psi[k], s.cross, s.rhs_terms[k]) if p.constant_modulus else 0
        s.rhs[k] = reached - s.nu * s.h[k]
    solve(scope(s, "chol"), s.Gamma, s.rhs, s.x)
    combine(s.Psi, s.x, s.Psi_x)
    if p.constant_modulus:
        for m in range(len(s.v)):
            s.free[m] = dot(s.P[m], s.cross, s.free_terms[m])
    for m in range(len(s.v)):
        s.v[m] = (s.free[m] if p.constant_modulus else 0) - column_sum(s.Psi_x, m)


def _signed(largest: float, bits: int) -> str:
    return str(Format.holding(largest, bits))


def _cross_signals(p: CCMRLSParams, u: str) -> Iterator[Signal]:
    memory = min(1 / (1 - p.forgetting), 2**17) if p.forgets else 2**17
    yield products("zu", f"conj(z) * {u}[m]", p.taps)
    yield products("faded", "lam * cross[m]" if p.forgets else "cross[m]", p.taps)
    equation, format = "0 if lost, else faded[m] + zu[m]", _signed(8 * memory, 24)
    yield complex_signal("cross", "state", format, "cross-correlation", equation, shape=(p.taps,))


def _matrix_signals(p: CCMRLSParams, highest: float) -> Iterator[Signal]:
    equation, shape = "scale * sum over n of S[l,n] * P[m,n]", (p.paths, p.taps)
    yield complex_signal("Psi", "internal", _signed(highest, 26), "P C", equation, shape=shape)
    equation = "scale * sum over m of S[l,m] * Psi[j,m] for j <= l"
    format, shape = _signed(2 * highest, 26), (p.paths, p.paths)
    yield complex_signal("Gamma", "internal", format, "C^T P C", equation, shape=shape)


def _optimum_signals(p: CCMRLSParams) -> Iterator[Signal]:
    paths, taps = (partial(complex_signal, shape=(n,)) for n in (p.paths, p.taps))
    rhs, v = "- nu * h[l]", "- sum over l of Psi_x[l,m]"
    if p.constant_modulus:
        rhs, v = f"sum over m of rhs_terms[l,m] {rhs}", f"free[m] {v}"
        yield products("rhs_terms", "conj(Psi[l,m]) * cross[m]", p.paths, p.taps)
    yield paths("rhs", "internal", "Q7.15", "constraint error of P cross", rhs)
    yield from cholesky_signals("chol", p.paths, "Gamma", "rhs", bits=22, t_range=8, x_range=13)
    equation = solution_equation("chol")
    yield paths("x", "internal", "Q17.7", "solution of Gamma x = rhs", equation)
    yield products("Psi_x", "Psi[l,m] * x[l]", p.paths, p.taps)
    if p.constant_modulus:
        yield products("free_terms", "P[m,n] * cross[n]", p.taps, p.taps)
        yield taps("free", "internal", "Q7.17", "P cross", "sum over n of free_terms[m,n]")
    yield taps("v", "internal", _WEIGHTS, "optimal weights", v)

"""The stochastic-gradient blind filters, CCM-SG and CMV-SG."""

from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from typing import ClassVar

from fixedpoint._blocks import channel as _channel
from fixedpoint._blocks import gate as _gate
from fixedpoint._blocks.channel import PowerFormats, channel_signals, find_channel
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
    unsigned,
)
from fixedpoint._blocks.gate import admitted, gate_signals
from fixedpoint._engine.signal import Signal
from fixedpoint.language import Signals, abs2, conj, energy, sqrt, stored, vdot
from floatref.internals import EPSILON, EPSILON_H, CCMSGParams, CMVSGParams

_WEIGHTS = "Q3.15"


class CCMSG(Constrained):
    """The code-constrained constant-modulus filter, by gradient: `process(r)` gives `z` and `h`.

    >>> kernel = CCMSG(code="+-++", paths=1)
    >>> kernel.process(kernel.quantize("r", [[0.5, -0.5, 0.5, 0.5]])).z
    array([[4096,    0]])
    """

    Params = CCMSGParams
    GUARDS: ClassVar = _channel.GUARDS | _gate.GUARDS

    @staticmethod
    def step(s: Signals, p: CCMSGParams) -> None:
        """Filter, then adapt."""
        filter_symbol(s, p.fed)
        if admitted(s, p, s.r):
            _adapt(s, p)
        else:
            hold(s, p)

    @staticmethod
    def declare(p: CCMSGParams) -> Iterator[Signal]:
        """The signals."""
        yield from port_signals(p)
        yield from constraint_signals(p)
        yield from output_signals(p.window, p.feedback, "Q4.12")
        yield from gate_signals(p, "r", p.window)
        yield from _error_signals(p)
        if p.estimates:
            yield from _psi_signals(p)
        pull, trace = ("Q3.17", "UQ6.14") if p.squared else ("Q5.15", "Q8.12")
        yield from channel_signals(p, p.window, PowerFormats("Q2.16", pull, trace))
        yield from _descent_signals(p)
        yield from projection_signals(p, _WEIGHTS)


class CMVSG(CCMSG):
    """The code-constrained minimum-variance filter, by gradient."""

    Params = CMVSGParams


def _adapt(s: Signals, p: CCMSGParams) -> None:
    """Find the channel, take a gradient step, and project onto the constraint."""
    _measure_error(s, p)
    if p.estimates:
        _track_psi(s, p)
    find_channel(s, p)
    _descend(s, p)
    project(s, p)


def _measure_error(s: Signals, p: CCMSGParams) -> None:
    if not p.constant_modulus:
        s.e = s.z
    elif p.normalised:
        s.modulus = sqrt(abs2(s.z))
        if s.modulus > 0:
            s.unit = s.z / s.modulus
        s.e = s.z - s.unit
    else:
        s.excess = min(abs2(s.z) - 1, 1)
        s.e = s.z * s.excess


def _track_psi(s: Signals, p: CCMSGParams) -> None:
    """Update Psi by leaky NLMS. Its mean tends to a multiple of (R + c I)^-1 C, with c small."""
    s.r_energy = s.gate_energy if p.gated else energy(s.r, s.rr)
    s.rate = s.muh / (s.r_energy + s.epsilon_h)
    for k in range(len(s.Psi)):
        s.rPsi[k] = vdot(s.r, s.Psi[k], s.rPsi_terms[k])
        push = stored(s.push, k, s.rate * s.rPsi[k])
        for m in range(len(s.r)):
            s.back[k, m] = s.leak * (s.scale * s.S[k, m] - s.Psi[k, m])
            s.away[k, m] = s.r[m] * push
            s.Psi[k, m] = s.Psi[k, m] + s.back[k, m] - s.away[k, m]


def _descend(s: Signals, p: CCMSGParams) -> None:
    """The gradient step. If normalised, it uses only the part of r that the projection keeps."""
    if p.normalised:
        for k in range(len(s.Cr)):
            s.Cr[k] = s.scale * correlate(s.S[k], s.r)
        combine(s.D, s.Cr, s.D_Cr)
        for m in range(len(s.r)):
            s.r_free[m] = s.r[m] - column_sum(s.D_Cr, m)
        s.energy = energy(s.r_free, s.energy_terms)
        s.step = s.mu / (s.energy + s.epsilon)
    direction = s.r_free if p.normalised else s.r
    s.gain = (s.step if p.normalised else s.mu) * conj(s.e)
    for m in range(len(s.r)):
        s.dw[m] = s.gain * direction[m]
        s.v[m] = s.w[m] - s.dw[m]
    if p.fed:
        s.gain_f = s.muf * conj(s.e)
        for j in range(len(s.b)):
            s.v[len(s.r) + j] = s.w[len(s.r) + j] + s.gain_f * s.b[j]


def _epsilon(name: str, value: float) -> Signal:
    equation = f"2^-{Fraction(value).denominator.bit_length() - 1}"
    return Signal(
        name,
        "constant",
        unsigned(value, 2),
        "added to the energy",
        equation,
        value=value,
        sized=False,
    )


def _error_signals(p: CCMSGParams) -> Iterator[Signal]:
    error = partial(complex_signal, "e", "internal", meaning="error")
    if not p.constant_modulus:
        yield error("exact", equation="z")
    elif p.normalised:
        yield Signal("modulus", "internal", "UQ4.14", "magnitude of z", "sqrt(|z|^2)")
        equation = "z / modulus if modulus > 0, else 0"
        yield complex_signal("unit", "internal", "Q2.12", "nearest point of modulus 1", equation)
        yield error("Q4.12", equation="z - unit")
    else:
        yield Signal("excess", "internal", "Q2.14", "error in the modulus", "min(|z|^2 - 1, 1)")
        yield error("Q4.12", equation="z * excess")


def _psi_signals(p: CCMSGParams) -> Iterator[Signal]:
    taps, shape = partial(complex_signal, shape=(p.paths,)), (p.paths, p.window)
    leak = 1 - Fraction(p.beta)
    yield Signal("muh", "constant", unsigned(p.muh), "step size of Psi", value=p.muh)
    yield Signal(
        "leak", "constant", unsigned(float(leak), 12), "leak of Psi", "1 - beta", value=leak
    )
    yield _epsilon("epsilon_h", EPSILON_H)
    if not p.gated:
        yield products("rr", "|r[m]|^2", p.window, complex=False)
    equation = "gate_energy" if p.gated else "sum(rr)"
    yield Signal("r_energy", "internal", "UQ9.11", "energy of r", equation)
    yield Signal("rate", "internal", "UQ3.15", "normalised step", "muh / (r_energy + epsilon_h)")
    yield products("rPsi_terms", "conj(r[m]) * Psi[l,m]", *shape)
    yield taps("rPsi", "internal", "Q4.14", "r^H Psi", "sum over m of rPsi_terms[l,m]")
    yield taps("push", "internal", "Q2.16", "r^H Psi, times the step", "rate * rPsi[l]")
    yield products("back", "leak * (scale * S[l,m] - Psi[l,m])", *shape)
    yield products("away", "r[m] * push[l]", *shape)
    equation, meaning = "Psi[l,m] + back[l,m] - away[l,m]", "multiple of R^-1 C"
    yield complex_signal(
        "Psi", "state", "Q1.17", meaning, equation, shape=shape, value=p.constraint.C
    )


def _descent_signals(p: CCMSGParams) -> Iterator[Signal]:
    (mu, muf), chips = p.step_sizes, partial(complex_signal, shape=(p.window,))
    step, direction, gain = ("step", "r_free", "Q2.16") if p.normalised else ("mu", "r", "Q0.18")
    yield Signal("mu", "constant", unsigned(mu), "step size", value=mu)
    if p.normalised:
        yield _epsilon("epsilon", EPSILON)
        equation = "scale * sum over m of S[l,m] * r[m]"
        yield complex_signal("Cr", "internal", "Q5.13", "C^T r", equation, shape=(p.paths,))
        yield products("D_Cr", "D[l,m] * Cr[l]", p.paths, p.window)
        equation = "r[m] - sum over l of D_Cr[l,m]"
        yield chips("r_free", "internal", "Q4.12", "part of r orthogonal to C", equation)
        yield products("energy_terms", "|r_free[m]|^2", p.window, complex=False)
        yield Signal("energy", "internal", "UQ9.11", "energy of r_free", "sum(energy_terms)")
        yield Signal("step", "internal", "UQ2.18", "normalised step", "mu / (energy + epsilon)")
    yield complex_signal("gain", "internal", gain, "scaled error", f"{step} * conj(e)")
    yield products("dw", f"gain * {direction}[m]", p.window)
    equation = "w[m] - dw[m]"
    if p.fed:
        share = Fraction(muf) / p.feedback
        yield Signal(
            "muf",
            "constant",
            unsigned(muf),
            "step size of a feedback tap",
            "muf / feedback",
            value=share,
        )
        yield complex_signal("gain_f", "internal", "Q1.17", "scaled error", "muf * conj(e)")
        equation += f"; w[m] + gain_f * b[m - {p.window}] for m >= {p.window}"
    yield complex_signal(
        "v", "internal", _WEIGHTS, "weights before the projection", equation, shape=(p.taps,)
    )

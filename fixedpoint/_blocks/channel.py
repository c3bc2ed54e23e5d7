"""The channel of a blind constrained filter: known, or estimated by a power step."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from fixedpoint._blocks.constrained import (
    column_sum,
    combine,
    complex_signal,
    correlate,
    products,
    unsigned,
)
from fixedpoint._engine.signal import Signal
from fixedpoint.language import (
    Complex,
    Signals,
    Vector,
    abs2,
    conj,
    copy,
    count,
    energy,
    sign,
    sqrt,
    vdot,
)
from floatref.internals import ConstrainedParams, first_state

GUARDS = {"h_hold": "the new channel had a norm of 0, so the old one was kept"}

TAPS = "Q2.16"


class PowerFormats(NamedTuple):
    """The formats of the power step, which follow the range of Psi."""

    Psi_h: str
    pull: str
    trace: str


def find_channel(s: Signals, p: ConstrainedParams) -> None:
    """Set the unit-norm channel h."""
    if p.channel == "known":
        _normalise(s, s.g)
    else:
        if p.estimates:
            _power_step(s, p)
        moved = s.moved if p.estimates else s.h_old
        _find_phase(s, p, moved)
        for k in range(len(moved)):
            s.turned[k] = moved[k] * s.turn
        _normalise(s, s.turned)
    copy(s.h_old, s.h)


def _power_step(s: Signals, p: ConstrainedParams) -> None:
    """One power iteration on h, where Psi ~ R^-1 C.

    It moves h towards the eigenvector of C^T Psi, or of Psi^H Psi, with the smallest eigenvalue.
    The factor `scale` of C cancels between pull and trace.
    """
    paths = len(s.Psi)
    combine(s.Psi, s.h_old, s.Psi_h_terms)
    for m in range(len(s.Psi_h)):
        s.Psi_h[m] = column_sum(s.Psi_h_terms, m)
    if p.squared:
        for k in range(paths):
            s.pull[k] = vdot(s.Psi[k], s.Psi_h, s.pull_terms[k])
        s.trace = sum(energy(s.Psi[k], s.trace_terms[k]) for k in range(paths))
    else:
        for k in range(paths):
            s.pull[k] = correlate(s.S[k], s.Psi_h)
        s.trace = sum(correlate(s.S[k], s.Psi[k]).real for k in range(paths))
    for k in range(paths):
        if s.trace > 0:
            s.dh[k] = s.pull[k] / s.trace
        s.moved[k] = s.h_old[k] - s.dh[k]


def _find_phase(s: Signals, p: ConstrainedParams, moved: Vector) -> None:
    """Set `turn`, which corrects the phase of h. The power iteration cannot find the phase."""
    if p.phase == "blind":
        s.turn = Complex(1, s.loop * s.z.imag * sign(s.z.real))
    else:
        s.q = vdot(moved, s.g, s.q_terms) if p.phase == "ideal" else conj(moved[0]) * s.g[0]
        s.q_abs = sqrt(abs2(s.q))
        if s.q_abs > 0:
            s.turn = s.q / s.q_abs
        else:
            s.turn = 1


def _normalise(s: Signals, direction: Vector) -> None:
    s.norm = sqrt(energy(direction, s.norm_terms))
    if s.norm > 0:
        for k in range(len(direction)):
            s.h[k] = direction[k] / s.norm
    else:
        count(s, "h_hold")
        copy(s.h, s.h_old)


def channel_signals(p: ConstrainedParams, rows: int, formats: PowerFormats) -> Iterator[Signal]:
    """The signals of `find_channel`, for a Psi with `rows` entries for each path."""
    taps = partial(complex_signal, shape=(p.paths,))
    direction, moved = "g", "moved" if p.estimates else "h_old"
    if p.estimates:
        yield from _power_signals(p, rows, formats)
    if p.channel == "blind":
        direction = "turned"
        yield from _phase_signals(p, moved)
        yield taps("turned", "internal", TAPS, "h before normalising", f"{moved}[l] * turn")
    yield products("norm_terms", f"|{direction}[l]|^2", p.paths, complex=False)
    norm = "UQ2.16" if p.channel == "blind" else "UQ4.16"
    yield Signal("norm", "internal", norm, f"norm of {direction}", "sqrt(sum(norm_terms))")
    equation = f"{direction}[l] / norm if norm > 0, else h_old[l]"
    yield taps("h", "output", TAPS, "channel, of unit norm", equation)
    first = first_state(p)["h_old"]
    yield taps("h_old", "state", "exact", "h, delayed", "h[l]", value=first)


def _power_signals(p: ConstrainedParams, rows: int, formats: PowerFormats) -> Iterator[Signal]:
    taps = partial(complex_signal, shape=(p.paths,))
    yield products("Psi_h_terms", "Psi[l,m] * h_old[l]", p.paths, rows)
    equation = "sum over l of Psi_h_terms[l,m]"
    yield complex_signal("Psi_h", "internal", formats.Psi_h, "Psi h", equation, shape=(rows,))
    pull, trace = "sum over m of S[l,m] * Psi_h[m]", "sum over l, m of S[l,m] * Re Psi[l,m]"
    if p.squared:
        pull, trace = "sum over m of pull_terms[l,m]", "sum(trace_terms)"
        yield products("pull_terms", "conj(Psi[l,m]) * Psi_h[m]", p.paths, rows)
        yield products("trace_terms", "|Psi[l,m]|^2", p.paths, rows, complex=False)
    yield taps("pull", "internal", formats.pull, "the estimator's matrix times h", pull)
    yield Signal("trace", "internal", formats.trace, "trace of the estimator's matrix", trace)
    yield taps("dh", "internal", TAPS, "power step", "pull[l] / trace if trace > 0, else 0")
    yield taps("moved", "internal", TAPS, "h after the power step", "h_old[l] - dh[l]")


def _phase_signals(p: ConstrainedParams, moved: str) -> Iterator[Signal]:
    turn = "1 + j * loop * Im z * sgn(Re z)"
    if p.phase == "blind":
        yield Signal("loop", "constant", unsigned(p.loop, 12), "phase loop gain", value=p.loop)
    else:
        q, turn = f"conj({moved}[0]) * g[0]", "q / q_abs if q_abs > 0, else 1"
        if p.phase == "ideal":
            q = "sum(q_terms)"
            yield products("q_terms", f"conj({moved}[l]) * g[l]", p.paths)
        yield complex_signal("q", "internal", "Q4.20", "phase reference", q)
        yield Signal("q_abs", "internal", "UQ4.20", "magnitude of q", "sqrt(|q|^2)")
    yield complex_signal("turn", "internal", TAPS, "phase correction", turn)

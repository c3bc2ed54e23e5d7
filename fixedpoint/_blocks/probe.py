"""A search for a direction in which P is negative.

In a short word P can freeze with one slightly negative eigenvalue. Its diagonal and u^H P u stay
positive, yet the weights diverge along that direction. Gauss-Seidel sweeps on P v = 0 turn any
vector v towards it, and a negative v^H P v then proves the loss, so there is no false alarm.
"""

from collections.abc import Iterator
from functools import partial

from fixedpoint._engine.signal import Signal
from fixedpoint.language import Signals, Value, Vector, conj, exponent, ldexp


def probe(r: Signals, P: Vector, period: Value) -> None:
    """In one step of each `period`, improve `r.v`, and set `r.form` to v^H P v."""
    r.wait = r.wait + 1 if r.wait + 1 < period else 0
    if r.wait == 0:
        _rescale(r)
        _sweep(r, P)


def _rescale(r: Signals) -> None:
    """A sweep shrinks v while P is definite, so bring it back to full scale."""
    r.peak = max(max(abs(r.v[i].real), abs(r.v[i].imag)) for i in range(len(r.v)))
    for i in range(len(r.v)):
        if r.peak > 0:
            r.v[i] = ldexp(r.v[i], -exponent(r.peak))
        else:
            r.v[i] = 1


def _sweep(r: Signals, P: Vector) -> None:
    """The sums below the diagonal use the new v, so they serve the quadratic form too."""
    size, v = len(P), r.v
    for i in range(size):
        r.below[i] = sum(P[i, j] * v[j] for j in range(i))
        row = r.below[i] + sum(P[i, j] * v[j] for j in range(i, size))
        r.step[i] = ldexp(row, -exponent(P[i, i].real))
        v[i] = v[i] - r.step[i]
    r.form = sum((conj(v[i]) * (2 * r.below[i] + P[i, i].real * v[i])).real for i in range(size))


def probe_signals(period: int, size: int, complex: bool) -> Iterator[Signal]:
    """The signals of `probe`, named `probe_...`."""
    vector, counter = partial(Signal, shape=(size,), complex=complex), max(period.bit_length(), 2)
    equation, meaning = "probe_wait + 1 if that is < probe, else 0", "steps since the last probe"
    yield Signal("probe_wait", "state", f"UQ{counter}.0", meaning, equation, sized=False)
    equation = "largest magnitude of a part of probe_v"
    yield Signal("probe_peak", "internal", "exact", "scale of the probe", equation)
    equation = "sum over j < i of P[i,j] * probe_v[j]"
    yield vector("probe_below", "internal", "exact", "sum below the diagonal", equation)
    equation = "(sum over j of P[i,j] * probe_v[j]) * 2^-exponent(Re P[i,i])"
    yield vector("probe_step", "internal", "Q3.11", "Gauss-Seidel step", equation)
    equation = "(probe_v[i] * 2^-exponent(probe_peak), or 1 if probe_peak = 0) - probe_step[i]"
    yield vector("probe_v", "state", "Q3.11", "direction in which P is least", equation)
    equation = "sum over i of Re(conj(probe_v[i]) * (2 probe_below[i] + Re P[i,i] * probe_v[i]))"
    yield Signal("probe_form", "internal", "exact", "v^H P v, for the probe v", equation)

"""The datapath tables of `lms`, `nlms` and `gal`, transcribed."""

import math
from fractions import Fraction

from tests.oracles.exact import Table, Z, exponent, norm, sgn


def divide(q, name, numerator, divisor, prefix="inv"):
    if q.p.divider == "exact":
        return q.quotient(name, numerator, divisor)
    size = 2**q.p.table_bits
    shift = q(f"{prefix}_shift", exponent(divisor))
    mantissa = q(f"{prefix}_mantissa", divisor * Fraction(2) ** -shift)
    entry = sorted((0, math.floor(mantissa * 2 * size) - size, size - 1))[1]
    midpoint = (size + entry + Fraction(1, 2)) / (2 * size)
    estimate = q(f"{prefix}_estimate", q(f"{prefix}_table", 1 / midpoint))
    for _ in range(q.p.newton_steps):
        factor = q(f"{prefix}_factor", 2 - mantissa * estimate)
        estimate = q(f"{prefix}_estimate", estimate * factor)
    return q(name, numerator * estimate * Fraction(2) ** -shift)


def error(q, n, y):
    d = q.input("d", n)
    if q.p.training is not None and q.state("trained", 0) + n >= q.p.training:
        quadrature = q.p.complex and q.p.decision == "qpsk"
        d = Z(sgn(y.real), sgn(y.imag) if quadrature else 0)
    return q("e", d - y)


def adapt(q, w, regressor, step, energy, e):
    if q.p.iterations > 1:
        left, factor = q("q", 1 - step * energy), q("F", 1)
        for _ in range(q.p.iterations - 1):
            factor = q("F", 1 + left * factor)
        step = step * factor
    gain = q("gain", step * e.conjugate())
    return [q("w", wi + q("dw", gain * xi)) for wi, xi in zip(w, regressor, strict=True)]


def transversal(case):
    q = Table(case)
    taps, normalised = q.p.taps, hasattr(q.p, "epsilon")
    line, w, mu = q.state("line", [0] * taps), q.state("w", [0] * taps), q("mu", q.p.mu)
    for n in range(q.steps):
        line = ([q("line", x) for x in reversed(q.input("x", n))] + line)[:taps]
        y = q("y", sum(q("wx", wi.conjugate() * xi) for wi, xi in zip(w, line, strict=True)))
        e, step, energy = error(q, n, y), mu, None
        if normalised or q.p.iterations > 1:
            energy = q("energy", sum(q("xx", norm(x)) for x in line))
        if normalised:
            step = divide(q, "step", mu, energy + q("epsilon", q.p.epsilon))
        w = adapt(q, w, line, step, energy, e)
        q.record(y=y, e=e, w=w, line=line)
    return q.words()


def _clip(value, low, high):
    if isinstance(value, Z):
        return Z(_clip(value.real, low, high), _clip(value.imag, low, high))
    return min(max(value, low), high)


def gal(case):
    q = Table(case)
    taps, classical = q.p.taps, q.p.energy == "divide"
    names = ("mu", "eta", "fall_max", "T_min", "T_max", "k_max")
    mu, eta, fall_max, T_min, T_max, k_max = (q(name, getattr(q.p, name)) for name in names)
    k, B, w = q.state("k", [0] * (taps - 1)), q.state("B", [0] * taps), q.state("w", [0] * taps)
    T = q.state("T", [q.p.T0] * taps)
    W = q.state("power", [1 / q.p.T0] * taps) if classical else None
    for n in range(q.steps):
        for x in q.input("x", n):
            f, b = q("fwd", x), q("bwd", x)
            for i in range(taps):
                old, B[i] = B[i], q("B", b)
                ec = q("ec", eta * q("c", norm(f) + norm(old)))
                t = q("fall", min(ec * T[i], fall_max))
                if classical:
                    W[i] = q("power", (1 - eta) * W[i] + ec)
                    free = divide(q, "inverse", 1, W[i])
                else:
                    free = (1 + eta) * q("v", T[i] * (1 - t))
                T[i] = q("T", _clip(free, T_min, T_max))
                if i < taps - 1:
                    f_next = q("fwd", f + q("kB", k[i].conjugate() * old))
                    b = q("bwd", old + q("kf", k[i] * f))
                    slope = q("slope", f_next.conjugate() * old + b * f.conjugate())
                    dk = q("dk", q("rate", eta * T[i]) * slope) if t < fall_max else 0
                    k[i], f = q("k", _clip(k[i] - dk, -k_max, k_max)), f_next
        y = q("y", sum(q("wB", wi.conjugate() * bi) for wi, bi in zip(w, B, strict=True)))
        e = error(q, n, y)
        g = [q("g", T[i] * B[i] if q.p.ladder == "normalised" else B[i]) for i in range(taps)]
        energy = q("energy", sum(q("gB", (g[i].conjugate() * B[i]).real) for i in range(taps)))
        if mu * energy < 2:
            w = adapt(q, w, g, mu, energy, e)
        q.record(y=y, e=e, k=k, T=T, B=B, w=w)
    return q.words()

"""The datapath tables of `lms`, `nlms` and `gal`, transcribed."""

import math
from fractions import Fraction

from tests.oracles.exact import Table, Z, exponent, norm


def cmsis_reciprocal(q, divisor, prefix):
    word = q(f"{prefix}_divisor", divisor)
    shift = q(f"{prefix}_shift", exponent(word) if word else 64)
    mantissa = q(f"{prefix}_mantissa", 0 if word <= -1 else word * Fraction(2) ** -shift)
    low = Fraction(64 + math.floor(128 * mantissa) % 64, 128)
    mean = (1 / low + 1 / (low + Fraction(1, 128))) / 2
    seed = Fraction(round(Fraction(round(mean * 10**9), 10**9) * 2**30), 2**30)
    estimate = q(f"{prefix}_estimate", q(f"{prefix}_table", seed))
    two = q(f"{prefix}_two", 2 - Fraction(2) ** -100)
    for _ in range(2):
        factor = q(f"{prefix}_factor", two - q(f"{prefix}_product", mantissa * estimate))
        estimate = q(f"{prefix}_estimate", estimate * factor)
    return estimate * Fraction(2) ** -shift


def divide(q, name, numerator, divisor, prefix="inv"):
    if q.p.divider == "exact":
        return q.quotient(name, numerator, divisor)
    if q.p.divider == "cmsis":
        return q(name, numerator * cmsis_reciprocal(q, divisor, prefix))
    size = 2**q.p.table_bits
    shift = q(f"{prefix}_shift", exponent(divisor))
    mantissa = q(f"{prefix}_mantissa", divisor * Fraction(2) ** -shift)
    if q.p.divider == "normalised":
        reciprocal = q.quotient(f"{prefix}_reciprocal", 1, mantissa)
        return q(name, numerator * reciprocal * Fraction(2) ** -shift)
    entry = sorted((0, math.floor(mantissa * 2 * size) - size, size - 1))[1]
    midpoint = (size + entry + Fraction(1, 2)) / (2 * size)
    estimate = q(f"{prefix}_estimate", q(f"{prefix}_table", 1 / midpoint))
    for _ in range(q.p.newton_steps):
        factor = q(f"{prefix}_factor", 2 - mantissa * estimate)
        estimate = q(f"{prefix}_estimate", estimate * factor)
    return q(name, numerator * estimate * Fraction(2) ** -shift)


def adapting(q, n):
    return not q.p.control or q.input("adapt", n) != 0


def step_size(q, n):
    return q.input("mu", n) if q.p.control else q("mu", q.p.mu)


def error(q, n, y, name="e"):
    d = q.input("d", n) if q.p.d_port else None
    if d is None or (q.p.training is not None and q.state("trained", 0) + n >= q.p.training):
        levels = (3, 1, -1, -3) if q.p.decision == "16qam" else (1, -1)
        real, imag = (min(levels, key=lambda v: abs(v - part)) for part in (y.real, y.imag))
        d = Z(real, imag if q.p.complex and q.p.decision != "bpsk" else 0)
    return q(name, d - y)


def scaled_error(q, step, energy, e):
    if q.p.iterations > 1:
        left, factor = q("q", 1 - step * energy), q("F", 1)
        for _ in range(q.p.iterations - 1):
            factor = q("F", 1 + left * factor)
        step = step * factor
    return q("gain", step * e.conjugate())


def adapt(q, w, regressor, step, energy, e):
    gain = scaled_error(q, step, energy, e)
    return [q("w", wi + q("dw", gain * xi)) for wi, xi in zip(w, regressor, strict=True)]


def multiplied(q, name, a, b, conjugate=False):
    if not (q.p.complex and q.p.products == "separate"):
        return q(name, (a.conjugate() if conjugate else a) * b)
    rr, ri, ir, ii = (q(name, u * v).real for u in (a.real, a.imag) for v in (b.real, b.imag))
    return Z(rr + ii, ri - ir) if conjugate else Z(rr - ii, ri + ir)


def squared(q, x):
    if q.p.complex and q.p.products == "separate":
        return q("xx", x.real**2) + q("xx", x.imag**2)
    return q("xx", norm(x))


def transversal(case):
    q = Table(case)
    taps, normalised, lag = q.p.taps, hasattr(q.p, "epsilon"), q.p.delay * q.p.stride
    line, w = q.state("line", [0] * (taps + lag)), q.state("w", [0] * taps)
    gains = q.state("gains", [0] * q.p.delay) if lag else []
    sums = q.state("partial", [0] * (taps - 1)) if q.p.form == "transposed" and taps > 1 else []
    for n in range(q.steps):
        line = ([q("line", x) for x in reversed(q.input("x", n))] + line)[: taps + lag]
        for x in q.input("x", n) if sums else ():
            y, *sums = (
                multiplied(q, "wx", a, x, True) + b for a, b in zip(w, [*sums, 0], strict=True)
            )
            sums = [q("partial", each) for each in sums]
        if not sums:
            y = sum(multiplied(q, "wx", a, x, True) for a, x in zip(w, line, strict=False))
        mu = step_size(q, n)
        e, step, energy = error(q, n, y := q("y", y)), mu, None
        if normalised or q.p.iterations > 1:
            energy = q("energy", sum(squared(q, x) for x in line[:taps]))
        if normalised:
            step = divide(q, "step", mu, energy + q("epsilon", q.p.epsilon))
        gain = scaled_error(q, step, energy, e)
        if lag:
            *gains, gain = [q("gains", gain), *gains]
        if not adapting(q, n):
            q.record(y=y, e=e, w=w, line=line)
            continue
        if q.p.leakage:
            w = [a - q("shrink", q("leakage", q.p.leakage) * a) for a in w]
        w = [q("w", a + multiplied(q, "dw", gain, x)) for a, x in zip(w, line[lag:], strict=True)]
        q.record(y=y, e=e, w=w, line=line)
    return q.words()


def _clip(value, low, high):
    if isinstance(value, Z):
        return Z(_clip(value.real, low, high), _clip(value.imag, low, high))
    return min(max(value, low), high)


def gal(case):
    q = Table(case)
    taps, classical = q.p.taps, q.p.energy == "divide"
    names = ("eta", "fall_max", "T_min", "T_max", "k_max")
    eta, fall_max, T_min, T_max, k_max = (q(name, getattr(q.p, name)) for name in names)
    k, B, w = q.state("k", [0] * (taps - 1)), q.state("B", [0] * taps), q.state("w", [0] * taps)
    T = q.state("T", [q.p.T0] * taps)
    W = q.state("power", [1 / q.p.T0] * taps) if classical else None
    for n in range(q.steps):
        for x in q.input("x", n):
            f, b = q("fwd", x), q("bwd", x)
            for i in range(taps):
                old, B[i] = B[i], q("B", b)
                if not adapting(q, n):
                    if i < taps - 1:
                        b = q("bwd", old + q("kf", k[i] * f))
                        f = q("fwd", f + q("kB", k[i].conjugate() * old))
                    continue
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
        e, mu = error(q, n, y), step_size(q, n)
        g = [q("g", T[i] * B[i] if q.p.ladder == "normalised" else B[i]) for i in range(taps)]
        energy = q("energy", sum(q("gB", (g[i].conjugate() * B[i]).real) for i in range(taps)))
        if adapting(q, n) and mu * energy < 2:
            w = adapt(q, w, g, mu, energy, e)
        q.record(y=y, e=e, k=k, T=T, B=B, w=w)
    return q.words()

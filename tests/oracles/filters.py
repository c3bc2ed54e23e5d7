"""The datapath tables of `lms`, `nlms` and `gal`, transcribed."""

import math
from fractions import Fraction

from tests.oracles.echo_control import EchoControl
from tests.oracles.exact import Table, Z, exponent, norm
from tests.oracles.gate import gate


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


def record_last_error(q, e, step, energy, iterates=True):
    if q.p.last_error:
        e = q("e_last", e)
        for _ in range(q.p.iterations - 1 if iterates else 0):
            e = q("e_last", q("q", 1 - step * energy) * e)
        q.record(e_last=e)


def adapt(q, w, regressor, step, energy, e):
    gain = scaled_error(q, step, energy, e)
    return [q("w", wi + q("dw", gain * xi)) for wi, xi in zip(w, regressor, strict=True)]


def multiplied(q, name, a, b, conjugate=False):
    if not (q.p.complex and q.p.products == "separate"):
        return q(name, (a.conjugate() if conjugate else a) * b)
    rr, ri, ir, ii = (q(name, u * v).real for u in (a.real, a.imag) for v in (b.real, b.imag))
    return Z(rr + ii, ri - ir) if conjugate else Z(rr - ii, ri + ir)


def squared(q, x, name="xx"):
    if q.p.complex and q.p.products == "separate":
        return q(name, x.real**2) + q(name, x.imag**2)
    return q(name, norm(x))


def signs(q, value):
    real, imag = ((v > 0) - (v < 0) or q.p.sign_of_zero for v in (value.real, value.imag))
    return Z(real, imag) if q.p.complex else real


def filtered(q, w, line, sums, samples):
    """The exact output, and the new partial sums if the filter is transposed."""
    w = [q("coef", a) for a in w] if q.p.narrow_weights else w
    if not sums:
        terms, pairs = [multiplied(q, "wx", a, x, True) for a, x in zip(w, line, strict=False)], []
        while q.p.dual_mac and len(terms) > 1:
            pairs.append(q("pair", terms.pop() + terms.pop()))
        return sum(terms + pairs), sums
    for x in samples:
        y, *sums = (multiplied(q, "wx", a, x, True) + b for a, b in zip(w, [*sums, 0], strict=True))
        sums = [q("partial", each) for each in sums]
    return y, sums


def transversal(case):
    q = Table(case)
    p, taps, lag = q.p, q.p.taps, q.p.delay * q.p.stride
    normalised, last = hasattr(p, "epsilon"), p.order == "step-last"
    running = normalised and p.energy == "running"
    line = q.state("line", [0] * (taps + lag))
    w = q.state("w", [int(i == p.unit_tap) for i in range(taps)])
    energy = q.state("energy", 0) if running else None
    sums = q.state("partial", [0] * (taps - 1)) if p.form == "transposed" and taps > 1 else []
    queued = ["errors", *["sizes"] * (normalised or p.control)] if last else ["gains"]
    queues = {name: q.state(name, [0] * p.delay) for name in queued if lag}

    control = EchoControl(q)

    def delayed(name, value):
        if name in queues:
            *queues[name], value = [q(name, value), *queues[name]]
        return value

    for n in range(q.steps):
        samples = q.input("x", n)
        if running:
            entering = sum(squared(q, x) for x in samples[-taps:])
            leaving = sum(squared(q, x, "xx_old") for x in line[:taps][-p.stride :])
            energy = q("energy", energy + entering - leaving)
        line = ([q("line", x) for x in reversed(samples)] + line)[: taps + lag]
        total, sums = filtered(q, w, line, sums, samples)
        inner = q("acc" if p.wide_output else "y", total)
        y, e = q("y", inner) if p.wide_output else inner, error(q, n, inner)
        used = signs(q, e) if p.update in ("sign-error", "sign-sign") else e
        data = [signs(q, x) if p.update in ("sign-data", "sign-sign") else x for x in line[lag:]]
        step = step_size(q, n)
        if normalised and p.energy == "level":
            energy = control.levels["x"]
        elif not running and (normalised or p.iterations > 1):
            energy = q("energy", sum(squared(q, x) for x in line[:taps]))
        if normalised:
            epsilon = q("epsilon", p.epsilon)
            divisor = max(energy, epsilon) if p.divisor == "max" else energy + epsilon
        if p.order == "divide-last":
            gain = divide(q, "gain", q("mu_e", step * used.conjugate()), divisor)
        elif normalised:
            step = divide(q, "step", step, divisor)
        if p.order == "step-first":
            gain = scaled_error(q, step, energy, used)
        if last:
            step, used = delayed("sizes", step), delayed("errors", used)
            changes = [q("dw", step * multiplied(q, "ex", used.conjugate(), x)) for x in data]
        else:
            if p.gain_limit:
                limit = q("gain_limit", p.gain_limit)
                gain = q("limited", _clip(gain, -limit, limit))
            gain = delayed("gains", gain)
            changes = [multiplied(q, "dw", gain, x) for x in data]
        if control.allows_update() and adapting(q, n) and gate(q, line)[0]:
            if p.leakage:
                w = [a - q("shrink", q("leakage", p.leakage) * a) for a in w]
            w = [q("w", a + change) for a, change in zip(w, changes, strict=True)]
        control.finish(n, e)
        record_last_error(q, e, step, energy)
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
        if iterates := adapting(q, n) and mu * energy < 2:
            w = adapt(q, w, g, mu, energy, e)
        record_last_error(q, e, mu, energy, iterates)
        q.record(y=y, e=e, k=k, T=T, B=B, w=w)
    return q.words()

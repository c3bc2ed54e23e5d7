"""The tables of docs/reference/kernels/ibdfe.md, transcribed one bin at a time."""

import math
from fractions import Fraction
from functools import cache

from tests.oracles import cholesky, fft
from tests.oracles.exact import Table, Z, exponent, norm, sgn
from tests.oracles.fft import ONE, TWO, series


@cache
def tanh(x):
    growth = sum(series(int(2 * x * ONE)))
    return Fraction(growth - ONE, growth + ONE)


def transform(q, x, halve, inverse):
    y, _ = fft.transform(q, "dft_", x, halve, inverse, 4 if q.p.radix == 2 else 2)
    return [q("dft_y", value) for value in y] if "dft_y" in q.names else y


def _by_bin(rows):
    return [list(column) for column in zip(*rows, strict=True)]


def _dot(q, product, left, right):
    return sum(q(product, a * b) for a, b in zip(left, right, strict=True))


def _conj(values):
    return [value.conjugate() for value in values]


def _noise_and_channels(q, n):
    """The floored alpha, and H[k][i][a]."""
    noise = q("noise", max(q.input("alpha", n), q("alpha_min", q.p.alpha_min)))
    return noise, _by_bin(_by_bin(user) for user in q.input("H", n))


def _scale(q, d, noise):
    return q("scale", min(max(1 - exponent(d + noise), 0), 1 - exponent(Fraction(q.p.alpha_min))))


def _feedforward(q, H, d, noise, user, scale):
    """F_mantissa and FH of one bin."""
    direct = q.p.solver == "direct"
    weights = [q.root("root", v) if direct or i != user else 1 for i, v in enumerate(d)]
    V = [[q("V", weight * h) for h in row] for weight, row in zip(weights, H, strict=True)]
    rows = [_conj(replica) for replica in _by_bin(V)] if direct else V
    R = [
        [q("R", _dot(q, "VV", left, _conj(rows[j])) + noise * (i == j)) for j in range(i + 1)]
        for i, left in enumerate(rows)
    ]
    rhs = _conj(H[user]) if direct else [int(i == user) for i in range(len(H))]
    x = cholesky.solve(q, "chol", R, [q("rhs", v) for v in rhs], noise / 2)
    if direct:
        F = [q("F_mantissa", v * TWO**-scale) for v in x]
    else:
        mix = [q("mix", v) for v in x]
        load = q("load", (d[user] + (1 - d[user]) * noise * mix[user].real) * 2**scale)
        boost = q.quotient("boost", 1, load)
        F = [q("F_mantissa", boost * _dot(q, "V_mix", _conj(v), mix)) for v in _by_bin(V)]
    return F, [q("FH", _dot(q, "FH_term", F, row)) for row in H]


def _coefficients(q, channels, d, noise, user, scale):
    F, FH = _by_bin(_feedforward(q, H, d, noise, user, scale) for H in channels)
    return F, FH, q("gamma_mantissa", sum(row[user].real for row in FH) / len(FH))


def solve(case):
    q = Table(case)
    user = q.p.user
    for n in range(q.steps):
        (noise, channels), rho = _noise_and_channels(q, n), q.input("rho", n)
        d = [q("d", max(1 - r * r, 0)) for r in rho]
        scale = _scale(q, d[user], noise)
        F, FH, gamma = _coefficients(q, channels, d, noise, user, scale)
        B = [
            [q("B", q("B_mantissa", rho[i] * (v - gamma * (i == user))) * 2**scale) for v in row]
            for i, row in enumerate(_by_bin(FH))
        ]
        F = [[q("F", v * 2**scale) for v in row] for row in _by_bin(F)]
        q.record(F=F, B=B, gamma=q("gamma", gamma * 2**scale), scale=scale)
    return q.words()


def _reciprocal(q, name, value):
    shift = q(f"{name}_shift", exponent(value))
    return q.quotient(f"{name}_inverse", 1, q(f"{name}_divisor", value * TWO**-shift)) * TWO**-shift


def _bordered(q, H, Y, A, d, noise, user, scale):
    """U and wq of one bin."""
    users = range(len(H))
    G = {(i, j): q("G", _dot(q, "HH", _conj(H[i]), H[j])) for i in users for j in range(i + 1)}
    G |= {(j, i): q("G", G[i, j].conjugate()) for i in users for j in range(i)}
    z = [q("z", _dot(q, "HY", _conj(row), Y)) for row in H]
    e = [q("e", z[i] - _dot(q, "GA", [G[i, j] for j in users], A)) for i in users]
    order, last = [*users[user + 1 :], *users[: user + 1]], len(H) - 1
    weight = {i: q("weight", 1 if i == user else q.root("root", d[i])) for i in users}
    R = [
        [q("R", weight[i] * weight[j] * G[i, j] + noise * (i == j != user)) for j in order]
        for i in order
    ]
    c = cholesky.eliminate(
        q, "chol", R, [q("rhs", weight[i] * e[i]) for i in order], last, noise / 2
    )
    gain = q("q", max(c["rest"][last, last].real, 0) * TWO ** (-2 * c["shift"][last]))
    m = q("m", c["b_rest"][last] * TWO ** (c["level"] - c["shift"][last]))
    w = _reciprocal(q, "w", d[user] * gain + noise) * TWO**-scale
    return q("U", w * m), q("wq", w * gain)


def _equalise(q, channels, Y, A, d, noise, user, scale):
    """U and gamma_mantissa."""
    if q.p.solver == "bordered":
        bins = zip(channels, Y, A, strict=True)
        U, wq = _by_bin(_bordered(q, *each, d, noise, user, scale) for each in bins)
        return U, q("gamma_mantissa", sum(wq) / len(wq))
    F, FH, gamma = _coefficients(q, channels, d, noise, user, scale)
    bins = zip(F, Y, FH, A, strict=True)
    return [q("U", _dot(q, "FY", f, y) - _dot(q, "FHA", fh, a)) for f, y, fh, a in bins], gamma


def _trust(q, slope, value):
    per_unit = 2**q.p.tanh_bits // 4

    def look_up(part):
        entry = min(max(math.floor(per_unit * slope * abs(part)), 0), 4 * per_unit)
        return q(
            "tanh", 1 if entry == 4 * per_unit else tanh(Fraction(2 * entry + 1, 2 * per_unit))
        )

    return q("trust", Z(look_up(value.real), look_up(value.imag)))


def _stage(q, channels, Y, noise, user, fed, A, d):
    """x and rho; the user's entries of fed, A and d are updated."""
    M = len(Y)
    halve = [1 - n % 2 for n in range(int(math.log2(M)))]
    scale = _scale(q, d[user], noise)
    U, gamma = _equalise(q, channels, Y, _by_bin(A), d, noise, user, scale)
    unit = _reciprocal(q, "unit", gamma)
    change = transform(q, [q("change", unit * u) for u in U], [1 - h for h in halve], True)
    x = [q("x", a + b) for a, b in zip(fed[user], change, strict=True)]
    doubt = q("caution", q.p.caution) * (q("spread", unit * TWO**-scale) - d[user])
    slope = q.quotient("slope", 1, max(doubt, Fraction(1, 64)))
    trust = [_trust(q, slope, v) for v in x]
    rho = q("rho", sum(t.real + t.imag for t in trust) / (2 * M))
    if q.p.feedback != "off":
        soft = q.p.feedback == "soft"
        sizes = zip(trust if soft else [Z(rho, rho)] * M, x, strict=True)
        fed[user] = [q("fed", Z(t.real * sgn(v.real), t.imag * sgn(v.imag))) for t, v in sizes]
        power = q("fed_power", sum(map(norm, fed[user])) / (2 * M)) if soft else rho * rho
        d[user] = q("d", max(1 - power, 0))
        A[user] = [q("A", v) for v in transform(q, fed[user], halve, False)]
    return x, rho


def detect(case):
    q = Table(case)
    users, silence = range(q.p.users), [Z(0, 0)] * q.p.symbols
    for n in range(q.steps):
        (noise, channels), Y = _noise_and_channels(q, n), _by_bin(q.input("Y", n))
        held = [silence for _ in users], [silence for _ in users], [q("d", 1) for _ in users]
        passes = [
            _by_bin(_stage(q, channels, Y, noise, user, *held) for user in users)
            for _ in range(q.p.iterations)
        ]
        q.record(x=[x for x, _ in passes], rho=[rho for _, rho in passes])
    return q.words()

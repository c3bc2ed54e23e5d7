"""The datapath tables of `rls`, transcribed."""

import math
from fractions import Fraction

from tests.oracles.exact import Table, norm
from tests.oracles.filters import adapting, divide, error


def identity(size, diagonal):
    return [[diagonal if i == j else 0 for j in range(size)] for i in range(size)]


def restarted(q, name, size, diagonal):
    return [[q(name, value) for value in row] for row in identity(size, diagonal)], [0] * size


def highest_diagonal(p):
    if p.P_max is not None:
        return p.P_max
    needed, power = max(1 / p.delta, 1) * min(p.forgetting**-p.taps, 2**20), 1
    while power <= needed:
        power *= 2
    return Fraction(15, 8) * power


def forgets_now(q, diagonal):
    return max(diagonal) <= q("forgetting", q.p.forgetting) * q("P_max", highest_diagonal(q.p))


def riccati(q, P, u, forgetting):
    """The new P, and the gain."""
    size, lam, rate = len(u), 1, 0
    Pu = [q("Pu", sum(q("Pu_terms", a * b) for a, b in zip(row, u, strict=True))) for row in P]
    uPu = q("uPu", sum(q("uPu_terms", (u[i].conjugate() * Pu[i]).real) for i in range(size)))
    if forgetting < 1:
        if forgets_now(q, [P[i][i].real for i in range(size)]):
            lam, rate = q("forgetting", forgetting), q("growth", 1 / Fraction(forgetting) - 1)
            rate = q("rate", rate)
        lam = q("lam", lam)
    inverse = divide(q, "inv_den", 1, q("den", lam + max(uPu, 0)), "den")
    k, new = [q("k", inverse * value) for value in Pu], identity(size, 0)
    for i in range(size):
        for j in range(i):
            new[i][j] = q("P", (P[i][j] - q("dP", k[i] * Pu[j].conjugate())) * (1 + rate))
            new[j][i] = q("P", new[i][j].conjugate())
        new[i][i] = q("P", (P[i][i].real - q("dP", (k[i] * Pu[i].conjugate()).real)) * (1 + rate))
    if uPu < 0 or min(new[i][i].real for i in range(size)) <= 0:
        return restarted(q, "P", size, q("P0", 1 / q.p.delta))
    return new, k


def inverse_qr(q, L, u, forgetting):
    """The new L, and the gain."""
    size, rate = len(u), 0
    if forgetting < 1:
        sums = [sum(q("LL", norm(L[i][j])) for i in range(j, size)) for j in range(size)]
        if forgets_now(q, [q("diagonal", total) for total in sums]):
            rate = q("rate", q("growth", 1 / math.sqrt(forgetting) - 1))
    gamma, v, L = q("gamma", 1 + rate), [0] * size, [list(row) for row in L]
    for i, row in enumerate(L):
        tangent = q("tangent", gamma * q("a", sum(q("Lu", row[j] * u[j]) for j in range(i + 1))))
        cosine = q.root("cosine", divide(q, "cosine2", 1, 1 + norm(tangent)))
        sine, gamma = q("sine", cosine * tangent), q("gamma", cosine * gamma)
        for j in range(i + 1):
            turned = q("turned", cosine * row[j] - sine * v[j])
            v[j] = q("v", cosine * v[j] + sine.conjugate() * row[j])
            row[j] = q("L", turned * (1 + rate))
    if min(L[i][i].real for i in range(size)) <= 0:
        return restarted(q, "L", size, q("L0", math.sqrt(1 / q.p.delta)))
    return L, [q("k", gamma * value.conjugate()) for value in v]


def rls(case):
    q = Table(case)
    taps, start = q.p.taps, 1 / q.p.delta
    name, update, start = (
        ("L", inverse_qr, math.sqrt(start)) if q.p.form == "qr" else ("P", riccati, start)
    )
    line, w = q.state("line", [0] * taps), q.state("w", [0] * taps)
    matrix = q.state(name, identity(taps, start))
    for n in range(q.steps):
        line = ([q("line", x) for x in reversed(q.input("x", n))] + line)[:taps]
        y = q("y", sum(q("wx", wi.conjugate() * xi) for wi, xi in zip(w, line, strict=True)))
        e = error(q, n, y)
        k = [0] * taps
        if adapting(q, n):
            matrix, k = update(q, matrix, line, q.p.forgetting)
            w = [q("w", wi + q("dw", ki * e.conjugate())) for wi, ki in zip(w, k, strict=True)]
        q.record(y=y, e=e, k=k, w=w, **{name: matrix})
    return q.words()

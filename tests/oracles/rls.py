"""The datapath tables of `rls`, transcribed. The other RLS kernels use the rows of P and L too."""

import math
from fractions import Fraction

from tests.oracles.exact import Table, exponent, norm
from tests.oracles.filters import adapting, divide, error
from tests.oracles.gate import gate

TWO = Fraction(2)


def identity(size, diagonal):
    return [[diagonal if i == j else 0 for j in range(size)] for i in range(size)]


def highest_diagonal(p):
    if p.P_max is not None:
        return p.P_max
    needed, power = max(1 / p.delta, 1) * min(p.forgetting**-p.taps, 2**20), 1
    while power <= needed:
        power *= 2
    return Fraction(15, 8) * power


class Prefixed:
    """A table in which every name begins with a prefix."""

    def __init__(self, q, prefix):
        self.p, self._q, self._prefix = q.p, q, prefix

    def __call__(self, name, value):
        return self._q(self._prefix + name, value)

    def __getattr__(self, method):
        return lambda name, *rest: getattr(self._q, method)(self._prefix + name, *rest)


class Matrix:
    """What both forms share. `rows` is the register, and `lost` whether the last step reset it."""

    def __init__(self, q, size, P0, P_max=None, forgetting=1):
        self.q, self.size, self.P_max, self.forgetting = q, size, P_max, forgetting
        self.headroom, self.first_shift = Fraction(math.ceil(33 / forgetting), 32), 0
        if q.p.P_exponent:
            power = exponent(Fraction(P0) * self.headroom)
            self.first_shift = self.DEGREE * math.ceil(power / self.DEGREE)
        self.start = self.from_p(P0 / 2**self.first_shift)
        self.rows = q.state(self.NAME, identity(size, self.start))
        self.shift = q.state("P_shift", self.first_shift) if q.p.P_exponent else 0

    def forgets_now(self, diagonal):
        return diagonal <= self.q("forgetting", self.forgetting) * self.q("P_max", self.P_max)

    def finish(self, indefinite):
        """Reset the matrix if it is lost, and move its exponent."""
        q, name = self.q, self.NAME
        self.lost = indefinite or any(row[i].real <= 0 for i, row in enumerate(self.rows))
        if self.lost:
            fresh = identity(self.size, q(f"{name}0", self.start))
            self.rows = [[q(name, value) for value in row] for row in fresh]
        if q.p.P_exponent:
            excess = exponent(self.largest() * q("headroom", self.headroom))
            move = q("P_move", math.ceil(excess / self.DEGREE))
            if move:
                self.rows = [[q(name, value * TWO**-move) for value in row] for row in self.rows]
            old = q("P0_shift", self.first_shift) if self.lost else self.shift
            self.shift = q("P_shift", old + self.DEGREE * move)


class Riccati(Matrix):
    NAME, DEGREE, from_p = "P", 1, staticmethod(float)

    def __init__(self, q, size, *constants):
        super().__init__(q, size, *constants)
        self.growth = getattr(q.p, "P_growth", "added")
        if q.p.probe:
            self.wait, self.v = q.state("probe_wait", 0), q.state("probe_v", [0] * size)

    def largest(self):
        return max(row[i].real for i, row in enumerate(self.rows))

    def factors(self):
        """The forgetting factor of this step, and the rate."""
        q, top = self.q, self.largest()
        if self.forgetting == 1:
            return 1, 0
        if not self.forgets_now(q("P_top", top * TWO**self.shift) if q.p.P_exponent else top):
            return 1, 0
        inverse = 1 / Fraction(self.forgetting)
        added = self.growth == "added"
        rate = q("growth", inverse - 1) if added else q("inv_forgetting", inverse) - 1
        return q("forgetting", self.forgetting), q("rate", rate)

    def update(self, u, c=1):
        """Gives the gain."""
        q, P, scale, (lam, rate) = self.q, self.rows, TWO**self.shift, self.factors()
        if self.forgetting < 1 and self.growth == "factor-first":
            P, lam, rate = [[q("P", value * (1 + rate)) for value in row] for row in P], 1, 0
        elif self.forgetting < 1:
            lam = q("lam", lam)
        Pu = [q("Pu", sum(q("Pu_terms", a * b) for a, b in zip(row, u, strict=True))) for row in P]
        terms = (q("uPu_terms", (a.conjugate() * b).real) for a, b in zip(u, Pu, strict=True))
        uPu = q("uPu", sum(terms) * scale)
        inverse = divide(q, "inv_den", c, q("den", lam + c * max(uPu, 0)), "den")
        k, new = [q("k", inverse * value * scale) for value in Pu], identity(self.size, 0)

        def dP(value):
            return q("dP", value) if q.p.P_rounding == "twice" else value

        for i in range(self.size):
            for j in range(i):
                new[i][j] = q("P", (P[i][j] - dP(k[i] * Pu[j].conjugate())) * (1 + rate))
                new[j][i] = q("P", new[i][j].conjugate())
            new[i][i] = q("P", (P[i][i].real - dP((k[i] * Pu[i].conjugate()).real)) * (1 + rate))
        self.rows, self.lam = new, lam
        self.finish(min(uPu, self.probed() if q.p.probe else 0) < 0)
        return [0] * self.size if self.lost else k

    def probed(self):
        """`probe_form`, which is 0 in a step without a sweep."""
        q, P, form = self.q, self.rows, 0
        self.wait = q("probe_wait", self.wait + 1 if self.wait + 1 < q.p.probe else 0)
        if self.wait:
            return 0
        peak = q("probe_peak", max(abs(part) for x in self.v for part in (x.real, x.imag)))
        self.v = v = [q("probe_v", x * TWO ** -exponent(peak) if peak else 1) for x in self.v]
        for i, row in enumerate(P):
            products = [a * b for a, b in zip(row, v, strict=True)]
            below, pivot = q("probe_below", sum(products[:i])), row[i].real
            step = q("probe_step", (below + sum(products[i:])) * TWO ** -exponent(pivot))
            v[i] = q("probe_v", v[i] - step)
            form += (v[i].conjugate() * (2 * below + pivot * v[i])).real
        return q("probe_form", form)


class Root(Matrix):
    NAME, DEGREE, from_p = "L", 2, staticmethod(math.sqrt)

    def columns(self):
        return [[row[j] for row in self.rows[j:]] for j in range(self.size)]

    def largest(self):
        return max(sum(map(norm, column)) for column in self.columns())

    def update(self, u, z=1, gain=True):
        """Gives the gain, if the table has one."""
        q, scale, self.rate = self.q, TWO ** (self.shift // 2), 0
        if self.forgetting < 1:
            sums = (sum(q("LL", norm(value)) for value in column) for column in self.columns())
            if self.forgets_now(max(q("diagonal", total * TWO**self.shift) for total in sums)):
                self.rate = q("rate", q("growth", 1 / math.sqrt(self.forgetting) - 1))
        gamma, v = q("gamma", 1 + self.rate), [0] * self.size
        self.rows = [list(row) for row in self.rows]
        for i, row in enumerate(self.rows):
            a = q("a", z * sum(q("Lu", row[j] * u[j]) for j in range(i + 1)) * scale)
            tangent = q("tangent", gamma * a)
            cosine = q.root("cosine", divide(q, "cosine2", 1, 1 + norm(tangent)))
            sine, gamma = q("sine", cosine * tangent), q("gamma", cosine * gamma)
            for j in range(i + 1):
                turned = cosine * row[j] - sine * v[j]
                turned = q("turned", turned) if q.p.P_rounding == "twice" else turned
                v[j] = q("v", cosine * v[j] + sine.conjugate() * row[j])
                row[j] = q("L", turned * (1 + self.rate))
        self.finish(False)
        if gain:
            return [0 if self.lost else q("k", gamma * x.conjugate() * scale) for x in v]
        return None


def rls(case):
    q = Table(case)
    taps, form = q.p.taps, Root if q.p.form == "qr" else Riccati
    line, w = q.state("line", [0] * taps), q.state("w", [0] * taps)
    matrix = form(q, taps, 1 / q.p.delta, highest_diagonal(q.p), q.p.forgetting)
    for n in range(q.steps):
        line = ([q("line", x) for x in reversed(q.input("x", n))] + line)[:taps]
        y = q("y", sum(q("wx", wi.conjugate() * xi) for wi, xi in zip(w, line, strict=True)))
        e = error(q, n, y)
        k = [0] * taps
        if adapting(q, n) and gate(q, line)[0]:
            k = matrix.update(line)
            w = [q("w", wi + q("dw", ki * e.conjugate())) for wi, ki in zip(w, k, strict=True)]
        q.record(y=y, e=e, k=k, w=w, **{form.NAME: matrix.rows})
        if q.p.P_exponent:
            q.record(P_shift=matrix.shift)
        if q.p.probe and form is Riccati:
            q.record(probe_v=matrix.v)
    return q.words()

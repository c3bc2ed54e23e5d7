"""The datapath tables of the blind filters and of the cancellation kernels, transcribed."""

from decimal import Context
from fractions import Fraction

from tests.oracles.cholesky import solve, solve_with_exponent
from tests.oracles.exact import Table, Z, norm, sgn
from tests.oracles.gate import gate
from tests.oracles.rls import TWO, Prefixed, Riccati, Root


def signs(code, paths):
    chips = [1 if chip == "+" else -1 for chip in code]
    return [[0] * delay + chips + [0] * (paths - 1 - delay) for delay in range(paths)]


def inner(a, b):
    return sum(x * y for x, y in zip(a, b, strict=False))


def true_constants(code, paths):
    """S, scale and D, the last two as their nearest floats."""
    S, root = signs(code, paths), Fraction(Context(prec=60).sqrt(len(code)))
    rows = [[Fraction(inner(a, b)) for b in S] + a for a in S]
    for i in range(paths):
        rows[i] = [value / rows[i][i] for value in rows[i]]
        for j in set(range(paths)) - {i}:
            rows[j] = [a - rows[j][i] * b for a, b in zip(rows[j], rows[i], strict=True)]
    return S, float(1 / root), [[float(root * value) for value in row[paths:]] for row in rows]


def vdot(q, name, a, b):
    return sum(q(name, x.conjugate() * y) for x, y in zip(a, b, strict=True))


def energy(q, name, values):
    return sum(q(name, norm(value)) for value in values)


def mix(q, name, rows, amounts):
    """For each m, the sum over l of rows[l][m] * amounts[l]."""
    columns = zip(*rows, strict=True)
    return [sum(q(name, a * b) for a, b in zip(amounts, c, strict=True)) for c in columns]


def output(q, n, w):
    u = q.input("r", n)
    if q.p.feedback:
        u = [q("u", value) for value in u + [-b for b in q.input("b", n)]]
    return u, q("z", vdot(q, "wu", w, u))


class Filter:
    """What the four filters share. A subclass gives `statistics` and `free_weights`."""

    def __init__(self, case):
        self.q = q = Table(case)
        self.p = p = q.p
        self.ccm = "CCM" in case.design.kernel.__name__
        self.estimates = p.channel == "blind" and p.paths > 1
        self.S, self.true_scale, D = true_constants(p.code, p.paths)
        self.scale, self.nu = q("scale", self.true_scale), q("nu", p.nu)
        self.D = [[q("D", value) for value in row] for row in D]
        self.h_old = q.state("h_old", [1] + [0] * (p.paths - 1))
        self.w = q.state("w", [p.nu * value for value in D[0]] + [0] * p.feedback)

    def words(self):
        q = self.q
        for n in range(q.steps):
            u, z = output(q, n, self.w)
            if self.p.weights:
                q.record(w_used=[q("w_used", value) for value in self.w])
            is_open, self.gate_energy = gate(q, q.input("r", n))
            if is_open:
                h, v = self.adapt(n, u, z)
            else:
                h, v = [q("h", tap) for tap in self.h_old], [0] * len(self.w)
            q.record(z=z, h=h, w=self.w, v=v, **self.logged(is_open))
        return q.words()

    def logged(self, adapted):
        return {}

    def adapt(self, n, u, z):
        q = self.q
        self.statistics(u, z)
        h = self.channel(n, z)
        self.h_old = [q("h_old", tap) for tap in h]
        v = self.free_weights(n, z, h)
        pairs = zip(self.S, h, strict=True)
        miss = [q("miss", self.scale * inner(row, v) - self.nu * tap) for row, tap in pairs]
        back = mix(q, "D_miss", self.D, miss) + [0] * self.p.feedback
        self.w = [q("w", a - b) for a, b in zip(v, back, strict=True)]
        return h, v

    def channel(self, n, z):
        q = self.q
        if self.p.channel == "known":
            direction = q.input("g", n)
        else:
            moved = self.power_step() if self.estimates else self.h_old
            turn = self.turn(n, z, moved)
            direction = [q("turned", tap * turn) for tap in moved]
        length = q.root("norm", energy(q, "norm_terms", direction))
        if length > 0:
            return [q.quotient("h", tap, length) for tap in direction]
        return [q("h", tap) for tap in self.h_old]

    def power_step(self):
        q, Psi = self.q, self.Psi
        Psi_h = [q("Psi_h", total) for total in mix(q, "Psi_h_terms", Psi, self.h_old)]
        if self.p.power == 2:
            pull = [vdot(q, "pull_terms", row, Psi_h) for row in Psi]
            trace = sum(energy(q, "trace_terms", row) for row in Psi)
        else:
            pull = [inner(row, Psi_h) for row in self.S]
            trace = sum(inner(a, b).real for a, b in zip(self.S, Psi, strict=True))
        trace = q("trace", trace)
        steps = [q.quotient("dh", q("pull", value), trace) if trace > 0 else 0 for value in pull]
        return [q("moved", a - b) for a, b in zip(self.h_old, steps, strict=True)]

    def turn(self, n, z, moved):
        q = self.q
        if self.p.phase == "blind":
            return q("turn", Z(1, q("loop", self.p.loop) * z.imag * sgn(z.real)))
        g = q.input("g", n)
        ideal = self.p.phase == "ideal"
        reference = q("q", vdot(q, "q_terms", moved, g) if ideal else moved[0].conjugate() * g[0])
        size = q.root("q_abs", norm(reference))
        return q.quotient("turn", reference, size) if size > 0 else q("turn", 1)


class Gradient(Filter):
    def __init__(self, case):
        super().__init__(case)
        if self.estimates:
            self.Psi = self.q.state("Psi", [[self.true_scale * s for s in row] for row in self.S])

    def statistics(self, u, z):
        pass

    def channel(self, n, z):
        if self.estimates:
            self.track(self.q.input("r", n))
        return super().channel(n, z)

    def track(self, r):
        q = self.q
        total = energy(q, "rr", r) if self.gate_energy is None else self.gate_energy
        divisor = q("r_energy", total) + q("epsilon_h", Fraction(1, 2**20))
        rate = q.quotient("rate", q("muh", self.p.muh), divisor)
        leak = q("leak", 1 - Fraction(self.p.beta))
        for row, chips in zip(self.Psi, self.S, strict=True):
            push = q("push", rate * q("rPsi", vdot(q, "rPsi_terms", r, row)))
            for m, old in enumerate(row):
                back = q("back", leak * (self.scale * chips[m] - old))
                row[m] = q("Psi", old + back - q("away", r[m] * push))

    def error(self, z):
        q = self.q
        if not self.ccm:
            return q("e", z)
        if self.p.step == "plain":
            return q("e", z * q("excess", min(norm(z) - 1, 1)))
        modulus = q.root("modulus", norm(z))
        return q("e", z - (q.quotient("unit", z, modulus) if modulus > 0 else 0))

    def free_weights(self, n, z, h):
        q, p = self.q, self.p
        e, r, step = self.error(z), q.input("r", n), q("mu", p.mu)
        if p.step == "normalised":
            within = mix(q, "D_Cr", self.D, [q("Cr", self.scale * inner(s, r)) for s in self.S])
            r = [q("r_free", a - b) for a, b in zip(r, within, strict=True)]
            divisor = q("energy", energy(q, "energy_terms", r)) + q("epsilon", Fraction(1, 2**10))
            step = q.quotient("step", step, divisor)
        gain = q("gain", step * e.conjugate())
        changes = [-q("dw", gain * chip) for chip in r]
        if p.feedback:
            gain = q("gain_f", q("muf", Fraction(p.muf) / p.feedback) * e.conjugate())
            changes += [gain * b for b in q.input("b", n)]
        return [q("v", a + b) for a, b in zip(self.w, changes, strict=True)]


class LeastSquares(Filter):
    def __init__(self, case):
        super().__init__(case)
        p, self.root, self.taps = self.p, self.p.form == "qr", range(len(self.w))
        form, table = (Root, Prefixed(self.q, "qr_")) if self.root else (Riccati, self.q)
        self.matrix = form(table, len(self.w), p.delta, p.P_max, p.forgetting)
        if self.ccm:
            self.cross = self.q.state("cross", [0] * len(self.w))

    def logged(self, adapted):
        Psi = self.Psi if adapted else [[0] * len(self.w) for _ in self.S]
        return {"qr_L" if self.root else "P": self.matrix.rows, "Psi": Psi}

    def statistics(self, u, z):
        q, matrix = self.q, self.matrix
        if self.root:
            matrix.update(u, z if self.ccm else 1, gain=False)
            LC = [[q("LC", self.scale * inner(s, row)) for row in matrix.rows] for s in self.S]
            self.Psi = [[q("Psi", a) for a in self.adjoint("Psi_terms", row)] for row in LC]
        else:
            matrix.update(u, q("c", norm(z)) if self.ccm else 1)
            self.Psi = [[q("Psi", self.scale * inner(s, r)) for r in matrix.rows] for s in self.S]
        for m in self.taps if self.ccm else ():
            total = q("faded", self.lam() * self.cross[m]) + q("zu", z.conjugate() * u[m])
            self.cross[m] = q("cross", 0 if matrix.lost else total)

    def lam(self):
        if not self.root:
            return self.matrix.lam
        if self.p.forgetting == 1:
            return 1
        forgetting = self.q("qr_forgetting", self.p.forgetting)
        return self.q("lam", forgetting if self.matrix.rate > 0 else 1)

    def adjoint(self, terms, vector):
        """L^H times a vector."""
        return [vdot(self.q, terms, c, vector[m:]) for m, c in enumerate(self.matrix.columns())]

    def free(self):
        q, rows, scale = self.q, self.matrix.rows, TWO**self.matrix.shift

        def times_cross(terms, row):
            return scale * sum(q(terms, a * b) for a, b in zip(row, self.cross, strict=False))

        if not self.root:
            return [q("free", times_cross("free_terms", row)) for row in rows]
        Ld = [q("Ld", times_cross("Ld_terms", row[: i + 1])) for i, row in enumerate(rows)]
        return [q("free", total) for total in self.adjoint("free_terms", Ld)]

    def free_weights(self, n, z, h):
        q = self.q
        Gamma = [[q("Gamma", self.scale * inner(s, row)) for row in self.Psi] for s in self.S]
        reached = [vdot(q, "rhs_terms", row, self.cross) if self.ccm else 0 for row in self.Psi]
        if self.ccm and self.p.P_exponent:
            reached = [q("reached", value * TWO**self.matrix.shift) for value in reached]
        rhs = [q("rhs", a - self.nu * tap) for a, tap in zip(reached, h, strict=True)]
        if self.p.x_exponent:
            x, shift = solve_with_exponent(q, Gamma, rhs)
            bound = [q("bound", total * TWO**shift) for total in mix(q, "Psi_x", self.Psi, x)]
        else:
            x = [q("x", value) for value in solve(q, "chol", Gamma, rhs)]
            bound = mix(q, "Psi_x", self.Psi, x)
        free = self.free() if self.ccm else [0] * len(self.w)
        return [q("v", a - b) for a, b in zip(free, bound, strict=True)]


def gradient(case):
    return Gradient(case).words()


def least_squares(case):
    return LeastSquares(case).words()


def amplitude(case):
    q = Table(case)
    S, scale, _ = true_constants(q.p.code, q.p.paths)
    A, signature = q.state("A", 0), q.state("signature", [scale * s for s in S[0]])
    for n in range(q.steps):
        q.record(s_used=[q("s_used", value) for value in signature], A_used=q("A_used", A))
        pairs = zip(signature, q.input("y", n), strict=True)
        seen = q("seen", sum(q("sy", (s.conjugate() * y).real) for s, y in pairs))
        e = q("e", q.input("b", n) * seen - A * q("energy", energy(q, "ss", signature)))
        A = q("A", A + q("muA", q.p.muA) * e)
        sums = [inner(column, q.input("h", n)) for column in zip(*S, strict=True)]
        signature = [q("signature", q("scale", scale) * total) for total in sums]
        q.record(A=A, signature=signature)
    return q.words()


def canceller(case):
    q = Table(case)
    for n in range(q.steps):
        y, s, A, b = (q.input(name, n) for name in "ysAb")
        q.record(rest=[q("rest", y[m] - b * q("replica", A * s[m])) for m in range(len(y))])
    return q.words()


def correlator(case):
    q = Table(case)
    for n in range(q.steps):
        q.record(z=output(q, n, q.input("w", n))[1])
    return q.words()


def feedback(case):
    q = Table(case)
    T = q.state("T", [[0] * (q.p.spreading + q.p.paths - 1)] * q.p.feedback)
    rate = q("rate", 1 - Fraction(q.p.forgetting))
    for n in range(q.steps):
        w, r, b = (q.input(name, n) for name in "wrb")
        f = [q("f", vdot(q, "Tw", row, w)).conjugate() for row in T]
        z = q("z", vdot(q, "wr", w, r) - inner(f, b))
        T = [
            [q("T", old + rate * (sign * chip - old)) for old, chip in zip(row, r, strict=True)]
            for row, sign in zip(T, b, strict=True)
        ]
        q.record(z=z, T=T)
    return q.words()


def arbiter(case):
    q = Table(case)
    for n in range(q.steps):
        rivals = q.input("held", n), q.input("offered", n)
        old, new = (
            q("merit", abs(z.real) if q.p.prefer == "real" else -abs(norm(z) - 1)) for z in rivals
        )
        q.record(taken=q("taken", int(new > old)), z=q("z", rivals[new > old]))
    return q.words()

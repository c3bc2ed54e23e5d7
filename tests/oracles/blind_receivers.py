"""The blind receivers over CCM-SG, symbol by symbol in numpy, with the projection as a matrix."""

from collections import defaultdict

import numpy as np

from tests.oracles.blind import signs


def decide(z):
    return 1.0 if z.real >= 0 else -1.0


class Filter:
    """CCM-SG at its defaults, with an ideal phase reference, and a user's amplitude."""

    def __init__(self, code, paths):
        self.C = C = np.array(signs(code, paths)).T / np.sqrt(len(code))
        self.D = C @ np.linalg.inv(C.T @ C)
        self.projection = np.eye(len(C)) - self.D @ C.T
        self.Psi, self.h, self.w = C + 0j, np.eye(paths)[0] + 0j, self.D[:, 0] + 0j
        self.f, self.A, self.T = 0, 0.0, 0

    def step(self, r, g, fed=()):
        """z. What gave it is kept in `used`: the weights, the signature and the amplitude."""
        b, s = np.array(fed), self.C @ self.h
        self.f = self.f + np.zeros(len(b), complex)
        self.used = {"w": self.w, "f": self.f, "s": s, "A": self.A}
        z = np.vdot(self.w, r) - np.vdot(self.f, b)
        self.A -= 0.02 * (self.A * np.vdot(s, s).real - decide(z) * np.vdot(s, r).real)
        away = 0.5 / (np.vdot(r, r).real + 2**-20) * np.outer(r, r.conj() @ self.Psi)
        self.Psi = 0.999 * self.Psi + 0.001 * self.C - away
        square = self.Psi.conj().T @ self.Psi
        h = self.h - square @ self.h / np.trace(square).real
        self.h = h / np.linalg.norm(h) * np.exp(1j * np.angle(np.vdot(h, g)))
        e, E = z - z / abs(z), np.vdot(r, self.projection @ r).real + 2**-10
        self.w = self.projection @ (self.w - 0.1 / E * e.conjugate() * r) + self.D @ self.h
        self.f = self.f + 0.1 / max(len(b), 1) * e.conjugate() * b
        return z

    def step_with_derived_taps(self, r, g, fed):
        z, b = self.step(r, g), np.array(fed)
        T = self.T + np.zeros((len(r), len(b)))
        self.T = 0.998 * T + 0.002 * np.outer(r, b)
        return z - np.vdot(T.conj().T @ self.used["w"], b)


class Receiver:
    def __init__(self, p, orders):
        self.p, self.orders, self.users = p, orders, range(p.users)
        self.banks = defaultdict(lambda: [Filter(code, p.paths) for code in p.codes])

    def run(self, chips, channels):
        found = []
        for self.r, self.g in zip(chips, channels, strict=True):
            z = self.symbol()
            found.append([z[k] for k in self.users])
        return np.array(found)

    def adapt(self, bank, k, y, fed=()):
        derived, own = getattr(self.p, "B", "") == "identity", self.banks[bank][k]
        step = own.step_with_derived_taps if derived else own.step
        return step(y, self.g[k], [decide(z) for z in fed])

    def apply(self, bank, k, y, fed=()):
        used = self.banks[bank][k].used
        return np.vdot(used["w"], y) - np.vdot(used["f"], [decide(z) for z in fed])

    def linear(self):
        return {k: self.adapt(0, k, self.r) for k in self.users}

    def others(self, z, k):
        return [z[j] for j in self.users if j != k]


class DecisionFeedback(Receiver):
    def successive(self, bank):
        z = {}
        for k in self.orders[bank]:
            z[k] = self.adapt(bank, k, self.r, list(z.values()))
        return z

    def parallel(self, bank, z):
        return {k: self.adapt(bank, k, self.r, self.others(z, k)) for k in self.users}

    def branches(self):
        if self.p.filters == "own":
            return [self.successive(bank) for bank in range(len(self.orders))]
        if self.p.filters == "shared":
            z = self.successive(0)
            fed = [[z[j] for j in order] for order in self.orders]
            return [{k: self.apply(0, k, self.r, b[:k]) for k in self.users} for b in fed]
        start = self.linear()
        self.parallel("swept", start)
        found = [dict(start) for _ in self.orders]
        for z, order in zip(found, self.orders, strict=True):
            for k in order:
                z[k] = self.apply("swept", k, self.r, self.others(z, k))
        return found

    def symbol(self):
        name = self.p.structure
        if name in ("linear", "p-df"):
            z = self.linear()
        elif "spa" in name:
            found = self.branches()
            z = {k: max((z[k] for z in found), key=lambda z: abs(z.real)) for k in self.users}
        else:
            z = self.successive(0)
        if name in ("iss-df", "ispas-df"):
            for k in reversed(self.users):
                z[k] = self.adapt("second", k, self.r, self.others(z, k))
        return self.parallel("second", z) if name.endswith("p-df") else z


class Cancellation(Receiver):
    def replica(self, bank, k, z):
        used = self.banks[bank][k].used
        return used["A"] * decide(z) * used["s"]

    def successive(self, branch):
        y, z, bank = self.r, {}, branch if self.p.filters == "own" else 0
        for k in self.orders[branch]:
            z[k] = self.adapt(bank, k, y) if bank == branch else self.apply(bank, k, y)
            y = y - self.replica(bank, k, z[k])
        return z

    def parallel(self, z, k):
        y = self.r - sum(self.replica(0, j, z[j]) for j in self.users if j != k)
        return np.vdot(self.banks[0][k].used["s" if self.p.detector == "matched" else "w"], y)

    def symbol(self):
        name = self.p.structure
        if name in ("linear", "pic"):
            z = self.linear()
        else:
            found = [self.successive(b) for b in range(len(self.orders) if "it" in name else 1)]
            z = {
                k: min((z[k] for z in found), key=lambda z: (abs(z) ** 2 - 1) ** 2)
                for k in self.users
            }
        for _ in range(self.p.stages if name.endswith(("pic", "hic")) else 0):
            z = {k: self.parallel(z, k) for k in self.users}
        return z

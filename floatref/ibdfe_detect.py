"""The iterative multiuser detector of Silva and Dinis, from a block's spectrum to soft symbols.

Symbols are +-1 +-j, and `Y[a, k]` is the sum over users of `H[i, a, k] * A[i, k]` plus noise, where
A is their DFT scaled by the schedule "alternate".
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from floatref._cholesky import factorise, forward
from floatref._jit import compiled
from floatref._kernel import Array, Kernel, Port
from floatref._params import param
from floatref.fft import halvings, stages_of, transform, twiddles
from floatref.ibdfe_solve import BlockParams, feedforward

#: 1 / slope goes no lower, where nearly every symbol is past the end of tanh anyway.
DOUBT_MIN = 2**-6


@dataclass(frozen=True, kw_only=True)
class DetectParams(BlockParams):
    """Parameters of `IBDFEDetect`."""

    symbols: int = param(64, "symbols per user in a block, M", at_least=2, at_most=4096)
    iterations: int = param(4, "passes over the users", at_least=1, at_most=64)
    solver: Literal["bordered", "direct", "reduced"] = param(
        "bordered", "the form that builds no coefficients, or a solver of ibdfe-solve"
    )
    feedback: Literal["hard", "soft", "none"] = param(
        "hard", "rho times the decisions, tanh of each symbol, or nothing: the linear detector"
    )
    caution: float = param(
        1.5, "factor on the error variance in the reliability", at_least=2**-4, at_most=16
    )
    tanh_bits: int = param(6, "address bits of the fixed twin's tanh", at_least=2, at_most=12)

    def check(self) -> None:
        """The symbols go through an FFT."""
        super().check()
        stages_of("symbols", self.symbols)

    @property
    def forward_halvings(self) -> tuple[int, ...]:
        """The schedule from symbols to their spectrum."""
        return halvings("alternate", stages_of("symbols", self.symbols))

    @property
    def inverse_halvings(self) -> tuple[int, ...]:
        """The schedule back, which halves in the other stages."""
        return tuple(1 - halved for halved in self.forward_halvings)


@compiled
def _correlate(H: Array, Y: Array, G: Array, z: Array) -> None:
    users, chips, bins = H.shape
    for i in range(users):
        for a in range(chips):
            for k in range(bins):
                z[i, k] += np.conj(H[i, a, k]) * Y[a, k]
            for j in range(users):
                for k in range(bins):
                    G[i, j, k] += np.conj(H[i, a, k]) * H[j, a, k]


@compiled
def _bordered(
    G: Array, z: Array, A: Array, d: Array, noise: float, user: int, U: Array
) -> tuple[float, int]:
    """Eliminate the other users. The user's own row, the last, is left with q and m."""
    users, bins = z.shape
    R, rhs = np.empty_like(G), np.empty_like(z)
    last, root = users - 1, np.empty(users)
    for i in range(users):
        row = (user + 1 + i) % users
        root[i] = np.sqrt(d[row]) if i < last else 1.0
        for k in range(bins):
            rhs[i, k] = root[i] * z[row, k]
        for j in range(users):
            for k in range(bins):
                rhs[i, k] -= root[i] * (G[row, j, k] * A[j, k])
        for j in range(i + 1):
            column, diagonal = (user + 1 + j) % users, noise if j == i < last else 0.0
            for k in range(bins):
                R[i, j, k] = root[i] * root[j] * G[row, column, k] + diagonal
    floored = factorise(R, last, noise / 2)
    forward(R, rhs, last)
    gamma = 0.0
    for k in range(bins):
        q = max(R[last, last, k].real, 0.0)
        w = 1 / (d[user] * q + noise)
        U[k] = w * rhs[last, k]
        gamma += w * q / bins
    return gamma, floored


@compiled
def _decide(
    U: Array, fed: Array, slope: float, soft: bool, twiddle: Array, halve: Array, x: Array
) -> tuple[float, float]:
    """Set `x` and the new `fed`. Returns the mean of tanh over the parts, and of its square."""
    stage = np.empty((len(halve) + 1, len(x)), np.complex128)
    transform(U, stage, twiddle, halve, True)
    total, squares = 0.0, 0.0
    for n in range(len(x)):
        x[n] = fed[n] + stage[len(halve), n]
        real, imag = np.tanh(slope * abs(x[n].real)), np.tanh(slope * abs(x[n].imag))
        total, squares = total + real + imag, squares + real * real + imag * imag
        real, imag = (real, imag) if soft else (1.0, 1.0)
        fed[n] = complex(real if x[n].real >= 0 else -real, imag if x[n].imag >= 0 else -imag)
    return total / (2 * len(x)), squares / (2 * len(x))


class IBDFEDetect(Kernel[DetectParams]):
    """`process(Y, H, alpha)` gives the soft symbols `x` and their reliability `rho`, by iteration.

    Attributes:
        genie: The symbols sent, by step and user. If set, hard feedback is weighted by its true
            correlation with them. That is a yardstick, and the fixed twin has nothing like it.
    """

    Params = DetectParams
    genie: Array | None = None

    def ports(self) -> dict[str, Port]:
        """One step is one block."""
        p = self.params
        Y, H = Port((p.spreading, p.symbols), True), Port((p.users, p.spreading, p.symbols), True)
        return {"Y": Y, "H": H, "alpha": Port()}

    def run(self, *inputs: Array) -> dict[str, Array]:
        """See `Kernel`."""
        p, (Y, H, alpha) = self.params, inputs
        x = np.empty((len(Y), p.iterations, p.users, p.symbols), np.complex128)
        rho = np.empty(x.shape[:-1])
        self.count(alpha_floor=np.sum(alpha < p.alpha_min))
        for n, noise in enumerate(np.maximum(alpha, p.alpha_min).tolist()):
            sent = None if self.genie is None else self.genie[n]
            self._detect(Y[n], H[n], noise, sent, x[n], rho[n])
        return {"x": x, "rho": rho}

    def _detect(
        self, Y: Array, H: Array, noise: float, sent: Array | None, x: Array, rho: Array
    ) -> None:
        p = self.params
        fed, A, z, FH = np.zeros((4, p.users, p.symbols), np.complex128)
        G, F, U = (
            np.zeros((p.users, *z.shape), np.complex128),
            np.empty_like(Y),
            np.empty_like(Y[0]),
        )
        d, twiddle, halve = np.ones(p.users), twiddles(p.symbols), np.array(p.inverse_halvings)
        forward_gain, floors = 0.5 ** sum(p.forward_halvings), 0
        if p.solver == "bordered":
            _correlate(H, Y, G, z)
        for n, user in np.ndindex(p.iterations, p.users):
            if p.solver == "bordered":
                gamma, floored = _bordered(G, z, A, d, noise, user, U)
            else:
                gamma, floored = feedforward(H, d, noise, user, p.solver == "reduced", F, FH)
                U = (F * Y).sum(0) - (FH * A).sum(0)
            floors += floored
            inverse = 1 / gamma if gamma > 0 else 0.0
            slope = 1 / max(p.caution * (inverse - d[user]), DOUBT_MIN)
            soft = p.feedback == "soft"
            mean, power = _decide(inverse * U, fed[user], slope, soft, twiddle, halve, x[n, user])
            if sent is not None and not soft:
                mean = np.vdot(sent[user], fed[user]).real / (2 * p.symbols)
            rho[n, user] = mean
            if not soft:
                weight = mean if p.feedback == "hard" else 0.0
                fed[user] *= weight
                power = weight * weight
            d[user], A[user] = max(1 - power, 0), forward_gain * np.fft.fft(fed[user])
        self.count(pivot_floor=floors)

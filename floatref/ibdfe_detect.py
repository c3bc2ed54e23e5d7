"""The iterative multiuser detector of Silva and Dinis, from a block's spectrum to soft symbols.

Symbols are +-1 +-j, and `Y[a, k]` is the sum over users of `H[i, a, k] * A[i, k]` plus noise, where
A is their DFT scaled by the schedule "alternate".
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from floatref._blocks.butterflies import FormParams
from floatref._blocks.cholesky import factorise, forward
from floatref._model.errors import InputError
from floatref._model.jit import compiled, step
from floatref._model.kernel import Array, Kernel, Port
from floatref._model.params import param
from floatref.fft import halvings, stages_of, transform, twiddles
from floatref.ibdfe_solve import BlockParams, feedforward

#: The lower limit on the error variance, 1 / slope. At this value, nearly every symbol is already
#: past the end of the tanh table.
DOUBT_MIN = 2**-6


@dataclass(frozen=True, kw_only=True)
class DetectParams(FormParams, BlockParams):
    """Parameters of `IBDFEDetect`."""

    symbols: int = param(64, "symbols per user in a block, M", at_least=2, at_most=4096)
    iterations: int = param(
        4, "iterations, each of which detects every user", at_least=1, at_most=64
    )
    solver: Literal["bordered", "direct", "reduced"] = param(
        "bordered", "bordered computes no coefficients; the others are ibdfe-solve's solvers"
    )
    feedback: Literal["hard", "soft", "off"] = param(
        "hard", "symbols fed back: rho times the decisions, tanh of each bit, or none (linear)"
    )
    caution: float = param(
        1.5,
        "factor on the error variance when the reliability rho is estimated",
        at_least=2**-4,
        at_most=16,
    )
    tanh_bits: int = param(6, "address bits of the fixed-point tanh table", at_least=2, at_most=12)

    def check(self) -> None:
        """The symbols go through an FFT, so their number must be a power of two."""
        super().check()
        self.check_form(self.forward_halvings)
        if self.block_exponent == "output":
            raise InputError("the receiver has no port for an exponent; use block_exponent=applied")

    @property
    def length(self) -> int:
        """See `FormParams`."""
        return self.symbols

    @property
    def forward_halvings(self) -> tuple[int, ...]:
        """The scaling schedule of the FFT from symbols to their spectrum."""
        return halvings("alternate", stages_of("symbols", self.symbols))

    @property
    def inverse_halvings(self) -> tuple[int, ...]:
        """The scaling schedule of the inverse FFT, which halves in the other stages."""
        return tuple(1 - halved for halved in self.forward_halvings)


@step
def _correlate(H: Array, Y: Array) -> tuple[Array, Array]:
    """The Gram matrix G, and the matched filters' outputs z."""
    users, chips, bins = H.shape
    G, z = np.zeros((users, users, bins), np.complex128), np.zeros((users, bins), np.complex128)
    for i in range(users):
        for a in range(chips):
            for k in range(bins):
                z[i, k] += np.conj(H[i, a, k]) * Y[a, k]
            for j in range(users):
                for k in range(bins):
                    G[i, j, k] += np.conj(H[i, a, k]) * H[j, a, k]
    return G, z


@step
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


@step
def _filter(
    H: Array, Y: Array, A: Array, d: Array, noise: float, user: int, reduced: bool, U: Array
) -> tuple[float, int]:
    """Equation (17), with rho moved from the feedback coefficients to the symbols."""
    F, FH = np.empty_like(Y), np.empty_like(A)
    gamma, floored = feedforward(H, d, noise, user, reduced, F, FH)
    for k in range(len(U)):
        U[k] = 0
        for a in range(len(Y)):
            U[k] += F[a, k] * Y[a, k]
        for i in range(len(A)):
            U[k] -= FH[i, k] * A[i, k]
    return gamma, floored


@step
def _decide(x: Array, slope: float, soft: bool, fed: Array) -> float:
    """Set `fed` to the hard or soft decisions, and return their mean reliability."""
    total = 0.0
    for k in range(len(x)):
        real, imag = np.tanh(slope * abs(x[k].real)), np.tanh(slope * abs(x[k].imag))
        total += real + imag
        real, imag = (real, imag) if soft else (1.0, 1.0)
        fed[k] = complex(real if x[k].real >= 0 else -real, imag if x[k].imag >= 0 else -imag)
    return total / (2 * len(x))


@step
def _correlation(a: Array, b: Array) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k].real * b[k].real + a[k].imag * b[k].imag
    return total / (2 * len(a))


@compiled
def _detect(
    block: tuple[Array, Array, float, Array],
    reduced: bool | None,
    feedback: tuple[bool, bool, float],
    dft: tuple[Array, Array, Array],
    x: Array,
    rho: Array,
) -> int:
    """Fill `x` and `rho` for one block. With `reduced` None, only the bordered form is compiled."""
    (Y, H, noise, sent), (hard, soft, caution), (twiddle, ahead, back) = block, feedback, dft
    iterations, users, bins = x.shape
    fed, A = np.zeros((users, bins), np.complex128), np.zeros((users, bins), np.complex128)
    stage, U = np.zeros((len(back) + 1, bins), np.complex128), np.zeros(bins, np.complex128)
    d, floors = np.ones(users), 0
    if reduced is None:
        G, z = _correlate(H, Y)
    for n in range(iterations):
        for user in range(users):
            if reduced is None:
                gamma, floored = _bordered(G, z, A, d, noise, user, U)
            else:
                gamma, floored = _filter(H, Y, A, d, noise, user, reduced, U)
            floors += floored
            spread = 1 / gamma if gamma > 0 else 0.0
            transform(U, stage, twiddle, back, True)
            for k in range(bins):
                x[n, user, k] = fed[user, k] + spread * stage[len(back), k]
            slope = 1 / max(caution * (spread - d[user]), DOUBT_MIN)
            rho[n, user] = _decide(x[n, user], slope, soft, fed[user])
            if hard and len(sent):
                rho[n, user] = _correlation(sent[user], fed[user])
            for k in range(bins):
                fed[user, k] *= rho[n, user] if hard else 1.0 if soft else 0.0
            d[user] = max(1 - _correlation(fed[user], fed[user]), 0.0)
            transform(fed[user], stage, twiddle, ahead, False)
            for k in range(bins):
                A[user, k] = stage[len(ahead), k]
    return floors


class IBDFEDetect(Kernel[DetectParams]):
    """`process(Y, H, alpha)` gives the soft symbols `x` and their reliability `rho`, by iteration.

    Attributes:
        genie: The symbols sent, by step and user. If set, hard feedback is weighted by its true
            correlation with them. That gives a reference receiver, in float only.
    """

    Params = DetectParams
    genie: Array | None = None

    def ports(self) -> dict[str, Port]:
        """One step is one block."""
        p = self.params
        Y, H = Port((p.spreading, p.symbols), True), Port((p.users, p.spreading, p.symbols), True)
        return {"Y": Y, "H": H, "alpha": Port()}

    def run(self, *inputs: Array) -> dict[str, Array]:
        """Detect all users in each block."""
        p, (Y, H, alpha) = self.params, inputs
        x = np.empty((len(Y), p.iterations, p.users, p.symbols), np.complex128)
        rho = np.empty(x.shape[:-1])
        self.count(alpha_floor=int(np.sum(alpha < p.alpha_min)))
        reduced = None if p.solver == "bordered" else p.solver == "reduced"
        feedback = p.feedback == "hard", p.feedback == "soft", p.caution
        dft = twiddles(p.symbols), np.array(p.forward_halvings), np.array(p.inverse_halvings)
        sent = x[:, 0, :0] if self.genie is None else self.genie.reshape(x[:, 0].shape)
        for n, noise in enumerate(np.maximum(alpha, p.alpha_min).tolist()):
            block = Y[n], H[n], noise, np.array(sent[n], np.complex128, order="C")
            self.count(pivot_floor=_detect(block, reduced, feedback, dft, x[n], rho[n]))
        return {"x": x, "rho": rho}

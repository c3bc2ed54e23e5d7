"""The coefficients of the iterative block decision-feedback equaliser, for one user.

After Silva and Dinis, "Frequency-Domain Multiuser Detection for CP-Assisted DS-CDMA Signals",
whose equations are cited by number. `H[i, l, k]` is user i's response at frequency k + l M.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from floatref._blocks.cholesky import solve_each
from floatref._model.errors import InputError
from floatref._model.jit import compiled, step
from floatref._model.kernel import Array, Kernel, Port
from floatref._model.params import Params, param

_MAX_MATRIX_ELEMENTS = 1 << 20


@dataclass(frozen=True, kw_only=True)
class BlockParams(Params):
    """The size of a block, and the lower limit on the noise."""

    users: int = param(8, "number of users, P", at_least=1, at_most=64)
    spreading: int = param(8, "chips per symbol, K", at_least=1, at_most=64)
    symbols: int = param(64, "symbols per user in a block, M", at_least=1, at_most=4096)
    alpha_min: float = param(
        2**-8,
        "lower limit on the noise level alpha; it bounds the range of every signal",
        at_least=2**-24,
        at_most=1,
    )

    def check(self) -> None:
        """The matrices of one block must fit in memory."""
        most = _MAX_MATRIX_ELEMENTS // max(self.users, self.spreading) ** 2
        if self.symbols > most:
            raise InputError(
                f"symbols must be at most {most:,} with {self.users} users and a spreading "
                f"factor of {self.spreading}, not {self.symbols:,}"
            )

    @property
    def max_scale(self) -> int:
        """The highest exponent of the coefficients."""
        return 1 - math.frexp(self.alpha_min)[1]


@dataclass(frozen=True, kw_only=True)
class SolveParams(BlockParams):
    """Parameters of `IBDFESolve`."""

    solver: Literal["direct", "reduced"] = param(
        "direct", "solve the K x K system (direct), or the P x P one, scaled to be Hermitian"
    )
    user: int = param(0, "the user to be detected", at_least=0)

    def check(self) -> None:
        """The user must exist."""
        super().check()
        if self.user >= self.users:
            raise InputError(f"user must be below users = {self.users}, not {self.user}")


@step
def _direct(H: Array, d: Array, noise: float, user: int, F: Array) -> int:
    """Solve the K x K system of equation (22) for F. Returns the number of floored pivots."""
    users, chips, bins = H.shape
    matrix = np.zeros((chips, chips, bins), np.complex128)
    for a in range(chips):
        for k in range(bins):
            matrix[a, a, k], F[a, k] = noise, np.conj(H[user, a, k])
        for b in range(a + 1):
            for i in range(users):
                for k in range(bins):
                    matrix[a, b, k] += d[i] * (np.conj(H[i, a, k]) * H[i, b, k])
    return solve_each(matrix, F, noise / 2)


@step
def _reduced(H: Array, d: Array, noise: float, user: int, F: Array) -> int:
    """Solve the P x P system of equations (24) and (25), made Hermitian by the roots of d.

    That scaling would divide by the root of the user's own d, which may be 0. So the system is
    solved as if it were 1, and the matrix inversion lemma corrects each bin by a real factor.
    """
    users, chips, bins = H.shape
    matrix, root = np.zeros((users, users, bins), np.complex128), np.empty(users)
    y = np.zeros((users, bins), np.complex128)
    for i in range(users):
        root[i] = 1.0 if i == user else np.sqrt(d[i])
        for k in range(bins):
            matrix[i, i, k], y[user, k] = noise, 1
        for j in range(i + 1):
            for a in range(chips):
                for k in range(bins):
                    matrix[i, j, k] += root[i] * root[j] * (H[i, a, k] * np.conj(H[j, a, k]))
    floored = solve_each(matrix, y, noise / 2)
    for k in range(bins):
        boost = 1 / (d[user] + (1 - d[user]) * noise * y[user, k].real)
        for a in range(chips):
            F[a, k] = 0
            for i in range(users):
                F[a, k] += boost * root[i] * (np.conj(H[i, a, k]) * y[i, k])
    return floored


@step
def feedforward(
    H: Array, d: Array, noise: float, user: int, reduced: bool, F: Array, FH: Array
) -> tuple[float, int]:
    """Set F, and each user's response through it. Returns gamma, (21), and the floored pivots."""
    users, chips, bins = H.shape
    floored = _reduced(H, d, noise, user, F) if reduced else _direct(H, d, noise, user, F)
    for i in range(users):
        for k in range(bins):
            FH[i, k] = 0
        for a in range(chips):
            for k in range(bins):
                FH[i, k] += F[a, k] * H[i, a, k]
    gamma = 0.0
    for k in range(bins):
        gamma += FH[user, k].real / bins
    return gamma, floored


_feedforward = compiled(feedforward)


class IBDFESolve(Kernel[SolveParams]):
    """`process(H, rho, alpha)` gives the feedforward `F`, the feedback `B` and the gain `gamma`.

    >>> IBDFESolve(users=1, spreading=1, symbols=1).process([2], [0], [1]).F.real.round(9)
    array([[[0.4]]])
    """

    Params = SolveParams

    def ports(self) -> dict[str, Port]:
        """One step is all bins of a block."""
        p = self.params
        H = Port((p.users, p.spreading, p.symbols), True)
        return {"H": H, "rho": Port((p.users,)), "alpha": Port()}

    def run(self, *inputs: Array) -> dict[str, Array]:
        """Compute the user's coefficients for each block."""
        p, (H, rho, alpha) = self.params, inputs
        F = np.empty((len(H), p.spreading, p.symbols), np.complex128)
        FH, gamma = np.empty((len(H), p.users, p.symbols), np.complex128), np.empty(len(H))
        noise, d = np.maximum(alpha, p.alpha_min), np.maximum(1 - rho**2, 0)
        self.count(alpha_floor=int(np.sum(alpha < p.alpha_min)), pivot_floor=0)
        for n in range(len(H)):
            reduced = p.solver == "reduced"
            gamma[n], floored = _feedforward(H[n], d[n], noise[n], p.user, reduced, F[n], FH[n])
            self.count(pivot_floor=floored)
        B = rho[..., None] * FH
        B[:, p.user] -= (rho[:, p.user] * gamma)[:, None]  # (23)
        if len(H):
            scale = max(1 - math.frexp(d[-1, p.user] + noise[-1])[1], 0)
            scaled = {"F_mantissa": F, "B_mantissa": B, "gamma_mantissa": gamma, "FH": FH}
            self.internals = {name: values[-1] / 2**scale for name, values in scaled.items()}
            self.internals |= {"noise": noise[-1], "d": d[-1], "root": np.sqrt(d[-1])}
        return {"F": F, "B": B, "gamma": gamma}

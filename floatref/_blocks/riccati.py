"""The Riccati update of an inverse correlation matrix P, shared by every RLS kernel."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from floatref._blocks.filter import vdot
from floatref._model.jit import step
from floatref._model.kernel import Array
from floatref._model.params import Params, param

#: The guards that `riccati_update` counts in `acted[0]` and `acted[1]`.
GUARDS = ("P_hold", "P_reset")


@dataclass(frozen=True, kw_only=True)
class UpdateParams(Params):
    """How the fixed twin stores and updates P. None of these changes an output in float."""

    _ADDED: ClassVar[tuple[str, ...]] = ("P_rounding", "P_exponent", "probe")

    P_rounding: Literal["twice", "once"] = param(
        "twice", "RLS: round the change of P and then P (twice), or only P (once)"
    )
    P_exponent: bool = param(False, "RLS: hold P as mantissas with one exponent, P_shift")
    probe: int = param(
        0,
        "RLS: steps between two searches for a direction in which P is negative (0: no search)",
        at_least=0,
        at_most=2**16,
    )

    @property
    def probes(self) -> bool:
        """Whether the Riccati form searches for a direction in which P is negative."""
        return self.probe > 0

    @property
    def grows_by_factor(self) -> bool:
        """Whether the constant is 1 / forgetting itself, and not its excess over 1."""
        return False

    @property
    def grows_first(self) -> bool:
        """Whether P is divided by the forgetting factor before it is used."""
        return False


class Riccati(NamedTuple):
    """The constants of the Riccati update.

    Attributes:
        forgetting: The factor by which the past fades in each step, above 0 and up to 1.
        P0: P starts at, and is reset to, P0 times the identity.
        P_max: No forgetting happens in a step where it would take the diagonal of P above this.
    """

    forgetting: float
    P0: float
    P_max: float

    @property
    def headroom(self) -> float:
        """The factor by which a mantissa may grow in one step, with a margin for rounding."""
        return math.ceil(33 / self.forgetting) / 32

    def shift_of(self, largest: float, root: bool) -> int:
        """The exponent of a P with this largest diagonal element. With `root` it is even."""
        shift = math.frexp(largest * self.headroom)[1]
        return shift + shift % 2 if root else shift

    def first_diagonal(self, p: UpdateParams, root: bool) -> float:
        """The diagonal of the register P, or with `root` of L, after a reset."""
        P0 = math.ldexp(self.P0, -self.shift_of(self.P0, root)) if p.P_exponent else self.P0
        return math.sqrt(P0) if root else P0

    def registers(self, p: UpdateParams, size: int, dtype: type, root: bool) -> dict[str, Array]:
        """P, or with `root` L, and any exponent, as they are after a reset."""
        matrix = {"L" if root else "P": self.first_diagonal(p, root) * np.eye(size, dtype=dtype)}
        shift = np.array(float(self.shift_of(self.P0, root)))
        return matrix | {"P_shift": shift} if p.P_exponent else matrix


@contextmanager
def in_true_scale(matrix: Array, shift: Array | None, of: Riccati, root: bool) -> Iterator[float]:
    """Multiply P or L by its exponent, if it has one, and split the exponent off again afterwards.

    Float needs no exponent, but this way the registers of both twins can be compared. The value
    that is yielded is the factor that was applied.
    """
    if shift is None:
        yield 1.0
        return
    share = 0.5 if root else 1.0
    factor = 2.0 ** (share * float(shift))
    matrix *= factor
    yield factor
    diagonal = (np.abs(matrix) ** 2).sum(axis=0) if root else matrix.diagonal().real
    shift[...] = of.shift_of(diagonal.max(), root)
    matrix *= 2.0 ** (-share * float(shift))


class Update(NamedTuple):
    """The scalars of one update, named as in the fixed twin."""

    uPu: float
    lam: float  #: the forgetting factor that was applied: 1 while P is held
    den: float
    inv_den: float
    lost: bool  #: whether P was reset, in which case k is 0


@step
def riccati_update(
    P: Array, u: Array, c: float, constants: Riccati, Pu: Array, k: Array, acted: Array
) -> Update:
    """Turn P = R^-1 into (lam R + c u u^H)^-1, and leave the gain c P u in `k`.

    `c` is a real weight from 0 up. `Pu` is left holding the old P times u.
    """
    for i in range(len(u)):
        total = P.dtype.type(0)
        for j in range(len(u)):
            total += P[i, j] * u[j]
        Pu[i] = total
    uPu = vdot(u, Pu).real
    lam = _forgetting(P, constants, acted)
    den = lam + c * max(uPu, 0.0)
    inv_den = c / den
    for i in range(len(u)):
        k[i] = inv_den * Pu[i]
    _downdate(P, k, Pu, 1.0 / lam)
    lost = not 0 <= uPu < math.inf
    for i in range(len(u)):
        lost |= not 0 < P[i, i].real < math.inf
    if lost:
        acted[1] += 1
        restart(P, constants.P0)
        k.fill(0)
    return Update(uPu, lam, den, inv_den, lost)


@step
def restart(P: Array, diagonal: float) -> None:
    """Set P to a multiple of the identity."""
    for i in range(len(P)):
        for j in range(len(P)):
            P[i, j] = diagonal if i == j else 0.0


@step
def _forgetting(P: Array, constants: Riccati, acted: Array) -> float:
    """The forgetting factor for this step: 1 if forgetting would take P above its limit.

    In a direction that the input does not excite, P would grow by 1/forgetting in every step.
    """
    if constants.forgetting < 1:
        for i in range(len(P)):
            if P[i, i].real > constants.forgetting * constants.P_max:
                acted[0] += 1
                return 1.0
    return constants.forgetting


@step
def _downdate(P: Array, k: Array, Pu: Array, scale: float) -> None:
    """Update one triangle of P and mirror it. Two computed triangles would drift, and P diverge."""
    for i in range(len(k)):
        gain = k[i]
        for j in range(i + 1):
            P[i, j] = (P[i, j] - gain * np.conj(Pu[j])) * scale
        P[i, i] = P[i, i].real
    for j in range(len(k)):
        for i in range(j):
            P[i, j] = np.conj(P[j, i])

"""The Riccati update of an inverse correlation matrix P, shared by every RLS kernel."""

import math
from typing import NamedTuple

import numpy as np

from floatref._blocks.filter import vdot
from floatref._model.jit import step
from floatref._model.kernel import Array

#: The guards that `riccati_update` counts in `acted[0]` and `acted[1]`.
GUARDS = ("P_hold", "P_reset")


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

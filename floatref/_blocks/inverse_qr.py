"""The square-root form of the Riccati update: Givens rotations on L, where P = L^H L."""

import math

import numpy as np

from floatref._blocks.filter import abs2
from floatref._blocks.riccati import Riccati, restart
from floatref._model.jit import step
from floatref._model.kernel import Array, Scalar


@step
def inverse_qr_update(
    L: Array, u: Array, z: Scalar, constants: Riccati, v: Array, k: Array, acted: Array
) -> tuple[float, bool]:
    """Update L for the regressor z u, by a Givens rotation of each row with v.

    v ends as a multiple of the gain k. Returns the forgetting factor that was applied, and whether
    L was reset.
    """
    lam = _forgetting(L, constants, acted)
    gamma = scale = 1 / math.sqrt(lam)
    lost = False
    v.fill(0)
    for i in range(len(u)):
        a = L.dtype.type(0)
        for j in range(i + 1):
            a += L[i, j] * u[j]
        tangent = gamma * z * a
        cosine = 1 / math.sqrt(1 + abs2(tangent))
        sine = cosine * tangent
        gamma *= cosine
        for j in range(i + 1):
            old = L[i, j]
            L[i, j] = (cosine * old - sine * v[j]) * scale
            v[j] = cosine * v[j] + np.conj(sine) * old
        lost |= not 0 < L[i, i].real < math.inf
    for i in range(len(u)):
        k[i] = 0 if lost else gamma * np.conj(v[i])
    if lost:
        acted[1] += 1
        restart(L, math.sqrt(constants.P0))
    return lam, lost


@step
def _forgetting(L: Array, constants: Riccati, acted: Array) -> float:
    """The forgetting factor for this step: 1 if forgetting would take P = L^H L over its limit."""
    if constants.forgetting < 1:
        for j in range(len(L)):
            diagonal = 0.0
            for i in range(j, len(L)):
                diagonal += abs2(L[i, j])
            if diagonal > constants.forgetting * constants.P_max:
                acted[0] += 1
                return 1.0
    return constants.forgetting

"""The stochastic-gradient blind filters, CCM-SG and CMV-SG."""

from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from floatref._blocks.constrained import (
    Constrained,
    ConstrainedParams,
    Steering,
    Streams,
    Work,
    despread,
    filter_symbol,
    find_channel,
    held_by_gate,
    project,
    remove,
    scaled,
)
from floatref._blocks.filter import abs2, vdot
from floatref._model.jit import compiled, step
from floatref._model.kernel import Array, Scalar, zeros
from floatref._model.params import Params, param

#: Added to the energies that divide the step sizes of the weights and of Psi.
EPSILON, EPSILON_H = 2.0**-10, 2.0**-20


@dataclass(frozen=True, kw_only=True)
class GradientParams(Params):
    """The step sizes of the stochastic-gradient filters."""

    step: Literal["normalised", "plain"] = param(
        "normalised", "kind of weight update; plain has no division or square root"
    )
    mu: float | None = param(
        None, "step size (none: CCM 0.1, CMV 0.03; if plain, 2^-8)", at_least=0, at_most=16
    )
    muf: float | None = param(
        None,
        "step size shared by the feedback taps (none: CCM 0.1, CMV 0.03)",
        at_least=0,
        at_most=16,
    )
    muh: float = param(
        0.5, "normalised step size of Psi, the estimate of R^-1 C", at_least=0, below=2
    )
    beta: float = param(0.999, "forgetting factor of Psi", at_least=0, at_most=1)


@dataclass(frozen=True, kw_only=True)
class CCMSGParams(GradientParams, ConstrainedParams):
    """Parameters of `CCMSG`."""

    @property
    def normalised(self) -> bool:
        """Whether the step is divided by the energy."""
        return self.step == "normalised"

    @property
    def step_sizes(self) -> tuple[float, float]:
        """mu and muf, with their defaults filled in."""
        usual = 0.1 if self.constant_modulus else 0.03
        mu = usual if self.normalised else 2**-8
        return mu if self.mu is None else self.mu, usual if self.muf is None else self.muf


@dataclass(frozen=True, kw_only=True)
class CMVSGParams(CCMSGParams):
    """Parameters of `CMVSG`."""

    constant_modulus: ClassVar[bool] = False


class _Constants(NamedTuple):
    mu: float
    muf: float
    muh: float
    leak: float
    constant_modulus: bool
    normalised: bool


@step
def _track_psi(p: _Constants, C: Array, r: Array, Psi: Array) -> None:
    """Update Psi by leaky NLMS. Its mean tends to a multiple of (R + c I)^-1 C, with c small."""
    rate = p.muh / (vdot(r, r).real + EPSILON_H)
    for k in range(len(C)):
        push = scaled(rate, vdot(r, Psi[k]))
        for m in range(len(r)):
            Psi[k, m] += scaled(p.leak, C[k, m] - Psi[k, m]) - r[m] * push


@step
def _error(p: _Constants, z: complex) -> complex:
    if not p.constant_modulus:
        return z
    if not p.normalised:
        return scaled(min(abs2(z) - 1, 1.0), z)
    modulus = np.sqrt(abs2(z))
    return z - scaled(1 / modulus, z) if modulus > 0 else z


@compiled
def _adapt(
    io: Streams,
    registers: tuple[Array, Array, Array],
    matrices: tuple[Array, Array],
    p: _Constants,
    steering: Steering,
    work: Work,
    Cr: Array,
    free: Array,
) -> tuple[int, complex, float, complex]:
    (Psi, h, w), (C, D), (u, v) = registers, matrices, (work.u, work.v)
    held, e, energy, gain = 0, 0j, 0.0, 0j
    for n in range(len(io.z)):
        r = io.r[n]
        z = filter_symbol(io, n, w, u)
        if held_by_gate(io, n, h):
            continue
        e = _error(p, z)
        if steering.estimates:
            _track_psi(p, C, r, Psi)
        held += find_channel(steering, C, Psi, io, n, h, work)
        direction, rate = r, p.mu
        if p.normalised:
            for k in range(len(C)):
                Cr[k] = despread(C[k], r)
            remove(D, Cr, r, free)
            energy = vdot(free, free).real
            direction, rate = free, p.mu / (energy + EPSILON)
        gain = scaled(rate, np.conj(e))
        for m in range(len(r)):
            v[m] = w[m] - gain * direction[m]
        for m in range(len(r), len(w)):
            v[m] = w[m] - scaled(p.muf * u[m].real, np.conj(e))
        project(C, D, steering.nu, h, work, w)
    return held, e, energy, gain


class CCMSG(Constrained[CCMSGParams]):
    """The code-constrained constant-modulus filter, by gradient: `process(r)` gives `z` and `h`.

    >>> out = CCMSG(code="+-++", paths=1).process([[0.5, -0.5, 0.5, 0.5]])
    >>> out.z, out.h
    (array([1.+0.j]), array([[1.+0.j]]))
    """

    Params = CCMSGParams

    def initial_state(self) -> dict[str, Array]:
        """Psi starts as C."""
        p = self.params
        return ({"Psi": p.constraint.C + 0j} if p.estimates else {}) | super().initial_state()

    def rows_of_psi(self) -> int:
        """A row of Psi has an entry for each chip, and none for the feedback taps."""
        return self.params.window

    def adapt(self, io: Streams, steering: Steering, work: Work) -> dict[str, Array | Scalar]:
        """Run a block, and return the internal signals that are not in `work`."""
        p, s = self.params, self.registers
        mu, muf = p.step_sizes
        constants = _Constants(
            mu, muf / max(p.feedback, 1), p.muh, 1 - p.beta, p.constant_modulus, p.normalised
        )
        registers = s.get("Psi", zeros((0, 0), True)), s["h_old"], s["w"]
        Cr, free = zeros(p.paths, True), zeros(p.window, True)
        matrices = p.constraint.C, p.constraint.D
        held, e, energy, gain = _adapt(io, registers, matrices, constants, steering, work, Cr, free)
        self.count(h_hold=held)
        return {"e": e, "Cr": Cr, "r_free": free, "energy": energy, "gain": gain}


class CMVSG(CCMSG):
    """The code-constrained minimum-variance filter, by gradient."""

    Params = CMVSGParams

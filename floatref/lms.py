"""LMS and NLMS, with the closed form for several iterations per step."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from floatref._blocks.filter import (
    DividerParams,
    Filter,
    FilterParams,
    decide,
    iteration_factor,
    push,
    vdot,
)
from floatref._model.jit import compiled
from floatref._model.kernel import Array, Scalar, zeros
from floatref._model.params import param


@dataclass(frozen=True, kw_only=True)
class LMSParams(FilterParams):
    """Parameters of `LMS`."""

    mu: float = param(2**-6, "step size", at_least=0, at_most=2**20)
    iterations: int = param(1, "updates per step, in closed form", at_least=1, at_most=256)

    @property
    def iterated(self) -> bool:
        """Whether the factor F is needed."""
        return self.iterations > 1


@dataclass(frozen=True, kw_only=True)
class NLMSParams(DividerParams, LMSParams):
    """Parameters of `NLMS`."""

    mu: float = param(0.18, "normalised step size; stable below 2", at_least=0, at_most=2**20)
    epsilon: float = param(1e-6, "added to the energy", at_least=2**-100, at_most=2**20)


@compiled
def _adapt(
    x: Array,
    d: Array,
    line: Array,
    w: Array,
    mu: float,
    epsilon: float,
    iterations: int,
    training: int,
    quadrature: Scalar,
) -> tuple[Array, Array, tuple[float, float, float, float, Scalar]]:
    """LMS if `epsilon` is 0, and NLMS otherwise."""
    y, e = np.empty_like(d), np.empty_like(d)
    energy, step, q, F, gain = 0.0, mu, 0.0, 1.0, d.dtype.type(0)
    for n in range(len(d)):
        push(line, x[n])
        y[n] = vdot(w, line)
        e[n] = (d[n] if n < training else decide(y[n], quadrature)) - y[n]
        if epsilon > 0 or iterations > 1:
            energy = vdot(line, line).real
            step = mu / (energy + epsilon) if epsilon > 0 else mu
            q = 1.0 - step * energy
            F = iteration_factor(q, iterations)
        gain = step * F * np.conj(e[n])
        for i in range(len(w)):
            w[i] += gain * line[i]
    return y, e, (energy, step, q, F, gain)


L = TypeVar("L", bound=LMSParams)


class _Transversal(Filter[L]):
    def initial_state(self) -> dict[str, Array]:
        p = self.params
        registers = {"line": zeros(p.taps, p.complex), "w": zeros(p.taps, p.complex)}
        return super().initial_state() | registers

    def run(self, *inputs: Array) -> dict[str, Array]:
        x, d = inputs
        p, line, w = self.params, self.registers["line"], self.registers["w"]
        epsilon = p.epsilon if isinstance(p, NLMSParams) else 0.0
        training = self.training_steps(len(d))
        y, e, last = _adapt(x, d, line, w, p.mu, epsilon, p.iterations, training, self.quadrature())
        self.internals = dict(zip(("energy", "step", "q", "F", "gain"), last, strict=True))
        self.internals["dw"] = last[-1] * line
        return {"y": y, "e": e}


class LMS(_Transversal[LMSParams]):
    """The least-mean-square filter: `process(x, d)` gives `y` and `e`.

    >>> LMS(taps=1, mu=0.5).process([1.0, 1.0, 1.0], [1.0, 1.0, 1.0]).y
    array([0.  , 0.5 , 0.75])
    """

    Params = LMSParams


class NLMS(_Transversal[NLMSParams]):
    """LMS with the step divided by the energy in the delay line."""

    Params = NLMSParams

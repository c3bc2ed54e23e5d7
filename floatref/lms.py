"""LMS and NLMS, with the closed form for several iterations per step."""

from dataclasses import dataclass
from typing import ClassVar, Literal, TypeVar

import numpy as np

from floatref._blocks.filter import (
    Alphabet,
    Block,
    DividerParams,
    Filter,
    FilterParams,
    decide,
    iteration_factor,
    push,
    vdot,
)
from floatref._model.jit import compiled
from floatref._model.jit import step as jit_step
from floatref._model.kernel import Array, Scalar, zeros
from floatref._model.params import param


@dataclass(frozen=True, kw_only=True)
class StepParams(FilterParams):
    """The parameters of a filter that adapts by gradient descent."""

    mu: float = param(2**-6, "step size", at_least=0, at_most=2**20)
    iterations: int = param(
        1,
        "updates on the same samples in one step, computed in closed form",
        at_least=1,
        at_most=256,
    )

    @property
    def iterated(self) -> bool:
        """Whether a step makes several updates, and so needs the factor F."""
        return self.iterations > 1


@dataclass(frozen=True, kw_only=True)
class LMSParams(StepParams):
    """Parameters of `LMS`."""

    _ADDED: ClassVar = ("delay", "leakage", "form", "products")

    delay: int = param(0, "steps by which the update lags", at_least=0, at_most=1024)
    leakage: float | None = param(
        None, "fraction by which the weights decay in each step", at_least=0, below=1
    )
    form: Literal["direct", "transposed"] = param(
        "direct", "filter structure: delay the samples (direct) or the partial sums"
    )
    products: Literal["whole", "separate"] = param(
        "whole", "cast a complex product once (whole), or each of its real products"
    )

    @property
    def lags(self) -> bool:
        """Whether the update uses an earlier step's gain and samples."""
        return self.delay > 0

    @property
    def leaks(self) -> bool:
        """Whether the weights decay."""
        return self.leakage is not None

    @property
    def transposed(self) -> bool:
        """Whether the filter stores partial sums. A filter of one tap has none."""
        return self.form == "transposed" and self.taps > 1

    @property
    def separate(self) -> bool:
        """Whether each real multiplier of a complex product has its own cast."""
        return self.complex and self.products == "separate"


@dataclass(frozen=True, kw_only=True)
class NLMSParams(DividerParams, LMSParams):
    """Parameters of `NLMS`."""

    mu: float = param(0.18, "normalised step size; stable below 2", at_least=0, at_most=2**20)
    epsilon: float = param(
        1e-6, "added to the energy that divides the step size", at_least=2**-100, at_most=2**20
    )


@jit_step
def _transposed(w: Array, partial: Array, samples: Array) -> Scalar:
    y = partial[0]
    for x in samples:
        y = np.conj(w[0]) * x + partial[0]
        for i in range(1, len(w)):
            partial[i - 1] = np.conj(w[i]) * x + (partial[i] if i < len(partial) else 0)
    return y


@compiled
def _adapt(
    block: Block,
    registers: tuple[Array, Array, Array, Array],
    constants: tuple[float, float],
    iterations: int,
    training: int,
    alphabet: Alphabet,
) -> tuple[Array, Array, tuple[float, float, float, float, Scalar]]:
    """Filter and adapt over a block: as LMS if `epsilon` is 0, and otherwise as NLMS."""
    (line, w, partial, gains), (epsilon, leakage) = registers, constants
    x, d, adapt, mus = block
    y, e = np.empty_like(d), np.empty_like(d)
    newest, oldest = line[: len(w)], line[len(line) - len(w) :]
    energy, step, q, F, gain = 0.0, 0.0, 0.0, 1.0, d.dtype.type(0)
    for n in range(len(d)):
        step = mu = mus[n]
        push(line, x[n])
        y[n] = _transposed(w, partial, x[n]) if len(partial) else vdot(w, newest)
        e[n] = (d[n] if n < training else decide(y[n], alphabet)) - y[n]
        if epsilon > 0 or iterations > 1:
            energy = vdot(newest, newest).real
            step = mu / (energy + epsilon) if epsilon > 0 else mu
            q = 1.0 - step * energy
            F = iteration_factor(q, iterations)
        gain = step * F * np.conj(e[n])
        used = gain
        if len(gains):
            used, gains[1:], gains[0] = gains[-1], gains[:-1].copy(), gain
        if not adapt[n]:
            continue
        if leakage > 0:
            w *= 1 - leakage
        for i in range(len(w)):
            w[i] += used * oldest[i]
    return y, e, (energy, step, q, F, gain)


L = TypeVar("L", bound=LMSParams)


class _Transversal(Filter[L]):
    def initial_state(self) -> dict[str, Array]:
        p = self.params
        lengths = {"line": p.taps + p.delay * p.stride, "w": p.taps}
        lengths |= {"partial": (p.taps - 1) * p.transposed, "gains": p.delay}
        registers = {name: zeros(n, p.complex) for name, n in lengths.items() if n}
        return super().initial_state() | registers

    def run(self, *inputs: Array) -> dict[str, Array]:
        block = self.block(inputs)
        p, none = self.params, zeros(0, self.params.complex)
        line, w, partial, gains = (
            self.registers.get(k, none) for k in ("line", "w", "partial", "gains")
        )
        constants = p.epsilon if isinstance(p, NLMSParams) else 0.0, p.leakage or 0.0
        training = self.training_steps(len(block.x))
        y, e, last = _adapt(
            block, (line, w, partial, gains), constants, p.iterations, training, self.alphabet()
        )
        self.internals = dict(zip(("energy", "step", "q", "F", "gain"), last, strict=True))
        if not (p.lags or p.separate):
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

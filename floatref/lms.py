"""LMS and NLMS, with the closed form for several iterations per step."""

from dataclasses import dataclass
from functools import reduce
from operator import mul
from typing import ClassVar, Literal, NamedTuple, TypeVar

import numpy as np

from floatref._blocks.echo_control import (
    EchoParams,
    echo_registers,
    muted_output,
    single_talk,
    track_levels,
)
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
from floatref._blocks.gate import GateParams, highest_level_param, line_admitted
from floatref._model.errors import InputError
from floatref._model.jit import compiled
from floatref._model.jit import step as jit_step
from floatref._model.kernel import Array, Scalar, zeros
from floatref._model.params import param


@dataclass(frozen=True, kw_only=True)
class StepParams(FilterParams):
    """The parameters of a filter that adapts by gradient descent."""

    _ADDED: ClassVar[tuple[str, ...]] = ("last_error",)

    mu: float = param(2**-6, "step size", at_least=0, at_most=2**20)
    iterations: int = param(
        1,
        "updates on the same samples in one step, computed in closed form",
        at_least=1,
        at_most=256,
    )
    last_error: bool = param(False, "also output e_last, the error that the last iteration sees")

    @property
    def iterated(self) -> bool:
        """Whether a step makes several updates, and so needs the factor F."""
        return self.iterations > 1

    def last_error_output(self, e: Array, left: Array) -> dict[str, Array]:
        """The output `e_last`, if there is one. Each update leaves the share `left` of an error."""
        if not self.last_error:
            return {}
        with np.errstate(over="ignore", invalid="ignore"):  # the filter may diverge
            return {"e_last": reduce(mul, [left] * (self.iterations - 1), e.copy())}


@dataclass(frozen=True, kw_only=True)
class LMSParams(EchoParams, GateParams, StepParams):
    """Parameters of `LMS`."""

    _ADDED: ClassVar[tuple[str, ...]] = (
        *("delay", "leakage", "form", "products", "narrow_weights", "wide_output"),
        *("order", "update", "sign_of_zero", "unit_tap", "gain_limit", "dual_mac"),
    )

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
    dual_mac: bool = param(False, "add the products in pairs, and cast each pair before the sum")
    narrow_weights: bool = param(False, "filter with coef, a shorter copy of the weights w")
    wide_output: bool = param(False, "take the error from acc, a longer word than the output y")
    order: Literal["step-first", "step-last"] = param(
        "step-first", "multiply as (mu e) x (step-first), or as mu (e x) (step-last)"
    )
    update: Literal["full", "sign-error", "sign-data", "sign-sign"] = param(
        "full", "adapt on the error and the samples (full), or on the sign of one or both"
    )
    sign_of_zero: int = param(
        1, "sign of 0 in a sign update: 1, as the sign bit gives, or 0", at_least=0, at_most=1
    )
    unit_tap: int | None = param(
        None, "the weight that starts at 1, as in an equaliser (none: all start at 0)", at_least=0
    )
    gain_limit: float | None = param(
        None, "highest magnitude of each part of the scaled error", at_least=2**-40, at_most=2**40
    )
    gate_high: float | Literal["stable"] | None = highest_level_param(  # type: ignore[assignment]
        " (stable: 2 / (mu * taps), above which LMS diverges)"
    )

    def check(self) -> None:
        """Refuse a tap or a gain that does not exist, and iterations that have no closed form."""
        if self.unit_tap is not None and self.unit_tap >= self.taps:
            raise InputError(f"unit_tap must be below taps ({self.taps}), not {self.unit_tap}")
        if self.iterated and (self.update, self.order) != ("full", "step-first"):
            raise InputError("iterations above 1 need update=full and order=step-first")
        if self.dual_mac and self.form == "transposed":
            raise InputError("dual_mac=true needs form=direct")
        if self.limits_gain and self.order == "step-last":
            raise InputError("order=step-last has no scaled error, so it cannot have a gain_limit")

    def initial_weights(self) -> list[float]:
        """The weights after a reset."""
        return [float(i == self.unit_tap) for i in range(self.taps)]

    @property
    def highest_level(self) -> float | None:
        """`gate_high` as a number. At `stable`, an update just fails to make the error smaller."""
        if self.gate_high == "stable":
            return 2 / max(self.mu * self.taps, 2**-39)
        return self.gate_high

    @property
    def signs_error(self) -> bool:
        """Whether the update uses only the sign of the error."""
        return self.update in ("sign-error", "sign-sign")

    @property
    def signs_data(self) -> bool:
        """Whether the update uses only the signs of the samples."""
        return self.update in ("sign-data", "sign-sign")

    @property
    def step_varies(self) -> bool:
        """Whether the step size can change from one step to the next."""
        return self.control

    @property
    def limits_gain(self) -> bool:
        """Whether the scaled error is clipped before the update."""
        return self.gain_limit is not None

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
    def adds_pairs(self) -> bool:
        """Whether the filter's sum is made of pairs of products. One tap has no pair."""
        return self.dual_mac and self.taps > 1

    @property
    def separate(self) -> bool:
        """Whether each real multiplier of a complex product has its own cast."""
        return self.complex and self.products == "separate"


@dataclass(frozen=True, kw_only=True)
class NLMSParams(DividerParams, LMSParams):
    """Parameters of `NLMS`."""

    _ADDED: ClassVar = ("energy", "divisor")

    mu: float = param(0.18, "normalised step size; stable below 2", at_least=0, at_most=2**20)
    order: Literal["step-first", "step-last", "divide-last"] = param(  # type: ignore[assignment]
        "step-first",
        "multiply as (step e) x (step-first), as step (e x) (step-last), or as "
        "((mu e) / divisor) x (divide-last)",
    )
    epsilon: float = param(
        1e-6, "added to the energy that divides the step size", at_least=2**-100, at_most=2**20
    )
    energy: Literal["afresh", "running", "level"] = param(
        "afresh",
        "sum all squares in each step (afresh), add the new and take off the old (running), or "
        "divide by x_level, the mean magnitude of x, instead (level)",
    )
    divisor: Literal["sum", "max"] = param(
        "sum", "divide by energy + epsilon (sum), or by max(energy, epsilon) (max)"
    )
    gate_high: float | None = highest_level_param()

    def check(self) -> None:
        """Also refuse iterations without the energy, which their closed form needs."""
        super().check()
        if self.iterated and self.energy == "level":
            raise InputError("iterations above 1 need energy=afresh or energy=running")

    @property
    def tracks_x(self) -> bool:
        """Whether there is the register `x_level`."""
        return self.energy == "level" or super().tracks_x

    @property
    def step_varies(self) -> bool:
        """Whether the step size can change from one step to the next. It follows the energy."""
        return True


class _Rule(NamedTuple):
    """The constants of the update. An `epsilon` of 0 means LMS, and any other NLMS."""

    epsilon: float
    at_least_epsilon: bool
    by_level: bool
    gain_limit: float
    leakage: float
    iterations: int
    signs_error: bool
    signs_data: bool
    sign_of_zero: float


@jit_step
def _sign(part: float, of_zero: float) -> float:
    return 1.0 if part > 0 else -1.0 if part < 0 else of_zero


@jit_step
def _signs(value: Scalar, j: Scalar, of_zero: float) -> Scalar:
    """The signs of both parts. `j` is the imaginary unit, or 0.0 for real samples."""
    return _sign(value.real, of_zero) + j * _sign(value.imag, of_zero)


@jit_step
def _clipped(value: Scalar, j: Scalar, limit: float) -> Scalar:
    return min(max(value.real, -limit), limit) + j * min(max(value.imag, -limit), limit)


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
    x_levels: Array,
    registers: tuple[Array, Array, Array, Array],
    rule: _Rule,
    j: Scalar,
    training: int,
    alphabet: Alphabet,
) -> tuple[Array, Array, Array, tuple[float, float, float, float, Scalar]]:
    """Filter and adapt over a block. The forms that only move a cast are all the same here."""
    line, w, partial, gains = registers
    epsilon, leakage, iterations = rule.epsilon, rule.leakage, rule.iterations
    x, d, adapt, mus = block
    y, e, left = np.empty_like(d), np.empty_like(d), np.empty(len(d))
    newest, oldest = line[: len(w)], line[len(line) - len(w) :]
    energy, step, q, F, gain = 0.0, 0.0, 0.0, 1.0, d.dtype.type(0)
    for n in range(len(d)):
        step = mu = mus[n]
        push(line, x[n])
        y[n] = _transposed(w, partial, x[n]) if len(partial) else vdot(w, newest)
        e[n] = (d[n] if n < training else decide(y[n], alphabet)) - y[n]
        if epsilon > 0 or iterations > 1:
            energy = x_levels[n] if rule.by_level else vdot(newest, newest).real
            divisor = max(energy, epsilon) if rule.at_least_epsilon else energy + epsilon
            step = mu / divisor if epsilon > 0 else mu
            left[n] = q = 1.0 - step * energy
            F = iteration_factor(q, iterations)
        error = _signs(e[n], j, rule.sign_of_zero) if rule.signs_error else e[n]
        gain = step * F * np.conj(error)
        used = _clipped(gain, j, rule.gain_limit) if rule.gain_limit > 0 else gain
        if len(gains):
            used, gains[1:], gains[0] = gains[-1], gains[:-1].copy(), used
        if not adapt[n]:
            continue
        if leakage > 0:
            w *= 1 - leakage
        if rule.signs_data:
            for i in range(len(w)):
                w[i] += used * _signs(oldest[i], j, rule.sign_of_zero)
        else:
            for i in range(len(w)):
                w[i] += used * oldest[i]
    return y, e, left, (energy, step, q, F, gain)


L = TypeVar("L", bound=LMSParams)


class _Transversal(Filter[L]):
    def initial_state(self) -> dict[str, Array]:
        p = self.params
        lengths = {"line": p.taps + p.delay * p.stride, "w": p.taps}
        lengths |= {"partial": (p.taps - 1) * p.transposed, "gains": p.delay}
        registers = {name: zeros(n, p.complex) for name, n in lengths.items() if n}
        registers["w"] += p.initial_weights()
        return super().initial_state() | registers | echo_registers(p)

    def run(self, *inputs: Array) -> dict[str, Array]:
        block = self.block(inputs)
        p, none = self.params, zeros(0, self.params.complex)
        line, w, partial, gains = (
            self.registers.get(k, none) for k in ("line", "w", "partial", "gains")
        )
        levels = track_levels(self, block)
        adapt = block.adapt & single_talk(self, levels)
        block = block._replace(adapt=line_admitted(self, line, block.x, adapt))
        rule = _Rule(
            epsilon=p.epsilon if isinstance(p, NLMSParams) else 0.0,
            at_least_epsilon=isinstance(p, NLMSParams) and p.divisor == "max",
            by_level=isinstance(p, NLMSParams) and p.energy == "level",
            gain_limit=p.gain_limit or 0.0,
            leakage=p.leakage or 0.0,
            iterations=p.iterations,
            signs_error=p.signs_error,
            signs_data=p.signs_data,
            sign_of_zero=float(p.sign_of_zero),
        )
        training, j = self.training_steps(len(block.x)), 1j if p.complex else 0.0
        registers = line, w, partial, gains
        y, e, left, last = _adapt(block, levels.x, registers, rule, j, training, self.alphabet())
        self.internals = dict(zip(("energy", "step", "q", "F", "gain"), last, strict=True))
        if not (p.lags or p.separate or p.signs_data or p.limits_gain):
            self.internals["dw"] = last[-1] * line
        return {"y": y, "e": e} | muted_output(p, levels, e) | p.last_error_output(e, left)


class LMS(_Transversal[LMSParams]):
    """The least-mean-square filter: `process(x, d)` gives `y` and `e`.

    >>> LMS(taps=1, mu=0.5).process([1.0, 1.0, 1.0], [1.0, 1.0, 1.0]).y
    array([0.  , 0.5 , 0.75])
    """

    Params = LMSParams


class NLMS(_Transversal[NLMSParams]):
    """LMS with the step divided by the energy in the delay line."""

    Params = NLMSParams

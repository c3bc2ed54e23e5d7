"""Parameters and steps shared by the filters with ports x, d -> y, e."""

from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple, TypeVar

import numpy as np

from floatref._model.errors import InputError
from floatref._model.jit import step
from floatref._model.kernel import Array, Kernel, Port, Scalar, zeros
from floatref._model.params import Params, param

MAX_TAPS = 4096

#: A constellation: the factor of the imaginary part's level (1j, or 0 in the type of the samples),
#: and the outermost level.
Alphabet = tuple[Scalar, float]


@dataclass(frozen=True, kw_only=True)
class FilterParams(Params):
    """The parameters that all trained filters have."""

    _ADDED: ClassVar[tuple[str, ...]] = ("d_port", "control")

    taps: int = param(16, "number of weights", at_least=1, at_most=MAX_TAPS)
    stride: int = param(1, "samples shifted in per step", at_least=1, at_most=MAX_TAPS)
    complex: bool = param(False, "complex samples and weights; y = w^H x")
    training: int | None = param(
        None,
        "steps that train on d, before the filter uses its decisions (none: it always trains)",
        at_least=0,
        below=2**40,
    )
    decision: Literal["bpsk", "qpsk", "16qam"] = param(
        "bpsk",
        "constellation of the decisions: bpsk (+-1), qpsk (+-1 +-j) or 16qam (levels +-1, +-3)",
    )
    d_port: bool = param(True, "whether d is an input; false needs training=0")
    control: bool = param(
        False, "add the one-bit input adapt, which freezes at 0, and make mu (if any) an input"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.d_port and self.training != 0:
            raise InputError("a filter with d_port=false cannot train; give training=0 too")

    @property
    def decides(self) -> bool:
        """Whether the filter ever leaves training."""
        return self.training is not None

    @property
    def counts_training(self) -> bool:
        """Whether a counter ends the training."""
        return self.decides and self.d_port


@dataclass(frozen=True, kw_only=True)
class DividerParams(Params):
    """How the fixed twin divides. The float kernel ignores these."""

    divider: Literal["exact", "newton", "normalised", "cmsis"] = param(
        "exact",
        "a correctly rounded divider (exact); or scale the divisor into 1/2..1 and invert it by a "
        "table and Newton steps (newton), by a divider (normalised) or as CMSIS-DSP does (cmsis)",
    )
    table_bits: int = param(6, "address bits of the Newton seed table", at_least=1, at_most=12)
    newton_steps: int = param(1, "Newton steps after the table", at_least=0, at_most=8)

    @property
    def refines(self) -> bool:
        """Whether any Newton step follows the table."""
        return self.newton_steps > 0


F = TypeVar("F", bound=FilterParams)


class Block(NamedTuple):
    """The inputs of a filter for some steps. Those that are no port have their fixed values."""

    x: Array
    d: Array
    adapt: Array
    mu: Array


class Filter(Kernel[F]):
    """A kernel with inputs x and d that trains and then follows its own decisions."""

    def ports(self) -> dict[str, Port]:
        """`stride` samples per step, and one value of each other input."""
        p = self.params
        ports = {"x": Port((p.stride,), p.complex)}
        if p.d_port:
            ports["d"] = Port((), p.complex)
        if p.control:
            ports["adapt"] = Port()
        if p.control and hasattr(p, "mu"):
            ports["mu"] = Port()
        return ports

    def block(self, inputs: tuple[Array, ...]) -> Block:
        """The arguments of `run`, by name."""
        p, given, steps = self.params, dict(zip(self.ports(), inputs, strict=True)), len(inputs[0])
        if not p.d_port:
            given["d"] = zeros(steps, p.complex)
        if "mu" not in given:
            given["mu"] = np.full(steps, getattr(p, "mu", 0.0))
        given["adapt"] = given["adapt"] != 0 if p.control else np.ones(steps, bool)
        return Block(**given)

    def initial_state(self) -> dict[str, Array]:
        """The counter of training steps, if training ever ends."""
        return {"trained": np.zeros(())} if self.params.counts_training else {}

    def training_steps(self, steps: int) -> int:
        """How many of the next `steps` use d. They are counted as done."""
        if self.params.training is None or not self.params.d_port:
            return steps if self.params.d_port else 0
        left = min(steps, max(0, self.params.training - int(self.registers["trained"])))
        self.registers["trained"] += left
        return left

    def quadrature(self) -> Scalar:
        """The factor of a decision's imaginary part: 1j, 0j for BPSK, or 0.0 for real samples."""
        if not self.params.complex:
            return 0.0
        return 0j if self.params.decision == "bpsk" else 1j

    def alphabet(self) -> Alphabet:
        """The symbol alphabet, in the form that `decide` takes."""
        return self.quadrature(), 3.0 if self.params.decision == "16qam" else 1.0


@step
def push(line: Array, samples: Array) -> None:
    """Shift `samples`, oldest first, into a delay line that has its newest sample at 0."""
    stride = len(samples)
    for i in range(len(line) - 1, stride - 1, -1):
        line[i] = line[i - stride]
    for i in range(min(stride, len(line))):
        line[i] = samples[stride - 1 - i]


@step
def vdot(a: Array, b: Array) -> Scalar:
    """The inner product a^H b."""
    total = a.dtype.type(0)
    for i in range(len(a)):
        total += np.conj(a[i]) * b[i]
    return total


@step
def abs2(value: Scalar) -> Scalar:
    """The squared magnitude."""
    return value.real * value.real + value.imag * value.imag


@step
def _level(value: float, outer: float) -> float:
    return outer if value >= 2 else 1.0 if value >= 0 else -1.0 if value >= -2 else -outer


@step
def decide(y: Scalar, alphabet: Alphabet) -> Scalar:
    """The nearest symbol to y. A value on a threshold takes the higher level."""
    quadrature, outer = alphabet
    return _level(y.real, outer) + quadrature * _level(y.imag, outer)


@step
def iteration_factor(q: float, iterations: int) -> float:
    """F = 1 + q + ... + q^(G-1): G updates on one sample equal one update scaled by F."""
    F = 1.0
    for _ in range(iterations - 1):
        F = 1.0 + q * F
    return F

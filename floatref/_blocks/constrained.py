"""Parameters and steps shared by the blind constrained filters.

After de Lamare and Sampaio-Neto, "Blind Adaptive and Iterative Algorithms for Decision-Feedback
DS-CDMA Receivers in Frequency-Selective Channels". C, D and Psi have a row for each path.
"""

from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple, TypeVar

import numpy as np

from floatref._blocks.code import (
    DEFAULT_CODE,
    MAX_CHIPS,
    Constraint,
    chip_count,
    code_text,
    constraint,
    resized,
)
from floatref._blocks.filter import abs2, vdot
from floatref._blocks.gate import GateParams, admitted
from floatref._model.errors import InputError
from floatref._model.jit import step
from floatref._model.kernel import Array, Kernel, Port, Scalar, zeros
from floatref._model.params import Params, param

MAX_PATHS = 32
MAX_FEEDBACK = 255


@dataclass(frozen=True, kw_only=True)
class WindowParams(Params):
    """The size of the window: the chips that hold one symbol and its echoes."""

    _IN_FORCE: ClassVar[dict[str, str]] = {"spreading": "chips"}

    spreading: int | None = param(
        None, "chips per symbol (none: the code's length, or 31)", at_least=2, at_most=MAX_CHIPS
    )
    paths: int = param(6, "number of channel taps, one chip apart", at_least=1, at_most=MAX_PATHS)

    def check(self) -> None:
        """An echo must end within the next symbol."""
        super().check()
        if self.paths > self.chips:
            raise InputError(f"paths must be at most the {self.chips} chips, not {self.paths}")

    @property
    def chips(self) -> int:
        """N, the chips per symbol."""
        return chip_count(self.spreading, None)

    @property
    def window(self) -> int:
        """M, the chips in r."""
        return self.chips + self.paths - 1


@dataclass(frozen=True, kw_only=True)
class CodeParams(WindowParams):
    """One user's spreading code."""

    code: str | tuple[float, ...] | None = param(
        None, "the user's spreading code, as +--+ or 1,-1,-1,1 (none: a Gold code)"
    )

    def check(self) -> None:
        """Store the code as text."""
        if self.code is not None:
            object.__setattr__(self, "code", code_text(self.code))
        super().check()

    @property
    def chips(self) -> int:
        """N, the chips per symbol, from `spreading` or from the code."""
        return chip_count(self.spreading, None if self.code is None else str(self.code))

    @property
    def constraint(self) -> Constraint:
        """The matrices of the code."""
        return constraint(str(self.code or resized(DEFAULT_CODE, self.chips)), self.paths)


@dataclass(frozen=True, kw_only=True)
class ChannelParams(Params):
    """Where the constraint's right-hand side, nu * h, comes from."""

    nu: float = param(
        1.0, "gain on the wanted user: the constraint is C^T w = nu h", above=0, at_most=4
    )
    channel: Literal["blind", "known"] = param(
        "blind", "estimate the channel h (blind), or take it from the input g"
    )
    power: int = param(
        2, "power of R^-1 in the channel estimator; the papers use 1", at_least=1, at_most=2
    )
    phase: Literal["blind", "ideal", "first-tap"] = param(
        "blind", "source of the channel estimate's phase: z, the true channel g, or its first tap"
    )
    loop: float = param(0.05, "gain of the blind phase loop", at_least=0, at_most=1)

    @property
    def aided(self) -> bool:
        """Whether the true channel g is an input."""
        return self.channel == "known" or self.phase != "blind"

    @property
    def squared(self) -> bool:
        """Whether the estimator uses R^-2."""
        return self.power == 2


@dataclass(frozen=True, kw_only=True)
class ConstrainedParams(GateParams, ChannelParams, CodeParams):
    """The parameters that all four blind filters have."""

    #: The criterion: constant modulus, or else minimum variance.
    constant_modulus: ClassVar[bool] = True

    feedback: int = param(
        0,
        "number of other users' decisions that are fed back, as b",
        at_least=0,
        at_most=MAX_FEEDBACK,
    )
    weights: bool = param(False, "also output the weights that gave z, as w_used")

    @property
    def fed(self) -> bool:
        """Whether there are feedback taps."""
        return self.feedback > 0

    @property
    def taps(self) -> int:
        """The number of weights, feedback taps included."""
        return self.window + self.feedback

    @property
    def estimates(self) -> bool:
        """Whether a power iteration estimates the channel. One path needs only its phase."""
        return self.channel == "blind" and self.paths > 1

    def drift(self, w: Array, h: Array) -> float:
        """The norm of C^T w - nu h, with the true C."""
        return float(np.linalg.norm(self.constraint.C @ w[: self.window] - self.nu * h))


class Steering(NamedTuple):
    """`ChannelParams`, for compiled code."""

    nu: float
    loop: float
    known: bool
    estimates: bool
    squared: bool
    aided: bool
    first_tap: bool


class Streams(NamedTuple):
    """A block's inputs and outputs. Those that a kernel lacks have no columns."""

    r: Array
    b: Array
    g: Array
    z: Array
    h: Array
    w_used: Array
    admitted: Array  #: whether the gate lets each step adapt


class Work(NamedTuple):
    """The intermediate vectors of the shared steps, named as in the fixed twin."""

    u: Array
    Psi_h: Array
    pull: Array
    moved: Array
    v: Array
    miss: Array


P = TypeVar("P", bound=ConstrainedParams)


class Constrained(Kernel[P]):
    """A filter whose weights obey C^T w = nu h. A subclass implements `adapt`."""

    def ports(self) -> dict[str, Port]:
        """The inputs: the chips r, then any decisions b, then any true channel g."""
        p = self.params
        ports = {
            "r": Port((p.window,), True),
            "b": Port((p.feedback,)),
            "g": Port((p.paths,), True),
        }
        present = {"r": True, "b": p.fed, "g": p.aided}
        return {name: port for name, port in ports.items() if present[name]}

    def initial_state(self) -> dict[str, Array]:
        """h starts as a single path, and w as the least-norm weights that meet its constraint."""
        return {name: a.astype(np.complex128) for name, a in first_state(self.params).items()}

    def adapt(self, io: Streams, steering: Steering, work: Work) -> dict[str, Array | Scalar]:
        """Run a block, and return the internal signals that are not in `work`."""
        raise NotImplementedError

    def run(self, *inputs: Array) -> dict[str, Array]:
        """Filter each symbol, then adapt."""
        p, steps = self.params, len(inputs[0])
        absent = {"b": np.empty((steps, 0)), "g": zeros((steps, 0), True)}
        outputs = {
            "z": zeros(steps, True),
            "h": zeros((steps, p.paths), True),
            "w_used": zeros((steps, p.taps * p.weights), True),
        }
        io = Streams(
            **absent | dict(zip(self.ports(), inputs, strict=True)),
            **outputs,
            admitted=admitted(self, inputs[0]),
        )
        known, first_tap = p.channel == "known", p.phase == "first-tap"
        steering = Steering(p.nu, p.loop, known, p.estimates, p.squared, p.aided, first_tap)
        rows = self.rows_of_psi()
        work = Work(*(zeros(n, True) for n in (p.taps, rows, p.paths, p.paths, p.taps, p.paths)))
        self.internals = work._asdict() | self.adapt(io, steering, work)
        return outputs if p.weights else {"z": io.z, "h": io.h}

    def rows_of_psi(self) -> int:
        """The length of each path's row of Psi."""
        raise NotImplementedError

    def health(self) -> dict[str, float]:
        """How far the weights are from their constraint."""
        return {"constraint drift": self.params.drift(self.registers["w"], self.registers["h_old"])}


def first_state(p: ConstrainedParams) -> dict[str, Array]:
    """The real values at which `h_old` and `w` start."""
    w = np.concatenate([p.nu * p.constraint.D[0], np.zeros(p.feedback)])
    return {"h_old": np.eye(p.paths)[0], "w": w}


@step
def scaled(real: float, value: complex) -> complex:
    """A real times a complex number, in two multiplications where numba would take four."""
    return complex(real * value.real, real * value.imag)


@step
def despread(row: Array, v: Array) -> complex:
    """The inner product of a real row with the start of `v`."""
    total = 0j
    for m in range(len(row)):
        total += scaled(row[m], v[m])
    return total


@step
def filter_symbol(io: Streams, n: int, w: Array, u: Array) -> Scalar:
    """z = w^H u, where u is r followed by -b."""
    window = io.r.shape[1]
    for m in range(window):
        u[m] = io.r[n, m]
    for j in range(io.b.shape[1]):
        u[window + j] = -io.b[n, j]
    for i in range(io.w_used.shape[1]):
        io.w_used[n, i] = w[i]
    io.z[n] = vdot(w, u)
    return io.z[n]


@step
def held_by_gate(io: Streams, n: int, h: Array) -> bool:
    """Whether nothing may adapt to symbol n. If so, the old channel is put out again."""
    if io.admitted[n]:
        return False
    for k in range(len(h)):
        io.h[n, k] = h[k]
    return True


@step
def power_step(C: Array, Psi: Array, h: Array, squared: bool, work: Work) -> None:
    """One power iteration on h, where Psi ~ R^-1 C.

    It moves h towards the eigenvector of C^T Psi, or of Psi^H Psi, with the smallest eigenvalue.
    """
    Psi_h, pull, trace = work.Psi_h, work.pull, 0.0
    Psi_h[:] = 0
    for k in range(len(h)):
        tap = h[k]
        for m in range(len(Psi_h)):
            Psi_h[m] += Psi[k, m] * tap
    for k in range(len(h)):
        if squared:
            pull[k] = vdot(Psi[k], Psi_h)
            trace += vdot(Psi[k], Psi[k]).real
        else:
            pull[k] = despread(C[k], Psi_h)
            trace += despread(C[k], Psi[k]).real
    for k in range(len(h)):
        work.moved[k] = h[k] - scaled(1 / trace, pull[k]) if trace > 0 else h[k]


@step
def _turn(p: Steering, z: complex, g: Array, moved: Array) -> complex:
    """The factor that corrects the phase of h, which the power iteration cannot find."""
    if not p.aided:
        return complex(1.0, p.loop * (z.imag if z.real >= 0 else -z.imag))
    q = np.conj(moved[0]) * g[0] if p.first_tap else vdot(moved, g)
    size = np.sqrt(abs2(q))
    return scaled(1 / size, q) if size > 0 else 1 + 0j


@step
def find_channel(
    p: Steering, C: Array, Psi: Array, io: Streams, n: int, h: Array, work: Work
) -> bool:
    """Update the unit-norm channel `h`. Returns True if the new one was 0, and so not used."""
    moved, g = work.moved, io.g[n]
    if p.estimates:
        power_step(C, Psi, h, p.squared, work)
    else:
        for k in range(len(h)):
            moved[k] = g[k] if p.known else h[k]
    turn = 1 + 0j if p.known else _turn(p, io.z[n], g, moved)
    norm = np.sqrt(vdot(moved, moved).real * abs2(turn))
    for k in range(len(h)):
        if norm > 0:
            h[k] = scaled(1 / norm, moved[k] * turn)
        io.h[n, k] = h[k]
    return not norm > 0


@step
def remove(D: Array, amounts: Array, source: Array, target: Array) -> None:
    """target = source - D amounts. The feedback taps are copied unchanged."""
    for m in range(len(target)):
        target[m] = source[m]
    for k in range(len(D)):
        amount = amounts[k]
        for m in range(D.shape[1]):
            target[m] -= scaled(D[k, m], amount)


@step
def project(C: Array, D: Array, nu: float, h: Array, work: Work, w: Array) -> None:
    """w = v - D (C^T v - nu h): the nearest weights to v that meet the constraint."""
    for k in range(len(h)):
        work.miss[k] = despread(C[k], work.v) - scaled(nu, h[k])
    remove(D, work.miss, work.v, w)

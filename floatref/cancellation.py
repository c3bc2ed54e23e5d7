"""The arithmetic between the filters of a multiuser receiver.

After Vinhoza, de Lamare and Sampaio-Neto, "Blind adaptive and iterative interference cancellation
receiver structures based on the constant modulus criterion in multipath channels".
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from floatref._blocks.constrained import MAX_FEEDBACK, CodeParams, WindowParams, scaled
from floatref._blocks.filter import abs2, vdot
from floatref._model.jit import compiled
from floatref._model.kernel import Array, Kernel, Port
from floatref._model.params import Params, param


@dataclass(frozen=True, kw_only=True)
class AmplitudeParams(CodeParams):
    """Parameters of `Amplitude`."""

    muA: float = param(0.02, "step size of the amplitude estimate", at_least=0, at_most=1)


@dataclass(frozen=True, kw_only=True)
class CorrelatorParams(WindowParams):
    """Parameters of `Correlator`."""

    feedback: int = param(
        0,
        "number of other users' decisions that are fed back, as b",
        at_least=0,
        at_most=MAX_FEEDBACK,
    )

    @property
    def fed(self) -> bool:
        """Whether there are feedback taps."""
        return self.feedback > 0


@dataclass(frozen=True, kw_only=True)
class FeedbackParams(WindowParams):
    """Parameters of `Feedback`."""

    feedback: int = param(
        1,
        "number of other users' decisions that are fed back, as b",
        at_least=1,
        at_most=MAX_FEEDBACK,
    )
    forgetting: float = param(0.998, "forgetting factor of T", at_least=0.5, below=1)


@dataclass(frozen=True, kw_only=True)
class ArbiterParams(Params):
    """Parameters of `Arbiter`."""

    prefer: Literal["real", "modulus"] = param(
        "real", "which output wins: the larger |Re z|, or the |z|^2 nearer to 1"
    )


@compiled
def _track(
    y: Array, h: Array, b: Array, C: Array, muA: float, A: Array, signature: Array
) -> tuple[Array, Array]:
    s_used, A_used = np.empty_like(y), np.empty_like(b)
    for n in range(len(b)):
        A_used[n] = A[0]
        A[0] += muA * (b[n] * vdot(signature, y[n]).real - A[0] * vdot(signature, signature).real)
        for m in range(len(signature)):
            s_used[n, m], signature[m] = signature[m], 0
        for k in range(len(C)):
            for m in range(len(signature)):
                signature[m] += scaled(C[k, m], h[n, k])
    return s_used, A_used


class Amplitude(Kernel[AmplitudeParams]):
    """Rebuilds a user's signature from h, and tracks its amplitude in y by LMS.

    `process(y, h, b)` gives `s_used` and `A_used`, both from before the update.
    """

    Params = AmplitudeParams

    def ports(self) -> dict[str, Port]:
        """The chips, the channel and the decision."""
        p = self.params
        return {"y": Port((p.window,), True), "h": Port((p.paths,), True), "b": Port()}

    def initial_state(self) -> dict[str, Array]:
        """The amplitude starts at 0, and the signature as that of a single path."""
        return {"A": np.zeros(()), "signature": self.params.constraint.C[0] + 0j}

    def run(self, *inputs: Array) -> dict[str, Array]:
        """Output the old signature and amplitude, then update them."""
        (y, h, b), p, s = inputs, self.params, self.registers
        s_used, A_used = _track(y, h, b, p.constraint.C, p.muA, s["A"].reshape(1), s["signature"])
        return {"s_used": s_used, "A_used": A_used}


class Canceller(Kernel[WindowParams]):
    """Takes one user out of the chips: `process(y, s, A, b)` gives `rest` = y - b A s."""

    Params = WindowParams

    def ports(self) -> dict[str, Port]:
        """The chips, and the user's signature, amplitude and decision."""
        chips = Port((self.params.window,), True)
        return {"y": chips, "s": chips, "A": Port(), "b": Port()}

    def run(self, *inputs: Array) -> dict[str, Array]:
        """Subtract the user's rebuilt chips from y."""
        y, s, A, b = inputs
        return {"rest": y - (b * A)[:, None] * s}


class Correlator(Kernel[CorrelatorParams]):
    """Applies given weights: `process(w, r)`, or `process(w, r, b)`, gives z = w^H [r; -b]."""

    Params = CorrelatorParams

    def ports(self) -> dict[str, Port]:
        """The weights, the chips and any decisions."""
        p = self.params
        ports = {"w": Port((p.window + p.feedback,), True), "r": Port((p.window,), True)}
        return ports | ({"b": Port((p.feedback,))} if p.fed else {})

    def run(self, *inputs: Array) -> dict[str, Array]:
        """Apply the weights to the chips and to any decisions."""
        w, r, *fed = inputs
        u = np.concatenate([r, -fed[0]], axis=1) if fed else r
        return {"z": np.vecdot(w, u)}


@compiled
def _feed_back(w: Array, r: Array, b: Array, rate: float, T: Array) -> Array:
    z = np.empty(len(r), np.complex128)
    for n in range(len(r)):
        z[n] = vdot(w[n], r[n])
        for j in range(len(T)):
            z[n] -= scaled(b[n, j], np.conj(vdot(T[j], w[n])))
            for m in range(T.shape[1]):
                T[j, m] += scaled(rate, scaled(b[n, j], r[n, m]) - T[j, m])
    return z


class Feedback(Kernel[FeedbackParams]):
    """Feedback taps f = T^H w for given weights: `process(w, r, b)` gives z = w^H r - f^H b.

    T is the mean of r b^H. This is (15) of de Lamare and Sampaio-Neto, with B as the identity.
    """

    Params = FeedbackParams

    def ports(self) -> dict[str, Port]:
        """The weights, the chips and the decisions."""
        chips = Port((self.params.window,), True)
        return {"w": chips, "r": chips, "b": Port((self.params.feedback,))}

    def initial_state(self) -> dict[str, Array]:
        """T has a row for each decision."""
        return {"T": np.zeros((self.params.feedback, self.params.window), np.complex128)}

    def run(self, *inputs: Array) -> dict[str, Array]:
        """Filter with the old T, then update T."""
        w, r, b = inputs
        return {"z": _feed_back(w, r, b, 1 - self.params.forgetting, self.registers["T"])}


class Arbiter(Kernel[ArbiterParams]):
    """Keeps the better of two soft outputs, and `held` in a tie.

    >>> Arbiter().process([0.5, -0.9], [-0.7, 0.9]).taken
    array([1., 0.])
    """

    Params = ArbiterParams

    def ports(self) -> dict[str, Port]:
        """The best soft output so far, and the next candidate."""
        return {"held": Port((), True), "offered": Port((), True)}

    def run(self, *inputs: Array) -> dict[str, Array]:
        """`z` is the winner, and `taken` is 1 where that is `offered`."""
        held, offered = inputs
        if self.params.prefer == "real":
            taken = np.abs(offered.real) > np.abs(held.real)
        else:
            taken = np.abs(abs2(offered) - 1) < np.abs(abs2(held) - 1)
        return {"taken": taken.astype(np.float64), "z": np.where(taken, offered, held)}

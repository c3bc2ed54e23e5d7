"""The adaptive parallel decision-feedback detectors of all users, on soft symbols.

After Zhang, D'Amours and Yongaçoğlu, "Adaptive Iterative Soft-Input Soft-Output Parallel
Decision-Feedback Detectors for Asynchronous Coded DS-CDMA Systems". A step is one symbol time.
All users filter the same u = [r; z], and user n holds the weight of its own symbol, z[n], at 0.
"""

from dataclasses import dataclass

import numpy as np

from floatref._blocks.filter import vdot
from floatref._blocks.riccati import Riccati, Update, UpdateParams, in_true_scale, riccati_update
from floatref._model.jit import compiled, step
from floatref._model.kernel import Array, Kernel, Port
from floatref._model.params import param

#: The values of the input `phase`.
FROZEN, TRAINING, DATA = 0, 1, 2


@dataclass(frozen=True, kw_only=True)
class DetectorParams(UpdateParams):
    """Parameters of `NLMSDetector` and `RLSDetector`."""

    users: int = param(12, "number of users, all of whom are detected", at_least=1, at_most=128)
    spreading: int = param(8, "chips per coded symbol", at_least=1, at_most=256)
    detector: int = param(
        3,
        "feed back the current symbols (1), the previous too (2), the next too (3)",
        at_least=1,
        at_most=3,
    )
    mu_training: float = param(0.2, "NLMS step size in training", at_least=0, below=1)
    mu_data: float = param(0.05, "NLMS step size on data", at_least=0, below=1)
    epsilon: float = param(1.0, "NLMS: added to each energy", at_least=2**-24, at_most=2**10)
    delta: float = param(1.0, "RLS: P starts at I / delta", at_least=2**-20, at_most=2**20)

    @property
    def window(self) -> int:
        """The length of r, which holds every user's symbol whatever its delay."""
        return 2 * self.spreading

    @property
    def taps(self) -> int:
        """The length of u."""
        return self.window + self.detector * self.users

    @property
    def riccati(self) -> Riccati:
        """The channel is static, so RLS forgets nothing."""
        return Riccati(1.0, 1 / self.delta, 1 / self.delta)

    @property
    def forgets(self) -> bool:
        """Always false: the channel is static, so RLS forgets nothing."""
        return False

    @property
    def divider(self) -> str:
        """How the fixed twin divides."""
        return "exact"


@step
def _detect(w: Array, u: Array, d: Array, y: Array, e: Array) -> None:
    """The error is weighted by the symbol's reliability, as in (20) and (22)."""
    for n in range(len(d)):
        y[n] = vdot(w[n], u)
        e[n] = abs(d[n]) * (d[n] - y[n])


@step
def _add(w: Array, gain: float, direction: Array) -> None:
    for i in range(len(w)):
        w[i] += gain * direction[i]


@compiled
def _nlms(u: Array, d: Array, mu: Array, w: Array, window: int, epsilon: float, e: Array) -> Array:
    y = np.empty_like(d)
    for m in range(len(d)):
        _detect(w, u[m], d[m], y[m], e)
        if mu[m] > 0:
            r, z = u[m, :window], u[m, window:]
            step_r, zz = mu[m] / (epsilon + vdot(r, r)), vdot(z, z)
            for n in range(len(e)):
                step_z = mu[m] / (epsilon + max(zz - z[n] * z[n], 0.0))
                _add(w[n, :window], step_r * e[n], r)
                _add(w[n, window:], step_z * e[n], z)
                w[n, window + n] = 0
    return y


@compiled
def _rls(
    u: Array, d: Array, phase: Array, w: Array, P: Array, window: int, constants: Riccati, e: Array
) -> tuple[Array, int, Array, Array, Update]:
    y, acted = np.empty_like(d), np.zeros(2, np.int64)
    Pu, k, update = np.zeros(len(P)), np.zeros(len(P)), Update(0.0, 1.0, 0.0, 0.0, False)
    for m in range(len(d)):
        _detect(w, u[m], d[m], y[m], e)
        if phase[m] != FROZEN:
            update = riccati_update(P, u[m], 1.0, constants, Pu, k, acted)
            for n in range(len(e)):
                own = window + n
                ratio, error = k[own] / P[own, own], e[n]
                for i in range(len(k)):
                    w[n, i] += (k[i] - ratio * P[own, i]) * error
                w[n, own] = 0
    return y, acted[1], Pu, k, update


class _Detector(Kernel[DetectorParams]):
    Params = DetectorParams

    def ports(self) -> dict[str, Port]:
        p = self.params
        r, z, d = Port((p.window,)), Port((p.taps - p.window,)), Port((p.users,))
        return {"r": r, "z": z, "d": d, "phase": Port()}

    def initial_state(self) -> dict[str, Array]:
        return {"w": np.zeros((self.params.users, self.params.taps))}


class NLMSDetector(_Detector):
    """`process(r, z, d, phase)` gives `y`. r and z are normalised separately."""

    def run(self, *inputs: Array) -> dict[str, Array]:
        """Detect, then adapt."""
        (r, z, d, phase), p = inputs, self.params
        mu = np.where(phase == TRAINING, p.mu_training, p.mu_data) * (phase != FROZEN)
        e = np.zeros(p.users)
        y = _nlms(np.hstack([r, z]), d, mu, self.registers["w"], p.window, p.epsilon, e)
        self.internals = {"e": e}
        return {"y": y}


class RLSDetector(_Detector):
    """`process(r, z, d, phase)` gives `y`. One P serves all users.

    Removing a user's own symbol from u leaves a Schur complement of P, so that user's gain is k
    minus a multiple of one row of P.
    """

    def initial_state(self) -> dict[str, Array]:
        """Zero weights, and P = I / delta."""
        p = self.params
        return super().initial_state() | p.riccati.registers(p, p.taps, float, root=False)

    def run(self, *inputs: Array) -> dict[str, Array]:
        """Detect, then adapt."""
        (r, z, d, phase), p, s = inputs, self.params, self.registers
        e = np.zeros(p.users)
        with in_true_scale(s["P"], s.get("P_shift"), p.riccati, root=False) as scale:
            y, resets, Pu, k, update = _rls(
                np.hstack([r, z]), d, phase, s["w"], s["P"], p.window, p.riccati, e
            )
        self.count(P_reset=resets)
        self.internals = {"e": e, "Pu": Pu / scale, "k": k} | update._asdict()
        return {"y": y}

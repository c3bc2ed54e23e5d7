"""The adaptive parallel decision-feedback detectors of all users, on soft symbols.

After Zhang, D'Amours and Yongaçoğlu, "Adaptive Iterative Soft-Input Soft-Output Parallel
Decision-Feedback Detectors for Asynchronous Coded DS-CDMA Systems". A step is one symbol time.
All users filter the same u = [r; z], and user n holds the weight of its own symbol, z[n], at 0.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import ClassVar

from fixedpoint._blocks.filter import bits_for, step_size_format
from fixedpoint._blocks.riccati import GUARDS, riccati_signals, riccati_update
from fixedpoint._engine.signal import Signal
from fixedpoint._model.kernel import Kernel
from fixedpoint.arith import Format
from fixedpoint.language import Signals, Value, copy, dot, energy
from floatref.internals import FROZEN, TRAINING, DetectorParams

#: The mean square of a chip that the default ranges hold.
_CHIP_POWER = 16
_WEIGHT = "Q3.15"


class NLMSDetector(Kernel):
    """`process(r, z, d, phase)` gives the words of `y`. r and z are normalised separately."""

    Params = DetectorParams

    @staticmethod
    def step(s: Signals, p: DetectorParams) -> None:
        """Detect, then adapt."""
        _detect(s, p)
        if s.phase != FROZEN:
            mu = s.mu_training if s.phase == TRAINING else s.mu_data
            s.energy_r = energy(s.r, s.rr)
            s.step_r = mu / (s.epsilon + s.energy_r)
            total = energy(s.z, s.zz)
            for n in range(p.users):
                s.energy_z[n] = total - s.zz[n]
                s.step_z[n] = mu / (s.epsilon + s.energy_z[n])
                s.gain_r[n] = s.step_r * s.e[n]
                s.gain_z[n] = s.step_z[n] * s.e[n]
            for n in range(p.users):
                for i in range(p.taps):
                    gain = s.gain_r[n] if i < p.window else s.gain_z[n]
                    _move(s, n, i, gain * s.u[i])
                s.w[n, p.window + n] = 0

    @staticmethod
    def declare(p: DetectorParams) -> Iterator[Signal]:
        """The signals. A step that saturates on a quiet input only slows the adaptation."""
        user, fed_back = partial(Signal, shape=(p.users,)), p.taps - p.window
        step = step_size_format(max(p.mu_training, p.mu_data) / max(p.epsilon, 1))
        gain = str(Format(step.integer_bits + 4, 14 - step.integer_bits))
        energy_r = str(Format.holding(_CHIP_POWER * p.window - 1, 16, signed=False))
        energy_z = str(Format(bits_for(fed_back + 1), 16 - bits_for(fed_back + 1), signed=False))
        epsilon = str(Format.holding(p.epsilon, 4, signed=False))
        yield from _detecting_signals(p)
        for name, mu in (("training", p.mu_training), ("data", p.mu_data)):
            yield Signal(f"mu_{name}", "constant", str(step_size_format(mu)), "step size", value=mu)
        yield Signal(
            "epsilon", "constant", epsilon, "added to each energy", value=p.epsilon, sized=False
        )
        yield Signal("rr", "internal", "exact", "squares", "r[i]^2", shape=(p.window,))
        yield Signal("energy_r", "internal", energy_r, "energy of the chips", "sum(rr)")
        yield Signal("step_r", "internal", str(step), "forward step", "mu / (epsilon + energy_r)")
        yield Signal("zz", "internal", "exact", "squares", "z[i]^2", shape=(fed_back,))
        yield user("energy_z", "internal", energy_z, "energy fed back", "sum(zz) - zz[n]")
        yield user("step_z", "internal", str(step), "feedback step", "mu / (epsilon + energy_z[n])")
        yield user("gain_r", "internal", gain, "scaled error", "step_r * e[n]")
        yield user("gain_z", "internal", gain, "scaled error", "step_z[n] * e[n]")
        yield from _weight_signals(p, f"(gain_r[n] if i < {p.window}, else gain_z[n]) * u[i]")


class RLSDetector(Kernel):
    """`process(r, z, d, phase)` gives the words of `y`. One P serves all users.

    Removing a user's own symbol from u leaves a Schur complement of P, so that user's gain is k
    minus a multiple of one row of P.
    """

    Params = DetectorParams
    GUARDS: ClassVar = GUARDS

    @staticmethod
    def step(s: Signals, p: DetectorParams) -> None:
        """Detect, then adapt."""
        _detect(s, p)
        if s.phase != FROZEN:
            riccati_update(s, p, s.u)
            for n in range(p.users):
                own = p.window + n
                s.ratio[n] = s.k[own] / s.P[own, own]
                for i in range(p.taps):
                    s.gain[n, i] = s.k[i] - s.ratio[n] * s.P[own, i]
                    _move(s, n, i, s.gain[n, i] * s.e[n])
                s.w[n, own] = 0

    @staticmethod
    def declare(p: DetectorParams) -> Iterator[Signal]:
        """The signals."""
        largest = _CHIP_POWER * p.window + p.taps - p.window
        own, gain = f"{p.window}+n", str(Format.holding(0.5 / math.sqrt(p.delta), 20))
        yield from _detecting_signals(p)
        yield from riccati_signals(p, p.taps, complex=False, energy=largest)
        equation = f"k[{own}] / P[{own}, {own}]"
        ratio = str(Format.holding(2 / math.sqrt(p.delta), 22)) if p.P_exponent else "Q4.16"
        yield Signal("ratio", "internal", ratio, "own symbol's share", equation, shape=(p.users,))
        equation, shape = f"k[i] - ratio[n] * P[{own}, i]", (p.users, p.taps)
        yield Signal("gain", "internal", gain, "each user's gain", equation, shape=shape)
        yield from _weight_signals(p, "gain[n,i] * e[n]")


def _detect(s: Signals, p: DetectorParams) -> None:
    """The error is weighted by the symbol's reliability, as in (20) and (22)."""
    copy(s.u[: p.window], s.r)
    copy(s.u[p.window :], s.z)
    for n in range(p.users):
        s.y[n] = dot(s.w[n], s.u, s.wu[n])
    for n in range(p.users):
        s.e[n] = abs(s.d[n]) * (s.d[n] - s.y[n])


def _move(s: Signals, n: Value, i: Value, change: Value) -> None:
    s.dw[n, i] = change
    s.w[n, i] = s.w[n, i] + s.dw[n, i]


def _detecting_signals(p: DetectorParams) -> Iterator[Signal]:
    user, weights = partial(Signal, shape=(p.users,)), (p.users, p.taps)
    yield Signal("r", "input", "Q4.8", "chips of two symbol times", shape=(p.window,))
    yield Signal("z", "input", "Q2.8", "symbols fed back", shape=(p.taps - p.window,))
    yield user("d", "input", "Q2.8", "known or soft symbols")
    yield Signal("phase", "input", "UQ2.0", "0 frozen, 1 training, else data", sized=False)
    yield Signal("u", "internal", "exact", "regressor", "r, then z", shape=(p.taps,))
    yield Signal("wu", "internal", "exact", "products", "w[n,i] * u[i]", shape=weights)
    yield user("y", "output", "Q4.8", "filter outputs", "sum over i of wu[n,i]")
    yield user("e", "internal", "Q4.10", "weighted errors", "|d[n]| * (d[n] - y[n])")


def _weight_signals(p: DetectorParams, change: str) -> Iterator[Signal]:
    weights, equation = (p.users, p.taps), f"w[n,i] + dw[n,i]; then w[n, {p.window}+n] = 0"
    yield Signal("dw", "internal", _WEIGHT, "weight change", change, shape=weights)
    yield Signal("w", "state", _WEIGHT, "weights", equation, shape=weights)

"""Signals and steps shared by the blind constrained filters: the output and the projection.

After de Lamare and Sampaio-Neto, "Blind Adaptive and Iterative Algorithms for Decision-Feedback
DS-CDMA Receivers in Frequency-Selective Channels". S, D and Psi have a row for each path.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

from fixedpoint._engine.signal import Signal
from fixedpoint._model.kernel import Kernel
from fixedpoint.arith import Format
from fixedpoint.language import Signals, Value, Vector, copy, vdot
from floatref.internals import CodeParams, ConstrainedParams, first_state

CHIPS = "Q4.12"
DECISIONS = "Q2.0"

complex_signal = partial(Signal, complex=True)


class Constrained(Kernel):
    """A filter whose weights obey C^T w = nu h."""

    def health(self) -> dict[str, float]:
        """How far the weights are from their constraint."""
        params: Any = self.params
        w, h = (self.dequantize(name, self._memory[name]) for name in ("w", "h_old"))
        return {"constraint drift": params.drift(w, h)}


def products(name: str, equation: str, *shape: int, complex: bool = True) -> Signal:
    """Declare an exact signal that holds the terms of a sum."""
    return Signal(name, "internal", "exact", "products", equation, shape=shape, complex=complex)


def unsigned(largest: float, bits: int = 16) -> str:
    """The finest unsigned format that holds `largest`."""
    return str(Format.holding(largest, bits, signed=False))


def port_signals(p: ConstrainedParams) -> Iterator[Signal]:
    """The inputs: the chips r, any decisions b, and any true channel g."""
    yield complex_signal("r", "input", CHIPS, "chips, oldest first", shape=(p.window,))
    if p.fed:
        yield decision_signal(p.feedback)
    if p.aided:
        yield complex_signal("g", "input", "Q3.13", "true channel", shape=(p.paths,))


def decision_signal(*shape: int) -> Signal:
    """The input b."""
    return Signal("b", "input", DECISIONS, "decisions: +1, -1, or 0", shape=shape, sized=False)


def code_signals(p: CodeParams) -> Iterator[Signal]:
    """C, as signs S and one factor, so that a product with it needs only one multiplication."""
    S, scale, _ = p.constraint
    equation, meaning = "chip m - l of the code, or 0", "the code at each delay"
    yield Signal("S", "constant", "Q2.0", meaning, equation, shape=S.shape, value=S, sized=False)
    equation = f"1 / sqrt({p.chips})"
    yield Signal("scale", "constant", unsigned(scale, 18), "C = scale * S", equation, value=scale)


def constraint_signals(p: ConstrainedParams) -> Iterator[Signal]:
    """The constants of `project`."""
    D = p.constraint.D
    yield from code_signals(p)
    equation = f"sqrt({p.chips}) * (S S^T)^-1 S"
    yield Signal("D", "constant", "Q3.17", "projector", equation, shape=D.shape, value=D)
    yield Signal("nu", "constant", unsigned(p.nu), "gain on the wanted user", value=p.nu)


def regressor_name(fed: bool) -> str:
    """The signal that the weights apply to."""
    return "u" if fed else "r"


def output_signals(window: int, feedback: int, z: str) -> Iterator[Signal]:
    """The signals of `filter_symbol`. `z` is the output's format."""
    taps = window + feedback
    if feedback:
        equation = f"r[m] for m < {window}, then -b[m - {window}]"
        yield complex_signal("u", "internal", "exact", "regressor", equation, shape=(taps,))
    yield products("wu", f"conj(w[m]) * {regressor_name(feedback > 0)}[m]", taps)
    yield complex_signal("z", "output", z, "filter output", "sum(wu)")


def filter_symbol(s: Signals, fed: bool) -> Vector:
    """Compute z from the old weights. Returns the regressor."""
    if fed:
        copy(s.u, s.r)
        for j in range(len(s.b)):
            s.u[len(s.r) + j] = -s.b[j]
    u = s.u if fed else s.r
    s.z = vdot(s.w, u, s.wu)
    return u


def hold(s: Signals, p: ConstrainedParams) -> None:
    """Give the other outputs of a step that does not adapt."""
    copy(s.h, s.h_old)
    if p.weights:
        copy(s.w_used, s.w)


def correlate(signs: Vector, v: Vector) -> Value:
    """The exact inner product of a row of S with the start of `v`."""
    return sum(signs[m] * v[m] for m in range(len(signs)))


def combine(rows: Vector, amounts: Vector, terms: Vector) -> None:
    """terms[l, m] = rows[l, m] * amounts[l], to be summed by `column_sum`."""
    for k in range(len(amounts)):
        amount = amounts[k]
        for m in range(len(terms[k])):
            terms[k, m] = rows[k, m] * amount


def column_sum(terms: Vector, m: Value) -> Value:
    """The exact sum over the paths."""
    return sum(terms[k, m] for k in range(len(terms)))


def projection_signals(p: ConstrainedParams, w: str) -> Iterator[Signal]:
    """The signals of `project`. `w` is the weights' format."""
    taps, equation = (p.taps,), "scale * sum over m of S[l,m] * v[m] - nu * h[l]"
    yield complex_signal("miss", "internal", w, "constraint error", equation, shape=(p.paths,))
    yield products("D_miss", "D[l,m] * miss[l]", p.paths, p.window)
    if p.weights:
        yield complex_signal("w_used", "output", "exact", "weights that gave z", "w[m]", shape=taps)
    equation = "v[m] - sum over l of D_miss[l,m]"
    if p.fed:
        equation += f"; v[m] for m >= {p.window}"
    yield complex_signal(
        "w", "state", w, "weights", equation, shape=taps, value=first_state(p)["w"]
    )


def project(s: Signals, p: ConstrainedParams) -> None:
    """Set w to the nearest weights to v that meet the constraint.

    This runs in every step, so rounding errors cannot accumulate in the constraint.
    """
    if p.weights:
        copy(s.w_used, s.w)
    for k in range(len(s.h)):
        s.miss[k] = s.scale * correlate(s.S[k], s.v) - s.nu * s.h[k]
    combine(s.D, s.miss, s.D_miss)
    for m in range(len(s.r)):
        s.w[m] = s.v[m] - column_sum(s.D_miss, m)
    if p.fed:
        for m in range(len(s.r), len(s.w)):
            s.w[m] = s.v[m]

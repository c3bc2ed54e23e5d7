"""The coefficients of the iterative block decision-feedback equaliser, for one user.

After Silva and Dinis, "Frequency-Domain Multiuser Detection for CP-Assisted DS-CDMA Signals",
whose equations are cited by number. Users are counted by i and j, the K replicas of a bin by a
and b, and the M bins by k.

F, B and gamma grow to 1 / alpha as the user's decisions become reliable, so they are computed
as mantissas that share the exponent `scale`.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, ClassVar

from fixedpoint._blocks import cholesky as _cholesky
from fixedpoint._blocks.cholesky import cholesky_signals, solution_equation, solve
from fixedpoint._engine.signal import Signal
from fixedpoint._model.kernel import Kernel
from fixedpoint.arith import Format
from fixedpoint.language import (
    Signals,
    Value,
    clip,
    conj,
    count,
    exponent,
    index,
    ldexp,
    scope,
    sqrt,
    through,
)
from floatref.internals import BlockParams, SolveParams

GUARDS = {"alpha_floor": "alpha was raised to alpha_min"} | _cholesky.GUARDS


class IBDFESolve(Kernel):
    """`process(H, rho, alpha)` gives the feedforward `F`, the feedback `B` and the gain `gamma`."""

    Params = SolveParams
    GUARDS: ClassVar = GUARDS

    @staticmethod
    def step(s: Signals, p: SolveParams) -> None:
        """Compute the user's coefficients for all bins of one block."""
        floor_noise(s)
        for i in range(p.users):
            weigh(s, i, s.rho[i] * s.rho[i])
        choose_scale(s, p, p.user)
        feedforward(s, p, p.user)
        power = 1 << clip(index(s.scale), 0, p.max_scale)
        s.gamma = s.gamma_mantissa * power
        for a in range(p.spreading):
            for k in range(p.symbols):
                s.F[a, k] = s.F_mantissa[a, k] * power
        for i in range(p.users):
            wanted = s.gamma_mantissa if i == p.user else 0
            for k in range(p.symbols):
                s.B_mantissa[i, k] = s.rho[i] * (s.FH[i, k] - wanted)  # (23)
                s.B[i, k] = s.B_mantissa[i, k] * power

    @staticmethod
    def declare(p: SolveParams) -> Iterator[Signal]:
        """The signals."""
        per_user = partial(Signal, shape=(p.users, p.symbols), complex=True)
        yield response_signal(p)
        yield Signal("rho", "input", "UQ1.11", "reliability of the decisions", shape=(p.users,))
        yield alpha_signal()
        yield from weight_signals(p, "max(1 - rho[i]^2, 0)")
        yield from feedforward_signals(p, p.solver)
        equation = "rho[i] * (FH[i] - (gamma_mantissa if i = user, else 0))"
        yield per_user("B_mantissa", "internal", "Q5.11", "B / 2^scale", equation)
        shape = (p.spreading, p.symbols)
        yield per_user(
            "F", "output", "exact", "feedforward coefficients", "F_mantissa * 2^scale", shape=shape
        )
        yield per_user("B", "output", "exact", "feedback coefficients", "B_mantissa * 2^scale")
        yield Signal("gamma", "output", "exact", "the user's gain", "gamma_mantissa * 2^scale")


def floor_noise(s: Signals) -> None:
    """Set `noise` to alpha, or to alpha_min if that is higher. Later steps use only `noise`."""
    s.noise = max(s.alpha, s.alpha_min)
    if s.alpha < s.alpha_min:
        count(s, "alpha_floor")


def weigh(s: Signals, i: Value, cancelled: Value) -> None:
    """Set d[i], the fraction of a user's power that feedback cannot cancel, and its root."""
    s.d[i] = max(1 - cancelled, 0)
    s.root[i] = sqrt(s.d[i])


def choose_scale(s: Signals, p: BlockParams, user: Value) -> None:
    """Set `scale` to the exponent that F would have on a flat channel of unit gain."""
    s.scale = clip(1 - exponent(s.d[user] + s.noise), 0, p.max_scale)


def feedforward(s: Signals, p: Any, user: Value) -> None:
    """The mantissas of F, of each user's response through it, and of gamma, (21)."""
    for i in range(p.users):
        weight = 1 if p.solver == "reduced" and i == user else s.root[i]
        for a in range(p.spreading):
            for k in range(p.symbols):
                s.V[i, a, k] = weight * s.H[i, a, k]
    if p.solver == "direct":
        _direct(s, p, user)
    else:
        _reduced(s, p, user)
    for i in range(p.users):
        for k in range(p.symbols):
            s.FH[i, k] = sum(
                through(s, "FH_term", s.F_mantissa[a, k] * s.H[i, a, k]) for a in range(p.spreading)
            )
    s.gamma_mantissa = sum(s.FH[user, k].real for k in range(p.symbols)) / p.symbols


def _direct(s: Signals, p: BlockParams, user: Value) -> None:
    """Solve equation (22). Only rounding takes a pivot below alpha, so its floor rarely acts."""
    for a in range(p.spreading):
        for b in range(a + 1):
            noise = s.noise if a == b else 0
            for k in range(p.symbols):
                s.R[a, b, k] = noise + sum(
                    through(s, "VV", conj(s.V[i, a, k]) * s.V[i, b, k]) for i in range(p.users)
                )
        for k in range(p.symbols):
            s.rhs[a, k] = conj(s.H[user, a, k])
    solve(scope(s, "chol"), s.R, s.rhs, s.F_mantissa, ldexp(s.noise, -1), -s.scale)


def _reduced(s: Signals, p: BlockParams, user: Value) -> None:
    """Solve equations (24) and (25) as if the user's own d were 1, then correct by `boost`."""
    for i in range(p.users):
        for j in range(i + 1):
            noise = s.noise if i == j else 0
            for k in range(p.symbols):
                s.R[i, j, k] = noise + sum(
                    through(s, "VV", s.V[i, a, k] * conj(s.V[j, a, k])) for a in range(p.spreading)
                )
        for k in range(p.symbols):
            s.rhs[i, k] = 1 if i == user else 0
    solve(scope(s, "chol"), s.R, s.rhs, s.mix, ldexp(s.noise, -1))
    for k in range(p.symbols):
        s.load[k] = ldexp(s.d[user] + (1 - s.d[user]) * s.noise * s.mix[user, k].real, s.scale)
        s.boost[k] = 1 / s.load[k]
    for a in range(p.spreading):
        for k in range(p.symbols):
            s.F_mantissa[a, k] = s.boost[k] * sum(
                through(s, "V_mix", conj(s.V[i, a, k]) * s.mix[i, k]) for i in range(p.users)
            )


def response_signal(p: BlockParams) -> Signal:
    """The input H."""
    meaning, shape = "user i's response at frequency k + a M", (p.users, p.spreading, p.symbols)
    return Signal("H", "input", "Q3.9", meaning, shape=shape, complex=True)


def alpha_signal() -> Signal:
    """The input alpha."""
    return Signal("alpha", "input", "UQ2.14", "noise over symbol power, in a bin")


def weight_signals(p: BlockParams, d: str) -> Iterator[Signal]:
    """The signals of `floor_noise`, `weigh` and `choose_scale`, given the equation of d."""
    least = str(Format.holding(p.alpha_min, 4, signed=False))
    yield Signal("alpha_min", "constant", least, "lowest alpha", value=p.alpha_min, sized=False)
    yield Signal("noise", "internal", "exact", "alpha, floored", "max(alpha, alpha_min)")
    yield Signal("d", "internal", "UQ1.15", "share of the power not cancelled", d, shape=(p.users,))
    yield Signal("root", "internal", "UQ1.15", "square root of d", "sqrt(d[i])", shape=(p.users,))
    equation = f"clip(1 - exponent(d[user] + noise), 0, {p.max_scale})"
    yield Signal("scale", "internal", "UQ5.0", "exponent of the mantissas", equation, sized=False)


def feedforward_signals(p: BlockParams, solver: str) -> Iterator[Signal]:
    """The signals of `feedforward`."""
    P, K, M = p.users, p.spreading, p.symbols

    def wire(name: str, format: str, meaning: str, equation: str, *shape: int) -> Signal:
        return Signal(name, "internal", format, meaning, equation, shape=shape, complex=True)

    def system(size: int) -> Iterator[Signal]:
        """The ranges hold an eigenvalue of 2^-8, as identical users or one rho of 1 give."""
        ranges = {"bits": 20, "t_range": 6, "x_range": 10}
        return cholesky_signals("chol", size, "R", "rhs", systems=M, floor="noise / 2", **ranges)

    if solver == "direct":
        yield wire("V", "Q3.11", "uncancelled response", "root[i] * H[i,a]", P, K, M)
        yield wire("VV", "exact", "products", "conj(V[i,a]) * V[i,b]")
        equation = "sum(VV over i) + (noise if a = b)"
        yield wire("R", "exact", "matrix, b <= a", equation, K, K, M)
        yield wire("rhs", "exact", "right-hand side", "conj(H[user,a])", K, M)
        yield from system(K)
        equation = "chol_x[a] * 2^(chol_shift[a] + chol_level - scale)"
    else:
        equation = "(1 if i = user, else root[i]) * H[i,a]"
        yield wire("V", "Q3.11", "uncancelled response", equation, P, K, M)
        yield wire("VV", "exact", "products", "V[i,a] * conj(V[j,a])")
        equation = "sum(VV over a) + (noise if i = j)"
        yield wire("R", "exact", "matrix, j <= i", equation, P, P, M)
        yield wire("rhs", "exact", "right-hand side", "1 if i = user, else 0", P, M)
        yield from system(P)
        yield wire("mix", "Q9.9", "weights of the responses", solution_equation("chol"), P, M)
        equation = "(d[user] + (1 - d[user]) * noise * Re mix[user]) * 2^scale"
        yield Signal("load", "internal", "UQ9.9", "correction for d[user]", equation, shape=(M,))
        yield Signal("boost", "internal", "UQ4.12", "reciprocal of load", "1 / load", shape=(M,))
        yield wire("V_mix", "exact", "products", "conj(V[i,a]) * mix[i]")
        equation = "boost * sum(V_mix over i)"
    yield wire("F_mantissa", "Q4.12", "F / 2^scale", equation, K, M)
    yield wire("FH_term", "exact", "products", "F_mantissa[a] * H[i,a]")
    yield wire("FH", "Q5.11", "response through F, over 2^scale", "sum(FH_term over a)", P, M)
    equation = f"sum(Re FH[user] over k) / {M}"
    yield Signal("gamma_mantissa", "internal", "UQ4.12", "gamma / 2^scale", equation)

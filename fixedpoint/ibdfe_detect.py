"""The iterative multiuser detector of Silva and Dinis, from a block's spectrum to soft symbols.

One step is one block. Each iteration has a stage for each user, and the stages share their
signals, so a trace shows the last; `x` and `rho` keep the results of all.
"""

import decimal
from collections.abc import Iterator
from fractions import Fraction
from functools import cache, partial
from typing import ClassVar

from fixedpoint._blocks.cholesky import cholesky_signals, factorise, forward
from fixedpoint._blocks.fft_signals import restoring_signals, schedule_signal, transform_signals
from fixedpoint._engine.signal import Signal
from fixedpoint._model.kernel import Kernel
from fixedpoint.arith import Format
from fixedpoint.fft import transform
from fixedpoint.ibdfe_solve import (
    GUARDS,
    alpha_signal,
    choose_scale,
    feedforward,
    feedforward_signals,
    floor_noise,
    response_signal,
    weigh,
    weight_signals,
)
from fixedpoint.language import (
    Complex,
    Signals,
    Value,
    Vector,
    abs2,
    clip,
    conj,
    copy,
    exponent,
    index,
    ldexp,
    scope,
    through,
)
from floatref.internals import DOUBT_MIN, DetectParams


class IBDFEDetect(Kernel):
    """`process(Y, H, alpha)` gives soft symbols `x` and their reliability `rho`, by iteration."""

    Params = DetectParams
    GUARDS: ClassVar = GUARDS

    @staticmethod
    def step(s: Signals, p: DetectParams) -> None:
        """Detect the users in turn, each with the latest feedback from all."""
        floor_noise(s)
        for i in range(p.users):
            weigh(s, i, 0)
        if p.solver == "bordered":
            _correlate(s, p)
        for n in range(p.iterations):
            for user in range(p.users):
                choose_scale(s, p, user)
                if p.solver == "bordered":
                    _border(s, p, user)
                    _eliminate(s, p, user)
                else:
                    feedforward(s, p, user)
                    _filter(s, p)
                _to_symbols(s, p, user, s.x[n, user])
                s.rho[n, user] = _reliability(s, p, user, s.x[n, user])
                if p.feedback != "off":
                    _feed_back(s, p, user, s.x[n, user], s.rho[n, user])

    @staticmethod
    def declare(p: DetectParams) -> Iterator[Signal]:
        """The signals."""
        meaning, shape = "received spectrum at frequency k + a M", (p.spreading, p.symbols)
        yield Signal("Y", "input", "Q5.9", meaning, shape=shape, complex=True)
        yield response_signal(p)
        yield alpha_signal()
        cancelled = {"hard": "rho^2", "soft": "fed_power", "off": "0"}[p.feedback]
        yield from weight_signals(p, f"1 at first; max(1 - {cancelled}, 0)")
        yield from _bordered_signals(p) if p.solver == "bordered" else _filter_signals(p)
        yield from _symbol_signals(p)
        yield from _feedback_signals(p)


def _correlate(s: Signals, p: DetectParams) -> None:
    """The Gram matrix, and the matched filters' outputs."""
    for i in range(p.users):
        for j in range(i + 1):
            for k in range(p.symbols):
                s.G[i, j, k] = sum(
                    through(s, "HH", conj(s.H[i, a, k]) * s.H[j, a, k]) for a in range(p.spreading)
                )
        for j in range(i):
            for k in range(p.symbols):
                s.G[j, i, k] = conj(s.G[i, j, k])
        for k in range(p.symbols):
            s.z[i, k] = sum(
                through(s, "HY", conj(s.H[i, a, k]) * s.Y[a, k]) for a in range(p.spreading)
            )


def _border(s: Signals, p: DetectParams, user: Value) -> None:
    """The other users' system, with the user's own row last and unweighted."""
    last = p.users - 1
    for i in range(p.users):
        row = (user + 1 + i) % p.users
        s.weight[i] = s.root[row] if i < last else 1
        for j in range(i + 1):
            column, pair = (user + 1 + j) % p.users, s.weight[i] * s.weight[j]
            noise = s.noise if j == i and i < last else 0
            for k in range(p.symbols):
                s.R[i, j, k] = pair * s.G[row, column, k] + noise
        for k in range(p.symbols):
            s.e[row, k] = s.z[row, k] - sum(
                through(s, "GA", s.G[row, j, k] * s.A[j, k]) for j in range(p.users)
            )
            s.rhs[i, k] = s.weight[i] * s.e[row, k]


def _eliminate(s: Signals, p: DetectParams, user: Value) -> None:
    """Eliminate the other users. The last row then gives the user's gain q and observation m."""
    c, last = scope(s, "chol"), p.users - 1
    factorise(c, s.R, last, ldexp(s.noise, -1))
    forward(c, s.rhs, last)
    for k in range(p.symbols):
        s.q[k] = ldexp(max(c.rest[last, last, k].real, 0), -2 * c.shift[last, k])
        s.m[k] = ldexp(c.b_rest[last, k], c.level[k] - c.shift[last, k])
        w = _invert(scope(s, "w"), s.d[user] * s.q[k] + s.noise)
        s.wq[k] = ldexp(w * s.q[k], -s.w_shift - s.scale)
        s.U[k] = ldexp(w * s.m[k], -s.w_shift - s.scale)
    s.gamma_mantissa = sum(s.wq[k] for k in range(p.symbols)) / p.symbols


def _filter(s: Signals, p: DetectParams) -> None:
    """Equation (17), with rho moved from the feedback coefficients to the symbols."""
    for k in range(p.symbols):
        ahead = sum(through(s, "FY", s.F_mantissa[a, k] * s.Y[a, k]) for a in range(p.spreading))
        s.U[k] = ahead - sum(through(s, "FHA", s.FH[i, k] * s.A[i, k]) for i in range(p.users))


def _invert(r: Signals, value: Value) -> Value:
    """The mantissa of 1 / value, whose exponent is `-r.shift`."""
    r.shift = exponent(value)
    r.divisor = ldexp(value, -r.shift)
    r.inverse = 1 / r.divisor
    return r.inverse


def _to_symbols(s: Signals, p: DetectParams, user: Value, x: Vector) -> None:
    """Scale U to unit gain, transform it to time, and add back the user's own feedback."""
    inverse = _invert(scope(s, "unit"), s.gamma_mantissa)
    for k in range(p.symbols):
        s.change[k] = ldexp(inverse * s.U[k], -s.unit_shift)
    change = transform(scope(s, "dft"), p, s.inverse_halve, s.change, True)
    for k in range(p.symbols):
        x[k] = s.fed[user, k] + change[k]


def _reliability(s: Signals, p: DetectParams, user: Value, x: Vector) -> Value:
    """The expected correlation of the decisions with the data, if the errors are Gaussian."""
    s.spread = ldexp(s.unit_inverse, -s.unit_shift - s.scale)
    s.slope = 1 / max(s.caution * (s.spread - s.d[user]), s.doubt_min)
    for k in range(p.symbols):
        s.trust[k] = Complex(_tanh(s, x[k].real), _tanh(s, x[k].imag))
    return sum(s.trust[k].real + s.trust[k].imag for k in range(p.symbols)) / (2 * p.symbols)


def _tanh(s: Signals, part: Value) -> Value:
    size = len(s.tanh) - 1
    return s.tanh[clip(index(s.slope * abs(part) * (size // 4)), 0, size)]


def _feed_back(s: Signals, p: DetectParams, user: Value, x: Vector, rho: Value) -> None:
    for k in range(p.symbols):
        size = s.trust[k] if p.feedback == "soft" else Complex(rho, rho)
        real = size.real if x[k].real >= 0 else -size.real
        s.fed[user, k] = Complex(real, size.imag if x[k].imag >= 0 else -size.imag)
    if p.feedback == "soft":
        s.fed_power = sum(abs2(s.fed[user, k]) for k in range(p.symbols)) / (2 * p.symbols)
    weigh(s, user, s.fed_power if p.feedback == "soft" else rho * rho)
    copy(s.A[user], transform(scope(s, "dft"), p, s.forward_halve, s.fed[user], False))


def _wire(name: str, format: str, meaning: str, equation: str, *shape: int) -> Signal:
    return Signal(name, "internal", format, meaning, equation, shape=shape, complex=True)


def _real(name: str, format: str, meaning: str, equation: str, *shape: int) -> Signal:
    return Signal(name, "internal", format, meaning, equation, shape=shape)


def _inverse_signals(name: str, divisor: str) -> Iterator[Signal]:
    equation = f"exponent({divisor})"
    yield Signal(f"{name}_shift", "internal", "Q8.0", "divisor's exponent", equation, sized=False)
    equation = f"({divisor}) * 2^-{name}_shift"
    yield _real(f"{name}_divisor", "UQ1.13", "divisor, scaled into 1/2..1", equation)
    yield _real(
        f"{name}_inverse", "UQ2.12", "reciprocal of the scaled divisor", f"1 / {name}_divisor"
    )


def _bordered_signals(p: DetectParams) -> Iterator[Signal]:
    P, M = p.users, p.symbols
    yield _wire("HH", "exact", "products", "conj(H[i,a]) * H[j,a]")
    equation = "sum(HH over a) for j <= i; G[j,i] = conj(G[i,j])"
    yield _wire("G", "Q4.12", "Gram matrix", equation, P, P, M)
    yield _wire("HY", "exact", "products", "conj(H[i,a]) * Y[a]")
    yield _wire("z", "Q6.10", "matched filters", "sum(HY over a)", P, M)
    yield _real("weight", "exact", "rows' weights", "root[row(i)], but 1 for the last", P)
    equation = "weight[i] * weight[j] * G[row(i),row(j)] + (noise if j = i < last)"
    yield _wire("R", "exact", "bordered matrix, j <= i", equation, P, P, M)
    yield _wire("GA", "exact", "products", "G[i,j] * A[j]")
    yield _wire("e", "Q6.10", "matched filters after cancelling", "z[i] - sum(GA over j)", P, M)
    yield _wire("rhs", "exact", "right-hand side", "weight[i] * e[row(i)]", P, M)
    yield from cholesky_signals(
        "chol", P, "R", "rhs", systems=M, floor="noise / 2", bits=14, t_range=4, x_range=None
    )
    equation = "max(Re chol_rest[last,last], 0) * 4^-chol_shift[last]"
    yield _real("q", "UQ3.13", "the user's gain in a bin", equation, M)
    equation = "chol_b_rest[last] * 2^(chol_level - chol_shift[last])"
    yield _wire("m", "Q5.11", "the user's observation in a bin", equation, M)
    yield from _inverse_signals("w", "d[user] * q + noise")
    yield _real("wq", "UQ3.13", "equalised gain", "w_inverse * q * 2^(-w_shift - scale)", M)
    equation = "w_inverse * m * 2^(-w_shift - scale)"
    yield _wire("U", "Q5.11", "equaliser output, over 2^scale", equation, M)
    yield _real("gamma_mantissa", "UQ3.13", "gamma / 2^scale", f"sum(wq) / {M}")


def _filter_signals(p: DetectParams) -> Iterator[Signal]:
    yield from feedforward_signals(p, p.solver)
    yield _wire("FY", "exact", "products", "F_mantissa[a] * Y[a]")
    yield _wire("FHA", "exact", "products", "FH[i] * A[i]")
    equation = "sum(FY over a) - sum(FHA over i)"
    yield _wire("U", "Q5.11", "equaliser output, over 2^scale", equation, p.symbols)


def _symbol_signals(p: DetectParams) -> Iterator[Signal]:
    M, stages, size = p.symbols, (p.iterations, p.users), 1 << p.tanh_bits
    yield from _inverse_signals("unit", "gamma_mantissa")
    yield _wire("change", "Q5.9", "U at unit gain", "unit_inverse * U * 2^-unit_shift", M)
    yield schedule_signal("inverse_halve", p.inverse_halvings)
    yield from transform_signals(
        "dft_", p, "change or fed[user]", "Q5.9", "Q2.10", 16 * p.safe_peak
    )
    yield from restoring_signals("dft_", p, "Q5.9")
    if not p.plain:
        yield _wire("dft_y", "exact", "transform", "the last stage, in natural order", M)
    equation = "fed[user] + inverse transform of change"
    yield Signal("x", "output", "Q4.8", "soft symbols", equation, shape=(*stages, M), complex=True)
    yield _real("spread", "UQ4.12", "1 / gamma", "unit_inverse * 2^(-unit_shift - scale)")
    caution = str(Format.holding(p.caution, 8, signed=False))
    yield Signal("caution", "constant", caution, "factor on the error variance", value=p.caution)
    least, meaning = str(Format.holding(DOUBT_MIN, 2, signed=False)), "lowest 1 / slope"
    yield Signal("doubt_min", "constant", least, meaning, "1/64", value=DOUBT_MIN, sized=False)
    equation = "1 / max(caution * (spread - d[user]), doubt_min)"
    yield _real("slope", "UQ7.9", "half the LLR of a part equal to 1", equation)
    table = partial(Signal, shape=(size + 1,), value=_tanh_table(size))
    equation = f"tanh((i + 1/2) / {size // 4}), but [{size}] = 1"
    yield table("tanh", "constant", "UQ1.11", "table of tanh over 0..4", equation)
    equation = f"tanh[min(floor({size // 4} * slope * |v|), {size})] for each part v of x"
    yield _wire("trust", "exact", "reliability of each bit", equation, M)
    equation = f"sum(Re trust + Im trust) / {2 * M}"
    yield Signal("rho", "output", "UQ1.11", "reliability of the block", equation, shape=stages)


def _feedback_signals(p: DetectParams) -> Iterator[Signal]:
    P, M, size = p.users, p.symbols, "trust" if p.feedback == "soft" else "rho"
    equation = "0" if p.feedback == "off" else f"0 at first; {size} * sign(x), part by part"
    yield _wire("fed", "Q2.11", "symbols fed back", equation, P, M)
    if p.feedback == "soft":
        meaning = "mean power of the symbols fed back"
        yield _real("fed_power", "UQ1.15", meaning, f"sum(|fed[user]|^2) / {2 * M}")
    if p.feedback != "off":
        yield schedule_signal("forward_halve", p.forward_halvings)
    equation = "0" if p.feedback == "off" else "0 at first; transform of fed[user]"
    yield _wire("A", "Q5.9", "spectra of the symbols fed back", equation, P, M)


@cache
def _tanh_table(size: int) -> list[Fraction]:
    """The table of tanh. It uses `decimal`, whose `exp` is correctly rounded on every machine."""
    exact = decimal.Context(prec=180)
    growth = [Fraction(exact.exp(exact.divide(8 * i + 4, size))) for i in range(size)]
    return [(g - 1) / (g + 1) for g in growth] + [Fraction(1)]

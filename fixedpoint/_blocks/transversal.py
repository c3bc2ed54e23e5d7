"""The filter and the update of `lms` and `nlms`, in the structures that hardware uses."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from fixedpoint._blocks.filter import adapts, bits_for, error_signals, weight_signals
from fixedpoint._engine.signal import Signal
from fixedpoint.arith import Format
from fixedpoint.language import Complex, Signals, Value, Vector, conj, energy, push, stored, vdot
from floatref.internals import LMSParams


def filter_samples(s: Signals, p: LMSParams) -> None:
    """Shift x into the delay line, and compute y from the old weights."""
    push(s.line, s.x)
    if p.transposed:
        last = len(s.partial)
        for n in range(len(s.x)):
            s.y = _product(s, p, 0, s.x[n]) + s.partial[0]
            for i in range(1, last):
                s.partial[i - 1] = _product(s, p, i, s.x[n]) + s.partial[i]
            s.partial[last - 1] = _product(s, p, last, s.x[n])
    elif p.separate:
        s.y = sum(_product(s, p, i, s.line[i]) for i in range(len(s.w)))
    else:
        s.y = vdot(s.w, s.line, s.wx)


def measure_energy(s: Signals, p: LMSParams) -> None:
    """The energy in the delay line. It is summed again in each step, so it cannot drift."""
    if p.separate:
        s.energy = sum(_square(s.xx[i], s.line[i]) for i in range(len(s.w)))
    else:
        s.energy = energy(s.line[: len(s.w)] if p.lags else s.line, s.xx)


def adapt(s: Signals, p: LMSParams) -> None:
    """Update the weights. With `delay`, the gain and the samples are of the same earlier step."""
    regressor = s.line[len(s.line) - len(s.w) :] if p.lags else s.line
    if adapts(s, p):
        for i in range(len(s.w)):
            gain = s.gains[len(s.gains) - 1] if p.lags else s.gain
            if p.separate:
                change = _in_parts(s.dw[i], gain, regressor[i], 1)
            else:
                change = stored(s.dw, i, gain * regressor[i])
            if p.leaks:
                s.w[i] = s.w[i] - stored(s.shrink, i, s.leakage * s.w[i]) + change
            else:
                s.w[i] = s.w[i] + change
    if p.lags:
        for k in range(len(s.gains) - 1, 0, -1):
            s.gains[k] = s.gains[k - 1]
        s.gains[0] = s.gain


def _product(s: Signals, p: LMSParams, i: Value, x: Value) -> Value:
    return _in_parts(s.wx[i], s.w[i], x, -1) if p.separate else stored(s.wx, i, conj(s.w[i]) * x)


def _in_parts(multipliers: Vector, a: Value, b: Value, turn: int) -> Value:
    """`a * b`, or with a `turn` of -1 `conj(a) * b`. A product is cast, then signed."""
    return stored(multipliers, 0, a.real * b) + Complex(0, turn) * stored(
        multipliers, 1, a.imag * b
    )


def _square(multipliers: Vector, x: Value) -> Value:
    return stored(multipliers, 0, x.real * x.real) + stored(multipliers, 1, x.imag * x.imag)


def filtering_signals(p: LMSParams) -> Iterator[Signal]:
    """The signals of `filter_samples`, and the error."""
    signal, x = partial(Signal, complex=p.complex), "x" if p.transposed else "line[i]"
    length = p.taps + p.delay * p.stride
    yield signal("line", "state", "exact", "delay line, newest first", "x", shape=(length,))
    product, term = f"conj(w[i]) * {x}", "wx[{}]"
    if p.separate:
        product, term = f"[i,0] = Re w[i] * {x}; [i,1] = Im w[i] * {x}", "wx[{0},0] - j wx[{0},1]"
    yield signal("wx", "internal", "exact", "products", product, shape=_per_tap(p))
    if p.transposed:
        yield signal("y", "output", "Q4.12", "filter output", f"{term.format(0)} + partial[0]")
        equation = f"{term.format('i+1')} + partial[i+1]"
        yield signal("partial", "state", "Q7.29", "partial sums", equation, shape=(p.taps - 1,))
    else:
        total = f"sum({term.format('i')})" if p.separate else "sum(wx)"
        yield signal("y", "output", "Q4.12", "filter output", total)
    yield from error_signals(p)


def energy_signals(p: LMSParams) -> Iterator[Signal]:
    """The signals of `measure_energy`."""
    format = Format(bits_for(p.taps) + 3, 17 - bits_for(p.taps), signed=False)
    square = "[i,0] = (Re line[i])^2; [i,1] = (Im line[i])^2" if p.separate else "|line[i]|^2"
    yield Signal("xx", "internal", "exact", "squares", square, shape=_per_tap(p))
    yield Signal("energy", "internal", str(format), "energy in the delay line", "sum(xx)")


def adapting_signals(p: LMSParams) -> Iterator[Signal]:
    """The signals of `adapt`."""
    dw, w = weight_signals(p, "line")
    gain, x = (
        (f"gains[{p.delay - 1}]", f"line[i+{p.delay * p.stride}]")
        if p.lags
        else ("gain", "line[i]")
    )
    product, change = f"{gain} * {x}", "dw[i]"
    if p.separate:
        product, change = f"[i,0] = Re {gain} * {x}; [i,1] = Im {gain} * {x}", "dw[i,0] + j dw[i,1]"
    yield replace(dw, equation=product, shape=_per_tap(p))
    if p.leakage is not None:
        format = str(Format.holding(p.leakage or 1 / 32, 12, signed=False))
        yield Signal("leakage", "constant", format, "decay of the weights", value=p.leakage)
        yield replace(
            dw, name="shrink", meaning="weight lost to leakage", equation="leakage * w[i]"
        )
    kept = "w[i] - shrink[i]" if p.leaks else "w[i]"
    yield replace(w, equation=f"{kept} + {change}")
    if p.lags:
        meaning = "earlier gains, newest first"
        yield Signal(
            "gains", "state", "exact", meaning, "gain", shape=(p.delay,), complex=p.complex
        )


def _per_tap(p: LMSParams) -> tuple[int, ...]:
    return (p.taps, 2) if p.separate else (p.taps,)

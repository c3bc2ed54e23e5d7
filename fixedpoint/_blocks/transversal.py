"""The filter of `lms` and `nlms`, in the structures that hardware uses."""

from collections.abc import Iterator
from functools import partial

from fixedpoint._blocks.filter import error_signals, measure_error
from fixedpoint._engine.signal import Signal
from fixedpoint.language import Complex, Signals, Value, Vector, conj, copy, push, stored, vdot
from floatref.internals import LMSParams


def filter_samples(s: Signals, p: LMSParams) -> None:
    """Shift x into the delay line, and compute y and the error from the old weights."""
    push(s.line, s.x)
    if p.narrow_weights:
        copy(s.coef, s.w)
    w = s.coef if p.narrow_weights else s.w
    if p.transposed:
        last = len(s.partial)
        for n in range(len(s.x)):
            _output(s, p, _product(s, p, w, 0, s.x[n]) + s.partial[0])
            for i in range(1, last):
                s.partial[i - 1] = _product(s, p, w, i, s.x[n]) + s.partial[i]
            s.partial[last - 1] = _product(s, p, w, last, s.x[n])
    elif p.adds_pairs:
        single = len(w) - 2 * len(s.pair)  # of an odd number of taps, the newest has no partner
        for k in range(len(s.pair)):
            i = single + 2 * k
            s.pair[k] = _product(s, p, w, i, s.line[i]) + _product(s, p, w, i + 1, s.line[i + 1])
        rest = sum(_product(s, p, w, i, s.line[i]) for i in range(single))
        _output(s, p, rest + sum(s.pair[k] for k in range(len(s.pair))))
    elif p.separate:
        _output(s, p, sum(_product(s, p, w, i, s.line[i]) for i in range(len(w))))
    else:
        _output(s, p, vdot(w, s.line, s.wx))
    measure_error(s, p, "acc" if p.wide_output else "y")


def _output(s: Signals, p: LMSParams, total: Value) -> None:
    if p.wide_output:
        s.acc = total
        s.y = s.acc
    else:
        s.y = total


def _product(s: Signals, p: LMSParams, w: Vector, i: Value, x: Value) -> Value:
    return in_parts(s.wx[i], w[i], x, -1) if p.separate else stored(s.wx, i, conj(w[i]) * x)


def in_parts(multipliers: Vector, a: Value, b: Value, turn: int) -> Value:
    """`a * b`, or with a `turn` of -1 `conj(a) * b`. A product is cast, then signed."""
    return stored(multipliers, 0, a.real * b) + Complex(0, turn) * stored(
        multipliers, 1, a.imag * b
    )


def multipliers(p: LMSParams, products: int) -> tuple[int, ...]:
    """The shape of a signal that holds this many products, whole or in parts."""
    return (products, 2) if p.separate else (products,)


def filtering_signals(p: LMSParams) -> Iterator[Signal]:
    """The signals of `filter_samples`."""
    signal, x = partial(Signal, complex=p.complex), "x" if p.transposed else "line[i]"
    length, w = p.taps + p.delay * p.stride, "coef[i]" if p.narrow_weights else "w[i]"
    yield signal("line", "state", "exact", "delay line, newest first", "x", shape=(length,))
    if p.narrow_weights:
        yield signal("coef", "internal", "Q3.13", "weights that filter", "w[i]", shape=(p.taps,))
    product, term, total = f"conj({w}) * {x}", "wx[{}]", "sum(wx)"
    if p.separate:
        product, term = f"[i,0] = Re {w} * {x}; [i,1] = Im {w} * {x}", "wx[{0},0] - j wx[{0},1]"
        total = f"sum({term.format('i')})"
    yield signal("wx", "internal", "exact", "products", product, shape=multipliers(p, p.taps))
    if p.transposed:
        total = f"{term.format(0)} + partial[0]"
    if p.adds_pairs:
        first, second = ("2k+1", "2k+2") if p.taps % 2 else ("2k", "2k+1")
        pair, total = f"{term.format(first)} + {term.format(second)}", "sum(pair)"
        yield signal("pair", "internal", "exact", "two products", pair, shape=(p.taps // 2,))
        if p.taps % 2:
            total = f"{term.format(0)} + {total}"
    if p.wide_output:
        yield signal("acc", "internal", "Q6.18", "filter output, before its port", total)
    yield signal("y", "output", "Q4.12", "filter output", "acc" if p.wide_output else total)
    if p.transposed:
        equation = f"{term.format('i+1')} + partial[i+1]"
        yield signal("partial", "state", "Q7.29", "partial sums", equation, shape=(p.taps - 1,))
    yield from error_signals(p, "acc" if p.wide_output else "y")

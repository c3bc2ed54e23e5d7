"""The butterflies of an FFT in its other forms, and the stages that run them.

A stage's halvings are a tuple of flags, from the schedule or from the block's peak. Whatever the
radix, the data are kept as radix 2 keeps them: bit-reversed at the start, or at the end.
"""

from fixedpoint.language import (
    Complex,
    Signals,
    Value,
    Vector,
    clip,
    index,
    ldexp,
    through,
    unrolled,
)
from floatref.internals import FormParams, Stage

Values = tuple[Value, ...]

#: By a stage's `bits`: the multiple of a butterfly's angle that each of its legs is turned by.
RESIDUES = ((), (0, 1), (0, 2, 1, 3))


def scheduled_stage(f: Signals, p: FormParams, stage: Stage, halve: Vector, inverse: bool) -> None:
    """Run a stage that halves as the schedule says."""
    flags: Values = ()
    for k in unrolled(stage.bits):
        flags += (halve[stage.layer + k] > 0,)
    _butterflies(f, p, stage, flags, inverse)


def floating_stage(f: Signals, p: FormParams, stage: Stage, inverse: bool) -> None:
    """Run a stage that halves as often as it takes to bring its inputs within `ceiling`."""
    data = f.stage[stage.row - 1]
    largest = max(max(abs(data[i].real), abs(data[i].imag)) for i in range(len(data)))
    peak = through(f, "peak" + stage.suffix, largest)
    flags: Values = ()
    for k in reversed(unrolled(stage.bits + 1)):
        flags += (peak > ldexp(f.ceiling, k),)
    f.exponent += sum(flags)
    _butterflies(f, p, stage, flags, inverse)


def _butterflies(f: Signals, p: FormParams, stage: Stage, flags: Values, inverse: bool) -> None:
    source, target = f.stage[stage.row - 1], f.stage[stage.row]
    early, late = (flags[:-1], flags[-1:]) if stage.split else (flags, flags)
    butterfly = _in_time if p.decimation == "time" else _in_frequency
    for group in range(stage.groups):
        for offset in range(stage.span):
            first = group * (stage.span << stage.bits) + offset
            legs: Values = ()
            for k in unrolled(1 << stage.bits):
                legs += (_before(f, p, stage, source[first + k * stage.span], early),)
            results = butterfly(f, p, stage, legs, offset * stage.groups, early, late, inverse)
            for k in unrolled(1 << stage.bits):
                target[first + k * stage.span] = results[k]


def _in_time(
    f: Signals,
    p: FormParams,
    stage: Stage,
    legs: Values,
    turn: Value,
    early: Values,
    late: Values,
    inverse: bool,
) -> Values:
    """Turn the legs, and then add them."""
    turned: Values = ()
    for k in unrolled(len(legs)):
        value = legs[RESIDUES[stage.bits][k]]
        if _has_multiplier(p, stage, k):
            product = _turned(f, p, stage, value, k * turn, inverse)
            value = through(f, "turned" + stage.suffix, product)
        turned += (value,)
    return _dft(f, p, stage, turned, early, late, inverse)


def _in_frequency(
    f: Signals,
    p: FormParams,
    stage: Stage,
    legs: Values,
    turn: Value,
    early: Values,
    late: Values,
    inverse: bool,
) -> Values:
    """Add the legs, and then turn the sums."""
    sums = _dft(f, p, stage, legs, early, late, inverse)
    results: Values = ()
    for place in unrolled(len(legs)):
        k = RESIDUES[stage.bits][place]
        value = through(f, "sum" + stage.suffix, sums[k])
        if _has_multiplier(p, stage, k):
            value = _turned(f, p, stage, value, k * turn, inverse)
        results += (value,)
    return results


def _dft(
    f: Signals, p: FormParams, stage: Stage, x: Values, early: Values, late: Values, inverse: bool
) -> Values:
    """The DFT of two or four values. Radix 2^2 halves by `early` and casts between its layers."""
    if len(x) == 2:
        return _after(p, x[0] + x[1], late), _after(p, x[0] - x[1], late)
    pairs = first_layer(x)
    middle: Values = ()
    for k in unrolled(4):
        value = pairs[k]
        if stage.split:
            value = through(f, "middle" + stage.suffix, _after(p, value, early))
            value = _before(f, p, stage, value, late)
        middle += (value,)
    quarter = quarter_turn(middle[3], inverse)
    if stage.split:
        quarter = through(f, "quarter" + stage.suffix, quarter)
    a, b, c, d = second_layer(middle, quarter)
    return _after(p, a, late), _after(p, b, late), _after(p, c, late), _after(p, d, late)


def first_layer(x: Values) -> Values:
    """The sums and differences with which a DFT of four values starts."""
    return x[0] + x[2], x[1] + x[3], x[0] - x[2], x[1] - x[3]


def quarter_turn(value: Value, inverse: bool) -> Value:
    """The value times -j, or times j in the inverse transform."""
    return Complex(-value.imag, value.real) if inverse else Complex(value.imag, -value.real)


def second_layer(middle: Values, quarter: Value) -> Values:
    """The DFT of four values, from its `first_layer` and the `quarter_turn` of its last value."""
    a, b, c = middle[:3]
    return a + b, c + quarter, a - b, c - quarter


def _before(f: Signals, p: FormParams, stage: Stage, value: Value, flags: Values) -> Value:
    if p.scaling == "after":
        return value
    if p.scaling == "multiply":
        scaled = f.gain[clip(index(sum(flags)), 0, len(flags))] * value
    else:
        scaled = _halved(value, flags)
    return through(f, "scaled" + stage.suffix, scaled)


def _after(p: FormParams, value: Value, flags: Values) -> Value:
    return _halved(value, flags) if p.scaling == "after" else value


def _halved(value: Value, flags: Values) -> Value:
    for k in unrolled(len(flags)):
        value = ldexp(value, -1) if flags[k] else value
    return value


def _has_multiplier(p: FormParams, stage: Stage, leg: int) -> bool:
    if stage.span == 1 and p.bypass not in ("none", "leg"):
        return False
    return leg > 0 or p.bypass in ("none", "stage")


def twiddle(f: Signals, turn: Value, inverse: bool) -> Value:
    """The twiddle factor at a place in the tables."""
    return Complex(f.cosine[turn], f.sine[turn] if inverse else -f.sine[turn])


def _turned(
    f: Signals, p: FormParams, stage: Stage, value: Value, turn: Value, inverse: bool
) -> Value:
    w, name = twiddle(f, turn, inverse), "product" + stage.suffix
    if p.products == "apart":
        real = through(f, name, w.real * value.real) - through(f, name, w.imag * value.imag)
        imag = through(f, name, w.real * value.imag) + through(f, name, w.imag * value.real)
        product = Complex(real, imag)
    else:
        product = w * value
    return value if p.bypass == "all" and turn == 0 else product

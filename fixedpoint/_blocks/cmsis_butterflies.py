"""The stages of CMSIS-DSP's `arm_cfft_q15`, whose first, middle and last ones scale differently.

From the first radix-4 stage to the last, the data are at half their final scale. A radix-2 stage
halves them once more, which is made up for at the output.
"""

from fixedpoint._blocks.butterflies import (
    RESIDUES,
    Values,
    first_layer,
    quarter_turn,
    second_layer,
    twiddle,
)
from fixedpoint.language import Complex, Signals, Value, ldexp, through, unrolled
from floatref.internals import Stage


def cmsis_stage(f: Signals, stage: Stage, inverse: bool) -> None:
    """Run one stage."""
    source, target = f.stage[stage.row - 1], f.stage[stage.row]
    butterfly = _radix_2 if stage.bits == 1 else _first_radix_4 if stage.layer < 2 else _radix_4
    for group in range(stage.groups):
        for offset in range(stage.span):
            first = group * (stage.span << stage.bits) + offset
            legs: Values = ()
            for k in unrolled(1 << stage.bits):
                legs += (source[first + k * stage.span],)
            results = butterfly(f, stage, legs, offset * stage.groups, inverse)
            for k in unrolled(1 << stage.bits):
                target[first + k * stage.span] = results[RESIDUES[stage.bits][k]]


def _radix_2(f: Signals, stage: Stage, legs: Values, turn: Value, inverse: bool) -> Values:
    a, b = _cast(f, "scaled" + stage.suffix, legs, -1)
    x, cos, sin = a - b, f.cosine[turn], f.sine[turn]
    exact = cos * x.real, cos * x.imag, sin * x.imag, sin * x.real
    real, imag, more_real, less_imag = _cast(f, "product" + stage.suffix, exact, -1)
    straight, across = Complex(real, imag), Complex(more_real, -less_imag)
    return ldexp(a + b, -1), straight - across if inverse else straight + across


def _first_radix_4(f: Signals, stage: Stage, legs: Values, turn: Value, inverse: bool) -> Values:
    scaled = _cast(f, "scaled" + stage.suffix, legs, -2)
    middle = _cast(f, "middle" + stage.suffix, first_layer(scaled), 0)
    a, b = _cast(f, "half" + stage.suffix, middle[:2], -1)
    sums = _cast(f, "sum" + stage.suffix, _second_layer(middle, inverse)[1:], 0)
    return (a + b,) + _turned(f, sums, turn, inverse)  # noqa: RUF005 (a step has no `*`)


def _radix_4(f: Signals, stage: Stage, legs: Values, turn: Value, inverse: bool) -> Values:
    middle = _cast(f, "middle" + stage.suffix, first_layer(legs), 0)
    halves = _cast(f, "half" + stage.suffix, middle, -1)
    sums = _cast(f, "sum" + stage.suffix, _second_layer(halves, inverse), 0)
    if stage.span == 1:
        return sums
    return (ldexp(sums[0], -1),) + _turned(f, sums[1:], turn, inverse)  # noqa: RUF005


def _second_layer(middle: Values, inverse: bool) -> Values:
    return second_layer(middle, quarter_turn(middle[3], inverse))


def _turned(f: Signals, sums: Values, turn: Value, inverse: bool) -> Values:
    """Legs 1 to 3, turned and halved."""
    results: Values = ()
    for k in unrolled(3):
        results += (ldexp(twiddle(f, (k + 1) * turn, inverse) * sums[k], -1),)
    return results


def _cast(f: Signals, name: str, values: Values, power: int) -> Values:
    """Each value times 2^power, after the cast of the signal `name`."""
    results: Values = ()
    for k in unrolled(len(values)):
        results += (through(f, name, ldexp(values[k], power)),)
    return results

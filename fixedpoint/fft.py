"""The FFT. By default it has radix 2, decimates in time, and rounds each result once."""

from collections.abc import Iterator

from fixedpoint._blocks.butterflies import floating_stage, scheduled_stage
from fixedpoint._blocks.cmsis_butterflies import cmsis_stage
from fixedpoint._blocks.fft_signals import (
    exponent_signal,
    restoring_signals,
    schedule_signal,
    transform_signals,
)
from fixedpoint._engine.signal import Signal
from fixedpoint._model.kernel import Kernel
from fixedpoint.language import Complex, Signals, Value, Vector, copy, ldexp, unrolled
from floatref.internals import FFTParams, FormParams


class FFT(Kernel):
    """`process(x)` gives `y`: the DFT, or its unscaled inverse, halved once per scheduled stage.

    With `block_exponent="output"` it also gives `exponent`, and the DFT is `y * 2**exponent`.
    """

    Params = FFTParams

    @staticmethod
    def step(s: Signals, p: FFTParams) -> None:
        """One transform."""
        if p.plain and p.input_order == p.output_order == "natural":
            copy(s.y, _plain_transform(s, s.halve, s.x, p.inverse))
        else:
            halve = s.halve if p.scheduled else None
            _any_transform(s, p, halve, s.x, p.input_order, s.y, p.output_order, p.inverse)

    @staticmethod
    def declare(p: FFTParams) -> Iterator[Signal]:
        """The signals. The stages have room for white input with an rms of 1/8 of full scale."""
        shape, unhalved, headroom = (p.points,), 0, 0
        for stage, halved in enumerate(p.halvings, 1):
            unhalved += 1 - halved
            headroom = max(headroom, unhalved - stage // 2)
        scheduled = f"Q{1 + headroom}.15"
        yield Signal("x", "input", "Q1.15", "samples", shape=shape, complex=True)
        if p.scheduled:
            yield schedule_signal("halve", p.halvings)
        data = scheduled if p.block_exponent == "off" else "Q1.15"
        yield from transform_signals("", p, "x", data, "Q2.14", p.highest_peak)
        yield from restoring_signals("", p, scheduled)
        equation = "restored" if p.block_exponent == "applied" else f"stage[{len(p.stages)}]"
        if _final_shift(p):
            equation = f"2 * {equation}"
        if p.output_order != _inner_orders(p)[1]:
            equation += f", in {p.output_order} order"
        yield Signal("y", "output", "exact", "transform", equation, shape=shape, complex=True)
        if p.block_exponent == "output":
            yield exponent_signal("exponent", "output")


def transform(f: Signals, p: FormParams, halve: Vector, x: Vector, inverse: bool) -> Vector:
    """The transform of `x`, inside another kernel. All forms but the default need `f.y`."""
    if p.plain:
        return _plain_transform(f, halve, x, inverse)
    _any_transform(f, p, halve, x, "natural", f.y, "natural", inverse)
    return f.y


def _any_transform(
    f: Signals,
    p: FormParams,
    halve: Vector,
    x: Vector,
    x_order: str,
    y: Vector,
    y_order: str,
    inverse: bool,
) -> None:
    first, last = _inner_orders(p)
    _reorder(p, f.stage[0], first, x, x_order, 0)
    _reorder(p, y, y_order, _stages(f, p, halve, inverse), last, _final_shift(p))


def _inner_orders(p: FormParams) -> tuple[str, str]:
    """The order of the data before the first stage, and after the last."""
    return ("bit-reversed", "natural") if p.decimation == "time" else ("natural", "bit-reversed")


def _final_shift(p: FormParams) -> int:
    return 1 if p.scaling == "cmsis" and p.stages[0].bits == 1 else 0


def _stages(f: Signals, p: FormParams, halve: Vector, inverse: bool) -> Vector:
    """Run all stages, and return their result."""
    if p.block_exponent != "off":
        f.exponent = 0
    for n in unrolled(len(p.stages)):
        if p.block_exponent != "off":
            floating_stage(f, p, p.stages[n], inverse)
        elif p.scaling == "cmsis":
            cmsis_stage(f, p.stages[n], inverse)
        else:
            scheduled_stage(f, p, p.stages[n], halve, inverse)
    result = f.stage[len(p.stages)]
    if p.block_exponent != "applied":
        return result
    shift = f.exponent - sum(halve[n] > 0 for n in range(len(halve)))
    for i in range(len(result)):
        f.restored[i] = ldexp(result[i], shift)
    return f.restored


def _reorder(
    p: FormParams, target: Vector, wanted: str, source: Vector, given: str, power: int
) -> None:
    """Copy `source`, which is in the order `given`, into the order `wanted`, times 2^power."""
    for i in range(len(source)):
        place = i if wanted == given else _place(p, _place(p, i, wanted), given)
        target[i] = ldexp(source[place], power)


def _place(p: FormParams, i: Value, order: str) -> Value:
    """Where an order puts element `i` of a block."""
    if order == "natural":
        return i
    bits, layers = 1 if order == "bit-reversed" else 2, p.stages[-1].layer + p.stages[-1].bits
    mask = (1 << bits) - 1
    return sum((i >> low & mask) << layers - bits - low for low in unrolled(0, layers, bits))


def _plain_transform(f: Signals, halve: Vector, x: Vector, inverse: bool) -> Vector:
    """Transform `x` in the default form, whose stages are one loop. Return the last row."""
    stages, points = len(halve), len(x)
    last = points - 1  # a mask that changes no index, but proves it in range
    for i in range(points):
        mirrored = sum((i >> bit & 1) << stages - 1 - bit for bit in range(stages))
        f.stage[0, i] = x[mirrored & last]
    for n in range(stages):
        for i in range(points // 2):
            offset = i & (1 << n) - 1
            top = 2 * i - offset & last
            bottom, turn = top + (1 << n) & last, offset << stages - 1 - n & last >> 1
            w = Complex(f.cosine[turn], f.sine[turn] if inverse else -f.sine[turn])
            f.turned = w * f.stage[n, bottom]
            upper = f.stage[n, top]
            f.stage[n + 1, top] = _scheduled(upper + f.turned, halve[n])
            f.stage[n + 1, bottom] = _scheduled(upper - f.turned, halve[n])
    return f.stage[stages]


def _scheduled(value: Value, halve: Value) -> Value:
    return ldexp(value, -1) if halve > 0 else value

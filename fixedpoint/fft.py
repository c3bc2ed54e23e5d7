"""The radix-2 FFT, decimating in time, with one rounding for each result of a butterfly."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache

from fixedpoint._engine.signal import Signal
from fixedpoint._model.kernel import Kernel
from fixedpoint.language import Complex, Signals, Value, Vector, copy, ldexp
from floatref.internals import FFTParams

_PRECISION = 704  # bits; well beyond the finest format


class FFT(Kernel):
    """`process(x)` gives `y`: the DFT, or its unscaled inverse, halved once per scheduled stage."""

    Params = FFTParams

    @staticmethod
    def step(s: Signals, p: FFTParams) -> None:
        """One transform."""
        copy(s.y, transform(s, s.halve, s.x, p.inverse))

    @staticmethod
    def declare(p: FFTParams) -> Iterator[Signal]:
        """The signals. The stages have room for white input with an rms of 1/8 of full scale."""
        shape, unhalved, headroom = (p.points,), 0, 0
        for stage, halved in enumerate(p.halvings, 1):
            unhalved += 1 - halved
            headroom = max(headroom, unhalved - stage // 2)
        yield Signal("x", "input", "Q1.15", "samples", shape=shape, complex=True)
        yield schedule_signal("halve", p.halvings)
        yield from transform_signals("", p.points, "x", f"Q{1 + headroom}.15", "Q2.14")
        equation = f"stage[{len(p.halvings)}]"
        yield Signal("y", "output", "exact", "transform", equation, shape=shape, complex=True)


def transform(f: Signals, halve: Vector, x: Vector, inverse: bool) -> Vector:
    """Transform `x`: fill the rows of `f.stage`, and return the last."""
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


def schedule_signal(name: str, halvings: Sequence[int]) -> Signal:
    """The constant that `transform` takes as `halve`."""
    meaning, digits = "1 where a stage halves", ", ".join(map(str, halvings))
    shape = (len(halvings),)
    return Signal(
        name, "constant", "UQ2.0", meaning, digits, shape=shape, value=halvings, sized=False
    )


def transform_signals(
    prefix: str, points: int, source: str, stage: str, twiddle: str
) -> Iterator[Signal]:
    """The signals of `transform`, given the formats of the stages and of the twiddles."""
    for name, values in zip(("cosine", "sine"), _half_turn(points), strict=True):
        equation, shape = f"{name[:3]}(2 pi i / {points})", (points // 2,)
        yield Signal(
            prefix + name, "constant", twiddle, "twiddles", equation, shape=shape, value=values
        )
    equation = f"twiddle * {prefix}stage[n, bottom]"
    yield Signal(f"{prefix}turned", "internal", "exact", "products", equation, complex=True)
    yield Signal(
        f"{prefix}stage",
        "internal",
        stage,
        "the data before and after each stage",
        f"[0] = {source}, bit-reversed; [n+1] = ({prefix}stage[n, top] +- {prefix}turned) "
        "/ 2^halve[n]",
        shape=(points.bit_length(), points),
        complex=True,
    )


@cache
def _half_turn(points: int) -> tuple[list[Fraction], list[Fraction]]:
    """Cosines and sines from integer roots and products, so every machine gets the same bits."""
    one, quarter = 1 << _PRECISION, points // 4
    cos, sin = 0, one
    for _ in range(quarter.bit_length() - 1):
        cos, sin = math.isqrt((one + cos) * one // 2), math.isqrt((one - cos) * one // 2)
    real, imag, rising = one, 0, []
    for _ in range(quarter):
        rising.append(Fraction(imag, one))
        real, imag = real * cos - imag * sin >> _PRECISION, real * sin + imag * cos >> _PRECISION
    if not quarter:
        return [Fraction(1)], [Fraction(0)]
    falling = [Fraction(1), *rising[:0:-1]]
    return falling + [-value for value in rising], rising + falling

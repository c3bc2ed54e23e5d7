"""The signals of an FFT in each of its forms, and its twiddle tables."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache, partial

from fixedpoint._engine.signal import Role, Signal
from fixedpoint.arith import Format
from floatref.internals import FormParams, Stage

_PRECISION = 704  # bits; well beyond the finest format


def schedule_signal(name: str, halvings: Sequence[int]) -> Signal:
    """The constant that `transform` takes as `halve`."""
    meaning, digits = "1 where a stage halves", ", ".join(map(str, halvings))
    shape = (len(halvings),)
    return Signal(
        name, "constant", "UQ2.0", meaning, digits, shape=shape, value=halvings, sized=False
    )


def transform_signals(
    prefix: str, p: FormParams, source: str, data: str, twiddle: str, ceiling: float
) -> Iterator[Signal]:
    """The signals of `transform`, given the formats of the data and of the twiddles."""
    yield from _tables(prefix, p, twiddle)
    if p.block_exponent != "off":
        meaning, format = (
            "largest part that a stage takes without halving",
            Format.holding(ceiling, 16, signed=False),
        )
        yield Signal(
            f"{prefix}ceiling", "constant", str(format), meaning, value=ceiling, sized=False
        )
    start = f"{source}, bit-reversed" if p.decimation == "time" else source
    if not p.per_stage:
        yield from _inner_signals(prefix, p, p.stages, data)
        yield Signal(
            f"{prefix}stage",
            "internal",
            data,
            "the data before and after each stage",
            f"[0] = {start}; [n+1] = {_result(prefix, p)}",
            shape=(len(p.stages) + 1, p.length),
            complex=True,
        )
        return
    row = partial(Signal, shape=(p.length,), complex=True)
    yield row(f"{prefix}stage_0", "internal", data, "the data before the first stage", start)
    for stage in p.stages:
        yield from _inner_signals(prefix, p, [stage], data)
        meaning = f"the data after stage {stage.row}"
        yield row(f"{prefix}stage_{stage.row}", "internal", data, meaning, _result(prefix, p))


def exponent_signal(name: str, role: Role) -> Signal:
    """The exponent of a block in floating point."""
    return Signal(name, role, "UQ6.0", "halvings in all stages", "sum(h)", sized=False)


def restoring_signals(prefix: str, p: FormParams, data: str) -> Iterator[Signal]:
    """The signals with which `transform` applies the block's exponent, if it does."""
    if p.block_exponent == "applied":
        yield exponent_signal(f"{prefix}exponent", "internal")
        meaning = "the last stage, at the gain of the schedule"
        equation = f"last stage * 2^({prefix}exponent - sum(halve))"
        name, shape = f"{prefix}restored", (p.length,)
        yield Signal(name, "internal", data, meaning, equation, shape=shape, complex=True)


def _result(prefix: str, p: FormParams) -> str:
    """How a stage's results are computed, for the datapath table."""
    if p.plain:
        return f"({prefix}stage[n, top] +- {prefix}turned) / 2^halve[n]"
    if p.scaling == "cmsis":
        return "twiddle * sum / 2; sum in the last stage"
    return "twiddle * sum" if p.decimation == "frequency" else _dft(p)


def _dft(p: FormParams) -> str:
    return "DFT of the legs / 2^h" if p.scaling == "after" else "DFT of the legs"


def _inner_signals(
    prefix: str, p: FormParams, stages: Sequence[Stage], data: str
) -> Iterator[Signal]:
    """The signals inside the butterflies of one stage, or of all if they share them."""

    def wire(name: str, format: str, meaning: str, equation: str, complex: bool = True) -> Signal:
        name = prefix + name + stages[0].suffix
        return Signal(name, "internal", format, meaning, equation, complex=complex)

    if p.scaling == "cmsis":
        if stages[0].layer < 2:
            yield wire("scaled", data, "scaled inputs", "leg / radix, up to the first radix 4")
        if stages[0].bits == 1:
            # A preset cannot name a signal that only some lengths have, so its mode is here.
            yield wire(
                "product", f"{data}:floor", "real products in radix 2", "table * part / 2", False
            )
        if stages[-1].bits == 2:
            yield wire("middle", data, "first layer of a butterfly", "leg +- leg")
            yield wire("half", data, "halved first layer", "middle / 2")
            yield wire("sum", data, "second layer of a butterfly", "half +- half")
        return
    multiplies = p.bypass in ("none", "leg") or any(stage.span > 1 for stage in stages)
    if p.block_exponent != "off":
        yield wire("peak", "exact", "largest part in a block", "max(|Re leg|, |Im leg|)", False)
    if p.scaling != "after":
        equation = "leg / 2^h" if p.scaling == "before" else "gain[h] * leg"
        yield wire("scaled", data, "scaled inputs", equation)
    if multiplies and p.products == "apart":
        yield wire("product", data, "real products", "part of twiddle * part of leg", False)
    if multiplies and p.decimation == "time":
        leg = f"{prefix}stage[n, bottom]" if p.plain else "leg"
        yield wire("turned", "exact", "products", f"twiddle * {leg}")
    if any(stage.split for stage in stages):
        equation = "(leg +- leg) / 2^h" if p.scaling == "after" else "leg +- leg"
        yield wire("middle", data, "first layer of a butterfly", equation)
        meaning = "the last difference, turned by a quarter; negating it can overflow"
        yield wire(
            "quarter", "exact", meaning, "-j * " + ("middle" if p.scaling == "after" else "scaled")
        )
    if p.decimation == "frequency":
        yield wire("sum", "exact", "results of a butterfly", _dft(p))


def _tables(prefix: str, p: FormParams, format: str) -> Iterator[Signal]:
    points, gain = p.length, Fraction(p.twiddle_gain)
    size = 3 * points // 4 if any(stage.bits == 2 for stage in p.stages) else points // 2
    factor = "" if gain == 1 else "twiddle_gain * "
    for name, half in zip(("cosine", "sine"), _half_turn(points), strict=True):
        values = half + [-value for value in half[: size - len(half)]]
        values = values if gain == 1 else [gain * value for value in values]
        equation = f"{factor}{name[:3]}(2 pi i / {points})"
        yield Signal(
            prefix + name, "constant", format, "twiddles", equation, shape=(size,), value=values
        )
    if p.scaling == "multiply":
        values, meaning = [Fraction(1), gain / 2, gain / 4, gain / 8], "factors that halve i times"
        equation = f"{factor}2^-i, but [0] = 1"
        yield Signal(
            f"{prefix}gain", "constant", format, meaning, equation, shape=(4,), value=values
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

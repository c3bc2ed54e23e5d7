"""Lowers casts, quotients, roots and variable shifts to integer instructions.

A quotient, a root and a shifted value get at least two more fraction bits than their signal has.
The lowest is a sticky bit, set if the result is inexact, so the ordinary cast rounds it correctly.
"""

from contextlib import nullcontext

from fixedpoint._engine.middle.facts import CastSettings, QuotientSettings
from fixedpoint._engine.middle.instructions import (
    BinaryOp,
    Literal,
    LowLevelIR,
    Record,
    UnaryOp,
    Value,
)


def cast(c: LowLevelIR, value: Value, q: CastSettings[Value], record_as: str | None) -> Value:
    """Round, then saturate or wrap.

    A branch skips each stage that the design does not need. The processor always predicts it, and
    it shortens the dependency chain between steps. A recorded cast runs every stage.
    """
    word = c.variable(value, "word")
    rounds, saturates, wraps = (
        nullcontext() if record_as else c.when(flag) for flag in (q.shifts, q.saturates, q.wraps)
    )
    with rounds:
        exact = c.shl(value, q.up)
        offset = c.select(c.test(c.and_(exact, q.probe), "!=", 0), q.if_set, q.if_clear)
        c.store(word, rounded := c.shr(c.add(exact, offset), q.down))
    with saturates:
        c.store(word, c.min(c.max(c.load(word), q.low), q.high))
    with wraps:
        unwrapped = c.load(word)
        wrapped = c.add(c.and_(c.sub(unwrapped, q.base), q.mask), q.base)
        c.store(word, c.add(wrapped, c.select(c.test(unwrapped, "<", 0), q.kept_sign, 0)))
    result = c.load(word)
    if record_as:
        c.put(Record(record_as, exact, q.down, rounded, result))
    return result


def floor_divide(c: LowLevelIR, top: Value, bottom: Value) -> tuple[Value, Value]:
    """Python's `divmod`, for a positive divisor."""
    truncated = c.binary(BinaryOp.DIV, top, bottom)
    below = c.test(remainder := c.sub(top, c.mul(truncated, bottom)), "<", 0)
    return c.sub(truncated, c.resize(below, top.bits)), c.add(remainder, c.select(below, bottom, 0))


def _jammed(c: LowLevelIR, floor: Value, inexact: Value) -> Value:
    return c.binary(BinaryOp.OR, c.shl(floor, 1), c.resize(inexact, floor.bits))


def quotient(c: LowLevelIR, top: Value, bottom: Value, q: QuotientSettings[Value]) -> Value:
    """`top / bottom` with a sticky bit. Division by 0 gives the limit with the sign of `top`."""
    top = c.shl(top, q.up)
    dividend = c.select(c.test(bottom, "<", 0), c.unary(UnaryOp.NEG, top), top)
    floor, remainder = floor_divide(c, dividend, c.max(c.unary(UnaryOp.ABS, bottom), 1))
    limit = c.select(c.test(top, ">", 0), q.high, c.select(c.test(top, "<", 0), q.low, 0))
    return c.select(c.test(bottom, "==", 0), limit, _jammed(c, floor, c.test(remainder, ">", 0)))


def root(c: LowLevelIR, square: Value, up: Value) -> Value:
    """The square root with a sticky bit. The root of a negative number is 0."""
    radicand = c.shl(c.max(square, 0), up)
    floor = c.unary(UnaryOp.ISQRT, radicand)
    return _jammed(c, floor, c.test(c.mul(floor, floor), "!=", radicand))


def scale(c: LowLevelIR, value: Value, shift: Value, kept: Value) -> Value:
    """`value * 2**shift`. A result above `kept` bits is replaced by one that casts the same."""
    down = c.min(c.max(c.unary(UnaryOp.NEG, shift), 0), value.bits - 1)
    up = c.min(c.max(shift, 0), value.bits - 1)
    floor = c.shr(value, down)
    inexact = c.resize(c.test(c.shl(floor, down), "!=", value), value.bits)
    shifted = c.binary(BinaryOp.SHL_WRAP, c.binary(BinaryOp.OR, floor, inexact), up)
    unit = c.shl(Literal(value.bits, 1), kept)
    beyond = c.select(c.test(value, "<", 0), c.unary(UnaryOp.NEG, c.add(unit, unit)), unit)
    stand_in = c.add(c.and_(shifted, c.sub(unit, 1)), beyond)
    too_large = c.test(c.add(c.unary(UnaryOp.BIT_LENGTH, value), shift), ">", kept)
    return c.select(c.and_(too_large, c.test(value, "!=", 0)), stand_in, shifted)

"""Division inside a datapath: an exact divider, or a reciprocal of the normalised divisor."""

from collections.abc import Iterator
from fractions import Fraction

from fixedpoint._engine.signal import Signal
from fixedpoint.language import Signals, Value, clip, exponent, index, ldexp, scope
from floatref.internals import DividerParams

_CMSIS_ENTRIES, _CMSIS_STEPS = 64, 2
#: A right shift by this many bits leaves only the sign of a product of CMSIS-DSP's words.
_ONLY_THE_SIGN = 64


def divide(
    s: Signals, p: DividerParams, numerator: Value, divisor: Value, name: str = "inv"
) -> Value:
    """`numerator / divisor` for a divisor of 0 or more. Assign the result directly to a signal."""
    if p.divider == "exact":
        return numerator / divisor
    r = scope(s, name)
    reciprocal = _cmsis(r, divisor) if p.divider == "cmsis" else _normalised(r, p, divisor)
    return ldexp(numerator * reciprocal, -r.shift)


def _normalised(r: Signals, p: DividerParams, divisor: Value) -> Value:
    """Scale the divisor into 1/2..1, and return the reciprocal of that mantissa."""
    r.shift = exponent(divisor)
    r.mantissa = ldexp(divisor, -r.shift)
    if p.divider == "newton":
        return _newton(r, p)
    r.reciprocal = 1 / r.mantissa
    return r.reciprocal


def _newton(r: Signals, p: DividerParams) -> Value:
    size = len(r.table)
    r.estimate[0] = r.table[clip(index(2 * size * r.mantissa) - size, 0, size - 1)]
    if p.refines:
        for i in range(p.newton_steps):
            r.factor[i] = 2 - r.mantissa * r.estimate[i]
            r.estimate[i + 1] = r.estimate[i] * r.factor[i]
    return r.estimate[p.newton_steps]


def _cmsis(r: Signals, divisor: Value) -> Value:
    """The reciprocal of CMSIS-DSP's `arm_recip_q15` and `arm_recip_q31`.

    For a divisor of 0 or -1 the library shifts by a negative count, which C leaves undefined.
    These two cases give what its build for x86-64 gives, except for -1 in Q31, where that hangs.
    """
    r.divisor = divisor
    r.shift = exponent(r.divisor) if r.divisor != 0 else _ONLY_THE_SIGN
    r.mantissa = ldexp(r.divisor if r.divisor > -1 else 0, -r.shift)
    r.estimate[0] = r.table[index(2 * _CMSIS_ENTRIES * r.mantissa) % _CMSIS_ENTRIES]
    for i in range(_CMSIS_STEPS):
        r.product[i] = r.mantissa * r.estimate[i]
        r.factor[i] = r.two - r.product[i]
        r.estimate[i + 1] = r.estimate[i] * r.factor[i]
    return r.estimate[_CMSIS_STEPS]


def division(p: DividerParams, numerator: str, divisor: str, name: str = "inv") -> str:
    """The result of `divide`, as an equation for the datapath table."""
    if p.divider == "exact":
        bare = " " not in divisor or divisor.startswith("max(")
        return f"{numerator} / {divisor}" if bare else f"{numerator} / ({divisor})"
    steps = _CMSIS_STEPS if p.divider == "cmsis" else p.newton_steps
    reciprocal = "reciprocal" if p.divider == "normalised" else f"estimate[{steps}]"
    return f"{numerator} * {name}_{reciprocal} * 2^-{name}_shift"


def divider_signals(p: DividerParams, divisor: str, name: str = "inv") -> Iterator[Signal]:
    """The signals that `divide` needs, named `name_...`. The exact divider has none."""
    if p.divider == "newton":
        yield from _newton_signals(p, divisor, name)
    elif p.divider == "cmsis":
        yield from _cmsis_signals(divisor, name)
    elif p.divider == "normalised":
        yield from _scaling_signals(divisor, name)
        meaning, equation = "reciprocal of the mantissa", f"1 / {name}_mantissa"
        yield Signal(f"{name}_reciprocal", "internal", "UQ2.16", meaning, equation)


def _shift_signal(name: str, equation: str) -> Signal:
    return Signal(f"{name}_shift", "internal", "Q11.0", "divisor's exponent", equation, sized=False)


def _scaling_signals(divisor: str, name: str) -> Iterator[Signal]:
    yield _shift_signal(name, f"exponent({divisor})")
    equation = f"({divisor}) * 2^-{name}_shift"
    yield Signal(f"{name}_mantissa", "internal", "UQ0.18", "divisor, scaled into 1/2..1", equation)


def _newton_signals(p: DividerParams, divisor: str, name: str) -> Iterator[Signal]:
    size, steps = 1 << p.table_bits, p.newton_steps
    m, r = f"{name}_mantissa", f"{name}_estimate"
    yield Signal(
        f"{name}_table",
        "constant",
        "UQ1.11",
        "reciprocals of the midpoints of 1/2..1",
        f"{4 * size} / ({2 * size + 1} + 2 i)",
        shape=(size,),
        value=[Fraction(4 * size, 2 * size + 1 + 2 * i) for i in range(size)],
    )
    yield from _scaling_signals(divisor, name)
    equation = f"[0] = {name}_table[clip(floor({2 * size} * {m}) - {size}, 0, {size - 1})]"
    if steps:
        equation += f"; [i+1] = {r}[i] * {name}_factor[i]"
    yield Signal(
        r, "internal", "UQ2.16", "reciprocal of the mantissa", equation, shape=(steps + 1,)
    )
    if steps:
        equation = f"2 - {m} * {r}[i]"
        yield Signal(
            f"{name}_factor", "internal", "UQ1.17", "Newton correction", equation, shape=(steps,)
        )


def _cmsis_signals(divisor: str, name: str) -> Iterator[Signal]:
    size, steps = _CMSIS_ENTRIES, (_CMSIS_STEPS,)
    parts = ("table", "two", "divisor", "mantissa", "estimate", "product", "factor")
    table, two, word, m, r, product, factor = (f"{name}_{part}" for part in parts)
    means = (Fraction(size, size + i) + Fraction(size, size + 1 + i) for i in range(size))
    yield Signal(
        table,
        "constant",
        "Q2.14:floor",
        "mean reciprocals of the intervals of 1/2..1",
        f"{size} / ({size} + i) + {size} / ({size + 1} + i), rounded to 9 decimals, then to 2^-30",
        shape=(size,),
        value=[Fraction(round(round(mean, 9) * 2**30), 2**30) for mean in means],
    )
    yield Signal(two, "constant", "UQ1.16:floor", "2, less one LSB", value=2 - Fraction(1, 2**100))
    yield Signal(word, "internal", "exact", "divisor", divisor)
    yield _shift_signal(name, f"exponent({word}), or {_ONLY_THE_SIGN} if {word} is 0")
    equation = f"{word} * 2^-{name}_shift, or 0 if {word} <= -1"
    yield Signal(m, "internal", "Q1.17", "divisor, scaled to a magnitude in 1/2..1", equation)
    equation = f"[0] = {table}[floor({2 * size} * {m}) mod {size}]; [i+1] = {r}[i] * {factor}[i]"
    meaning = "reciprocal of the mantissa"
    yield Signal(r, "internal", "Q2.16", meaning, equation, shape=(_CMSIS_STEPS + 1,))
    meaning = "mantissa times its estimated reciprocal"
    yield Signal(product, "internal", "Q3.16", meaning, f"{m} * {r}[i]", shape=steps)
    equation = f"{two} - {product}[i]"
    yield Signal(factor, "internal", "exact", "Newton correction", equation, shape=steps)

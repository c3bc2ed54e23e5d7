"""Division inside a datapath: an exact divider, or a table and Newton steps."""

from collections.abc import Iterator
from fractions import Fraction

from fixedpoint._engine.signal import Signal
from fixedpoint.language import Signals, Value, clip, exponent, index, ldexp, scope
from floatref.internals import DividerParams


def divider_signals(p: DividerParams, divisor: str, name: str = "inv") -> Iterator[Signal]:
    """The signals that `divide` needs, named `name_...`. The exact divider has none."""
    if p.divider == "exact":
        return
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
    equation = f"exponent({divisor})"
    yield Signal(f"{name}_shift", "internal", "Q11.0", "divisor's exponent", equation, sized=False)
    equation = f"({divisor}) * 2^-{name}_shift"
    yield Signal(m, "internal", "UQ0.18", "divisor, scaled into 1/2..1", equation)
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


def division(p: DividerParams, numerator: str, divisor: str, name: str = "inv") -> str:
    """The result of `divide`, as an equation for the datapath table."""
    if p.divider == "exact":
        return f"{numerator} / ({divisor})" if " " in divisor else f"{numerator} / {divisor}"
    return f"{numerator} * {name}_estimate[{p.newton_steps}] * 2^-{name}_shift"


def divide(
    s: Signals, p: DividerParams, numerator: Value, divisor: Value, name: str = "inv"
) -> Value:
    """`numerator / divisor` for a divisor of 0 or more. Assign the result directly to a signal."""
    if p.divider == "exact":
        return numerator / divisor
    r = scope(s, name)
    size = len(r.table)
    r.shift = exponent(divisor)
    r.mantissa = ldexp(divisor, -r.shift)
    r.estimate[0] = r.table[clip(index(2 * size * r.mantissa) - size, 0, size - 1)]
    if p.refines:
        for i in range(p.newton_steps):
            r.factor[i] = 2 - r.mantissa * r.estimate[i]
            r.estimate[i + 1] = r.estimate[i] * r.factor[i]
    return ldexp(numerator * r.estimate[p.newton_steps], -r.shift)

"""The update of `lms` and `nlms`: the order of its products, its signs and its pipeline."""

from collections.abc import Iterator
from dataclasses import replace

from fixedpoint._blocks.echo_control import single_talk
from fixedpoint._blocks.filter import adapts, compute_gain, gain_signals, weight_signals
from fixedpoint._blocks.gate import admitted
from fixedpoint._blocks.transversal import in_parts, multipliers
from fixedpoint._engine.signal import Signal
from fixedpoint.arith import Format
from fixedpoint.language import Complex, Signals, Value, Vector, clip, conj, stored
from floatref.internals import LMSParams


def descend(s: Signals, p: LMSParams, step: Value) -> None:
    """Scale the error and the samples by the step size, and update the weights."""
    if p.order == "step-last":
        _apply_step_last(s, p, step)
    else:
        compute_gain(s, p, step, step * s.energy if p.iterated else None, error_term(s, p))
        apply_gain(s, p)


def error_term(s: Signals, p: LMSParams) -> Value:
    """The error as the update uses it: whole, or only its sign."""
    return _signs(s.e, p) if p.signs_error else s.e


def apply_gain(s: Signals, p: LMSParams) -> None:
    """Update the weights. With `delay`, the gain and the samples are of the same earlier step."""
    if p.limits_gain:
        s.limited = clip(s.gain, -s.gain_limit, s.gain_limit)
    newest = s.limited if p.limits_gain else s.gain
    if adapts(s, p) and single_talk(s, p) and admitted(s, p, s.line):
        for i in range(len(s.w)):
            gain = s.gains[len(s.gains) - 1] if p.lags else newest
            _move_weight(s, p, i, _times_sample(s, p, s.dw, i, gain))
    if p.lags:
        _shift_in(s.gains, newest)


def _apply_step_last(s: Signals, p: LMSParams, step: Value) -> None:
    """With `delay`, the step size, the error and the samples are of the same earlier step."""
    if adapts(s, p) and single_talk(s, p) and admitted(s, p, s.line):
        error = s.errors[len(s.errors) - 1] if p.lags else error_term(s, p)
        size = s.sizes[len(s.sizes) - 1] if p.lags and p.step_varies else step
        for i in range(len(s.w)):
            gradient = _times_sample(s, p, s.ex, i, conj(error))
            _move_weight(s, p, i, stored(s.dw, i, size * gradient))
    if p.lags:
        _shift_in(s.errors, error_term(s, p))
    if p.lags and p.step_varies:
        _shift_in(s.sizes, step)


def _times_sample(s: Signals, p: LMSParams, products: Vector, i: Value, factor: Value) -> Value:
    """`factor` times the sample that updates weight `i`, cast into `products`."""
    regressor = s.line[len(s.line) - len(s.w) :] if p.lags else s.line
    x = _signs(regressor[i], p) if p.signs_data else regressor[i]
    return in_parts(products[i], factor, x, 1) if p.separate else stored(products, i, factor * x)


def _move_weight(s: Signals, p: LMSParams, i: Value, change: Value) -> None:
    if p.leaks:
        s.w[i] = s.w[i] - stored(s.shrink, i, s.leakage * s.w[i]) + change
    else:
        s.w[i] = s.w[i] + change


def _shift_in(registers: Vector, newest: Value) -> None:
    for k in range(len(registers) - 1, 0, -1):
        registers[k] = registers[k - 1]
    registers[0] = newest


def _signs(value: Value, p: LMSParams) -> Value:
    return Complex(_sign(value.real, p), _sign(value.imag, p)) if p.complex else _sign(value, p)


def _sign(part: Value, p: LMSParams) -> Value:
    return 1 if part > 0 else -1 if part < 0 else p.sign_of_zero


def error_text(p: LMSParams) -> str:
    """The result of `error_term`, for the datapath table."""
    return "sign(e)" if p.signs_error else "e"


def descent_signals(p: LMSParams, step: str, gain_integer_bits: int) -> Iterator[Signal]:
    """The signals of `descend`. `step` names the signal that is its step size."""
    if p.order == "step-last":
        yield from _step_last_signals(p, step)
    else:
        yield from gain_signals(p, step, f"{step} * energy", gain_integer_bits, error_text(p))
        yield from applied_gain_signals(p)


def applied_gain_signals(p: LMSParams) -> Iterator[Signal]:
    """The signals of `apply_gain`."""
    dw, _ = weight_signals(p, "line")
    newest = "limited" if p.limits_gain else "gain"
    product, change = _product_text(p, "dw", f"gains[{p.delay - 1}]" if p.lags else newest)
    yield from _limit_signals(p)
    yield replace(dw, equation=product, shape=multipliers(p, p.taps))
    yield from _moved_weight_signals(p, change)
    if p.lags:
        yield _pipeline(p, "gains", "earlier gains", newest, p.complex)


def _limit_signals(p: LMSParams) -> Iterator[Signal]:
    if p.gain_limit is not None:
        format, meaning = Format.holding(p.gain_limit, 8, signed=False), "highest |gain|"
        yield Signal(
            "gain_limit", "constant", str(format), meaning, value=p.gain_limit, sized=False
        )
        meaning, equation = "scaled error, within its limit", "clip(gain, -gain_limit, gain_limit)"
        format = Format(format.integer_bits + 1, 17 - format.integer_bits)
        yield Signal("limited", "internal", str(format), meaning, equation, complex=p.complex)


def _step_last_signals(p: LMSParams, step: str) -> Iterator[Signal]:
    dw, _ = weight_signals(p, "line")
    error = f"errors[{p.delay - 1}]" if p.lags else error_text(p)
    size = f"sizes[{p.delay - 1}]" if p.lags and p.step_varies else step
    product, gradient = _product_text(p, "ex", f"conj({error})")
    shape = multipliers(p, p.taps)
    yield Signal("ex", "internal", "exact", "gradient", product, shape=shape, complex=p.complex)
    yield replace(dw, equation=f"{size} * ({gradient})" if p.separate else f"{size} * {gradient}")
    yield from _moved_weight_signals(p, "dw[i]")
    if p.lags:
        yield _pipeline(p, "errors", "earlier errors", error_text(p), p.complex)
    if p.lags and p.step_varies:
        yield _pipeline(p, "sizes", "earlier step sizes", step, False)


def _product_text(p: LMSParams, name: str, factor: str) -> tuple[str, str]:
    """For `_times_sample`: the equation of the signal `name`, and the product made from it."""
    x = f"line[i+{p.delay * p.stride}]" if p.lags else "line[i]"
    if p.signs_data:
        x = f"sign({x})"
    if p.separate:
        equation = f"[i,0] = Re {factor} * {x}; [i,1] = Im {factor} * {x}"
        return equation, f"{name}[i,0] + j {name}[i,1]"
    return f"{factor} * {x}", f"{name}[i]"


def _moved_weight_signals(p: LMSParams, change: str) -> Iterator[Signal]:
    dw, w = weight_signals(p, "line")
    if p.leakage is not None:
        format = str(Format.holding(p.leakage or 1 / 32, 12, signed=False))
        yield Signal("leakage", "constant", format, "decay of the weights", value=p.leakage)
        yield replace(
            dw, name="shrink", meaning="weight lost to leakage", equation="leakage * w[i]"
        )
    kept = "w[i] - shrink[i]" if p.leaks else "w[i]"
    start = 0.0 if p.unit_tap is None else p.initial_weights()
    yield replace(w, equation=f"{kept} + {change}", value=start)


def _pipeline(p: LMSParams, name: str, meaning: str, source: str, complex: bool) -> Signal:
    meaning += ", newest first"
    return Signal(name, "state", "exact", meaning, source, shape=(p.delay,), complex=complex)

"""An energy gate: a filter adapts only while its input has about the level of a signal.

On idle noise a blind filter raises its gain until the noise has modulus 1. In an overload LMS
diverges, and RLS learns samples that then outweigh the signal for thousands of steps.
"""

from collections.abc import Iterator
from typing import Any

from fixedpoint._engine.signal import Signal
from fixedpoint.arith import Format
from fixedpoint.language import Signals, Vector, count, energy
from floatref.internals import GateParams

GUARDS = {"gated": "the input's mean square was outside gate_low..gate_high, so nothing adapted"}


def admitted(s: Signals, p: GateParams, samples: Vector) -> Any:
    """Whether the filter may adapt to these samples. Without a gate, the test costs nothing."""
    if not p.gated:
        return True
    s.gate_energy = energy(samples, s.gate_squares)
    quiet = p.gates_low and s.gate_energy < len(samples) * s.gate_low
    loud = p.gates_high and s.gate_energy > len(samples) * s.gate_high
    if quiet or loud:
        count(s, "gated")
    return not (quiet or loud)


def gate_signals(p: GateParams, samples: str, size: int) -> Iterator[Signal]:
    """The signals of `admitted`, for the `size` elements of the signal named `samples`."""
    limits = ("gate_low", "lowest", p.gate_low), ("gate_high", "highest", p.highest_level)
    for name, which, limit in limits:
        if limit is not None:
            format = str(Format.holding(limit, 8, signed=False))
            yield Signal(name, "constant", format, f"{which} mean square that adapts", value=limit)
    if p.gated:
        equation = f"|{samples}[i]|^2"
        yield Signal("gate_squares", "internal", "exact", "squares", equation, shape=(size,))
        tests = (
            (p.gates_low, f"below {size} * gate_low"),
            (p.gates_high, f"above {size} * gate_high"),
        )
        outside = " or ".join(text for used, text in tests if used)
        meaning = f"energy of {samples}; nothing adapts if it is {outside}"
        yield Signal("gate_energy", "internal", "exact", meaning, "sum(gate_squares)")

"""The energy gate of the blind filters: they adapt only to input at about the level of a signal.

A blind filter has no reference that tells it when its user is absent. On idle noise it would raise
its gain until the noise has modulus 1, and then need thousands of symbols to recover.
"""

from collections.abc import Callable, Iterator
from typing import Any

from fixedpoint._blocks.constrained import products, unsigned
from fixedpoint._engine.signal import Signal
from fixedpoint.language import Signals, copy, count, energy
from floatref.internals import ConstrainedParams

GUARDS = {"gated": "the energy of r was outside energy_min..energy_max, so nothing adapted"}


def adapt_if_admitted(s: Signals, p: Any, adapt: Callable[[Signals, Any], None]) -> None:
    """Call `adapt`, unless a gate holds all registers as they are."""
    if not p.gated:
        adapt(s, p)
        return
    s.r_energy = energy(s.r, s.rr)
    if _admitted(s, p):
        adapt(s, p)
    else:
        count(s, "gated")
        copy(s.h, s.h_old)
        if p.weights:
            copy(s.w_used, s.w)


def _admitted(s: Signals, p: ConstrainedParams) -> Any:
    return (p.energy_min is None or s.r_energy >= s.energy_min) and (
        p.energy_max is None or s.r_energy <= s.energy_max
    )


def energy_signals(p: ConstrainedParams) -> Iterator[Signal]:
    """The energy of r. Its range reaches beyond the gate's limits, so saturation cannot hide it."""
    largest = max(511, 1.5 * (p.energy_min or 0), 1.5 * (p.energy_max or 0))
    yield products("rr", "|r[m]|^2", p.window, complex=False)
    yield Signal("r_energy", "internal", unsigned(largest, 20), "energy of r", "sum(rr)")


def gate_signals(p: ConstrainedParams) -> Iterator[Signal]:
    """The signals of `adapt_if_admitted`."""
    if p.gated:
        yield from energy_signals(p)
    for name, which in (("energy_min", "lowest"), ("energy_max", "highest")):
        if (limit := getattr(p, name)) is not None:
            meaning = f"{which} energy at which the filter adapts"
            yield Signal(name, "constant", unsigned(limit, 8), meaning, value=limit)

"""Remarks on cuts that meet the budget, but change what a design can do elsewhere."""

import numpy as np

from fixedpoint import Design
from fixedpoint.internals import acting_guards

_MOVED = 0.1  # a constant that is off by more than this share is another constant
_FEW_BITS = 3


def remarks(start: Design, design: Design) -> list[str]:
    """Sentences on the guards, constants and inputs that the cuts have changed."""
    found = []
    if lost := ", ".join(sorted(acting_guards(start) - acting_guards(design))):
        found.append(f"In this design no test input makes {lost} act; --keep-guards prevents that.")
    for name, wire in design.with_role("constant").items():
        if wire.size == 1 and np.isrealobj(wire.value):
            meant, held = np.ravel(wire.value)[0], np.ravel(wire.dequantize(wire.initial_words))[0]
            if abs(held - meant) > _MOVED * abs(meant):
                found.append(
                    f"{name} is {held:.4g} in this design, not {meant:.4g}; --pin keeps it."
                )
    for name, wire in design.with_role("input").items():
        if wire.format.word_length <= _FEW_BITS < start.signals[name].format.word_length:
            found.append(
                f"The input {name} is cut to {wire.format}. That suits its values here, "
                "such as the symbols of one modulation, and few others; --pin keeps its format."
            )
    return found

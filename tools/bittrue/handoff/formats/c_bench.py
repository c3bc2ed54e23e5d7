"""A self-checking bench in C99, and the prototypes of the device that it tests."""

from bittrue.handoff.render import render
from bittrue.sets.golden_set import GoldenSet


def write(golden: GoldenSet) -> dict[str, str]:
    """Write `MODEL_core.h` and `MODEL_tb.c`."""
    return {
        render(golden, "core.h"): "the two C functions that you write",
        render(golden, "tb.c"): "a self-checking bench for them; its head says how to run it",
    }

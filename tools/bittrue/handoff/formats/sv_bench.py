"""A self-checking bench in SystemVerilog."""

from bittrue.handoff.render import render
from bittrue.sets.golden_set import GoldenSet


def write(golden: GoldenSet) -> dict[str, str]:
    """Write `MODEL_tb.sv`."""
    meaning = "a self-checking SystemVerilog bench; its head has the port list and how to run it"
    return {render(golden, "tb.sv"): meaning}

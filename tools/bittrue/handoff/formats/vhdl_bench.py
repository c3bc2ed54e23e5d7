"""A self-checking bench in VHDL-2008."""

from bittrue.handoff.render import render
from bittrue.sets.golden_set import GoldenSet


def write(golden: GoldenSet) -> dict[str, str]:
    """Write `MODEL_tb.vhd`."""
    meaning = "a self-checking VHDL-2008 bench; its head has the port list and how to run it"
    return {render(golden, "tb.vhd"): meaning}

"""The design as a SystemVerilog package, and a self-checking bench.

Tables are packed vectors, since Icarus Verilog and Yosys take no unpacked parameters.
"""

from collections.abc import Sequence

from bittrue.handoff.render import listed, render
from bittrue.sets.golden_set import GoldenSet
from fixedpoint import Format


def write_package(golden: GoldenSet) -> dict[str, str]:
    """Write `MODEL_pkg.sv`."""
    name = render(golden, "pkg.sv", literal=_literal, packed=_packed, int64=Format(64, 0))
    return {name: "every parameter, format, mode, constant and initial word, for SystemVerilog"}


def _literal(word: int, format: Format) -> str:
    return f"{format.word_length}'h{format.hex(word)}"


def _packed(words: Sequence[int], format: Format) -> str:
    if not any(words):
        return "0"
    return f"{{  // the last word first\n{listed(_literal(w, format) for w in words[::-1])}\n  }}"


def write_bench(golden: GoldenSet) -> dict[str, str]:
    """Write `MODEL_tb.sv`."""
    meaning = "a self-checking SystemVerilog bench; its head has the port list and how to run it"
    return {render(golden, "tb.sv"): meaning}

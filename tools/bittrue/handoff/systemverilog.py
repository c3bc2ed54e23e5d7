"""The design as a SystemVerilog package, self-checking benches, and the kernel as a module.

Tables are packed vectors, since Icarus Verilog and Yosys take no unpacked parameters.
"""

from collections.abc import Sequence

from bittrue.handoff.places import dimensions, guard_names, over_words, part_names
from bittrue.handoff.render import listed, render
from bittrue.handoff.set_checks import SetChecks
from bittrue.sets.golden_set import GoldenSet
from fixedpoint import Format
from fixedpoint.internals import Place, generate_systemverilog


def write_package(golden: GoldenSet) -> dict[str, str]:
    """Write `MODEL_pkg.sv`."""
    name = render(golden, "pkg.sv", literal=_literal, packed=_packed, int64=Format(64, 0))
    return {name: "every parameter, format, mode, constant and initial word, for SystemVerilog"}


def _literal(word: int, format: Format) -> str:
    return f"{format.word_length}'h{format.hex(word)}"


def _packed(words: Sequence[int], format: Format) -> str:
    if not any(words):
        return "0"
    if len(words) == 1:
        return _literal(words[0], format)
    return f"{{  // the last word first\n{listed(_literal(w, format) for w in words[::-1])}\n  }}"


def write_bench(golden: GoldenSet) -> dict[str, str]:
    """Write `MODEL_tb.sv`."""
    meaning = "a self-checking SystemVerilog bench; its first comment has the ports and commands"
    return {render(golden, "tb.sv", checks=SetChecks(golden)): meaning}


def write_axis_bench(golden: GoldenSet) -> dict[str, str]:
    """Write `MODEL_axis_tb.sv`."""
    name = render(golden, "axis_tb.sv", checks=SetChecks(golden), packets=False)
    return {name: "a self-checking bench for AXI4-Stream ports"}


def write_packet_bench(golden: GoldenSet) -> dict[str, str]:
    """Write `MODEL_packet_tb.sv`."""
    name = render(golden, "packet_tb.sv", "axis_tb.sv", checks=SetChecks(golden), packets=True)
    return {
        name: "a self-checking bench for AXI4-Stream ports with one sample in a beat, and TLAST"
    }


def write_pipeline_bench(golden: GoldenSet) -> dict[str, str]:
    """Write `MODEL_pipeline_tb.sv`."""
    name = render(golden, "pipeline_tb.sv", checks=SetChecks(golden))
    return {name: "a self-checking bench for a core with a fixed latency and no handshake"}


def write_model(golden: GoldenSet) -> dict[str, str]:
    """Write `MODEL_model.sv`."""
    design = golden.design
    places = {
        name: Place(wire := design.signals[name], names, _type(wire.format))
        for name, names in part_names(design.signals.values()).items()
    }
    guards = guard_names(design.guards)
    name = render(
        golden,
        "model.sv",
        step=generate_systemverilog(design, places, guards),
        places=places,
        guards={guards[name]: meaning for name, meaning in design.guards.items()},
        each=lambda signal, text: over_words(places[signal.wire.name], "sv", text),
        dimensions=dimensions,
        packed=_packed,
    )
    return {name: "the model itself, as a synthesisable SystemVerilog module"}


def _type(format: Format) -> str:
    return f"logic {'signed ' * format.signed}[{format.word_length - 1}:0]"

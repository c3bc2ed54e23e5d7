"""A kernel's step as source code, as IR text, and as a graph."""

from collections.abc import Mapping

from fixedpoint._engine.back.source.c import CGenerator
from fixedpoint._engine.back.source.compact_c import CompactCGenerator, Memory
from fixedpoint._engine.back.source.generator import GeneratedStep, Place
from fixedpoint._engine.back.source.systemverilog import SystemVerilogGenerator
from fixedpoint._engine.middle.fusion import fuse_loops
from fixedpoint._engine.middle.lower import Style, lower
from fixedpoint._engine.middle.printing import lowered_text, program_text
from fixedpoint._engine.middle.sources import Sources, sources_of
from fixedpoint._engine.middle.statements import statements_of
from fixedpoint._model.design import Design
from fixedpoint._model.kernel import datapath
from fixedpoint._model.receiver import part_designs


def generate_systemverilog(
    design: Design, places: Mapping[str, Place], guards: Mapping[str, str]
) -> GeneratedStep:
    """Generate the step's source, given where each signal is stored and each guard is shown."""
    found = datapath(design)
    body = statements_of(found.program, found.widths, interchange=False)
    return SystemVerilogGenerator(body, places, guards).generate()


def generate_c(
    design: Design, places: Mapping[str, Place], guards: Mapping[str, str]
) -> tuple[GeneratedStep, GeneratedStep, Memory]:
    """Generate the step's source twice, given where each signal is and each guard is counted.

    Returns:
        A step that keeps every signal whole in its place; one that keeps only the internal words
        that it reads later; and where the second keeps those.
    """
    found = datapath(design)
    body = statements_of(found.program, found.widths, interchange=True)
    internal = design.with_role("internal")
    matrices = [
        array
        for array, name in body.signals.items()
        if name in internal and len(internal[name].shape) > 1
    ]
    fuse_loops(body.statements, matrices)
    compact = CompactCGenerator(body, places, guards)
    return CGenerator(body, places, guards).generate(), compact.generate(), compact.memory


def ir_of(design: Design) -> dict[str, dict[str, str]]:
    """The text of a kernel's IR, or of each part of a receiver, before and after the lowering."""
    kernels = part_designs(design) or {design.kernel.__name__: design}
    texts = {}
    for name, each in kernels.items():
        found = datapath(each)
        texts[name] = {
            "high_level": program_text(found.program, found.widths),
            "low_level": lowered_text(lower(found.program, found.widths, Style())),
        }
    return texts


def sources(design: Design) -> dict[str, Sources]:
    """What each assigned signal is made from."""
    return sources_of(datapath(design).program)

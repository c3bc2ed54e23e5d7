"""A kernel's step as source code, and as a graph."""

from collections.abc import Mapping
from typing import Literal

from fixedpoint._engine.back.source.c import CSpeller
from fixedpoint._engine.back.source.speller import Place, Spelt
from fixedpoint._engine.back.source.systemverilog import SystemVerilogSpeller
from fixedpoint._engine.middle.sources import Sources, sources_of
from fixedpoint._engine.middle.statements import statements_of
from fixedpoint._model.design import Design
from fixedpoint._model.kernel import datapath


def spell(
    design: Design,
    language: Literal["c", "sv"],
    places: Mapping[str, Place],
    guards: Mapping[str, str],
) -> Spelt:
    """The step, given where each signal is kept and what counts each guard."""
    found = datapath(design)
    body = statements_of(found.program, found.widths, interchange=language == "c")
    speller = CSpeller if language == "c" else SystemVerilogSpeller
    return speller(body, places, guards).spell()


def sources(design: Design) -> dict[str, Sources]:
    """What each assigned signal is made from."""
    return sources_of(datapath(design).program)

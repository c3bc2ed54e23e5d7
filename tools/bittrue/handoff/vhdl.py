"""The design as a VHDL-2008 package, and a self-checking bench.

Words are vectors, because a VHDL integer has only 32 bits.
"""

from collections.abc import Sequence

from bittrue.handoff.render import listed, render
from bittrue.handoff.set_checks import SetChecks
from bittrue.sets.golden_set import GoldenSet
from fixedpoint import Format


def write_package(golden: GoldenSet) -> dict[str, str]:
    """Write `MODEL_pkg.vhd`."""
    name = render(golden, "pkg.vhd", literal=_literal, aggregate=_aggregate, int64=Format(64, 0))
    return {name: "every parameter, format, mode, constant and initial word, for VHDL-2008"}


def _literal(word: int, format: Format) -> str:
    return f'{format.word_length}x"{format.hex(word)}"'


def _aggregate(words: Sequence[int], format: Format) -> str:
    if len(set(words)) < 2:
        return f"(others => {_literal(words[0] if words else 0, format)})"
    return f"(\n{listed(_literal(word, format) for word in words)}\n  )"


def write_bench(golden: GoldenSet) -> dict[str, str]:
    """Write `MODEL_tb.vhd`."""
    meaning = "a self-checking VHDL-2008 bench; its first comment has the ports and commands"
    return {render(golden, "tb.vhd", checks=SetChecks(golden)): meaning}

"""The design and the words as C99 headers, and a self-checking bench."""

from collections.abc import Iterable

from bittrue.handoff.arrays import stored_arrays
from bittrue.handoff.render import listed, render
from bittrue.handoff.set_checks import SetChecks
from bittrue.sets.golden_set import GoldenSet
from fixedpoint import Format
from fixedpoint.internals import c_literal


def write_header(golden: GoldenSet) -> dict[str, str]:
    """Write `MODEL_design.h`."""
    name = render(golden, "design.h", c_type=_c_type, literal=_literal, literals=_literals)
    return {name: "every parameter, format, mode, constant and initial word, for C99"}


def _literals(words: Iterable[int]) -> str:
    """The lines of a C array initialiser that holds these words."""
    return listed(map(_literal, words))


def type_bits(format: Format) -> int:
    """The width of the narrowest C integer type that holds a word of this format."""
    return max(8, 1 << (format.word_length - 1).bit_length())


def _c_type(format: Format) -> str:
    bits = type_bits(format)
    least = "_least" if bits == 8 else ""  # some DSPs have no 8-bit type
    prefix = "bittrue_" if bits > 64 else ""
    return f"{prefix}{'' if format.signed else 'u'}int{least}{bits}_t"


def _literal(word: int) -> str:
    return f"{word}ULL" if 1 << 63 <= word < 1 << 64 else c_literal(word)


def write_vectors(golden: GoldenSet) -> dict[str, str]:
    """Write `MODEL_vectors.h`."""
    arrays = [array for array in stored_arrays(golden) if array.stepped]
    name = render(golden, "vectors.h", arrays=arrays, literals=_literals)
    return {name: "the words of every step as C arrays"}


def write_bench(golden: GoldenSet) -> dict[str, str]:
    """Write `MODEL_core.h` and `MODEL_tb.c`."""
    bench = render(golden, "tb.c", checks=SetChecks(golden))
    return {
        render(golden, "core.h"): "declares the C functions that you write for your device",
        bench: "a self-checking C bench; its first comment says how to run it",
    }

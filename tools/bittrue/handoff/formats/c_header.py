"""A C99 header with the design: parameters, formats, modes, constants and the initial state."""

from collections.abc import Iterable

from bittrue.handoff.render import listed, render
from bittrue.sets.golden_set import GoldenSet
from fixedpoint import Format


def write(golden: GoldenSet) -> dict[str, str]:
    """Write `MODEL_design.h`."""
    name = render(golden, "design.h", c_type=_c_type, literal=_literal, literals=literals)
    return {name: "every parameter, format, mode, constant and initial word, for C99"}


def literals(words: Iterable[int]) -> str:
    """The lines of an initialiser."""
    return listed(map(_literal, words))


def _c_type(format: Format) -> str:
    bits = max(8, 1 << (format.word_length - 1).bit_length())
    return f"{'bittrue_' * (bits > 64)}{'' if format.signed else 'u'}int{bits}_t"


def _literal(word: int) -> str:
    if word == -(1 << 63):  # C has no negative literals, and 2^63 is not a signed one
        return "INT64_MIN"
    if abs(word) < 1 << 63:
        return str(word)
    if 0 < word < 1 << 64:
        return f"{word}u"
    high, low = divmod(word, 1 << 64)
    return f"BITTRUE_{'U' * (high >= 1 << 63)}INT128({_literal(high)}, {low}u)"

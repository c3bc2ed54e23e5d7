"""Where a generated model keeps each signal, and loops over a signal's words."""

from collections.abc import Iterable
from typing import Literal

from bittrue.handoff.names import Namespace
from fixedpoint.internals import Place, Wire

#: The type and the names of loop counters, and the brackets of a block. In C, the step has i, j, k.
_SYNTAX = {"c": ("int32_t", "pqr", "{", "}"), "sv": ("int", "ijk", "begin", "end")}


def part_names(wires: Iterable[Wire]) -> dict[str, tuple[str, ...]]:
    """The variables for each signal: `s_w` for `s.w`, or `s_w_re` and `s_w_im` if it is complex."""
    names, found = Namespace(), {}
    for wire in wires:
        endings = ("_re", "_im") if wire.complex else ("",)
        stem = names.claim(f"s_{wire.name}", endings)
        found[wire.name] = tuple(stem + ending for ending in endings)
    return found


def guard_names(guards: Iterable[str]) -> dict[str, str]:
    """The variable for each guard, which counts or shows that the guard has acted."""
    names = Namespace()
    return {guard: names.claim(f"guard_{guard}") for guard in guards}


def dimensions(wire: Wire) -> str:
    """The signal's array dimensions, such as `[4][2]`. An empty axis gets the length 1."""
    return "".join(f"[{max(length, 1)}]" for length in wire.shape)


def over_words(place: Place, language: Literal["c", "sv"], statement: str, indent: int = 4) -> str:
    """Lines that run `statement` on every word in the set's order, each ending in a line break.

    In `statement`, `@` stands for the word and `#` for its position among the signal's words.
    """
    wire, (type, counters, begin, end) = place.wire, _SYNTAX[language]
    if not wire.size:
        return ""
    loops, terms, word, stride = "", [], "", wire.size
    for axis, length in enumerate((wire.size,) if place.flat else wire.shape):
        name, stride = counters[axis : axis + 1] or f"{counters[0]}{axis}", stride // length
        word += f"[{name if length > 1 else 0}]"
        if length > 1:
            loops += f"for ({type} {name} = 0; {name} < {length}; {name}++) "
            terms.append(name if stride == 1 else f"{name} * {stride}")
    parts = []
    for part, name in enumerate(place.names):
        position = " + ".join(terms + ["1"] * part) or "0"
        text = statement if "+" in position else statement.replace("(#)", "#")
        parts.append(text.replace("@", name + word).replace("#", position))
    if loops and parts[1:]:
        parts = [loops + begin, *(f"  {text}" for text in parts), end]
    else:
        parts[0] = loops + parts[0]
    if loops and language == "c":  # before C99, only a block ends the scope of a counter
        parts[0] = "{ " + parts[0]
        parts[-1] += " }"
    return "".join(f"{' ' * indent}{line}\n" for line in parts)

"""A kernel's step as a block diagram, in Graphviz's language."""

from collections.abc import Iterable, Iterator

from fixedpoint import Design, Kernel
from fixedpoint.internals import Sources, Wire, sources
from floatref import InputError

_SYMBOLS = {
    "mul": "\N{MULTIPLICATION SIGN}",
    "add": "±",
    "sub": "±",
    "total add": "\N{N-ARY SUMMATION}",
    "quotient": "÷",
    "root": "√",
    "scale": "shift",
    "delay": "delay line",
    "total min": "min",
    "total max": "max",
} | {kind: kind for kind in ("min", "max", "abs", "floor", "exponent")}
_LOOKS = {
    "input": 'shape=invhouse, fillcolor="#cfe8f7"',
    "output": 'shape=house, fillcolor="#cdeee2"',
    "state": 'peripheries=2, fillcolor="#fbe3c0"',
    "constant": 'shape=plaintext, style="", fontcolor="#555555"',
    "internal": "",
}
_HEAD = """    graph [nodesep=0.18, ranksep=0.24, fontname=Helvetica, fontsize=9]
    label="\\ndouble frame: a register\\norange: its old value\\ndotted: a condition"
    node [shape=box, style=filled, fillcolor=white, fontname=Helvetica, fontsize=10, margin=0.05]
    edge [arrowsize=0.6, fontname=Helvetica, fontsize=9]"""


def diagram(model: str, design: Design) -> str:
    """A block for each signal, with its operations and its format, and an arrow from each source.

    An orange arrow is a register's value from the step before, and a dotted one a condition.
    """
    if not issubclass(design.kernel, Kernel):
        raise InputError(f"{model} is wired in Python, so it has no diagram; single kernels do")
    made, lines = sources(design), [f"digraph {_quoted([model])} {{", _HEAD]
    for name, wire in design.signals.items():
        look = filter(None, [f"label={_label(wire, made)}", _LOOKS[wire.role]])
        lines.append(f'    "{name}" [{", ".join(look)}]')
    for name, found in made.items():
        conditions = [source for source in found.conditions if source not in found.operands]
        lines += [*_arrows(found.operands, name, []), *_arrows(conditions, name, ["style=dotted"])]
    return "\n".join([*lines, "}", ""])


def _label(wire: Wire, made: dict[str, Sources]) -> str:
    shape = f"[{', '.join(map(str, wire.shape))}]" if wire.shape else ""
    kinds = made[wire.name].operations if wire.name in made else ()
    symbols = " ".join(dict.fromkeys(_SYMBOLS[kind] for kind in kinds if kind in _SYMBOLS))
    format = ("exact" if wire.exact else str(wire.format)) + ", complex" * wire.complex
    return _quoted(filter(None, [symbols, wire.name + shape, format]))


def _arrows(reads: Iterable[tuple[str, bool]], target: str, look: list[str]) -> Iterator[str]:
    for source, old in reads:
        if old or source != target:
            own = [*look, *['color="#D55E00", constraint=false'] * old]
            yield f'    "{source}" -> "{target}"' + f" [{', '.join(own)}]" * bool(own)


def _quoted(lines: Iterable[str]) -> str:
    escaped = (line.replace("\\", "\\\\").replace('"', '\\"') for line in lines)
    return '"' + "\\n".join(escaped) + '"'

"""The kernel itself as C, and its wrappers for SystemVerilog and for MATLAB."""

from collections.abc import Sequence
from functools import partial

from bittrue.handoff.c import type_bits
from bittrue.handoff.interface import Declared, Interface
from bittrue.handoff.mat import variable_name
from bittrue.handoff.names import Namespace
from bittrue.handoff.places import dimensions, guard_names, over_words, part_names
from bittrue.handoff.render import render
from bittrue.sets.golden_set import GoldenSet
from fixedpoint import Design
from fixedpoint.internals import Memory, Place, c_literal, generate_c

_STACK_WORDS = 4096  # with the hook on, a larger internal signal is static


class _Storage:
    """Where the C model keeps each signal.

    Ports and constants are used in place, and registers are `members` of the struct. The other
    signals are `locals` if the hook is on; if it is off, the code generator places them.
    """

    def __init__(self, design: Design, model: Interface) -> None:
        self.names, self.guards = part_names(design.signals.values()), guard_names(design.guards)
        self.members: list[Declared] = []
        self.locals: list[Declared] = []
        self.places = {name: self._place(signal) for name, signal in model.signals.items()}

    def _place(self, signal: Declared) -> Place:
        wire, names = signal.wire, self.names[signal.wire.name]
        if wire.size and wire.role in ("input", "output", "constant"):
            flat = bool(signal.port or wire.word_shape)
            return Place(wire, (signal.port or signal.table,), signal.type, flat)
        if wire.size and wire.role == "state":
            self.members.append(signal)
            return Place(wire, tuple(f"m->{name}" for name in names), signal.type)
        self.locals.append(signal)
        return Place(wire, names, signal.type)

    @property
    def local_names(self) -> list[str]:
        return [name for signal in self.locals for name in self.names[signal.wire.name]]

    @property
    def statics(self) -> list[Declared]:
        return [signal for signal in self.locals if signal.wire.size > _STACK_WORDS]

    def declaration(self, signal: Declared, cleared: bool = False) -> str:
        ending = dimensions(signal.wire)
        if cleared:
            ending += _zeros(signal.wire.shape)
        return f"{signal.type} {', '.join(name + ending for name in self.names[signal.wire.name])};"

    def each(self, signal: Declared, statement: str, indent: int = 4) -> str:
        return over_words(self.places[signal.wire.name], "c", statement, indent)


def _zeros(shape: Sequence[int]) -> str:
    """What follows a declarator to set a variable of that shape to 0."""
    return f" = {'{' * len(shape)}0{'}' * len(shape)}"


def _struct_bytes(storage: _Storage, memory: Memory) -> int:
    """The size of the model's struct, where each integer is aligned to its own size."""
    fields = []  # the alignment and the size of each, in the order of the header
    for signal in storage.members:
        word_bytes = type_bits(signal.wire.format) // 8
        fields.append((word_bytes, word_bytes * signal.wire.size))
    fields += [(8, 8)] * (len(storage.guards) + 1)
    for members in memory.unions.values():
        alignment = max(each.word_bytes for each in members)
        fields.append((alignment, _rounded_up(max(each.bytes for each in members), alignment)))
    total = 0
    for alignment, size in fields:
        total = _rounded_up(total, alignment) + size
    return _rounded_up(total, max(alignment for alignment, _ in fields))


def _rounded_up(size: int, alignment: int) -> int:
    return size + -size % alignment


def _range_check(signal: Declared) -> str:
    """A C condition: the word `@` is outside its format. Empty if its C type cannot be."""
    format = signal.wire.format
    if type_bits(format) == format.word_length:
        return ""
    above = f"@ > {c_literal(format.high)}"
    return f"(@ < {c_literal(format.low)}) | ({above})" if format.signed else above


def write_model(golden: GoldenSet) -> dict[str, str]:
    """Write `MODEL_model.h` and `MODEL_model.c`."""
    storage = _Storage(golden.design, Interface(golden))
    guards = {guard: f"m->{name}" for guard, name in storage.guards.items()}
    whole, compact, memory = generate_c(golden.design, storage.places, guards)
    code = (*whole.functions, *whole.variables.values(), *whole.lines)
    wide = any("int128" in text.lower() for text in code)
    write = partial(render, golden, storage=storage, memory=memory, wide=wide)
    header = write("model.h", guards=golden.design.guards, size=_struct_bytes(storage, memory))
    source = write("model.c", whole=whole, compact=compact, range_check=_range_check, zeros=_zeros)
    return {header: "how to call the model in C", source: "the model itself, in C99"}


def write_dpi(golden: GoldenSet) -> dict[str, str]:
    """Write `MODEL_dpi.sv` and `MODEL_dpi.c`."""
    return {
        render(golden, "dpi.sv"): "the C model as SystemVerilog functions, for a scoreboard",
        render(golden, "dpi.c"): "the C side of the DPI functions",
    }


def write_mex(golden: GoldenSet) -> dict[str, str]:
    """Write `MODEL_mex.c`."""
    storage = _Storage(golden.design, Interface(golden))
    names, signals = Namespace(), golden.design.signals
    # The fields of a struct must differ. MATLAB cuts a name at 63 characters.
    variables = {signal: variable_name(names.claim(signal[:59])) for signal in signals}
    name = render(golden, "mex.c", storage=storage, literal=c_literal, variable=variables.get)
    return {
        name: "the C model as a MATLAB or Octave function; its first comment says how to use it"
    }

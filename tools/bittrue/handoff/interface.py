"""What a header, a package or a bench says about a set, under the same names in every language.

Each name gets a prefix or a suffix, so that no signal or parameter can be a keyword.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum
from types import NoneType
from typing import Literal, get_args, get_origin, get_type_hints

from bittrue.handoff.clashes import refuse_clashes
from bittrue.handoff.names import Namespace, identifier
from bittrue.sets.golden_set import GoldenSet
from bittrue.sets.manifest import file_stem
from fixedpoint.arith import Overflow, Rounding
from fixedpoint.internals import BEFORE, Wire
from floatref import Params
from floatref.internals import in_force

#: The value of a parameter that is `none`. Code that uses it compiles, and no size is negative.
_NONE = -1
_SUFFIXES = "bits frac signed rounding overflow can_overflow complex words lowest highest t array"
_RESERVED = (
    "steps widest revision open_loop pkg core tb step reset design_h core_h vectors_h "
    "model_hook model_guards model_h_included"
)


def _mode_name(mode: StrEnum) -> str:
    return f"BITTRUE_{mode.name}"


MODES = {_mode_name(mode): code for kind in (Rounding, Overflow) for code, mode in enumerate(kind)}


@dataclass(frozen=True)
class Parameter:
    """A parameter's comment, and its integer constants by name. A real number has no constant."""

    text: str
    numbers: dict[str, int | tuple[int, ...]]


@dataclass(frozen=True)
class Declared:
    """A signal as the generated code names it.

    Attributes:
        wire: The signal.
        macro: The prefix of the signal's constants, such as `NLMS_W`.
        port: The signal's name in a port list, if it is an input or an output.
        words: A constant's words, or a register's at reset, in row-major order.
    """

    wire: Wire
    macro: str
    port: str
    words: list[int]

    @property
    def type(self) -> str:
        """The name of the type of one word."""
        return f"{self.macro.lower()}_t"

    @property
    def golden(self) -> str:
        """The name of the C array that has the signal's words at every step."""
        return f"{self.macro}_{'BEFORE' if self.wire.name.endswith(BEFORE) else 'GOLDEN'}"

    @property
    def stem(self) -> str:
        """The name of the signal's files, without an extension."""
        return file_stem(self.wire.name)

    @property
    def lane(self) -> int:
        """The word length rounded up to whole bytes, in bits: a word's lane in AXI4-Stream."""
        return -(-self.bits // 8) * 8

    @property
    def bits(self) -> int:
        """The word length."""
        return self.wire.format.word_length

    @property
    def table(self) -> str:
        """The name of the constant that holds `words`. Only constants and registers have one."""
        suffix = {"constant": "VALUE", "state": "INIT"}.get(self.wire.role)
        return f"{self.macro}_{suffix}" if suffix else ""

    @property
    def summary(self) -> str:
        """One line with the signal's name, shape, meaning, role and format."""
        wire = self.wire
        shape = str(list(wire.shape)) if wire.shape else ""
        kind = f"complex {wire.role}" if wire.complex else wire.role
        return f"{wire.name}{shape}: {wire.meaning}; {kind}, {wire.format.describe()}"

    @property
    def numbers(self) -> dict[str, int | str]:
        """The signal's format, modes and sizes, by the name of each constant."""
        wire = self.wire
        by_suffix: dict[str, int | str] = {
            "BITS": self.bits,
            "FRAC": wire.format.fraction_bits,
            "SIGNED": int(wire.format.signed),
            "ROUNDING": _mode_name(wire.cast.rounding),
            "OVERFLOW": _mode_name(wire.cast.overflow),
            "CAN_OVERFLOW": int(wire.can_overflow),
            "COMPLEX": int(wire.complex),
            **{f"DIM{axis}": length for axis, length in enumerate(wire.shape)},
            "WORDS": wire.size,
        }
        return {f"{self.macro}_{suffix}": number for suffix, number in by_suffix.items()}


class Interface:
    """The identifiers and constants that the generated files of one set share.

    Attributes:
        name: The model's name as an identifier; the package's other names start with it.
        title: The first line of each generated file.
        numbers: The steps, the widest intermediate and the revision, each with its meaning.
        parameters: The model's parameters.
        signals: All signals by name, in datapath order.
        inputs: The input ports that have words.
        outputs: The output ports that have words.
        before: In an open-loop set, the registers that have words, as inputs.
        after: In an open-loop set, the same registers as outputs.
        driven: The ports that a bench drives: `inputs` and `before`.
        watched: The ports that a bench compares: `outputs` and `after`.
    """

    def __init__(self, golden: GoldenSet) -> None:
        model, design = golden.model, golden.design
        self.name = identifier(model.name).lower()
        self.title = f"Written by bittrue for the model {model.name}: {model.summary}."
        self._names = Namespace(*MODES, *(f"{self.name}_{word}" for word in _RESERVED.split()))
        self._ports = Namespace("in_valid", "in_ready", "out_valid", "out_ready")
        prefix = self.name.upper()
        self.numbers = {
            f"{prefix}_STEPS": (golden.steps, "the steps of the set that has this file"),
            f"{prefix}_WIDEST": (design.bits, "the bits of the model's widest intermediate"),
            f"{prefix}_REVISION": (golden.manifest.revision, "the revision of the datapath"),
        }
        self._extra_suffixes = ["before"] if golden.manifest.open_loop else []
        if golden.manifest.open_loop:
            self.numbers[f"{prefix}_OPEN_LOOP"] = (1, "the registers are loaded before each step")
            for word in ("load", "read"):
                self._names.claim(f"{self.name}_{word}")
        words = _constant_and_initial_words(golden)
        ports_first = design.with_role("input", "output") | design.signals
        found = {k: self._declare(wire, words.get(k, [])) for k, wire in ports_first.items()}
        self.signals = {name: found[name] for name in design.signals}
        self.inputs, self.outputs = (
            [found[name] for name, wire in design.with_role(role).items() if wire.size]
            for role in ("input", "output")
        )
        registers = [k for k, wire in design.with_role("state").items() if wire.size]
        ports = golden.as_run.design.signals
        self.before, self.after = (
            [
                replace(found[k], wire=ports[k + ending], port=self._ports.claim(f"{side}_{k}"))
                for k in registers * golden.manifest.open_loop
            ]
            for side, ending in (("in", BEFORE), ("out", ""))
        )
        self.driven, self.watched = self.inputs + self.before, self.outputs + self.after
        self.parameters = list(self._parameters(design.params))
        modes = {mode.lower() for mode in MODES}
        own = [name for name in self._names if name not in modes]
        refuse_clashes(model.name, own, self._ports, design.signals)

    def _declare(self, wire: Wire, words: list[int]) -> Declared:
        suffixes = [*_SUFFIXES.split(), "value", "init", "golden", *self._extra_suffixes]
        suffixes += [f"dim{axis}" for axis in range(len(wire.shape))]
        stem = self._names.claim(f"{self.name}_{wire.name}", (f"_{end}" for end in suffixes))
        side = {"input": "in", "output": "out"}.get(wire.role)
        port = self._ports.claim(f"{side}_{wire.name}") if side else ""
        return Declared(wire, stem.upper(), port, words)

    def _parameters(self, params: Params) -> Iterator[Parameter]:
        hints, meanings = get_type_hints(type(params)), params.meanings()
        for name, value in params.as_dict().items():
            numbers = {
                self._names.claim(f"{self.name}_{key}").upper(): number
                for key, number in _integer_constants(params, name, hints[name]).items()
            }
            shown = "" if isinstance(value, tuple) else f" = {str(value).lower()}"
            yield Parameter(f"{name}{shown}: {meanings[name]}", numbers)


def _integer_constants(params: Params, name: str, hint: object) -> dict[str, int | tuple[int, ...]]:
    """The constants for one parameter.

    A choice gets a flag for each option. A parameter that may be `none` also gets `has_NAME`.
    """
    value, options = getattr(params, name), get_args(hint)
    if get_origin(hint) is Literal and not all(isinstance(option, int) for option in options):
        return {f"{name}_{option}": int(option == value) for option in options}
    numbers: dict[str, int | tuple[int, ...]] = {}
    if NoneType in options:
        numbers[f"has_{name}"] = int(value is not None)
        value = in_force(params, name)
    if _is_int64(value) or (value is None and int in options):
        numbers[name] = int(value) if isinstance(value, int) else _NONE
    elif isinstance(value, tuple) and value and all(map(_is_int64, value)):
        numbers |= {name: tuple(map(int, value)), f"{name}_count": len(value)}
    return numbers


def _is_int64(value: object) -> bool:
    return isinstance(value, int) and abs(value) < 1 << 63


def _constant_and_initial_words(golden: GoldenSet) -> dict[str, list[int]]:
    words = {name: golden.words(name) for name in golden.stored("constant")}
    for name, wire in golden.design.with_role("state").items():
        # A set stores no state for a receiver, whose parts start afresh in each frame.
        words[name] = wire.initial_words if "." in name else wire.zeros()
    return {k: array.ravel().tolist() for k, array in (words | golden.initial_state()).items()}

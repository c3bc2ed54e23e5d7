"""What a chain is made of, whatever its parameters: the parts, in order, and their wires."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import floatref
from fixedpoint._model.design import Design
from fixedpoint._model.kernel import Kernel
from fixedpoint.arith import Spec
from floatref import InputError
from floatref.internals import Reference, lacks, shorten, unknown

#: A part as the user gives it: a kernel class or a design, alone or paired with its float twin.
Given = type[Kernel] | Design | tuple[type[Kernel] | Design, type[Reference]]


class Part(NamedTuple):
    """A kernel class, its default parameters and formats in this chain, and any twin given."""

    kernel: type[Kernel]
    defaults: dict[str, object]
    specs: dict[str, Spec]
    twin: type[Reference] | None


class Pin(NamedTuple):
    """A signal of a part, by the name that it has within the part."""

    part: str
    signal: str

    def __str__(self) -> str:
        return f"{self.part}.{self.signal}"


@dataclass(frozen=True)
class Wiring:
    """A chain's parts and wires.

    Attributes:
        parts: The parts by name, in the order in which they run.
        wires: For each wired input, the output that feeds it.
        inputs: The names that the user gave to inputs. Several may share one name.
        outputs: The names that the user gave to outputs.
    """

    parts: dict[str, Part]
    wires: dict[Pin, Pin]
    inputs: dict[Pin, str]
    outputs: dict[Pin, str]

    @property
    def sources(self) -> dict[Pin, Pin]:
        """`wires`, and a wire from the first of the inputs that share a name to each other one."""
        first = {name: pin for pin, name in reversed(self.inputs.items())}
        return self.wires | {pin: first[k] for pin, k in self.inputs.items() if pin != first[k]}

    def name_of(self, pin: Pin) -> str:
        """The name that a part's signal has in the chain."""
        given = (self.inputs | self.outputs).get(pin)
        return given if given and pin not in self.sources else f"{pin.part}_{pin.signal}"


def wiring_of(parts: Mapping[str, Given], wires: Mapping[str, str]) -> Wiring:
    """Check the arguments of `chain`, and put the parts in order."""
    if not (isinstance(parts, Mapping) and parts and isinstance(wires, Mapping)):
        raise InputError(
            'a chain takes parts and wires, as in chain({"agc": A, "eq": B}, {"eq.x": "agc.y"})'
        )
    checked = {_name(name, "part"): _part(name, given) for name, given in parts.items()}
    joined, inputs, outputs = dict[Pin, Pin](), dict[Pin, str](), dict[Pin, str]()
    for target_text, source_text in wires.items():
        target, source = _end(target_text, checked), _end(source_text, checked)
        match target, source:
            case Pin(), Pin():
                joined[target] = source
            case Pin(), str():
                inputs[target] = source
            case str(), Pin():
                if outputs.setdefault(source, target) != target:
                    raise InputError(f"{source} is named both {outputs[source]} and {target}")
            case _:
                raise InputError(
                    f'the wire "{target}": "{source}" touches no part; write a port as PART.PORT'
                )
    return Wiring(
        {name: checked[name] for name in _order(checked, joined)}, joined, inputs, outputs
    )


def _name(name: object, what: str) -> str:
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII)):
        raise InputError(
            f'"{shorten(name)}" cannot be the name of a {what}; start with a letter, and use only '
            "ASCII letters, digits and _"
        )
    return name


def _end(text: object, parts: Mapping[str, Part]) -> Pin | str:
    """One end of a wire: a part's port, or the name of a port of the chain."""
    if not (isinstance(text, str) and "." in text):
        return _name(text, "port")
    part, _, signal = text.partition(".")
    if part not in parts:
        raise unknown("part", part, parts)
    return Pin(part, signal)


def _part(name: str, given: Given) -> Part:
    fixed, twin = given if isinstance(given, tuple) and len(given) == 2 else (given, None)
    kernel = fixed.kernel if isinstance(fixed, Design) else fixed
    if not (isinstance(kernel, type) and issubclass(kernel, Kernel)):
        raise InputError(
            f"the part {name} must be a subclass of fixedpoint.Kernel, such as NLMS, or a design "
            "of one, such as NLMS.design(taps=8)"
        )
    if not (twin is None or (isinstance(twin, type) and issubclass(twin, floatref.Kernel))):
        raise InputError(f"the float twin of the part {name} must be a subclass of floatref.Kernel")
    for method in ("declare", "step"):
        if getattr(kernel, method) is getattr(Kernel, method):
            raise lacks(kernel, method)
    design = fixed if isinstance(fixed, Design) else kernel.design()
    return Part(kernel, design.params.as_dict(), dict(design.specs), twin)


def _order(parts: Mapping[str, Part], wires: Mapping[Pin, Pin]) -> list[str]:
    """The parts as they were given, except that each comes after those that feed it."""
    feeding = {name: [s.part for t, s in wires.items() if t.part == name] for name in parts}
    try:
        TopologicalSorter(feeding).prepare()
    except CycleError as error:
        raise InputError(
            f"the wires form a cycle, {' -> '.join(error.args[1])}; a chain only feeds forward, so "
            "write a loop as one kernel"
        ) from None
    order: list[str] = []
    while waiting := [name for name in parts if name not in order]:
        order.append(next(name for name in waiting if set(feeding[name]) <= set(order)))
    return order

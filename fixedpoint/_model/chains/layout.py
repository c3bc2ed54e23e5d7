"""A chain for one set of parameters: its signals, how often each part runs, and what moves."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from fixedpoint._engine.semantics.parts import Addressed, Member
from fixedpoint._engine.signal import Signal
from fixedpoint._model.chains.wiring import Pin, Wiring
from fixedpoint._model.kernel import _declared
from floatref import InputError, Params
from floatref.internals import unknown


class Feed(NamedTuple):
    """The copy along one wire: the lengths of a nest of loops, and where each word goes."""

    lengths: tuple[int, ...]
    target: Addressed
    source: Addressed


class Stage(NamedTuple):
    """One part's share of a step: its wired inputs are copied, and then it runs `runs` times."""

    name: str
    step: Callable[..., None]
    runs: int
    members: tuple[Member, ...]
    feeds: tuple[Feed, ...]


class Layout(NamedTuple):
    """A chain's signals in datapath order, and the stages of its step."""

    signals: list[Signal]
    stages: tuple[Stage, ...]


def declarations(wiring: Wiring, params: Mapping[str, Params]) -> dict[Pin, Signal]:
    """The signals as the parts declare them. Wires must end at ports, and names must differ."""
    declared = {
        Pin(name, signal.name): signal
        for name, part in wiring.parts.items()
        for signal in _declared(part.kernel, params[name]).signals
    }
    for pin in (*wiring.wires, *wiring.inputs):
        _require_port(declared, pin, "input")
    for pin in (*wiring.wires.values(), *wiring.outputs):
        _require_port(declared, pin, "output")
    owners: dict[str, Pin] = {}
    for pin in declared:
        name = wiring.name_of(pin)
        first = owners.setdefault(name.lower(), pin)  # file systems and VHDL may ignore case
        if first != pin:
            raise InputError(
                f"{first} and {pin} would both be called {name}; rename a part or a port"
            )
    return declared


def _require_port(declared: Mapping[Pin, Signal], pin: Pin, role: str) -> None:
    ports = [str(k) for k, s in declared.items() if k.part == pin.part and s.role == role]
    if pin not in declared:
        raise unknown(role, str(pin), ports)
    if declared[pin].role != role:
        raise InputError(
            f"{pin} is declared as {declared[pin].role}, but is wired as an {role}; a wire is "
            f'"INPUT": "OUTPUT", and the {role}s of {pin.part} are {", ".join(ports)}'
        )


def layout_of(wiring: Wiring, params: Mapping[str, Params]) -> Layout:
    """The layout for these parameters of the parts.

    In a part that runs several times, each port and internal signal gets a first axis with a row
    for each run. So every run starts from zeros, as a step does, and a trace shows them all.
    """
    declared, sources = declarations(wiring, params), wiring.sources
    runs, signals = _runs(wiring, declared), {}
    for pin, signal in declared.items():
        signal = replace(signal, name=wiring.name_of(pin))
        if runs[pin.part] > 1 and signal.role not in ("state", "constant"):
            signal = replace(signal, shape=(runs[pin.part], *signal.shape))
        if pin in sources:
            signal = replace(signal, role="internal", equation=wiring.name_of(sources[pin]))
        elif pin in wiring.wires.values() and pin not in wiring.outputs:
            signal = replace(signal, role="internal")
        signals[pin] = signal
    stages = []
    for name, part in wiring.parts.items():
        members = tuple(
            Member(pin.signal, signal.name, signal.shape != declared[pin].shape)
            for pin, signal in signals.items()
            if pin.part == name
        )
        feeds = tuple(_feed(signals[t], signals[s]) for t, s in sources.items() if t.part == name)
        stages.append(Stage(name, part.kernel.step, runs[name], members, feeds))
    return Layout(list(signals.values()), tuple(stages))


def _runs(wiring: Wiring, declared: Mapping[Pin, Signal]) -> dict[str, int]:
    """The fewest runs of each part at which every wire delivers as many words as are taken."""
    runs = dict.fromkeys(wiring.parts, 1)
    joined = {name: {name} for name in wiring.parts}
    for target, source in wiring.sources.items():
        needed = _steps_to_fill(target, source, declared)
        present = Fraction(runs[source.part], runs[target.part])
        if joined[target.part] is joined[source.part] and needed != present:
            raise InputError(
                f"the wire from {source} to {target} needs {needed} steps of {source.part} for "
                f"each of {target.part}, but the other wires need {present}"
            )
        factor = needed / present
        runs |= {name: runs[name] * factor.numerator for name in joined[source.part]}
        runs |= {name: runs[name] * factor.denominator for name in joined[target.part]}
        together = joined[source.part] | joined[target.part]
        joined |= dict.fromkeys(together, together)
    return runs


def _steps_to_fill(target: Pin, source: Pin, declared: Mapping[Pin, Signal]) -> Fraction:
    """How many steps of a wire's source give one step of its target."""
    taken, given = declared[target], declared[source]
    if given.complex and not taken.complex:
        raise InputError(f"{source} is complex, but feeds {target}, which is real")
    if not (given.size and taken.size):
        raise InputError(f"the wire from {source} to {target} has an end without words")
    shapes = ([length for length in s.shape if length != 1] for s in (given, taken))
    small, large = sorted(shapes, key=math.prod)
    if small == large:
        return Fraction(1)
    if large[1:] != small and (large[1:] != small[1:] or large[0] % small[0]):
        raise InputError(
            f"{source} has the shape {given.shape}, but feeds {target} of the shape {taken.shape}; "
            "one must be a whole number of the other, along its first axis"
        )
    return Fraction(math.prod(taken.shape), math.prod(given.shape))


def _feed(target: Signal, source: Signal) -> Feed:
    """A copy in row-major order, with a loop for each axis that either signal has."""
    strides = {math.prod(s.shape[k:]) for s in (target, source) for k in range(len(s.shape) + 1)}
    loops = list(pairwise(sorted(strides, reverse=True)))
    lengths, moves = tuple(span // move for span, move in loops), [move for _, move in loops]
    return Feed(lengths, _addressed(target, moves), _addressed(source, moves))


def _addressed(signal: Signal, moves: list[int]) -> Addressed:
    """How to index a signal in loops whose counters each move on by so many elements."""
    strides = [math.prod(signal.shape[k:]) for k in range(len(signal.shape) + 1)]
    axes = tuple(
        tuple((k, move // stride) for k, move in enumerate(moves) if stride <= move < span)
        for span, stride in pairwise(strides)
    )
    return Addressed(signal.name, axes)

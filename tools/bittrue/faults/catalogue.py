"""The faults that a device may have. Grading, the corner search and `check` choose from them."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product

import numpy as np

from bittrue.faults.layouts import Layout, element_name, port_layouts
from bittrue.faults.rerun import Change, Feed, Start
from bittrue.notation import counted
from fixedpoint import Design, Format
from fixedpoint.arith import Overflow, Rounding, Spec, recast
from fixedpoint.internals import SignalWords, Wire, Words, routines_of
from floatref import InputError

_MAX_TABLE_ENTRIES, _MAX_UNLOADED_ELEMENTS = 2048, 8
ROUTINES = {"quotient": "division", "root": "square root", "scale": "shift by an exponent"}
_OVERFLOWS = {
    Overflow.SATURATE: ("saturates", "saturating"),
    Overflow.SATURATE_SYMMETRIC: ("saturates symmetrically", "saturating symmetrically"),
    Overflow.WRAP: ("wraps", "wrapping"),
    Overflow.KEEP_SIGN: ("keeps its sign and low bits as VHDL's resize does", "keeping its sign"),
}


@dataclass(frozen=True, eq=False)
class Fault:
    """A change to the model, with a description for the user.

    Attributes:
        kind: The class of the fault, from the list in `Diagnosis.kind`.
        signal: The signal at fault. It is empty if there are several.
        text: A statement about the faulty device, which follows "matches if".
        change: How to make the model behave as the faulty device does.
        views: For the signals that the device also dumps in another layout, that layout.
        parts: If it was joined from several faults, those.
    """

    kind: str
    signal: str
    text: str
    change: Change
    views: Mapping[str, Callable[[Words], Words]] = field(default_factory=dict)
    parts: "tuple[Fault, ...]" = ()

    @property
    def spec(self) -> Spec:
        """The change to the cast of the faulty signal."""
        return self.change.specs[self.signal]


NO_FAULT = Fault("", "", "", Change())


def _of_cast(kind: str, wire: Wire, text: str, spec: Spec) -> Fault:
    return Fault(kind, wire.name, f"`{wire.name}` {text}", Change({wire.name: spec}))


def _rounded(mode: Rounding) -> str:
    names = {"floor": "floored", "ceil": "rounded up (ceil)", "to-zero": "rounded to zero"}
    return names.get(mode, f"rounded {mode}")


def other_roundings(wire: Wire) -> Iterator[Fault]:
    """A fault for each rounding mode that the signal does not have."""
    for mode in Rounding:
        if mode is not wire.cast.rounding:
            text = f"is {_rounded(mode)}, not {_rounded(wire.cast.rounding)}"
            yield _of_cast("rounding", wire, text, Spec(rounding=mode))


def other_overflows(wire: Wire) -> Iterator[Fault]:
    """A fault for each overflow mode that the signal does not have."""
    for mode in Overflow:
        same_as_wrap = mode is Overflow.KEEP_SIGN and not wire.format.signed
        if mode is not wire.cast.overflow and not same_as_wrap:
            text = f"{_OVERFLOWS[mode][0]}, instead of {_OVERFLOWS[wire.cast.overflow][1]}"
            yield _of_cast("overflow", wire, text, Spec(overflow=mode))


def resized(wire: Wire, integer: int, fraction: int, modes: Spec | None = None) -> Iterator[Fault]:
    """The fault that adds these integer and fraction bits, and `modes`, if the format is valid."""
    old, modes = wire.format, modes or Spec()
    try:
        new = Format(old.integer_bits + integer, old.fraction_bits + fraction, old.signed)
    except InputError:
        return
    note = " and floored" if modes.rounding else " and wraps" if modes.overflow else ""
    text = f"is {new.describe()}{note}, not {old.describe()}"
    yield _of_cast("size", wire, text, replace(modes, format=new))


def recast_as(wire: Wire, spec: Spec) -> Fault:
    """The fault that applies `spec` to the cast of one signal."""
    parts = []
    if spec.format not in (None, wire.spec.format):
        parts.append(
            f"is {spec.format.describe() if isinstance(spec.format, Format) else 'kept exact'}"
        )
    if spec.rounding not in (None, wire.cast.rounding):
        parts.append(f"is {_rounded(spec.rounding)}")
    if spec.overflow not in (None, wire.cast.overflow):
        parts.append(_OVERFLOWS[spec.overflow][0])
    kind = "size" if spec.format else "rounding" if spec.rounding else "overflow"
    return _of_cast(kind, wire, " and ".join(parts), spec)


def mutants(wire: Wire) -> list[Fault]:
    """A signal's cast mutants: each other mode, and one fraction bit less or more.

    The mode `keep-sign` is left out, since it is graded among the statement mutants.
    """
    overflows = [f for f in other_overflows(wire) if f.spec.overflow is not Overflow.KEEP_SIGN]
    shorter = resized(wire, 0, -1) if wire.format.word_length > 2 else ()
    sizes = [*shorter, *resized(wire, 0, 1)]
    return [*other_roundings(wire), *overflows, *sizes]


def kept_exact(wire: Wire) -> Fault:
    """The fault that a signal keeps its full precision, with no cast."""
    return _of_cast("size", wire, f"is kept exact, not rounded to {wire.format}", Spec("exact"))


def sliced(wire: Wire) -> Fault:
    """The fault that a signal is a plain slice of bits, with no rounding or overflow logic."""
    text = "is floored and wraps, as a plain slice of bits does"
    return _of_cast("rounding", wire, text, Spec(None, Rounding.FLOOR, Overflow.WRAP))


def other_signedness(wire: Wire) -> Fault:
    """The fault that a signed word is read as unsigned, or an unsigned word as signed."""
    signed = wire.format.signed
    text = "is not sign-extended" if signed else "is sign-extended, though unsigned"
    spec = Spec(replace(wire.format, signed=not signed), overflow=Overflow.WRAP)
    return _of_cast("sign-extension", wire, text, spec)


def of_every_signal(design: Design, spec: Spec) -> Iterator[Fault]:
    """Faults that give every computed signal the modes of `spec`, and the constants too.

    The fault that includes the constants is given only if it changes one of their words.
    """
    parts = [f"is {_rounded(spec.rounding)}"] if spec.rounding else []
    parts += [_OVERFLOWS[spec.overflow][0]] if spec.overflow else []
    kind, text = "rounding" if spec.rounding else "overflow", f"every signal {' and '.join(parts)}"
    spared = spec.overflow is Overflow.SATURATE_SYMMETRIC  # --overflow too spares exact signals
    wires = [wire for wire in design.signals.values() if not (spared and wire.exact)]
    computed = {wire.name: spec for wire in wires if wire.role not in ("input", "constant")}
    yield Fault(kind, "", text, Change(computed))
    if spared:
        ports = design.with_role("input")
        lowest = {k: -w.format.high * w.format.signed for k, w in ports.items()}

        def clipped(block: SignalWords) -> SignalWords:
            return {name: np.maximum(words, lowest[name]) for name, words in block.items()}

        change = Change(computed | dict.fromkeys(ports, spec), feed=lambda: clipped)
        yield Fault(kind, "", f"{text}, the inputs too", change)
    if any(requantises(wire, spec) for wire in design.signals.values()):
        change = Change({wire.name: spec for wire in wires}, requantise=True)
        yield Fault(kind, "", f"{text}, constants included", change)


def of_routines(design: Design) -> Iterator[Fault]:
    """Faults that round every division, every square root or every shift in another way."""
    for kind, names in routines_of(design).items():
        for mode in Rounding if len(names) > 1 else ():
            if any(design.signals[name].cast.rounding is not mode for name in names):
                text = f"every {ROUTINES[kind]} ({', '.join(names)}) is {_rounded(mode)}"
                yield Fault("rounding", "", text, Change(dict.fromkeys(names, Spec(rounding=mode))))


def symmetric_even_if_exact(design: Design) -> Fault:
    """The fault that every signal saturates symmetrically, even an exact one like a delay line."""
    computed = design.with_role("state", "internal", "output")
    change = Change(dict.fromkeys(computed, Spec(overflow=Overflow.SATURATE_SYMMETRIC)))
    return Fault(
        "overflow", "", "every signal saturates symmetrically, even the exact ones", change
    )


def requantises(wire: Wire, spec: Spec) -> bool:
    """Whether quantising a signal's real value with `spec` differs from casting its words."""
    if wire.role not in ("constant", "state") or not np.any(wire.value):
        return False
    cast = (wire.spec | spec).cast(spec.format if isinstance(spec.format, Format) else wire.format)
    fresh = replace(wire, cast=cast).initial_words
    return not np.array_equal(fresh, recast(wire.initial_words, wire.format, cast))


def wrong_constant(wire: Wire, words: Words) -> Iterator[Fault]:
    """Faults of a constant: words that are off by one LSB, and a table in another layout."""
    name, low, high = wire.name, wire.format.low, wire.format.high
    for off in (-1, 1):
        if words.size > 1:
            moved = np.clip(words.astype(object) + off, low, high).astype(words.dtype)
            text = f"every word of `{name}` is off by {off:+} LSB"
            yield Fault("constant", name, text, Change(memory={name: moved}))
        for place, word in enumerate(words.ravel()[:_MAX_TABLE_ENTRIES].tolist()):
            if low <= word + off <= high:
                moved = words.copy()
                moved.flat[place] = word + off
                element = element_name(wire, wire.word_shape, place)
                text = f"`{element}` is the word {word + off}, not {word}"
                yield Fault("constant", name, text, Change(memory={name: moved}))
    for kind, text, apply in port_layouts(wire):
        change = Change(memory={name: np.array(apply(words[None])[0, ...])})
        yield Fault(kind, name, text.format(f"`{name}`"), change)


def wrong_start(start: Start) -> Iterator[Fault]:
    """Faults in which the set's initial state is not loaded, as a whole or in one register."""
    resets = {name: start.design.signals[name].initial_words for name in start.state}
    loaded = {k: words for k, words in resets.items() if not np.array_equal(words, start.state[k])}
    if len(loaded) > 1:
        text = "the device starts from a reset, not from the set's initial state"
        yield Fault("state", "", text, Change(memory=loaded))
    for name, words in start.state.items():
        if name in loaded and resets[name].any():
            text = f"`{name}` starts from a reset, not from {name}.initial.hex"
            yield Fault("state", name, text, Change(memory={name: resets[name]}))
        if words.any():
            text = f"`{name}` starts at 0, not from {name}.initial.hex"
            yield Fault("state", name, text, Change(memory={name: 0 * words}))


def wrong_ports(design: Design) -> Iterator[Fault]:
    """Faults of the ports: another layout at one input, all inputs or all ports; a late input."""
    inputs = design.with_role("input")
    layouts = {k: {each.text: each for each in port_layouts(w)} for k, w in design.signals.items()}
    for text, kind in {t: each.kind for k in inputs for t, each in layouts[k].items()}.items():
        fed = {name: layouts[name][text] for name in inputs if text in layouts[name]}
        for name, layout in fed.items():
            yield Fault(kind, name, text.format(f"`{name}`"), _feeding({name: layout}))
        if len(fed) > 1:
            yield Fault(kind, "", text.format("every input"), _feeding(fed))
        views = {k: of[text].apply for k, of in layouts.items() if text in of and k not in inputs}
        if views.keys() & design.with_role("output").keys():
            yield Fault(kind, "", text.format("every port"), _feeding(fed), views)
    for name, steps in product(inputs if len(inputs) > 1 else (), (1, 2, 3)):
        text = f"`{name}` reaches the datapath {counted(steps, 'step')} late"
        yield Fault("latency", name, text, _delaying(inputs[name], steps))


def short_inputs(design: Design) -> Iterator[Fault]:
    """Faults in which the last few elements of an input are never loaded."""
    for name, wire in design.with_role("input").items():
        for count in range(1, min(wire.shape[0] if wire.shape else 0, _MAX_UNLOADED_ELEMENTS + 1)):
            kept = np.arange(wire.shape[0]) < wire.shape[0] - count
            mask = kept.reshape(-1, *[1] * (len(wire.word_shape) - 1))
            text = f"`{name}` is 0 in its last {counted(count, 'element')}"
            layout = Layout("length", text, partial(np.multiply, mask))
            yield Fault("length", name, text, _feeding({name: layout}))


def repeated_inputs(design: Design, steps: Iterable[int]) -> Iterator[Fault]:
    """Faults in which one step of an input, or of all, is taken twice, which delays the rest."""
    inputs = design.with_role("input")
    groups = [[name] for name in inputs]
    if len(inputs) > 1:
        groups.append(list(inputs))
    for step, names in product(steps, groups):
        signal = names[0] if len(names) == 1 else ""
        which = f"`{signal}`" if signal else "every input"
        text = f"the device takes step {step} of {which} twice"
        yield Fault("latency", signal, text, _repeating(names, step))


def _repeating(names: list[str], step: int) -> Change:
    def start() -> Feed:
        done, held = 0, dict[str, Words]()

        def feed(block: SignalWords) -> SignalWords:
            nonlocal done, held
            places = np.arange(len(block[names[0]]))
            lines = {k: np.concatenate([held.get(k, block[k][:1]), block[k]]) for k in names}
            taken = places + (done + places <= step)
            done, held = done + len(places), {k: line[-1:] for k, line in lines.items()}
            return {**block, **{k: line[taken] for k, line in lines.items()}}

        return feed

    return Change(feed=start)


def _feeding(layouts: Mapping[str, Layout]) -> Change:
    def feed(block: SignalWords) -> SignalWords:
        return {k: layouts[k].apply(words) if k in layouts else words for k, words in block.items()}

    return Change(feed=lambda: feed)


def _delaying(wire: Wire, steps: int) -> Change:
    def start() -> Feed:
        held = wire.zeros(steps)

        def feed(block: SignalWords) -> SignalWords:
            nonlocal held
            line = np.concatenate([held, block[wire.name]])
            held = line[-steps:]
            return {**block, wire.name: line[:-steps]}

        return feed

    return Change(feed=start)

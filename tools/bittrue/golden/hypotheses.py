"""Causes inside the device: the changes under which the model is run again."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from bittrue.golden.comparison import Diagnosis, element_name
from bittrue.golden.layouts import Layout, port_layouts
from bittrue.golden.rerun import Change, Start, fed_by_wiring
from fixedpoint import Format
from fixedpoint._engine.signal import Activity, Wire
from fixedpoint._model.batch import Block
from fixedpoint.arith import Overflow, Rounding, Spec, recast
from fixedpoint.arith._arrays import Words
from floatref import InputError

_MOST_BITS = 4  # by which a size may be off
_MOST_ENTRIES = 2048
_OVERFLOWS = {
    Overflow.SATURATE: ("saturates", "saturating"),
    Overflow.SATURATE_SYMMETRIC: ("saturates symmetrically", "saturating symmetrically"),
    Overflow.WRAP: ("wraps", "wrapping"),
}


@dataclass(frozen=True)
class Hypothesis:
    """A change, and what to say if it reproduces the dumps.

    Attributes:
        views: For the signals that the device also dumps in another layout, that layout.
    """

    kind: str
    signal: str | None
    text: str
    change: Change
    views: Mapping[str, Callable[[Words], Words]] = field(default_factory=dict)

    def diagnosis(self, condition: str = "") -> Diagnosis:
        """The diagnosis, if it holds."""
        formats = {name: str(spec).rstrip(":") for name, spec in self.change.specs.items()}
        return Diagnosis(self.kind, self.signal, f"matches if {self.text}{condition}", formats)


class Hypotheses:
    """Makes the hypotheses for a set.

    Args:
        start: The model before the first step.
        seen: The activity up to the first wrong word. A change that none of it would have felt
            cannot be the cause, and is not made.
        dumped: The signals that were dumped. Their sizes show even if no value changes.
    """

    def __init__(self, start: Start, seen: Mapping[str, Activity], dumped: Collection[str]) -> None:
        self._dumped = dumped
        self._start, self._seen = start, dict(seen)
        self._wires = start.design.signals
        for name, words in {**start.constants, **start.state}.items():
            low, high = int(words.min(initial=0)), int(words.max(initial=0))
            self._seen[name] = seen.get(name, Activity()).merge(Activity(1, low, high))

    def likely(self) -> Iterator[Hypothesis]:
        """Single faults, with sizes that are off by one bit."""
        for wire in self._wires.values():
            yield from self._modes(wire)
        for rounding in Rounding:
            yield from self._throughout(Spec(rounding=rounding))
        for overflow in Overflow:
            yield from self._throughout(Spec(overflow=overflow))
        yield from self._initial_state()
        yield from self._ports()
        for name in self._start.constants:
            yield from self._constant(self._wires[name])
        for wire in self._wires.values():
            yield from self._extension(wire)
            yield from self._integer_bits(wire, (-1, 1))
            yield from self._fraction_bits(wire, (-1, 1), floored=False)
            if wire.rounds and wire.role == "internal":
                text = f"`{wire.name}` is kept exact, not rounded to {wire.format}"
                yield Hypothesis("size", wire.name, text, Change({wire.name: Spec("exact")}))

    def less_likely(self) -> Iterator[Hypothesis]:
        """Two modes wrong at once, and sizes that are further off."""
        for rounding, overflow in product(Rounding, Overflow):
            yield from self._throughout(Spec(None, rounding, overflow))
        spec = Spec(overflow=Overflow.SATURATE_SYMMETRIC)
        computed = self._start.design.with_role("state", "internal", "output")
        text = "every signal saturates symmetrically, even the exact ones"
        yield Hypothesis("overflow", None, text, Change(dict.fromkeys(computed, spec)))
        far = [sign * bits for bits in range(2, _MOST_BITS + 1) for sign in (-1, 1)]
        for wire in self._wires.values():
            yield from self._integer_bits(wire, far)
            yield from self._fraction_bits(wire, far, floored=False)

    def remote(self) -> Iterator[Hypothesis]:
        """A size and a mode wrong at once, and products cut to another signal's fraction bits."""
        wires, sliced = self._wires.values(), Spec(None, Rounding.FLOOR, Overflow.WRAP)
        points = sorted({wire.format.fraction_bits for wire in wires if wire.rounds})
        near = [bits for bits in range(-_MOST_BITS, _MOST_BITS + 1) if bits]
        for wire in wires:
            if wire.rounds and wire.can_overflow:
                text = f"`{wire.name}` is floored and wraps, as a plain slice of bits does"
                yield from self._respecified("rounding", wire, text, sliced)
            cuts = [point - wire.format.fraction_bits for point in points if wire.exact]
            cuts = [more for more in cuts if more < -_MOST_BITS]
            yield from self._fraction_bits(wire, cuts, floored=False)
            if wire.cast.rounding is not Rounding.FLOOR:
                yield from self._fraction_bits(wire, near + cuts, floored=True)

    def _rounds(self, wire: Wire) -> bool:
        return wire.rounds or fed_by_wiring(self._start.design, wire.name)

    def _modes(self, wire: Wire) -> Iterator[Hypothesis]:
        name, cast, seen = wire.name, wire.cast, self._seen.get(wire.name)
        ties = seen is None or seen.ties_positive or seen.ties_negative
        scalar_constant = (
            wire.role == "constant" and wire.size == 1
        )  # it is off by an LSB, if at all
        for mode in Rounding:
            only_ties = mode.startswith("half") and cast.rounding.startswith("half")
            spec = Spec(rounding=mode)
            felt = self._rounds(wire) and (ties or not only_ties)
            if mode is not cast.rounding and not scalar_constant:
                text = f"`{name}` is {_rounded(mode)}, not {_rounded(cast.rounding)}"
                yield from self._respecified("rounding", wire, text, spec, bool(felt))
        if wire.role in ("input", "constant"):
            return
        lowest = seen is None or (wire.format.signed and seen.low == wire.format.low)
        for overflow in Overflow:
            if overflow is not cast.overflow and (lowest or (seen and seen.overflows)):
                text = (
                    f"`{name}` {_OVERFLOWS[overflow][0]}, instead of {_OVERFLOWS[cast.overflow][1]}"
                )
                yield from self._respecified("overflow", wire, text, Spec(overflow=overflow))

    def _respecified(
        self, kind: str, wire: Wire, text: str, spec: Spec, as_stored: bool = True
    ) -> Iterator[Hypothesis]:
        if as_stored:
            yield Hypothesis(kind, wire.name, text, Change({wire.name: spec}))
        if self._requantises(wire, spec):
            which = "its value" if wire.role == "constant" else "its reset value"
            text += f", with {which} quantised afresh" * as_stored
            yield Hypothesis(kind, wire.name, text, Change({wire.name: spec}, requantise=True))

    def _requantises(self, wire: Wire, spec: Spec) -> bool:
        """Whether the real value gives other words under the spec than the stored ones do."""
        if wire.role not in ("constant", "state") or not np.any(wire.value):
            return False
        merged = wire.spec | spec
        cast = merged.cast(spec.format if isinstance(spec.format, Format) else wire.format)
        fresh = replace(wire, cast=cast).initial_words
        return not np.array_equal(fresh, recast(wire.initial_words, wire.format, cast))

    def _throughout(self, spec: Spec) -> Iterator[Hypothesis]:
        wires = self._wires.values()
        computed = [wire for wire in wires if wire.role not in ("input", "constant")]
        other_rounding = any(
            self._rounds(w) and w.cast.rounding is not spec.rounding for w in computed
        )
        other_overflow = any(w.cast.overflow is not spec.overflow for w in computed)
        if (spec.rounding and not other_rounding) or (spec.overflow and not other_overflow):
            return
        parts = [f"is {_rounded(spec.rounding)}"] if spec.rounding else []
        parts += [_OVERFLOWS[spec.overflow][0]] if spec.overflow else []
        kind, text = "rounding" if spec.rounding else "overflow", " and ".join(parts)
        spared = spec.overflow is Overflow.SATURATE_SYMMETRIC  # as by --overflow
        specs = {wire.name: spec for wire in computed if not (spared and wire.exact)}
        yield Hypothesis(kind, None, f"every signal {text}", Change(specs))
        if any(self._requantises(wire, spec) for wire in wires):
            specs = {wire.name: spec for wire in wires if not (spared and wire.exact)}
            change = Change(specs, requantise=True)
            yield Hypothesis(kind, None, f"every signal {text}, constants included", change)

    def _sized(
        self, wire: Wire, format: Format, modes: Spec, as_stored: bool = True
    ) -> Iterator[Hypothesis]:
        note = " and floored" if modes.rounding else " and wraps" if modes.overflow else ""
        text = f"`{wire.name}` is {format.describe()}{note}, not {wire.format.describe()}"
        return self._respecified("size", wire, text, replace(modes, format=format), as_stored)

    def _overflowed(self, wire: Wire) -> bool:
        seen = self._seen.get(wire.name)
        return wire.can_overflow and (seen is None or seen.overflows > 0)

    def _fraction_bits(
        self, wire: Wire, changes: Iterable[int], floored: bool
    ) -> Iterator[Hypothesis]:
        finer_matters = self._rounds(wire) or (self._overflowed(wire) and not floored)
        shows = wire.name in self._dumped and not floored
        modes = Spec(rounding=Rounding.FLOOR if floored else None)
        for more in changes:
            if format := _format(wire, 0, more):
                yield from self._sized(wire, format, modes, more < 0 or finer_matters or shows)

    def _integer_bits(self, wire: Wire, changes: Iterable[int]) -> Iterator[Hypothesis]:
        seen = self._seen.get(wire.name)
        for more in changes:
            if not (format := _format(wire, more, 0)):
                continue
            lowest = replace(wire.cast, format=format).low
            cut = more < 0 and (seen is None or seen.low < lowest or seen.high > format.high)
            felt = cut or self._overflowed(wire)
            if felt or wire.name in self._dumped:
                yield from self._sized(wire, format, Spec())
            if felt and wire.cast.overflow is not Overflow.WRAP:
                yield from self._sized(wire, format, Spec(overflow=Overflow.WRAP))

    def _extension(self, wire: Wire) -> Iterator[Hypothesis]:
        format, seen = wire.format, self._seen.get(wire.name)
        if seen is None or (seen.low < 0 if format.signed else seen.high > format.high // 2):
            spec = Spec(replace(format, signed=not format.signed), overflow=Overflow.WRAP)
            how = "is not sign-extended" if format.signed else "is sign-extended, though unsigned"
            change = Change({wire.name: spec})
            yield Hypothesis("sign-extension", wire.name, f"`{wire.name}` {how}", change)

    def _constant(self, wire: Wire) -> Iterator[Hypothesis]:
        name, words = wire.name, self._start.constants[wire.name]
        low, high = wire.format.low, wire.format.high
        for off in (-1, 1):
            if words.size > 1:
                moved = np.clip(words.astype(object) + off, low, high).astype(words.dtype)
                text = f"every word of `{name}` is off by {off:+} LSB"
                yield Hypothesis("constant", name, text, Change(memory={name: moved}))
            for place, word in enumerate(words.ravel()[:_MOST_ENTRIES].tolist()):
                if low <= word + off <= high:
                    moved = words.copy()
                    moved.flat[place] = word + off
                    element = element_name(wire, wire.word_shape, place)
                    text = f"`{element}` is the word {word + off}, not {word}"
                    yield Hypothesis("constant", name, text, Change(memory={name: moved}))
        for kind, text, apply in port_layouts(wire):
            change = Change(memory={name: np.array(apply(words[None])[0, ...])})
            yield Hypothesis(kind, name, text.format(f"`{name}`"), change)

    def _initial_state(self) -> Iterator[Hypothesis]:
        stored = self._start.state
        resets = {name: self._wires[name].initial_words for name in stored}
        loaded = {k: words for k, words in resets.items() if not np.array_equal(words, stored[k])}
        if len(loaded) > 1:
            text = "the device starts from a reset, not from the set's initial state"
            yield Hypothesis("state", None, text, Change(memory=loaded))
        for name, words in stored.items():
            if name in loaded and resets[name].any():
                text = f"`{name}` starts from a reset, not from {name}.initial.hex"
                yield Hypothesis("state", name, text, Change(memory={name: resets[name]}))
            if words.any():
                text = f"`{name}` starts at 0, not from {name}.initial.hex"
                yield Hypothesis("state", name, text, Change(memory={name: 0 * words}))

    def _ports(self) -> Iterator[Hypothesis]:
        design = self._start.design
        inputs = design.with_role("input")
        layouts = {
            name: {lay.text: lay for lay in port_layouts(w)} for name, w in self._wires.items()
        }
        for text, kind in {t: lay.kind for k in inputs for t, lay in layouts[k].items()}.items():
            fed = {name: layouts[name][text] for name in inputs if text in layouts[name]}
            for name, layout in fed.items():
                yield Hypothesis(kind, name, text.format(f"`{name}`"), _feeding({name: layout}))
            if len(fed) > 1:
                yield Hypothesis(kind, None, text.format("every input"), _feeding(fed))
            views = {
                k: of[text].apply for k, of in layouts.items() if text in of and k not in inputs
            }
            if views.keys() & design.with_role("output").keys():
                yield Hypothesis(kind, None, text.format("every port"), _feeding(fed), views)
        for name, steps in product(inputs if len(inputs) > 1 else (), (1, 2, 3)):
            text = f"`{name}` reaches the datapath {steps} step{'s' * (steps > 1)} late"
            yield Hypothesis("latency", name, text, _delaying(inputs[name], steps))


def _rounded(mode: Rounding) -> str:
    names = {"floor": "floored", "ceil": "rounded up (ceil)", "to-zero": "rounded to zero"}
    return names.get(mode, f"rounded {mode}")


def _format(wire: Wire, integer_bits: int, fraction_bits: int) -> Format | None:
    old = wire.format
    try:
        return Format(
            old.integer_bits + integer_bits, old.fraction_bits + fraction_bits, old.signed
        )
    except InputError:
        return None


def _feeding(layouts: Mapping[str, Layout]) -> Change:
    def feed(block: Block) -> Block:
        return {k: layouts[k].apply(words) if k in layouts else words for k, words in block.items()}

    return Change(feed=lambda: feed)


def _delaying(wire: Wire, steps: int) -> Change:
    def start() -> Callable[[Block], Block]:
        held = wire.zeros(steps)

        def feed(block: Block) -> Block:
            nonlocal held
            line = np.concatenate([held, block[wire.name]])
            held = line[-steps:]
            return {**block, wire.name: line[:-steps]}

        return feed

    return Change(feed=start)

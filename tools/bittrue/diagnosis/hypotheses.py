"""Which faults of the catalogue are worth trying on a set, and in which order."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from bittrue.faults import catalogue, parameters
from bittrue.faults.catalogue import Fault
from bittrue.faults.rerun import Change, Start
from bittrue.faults.statement_mutations import cast_logic_faults, statement_faults
from fixedpoint import Format
from fixedpoint.arith import Overflow, Rounding, Spec
from fixedpoint.internals import Activity, SignalWords, Wire, resolved

_MAX_BITS_OFF = 4  # by which a device's format is likely to differ


class Observed(NamedTuple):
    """A model's run on a set.

    Attributes:
        start: The model before the first step.
        final: The registers after the last step.
        seen: The signals' activity up to the first wrong word. A change that would have had no
            effect on that activity cannot be the cause, and is not tried.
        dumped: The signals that were dumped. Their sizes show even if no value changes.
        step: The step of the first wrong word.
    """

    start: Start
    final: SignalWords
    seen: Mapping[str, Activity]
    dumped: Collection[str]
    step: int


class Hypotheses:
    """Makes the hypotheses for a model that may have a change `adopted` already."""

    def __init__(self, observed: Observed, adopted: Change) -> None:
        start, self._final, seen, self._dumped, self._step = observed
        self.start, self._design, self._seen = start, start.design, dict(seen)
        self._adopted = adopted
        self._wires = start.design.signals
        for name, words in {**start.constants, **start.state}.items():
            low, high = int(words.min(initial=0)), int(words.max(initial=0))
            self._seen[name] = seen.get(name, Activity()).merge(Activity(1, low, high))

    def likely(self) -> Iterator[Fault]:
        """The likeliest faults: one mode, port, constant or register, or a size off by one bit."""
        for wire in self._wires.values():
            yield from self._modes(wire)
        for spec in (*(Spec(rounding=m) for m in Rounding), *(Spec(overflow=m) for m in Overflow)):
            yield from self._of_every_signal(spec)
        yield from catalogue.of_routines(self._design)
        yield from catalogue.wrong_start(self.start)
        yield from catalogue.wrong_ports(self._design)
        for name, words in self.start.constants.items():
            yield from catalogue.wrong_constant(self._wires[name], words)
        for wire in self._wires.values():
            format, seen = wire.format, self._seen.get(wire.name)
            if seen is None or (seen.low < 0 if format.signed else seen.high > format.high // 2):
                yield catalogue.other_signedness(wire)
            yield from self._integer_bits(wire, (-1, 1))
            yield from self._fraction_bits(wire, (-1, 1), floored=False)
            if wire.rounds and wire.role == "internal":
                yield catalogue.kept_exact(wire)

    def less_likely(self) -> Iterator[Fault]:
        """Faults with two modes wrong at once, or a size that is off by several bits."""
        for rounding, overflow in product(Rounding, Overflow):
            yield from self._of_every_signal(Spec(None, rounding, overflow))
        yield catalogue.symmetric_even_if_exact(self._design)
        far = [sign * bits for bits in range(2, _MAX_BITS_OFF + 1) for sign in (-1, 1)]
        for wire in self._wires.values():
            yield from self._integer_bits(wire, far)
            yield from self._fraction_bits(wire, far, floored=False)

    def unlikely(self) -> Iterator[Fault]:
        """Faults with a size and a mode wrong, or a product cut to another signal's LSB."""
        points = sorted({wire.format.fraction_bits for wire in self._wires.values() if wire.rounds})
        near = [bits for bits in range(-_MAX_BITS_OFF, _MAX_BITS_OFF + 1) if bits]
        for wire in self._wires.values():
            if wire.rounds and wire.can_overflow:
                yield from self._stored_and_requantised([catalogue.sliced(wire)])
            cuts = [point - wire.format.fraction_bits for point in points if wire.exact]
            cuts = [more for more in cuts if more < -_MAX_BITS_OFF]
            yield from self._fraction_bits(wire, cuts, floored=False)
            if wire.cast.rounding is not Rounding.FLOOR:
                yield from self._fraction_bits(wire, near + cuts, floored=True)

    def of_any_size(self) -> Iterator[Fault]:
        """Faults with a word that is shorter by any number of bits, or much longer."""
        for wire in self._wires.values():
            fewer = range(-_MAX_BITS_OFF - 1, -wire.format.word_length, -1)
            yield from self._integer_bits(wire, fewer)
            more = range(_MAX_BITS_OFF + 1, 3 * _MAX_BITS_OFF) if wire.rounds else ()
            yield from self._fraction_bits(wire, [*fewer, *more], floored=False)
            if wire.cast.rounding is not Rounding.FLOOR:
                yield from self._fraction_bits(wire, fewer, floored=True)

    def of_values(self) -> Iterator[Fault]:
        """Faults with another constant or initial state, or with a repeated or short input."""
        yield from parameters.scaled_constants(self.start)
        yield from parameters.other_starts(self.start, self._final)
        yield from catalogue.short_inputs(self._design)
        yield from catalogue.repeated_inputs(
            self._design, range(max(self._step - 3, 0), self._step)
        )

    def of_parameters(self) -> Iterator[Fault]:
        """Faults with another parameter. None follows a statement mutation: each would compile."""
        if not self._adopted.mutations:
            yield from parameters.other_parameters(self._design, self._step)

    def of_statements(self) -> Iterator[Fault]:
        """Faults with a mutated statement in the step function."""
        return statement_faults(self._design)

    def of_cast_logic(self) -> Iterator[Fault]:
        """Faults in the logic of a cast, which no format or mode describes."""

        def at_a_limit(wire: Wire) -> bool:
            seen = self._seen.get(wire.name)
            return seen is None or seen.overflows > 0 or seen.high == wire.format.high

        return cast_logic_faults(self._design, at_a_limit)

    def _rounds(self, wire: Wire) -> bool:
        return wire.rounds or resolved(self._design).fed_by_wiring(wire.name)

    def _stored_and_requantised(
        self, faults: Iterable[Fault], acts: bool = True
    ) -> Iterator[Fault]:
        """Each fault on the stored words, if it acts on them, and on words quantised again."""
        for fault in faults:
            if acts:
                yield fault
            if catalogue.requantises(wire := self._wires[fault.signal], fault.spec):
                which = "its value" if wire.role == "constant" else "its reset value"
                text = f"{fault.text}, with {which} quantised afresh" if acts else fault.text
                yield replace(fault, text=text, change=replace(fault.change, requantise=True))

    def _modes(self, wire: Wire) -> Iterator[Fault]:
        seen, nearest = self._seen.get(wire.name), wire.cast.rounding.startswith("half")
        ties = seen is None or seen.ties_positive + seen.ties_negative > 0
        if wire.role != "constant" or wire.size != 1:  # `wrong_constant` covers a scalar
            for fault in catalogue.other_roundings(wire):
                only_ties = nearest and str(fault.spec.rounding).startswith("half")
                yield from self._stored_and_requantised(
                    [fault], self._rounds(wire) and (ties or not only_ties)
                )
        at_limit = (
            seen is None or seen.overflows or (wire.format.signed and seen.low == wire.format.low)
        )
        if at_limit and wire.role not in ("input", "constant"):
            yield from self._stored_and_requantised(catalogue.other_overflows(wire))

    def _of_every_signal(self, spec: Spec) -> Iterator[Fault]:
        computed = self._design.with_role("state", "internal", "output").values()
        rounding = any(self._rounds(w) and w.cast.rounding is not spec.rounding for w in computed)
        overflow = any(w.cast.overflow is not spec.overflow for w in computed)
        if (rounding or not spec.rounding) and (overflow or not spec.overflow):
            yield from map(
                self._keeping_adopted_modes, catalogue.of_every_signal(self._design, spec)
            )

    def _keeping_adopted_modes(self, fault: Fault) -> Fault:
        """A fault of many signals, without the modes that the adopted change has set already."""
        kept = dict(specs := fault.change.specs)
        for name in specs.keys() & self._adopted.specs.keys():
            if self._adopted.specs[name].rounding:
                kept[name] = replace(kept[name], rounding=None)
            if self._adopted.specs[name].overflow:
                kept[name] = replace(kept[name], overflow=None)
        if kept == specs:
            return fault
        text = fault.text.replace("every signal", "every other signal")
        return replace(fault, text=text, change=replace(fault.change, specs=kept))

    def _overflowed(self, wire: Wire) -> bool:
        seen = self._seen.get(wire.name)
        return wire.can_overflow and (seen is None or seen.overflows > 0)

    def _fraction_bits(self, wire: Wire, changes: Iterable[int], floored: bool) -> Iterator[Fault]:
        shows = not floored and (self._overflowed(wire) or wire.name in self._dumped)
        modes = Spec(rounding=Rounding.FLOOR if floored else None)
        for more in changes:
            acts = more < 0 or self._rounds(wire) or shows
            yield from self._stored_and_requantised(catalogue.resized(wire, 0, more, modes), acts)

    def _integer_bits(self, wire: Wire, changes: Iterable[int]) -> Iterator[Fault]:
        seen, wrapping = self._seen.get(wire.name), Spec(overflow=Overflow.WRAP)
        for more in changes:
            for fault in catalogue.resized(wire, more, 0):
                assert isinstance(fault.spec.format, Format)
                cast = replace(wire.cast, format=fault.spec.format)
                cut = more < 0 and (seen is None or seen.low < cast.low or seen.high > cast.high)
                if (acts := cut or self._overflowed(wire)) or wire.name in self._dumped:
                    yield from self._stored_and_requantised([fault])
                if acts and wire.cast.overflow is not Overflow.WRAP:
                    yield from self._stored_and_requantised(
                        catalogue.resized(wire, more, 0, wrapping)
                    )

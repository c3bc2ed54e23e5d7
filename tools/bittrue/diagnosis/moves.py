"""The designs that are one move away from another, for the search that identifies a device."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from bittrue.faults.parameters import other_parameters
from bittrue.faults.rerun import with_structure
from fixedpoint import Design, Format
from fixedpoint.arith import Overflow, Rounding, Spec
from fixedpoint.internals import Wire
from floatref import InputError

_MOST_FEWER, _MOST_MORE = 24, 8  # bits, in one move
_INTEGER_MOVES = (-6, -5, -4, -3, -2, -1, 1, 2, 3, 4)
_ROOMY = 3, 10  # the integer and fraction bits that `roomy` adds
#: The modes that are tried with each size. Any other resembles one of them enough to be found next.
_COARSE = Rounding.FLOOR, Rounding.HALF_EVEN, Rounding.HALF_UP, Rounding.TO_ZERO
_USUAL_OVERFLOWS = Overflow.SATURATE, Overflow.WRAP


class Move(NamedTuple):
    """A change that can be made to any design. It leaves alone what it does not name.

    Attributes:
        signals: The signals whose casts change.
        integer: Their new integer bits, if those change.
        fraction: Their new fraction bits, if those change.
        spec: Their new modes, or their whole new spec.
        params: New values of parameters.
    """

    signals: tuple[str, ...] = ()
    integer: int | None = None
    fraction: int | None = None
    spec: Spec = Spec()
    params: tuple[tuple[str, object], ...] = ()

    @property
    def names(self) -> frozenset[str]:
        """The signals and parameters that the move changes."""
        return frozenset([*self.signals, *dict(self.params)])

    def applied(self, design: Design) -> Design:
        """The design after the move. Raises `InputError` if there is no such design."""
        if self.params:
            design = with_structure(design, dict(self.params))
        return design.with_formats({k: self._spec_of(design.signal(k)) for k in self.signals})

    def _spec_of(self, wire: Wire) -> Spec:
        if self.integer is None and self.fraction is None:
            return self.spec
        integer = wire.format.integer_bits if self.integer is None else self.integer
        fraction = wire.format.fraction_bits if self.fraction is None else self.fraction
        return replace(self.spec, format=Format(integer, fraction, wire.format.signed))


def free_signals(design: Design) -> list[Wire]:
    """The signals whose formats the ports do not show."""
    return [w for w in design.with_role("constant", "state", "internal").values() if w.size]


def cast_moves(design: Design, wires: Iterable[Wire] | None = None) -> Iterator[Move]:
    """Every other mode, and many other sizes, of these signals or of all."""
    if wires is None:
        wires = [*design.with_role("output").values(), *free_signals(design)]
        computed = tuple(design.with_role("state", "internal", "output"))
        yield from (Move(computed, spec=Spec(rounding=mode)) for mode in Rounding)
        yield from (Move(computed, spec=Spec(overflow=mode)) for mode in _USUAL_OVERFLOWS)
    for wire in wires:
        yield from _modes(wire)
        if wire.role != "output":
            yield from _sizes(design, wire)


def new_casts(design: Design, before: Design) -> list[Wire]:
    """The signals that another structure adds, or that only round with it."""
    outputs, old = design.with_role("output").values(), before.signals
    return [
        wire
        for wire in (*outputs, *free_signals(design))
        if wire.name not in old or (wire.rounds and not old[wire.name].rounds)
    ]


def _modes(wire: Wire) -> Iterator[Move]:
    for rounding in Rounding if wire.rounds or wire.role == "constant" else ():
        yield Move((wire.name,), spec=Spec(rounding=rounding))
    for overflow in Overflow if wire.role != "constant" else ():
        yield Move((wire.name,), spec=Spec(overflow=overflow))


def _sizes(design: Design, wire: Wire) -> Iterator[Move]:
    name, format = (wire.name,), wire.format
    fewest = format.fraction_bits - min(format.word_length - 2, _MOST_FEWER + 16 * wire.exact)
    finer = _MOST_MORE if wire.rounds or wire.role == "constant" else 0
    # More bits also move the upper limit, even of a signal that never rounds.
    for more in range(1, _MOST_MORE + 1) if wire.can_overflow and not finer else ():
        yield Move(name, fraction=format.fraction_bits + more)
    for fraction in range(fewest, format.fraction_bits + finer + 1):
        for rounding in _COARSE:
            yield Move(name, fraction=fraction, spec=Spec(rounding=rounding))
    if wire.role == "constant":
        return
    # A sum that does not round yet would round off the new bits of its term again.
    for register in design.with_role("state").values() if wire.rounds else ():
        if not register.exact and register.format.fraction_bits == format.fraction_bits:
            for more in range(1, _MOST_MORE + 1):
                for rounding in _COARSE:
                    both = (wire.name, register.name)
                    yield Move(both, None, format.fraction_bits + more, Spec(rounding=rounding))
    for more in _INTEGER_MOVES:
        for overflow in _USUAL_OVERFLOWS if more < 0 or wire.can_overflow else ():
            yield Move(name, format.integer_bits + more, spec=Spec(overflow=overflow))
    if wire.role == "internal":
        yield Move(name, spec=Spec("exact"))


def value_moves(design: Design) -> Iterator[Move]:
    """Other values of the real parameters that are constants of the datapath."""
    for wire in design.with_role("constant").values():
        name = design.params._field_for(wire.name)
        value = getattr(design.params, name, None)
        if isinstance(value, float) and value > 0 and wire.size == 1:
            top = math.frexp(value)[1]
            values = [math.ldexp(v, k) for k in range(-8, 9) for v in (value, math.ldexp(1, top))]
            values += [value + math.ldexp(sign, top - k) for k in range(2, 17) for sign in (1, -1)]
            yield from (Move(params=((name, each),)) for each in dict.fromkeys(values))


def structure_moves(design: Design, step: int) -> Iterator[Move]:
    """Another choice or count for one parameter. `step` is that of the first wrong word."""
    for fault in other_parameters(design, step):
        yield Move(params=tuple(fault.change.params.items()))


def undoing_moves(design: Design, first: Design) -> Iterator[Move]:
    """The moves that each take one parameter, or one part of a cast, back to the `first` design."""
    now, then = design.params.as_dict(), first.params.as_dict()
    yield from (Move(params=((name, then[name]),)) for name in now if now[name] != then[name])
    usual = with_structure(first, now).signals
    for name, wire in design.signals.items():
        was, one = usual[name], (name,)
        if wire.spec != was.spec:
            yield Move(one, spec=was.spec)
            yield Move(one, spec=Spec(was.spec.format))
            if not was.exact:
                yield Move(one, integer=was.format.integer_bits)
                yield Move(one, fraction=was.format.fraction_bits)
            yield Move(one, spec=Spec(rounding=was.cast.rounding))
            yield Move(one, spec=Spec(overflow=was.cast.overflow))


def roomy(design: Design) -> Design:
    """The design with long words inside, so that each cast of a device is one source of error."""
    for wire in free_signals(design):
        if wire.sized and not wire.exact and wire.role != "constant":
            bits = wire.format.integer_bits + _ROOMY[0], wire.format.fraction_bits + _ROOMY[1]
            try:
                longer = Move((wire.name,), *bits).applied(design)
                design = longer if longer.compiled else design
            except InputError:
                continue
    return design

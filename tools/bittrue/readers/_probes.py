"""The probes of a capture: its columns or traces, and the buses that single bits form."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from bittrue.readers._names import Choice, choose, find
from bittrue.readers._source import Source, Span
from floatref.internals import shorten

_RANGE = re.compile(r"\s*\[(-?[0-9]{1,8})(?::|\.\.)(-?[0-9]{1,8})\]$")
_BIT = re.compile(r"(.*?)[\[(_ ]*([0-9]{1,6})[\])]?")
_FEWEST_BITS = 3


@dataclass(frozen=True)
class Probe:
    """One signal that a capture records: a column, a trace, or a bus of single bits.

    Attributes:
        name: Its name, as the file has it.
        columns: The columns of its value. A bus of single bits has its highest bit first.
        scope: The names of the instances that contain it, the outermost first.
        leaf: Its own name, without a scope or a range.
        span: Its bit range, if the file states one.
        one_bit: Whether it may be a clock, a strobe or a bit of a bus.
        radix: Its radix, if the file states one.
    """

    name: str
    columns: tuple[int, ...]
    scope: tuple[str, ...] = ()
    leaf: str = ""
    span: Span | None = None
    one_bit: bool = False
    radix: str | None = None

    @property
    def path(self) -> str:
        """The probe's full name, with dots between the scopes and its own name."""
        return ".".join([*self.scope, self.leaf])


def probe_named(name: str, column: int, one_bit: bool = False, radix: str | None = None) -> Probe:
    """The probe of a heading such as `top/dut/y[15:0]` or `top:u|y[15..0]`."""
    stated = _RANGE.search(name[:1000])
    span = Span(int(stated[1]), int(stated[2])) if stated else None
    *scope, leaf = re.split(r"[/|]", name[: stated.start() if stated else 1000].lstrip("/"))
    one_bit = span.bits == 1 if span else one_bit
    return Probe(name, (column,), tuple(scope), leaf, span, one_bit, radix)


def with_buses(source: Source, probes: Sequence[Probe]) -> list[Probe]:
    """The probes, followed by a probe for each bus of single bits such as `y[15]` to `y[0]`."""
    groups: dict[tuple[tuple[str, ...], str], dict[int, Probe]] = {}
    chosen = find(source, [probe.name for probe in probes]) if source.choice else None
    # If the user chose the bits of a bus, the analyser's other channels are no part of it.
    some = chosen and len(chosen.indices) >= _FEWEST_BITS
    for probe in [probes[n] for n in chosen.indices] if chosen and some else probes:
        if match := _BIT.fullmatch(probe.leaf):
            groups.setdefault((probe.scope, match[1]), {})[int(match[2])] = probe
    whole = {(probe.scope, probe.leaf) for probe in probes}
    words_of_a_step = source.wire.size, math.prod(source.wire.shape)
    buses = []
    for (scope, leaf), bits in groups.items():
        span = Span(max(bits), min(bits))
        if (scope, leaf) in whole or len(bits) in words_of_a_step or len(bits) < _FEWEST_BITS:
            continue
        if len(bits) == span.bits and all(bit.one_bit for bit in bits.values()):
            columns = tuple(bits[n].columns[0] for n in sorted(bits, reverse=True))
            buses.append(Probe(f"{leaf}{span}", columns, scope, leaf, span, radix="bin"))
    if chosen and some and not buses and len(chosen.indices) not in words_of_a_step:
        buses += _bus_in_order(source, [probes[n] for n in chosen.indices])
    return [*probes, *buses]


def _bus_in_order(source: Source, bits: list[Probe]) -> list[Probe]:
    """The bus of single bits whose names give no order. The first that the user chose is bit 0."""
    if source.wire.format.word_length < _FEWEST_BITS or not all(bit.one_bit for bit in bits):
        return []
    name = f"{shorten(','.join(source.choice), 20)} (lowest bit first)"
    columns = tuple(bit.columns[0] for bit in reversed(bits))
    return [Probe(f"bits {name}", columns, bits[0].scope, "", Span(len(bits) - 1, 0), radix="bin")]


def port_names(source: Source) -> list[str]:
    """The likely names of a core's port for the signal. A generated bench's name is first."""
    name, side = source.wire.name, "in" if source.wire.role == "input" else "out"
    return [f"{side}_{name}", f"{name}_{side}", f"{side[0]}_{name}", f"{name}_o", f"{name}_tdata"]


def find_probes(source: Source, probes: Sequence[Probe]) -> Choice | None:
    """The probes that the user chose, or else those named like the signal or its port."""
    names = [probe.name for probe in probes]
    ports = [] if source.choice else port_names(source)
    attempts = (source, *(replace(source, choice=(port,), slices=()) for port in ports))
    choice = next(filter(None, (find(attempt, names) for attempt in attempts)), None)
    if choice and len(choice.indices) > 1:
        columns = sorted(probes[n].columns[0] for n in choice.indices)
        buses = (n for n, probe in enumerate(probes) if sorted(probe.columns) == columns)
        return next((Choice([n]) for n in buses), choice)
    return choice


def choose_probes(
    source: Source, probes: Sequence[Probe], usable: Sequence[bool], kind: str
) -> Choice:
    """Like `find_probes`, but fall back on the only probe with data, or raise an error."""
    usable = [*usable, *[False] * (len(probes) - len(usable))]
    return find_probes(source, probes) or choose(source, [p.name for p in probes], usable, kind)

"""Finding the clock, the strobe and the ready signal that go with a capture's data."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from bittrue.readers._probes import Probe
from bittrue.readers._source import Source
from floatref.internals import shorten, unknown

_PLAIN_CLOCK = re.compile(r"(?:[a-z]_?)?cl(?:oc)?k(?:_i)?", re.IGNORECASE)
_CLOCK = re.compile(r"[a-z]{0,4}cl(?:oc)?k(?:in|out)?\d*\w?")
_NOT_CLOCK = {"en", "ena", "enable", "ce", "locked", "n", "sel", "rst", "reset", "gate"}
_VALID = {"valid", "tvalid", "vld", "dv", "dvalid", "strobe", "stb"}
_READY = {"ready", "tready", "rdy"}
_FILLERS = {"data", "tdata", "dat", "ap", "axis"}
_SIDES = {"in": "input", "i": "input", "s": "input", "out": "output", "o": "output", "m": "output"}
_OPPOSITE = {"i": "o", "o": "i", "in": "out", "out": "in"}
_LISTED = 20


class Handshake(NamedTuple):
    """The clock, valid and ready signals that decide which rows of a capture are samples."""

    clock: Probe | None = None
    valid: Probe | None = None
    ready: Probe | None = None

    @property
    def gates(self) -> list[Probe]:
        """The valid and ready signals, which must be 1 in a cycle that has a sample."""
        return [probe for probe in (self.valid, self.ready) if probe]

    def __str__(self) -> str:
        edge = [f"before each rise of {shorten(self.clock.leaf)}"] if self.clock else []
        gates = " and ".join(shorten(probe.leaf or probe.columns[0] + 1) for probe in self.gates)
        return ", ".join([*edge, *([f"when {gates}"] if gates else [])])


def find_handshake(source: Source, probes: Sequence[Probe], data: Sequence[Probe]) -> Handshake:
    """Find clock, valid and ready from the options, or by name. Several matches are an error."""
    options, scope = source.options, data[0].scope
    taken = {column for probe in data for column in probe.columns}
    bits = [probe for probe in probes if probe.one_bit and taken.isdisjoint(probe.columns)]
    stem = frozenset.intersection(*map(_stem, data))

    def settled(option: str, given: str | None, fitting: list[Probe]) -> Probe | None:
        if given is not None:
            return None if given.lower() == "none" else _named(source, option, given, probes, scope)
        if len({probe.columns for probe in fitting}) > 1:
            distinct = len({probe.leaf for probe in fitting}) == len(fitting)
            names = " or ".join(shorten(p.leaf if distinct else p.path) for p in fitting[:_LISTED])
            raise source.error(f"{names} may go with {shorten(data[0].leaf)}; give {option} NAME")
        return next(iter(fitting), None)

    clock = settled("--clock", options.clock, _clocks(bits, scope, stem))
    valid = settled("--valid", options.valid, _strobes(source, bits, scope, stem))
    ready = settled("--ready", options.ready, _readies(bits, valid) if valid else [])
    unused = [shorten(p.leaf) for p in bits if p.scope == scope and _words(p) & _VALID]
    if unused and not valid and options.valid is None:
        source.warn(f"no strobe is used; give --valid {unused[0]} if that is one, or --valid none")
    plain = [p for p in bits if p.scope == scope and _words(p) & _READY and not _stem(p)]
    if plain and valid and not ready and options.ready is None:
        name = shorten(plain[0].leaf)
        source.warn(
            f"{name} is not used; give --ready {name} if it stalls the data, or --ready none"
        )
    return Handshake(clock, valid, ready)


def is_handshake(probe: Probe) -> bool:
    """Whether a probe is one bit, and is named like a clock, a strobe or a ready signal."""
    return probe.one_bit and (is_clock(probe) or bool(_words(probe) & (_VALID | _READY)))


def _words(probe: Probe) -> frozenset[str]:
    joints = r"(?<=[a-z])(?=[A-Z][a-z])|(?<=^d)(?=V$)|(?<=^[io])(?=valid$|ready$)"
    spaced = re.sub(joints, "_", probe.leaf)
    return frozenset(re.findall(r"[a-z0-9]+", spaced.lower()))


def _stem(probe: Probe) -> frozenset[str]:
    """The part of a name that a bus and its strobes share: `m` for `m_axis_tdata`."""
    return _words(probe) - _VALID - _READY - _FILLERS


def is_clock(probe: Probe) -> bool:
    """Whether a probe is named like a clock."""
    return any(map(_CLOCK.fullmatch, words := _words(probe))) and not words & _NOT_CLOCK


def _best(ranked: Sequence[tuple[tuple[int, ...], Probe]]) -> list[Probe]:
    top = max((rank for rank, _ in ranked), default=None)
    return [probe for rank, probe in ranked if rank == top]


def _nearness(probe: Probe, scope: tuple[str, ...]) -> tuple[int, int]:
    """A sort key: highest for a probe in `scope`, then in a parent scope, then elsewhere."""
    above = probe.scope == scope[: len(probe.scope)]
    return above, len(probe.scope) if above else -len(probe.scope)


def _clocks(bits: list[Probe], scope: tuple[str, ...], stem: frozenset[str]) -> list[Probe]:
    def rank(probe: Probe) -> tuple[int, ...]:
        above, depth = _nearness(probe, scope)
        return above, bool(_PLAIN_CLOCK.fullmatch(probe.leaf)), depth, len(_stem(probe) & stem)

    return _best([(rank(probe), probe) for probe in bits if is_clock(probe)])


def _strobes(
    source: Source, bits: list[Probe], scope: tuple[str, ...], stem: frozenset[str]
) -> list[Probe]:
    """The valid signals whose names best match the data's name and direction."""
    sides = {_SIDES[word] for word in stem & _SIDES.keys()} or {source.wire.role}
    ranked = []
    for probe in bits:
        own = _stem(probe)
        fits = probe.scope == scope and all(_SIDES.get(word) in sides for word in own - stem)
        if _words(probe) & _VALID and (fits or (own and own == stem)):
            ranked.append(((len(own & stem), *_nearness(probe, scope), own <= stem), probe))
    return _best(ranked)


def _readies(bits: list[Probe], valid: Probe) -> list[Probe]:
    """The ready signals for `valid`: `out_ready` for `out_valid`, `ready_i` for `valid_o`."""
    own = _stem(valid)
    opposite = frozenset(_OPPOSITE.get(word, word) for word in own)
    stems = [opposite] if own & {"i", "o"} else [own]
    if re.search(r"_(in|out)$", valid.leaf, re.IGNORECASE):
        stems = [own, opposite]
    return [p for p in bits if p.scope == valid.scope and _words(p) & _READY and _stem(p) in stems]


def _named(
    source: Source, option: str, given: str, probes: Sequence[Probe], scope: tuple[str, ...]
) -> Probe:
    """The probe that an option names, by name, path or column; the nearest to the data."""
    wanted = "." + re.sub(r"[/|]", ".", given.lstrip("/"))
    for fold in (str, str.lower):
        found = [p for p in probes if p.name == given or fold(f".{p.path}").endswith(fold(wanted))]
        if found:
            return max(found, key=lambda probe: _nearness(probe, scope))
    if re.fullmatch(r"[1-9][0-9]{0,8}", given) and int(given) <= len(probes):
        return probes[int(given) - 1]
    names = dict.fromkeys(
        shorten(probe.leaf, 30) for probe in probes if probe.one_bit and probe.leaf
    )
    raise source.error(str(unknown(option, given, [*list(names)[:_LISTED], "none"])))

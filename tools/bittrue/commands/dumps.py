"""The options of every command that reads a device's dumps, and reading them."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache

from bittrue.diagnosis.dumps import Pair
from bittrue.options import Option, Options, integer
from bittrue.readers import DUMP_OPTIONS, Dump, FileOrArray, ReadOptions, input_name, read_dump
from fixedpoint import Cast, Format
from fixedpoint.internals import SignalWords, Wire, Words
from floatref.internals import unknown

_OTHERS = "*"


def _latencies(flag: str, given: object) -> dict[str, int]:
    by_name = given if isinstance(given, Mapping) else {_OTHERS: given}
    return {name: integer()(flag, steps) for name, steps in by_name.items()}


class DumpSpec(Options):
    """The options that say how to read dumps."""

    latency: Option[Mapping[str, int]] = Option(
        "--latency [SIGNAL=]N...",
        "Ignore the first N samples of each dump, in which the device's pipeline fills. With a "
        "signal's name, as in y=3, it applies to that dump alone.",
        _latencies,
        0,
    )
    allow_extra: Option[bool] = Option(
        "--allow-extra",
        "Let a dump go on after the set's last step, as a capture of a free-running device does.",
        default=False,
    )
    reading: Option[ReadOptions | None] = Option(
        "", "A `ReadOptions`, which says how to read the files.", parts=DUMP_OPTIONS
    )


def pairs_of(
    wires: Mapping[str, Wire],
    expected: SignalWords,
    dumps: Mapping[str, FileOrArray],
    spec: DumpSpec,
    quiet: bool = False,
) -> list[Pair]:
    """Read the dumps, in datapath order. Unless `quiet`, log what each one holds."""
    latencies, pairs = spec.latency or {}, []
    for name in latencies:
        if name != _OTHERS and name not in dumps:
            raise unknown("dump in --latency", name, dumps)
    for name in (name for name in wires if name in dumps):
        pair = _pair(wires[name], expected[name], dumps[name], spec.reading or ReadOptions())
        latency = latencies.get(name, latencies.get(_OTHERS, 0))
        pairs.append(replace(pair, latency=latency, allow_extra=spec.allow_extra))
        if not quiet:
            pair.dump.report()
    return pairs


def _pair(wire: Wire, expected: Words, file: FileOrArray, options: ReadOptions) -> Pair:
    @cache
    def read_as(format: Format) -> Dump:
        return read_dump(file, replace(wire, cast=Cast(format)), options)

    if expected.shape[1:] != wire.word_shape:  # a receiver's part gives many results in a frame
        wire = replace(wire, shape=expected.shape[1:2])
    return Pair(wire, expected, read_as(wire.format), input_name(wire.name, file), read_as)

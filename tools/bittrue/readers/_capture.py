"""Taking samples from the rows of a table, log or waveform, by its clock and strobes."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import permutations

import numpy as np

from bittrue.readers._handshake import Handshake, find_handshake
from bittrue.readers._names import Choice
from bittrue.readers._numbers import Cells, Numbers
from bittrue.readers._probes import Probe
from bittrue.readers._source import Source
from bittrue.readers._values import COMPLEX, read_values
from bittrue.readers._words import is_fixed_point_text, read_words
from floatref.internals import Array, shorten

LOW, HIGH, UNKNOWN = 0, 1, -1
_LEVELS = {
    spelling.format(digit): level
    for digit, level in {"0": LOW, "1": HIGH, **dict.fromkeys("xzuw-", UNKNOWN)}.items()
    for spelling in ("{}", "{}h", "{}.0", "0x{}", "'{}'", "1'b{}", "1'h{}", "1'd{}", "st{}")
} | {"l": LOW, "h": HIGH, "false": LOW, "true": HIGH}
#: A logic analyser's decoder has a row for each event, and only some events carry data.
_LEVELS |= {"result": HIGH, "enable": LOW, "disable": LOW}
_UNKNOWN_DIGITS = "xXzZuUwWlLhH?-"
_MOST_TRIED = 24
_MOST_PAIRED = 6


@dataclass(frozen=True)
class Capture:
    """A recording as rows in the order of time, with a column for each recorded signal.

    Attributes:
        kind: What messages call a probe: `column`, `signal` or `name`.
        probes: The recorded signals.
        rows: Gives the cells of some columns, row by row.
        words: Whether the cells must be read as words.
        clocked: Whether a clock is needed to find the samples among the rows.
    """

    kind: str
    probes: Sequence[Probe]
    rows: Callable[[Sequence[int]], Iterable[Cells]]
    words: bool
    clocked: bool = False


def level(cell: str) -> int | None:
    """The logic level of a cell: `LOW`, `HIGH`, `UNKNOWN`, or None if it is not one bit."""
    return _LEVELS.get(cell.strip().lower())


def read_capture(source: Source, capture: Capture, choice: Choice) -> Numbers:
    """Read the chosen probes, with one row for each cycle in which a sample was taken."""
    data = [capture.probes[n] for n in choice.indices]
    named = any(probe.name for probe in capture.probes)
    options = source.options
    if named or any((name or "").isdigit() for name in (options.clock, options.valid)):
        handshake = find_handshake(source, capture.probes, data)
    else:
        handshake = Handshake()
    if capture.clocked and not handshake.clock:
        raise source.error(
            f"no clock named clk or the like goes with {shorten(data[0].name)}; give --clock NAME, "
            "or a sample period such as --clock 10ns, or --clock none to sample each time unit"
        )
    if len(radixes := {probe.radix for probe in data}) > 1:
        raise source.error(f"the {capture.kind}s of {source.wire.name} differ in their radix")

    def cells() -> Iterator[Cells]:
        return _samples(source, capture, data, handshake)

    numbers = read_cells(source, cells, capture.words, radixes.pop())
    names = ", ".join(shorten(probe.name or probe.columns[0] + 1, 40) for probe in data[:2])
    place = f"{capture.kind}s {names}" if len(data) > 1 else f"{capture.kind} {names}"
    if len(data) > 2:
        place += ", ..."
    if not named and len(capture.probes) == 1:
        place = ""
    return numbers.then(
        lambda read: replace(
            read,
            array=read.array.reshape(-1, len(data)),
            paired=choice.paired,
            clocked=bool(handshake.clock),
            gated=any(handshake),
            numbered=True,
            spans=tuple(probe.span for probe in data),
            origin=", ".join(filter(None, [place, str(handshake)])),
            bitwise=partial(_bitwise, source, cells) if read.radix == "bin" else None,
            retries=tuple(_other_handshakes(capture, data, handshake)),
        )
    )


def column_beside(capture: Capture, choice: Choice, probe: Probe) -> Iterator[Cells]:
    """The cells of one more probe, in the rows that hold the chosen data."""
    columns = [*(capture.probes[n].columns[0] for n in choice.indices), probe.columns[0]]
    for cells in capture.rows(columns):
        yield Cells(cells.texts[len(columns) - 1 :: len(columns)], cells.lines)


def read_cells(
    source: Source, cells: Callable[[], Iterable[Cells]], words: bool, radix: str | None
) -> Numbers:
    """Parse cells as words if the options or the file's notation say so, or else as values."""
    first = next((block.texts for block in cells() if block.texts), [""])
    stated = radix not in (None, "dec", source.options.radix)
    words = words or stated or is_fixed_point_text(source, first)
    if not words or COMPLEX.fullmatch(first[0]):
        return read_values(source, cells())
    return read_words(source, cells, radix).then(lambda read: replace(read, words=True))


def _samples(
    source: Source, capture: Capture, data: list[Probe], handshake: Handshake
) -> Iterator[Cells]:
    """The data cells of each row that precedes a rising clock edge and has all strobes at 1."""
    columns = [column for probe in data for column in probe.columns]
    controls = [*handshake.gates, *filter(None, [handshake.clock])]
    blocks = capture.rows([*columns, *(probe.columns[0] for probe in controls)])
    if not controls and len(columns) == len(data):
        yield from blocks
        return
    width, gaps = len(columns) + len(controls), _Gaps(source, handshake)
    rows, lines = np.zeros((0, width), object), np.zeros(0, int)
    for block in blocks:
        # Keep the previous block's last row, since the clock may rise in this block's first.
        carried = slice(len(rows) - bool(handshake.clock and len(rows)), None)
        rows = np.vstack([rows[carried], np.array(list(block.texts), object).reshape(-1, width)])
        lines = np.append(lines[carried], np.array(block.lines, int))
        levels = [
            _levels(source, probe, rows[:, n], lines)
            for n, probe in enumerate(controls, len(columns))
        ]
        cycles = np.ones(len(rows), bool)
        if handshake.clock:
            clock = levels.pop()
            cycles = (clock == LOW) & (np.append(clock[1:], LOW) == HIGH)
        taken = cycles & np.all([gate == HIGH for gate in levels], axis=0)
        unsure = cycles & ~taken & np.all([gate != LOW for gate in levels], axis=0)
        gaps.note(
            taken, clock == UNKNOWN if handshake.clock else np.zeros_like(taken), unsure, lines
        )
        yield Cells(_joined(rows[taken], data), lines[taken], len(data))


def _levels(source: Source, probe: Probe, cells: Array, lines: Array) -> Array:
    known = {cell: level(cell) for cell in set(cells)}
    levels = list(map(known.get, cells))
    if None in known.values():
        row = levels.index(None)
        name = shorten(probe.leaf or f"column {probe.columns[0] + 1}")
        raise source.error(f'{name} is "{shorten(cells[row])}", not 0 or 1', int(lines[row]))
    return np.array(levels, np.int8)


def _joined(rows: Array, data: list[Probe]) -> list[str]:
    """One cell for each probe. The columns of a bus of single bits become binary digits."""
    found, start = np.empty((len(rows), len(data)), object), 0
    for n, probe in enumerate(data):
        part, start = rows[:, start : start + len(probe.columns)], start + len(probe.columns)
        found[:, n] = part[:, 0] if part.shape[1] == 1 else list(map(_digits, part))
    texts: list[str] = found.ravel().tolist()
    return texts


def _digits(bits: Iterable[str]) -> str:
    return "".join(f"({bit})" if (high := level(bit)) is None else "01x"[high] for bit in bits)


class _Gaps:
    """Refuses samples on both sides of an unrecorded time, and warns of unknown strobes."""

    def __init__(self, source: Source, handshake: Handshake) -> None:
        self._source, self._handshake = source, handshake
        self._taken = 0
        self._gap: tuple[int, int] | None = None

    def note(self, taken: Array, unclocked: Array, unsure: Array, lines: Array) -> None:
        before = self._taken + np.cumsum(taken)
        self._taken += int(taken.sum())
        if (rows := np.flatnonzero(unclocked & (before > 0))).size and not self._gap:
            self._gap = int(before[rows[0]]), int(lines[rows[0]])
        if self._gap and self._taken > self._gap[0]:
            raise self._source.error(
                f"after sample {self._gap[0]:,} the clock is unknown, as $dumpoff leaves it, "
                "so samples may be missing; record without a gap",
                self._gap[1],
            )
        for row in np.flatnonzero(unsure & (before > 0))[:1]:
            names = " or ".join(shorten(gate.leaf) for gate in self._handshake.gates)
            self._source.warn(f"{names} is unknown, so the cycle is left out", int(lines[row]))


def _bitwise(source: Source, cells: Callable[[], Iterable[Cells]]) -> tuple[Array, Array]:
    """The numbers with each unknown bit set to 0, and a mask of the unknown bits."""

    def reading(digit: str) -> Array:
        table = str.maketrans(_UNKNOWN_DIGITS, digit * len(_UNKNOWN_DIGITS))

        def known() -> Iterator[Cells]:
            return (c._replace(texts=[text.translate(table) for text in c.texts]) for c in cells())

        return read_words(source, known, "bin").array.astype(object)

    lowest = reading("0")
    return lowest, lowest ^ reading("1")


def _other_handshakes(
    capture: Capture, data: list[Probe], handshake: Handshake
) -> Iterator[dict[str, str]]:
    """Other values of `--valid`, `--ready` and `--clock` for `check` to try on a mismatch."""
    near = [p for p in capture.probes if p.one_bit and p.scope == data[0].scope and p.leaf]
    used = {column for probe in (*data, handshake.clock) if probe for column in probe.columns}
    names = [probe.leaf for probe in near if used.isdisjoint(probe.columns)][:_MOST_TRIED]
    yield from ({"valid": name} for name in [*names, *["none"] * bool(handshake.valid)])
    if handshake.valid:
        yield from ({"ready": name} for name in [*names, "none"])
    elif len(names) <= _MOST_PAIRED:
        yield from ({"valid": valid, "ready": ready} for valid, ready in permutations(names, 2))
    if handshake.clock and not capture.clocked:
        yield {"clock": "none"}

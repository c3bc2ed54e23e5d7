"""What ModelSim and Questa save of their List window: a table, or a list of events."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, pairwise

from bittrue.readers._capture import Capture, level, read_capture
from bittrue.readers._handshake import is_handshake
from bittrue.readers._numbers import Cells, Numbers
from bittrue.readers._probes import choose_probes, probe_named, with_buses
from bittrue.readers._source import Source
from bittrue.readers._text import read_blocks
from floatref.internals import shorten

_TABLE = re.compile(r"\s*[fpnum]?s(?:ec)?\b.*\n\s*delta\b")
_EVENTS = re.compile(r"\s*@\d+ \+\d+\s*\n\s*\S*/")
_ROW = re.compile(r"\s*@?(\d{1,30}) +\+(\d+)\b(.*)")
_HEAD_ROWS = 200
_BLOCK_ROWS = 1 << 14

_Rows = Iterator[tuple[int, list[str]]]


def is_list(head: str) -> bool:
    """Whether a text starts as a ModelSim list does: `ns` above `delta`, or `@0 +0`."""
    return bool(_TABLE.match(head) or _EVENTS.match(head))


def read_list(source: Source) -> Numbers:
    """Read a list as a capture. Each time gives one row: the values after its last delta."""
    events = bool(_EVENTS.match(next(read_blocks(source, source.options.skip_lines)).text))
    names = ["time", "delta", *(_event_names if events else _column_names)(source)]

    def rows() -> _Rows:
        return _settled((_event_rows if events else _table_rows)(source, names))

    head = [cells for _, cells in islice(rows(), _HEAD_ROWS)]
    bits = [n > 1 and all(level(row[n]) is not None for row in head) for n in range(len(names))]
    probes = [probe_named(name, n, bits[n], source.options.radix) for n, name in enumerate(names)]
    usable = [n > 1 and not is_handshake(probe) for n, probe in enumerate(probes)]
    probes = with_buses(source, probes)
    capture = Capture("column", probes, lambda columns: _cells(rows, columns), source.wants_words)
    numbers = read_capture(source, capture, choose_probes(source, probes, usable, "column"))
    times = (int(cells[0]) for _, cells in rows())
    if not numbers.clocked and len({late - early for early, late in pairwise(times)}) > 1:
        source.warn("its rows are changes at uneven times, not cycles; list the clock too")
    return numbers


def _lines(source: Source) -> Iterator[tuple[int, str]]:
    for line, text in read_blocks(source, source.options.skip_lines):
        yield from ((n, row) for n, row in enumerate(text.split("\n"), line) if row.strip())


def _column_names(source: Source) -> list[str]:
    """The columns' names, left to right. Long names are staggered over several lines."""
    ends: dict[int, str] = {}
    for _, row in _lines(source):
        if _ROW.match(row):
            break
        names = re.finditer(r"\S+", re.sub(r"^\s*([fpnum]?s(ec)?|delta)\b", _blanked, row))
        ends |= {name.end(): name[0] for name in names}
    return [ends[end] for end in sorted(ends)]


def _blanked(match: re.Match[str]) -> str:
    return " " * len(match[0])


def _event_names(source: Source) -> list[str]:
    rows = (row for _, row in _lines(source) if not _ROW.match(row))
    return list(dict.fromkeys(row.split()[0] for row in rows))


def _table_rows(source: Source, names: list[str]) -> _Rows:
    started = False
    for line, row in _lines(source):
        match = _ROW.match(row)
        cells = [match[1], match[2], *match[3].split()] if match else []
        if (started := started or bool(match)) and len(cells) != len(names):
            problem = f"is not a time, a delta and {len(names) - 2} values"
            raise source.error(f'"{shorten(row.strip())}" {problem}', line)
        if cells:
            yield line, cells


def _event_rows(source: Source, names: list[str]) -> _Rows:
    values = dict.fromkeys(names, "x")
    for line, row in _lines(source):
        if match := _ROW.match(row):
            values |= {"time": match[1], "delta": match[2]}
        elif len(cells := row.split()) == 2 and cells[0] in names[2:] and cells[0] != "time":
            values[cells[0]] = cells[1]
            yield line, list(values.values())
        else:
            raise source.error(f'"{shorten(row.strip())}" is not a name and a value', line)


def _settled(rows: _Rows) -> _Rows:
    """Keep only the last row of each simulation time."""
    for row, following in pairwise(_with_end_marker(rows)):
        if row[1][:1] != following[1][:1]:
            yield row


def _with_end_marker(rows: _Rows) -> _Rows:
    yield from rows
    yield 0, []


def _cells(rows: Callable[[], _Rows], columns: Sequence[int]) -> Iterator[Cells]:
    remaining = rows()
    while block := list(islice(remaining, _BLOCK_ROWS)):
        texts = [cells[n] for _, cells in block for n in columns]
        yield Cells(texts, [line for line, _ in block], len(columns))

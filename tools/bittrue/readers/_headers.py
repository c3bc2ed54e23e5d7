"""Finding a table's header row, and from it the columns that hold the signal."""

import re
from collections.abc import Iterator

import numpy as np

from bittrue.readers._capture import HIGH, LOW, level
from bittrue.readers._handshake import is_handshake
from bittrue.readers._layout import TIME_UNITS, Layout, Row, is_number, is_units, trimmed
from bittrue.readers._names import Choice, ask_to_choose, choose, only_data
from bittrue.readers._probes import Probe, choose_probes, find_probes, probe_named, with_buses
from bittrue.readers._source import Source
from bittrue.readers._text import STATED_RADIXES
from floatref.internals import shorten

_VIVADO_RADIX = "Radix - "
_COUNTER_ROWS = 8
_MOST_COLUMNS = 100


class Columns:
    """A table's columns, and which of them hold the signal.

    Attributes:
        width: How many cells a row has.
        usual: A row of the usual width.
        probes: The signal that each column records.
        header: The row that names the columns.
        choice: The signal's columns, or None if no column has a name and the user chose none.
    """

    def __init__(self, source: Source, layout: Layout, words: bool, radix: str | None) -> None:
        self._source, self._layout, self._words, self._radix = source, layout, words, radix
        widths = [len(trimmed(row.cells)) for row in layout.rows]
        self.width = max(dict.fromkeys(widths), key=widths.count)
        self.usual = layout.rows[widths.index(self.width)]
        self.header: Row | None = None
        self.probes = self._probes([""] * self.width)
        self.choice = self._by_header() or self._without_header()

    def _cells(self, column: int) -> list[str]:
        return [row.cells[column] for row in self._layout.rows if column < len(row.cells)]

    def _headers(self) -> Iterator[tuple[Row, list[str], list[str]]]:
        """Each row that may name the columns, with its names and the units that stand below it."""
        titles, widths = self._layout.titles, range(self.width, len(self.usual.cells) + 1)
        for units in (False, True):
            for n, row in enumerate(titles):
                names, below = trimmed(row.cells), titles[n - 1].cells if n else []
                if is_units(row.cells) != units:
                    continue
                if is_units(below) and len(names) >= self.width:  # settings may follow in each row
                    yield row, names if len(names) in widths else names[: self.width], below
                elif len(names) in widths:
                    yield row, names, []

    def _probes(self, names: list[str], units: list[str] | None = None) -> list[Probe]:
        radixes = [cell.removeprefix(_VIVADO_RADIX)[:1].lower() for cell in units or []]
        radixes = radixes if units and units[0].startswith(_VIVADO_RADIX) else []
        probes = []
        for n, name in enumerate(names):
            stated = STATED_RADIXES.get(radixes[n]) if n < len(radixes) else None
            levels = set(map(level, self._cells(n)))
            if re.search(r"cl(oc)?k", name, re.IGNORECASE) and not levels >= {LOW, HIGH}:
                levels = {None}  # a clock that never changes was sampled on its own edge
            radix = self._source.options.radix or stated or self._radix
            probes.append(probe_named(name, n, None not in levels, radix))
        return with_buses(self._source, probes) if self._words or self._source.choice else probes

    def _by_header(self) -> Choice | None:
        source, headers = self._source, list(self._headers())
        for row, names, units in headers:
            times = [n for n, unit in enumerate(units) if unit.lower().strip("()[]") in TIME_UNITS]
            if choice := find_probes(source, probes := self._probes(names, units)):
                if not source.choice and choice.indices[0] in times:
                    continue
                self.header, self.width, self.probes = row, len(names), probes
                if not source.choice and probes[choice.indices[0]].name == source.wire.name.upper():
                    self._refuse_time(choice)
                return choice
        if not headers:
            return None
        self.header, names, units = headers[0]
        self.probes = self._probes(names[: self.width], units)
        usable = [self._holds_data(probe, units) for probe in self.probes[: self.width]]
        if source.choice:
            return choose_probes(source, self.probes, usable, "column")
        bits = [n + 1 for n, probe in enumerate(self.probes) if probe.one_bit and usable[n]]
        if len(bits) == sum(usable) > 3 and self._words:
            raise ask_to_choose(source, "each of its columns holds one bit", bits[0], bits[-1])
        return only_data(source, names[: self.width], usable, "column")

    def _holds_data(self, probe: Probe, units: list[str]) -> bool:
        unit = "".join(units[probe.columns[0] :][:1]).lower().strip("()[]")
        if unit in TIME_UNITS or is_handshake(probe):
            return False
        return any(is_number(cell, self._words) for cell in self._cells(probe.columns[0]))

    def _without_header(self) -> Choice | None:
        source, comment = self._source, self._layout.comment
        if len(comment) == self.width:
            probes = self._probes(comment)
            if choice := find_probes(source, probes):
                self.probes = probes
                return choice
        if source.choice and (choice := find_probes(source, self.probes)):
            return choice
        self._refuse_text_columns()
        if source.choice:
            return choose(source, [""] * self.width, [True] * self.width, "column")
        return None

    def _refuse_text_columns(self) -> None:
        """Point to the columns of numbers, if text such as a scope's settings is beside them."""
        source, rows = self._source, self._layout.rows
        texts = [
            sum(not is_number(cell, self._words) for cell in self._cells(n) if cell)
            for n in range(min(self.width, _MOST_COLUMNS))
        ]
        full = [n + 1 for n, count in enumerate(texts) if not count and all(self._cells(n))]
        if full and max(texts) > 1 and len(rows) > 1 and full[-1] > texts.index(max(texts)):
            listed = shorten(", ".join(map(str, full)))
            problem = f"no row names its columns, and those that hold only numbers are {listed}"
            first = full[-min(len(full), source.wire.size)]
            raise ask_to_choose(source, problem, first, full[-1])

    def _steps(self) -> np.ndarray[tuple[int], np.dtype[np.float64]] | None:
        """The first column as floats, if it has enough plain numbers to show that it counts."""
        if self.width < 2 or len(self._layout.rows) < _COUNTER_ROWS:
            return None
        try:
            first = np.array([cell.replace(",", ".") for cell in self._cells(0)], float)
        except ValueError:
            return None
        return first if (np.abs(first) < 1e100).all() else None

    def _rises_evenly(self) -> bool:
        if (first := self._steps()) is None:
            return False
        steps = np.diff(first)
        return bool(steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0))

    def _counts(self) -> bool:
        """Whether the first column is 0, 1, 2 or 1, 2, 3 and so on, perhaps again and again."""
        if (first := self._steps()) is None or first[0] not in (0, 1) or np.ptp(first) < 3:
            return False
        return bool((first - first[0] == np.arange(len(first)) % (np.ptp(first) + 1)).all())

    def _refuse_time(self, choice: Choice) -> None:
        """Refuse a first column `X` that rises evenly: oscilloscopes give their time that name."""
        if choice.indices == [0] and self._rises_evenly():
            name = self.probes[0].name
            last = min(self.width, 1 + self._source.wire.size)
            raise ask_to_choose(self._source, f"column {name} rises evenly, like time", 2, last)

    def refuse_counter(self) -> None:
        """Refuse a nameless first column that looks like a count of steps, bins or time."""
        source, wire = self._source, self._source.wire
        whole_rows = source.dump and self.width in (wire.size, 2 * wire.complex)
        surplus = not source.dump or self.width == wire.size + 1
        if (surplus and self._rises_evenly()) or (not whole_rows and self._counts()):
            last = min(self.width, 1 + wire.size)
            raise ask_to_choose(
                source, "column 1 rises evenly, like a count of steps or time", 2, last
            )

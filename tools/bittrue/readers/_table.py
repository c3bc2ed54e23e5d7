"""Tables and plain lists of numbers: CSV, TSV, columns, and what simulators print."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from bittrue.notation import counted
from bittrue.readers._addresses import LABEL, by_labels, find_labels
from bittrue.readers._capture import HIGH, LOW, Capture, level, read_capture, read_cells
from bittrue.readers._handshake import is_clock
from bittrue.readers._headers import Columns
from bittrue.readers._layout import HEAD_ROWS, find_layout, is_units, split, trimmed
from bittrue.readers._names import Choice
from bittrue.readers._numbers import Cells, Numbers
from bittrue.readers._preamble import (
    check_scale_factor,
    refuse_title_as_data,
    warn_of_count,
    without_count,
)
from bittrue.readers._probes import Probe
from bittrue.readers._repeats import check_repeats
from bittrue.readers._row_times import find_time, report_uneven_time
from bittrue.readers._source import Source
from bittrue.readers._text import (
    STATED_RADIXES,
    Block,
    has_semicolon_comments,
    not_text,
    read_blocks,
    uncommented,
    without_semicolon_comments,
    without_tool_messages,
)
from bittrue.readers._tokens import clean_cells
from bittrue.readers._units import report_units
from bittrue.readers._values import read_values
from floatref import InputError
from floatref.internals import shorten

#: Files that hold nothing but words, and their radix if the extension gives it.
WORD_FILES = {
    ".hex": "hex",
    ".memh": "hex",
    ".memb": "bin",
    ".bin": None,
    ".mem": None,
    ".mif": None,
}

_SPACED_COMPLEX = re.compile(r"(?<=[0-9.]) ++([+-]) ++(?=[0-9.,eE+-]++[ij])")
_BRACKETED_PAIR = re.compile(r"\( *+([0-9.eE+-]++) *+, *+\+?([0-9.eE+-]++) *+\)")
_STATED_RADIX = re.compile(r"\bdataradix=([hdbou])", re.IGNORECASE)
_DECODED_EVENTS = ["name", "type", "start_time"]
_WINDOW_COUNTER = "Sample in Window"


def read_table(source: Source) -> Numbers:
    """Read a table's rows for the signal, or a plain list of words as a flat array."""
    table = _Table(source)
    if not table.layout.rows:
        return table.without_rows()
    first = table.layout.rows[0].line
    try:
        numbers = table.read(Columns(source, table.layout, table.words, table.radix))
    except InputError as error:
        if not re.fullmatch(rf'{re.escape(source.place(first))}: ".*"[^;]*', str(error)):
            raise
        raise InputError(f"{error}; if this line is a title, give --skip-lines {first}") from None
    warn_of_count(source, table.layout, numbers)
    return numbers.then(lambda read: replace(read, words=read.words or table.only_words))


def _is_late_clock(probe: Probe, rows: Callable[[Sequence[int]], Iterator[Cells]]) -> bool:
    """Whether a probe is a clock that is constant in the first rows and toggles later."""
    if probe.one_bit or probe.span or not is_clock(probe):
        return False
    seen: set[int | None] = set()
    for block in rows(probe.columns):
        seen.update(map(level, set(block.texts)))
        if None in seen or seen >= {LOW, HIGH}:
            return None not in seen
    return False


class _Table:
    def __init__(self, source: Source) -> None:
        self.source, self.only_words = source, source.suffix in WORD_FILES
        top = next(read_blocks(source, source.options.skip_lines), Block(1, "")).text
        self._labels = find_labels(top, as_bytes=bool(source.options.dtype))
        self.words = self.only_words or source.wants_words
        self._labelled = False
        self._semicolon_comments = has_semicolon_comments(source, top)
        head: list[Block] = []
        for block in self._blocks():
            head.append(block)
            if sum(len(part.text.split(None, HEAD_ROWS)) for part in head) > HEAD_ROWS:
                break
        originals = zip(head, read_blocks(source, source.options.skip_lines), strict=False)
        original = "".join(block.text for _, block in originals)
        start = Block(head[0].line if head else 1, "".join(block.text for block in head))
        self.layout = find_layout(source, start, original, self.words, not self.only_words)
        above = self.layout.rows[0].line - start.line if self.layout.rows else 0
        self._preamble = Block(start.line, "\n".join(original.split("\n", above)[:above]))
        check_scale_factor(source, start, self._preamble)
        if not self._labelled:
            self.layout = without_count(source, self.layout, self._blocks)
        stated = _STATED_RADIX.search(original[:1000])
        self.radix = (
            source.options.radix
            or (STATED_RADIXES[stated[1].lower()] if stated else None)
            or WORD_FILES.get(source.suffix)
            or self._labels.radix
        )

    def _text(self) -> Iterator[Block]:
        """The text without comments, and without a simulator's or a debugger's messages."""
        source = self.source
        blocks = read_blocks(source, source.options.skip_lines)
        if self._semicolon_comments:
            blocks = map(without_semicolon_comments, blocks)
        return uncommented(
            source, (without_tool_messages(self._labels.tidied(source, b)) for b in blocks)
        )

    def _blocks(self) -> Iterator[Block]:
        """The text without address labels, and with no space inside a complex number."""
        for line, text in self._text():
            if (self.words or self._labels.certain) and ":" in text:
                text, count = LABEL.subn(" ", text)
                self._labelled |= count > 0
            if "i" in text or "j" in text:
                text = _SPACED_COMPLEX.sub(r"\1", text)
            if "(" in text:
                text = _BRACKETED_PAIR.sub(r"\1+\2j", text)
            yield Block(line, text)

    def _data(self) -> Iterator[Block]:
        first = self.layout.rows[0].line
        for line, text in self._blocks():
            if line >= first:
                yield Block(line, text)
            elif line + text.count("\n") > first:
                yield Block(first, text.split("\n", first - line)[-1])

    def without_rows(self) -> Numbers:
        """No numbers, or an error, for a file whose first lines hold no row of numbers."""
        titles = self.layout.titles
        text = "".join(cell for row in titles for cell in row.cells)
        if text and 2 * sum(" " <= character <= "~" for character in text) <= len(text):
            raise not_text(self.source, "it has no numbers and few letters", titles[-1].line)
        if len(titles) > 1:
            raise self.source.error(
                f'"{shorten(" ".join(titles[-1].cells))}" is not a row of numbers, nor is any of '
                f"the next {len(titles) - 1}; --skip-lines N skips a long title",
                titles[-1].line,
            )
        return read_values(self.source, [])

    def read(self, columns: Columns) -> Numbers:
        """Read the chosen columns. With no choice, read every word of a dump, or all columns."""
        source, choice = self.source, columns.choice
        self._report_title(columns)
        refuse_title_as_data(source, self.layout, self.words)
        if choice is None and not (self.only_words or self._labels.certain):
            columns.refuse_counter()
        if choice is None and (source.dump or self.only_words or self._labels.certain):
            return self._in_order(read_cells(source, self._every_word, self.words, self.radix))
        if choice is None:
            indented = columns.width > 1 and not any(row.cells[0] for row in self.layout.rows)
            choice = Choice(list(range(indented, columns.width)))
        names, rows = [probe.name for probe in columns.probes], partial(self._rows, columns)
        if names[:3] == _DECODED_EVENTS and source.options.valid is None:
            source = source.with_options(valid="type")
        if _WINDOW_COUNTER in names:
            self._report_windows(rows([names.index(_WINDOW_COUNTER)]))
        probes = [
            replace(p, one_bit=True) if _is_late_clock(p, rows) else p for p in columns.probes
        ]
        capture = Capture("column", probes, rows, self.words)
        numbers = read_capture(source, capture, choice)
        check_repeats(source, self.layout, capture, choice)
        if not numbers.words:
            report_units(source, self.layout, self._preamble, [probes[n] for n in choice.indices])
        if not numbers.gated:
            time = find_time(probes, choice, self.layout)
            report_uneven_time(source, capture, choice, time)
        return self._in_order(numbers)

    def _in_order(self, numbers: Numbers) -> Numbers:
        if not self._labelled:
            return numbers
        if (
            self._labels.end
            and not self._labels.split
            and not self.source.dump
            and (numbers.bits or 0) > 8
        ):
            self.source.warn("xxd shows a word's bytes in the file's order, unless it is given -e")
        return numbers.then(lambda read: by_labels(self.source, self._labels, self._text(), read))

    def _report_title(self, columns: Columns) -> None:
        """Report a row directly above the data that is not the header: it may be damaged data."""
        for row in self.layout.titles[:1]:
            if row != columns.header and not is_units(row.cells):
                text = shorten(" ".join(row.cells).strip())
                self.source.note(f'taking "{text}" as a title', row.line)

    def _report_windows(self, blocks: Iterator[Cells]) -> None:
        """Warn if a logic analyser's buffer holds several windows, with cycles lost between."""
        lines = (c.line(n) for c in blocks for n, text in enumerate(c.texts) if text == "0")
        for line in lines:
            if line > self.layout.rows[0].line:
                self.source.warn("a new window starts here, so cycles are missing before it", line)
                return

    def _rows(self, columns: Columns, indices: Sequence[int]) -> Iterator[Cells]:
        """The cells of some columns, row by row."""
        for block in self._data():
            clean = clean_cells(block, self.layout.delimiter, columns.width, indices)
            yield clean or self._checked_rows(block, columns, indices)

    def _checked_rows(self, block: Block, columns: Columns, indices: Sequence[int]) -> Cells:
        texts, lines = [], []
        for number, line in enumerate(block.text.split("\n"), block.line):
            if not (line.strip() and (cells := split(line, self.layout.delimiter))):
                continue
            if len(cells) < columns.width or any(cells[columns.width :]):
                count = len(trimmed(cells))
                raise self.source.error(
                    f'"{shorten(line.strip())}" has {counted(count, "cell")}, '
                    f"but line {columns.usual.line} has {columns.width}",
                    number,
                )
            texts += [cells[n] for n in indices]
            lines.append(number)
        return Cells(texts, lines, len(indices))

    def _every_word(self) -> Iterator[Cells]:
        """All cells, however many each line has, and the `@address` before any of them."""
        delimiter = " " if self.layout.delimiter == "\t" else self.layout.delimiter
        for block in self._data():
            if "@" not in block.text and (clean := clean_cells(block, delimiter)):
                yield clean
                continue
            texts: list[str] = []
            lines, addresses = [], []
            for number, line in enumerate(block.text.split("\n"), block.line):
                for cell in trimmed(split(line, delimiter)) if line.strip() else ():
                    if re.fullmatch(r"@[0-9a-fA-F][0-9a-fA-F_]{0,14}", cell):
                        addresses.append((len(texts), int(cell[1:].replace("_", ""), 16)))
                    else:
                        texts.append(cell)
                        lines.append(number)
            yield Cells(texts, lines, 1, addresses)

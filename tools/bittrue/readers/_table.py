"""Tables and plain lists of numbers: CSV, TSV, columns, and what simulators print."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bittrue.notation import counted
from bittrue.readers._layout import HEAD_ROWS, Layout, Row, find_layout, is_number, split, trimmed
from bittrue.readers._names import Choice, choose, find, undecided
from bittrue.readers._numbers import Cells, Numbers
from bittrue.readers._source import Source
from bittrue.readers._text import Block, read_blocks, uncommented
from bittrue.readers._tokens import clean_cells
from bittrue.readers._values import COMPLEX, read_values
from bittrue.readers._words import read_words
from floatref.internals import shorten

#: Files that hold nothing but words, and their radix if the extension tells.
WORD_FILES = {
    ".hex": "hex",
    ".memh": "hex",
    ".memb": "bin",
    ".bin": None,
    ".mem": None,
    ".mif": None,
}

_log = logging.getLogger("bittrue")
_LABEL = re.compile(r"^[ \t]*+(?:0x)?[0-9a-f]++(?: <[^>\n]*+>)?[ ]*+:(?!\d+:)\t?", re.M | re.I)
_SPACED_COMPLEX = re.compile(r"(?<=[0-9.]) ++([+-]) ++(?=[0-9.,eE+-]++[ij])")
_BRACKETED_PAIR = re.compile(r"\( *+([0-9.eE+-]++) *+, *+\+?([0-9.eE+-]++) *+\)")
_STATED_RADIX = re.compile(r"\bdataradix=([hdbou])", re.IGNORECASE)
_RADIX_LETTERS = {"h": "hex", "d": "dec", "s": "dec", "u": "dec", "b": "bin", "o": "oct"}
_VIVADO_RADIX = "Radix - "
_COUNTER_ROWS = 8


def read_table(source: Source) -> Numbers:
    """The signal's numbers: one row for each of a table's, or flat from a list of words."""
    table = _Table(source)
    if not table.layout.rows:
        return table.nothing()
    choice = table.choose_columns()
    cells = table.every_word if choice is None else lambda: table.columns(choice.indices)
    shown = table.layout.rows[0].cells
    first = shown[choice.indices[0]] if choice and choice.indices[0] < len(shown) else shown[0]
    if table.words and not COMPLEX.fullmatch(first):
        numbers = read_words(source, cells, table.radix(choice))
    else:
        numbers = read_values(source, cells())
    if choice is not None:
        array = numbers.array.reshape(-1, len(choice.indices))
        numbers = replace(numbers, array=array, paired=choice.paired)
    return replace(numbers, words=source.suffix in WORD_FILES)


class _Table:
    def __init__(self, source: Source) -> None:
        self.source, self.only_words = source, source.suffix in WORD_FILES
        self.words = self.only_words or source.wants_words
        head: list[Block] = []
        for block in self._blocks():
            head.append(block)
            if sum(len(part.text.split(None, HEAD_ROWS)) for part in head) > HEAD_ROWS:
                break
        originals = zip(head, read_blocks(source, source.options.skip_lines), strict=False)
        self._original = "".join(block.text for _, block in originals)
        start = Block(head[0].line if head else 1, "".join(block.text for block in head))
        self.layout: Layout = find_layout(
            source, start, self._original, self.words, not self.only_words
        )
        widths = [len(trimmed(row.cells)) for row in self.layout.rows]
        self.width = max(widths, key=widths.count, default=0)
        self._usual = self.layout.rows[widths.index(self.width)] if widths else None

    def _blocks(self) -> Iterator[Block]:
        """The text without comments and address labels, each complex number in one piece."""
        source = self.source
        for line, text in uncommented(source, read_blocks(source, source.options.skip_lines)):
            if self.words and ":" in text:
                text = _LABEL.sub(" ", text)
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

    def nothing(self) -> Numbers:
        """The result for a file that starts with no numbers."""
        titles = self.layout.titles
        if len(titles) > 1:
            raise self.source.error(
                f'"{shorten(" ".join(titles[-1].cells))}" is not a row of numbers, nor is any of '
                f"the next {len(titles) - 1}; --skip-lines N skips a long title",
                titles[-1].line,
            )
        return read_values(self.source, [])

    def radix(self, choice: Choice | None) -> str | None:
        """As the option, the extension, a memory's heading or Vivado's row of radixes gives it."""
        letters = _STATED_RADIX.findall(self._original[:1000])
        for _, cells in self.layout.titles:
            if choice and cells[0].startswith(_VIVADO_RADIX) and choice.indices[0] < len(cells):
                letters.append(cells[choice.indices[0]].removeprefix(_VIVADO_RADIX)[:1])
        stated = _RADIX_LETTERS.get(letters[0].lower()) if letters else None
        return self.source.options.radix or stated or WORD_FILES.get(self.source.suffix)

    def choose_columns(self) -> Choice | None:
        """The signal's columns, or None if every word in the file is the signal's."""
        source, layout, width = self.source, self.layout, self.width
        assert self._usual is not None
        widths = range(width, len(self._usual.cells) + 1)
        headers = [row for row in layout.titles if len(trimmed(row.cells)) in widths]
        for header in headers:
            if choice := find(source, names := trimmed(header.cells)):
                self.width = len(names)
                self._report_title(header)
                return choice
        if headers:
            usable = [self._has_numbers(column) for column in range(width)]
            return choose(source, headers[0].cells[:width], usable, "column")
        self._report_title(None)
        if len(layout.comment) == width and (choice := find(source, layout.comment)):
            return choice
        if source.choice:
            return choose(source, [""] * width, [True] * width, "column")
        self._refuse_counter()
        if source.dump or self.only_words:
            return None
        indented = width > 1 and not any(row.cells[0] for row in layout.rows)
        return Choice(list(range(indented, width)))

    def _has_numbers(self, column: int) -> bool:
        cells = (row.cells[column] for row in self.layout.rows if column < len(row.cells))
        return any(is_number(cell, self.words) for cell in cells)

    def _report_title(self, header: Row | None) -> None:
        """Name the row directly above the data, unless it is the header: it may be spoilt data."""
        for row in self.layout.titles[:1]:
            if row != header and not row.cells[0].startswith(_VIVADO_RADIX):
                text = shorten(" ".join(row.cells).strip())
                _log.info(f'{self.source.place(row.line)}: taking "{text}" as a title')

    def _refuse_counter(self) -> None:
        """A nameless first column of steps or times must not pass for data."""
        rows = self.layout.rows
        if self.width < 2 or len(rows) < _COUNTER_ROWS or self.only_words:
            return
        if self.source.dump and self.width != self.source.wire.size + 1:
            return
        try:
            first = np.array([row.cells[0].replace(",", ".") for row in rows], float)
        except ValueError:
            return
        if not (np.abs(first) < 1e100).all():
            return
        steps = np.diff(first)
        if steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0):
            raise undecided(self.source, "column 1 rises evenly, like a count of steps or time", 2)

    def columns(self, indices: Sequence[int]) -> Iterator[Cells]:
        """The cells of some columns, row by row."""
        for block in self._data():
            clean = clean_cells(block, self.layout.delimiter, self.width, indices)
            yield clean or self._checked_columns(block, indices)

    def _checked_columns(self, block: Block, indices: Sequence[int]) -> Cells:
        assert self._usual is not None
        texts, lines = [], []
        for number, line in enumerate(block.text.split("\n"), block.line):
            if not (line.strip() and (cells := split(line, self.layout.delimiter))):
                continue
            if len(cells) < self.width or any(cells[self.width :]):
                count = len(trimmed(cells))
                raise self.source.error(
                    f'"{shorten(line.strip())}" has {counted(count, "cell")}, '
                    f"but line {self._usual.line} has {self.width}",
                    number,
                )
            texts += [cells[n] for n in indices]
            lines.append(number)
        return Cells(texts, lines, len(indices))

    def every_word(self) -> Iterator[Cells]:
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

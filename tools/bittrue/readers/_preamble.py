"""Lines above a table that look like data and are not: counts, scale factors and titles."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import takewhile

from bittrue.readers._capture import level
from bittrue.readers._layout import Layout, Row, is_missing, is_number, split, trimmed
from bittrue.readers._numbers import Numbers
from bittrue.readers._source import Source
from bittrue.readers._text import Block
from bittrue.readers._values import REAL
from floatref.internals import shorten

_MOST_COUNT_LINES = 3
#: A smaller count equals the first sample of a short file too often.
_LEAST_COUNT = 3
_COUNT = re.compile(r"0|[1-9][0-9]{0,11}")
_BARE_DIGITS = re.compile(r"(?![+-]?0x)[+-]?[0-9a-fxz]+", re.IGNORECASE)
_COMMON_FACTOR = re.compile(
    rf"""^[ \t]*+ (?: {REAL.pattern} [ ]*+ [*\N{{MULTIPLICATION SIGN}}]
        | [*x\N{{MULTIPLICATION SIGN}}] [ ]*+ 1(?:\.0*+[eE]|[eE][+-]|0\^)[+-]?[0-9]++
        | Common[ ]scale[ ]factor .* ) [ \t]*+$""",
    re.MULTILINE | re.VERBOSE,
)
_STATED_FACTOR = re.compile(
    rf"^\W*+(?:y[ _]?)?(?:scal(?:e|ing)(?:[ _]?factor)?|factor|mult(?:iplier|iply by)?)"
    rf"[\s:=,;\"]++({REAL.pattern}).*",
    re.MULTILINE | re.IGNORECASE,
)


def check_scale_factor(source: Source, head: Block, preamble: Block) -> None:
    """Refuse a factor as MATLAB prints it above a matrix, and warn of one among the settings."""
    if factor := _COMMON_FACTOR.search(head.text[:20_000]):
        raise source.error(
            f'"{shorten(factor[0].strip())}" is a factor for the numbers below it, which are '
            "rounded for display; save the array with save or dlmwrite, or print it after "
            "format long g",
            head.line + head.text.count("\n", 0, factor.start()),
        )
    setting = _STATED_FACTOR.search(preamble.text[:20_000])
    if not setting or source.wants_words or source.options.gain is not None:
        return
    if not re.fullmatch(r"1([.,]0*)?([eE][+-]?0+)?", setting[1]):
        source.warn(
            f'the factor in "{shorten(setting[0].strip())}" is not applied; if the numbers need '
            f"it, give --gain {shorten(setting[1].replace(',', '.'))}",
            preamble.line + preamble.text.count("\n", 0, setting.start(1)),
        )


def without_count(source: Source, layout: Layout, blocks: Callable[[], Iterator[Block]]) -> Layout:
    """The layout without first rows that give the size of the data and are written unlike it."""
    below = layout.rows
    if below and re.fullmatch("[A-Z]", "".join(below[0].cells)):  # CMSIS-DSP's letter for a width
        below = below[1:]
    leading = list(takewhile(_holds_counts, below[: _MOST_COUNT_LINES + 1]))
    for end in range(min(len(leading), _MOST_COUNT_LINES), 0, -1):
        top, data = leading[:end], below[end:]
        if len(data) < 2 or not all(_is_unlike(row, data) for row in top):
            continue
        rows, cells = _size_from(data[0].line, layout.delimiter, blocks())
        for row in top:
            counts = [int(cell) for cell in trimmed(row.cells)]
            stated = {n for n in (*counts, math.prod(counts)) if n >= _LEAST_COUNT}
            if stated & {rows, cells, cells / 2}:
                text = shorten(" ".join(row.cells).strip())
                source.warn(
                    f'"{text}" is the count of the numbers below, so the data are read from '
                    f"line {data[0].line}",
                    row.line,
                )
                return replace(layout, rows=data)
        if _stands_out(top[0], data):
            source.warn(
                "this line is written unlike the numbers below it; if it is a count or a "
                f"setting, give --skip-lines {top[-1].line}",
                top[0].line,
            )
    return layout


def _holds_counts(row: Row) -> bool:
    return all(map(_COUNT.fullmatch, trimmed(row.cells))) and len(trimmed(row.cells)) <= 4


def _is_unlike(row: Row, data: list[Row]) -> bool:
    """Whether a row of integers differs from the data in its length, notation or padding."""
    counts, cells = trimmed(row.cells), [cell for other in data for cell in other.cells if cell]
    if all(len(trimmed(other.cells)) > len(counts) for other in data[:-1]):
        return True
    bare = sum(bool(_BARE_DIGITS.fullmatch(cell)) for cell in cells)
    if 2 * bare < len(cells):
        return True
    padded = len(set(map(len, cells))) == 1 and any(re.match("0.", cell) for cell in cells)
    return padded and len(counts[0]) != len(cells[0])


def _stands_out(row: Row, data: list[Row]) -> bool:
    """Whether a row's first integer is far above every value, or is decimal above hexadecimal."""
    cells, first = [cell for other in data for cell in other.cells if cell], int(row.cells[0])
    if all(cell.startswith("0x") for cell in cells):
        return first > 0
    try:
        return first >= _LEAST_COUNT and first > 4 * max(abs(float(cell)) for cell in cells)
    except ValueError:
        return False


def _size_from(first: int, delimiter: str, blocks: Iterator[Block]) -> tuple[int, int]:
    """How many rows and cells there are from line `first` on."""
    rows = cells = 0
    for line, text in blocks:
        for row in text.split("\n")[max(first - line, 0) :]:
            count = sum(map(bool, split(row, delimiter)))
            rows, cells = rows + bool(count), cells + count
    return rows, cells


def warn_of_count(source: Source, layout: Layout, numbers: Numbers) -> None:
    """Warn if the first row is written like the data, but equals the count of what follows."""
    first, shape = layout.rows[0], numbers.array.shape
    if not _holds_counts(first):
        return
    counts = [int(cell) for cell in trimmed(first.cells)]
    sizes = [[shape[0] - 1], [shape[0] - 1, len(counts)]]
    fits = counts in sizes or math.prod(counts) == numbers.array.size - len(counts)
    if fits and counts[0] >= _LEAST_COUNT:
        source.warn(
            f'"{" ".join(map(str, counts))}" is read as data, but is also the count of the '
            f"numbers below; if it is a count, give --skip-lines {first.line}",
            first.line,
        )


def refuse_title_as_data(source: Source, layout: Layout, words: bool) -> None:
    """Refuse a first row such as `1000 Hz`, whose number would pass as a sample of its column."""
    first, *others = layout.rows
    if not source.choice or len(others) < 2:
        return
    for column, cell in enumerate(first.cells[:100]):
        if is_number(cell, words) or is_missing(cell) or level(cell) is not None:
            continue
        if all(is_number("".join(row.cells[column : column + 1]), words) for row in others):
            problem = f'"{shorten(cell)}" is not a number, but its column holds numbers'
            raise source.error(problem, first.line)

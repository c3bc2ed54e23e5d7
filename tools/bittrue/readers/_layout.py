"""Finding a table's delimiter, header and first row from its first lines."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple

from bittrue.readers._options import DELIMITERS
from bittrue.readers._source import Source
from bittrue.readers._text import Block
from bittrue.readers._values import COMPLEX, REAL, may_be_thousands
from bittrue.readers._words import is_word
from floatref.internals import shorten

HEAD_ROWS = 200
#: The ways to write the prefix micro. The last is what a code page's µ becomes when it is decoded.
MICRO = "u\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}\N{REPLACEMENT CHARACTER}"
TIME_UNITS = {"s", "ms", "us", "ns", "ps", "sec", "second", "seconds", "sequence"}
TIME_UNITS |= {f"{micro}s" for micro in MICRO}
_UNITS = TIME_UNITS | {"v", "mv", "volt", "volts", "a", "ma", "amp", "ampere", "hz", "db", "dbm"}
_UNITS |= {prefix + unit for prefix in f"kn{MICRO}" for unit in "va"}
_HEAD_CHARACTERS = 1 << 20
_MISSING = re.compile(r"[+-]?(nan|inf|infinity)|n/?a|null|none|#.*[!?]|#n/?[av]|\?+", re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_COMMA_NUMBER = re.compile(r"[+-]?[0-9]+(,[0-9]+)?([eE][+-]?[0-9]+)?([+-][0-9]+(,[0-9]+)?[ij])?")


class Row(NamedTuple):
    """The cells of one line."""

    line: int
    cells: list[str]


@dataclass(frozen=True)
class Layout:
    """How a table is laid out.

    Attributes:
        delimiter: The character between cells; a space stands for any run of white space.
        rows: The first rows of data.
        titles: The rows above the data, the nearest first.
        comment: The words of a comment directly above the data, as `numpy.savetxt` writes a header.
    """

    delimiter: str
    rows: list[Row]
    titles: list[Row]
    comment: list[str]


def split(line: str, delimiter: str) -> list[str]:
    """Split a line into its cells. The list is empty if every cell is."""
    if '"' not in line or re.search(r'\w"\w', line):
        cells = line.split(None if delimiter == " " else delimiter)
    else:
        try:
            cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    cells = [cell.strip() for cell in cells]
    return cells if any(cells) or cells == [""] else []


def trimmed(cells: list[str]) -> list[str]:
    """The cells without the empty ones at the end."""
    return cells[: max((n for n, cell in enumerate(cells, 1) if cell), default=len(cells))]


def find_layout(source: Source, head: Block, original: str, words: bool, titled: bool) -> Layout:
    """Find the layout from `head`, the start of the text. `original` is `head` with comments.

    Titles and a header are looked for only if `titled` is true.
    """
    lines: dict[int, str] = {}
    size = 0
    for number, line in enumerate(head.text.split("\n"), head.line):
        if len(lines) == HEAD_ROWS or size > _HEAD_CHARACTERS:
            break
        if line.strip():
            lines[number], size = line, size + len(line)
    delimiter = _find_delimiter(source, lines, words)
    rows = [Row(n, cells) for n, line in lines.items() if (cells := split(line, delimiter))]
    first = _first_data(source, rows, words) if titled else 0
    comment = []
    if first < len(rows) and (above := rows[first].line - head.line):
        text = original.split("\n", above)[above - 1].strip()
        if text.startswith(("#", "%", "//", "!", "; ")):
            comment = split(text.lstrip("#%/!; "), delimiter)
    titles = [row for row in rows[:first] if not (row.cells[0] and _is_numbering(row.cells))]
    return Layout(delimiter, rows[first:], titles[::-1], comment)


def is_number(cell: str, words: bool) -> bool:
    """Whether a cell is a value or, if the file holds `words`, a word or an address."""
    if REAL.fullmatch(cell) or COMPLEX.fullmatch(cell):
        return True
    return words and is_word(cell.removeprefix("@"))


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or stands for a missing number, as `NaN` and `#N/A` do."""
    return not cell or bool(_MISSING.fullmatch(cell))


def is_units(cells: list[str]) -> bool:
    """Whether a row gives units or radixes. An oscilloscope's settings may follow them."""
    if cells and cells[0].startswith("Radix - "):
        return True
    units = [cell.lower().strip("()[]") for cell in takewhile(_is_text, trimmed(cells))]
    settings = trimmed(cells)[len(units) :]
    known = len(units) > 1 and set(units) <= _UNITS and units[0] in TIME_UNITS
    return known and all(map(REAL.fullmatch, settings))


def _is_numbering(cells: list[str]) -> bool:
    """Whether a row is 0, 1, 2 and so on, as pandas heads nameless columns."""
    labels = cells[cells[:1] == [""] :]
    return labels == [str(n) for n in range(len(labels) or 1)]


def _is_text(cell: str) -> bool:
    return not REAL.fullmatch(cell)


def _find_delimiter(source: Source, lines: dict[int, str], words: bool) -> str:
    if source.options.delimiter:
        return DELIMITERS[source.options.delimiter]
    bare = {n: _QUOTED.sub("0.0", line[:10_000]) for n, line in lines.items()}
    data = {n: line for n, line in bare.items() if re.match(r"[\s,;|(]*[+-]?[.,]?\d", line)} or bare
    for sign in ";\t|":
        if 2 * sum(sign in line for line in data.values()) > len(data):
            aligned = sign == "\t" and source.suffix not in (".csv", ".tsv")
            return " " if aligned and _is_aligned(list(bare.values())) else sign
    with_comma = {n: line for n, line in data.items() if "," in line}
    if source.options.decimal == "comma" and any(re.search(r'",|,"', lines[n]) for n in with_comma):
        return ","  # each number with a decimal comma is in quotes
    if not with_comma or source.options.decimal == "comma":
        return " "
    fields = [field for line in data.values() for field in line.split()]
    if words or source.options.decimal or not all(map(_COMMA_NUMBER.fullmatch, fields)):
        return "," if 2 * len(with_comma) >= len(data) else " "
    titles = [line for n, line in bare.items() if n < min(data)]
    return _comma_or_space(source, with_comma, fields, titles)


def _is_aligned(lines: list[str]) -> bool:
    """Whether tabs only line the columns up, so that two in a row are no empty cell."""
    counts = {len(line.split()) for line in lines}
    return len(counts) == 1 and any(re.search(r"^\t|\t\t|\S +\S", line) for line in lines)


def _comma_or_space(
    source: Source, rows: dict[int, str], fields: list[str], titles: list[str]
) -> str:
    """The delimiter: a comma if `1,5` is two integers, a space if it has a decimal comma."""
    header = titles[-1].strip() if titles else ""
    if re.fullmatch(r"[^,]+,[^,]+", header):
        return ","
    fraction = any(re.search(r"^-0,|,0[0-9]|,[0-9]+[eEij+-]|,[0-9]{7}", field) for field in fields)
    side_by_side = any(len(line.split()) > 1 for line in rows.values())
    if header == source.wire.name or side_by_side or (fraction and not may_be_thousands(fields)):
        return " "
    number, line = next(iter(rows.items()))
    raise source.error(
        f'"{shorten(line.strip())}" may be one number or two; '
        "give --decimal comma or --delimiter comma",
        number,
    )


def _first_data(source: Source, rows: list[Row], words: bool) -> int:
    """The index of the first data row. A damaged row counts as data, so that it is refused."""
    shapes = [tuple(is_number(c, words) for c in trimmed(row.cells)[:1000]) for row in rows]
    usual = Counter(shape for shape in reversed(shapes) if any(shape)).most_common(1)
    top = _heading_rows_with_numbers(
        source, rows, [shape == common for shape in shapes for common, _ in usual]
    )
    for index, (row, shape) in enumerate(zip(rows, shapes, strict=True)):
        if index < top:
            continue
        if not top and (
            _is_header(source, row.cells) or _is_header_above_decimals(source, rows[index:], words)
        ):
            top = index + 1
            continue
        typical = all(shape) or any(shape == common for common, _ in usual)
        if typical or _starts_like_data(row.cells) or (top and any(map(REAL.fullmatch, row.cells))):
            break
    else:
        index = len(rows)
    width = len(usual[0][0]) if usual else 0
    while index > top and _is_damaged_data(rows[index - 1].cells, width):
        index -= 1
    return index


def _heading_rows_with_numbers(source: Source, rows: list[Row], usual: list[bool]) -> int:
    """How many first rows are headings with numbers: down to the units, or pandas' `0,1`."""
    for index, row in enumerate(rows[1:], 1):
        if is_units(row.cells) and not any(usual[: index - 1]):
            return index + 1
    if len(rows) < 2 or source.suffix not in (".csv", ".tsv") or source.options.skip_lines:
        return 0
    indexed = rows[0].cells[0] == ""
    if not _is_numbering(labels := rows[0].cells[indexed:]):
        return 0
    pointed = [all("." in cell for cell in row.cells[indexed:]) for row in rows[1:]]
    header = indexed or (len(labels) > 1 and 2 * sum(pointed) > len(pointed))
    if header:
        source.warn("this row is taken for the header of DataFrame.to_csv", rows[0].line)
    elif len(labels) > 1 or all(pointed):
        line = rows[0].line
        source.warn(f"if this row is the header of to_csv, give --skip-lines {line}", line)
    return int(header)


def _is_header(source: Source, cells: list[str]) -> bool:
    """Whether a row holds names, even ones that are also hexadecimal words, such as d and e."""
    stems = [re.sub(r"_\w*", "", cell).lower() for cell in cells if cell]
    spreadsheet = source.suffix in (".csv", ".tsv")
    if not all(map(str.isalpha, stems)) or len(set(cells) - {""}) < len(stems):
        return False
    if len(stems) > 1 and spreadsheet and all(len(stem) == 1 for stem in stems):
        return True
    wanted = {name.split("_")[0].lower() for name in (source.wire.name, *source.choice)}
    return not wanted.isdisjoint(stems) and (spreadsheet or len(stems) > 1)


def _is_header_above_decimals(source: Source, rows: list[Row], words: bool) -> bool:
    """Whether the first row holds names such as `DAC` or `D0`, above decimal numbers."""
    names, below = trimmed(rows[0].cells), [cell for row in rows[1:] for cell in trimmed(row.cells)]
    if not (words and below and all(re.fullmatch("[a-f][0-9a-f]*", name, re.I) for name in names)):
        return False
    if source.options.radix == "hex" or not all(re.fullmatch(r"[+-]?[0-9]+", c) for c in below):
        return False
    alike = {len(cell) for cell in below} == {len(name) for name in names}
    signed = any(cell.startswith("-") for cell in below)
    if source.options.radix or signed or (source.suffix in (".csv", ".tsv") and not alike):
        if not (source.options.radix or signed):
            source.warn(
                "this row is taken for names; if it is words, give --radix hex", rows[0].line
            )
        return True
    if not alike or len(below) > 8:
        line = rows[0].line
        source.warn(f"if this row is names and not words, give --skip-lines {line}", line)
    return False


def _starts_like_data(cells: list[str]) -> bool:
    first = next((cell for cell in cells if cell), "")
    if not re.match(r"\(?[+-]?[.,]?\d", first):
        return False
    return bool(REAL.fullmatch(first)) or not re.search(r" [^\W\d]{3}", " ".join(cells))


def _is_damaged_data(cells: list[str], width: int) -> bool:
    """Whether a row directly above the data is more likely a damaged data row than a title."""
    numbers = [cell for cell in cells if REAL.fullmatch(cell)]
    if all(map(is_missing, cells)):
        return True
    if numbers and len(trimmed(cells)) == width:
        return True
    return any(not cell.isdigit() for cell in numbers) and 2 * len(numbers) >= len(cells)

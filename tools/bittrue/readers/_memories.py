"""The vendors' memory files: Xilinx .coe, Intel .mif and TI .dat."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from bittrue.readers._addresses import MAX_SKIPPED_WORDS
from bittrue.readers._numbers import Cells, Numbers
from bittrue.readers._options import RADIXES
from bittrue.readers._source import Source
from bittrue.readers._table import read_table
from bittrue.readers._text import Block, read_blocks
from bittrue.readers._values import read_values
from bittrue.readers._words import read_words
from floatref.internals import shorten

DAT_HEADER = re.compile(r"\s*1651 +([1-9]) +[0-9a-fA-F]+ +[0-9a-fA-F]+ +([0-9a-fA-F]{1,16})\b")

_COE_VECTOR = re.compile(
    r"^(?:[^;\n]*=[^;\n]*;)?[ \t]*(?:memory_initialization_vector|coefdata)\s*=", re.I | re.M
)
_COE_RADIX = re.compile(r"^[ \t]*(?:memory_initialization_)?radix\s*=\s*(\d+)", re.I | re.M)
_MIF_COMMENT = re.compile(r"--.*|%[^%]*%")
_MIF_ENTRY = re.compile(r"\s*+(?:(\w++)|\[\s*+(\w++)\s*+\.\.\s*+(\w++)\s*+\])\s*+:([^:]++)")
_MIF_RADIXES = {"HEX": "hex", "BIN": "bin", "OCT": "oct", "DEC": "dec", "UNS": "dec"}


def read_dat(source: Source) -> Numbers:
    """Read Code Composer Studio's data file, whose header gives the notation and length."""
    header = next(read_blocks(source, source.options.skip_lines))
    match = DAT_HEADER.match(header.text)
    assert match
    options, notation = source.options, match[1]
    radix = {"1": "hex", "2": "dec", "3": "dec"}.get(notation, options.radix)
    options = replace(options, radix=radix, skip_lines=header.line + match[0].count("\n"))
    if words := notation in "123" or (notation == "9" and "." not in header.text):
        options = replace(options, raw=True, gain=None)
    numbers = read_table(replace(source, options=options))
    if notation in "129" and numbers.array.size < int(match[2], 16):
        _refuse_short_input(source, numbers, int(match[2], 16))
    return numbers.then(lambda read: replace(read, words=words))


def _refuse_short_input(source: Source, numbers: Numbers, stated: int) -> None:
    if not source.dump:
        raise source.error(f"its header says {stated:,} words, but it has {numbers.array.size:,}")


def read_coe(source: Source) -> Numbers:
    """Read a Xilinx `.coe` file. Decimal coefficients with a point are values, not words."""
    source.require_no_choice()
    head = _head(source)
    base, vector = _COE_RADIX.search(head), _COE_VECTOR.search(head)
    radix = next((name for name in RADIXES if base and str(RADIXES[name]) == base[1]), None)
    if not (radix and vector):
        raise source.error(
            "a .coe file starts with memory_initialization_radix= (2, 10 or 16) "
            "and memory_initialization_vector="
        )
    cells = partial(_coe_cells, source, vector.end())
    if radix == "dec" and not source.wants_words and any("." in "".join(c.texts) for c in cells()):
        return read_values(source, cells())
    return replace(read_words(source, cells, radix), words=True)


def _head(source: Source) -> str:
    blocks = read_blocks(source)
    return next(blocks, Block(1, "")).text


def _after(source: Source, offset: int) -> Iterator[Block]:
    """The file's text from character `offset` of its first block on."""
    for line, text in read_blocks(source):
        yield Block(line + text.count("\n", 0, offset), text[offset:])
        offset = 0


def _coe_cells(source: Source, offset: int) -> Iterator[Cells]:
    ended = False
    for line, text in _after(source, offset):
        texts: list[str] = []
        lines: list[int] = []
        for number, row in enumerate(text.split("\n"), line):
            data, semicolon, _ = row.partition(";")
            words = data.replace(",", " ").split()
            if ended and words and "=" not in data:
                raise source.error("words follow the semicolon that ends the vector", number)
            if data.count(",") > len(words):
                raise source.error("a cell is empty", number)
            if not ended:
                texts += words
                lines += [number] * len(words)
            ended = ended or bool(semicolon)
        yield Cells(texts, lines)
    if not (ended or source.dump):
        raise source.error("the vector has no closing semicolon; is the file cut short?")


def read_mif(source: Source) -> Numbers:
    """Read Quartus's memory initialisation file. A later entry replaces an earlier one."""
    source.require_no_choice()
    head = _MIF_COMMENT.sub(_blanked, _head(source))
    if not (begin := re.search(r"\bCONTENT\s+BEGIN\b", head, re.IGNORECASE)):
        raise source.error("a .mif file has CONTENT BEGIN before its words")
    keys = dict(
        re.findall(r"\b(\w+)\s*=\s*(\w{1,12})\s*;", head[: begin.start()].upper(), re.ASCII)
    )
    radixes = [keys.get(key, "HEX") for key in ("ADDRESS_RADIX", "DATA_RADIX")]
    if not all(keys.get(key, "").isdigit() for key in ("DEPTH", "WIDTH")):
        raise source.error("a .mif file states its DEPTH and WIDTH")
    if not set(radixes) <= set(_MIF_RADIXES):
        raise source.error(f"the radixes of a .mif file are {', '.join(_MIF_RADIXES)}")
    base, depth = RADIXES[_MIF_RADIXES[radixes[0]]], int(keys["DEPTH"])
    source.require_room(depth)
    numbers = read_words(
        source,
        lambda: _mif_cells(source, begin.end(), base, depth),
        _MIF_RADIXES[radixes[1]],
        overwrite=True,
    )
    if numbers.array.size < depth:
        _refuse_short_input(source, numbers, depth)
    bits = None if radixes[1] == "DEC" else int(keys["WIDTH"])
    return replace(numbers, words=True, patterns=bits is not None, bits=bits)


def _blanked(match: re.Match[str]) -> str:
    return re.sub(".", " ", match[0])


def _mif_cells(source: Source, offset: int, base: int, depth: int) -> Iterator[Cells]:
    following, rest = 0, ""
    for line, text in _after(source, offset):
        *entries, tail = (rest + _MIF_COMMENT.sub(_blanked, text)).split(";")
        line, rest = line - rest.count("\n"), tail
        texts: list[str] = []
        lines, addresses = [], []
        for entry in entries:
            line += entry.count("\n")
            if entry.strip().upper() == "END":
                continue
            first, words = _mif_entry(source, entry, base, depth, line)
            if first != following:
                addresses.append((len(texts), first))
            texts += words
            lines += [line] * len(words)
            following = first + len(words)
            if len(texts) > MAX_SKIPPED_WORDS:
                raise source.error(f"ranges may fill at most {MAX_SKIPPED_WORDS:,} words", line)
        yield Cells(texts, lines, 1, addresses)
    if rest.strip().upper() not in ("", "END"):
        raise source.error(f'"{shorten(rest.strip())}" has no closing semicolon')


def _mif_entry(
    source: Source, entry: str, base: int, depth: int, line: int
) -> tuple[int, list[str]]:
    """The first address and the words of `ADDRESS : WORDS` or `[FIRST..LAST] : WORDS`."""
    match = _MIF_ENTRY.fullmatch(entry)
    words = match[4].split() if match else []
    try:
        first = int((match[1] or match[2]) if match and words else "", base)
        last = int(match[3], base) if match and match[3] else first + len(words) - 1
    except ValueError:
        raise source.error(f'"{shorten(entry.strip())}" is not ADDRESS : WORD', line) from None
    if not first <= last < min(depth, first + MAX_SKIPPED_WORDS):
        raise source.error(f'"{shorten(entry.strip())}" is outside DEPTH = {depth}', line)
    count = last + 1 - first
    return first, words if count == len(words) else (words * -(-count // len(words)))[:count]

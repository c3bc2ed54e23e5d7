"""Arrays in C, SystemVerilog and VHDL source, and as a debugger prints them. Nothing is run."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import NamedTuple

from bittrue.readers._addresses import MAX_SKIPPED_WORDS
from bittrue.readers._names import choose, find
from bittrue.readers._numbers import Cells, Numbers
from bittrue.readers._source import Source
from bittrue.readers._text import Block, read_blocks, uncommented
from bittrue.readers._values import read_values
from bittrue.readers._words import read_words
from floatref.internals import shorten

_VERILOG, _VHDL = (".sv", ".svh", ".v", ".vh"), (".vhd", ".vhdl")
_C = ".h", ".hpp", ".c", ".cpp"
SUFFIXES = (*_C, *_VERILOG, *_VHDL)

_COMMENT = re.compile(r"//.*|/\*(?s:.*?)(?:\*/|(?P<open>\Z))|\"(?P<quoted>[^\"\n]{0,500})\"")
_VHDL_COMMENT = re.compile(r"--.*|" + _COMMENT.pattern)
_DECLARATION = re.compile(
    r"""
    (?: \[ (?P<packed>\d{1,9}) \*\d+-1:0\] [ ]*+ )?
    (?<![\w$]) (?P<name> \$\d++ | [A-Za-z_]\w*+ ) [ \t]*+
    (?: \[ (?P<length>\d{1,9}) \] (?=\s*=) | (?: \[ [^\]\n]{0,80} \] [ ]*+ )++ )? [ \t]*+
    (?: : [^:=;\n]{0,200}? (?: \(0[ ]to[ ](?P<last>\d{1,9})\) )? [ ]*+ : )?
    = \s*+ (?: (?P<opening> '?\{ | \( ) | (?P<single> [^\s;=][^;\n]{0,200} ) ; )
    """,
    re.VERBOSE | re.ASCII,
)
_FALLING = re.compile(r"(?:\[[^\]:]{1,80}: *0 *\]|\bdownto +0 *\) *:)\s*=", re.IGNORECASE)
_EXPORTED = re.compile(r"(.+)_(?:GOLDEN|VALUE|INIT)")
_WIDE = re.compile(r"BITTRUE_U?INT128\((-?\d{1,40})[uUL]*, (\d{1,40})[uUL]+\)")
_REPEAT = re.compile(r"([^\s,{}]++) <repeats (\d{1,7}) times>")
_GROUP_REPEAT = re.compile(r"(\{[^{}]*+\}) <repeats (\d{1,7}) times>")
_REPLICATION = re.compile(r"(?<![\w'])\w++\s*+\{[^{}]*+\}?")
_ATTRIBUTES = re.compile(r"(?<=\])(?:[ \t]*+[A-Za-z_]\w*+(?:[ ]?\([^=;{}\n]*\))?)+(?=\s*=)")
_CAST = re.compile(r"\( *+([A-Za-z_][\w ]*+)\) *+(?:\( *+([^(),]*+)\)|([^(),}\s]*+))")
_SIZED_TYPE = re.compile(r"(u?)int(\d{1,2})_t|q(7|15|31|63)_t|(unsigned |signed )?(short|char)")
_FIELD = re.compile(r"\.?([A-Za-z_]\w*) *=\s*(.*)")
_PRINTED = re.compile(r"^(?:\(gdb\) )?(?:\$\d+|\w+) = \{", re.MULTILINE)


class _Array(NamedTuple):
    name: str
    length: int | None  # the declared length, if it is a plain number
    backwards: bool  # word 0 is last, in a Verilog concatenation or under a falling range


def is_printed_array(head: str) -> bool:
    """Whether a text is what gdb prints for an array: `$1 = {1, 2, 3}`."""
    return bool(_PRINTED.search(head))


def read_listing(source: Source) -> Numbers:
    """Read one array's initialiser, flat. An exported header's arrays go by their signals."""
    arrays = [array for array, _, first in _pieces(source) if first]
    names = [array.name for array in arrays]
    if not find(source, names):
        model = re.sub(r"_[^_]*$", "_", source.path.stem).upper()
        names = [m[1].removeprefix(model) if (m := _EXPORTED.fullmatch(n)) else n for n in names]
    named = bool(find(source, names))
    only = len(names) == 1 and names[0].startswith("$")  # gdb's $1: a choice names its fields
    indices = [0] if only else choose(source, names, [True] * len(names), "array").indices
    if len(indices) > 1:
        raise source.error(f"name one array that holds all of {source.wire.name}")
    array = arrays[indices[0]]
    cells = partial(_cells, source, array, indices[0])
    words = source.wants_words or source.suffix in (*_VERILOG, *_VHDL)
    if source.suffix not in _VHDL and _FIELD.match(
        next(chain.from_iterable(c.texts for c in cells()), "")
    ):
        return _read_fields(replace(source, choice=()) if named else source, cells(), words)
    if not named:
        source.require_no_choice()
    origin = f"array {shorten(array.name)}"
    if not words:
        return replace(read_values(source, cells()), origin=origin)
    numbers = replace(read_words(source, cells, "dec"), origin=origin)
    if array.backwards and numbers.unknown is not None:
        where, last = numbers.where, numbers.array.size - 1
        numbers = replace(
            numbers,
            array=numbers.array[::-1],
            unknown=numbers.unknown[::-1],
            where=lambda index: where(last - index),
        )
    return replace(numbers, words=True)


def _read_fields(source: Source, blocks: Iterable[Cells], words: bool) -> Numbers:
    """Read the signal's fields from an array of structures, such as `{re = 1, im = 2}`."""
    fields: dict[str, list[tuple[str, int]]] = {}
    items: list[tuple[str, int]] = []
    for block in blocks:
        for index, text in enumerate(block.texts):
            while match := _FIELD.fullmatch(text):
                items, text = fields.setdefault(match[1], []), match[2]
            items += [(text, block.line(index))] * bool(text)
    names = [name for name in fields if fields[name]]
    choice = choose(source, names, [True] * len(names), "field")
    picked = [names[n] for n in choice.indices]
    if len({len(fields[name]) for name in picked}) > 1:
        raise source.error(f"the fields {shorten(', '.join(picked))} differ in length")
    rows = [item for row in zip(*(fields[name] for name in picked), strict=True) for item in row]
    cells = [Cells([text for text, _ in rows], [line for _, line in rows])]
    numbers = read_words(source, lambda: cells, "dec") if words else read_values(source, cells)
    array, origin = numbers.array.reshape(-1, len(picked)), f"fields {shorten(', '.join(picked))}"
    return replace(numbers, array=array, paired=choice.paired, words=words, origin=origin)


def _pieces(source: Source) -> Iterator[tuple[_Array, Block, bool]]:
    """Each array with its initialiser's text, in pieces, and whether a piece is its first."""
    comment = _VHDL_COMMENT if source.suffix in _VHDL else _COMMENT
    array, depth, first = _Array("", None, False), 0, False
    for line, text in uncommented(source, read_blocks(source), comment):
        at, text = 0, _ATTRIBUTES.sub("", text) if "]" in text and source.suffix in _C else text
        while depth or (match := _DECLARATION.search(text, at)):
            if not depth:
                assert match
                array, first = _declared(source, match), True
                line, at = line + text.count("\n", at, match.end()), match.end()
                if match["single"]:
                    if _EXPORTED.fullmatch(array.name):
                        yield array, Block(line, match["single"]), True
                    continue
                depth = 1
            end, depth = _closing(text, at, depth)
            yield array, Block(line, text[at:end]), first
            line, at, first = line + text.count("\n", at, end), end, False
            if depth:
                break
    if depth:
        raise source.error(f"the array {shorten(array.name)} never ends")


def _declared(source: Source, match: re.Match[str]) -> _Array:
    stated = match["length"] or match["packed"]
    length = int(match["last"]) + 1 if match["last"] else int(stated) if stated else None
    concatenation = source.suffix in _VERILOG and match["opening"] == "{"
    falling = _FALLING.search(match.string, match.end("name"), match.end())
    return _Array(match["name"], length, concatenation or bool(falling and match["opening"]))


def _closing(text: str, start: int, depth: int) -> tuple[int, int]:
    """The position where the open brackets close, or the text's end; and the depth there."""
    for bracket in re.compile(r"[{}()]").finditer(text, start):
        depth += 1 if bracket[0] in "{(" else -1
        if not depth:
            return bracket.start(), 0
    return len(text), depth


def _cells(source: Source, array: _Array, position: int) -> Iterator[Cells]:
    seen, count = -1, 0
    for _, (line, text), first in _pieces(source):
        if (seen := seen + first) != position:
            continue
        texts: list[str] = []
        lines: list[int] = []
        for number, row in enumerate(
            _plain(source, _expanded(source, text, line)).split("\n"), line
        ):
            items = [item for item in map(str.strip, row.split(",")) if item]
            texts += items
            lines += [number] * len(items)
        if first and len(texts) == 1 and (array.length or 0) <= MAX_SKIPPED_WORDS:
            everywhere = re.fullmatch(r"others\s*=>\s*(.+)|(0)", texts[0], re.IGNORECASE)
            if everywhere and array.length:
                texts, lines = [everywhere[1] or "0"] * array.length, lines * array.length
        count += len(texts)
        yield Cells(texts, lines)
    if array.length not in (None, count):
        raise source.error(
            f"{shorten(array.name)} is declared with {array.length:,} items, but has {count:,}"
        )


def _expanded(source: Source, text: str, line: int) -> str:
    """Expand gdb's `<repeats N times>`. Refuse a cut array, and Verilog's replication."""
    if "..." in text:
        problem = "gdb has cut the array, by default at 200 elements; set print elements unlimited"
        raise source.error(problem, line + text.count("\n", 0, text.index("...")))
    if source.suffix in _VERILOG and (replication := _REPLICATION.search(text)):
        problem = f'"{shorten(replication[0])}" repeats its items; write each word out'
        raise source.error(problem, line + text.count("\n", 0, replication.start()))
    added = 0

    def repeated(match: re.Match[str]) -> str:
        nonlocal added
        item, times = match[1].replace("{", "").replace("}", ""), int(match[2])
        if (added := added + times * (item.count(",") + 1)) > MAX_SKIPPED_WORDS:
            raise source.error(f"repeats may fill at most {MAX_SKIPPED_WORDS:,} words", line)
        return ",".join([item, *[item.replace("\n", " ")] * (times - 1)])

    return _GROUP_REPEAT.sub(repeated, _REPEAT.sub(repeated, text)) if "<" in text else text


def _cast(match: re.Match[str]) -> str:
    """The literal of a C cast. A cast to a type of known width wraps, as it does in C."""
    literal, kind = match[2] or match[3], _SIZED_TYPE.fullmatch(match[1].strip())
    if not (kind and re.fullmatch(r"[+-]?(0[xob])?[0-9a-f]{1,30}", literal, re.IGNORECASE)):
        return literal
    bits = int(kind[2] or 0) or (int(kind[3]) + 1 if kind[3] else 16 if kind[5] == "short" else 8)
    try:
        word = int(literal, 0) % (1 << bits)
    except ValueError:
        return literal
    unsigned = kind[1] or kind[4] == "unsigned "
    return hex(word) if unsigned else str(word - (word >> bits - 1 << bits))


def _plain(source: Source, text: str) -> str:
    """Reduce an initialiser to its literals, with commas between them."""
    if "INT" in text:
        text = text.replace("INT64_MIN", str(-(1 << 63)))
        text = _WIDE.sub(lambda match: str((int(match[1]) << 64) + int(match[2])), text)
    if source.suffix in _VHDL:
        return re.sub(r'(?<![\w"])"([^"\s,]+)"', r'b"\1"', text)
    if source.suffix not in _VERILOG:
        text = re.sub(r"(?<![\w.+-])([+-]?)0([0-7]+)(?![\w.])", r"\g<1>0o\2", text)
        text = re.sub(r"(?<![\w.])([0-9]*+\.[0-9]*+(?:[eE][+-]?[0-9]++)?)[fF]", r"\1", text)
        text = _CAST.sub(_cast, text)
    return re.sub(r"'?\{|\}", ",", text)

"""Text files, decoded and in blocks of whole lines."""

import io
import json
import logging
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from bittrue.readers._source import Source
from floatref import InputError

BLOCK_CHARACTERS = 1 << 20
MAX_LINE_CHARACTERS = 1 << 26

#: The radixes as ModelSim and Vivado abbreviate them.
STATED_RADIXES = {"h": "hex", "d": "dec", "s": "dec", "u": "dec", "b": "bin", "o": "oct"}

#: The extensions of files that are text, even if `--dtype` is given.
TEXT_SUFFIXES = {".csv", ".tsv", ".txt", ".log", ".lst", ".vcd", ".coe", ".mif"}
TEXT_SUFFIXES |= {".hex", ".mem", ".memh", ".memb", ".h", ".hpp", ".c", ".cpp"}
TEXT_SUFFIXES |= {".sv", ".svh", ".v", ".vh", ".vhd", ".vhdl"}

_log = logging.getLogger("bittrue")
_REPORTED_BYTES = 1 << 25
_TOOL_MESSAGE = re.compile(
    r"""
    ^ (?: (?:-[ ])? (?:\S+:\d+:[ ])? (?:Verilog[ ])? \$(?:finish|stop)\b
        | VCD[ ](?:info|warning): | \(gdb\) | simulation[ ](?:finished|stopped)[ ]@
        | (?: T[ ][0-9.]+[ ][fpnum]?s | TLAST ) [ \t]*$  # AMD's AI Engine simulator
        | -[ ](?:Verilator:|S[ ]i[ ]m[ ]u) ) .*
    """,
    re.VERBOSE | re.MULTILINE,
)
_TYPOGRAPHY = {"\N{MINUS SIGN}": "-", "\N{ZERO WIDTH NO-BREAK SPACE}": ""}

# "#N/A" and "#DIV/0!" are a spreadsheet's cells, and "----" is VHDL's don't-care.
_COMMENT = re.compile(
    r"""
    " (?P<quoted> [^"\n]{0,500} ) "
    | / (?: /.* | \* (?s:.*?) (?: \*/ | (?P<open> \Z ) ) )
    | \# (?! N/?[AV]\b | [A-Z][A-Z/0_]*+[!?] ) (?: (?<=^\#) | (?<=[ \t]\#) (?![ ]*+[,;]) ) .*
    | % (?: (?<=^%) | (?<=[ \t]%) [ ]*+ [^\s,;] ) .*
    | - (?<!\S-) - (?= [A-Za-z]{2} | [ ]++[^\s\-] ) .*
    | ` (?<=^`) `` .*
    | ! (?<=^!) .*
    | \* (?<=^\*) \**+ [ ]*+ [A-Za-z] .*
    """,
    re.VERBOSE | re.MULTILINE,
)
_SEMICOLON_COMMENT = re.compile(r"^[ \t]*+;.*", re.MULTILINE)


class Block(NamedTuple):
    """Whole lines of text, each ending in a newline, and the line number of the first."""

    line: int
    text: str


def read_blocks(source: Source, skip: int = 0) -> Iterator[Block]:
    """The file's text after `skip` lines. An undecodable byte is replaced, and is no digit."""
    with source.open() as file:
        encoding: str = json.detect_encoding(file.read(4))
        if encoding == "utf-8" and source.options.encoding:  # the file does not show its encoding
            encoding = source.options.encoding
        size, _ = file.seek(0, 2), file.seek(0)
        stride = due = max(_REPORTED_BYTES, size // 10)
        stream, line = io.TextIOWrapper(file, encoding, errors="replace"), 1
        while text := _next_lines(source, stream, line):
            lines, skipped = text.count("\n"), max(0, skip + 1 - line)
            if skipped < lines:
                yield Block(line + skipped, text.split("\n", skipped)[-1])
            line += lines
            if due <= file.tell() < size:
                _log.info(f"reading {source.path}: {file.tell() / size:.0%}")
                due += stride


def _next_lines(source: Source, stream: io.TextIOWrapper, line: int) -> str:
    try:
        text, rest = stream.read(BLOCK_CHARACTERS), stream.readline(MAX_LINE_CHARACTERS)
    except UnicodeError as error:
        raise source.error(f"it is not text in {stream.encoding}: {error}") from None
    if len(rest) == MAX_LINE_CHARACTERS:
        problem = f"a line may have at most {MAX_LINE_CHARACTERS >> 20} Mi characters"
        raise source.error(problem, line + text.count("\n"))
    if not (text := (text + rest).removesuffix("\x1a")):
        return ""
    if "\0" in text:
        raise not_text(source, "it has a NUL byte", line + text.count("\n", 0, text.index("\0")))
    if not text.isascii():
        for typeset, plain in _TYPOGRAPHY.items():
            text = text.replace(typeset, plain)
    return text if text.endswith("\n") else text + "\n"


def not_text(source: Source, evidence: str, line: int) -> InputError:
    """The error for a binary file that no signature or extension identifies."""
    rename = "rename it to .raw and " if source.suffix in TEXT_SUFFIXES else ""
    return source.error(
        f"the file is not text, since {evidence}; if it holds samples with no header, "
        f"{rename}give their type, as in --dtype ci16_le",
        line,
    )


def without_tool_messages(block: Block) -> Block:
    """The block without a debugger's prompts and a simulator's own messages."""
    said = any(sign in block.text for sign in ("$", "V", "(g", "si", "- S", "T ", "TL"))
    return Block(block.line, _TOOL_MESSAGE.sub("", block.text)) if said else block


def has_semicolon_comments(source: Source, head: str) -> bool:
    """Whether a line that starts with `;` is a comment: it is, unless `;` separates the cells."""
    if source.options.delimiter == "semicolon" or not _SEMICOLON_COMMENT.search(head):
        return False
    rows = re.findall(r"^[ \t]*+[-+.(@]*+[0-9a-fA-F].*", head[:20_000], re.MULTILINE)
    return 2 * sum(";" in row for row in rows) < len(rows)


def without_semicolon_comments(block: Block) -> Block:
    """The same lines, with those that start with `;` left blank."""
    return Block(block.line, _SEMICOLON_COMMENT.sub("", block.text))


def uncommented(
    source: Source, blocks: Iterable[Block], comment: re.Pattern[str] = _COMMENT
) -> Iterator[Block]:
    """The same lines without comments: by default, those of tables."""
    inside = False

    def blank(match: re.Match[str]) -> str:
        nonlocal inside
        inside = match["open"] is not None
        return " " + "\n" * match[0].count("\n") if match["quoted"] is None else match[0]

    for line, text in blocks:
        if inside or any(sign in text for sign in ("#", "%", "/", "--", "`", "!", "*")):
            text = comment.sub(blank, "/*" + text if inside else text)
        yield Block(line, text)
    if inside:
        raise source.error("a /* comment never ends")

"""Octave's own text format, which its `save` writes unless it is given an option."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from bittrue.readers._arrays import chosen
from bittrue.readers._numbers import Cells, Numbers
from bittrue.readers._source import Source
from bittrue.readers._text import read_blocks
from bittrue.readers._values import read_values
from bittrue.readers._words import read_words
from floatref.internals import Array, shorten

_START = re.compile(r"^# name: \S+\n# type: ", re.MULTILINE)
_KEY = re.compile(r"# (\w+): (.*)")
_NUMBERS = re.compile(r"(global )?(bool|(u?int\d+ |float )?(complex )?(scalar|matrix)|bool matrix)")
_PAIR = re.compile(r"\(([^,()]*),([^,()]*)\)")


@dataclass
class _Variable:
    """A variable's first line, headings and shape. With `ndims` it is stored by columns."""

    line: int
    keys: dict[str, str] = field(default_factory=dict)
    shape: list[str] = field(default_factory=list)


def is_octave_text(head: str) -> bool:
    """Whether a text has the `# name:` and `# type:` headings of an Octave variable."""
    return bool(_START.search(head[:1000]))


def read_octave_text(source: Source) -> Numbers:
    """Read the signal's variables. A structure's fields go by their own names."""
    variables = list({id(variable): variable for variable, _, _ in _walk(source)}.values())
    names = [variable.keys["name"] for variable in variables]
    usable = [
        bool(_NUMBERS.fullmatch(kind := variable.keys.get("type", "")))
        and ("matrix" in kind or len(variables) == 1)
        for variable in variables
    ]
    return chosen(source, names, usable, lambda name: _load(source, variables[names.index(name)]))


def _walk(source: Source) -> Iterator[tuple[_Variable, int, str]]:
    """For each variable, first its heading line with no text, then each line of its numbers."""
    variable = None
    for first, text in read_blocks(source, source.options.skip_lines):
        for line, row in enumerate(text.split("\n"), first):
            if (key := _KEY.fullmatch(row)) and key[1] == "name":
                yield (variable := _Variable(line, {"name": key[2]})), line, ""
            elif variable and key:
                variable.keys[key[1]] = key[2]
            elif variable and row.strip() and not row.startswith("#"):
                if "ndims" in variable.keys and not variable.shape:
                    variable.shape = row.split()
                else:
                    yield variable, line, row


def _load(source: Source, variable: _Variable) -> Array:
    keys, name = variable.keys, shorten(variable.keys["name"])
    if not _NUMBERS.fullmatch(kind := keys.get("type", "")):
        raise source.error(f"{name} is a {shorten(kind)}, not a full array; save it with -v7")

    def cells() -> Iterator[Cells]:
        texts: list[str] = []
        lines: list[int] = []
        for other, line, row in _walk(source):
            if other.line == variable.line:
                texts += _PAIR.sub(r"\1 \2", row).split()
                lines += [line] * (len(texts) - len(lines))
            if len(texts) > 1 << 17:
                yield Cells(texts, lines)
                texts, lines = [], []
        yield Cells(texts, lines)

    flat = (
        read_words(source, cells, "dec") if "int" in kind else read_values(source, cells())
    ).array
    lengths = variable.shape or [keys.get("rows", "1"), keys.get("columns", "1")]
    shape = [int(n) if re.fullmatch(r"[0-9]{1,9}", n) else -1 for n in lengths[:32]]
    if min(shape) < 0 or flat.size != math.prod(shape) * (1 + ("complex" in kind)):
        stated = shorten(" by ".join(lengths))
        raise source.error(f"{name} is {stated}, but has {flat.size:,} numbers", variable.line)
    if "complex" in kind:
        flat = flat.real.astype(np.float64).view(np.complex128)
    return flat.reshape(shape, order="F" if variable.shape else "C")

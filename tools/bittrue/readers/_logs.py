"""A simulator's or a program's log, with lines such as `t=120 y=-35 e=7`."""

import re
from collections.abc import Iterator
from dataclasses import replace

from bittrue.readers._names import choose
from bittrue.readers._numbers import Cells, Numbers
from bittrue.readers._source import Source
from bittrue.readers._text import read_blocks
from bittrue.readers._values import read_values
from bittrue.readers._words import read_words
from floatref.internals import shorten

_PAIR = re.compile(r"(?<![\w.])([A-Za-z_][\w.]*+)(?:\[[ \d\]\[]*\])? *= *((?:[^\s,;=]|,(?=\d))++)")


def is_log(head: str) -> bool:
    """Whether most lines have NAME=NUMBER, and none is a row of numbers."""
    lines = [line for line in head.split("\n") if line.strip()]
    if any(re.fullmatch(r"[\s,;.+-]*\d[\d\s,;.+a-fA-Fijx-]*", line) for line in lines):
        return False
    return 2 * sum(bool(_PAIR.search(line)) for line in lines) > len(lines)


def read_log(source: Source) -> Numbers:
    """What follows the signal's name, in order. Lines without the name are chatter."""
    head = next(read_blocks(source, source.options.skip_lines)).text
    names = list(dict.fromkeys(name for name, _ in _PAIR.findall(head)))
    choice = choose(source, names, [True] * len(names), "name")
    wanted = [names[n] for n in choice.indices]

    def cells() -> Iterator[Cells]:
        for line, text in read_blocks(source, source.options.skip_lines):
            texts: list[str] = []
            lines: list[int] = []
            for number, row in enumerate(text.split("\n"), line):
                pairs = [(name, item) for name, item in _PAIR.findall(row) if name in wanted]
                if len(wanted) > 1 and pairs:
                    if sorted(name for name, _ in pairs) != sorted(wanted):
                        listed = shorten(", ".join(wanted))
                        raise source.error(f"a line must give each of {listed} once", number)
                    pairs.sort(key=lambda pair: wanted.index(pair[0]))
                texts += [item for _, item in pairs]
                lines += [number] * len(pairs)
            yield Cells(texts, lines)

    if source.wants_words:
        numbers = read_words(source, cells, source.options.radix)
    else:
        numbers = read_values(source, cells())
    return replace(numbers, array=numbers.array.reshape(-1, len(wanted)), paired=choice.paired)

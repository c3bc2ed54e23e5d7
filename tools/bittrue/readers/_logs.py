"""A simulator's or a program's log, with lines such as `t=120 y=-35 e=7`."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from bittrue.readers._capture import HIGH, LOW, Capture, level, read_capture
from bittrue.readers._handshake import is_clock
from bittrue.readers._numbers import Cells, Numbers
from bittrue.readers._probes import choose_probes, probe_named
from bittrue.readers._row_times import find_time, report_uneven_time
from bittrue.readers._source import Source
from bittrue.readers._text import read_blocks
from bittrue.readers._units import report_units_in_log
from floatref.internals import shorten

_HEAD_CHARACTERS = 1 << 20
#: Before a colon, a name that is all hexadecimal digits is an address.
_PAIR = re.compile(
    r"""(?<![\w.]) (?![0-9a-fA-F]++:) ([A-Za-z_][\w.]*+) (?: \[[ \d\]\[]*\] | \(\d+\) )?
    (?: [ ]*=[ ]* | :[ ]+ (?=-?\d) ) ((?:[^\s,;=]|,(?=\d))++)""",
    re.VERBOSE,
)
_REPEATED = re.compile(r"\brepeat(?:s|ed) \d+ (?:more )?times")


def is_log(head: str) -> bool:
    """Whether most lines have NAME=NUMBER, and none is a row of numbers."""
    lines = [line for line in head.split("\n") if line.strip()]
    if any(re.fullmatch(r"[\s,;.+-]*\d[\d\s,;.+a-fA-Fijx-]*", line) for line in lines):
        return False
    return 2 * sum(bool(_PAIR.search(line)) for line in lines) > len(lines)


def read_log(source: Source) -> Numbers:
    """Read the number after the signal's name in each line. Other lines are ignored."""
    head = next(read_blocks(source, source.options.skip_lines)).text[:_HEAD_CHARACTERS]
    rows = [dict(_PAIR.findall(row)) for row in head.split("\n")]
    names = list(dict.fromkeys(name for row in rows for name in row))
    probes = [probe_named(name, n, radix=source.options.radix) for n, name in enumerate(names)]
    choice = choose_probes(source, probes, [True] * len(names), "name")
    rows = [row for row in rows if names[choice.indices[0]] in row]
    for n, probe in enumerate(probes):
        levels = {level(row.get(probe.name, "")) for row in rows}
        # A clock that never changes was printed on its own edge, and is not used.
        running = levels >= {LOW, HIGH} or not is_clock(probe)
        probes[n] = replace(probe, one_bit=None not in levels and running)
    if re.search(indexed := _indexed(names[choice.indices[0]]), head):
        _require_in_order(source, indexed)

    def cells(columns: Sequence[int]) -> Iterator[Cells]:
        wanted = [names[n] for n in columns]
        data = set(wanted[: len(choice.indices)])
        for line, text in read_blocks(source, source.options.skip_lines):
            texts: list[str] = []
            lines: list[int] = []
            for number, row in enumerate(text.split("\n"), line):
                if "repeat" in row and _REPEATED.search(row):
                    problem = f'"{shorten(row.strip())}" stands for lines that were left out'
                    raise source.error(f"{problem}; print every line", number)
                pairs = [(name, item) for name, item in _PAIR.findall(row) if name in wanted]
                if not any(name in data for name, _ in pairs):
                    continue
                if len(wanted) > 1 and sorted(name for name, _ in pairs) != sorted(wanted):
                    listed = shorten(", ".join(wanted))
                    raise source.error(f"a line must give each of {listed} once", number)
                texts += [item for _, item in sorted(pairs, key=lambda p: wanted.index(p[0]))]
                lines += [number] * (len(pairs) // len(wanted))
            yield Cells(texts, lines, len(wanted))

    capture = Capture("name", probes, cells, source.wants_words)
    numbers = read_capture(source, capture, choice)
    if not numbers.words:
        report_units_in_log(source, head, names[choice.indices[0]])
    if not numbers.gated:
        report_uneven_time(source, capture, choice, find_time(probes, choice))
    return numbers


def _indexed(name: str) -> str:
    return rf"(?<![\w.]){re.escape(name)}[\[(] *(\d{{1,18}}) *[\])] *[=:]"


def _require_in_order(source: Source, indexed: str) -> None:
    """Check that the indices of `y[3] = 7` count up. They may start again with each step."""
    first = last = None
    for line, text in read_blocks(source, source.options.skip_lines):
        for match in re.finditer(indexed, text):
            index = int(match[1])
            first = index if first is None else first
            if last is not None and index not in (last + 1, first, last):
                problem = f"index {index} follows {last}"
                number = line + text.count("\n", 0, match.start())
                if index < last:
                    raise source.error(f"{problem}; print the words in rising order", number)
                source.warn(f"{problem}, so words may be missing", number)
                return
            last = index

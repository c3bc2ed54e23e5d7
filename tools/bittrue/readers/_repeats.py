"""Refusing a table whose rows are not one sample each, since another column repeats them."""

import re

from bittrue.readers._capture import Capture, column_beside
from bittrue.readers._layout import Layout
from bittrue.readers._names import Choice
from bittrue.readers._probes import Probe
from bittrue.readers._source import Source
from floatref.internals import shorten

_REPEAT_NAME = re.compile(r"rep(eat|etition)?s?([ _]?count)?|run[ _]?length", re.IGNORECASE)
#: Names that a column of repeat counts may have, but other columns too.
_DOUBTFUL_NAME = re.compile(r"count|cycles|duration|hold", re.IGNORECASE)
_REPEAT_CELL = re.compile(
    r"\(?(?:(?:data|rep|repeat) ?[:* ]|[x*\N{MULTIPLICATION SIGN}]) ?([0-9]+)\)?", re.IGNORECASE
)


def check_repeats(source: Source, layout: Layout, capture: Capture, choice: Choice) -> None:
    """Refuse a row that another column repeats: by a cell such as `DATA:3`, or under `repeat`."""
    chosen = {column for n in choice.indices for column in capture.probes[n].columns}
    for probe in capture.probes:
        column = probe.columns[0]
        if column in chosen or probe.span:
            continue
        head = [cell for row in layout.rows for cell in row.cells[column : column + 1] if cell]
        marked = head and all(map(_REPEAT_CELL.fullmatch, set(head) - {"DATA"}))
        if marked or probe.name == "CMD" or _REPEAT_NAME.fullmatch(probe.name):
            for cells in column_beside(capture, choice, probe):
                for index, text in enumerate(cells.texts):
                    _require_one_sample(source, probe, text, cells.line(index))
        elif _DOUBTFUL_NAME.fullmatch(probe.name) and not source.dump and _vary_as_counts(head):
            source.warn(
                f"column {probe.name} is ignored; if it says how often a row repeats, write each "
                "row that many times"
            )


def _require_one_sample(source: Source, probe: Probe, text: str, line: int) -> None:
    cell = f'"{shorten(text)}" in column {shorten(probe.name or probe.columns[0] + 1)}'
    if probe.name == "CMD" and text in ("STALL", "COMMENT"):  # of AMD's AI Engine
        raise source.error(f"{cell} marks a row that is not a sample; remove the row", line)
    if match := _REPEAT_CELL.fullmatch(text):
        text = match[1]
    elif not _REPEAT_NAME.fullmatch(probe.name):
        return
    if text not in ("", "1"):
        raise source.error(
            f"{cell} is a repeat count; write the row that many times, and remove the column", line
        )


def _vary_as_counts(cells: list[str]) -> bool:
    """Whether the cells are integers from 1 up that sometimes fall, unlike a running count."""
    if not all(re.fullmatch("[1-9][0-9]{0,8}", cell) for cell in cells):
        return False
    counts = list(map(int, cells))
    return counts != sorted(counts)

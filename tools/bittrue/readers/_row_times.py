"""Rows that are not one sample each: their times are uneven, or a count repeats them."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from bittrue.readers._capture import Capture
from bittrue.readers._layout import MICRO, TIME_UNITS, Layout, is_units
from bittrue.readers._names import Choice
from bittrue.readers._numbers import Cells
from bittrue.readers._probes import Probe
from bittrue.readers._source import Source
from bittrue.readers._tokens import joined
from floatref import InputError
from floatref.internals import Array, shorten

#: How far a time step may be from the usual one, since times are rounded for printing.
_JITTER = 0.1
_TIME_NAME = re.compile(
    rf"(?:t|time(?: ?stamp)?|date ?time|zeit|x-axis|seconds?)(?:[\s(\[/_].*)?"
    rf"|.*[(\[][mnp{MICRO}]?s[)\]]",
    re.IGNORECASE,
)
_INDEX_NAME = re.compile(r"n|k|idx|index|step|sample|cycle", re.IGNORECASE)
_CLOCK_TIME = re.compile(r"(\d{1,2}):(\d\d):(\d\d(?:\.\d+)?)")
_SCALED_TIME = re.compile(rf"([-+0-9.eE]+) ?([fpnm{MICRO}]?)s?")
_PREFIXES = {"": 1, "m": 1e-3, "n": 1e-9, "p": 1e-12, "f": 1e-15, **dict.fromkeys(MICRO, 1e-6)}
_REPEAT_NAME = re.compile(r"(rep(eat|etition)?s?)([ _]?count)?|run[ _]?length", re.IGNORECASE)
_REPEAT_CELL = re.compile(
    r"(?:(?:data|rep|repeat) ?[:* ]|[x*\N{MULTIPLICATION SIGN}]) ?([0-9]+)", re.IGNORECASE
)


def find_time(
    probes: Sequence[Probe], choice: Choice, layout: Layout | None = None
) -> Probe | None:
    """The column of times or indices: known by its name or unit, or nameless and rising."""
    others = [probe for n, probe in enumerate(probes) if n not in choice.indices and not probe.span]
    for name in (_TIME_NAME, _INDEX_NAME):
        for probe in others:
            if name.fullmatch(probe.name[:100]):
                return probe
    if not layout or not others:
        return None
    for row in layout.titles[:1]:
        unit = row.cells[0].lower().strip("()[]")
        if is_units(row.cells) and unit in TIME_UNITS and others[0].columns == (0,):
            return others[0]
    if others[0].columns == (0,) and not others[0].name and len(layout.rows) >= 8:
        with suppress(ValueError):
            if (np.diff(_times([row.cells[0] for row in layout.rows])) > 0).all():
                return others[0]
    return None


def report_uneven_time(
    source: Source, capture: Capture, choice: Choice, time: Probe | None
) -> None:
    """Warn of the first row of an input that does not follow the one before at the usual step.

    A dump is not checked, since a device may pause between its words.
    """
    if time is None or source.dump:
        return
    usual, previous = None, np.zeros(0)
    with suppress(ValueError, InputError), np.errstate(all="ignore"):  # the column is not a time
        for cells in _column(capture, choice, time):
            times = np.append(previous, _times(cells.texts))
            steps, previous = np.diff(times), times[-1:]
            if not steps.size:
                continue
            if usual is None:
                usual = np.sort(steps)[(steps.size - 1) // 2]
            uneven = np.abs(steps - usual) > _JITTER * usual
            if _INDEX_NAME.fullmatch(time.name):  # an index may start again with each step
                uneven &= steps > 0
            if usual > 0 and uneven.any():
                index = int(uneven.argmax())
                source.warn(
                    f"{capture.kind} {shorten(time.name or time.columns[0] + 1)} is uneven: it "
                    f"moves by {steps[index]:.6g} here, and usually by {usual:.6g}. Each row is "
                    "read as one sample, so resample the data if their spacing is not uniform",
                    cells.line(index + len(cells.texts) - steps.size),
                )
                return


def _column(capture: Capture, choice: Choice, probe: Probe) -> Iterator[Cells]:
    """The cells of one more column, in the rows that hold the chosen data."""
    columns = [*(capture.probes[n].columns[0] for n in choice.indices), probe.columns[0]]
    for cells in capture.rows(columns):
        yield Cells(cells.texts[len(columns) - 1 :: len(columns)], cells.lines)


def _times(cells: Sequence[str]) -> Array:
    """Times written as numbers, with a unit such as `10ns`, or as `12:00:01.5`."""
    texts = joined(cells).replace(",", ".").split("\n") if len(cells) else []
    try:
        return np.array(texts, float)
    except ValueError:
        return np.array([_time(text.strip()) for text in texts])


def _time(text: str) -> float:
    if clock := _CLOCK_TIME.search(text):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3])
    if scaled := _SCALED_TIME.fullmatch(text):
        return float(scaled[1]) * _PREFIXES[scaled[2]]
    raise ValueError(text)


def check_repeats(source: Source, layout: Layout, capture: Capture, choice: Choice) -> None:
    """Refuse a row that another column repeats: by a cell such as `DATA:3`, or under `repeat`."""
    chosen = {column for n in choice.indices for column in capture.probes[n].columns}
    for probe in capture.probes:
        column = probe.columns[0]
        if column in chosen:
            continue
        named = bool(_REPEAT_NAME.fullmatch(probe.name))
        head = [cell for row in layout.rows for cell in row.cells[column : column + 1] if cell]
        marked = all(cell.upper() == "DATA" or _REPEAT_CELL.fullmatch(cell) for cell in head)
        if not (named or (head and marked and not probe.span) or probe.name.upper() == "CMD"):
            continue
        for cells in _column(capture, choice, probe):
            for index, text in enumerate(cells.texts):
                match = _REPEAT_CELL.fullmatch(text)
                count = match[1] if match else text if named else ""
                if count not in ("", "1"):
                    raise source.error(
                        f'"{shorten(text)}" in column {shorten(probe.name or column + 1)} is a '
                        "repeat count; write the row that many times, and remove the column",
                        cells.line(index),
                    )

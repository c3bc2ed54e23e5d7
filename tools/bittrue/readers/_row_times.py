"""Warning of an input whose rows are not evenly spaced in time."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from bittrue.readers._capture import Capture, column_beside
from bittrue.readers._layout import MICRO, TIME_UNITS, Layout, is_units
from bittrue.readers._names import Choice
from bittrue.readers._probes import Probe
from bittrue.readers._source import Source
from bittrue.readers._tokens import joined
from floatref import InputError
from floatref.internals import Array, shorten

#: How far a time step may be from the usual one, since times are rounded for printing.
_JITTER = 0.1
_TIME_NAME = re.compile(
    rf"(?:ts?|time(?: ?stamp)?|date ?time|zeit|x-axis|seconds?)(?:[\s(\[/_].*)?"
    rf"|.*[(\[][mnp{MICRO}]?s[)\]]",
    re.IGNORECASE,
)
_INDEX_NAME = re.compile(r"n|k|idx|index|step|sample|cycle", re.IGNORECASE)
_CLOCK_TIME = re.compile(r"(\d{1,2}):(\d\d):(\d\d(?:\.\d+)?)")
_SCALED_TIME = re.compile(rf"([-+0-9.eE]+) ?([fpnm{MICRO}]?)s?")
_PREFIXES = {"": 1, "m": 1e-3, "n": 1e-9, "p": 1e-12, "f": 1e-15, **dict.fromkeys(MICRO, 1e-6)}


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
    if others[0].columns == (0,) and not others[0].name and len(layout.rows) >= 5:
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
        for cells in column_beside(capture, choice, time):
            times = np.append(previous, _times(cells.texts))
            steps, previous = np.diff(times), times[-1:]
            if not steps.size:
                continue
            if usual is None:
                usual = np.sort(steps)[(steps.size - 1) // 2]
                if not usual and source.wire.size == 1:  # the rows of a vector may share a time
                    usual = steps.mean()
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

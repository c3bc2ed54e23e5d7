"""Warning of a column whose unit, such as mV or dB, is not the plain one."""

import re

from bittrue.readers._layout import MICRO, Layout
from bittrue.readers._probes import Probe
from bittrue.readers._source import Source
from bittrue.readers._text import Block
from bittrue.readers._values import REAL
from floatref.internals import shorten

_FACTORS = {"k": "1e3", "m": "1e-3", "n": "1e-9", "p": "1e-12", **dict.fromkeys(MICRO, "1e-6")}
_FACTORS |= {"kilo": "1e3", "milli": "1e-3", "micro": "1e-6"}
_UNIT = (
    rf"(?P<unit>(?P<prefix>[kmnp{MICRO}]|(?i:kilo|milli|micro))"
    r"(?:[VAW](?:rms|pp|pk)?|v|Pa|(?i:volts?|amps?|amperes?|watts?))|dB[A-Za-z]{0,2}|%"
    r"|[x*]? ?(?:1[eE]|10\^|10\*\*)[+-]?[0-9]+(?: ?[VAW])?)"
)
_IN_HEADING = re.compile(rf"(?:^|[\s(\[/_]){_UNIT}[)\]]?$")
_IN_SETTING = re.compile(rf"(?i:units?)\b[^\w\n]++{_UNIT}(?!\w)")


def report_units(source: Source, layout: Layout, preamble: Block, data: list[Probe]) -> None:
    """Warn of a scaled unit in a heading, in a row of units, beside a number or in a setting."""
    for probe in data[:100]:
        column = probe.columns[0]
        cells = [probe.name]
        for heading in [layout.comment, *(row.cells for row in layout.titles[:3])]:
            # With spaces between the columns, `x (mV)` is two cells, and its column is not known.
            split_up = layout.delimiter == " " and len(heading) > len(layout.rows[0].cells)
            cells += heading[:100] if split_up else heading[column : column + 1]
        found = [_IN_HEADING.search(cell[-100:]) for cell in cells if not REAL.fullmatch(cell)]
        beside = (cell for row in layout.rows for cell in row.cells[column + 1 : column + 2])
        found += [re.fullmatch(_UNIT, cell) for cell in beside if not REAL.fullmatch(cell)]
        found.append(_IN_SETTING.search(preamble.text[:20_000]))
        if match := next(filter(None, found), None):
            _warn(source, f"column {shorten(probe.name or column + 1)}", match)


def report_units_in_log(source: Source, head: str, name: str) -> None:
    """Warn of a scaled unit after a number in a log, as in `x=2.5 mV`."""
    if match := re.search(rf"(?<![\w.]){re.escape(name)} *[=:] *\S++ {_UNIT}(?![\w=:])", head):
        _warn(source, shorten(name), match)


def _warn(source: Source, subject: str, match: re.Match[str]) -> None:
    unit = match["unit"].replace("\N{REPLACEMENT CHARACTER}", "u")
    text = f"{subject} has the unit {unit}, but its numbers are read as they stand"
    if source.options.gain is not None:
        text += ", times --gain"
    elif match["prefix"]:
        factor = _FACTORS[match["prefix"].lower()]
        text += f"; if every input has that unit, --gain {factor} removes its prefix"
    source.warn(text)

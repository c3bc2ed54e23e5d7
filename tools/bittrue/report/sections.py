"""Sections that the reports of `sweep` and `optimize` share."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from bittrue.notation import spelt
from bittrue.report.page import Page, Table
from bittrue.study.cost import HardwareCost
from bittrue.study.ranges import Range
from bittrue.study.results.sweep import Findings, titled
from bittrue.study.statistics.power import EXACT_DB
from bittrue.study.variants import Label


def design_name(case: Findings[Any], label: Label) -> str:
    """The varied values of a case, if there are any, and a word length."""
    return ", ".join(filter(None, [case.title, titled(label)]))


def drawable(decibels: float | None) -> float:
    """A value for a plot. One that is unknown or infinite leaves a gap."""
    return decibels if decibels is not None and abs(decibels) < EXACT_DB else math.nan


def range_table(page: Page, ranges: Sequence[Range]) -> None:
    """Each signal's range against its format. Those that overflowed are bold."""

    def span(low: float | None, high: float | None) -> str:
        return "never written" if low is None else f"{low:.4g} to {high:.4g}"

    modes = Counter(r.spec.partition(":")[2] for r in ranges).most_common(1)[0][0]
    page.paragraph(f"Casts are {modes} unless shown.")
    header = ["Signal", "Role", "Format", "Bits", "It holds", "Seen", "Spare bits", "Overflows"]
    rows = [
        [
            *(r.signal, r.role, r.spec.removesuffix(f":{modes}"), r.word_length),
            *(span(r.format_min, r.format_max), span(r.min, r.max)),
            "" if r.spare_bits is None else r.spare_bits,
            f"{r.overflows:,} of {r.writes:,}" if r.overflows else 0,
        ]
        for r in ranges
    ]
    page.table(Table(header, rows, header[3:], [i for i, r in enumerate(ranges) if r.overflows]))


def cost_table(page: Page, costs: Sequence[tuple[str, HardwareCost]]) -> None:
    """The cost of some designs, and what it is made of."""
    header = ["Design", "Multiplier area", "Adder bits", "Stored bits", "Total"]
    if costs[0][1].slices is not None:
        header.append("DSP slices")
    rows = []
    for name, cost in costs:
        parts = cost.multiplier_area, cost.adder_bits, cost.stored_bits, cost.area, cost.slices
        rows.append([name, *(f"{part:,}" for part in parts if part is not None)])
    page.paragraph(
        "For one step, in one-bit cells. A multiplier of a by b bits counts a times b, or a third "
        "of that with a constant, or nothing with a power of two. "
        "Dividers and square roots count with the multipliers."
    )
    page.table(Table(header, rows, header[1:]))


def provenance(
    page: Page, command: str, params: Mapping[str, object], versions: Mapping[str, str]
) -> None:
    """How to get the same numbers again."""
    page.heading("How this was made")
    page.code(command)
    page.paragraph(f"Parameters: {', '.join(f'{k}={spelt(v)}' for k, v in params.items())}.")
    page.paragraph(f"Versions: {', '.join(f'{k} {v}' for k, v in versions.items())}.")

"""Sections that the reports of `sweep` and `optimize` share."""

from collections import Counter
from collections.abc import Mapping, Sequence

from bittrue.notation import spelt
from bittrue.report.page import Page
from bittrue.study.price import Price
from bittrue.study.ranges import Range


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
    page.table(header, rows, header[3:], [i for i, r in enumerate(ranges) if r.overflows])


def cost_table(page: Page, prices: Sequence[tuple[str, Price]]) -> None:
    """The cost of some designs, and what it is made of."""
    header = ["Design", "Multiplier area", "Adder bits", "Stored bits", "Total"]
    header += ["DSP slices"] * (prices[0][1].slices is not None)
    rows = []
    for name, price in prices:
        parts = price.multiplier_area, price.adder_bits, price.stored_bits, price.area, price.slices
        rows.append([name, *(f"{part:,}" for part in parts if part is not None)])
    page.paragraph(
        "For one step, in one-bit cells. A multiplier of a by b bits counts a times b, or a third "
        "of that with a constant, or nothing with a power of two. "
        "Dividers and square roots count with the multipliers."
    )
    page.table(header, rows, header[1:])


def provenance(
    page: Page, command: str, params: Mapping[str, object], versions: Mapping[str, str]
) -> None:
    """How to get the same numbers again."""
    page.heading("How this was made")
    page.code(command)
    page.paragraph(f"Parameters: {', '.join(f'{k}={spelt(v)}' for k, v in params.items())}.")
    page.paragraph(f"Versions: {', '.join(f'{k} {v}' for k, v in versions.items())}.")

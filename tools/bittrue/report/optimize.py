"""The report of `optimize`."""

import math
from collections.abc import Sequence
from typing import Literal

from bittrue.notation import ber_text
from bittrue.report.page import Page
from bittrue.report.plots import Curve, Plot
from bittrue.report.sections import cost_table, provenance, range_table
from bittrue.study.optimiser.ber_search import RANGE_TRIALS
from bittrue.study.optimiser.optimum import Optimum, Tried

_SHOWN_BUDGETS = 6


def optimum_page(result: Optimum) -> Page:
    """The whole report."""
    page = Page(f"{result.model}: the cheapest design within {result.max_loss_db:g} dB")
    page.answer(result.answer)
    page.bullets([*result.notes, *(result.design.warnings if result.design else ())])
    if any(tried.loss.db is not None for tried in result.searched):
        caption = "Bars are 95% intervals. Designs that lose or cost far more are left out."
        page.figure("cost against loss", _cost_against_loss(result), caption)
    if seen := result.evidence:
        page.paragraph(
            f"The search used {seen.search_trials:,} trials at {seen.ebn0_db:g} dB. The result was "
            f"confirmed on {seen.fresh_trials:,} others ({seen.fresh_bits:,} bits), where float "
            f"has a BER of {seen.float_ber:.2e}. It was design number {seen.attempts} to be put to "
            "fresh trials, and each had its own."
        )
    if result.best:
        page.heading("Cost")
        prices = [("optimised", result.best.price)]
        if result.uniform:
            prices.append((f"uniform {result.uniform.word_length} bits", result.uniform.price))
        cost_table(page, prices)
        page.heading("The design")
        page.paragraph(
            f"The ranges are those of {sum(RANGE_TRIALS.values())} trials on this link, within "
            f"{max(RANGE_TRIALS):g} dB of that Eb/N0. Louder inputs, silence or another link may "
            f"need more integer bits. Pinned: {', '.join(result.pinned) or 'none'}."
        )
        range_table(page, result.ranges)
        page.paragraph("design.toml holds it, for the --design option of every command.")
    provenance(page, result.command, result.params, result.versions)
    return page


def _cost_against_loss(result: Optimum) -> Plot:
    budget = result.max_loss_db
    measured = [tried for tried in result.searched if tried.loss.db is not None]
    least = min(tried.loss.db or 0 for tried in measured)
    shown = [t for t in measured if (t.loss.db or 0) <= max(_SHOWN_BUDGETS * budget, 2 * least)]
    if result.best:
        dearest = 1.5 * max(result.best.price.total, result.uniform_cost or 0)
        shown = [tried for tried in shown if tried.price.total <= dearest] or shown
    shown.sort(key=lambda tried: tried.price.total)
    uniform = [tried for tried in shown if tried.word_length]
    lengths = ", ".join(str(tried.word_length) for tried in uniform)
    curves = [
        _curve("per signal, in the search", [t for t in shown if not t.word_length], "points"),
        _curve(f"uniform, fitted ranges: {lengths} bits", uniform, "line"),
        _curve("the result, on fresh trials", [result.best] if result.best else [], "result"),
    ]
    return Plot(
        f"Cost against loss at BER {ber_text(result.at_ber)}",
        "Cost of one step" if shown[0].price.slices is None else "DSP slices",
        "Loss (dB)",
        [curve for curve in curves if curve],
        levels={f"budget {budget:g} dB": budget},
    )


def _curve(
    label: str, designs: Sequence[Tried], kind: Literal["line", "points", "result"]
) -> Curve | None:
    if not designs:
        return None
    losses = [(tried.loss.db, tried.loss.low, tried.loss.high) for tried in designs]
    y, low, high = ([math.nan if v is None else v for v in vs] for vs in zip(*losses, strict=True))
    return Curve(label, [tried.price.total for tried in designs], y, low=low, high=high, kind=kind)

"""The report of `optimize`."""

from collections.abc import Sequence
from typing import Any

from bittrue.notation import ber_text
from bittrue.report.page import Page, Table
from bittrue.report.plots import Curve, Kind, Plot
from bittrue.report.sections import cost_table, drawable, provenance, range_table
from bittrue.study.measures.ber.search import RANGE_TRIALS
from bittrue.study.results.optimum import AccuracyOptimum, Optimum, Tried

_SHOWN_BUDGETS = 6
_NEAR_DB = {"sqnr": 12.0, "excess": 1.0}


def format_table(result: Optimum | AccuracyOptimum) -> Table:
    """The format of each signal of the result."""
    rows = [[each.signal, each.spec, each.word_length, each.overflows] for each in result.ranges]
    return Table(["Signal", "Cast", "Bits", "Overflows"], rows, ["Bits", "Overflows"])


def _opening(result: Optimum | AccuracyOptimum) -> Page:
    budget = f"{result.max_loss_db:g} dB" if isinstance(result, Optimum) else result.budget
    page = Page(f"{result.model}: the cheapest design within {budget}")
    page.answer(result.answer)
    page.bullets([*result.notes, *(result.design.warnings if result.design else ())])
    if isinstance(result, AccuracyOptimum):
        if (plot := _cost_against_accuracy(result)).curves:
            page.figure("cost against accuracy", plot)
    elif any(tried.loss.db is not None for tried in result.searched):
        caption = "Bars are 95% intervals. Designs that lose or cost far more are left out."
        page.figure("cost against loss", _cost_against_loss(result), caption)
    return page


def optimum_summary(result: Optimum | AccuracyOptimum) -> Page:
    """The answer, the plot of the search, and the formats."""
    page = _opening(result)
    if result.met:
        page.table(format_table(result))
    return page


def optimum_page(result: Optimum | AccuracyOptimum) -> Page:
    """The whole report."""
    page = _opening(result)
    if result.best:
        confirmation, ranges = _method(result)
        page.paragraph(confirmation)
        page.heading("Cost")
        costs = [("optimised", result.best.price)]
        if result.uniform:
            costs.append((f"uniform {result.uniform.word_length} bits", result.uniform.price))
        if result.same_ports:
            name = f"uniform {result.same_ports.word_length} bits, with the same ports"
            costs.append((name, result.same_ports.price))
        cost_table(page, costs)
        page.heading("The design")
        page.paragraph(f"{ranges} Pinned: {', '.join(result.pinned) or 'none'}.")
        range_table(page, result.ranges)
        page.paragraph("design.toml holds the design, for the --design option of every command.")
    provenance(page, result.command, result.params, result.versions)
    return page


def _method(result: Optimum | AccuracyOptimum) -> tuple[str, str]:
    """How the design was confirmed, and where its ranges come from."""
    if isinstance(result, AccuracyOptimum):
        return (
            "A design must meet the budget with the worse end of its 95% interval, which comes "
            "from the spread between 16 stretches of the steps. This was design number "
            f"{result.attempts} to be tested on the fresh steps.",
            "The ranges are those of this input, the start-up included. A louder one may need more "
            "integer bits.",
        )
    seen = result.evidence
    assert seen is not None
    return (
        f"The search used {seen.search_trials:,} trials at {seen.ebn0_db:g} dB. The result was "
        f"confirmed on {seen.fresh_trials:,} others ({seen.fresh_bits:,} bits), where float has a "
        f"BER of {seen.float_ber:.2e}. It was design number {seen.attempts} to be tested on fresh "
        "trials, and each had its own.",
        f"The ranges are those of {sum(RANGE_TRIALS.values())} trials on this link, within "
        f"{max(RANGE_TRIALS):g} dB of that Eb/N0. Louder inputs, silence or another link may need "
        "more integer bits.",
    )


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
    groups: list[tuple[str, Kind, Sequence[Any]]] = [
        ("per signal, in the search", "points", [t for t in shown if not t.word_length]),
        (f"uniform, fitted ranges: {lengths} bits", "line", uniform),
        ("the result, on fresh trials", "result", [result.best]),
    ]
    return _cost_plot(result, f"loss at BER {ber_text(result.at_ber)}", "Loss", budget, groups)


def _cost_against_accuracy(result: AccuracyOptimum) -> Plot:
    budget, reach = result.budget, _NEAR_DB[result.budget.measure]
    near = [t for t in result.searched if abs(t.measure_db - budget.limit_db) < reach]
    groups: list[tuple[str, Kind, Sequence[Any]]] = [
        ("in the search", "points", near),
        ("uniform, on fresh steps", "points", [result.uniform]),
        ("the result, on fresh steps", "result", [result.best]),
    ]
    return _cost_plot(result, f"the {budget.title}", budget.heading, budget.limit_db, groups)


def _cost_plot(
    result: Optimum | AccuracyOptimum,
    subject: str,
    axis: str,
    limit_db: float,
    groups: Sequence[tuple[str, Kind, Sequence[Any]]],
) -> Plot:
    curves = []
    for label, kind, designs in groups:
        if found := [each for each in designs if each]:
            ends = (
                (t.loss.db, t.loss.low, t.loss.high)
                if isinstance(t, Tried)
                else (t.measure_db, None, None)
                for t in found
            )
            y, low, high = (list(map(drawable, values)) for values in zip(*ends, strict=True))
            curves.append(
                Curve(label, [t.price.total for t in found], y, low=low, high=high, kind=kind)
            )
    cost = "Cost of one step" if result.searched[0].price.slices is None else "DSP slices"
    levels = {f"budget {limit_db:g} dB": limit_db}
    return Plot(f"Cost against {subject}", cost, f"{axis} (dB)", curves, levels=levels)

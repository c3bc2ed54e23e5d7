"""The reports of studies without a link: the answer first, and then the evidence."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from bittrue.files import replacing_folder
from bittrue.report.page import PAGE_NAME, Page
from bittrue.report.plots import Curve, Plot
from bittrue.report.sections import cost_table, provenance, range_table
from bittrue.study.accuracy.budget import Budget
from bittrue.study.accuracy.cheapest import AccuracyOptimum, Trialled
from bittrue.study.accuracy.lengths import AccuracyCandidate, AccuracyCase, AccuracySweep, shown
from bittrue.study.side_by_side import EXACT_DB
from bittrue.study.sweeps.results import titled

_PLOTS = ("accuracy", "limiting-signals", "cost-against-accuracy")
_NEAR_DB = {"sqnr": 12.0, "excess": 1.0}


@contextmanager
def study_folder(folder: str | Path | None) -> Iterator[Path | None]:
    """A draft of the folder, if there is to be one. It replaces only such a study."""
    if folder is None:
        yield None
    else:
        with replacing_folder(Path(folder), "study of accuracy", _files_of_study) as draft:
            yield draft


def _files_of_study(folder: Path) -> set[str]:
    with suppress(OSError, ValueError, TypeError, RecursionError):
        if "budget" in (results := json.loads((folder / "results.json").read_bytes())):
            pictures = (f"{name}.{kind}" for name in _PLOTS for kind in ("svg", "png"))
            own = "design.toml" if "met" in results else "results.csv"
            return {PAGE_NAME, "results.json", own, *pictures}
    return set()


def measure_table(sweep: AccuracySweep) -> tuple[list[str], list[list[str]]]:
    """The header and rows of a table of each design's measure."""
    rows = [
        [
            _name(case, each),
            shown(sweep.budget, each.measure_db),
            f"{each.cost.total:,}",
            each.verdict,
        ]
        for case in sweep.cases
        for each in case.candidates
    ]
    return ["Design", _axis(sweep.budget, ""), "Cost", f"{sweep.budget.limit_db:g} dB budget"], rows


def _name(case: AccuracyCase, each: AccuracyCandidate) -> str:
    return ", ".join(filter(None, [case.title, titled(each.word_length)]))


def _axis(budget: Budget, unit: str = " (dB)") -> str:
    return budget.title[0].upper() + budget.title[1:] + unit


def _plot(title: str, x_label: str, budget: Budget, curves: list[Curve]) -> Plot:
    levels = {f"budget {budget.limit_db:g} dB": budget.limit_db}
    return Plot(title, x_label, _axis(budget), curves, levels=levels)


def _drawn(decibels: float) -> float:
    return decibels if abs(decibels) < EXACT_DB else float("nan")


def accuracy_page(sweep: AccuracySweep) -> Page:
    """The report of a sweep."""
    budget, first = sweep.budget, sweep.cases[0]
    page = Page(f"{sweep.model}: word length against the {budget.title}")
    for case in sweep.cases:
        page.answer(f"{case.title}: {case.answer}" if case.varied else case.answer)
    page.bullets(first.notes)
    if len(first.candidates) > 1:
        curves = [
            Curve(
                case.title,
                [c.word_length for c in case.candidates],
                [_drawn(c.measure_db) for c in case.candidates],
            )
            for case in sweep.cases
        ]
        page.figure(
            _PLOTS[0],
            _plot(f"{_axis(budget, '')} against word length", "Word length (bits)", budget, curves),
        )
    header, rows = measure_table(sweep)
    pairs = [(case, each) for case in sweep.cases for each in case.candidates]
    page.table(
        header,
        rows,
        header[1:3],
        [n for n, (case, c) in enumerate(pairs) if c.word_length == case.shortest],
    )
    page.paragraph("Float gets the inputs unquantised. The figures hold for this input alone.")
    page.bullets(
        dict.fromkeys(
            f"Warning, {titled(c.word_length)}: {w}." for _, c in pairs for w in c.warnings
        )
    )
    if first.limits:
        page.heading("Which signal limits the design")
        names, levels = (
            [each.signal for each in first.limits],
            [_drawn(each.measure_db) for each in first.limits],
        )
        title = "One signal narrowed at a time, in the longest design"
        page.figure(
            _PLOTS[1], _plot(title, "Signal", budget, [Curve("", names, levels, kind="points")])
        )
        header = ["Signal", "Narrowed to", "Bits", _axis(budget, "")]
        cells = (
            [a.signal, a.format, a.word_length, shown(budget, a.measure_db)] for a in first.limits
        )
        page.table(header, cells, header[2:], [0])
    page.heading("Ranges")
    chosen = ", ".join(
        filter(None, [first.title, titled(first.shortest or first.candidates[-1].word_length)])
    )
    page.paragraph(f"Over all steps, the start-up included, for: {chosen}.")
    range_table(page, first.ranges)
    page.heading("Cost")
    cost_table(page, [(_name(case, each), each.cost) for case, each in pairs])
    provenance(page, sweep.command, first.params, sweep.versions)
    return page


def cheapest_page(result: AccuracyOptimum) -> Page:
    """The report of an optimisation."""
    budget = result.budget
    page = Page(f"{result.model}: the cheapest design within {budget}")
    page.answer(result.answer)
    page.bullets([*result.notes, *(result.design.warnings if result.design else ())])
    near = [
        t for t in result.searched if abs(t.measure_db - budget.limit_db) < _NEAR_DB[budget.measure]
    ]
    marked: dict[str, Sequence[Trialled | None]] = {
        "in the search": near,
        "uniform, on fresh steps": [result.uniform],
        "the result, on fresh steps": [result.best],
    }
    curves = [
        Curve(
            label,
            [t.price.total for t in found],
            [_drawn(t.measure_db) for t in found],
            kind="result" if found == [result.best] else "points",
        )
        for label, designs in marked.items()
        if (found := [each for each in designs if each])
    ]
    if curves:
        slices = result.searched[0].price.slices is not None
        page.figure(
            _PLOTS[2],
            _plot(
                f"Cost against the {budget.title}",
                "DSP slices" if slices else "Cost of one step",
                budget,
                curves,
            ),
        )
    if result.best:
        page.paragraph(
            "A design must meet the budget with the worse end of its 95% interval, which comes "
            "from the spread between 16 stretches of the steps. This was design number "
            f"{result.attempts} to be put to the fresh steps."
        )
        page.heading("Cost")
        uniform = (
            [(f"uniform {result.uniform.word_length} bits", result.uniform.price)]
            if result.uniform
            else []
        )
        cost_table(page, [("optimised", result.best.price), *uniform])
        page.heading("The design")
        page.paragraph(
            "The ranges are those of this input, the start-up included. A louder one may need more "
            f"integer bits. Pinned: {', '.join(result.pinned) or 'none'}."
        )
        range_table(page, result.ranges)
        page.paragraph("design.toml holds it, for the --design option of every command.")
    provenance(page, result.command, result.params, result.versions)
    return page

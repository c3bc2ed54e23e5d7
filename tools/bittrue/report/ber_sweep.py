"""The parts of a report that only a sweep of BER has: its curves, its guards and every point."""

from collections import Counter

from bittrue.report import case_plots
from bittrue.report import sweep_plots as plots
from bittrue.report.overlay import MOST_CASES
from bittrue.report.page import Page, Table
from bittrue.report.sections import design_name, range_table
from bittrue.study.ranges import Limits
from bittrue.study.results.sweep import Case, Details, Row, Sweep, titled


def ber_table(sweep: Sweep, case: Case) -> Table:
    """The BER of each design and bound, at each Eb/N0."""
    designs, bounds = sweep.curves(case), sweep.curves(case, yardsticks=True)
    points, rows = designs["float"], []
    for label, curve in [*designs.items(), *bounds.items()]:
        if shown := {row.ebn0_db: _ber_cell(sweep, row) for row in curve if row.bits}:
            rows.append([titled(label), *(shown.get(point.ebn0_db, "") for point in points)])
    estimates = points[0].ber_estimated is not None
    if estimates:
        points = [
            row for row in sweep.rows if (row.word_length, row.varied) == ("float", case.varied)
        ]
    rows.append(["trials", *(f"{point.trials:,}" for point in points)])
    ebn0s = [f"{point.ebn0_db:g} dB" for point in points]
    return Table(["BER (~ estimated) at" if estimates else "BER at", *ebn0s], rows, ebn0s)


def _ber_cell(sweep: Sweep, row: Row) -> str:
    if found := case_plots.counted(sweep, row):
        return f"{found.ber:.2e}"
    return "no errors" if row.ber_estimated is None else f"~{row.ber_estimated:.2e}"


def meaning_of_loss(sweep: Sweep) -> str:
    """The paragraph under the table of losses."""
    needed = sweep.cases[0].float_ebn0_db if len(sweep.cases) == 1 else None
    text = "The loss is the Eb/N0 that a design needs beyond float"
    text += ". " if needed is None else f", which needs {needed:.2f} dB. "
    text += "Each design is compared with float on the same trials, and meets a budget if its "
    text += "whole interval does."
    if sweep.survey:
        text += " Words longer than the answer cannot change it, so they got few trials."
    if any(each.method == "estimate" for case in sweep.cases for each in case.candidates):
        text += " The interval of an estimate allows for its bias, and counted errors overrule it."
    return text


def evidence(page: Page, sweep: Sweep) -> None:
    """Add the sections between the answer and the cost."""
    _curves(page, sweep)
    _series(page, sweep)
    if sweep.details:
        _signals(page, sweep, sweep.details)
    page.heading("Every point")
    for case in sweep.cases:
        if case.varied:
            page.paragraph(f"{case.title}:")
        page.table(ber_table(sweep, case))
    page.paragraph("results.csv has all counts, with intervals that allow for rare, ruined trials.")


def _curves(page: Page, sweep: Sweep) -> None:
    first, several_points = sweep.leading, _several_points(sweep)
    page.heading("Curves")
    page.paragraph(
        "Markers are counted errors. Lines are estimates from the soft outputs if the study has "
        "any. Bars are 95% intervals across trials, where enough errors were counted. Points far "
        "from the target have fewer trials, so in a random channel their level is only rough."
    )
    if first.varied:
        page.paragraph(
            "Where cases are overlaid, the markers are each one's shortest design that meets the "
            "budget, or else its longest. Of more than four curves, only the first has bars or a "
            "band. A gap means that no error was seen. The cases share their trials, so a relative "
            f"plot has narrower intervals. A plot has at most {MOST_CASES} cases, evenly spaced."
        )
        for ending, plot in case_plots.ber_against_ebn0(sweep) if several_points else ():
            page.figure(f"ber of each case{ending}", plot)
    for name in first.varied:
        for ending, plot in case_plots.ber_against_parameter(sweep, name):
            page.figure(f"ber against {name}{ending}", plot)
        if len(first.candidates) > 1:
            page.figure(f"word lengths against {name}", plots.ber_against_parameter(sweep, name))
    if len(first.candidates) > 1 or not first.varied:
        if several_points or not first.varied:
            page.figure(f"ber ebn0 {first.title}", plots.ber_against_ebn0(sweep, first))
        if len(first.candidates) > 1:
            page.figure(
                f"ber word length {first.title}", plots.ber_against_word_length(sweep, first)
            )


def _several_points(sweep: Sweep) -> bool:
    return len(sweep.curves(sweep.leading)["float"]) > 1


def _series(page: Page, sweep: Sweep) -> None:
    found = list(plots.series_plots(sweep))
    if _several_points(sweep):
        found += [(f"{k} against ebn0", plot) for k, plot in case_plots.series_against_ebn0(sweep)]
    if found:
        page.heading("Inside a trial")
    for name, plot in found:
        page.figure(name, plot)


def _signals(page: Page, sweep: Sweep, details: Details) -> None:
    first = sweep.leading
    case = f" ({first.title})" if first.varied else ""
    if details.limits:
        page.heading("Which signal limits the design")
        _limits(page, details.limits, f"{_design(details.limits_of)}{case}")
    page.heading("Ranges")
    page.paragraph(
        f"Each signal of {_design(details.ranges_of)}{case}, over {details.range_trials} trials "
        "that span the swept Eb/N0. Spare bits are integer bits that no value needed."
    )
    range_table(page, details.ranges)
    if guards := list(dict.fromkeys(name for row in sweep.rows for name in row.guards)):
        page.heading("Guards")
        page.paragraph("How often each guard acted, over all trials of all points.")
        page.bullets(f"{name}: {text}" for name, text in details.guards.items() if text)
        rows = []
        for each in sweep.cases:
            for label, curve in sweep.curves(each).items():
                total = sum((Counter(row.guards) for row in curve), Counter[str]())
                counts = (f"{total[g]:,}" if g in curve[0].guards else "" for g in guards)
                rows.append([design_name(each, label), *counts])
        page.table(Table(["Design", *guards], rows, guards))


def _design(label: int | str) -> str:
    return f"the {label}-bit design" if isinstance(label, int) else "the design"


def _limits(page: Page, limits: Limits, design: str) -> None:
    worst = limits.narrowed[0]
    text = (
        f"Each signal of {design} was narrowed in turn, for {limits.trials:,} trials at "
        f"{limits.ebn0_db:g} dB, and ranked by how far that moved the outputs. "
    )
    if worst.distortion_db is not None:
        text += f"{worst.signal} moved them most, at {worst.word_length} bits. "
    page.paragraph(
        f"{text}With none narrowed there were {limits.errors:,} errors; counts that are not bold "
        "may differ from that by chance."
    )
    header = ["Signal", "Narrowed to", "Bits", "Errors", "Distortion of the outputs (dB)"]
    rows = [
        [
            *(item.signal, item.format, item.word_length, f"{item.errors:,}"),
            "none" if item.distortion_db is None else f"{item.distortion_db:z.1f}",
        ]
        for item in limits.narrowed
    ]
    harmful = [i for i, item in enumerate(limits.narrowed) if limits.harms(item)]
    page.table(Table(header, rows, header[2:], harmful))

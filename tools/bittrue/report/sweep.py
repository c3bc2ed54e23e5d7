"""The report of a sweep: the answer first, and then the evidence."""

from collections import Counter

from bittrue.notation import ber_text
from bittrue.report import case_plots
from bittrue.report import sweep_plots as plots
from bittrue.report.overlay import MOST_CASES
from bittrue.report.page import Page
from bittrue.report.sections import cost_table, provenance, range_table
from bittrue.study.ranges import Limits
from bittrue.study.sweeps.results import Candidate, Case, Details, Sweep, titled


def sweep_page(sweep: Sweep) -> Page:
    """The whole report."""
    page, first = Page(f"{sweep.model}: word length against BER"), sweep.cases[0]
    _answer(page, sweep)
    _curves(page, sweep)
    _series(page, sweep)
    if sweep.details:
        _signals(page, sweep, sweep.details)
    if prices := [(_name(case, c), c.cost) for case in sweep.cases for c in case.candidates]:
        page.heading("Cost")
        cost_table(page, prices)
    page.heading("Every point")
    for case in sweep.cases:
        if case.varied:
            page.paragraph(f"{case.title}:")
        header, rows = ber_table(sweep, case)
        page.table(header, rows, header[1:])
    page.paragraph("results.csv has the counts and the intervals.")
    fixed = {name: value for name, value in first.params.items() if name not in first.varied}
    provenance(page, sweep.command, fixed, sweep.versions)
    return page


def ber_table(sweep: Sweep, case: Case) -> tuple[list[str], list[list[str]]]:
    """The header and rows of a table of BER by design and Eb/N0."""
    designs, yardsticks = sweep.curves(case), sweep.curves(case, yardsticks=True)
    points, rows = designs["float"], []
    for label, curve in [*designs.items(), *yardsticks.items()]:
        if shown := {row.ebn0_db: row.shown for row in curve if row.bits}:
            rows.append([titled(label), *(shown.get(point.ebn0_db, "") for point in points)])
    rows.append(["trials", *(f"{point.trials:,}" for point in points)])
    return ["BER at", *(f"{point.ebn0_db:g} dB" for point in points)], rows


def loss_table(sweep: Sweep) -> tuple[list[str], list[list[str]]]:
    """The header and rows of a table of each design's loss."""
    budget = f"{sweep.max_loss_db:g} dB budget"
    rows = [
        [
            _name(case, c),
            c.loss.why if c.loss.db is None else f"{c.loss.db:z.3f}",
            c.loss.interval,
            f"{c.trials:,}",
            f"{c.cost.total:,}",
            c.verdict,
        ]
        for case in sweep.cases
        for c in case.candidates
    ]
    return [
        "Design",
        f"Loss (dB) at {ber_text(sweep.at_ber)}",
        f"{sweep.confidence:.0%} interval",
        "Trials",
        "Cost",
        budget,
    ], rows


def has_losses(sweep: Sweep) -> bool:
    """Whether anything is known of any loss."""
    losses = [c.loss for case in sweep.cases for c in case.candidates]
    return any((loss.db, loss.low, loss.high) != (None,) * 3 for loss in losses)


def answers(sweep: Sweep) -> list[str]:
    """Each case's conclusion, or one for all if they agree."""
    first = [sweep.moved] if sweep.moved else []
    if len({case.answer for case in sweep.cases}) == 1:
        return [*first, sweep.cases[0].answer]
    return [*first, *(f"{case.title}: {case.answer}" for case in sweep.cases)]


def _name(case: Case, candidate: Candidate) -> str:
    return ", ".join(filter(None, [case.title, titled(candidate.word_length)]))


def _answer(page: Page, sweep: Sweep) -> None:
    for text in answers(sweep):
        page.answer(text)
    page.bullets(dict.fromkeys(note for case in sweep.cases for note in case.notes))
    pairs = [(case, candidate) for case in sweep.cases for candidate in case.candidates]
    if has_losses(sweep):
        if plot := plots.loss_against_word_length(sweep):
            page.figure("loss", plot)
        header, rows = loss_table(sweep)
        best = [i for i, (case, c) in enumerate(pairs) if c.word_length == case.shortest]
        page.table(header, rows, header[1:5], best)
        needed = sweep.cases[0].float_ebn0_db if len(sweep.cases) == 1 else None
        page.paragraph(
            "The loss is the Eb/N0 that a design needs beyond float"
            f"{'' if needed is None else f', which needs {needed:.2f} dB'}. Each design is "
            "compared with float on the same trials, and meets a budget if its whole interval does."
            + " Words longer than the answer cannot change it, so they got few trials."
            * bool(sweep.survey)
        )
    texts = (f"Warning, {titled(c.word_length)}: {w}." for _, c in pairs for w in c.warnings)
    page.bullets(dict.fromkeys(texts))


def _curves(page: Page, sweep: Sweep) -> None:
    first, several_points = sweep.leading, _several_points(sweep)
    page.heading("Curves")
    page.paragraph(
        "Bars are 95% intervals across trials. A filled triangle is an upper bound, where no "
        "error was seen. A bound allows for rare trials that fail altogether."
        + " The curves use only the trials that all designs share."
        * bool(sweep.survey)
    )
    if first.varied:
        page.paragraph(
            "Where cases are overlaid, the markers are each one's shortest design that meets the "
            "budget, or else its longest. More than four curves have no bars, and leave a gap "
            "where no error was seen."
            + f" A plot has at most {MOST_CASES} cases, evenly spaced."
            * (len(sweep.cases) > MOST_CASES)
        )
        if several_points:
            page.figure("ber of each case", case_plots.ber_against_ebn0(sweep))
    for name in first.varied:
        page.figure(f"ber against {name}", case_plots.ber_against_parameter(sweep, name))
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
    first = sweep.leading
    found = list(
        case_plots.series_plots(sweep) if first.varied else plots.series_plots(sweep, first)
    )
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
                rows.append([", ".join(filter(None, [each.title, titled(label)])), *counts])
        page.table(["Design", *guards], rows, guards)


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
    if worst.distortion_db is not None:
        page.figure("limiting signals", plots.limiting_signals(limits))
    header = ["Signal", "Narrowed to", "Bits", "Errors", "Distortion of the outputs (dB)"]
    rows = [
        [
            *(item.signal, item.format, item.word_length, f"{item.errors:,}"),
            "none" if item.distortion_db is None else f"{item.distortion_db:z.1f}",
        ]
        for item in limits.narrowed
    ]
    harmful = [i for i, item in enumerate(limits.narrowed) if limits.harms(item)]
    page.table(header, rows, header[2:], harmful)

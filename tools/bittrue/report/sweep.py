"""The report of a sweep, and its text for a terminal: the answer first, and then the evidence."""

from collections.abc import Iterator
from typing import Any

from bittrue.notation import ber_text
from bittrue.report import ber_sweep, sweep_plots
from bittrue.report.page import Page, Table
from bittrue.report.sections import cost_table, design_name, provenance, range_table
from bittrue.study.results.soak import Service
from bittrue.study.results.sweep import AccuracyCase, AccuracySweep, Case, Sweep, titled


def _verdicts(sweep: Sweep | AccuracySweep) -> Table:
    """Float's absolute figures, and each design's with its measure, cost and verdict."""
    limit = sweep.max_loss_db if isinstance(sweep, Sweep) else sweep.budget.limit_db
    rows, best = list[dict[str, str]](), []
    cells_of: Any = _loss_cells if isinstance(sweep, Sweep) else _power_cells
    for case in sweep.cases:
        for each, cells in zip([None, *case.candidates], cells_of(sweep, case), strict=True):
            step = each.converged_at if each else case.float_converged_at
            label = each.word_length if each else "float"
            best += [len(rows)] if label == case.shortest else []
            rows.append(
                {"Design": design_name(case, label), **cells}
                | {"Converges by step": "" if step is None else f"{step:,}"}
                | {"Cost": f"{each.cost.total:,}" if each else ""}
                | {"In service": _service_cell(each.service if each else None)}
                | {f"{limit:g} dB budget": each.verdict if each else ""}
            )
    header = [title for title in max(rows, key=len) if any(row.get(title) for row in rows)]
    right = set(header[1:-1]) - {"In service", "Method"}
    return Table(header, [[row.get(title, "") for title in header] for row in rows], right, best)


def _service_cell(service: Service | None) -> str:
    if service is None:
        return ""
    if service.failed_in is None:
        return "holds"
    if service.too_near:
        return f"too near the limit: {service.failed_in}"
    return f"fails: {', '.join(filter(None, [service.failed_in, service.signal]))}"


def _loss_cells(sweep: Sweep, case: Case) -> Iterator[dict[str, str]]:
    """The cells of float, and then those of each design."""
    points = {each.focus_ebn0_db for each in sweep.cases}
    title = f"BER at {case.focus_ebn0_db:g} dB" if len(points) == 1 else "BER"

    def ber(value: float | None) -> dict[str, str]:
        where = "" if len(points) == 1 else f" at {case.focus_ebn0_db:g} dB"
        return {title: (f"{value:.2e}" if value else "0") + where}

    yield ber(case.float_ber)
    for each in case.candidates:
        loss = each.loss
        yield {
            f"Loss (dB) at {ber_text(sweep.at_ber)}": loss.why
            if loss.db is None
            else f"{loss.db:z.3f}",
            f"{sweep.confidence:.0%} interval": loss.interval,
            "Method": each.method,
            "Trials": f"{each.trials:,}",
        } | ber(each.ber)


def _power_cells(sweep: AccuracySweep, case: AccuracyCase) -> Iterator[dict[str, str]]:
    """The same for an SQNR or an excess error."""

    def absolute(power_db: float | None, erle_db: float | None) -> dict[str, str]:
        found = {f"Power of {sweep.budget.signal}": power_db, "ERLE": erle_db}
        return {title: "" if db is None else f"{db:z.2f} dB" for title, db in found.items()}

    yield absolute(case.float_power_db, case.float_erle_db)
    for each in case.candidates:
        measure = {sweep.budget.heading: sweep.budget.shown(each.measure_db)}
        yield measure | absolute(each.power_db, each.erle_db)


def _has_verdicts(sweep: Sweep | AccuracySweep) -> bool:
    if isinstance(sweep, AccuracySweep):
        return True
    losses = [each.loss for case in sweep.cases for each in case.candidates]
    return any((loss.db, loss.low, loss.high) != (None,) * 3 for loss in losses)


def _answers(sweep: Sweep | AccuracySweep) -> list[str]:
    """Each case's conclusion, or one for all if they agree."""
    first = [sweep.moved] if isinstance(sweep, Sweep) and sweep.moved else []
    if len({case.answer for case in sweep.cases}) == 1:
        return [*first, sweep.cases[0].answer]
    return [*first, *(f"{case.title}: {case.answer}" for case in sweep.cases)]


def _notes(sweep: Sweep | AccuracySweep) -> list[str]:
    """A note that does not hold for every case names its own."""
    notes = (
        note if all(note in other.notes for other in sweep.cases) else f"{case.title}: {note}"
        for case in sweep.cases
        for note in case.notes
    )
    return list(dict.fromkeys(notes))


def sweep_text(sweep: Sweep | AccuracySweep) -> Iterator[Table | str]:
    """The tables and the lines that a terminal shows."""
    if isinstance(sweep, Sweep):
        for case in sweep.cases:
            if case.varied:
                yield case.title
            yield ber_sweep.ber_table(sweep, case)
    if _has_verdicts(sweep):
        yield _verdicts(sweep)
    yield from _notes(sweep) + _answers(sweep)


def _opening(sweep: Sweep | AccuracySweep) -> Page:
    measure = "BER" if isinstance(sweep, Sweep) else f"the {sweep.budget.title}"
    page = Page(f"{sweep.model}: word length against {measure}")
    for text in _answers(sweep):
        page.answer(text)
    page.bullets(_notes(sweep))
    if _has_verdicts(sweep):
        if len(sweep.leading.candidates) > 1 and isinstance(sweep, AccuracySweep):
            page.figure("accuracy", sweep_plots.accuracy_against_word_length(sweep))
        elif isinstance(sweep, Sweep) and (plot := sweep_plots.loss_against_word_length(sweep)):
            page.figure("loss", plot)
        page.table(_verdicts(sweep))
    return page


def sweep_summary(sweep: Sweep | AccuracySweep) -> Page:
    """The answer, with the losses or else with the BER curves."""
    page = _opening(sweep)
    if isinstance(sweep, Sweep) and not page.has_figures:
        page.figure("ber", sweep_plots.ber_against_ebn0(sweep, sweep.leading))
        page.table(ber_sweep.ber_table(sweep, sweep.leading))
    return page


def sweep_page(sweep: Sweep | AccuracySweep) -> Page:
    """The whole report."""
    page, first = _opening(sweep), sweep.cases[0]
    pairs = [(case, each) for case in sweep.cases for each in case.candidates]
    if isinstance(sweep, AccuracySweep):
        page.paragraph("Float gets the inputs unquantised. The figures hold for this input alone.")
    elif _has_verdicts(sweep):
        page.paragraph(ber_sweep.meaning_of_loss(sweep))
    texts = (f"Warning, {titled(c.word_length)}: {w}." for _, c in pairs for w in c.warnings)
    page.bullets(dict.fromkeys(texts))
    if isinstance(sweep, AccuracySweep):
        _signals(page, sweep)
    else:
        ber_sweep.evidence(page, sweep)
    if pairs:
        page.heading("Cost")
        cost_table(page, [(design_name(case, each.word_length), each.cost) for case, each in pairs])
    fixed = {name: value for name, value in first.params.items() if name not in first.varied}
    provenance(page, sweep.command, fixed, sweep.versions)
    return page


def _signals(page: Page, sweep: AccuracySweep) -> None:
    first, budget = sweep.leading, sweep.budget
    page.figure("error against time", sweep_plots.power_against_time(sweep))
    if first.limits:
        page.heading("Which signal limits the design")
        header = ["Signal", "Narrowed to", "Bits", budget.heading]
        rows = [
            [a.signal, a.format, a.word_length, budget.shown(a.measure_db)] for a in first.limits
        ]
        page.table(Table(header, rows, header[2:], [0]))
    page.heading("Ranges")
    page.paragraph(
        f"Over all steps, the start-up included, for: {design_name(first, first.chosen)}."
    )
    range_table(page, first.ranges)

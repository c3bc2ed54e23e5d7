"""The report of a sweep, and its text for a terminal: the answer first, and then the evidence."""

from collections.abc import Iterator

from bittrue.notation import ber_text
from bittrue.report import ber_sweep, sweep_plots
from bittrue.report.page import Page, Table
from bittrue.report.sections import cost_table, design_name, provenance, range_table
from bittrue.study.results.sweep import AccuracySweep, Sweep, titled


def _verdicts(sweep: Sweep | AccuracySweep) -> Table:
    """Each design's measure, cost and verdict."""
    if isinstance(sweep, Sweep):
        limit, interval = sweep.max_loss_db, f"{sweep.confidence:.0%} interval"
        header = [f"Loss (dB) at {ber_text(sweep.at_ber)}", interval, "Trials"]
        cells = [
            [
                c.loss.why if c.loss.db is None else f"{c.loss.db:z.3f}",
                c.loss.interval,
                f"{c.trials:,}",
            ]
            for case in sweep.cases
            for c in case.candidates
        ]
    else:
        limit, header = sweep.budget.limit_db, [sweep.budget.heading]
        cells = [
            [sweep.budget.shown(c.measure_db)] for case in sweep.cases for c in case.candidates
        ]
    pairs = [(case, each) for case in sweep.cases for each in case.candidates]
    rows = [
        [design_name(case, each.word_length), *measure, f"{each.cost.total:,}", each.verdict]
        for (case, each), measure in zip(pairs, cells, strict=True)
    ]
    best = [place for place, (case, each) in enumerate(pairs) if each.word_length == case.shortest]
    return Table(["Design", *header, "Cost", f"{limit:g} dB budget"], rows, [*header, "Cost"], best)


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
    if first.limits:
        page.heading("Which signal limits the design")
        page.figure("limiting signals", sweep_plots.accuracy_with_one_narrowed(sweep))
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

"""The plots of a sweep that compare its word lengths."""

from collections.abc import Iterator, Sequence
from typing import Any

from numpy.typing import ArrayLike

from bittrue.notation import ber_text, spelt
from bittrue.report.case_plots import (
    EBN0,
    along,
    bar,
    counted,
    line,
    overlaid,
    rows_at,
    shared_ebn0,
)
from bittrue.report.overlay import MOST_CASES, Trace, measured_span, series_traces, spread
from bittrue.report.plots import Curve, Kind, Plot
from bittrue.report.sections import drawable
from bittrue.study.results.sweep import AccuracySweep, Case, Findings, Row, Sweep, titled
from bittrue.study.statistics.clusters import Clusters
from bittrue.study.variants import Label

_MOST_DESIGNS = 5
_MOST_CURVES = 8


def _ber_curve(
    sweep: Sweep, label: str, x: ArrayLike, rows: Sequence[Row], kind: Kind = "line"
) -> Curve:
    y, counts = [line(row) for row in rows], [counted(sweep, row) for row in rows]
    if kind == "bound":
        return Curve(label, x, y, kind=kind)
    low, high = zip(*map(bar, counts), strict=True)
    marks = [row.ber if row else 0 for row in counts]
    return Curve(label, x, y, low=low, high=high, kind=kind, marks=marks)


def _labelled(
    sweep: Sweep, case: Case, designs: Sequence[Label] | None = None
) -> Iterator[tuple[str, Kind, list[Row]]]:
    """Float, the designs, and the bounds."""
    for label, rows in sweep.curves(case).items():
        if label == "float" or designs is None or label in designs:
            yield titled(label), "reference" if label == "float" else "line", rows
    for label, rows in sweep.curves(case, yardsticks=True).items():
        yield str(label), "bound", rows


def _telling(case: Case) -> list[Label]:
    """A few word lengths around the one at which the loss begins."""
    labels = [candidate.word_length for candidate in case.candidates]
    if case.shortest is None:
        return spread(labels, _MOST_DESIGNS)
    start = max(labels.index(case.shortest) + 2 - _MOST_DESIGNS, 0)
    return labels[start : start + _MOST_DESIGNS]


def _title(text: str, case: Findings[Any]) -> str:
    return f"{text}, {case.title}" if case.varied else text


def _target(sweep: Sweep) -> dict[str, float]:
    return {f"target {ber_text(sweep.at_ber)}": sweep.at_ber}


def ber_against_ebn0(sweep: Sweep, case: Case) -> Plot:
    """The BER against Eb/N0, with a curve for each word length."""
    curves = [
        _ber_curve(sweep, label, [row.ebn0_db for row in rows], rows, kind)
        for label, kind, rows in _labelled(sweep, case, _telling(case))
        if rows[0].bits
    ]
    title = _title("BER against Eb/N0", case)
    return Plot(
        title, EBN0, "BER", curves, log_y=True, levels=_target(sweep), y_range=measured_span(curves)
    )


def ber_against_word_length(sweep: Sweep, case: Case) -> Plot:
    """The BER against the word length, with a curve for each Eb/N0 that ends in float."""
    designs = sweep.curves(case)
    columns = [*(rows for label, rows in designs.items() if label != "float"), designs["float"]]
    names = [str(rows[0].word_length) for rows in columns]
    curves = [
        _ber_curve(sweep, f"{rows[0].ebn0_db:g} dB", names, rows)
        for rows in spread(list(zip(*columns, strict=True)), _MOST_CURVES)
    ]
    title = _title("BER against word length", case)
    return Plot(title, "Word length (bits)", "BER", curves, log_y=True)


def ber_against_parameter(sweep: Sweep, name: str) -> Plot:
    """The BER of float and a few word lengths against a varied name, in the first case."""
    first, ebn0_db, (families, log_x) = sweep.leading, shared_ebn0(sweep), along(sweep, name)
    x, cases = next(family for family in families if any(case is first for case in family[1]))
    found, curves = [sweep.curves(case) for case in cases], []
    for label in ["float", *_telling(first)]:
        rows = [row for each in found for row in each.get(label, []) if row.ebn0_db == ebn0_db]
        kind: Kind = "reference" if label == "float" else "line"
        curves.append(
            _ber_curve(sweep, titled(label), x[[label in each for each in found]], rows, kind)
        )
    others = "".join(f", {k}={spelt(v)}" for k, v in first.varied.items() if k != name)
    title = f"Each word length against {name} at {ebn0_db:g} dB{others}"
    return Plot(title, name, "BER", curves, log_x=log_x, log_y=True, y_range=measured_span(curves))


def loss_against_word_length(sweep: Sweep) -> Plot | None:
    """The loss against the word length, for each case, scaled so that the budget can be seen."""
    curves, budget = [], sweep.max_loss_db
    for case in spread(sweep.cases, MOST_CASES):
        if known := [c for c in case.candidates if c.loss.db is not None]:
            x = [c.word_length for c in known]
            y, low, high = (
                [drawable(getattr(c.loss, end)) for c in known] for end in ("db", "low", "high")
            )
            curves.append(Curve(case.title or "loss", x, y, low=low, high=high))
    every = [c for case in sweep.cases for c in case.candidates]
    losses = [c.loss.db for c in every if c.loss.db is not None]
    if failed := [c for c in every if c.failed_in and c.loss.db is not None]:
        x, y = [c.word_length for c in failed], [drawable(c.loss.db) for c in failed]
        curves.append(Curve("does not hold in service", x, y, kind="result"))
    if not curves or len(sweep.leading.candidates) < 2:
        return None
    top = max(min(max(losses), 15 * budget), 2 * budget, 1.5 * min(losses)) * 1.15
    return Plot(
        f"Implementation loss at BER {ber_text(sweep.at_ber)}",
        "Word length (bits)",
        "Loss (dB)",
        curves,
        levels={f"budget {budget:g} dB": budget},
        y_range=(min(*losses, 0) - top / 10, top),
    )


def series_plots(sweep: Sweep) -> Iterator[tuple[str, Plot]]:
    """Each further curve of the link, by title: of a few word lengths, or else of each case."""
    ebn0_db, first, cases = shared_ebn0(sweep), sweep.leading, spread(sweep.cases, MOST_CASES)
    points = [rows_at(sweep, case, ebn0_db) for case in cases]
    shapes = {k: v for rows in points for row in rows.values() for k, v in row.series.items()}
    for title, shape in shapes.items():
        traces = []
        if first.varied:
            for case, rows in zip(cases, points, strict=True):
                found = {k: row.series[title] for k, row in rows.items() if title in row.series}
                traces += series_traces(
                    case.varied, found, Clusters.of([rows["float"]._clusters], title)
                )
        else:
            for label, kind, curve in _labelled(sweep, first, _telling(first)):
                series = next(row for row in curve if row.ebn0_db == ebn0_db).series.get(title)
                if series:
                    traces.append(Trace({}, series.x, series.shown, name=label, kind=kind))
        plots = overlaid(sweep, f"{title} at {ebn0_db:g} dB", shape.axis, shape.quantity, traces)
        yield from ((title + ending, plot) for ending, plot in plots)


def accuracy_against_word_length(sweep: AccuracySweep) -> Plot:
    """The SQNR or the excess error against the word length, with a curve for each case."""
    curves = []
    for case in sweep.cases:
        lengths = [each.word_length for each in case.candidates]
        curves.append(Curve(case.title, lengths, [drawable(c.measure_db) for c in case.candidates]))
    title = f"{sweep.budget.heading} against word length"
    levels = {f"budget {sweep.budget.limit_db:g} dB": sweep.budget.limit_db}
    return Plot(title, "Word length (bits)", f"{sweep.budget.heading} (dB)", curves, levels=levels)


def power_against_time(sweep: AccuracySweep) -> Plot:
    """The judged output of float and of the chosen design, and their difference, over time."""
    case = sweep.leading
    steps, design = case.timeline["step"], titled(case.chosen)
    looks: dict[str, tuple[str, Kind]] = {
        "float": ("float", "reference"),
        "fixed": (design, "line"),
        "difference": (f"{design} minus float", "line"),
    }
    curves = [
        Curve(label, steps, list(map(drawable, case.timeline[side])), kind=kind)
        for side, (label, kind) in looks.items()
    ]
    title = _title(f"Power of {sweep.budget.signal} against time", case)
    return Plot(title, "Step", "Power (dB)", curves)

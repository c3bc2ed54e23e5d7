"""The tables and the page of `compare`."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from bittrue.files import replacing_folder
from bittrue.links.link import Series
from bittrue.notation import assignments, counted
from bittrue.report.overlay import overlay, series_traces
from bittrue.report.page import Page, Table
from bittrue.report.plots import Plot
from bittrue.study.compare.side_by_side import Comparison, SignalReport
from bittrue.study.statistics.power import EXACT_DB
from fixedpoint import Format

_TITLE = "float and fixed point side by side"


def tables(result: Comparison) -> dict[str, Table]:
    """The tables that both the terminal and the page show, by title."""
    header = ["Signal", "Format", "Min", "Max", "Spare bits", "Overflows", "SQNR (dB)"]
    signals = [_signal_row(name, report) for name, report in result.signals.items()]
    sides = ["Float", "Fixed"]
    guards = [[name, *(f"{n:,}" for n in acted.values())] for name, acted in result.guards.items()]
    health = [
        [name, *(f"{v:.3g}" for v in worst.values())] for name, worst in result.health.items()
    ]
    found = {
        f"Signals over {counted_steps(result)}": Table(header, signals, header[2:]),
        "Guards": Table(["Guard", *sides], guards, sides),
        "Checks": Table(["Worst", *sides], health, sides),
        "Results": _scores(result),
    }
    return {title: table for title, table in found.items() if table.rows}


def counted_steps(result: Comparison) -> str:
    """The steps that the figures of the signals are of."""
    after = f", after the first {result.skipped:,}" if result.skipped else ""
    return counted(result.steps - result.skipped, "step") + after


def _signal_row(name: str, report: SignalReport) -> list[str]:
    format = Format.parse(report.format)
    peak = max(report.max, -report.min - float(format.lsb))
    spare = str(format.integer_bits - format.signed - math.frexp(peak)[1]) if peak > 0 else "-"
    sqnr = "-"
    if report.sqnr_db is not None:
        sqnr = "exact" if report.sqnr_db >= EXACT_DB else f"{report.sqnr_db:.1f}"
    extremes = f"{report.min:.4g}", f"{report.max:.4g}"
    return [name, format.describe(), *extremes, spare, f"{report.overflows:,}", sqnr]


def _scores(result: Comparison) -> Table:
    scores, rows = list(result.scores.values()), []
    if any(score.bits for score in scores):
        title = "BER" if result.ebn0_db is None else f"BER at Eb/N0 = {result.ebn0_db:g} dB"
        rows.append([title, *(f"{s.ber:.3g}" if s.errors else f"0 in {s.bits:,}" for s in scores)])
    for title, series in (scores[0].series if scores else {}).items():
        if series.quantity == "dB":
            ends = [_late_mean(s.series[title]) if title in s.series else "-" for s in scores]
            rows.append([f"{title}, last quarter (dB)", *ends])
    header = [f"Over {counted(result.trials, 'trial')}", *result.scores]
    header = [name[0].upper() + name[1:] for name in header]
    return Table(header, rows, header[1:])


def _late_mean(series: Series) -> str:
    start = 3 * len(series.x) // 4
    mean = _decibels(series.totals[start:].sum() / (series.counts[start:].sum() or 1))
    return f"{mean:.2f}" if mean < np.inf else "diverged"


def _decibels(power: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(10 * np.log10(power))


@contextmanager
def comparison_folder(folder: Path | None) -> Iterator[Path | None]:
    """A draft of the folder, if there is to be one. It replaces only an earlier comparison."""
    if folder is None:
        yield None
    else:
        with replacing_folder(folder, "comparison", _files_of_comparison) as draft:
            yield draft


def _files_of_comparison(folder: Path) -> set[str]:
    page = folder / "report.html"
    if not page.is_file() or f"{_TITLE}</title>".encode() not in page.read_bytes():
        return set()
    return {page.name, *(f"curve-{n}.{kind}" for n in range(100) for kind in ("svg", "png"))}


def curve_plots(results: Sequence[Comparison]) -> dict[str, Plot]:
    """Each curve of the link and of a watched signal, by title, with all cases overlaid."""
    shapes = {k: v for r in results if r.scores for k, v in r.scores["fixed"].series.items()}
    plots = {}
    for title, shape in shapes.items():
        traces = []
        for result in results:
            found = {k: s.series[title] for k, s in result.scores.items() if title in s.series}
            traces += series_traces(result.varied, found)
        plots[title] = overlay(title, shape.axis, shape.quantity, traces)
    return plots


def comparison_summary(result: Comparison) -> Page:
    """The first curve, and the tables."""
    return comparison_page([result], [], most_plots=1)


def comparison_page(
    results: Sequence[Comparison], warnings: Iterable[str], most_plots: int | None = None
) -> Page:
    """The whole report."""
    page = Page(f"{', '.join(dict.fromkeys(result.model for result in results))}: {_TITLE}")
    page.bullets(dict.fromkeys([*(note for result in results for note in result.notes), *warnings]))
    plots = list(curve_plots(results).values())[:most_plots]
    if not plots:
        page.paragraph("There is no link and no output e, so no curve. --watch SIGNAL plots any.")
    for number, plot in enumerate(plots, 1):
        caption = "Points with no errors are left out." if plot.log_y else ""
        page.figure(f"curve-{number}", plot, caption)
    for result in results:
        for title, table in tables(result).items():
            page.heading(", ".join(filter(None, [title, assignments(result.varied)])))
            page.table(table)
    return page

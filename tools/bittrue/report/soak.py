"""The report of a soak, and its text for a terminal."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bittrue.report.page import Page, Table
from bittrue.report.plots import Curve, Plot
from bittrue.report.sections import provenance
from bittrue.study.results import soak
from bittrue.study.results.soak import Scenario, Soak

_MOST_CURVES = 8
_LOG_STEPS = 1000  # a run this many times as long as its first point gets a logarithmic axis


def _table(result: Soak) -> Table:
    rows = [
        [
            name,
            each.verdict,
            "" if each.first_step is None else f"{each.first_step:,}",
            each.signal or "",
            each.text,
        ]
        for name, each in result.scenarios.items()
    ]
    header = ["Scenario", "Design", "From step", "Register", f"Highest {result.measure}"]
    failed = [place for place, each in enumerate(result.scenarios.values()) if not each.holds]
    return Table(header, rows, ["From step"], failed)


def _export_command(result: Soak) -> str | None:
    failed = [each for each in result.scenarios.values() if each.vectors]
    return min(failed, key=lambda each: each.first_step or 0).vectors if failed else None


def soak_text(result: Soak) -> Iterator[Table | str]:
    """The table and the lines that a terminal shows."""
    yield _table(result)
    yield from [*result.notes, result.answer]
    if command := _export_command(result):
        yield f"For vectors from just before that step:\n  {command}"


def soak_page(result: Soak, short: bool = False) -> Page:
    """The whole report or, if `short`, the answer, the table and the main plot."""
    page = Page(f"{result.model}: a soak beside float")
    page.answer(result.answer)
    page.bullets(result.notes)
    page.table(_table(result))
    page.figure("excess", _excess(result))
    page.paragraph(
        "The table names the steps that are judged, and their limit. A spell of bad input and the "
        "start of the recovery are not judged, so a curve may leave the plot there."
    )
    if short:
        return page
    for place, (name, scenario) in enumerate(result.scenarios.items()):
        if not (place and scenario.holds and not scenario.float_fails):
            page.heading(f"The scenario {name}")
            _details(page, name, scenario, result)
    provenance(page, result.command, result.params, result.versions)
    return page


def _plot(title: str, axis: str, steps: list[float], curves: list[Curve], **more: Any) -> Plot:
    return Plot(title, "Step", axis, curves, log_x=steps[-1] > _LOG_STEPS * steps[0], **more)


def _values(curve: soak.Curve) -> Any:
    return np.array(curve, float)


def _excess(result: Soak) -> Plot:
    lines = {name: each.timeline for name, each in result.scenarios.items()}
    curves = [Curve(name, line.steps, _values(line.excess_db)) for name, line in lines.items()]
    highest = max((each.excess_db or 0 for each in result.scenarios.values()), default=0)
    top = max(2 * highest, 5 * result.limit_db)  # within a spell, the excess may be far larger
    return _plot(
        f"The {result.measure}, in the mean over the trials",
        "Excess over float (dB)",
        next(iter(lines.values())).steps,
        curves,
        levels={f"limit {result.limit_db:.2g} dB": result.limit_db},
        y_range=(-top / 2, top),
    )


def _details(page: Page, name: str, scenario: Scenario, result: Soak) -> None:
    line = scenario.timeline

    def figure(title: str, axis: str, found: Mapping[str, soak.Curve], log_y: bool = False) -> None:
        largest = sorted(found, key=lambda key: -np.nanmax(_values(found[key])))[:_MOST_CURVES]
        curves = [Curve(key, line.steps, _values(found[key])) for key in found if key in largest]
        if curves:
            page.figure(f"{name} {title}", _plot(title, axis, line.steps, curves, log_y=log_y))

    if scenario.vectors:
        page.paragraph(f"This exports vectors from just before step {scenario.first_step:,}:")
        page.code(scenario.vectors)
    if line.ber:
        figure("BER", "BER", line.ber, log_y=True)
    else:
        fixed = (_values(line.float_db) + _values(line.excess_db)).tolist()
        figure("Power of the judged signal", "dB", {"float": line.float_db, "fixed": fixed})
    if scenario.diverged:
        figure("Excess in the worst trial", "dB", {result.measure: line.worst_db})
    figure("Distance of each register from float's", "Relative power (dB)", line.distance_db)
    figure("Updates that round to nothing", "Share of float's updates", line.stalled)
    events = {f"{key} overflows": curve for key, curve in line.overflows.items()} | line.guards
    figure("Overflows and guards", "Times per step", events, log_y=True)

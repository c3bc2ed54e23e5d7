"""The plots of a sweep that compare its word lengths."""

import math
from collections.abc import Iterator, Sequence
from typing import Literal

from numpy.typing import ArrayLike

from bittrue.notation import ber_text, spelt
from bittrue.report.case_plots import EBN0, along, shared_ebn0
from bittrue.report.overlay import MOST_CASES, measured_span, spread
from bittrue.report.plots import Curve, Plot
from bittrue.study.ranges import Limits
from bittrue.study.sweeps.results import Case, Label, Row, Sweep, titled

_MOST_DESIGNS = 5
_MOST_CURVES = 8
_MOST_SIGNALS = 16

Kind = Literal["line", "reference", "yardstick", "points"]


def _ber_curve(label: str, x: ArrayLike, rows: Sequence[Row], kind: Kind = "line") -> Curve:
    y, low, high = zip(*((row.ber, row.ber_low, row.ber_high) for row in rows), strict=True)
    if kind == "yardstick":
        return Curve(label, x, y, kind=kind)
    return Curve(label, x, y, low=low, high=high, kind=kind)


def _labelled(
    sweep: Sweep, case: Case, designs: Sequence[Label] | None = None
) -> Iterator[tuple[str, Kind, list[Row]]]:
    """Float, the designs, and the yardsticks."""
    for label, rows in sweep.curves(case).items():
        if label == "float" or designs is None or label in designs:
            yield titled(label), "reference" if label == "float" else "line", rows
    for label, rows in sweep.curves(case, yardsticks=True).items():
        yield str(label), "yardstick", rows


def _telling(case: Case) -> list[Label]:
    """A few word lengths around the one at which the loss begins."""
    labels = [candidate.word_length for candidate in case.candidates]
    if case.shortest is None:
        return spread(labels, _MOST_DESIGNS)
    start = max(labels.index(case.shortest) + 2 - _MOST_DESIGNS, 0)
    return labels[start : start + _MOST_DESIGNS]


def _title(text: str, case: Case) -> str:
    return f"{text}, {case.title}" if case.varied else text


def _target(sweep: Sweep) -> dict[str, float]:
    return {f"target {ber_text(sweep.at_ber)}": sweep.at_ber}


def ber_against_ebn0(sweep: Sweep, case: Case) -> Plot:
    """A curve for each word length."""
    curves = [
        _ber_curve(label, [row.ebn0_db for row in rows], rows, kind)
        for label, kind, rows in _labelled(sweep, case)
        if rows[0].bits
    ]
    title = _title("BER against Eb/N0", case)
    return Plot(
        title, EBN0, "BER", curves, log_y=True, levels=_target(sweep), y_range=measured_span(curves)
    )


def ber_against_word_length(sweep: Sweep, case: Case) -> Plot:
    """A curve for each Eb/N0, which ends in float."""
    designs = sweep.curves(case)
    columns = [*(rows for label, rows in designs.items() if label != "float"), designs["float"]]
    names = [str(rows[0].word_length) for rows in columns]
    curves = [
        _ber_curve(f"{rows[0].ebn0_db:g} dB", names, rows)
        for rows in spread(list(zip(*columns, strict=True)), _MOST_CURVES)
    ]
    title = _title("BER against word length", case)
    return Plot(title, "Word length (bits)", "BER", curves, log_y=True)


def ber_against_parameter(sweep: Sweep, name: str) -> Plot:
    """A curve for float and each of a few word lengths, with the other values of the first case."""
    first, ebn0_db, (families, log_x) = sweep.leading, shared_ebn0(sweep), along(sweep, name)
    x, cases = next(family for family in families if any(case is first for case in family[1]))
    found, curves = [sweep.curves(case) for case in cases], []
    for label in ["float", *_telling(first)]:
        rows = [row for each in found for row in each.get(label, []) if row.ebn0_db == ebn0_db]
        kind: Kind = "reference" if label == "float" else "line"
        curves.append(_ber_curve(titled(label), x[[label in each for each in found]], rows, kind))
    others = "".join(f", {k}={spelt(v)}" for k, v in first.varied.items() if k != name)
    title = f"Each word length against {name} at {ebn0_db:g} dB{others}"
    return Plot(title, name, "BER", curves, log_x=log_x, log_y=True, y_range=measured_span(curves))


def loss_against_word_length(sweep: Sweep) -> Plot | None:
    """A curve for each case, scaled so that the budget can be seen."""
    curves, budget = [], sweep.max_loss_db
    for case in spread(sweep.cases, MOST_CASES):
        if known := [c for c in case.candidates if c.loss.db is not None]:
            x = [c.word_length for c in known]
            y, low, high = ([_number(getattr(c.loss, end)) for c in known] for end in _ENDS)
            curves.append(Curve(case.title or "loss", x, y, low=low, high=high))
    losses = [c.loss.db for case in sweep.cases for c in case.candidates if c.loss.db is not None]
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


_ENDS = ("db", "low", "high")


def _number(value: float | None) -> float:
    return math.nan if value is None else value


def series_plots(sweep: Sweep, case: Case) -> Iterator[tuple[str, Plot]]:
    """Each further curve of the link, by title, at the Eb/N0 nearest the target."""
    rows = [
        (label, kind, row)
        for label, kind, curve in _labelled(sweep, case, _telling(case))
        for row in curve
        if row.ebn0_db == case.focus_ebn0_db
    ]
    for title, shape in {t: s for *_, row in rows for t, s in row.series.items()}.items():
        curves = [
            Curve(label, row.series[title].x, row.series[title].shown, kind=kind)
            for label, kind, row in rows
            if title in row.series
        ]
        heading, ber = f"{title} at {case.focus_ebn0_db:g} dB", shape.quantity == "BER"
        span = measured_span(curves) if ber else None
        yield title, Plot(heading, shape.axis, shape.quantity, curves, log_y=ber, y_range=span)


def limiting_signals(limits: Limits) -> Plot:
    """The distortion with each of the most harmful signals narrowed."""
    shown = {
        f"{each.signal} ({each.word_length})": each.distortion_db
        for each in limits.narrowed
        if each.distortion_db is not None
    }
    x, y = list(shown)[:_MOST_SIGNALS], list(shown.values())[:_MOST_SIGNALS]
    return Plot(
        f"One signal narrowed at a time, at {limits.ebn0_db:g} dB",
        "Narrowed signal (its bits)",
        "Distortion of the outputs (dB)",
        [Curve("one narrowed", x, y, kind="points")],
    )

"""The cases of `--vary` on one pair of axes: float as lines, fixed point as markers, and bounds."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from bittrue.links.link import Series
from bittrue.notation import assignments, spelt
from bittrue.report.plots import COLOURS, DASHES, Curve, Kind, Plot

MOST_CASES = 36
_MOST_WITH_BARS = 4
_WILD_DB = 60  # above the peak of the tamest curve

T = TypeVar("T")


@dataclass(frozen=True)
class Trace:
    """One case's curve.

    Attributes:
        varied: What sets the case apart.
        y: The values of float, or of a bound. A matrix has a column for each user.
        fixed: Those of the bit-true design, if there is one.
        name: Set for a curve that is not a case, such as a bound. It is drawn as that `kind`.
        interval: The low and the high end of each value of `y`.
    """

    varied: Mapping[str, object]
    x: ArrayLike
    y: ArrayLike
    fixed: ArrayLike | None = None
    name: str = ""
    kind: Kind = "bound"
    interval: tuple[ArrayLike, ArrayLike] | None = None

    def same(self, other: "Trace") -> bool:
        """Whether both would be drawn in the same place."""
        pairs = ((getattr(self, k), getattr(other, k)) for k in ("name", "x", "y", "fixed"))
        return all(np.array_equal(own, theirs) for own, theirs in pairs)


def spread(items: Sequence[T], most: int) -> list[T]:
    """At most that many items, evenly spaced, with the first and the last."""
    if len(items) <= most:
        return list(items)
    return [items[round(i * (len(items) - 1) / (most - 1))] for i in range(most)]


def overlay(
    title: str, x_label: str, y_label: str, traces: Sequence[Trace], marked: str = "fixed point"
) -> Plot:
    """The traces as one plot. Cases that coincide are one curve, and so is a shared bound."""
    cases = [trace for trace in traces if not trace.name]
    groups, curves = _coinciding(cases), []
    for group, look in zip(groups, _looks([group[0].varied for group in groups]), strict=True):
        first, label = (
            group[0],
            _label(group, cases) or ("every case" if len(cases) > 1 else "float and fixed"),
        )
        marks = np.full(np.shape(first.y), math.nan) if first.fixed is None else first.fixed
        low, high = first.interval or (None, None)
        curve = Curve(label, first.x, first.y, marks=marks, look=look)
        curves.append(
            replace(curve, low=low, high=high) if len(groups) <= _MOST_WITH_BARS else curve
        )
    for group in _coinciding(trace for trace in traces if trace.name):
        first = group[0]
        label = _label(group, [trace for trace in traces if trace.name == first.name])
        name = f"{first.name}, {label}" if label else first.name
        curves.append(Curve(name, first.x, first.y, kind=first.kind))
    ber = y_label == "BER"
    span = measured_span(curves) if ber else _tame_span(curves, y_label == "dB")
    key = f"lines: float\nmarkers: {marked}" if cases else ""
    return Plot(title, x_label, y_label, curves, log_y=ber, y_range=span, key=key)


def _tame_span(curves: Sequence[Curve], decibels: bool) -> tuple[float, float] | None:
    """Limits that keep a filter that diverges from flattening the others."""
    given = [np.ravel(v) for c in curves for v in (c.y, c.marks) if v is not None]
    values = [v[np.isfinite(v)] for v in given if np.isfinite(v).any()]
    peaks = [v.max() if decibels else 20 * math.log10(max(np.abs(v).max(), 1)) for v in values]
    limit = max(min(peaks, default=0), 0) + _WILD_DB
    tame = [v for v, peak in zip(values, peaks, strict=True) if peak <= limit]
    if len(tame) == len(values):
        return None
    low, high = min(v.min() for v in tame), max(v.max() for v in tame)
    return low - (high - low + 1) / 20, high + (high - low + 1) / 20


def series_traces(varied: Mapping[str, object], found: Mapping[str, Series]) -> list[Trace]:
    """A case's traces, from the series of `float`, of `fixed`, and of bounds by their names."""
    shown = {name: series.shown for name, series in found.items()}
    traces = []
    if "float" in found:
        traces.append(Trace(varied, found["float"].x, shown.pop("float"), shown.pop("fixed", None)))
    elif "fixed" in found:
        name = ", ".join(filter(None, [assignments(varied), "fixed point"]))
        traces.append(Trace({}, found["fixed"].x, shown.pop("fixed"), name=name, kind="line"))
    return traces + [Trace(varied, found[k].x, y, name=k) for k, y in shown.items()]


def measured_span(curves: Sequence[Curve]) -> tuple[float, float] | None:
    """Limits that keep a bound, which may fall to 1e-20, from flattening the measured curves."""

    def values(kinds: Sequence[str]) -> list[float]:
        lists: list[Any] = [v for c in curves if c.kind in kinds for v in (c.y, c.high, c.marks)]
        return [y for ys in lists if ys is not None for y in np.ravel(ys) if 0 < y < math.inf]

    measured, bounds = values(["line", "reference"]), values(["bound"])
    if not measured or not bounds or min(bounds) > min(measured) / 30:
        return None
    return min(measured) / 30, max(measured + bounds) * 1.5


def _coinciding(traces: Iterable[Trace]) -> list[list[Trace]]:
    groups: list[list[Trace]] = []
    for trace in traces:
        if group := next((group for group in groups if group[0].same(trace)), None):
            group.append(trace)
        else:
            groups.append([trace])
    return groups


def _values(name: str, cases: Iterable[Mapping[str, object]]) -> list[str]:
    return list(dict.fromkeys(spelt(varied[name]) for varied in cases))


def _label(group: Sequence[Trace], among: Sequence[Trace]) -> str:
    """The values that set a group apart. A word speaks for itself, and a number needs its name."""
    words = []
    for name, value in group[0].varied.items():
        own, every = (_values(name, (t.varied for t in traces)) for traces in (group, among))
        if own != every:
            named = not isinstance(value, str) or name.startswith("format.")
            words.append(f"{name}={'/'.join(own)}" if named else "/".join(own))
    return ", ".join(words)


def _looks(cases: Sequence[Mapping[str, object]]) -> list[tuple[int, int] | None]:
    """The name with the most values has the colours, the others the dashes, if these suffice."""
    if not (cases and cases[0]):
        return [None] * len(cases)
    leading = max(cases[0], key=lambda name: len(_values(name, cases)))
    rests = [
        [spelt(value) for name, value in varied.items() if name != leading] for varied in cases
    ]
    colours, dashes = _values(leading, cases), list(dict.fromkeys(map(tuple, rests)))
    if len(colours) > COLOURS or len(dashes) > DASHES:
        return [None] * len(cases)
    return [
        (colours.index(spelt(varied[leading])), dashes.index(tuple(rest)))
        for varied, rest in zip(cases, rests, strict=True)
    ]

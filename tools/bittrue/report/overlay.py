"""The cases of `--vary` in one plot: float as lines, fixed point as markers, and bounds."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from bittrue.links.link import Series
from bittrue.notation import assignments, spelt
from bittrue.report.plots import COLOURS, DASHES, Curve, Kind, Plot
from bittrue.study.statistics.clusters import Clusters
from floatref.internals import Array

MOST_CASES = 36
_MOST_WITH_BARS, _MOST_IN_A_PANEL, _MOST_PANELS = 4, 5, 8
_WILD_DB = 60  # above the peak of the tamest curve

_KEY = "lines: float\nmarkers: {}"

T = TypeVar("T")
_Looks = dict[str, tuple[int, int]]


@dataclass(frozen=True)
class Trace:
    """One case's curve.

    Attributes:
        varied: What sets the case apart.
        y: The values of float, or of a bound. A matrix has a column for each user.
        fixed: Those of the bit-true design, if there is one.
        name: Set for a curve that is not a case, such as a bound. It is drawn as that `kind`.
        interval: The low and the high end of each value of `y`.
        clusters: The sums behind `y`, over independent sets of the trials.
    """

    varied: Mapping[str, object]
    x: ArrayLike
    y: ArrayLike
    fixed: ArrayLike | None = None
    name: str = ""
    kind: Kind = "bound"
    interval: tuple[ArrayLike, ArrayLike] | None = None
    clusters: Clusters | None = None

    def same(self, other: "Trace") -> bool:
        """Whether both would be drawn in the same place."""
        pairs = ((getattr(self, k), getattr(other, k)) for k in ("name", "x", "y", "fixed"))
        return all(np.array_equal(own, theirs) for own, theirs in pairs)

    def over(self, other: "Trace") -> "Trace":
        """This curve divided by another, with the interval of that ratio."""
        with np.errstate(divide="ignore", invalid="ignore"):
            y, fixed = np.divide(self.y, other.y), None
            if self.fixed is not None and other.fixed is not None:
                fixed = np.divide(self.fixed, other.fixed)
        interval = self.clusters.interval(other.clusters) if self.clusters else None
        return Trace(self.varied, self.x, y, fixed, interval=interval)


def spread(items: Sequence[T], most: int) -> list[T]:
    """At most that many items, evenly spaced, with the first and the last."""
    if len(items) <= most:
        return list(items)
    return [items[round(i * (len(items) - 1) / (most - 1))] for i in range(most)]


def overlay(
    title: str, x_label: str, y_label: str, traces: Sequence[Trace], marked: str = "fixed point"
) -> Plot:
    """The traces as one plot. Cases that coincide are one curve, and so is a shared bound."""
    curves, ber = _curves(traces, _panel_name(traces, _MOST_IN_A_PANEL)), y_label == "BER"
    span = measured_span(curves) if ber else _tame_span(curves, y_label == "dB")
    key = _KEY.format(marked) if any(not trace.name for trace in traces) else ""
    return Plot(title, x_label, y_label, curves, log_y=ber, y_range=span, key=key)


def relative(title: str, x_label: str, traces: Sequence[Trace], marked: str) -> Plot | None:
    """Each case's BER over that of the case with the first value of the last varied name.

    The cases share their trials, so this ratio is known far better than either BER.
    """
    cases = [trace for trace in traces if trace.clusters and trace.varied]
    if not cases:
        return None
    name, first = list(cases[0].varied.items())[-1]
    ratios = [
        own.over(other)
        for own, other in permutations(cases, 2)
        if other.varied == {**own.varied, name: first} and np.array_equal(own.x, other.x)
    ]
    if not ratios:
        return None
    apart = name if _MOST_WITH_BARS < len(ratios) <= _MOST_PANELS else None
    curves = _curves(ratios, _panel_name(ratios, _MOST_WITH_BARS) or apart, cases)
    reference, key = _named(name, [spelt(first)], first), _KEY.format(marked)
    title, y_label = f"{title}, relative to {reference}", f"BER over that of {reference}"
    return Plot(title, x_label, y_label, curves, log_y=True, levels={reference: 1}, key=key)


def _panel_name(traces: Sequence[Trace], most: int) -> str | None:
    """If one panel would be crowded, the first of several varied names gets a panel per value."""
    cases = [group[0].varied for group in _coinciding(t for t in traces if not t.name)]
    counts = {name: len(_values(name, cases)) for name in (cases[0] if cases else ())}
    names = [name for name, count in counts.items() if count > 1]
    crowded = len(cases) > most and len(names) > 1
    return names[0] if crowded and counts[names[0]] <= _MOST_PANELS else None


def _curves(
    traces: Sequence[Trace], panels: str | None, among: Sequence[Trace] = ()
) -> list[Curve]:
    """The curves, in a panel for each value of one name. Labels set a case apart `among` others."""

    def within(trace: Trace) -> Trace:
        return replace(trace, varied={k: v for k, v in trace.varied.items() if k != panels})

    by_panel: dict[str, list[Trace]] = {}
    for trace in traces:
        value = trace.varied.get(panels or "")
        title = _named(panels, [spelt(value)], value) if panels and panels in trace.varied else ""
        by_panel.setdefault(title, []).append(within(trace))
    cases = [within(trace) for trace in among or traces if not trace.name]
    distinct = cases if among or panels else [group[0] for group in _coinciding(cases)]
    looks = _looks([trace.varied for trace in distinct])
    return [
        replace(curve, panel=title)
        for title, own in by_panel.items()
        for curve in (*_case_curves(own, cases, looks), *_named_curves(own))
    ]


def _case_curves(traces: Sequence[Trace], among: Sequence[Trace], looks: _Looks) -> Iterator[Curve]:
    """Of many curves, only the first shows its interval."""
    groups = _coinciding(trace for trace in traces if not trace.name)
    for place, group in enumerate(groups):
        first = group[0]
        label = _label(group, among) or ("every case" if len(group) > 1 else "float and fixed")
        marks = np.full(np.shape(first.y), math.nan) if first.fixed is None else first.fixed
        curve = Curve(label, first.x, first.y, marks=marks, look=looks.get(repr(first.varied)))
        shown = first.interval if len(groups) <= _MOST_WITH_BARS or not place else None
        yield replace(curve, low=shown[0], high=shown[1]) if shown else curve


def _named_curves(traces: Sequence[Trace]) -> Iterator[Curve]:
    for group in _coinciding(trace for trace in traces if trace.name):
        first = group[0]
        label = _label(group, [trace for trace in traces if trace.name == first.name])
        name = f"{first.name}, {label}" if label else first.name
        yield Curve(name, first.x, first.y, kind=first.kind)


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


def series_traces(
    varied: Mapping[str, object], found: Mapping[str, Series], clusters: Clusters | None = None
) -> list[Trace]:
    """A case's traces, from the series of `float`, of `fixed`, and of bounds by their names."""
    shown = {name: series.shown for name, series in found.items()}
    traces = []
    if "float" in found:
        trace = Trace(varied, found["float"].x, shown.pop("float"), shown.pop("fixed", None))
        if clusters:
            low, high = (_displayed(end, found["float"]) for end in clusters.interval())
            trace = replace(trace, interval=(low, high), clusters=clusters)
        traces.append(trace)
    elif "fixed" in found:
        name = ", ".join(filter(None, [assignments(varied), "fixed point"]))
        traces.append(Trace({}, found["fixed"].x, shown.pop("fixed"), name=name, kind="line"))
    return traces + [Trace(varied, found[k].x, y, name=k) for k, y in shown.items()]


def _displayed(means: Array, series: Series) -> Array:
    return replace(series, totals=means, counts=np.ones_like(means)).shown


def measured_span(curves: Sequence[Curve]) -> tuple[float, float] | None:
    """Limits that keep a bound, which may fall to 1e-20, from flattening the measured curves."""

    def values(kinds: Sequence[str]) -> list[float]:
        lists: list[Any] = [v for c in curves if c.kind in kinds for v in (c.y, c.marks)]
        return [y for ys in lists if ys is not None for y in np.ravel(ys) if 0 < y < math.inf]

    measured, bounds = values(["line", "reference"]), values(["bound"])
    if not measured or not bounds or min(bounds) > min(measured) / 30:
        return None
    return min(measured) / 30, max(measured + bounds) * 2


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
    """The values that set a group apart."""
    words = []
    for name, value in group[0].varied.items():
        own, every = (_values(name, (t.varied for t in traces)) for traces in (group, among))
        if own != every:
            words.append(_named(name, own, value))
    return ", ".join(words)


def _named(name: str, values: Sequence[str], sample: object) -> str:
    """A word speaks for itself, and a number needs its name."""
    named = not isinstance(sample, str) or name.startswith("format.")
    return f"{name}={'/'.join(values)}" if named else "/".join(values)


def _looks(cases: Sequence[Mapping[str, object]]) -> _Looks:
    """The name with the most values has the colours, the others the dashes, if these suffice."""
    if not (cases and cases[0]):
        return {}
    leading = max(cases[0], key=lambda name: len(_values(name, cases)))
    rests = [
        [spelt(value) for name, value in varied.items() if name != leading] for varied in cases
    ]
    colours, dashes = _values(leading, cases), list(dict.fromkeys(map(tuple, rests)))
    if len(colours) > COLOURS or len(dashes) > DASHES:
        return {}
    return {
        repr(varied): (colours.index(spelt(varied[leading])), dashes.index(tuple(rest)))
        for varied, rest in zip(cases, rests, strict=True)
    }

"""Labelled curves as SVG and PNG, told apart by marker and dash as well as by colour."""

import io
import math
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from itertools import zip_longest
from textwrap import fill
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

# Okabe and Ito's palette for the colour-blind, without its yellow, which vanishes on paper,
# and then two of Tol's.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#882255", "#999933")
_MARKERS = "os^DPXh<>*p"
_DASHES = ("-", "--", "-.", ":")
_FILLS = ("none", "full", "left", "top")  # of the markers, which may stand apart from their line
#: How many colours and dashes there are to choose from.
COLOURS, DASHES = len(_COLOURS), len(_DASHES)
_MARKERS_PER_CURVE, _MOST_BARS = 16, 24
_REACH = 2
_SHORT_LOG_AXIS = 4  # the ratio of its ends
_LEGEND_ROWS, _PANELS_IN_A_ROW = 18, 4
_AXIS_LETTERS, _TITLE_LETTERS = 72, 64
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_STYLE: dict[Any, Any] = {
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "svg.fonttype": "none",
    "svg.hashsalt": "bittrue",  # the same data gives the same bytes
    "text.parse_math": False,  # a label is text, dollars and all
}

Kind = Literal["line", "reference", "bound", "points", "result"]


@dataclass(frozen=True)
class Curve:
    """One labelled curve. Values that are not finite leave gaps.

    Attributes:
        label: Its entry in the legend; an empty one is left out.
        x: Numbers, or names for an axis of categories.
        y: The values. Each column of a matrix is a thin line of the same look.
        low: The lower end of each value's interval. A long curve has a band, and others bars.
        high: The upper end.
        kind: A `reference` is black, a `bound` grey, `points` are not joined, and a
            `result` is a black star.
        marks: Where the markers go, if not on the line.
        look: The numbers of its colour and its dash, if they are not to follow its place.
        panel: The title of the panel that it is in. Without one, it is in every panel.
    """

    label: str
    x: ArrayLike
    y: ArrayLike
    _: KW_ONLY
    low: ArrayLike | None = None
    high: ArrayLike | None = None
    kind: Kind = "line"
    marks: ArrayLike | None = None
    look: tuple[int, int] | None = None
    panel: str = ""


@dataclass(frozen=True)
class Plot:
    """Curves on one pair of axes, or in several panels that have the same scales.

    Attributes:
        levels: Horizontal lines by label, such as a target.
        y_range: The limits of the y axis, if they are not to follow the data.
        key: The title of the legend.
    """

    title: str
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    _: KW_ONLY
    log_y: bool = False
    log_x: bool = False
    levels: Mapping[str, float] = field(default_factory=dict)
    y_range: tuple[float, float] | None = None
    key: str = ""

    def render(self) -> dict[str, bytes]:
        """The picture as `svg` and as `png`."""
        from matplotlib import style  # slow to load
        from matplotlib.figure import Figure

        with style.context(["default", _STYLE]), warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # missing glyphs, and empty log axes
            figure = Figure(figsize=(8, 4.4), dpi=130, layout="constrained")
            self._lay_out(figure)
            png, svg = io.BytesIO(), io.BytesIO()
            figure.savefig(png, format="png", metadata={"Software": None})
            figure.set_layout_engine("none")
            figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
        return {"svg": svg.getvalue(), "png": png.getvalue()}

    def _lay_out(self, figure: Any) -> None:
        panels = list(dict.fromkeys(curve.panel for curve in self.curves if curve.panel)) or [""]
        rows = math.ceil(len(panels) / _PANELS_IN_A_ROW)
        columns, title = math.ceil(len(panels) / rows), fill(self.title, _TITLE_LETTERS)
        grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
        legend: dict[str, Any] = {}
        for place, (axes, panel) in enumerate(zip_longest(grid.flat, panels)):
            if panel is None:
                axes.remove()
                continue
            legend = legend | self._draw(axes, panel, _AXIS_LETTERS // columns)
            if place + columns >= len(panels):
                axes.set_xlabel(self.x_label)
                axes.tick_params("x", labelbottom=True)
            axes.set_ylabel(self.y_label if place % columns == 0 else "")
            axes.set_title(panel or title, loc="left", weight="bold", size=10 if panel else 11)
        if self.log_y:
            _add_ticks_if_short(grid[0, 0].yaxis)
        if panels[0]:
            figure.set_size_inches(9.5, 1.4 + 2.8 * rows)
            figure.suptitle(self.title, x=0.01, ha="left", weight="bold", size=11)
        legend.pop("", None)
        if legend:
            place_of = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
            key = {"title": self.key, "title_fontsize": 9, "alignment": "left", "handlelength": 4}
            size = {"fontsize": 9, "ncols": math.ceil(len(legend) / _LEGEND_ROWS)}
            grid[0, -1].legend(legend.values(), legend.keys(), **place_of, **key, **size)

    def _draw(self, axes: Any, panel: str, letters: int) -> dict[str, Any]:
        """Draw one panel, and give its lines by label. Its x axis has room for some `letters`."""
        axes.grid(color="#e2e2e2")
        self._scale(axes, 4 if panel else 12)
        legend, drawn = {}, Counter[str]()
        for curve in self.curves:
            if curve.panel in ("", panel):
                family = "line" if curve.kind == "points" else curve.kind
                look = _look(curve, drawn[family])
                legend[curve.label] = _draw_curve(axes, curve, look, self.log_y)
                drawn[family] += 1
        for number, (label, level) in enumerate(self.levels.items()):
            dash = (0, (1, 2 + 2 * number))
            legend[label] = axes.axhline(level, color="black", linestyle=dash, lw=1.2)
        left, right = axes.get_xlim()
        shown = [
            label for label in axes.get_xticklabels() if left <= label.get_position()[0] <= right
        ]
        if sum(len(label.get_text()) + 2 for label in shown) > letters:
            axes.tick_params("x", labelrotation=40)
            for label in axes.get_xticklabels():
                label.set(horizontalalignment="right", rotation_mode="anchor")
        if self.y_range:
            axes.set_ylim(self.y_range)
        return legend

    def _scale(self, axes: Any, ticks: int) -> None:
        from matplotlib import ticker  # slow to load

        places = [np.asarray(curve.x) for curve in self.curves]
        if self.log_x:
            axes.set_xscale("log")
        elif all(x.dtype.kind in "iuf" and (x == np.round(x)).all() for x in places):
            whole = ticker.MaxNLocator(ticks, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
            axes.xaxis.set_major_locator(whole)
        if self.log_y:
            axes.set_yscale("log")
        for axis in [axes.xaxis] * self.log_x + [axes.yaxis] * self.log_y:
            axis.set_major_formatter(ticker.FuncFormatter(partial(_log_label, axis)))
            axis.set_minor_formatter(ticker.FuncFormatter(partial(_log_label, axis)))


def _add_ticks_if_short(axis: Any) -> None:
    """A log axis has no tick between 1 and 2, so a short one gets the ticks of a linear axis."""
    from matplotlib import ticker  # slow to load

    low, high = axis.get_view_interval()
    if high < _SHORT_LOG_AXIS * low:
        axis.set_minor_locator(ticker.MaxNLocator(12, steps=[1, 2, 5, 10]))


def _log_label(axis: Any, value: float, _: int) -> str:
    """Powers of ten, or plain numbers where the axis is too short to show two of them."""
    low, high = axis.get_view_interval()
    if high < 40 * low or (low > 0 and math.log10(high) < math.ceil(math.log10(low)) + 1):
        return f"{value:g}" if high < _SHORT_LOG_AXIS * low or f"{value:e}"[0] in "125" else ""
    exponent = round(math.log10(value))
    if not math.isclose(value, 10.0**exponent):
        return ""
    return "10" + str(exponent).translate(_SUPERSCRIPTS) if exponent else "1"


def _look(curve: Curve, number: int) -> dict[str, Any]:
    kind, (colour, dash) = curve.kind, curve.look or (number, number // COLOURS)
    if kind == "reference":
        return {"color": "black", "lw": 2.0, "ls": _DASHES[number % 4], "marker": ".", "zorder": 3}
    if kind == "result":
        return {"color": "black", "ls": "none", "marker": "*", "markersize": 13, "zorder": 4}
    if kind == "bound":
        marker = "x+1234"[number % 6]
        return {"color": "#707070", "lw": 1.2, "ls": _DASHES[1 + number % 3], "marker": marker}
    return {
        "color": _COLOURS[colour % COLOURS],
        "lw": 1.3,
        "ls": "none" if kind == "points" else _DASHES[dash % DASHES],
        "marker": _MARKERS[colour % len(_MARKERS)],
        "fillstyle": _FILLS[dash % DASHES],
        "markersize": 5.5,
    }


def _draw_curve(axes: Any, curve: Curve, look: dict[str, Any], log_y: bool) -> Any:
    def drawable(values: ArrayLike) -> Any:
        array = np.asarray(values, np.float64)
        return np.where(np.isfinite(array) & ((array > 0) | (not log_y)), array, np.nan)

    x, y = np.asarray(curve.x), drawable(curve.y)
    every = 1 if curve.kind == "points" else max(len(x) // _MARKERS_PER_CURVE, 1)
    if y.ndim > 1:
        look = look | {"lw": 0.7, "markersize": 3.5, "markeredgewidth": 0.6}
    if curve.marks is None:
        line = axes.plot(x, y, markevery=every, **look)[0]
    else:
        marks = drawable(curve.marks)
        axes.plot(x, y, **look | {"marker": ""})
        axes.plot(x, marks, markevery=every, **look | {"ls": "none"})
        (line,) = axes.plot(x[:0], [], **look | ({"marker": ""} if np.isnan(marks).all() else {}))
    if curve.low is not None and curve.high is not None:
        low, high = drawable(curve.low), drawable(curve.high)
        _draw_interval(axes, x, y, (np.where(np.isnan(low), y, low), high), look["color"])
    return line


def _draw_interval(axes: Any, x: Any, y: Any, ends: tuple[Any, Any], colour: str) -> None:
    """On a log axis, a very wide interval runs off the plot and does not flatten the curves."""
    (low, high), limits = ends, axes.dataLim.frozen()
    shown = ~np.isnan(y) & ~np.isnan(high)
    if len(x) > _MOST_BARS and x.dtype.kind != "U":
        axes.fill_between(x, low, high, where=shown, color=colour, lw=0, alpha=0.14)
    else:
        axes.vlines(x[shown], low[shown], high[shown], color=colour, lw=1, alpha=0.6)
    if axes.get_yscale() == "log" and shown.any():
        reach = np.maximum(low, y / _REACH)[shown].min(), np.minimum(high, y * _REACH)[shown].max()
        axes.dataLim.intervaly = min(limits.y0, reach[0]), max(limits.y1, reach[1])

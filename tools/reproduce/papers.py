"""The runs behind the papers' figures, afresh: against their bounds, float and the stored ones."""

import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bittrue.notation import assignments
from figures import Panel, panels
from reproduce._rule import Figure, closed_form

#: The yardsticks whose BER no receiver can beat.
_BOUNDS = ("matched filter bound", "single user")


def main() -> list[Figure]:
    """Run every command of `make figures`, and leave the pictures as they are."""
    figures: list[Figure] = []
    for panel in panels():
        with tempfile.TemporaryDirectory() as folder:
            figures += figures_of(panel, panel.run(Path(folder, "report")))
        print(panel.name, flush=True)
    return figures


def figures_of(panel: Panel, printed: Any) -> Iterator[Figure]:
    """Those in the JSON of a sweep, of a comparison, or of several comparisons."""
    if "rows" in printed:
        return _of_sweep(panel.name, printed)
    cases = printed if isinstance(printed, list) else [printed]
    return (figure for case in cases for figure in _of_comparison(panel.name, case))


def _of_sweep(panel: str, result: Mapping[str, Any]) -> Iterator[Figure]:
    def point(row: Mapping[str, Any]) -> str:
        return ", ".join(
            filter(None, [panel, assignments(row["varied"]), f"{row['ebn0_db']:g} dB"])
        )

    floats = {point(row): row for row in result["rows"] if row["word_length"] == "float"}
    for name, row in floats.items():
        yield Figure(name, row["ber"], _error(row))
    for row in result["rows"]:
        if row["word_length"] == "design":
            twin = floats[name := point(row)]
            yield closed_form(f"{name}, fixed", row["ber"], _error(twin), twin["ber"])
    for row in result["yardsticks"]:
        if row["word_length"] in _BOUNDS:
            twin = floats[name := point(row)]
            error = float(np.hypot(_error(twin), _error(row)))
            yield Figure(f"{name}, over the bound", twin["ber"], error, low=row["ber"])


def _error(row: Mapping[str, float]) -> float:
    """A 95% interval spans four standard errors."""
    return (row["ber_high"] - row["ber_low"]) / 4


def _of_comparison(panel: str, case: Mapping[str, Any]) -> Iterator[Figure]:
    means = {
        (side, title): float(np.sum(curve["totals"]) / np.sum(curve["counts"]))
        for side, score in case["scores"].items()
        for title, curve in score["series"].items()
    }
    for (side, title), mean in means.items():
        name = ", ".join(filter(None, [panel, assignments(case["varied"]), title, side]))
        yield Figure(name, mean)
        if side in ("float", "fixed") and (least := means.get(("exact MMSE", title))):
            yield Figure(f"{name}, over the bound", mean, low=least)

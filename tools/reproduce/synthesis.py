"""The cost of small designs, against the cells that Yosys makes of their SystemVerilog models.

`python -m reproduce.synthesis` also draws docs/reference/cost-and-cells.png.
"""

import itertools
import json
import os
import subprocess
import tempfile
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib import figure as drawing

from bittrue.commands.export import export
from bittrue.commands.stored import open_set
from bittrue.study.cost import cost_of
from reproduce._common import print_table
from reproduce._rule import Figure

#: The model, the word length and the parameters.
DESIGNS: list[tuple[str, int, Mapping[str, object]]] = [
    *(("lms", bits, {"taps": 4}) for bits in (8, 12, 16)),
    ("lms", 8, {"taps": 12}),
    ("lms", 12, {"taps": 2, "complex": True}),
    *(("nlms", bits, {"taps": 4}) for bits in (8, 12, 16)),
    ("nlms", 12, {"taps": 4, "divider": "newton"}),
    *(("gal", bits, {"taps": 3}) for bits in (8, 12)),
    *(("rls", bits, {"taps": 2}) for bits in (8, 12)),
    ("rls", 10, {"taps": 3}),
    # The cost's weights were chosen with those in view, and these were not.
    ("lms", 14, {"taps": 3, "iterations": 3}),
    ("nlms", 10, {"taps": 2, "complex": True}),
    ("gal", 10, {"taps": 2, "energy": "divide"}),
    ("rls", 10, {"taps": 2, "form": "qr"}),
    ("rls", 8, {"taps": 2, "complex": True}),
]
#: Two designs are misranked if the one that costs less has this many times the cells.
MARGIN = 1.1
_PICTURE = Path(__file__).parents[2] / "docs" / "reference" / "cost-and-cells.png"


class Point(NamedTuple):
    """One design."""

    model: str
    options: str
    cost: int
    cells: int


def measured(model: str, bits: int, params: Mapping[str, object]) -> Point:
    """The cells are Yosys' own gates and flip-flops, after `synth -flatten`."""
    with tempfile.TemporaryDirectory() as work:
        folder = Path(work, "set")
        export(
            model,
            folder,
            as_=["model-sv"],
            stimulus="identify",
            steps=1,
            word_length=bits,
            params=params,
        )
        script = f"read_verilog -sv {model}_model.sv; synth -flatten; tee -o cells.json stat -json"
        subprocess.run(["yosys", "-q", "-p", script], cwd=folder, check=True, capture_output=True)
        cells = json.loads((folder / "cells.json").read_text())["design"]["num_cells"]
        cost = cost_of(open_set(folder).design).area
    given = (f"-p {name}={str(value).lower()}" for name, value in params.items())
    return Point(model, " ".join([f"-w {bits}", *given]), cost, cells)


def main(draw: bool = False) -> list[Figure]:
    """Print each design's error, and the pairs that the cost misranks."""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        points = list(pool.map(measured, *zip(*DESIGNS, strict=True)))
    scale = float(np.exp(np.mean([np.log(p.cells / p.cost) for p in points])))
    rows = [
        [
            f"`{p.model} {p.options}`",
            f"{p.cost:,}",
            f"{p.cells:,}",
            f"{scale * p.cost / p.cells - 1:+.0%}",
        ]
        for p in points
    ]
    header = ["Design", "Cost", "Cells", f"Error of {scale:.1f} times the cost"]
    print_table("Cost against Yosys' cells", header, rows)
    if draw:
        _draw(points, scale)
    misranked = [
        f"{a.model} {a.options} costs less than {b.model} {b.options}, but has more cells"
        for a, b in itertools.permutations(points, 2)
        if a.cost < b.cost and a.cells > MARGIN * b.cells
    ]
    print("", *misranked, sep="\n")
    return [Figure("misranked pairs", len(misranked))]


def _draw(points: list[Point], scale: float) -> None:
    figure = drawing.Figure(figsize=(5.5, 4), layout="constrained")
    axes = figure.add_subplot(
        xscale="log", yscale="log", xlabel="Cost", ylabel="Cells after Yosys' synth"
    )
    for model, marker in zip(dict.fromkeys(p.model for p in points), "os^D", strict=True):
        own = [p for p in points if p.model == model]
        axes.plot([p.cost for p in own], [p.cells for p in own], marker, label=model)
    ends = np.array([min(p.cost for p in points), max(p.cost for p in points)])
    axes.plot(ends, scale * ends, color="grey", zorder=0, label=f"{scale:.1f} cells for each unit")
    axes.grid(alpha=0.3, which="both")
    axes.legend()
    figure.savefig(_PICTURE, dpi=110, metadata={"Software": None})


if __name__ == "__main__":
    main(draw=True)

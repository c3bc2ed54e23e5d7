"""The mutation scores of the released corner sets, beside those of a link.

`python -m reproduce.verification KERNEL...` makes those kernels' sets again.
"""

import logging
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from bittrue.commands.export import export
from bittrue.commands.stored import open_set
from bittrue.faults.grading import Grade, grade_set
from floatref import InputError
from reproduce._common import SEED, print_table
from reproduce._rule import Figure

VECTORS = Path(__file__).parents[2] / "vectors"
LEAST_OF_STATEMENTS = 0.95


class Recipe(NamedTuple):
    """A kernel's sets. Each has its steps and its effort. An open loop needs registers."""

    params: dict[str, object]
    from_reset: tuple[int, float]
    open_loop: tuple[int, float] | None = None
    least_of_casts: float = 0.95


_ODD_MU = 45045 / 2**19  # it has many factors, so that quotients can be ties of either parity
_GRADIENT: dict[str, object] = {"spreading": 16, "paths": 3, "beta": 0.75, "mu": _ODD_MU}
_RICCATI: dict[str, object] = {"spreading": 3, "paths": 2, "forgetting": 0.75}
_LATTICE = {"taps": 4, "complex": True, "iterations": 2, "mu": 11 / 256, "eta": 2**-6}
RECIPES = {
    "lms": Recipe({"taps": 8, "mu": 0.05}, (1000, 2), (200, 1)),
    "nlms": Recipe({"taps": 8, "epsilon": 2**-6, "mu": _ODD_MU}, (2000, 4), (200, 2)),
    "gal": Recipe(dict(_LATTICE), (2000, 8), (400, 8)),
    "rls": Recipe({"taps": 4, "forgetting": 0.875}, (2000, 8), (400, 4)),
    "ccm-sg": Recipe(_GRADIENT, (600, 10), (300, 30)),
    "cmv-sg": Recipe(_GRADIENT, (600, 10), (300, 30)),
    "ccm-rls": Recipe(_RICCATI, (1000, 8), (500, 10), 0.85),
    "cmv-rls": Recipe(_RICCATI, (1000, 8), (500, 10), 0.85),
    "ibdfe-solve": Recipe({"users": 3, "spreading": 4, "symbols": 2}, (400, 20), None, 0.85),
    "fft": Recipe({"points": 64}, (64, 1)),
    "log-map": Recipe({"frame_bits": 10, "ceiling": 31.875}, (100, 1)),
}


def _between(first: Grade, second: Grade) -> Grade:
    """That of two sets of one design together."""
    left = [mutant for mutant in first.survivors if mutant in second.survivors]
    return replace(first, killed=first.mutants - len(left), survivors=left)


def _of_link(kernel: str, recipe: Recipe) -> Grade:
    steps = recipe.from_reset[0]
    with tempfile.TemporaryDirectory() as folder:
        for extra in ({}, {"taps": 4, "prefix": 4}, {"users": 3}):  # the link must fit the design
            try:
                export(
                    kernel,
                    Path(folder, "set"),
                    steps=steps,
                    seed=SEED,
                    params=extra | recipe.params,
                )
            except InputError:
                continue
            return grade_set(open_set(Path(folder, "set")))
    raise InputError(f"no link fits the corners of {kernel}")


def _rows(figures: list[Figure]) -> Iterator[list[object]]:
    for kernel, recipe in RECIPES.items():
        forms = ["reset", "open" if recipe.open_loop else "reset"]
        graded = {k: grade_set(open_set(VECTORS / f"{kernel}-corners-{k}")) for k in set(forms)}
        casts = [_of_link(kernel, recipe), *(graded[form] for form in forms)]
        statements = [grade.statements for grade in casts if grade.statements]
        row: list[object] = [f"`{kernel}`"]
        for kind, (link, reset, loop), least in (
            ("casts", casts, recipe.least_of_casts),
            ("statements", statements, LEAST_OF_STATEMENTS),
        ):
            both = _between(reset, loop)
            figures.append(Figure(f"{kernel}, score of {kind}", both.score, low=least))
            sample = f", one in {both.one_in}" if both.one_in > 1 else ""
            row += [f"{both.mutants:,}{sample}", link.percent, reset.percent, both.percent]
        figures.append(Figure(f"{kernel}, mutants too wide to run", both.too_wide, high=0))
        yield row


def main() -> list[Figure]:
    """Print the table."""
    logging.getLogger("bittrue").setLevel(logging.ERROR)
    figures, sets = list[Figure](), ["Link", "From reset", "Both forms"]
    print_table("Mutation scores", ["Kernel", "Casts", *sets, "Statements", *sets], _rows(figures))
    return figures


def write_sets(kernel: str) -> None:
    """Replace a kernel's released sets."""
    recipe = RECIPES[kernel]
    for form, size in (("reset", recipe.from_reset), ("open", recipe.open_loop)):
        if size:
            grade = export(
                kernel,
                folder := VECTORS / f"{kernel}-corners-{form}",
                stimulus="corners",
                params=recipe.params,
                steps=size[0],
                effort=size[1],
                from_reset=form == "reset",
                open_loop=form == "open",
            ).grade
            print(f"{folder.name} kills {grade and grade.summary}", flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        write_sets(name)

"""What the optimiser saves, and how often a sweep's interval holds the long-run BER.

`python -m reproduce.optimise MODEL...` rewrites those models' `robust` presets, and leaves the
reports under out/optimise.
"""

import logging
import sys
from pathlib import Path

import bittrue.models
from bittrue.commands.optimize import optimize
from bittrue.commands.sweep import sweep
from bittrue.models.design_file import design_to_toml
from bittrue.notation import ber_text
from bittrue.study.results.optimum import Optimum
from bittrue.study.statistics.tally import clopper_pearson
from reproduce._common import print_table
from reproduce._rule import Figure

MODELS = "nlms", "gal", "rls", "ccm-sg", "ibdfe-solve"
BUDGET_DB, AT_BER = 0.1, 1e-3
#: For each `robust` preset, the gains and the errors that the search counts. With half its input,
#: float `ccm-sg` never reaches the target.
ROBUST = {
    "nlms": ((0.5, 1, 2), 2000),
    "rls": ((0.5, 1, 2), 2000),
    "gal": ((0.5, 1, 2), 800),
    "ibdfe-solve": ((0.5, 1, 2), 800),
    "ccm-sg": ((1, 2), 800),
}
SWEEPS, LEAST_COVERAGE, POINTS, LONG_RUN_BITS = 200, 0.9, (6, 9), 20_000_000
_HEADER = ["Model", "At BER", "Uniform word", "Its cost", "Optimised cost", "Saved", "Loss"]


def main() -> list[Figure]:
    """Print both tables."""
    results = [optimize(model, BUDGET_DB, AT_BER) for model in MODELS]
    print_table("Optimised designs", _HEADER, map(_row, results))
    figures = [Figure(f"{r.model}, uniform cost", r.uniform_cost or 0) for r in results]
    return figures + [Figure(f"{r.model}, cost", r.cost or 0) for r in results] + coverage()


def _saving(result: Optimum) -> float:
    return 1 - result.cost / result.uniform_cost if result.cost and result.uniform_cost else 0


def _row(result: Optimum) -> list[str]:
    start = [f"`{result.model}`", ber_text(result.at_ber)]
    if not (result.best and result.uniform):
        return [*start, result.answer]
    costs = f"{result.uniform_cost:,}", f"{result.cost:,}", f"{_saving(result):.0%}"
    return [*start, f"{result.uniform_word_length} bits", *costs, str(result.best.loss)]


def coverage() -> list[Figure]:
    """Short sweeps of `nlms`, against one long one on other trials."""
    logging.getLogger("bittrue").setLevel(logging.ERROR)  # these points do not reach the target
    long_run = sweep("nlms", None, POINTS, bits=LONG_RUN_BITS, seed=SWEEPS).rows[len(POINTS) :]
    sweeps = [sweep("nlms", None, POINTS, bits=1, seed=seed, jobs=1) for seed in range(SWEEPS)]
    table, figures = [], []
    for index, truth in enumerate(long_run, len(POINTS)):
        rows = [result.rows[index] for result in sweeps]
        ours = sum(row.ber_low <= truth.ber <= row.ber_high for row in rows) / SWEEPS
        naive = [clopper_pearson(row.errors, row.bits) for row in rows]
        theirs = sum(low <= truth.ber <= high for low, high in naive) / SWEEPS
        table.append([f"{truth.ebn0_db:g} dB", truth.shown, f"{ours:.1%}", f"{theirs:.1%}"])
        figures.append(Figure(f"coverage at {truth.ebn0_db:g} dB", ours, low=LEAST_COVERAGE))
    header = ["Eb/N0", "Long-run BER", "Held by our interval", "Held by Clopper-Pearson"]
    print_table(f"{SWEEPS} sweeps of 30 trials", header, table)
    return figures


def write_preset(model: str) -> Optimum:
    """Optimise a model for louder and softer input, and make the result its `robust` preset."""
    folder, (gains, errors) = Path("out/optimise", model), ROBUST[model]
    result = optimize(
        model,
        BUDGET_DB,
        AT_BER,
        vary={"gain": gains},
        keep_guards=True,
        min_errors=errors,
        output=folder,
    )
    if result.design is None:
        sys.exit(result.answer)
    path = Path(bittrue.models.__path__[0], "presets", model, "robust.toml")
    path.parent.mkdir(exist_ok=True)
    goal = f"{BUDGET_DB} dB of float at BER {ber_text(result.at_ber)}"
    comment = f"# Found by `bittrue optimize`: within {goal}, with gains {gains}.\n"
    path.write_text(comment + design_to_toml(model, result.design), encoding="utf-8")
    return result


if __name__ == "__main__":
    print_table("Optimised designs", _HEADER, (_row(write_preset(m)) for m in sys.argv[1:]))

"""What the optimiser saves, and how often a sweep's interval holds the long-run BER.

`python -m reproduce.optimise MODEL...` rewrites those models' `robust` presets, and leaves the
reports under out/optimise.
"""

import logging
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import bittrue.models
from bittrue.commands.optimize import optimize
from bittrue.commands.sweep import sweep
from bittrue.models.design_file import design_to_toml
from bittrue.notation import ber_text
from bittrue.study.results.optimum import Optimum
from bittrue.study.results.sweep import Sweep
from bittrue.study.statistics.loss import Loss
from bittrue.study.statistics.tally import clopper_pearson
from reproduce._common import print_table
from reproduce._rule import Figure

#: For each model, the points around the target and the trials on which its design is counted.
MODELS = {
    "nlms": ((10, 11.5), 6000),
    "gal": ((9.5, 11), 2000),
    "rls": ((9.5, 11), 3000),
    "ccm-sg": ((9, 10.5), 1500),
    "ibdfe-solve": ((8, 9), 600),
}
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
COUNT_SEED = 1000
_HEADER = ["Model", "Uniform word", "Its cost", "With equal ports", "Optimised", "Saved", "Loss"]


def main() -> list[Figure]:
    """Print both tables."""
    figures = []

    def row(model: str) -> list[str]:
        result = optimize(model, BUDGET_DB, AT_BER, soak=False)
        loss = _counted(result)
        assert loss.db is not None
        figures.append(Figure(f"{model}, uniform cost", result.uniform_cost or 0))
        figures.append(Figure(f"{model}, cost", result.cost or 0))
        figures.append(Figure(f"{model}, counted loss", loss.db, loss.width / 4, high=BUDGET_DB))
        return [*_row(result), str(loss)]

    print_table("Optimised designs", [*_HEADER, "Counted on other trials"], map(row, MODELS))
    return figures + coverage()


def _counted(result: Optimum) -> Loss:
    """The loss of the optimised design, by a count on trials that the optimiser has not seen."""
    assert result.design
    points, trials = MODELS[result.model]
    with TemporaryDirectory() as folder:
        file = Path(folder, "design.toml")
        file.write_text(design_to_toml(result.model, result.design), encoding="utf-8")
        options: dict[str, Any] = {"at_ber": AT_BER, "trials": trials, "seed": COUNT_SEED}
        swept = sweep(result.model, None, points, design=file, **options)
    assert isinstance(swept, Sweep)
    return swept.cases[0].candidates[0].loss


def _row(result: Optimum) -> list[str]:
    if not (result.best and result.uniform):
        return [f"`{result.model}`", result.answer]
    costs = (result.uniform, result.same_ports or result.uniform, result.best)
    return [
        f"`{result.model}`",
        f"{result.uniform_word_length} bits",
        *(f"{each.price.total:,}" for each in costs),
        f"{result.saving:.0%}",
        str(result.best.loss),
    ]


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

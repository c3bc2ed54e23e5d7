"""How often a planned sweep gives a wrong verdict, against the losses of a long run."""

import logging
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import get_args

from bittrue.commands.sweep import sweep
from bittrue.study.statistics.loss import BORDERLINE_DB, Loss, Verdict
from bittrue.study.variants import Label
from reproduce._common import print_table
from reproduce._rule import Figure

SWEEPS, MOST_WRONG, AT_BER = 200, 0.05, 1e-2
#: The budgets in dB, which the sweeps take in turn. The close ones lie on both sides of the loss
#: of 10 bits, where a wrong verdict is likeliest.
BUDGETS = {"the usual budget": (0.1,), "close budgets": (0.04, 0.06)}
LENGTHS, POINTS, LONG_RUN_BITS = (9, 10, 11), (6, 8), 50_000_000


def main() -> list[Figure]:
    """Print the verdicts of `nlms` for each word length."""
    logging.getLogger("bittrue").setLevel(logging.ERROR)
    long_run = sweep("nlms", LENGTHS, POINTS, at_ber=AT_BER, bits=LONG_RUN_BITS, seed=SWEEPS)
    truths = {c.word_length: c.loss for c in long_run.cases[0].candidates}
    return [_judged(name, budgets, truths) for name, budgets in BUDGETS.items()]


def _judged(name: str, budgets: Sequence[float], truths: Mapping[Label, Loss]) -> Figure:
    counts, wrong = defaultdict[tuple[float, Label], Counter[str]](Counter), 0
    for seed, budget in zip(range(SWEEPS), cycle(budgets)):
        result = sweep("nlms", LENGTHS, POINTS, max_loss_db=budget, at_ber=AT_BER, seed=seed)
        found = result.cases[0].candidates
        for each in found:
            counts[budget, each.word_length][each.verdict] += 1
        wrong += any(not _holds(c.verdict, truths[c.word_length].db or 0, budget) for c in found)
    rows = [
        [f"{budget:g} dB", f"{length} bits", truths[length], *(own[v] for v in get_args(Verdict))]
        for (budget, length), own in counts.items()
    ]
    header = ["Budget", "Design", "Long run", *get_args(Verdict)]
    print_table(f"{SWEEPS} sweeps with {name}; {wrong} with a wrong verdict", header, rows)
    return Figure(f"share of wrong verdicts with {name}", wrong / SWEEPS, high=MOST_WRONG)


def _holds(verdict: Verdict, loss_db: float, budget_db: float) -> bool:
    if verdict == "borderline":
        return abs(loss_db - budget_db) < BORDERLINE_DB
    return verdict == "undecided" or (verdict == "meets") == (loss_db <= budget_db)

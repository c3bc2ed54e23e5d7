"""How often a planned sweep gives a wrong verdict, against the losses of a long run."""

import logging
from collections import Counter

from bittrue.commands.sweep import sweep
from reproduce._common import print_table
from reproduce._rule import Figure

SWEEPS, MOST_WRONG, BUDGET_DB, AT_BER = 200, 0.05, 0.1, 1e-2
LENGTHS, POINTS, LONG_RUN_BITS = (9, 10, 11), (6, 8), 50_000_000


def main() -> list[Figure]:
    """Print the verdicts of `nlms` for each word length."""
    logging.getLogger("bittrue").setLevel(logging.ERROR)
    long_run = sweep("nlms", LENGTHS, POINTS, at_ber=AT_BER, bits=LONG_RUN_BITS, seed=SWEEPS)
    truths = {c.word_length: c.loss for c in long_run.cases[0].candidates}
    counts, wrong = {length: Counter[str]() for length in truths}, 0
    for seed in range(SWEEPS):
        found = sweep("nlms", LENGTHS, POINTS, at_ber=AT_BER, seed=seed).cases[0].candidates
        for each in found:
            counts[each.word_length][each.verdict] += 1
        wrong += any(not _holds(c.verdict, truths[c.word_length].db or 0) for c in found)
    verdicts = ["meets", "misses", "borderline", "undecided"]
    rows = [[f"{k} bits", str(truths[k]), *(str(counts[k][v]) for v in verdicts)] for k in truths]
    print_table(
        f"{SWEEPS} sweeps; {wrong} with a wrong verdict", ["Design", "Long run", *verdicts], rows
    )
    return [Figure("share of sweeps with a wrong verdict", wrong / SWEEPS, high=MOST_WRONG)]


def _holds(verdict: str, loss_db: float) -> bool:
    if verdict == "borderline":
        return abs(loss_db - BUDGET_DB) < 0.04
    return verdict == "undecided" or (verdict == "meets") == (loss_db <= BUDGET_DB)

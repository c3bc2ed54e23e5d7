"""Trials on all cores, their sampling error, and tables."""

import os
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from bittrue.models.setup import Setup
from bittrue.study.sources.draw import Outcome, run_trial
from fixedpoint import Design

SEED = 1


def run_trials(
    setup: Setup,
    designs: Sequence[Design | None],
    ebn0_db: float,
    trials: int,
    bounds: bool = False,
) -> list[Outcome]:
    """The outcomes of trials 0 to `trials` - 1."""

    def one(number: int) -> Outcome:
        return run_trial(setup, designs, ebn0_db, SEED, number, bounds)

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(one, range(trials)))


def mean_and_error(values: Iterable[float]) -> tuple[float, float]:
    """The mean of one value per trial, and its standard error."""
    array = np.fromiter(values, np.float64)
    return float(array.mean()), float(array.std(ddof=1) / np.sqrt(len(array)))


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as it comes."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)

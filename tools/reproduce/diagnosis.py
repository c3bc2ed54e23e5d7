"""How many of the bugs in planted_bugs.toml `verify` catches, shrinks and explains."""

import logging
import os
import re
import statistics
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import bittrue
from reproduce._common import print_table
from reproduce._planted import CORES, Bug, bugs, built
from reproduce._rule import Figure

FEW_STEPS = 20


class Outcome(NamedTuple):
    """What `verify` made of one bug. `seconds` are CPU seconds, the device's included."""

    in_c: bool
    caught: bool
    shrunk: bool
    true_cause: bool
    false_cause: bool
    seconds: float


def _cpu_seconds() -> float:
    return sum(os.times()[:4])


def _outcome(bug: Bug) -> Outcome:
    with tempfile.TemporaryDirectory() as folder:
        design, command = built(bug, Path(folder))
        start, model = _cpu_seconds(), CORES[bug.source].model
        result = bittrue.verify(model, command, design=design, grade=False, timeout=3600)
        seconds = _cpu_seconds() - start
    verdict = "passes" if result.match else f"fails in {result.steps} steps"
    print(f"{bug.name} {verdict} ({seconds:.0f} s, {result.runs} runs): {bug.cause}")
    for each in result.diagnoses[:3]:
        print(f"    {'confirmed' if each.confirmed else 'unconfirmed'}: {each.text}")
    sys.stdout.flush()
    confirmed = {re.sub(r" \(\S+ line \d+\)", "", d.text) for d in result.diagnoses if d.confirmed}
    caught, true = not result.match, not confirmed.isdisjoint(bug.named_by)
    shrunk = caught and result.steps <= FEW_STEPS
    return Outcome(
        bug.source[0] == "c", caught, shrunk, true, bool(confirmed) and not true, seconds
    )


def main(names: Sequence[str] = ()) -> list[Figure]:
    """Print each verdict beside the truth, and then the counts."""
    logging.getLogger("bittrue").setLevel(logging.ERROR)
    known = {bug.name: bug for bug in bugs()}
    every = [_outcome(known[name]) for name in names or known]
    groups = {
        "C": [o for o in every if o.in_c],
        "RTL": [o for o in every if not o.in_c],
        "All": every,
    }
    counts = {k: [sum(o[n] for o in found) for n in range(1, 5)] for k, found in groups.items()}
    rows = [
        [name, len(found), *counts[name], f"{statistics.median(o.seconds for o in found):.0f}"]
        for name, found in groups.items()
        if found
    ]
    header = ["Caught", f"At most {FEW_STEPS} steps", "True cause", "False cause"]
    print_table("Planted bugs", ["Devices", "Bugs", *header, "Median (s)"], rows)
    caught, shrunk, true, false = (count / len(every) for count in counts["All"])
    return [
        Figure("share that is caught", caught, low=29 / 30),
        Figure("share that is shrunk", shrunk, low=0.75),
        Figure("share with the true cause", true, low=0.7),
        Figure("share with a false cause", false, high=0),
    ]


if __name__ == "__main__":
    main(sys.argv[1:])

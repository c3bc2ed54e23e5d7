"""How many of the bugs in planted_bugs.toml `check` names, from the outputs alone."""

import logging
import statistics
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from bittrue.commands.check import check
from reproduce._common import print_table
from reproduce._planted import bugs, run
from reproduce._rule import Figure

LEAST_SHARE = 0.8


def main(names: Sequence[str] = ()) -> list[Figure]:
    """Print each verdict beside the truth, and then the counts."""
    logging.getLogger("bittrue").setLevel(logging.ERROR)
    results: dict[str, list[tuple[bool, float]]] = {"one": [], "two or three": []}
    with tempfile.TemporaryDirectory() as folder:
        for bug in (bug for bug in bugs() if bug.name in names or not names):
            golden, dumps = run(bug, Path(folder))
            start = time.process_time()
            result = check(golden, dumps)
            seconds = time.process_time() - start
            if result.match:
                raise RuntimeError(f"{bug.name} no longer changes a word")
            results["one" if len(bug.faults) == 1 else "two or three"].append(
                (bool(result.diagnoses), seconds)
            )
            said = result.diagnoses[0].text if result.diagnoses else f"no cause; {result.lead}"
            print(f"{bug.name} ({seconds:.0f} s): {' '.join(bug.faults)}\n    {said}", flush=True)
    results["all"] = every = [each for group in results.values() for each in group]
    rows = [
        [
            k,
            str(len(found)),
            str(sum(n for n, _ in found)),
            f"{statistics.median(s for _, s in found):.1f}",
            f"{max(s for _, s in found):.0f}",
        ]
        for k, found in results.items()
        if found
    ]
    print_table(
        "Planted bugs", ["Bugs at once", "Devices", "Named", "Median (s)", "Longest (s)"], rows
    )
    share = sum(named for named, _ in every) / len(every)
    return [Figure("share of the bugs that are named", share, low=LEAST_SHARE)]


if __name__ == "__main__":
    main(sys.argv[1:])

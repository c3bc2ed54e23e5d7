"""Tune every algorithm for each scenario of the papers: `python -m figures.tuning [SCENARIO...]`.

The papers on blind receivers optimise all parameters for each scenario. One search does that here
for every algorithm. It runs the float model, on trials that no figure uses. The results go into
tuned.json.
"""

import json
import sys
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from statistics import geometric_mean

from bittrue.commands.describe import resolve
from bittrue.study.sources.draw import run_trial
from figures import TUNED, scenarios, tuned

SEED, TRIALS = 2, 40
#: A step is taken if it leaves at most this share of the bit errors.
WORTH_A_STEP = 0.98

_STEPS = 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1
_MEMORIES = 0.95, 0.98, 0.99, 0.995, 0.998, 0.999, 0.9995, 0.9998
#: Each parameter's possible values, and the one at which every algorithm starts.
GRID: dict[str, tuple[Sequence[float], float]] = {
    "nu": ((1, 1.5, 2, 3, 4), 1),
    "mu": (_STEPS, 0.1),
    "muf": (_STEPS, 0.1),
    "muh": (_STEPS, 0.5),
    "beta": (_MEMORIES, 0.999),
    "forgetting": (_MEMORIES, 0.998),
    "delta": ((0.001, 0.01, 0.1, 1), 0.1),
    "muA": (_STEPS, 0.02),
}


def knobs(model: str, algorithm: str) -> list[str]:
    """The parameters that are tuned. `nu` only scales a CMV filter, so it stays 1 there."""
    names = ["nu"] if algorithm.startswith("ccm") else []
    if algorithm.endswith("rls"):
        names += ["forgetting", "delta"]
    elif algorithm == "nlms":
        names += ["mu"]
    else:
        names += ["mu", "muh", "beta"] if model == "blind-ic" else ["mu", "muf", "muh", "beta"]
    return [*names, "muA"] if model == "blind-ic" else names


def descend(
    names: Sequence[str], errors: Callable[[Mapping[str, float]], float]
) -> dict[str, float]:
    """Move one parameter at a time along its grid, until no step of any lowers the errors."""

    @cache
    def at(point: tuple[float, ...]) -> float:
        return errors(dict(zip(names, point, strict=True)))

    best, before = tuple(GRID[name][1] for name in names), None
    while best != before:
        before = best
        for n, name in enumerate(names):
            grid = GRID[name][0]
            here = grid.index(best[n])
            for values in (grid[here + 1 :], grid[:here][::-1]):
                for value in values:
                    moved = (*best[:n], value, *best[n + 1 :])
                    if at(moved) >= WORTH_A_STEP * at(best):
                        break
                    best = moved
                if best[n] != grid[here]:
                    break
    return dict(zip(names, best, strict=True))


def tune(name: str, algorithm: str) -> dict[str, float]:
    """The parameters with which an algorithm makes the fewest bit errors in a scenario.

    The figures compare structures, and the best values for one may harm another. So the errors
    are the geometric mean of those of the linear receiver and of the default structure.
    """
    scenario = scenarios()[name]

    @cache
    def count(**values: object) -> float:
        params = {**scenario.params, "algorithm": algorithm, **values}
        setup = resolve(scenario.model, "link", params=params)
        runs = (run_trial(setup, [None], scenario.ebn0, SEED, n) for n in range(TRIALS))
        return sum(run.scores[0].errors for run in runs)

    def errors(values: Mapping[str, float]) -> float:
        forward = {key: value for key, value in values.items() if key not in ("muf", "muA")}
        both = count(structure="linear", **forward), count(**values)
        print(
            f"{name}, {algorithm}, {values}: {both[0]:,.0f} and {both[1]:,.0f} errors", flush=True
        )
        return geometric_mean(both)

    return descend(knobs(scenario.model, algorithm), errors)


def main(names: Sequence[str]) -> None:
    """Tune for those scenarios, or else for all, and store the results."""
    cases = [(n, each) for n in names or scenarios() for each in scenarios()[n].algorithms]
    with ProcessPoolExecutor() as pool:
        found = pool.map(tune, *zip(*cases, strict=True))
        for (name, algorithm), values in zip(cases, found, strict=True):
            results = tuned()
            results.setdefault(name, {})[algorithm] = values
            TUNED.write_text(json.dumps(results, indent=1) + "\n", "utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])

"""The Eb/N0 that the turbo receiver needs, extrinsic feedback, and what fixed point costs."""

import math
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np

from bittrue.commands.describe import resolve
from floatref.internals import Array
from reproduce._common import SEED, mean_and_error, print_table, run_trials
from reproduce._rule import Figure

_PAPER: dict[str, Any] = {"epsilon": 1e-5, "delta": 0.04, "llr_max": 30}
_TARGET_BER = 1e-3
_MOST_LOSS_DB = 0.2
_GRIDS = {(8, "rls"): (5.0, 6.0, 7.0), (8, "nlms"): (6.0, 7.0, 8.0), 16: (3.0, 3.5, 4.0)}


@cache
def _bers(ebn0_db: float, frames: int, fixed: bool = False, **params: object) -> Array:
    """The BER of each frame after each iteration."""
    setup = resolve("siso", "link", params=params)
    outcomes = run_trials(setup, [setup.design if fixed else None], ebn0_db, frames)
    return np.array([o.scores[0].series["BER per iteration"].means for o in outcomes])


def _shown(ber: float) -> str:
    return f"{ber:#.2g}" if ber >= 0.01 else f"{ber:.1e}".replace("e-0", "e-") if ber else "0"


def _single_user(ebn0_db: float, frames: int) -> Array:
    outcomes = run_trials(resolve("siso", "link"), [], ebn0_db, frames, bounds=True)
    return np.array([outcome.bounds["single user"].ber for outcome in outcomes])


def _needed_db(curve: Mapping[float, Array]) -> Array:
    """The Eb/N0 for the target BER, and then its value in 1,000 resamplings of the frames.

    Curves of equal length are resampled alike, so their differences are paired.
    """
    frames = min(map(len, curve.values()))
    picks = np.random.default_rng(SEED).integers(frames, size=(1001, frames))
    picks[0] = np.arange(frames)
    half_an_error = 0.5 / (12_000 * frames)
    logs = np.log([np.maximum(bers[picks].mean(axis=1), half_an_error) for bers in curve.values()])
    grid, target, each = np.array(list(curve)), math.log(_TARGET_BER), np.arange(len(picks))
    left = np.clip(np.sum(logs > target, axis=0) - 1, 0, len(grid) - 2)
    fall = np.maximum(logs[left, each] - logs[left + 1, each], 1e-9)
    return np.asarray(grid[left] + (logs[left, each] - target) / fall * np.diff(grid)[left])


def _with_interval(estimates: Array, digits: int) -> str:
    low, high = np.percentile(estimates[1:], [2.5, 97.5])
    return f"{estimates[0]:z.{digits}f} ({low:z.{digits}f} to {high:z.{digits}f})"


def _paper_needed_db(spreading: int, algorithm: str) -> Array:
    """In the overloaded system a few frames that never converge decide, so it has more frames."""
    grid, frames = _GRIDS.get((spreading, algorithm), _GRIDS[16]), 200 if spreading == 8 else 60
    params = _PAPER | {"spreading": spreading, "algorithm": algorithm}
    return _needed_db({x: _bers(x, frames, **params)[:, -1] for x in grid})


def _needed_rows(figures: list[Figure]) -> Iterator[list[str]]:
    for spreading in (8, 16):
        rls, nlms = (_paper_needed_db(spreading, algorithm) for algorithm in ("rls", "nlms"))
        for name, db in ("rls", rls), ("nlms", nlms):
            figures.append(Figure(f"{name}, spreading {spreading}", db[0], db[1:].std()))
        yield [str(spreading), *(_with_interval(db, 1) for db in (rls, nlms, nlms - rls))]
    alone = _needed_db({x: _single_user(x, 200) for x in (2.5, 3.0)})
    figures.append(Figure("single user", alone[0], alone[1:].std()))
    yield ["single user", _with_interval(alone, 1), "", ""]


def _loss_rows(figures: list[Figure]) -> Iterator[list[str]]:
    def needed(**params: Any) -> Array:
        return _needed_db({x: _bers(x, 60, spreading=16, **params)[:, -1] for x in _GRIDS[16]})

    for algorithm in ("nlms", "rls"):
        reference, fixed = (needed(algorithm=algorithm, fixed=fixed) for fixed in (False, True))
        max_log = needed(algorithm=algorithm, fixed=True, correction="max-log")
        losses = fixed - reference, fixed - _paper_needed_db(16, algorithm), max_log - reference
        figures.append(Figure(f"loss of {algorithm}", losses[0][0], high=_MOST_LOSS_DB))
        yield [algorithm, *(_with_interval(loss, 2) for loss in losses)]


def _extrinsic_rows(figures: list[Figure]) -> Iterator[list[str]]:
    for algorithm in ("rls", "nlms"):
        bers = _bers(7.0, 20, algorithm=algorithm, feedback="extrinsic", **_PAPER)
        figures.append(Figure(f"{algorithm}, extrinsic", *mean_and_error(bers[:, -1])))
        yield [algorithm, *map(_shown, bers.mean(axis=0)[[0, 1, -1]])]


def main() -> list[Figure]:
    """Print the tables."""
    figures: list[Figure] = []
    header = ["Spreading", "RLS", "NLMS", "Gain of RLS"]
    print_table("Eb/N0 for BER 1e-3 (dB), with 95% intervals", header, _needed_rows(figures))
    header = ["Algorithm", "Iteration 1", "Iteration 2", "Iteration 10"]
    print_table("BER at 7 dB with extrinsic feedback, as printed", header, _extrinsic_rows(figures))
    header = ["Algorithm", "Against float", "Against float, paper's settings", "With max-log"]
    print_table("Loss of fixed point at BER 1e-3 (dB), spreading 16", header, _loss_rows(figures))
    return figures

"""The experiments of Zhang, D'Amours and Yongaçoğlu, and what fixed point costs their receiver."""

import math
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np

from bittrue.commands.describe import resolve
from bittrue.study.trials.draw import draw_trial
from floatref.internals import Array
from reproduce import _siso_expected as expected
from reproduce._common import SEED, print_table, run_trials

#: In standard errors. Among 120 comparisons, chance then gives a miss in about 1 run of 20.
_TOLERANCE = 3.5
_ENOUGH_BAD_FRAMES = 10
_TARGET_BER = 1e-3
_MOST_LOSS_DB = 0.2
_GRIDS = {(8, "rls"): (5.0, 6.0, 7.0), (8, "nlms"): (6.0, 7.0, 8.0), 16: (3.0, 3.5, 4.0)}


def _frames(spreading: int, algorithm: str, detector: int, ebn0_db: float) -> int:
    """Most go where a few frames that never converge decide the Eb/N0 for the target BER."""
    if algorithm == "optimum":
        return 30 if spreading == 8 else 20
    if spreading == 8 and detector == 3 and ebn0_db in _GRIDS[8, algorithm]:
        return 200
    return 60


@cache
def _bers(ebn0_db: float, frames: int, fixed: bool = False, **params: object) -> Array:
    """The BER of each frame after each iteration."""
    setup = resolve("siso", "link", params=params)
    outcomes = run_trials(setup, [setup.design if fixed else None], ebn0_db, frames)
    return np.array([o.scores[0].series["BER per iteration"].means for o in outcomes])


def _paper_bers(spreading: int, algorithm: str, detector: int, ebn0_db: float) -> Array:
    receiver = {"spreading": spreading, "algorithm": algorithm, "detector": detector}
    frames = _frames(spreading, algorithm, detector, ebn0_db)
    return _bers(ebn0_db, frames, **receiver, **expected.PAPER)


class _Judge:
    """Compares means over frames with the prototype's, in standard errors of the difference."""

    def __init__(self) -> None:
        self.distances: dict[str, float] = {}
        self._dispersion: dict[str, float] = {}

    def compare(self, curve: str, point: str, values: Array, figure: float, frames: int) -> None:
        """Errors cluster, so the variance is taken as the pooled mean times a measured dispersion.

        Where too few frames have errors to show it, that of the curve's last point stands in.
        """
        mean, count = float(values.mean()), len(values)
        dispersion = float(values.var(ddof=1)) / mean if mean else 0.0
        if np.count_nonzero(values) < _ENOUGH_BAD_FRAMES:
            dispersion = max(dispersion, self._dispersion.get(curve, 0.0))
        self._dispersion[curve] = dispersion
        pooled = (mean * count + figure * frames) / (count + frames)
        error = math.sqrt(dispersion * pooled * (1 / count + 1 / frames))
        last_digit = 10.0 ** (math.floor(math.log10(figure)) - 1) if figure else 0.0
        gap = max(abs(mean - figure) - last_digit / 2, 0.0)
        name = f"{curve}, {point}: {mean:.2g} against {figure:.2g}"
        self.distances[name] = gap and (gap / error if error else math.inf)

    def verdict(self) -> list[str]:
        """Print how close the figures came, and give those that missed."""
        ranked = sorted(self.distances, key=self.distances.__getitem__, reverse=True)
        rows = ([name, f"{self.distances[name]:.1f}"] for name in ranked[:5])
        title = f"The furthest of {len(ranked)} figures from the prototype's"
        print_table(title, ["Figure", "Standard errors"], rows)
        return [name for name in ranked if self.distances[name] > _TOLERANCE]


def _shown(ber: float) -> str:
    return f"{ber:#.2g}" if ber >= 0.01 else f"{ber:.1e}".replace("e-0", "e-") if ber else "0"


def _ber_rows(judge: _Judge, spreading: int, grid: tuple[float, ...]) -> Iterator[list[str]]:
    for (chips, algorithm, detector), points in expected.BER.items():
        if chips != spreading:
            continue
        cells = dict.fromkeys(grid, "")
        for ebn0_db, point in points.items():
            bers = _paper_bers(chips, algorithm, detector, ebn0_db)
            bers = bers[:, np.subtract(expected.ITERATIONS, 1)]
            for iteration, values, figure in zip(
                expected.ITERATIONS, bers.T, point.bers, strict=True
            ):
                curve = f"{algorithm} {detector}, spreading {chips}, iteration {iteration}"
                judge.compare(curve, f"{ebn0_db:g} dB", values, figure, point.frames)
            cells[ebn0_db] = " / ".join(map(_shown, bers.mean(axis=0)))
        yield [f"{algorithm} {detector}", *cells.values()]


@cache
def _single_user(ebn0_db: float) -> Array:
    frames = min(expected.SINGLE_USER[ebn0_db][1], 1000)
    outcomes = run_trials(resolve("siso", "link"), [], ebn0_db, frames, yardsticks=True)
    return np.array([outcome.yardsticks["single user"].ber for outcome in outcomes])


def _single_user_row(judge: _Judge) -> list[str]:
    for ebn0_db, (figure, frames) in expected.SINGLE_USER.items():
        judge.compare("single user", f"{ebn0_db:g} dB", _single_user(ebn0_db), figure, frames)
    return [_shown(_single_user(ebn0_db).mean()) for ebn0_db in expected.SINGLE_USER]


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
    grid = _GRIDS.get((spreading, algorithm), _GRIDS[16])
    return _needed_db({x: _paper_bers(spreading, algorithm, 3, x)[:, -1] for x in grid})


def _needed_rows() -> Iterator[list[str]]:
    for spreading in (8, 16):
        rls, nlms = (_paper_needed_db(spreading, algorithm) for algorithm in ("rls", "nlms"))
        yield [str(spreading), *(_with_interval(db, 1) for db in (rls, nlms, nlms - rls))]
    alone = _needed_db({x: _single_user(x) for x in (2.5, 3.0)})
    yield ["single user", _with_interval(alone, 1), "", ""]


def _loss_rows(misses: list[str]) -> Iterator[list[str]]:
    def needed(**params: object) -> Array:
        return _needed_db({x: _bers(x, 60, spreading=16, **params)[:, -1] for x in _GRIDS[16]})

    for algorithm in ("nlms", "rls"):
        reference, fixed = (needed(algorithm=algorithm, fixed=fixed) for fixed in (False, True))
        max_log = needed(algorithm=algorithm, fixed=True, correction="max-log")
        losses = fixed - reference, fixed - _paper_needed_db(16, algorithm), max_log - reference
        if losses[0][0] > _MOST_LOSS_DB:
            misses.append(f"the fixed {algorithm} receiver loses {losses[0][0]:.2f} dB")
        yield [algorithm, *(_with_interval(loss, 2) for loss in losses)]


def _extrinsic_rows() -> Iterator[list[str]]:
    for algorithm in ("rls", "nlms"):
        bers = _bers(7.0, 20, algorithm=algorithm, feedback="extrinsic", **expected.PAPER)
        yield [algorithm, *map(_shown, bers.mean(axis=0)[np.subtract(expected.ITERATIONS, 1)])]


def _training_errors(algorithm: str) -> Array:
    """Each frame's squared error in the second iteration's training, averaged over the users."""
    params = {"algorithm": algorithm, "iterations": 2, "frame_bits": 20, **expected.PAPER}
    setup, curves = resolve("siso", "link", params=params), []
    p: Any = setup.design.params
    for number in range(200):
        inputs = draw_trial(setup, 6.0, SEED, number).inputs
        y = setup.model.reference(**params).trace(**inputs)["detector.y"].reshape(-1, p.users)
        curves.append(np.mean((inputs["pilots"][0] - y[-p.symbols :][: p.training]) ** 2, axis=1))
    return np.array(curves)


def _learning_rows(judge: _Judge, ends: list[int]) -> Iterator[list[str]]:
    for algorithm, figure in expected.TRAINED.items():
        errors = _training_errors(algorithm)
        peak = int(errors.mean(axis=0).argmax())
        judge.compare(f"{algorithm} training", "end", errors[:, -10:].mean(axis=1), figure, 200)
        if algorithm == "rls":
            judge.compare("rls training", "peak", errors[:, peak], expected.RLS_PEAK, 200)
        cells = [f"{errors[:, end - 10 : end].mean():.2f}" for end in ends]
        yield [algorithm, *cells, f"{errors[:, peak].mean():.1f} at {peak + 1}"]


def main() -> list[str]:
    """Print the tables."""
    judge, misses = _Judge(), list[str]()
    for spreading, grid in {8: (4.0, 5.0, 6.0, 7.0), 16: _GRIDS[16]}.items():
        title = f"BER after iterations 1 / 2 / 10, spreading {spreading}"
        header = ["Detector", *(f"{x:g} dB" for x in grid)]
        print_table(title, header, _ber_rows(judge, spreading, grid))
    header = [f"{x:g} dB" for x in expected.SINGLE_USER]
    print_table("BER of a single user", header, [_single_user_row(judge)])
    header = ["Spreading", "RLS", "NLMS", "Gain of RLS"]
    print_table("Eb/N0 for BER 1e-3 (dB), with 95% intervals", header, _needed_rows())
    header = ["Algorithm", *(f"Iteration {i}" for i in expected.ITERATIONS)]
    print_table("BER at 7 dB with extrinsic feedback, as printed", header, _extrinsic_rows())
    ends = [10, 30, 50, 70, 100, 150, 200, 300]
    title = "Squared error in training at 6 dB, over the ten updates up to"
    print_table(title, ["Algorithm", *map(str, ends), "Peak"], _learning_rows(judge, ends))
    header = ["Algorithm", "Against float", "Against float, paper's settings", "With max-log"]
    print_table("Loss of fixed point at BER 1e-3 (dB), spreading 16", header, _loss_rows(misses))
    return misses + judge.verdict()

"""LMS, NLMS and GAL on the asynchronous link and in system identification."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bittrue.commands.describe import resolve
from bittrue.study.sources.draw import draw_trial
from floatref.internals import Array
from reproduce._common import SEED, print_table, run_trials
from reproduce._rule import Figure

TRIALS = 400
WINDOWS = ((80, 120), (400, 500), (1500, 2000))
EBN0_DB = 15
#: The model, its parameters, and the middle of its grid of steps at N = 16.
RECEIVERS: dict[str, tuple[str, dict[str, object], float]] = {
    "LMS": ("lms", {}, 2**-4),
    "LMS, G = 4": ("lms", {"iterations": 4}, 2**-6),
    "NLMS": ("nlms", {}, 2**-2),
    "GAL": ("gal", {}, 2**-4),
    "GAL, classical": ("gal", {"energy": "divide"}, 2**-4),
    "GAL, G = 4": ("gal", {"iterations": 4}, 2**-6),
    "GAL, eta = 0.05": ("gal", {"eta": 0.05}, 2**-4),
}


def _curves(
    model: str, link: str, params: Mapping[str, object], trials: int, fixed: bool = False
) -> Any:
    setup = resolve(model, link, params=params)
    outcomes = run_trials(setup, [None, setup.design] if fixed else [None], EBN0_DB, trials)
    return np.mean([[s.series["Mean squared error"].means for s in o.scores] for o in outcomes], 0)


def _in_windows(curve: Array) -> Array:
    return 10 * np.log10([curve[start // 20 : stop // 20].mean() for start, stop in WINDOWS])


def _best_steps(name: str, link: dict[str, int], trials: int) -> list[float]:
    """Each window's MSE at its own best step, chosen on a fifth of the trials."""
    model, params, middle = RECEIVERS[name]
    steps = (
        middle
        * 2.0 ** (np.arange(-5, 4) / 2)
        / (1 if model == "nlms" else link["spreading"] / 16) ** 0.5
    )

    def mse(mu: float, count: int) -> Array:
        return _in_windows(_curves(model, "link", {**link, **params, "mu": mu}, count)[0])

    best = np.nanargmin([mse(mu, trials // 5) for mu in steps], axis=0)
    return [mse(steps[choice], trials)[window] for window, choice in enumerate(best)]


def _cdma(figures: list[Figure]) -> Iterator[list[str]]:
    for name in ("exact MMSE", *RECEIVERS):
        row = [name]
        for chips, trials in (16, TRIALS), (64, TRIALS // 5):
            link = {"spreading": chips, "users": chips // 2, "warmup": 0}
            if name in RECEIVERS:
                found = _best_steps(name, link, trials)
            else:
                setup = resolve("lms", "link", params=link | {"symbols": 1})
                mmse = [draw_trial(setup, EBN0_DB, SEED, n).truth.mmse()[1] for n in range(trials)]
                found = [10 * np.log10(np.mean(mmse))] * 3
            for (start, _), decibels in zip(WINDOWS, found, strict=True):
                figures.append(Figure(f"{name}, N = {chips}, from bit {start}", decibels))
            row.append(" / ".join(f"{value:.2f}" for value in found))
        yield row


def _fixed_point(figures: list[Figure]) -> Iterator[list[str]]:
    for model, params in (("lms", {}), ("nlms", {}), ("gal", {}), ("gal", {"energy": "divide"})):
        row = [" ".join([model, *(f"{k}={v}" for k, v in params.items())])]
        for link, setting in (
            ("link", {}),
            ("identify", {"colour": "white"}),
            ("identify", {"colour": "ar2"}),
        ):
            reference, fixed = _curves(model, link, {**params, **setting}, 100, fixed=True)
            loss = 10 * np.log10(
                fixed[len(fixed) // 2 :].mean() / reference[len(fixed) // 2 :].mean()
            )
            figures.append(Figure(f"loss of {row[0]}, {link} {setting}", loss, low=-0.1, high=0.1))
            row.append(f"{loss:+.4f}")
        yield row


def _identification(figures: list[Figure]) -> Iterator[list[object]]:
    grids = {"lms": 2.0 ** (np.arange(-16, -7) / 2), "nlms": 2.0 ** (np.arange(-6, 1) / 2)}
    grids["gal"] = 2.0 ** (np.arange(-10, -4) / 2)
    for colour in ("white", "ar1", "ar2"):
        row: list[object] = [colour]
        for model, steps in grids.items():
            settled = []
            for mu in steps:
                (curve,) = _curves(
                    model, "identify", {"colour": colour, "mu": mu, "length": 6000}, 50
                )
                smooth = np.convolve(curve, np.ones(5) / 5, "valid")
                settled.append(10 * np.flatnonzero(~(smooth < 10**-2.5))[-1] + 35)
            figures.append(Figure(f"{model} settles on {colour}", float(min(settled))))
            row.append(f"{min(settled):,}")
        yield row


def main() -> list[Figure]:
    """Print the tables."""
    figures: list[Figure] = []
    header = ["Receiver", "N = 16, K = 8", "N = 64, K = 32"]
    print_table("MSE in dB over bits 80-120 / 400-500 / 1500-2000", header, _cdma(figures))
    header = ["Model", "CDMA", "White", "AR2"]
    print_table("MSE of the default design over float, dB", header, _fixed_point(figures))
    print_table(
        "Samples until the MSE stays below -25 dB",
        ["Input", "LMS", "NLMS", "GAL"],
        _identification(figures),
    )
    return figures

"""LMS, NLMS and GAL on the asynchronous link and in system identification."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bittrue.commands.describe import resolve
from bittrue.study.trials.draw import draw_trial
from floatref.internals import Array
from reproduce._common import SEED, print_table, run_trials

TRIALS = 400
WINDOWS = ((80, 120), (400, 500), (1500, 2000))
EBN0_DB = 15
#: MSE in dB over each window, from an independent float prototype, for N = 16 and N = 64.
EXPECTED = {
    "exact MMSE": ((-14.21,) * 3, (-14.45,) * 3),
    "LMS": ((-12.29, -13.50, -13.97), (-10.42, -12.96, -13.74)),
    "LMS, G = 4": ((-12.33, -13.52, -13.97), (-10.46, -12.96, -13.74)),
    "NLMS": ((-12.28, -13.48, -13.92), (-10.46, -12.98, -13.75)),
    "GAL": ((-12.37, -13.50, -13.95), (-10.55, -12.95, -13.68)),
    "GAL, classical": ((-12.37, -13.50, -13.95), (-10.55, -12.95, -13.68)),
    "GAL, G = 4": ((-12.40, -13.51, -13.95), (-10.58, -12.96, -13.68)),
    "GAL, eta = 0.05": ((-10.19, -11.11, -11.43), (-6.51, -7.89, -8.44)),
}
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


def _cdma(misses: list[str]) -> Iterator[list[str]]:
    for name, expected in EXPECTED.items():
        row = [name]
        for chips, trials, target in zip((16, 64), (TRIALS, TRIALS // 5), expected, strict=True):
            link = {"spreading": chips, "users": chips // 2, "warmup": 0}
            if name in RECEIVERS:
                found = _best_steps(name, link, trials)
            else:
                setup = resolve("lms", "link", params=link | {"symbols": 1})
                mmse = [draw_trial(setup, EBN0_DB, SEED, n).truth.mmse()[1] for n in range(trials)]
                found = [10 * np.log10(np.mean(mmse))] * 3
            if (distance := np.abs(np.subtract(found, target)).max()) > 0.3:
                misses.append(f"{name}, N = {chips}: {distance:.2f} dB from the expected MSE")
            row += [" / ".join(f"{value:.2f}" for value in found), f"{distance:.2f}"]
        yield row


def _fixed_point(misses: list[str]) -> Iterator[list[str]]:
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
            if not abs(loss) <= 0.1:
                misses.append(f"{row[0]} on {link} {setting}: {loss:.3f} dB from float")
            row.append(f"{loss:+.4f}")
        yield row


def _identification() -> Iterator[list[object]]:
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
            row.append(f"{min(settled):,}")
        yield row


def main() -> list[str]:
    """Print the tables of docs/filters.md."""
    misses: list[str] = []
    header = ["Receiver", "N = 16, K = 8", "Off by", "N = 64, K = 32", "Off by"]
    print_table("MSE in dB over bits 80-120 / 400-500 / 1500-2000", header, _cdma(misses))
    header = ["Model", "CDMA", "White", "AR2"]
    print_table("MSE of the default design over float, dB", header, _fixed_point(misses))
    print_table(
        "Samples until the MSE stays below -25 dB",
        ["Input", "LMS", "NLMS", "GAL"],
        _identification(),
    )
    return misses

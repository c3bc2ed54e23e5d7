"""What the blind filters' options cost, and what their fixed designs lose, even after long."""

from collections.abc import Iterator

import numpy as np

from bittrue.commands.describe import resolve
from bittrue.study.sources.device import FixedDevice, FloatDevice
from bittrue.study.sources.draw import draw_trial
from floatref.internals import Array
from reproduce._common import SEED, mean_and_error, print_table, run_trials
from reproduce._rule import Figure

MOST_LOSS_DB = 0.2

_WARMUP, _SYMBOLS, _BLOCK = 500, 105_000, 250
_WINDOWS = {"symbols 500 to 5,500": slice(0, 20), "after 100,000": slice(-20, None)}
_SCENARIOS = {"static, 9 dB": ({}, 9.0), "fdT 1e-4, 15 dB": ({"doppler": 1e-4}, 15.0)}
_TRIALS = {"ccm-sg": 6, "cmv-sg": 6, "ccm-rls": 4, "cmv-rls": 4, "blind-df": 1, "blind-ic": 1}


_OPTIONS: dict[str, dict[str, object]] = {
    "known channel": {"channel": "known"},
    "`power=2`, `phase=ideal` (the defaults)": {},
    "`power=1` (the papers)": {"power": 1},
    "`phase=first-tap`": {"phase": "first-tap"},
    "`phase=blind`": {"phase": "blind"},
}
_ALGORITHMS = "ccm-sg", "cmv-sg", "ccm-rls", "cmv-rls"


def main() -> list[Figure]:
    """Print both tables."""
    figures: list[Figure] = []
    print_table("BER x 1000 of linear filters", ["", *_ALGORITHMS], _option_rows(figures))
    return figures + _fixed_point_loss()


def _option_rows(figures: list[Figure]) -> Iterator[list[str]]:
    for name, params in _OPTIONS.items():
        row = [name]
        for algorithm in _ALGORITHMS:
            linear = params | {"algorithm": algorithm, "structure": "linear", "users": 12}
            outcomes = run_trials(resolve("blind-df", "link", params=linear), [None], 9, 20)
            ber, error = mean_and_error(1000 * each.scores[0].ber for each in outcomes)
            figures.append(Figure(f"{algorithm}, {name}", ber, error))
            row.append(f"{ber:.1f} ± {error:.1f}")
        yield row


def _fixed_point_loss() -> list[Figure]:
    figures: list[Figure] = []

    def rows() -> Iterator[list[str]]:
        for model, trials in _TRIALS.items():
            for scenario, (link, ebn0_db) in _SCENARIOS.items():
                sinr = np.concatenate([_sinr_db(model, link, ebn0_db, n) for n in range(trials)], 1)
                losses = [_loss_db(sinr[:, :, window]) for window in _WINDOWS.values()]
                worst = max(loss for loss, _ in losses)
                figures.append(Figure(f"loss of {model}, {scenario}", worst, high=MOST_LOSS_DB))
                yield [f"`{model}`", scenario, *(f"{m:.3f} ± {e:.3f}" for m, e in losses)]

    print_table("Loss of the default designs, dB of Eb/N0", ["Model", "Link", *_WINDOWS], rows())
    return figures


def _sinr_db(model: str, link: dict[str, float], ebn0_db: float, number: int) -> Array:
    """[float, fixed, float with 1 dB more noise], by user and by block of symbols."""
    setup = resolve(model, "link", params=link | {"warmup": _WARMUP, "symbols": _SYMBOLS})
    reference, found = FloatDevice(setup.model, setup.design.params), []
    for device, penalty in ((reference, 0), (FixedDevice(setup.design), 0), (reference, 1)):
        trial = draw_trial(setup, ebn0_db - penalty, SEED, number)
        z = device.process(trial.inputs, **trial.params)["z"].reshape(_WARMUP + _SYMBOLS, -1)
        margins = (z.real * trial.truth.bits[:, : z.shape[1]])[_WARMUP:].T
        blocks = margins.reshape(len(margins), -1, _BLOCK)
        found.append(10 * np.log10(blocks.mean(2) ** 2 / blocks.var(2)))
    return np.array(found)


def _loss_db(sinr: Array) -> tuple[float, float]:
    """The fall in SINR, in units of the fall that 1 dB more noise causes."""
    reference, fixed, noisier = sinr.mean(2)
    return mean_and_error((reference - fixed) / (reference - noisier).mean())

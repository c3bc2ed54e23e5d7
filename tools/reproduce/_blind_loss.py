"""What the default fixed designs lose against float, early in a run and after 100,000 symbols."""

from collections.abc import Iterator

import numpy as np

from bittrue.commands.describe import resolve
from bittrue.study.trials.device import FixedDevice, FloatDevice
from bittrue.study.trials.draw import draw_trial
from floatref.internals import Array
from reproduce._common import SEED, mean_and_error, print_table

MOST_LOSS_DB = 0.2

_WARMUP, _SYMBOLS, _BLOCK = 500, 105_000, 250
_WINDOWS = {"symbols 500 to 5,500": slice(0, 20), "after 100,000": slice(-20, None)}
_SCENARIOS = {"static, 9 dB": ({}, 9.0), "fdT 1e-4, 15 dB": ({"doppler": 1e-4}, 15.0)}
_TRIALS = {"ccm-sg": 6, "cmv-sg": 6, "ccm-rls": 4, "cmv-rls": 4, "blind-df": 1, "blind-ic": 1}


def fixed_point_loss() -> list[str]:
    """Print the table, and return the designs that lose too much."""
    misses: list[str] = []

    def rows() -> Iterator[list[str]]:
        for model, trials in _TRIALS.items():
            for scenario, (link, ebn0_db) in _SCENARIOS.items():
                sinr = np.concatenate([_sinr_db(model, link, ebn0_db, n) for n in range(trials)], 1)
                losses = [_loss_db(sinr[:, :, window]) for window in _WINDOWS.values()]
                if max(loss for loss, _ in losses) > MOST_LOSS_DB:
                    misses.append(f"{model}, {scenario}: fixed loses over {MOST_LOSS_DB} dB")
                yield [f"`{model}`", scenario, *(f"{m:.3f} ± {e:.3f}" for m, e in losses)]

    print_table("Loss of the default designs, dB of Eb/N0", ["Model", "Link", *_WINDOWS], rows())
    return misses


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

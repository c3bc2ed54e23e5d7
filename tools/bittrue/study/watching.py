"""The course and the autocorrelation of chosen signals, in float and in fixed point."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bittrue.links.link import Score, Series
from bittrue.sets.stimulus import Stimulus
from bittrue.study.trials.adc import converted
from bittrue.study.trials.draw import draw_trial
from fixedpoint import Kernel
from floatref import InputError
from floatref.internals import Array, into_steps, unknown

_MOST_POINTS = 1000
_MOST_WORDS = 1 << 21  # that a trace holds at one time


def check_watched(stimulus: Stimulus, names: Collection[str]) -> None:
    """Refuse what cannot be watched."""
    design = stimulus.setup.design
    if names and not issubclass(design.kernel, Kernel):
        raise InputError(
            "--watch needs a single kernel; `export --trace` writes a receiver's signals"
        )
    for name in names:
        if name not in design.signals:
            raise unknown(f"signal of {stimulus.setup.model.name}", name, design.signals)
        if design.signals[name].role == "constant":
            raise InputError(f"{name} is a constant, so there is nothing to watch")


def watched(stimulus: Stimulus, names: Collection[str], number: int) -> dict[str, Score]:
    """Their curves in one trial of the link, for float and for fixed.

    The float twin may lack an internal signal, and then has no curve of it.
    """
    setup, (ebn0_db, seed) = stimulus.setup, stimulus.drawn
    trial = draw_trial(setup, ebn0_db, seed, number)
    design = setup.design.with_params(**trial.params)
    fixed, reference = design.build(), setup.model.reference(**design.params.as_dict())
    inputs = {
        k: into_steps(k, np.asarray(v), design.signals[k].shape) for k, v in trial.inputs.items()
    }
    length = max(_MOST_WORDS // sum(wire.size for wire in design.signals.values()), 1)
    sides: dict[str, list[dict[str, Array]]] = {"float": [], "fixed": []}
    for start in range(0, len(next(iter(inputs.values()))), length):
        block = {name: values[start : start + length] for name, values in inputs.items()}
        values = reference.trace(**block)
        words = fixed.trace(**{k: converted(design.signals[k], v) for k, v in block.items()})
        sides["float"].append({name: values[name] for name in names if name in values})
        sides["fixed"].append({name: fixed.dequantize(name, words[name]) for name in names})
    return {side: Score(series=curves_of(blocks)) for side, blocks in sides.items()}


def curves_of(blocks: Sequence[Mapping[str, Array]], first_step: int = 0) -> dict[str, Series]:
    """The curves of some signals, by title, from the blocks of one run."""
    signals = {k: np.concatenate([block[k] for block in blocks]) for k in (blocks or [{}])[0]}
    return {
        title: replace(curve, x=curve.x + first_step * (curve.axis == "step"))
        for title, curve in _curves(signals)
    }


def _curves(signals: Mapping[str, Array]) -> Iterator[tuple[str, Series]]:
    for name, values in signals.items():
        steps, width = len(values), -(-len(values) // _MOST_POINTS)
        with np.errstate(all="ignore"):  # a float filter may diverge
            if values.ndim == 1 and not np.iscomplexobj(values):
                yield f"Mean of {name}", Series.binned("step", "mean", values, width)
                continue
            power = np.mean(np.abs(values.reshape(steps, -1)) ** 2, axis=1)
            yield f"Mean power of {name}", Series.binned("step", "dB", power, width)
            if values.ndim > 1 and values.shape[-1] > 1:
                yield f"Autocorrelation of {name}", _autocorrelation(values)


def _autocorrelation(values: Array) -> Series:
    """The real part of the sum over i of v[i + lag] conj(v[i]), along the last axis."""
    length = values.shape[-1]
    rows = values.reshape(-1, length)
    sums = [np.sum(rows[:, lag:] * rows[:, : length - lag].conj()).real for lag in range(length)]
    lags = np.arange(1 - length, length)
    return Series("lag", "mean", lags, np.array(sums)[np.abs(lags)], np.full(len(lags), len(rows)))

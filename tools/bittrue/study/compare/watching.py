"""Chosen signals against time, and their autocorrelation, in float and in fixed point."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bittrue.links.link import Series
from bittrue.models.setup import Setup
from bittrue.sets.stimulus import Stimulus
from fixedpoint import Kernel
from floatref import InputError
from floatref.internals import Array, into_steps, unknown

_MOST_POINTS = 1000
_MOST_WORDS = 1 << 21  # that a trace holds at one time


def check_watched(stimulus: Stimulus, names: Collection[str]) -> None:
    """Refuse names that are not signals of a single kernel, or that are constants."""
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


class WatchedDevice:
    """A `Device`, in float or in fixed point, that traces some signals while it runs.

    Attributes:
        curves: Those of the watched signals in its first call. Float may lack an internal signal.
    """

    def __init__(self, setup: Setup, names: Collection[str], fixed: bool) -> None:
        self._setup, self._names, self._fixed = setup, names, fixed
        self.params, self.curves = setup.design.params, dict[str, Series]()

    def process(self, inputs: Mapping[str, Array], **params: object) -> dict[str, Array]:
        """See `Device`."""
        design = self._setup.design.with_params(**params)
        wires, hidden = (
            design.signals,
            design.signals.keys() - {*design.with_role("output"), *self._names},
        )
        kernel = (
            design.build()
            if self._fixed
            else self._setup.model.reference(**design.params.as_dict())
        )
        steps = {k: into_steps(k, np.asarray(v), design.signal(k).shape) for k, v in inputs.items()}
        length, blocks = max(_MOST_WORDS // sum(wire.size for wire in wires.values()), 1), []
        for start in range(0, len(next(iter(steps.values()))), length):
            block = {name: values[start : start + length] for name, values in steps.items()}
            if self._fixed:
                words = kernel.trace(**{k: wires[k].quantize(v) for k, v in block.items()})
                blocks.append({k: wires[k].dequantize(words[k]) for k in words if k not in hidden})
            else:
                blocks.append({k: v for k, v in kernel.trace(**block).items() if k not in hidden})
        signals = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
        self.curves = self.curves or curves_of(
            [{k: signals[k] for k in self._names if k in signals}]
        )
        return signals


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

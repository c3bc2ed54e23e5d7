"""An energy gate: a filter adapts only while its input has about the level of a signal."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from floatref._model.errors import InputError
from floatref._model.kernel import Array, Reference
from floatref._model.params import Params, param


def highest_level_param(note: str = "") -> Any:
    """Declare the field `gate_high`. `note` is added to its meaning."""
    meaning = f"nothing adapts while the mean square of the filter's samples is above this{note}"
    return param(None, meaning, at_least=2**-40, at_most=2**40)


@dataclass(frozen=True, kw_only=True)
class GateParams(Params):
    """The range of input levels in which a filter adapts."""

    _ADDED: ClassVar[tuple[str, ...]] = ("gate_low", "gate_high")

    gate_low: float | None = param(
        None,
        "nothing adapts while the mean square of the filter's samples is below this",
        at_least=2**-40,
        at_most=2**40,
    )
    gate_high: float | None = highest_level_param()

    def __post_init__(self) -> None:
        super().__post_init__()
        low, high = self.gate_low, self.highest_level
        if low and high and low >= high:
            raise InputError(f"gate_low = {low:g} must be below gate_high = {high:g}")

    @property
    def highest_level(self) -> float | None:
        """`gate_high` as a number, if there is one."""
        return self.gate_high

    @property
    def gates_low(self) -> bool:
        """Whether a quiet input stops the adaptation."""
        return self.gate_low is not None

    @property
    def gates_high(self) -> bool:
        """Whether a loud input stops the adaptation."""
        return self.gate_high is not None

    @property
    def gated(self) -> bool:
        """Whether there is a limit on either side."""
        return self.gates_low or self.gates_high


def admitted(kernel: Reference, samples: Array, adapt: Array | None = None) -> Array:
    """For each row of `samples`, whether the kernel adapts. Steps that the gate stops are counted.

    A step that `adapt` has frozen does not reach the gate.
    """
    p: GateParams = kernel.params
    adapt = np.ones(len(samples), bool) if adapt is None else adapt
    if not p.gated:
        return adapt
    with np.errstate(over="ignore", invalid="ignore"):
        level = np.vecdot(samples, samples).real / samples.shape[1]
    stopped = adapt & ((level < (p.gate_low or 0)) | (level > (p.highest_level or math.inf)))
    kernel.count(gated=int(stopped.sum()))
    return np.asarray(adapt & ~stopped)


def line_admitted(kernel: Reference, line: Array, x: Array, adapt: Array) -> Array:
    """`admitted` for a delay line, newest first, into which each row of `x` is about to shift."""
    if not kernel.params.gated:
        return adapt
    lines = sliding_window_view(np.concatenate([line[::-1], x.ravel()]), len(line))
    return admitted(kernel, lines[x.shape[1] :: x.shape[1]], adapt)

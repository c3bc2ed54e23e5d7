"""The FFT, with a choice of its form and of the stages that halve."""

from dataclasses import dataclass
from functools import cache
from typing import ClassVar, Literal

import numpy as np

from floatref._blocks.butterflies import FormParams, places, staged
from floatref._model.errors import InputError, shorten
from floatref._model.jit import compiled, step
from floatref._model.kernel import Array, Kernel, Port
from floatref._model.params import Params, param

MAX_POINTS = 1 << 16

_SCHEDULES = {"alternate": (1, 0), "every": (1,), "never": (0,)}


def stages_of(name: str, points: int) -> int:
    """log2 of a parameter that must be a power of two."""
    if points & (points - 1):
        raise InputError(f"{name} must be a power of two, not {points}")
    return points.bit_length() - 1


def halvings(schedule: str | tuple[int, ...], stages: int) -> tuple[int, ...]:
    """1 for each stage that halves its results, and 0 for the others."""
    flags = (
        (_SCHEDULES.get(schedule, ()) * stages)[:stages] if isinstance(schedule, str) else schedule
    )
    if len(flags) != stages or set(flags) - {0, 1}:
        raise InputError(
            f"schedule must be {', '.join(_SCHEDULES)}, or a list with 0 or 1 for each of the "
            f'{stages} stages, not "{shorten(schedule)}"'
        )
    return flags


@dataclass(frozen=True, kw_only=True)
class _Transform(Params):
    """What an FFT computes."""

    points: int = param(
        64, "length of the transform, a power of two", at_least=2, at_most=MAX_POINTS
    )
    inverse: bool = param(False, "compute the inverse transform; it is scaled only by the schedule")
    schedule: str | tuple[int, ...] = param(
        "alternate",
        "stages that halve their results: alternate, every, never, or a list like 1,1,0",
    )


@dataclass(frozen=True, kw_only=True)
class FFTParams(FormParams, _Transform):
    """Parameters of `FFT`."""

    _ADDED: ClassVar = (*FormParams._ADDED, "ceiling", "input_order", "output_order")
    _IN_FORCE: ClassVar = {"ceiling": "highest_peak"}

    input_order: Literal["natural", "bit-reversed", "digit-reversed"] = param(
        "natural", "order of x: natural, bit-reversed or digit-reversed"
    )
    output_order: Literal["natural", "bit-reversed", "digit-reversed"] = param(
        "natural", "order of y: natural, bit-reversed or digit-reversed"
    )
    ceiling: float | None = param(
        None,
        "with a block exponent, the largest part that a stage takes without halving; by default "
        "1/4 for radix 2, and else 1/8",
        at_least=2**-40,
        at_most=2**40,
    )

    def check(self) -> None:
        """The schedule, the form and the orders must fit the length."""
        self.check_form(self.halvings)
        if "digit-reversed" in (self.input_order, self.output_order) and len(self.halvings) % 2:
            raise InputError(
                f"digit-reversed order needs a power of four points, not {self.points}; "
                "use bit-reversed"
            )

    @property
    def length(self) -> int:
        """See `FormParams`."""
        return self.points

    @property
    def scheduled(self) -> bool:
        """Whether the datapath reads the schedule."""
        return self.block_exponent != "output" and self.scaling != "cmsis"

    @property
    def highest_peak(self) -> float:
        """The value of `ceiling` that is used."""
        return self.safe_peak if self.ceiling is None else self.ceiling

    @property
    def halvings(self) -> tuple[int, ...]:
        """The schedule: 1 for each stage that halves its results, and 0 for the others."""
        return halvings(self.schedule, stages_of("points", self.points))


@cache
def twiddles(points: int) -> Array:
    """The twiddle factors exp(-2 pi j i / points), for i below points / 2."""
    return np.exp(-2j * np.pi * np.arange(points // 2) / points)


@step
def transform(x: Array, stage: Array, twiddle: Array, halve: Array, inverse: bool) -> None:
    """Fill the rows of `stage`, the last with the transform of `x`."""
    stages, points = len(halve), len(x)
    for i in range(points):
        mirrored = 0
        for bit in range(stages):
            mirrored = mirrored << 1 | i >> bit & 1
        stage[0, i] = x[mirrored]
    for n in range(stages):
        gain = 0.5 if halve[n] else 1.0
        for i in range(points // 2):
            offset = i & (1 << n) - 1
            top = 2 * i - offset
            bottom = top + (1 << n)
            w = twiddle[offset << stages - 1 - n]
            turned = (np.conj(w) if inverse else w) * stage[n, bottom]
            stage[n + 1, top] = gain * (stage[n, top] + turned)
            stage[n + 1, bottom] = gain * (stage[n, top] - turned)


@compiled
def _transform_each(
    x: Array, y: Array, stage: Array, twiddle: Array, halve: Array, inverse: bool
) -> None:
    for n in range(len(x)):
        transform(x[n], stage, twiddle, halve, inverse)
        for i in range(y.shape[1]):
            y[n, i] = stage[len(halve), i]


class FFT(Kernel[FFTParams]):
    """`process(x)` gives `y`: the DFT, or its unscaled inverse, halved once per scheduled stage.

    >>> FFT(points=4, schedule="never").process([1, 1, 1, 1]).y.real
    array([[4., 0., 0., 0.]])
    """

    Params = FFTParams

    def ports(self) -> dict[str, Port]:
        """One transform per step."""
        return {"x": Port((self.params.points,), True)}

    def run(self, *inputs: Array) -> dict[str, Array]:
        """Transform each row of x."""
        p, (x,) = self.params, inputs
        if p.plain and p.input_order == p.output_order == "natural":
            y, halve = np.empty_like(x), np.array(p.halvings)
            stage = np.zeros((len(halve) + 1, p.points), np.complex128)
            _transform_each(x, y, stage, twiddles(p.points), halve, p.inverse)
            self.internals = {"stage": stage}
            return {"y": y}
        x = x[:, places(p.input_order, p.points)]
        y, stage, exponent = staged(x, p, p.halvings, p.highest_peak, p.inverse)
        if p.scaling != "cmsis":  # whose stages have other scales
            rows = {f"stage_{n}": row for n, row in enumerate(stage)}
            self.internals = rows if p.per_stage else {"stage": stage}
        y = y[:, places(p.output_order, p.points)]
        if p.block_exponent == "output":
            return {"y": y, "exponent": exponent}
        return {"y": y * 2.0 ** (exponent[:, None] - sum(p.halvings))}

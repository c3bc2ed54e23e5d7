"""The forms of an FFT: the parameters that choose one, its stages, and their results in float."""

from dataclasses import dataclass, fields
from functools import cache
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from floatref._model.errors import InputError
from floatref._model.kernel import Array
from floatref._model.params import Params, param

#: What `scaling=cmsis` needs of the other parameters.
_CMSIS = {
    "decimation": "frequency",
    "radix": 4,
    "radix2_stage": "first",
    "block_exponent": "off",
    "products": "together",
    "bypass": "leg",
}


class Stage(NamedTuple):
    """One pass of butterflies over the block.

    Attributes:
        row: The row of `stage` that it writes, from 1. It reads the row before.
        bits: log2 of its radix.
        span: The distance between the legs of a butterfly.
        groups: The number of separate transforms that it works on.
        layer: The place of its first flag in the schedule, which has one for each bit.
        split: Whether its butterfly is two of radix 2, with a cast between them.
        suffix: What follows the names of its signals.
    """

    row: int
    bits: int
    span: int
    groups: int
    layer: int
    split: bool
    suffix: str


@dataclass(frozen=True, kw_only=True)
class FormParams(Params):
    """The parameters that choose the form of an FFT. They change its rounding, not its result."""

    _ADDED: ClassVar[tuple[str, ...]] = (*_CMSIS, "scaling", "per_stage", "twiddle_gain")
    _PAIRED: ClassVar = ("decimation", "radix")

    decimation: Literal["time", "frequency"] = param(
        "time", "the FFT multiplies by twiddles before a butterfly (time) or after it (frequency)"
    )
    radix: Literal[2, 4, "2^2"] = param(
        2, "radix of the FFT: 2, 4, or 2^2, which has a cast inside each radix-4 butterfly"
    )
    radix2_stage: Literal["first", "last"] = param(
        "first", "place of the one radix-2 stage, if the FFT's length is not a power of its radix"
    )
    scaling: Literal["after", "before", "multiply", "cmsis"] = param(
        "after",
        "the FFT halves after a butterfly, before it, before it by a multiplier, or as CMSIS does",
    )
    block_exponent: Literal["off", "output", "applied"] = param(
        "off", "block floating point in the FFT; its exponent is an output, or applied at the end"
    )
    per_stage: bool = param(False, "give each stage of the FFT its own signals, and so formats")
    products: Literal["together", "apart"] = param(
        "together", "whether the four real products with a twiddle are added exactly, or cast apart"
    )
    bypass: Literal["none", "leg", "stage", "both", "all"] = param(
        "leg",
        "twiddles of 1 that skip the FFT's multiplier: none, those on each butterfly's first leg, "
        "those in the stage that has no other twiddles, both, or all",
    )
    twiddle_gain: float = param(
        1.0, "factor on the twiddle tables, such as 32767/32768; float ignores it", above=0, below=2
    )

    @property
    def length(self) -> int:
        """The number of points."""
        raise NotImplementedError

    @property
    def form(self) -> dict[str, object]:
        """The values of the parameters of this class."""
        return {each.name: getattr(self, each.name) for each in fields(FormParams)}

    @property
    def plain(self) -> bool:
        """Whether this is the default form."""
        return all(getattr(self, each.name) == each.default for each in fields(FormParams))

    @property
    def stages(self) -> tuple[Stage, ...]:
        """The stages, in the order in which they run."""
        return _stages(self.length, self.decimation, self.radix, self.radix2_stage, self.per_stage)

    @property
    def safe_peak(self) -> float:
        """A fraction of the range. No butterfly overflows if its inputs are within it."""
        return 1 / 4 if self.radix == 2 else 1 / 8

    def check_form(self, halvings: tuple[int, ...]) -> None:
        """Refuse `scaling=cmsis` with anything that CMSIS does not have."""
        if self.scaling != "cmsis":
            return
        for name, value in _CMSIS.items():
            if getattr(self, name) != value:
                raise InputError(f"scaling=cmsis needs {name}={value}, as in --preset cmsis-q15")
        if self.length < 16 or not all(halvings):
            raise InputError("scaling=cmsis is for fft with schedule=every and 16 points or more")


@cache
def _stages(
    points: int, decimation: str, radix: object, odd: str, apart: bool
) -> tuple[Stage, ...]:
    layers = points.bit_length() - 1
    sizes = [1] * layers if radix == 2 else [1] * (layers % 2) + [2] * (layers // 2)
    stages, layer = [], 0
    for row, bits in enumerate(sizes if odd == "first" else sizes[::-1], 1):
        done, left = 1 << layer, points >> layer + bits
        span, groups = (done, left) if decimation == "time" else (left, done)
        split = bits == 2 and radix == "2^2"
        stages.append(Stage(row, bits, span, groups, layer, split, f"_{row}" if apart else ""))
        layer += bits
    return tuple(stages)


@cache
def places(order: str, points: int) -> Array:
    """The indices that put a block into an order, and also take it out of that order."""
    radix = {"natural": points, "bit-reversed": 2, "digit-reversed": 4}[order]
    digits = (points.bit_length() - 1) // (radix.bit_length() - 1)
    return np.arange(points).reshape([radix] * digits).T.ravel()


def staged(
    x: Array, p: FormParams, halvings: tuple[int, ...], ceiling: float, inverse: bool
) -> tuple[Array, Array, Array]:
    """Transform each row of `x`.

    Returns:
        The transforms, the rows of `stage` for the last one, and how often each was halved.
    """
    sign, reverse = 2j * np.pi * (1 if inverse else -1), places("bit-reversed", p.length)
    data = x[:, reverse] if p.decimation == "time" else x
    rows, exponent = [data[-1:]], np.zeros(len(x))
    for stage in p.stages:
        legs = 1 << stage.bits
        residues = places("bit-reversed", legs)
        twiddles = np.exp(sign * np.outer(residues, np.arange(stage.span)) / (legs * stage.span))
        dft = np.exp(sign * np.outer(np.arange(legs), residues) / legs)
        if p.block_exponent == "off":
            shift = np.full(len(x), sum(halvings[stage.layer : stage.layer + stage.bits]))
        else:
            peak = np.maximum(abs(data.real), abs(data.imag)).max(axis=1)
            shift = np.sum(peak[:, None] > ceiling * 2.0 ** np.arange(stage.bits + 1), axis=1)
        data = data.reshape(len(x), stage.groups, legs, stage.span)
        if p.decimation == "time":
            data = np.einsum("kl,ngls->ngks", dft, twiddles * data)
        else:
            data = twiddles * np.einsum("lk,ngls->ngks", dft, data)
        data = data.reshape(x.shape) / 2.0 ** shift[:, None]
        rows.append(data[-1:])
        exponent += shift
    return data if p.decimation == "time" else data[:, reverse], np.concatenate(rows), exponent

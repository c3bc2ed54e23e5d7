"""The frequency-domain receiver of Silva and Dinis: an FFT, then the iterative detector."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

import fixedpoint
import floatref
from fixedpoint import Format, Signal
from fixedpoint import internals as fixed_parts
from fixedpoint.internals import (
    Part,
    Parts,
    Receiver,
    alpha_signal,
    response_signal,
    restoring_signals,
    transform_signals,
)
from floatref import InputError
from floatref import internals as float_parts
from floatref.internals import MAX_POINTS, Array, DetectParams, FFTParams, stages_of


@dataclass(frozen=True, kw_only=True)
class IBDFEParams(DetectParams):
    """Parameters of `IBDFEReceiver`."""

    def check(self) -> None:
        """A block's chips go through an FFT, so their number must be a length that it has."""
        super().check()
        stages_of("spreading", self.spreading)
        if self.chips > MAX_POINTS:
            raise InputError(
                f"spreading * symbols must be at most {MAX_POINTS:,}, not {self.chips:,}"
            )

    @property
    def chips(self) -> int:
        """The length of a block without its prefix, N."""
        return self.spreading * self.symbols

    @property
    def chip_halvings(self) -> tuple[int, ...]:
        """The FFT's schedule that gives Y = H A: divide by K, then scale as the symbols' FFT."""
        return (1,) * stages_of("spreading", self.spreading) + self.forward_halvings


class IBDFEReceiver(Receiver):
    """`process(y, H, alpha, power)` gives `bits`, and `x` and `rho` after every iteration."""

    Params = IBDFEParams
    SOURCES: ClassVar = {"x": "detect.x", "rho": "detect.rho"}

    @staticmethod
    def ports(p: IBDFEParams) -> Iterator[Signal]:
        """The ports. One step is one block, with its prefix removed."""
        stages, meaning = (p.iterations, p.users), "the ADC's samples, one per chip"
        yield Signal("y", "input", _chip_format(p, 10), meaning, shape=(p.chips,), complex=True)
        yield response_signal(p)
        yield alpha_signal()
        meaning = "mean power of each user, which sets the order of detection"
        yield Signal("power", "input", "UQ2.14", meaning, shape=(p.users,), sized=False)
        output = Signal(
            "rho", "output", "exact", "reliability of the decisions", "detect.rho", shape=stages
        )
        soft = replace(output, name="x", meaning="soft symbols", equation="detect.x", complex=True)
        yield replace(soft, shape=(*stages, p.symbols))
        yield output
        meaning, equation = "decisions, real then imaginary", "1 where the last x is below 0"
        shape = (p.users, p.symbols, 2)
        yield Signal("bits", "output", "UQ2.0", meaning, equation, shape=shape, sized=False)

    @staticmethod
    def parts(p: IBDFEParams) -> dict[str, Part]:
        """The FFT of the chips, and the detector."""
        data = _chip_format(p, 14)
        params = p.form | {"points": p.chips, "schedule": p.chip_halvings}
        ceiling = p.safe_peak * 2.0 ** (Format.parse(data).integer_bits - 1)
        if p.block_exponent != "off":
            params["ceiling"] = ceiling
        fft = FFTParams.create(**params)
        signals = (
            *transform_signals("", fft, "x", data, "Q2.10", ceiling),
            *restoring_signals("", fft, data),
        )
        formats = {
            each.name: each.default for each in signals if each.sized and each.default != "exact"
        }
        return {
            "fft": Part(fixedpoint.FFT, floatref.FFT, params, wires={"x": "y"}, formats=formats),
            "detect": Part(
                fixed_parts.IBDFEDetect,
                float_parts.IBDFEDetect,
                p.as_dict(),
                wires={"Y": "fft.y", "H": "H", "alpha": "alpha"},
            ),
        }

    @staticmethod
    def frame(parts: Parts, p: IBDFEParams, inputs: dict[str, Array]) -> dict[str, Array]:
        """Detect the strongest user first. Equal users keep their order."""
        order = np.argsort(-inputs["power"], kind="stable")
        place = np.argsort(order)
        spectrum = parts.make("fft").process(inputs["y"][None]).y
        Y = spectrum.reshape(1, p.spreading, p.symbols, *spectrum.shape[2:])
        alpha = np.reshape(inputs["alpha"], 1)
        detected = parts.make("detect").process(Y, inputs["H"][order][None], alpha)
        x = detected.x[0][:, place]
        bits = np.stack(parts.split(x[-1]), axis=-1) < 0
        return {"x": x, "rho": detected.rho[0][:, place], "bits": bits.astype(np.int64)}


def _chip_format(p: IBDFEParams, bits: int) -> str:
    """A format for chips: it holds over five times the rms of a full load, and low-load noise."""
    integer_bits = 4 + (max(p.users, p.spreading, 8) - 1).bit_length() // 2
    return f"Q{integer_bits}.{bits - integer_bits}"

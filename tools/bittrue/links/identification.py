"""System identification: an unknown FIR filter, driven by white or coloured noise."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from bittrue.links.link import Link, Score, Series, Trial, gaussian
from bittrue.links.sums import filtered, norm
from floatref import param
from floatref.internals import MAX_TAPS, Array, FilterParams

#: x[n] = a1 x[n-1] + a2 x[n-2] + white noise
_RECURSIONS = {"white": (0.0, 0.0), "uniform": (0.0, 0.0), "ar1": (0.9, 0.0), "ar2": (1.6, -0.81)}
_SHAPING_TAPS = 400  # the poles' radius is 0.9, so the response has fallen below 1e-17
_CURVE_BIN = 10


@dataclass(frozen=True, kw_only=True)
class IdentificationLink(Link):
    """Gaussian taps of unit norm, redrawn for each trial, and Gaussian input of unit variance."""

    has_ber: ClassVar[bool] = False

    colour: Literal["white", "ar1", "ar2", "uniform"] = param(
        "white", "spectrum of the input; uniform is white, with each part uniform in -1..1"
    )
    response: int = param(16, "taps of the unknown system", at_least=1, at_most=MAX_TAPS)
    noise_db: float = param(-30.0, "power of the noise on d", at_least=-400, at_most=100)
    length: int = param(4000, "steps in a trial", at_least=1, at_most=1 << 20)
    gain: float = param(1.0, "gain on x and d", above=0, at_most=2**40)

    def trials(
        self, rng: np.random.Generator, params: FilterParams, ebn0_db: float
    ) -> Iterator[Trial]:
        """One unbroken run of one system. The input is stationary from its first sample."""
        complex = getattr(params, "complex", False)

        def noise(count: int) -> Array:
            return gaussian(rng, (count,), complex) / (2**0.5 if complex else 1)

        def driving(count: int) -> Array:
            if self.colour != "uniform":
                return noise(count)
            parts = rng.uniform(-1, 1, count * (1 + complex))
            return parts.view(np.complex128) if complex else parts

        system, shaping = noise(self.response), self._shaping()
        system /= norm(system)
        samples = self.length * params.stride
        white, x = noise(len(shaping) - 1), np.zeros(self.response - 1)
        while True:
            white = np.concatenate([white[len(white) - len(shaping) + 1 :], driving(samples)])
            fresh = self.gain * filtered(white, shaping)
            x = np.concatenate([x[len(x) - self.response + 1 :], fresh])
            d = filtered(x, system.conj())[params.stride - 1 :: params.stride]
            d = d + self.gain * 10 ** (self.noise_db / 20) * noise(self.length)
            yield Trial({"x": fresh.reshape(self.length, -1), "d": d}, system)

    def _shaping(self) -> Array:
        a1, a2 = _RECURSIONS[self.colour]
        response = [1.0, a1]
        while len(response) < _SHAPING_TAPS:
            response.append(a1 * response[-1] + a2 * response[-2])
        return np.asarray(np.trim_zeros(np.array(response), "b") / norm(np.array(response)))

    def score(self, trial: Trial, params: FilterParams, outputs: Mapping[str, Array]) -> Score:
        """The learning curve."""
        with np.errstate(over="ignore", invalid="ignore"):  # a float filter may diverge
            squared = np.abs((trial.inputs["d"] - outputs["y"]) / self.gain) ** 2
        return Score(
            series={"Mean squared error": Series.binned("step", "dB", squared, _CURVE_BIN)}
        )

"""The receiver's front end, which the links share: noise, then a gain, then the ADC.

The ADC is the cast of the model's input port. Each design has its own, so a trial holds the values
in front of it.
"""

from dataclasses import dataclass

import numpy as np

from floatref import Params, param
from floatref.internals import Array


@dataclass(frozen=True, kw_only=True)
class FrontEndParams(Params):
    """The front end's parameters, which a link inherits.

    Stored studies and golden sets hold a link's parameters in order, and a dataclass lists the
    fields of its last base first. So a link whose own parameters come before `gain` declares them
    in a second base class.
    """

    gain: float = param(
        1.0, "gain on the received values, before the ADC quantises them", above=0, at_most=2**40
    )


@dataclass(frozen=True)
class FrontEnd:
    """A link's front end at one noise level.

    The link draws the noise itself, with `gaussian`, so that one draw serves every Eb/N0.

    Attributes:
        params: The link, which has the front end's parameters.
        noise_rms: The noise's standard deviation, in each of the real and imaginary parts.
    """

    params: FrontEndParams
    noise_rms: float

    def receive(self, signal: Array, noise: Array, overlap: Array | None = None) -> Array:
        """The ADC's input: `add_noise`, then `amplify`."""
        samples = self.add_noise(signal, noise, overlap)
        return self.amplify(samples, out=samples)

    def add_noise(self, signal: Array, noise: Array, overlap: Array | None = None) -> Array:
        """The samples before the gain, as a new array.

        Args:
            signal: The channel's output, with a row for each symbol or block.
            noise: Noise of unit variance in each part, in the shape of `signal`.
            overlap: The end of each previous symbol, which falls on the first samples of a row.
                It is added last. Another order would round differently, and change stored trials.
        """
        samples = noise * self.noise_rms
        samples += signal
        if overlap is not None:
            samples[:, : overlap.shape[1]] += overlap
        return samples

    def amplify(self, samples: Array, out: Array | None = None) -> Array:
        """The samples times the gain, in `out` or else in a new array."""
        return np.asarray(np.multiply(samples, self.params.gain, out=out))


def noise_density(ebn0_db: float) -> float:
    """N0 for a bit of unit energy. The noise's variance in each real part is N0 / 2."""
    return float(10 ** (-ebn0_db / 10))

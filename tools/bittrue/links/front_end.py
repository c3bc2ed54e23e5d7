"""The receiver's front end, which the links share: noise, then a gain, then the ADC.

The ADC is the cast of the model's input port. Each design has its own, so a trial holds the values
in front of it.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from floatref import InputError, Params, param
from floatref.internals import Array


@dataclass(frozen=True, kw_only=True)
class FrontEndParams(Params):
    """The front end's parameters, which a link inherits.

    Stored studies and golden sets hold a link's parameters in order, and a dataclass lists the
    fields of its last base first. So a link whose own parameters come before `gain` declares them
    in a second base class.
    """

    _ADDED: ClassVar[tuple[str, ...]] = ("backoff_db", "full_scale")

    gain: float = param(
        1.0, "gain on the received values, before the ADC quantises them", above=0, at_most=2**40
    )
    backoff_db: float | None = param(
        None,
        "an ideal AGC holds the rms of I and Q this far below the ADC's full scale (none: no AGC)",
        at_least=-40,
        at_most=200,
    )
    full_scale: float | None = param(
        None,
        "the ADC's full scale, for backoff_db (none: the range of the model's input port)",
        at_least=2**-40,
        at_most=2**40,
    )


@dataclass(frozen=True)
class FrontEnd:
    """A link's front end at one noise level.

    The link draws the noise itself, with `gaussian`, so that one draw serves every Eb/N0.

    Attributes:
        params: The link, which has the front end's parameters.
        noise_rms: The noise's standard deviation, in each of the real and imaginary parts.
        power: The signal's mean power in each of those parts, which the AGC needs. If it varies,
            it has a row for each row of the signal.
    """

    params: FrontEndParams
    noise_rms: float
    power: float | Array | None = None

    @property
    def gain(self) -> float | Array:
        """The gain of the AGC, if there is one, times the parameter `gain`."""
        params = self.params
        if params.backoff_db is None:
            return params.gain
        if self.power is None:
            raise InputError("this link cannot simulate backoff_db; set its level with gain")
        if params.full_scale is None:
            raise InputError("backoff_db needs the ADC's full scale; give the parameter full_scale")
        level = params.gain * params.full_scale * 10 ** (-params.backoff_db / 20)
        gain: float | Array = level / np.sqrt(self.power + self.noise_rms**2)
        return gain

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
        return np.asarray(np.multiply(samples, self.gain, out=out))


def noise_density(ebn0_db: float) -> float:
    """N0 for a bit of unit energy. The noise's variance in each real part is N0 / 2."""
    return float(10 ** (-ebn0_db / 10))

"""Symbols through a channel that spreads each over several steps, and its MMSE equaliser."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bittrue.links.fading import Fading, carrier
from bittrue.links.sums import norm, product, times
from floatref.internals import Array

#: The cycles of Doppler between two updates of the MMSE weights. The gains move by -47 dB rms.
_REFRESH_CYCLES = 2e-3
_AT_ONCE = 1 << 19  # values of responses or of covariances that are computed together


class Window(NamedTuple):
    """A linear receiver finds the symbol of `lag` steps ago from its `taps` newest samples."""

    taps: int
    lag: int


@dataclass(frozen=True)
class Dispersion:
    """The channels of one or more users. The paths' gains are held for a step.

    Attributes:
        pulses: What a symbol adds to the samples of each step from its own on, through each path
            at unit gain, as [user, path, step, sample].
        fading: The paths' gains, as [user, path].
        doppler: The Doppler frequency of `fading`, in cycles per step.
        offset: The carrier's offset, in cycles per step.
    """

    pulses: Array
    fading: Fading
    doppler: float
    offset: float

    @property
    def memory(self) -> int:
        """The number of earlier symbols that reach a step."""
        return int(self.pulses.shape[2]) - 1

    def responses(self, start: int, count: int, every: int = 1) -> Array:
        """What a symbol adds to each step, at `count` times, as [time, user, step, sample]."""
        users, paths, steps, stride = self.pulses.shape
        gains = self.fading.gains(start, count, every).swapaxes(0, 1)
        found = product(gains, self.pulses.reshape(users, paths, -1))
        return found.swapaxes(0, 1).reshape(count, users, steps, stride)

    def output(self, symbols: Array, start: int) -> tuple[Array, Array]:
        """The samples as [step, sample], and their power at each step if a symbol's is 1.

        `symbols` is [step, user], and begins `memory` steps before step `start`.
        """
        users, _, steps, stride = self.pulses.shape
        count, recent = len(symbols) - self.memory, sliding_window_view(symbols, steps, axis=0)
        run = max(_AT_ONCE // (users * steps * (stride if self.doppler else 1)), 1)
        samples, powers = [], []
        for first in range(0, count, run):
            sent = recent[first : first + run, :, ::-1].reshape(-1, users * steps)
            h = self.responses(start + first, len(sent) if self.doppler else 1)
            h = h.reshape(len(h), -1, stride)
            samples.append(product(sent[:, None], h)[:, 0] if self.doppler else product(sent, h[0]))
            powers.append(np.broadcast_to(norm(h.reshape(len(h), -1)) ** 2 / stride, len(sent)))
        return self._turned(np.concatenate(samples), start, 1), np.concatenate(powers)[:, None]

    def _turned(self, samples: Array, start: int, sign: int) -> Array:
        """The samples times the carrier's offset or, with a `sign` of -1, without it again."""
        if not self.offset:
            return samples
        stride = samples.shape[1]
        turns = carrier(sign * self.offset / stride, start * stride, samples.size)
        return times(samples, turns.reshape(samples.shape))

    def gains_by_lag(self, taps: int, noise: float) -> Array:
        """At step 0, the MMSE filter's gain for user 0's symbol of each lag. It is 1 - MSE."""
        signatures = _signatures(self.responses(0, 1), taps)[0]
        weights = np.linalg.solve(_covariance(signatures, noise), signatures[0].T)
        return np.asarray(np.sum(signatures[0].conj() * weights.T, axis=1).real)

    def equalised(self, samples: Array, start: int, window: Window, noise: float) -> Array:
        """User 0's symbols from the unbiased linear MMSE filter, which knows channel and carrier.

        `noise` is the variance of a sample's noise over the power of a symbol.
        """
        (count, stride), (taps, lag) = samples.shape, window
        stream = np.pad(self._turned(samples, start, -1).ravel(), (taps - 1, 0))
        lines = sliding_window_view(stream, taps)[stride - 1 :: stride]
        every = int(min(max(_REFRESH_CYCLES / self.doppler, 1), count)) if self.doppler else count
        size = taps * (taps + len(self.pulses) * (self.memory + taps // stride + 1))
        run, outputs = every * max(_AT_ONCE // size, 1), []
        for first in range(0, count, run):
            part = lines[first : first + run]
            h = self.responses(start + first + every // 2, -(-len(part) // every), every)
            signatures = _signatures(h, taps)
            wanted = signatures[:, 0, lag]
            weights = np.linalg.solve(_covariance(signatures, noise), wanted[..., None])[..., 0]
            gains = np.sum(wanted.conj() * weights, axis=1, keepdims=True).real
            unbiased = weights.conj() / np.where(gains > 0, gains, 1)
            outputs.append(np.einsum("nt,nt->n", part, unbiased[np.arange(len(part)) // every]))
        return np.concatenate(outputs)


class Transmission(NamedTuple):
    """What the MMSE filter knows of a block.

    Attributes:
        window: Its span, and its own decision delay.
        start: The block's first step in its stream.
        sent: The symbols that it should give.
        noise: The variance of a sample's noise, over a symbol's energy.
        gain: The front end's gain, at each step if it varies.
    """

    channel: Dispersion
    window: Window
    start: int
    sent: Array
    noise: float = 0.0
    gain: float | Array = 1.0

    def equalised(self, received: Array) -> Array:
        """The MMSE filter's output for the ADC's input."""
        return self.channel.equalised(received / self.gain, self.start, self.window, self.noise)


def _signatures(responses: Array, taps: int) -> Array:
    """What the symbol of each lag adds to the newest `taps` samples: [time, user, lag, tap]."""
    count, users, steps, stride = responses.shape
    span = -(-taps // stride)
    found = np.zeros((count, users, steps + span - 1, span, stride), responses.dtype)
    for age in range(span):
        found[:, :, age : age + steps, span - 1 - age] = responses
    return found.reshape(count, users, steps + span - 1, -1)[..., -taps:]


def _covariance(signatures: Array, noise: float) -> Array:
    taps = signatures.shape[-1]
    rows = signatures.reshape(*signatures.shape[:-3], -1, taps)
    floor = max(noise, 1e-12)  # keeps a noiseless covariance invertible
    return np.asarray(rows.swapaxes(-1, -2) @ rows.conj() + floor * np.eye(taps))

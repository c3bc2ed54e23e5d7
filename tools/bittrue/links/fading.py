"""Three-path channels that are static, or fade after Clarke's model."""

import math
from dataclasses import dataclass

import numpy as np

from bittrue.links.sums import from_db, norm, product
from floatref.internals import Array

_SINUSOIDS = 16
_STATIC_SYMBOLS = 9  # a static gain is computed for this many symbols, and then repeated
_PATH_POWERS_DB = np.array([0.0, -3.0, -6.0])


@dataclass(frozen=True)
class Fading:
    """Independent path gains of unit mean power, each a sum of sinusoids along the last axis.

    Their autocorrelation over draws is J0(2 pi doppler lag).
    """

    radians_per_symbol: Array
    phases: Array

    @staticmethod
    def draw(rng: np.random.Generator, shape: tuple[int, ...], doppler: float) -> "Fading":
        """Draw uniform angles of arrival and phases. `doppler` is in cycles per symbol."""
        angles, phases = rng.uniform(0, 2 * np.pi, (2, *shape, _SINUSOIDS))
        return Fading(2 * np.pi * doppler * np.exp(1j * angles).real, phases)

    def gains(self, start: int, count: int) -> Array:
        """The gains from symbol `start` on, with time along axis 0."""
        if count > _STATIC_SYMBOLS and not self.radians_per_symbol.any():
            static = self.gains(start, _STATIC_SYMBOLS)[0]
            return np.broadcast_to(static, (count, *self.phases.shape[:-1]))
        # With time split into coarse and fine parts, a matrix product replaces most exponentials.
        side, rate = math.isqrt(count - 1) + 1, self.radians_per_symbol
        times = start + side * np.arange(side)[:, None]
        coarse = np.exp(1j * (times * rate[..., None, :] + self.phases[..., None, :]))
        fine = np.exp(1j * rate[..., None] * np.arange(side))
        gains = product(coarse, fine).reshape(*rate.shape[:-1], -1)[..., :count]
        return np.asarray(np.moveaxis(gains, -1, 0) / np.sqrt(_SINUSOIDS))


@dataclass(frozen=True)
class Channels:
    """Every user's channel.

    Attributes:
        delays: The delay in chips of each user's paths.
        levels: The root-mean-square gain of each of those paths.
    """

    taps: int
    delays: Array
    levels: Array
    fading: Fading

    @staticmethod
    def draw(
        rng: np.random.Generator, amplitudes: Array, taps: int, doppler: float, delays: str
    ) -> "Channels":
        """Draw a channel for each user, whose norm is that user's amplitude.

        That holds exactly for a static channel, and in the mean square for a fading one.
        """
        users, paths = len(amplitudes), min(taps, len(_PATH_POWERS_DB))
        places = np.zeros((users, paths), np.intp)
        for path in range(1, paths):
            room = taps - (paths - path) - places[:, path - 1]
            longest = np.minimum(room, 2) if delays == "close" else room
            places[:, path] = places[:, path - 1] + rng.integers(1, longest + 1)
        fading = Fading.draw(rng, (users, paths), doppler)
        levels = np.tile(from_db(_PATH_POWERS_DB[:paths] / 2), (users, 1))
        norms = norm(levels * (1 if doppler else fading.gains(0, 1)[0]))
        return Channels(taps, places, levels * (amplitudes / norms)[:, None], fading)

    def responses(self, start: int, count: int) -> Array:
        """The impulse responses g[symbol, user, tap], from symbol `start` on."""
        users = np.arange(len(self.delays))[:, None]
        g = np.zeros((count, len(users), self.taps), np.complex128)
        g[:, users, self.delays] = self.levels * self.fading.gains(start, count)
        return g

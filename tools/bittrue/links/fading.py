"""Path gains that are static or fade after Clarke's model, and a carrier's offset."""

import math
from dataclasses import dataclass

import numpy as np

from bittrue.links.profiles import Profile
from bittrue.links.sums import from_db, norm, product, times
from floatref.internals import Array

_SINUSOIDS = 16
_STATIC_SYMBOLS = 9  # a static gain is computed for this many symbols, and then repeated
_DIRECT_DOPPLER = 0.7  # of a line of sight, relative to the largest, as in 3GPP TR 38.901
_STRETCH_CYCLES, _SHORTEST_STRETCH = 0.03, 100  # in cycles of Doppler, and in symbols
_PATH_POWERS_DB = np.array([0.0, -3.0, -6.0])


def carrier(offset: float, start: int, count: int) -> Array:
    """The phasors of an offset of `offset` cycles per sample, from sample `start` on."""
    return np.asarray(np.exp(2j * np.pi * (offset * np.arange(start, start + count) % 1)))


def steady_stretches(symbols: int, doppler: float) -> int:
    """Into how many stretches to cut some symbols, so that the channel changes little in each."""
    return max(round(min(doppler / _STRETCH_CYCLES, 1 / _SHORTEST_STRETCH) * symbols), 1)


@dataclass(frozen=True)
class Fading:
    """Independent path gains, each a sum of sinusoids along the last axis.

    The autocorrelation of a Rayleigh gain over draws is J0(2 pi doppler lag).

    Attributes:
        amplitudes: Those of the sinusoids. By default all are equal, and a gain's mean power is 1.
    """

    radians_per_symbol: Array
    phases: Array
    amplitudes: Array | None = None

    @staticmethod
    def draw(rng: np.random.Generator, shape: tuple[int, ...], doppler: float) -> "Fading":
        """Draw uniform angles of arrival and phases. `doppler` is in cycles per symbol."""
        angles, phases = rng.uniform(0, 2 * np.pi, (2, *shape, _SINUSOIDS))
        return Fading(2 * np.pi * doppler * np.exp(1j * angles).real, phases)

    @staticmethod
    def of(
        profile: Profile, rng: np.random.Generator, shape: tuple[int, ...], doppler: float
    ) -> "Fading":
        """Draw the gains of a profile's paths, as [*shape, path].

        The sinusoids' amplitudes are Gaussian, so that a gain is exactly Rayleigh. Each arrives
        from its own sector of a half circle, so that one draw fills the Doppler spectrum.
        """
        direct = profile.direct[rng.integers(len(profile.direct), size=shape)][..., None]
        if not profile.fades:
            return Fading(np.zeros(direct.shape), np.zeros(direct.shape), direct)
        size = (*direct.shape[:-1], _SINUSOIDS)
        angles = np.pi * (np.arange(_SINUSOIDS) + rng.uniform(size=size)) / _SINUSOIDS
        powers = rng.standard_exponential(size) * (profile.scattered[:, None] / _SINUSOIDS)
        shifts, amplitudes = np.exp(1j * angles).real, np.sqrt(powers)
        if direct.any():
            shifts = np.concatenate([shifts, np.full(direct.shape, _DIRECT_DOPPLER)], axis=-1)
            amplitudes = np.concatenate([amplitudes, direct], axis=-1)
        return Fading(
            2 * np.pi * doppler * shifts, rng.uniform(0, 2 * np.pi, shifts.shape), amplitudes
        )

    def gains(self, start: int, count: int, every: int = 1) -> Array:
        """`count` gains, `every` symbols apart from symbol `start` on, with time along axis 0."""
        shape = (count, *self.phases.shape[:-1])
        if self.amplitudes is not None and self.amplitudes.shape[-1] == 1:  # fixed, and maybe real
            return np.broadcast_to(self.amplitudes[..., 0], shape)
        if count > _STATIC_SYMBOLS and not self.radians_per_symbol.any():
            return np.broadcast_to(self.gains(start, _STATIC_SYMBOLS)[0], shape)
        # With time split into coarse and fine parts, a matrix product replaces most exponentials.
        side, rate = math.isqrt(count - 1) + 1, self.radians_per_symbol
        moments = start + every * side * np.arange(side)[:, None]
        coarse = np.exp(1j * (moments * rate[..., None, :] + self.phases[..., None, :]))
        fine = np.exp(1j * rate[..., None] * (every * np.arange(side)))
        if self.amplitudes is not None:
            fine = times(fine, self.amplitudes[..., None])
        gains = product(coarse, fine).reshape(*rate.shape[:-1], -1)[..., :count]
        gains = np.moveaxis(gains, -1, 0)
        return np.asarray(gains / np.sqrt(_SINUSOIDS) if self.amplitudes is None else gains)


@dataclass(frozen=True)
class Channels:
    """Every user's channel.

    Attributes:
        delays: The delay in chips of each user's paths.
        levels: The root-mean-square gain of each of those paths, or a factor on a profile's.
        offset: The carrier's offset, in cycles per symbol.
    """

    taps: int
    delays: Array
    levels: Array
    fading: Fading
    offset: float = 0.0

    @staticmethod
    def of(
        profile: Profile, rng: np.random.Generator, amplitudes: Array, taps: int, doppler: float
    ) -> "Channels":
        """Draw a channel for each user from a profile on integer delays, times an amplitude."""
        delays = np.tile(profile.delays, (len(amplitudes), 1))
        fading = Fading.of(profile, rng, amplitudes.shape, doppler)
        return Channels(taps, delays, amplitudes[:, None], fading)

    @staticmethod
    def draw(
        rng: np.random.Generator, amplitudes: Array, taps: int, doppler: float, delays: str
    ) -> "Channels":
        """Draw three paths for each user, whose norm is that user's amplitude.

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
        return times(g, carrier(self.offset, start, count)[:, None, None]) if self.offset else g

"""The asynchronous DS-CDMA link with the user's own codes, multipath, Doppler and an offset."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import ClassVar

import numpy as np

from bittrue.links.asynchronous import AsynchronousLink
from bittrue.links.channel import ChannelParams
from bittrue.links.codes import GivenCodes
from bittrue.links.dispersion import Dispersion, Transmission, Window
from bittrue.links.fading import Fading, steady_stretches
from bittrue.links.front_end import FrontEnd, noise_density
from bittrue.links.link import Drawn, Score, Trial, gaussian, random_signs
from bittrue.links.profiles import Profile
from floatref import InputError
from floatref.internals import Array, FilterParams

_MAX_PULSES = 1 << 24
_MOST_BOUND_TAPS = 1024


@dataclass(frozen=True, kw_only=True)
class CDMALink(GivenCodes, ChannelParams, AsynchronousLink):
    """Equal-power BPSK users with random delays and phases, each over a channel of its own.

    Without a profile or an offset, its trials are those of `AsynchronousLink`.
    """

    _ADDED: ClassVar[tuple[str, ...]] = ("doppler", "codes")

    def check(self) -> None:
        """The codes and the profile must suit the other parameters."""
        super().check()
        self.require_chips(self.spreading)
        paths = self._paths()
        if self.users * len(paths.delays) * (self._echo + 4 * self.spreading) > _MAX_PULSES:
            raise InputError("the channels are too large; lower users, or shorten the profile")

    def _paths(self) -> Profile:
        return self.paths_of("awgn", self.spreading)

    @property
    def _echo(self) -> int:
        """The chips by which the channel lengthens a bit."""
        return int(self._paths().delays.max())

    def suggested(self, stated: Mapping[str, object]) -> dict[str, object]:
        """By default the filter has a tap for each chip of a bit and of its echoes."""
        return {"taps": self.spreading + self._echo}

    def required(self) -> dict[str, object]:
        """The filter takes the chips of one bit in each step, and is complex if the channel is."""
        return super().required() | ({"complex": True} if self._needs_complex() else {})

    def soak_refusal(self, params: FilterParams, scenario: str) -> str | None:
        """Decisions alone do not last on a fading channel."""
        return self.lock_lost(getattr(params, "training", None))

    def _needs_complex(self) -> bool:
        return bool(self.offset) or self._paths().complex

    def _handed(self) -> str:
        return "its user's timing" if self._needs_complex() else super()._handed()

    def _codes(self, rng: np.random.Generator) -> Array:
        return self.with_given_codes(super()._codes(rng))

    def drawn(self, rng: np.random.Generator, params: FilterParams) -> Iterator[Drawn]:
        """The blocks of one continuous transmission over one channel."""
        if self.profile is None and not self.offset:
            return super().drawn(rng, params)
        return self._dispersed(rng, params)

    def _dispersed(self, rng: np.random.Generator, params: FilterParams) -> Iterator[Drawn]:
        length, complex = self._length(params), getattr(params, "complex", self._needs_complex())
        channel, lag = self._dispersion(rng, complex), math.ceil(self._echo / self.spreading)
        taps = getattr(params, "taps", self.spreading + self._echo)
        window, kept = Window(min(taps, _MOST_BOUND_TAPS), lag), channel.memory
        bits = random_signs(rng, (kept, self.users))
        for start in count(self.first_block * length, length):
            bits = np.concatenate([bits[-kept:], random_signs(rng, (length, self.users))])
            noise = gaussian(rng, (length, self.spreading), complex)
            truth = Transmission(channel, window, start, bits[kept - lag :, 0][:length])
            yield partial(self._heard, truth, *channel.output(bits, start), noise)

    def _dispersion(self, rng: np.random.Generator, complex: bool) -> Dispersion:
        """Draw the users' channels. The last echo of user 0's bit ends with a step."""
        paths, chips, echo = self._paths(), self.spreading, self._echo
        spread, lead = np.hstack(self.channel(rng, 0.0, complex)[:2]), -echo % chips
        pulses = np.zeros((self.users, len(paths.delays), lead + echo + 2 * chips), spread.dtype)
        for path, delay in enumerate(paths.delays + lead):
            pulses[:, path, delay : delay + 2 * chips] = spread
        fading = Fading.of(paths, rng, (self.users,), self.doppler)
        pulses = pulses.reshape(*pulses.shape[:2], -1, chips)
        return Dispersion(pulses, fading, self.doppler, self.offset)

    def _heard(
        self, truth: Transmission, signal: Array, power: Array, noise: Array, ebn0_db: float
    ) -> Trial:
        parts, variance = 1 + np.iscomplexobj(noise), noise_density(ebn0_db) / 2
        front_end = FrontEnd(self, math.sqrt(variance), power / parts)
        truth = truth._replace(noise=parts * variance, gain=front_end.gain)
        return Trial({"x": front_end.receive(signal, noise), "d": truth.sent.copy()}, truth)

    def _groups(self, margins: Array) -> Array:
        stretches = steady_stretches(len(margins), self.doppler)
        if stretches == 1:
            return margins
        return margins[len(margins) % stretches :].reshape(stretches, -1)

    def yardsticks(self, trial: Trial, params: FilterParams) -> dict[str, Score]:
        """The score of the MMSE filter that is computed from the true channel."""
        if not isinstance(trial.truth, Transmission):
            return super().yardsticks(trial, params)
        y = trial.truth.equalised(trial.inputs["x"])
        return {"exact MMSE": self.score(trial, params, {"y": y})}

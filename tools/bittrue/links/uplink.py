"""The synchronous multipath DS-CDMA uplink: its users, its chips and two reference receivers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count

import numpy as np

from bittrue.links.fading import Channels
from bittrue.links.front_end import FrontEnd, FrontEndParams, noise_density
from bittrue.links.link import gaussian, random_signs
from bittrue.links.sums import norm, product
from floatref import InputError, Params, param
from floatref.internals import Array, shifted_chips

MAX_USERS = 128
_MMSE_REFRESH = 20  # in fading, the symbols between two updates of the exact MMSE weights


@dataclass(frozen=True, kw_only=True)
class Population(Params):
    """Which users send at which time.

    The users who leave are the last of the initial users. Those who enter are numbered after them.
    """

    users: int = param(8, "number of users at the start", at_least=1, at_most=MAX_USERS)
    entering: int = param(0, "users who enter at `change_at`", at_least=0, at_most=MAX_USERS)
    leaving: int = param(0, "users who leave at `change_at`", at_least=0, at_most=MAX_USERS)
    change_at: int = param(800, "symbol at which users enter and leave", at_least=1, below=2**40)

    def check(self) -> None:
        """User 0 is always detected, so it must not leave."""
        super().check()
        if self.leaving >= self.users:
            raise InputError(f"leaving must be below users = {self.users}, not {self.leaving}")

    @property
    def everyone(self) -> int:
        """The number of users who send at any time."""
        return self.users + self.entering

    def span(self, user: int) -> slice:
        """The symbols in which a user sends."""
        if user >= self.users:
            return slice(self.change_at, None)
        return slice(0, self.change_at if user >= self.users - self.leaving else None)

    def active(self, start: int, count: int) -> Array:
        """Whether each user sends, as [symbol, user], from symbol `start` on."""
        users, changed = np.arange(self.everyone), start + np.arange(count) >= self.change_at
        before, after = (
            users < self.users,
            (users < self.users - self.leaving) | (users >= self.users),
        )
        return np.where(changed[:, None], after, before)


@dataclass(frozen=True)
class Reception:
    """A block of symbols, as sent and as received.

    Attributes:
        r: The chips of each symbol and of its echoes, as [symbol, chip], before the gain.
        amplified: The same chips after the gain, which are the ADC's input.
        bits: +1, -1, or 0 from an absent user, as [symbol, user].
        g: The channels, as [symbol, user, tap].
        C: The codes at each delay, as [user, tap, chip].
        noise_variance: The variance of the noise on one complex chip.
    """

    r: Array
    amplified: Array
    bits: Array
    g: Array
    C: Array
    noise_variance: float

    def rake(self, users: int) -> Array:
        """The first `users` users' soft outputs, from filters matched to the true channels."""
        C = self.C[:users]
        fingers = self.r @ C.reshape(-1, C.shape[2]).T
        return np.asarray((self.g[:, :users].conj() * fingers.reshape(-1, *C.shape[:2])).sum(2))

    def mmse(self, users: int) -> Array:
        """The first `users` users' soft outputs, from exact linear MMSE filters.

        The covariance is the true one, and includes the previous symbol and the next.
        """
        _, taps, window = self.C.shape
        present = self.bits != 0
        changed = (present[1:] != present[:-1]).any(1)
        faded = (self.g[1:] != self.g[:-1]).any((1, 2))
        stale = changed | (faded & (np.arange(1, len(self.r)) % _MMSE_REFRESH == 0))
        starts, z = [0, *np.flatnonzero(stale) + 1], np.empty((len(self.r), users), np.complex128)
        for start, stop in zip(starts, [*starts[1:], len(z)], strict=True):
            own = np.einsum("kl,klm->km", self.g[start] * present[start, :, None], self.C)
            before, after = np.zeros_like(own), np.zeros_like(own)
            before[:, : taps - 1] = own[:, window - taps + 1 :]
            after[:, window - taps + 1 :] = own[:, : taps - 1]
            signatures = np.concatenate([own, before, after])
            covariance = signatures.T @ signatures.conj()
            floor = max(self.noise_variance, 1e-12)  # keeps a noiseless covariance invertible
            weights = np.linalg.solve(covariance + floor * np.eye(window), own[:users].T)
            z[start:stop] = self.r[start:stop] @ weights.conj()
        return z


def transmit(
    rng: np.random.Generator,
    codes: Sequence[str],
    channels: Channels,
    length: int,
    *,
    population: Population,
    front_end: FrontEndParams,
    first: int = 0,
) -> Iterator[Callable[[float], Reception]]:
    """One continuous transmission, in blocks of `length` symbols from block `first` on."""
    chips = len(codes[0])
    C = np.array([shifted_chips(code, channels.taps) for code in codes]) / np.sqrt(chips)
    # A block's windows reach the symbols before and after it, so two rows carry over.
    signs, noise = random_signs(rng, (2, len(codes))), gaussian(rng, (1, chips), True)
    for start in count(first * length, length):
        signs = np.concatenate([signs[-2:], random_signs(rng, (length, len(codes)))])
        noise = np.concatenate([noise[-1:], gaussian(rng, (length, chips), True)])
        bits = signs * population.active(start - 1, length + 2)
        g = channels.responses(start - 1, length + 2)
        used = g.any(axis=0)  # the taps that have a path
        sent = product((bits[:, :, None] * g)[:, used], C[used])
        yield partial(_received, front_end, sent, noise, bits[1:-1], g[1:-1], C)


def _received(
    params: FrontEndParams,
    sent: Array,
    noise: Array,
    bits: Array,
    g: Array,
    C: Array,
    ebn0_db: float,
) -> Reception:
    """Add the noise for one Eb/N0, and cut the chips into overlapping windows, one per symbol."""
    chips, echo, variance = noise.shape[1], C.shape[1] - 1, noise_density(ebn0_db)
    power = None
    if params.backoff_db is not None:  # the codes' correlations are left out
        power = norm((bits[:, :, None] * g).reshape(len(g), -1))[:, None] ** 2 / (2 * chips)
    front_end = FrontEnd(params, np.sqrt(variance / 2), power)
    stream = front_end.add_noise(sent[1:, :chips], noise, overlap=sent[:-1, chips:])
    r = np.concatenate([stream[:-1], stream[1:, :echo]], axis=1)
    return Reception(r, front_end.amplify(r), bits, g, C, variance)

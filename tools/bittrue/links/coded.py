"""Convolutionally coded links: asynchronous DS-CDMA, and one user alone in noise."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

import floatref
from bittrue.links.codes import GivenCodes, negated
from bittrue.links.front_end import FrontEnd, FrontEndParams, noise_density
from bittrue.links.link import Link, Score, Series, Trial, gaussian, random_signs, side_information
from bittrue.links.sums import product
from floatref import InputError, param
from floatref.internals import Array, LogMAPParams, Reference, encode, shifted_chips

_MIN_GAIN = 2**-40


class _TurboParams(Protocol):
    """What the link reads of a turbo receiver's parameters."""

    users: int
    spreading: int
    training: int
    frame_bits: int
    symbols: int
    iterations: int
    orders: Array
    float_only: bool

    def as_dict(self) -> dict[str, object]: ...


class Frame(NamedTuple):
    """What was sent, and what a receiver that knew the channel would know.

    Attributes:
        bits: Each user's information bits.
        signatures: Each user's code, at its delay within two symbol times.
        unit_noise: The noise on each chip, scaled to unit variance.
        noise_variance: The variance of the noise on one chip.
    """

    bits: Array
    signatures: Array
    unit_noise: Array
    noise_variance: float

    @property
    def noise(self) -> Array:
        """The noise on each chip, before the gain."""
        return np.asarray(np.sqrt(self.noise_variance) * self.unit_noise)


def _noise_variance(ebn0_db: float) -> float:
    """N0 / 2 for Eb = 2: a bit is two coded symbols of unit energy, without tail and training."""
    return noise_density(ebn0_db)


@dataclass(frozen=True, kw_only=True)
class CodedLink(GivenCodes, FrontEndParams, Link):
    """Equal-power users with random codes and integer chip delays, redrawn for each frame."""

    _ADDED: ClassVar[tuple[str, ...]] = ("codes",)
    coded: ClassVar[bool] = True
    #: The float receiver that has the optimum detector.
    optimum: ClassVar[type[Reference]]

    with_optimum: bool = param(False, "also run the optimum detector, as a reference (slow)")

    def check(self) -> None:
        """The optimum detector is given the noise variance times gain^2, which must not vanish."""
        super().check()
        if self.gain < _MIN_GAIN:
            raise InputError(f"gain must be at least 2^-40 ({_MIN_GAIN:.3g}), not {self.gain}")

    def notes(self, params: _TurboParams) -> list[str]:
        """What the receiver is told, which errors are counted, and how Eb/N0 is defined."""
        notes = [
            side_information(
                f"{params.training:,} symbols of each user for training",
                "the chip timing and the carrier phase",
            ),
            f"Errors count after iteration {params.iterations}, over all {params.users} users. "
            "Eb/N0 leaves out the energy of the training and the tail.",
        ]
        if params.float_only or self.with_optimum:
            notes.append(
                "The optimum detector is given the codes, the delays and the noise variance."
            )
        return notes

    @staticmethod
    def signatures(
        rng: np.random.Generator, users: int, chips: int, given: Sequence[str] = ()
    ) -> Array:
        """Draw each user's delay and, unless it is given, its code.

        No two users get the same delay and the same code up to sign, since no receiver could
        separate them.
        """
        most = chips * 2 ** (chips - 1)
        if users > most:
            raise InputError(f"spreading = {chips} has room for {most} distinct users, not {users}")
        alike = Counter(code if code[0] == "+" else negated(code) for code in given[:users])
        if max(alike.values(), default=0) > chips:
            raise InputError(f"at most {chips} users can share a code, each at its own delay")
        drawn: dict[tuple[int, bytes], Array] = {}
        while len(drawn) < users:
            code, delay = random_signs(rng, chips), int(rng.integers(chips))
            if len(drawn) < len(given):
                code = shifted_chips(given[len(drawn)], 1)[0]
            drawn.setdefault(
                (delay, (code * code[0]).tobytes()), np.pad(code, (delay, chips - delay))
            )
        return np.asarray(np.array(list(drawn.values())) / np.sqrt(chips))

    def trials(
        self, rng: np.random.Generator, params: _TurboParams, ebn0_db: float
    ) -> Iterator[Trial]:
        """Independent frames, each with new codes and delays."""
        p, variance = params, _noise_variance(ebn0_db)
        front_end = FrontEnd(self, np.sqrt(variance), p.users / p.spreading)
        self.require_chips(p.spreading)
        while True:
            signatures = self.signatures(rng, p.users, p.spreading, self.given_codes)
            pilots = random_signs(rng, (p.training, p.users))
            bits = rng.integers(0, 2, (p.users, p.frame_bits), dtype=np.int8)
            noise = gaussian(rng, (p.symbols + 1, p.spreading), False)
            data = 1.0 - 2.0 * np.take_along_axis(encode(bits), p.orders, axis=1)
            head, tail = np.hsplit(product(np.concatenate([pilots, data.T]), signatures), 2)
            head, tail = np.pad(head, [(0, 1), (0, 0)]), np.pad(tail, [(1, 0), (0, 0)])
            x = front_end.receive(head, noise, overlap=tail)
            frame = Frame(bits, signatures, noise, variance)
            inputs = {"x": x[None], "pilots": pilots[None]}
            if p.float_only:
                inputs |= self._channel(frame)
            yield Trial(inputs, frame)

    def _channel(self, frame: Frame) -> dict[str, Array]:
        """The further inputs of the optimum detector, as they are after the gain."""
        users, window = frame.signatures.shape
        gain = FrontEnd(self, np.sqrt(frame.noise_variance), users / (window // 2)).gain
        variance = np.array([gain**2 * frame.noise_variance])
        return {"signatures": gain * frame.signatures[None], "noise_variance": variance}

    def score(self, trial: Trial, params: _TurboParams, outputs: Mapping[str, Array]) -> Score:
        """The bit errors after the last iteration, and the BER after each iteration."""
        sent = trial.truth.bits
        errors = np.count_nonzero(outputs["bits"][0] != sent, axis=(1, 2))
        iterations = np.arange(1, len(errors) + 1)
        curve = Series("iteration", "BER", iterations, errors, np.full(len(errors), sent.size))
        series = {"BER per iteration": curve}
        if "learning" in outputs:
            squared = np.mean((trial.inputs["pilots"][0] - outputs["learning"][0]) ** 2, axis=1)
            series["Squared error in training"] = Series.binned("update", "mean", squared, 1)
        return Score(int(errors[-1]), sent.size, series)

    def yardsticks(self, trial: Trial, params: _TurboParams) -> dict[str, Score]:
        """The single-user bound and, with `with_optimum`, the score of the optimum detector."""
        found = {"single user": _single_user(trial.truth, params)}
        if self.with_optimum and not params.float_only:
            receiver = self.optimum(**params.as_dict() | {"algorithm": "optimum"})
            outputs = receiver.process(**trial.inputs, **self._channel(trial.truth))
            found["optimum detector"] = self.score(trial, params, outputs._asdict())
        return found


def _single_user(frame: Frame, p: _TurboParams) -> Score:
    """The score of a matched filter and a decoder for each user alone, in the frame's noise."""
    chips = frame.noise
    noise = frame.signatures @ np.hstack([chips[:-1], chips[1:]])[p.training :].T
    y = 1.0 - 2.0 * encode(frame.bits) + np.take_along_axis(noise, np.argsort(p.orders), axis=1)
    llr = np.clip(2 * y / frame.noise_variance, -30, 30)
    info = floatref.LogMAP(frame_bits=p.frame_bits).process(llr).info
    return Score(int(np.count_nonzero((info < 0) != frame.bits)), frame.bits.size)


@dataclass(frozen=True, kw_only=True)
class CodewordLink(FrontEndParams, Link):
    """The LLRs of random codewords in white Gaussian noise: a stimulus for the decoder."""

    has_ber: ClassVar[bool] = False

    def trials(
        self, rng: np.random.Generator, params: LogMAPParams, ebn0_db: float
    ) -> Iterator[Trial]:
        """Independent frames of one codeword each."""
        variance = _noise_variance(ebn0_db)
        front_end = FrontEnd(self, np.sqrt(variance))
        while True:
            bits = rng.integers(0, 2, (1, params.frame_bits), dtype=np.int8)
            sent = 1.0 - 2.0 * encode(bits)
            y = front_end.receive(sent, gaussian(rng, sent.shape, False))
            yield Trial({"llr": y / (variance / 2)}, bits)

    def score(self, trial: Trial, params: LogMAPParams, outputs: Mapping[str, Array]) -> Score:
        """The errors in the frame's information bits."""
        errors = np.count_nonzero((outputs["info"][0] < 0) != trial.truth[0])
        return Score(int(errors), params.frame_bits)

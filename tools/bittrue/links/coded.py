"""Convolutionally coded links: asynchronous DS-CDMA, and one user alone in noise."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

import floatref
from bittrue.links.link import Link, Score, Series, Trial, handed, random_signs
from bittrue.links.sums import product
from floatref import InputError, param
from floatref.internals import Array, LogMAPParams, Reference, encode


class _Turbo(Protocol):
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
        noise: The noise on each chip.
        noise_variance: Its variance.
    """

    bits: Array
    signatures: Array
    noise: Array
    noise_variance: float


def _noise_variance(ebn0_db: float) -> float:
    """Two coded symbols of unit energy carry a bit; tail and training are not counted."""
    return float(10 ** (-ebn0_db / 10))


@dataclass(frozen=True, kw_only=True)
class CodedLink(Link):
    """Equal-power users with random codes and whole-chip delays, redrawn for each frame."""

    #: The float receiver that has the optimum detector.
    optimum: ClassVar[type[Reference]]

    gain: float = param(1.0, "gain in front of the ADC", at_least=2**-40, at_most=2**40)
    with_optimum: bool = param(False, "add the optimum detector, which is slow, as a yardstick")

    def notes(self, params: _Turbo) -> list[str]:
        """What the errors and Eb/N0 refer to."""
        notes = [
            handed(
                f"{params.training:,} symbols of each user for training",
                "the chip timing and the carrier phase",
            ),
            f"Errors count after iteration {params.iterations}, over all {params.users} users. "
            "Eb/N0 leaves out the energy of the training and the tail.",
        ]
        genie = "The optimum detector is given the codes, the delays and the noise variance."
        return notes + [genie] * (params.float_only or self.with_optimum)

    @staticmethod
    def signatures(rng: np.random.Generator, users: int, chips: int) -> Array:
        """Draw codes and delays. No receiver could part two users who had the same, up to sign."""
        if users > (most := chips << chips - 1):
            raise InputError(f"spreading = {chips} has room for {most} distinct users, not {users}")
        drawn: dict[tuple[int, bytes], Array] = {}
        while len(drawn) < users:
            code, delay = random_signs(rng, chips), int(rng.integers(chips))
            drawn.setdefault(
                (delay, (code * code[0]).tobytes()), np.pad(code, (delay, chips - delay))
            )
        return np.asarray(np.array(list(drawn.values())) / np.sqrt(chips))

    def trials(self, rng: np.random.Generator, params: _Turbo, ebn0_db: float) -> Iterator[Trial]:
        """One frame at a time."""
        p, variance = params, _noise_variance(ebn0_db)
        while True:
            signatures = self.signatures(rng, p.users, p.spreading)
            pilots = random_signs(rng, (p.training, p.users))
            bits = rng.integers(0, 2, (p.users, p.frame_bits), dtype=np.int8)
            noise = np.sqrt(variance) * rng.standard_normal((p.symbols + 1, p.spreading))
            data = 1.0 - 2.0 * np.take_along_axis(encode(bits), p.orders, axis=1)
            head, tail = np.hsplit(product(np.concatenate([pilots, data.T]), signatures), 2)
            x = noise + np.pad(head, [(0, 1), (0, 0)]) + np.pad(tail, [(1, 0), (0, 0)])
            frame = Frame(bits, signatures, noise, variance)
            inputs = {"x": self.gain * x[None], "pilots": pilots[None]}
            yield Trial(inputs | (self._channel(frame) if p.float_only else {}), frame)

    def _channel(self, frame: Frame) -> dict[str, Array]:
        variance = np.array([self.gain**2 * frame.noise_variance])
        return {"signatures": self.gain * frame.signatures[None], "noise_variance": variance}

    def score(self, trial: Trial, params: _Turbo, outputs: Mapping[str, Array]) -> Score:
        """The errors after the last iteration, and after each."""
        sent = trial.truth.bits
        errors = np.count_nonzero(outputs["bits"][0] != sent, axis=(1, 2))
        iterations = np.arange(1, len(errors) + 1)
        curve = Series("iteration", "BER", iterations, errors, np.full(len(errors), sent.size))
        series = {"BER per iteration": curve}
        if "learning" in outputs:
            squared = np.mean((trial.inputs["pilots"][0] - outputs["learning"][0]) ** 2, axis=1)
            series["Squared error in training"] = Series.binned("update", "mean", squared, 1)
        return Score(int(errors[-1]), sent.size, series)

    def yardsticks(self, trial: Trial, params: _Turbo) -> dict[str, Score]:
        """Each user alone in the same noise and, if asked for, the optimum detector."""
        found = {"single user": _single_user(trial.truth, params)}
        if self.with_optimum and not params.float_only:
            receiver = self.optimum(**params.as_dict() | {"algorithm": "optimum"})
            outputs = receiver.process(**trial.inputs, **self._channel(trial.truth))
            found["optimum detector"] = self.score(trial, params, outputs._asdict())
        return found


def _single_user(frame: Frame, p: _Turbo) -> Score:
    noise = frame.signatures @ np.hstack([frame.noise[:-1], frame.noise[1:]])[p.training :].T
    y = 1.0 - 2.0 * encode(frame.bits) + np.take_along_axis(noise, np.argsort(p.orders), axis=1)
    llr = np.clip(2 * y / frame.noise_variance, -30, 30)
    info = floatref.LogMAP(frame_bits=p.frame_bits).process(llr).info
    return Score(int(np.count_nonzero((info < 0) != frame.bits)), frame.bits.size)


@dataclass(frozen=True, kw_only=True)
class CodewordLink(Link):
    """The LLRs of random codewords in white Gaussian noise: a stimulus for the decoder."""

    has_ber: ClassVar[bool] = False

    gain: float = param(1.0, "gain on the LLRs", above=0, at_most=2**40)

    def trials(
        self, rng: np.random.Generator, params: LogMAPParams, ebn0_db: float
    ) -> Iterator[Trial]:
        """One frame at a time."""
        variance = _noise_variance(ebn0_db)
        while True:
            bits = rng.integers(0, 2, (1, params.frame_bits), dtype=np.int8)
            sent = 1.0 - 2.0 * encode(bits)
            y = sent + np.sqrt(variance) * rng.standard_normal(sent.shape)
            yield Trial({"llr": self.gain * 2 * y / variance}, bits)

    def score(self, trial: Trial, params: LogMAPParams, outputs: Mapping[str, Array]) -> Score:
        """The errors in the frame."""
        errors = np.count_nonzero((outputs["info"][0] < 0) != trial.truth[0])
        return Score(int(errors), params.frame_bits)

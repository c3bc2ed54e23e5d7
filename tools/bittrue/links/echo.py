"""An echo canceller's link: far-end speech, its echo, near-end speech and noise."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bittrue.links.channel import ProfileParams
from bittrue.links.front_end import FrontEnd
from bittrue.links.link import Link, Score, Series, Trial
from bittrue.links.speech import SYLLABLE, Talker, keyed_rng
from bittrue.links.sums import filtered, from_db, norm
from floatref import InputError, param
from floatref.internals import MAX_TAPS, Array

_FAR_RMS = 0.5  # while the far end talks: 24 dB below the full scale of the filters' Q4.12 ports
_FAR_FLOOR_DB = -50.0
_DECAY_DB = 40.0
_FAR, _NEAR, _PATH = range(3)  # the streams of random numbers
_CURVE_BIN = 4 * SYLLABLE


class Microphone(NamedTuple):
    """The echo in d, as it is after the gain, and whether each end talks at each step."""

    echo: Array
    far: Array
    near: Array


@dataclass(frozen=True, kw_only=True)
class EchoLink(ProfileParams, Link):
    """For a canceller with ports x, d -> y: x is the far end's speech, and d is the microphone.

    Speech is coloured noise in syllables, talk spurts and pauses, as if sampled at 8 kHz. Levels in
    dB are relative to the far end's power while it talks.
    """

    has_ber: ClassVar[bool] = False
    received: ClassVar[tuple[str, ...]] = ("x", "d")

    response: int = param(512, "taps of the random echo path", at_least=1, at_most=MAX_TAPS)
    erl_db: float = param(
        10.0, "echo return loss: the path's energy is this far below 1", at_least=-40, at_most=200
    )
    noise_db: float = param(-50.0, "power of the noise on d, in dB", at_least=-400, at_most=100)
    activity: float = param(0.6, "share of the time that the far end talks", above=0, at_most=1)
    double_talk: float = param(
        0.0, "share of the time that the near end talks, whoever else does", at_least=0, at_most=1
    )
    near_db: float = param(-6.0, "power of the near end's speech, in dB", at_least=-400, at_most=40)
    change_every: int | None = param(
        None, "steps after which the echo takes a new path (none: never)", at_least=SYLLABLE
    )
    length: int = param(80_000, "steps in a trial", at_least=1, at_most=1 << 22)

    def check(self) -> None:
        """The canceller is real, so the echo path must be real too."""
        super().check()
        measured = self.responses()
        if measured and measured.complex:
            raise InputError(f"an echo path is real, but {self.profile} holds complex numbers")

    @property
    def span(self) -> int:
        """The taps of the echo path."""
        measured = self.responses()
        return len(measured.delays) if measured else self.response

    @property
    def level(self) -> float:
        """The rms of x while the far end talks. A back-off refers to it."""
        return _FAR_RMS * float(FrontEnd(self, 0.0, _FAR_RMS**2).gain)

    def suggested(self, stated: Mapping[str, object]) -> dict[str, object]:
        """By default the canceller is as long as the echo path."""
        return {"taps": self.span}

    def required(self) -> dict[str, object]:
        """The canceller takes one real sample in each step, and always adapts to d."""
        return {"stride": 1, "complex": False, "training": None}

    def warnings(self, params: Any) -> list[str]:
        """A warning that double talk makes a budget on the canceller's error too easy."""
        if not self.double_talk:
            return []
        return [
            "the near end's speech is in e and hides the residual echo there; judge double talk "
            "by the ERLE that `compare` gives, and not by the power of e"
        ]

    def notes(self, params: Any) -> list[str]:
        """Whether the canceller adapts during double talk."""
        if not self.double_talk:
            return []
        held = "never held; -p control=true holds it while the near end talks"
        if getattr(params, "control", False):
            held = "held by an ideal double-talk detector"
        return [f"The adaptation is {held}."]

    def trials(self, rng: np.random.Generator, params: Any, ebn0_db: float) -> Iterator[Trial]:
        """The blocks of one continuous call."""
        call, level, lead = int(rng.integers(1 << 62)), self.level, self.span - 1
        near_level, noise, floor = level * from_db(
            np.array([self.near_db, self.noise_db, _FAR_FLOOR_DB]) / 2
        )
        # Each has its own random numbers, so that double talk leaves all else as it was.
        far_end = Talker((call, _FAR), self.activity, level, floor, opens=True)
        near_end = Talker((call, _NEAR), self.double_talk, near_level, noise, opens=False)
        for start in count(self.first_block * self.length, self.length):
            x, far = far_end.sound(start - lead, start + self.length)
            room, near = near_end.sound(start, start + self.length)
            echo = self._echo(call, x, start)
            inputs = {"x": x[lead:, None], "d": room + echo}
            if getattr(params, "control", False):
                inputs["adapt"] = 1.0 - near
                if hasattr(params, "mu"):
                    inputs["mu"] = np.full(self.length, params.mu)
            yield Trial(inputs, Microphone(echo, far[lead:], near))

    def _echo(self, call: int, x: Array, start: int) -> Array:
        """The echo of the block at step `start`. `x` begins with the samples that precede it."""
        period, stop, parts = self.change_every or 1 << 62, start + self.length, []
        for number in range(start // period, (stop - 1) // period + 1):
            path = self._path(keyed_rng((call, _PATH), number))
            first, last = max(number * period, start), min((number + 1) * period, stop)
            parts.append(filtered(x[first - start : last - start + len(path) - 1], path))
        return np.concatenate(parts)

    def _path(self, rng: np.random.Generator) -> Array:
        """A measured path, or Gaussian taps that decay exponentially."""
        if measured := self.responses():
            path = measured.one_response(rng)
        else:
            decay = from_db(-_DECAY_DB / 2 * np.arange(self.response) / self.response)
            path = rng.standard_normal(self.response) * decay
        return np.asarray(path * (10 ** (-self.erl_db / 20) / norm(path)))

    def score(self, trial: Trial, params: Any, outputs: Mapping[str, Array]) -> Score:
        """The ERLE against time: the echo's power over that of the echo which y leaves."""
        echo, y = trial.truth.echo, np.asarray(outputs["y"])
        if y.shape != echo.shape:
            raise InputError(f"this link needs one y for each step, {echo.shape}, not {y.shape}")
        with np.errstate(over="ignore", invalid="ignore"):  # a float filter may diverge
            left = Series.binned("step", "dB", np.abs(echo - y) ** 2, _CURVE_BIN)
        heard = Series.binned("step", "dB", echo**2, _CURVE_BIN)
        return Score(series={"ERLE": Series("step", "dB", heard.x, heard.totals, left.totals)})

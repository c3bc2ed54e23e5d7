"""An echo canceller's link: far-end speech, its echo, near-end speech and noise."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bittrue.links.channel import ProfileParams
from bittrue.links.front_end import FrontEnd
from bittrue.links.link import Link, Score, Series, Trial
from bittrue.links.speech import SYLLABLE, syllable, talk_spurts
from bittrue.links.sums import filtered, from_db, norm
from floatref import InputError, param
from floatref.internals import MAX_TAPS, Array

_FAR_RMS = 0.5  # while the far end talks: 24 dB below the full scale of the filters' Q4.12 ports
_FAR_FLOOR_DB = -50.0
_DECAY_DB = 40.0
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

    def notes(self, params: Any) -> list[str]:
        """What double talk does to the canceller, and to a budget on its error."""
        if not self.double_talk:
            return []
        held = "never held; -p control=true holds it while the near end talks"
        if getattr(params, "control", False):
            held = "held by an ideal double-talk detector"
        return [
            f"The adaptation is {held}. The near end's speech is in e, where it hides the "
            "residual echo, so judge double talk by the ERLE, and not by the excess error."
        ]

    def trials(self, rng: np.random.Generator, params: Any, ebn0_db: float) -> Iterator[Trial]:
        """The blocks of one continuous call."""
        parts = [np.zeros((5, 0))]
        for part in self._call(rng):
            parts.append(part)
            if sum(each.shape[1] for each in parts) < self.length:
                continue
            rest = np.hstack(parts)
            while rest.shape[1] >= self.length:
                (x, d, echo, far, near), rest = np.hsplit(rest, [self.length])
                inputs = {"x": x[:, None], "d": d}
                if getattr(params, "control", False):
                    inputs["adapt"] = 1 - near
                yield Trial(inputs, Microphone(echo, far > 0, near > 0))
            parts = [rest]

    def _call(self, rng: np.random.Generator) -> Iterator[Array]:
        """Syllable by syllable, the rows x, d, the echo, and whether far and near end talk."""
        # Each has its own generator, so that double talk or a change leaves all else as it was.
        far_rng, near_rng, path_rng, noise_rng = rng.spawn(4)
        level = self.level
        near_level, noise, floor = level * from_db(
            np.array([self.near_db, self.noise_db, _FAR_FLOOR_DB]) / 2
        )
        spurts = zip(
            talk_spurts(far_rng, self.activity, talking=True),
            talk_spurts(near_rng, self.double_talk, talking=False),
            strict=True,
        )
        path, age = self._path(path_rng), 0
        line = np.zeros(len(path) - 1)
        for far, near in spurts:
            if self.change_every and age >= self.change_every:
                path, age = self._path(path_rng), age % self.change_every
            x = floor * far_rng.standard_normal(SYLLABLE)
            d = noise * noise_rng.standard_normal(SYLLABLE)
            if far:
                x += level * syllable(far_rng)
            if near:
                d += near_level * syllable(near_rng)
            line, age = np.concatenate([line[len(line) - len(path) + 1 :], x]), age + SYLLABLE
            echo = filtered(line, path)
            yield np.array([x, d + echo, echo, np.full(SYLLABLE, far), np.full(SYLLABLE, near)])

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

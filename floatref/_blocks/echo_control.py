"""The logic around the filter of an echo canceller: levels, a double-talk detector and a mute."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from floatref._blocks.filter import Block, FilterParams
from floatref._model.errors import InputError
from floatref._model.jit import compiled
from floatref._model.kernel import Array, Reference
from floatref._model.params import param

_LEVELS = {"at_least": 2**-40, "at_most": 2**40}


@dataclass(frozen=True, kw_only=True)
class EchoParams(FilterParams):
    """What a filter does with `x_level` and `d_level`, the mean magnitudes of x and d."""

    _ADDED: ClassVar[tuple[str, ...]] = (
        *("level_rate", "x_quiet", "d_quiet"),
        *("talk_ratio", "hangover", "pause_ends_hangover", "mute_below"),
    )

    level_rate: float = param(
        2**-5,
        "weight of a new sample in x_level and d_level, the mean magnitudes of x and d",
        at_least=2**-24,
        at_most=1,
    )
    x_quiet: float | None = param(
        None, "an x_level up to this is a pause, in which nothing adapts", **_LEVELS
    )
    d_quiet: float | None = param(
        None, "a d_level up to this is a pause, in which nothing adapts", **_LEVELS
    )
    talk_ratio: float | None = param(
        None, "nothing adapts once d_level reaches this multiple of x_level", **_LEVELS
    )
    hangover: int = param(
        1,
        "steps for which double talk stops the adaptation, from the last step that detects it",
        at_least=1,
        below=2**24,
    )
    pause_ends_hangover: bool = param(False, "whether a pause ends the hangover at once")
    mute_below: float | None = param(
        None, "add the output residual, which is e, or 0 while d_level is below this", **_LEVELS
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.tracks_d and not self.d_port:
            raise InputError("d_quiet, talk_ratio and mute_below need d; give d_port=true")
        if self.hangover > 1 and not self.detects_double_talk:
            raise InputError("hangover needs a detector; give talk_ratio too, such as 0.5")
        if self.pause_ends_hangover and not (self.detects_double_talk and self.pauses):
            raise InputError("pause_ends_hangover needs talk_ratio, and x_quiet or d_quiet")

    @property
    def pauses_on_x(self) -> bool:
        """Whether a quiet x stops the adaptation."""
        return self.x_quiet is not None

    @property
    def pauses_on_d(self) -> bool:
        """Whether a quiet d stops the adaptation."""
        return self.d_quiet is not None

    @property
    def pauses(self) -> bool:
        """Whether either input stops the adaptation when it is quiet."""
        return self.pauses_on_x or self.pauses_on_d

    @property
    def detects_double_talk(self) -> bool:
        """Whether a d that is too loud for an echo stops the adaptation."""
        return self.talk_ratio is not None

    @property
    def mutes(self) -> bool:
        """Whether there is the output `residual`."""
        return self.mute_below is not None

    @property
    def tracks_x(self) -> bool:
        """Whether there is the register `x_level`."""
        return self.pauses_on_x or self.detects_double_talk

    @property
    def tracks_d(self) -> bool:
        """Whether there is the register `d_level`."""
        return self.pauses_on_d or self.detects_double_talk or self.mutes


class Levels(NamedTuple):
    """The levels before each step of a block, and after its last. Those not tracked are 0."""

    x: Array
    d: Array


def echo_registers(p: EchoParams) -> dict[str, Array]:
    """The registers of `track_levels` and `single_talk`, after a reset."""
    present = {"x_level": p.tracks_x, "d_level": p.tracks_d, "hold": p.detects_double_talk}
    return {name: np.zeros(()) for name in present if present[name]}


@compiled
def _leaky_mean(magnitudes: Array, first: float, rate: float) -> Array:
    levels = np.full(len(magnitudes) + 1, first)
    for n in range(len(magnitudes)):
        levels[n + 1] = levels[n]
        for magnitude in magnitudes[n]:
            levels[n + 1] += rate * (magnitude - levels[n + 1])
    return levels


def _track(kernel: Reference, name: str, samples: Array) -> Array:
    if name not in kernel.registers:
        return np.zeros(len(samples) + 1)
    magnitudes, level = abs(samples.real) + abs(samples.imag), kernel.registers[name]
    levels = _leaky_mean(magnitudes, float(level), kernel.params.level_rate)
    level[...] = levels[-1]
    return levels


def track_levels(kernel: Reference, block: Block) -> Levels:
    """Move the levels through a block."""
    return Levels(_track(kernel, "x_level", block.x), _track(kernel, "d_level", block.d[:, None]))


@compiled
def _count_down(detected: Array, cleared: Array, hold: float, hangover: float) -> Array:
    holds = np.full(len(detected) + 1, hold)
    for n in range(len(detected)):
        holds[n + 1] = 0.0 if cleared[n] else hangover if detected[n] else max(holds[n] - 1, 0.0)
    return holds


def single_talk(kernel: Reference, levels: Levels) -> Array:
    """For each step, whether there is neither a pause, nor double talk, nor its hangover."""
    p: EchoParams = kernel.params
    x, d = levels.x[:-1], levels.d[:-1]
    pause = np.zeros(len(x), bool)
    if p.x_quiet is not None:
        pause |= x <= p.x_quiet
    if p.d_quiet is not None:
        pause |= d <= p.d_quiet
    if p.talk_ratio is None:
        return ~pause
    detected, hold = ~pause & (d >= p.talk_ratio * x), kernel.registers["hold"]
    holds = _count_down(detected, pause & p.pause_ends_hangover, float(hold), float(p.hangover))
    hold[...] = holds[-1]
    return np.asarray(~pause & (holds[1:] == 0))


def muted_output(p: EchoParams, levels: Levels, e: Array) -> dict[str, Array]:
    """The output `residual`, if there is one."""
    if p.mute_below is None:
        return {}
    return {"residual": np.where(levels.d[1:] < p.mute_below, 0, e)}

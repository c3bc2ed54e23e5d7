"""The logic around the filter of an echo canceller: levels, a double-talk detector and a mute.

While the near end talks, d is mostly not an echo of x, and an update would spoil the weights.
"""

from collections.abc import Iterator

from fixedpoint._engine.signal import Signal
from fixedpoint.arith import Format
from fixedpoint.language import Signals, Value
from floatref.internals import EchoParams


def detect_double_talk(s: Signals, p: EchoParams) -> None:
    """Start the hangover if d is too loud for an echo, and otherwise count it down."""
    if p.detects_double_talk:
        if p.pause_ends_hangover and _pause(s, p):
            s.hold = 0
        elif not _pause(s, p) and s.d_level >= s.talk_ratio * s.x_level:
            s.hold = p.hangover
        else:
            s.hold = max(s.hold - 1, 0)


def single_talk(s: Signals, p: EchoParams) -> Value:
    """Whether there is neither a pause nor a hangover. Without either, the test costs nothing."""
    return not (_pause(s, p) or (p.detects_double_talk and s.hold != 0))


def _pause(s: Signals, p: EchoParams) -> Value:
    return (p.pauses_on_x and s.x_level <= s.x_quiet) or (p.pauses_on_d and s.d_level <= s.d_quiet)


def track_levels(s: Signals, p: EchoParams) -> None:
    """Move each level towards the magnitude of its input."""
    if p.tracks_x:
        for n in range(len(s.x)):
            s.x_level = s.x_level + s.level_rate * (_magnitude(s.x[n], p) - s.x_level)
    if p.tracks_d:
        s.d_level = s.d_level + s.level_rate * (_magnitude(s.d, p) - s.d_level)


def _magnitude(value: Value, p: EchoParams) -> Value:
    return abs(value.real) + abs(value.imag) if p.complex else abs(value)


def mute(s: Signals, p: EchoParams) -> None:
    """Pass the error to the output `residual`, unless d is quiet."""
    if p.mutes:
        s.residual = 0 if s.d_level < s.mute_below else s.e


def _constant(name: str, value: float | None, meaning: str) -> Iterator[Signal]:
    if value is not None:
        format = str(Format.holding(value, 8, signed=False))
        yield Signal(name, "constant", format, meaning, value=value, sized=False)


def detector_signals(p: EchoParams) -> Iterator[Signal]:
    """The signals of `detect_double_talk` and `single_talk`."""
    yield from _constant("x_quiet", p.x_quiet, "highest x_level of a pause")
    yield from _constant("d_quiet", p.d_quiet, "highest d_level of a pause")
    yield from _constant("talk_ratio", p.talk_ratio, "lowest d_level / x_level of double talk")
    if p.detects_double_talk:
        equation = "hangover if d_level >= talk_ratio * x_level, else max(hold - 1, 0)"
        if p.pauses:
            paused = "0" if p.pause_ends_hangover else "max(hold - 1, 0)"
            equation = f"in a pause: {paused}; otherwise: {equation}"
        counter, meaning = f"UQ{p.hangover.bit_length()}.0", "steps until the weights adapt again"
        yield Signal("hold", "state", counter, meaning, equation, sized=False)


def level_signals(p: EchoParams) -> Iterator[Signal]:
    """The signals of `track_levels` and `mute`."""
    if p.tracks_x or p.tracks_d:
        yield from _constant("level_rate", p.level_rate, "weight of a new sample in a level")
    for port, tracked in ("x", p.tracks_x), ("d", p.tracks_d):
        if tracked:
            name, magnitude = f"{port}_level", f"|{port}|"
            if p.complex:
                magnitude = f"|Re {port}| + |Im {port}|"
            equation = f"{name} + level_rate * ({magnitude} - {name})"
            yield Signal(name, "state", "UQ4.20", f"mean magnitude of {port}", equation)
    yield from _constant("mute_below", p.mute_below, "lowest d_level that is not muted")
    if p.mutes:
        meaning, equation = "error, muted on a quiet line", "0 if d_level < mute_below, else e"
        yield Signal("residual", "output", "Q4.12", meaning, equation, complex=p.complex)

"""The endless input of a soak, from a link or a recording, and the scenarios that disturb it.

A stream gives stretches: lists of blocks that together have at least `STRETCH_STEPS` steps.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from bittrue.links.link import Link, Trial, from_block, gaussian, trial_rng, trials_of
from bittrue.models.setup import Setup, link_of
from bittrue.study.sources.recording import Recording
from fixedpoint import Design
from floatref import InputError
from floatref.internals import Array, into_steps

STEADY, CHANGE = "steady", "change"
STRETCH_STEPS = 1000

_NEW_CHANNEL, _NOISE = 1 << 44, 1 << 45  # added to a trial's number, for other random numbers
_IDLE_GAIN, _OVERLOAD_GAIN = 0.01, 10.0
_TONE_CYCLES = 0.1234  # per sample


class LinkStream:
    """One continuous transmission over one channel.

    Attributes:
        params: The model's parameters that the link has drawn, such as a spreading code.
        steps: The steps in each stretch.
    """

    def __init__(self, setup: Setup, link: Link, ebn0_db: float, seed: int, trial: int) -> None:
        self._setup, self._link, self._drawn = setup, link, (ebn0_db, seed, trial)
        self._rng = trial_rng(seed, trial)
        self._blocks = trials_of(link, self._rng, setup.design.params, ebn0_db)
        self._position: Any = None
        self._number = 0  # of the last block
        self._waiting = [self._next()]
        self.params = self._waiting[0].params
        name, wire = next(iter(setup.design.with_role("input").items()))
        length = len(into_steps(name, np.asarray(self._waiting[0].inputs[name]), wire.shape))
        self._count = math.ceil(STRETCH_STEPS / max(length, 1))
        self.steps = self._count * length

    def _next(self) -> Trial:
        for block in islice(self._blocks, 1):
            return block
        raise InputError(f"{type(self._link).__name__}.trials ends, but a soak needs it endless")

    def stretch(self) -> Iterator[Trial]:
        """The next blocks. Each must be used before the next is drawn."""
        for _ in range(self._count):
            if self._waiting:
                yield self._waiting.pop()
                continue
            state: Any = self._rng.bit_generator.state
            words = {name: np.asarray(value).tolist() for name, value in state["state"].items()}
            self._number += 1
            self._position, block = [self._number, state | {"state": words}], self._next()
            if repr(block.params) != repr(self.params):
                raise InputError(
                    f"the blocks of {type(self._link).__name__} differ in their params"
                )
            yield block

    @property
    def position(self) -> Any:
        """Plain data for `seek`: the last block's number, and the generator's state before it."""
        return self._position

    def seek(self, position: Any) -> None:
        """Go on after the block at `position`. It is drawn again, for its overlap with the next."""
        self._waiting, self._position = [], position
        if position is not None:
            (self._number, state), (ebn0_db, seed, trial) = position, self._drawn
            link, self._rng = from_block(self._link, self._number - 1), trial_rng(seed, trial)
            self._blocks = trials_of(link, self._rng, self._setup.design.params, ebn0_db)
            self._next()  # draws the channel
            self._rng.bit_generator.state = state
            self._next()

    def changed(self) -> "LinkStream":
        """A transmission to the same receiver over a new channel."""
        kept = {name: value for name, value in self.params.items() if name in self._link.meanings()}
        ebn0_db, seed, trial = self._drawn
        link = self._link.replace(**kept)
        other = LinkStream(self._setup, link, ebn0_db, seed, trial + _NEW_CHANNEL)
        if repr(other.params) != repr(self.params):
            raise InputError(
                f"{type(link).__name__} draws {', '.join(self.params)} with each channel, so the "
                "channel cannot change alone; make that a parameter of the link too"
            )
        return other


class RecordingStream:
    """A recording, repeated. It has the members of `LinkStream`."""

    steps = 2 * STRETCH_STEPS

    def __init__(self, recording: Recording) -> None:
        self._recording, self.position, self.params = recording, 0, dict[str, object]()

    def stretch(self) -> Iterator[Trial]:
        """The next block."""
        places = (self.position + np.arange(self.steps)) % self._recording.steps
        self.position += self.steps
        yield Trial({name: values[places] for name, values in self._recording.inputs.items()})

    def seek(self, position: int) -> None:
        """Go on from that step."""
        self.position = position

    def changed(self) -> "RecordingStream":
        """Refuse, since a recording has only its own channel."""
        raise InputError("a recording has one channel, so it has no scenario `change`")


def stream_of(
    setup: Setup, recording: Recording | None, ebn0_db: float, seed: int, trial: int
) -> LinkStream | RecordingStream:
    """The steady input of one trial."""
    if recording:
        return RecordingStream(recording)
    return LinkStream(setup, link_of(setup), ebn0_db, seed, trial)


def received_ports(design: Design, link: Link | None) -> list[str]:
    """The inputs that a scenario disturbs. On a recording, `d` is taken to be received too."""
    ports = list(design.with_role("input"))
    named = link.received if link else [ports[0], "d"]
    return [name for name in ports if name in named] or ports[:1]


class Spell:
    """Replaces the received signal by that of `idle`, `silence`, `tone` or `overload`."""

    def __init__(self, scenario: str, ports: list[str], seed: int, trial: int) -> None:
        self._scenario, self._ports = scenario, ports
        self._rng, self._samples = trial_rng(seed, trial + _NOISE), dict.fromkeys(ports, 0)

    def disturbed(self, block: Trial) -> Trial:
        """The block, with other values at the received ports."""
        inputs: Mapping[str, Array] = block.inputs
        changed = {name: self._values(name, np.asarray(inputs[name])) for name in self._ports}
        return replace(block, inputs={**inputs, **changed})

    def _values(self, port: str, signal: Array) -> Array:
        if self._scenario == "overload":
            return _OVERLOAD_GAIN * signal
        if self._scenario == "silence":
            return np.zeros_like(signal)
        complex = np.iscomplexobj(signal)
        # The level is rounded, so that the order of the sum cannot change a word.
        power = math.fsum(np.abs(signal).ravel() ** 2) / signal.size
        rms = float(f"{math.sqrt(power / (1 + complex)):.3g}")  # of each part
        if self._scenario == "idle":
            return _IDLE_GAIN * rms * gaussian(self._rng, signal.shape, complex)
        samples = self._samples[port] + np.arange(signal.size).reshape(signal.shape)
        self._samples[port] += signal.size
        tone = math.sqrt(2) * rms * np.exp(2j * np.pi * _TONE_CYCLES * samples)
        return np.asarray(tone if complex else tone.real)

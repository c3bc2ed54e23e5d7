"""Finding the design that a device really has, from its ports alone."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from bittrue.diagnosis.descent import Descent, Probes
from bittrue.progress import Progress
from bittrue.sets.held_set import HeldSet
from bittrue.verification.device import Answer, Device
from bittrue.verification.stimuli import Stimuli
from fixedpoint import Design
from fixedpoint.internals import SignalWords, Wire, Words, word_dtype
from floatref.internals import require_equal_steps

_log = logging.getLogger("bittrue")

_PROBES, _PROBE_STEPS = 40, 256
_MAX_ROUNDS, _STEPS_AFTER = 12, 32
#: By how many bits the noise in a probe is quieter than full scale.
_QUIETER = (0, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4, 5, 6, 8, 10)


def identified(
    device: Device,
    stimuli: Stimuli,
    starts: Sequence[Design],
    effort: float,
    progress: Progress | None,
) -> tuple[Design | None, Design]:
    """The design with which the device passes every run so far and a whole suite, if one is found.

    Also gives the design that came nearest. `starts` are further designs to search from.
    """
    descent, count = Descent(device.design, effort, progress), min(_PROBES, device.max_runs // 2)
    answers = [device.ask(inputs, always=True) for inputs in _probe_inputs(stimuli, max(count, 1))]
    if not answers or not all(answer.is_complete for answer in device.answers):
        return None, device.design
    descent.probes.append(_probes(answers))
    for _ in range(_MAX_ROUNDS):
        design = descent.fitted(starts)
        if design is None:
            break
        _log.info("a design gives the probes; verifying the device against it")
        refuting = _refuting(device, stimuli, design)
        if refuting is None:
            return design, design
        if not refuting.is_complete:
            break
        descent.probes.append(_probes([refuting]))
    return None, descent.best


def _refuting(device: Device, stimuli: Stimuli, design: Design) -> Answer | None:
    """The start of a run, old or new, whose words the design does not give."""

    def runs() -> Iterator[Answer]:
        yield from list(device.answers)
        yield from (device.ask(inputs, always=True) for _, inputs in stimuli.of(design).suite())

    for answer in runs():
        if not answer.is_complete or any(pair.oversized for pair in answer.pairs):
            return answer
        ours, steps = HeldSet(design, answer.golden.inputs).outputs, answer.golden.steps
        differs = np.zeros(steps, bool)
        for pair in answer.pairs:
            differs |= (ours[pair.wire.name].ravel() != pair.got).reshape(steps, -1).any(axis=1)
        if differs.any():
            return answer.start(int(differs.argmax()) + _STEPS_AFTER)
    return None


def _probes(answers: Sequence[Answer]) -> Probes:
    inputs = [answer.golden.inputs for answer in answers]
    outputs = [{p.wire.name: p.got.reshape(p.expected.shape) for p in a.pairs} for a in answers]
    return Probes(
        *({k: np.stack([run[k] for run in side]) for k in side[0]} for side in (inputs, outputs))
    )


def _probe_inputs(stimuli: Stimuli, count: int) -> Iterator[SignalWords]:
    """Noise with a level of its own at each port, and among it impulses and tiny words."""
    ports, rng = stimuli.design.with_role("input"), stimuli.rng

    def noise(wire: Wire) -> Words:
        bits, shape = min(wire.format.word_length, 60), (_PROBE_STEPS, *wire.word_shape)
        low = -(1 << bits - 1) if wire.format.signed else 0
        words = rng.integers(low, low + (1 << bits), shape).astype(word_dtype(wire.format))
        quieter = min(int(rng.choice(_QUIETER)), max(bits - 2, 0))
        return np.asarray(words << wire.format.word_length - bits >> quieter)

    for number in range(count):
        inputs: SignalWords = {name: noise(wire) for name, wire in ports.items()}
        if number % 4 == 3:
            draw = stimuli.patterns.sparse if number % 8 == 3 else stimuli.patterns.segments
            inputs = {name: words[0] for name, words in draw(1, _PROBE_STEPS).items()}
        runnable = stimuli.runnable(inputs)
        if runnable and require_equal_steps(runnable) == _PROBE_STEPS:
            yield inputs

"""Many short runs of one kernel, each from its own state, at about a microsecond a call."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fixedpoint._engine.call import Call
from fixedpoint._engine.signal import Activity
from fixedpoint._engine.trust.runner import Path
from fixedpoint._model.kernel import Block, Kernel
from fixedpoint.arith._arrays import Words
from floatref import InputError

SignalWords = Mapping[str, Words]


@dataclass(frozen=True)
class Runs:
    """What the runs gave. Every array has the runs along axis 0.

    Attributes:
        outputs: The words of each output, with steps along axis 1.
        state: The words of each register after the last step.
        activity: For each signal, if recorded, the fields of `Activity` along axis 1.
        guards: How often each guard acted.
        failed: Where the step function indexed out of range.
    """

    outputs: dict[str, Words]
    state: dict[str, Words]
    activity: dict[str, Words]
    guards: dict[str, Words]
    failed: Words

    def seen(self, name: str, field: str) -> Words:
        """One field of a signal's activity."""
        return self.activity[name][:, Activity._fields.index(field)]


def run_batch(
    kernel: Block, inputs: SignalWords, state: SignalWords, recording: bool = False
) -> Runs:
    """Run each row of `inputs` from the same row of `state`, or from its only row."""
    count, steps = next(iter(inputs.values())).shape[:2]
    design, fields = kernel._design, len(Activity._fields)
    registers = {k: np.repeat(words, count // len(words), axis=0) for k, words in state.items()}
    outputs = {k: wire.zeros(count, steps) for k, wire in design.with_role("output").items()}
    lane = np.int64 if design.bits <= 64 else object
    seen = np.zeros((count, len(design.signals) * recording, fields), lane)
    guards = np.zeros((count, len(design.guards)), np.int64)
    path: Path = "python"
    if isinstance(kernel, Kernel):
        runner, start = kernel._datapath.runner, Call(0, kernel._memory, {}, {})
        path = runner.trusted("recording" if recording else "general", start)
    if path != "python":
        memory, streams = kernel.constants | registers, {**inputs, **outputs}
        status = runner.native.run_rows(path, steps, count, memory, streams, guards, seen)
        failed = np.array(status, bool)
    else:
        failed = _run_singly(design.build(), kernel, inputs, registers, outputs, guards, seen)
    activity = dict(zip(design.signals, seen.swapaxes(0, 1), strict=False))
    return Runs(
        outputs, registers, activity, dict(zip(design.guards, guards.T, strict=True)), failed
    )


def _run_singly(
    spare: Block,
    kernel: Block,
    inputs: SignalWords,
    registers: SignalWords,
    outputs: SignalWords,
    guards: Words,
    seen: Words,
) -> Words:
    spare.constants, spare.recording = kernel.constants, bool(seen.size)
    failed = np.zeros(len(guards), bool)
    for row in range(len(guards)):
        spare.reset()
        spare.state = {name: words[row, ...] for name, words in registers.items()}
        try:
            found = spare.process(**{name: words[row] for name, words in inputs.items()})._asdict()
        except InputError:
            failed[row] = True
            continue
        for name, words in (found | spare.state).items():
            (outputs if name in outputs else registers)[name][row] = words
        guards[row] = [spare.guards[name] for name in kernel.guards]
        if seen.size:
            seen[row] = [spare.activity.get(name, Activity()) for name in spare.signals]
    return failed

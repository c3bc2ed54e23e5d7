"""Many runs at once: short ones from states of their own, or long ones in vector lanes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from fixedpoint._engine.call import Call, empty_results
from fixedpoint._engine.signal import Activity
from fixedpoint._engine.trust.probes import UNBOUNDED, random_words
from fixedpoint._engine.trust.runner import Path, Runner
from fixedpoint._model.design import Design
from fixedpoint._model.kernel import Block, Kernel, datapath
from fixedpoint.arith._arrays import Words
from floatref import InputError
from floatref.internals import require_equal_steps

SignalWords = Mapping[str, Words]

_GUARD_RUNS, _IDLE_BITS = 16, (0, 3, 64)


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
    """Run each row of `inputs` from the same row of `state`, or from its only row.

    A register that `state` lacks starts as it is in the kernel.
    """
    state = {name: words[None] for name, words in kernel.state.items()} | dict(state)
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
        usual: Path = "interpreted" if kernel._fastest == "interpreted" else "general"
        path = runner.trusted("recording" if recording else usual, start)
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


def step_operations(design: Design) -> int:
    """A bound on the operations in one step of a kernel."""
    return datapath(design).runner.work


def acting_guards(design: Design) -> set[str]:
    """The guards that act for some of a fixed set of random inputs and states, loud and quiet."""
    kernel, rng, found = design.build(), np.random.Generator(np.random.SFC64(0)), set[str]()
    if isinstance(kernel, Kernel) and step_operations(design) >= UNBOUNDED:
        return found  # a random word might make a step endless
    rows = _GUARD_RUNS if isinstance(kernel, Kernel) else 1
    for input_idle, state_idle in product(_IDLE_BITS, _IDLE_BITS) if design.guards else ():
        inputs = {
            name: random_words(rng, wire, input_idle, rows, 2 if rows > 1 else 1)
            for name, wire in design.with_role("input").items()
        }
        state = {
            name: random_words(rng, design.signals[name], state_idle, rows) for name in kernel.state
        }
        found |= {name for name, n in run_batch(kernel, inputs, state).guards.items() if n.any()}
    return found


def process_together(kernels: Sequence[Block], inputs: Sequence[SignalWords]) -> list[SignalWords]:
    """`process` of each kernel on its own inputs, which must be words within their formats.

    Kernels that differ in nothing but their constants and state share vector instructions.
    """
    groups: dict[tuple[Runner, int], list[Call]] = defaultdict(list)
    calls: list[tuple[Kernel, Call]] = []
    outputs: list[SignalWords] = []
    for kernel, words in zip(kernels, inputs, strict=True):
        if isinstance(kernel, Kernel) and kernel.compiled and not kernel.recording:
            blocks = kernel._blocks((), words, checked=True)
            steps = require_equal_steps(blocks)
            call = Call(steps, kernel._memory, blocks, empty_results(kernel.signals, steps, False))
            groups[kernel._datapath.runner, steps].append(call)
            calls.append((kernel, call))
            outputs.append(call.results)
        else:
            outputs.append(kernel.process(**words)._asdict())
    for (runner, _), group in groups.items():
        runner.run_together(group)
    for kernel, call in calls:
        kernel.guards = {name: times + call.guards[name] for name, times in kernel.guards.items()}
    return outputs


def compile_lanes(kernel: Block) -> bool:
    """Compile the code for `process_together` now, not after a long run. Say if there is any."""
    if not (isinstance(kernel, Kernel) and (runner := kernel._datapath.runner).native.has_lanes):
        return False
    return runner.trusted("lanes", Call(0, kernel._memory, {}, {})) == "lanes"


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

"""Many runs at once: short ones from states of their own, or long ones in vector lanes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from fixedpoint._engine.call import Call, Calls, stacked
from fixedpoint._engine.signal import Activity
from fixedpoint._engine.trust.probes import UNBOUNDED, random_words
from fixedpoint._engine.trust.runner import Path
from fixedpoint._model.design import Block, Design
from fixedpoint._model.kernel import Kernel, datapath
from fixedpoint.arith._arrays import Words
from floatref import InputError
from floatref.internals import require_equal_steps

SignalWords = Mapping[str, Words]

_GUARD_RUNS, _IDLE_BITS = 16, (0, 3, 64)


@dataclass(frozen=True)
class Runs:
    """The results of `run_batch`. Every array has the runs along axis 0.

    Attributes:
        outputs: The words of each output, with steps along axis 1.
        state: The words of each register after the last step.
        activity: For each signal, if recorded, the fields of `Activity` along axis 1.
        guards: How often each guard acted.
        failed: For each run, whether the step function indexed out of range.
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


def process_unchecked(kernel: Block, inputs: SignalWords) -> SignalWords:
    """`process`, for inputs that are known to be words within their formats."""
    return kernel._run(kernel._blocks((), inputs, checked=True), trace=False)


def run_alike(kernels: Iterable[Block]) -> bool:
    """Whether these are compiled kernels that differ in nothing but their constants and state."""
    shared = {k._datapath if isinstance(k, Kernel) and k.compiled else None for k in kernels}
    return len(shared) == 1 and None not in shared


def process_together(kernels: Sequence[Block], inputs: SignalWords) -> Calls:
    """`process_unchecked` of kernels that `run_alike`, each on its own row of the inputs.

    From `LANES / 2` to `LANES` kernels can run in one vector. The kernels' state is not changed.
    """
    first, count = kernels[0], len(kernels)
    assert isinstance(first, Kernel)
    shapes = first._blocks((), {name: rows[0] for name, rows in inputs.items()}, checked=True)
    steps, runner = require_equal_steps(shapes), first._datapath.runner
    calls = Calls(
        steps,
        stacked(kernel._memory for kernel in kernels),
        {k: np.ascontiguousarray(inputs[k]).reshape(count, *w.shape) for k, w in shapes.items()},
        {k: wire.zeros(count, steps) for k, wire in first._design.with_role("output").items()},
        runner.program.guards,
        np.zeros((count, len(runner.program.guards)), np.int64),
    )
    runner.run_together(calls)
    return calls


def compile_lanes(kernel: Block) -> bool:
    """Compile the lanes code for `process_together` now, and return whether it can be used."""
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

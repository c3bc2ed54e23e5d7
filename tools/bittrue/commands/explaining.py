"""The report of a failing property test: a table of its words, and the cause."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress

import numpy as np

from bittrue.commands.device import function_answer
from bittrue.commands.dumps import DumpSpec
from bittrue.diagnosis.findings import Findings, diagnose
from bittrue.diagnosis.wording import cause_lines, table_lines
from bittrue.models.model import Model
from bittrue.models.setup import Setup
from bittrue.sets.held_set import HeldSet
from bittrue.verification.device import Answer, Device
from bittrue.verification.inquiry import Inquiry
from bittrue.verification.stimuli import Stimuli
from fixedpoint import Design
from fixedpoint.internals import SignalWords
from floatref import InputError

_STEPS, _EFFORT, _MAX_RUNS = 200, 0.5, 100


def stimuli_of(design: Design, steps: int, effort: float) -> Stimuli:
    """The stimuli of a design that has no model, and so no link."""
    setup = Setup(Model("design", "", design.kernel), design)
    return Stimuli(setup, np.random.Generator(np.random.SFC64(0)), steps, effort)


def report_lines(
    golden: HeldSet,
    got: Mapping[str, object],
    run: Callable[[SignalWords], Mapping[str, object]],
) -> Iterator[str]:
    """The case's words and the causes. If the case starts from a reset, `run` tests those."""

    def answer(golden: HeldSet) -> Answer:
        return function_answer(lambda **inputs: run(inputs), golden, DumpSpec())

    with suppress(InputError):  # what is no array of integer words has no cause in the datapath
        failing = function_answer(lambda **_: got, golden, DumpSpec())
        known = {pair.wire.name: pair.known for pair in failing.pairs}
        yield from table_lines(golden.inputs, golden.outputs, known)
        if not failing.failing_steps:
            return
        if golden.state:
            findings = Findings()
            diagnose(failing.evidence, findings)
            yield from cause_lines(findings.diagnoses)
            return
        device = Device(golden.design, answer, _MAX_RUNS)
        device.answers.append(failing)
        inquiry = Inquiry(device, stimuli_of(golden.design, _STEPS, _EFFORT), None)
        inquiry.explain(failing)
        yield from cause_lines(inquiry.diagnoses)

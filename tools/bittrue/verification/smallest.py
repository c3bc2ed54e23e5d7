"""The smallest input on which a device fails, in few runs of the device."""

from contextlib import suppress
from itertools import islice

import numpy as np

from bittrue.diagnosis.predictions import LENGTHS, first_differences, random_batches
from bittrue.faults.catalogue import NO_FAULT, Fault
from bittrue.faults.rerun import Change, Rerun, Start
from bittrue.verification.device import Answer, Device, OutOfRuns
from bittrue.verification.shrinking import FailingSteps, Shrinker, size_of
from bittrue.verification.stimuli import Stimuli
from fixedpoint.internals import SignalWords
from floatref import InputError

_FEW_STEPS = LENGTHS[-2]
_BATCHES, _STARTS, _TRIES_ON_THE_MODEL = 48, 3, 1500
_FRESH_RUNS = 24  # of random words, in the hope of an early mismatch


def smallest_so_far(device: Device) -> Answer:
    """The run whose first mismatch is earliest, cut after it. Some run must have failed."""
    failing = [each for each in device.answers if each.failing_steps]
    fewest = min(each.failing_steps for each in failing)
    earliest = (each for each in failing if each.failing_steps == fewest)
    return min(
        earliest, key=lambda each: (size_of(each.start(fewest).golden.inputs), each.golden.steps)
    )


def shrink(device: Device, stimuli: Stimuli, cause: Fault | None) -> None:
    """Run the device on ever smaller inputs.

    If a cause is known, the model with that fault stands in for the device, which is asked once.
    """
    with suppress(OutOfRuns):
        if (
            cause
            and device.ask(_predicted_smallest(device, stimuli, cause), always=True).failing_steps
        ):
            return

        def fails(inputs: SignalWords) -> int:
            runnable = stimuli.runnable(inputs)
            return device.ask(runnable).failing_steps if runnable else 0

        shrinker = Shrinker(_failing_inputs(device), fails, device.max_runs)
        for _ in range(_FRESH_RUNS):
            if shrinker.steps > _FEW_STEPS:
                steps = min(shrinker.steps, LENGTHS[-1])
                shrinker.offer({k: w[0] for k, w in stimuli.patterns.filler(steps).items()})
        shrinker.shrink()


def _failing_inputs(device: Device) -> SignalWords:
    answer = smallest_so_far(device)
    return answer.start(answer.failing_steps).golden.inputs


def _predicted_smallest(device: Device, stimuli: Stimuli, cause: Fault) -> SignalWords:
    start, starts = stimuli.start, [_failing_inputs(device)]
    for batch in islice(random_batches(start, stimuli.patterns, [cause]), _BATCHES):
        (steps,) = first_differences(start, [NO_FAULT, cause], batch)
        if steps.any():
            row = int(np.where(steps > 0, steps, steps.max() + 1).argmin())
            starts.append({name: words[row, : steps[row]] for name, words in batch.items()})
    fails = on_the_model(start, cause)
    shrinkers = [Shrinker(s, fails, _TRIES_ON_THE_MODEL) for s in sorted(starts, key=size_of)]
    for shrinker in shrinkers[:_STARTS]:
        shrinker.shrink()
    return min((shrinker.inputs for shrinker in shrinkers), key=size_of)


def on_the_model(start: Start, cause: Fault) -> FailingSteps:
    """Tells when the model with a fault first differs from the model without it."""
    model, faulty = Rerun(start, Change()), Rerun(start, cause.change)

    def fails(inputs: SignalWords) -> int:
        model.restart()
        faulty.restart()
        try:
            expected, got = model.process(inputs), faulty.process(inputs)
        except InputError:
            return 0
        got |= {name: view(got[name]) for name, view in cause.views.items() if name in got}
        differs = faulty.differences(got, expected)
        return int(differs.argmax()) + 1 if differs.any() else 0

    return fails

"""Inputs that may refute a cause: where it acts, where its rivals differ, and its corners."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from bittrue.corners.coverage import events_of
from bittrue.diagnosis.predictions import first_differences, random_batches, variations
from bittrue.faults.catalogue import NO_FAULT, Fault
from bittrue.faults.mutants import Mutant, mutants_of, running
from bittrue.verification.stimuli import Stimuli
from fixedpoint.internals import SignalWords, Words
from floatref.internals import require_equal_steps

_BATCHES, _EXPOSING_RUNS, _VARIED_RUNS, _VARIED_BATCHES = 32, 8, 4, 8
_AIMED_SEARCHES, _AIMED_SHARE = 6, 0.4
_SPELLS = 8
_LONGEST_VARIED = 256  # steps


def exposing(stimuli: Stimuli, fault: Fault) -> Iterator[SignalWords]:
    """Random inputs, none derived from another, on which the fault changes an output."""
    found = 0
    for batch in islice(random_batches(stimuli.start, stimuli.patterns, [fault]), _BATCHES):
        (steps,) = first_differences(stimuli.start, [NO_FAULT, fault], batch)
        if steps.any():
            yield stimuli.with_tail(_row(batch, int(stimuli.rng.choice(np.flatnonzero(steps)))))
            found += 1
            if found == _EXPOSING_RUNS:
                return


def aimed_at(stimuli: Stimuli, fault: Fault) -> Iterator[SignalWords]:
    """Long spells that show the fault, and corners that are searched for it alone."""
    for _ in range(_SPELLS):
        inputs = stimuli.spells()
        batch = {name: words[None] for name, words in inputs.items()}
        if inputs and first_differences(stimuli.start, [NO_FAULT, fault], batch).any():
            yield inputs
    if fault.change.feed or fault.change.params:  # the search needs the model's own registers
        return
    one_cast = len(fault.change.specs) == 1 and fault.kind in ("rounding", "overflow")
    if one_cast and not fault.spec.format and not (fault.spec.rounding and fault.spec.overflow):
        mutant = Mutant.of(fault)
    else:
        mutant = Mutant(fault.signal, "statement", fault.text)
    events = [event for event in events_of(stimuli.design) if event[0] in _signals_of(fault)]
    for _ in range(_AIMED_SEARCHES):
        yield stimuli.corners(running(stimuli.start, [(mutant, fault)]), events, _AIMED_SHARE)


def near(stimuli: Stimuli, fault: Fault, failing: SignalWords) -> Iterator[SignalWords]:
    """Variations of a failing input, on which the fault acts and on which it just does not."""
    for number in range(_VARIED_RUNS if require_equal_steps(failing) <= _LONGEST_VARIED else 0):
        batch = variations(stimuli.start, stimuli.patterns, failing, [fault])
        (steps,) = first_differences(stimuli.start, [NO_FAULT, fault], batch)
        rows = np.flatnonzero((steps > 0) == (number % 2 == 0))
        if len(rows):
            yield stimuli.with_tail(_row(batch, int(stimuli.rng.choice(rows))))


def separating(
    stimuli: Stimuli, faults: Sequence[Fault], failing: Sequence[SignalWords]
) -> SignalWords | None:
    """An input on which the first fault differs from as many of the others as were found to."""
    start, patterns = stimuli.start, stimuli.patterns

    def batches() -> Iterator[SignalWords]:
        yield from islice(random_batches(start, patterns, faults), _BATCHES)
        short = [each for each in failing if require_equal_steps(each) <= _LONGEST_VARIED]
        for inputs in (short * _VARIED_BATCHES)[: 2 * _VARIED_BATCHES]:
            yield variations(start, patterns, stimuli.with_tail(inputs), faults)

    for batch in batches() if len(faults) > 1 else ():
        told = np.count_nonzero(first_differences(start, faults, batch), axis=0)
        if told.any():
            return _row(batch, int(told.argmax()))
    return None


def corners_of(stimuli: Stimuli, fault: Fault) -> Iterator[SignalWords]:
    """Corners of the faulty design: of the signals that the fault touches, of all, and spells."""
    own, named = stimuli.of(fault.change.applied(stimuli.design)), _signals_of(fault)
    mutants, events = mutants_of(own.start)[0], events_of(own.design)
    nearby = {mutant: rerun for mutant, rerun in mutants.items() if mutant.signal in named}
    if 0 < len(nearby) < len(mutants):
        yield stimuli.runnable(own.corners(nearby, [e for e in events if e[0] in named], 0.5))
    yield stimuli.runnable(own.edges(named))
    yield stimuli.runnable(own.corners(mutants, events))
    yield stimuli.runnable(own.spells())


def _signals_of(fault: Fault) -> set[str]:
    sites = fault.change.mutations
    return {fault.signal, *fault.change.specs, *(k for s in sites for k in (s.target, s.subject))}


def _row(batch: SignalWords, row: int) -> dict[str, Words]:
    return {name: words[row] for name, words in batch.items()}

"""Finding why a device fails. A cause is confirmed only if it predicts fresh runs."""

import logging
import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from bittrue.diagnosis.dumps import Diagnosis, Lead
from bittrue.diagnosis.excerpt import excerpt
from bittrue.diagnosis.findings import Findings, diagnose, diagnosis_of
from bittrue.diagnosis.footprint import footprint
from bittrue.diagnosis.layouts import layout_causes
from bittrue.diagnosis.search import Search, adds_to
from bittrue.faults.catalogue import Fault
from bittrue.notation import counted
from bittrue.progress import Progress
from bittrue.verification import refuting
from bittrue.verification.device import Answer, Device, OutOfRuns
from bittrue.verification.stimuli import Stimuli
from fixedpoint.internals import SignalWords
from floatref.internals import require_equal_steps

_log = logging.getLogger("bittrue")

_MAX_SEARCHES, _PARTIAL_CAUSES = 4, 2
_FEW = 16  # so many causes get code of their own, which runs faster than that which many share
_RANKED, _RANKING_RUNS = 32, 4
_SHORT_EXCERPT, _MOST_INTERPRETED = 64, 1200  # steps
_EARLY_STEPS, _EARLIER_TRIES = 20, 4
_STEPS_SEARCHED = 256  # after the first mismatch; the rest of a run only tests what was found
#: On how many fresh and unrelated inputs the device must have failed as a cause predicts.
_MIN_PREDICTIONS = 3


class Inquiry:
    """The search for the cause of a mismatch, and its tests on the device.

    Attributes:
        faults: The changes to the model that give every run so far, the likeliest first.
        confirmed: Whether the first cause has passed every test.
        predictions: The fresh runs on which the device failed just as the first cause predicted.
        lead: Where to look next, if no cause is left.
    """

    def __init__(self, device: Device, stimuli: Stimuli, progress: Progress | None) -> None:
        self._device, self._stimuli, self._progress = device, stimuli, progress
        self.faults: list[Fault] = []
        self.confirmed, self.predictions = False, 0
        self.lead: Lead | None = None
        self._layouts: list[Diagnosis] = []
        self._separated: list[Fault] = []

    @property
    def diagnoses(self) -> list[Diagnosis]:
        """The causes that are left, without those that only add an idle change to another."""
        faults = self.faults
        plain = [f for n, f in enumerate(faults) if not any(adds_to(f, g) for g in faults[:n])]
        causes = [*self._layouts, *map(diagnosis_of, plain)]
        return [replace(each, confirmed=self.confirmed and n == 0) for n, each in enumerate(causes)]

    def explain(self, failing: Answer) -> None:
        """Search and test until a cause is confirmed, none is left, or the runs are used up."""
        with suppress(OutOfRuns):
            self._test_layouts(failing)
            if self._layouts:
                return
            if failing.is_complete:
                self._search(failing)
            elif any(pair.compared.extra for pair in failing.pairs):
                diagnose(failing.evidence, findings := Findings(), self._progress)
                self._layouts, self.lead = findings.diagnoses, findings.lead

    def adopt(self, fault: Fault) -> None:
        """Take as confirmed a design with which the device has passed a whole suite."""
        self.faults, self.confirmed = [fault], True

    def review(self) -> None:
        """Drop the faults that later runs have refuted. The next one is then not confirmed."""
        holding = self._holding(self.faults)
        if holding[:1] != self.faults[:1]:
            self.confirmed = False
        self.faults = holding

    def _test_layouts(self, failing: Answer) -> None:
        """A cause outside the datapath must be found again in each fresh run."""
        self._layouts = layout_causes(*failing.evidence)
        stimuli = self._stimuli
        for make in (stimuli.random, stimuli.signal, stimuli.random, stimuli.random):
            if self._layouts and (inputs := make()):
                answer = self._device.ask(inputs)
                found = layout_causes(*answer.evidence) if answer.failing_steps else []
                texts = {each.text for each in found}
                self._layouts = [each for each in self._layouts if each.text in texts]
                self.predictions += 1
        self.confirmed = bool(self._layouts) and self.predictions >= _MIN_PREDICTIONS

    def _search(self, failing: Answer) -> None:
        partly: list[Fault] = []
        failing = self._with_an_early_mismatch(failing)
        part = failing.start(failing.failing_steps + _STEPS_SEARCHED)
        for _ in range(_MAX_SEARCHES):
            self.predictions = 0
            # A mutated step is interpreted, which would take many minutes on a long run.
            wanted = _is_compiled if part.failing_steps > _MOST_INTERPRETED else None
            search = Search(part.evidence, self._progress, True, wanted)
            found = self._from_an_excerpt(part, _SHORT_EXCERPT)
            found = found or search.single_causes(self._holding)
            if wanted and not found:
                found = self._from_an_excerpt(part, _MOST_INTERPRETED // 3)
            found = found or search.causes(partly=partly)
            if not found:
                self.lead = search.lead()
                return
            found[:_FEW] = [replace(f, change=replace(f.change, tried=())) for f in found[:_FEW]]
            self.faults = self._holding(found)
            if self.faults:
                _log.info("testing %s on the device", counted(len(self.diagnoses), "cause"))
                self._test()
            if self.faults:
                return
            # A refuted cause may still be one of several faults, where the model is wrong too.
            wrong = (a for a in self._device.answers if a.is_complete and a.failing_steps)
            refuting_it = [each for each in wrong if not each.predicted_by(found[:1])]
            if not refuting_it:
                return
            steps = {a: max(a.judge.steps_right(found[0]), a.failing_steps) for a in refuting_it}
            failing = min(steps, key=steps.__getitem__)
            part = failing.start(steps[failing] + _STEPS_SEARCHED)
            partly = [f for f in found[:_PARTIAL_CAUSES] if not part.predicted_by([f])]

    def _with_an_early_mismatch(self, failing: Answer) -> Answer:
        """That run, or a random one that fails sooner: it is quicker to search, and says more."""
        for _ in range(_EARLIER_TRIES):
            inputs = self._stimuli.runnable(self._stimuli.random(), _STEPS_SEARCHED)
            if inputs and failing.failing_steps > _EARLY_STEPS:
                answer = self._device.ask(inputs)
                if answer.is_complete and 0 < answer.failing_steps < failing.failing_steps:
                    failing = answer
        return failing

    def _from_an_excerpt(self, failing: Answer, steps: int) -> list[Fault]:
        """Most faults show soon after they act, so a late mismatch is first sought near itself."""
        part, offset = excerpt(failing.evidence, steps)
        return Search(part, self._progress, True).single_causes(self._holding) if offset else []

    def _holding(self, faults: list[Fault]) -> list[Fault]:
        """The faults that give every run so far. The runs that fail soonest refute most."""
        for answer in sorted(self._device.answers, key=lambda a: a.failing_steps or math.inf):
            faults = answer.predicted_by(faults)
        return faults

    def _test(self) -> None:
        """Try to refute the likeliest fault, and then the next, until one stands."""
        stimuli = self._stimuli
        self._ask((make() for make in (stimuli.random, stimuli.signal, stimuli.random)), True)
        while self.faults:
            self._rank()
            leader = self.faults[0]
            self._ask(refuting.exposing(stimuli, leader), True, leader)
            aimed = refuting.aimed_at(stimuli, leader)
            while self.predictions < _MIN_PREDICTIONS and self._ask(islice(aimed, 1), True, leader):
                pass
            self._ask(refuting.near(stimuli, leader, self._failing()[0]), False, leader)
            self._ask(iter(self._separating, None), False, leader)
            self._ask(refuting.corners_of(stimuli, leader), True, leader)
            if self.faults[:1] == [leader]:
                self.confirmed = self.predictions >= _MIN_PREDICTIONS
                return

    def _rank(self) -> None:
        """Put first the faults that change least inside the model, up to the first mismatches."""
        start, (shortest, *others) = self._stimuli.start, self._failing()[:_RANKING_RUNS]
        failing = [
            shortest,
            *(run for run in others if require_equal_steps(run) <= _STEPS_SEARCHED),
        ]
        self.faults[:_RANKED] = sorted(
            self.faults[:_RANKED], key=lambda f: sum(footprint(start, f, run) for run in failing)
        )

    def _ask(self, runs: Iterable[SignalWords], fresh: bool, leader: Fault | None = None) -> bool:
        """Drop the faults that each run refutes, while the `leader` stands. True if any was run."""
        asked, runs = False, iter(runs)
        while self.faults and leader in (None, self.faults[0]):
            inputs = next(runs, None)
            if inputs is None:
                break
            if inputs:
                answer, asked = self._device.ask(inputs), True
                self.faults = answer.predicted_by(self.faults)
                self.predictions += fresh and answer.failing_steps > 0
        return asked

    def _separating(self) -> SignalWords | None:
        inputs = refuting.separating(self._stimuli, self.faults, self._failing())
        if inputs is None or self._separated == self.faults:  # the dumps do not show the difference
            return None
        self._separated = self.faults
        return inputs

    def _failing(self) -> list[SignalWords]:
        """The inputs of each run that failed, up to its first mismatch, the shortest first."""
        failing = [each for each in self._device.answers if each.failing_steps]
        failing.sort(key=lambda each: each.failing_steps)
        return [each.start(each.failing_steps).golden.inputs for each in failing]


def _is_compiled(fault: Fault) -> bool:
    return not fault.change.mutations

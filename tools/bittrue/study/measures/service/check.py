"""A short soak, which `sweep` and `optimize` ask of a design before they say that it meets."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from bittrue.models.setup import Setup
from bittrue.study.measures.service.runs import Run, Soaker, failures, feed_of
from bittrue.study.results.soak import Service
from bittrue.study.results.sweep import J
from bittrue.study.run.scheduler import Scheduler
from bittrue.study.sources.recording import Recording
from bittrue.study.sources.scenarios import STEADY
from bittrue.study.spec import SCENARIOS
from bittrue.study.statistics.loss import USUAL_TARGET
from bittrue.study.variants import Variant
from fixedpoint import Design
from floatref import InputError

#: The scenarios begin after so many steady steps.
STEADY_STEPS = 40_000
_TRIALS, _SCREENING_TRIALS = 12, 2
#: Where recovery is a matter of chance, more trials follow, after fewer steady steps.
_MORE_TRIALS, _SHORT_LEAD = range(2 * _TRIALS, 6 * _TRIALS), 5000
_FIRST_TRIAL = 1 << 42  # neither the trials of the losses nor those of `soak`
#: With this many standard errors added to or taken from an excess, a verdict is clear.
_CLEAR = 1.5
_NEAR_DB = 3

_log = logging.getLogger("bittrue")


class ServiceCheck:
    """Judges designs on one link or recording.

    Attributes:
        refusal: Why nothing can be checked, if so.
        slack_db: By how much the budget is above the limit. An excess must be within the limit in
            the mean, and clearly within the budget.
        skipped: Why each scenario that cannot run is left out.
        results: What each design that was checked has shown.
    """

    def __init__(
        self,
        scheduler: Scheduler,
        setup: Setup,
        limit_db: float,
        drawn: tuple[float, int] = (0.0, 0),
        recording: Recording | None = None,
        on: str | None = None,
        sqnr: bool = False,
    ) -> None:
        self.refusal: str | None = None
        self.slack_db = 0.0
        self._ebn0_db = None if recording else drawn[0]
        self.results: dict[Design, Service] = {}
        self._trials, self.skipped = 1 if recording else _TRIALS, dict[str, str]()
        try:
            feed = feed_of(setup, recording, *drawn, on, sqnr)
            self._soaker = Soaker(
                scheduler, setup, feed, recording, 2 * STEADY_STEPS, limit_db, watched=False
            )
        except InputError as error:
            self.refusal = str(error)
            return
        self._short = replace(self._soaker, steps=2 * _SHORT_LEAD)
        self.skipped = {name: why for name in SCENARIOS if (why := self._soaker.refusal(name))}
        self.refusal = self.skipped.get(STEADY)
        self._scenarios = [name for name in SCENARIOS[1:] if name not in self.skipped]

    @classmethod
    def for_target(
        cls,
        scheduler: Scheduler,
        setup: Setup,
        budget: tuple[float, float],
        limit_db: float,
        drawn: tuple[float, int],
    ) -> "ServiceCheck":
        """The check for a budget of so many dB at a BER. `drawn` has the Eb/N0 of that BER.

        Rounding costs more where there is less noise. So if `soak` would by default run at a
        somewhat higher Eb/N0, the check does too, and its answer then passes that soak.
        """
        (budget_db, at_ber), (ebn0_db, seed), usual = budget, drawn, setup.model.ebn0_db
        if at_ber == USUAL_TARGET and ebn0_db < usual <= ebn0_db + _NEAR_DB:
            return cls(scheduler, setup, budget_db, (usual, seed))
        check = cls(scheduler, setup, limit_db, drawn)
        check.slack_db = budget_db - limit_db
        return check

    def holds(self, design: Design) -> bool:
        """Whether a design passes, or cannot be checked."""
        return bool(self.refusal) or self.of(design).failed_in is None

    def of(self, design: Design) -> Service:
        """Run a design until it clearly fails. If its excess is near the limit, trials double."""
        if design not in self.results:
            _log.info("checking a design in service")
            runs = self._runs(design, self._scenarios, self._trials)
            unclear = failures(runs, _CLEAR) and not failures(runs, -_CLEAR)
            if unclear and self._trials > 1:
                runs = self._runs(design, self._scenarios, 2 * self._trials)
            service = self._service(runs)
            upset = [name for name, run in runs.items() if self._soaker.upset(run)]
            if upset and not service.failed_in and self._trials > 1:
                service = self._tried_again(design, upset, service)
            self.results[design] = service
        return self.results[design]

    def _tried_again(self, design: Design, scenarios: Sequence[str], service: Service) -> Service:
        """A design that was thrown off course may have found its way back only by luck."""
        first = _FIRST_TRIAL + _MORE_TRIALS.start
        for runs in self._short.runs(
            design, scenarios, range(first, first + len(_MORE_TRIALS)), None
        ):
            others = {name: run for name, run in runs.items() if name != STEADY}
            if failed := failures(others, -_CLEAR):
                return self._failed(service, others, failed, _MORE_TRIALS.start)
        return service

    def harm(self, design: Design, failed: Service) -> float:
        """A design's highest excess in dB, on a few trials of the scenario that another fails."""
        scenarios = [name for name in self._scenarios if name == failed.failed_in]
        first = _FIRST_TRIAL + (failed.trial or 0)
        soaker = self._short if failed.trial in _MORE_TRIALS else self._soaker
        *_, runs = soaker.runs(design, scenarios, range(first, first + _SCREENING_TRIALS), None)
        return max((each.db for run in runs.values() for each in run.verdict.excesses), default=0)

    def _runs(self, design: Design, scenarios: Sequence[str], trials: int) -> dict[str, Run]:
        numbers = range(_FIRST_TRIAL, _FIRST_TRIAL + trials)
        for runs in self._soaker.runs(design, scenarios, numbers, None):
            if failures(runs, -_CLEAR):
                break
        return runs

    def _service(self, runs: dict[str, Run]) -> Service:
        steady, steps = runs[STEADY].history, self._soaker.stretch_steps
        lost = [name for name, run in runs.items() if run.verdict.float_failures]
        service = Service(
            steady.done * steps, steady.trials, list(runs), lost, ebn0_db=self._ebn0_db
        )
        if failed := failures(runs, -_CLEAR):
            return self._failed(service, runs, failed)
        near = failures(runs, 0) or failures(runs, _CLEAR, self.slack_db)
        return self._failed(replace(service, too_near=True), runs, near) if near else service

    def _failed(
        self,
        service: Service,
        runs: dict[str, Run],
        failed: dict[str, tuple[int, int]],
        first: int = 0,
    ) -> Service:
        """The service with the first of the failures. The runs begin with the trial `first`."""
        name, (stretch, place) = next(iter(failed.items()))
        step = (runs[name].start + stretch) * self._soaker.stretch_steps
        signal = runs[name].register(stretch, place)
        return replace(service, failed_in=name, first_step=step, signal=signal, trial=first + place)


def in_service(candidates: Sequence[J], variant: Variant, check: ServiceCheck | None) -> list[J]:
    """The candidates, where those that meet the budget are checked in turn until one holds."""
    found = list(candidates)
    for place, candidate in enumerate(found):
        if check and not check.refusal and candidate.verdict == "meets":
            service = check.of(variant.designs[candidate.word_length])
            found[place] = replace(candidate, service=service, failed_in=service.failed_in)
            if service.failed_in is None:
                break
            found[place] = replace(found[place], verdict="misses")
    return found

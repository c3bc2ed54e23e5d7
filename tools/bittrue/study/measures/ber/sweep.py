"""The loss at a target BER, as a sweep measures it: with planned trials, or with a fixed effort."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any

from bittrue.models.model import Model
from bittrue.notation import ber_text
from bittrue.progress import Progress, TrialProgress
from bittrue.study.cost import cost_of
from bittrue.study.measures.ber.curves import Curves
from bittrue.study.measures.ber.details import details_of
from bittrue.study.measures.ber.plan import LOOK_TAIL, run_planned, verdict_of
from bittrue.study.measures.meters import SweepMeter
from bittrue.study.results.sweep import Candidate, Case, Findings, Sweep, titled
from bittrue.study.run.scheduler import MIN_TRIALS, Effort, Scheduler
from bittrue.study.sources.link import LinkSource
from bittrue.study.spec import SweepSpec
from bittrue.study.statistics.loss import (
    BORDERLINE_DB,
    USUAL_TARGET,
    needed_ebn0,
    usable_target,
    why_unknown,
)
from bittrue.study.statistics.tally import Tally
from bittrue.study.variants import Variant
from floatref import InputError

_ADVICE = {
    "stays above the target": "Sweep a higher Eb/N0, or choose a higher --at-ber.",
    "starts below the target": "Sweep a lower Eb/N0, or choose a lower --at-ber.",
}
_FEW_TRIALS = f"With fewer than {MIN_TRIALS} trials at a point, the intervals may be too narrow."
_MARGIN = 3  # the width of an interval is itself an estimate
_DETAIL_RUNS = 100

_log = logging.getLogger("bittrue")


def _usual_ebn0s(model: Model) -> list[float]:
    """Seven points, up to just past the model's usual Eb/N0."""
    step = 2 if model.ebn0_db > 6 else 1
    last = step * (math.ceil(model.ebn0_db / step) + 1)
    return [float(point) for point in range(last - 6 * step, last + 1, step)]


def _fixed_effort(spec: SweepSpec) -> Effort | None:
    """The effort of each point, or `None` if the sweep is to plan its trials."""
    given = [name for name in ("trials", "bits", "min_errors", "max_bits") if name in spec.given]
    if given[1:] and given[0] in ("trials", "bits"):
        first, second = (spec.declared[name].flag for name in given[:2])
        raise InputError(f"{first} cannot go with {second}, since each fixes how long a point runs")
    if not given and len(spec.ebn0_db or ()) != 1:
        return None
    if "ceiling" in spec.given:
        raise InputError(
            "--ceiling limits planned trials; it cannot go with --trials, --bits, --min-errors, "
            "--max-bits or a single Eb/N0"
        )
    if spec.trials or spec.bits:
        return Effort(spec.trials or MIN_TRIALS, spec.bits or 0)
    return Effort(bits=spec.max_bits, errors=spec.min_errors)


class BerSweepMeter(SweepMeter[Candidate]):
    """It draws the BER of float and of each design against Eb/N0, and reads off the gap."""

    def __init__(self, spec: SweepSpec, source: LinkSource, variants: Sequence[Variant]) -> None:
        self._spec, self._effort = spec, _fixed_effort(spec)
        self._ebn0s = spec.ebn0_db or _usual_ebn0s(source.model)
        self._curves = {id(variant): Curves(variant, source.seed) for variant in variants}
        self._few_trials = self._effort is not None and self._effort.trials < MIN_TRIALS
        unused = ["ceiling"] if self._effort else []
        unused += [] if self._effort and self._effort.errors else ["min_errors", "max_bits"]
        self.in_force = dict.fromkeys(unused) | {"seed": source.seed}

    def start(self, scheduler: Scheduler, progress: Progress | None) -> None:
        """Run all trials, since the variants share a target BER and some of their draws."""
        spec, curves, self._scheduler = self._spec, list(self._curves.values()), scheduler
        closing = _DETAIL_RUNS if spec.output else int(self._effort is None)
        self._progress = TrialProgress(progress, lambda: scheduler.computed, closing)
        if self._effort is None:
            self._target = run_planned(scheduler, self._progress, curves, spec, self._ebn0s)
        else:
            points = [point for each in curves for point in each.lay_out(self._ebn0s, self._effort)]
            scheduler.run(points, self._progress.tick)
            for each in curves:
                each.keep(each.surveyed.values())
            self._target = spec.at_ber or usable_target([each.curve() for each in curves])
            for each in curves:
                each.read_losses(self._target)
        self.goal = f"{spec.max_loss_db:g} dB at BER {ber_text(self._target)}"
        if moved := self._why_moved():
            _log.warning("%s", moved)

    def _why_moved(self) -> str | None:
        """The warning, if the target is neither the user's nor the usual one."""
        if self._spec.at_ber or self._target == USUAL_TARGET:
            return None
        best = min(tally.ber for each in self._curves.values() for tally in each.curve())
        if best > USUAL_TARGET:
            cause = f"does not reach BER {ber_text(USUAL_TARGET)} here: its best is {best:.1e}"
        else:
            cause = f"is not seen to pass through BER {ber_text(USUAL_TARGET)} here"
        target = ber_text(self._target)
        return f"Float {cause}. The target is {target} instead; --at-ber chooses another."

    def candidates(self, variant: Variant) -> list[Candidate]:
        budget, wary, found = self._spec.max_loss_db, not self._effort or self._few_trials, []
        for label, design in variant.designs.items():
            loss, trials = self._curves[id(variant)].losses[label]
            verdict = verdict_of(loss, trials, budget) if wary else loss.verdict(budget)
            found.append(Candidate(label, verdict, cost_of(design), design.warnings, loss, trials))
        return found

    def evidence(self, candidate: Candidate, shorter: Candidate | None) -> str:
        return f". Loss: {candidate.loss}."

    def shortfall(self, candidate: Candidate) -> str:
        return f". Loss of {titled(candidate.word_length)}: {candidate.loss}."

    def case(self, variant: Variant, found: Findings[Candidate]) -> Case:
        """Adds where float reaches the target, and why the data cannot tell if they cannot."""
        curves, target = self._curves[id(variant)], self._target
        ebn0s, reference, answer = curves.ebn0s(), curves.curve(), found.answer
        needed = needed_ebn0(ebn0s, reference, target)
        if found.candidates and len(ebn0s) == 1:
            answer = "The loss in dB cannot be told from a single Eb/N0."
        elif found.candidates and needed is None and found.shortest is None:
            why = why_unknown(reference, target)
            advice = _ADVICE.get(why, "Run more bits, or put the points closer together.")
            answer = f"The loss at BER {ber_text(target)} cannot be told: float {why}. {advice}"
        else:
            shorter = takewhile(lambda each: each.word_length != found.shortest, found.candidates)
            answer += self._to_decide(
                [c for c in shorter if c.verdict == "undecided"], reference[0]
            )
        distances = [abs(math.log(t.ber / target)) if t.ber else math.inf for t in reference]
        focus = ebn0s[distances.index(min(distances))]
        notes = [*found.notes, _FEW_TRIALS] if self._few_trials else found.notes
        found = replace(found, answer=answer, notes=notes)
        return Case(**vars(found), float_ebn0_db=needed, focus_ebn0_db=focus)

    def _to_decide(self, undecided: Sequence[Candidate], tally: Tally) -> str:
        """A sentence on what it would take to decide those designs."""
        if not undecided:
            return ""
        ceiling = self._spec.ceiling
        most = max(c.trials * (c.loss.width / BORDERLINE_DB) ** 2 for c in undecided)
        if math.isinf(most):
            if self._effort or self._spec.ebn0_db:
                return " Run more bits, over a wider range of Eb/N0."
            more = _brief(10 * ceiling)
            return f" An interval is still unbounded; try a higher --at-ber, or --ceiling {more}."
        needed = _MARGIN * max(most, *(c.trials for c in undecided))
        enough = _brief(needed * tally.bits / tally.trials)
        if self._effort:
            return f" To decide, try --bits {enough}."
        return f" The ceiling was {ceiling:,} bits; to decide, try --ceiling {enough}."

    def result(self, cases: list[Case], **shared: Any) -> Sweep:
        """For a report, it first measures each signal of the leading case."""
        curves, planned, details = list(self._curves.values()), self._effort is None, None
        leading = next((place for place, case in enumerate(cases) if case.candidates), None)
        if self._spec.output is not None and leading is not None:
            self._progress.begin("measuring each signal")
            details = details_of(
                self._scheduler,
                curves[leading],
                cases[leading],
                self._spec.limits,
                self._progress.tick,
            )
        self._progress.finish()
        return Sweep(
            cases=cases,
            at_ber=self._target,
            max_loss_db=self._spec.max_loss_db,
            rows=[row for each in curves for row in each.rows()],
            yardsticks=[row for each in curves for row in each.bounds()],
            details=details,
            moved=self._why_moved(),
            survey=[row for each in curves for row in each.rows(paired=True)] if planned else [],
            confidence=1 - 2 * LOOK_TAIL if planned else 0.95,
            **shared,
        )


def _brief(bits: float) -> str:
    digit, _, power = f"{bits:.0e}".partition("e")
    return f"{digit}e{int(power)}"

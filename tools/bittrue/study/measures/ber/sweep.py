"""The loss at a target BER, as a sweep measures it: with planned trials, or with a fixed effort."""

import logging
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any

from bittrue.models.model import Model
from bittrue.models.setup import link_of
from bittrue.notation import ber_text
from bittrue.progress import Progress, TrialProgress
from bittrue.study.cost import cost_of
from bittrue.study.measures.ber.causes import remedy_for
from bittrue.study.measures.ber.curves import Curves
from bittrue.study.measures.ber.details import details_of, recorded
from bittrue.study.measures.ber.method import method_for
from bittrue.study.measures.ber.plan import LOOK_TAIL, Plan, decide_all, scouted, verdict_of
from bittrue.study.measures.meters import SweepMeter
from bittrue.study.measures.service.check import ServiceCheck
from bittrue.study.ranges import overflow_notes
from bittrue.study.results.sweep import Candidate, Case, Findings, Sweep, listed, titled
from bittrue.study.run.scheduler import MIN_TRIALS, Effort, Scheduler
from bittrue.study.run.task import FLOAT, Column
from bittrue.study.sources.link import LinkSource
from bittrue.study.spec import SweepSpec
from bittrue.study.statistics.loss import (
    BORDERLINE_DB,
    UNSEEN_ERRORS,
    USUAL_TARGET,
    needed_ebn0,
    sinr_budget,
    usable_target,
    why_unknown,
)
from bittrue.study.statistics.methods import COUNT, HEAVY_TAILS, BySlope, FromMargins
from bittrue.study.statistics.power import converged_at
from bittrue.study.statistics.tally import Tally
from bittrue.study.variants import Variant
from fixedpoint import Design
from floatref import InputError

_ADVICE = {
    "stays above the target": "Sweep a higher Eb/N0, or choose a higher --at-ber.",
    "starts below the target": "Sweep a lower Eb/N0, or choose a lower --at-ber.",
}
_FEW_TRIALS = f"With fewer than {MIN_TRIALS} trials at a point, the intervals may be too narrow."
_MARGIN = 3  # the width of an interval is itself an estimate
_DETAIL_RUNS = 100
_MOST_CLUSTERED = 100  # cases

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
        clustered = 1 < len(variants) <= _MOST_CLUSTERED
        self._curves = {id(each): Curves(each, source.seed, clustered) for each in variants}
        self._few_trials = self._effort is not None and self._effort.trials < MIN_TRIALS
        unused = ["ceiling"] if self._effort else []
        unused += [] if self._effort and self._effort.errors else ["min_errors", "max_bits"]
        self.in_force = dict.fromkeys(unused) | {"seed": source.seed}
        self._soak = self._effort is None if spec.soak is None else spec.soak
        self._checks: dict[int, ServiceCheck] = {}
        self._plans: list[Plan] = []

    def start(self, scheduler: Scheduler, progress: Progress | None) -> None:
        """Run all trials, since the variants share a target BER and some of their draws."""
        spec, curves, self._scheduler = self._spec, list(self._curves.values()), scheduler
        closing = _DETAIL_RUNS if spec.output else int(self._effort is None)
        self._progress = TrialProgress(progress, lambda: scheduler.computed, closing)
        if self._effort is None:
            self._plans, self._target = scouted(
                scheduler, self._progress, curves, spec, self._ebn0s
            )
            decide_all(self._plans, self._progress, self._target, self._holds)
        else:
            self._run_fixed(curves, self._effort)
        self.goal = f"{spec.max_loss_db:g} dB at BER {ber_text(self._target)}"
        if moved := self._why_moved():
            _log.warning("%s", moved)

    def _run_fixed(self, curves: Sequence[Curves], effort: Effort) -> None:
        spec, points = self._spec, [p for each in curves for p in each.lay_out(self._ebn0s, effort)]
        self._scheduler.run(points, self._progress.tick)
        for each in curves:
            each.keep(each.surveyed.values())
            link = link_of(each.variant.setup)
            each.use(*method_for(spec.method or "count", link, each.curve()[0]))
            if isinstance(each.method, FromMargins):
                fitted = each.method.fitted(each.curve())
                each.use(fitted or COUNT, None if fitted else HEAVY_TAILS)
        self._target = spec.at_ber or usable_target([each.view() for each in curves])
        for each in curves:
            if spec.method == "estimate" and link_of(each.variant.setup).coded:
                each.use(BySlope.fitted(each.ebn0s(), each.curve(), self._target) or COUNT, None)
            for label in each.columns:
                each.read(label, self._target, spec.max_loss_db, None)

    def service(self, variant: Variant) -> ServiceCheck | None:
        """It runs at the point nearest the target, and allows the SINR that the budget is worth."""
        curves, key = self._curves[id(variant)], id(variant)
        if self._soak and variant.designs and key not in self._checks:
            ebn0s, curve, limit_db = curves.ebn0s(), curves.view(), self._spec.max_loss_db
            ends = curves.bracket(FLOAT, FLOAT, self._target)
            if all(map(math.isfinite, ends)):
                noisier, quieter = (curve[ebn0s.index(x)].ber for x in ends)
                limit_db = sinr_budget(limit_db, (noisier, quieter), ends[1] - ends[0])
            drawn, budget = (
                (self._focus(curves), curves.seed),
                (self._spec.max_loss_db, self._target),
            )
            self._checks[key] = ServiceCheck.for_target(
                self._scheduler, variant.setup, budget, limit_db, drawn
            )
        return self._checks.get(key)

    def _holds(self, curves: Curves, design: Design) -> bool:
        check = self.service(curves.variant)
        return check is None or check.holds(design)

    def _focus(self, curves: Curves) -> float:
        """The Eb/N0 at which float is nearest to the target."""
        curve = curves.view()
        distances = [abs(math.log(t.ber / self._target)) if t.ber else math.inf for t in curve]
        return curves.ebn0s()[distances.index(min(distances))]

    def _why_moved(self) -> str | None:
        """The warning, if the target is neither the user's nor the usual one."""
        if self._spec.at_ber or self._target == USUAL_TARGET:
            return None
        best = min(tally.ber for each in self._curves.values() for tally in each.curve())
        if best > USUAL_TARGET:
            cause = f"does not reach BER {ber_text(USUAL_TARGET)} here: its best is {best:.1e}"
        else:
            curves = [each.curve() for each in self._curves.values()]
            whys = (why_unknown(curve, USUAL_TARGET) for curve in curves)
            crossings = (needed_ebn0(range(len(c)), c, USUAL_TARGET) for c in curves)
            unknown = (w for w, x in zip(whys, crossings, strict=True) if x is None)
            why = next(unknown, "is too near the target at its last point")
            cause = f"{why.replace('the target', f'BER {ber_text(USUAL_TARGET)}')} here"
        target = ber_text(self._target)
        return f"Float {cause}. The target is {target} instead; --at-ber chooses another."

    def candidates(self, variant: Variant) -> list[Candidate]:
        budget, wary, found = self._spec.max_loss_db, not self._effort or self._few_trials, []
        curves = self._curves[id(variant)]
        for label, design in variant.designs.items():
            (loss, trials), column = curves.losses[label], curves.columns[label]
            verdict = verdict_of(loss, trials, budget) if wary else loss.verdict(budget)
            why, (ber, step) = curves.counted.get(column), self._absolute(curves, column)
            judged = label, verdict, cost_of(design), design.warnings
            found.append(Candidate(*judged, loss, trials, loss.method, why, ber, converged_at=step))
        return found

    def _absolute(self, curves: Curves, column: Column) -> tuple[float, int | None]:
        """A column's BER near the target, and the step at which its error converges."""
        focus = self._focus(curves)
        tally, point = curves.surveyed[focus][column], curves.deepest[column][focus]
        estimate = curves.estimate(focus, point[column], point[FLOAT])
        error = next(
            (each for each in point[column].series.values() if each.quantity == "dB"), None
        )
        return estimate or tally.ber, converged_at(error) if error else None

    def evidence(self, candidate: Candidate, shorter: Candidate | None) -> str:
        return f". Loss: {candidate.loss}, {self._how(candidate)}."

    def shortfall(self, candidate: Candidate) -> str:
        return (
            f". Loss of {titled(candidate.word_length)}: {candidate.loss}, {self._how(candidate)}."
        )

    def _how(self, candidate: Candidate) -> str:
        methods = (each.method for each in self._curves.values() if each.method != COUNT)
        return str(COUNT if candidate.method == COUNT.name else next(methods))

    def case(self, variant: Variant, found: Findings[Candidate]) -> Case:
        """Adds where float reaches the target, and why the data cannot tell if they cannot."""
        curves, target = self._curves[id(variant)], self._target
        ebn0s, reference, answer = curves.ebn0s(), curves.view(), found.answer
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
        remedy = None
        for plan in self._plans:
            if plan.curves is curves and self._spec.limits:
                check = self.service(variant)
                remedy = remedy_for(plan, found, check, target, self._spec.max_loss_db)
        if remedy:
            answer += f" {remedy.sentence(found.shortest)}"
        chosen = next((c for c in found.candidates if c.word_length == found.chosen), None)
        case = Case(
            **vars(replace(found, answer=answer)),
            float_ebn0_db=needed,
            focus_ebn0_db=self._focus(curves),
            method=chosen.method if chosen else curves.method.name,
            remedy=remedy,
        )
        ber, step = self._absolute(curves, FLOAT)
        notes = [*found.notes, *self._notes(curves, case)]
        return replace(case, notes=notes, float_ber=ber, float_converged_at=step)

    def _notes(self, curves: Curves, case: Case) -> list[str]:
        """Why errors were counted, which signals overflow, and what the trials cannot rule out."""
        notes, reasons = [_FEW_TRIALS] if self._few_trials else [], defaultdict(list)
        if FLOAT in curves.counted and case.candidates:
            notes.append(f"All errors were counted, because {curves.counted[FLOAT]}.")
        for each in case.candidates:
            if each.counted_because:
                reasons[each.counted_because].append(each)
        notes += [f"Errors were counted for {listed(v)}, because {k}." for k, v in reasons.items()]
        design = curves.variant.designs.get(case.chosen)
        unexplained = design and not case.remedy and self._longest_is_too_poor(case)
        if design and (unexplained or any(w.wraps and w.sized for w in design.signals.values())):
            ranges, _ = recorded(self._scheduler, curves, case, self._progress.tick)
            told = [each for each in ranges if unexplained or design.signals[each.signal].wraps]
            notes += overflow_notes(design, told, titled(case.chosen))
        if case.shortest:
            tally = max(curves.curve(curves.columns[case.shortest]), key=lambda each: each.trials)
            notes.append(
                "These trials cannot rule out a fault that strikes less than once in "
                f"{tally.trials // UNSEEN_ERRORS:,} trials, or in "
                f"{_brief(tally.bits / UNSEEN_ERRORS)} bits."
            )
        return notes

    def _longest_is_too_poor(self, case: Case) -> bool:
        """Whether the longest word misses, or exceeds a budget that a shorter one meets."""
        longest = case.candidates[-1]
        if case.shortest:
            return (longest.loss.db or 0) > self._spec.max_loss_db
        return longest.verdict == "misses"

    def _to_decide(self, undecided: Sequence[Candidate], tally: Tally) -> str:
        """A sentence on what it would take to decide those designs."""
        if not undecided:
            return ""
        most = max(c.trials * (c.loss.width / BORDERLINE_DB) ** 2 for c in undecided)
        if math.isinf(most):
            if self._spec.ebn0_db or not self._plans:
                return " Run more bits, over a wider range of Eb/N0."
            more = _brief(10 * min(plan.ceiling for plan in self._plans))
            return f" An interval is still unbounded; try a higher --at-ber, or --ceiling {more}."
        needed = _MARGIN * max(most, *(c.trials for c in undecided))
        enough = _brief(needed * tally.bits / tally.trials)
        if self._effort:
            return f" To decide, try --bits {enough}."
        run = round(max(c.trials for c in undecided) * tally.bits / tally.trials)
        return f" That is after {run:,} bits at a point; to decide, try --ceiling {enough}."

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

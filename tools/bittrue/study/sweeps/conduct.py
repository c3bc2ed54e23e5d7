"""Running all variants of a sweep, with a fixed effort or to a plan."""

from collections.abc import Sequence
from dataclasses import dataclass

from bittrue.notation import ber_text
from bittrue.progress import Course
from bittrue.study.statistics.loss import USUAL_TARGET, loss_between, usable_target
from bittrue.study.sweeps.measure import Measured
from bittrue.study.sweeps.plan import Plan
from bittrue.study.trials.scheduler import Effort, Scheduler

_GUESSED_RUNS = 3000  # for deciding on one variant, before anything is known of it


@dataclass(frozen=True)
class Question:
    """What a sweep asks, and how hard it may try.

    Attributes:
        free: Whether the values of Eb/N0 are only a start.
        at_ber: The target, if the user has chosen it.
        effort: That of each point, unless there is a `ceiling`.
        ceiling: If the trials are to be planned, the most bits for one design at one point.
    """

    ebn0s: list[float]
    free: bool
    at_ber: float | None
    budget_db: float
    effort: Effort
    ceiling: int | None


def conduct(
    scheduler: Scheduler, course: Course, variants: Sequence[Measured], question: Question
) -> float:
    """Measure the variants and their losses, and give the target BER that these are read at."""
    if question.ceiling is None:
        return _with_fixed_effort(scheduler, course, variants, question)
    course.reserve = _GUESSED_RUNS * len(variants)
    survey = 32 * len(question.ebn0s) * sum(len(each.columns) + 2 for each in variants)
    course.begin("finding where float crosses the target", after=survey)
    grid = question.ebn0s, question.free, question.ceiling
    plans = [Plan(scheduler, course, each, *grid) for each in variants]
    target = question.at_ber or USUAL_TARGET
    crossing = [plan for plan in plans if plan.scout(target)]
    if not (crossing or question.at_ber):
        target = usable_target([each.curve() for each in variants])
        crossing = [plan for plan in plans if plan.scout(target)]
    for done, plan in enumerate(plans, 1):
        course.begin("drawing the curves", after=survey * (1 - done / len(plans)))
        plan.survey(target)
    for done, plan in enumerate(crossing, 1):
        course.reserve = _GUESSED_RUNS * (len(crossing) - done)
        plan.decide(target, question.budget_db)
    for plan in plans:
        if plan not in crossing:
            _read_losses(plan.measured, target)
    return target


def _with_fixed_effort(
    scheduler: Scheduler, course: Course, variants: Sequence[Measured], question: Question
) -> float:
    points = [each.lay_out(question.ebn0s, question.effort) for each in variants]
    scheduler.run([point for own in points for point in own], course.tick)
    for each in variants:
        each.keep(each.survey)
    target = question.at_ber or usable_target([each.curve() for each in variants])
    for each in variants:
        _read_losses(each, target)
    return target


def _read_losses(measured: Measured, target: float) -> None:
    trials = min(point.trials for point in measured.survey)
    for label, column in measured.columns.items():
        curves = measured.curve(beside=column), measured.curve(column)
        measured.losses[label] = loss_between(measured.ebn0s(column), *curves, target), trials


def why_moved(variants: Sequence[Measured], question: Question, target: float) -> str | None:
    """The warning, if the target is neither the user's nor the usual one."""
    if question.at_ber or target == USUAL_TARGET:
        return None
    bers = [tally.ber for each in variants for tally in each.curve()]
    if min(bers) > USUAL_TARGET:
        cause = f"does not reach BER {ber_text(USUAL_TARGET)} here: its best is {min(bers):.1e}"
    else:
        cause = f"is not seen to pass through BER {ber_text(USUAL_TARGET)} here"
    return f"Float {cause}. The target is {ber_text(target)} instead; --at-ber chooses another."

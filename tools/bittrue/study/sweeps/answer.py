"""From the curves of one case to its conclusion."""

import math
from collections.abc import Sequence

from bittrue.models.setup import link_of
from bittrue.notation import ber_text
from bittrue.study.price import price_of
from bittrue.study.statistics.loss import BORDERLINE_DB, Verdict, needed_ebn0, why_unknown
from bittrue.study.statistics.tally import Tally
from bittrue.study.sweeps.conduct import Question
from bittrue.study.sweeps.measure import Measured
from bittrue.study.sweeps.plan import verdict_of
from bittrue.study.sweeps.results import Candidate, Case, gap_between, titled
from bittrue.study.trials.scheduler import MIN_TRIALS

_ADVICE = {
    "stays above the target": "Sweep a higher Eb/N0, or choose a higher --at-ber.",
    "starts below the target": "Sweep a lower Eb/N0, or choose a lower --at-ber.",
}
_FEW_TRIALS = f"With fewer than {MIN_TRIALS} trials at a point, the intervals may be too narrow."
_MARGIN = 3  # the width of an interval is itself an estimate
_VERBS: dict[Verdict, str] = {
    "meets": "meets",
    "misses": "misses",
    "borderline": "is on the borderline of",
    "undecided": "may or may not meet",
}


def case_of(measured: Measured, question: Question, target: float) -> Case:
    """The loss of each design, and the shortest one that meets the budget."""
    variant, ebn0s, reference = measured.variant, measured.ebn0s(), measured.curve()
    budget, candidates = question.budget_db, []
    few = question.effort.trials < MIN_TRIALS
    for label, design in variant.designs.items():
        loss, trials = measured.losses[label]
        wary = question.ceiling or few
        verdict = verdict_of(loss, trials, budget) if wary else loss.verdict(budget)
        candidates.append(
            Candidate(label, loss, verdict, price_of(design), design.warnings, trials)
        )
    best = next((candidate for candidate in candidates if candidate.verdict == "meets"), None)
    needed, goal = needed_ebn0(ebn0s, reference, target), f"BER {ber_text(target)}"
    if not candidates:
        answer = "This variant has no bit-true form, so float alone was measured."
    elif len(ebn0s) == 1:
        answer = "The loss in dB cannot be told from a single Eb/N0."
    elif needed is None and best is None:
        why = why_unknown(reference, target)
        advice = _ADVICE.get(why, "Run more bits, or put the points closer together.")
        answer = f"The loss at {goal} cannot be told: float {why}. {advice}"
    else:
        answer = _conclusion(candidates, best, f"{budget:g} dB at {goal}")
        answer += _to_decide(
            candidates[: candidates.index(best) if best else None], question, reference[0]
        )

    def distance(index: int) -> tuple[float, int]:
        ber = reference[index].ber
        return abs(math.log(ber / target)) if ber else math.inf, index

    link, params = link_of(variant.setup), variant.setup.design.params
    return Case(
        variant.varied,
        answer,
        best.word_length if best else None,
        candidates,
        needed,
        ebn0s[min(range(len(ebn0s)), key=distance)],
        params.as_dict() | link.as_dict(),
        link.notes(params) + [_FEW_TRIALS] * few,
    )


def _named(among: Sequence[Candidate], verdict: Verdict) -> str:
    lengths = [str(c.word_length) for c in among if c.verdict == verdict]
    return f"{', '.join(lengths)} bits" if lengths else ""


def _conclusion(candidates: Sequence[Candidate], best: Candidate | None, goal: str) -> str:
    last = candidates[-1]
    if len(candidates) == 1:
        name = "The design" if last.word_length == "design" else titled(last.word_length)
        return f"{name} {_VERBS[last.verdict]} {goal}. Loss: {last.loss}."
    place = candidates.index(best) if best else len(candidates)
    if best:
        untried = gap_between(int(candidates[place - 1].word_length), int(best.word_length))
        text = f"{titled(best.word_length)} is the shortest word length{' tried' * bool(untried)}"
        text += f" that meets {goal}. Loss: {best.loss}.{untried}"
        text += " No shorter one was tried." * (place == 0)
    elif all(candidate.verdict == "misses" for candidate in candidates):
        text = f"No word length meets {goal}. Loss of {titled(last.word_length)}: {last.loss}."
    else:
        text = f"No word length is shown to meet {goal}."
    if borderline := _named(candidates[:place], "borderline"):
        text += f" The loss with {borderline} is within {BORDERLINE_DB:g} dB of the budget."
    if undecided := _named(candidates[:place], "undecided"):
        text += f" The data cannot tell whether {undecided} would do."
    if worse := _named(candidates[place:], "misses"):
        text += f" Yet it is missed with {worse}: see how the constants round."
    return text


def _to_decide(candidates: Sequence[Candidate], question: Question, tally: Tally) -> str:
    """What it would take to decide on those that are not."""
    if not (undecided := [c for c in candidates if c.verdict == "undecided"]):
        return ""
    trials = [c.trials * (c.loss.width / BORDERLINE_DB) ** 2 for c in undecided]
    if math.isinf(most := max(trials)):
        if not (question.free and question.ceiling):
            return " Run more bits, over a wider range of Eb/N0."
        more = _brief(10 * question.ceiling)
        return f" An interval is still unbounded; try a higher --at-ber, or --ceiling {more}."
    needed = _MARGIN * max(most, *(c.trials for c in undecided))
    enough = _brief(needed * tally.bits / tally.trials)
    if question.ceiling:
        return f" The ceiling was {question.ceiling:,} bits; to decide, try --ceiling {enough}."
    return f" To decide, try --bits {enough}."


def _brief(bits: float) -> str:
    digit, _, power = f"{bits:.0e}".partition("e")
    return f"{digit}e{int(power)}"

"""From the curves of one case to its conclusion."""

import math
from collections.abc import Sequence

from bittrue.models.setup import link_of
from bittrue.notation import ber_text
from bittrue.study.price import price_of
from bittrue.study.statistics.loss import loss_between, needed_ebn0, why_unknown
from bittrue.study.sweeps.grid import Variant
from bittrue.study.sweeps.results import Candidate, Case, titled
from bittrue.study.trials.scheduler import Point
from bittrue.study.trials.task import FLOAT, Column

_ADVICE = {
    "stays above the target": "Sweep a higher Eb/N0, or choose a higher --at-ber.",
    "starts below the target": "Sweep a lower Eb/N0, or choose a lower --at-ber.",
}


def case_of(variant: Variant, points: Sequence[Point], target: float, budget: float) -> Case:
    """The loss of each design, and the shortest one that meets the budget."""
    ebn0s, reference = [p.source.ebn0_db for p in points], [point[FLOAT] for point in points]
    candidates = []
    for label, design in variant.designs.items():
        loss = loss_between(ebn0s, reference, [p[Column.of(design)] for p in points], target)
        verdict = loss.verdict(budget)
        candidates.append(Candidate(label, loss, verdict, price_of(design), design.warnings))
    best = next((candidate for candidate in candidates if candidate.verdict == "meets"), None)
    needed, goal = needed_ebn0(ebn0s, reference, target), f"BER {ber_text(target)}"
    if not candidates:
        answer = "This variant has no bit-true form, so float alone was measured."
    elif len(points) == 1:
        answer = "The loss in dB cannot be told from a single Eb/N0."
    elif needed is None and best is None:
        why = why_unknown(reference, target)
        advice = _ADVICE.get(why, "Run more bits, or put the points closer together.")
        answer = f"The loss at {goal} cannot be told: float {why}. {advice}"
    else:
        answer = _conclusion(candidates, best, f"{budget:g} dB at {goal}")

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
        ebn0s[min(range(len(points)), key=distance)],
        params.as_dict() | link.as_dict(),
        link.notes(params),
    )


def _conclusion(candidates: Sequence[Candidate], best: Candidate | None, goal: str) -> str:
    def named(among: Sequence[Candidate], verdict: str) -> str:
        lengths = [str(c.word_length) for c in among if c.verdict == verdict]
        return f"{', '.join(lengths)} bits" if lengths else ""

    last = candidates[-1]
    if len(candidates) == 1:
        name = "The design" if last.word_length == "design" else titled(last.word_length)
        if last.verdict == "undecided":
            return f"{name} may or may not meet {goal}. Loss: {last.loss}. {_more(last)}"
        return f"{name} {last.verdict} {goal}. Loss: {last.loss}."
    if best is None:
        if undecided := named(candidates, "undecided"):
            text = f"No word length is shown to meet {goal}. The data cannot tell for {undecided}."
            return f"{text} {_more(last)}"
        return f"No word length meets {goal}. Loss of {titled(last.word_length)}: {last.loss}."
    place = candidates.index(best)
    text = f"{titled(best.word_length)} is the shortest word length that meets {goal}."
    text += f" Loss: {best.loss}."
    if place == 0:
        text += " No shorter one was tried."
    if undecided := named(candidates[:place], "undecided"):
        text += f" The data cannot tell whether {undecided} would do."
    if worse := named(candidates[place:], "misses"):
        text += f" Yet it is missed with {worse}: see how the constants round."
    return text


def _more(candidate: Candidate) -> str:
    if candidate.loss.low is None or candidate.loss.high is None:
        return "Run more bits, over a wider range of Eb/N0."
    return "Run more bits."

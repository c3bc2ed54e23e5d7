"""From dumps that differ from a set to their causes, each with how sure it is."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from bittrue.diagnosis.chance import beyond_chance
from bittrue.diagnosis.dumps import Diagnosis, Evidence, Lead, Pair
from bittrue.diagnosis.excerpt import excerpt
from bittrue.diagnosis.judge import Judge
from bittrue.diagnosis.layouts import latency_option, layout_causes
from bittrue.diagnosis.predictions import told_apart
from bittrue.diagnosis.search import Search
from bittrue.faults.catalogue import Fault, repeated_inputs
from bittrue.faults.parameters import counts_up_to
from bittrue.faults.rerun import Start
from bittrue.progress import Progress

_EXCERPT_STEPS = 2048  # on each side of a late mismatch


@dataclass
class Findings:
    """What the search for a cause has found so far.

    Attributes:
        diagnoses: Every cause that reproduces the dumps, the likeliest first.
        faults: Those of the causes that are changes to the model.
        tried: How many changes to the model were run.
        lead: Where to look next, if there is no cause.
        evidence: The set and the dumps, aligned as the `faults` need them.
    """

    diagnoses: list[Diagnosis] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    tried: int = 0
    lead: Lead | None = None
    evidence: Evidence | None = None


def diagnose(evidence: Evidence, findings: Findings, progress: Progress | None = None) -> None:
    """Fill in the `findings`. After a KeyboardInterrupt they hold what was found until then."""
    golden, pairs = evidence
    findings.diagnoses = layout_causes(golden, pairs)
    if findings.diagnoses and any(pair.compared.extra for pair in pairs):
        return
    for aligned, condition in _alignments(pairs):
        if any(p.compared.wrong for p in aligned) and not any(p.compared.unknown for p in aligned):
            findings.evidence = Evidence(golden, aligned)
            _search(findings.evidence, findings, condition, progress)
            if findings.diagnoses:
                break
    if findings.evidence and findings.faults:
        sure = _are_sure(findings.evidence, findings)
        findings.diagnoses = [
            replace(each, confirmed=sure and place == 0)
            for place, each in enumerate(findings.diagnoses)
        ]


def _search(whole: Evidence, findings: Findings, condition: str, progress: Progress | None) -> None:
    part, offset = excerpt(whole, _EXCERPT_STEPS)
    search, faults = Search(part, progress), list[Fault]()
    try:
        faults = search.causes(findings.diagnoses)
    except KeyboardInterrupt:
        faults = [] if offset else search.causes_so_far()
        raise
    else:
        if offset:
            faults = _on_the_whole_set(whole, faults)
    finally:
        findings.faults, findings.tried = faults, findings.tried + search.judge.tried
        findings.diagnoses += [diagnosis_of(fault, condition) for fault in faults]
        if findings.diagnoses:
            findings.lead = None
        elif not findings.lead:
            lead = search.lead()
            findings.lead = replace(lead, step=lead.step + offset)


def _on_the_whole_set(whole: Evidence, faults: Sequence[Fault]) -> list[Fault]:
    """The causes of an excerpt that hold from step 0 too, or else those that name a step."""
    design, step = whole.golden.design, whole.first_wrong_step
    judge = Judge(whole, None)
    timed = [*counts_up_to(design, step), *repeated_inputs(design, range(step - 3, step))]
    return judge.holding(faults) or judge.holding(timed)


def _are_sure(evidence: Evidence, findings: Findings) -> bool:
    """Whether the first cause is no coincidence, and the others only say it in other words."""
    faults, golden = findings.faults, evidence.golden
    if len(faults) < len(findings.diagnoses) or not beyond_chance(evidence, faults[0]):
        return False
    return len(faults) == 1 or not told_apart(Start.of(golden.design, golden.kernel()), faults)


def diagnosis_of(fault: Fault, condition: str = "") -> Diagnosis:
    """A fault as an unconfirmed cause."""
    formats = {name: str(spec).rstrip(":") for name, spec in fault.change.specs.items()}
    text = f"matches if {fault.text}{condition}"
    return Diagnosis(fault.kind, fault.signal or None, text, formats, dict(fault.change.params))


def _alignments(pairs: list[Pair]) -> Iterator[tuple[list[Pair], str]]:
    """The ways to align the dumps with the set, each with the condition that it adds to a cause."""
    extra = [divmod(pair.compared.extra, max(pair.size, 1)) for pair in pairs]
    if set(extra) == {(0, 0)}:
        yield pairs, ""
        return
    if not any(words for _, words in extra):
        late = [replace(p, latency=p.latency + n) for p, (n, _) in zip(pairs, extra, strict=True)]
        options = [
            latency_option(pair.wire.name, pair.latency, len(pairs))
            for pair, (steps, _) in zip(late, extra, strict=True)
            if steps
        ]
        yield late, f", given {' '.join(options)}"
    cut = [replace(pair, allow_extra=True) for pair in pairs]
    yield cut, ", and the words after the set's end are dropped (--allow-extra)"
